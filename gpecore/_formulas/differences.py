"""Derivatives by finite differences, of a function of the densities that has no formula."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from gpecore._base.types import Reals

POINTS = 7  # so that the differences are of order 6
STEP = 2e-3  # of the density, at which their truncation falls to rounding
THIN = 1e-3  # of the largest density: below it a longer step is tried too, in case f cancels
NOISE_FACTOR = 4.0  # on the short step's doubt, within which the long step must agree with it

_HIGHEST = np.array([(-1) ** k * math.comb(POINTS - 1, k) for k in range(POINTS)])


@cache
def _weights(first: int) -> Reals:
    """For the slope at 0, from the values at so many whole steps on."""
    powers = np.vander(first + np.arange(POINTS), increasing=True)
    return np.asarray(np.linalg.inv(powers)[1])


def _estimate(
    f: Callable[[Reals], Reals], densities: Reals, index: int, step: Reals, first: int
) -> tuple[Reals, Reals]:
    """The slope, and a bound on its noise and its truncation: the highest difference."""
    moved = densities.copy()
    values = []
    for k in range(first, first + POINTS):
        moved[index] = densities[index] + k * step
        values.append(np.array(f(moved)))
    changes = np.subtract(values, values[-first])
    noise = np.abs(np.tensordot(_HIGHEST, changes, 1)) + np.spacing(np.abs(values).max(axis=0))
    noise = np.where(changes.any(axis=0), noise, np.inf)  # it may have rounded to a constant
    return np.tensordot(_weights(first), changes, 1) / step, noise / step


def slopes(f: Callable[[Reals], Reals], densities: Reals) -> Reals:
    """The derivative of f's values by each of the positive densities, along a new first index."""
    found = []
    least = THIN * float(densities.sum(axis=0).max(initial=0))
    with np.errstate(all="ignore"):
        for index, own in enumerate(densities):
            near, doubt = _estimate(f, densities, index, STEP * own, -(POINTS // 2))
            far, other = _estimate(f, densities, index, STEP * np.maximum(own, least), 0)
            is_better = (other < doubt) & (np.abs(far - near) < NOISE_FACTOR * doubt)
            found.append(np.where(is_better, far, near))
    return np.array(found)
