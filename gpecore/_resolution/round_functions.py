"""The argument `symmetry`, and functions of space that are to be sampled with one."""

import inspect
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from gpecore._base.types import Array
from gpecore._space import spectral
from gpecore._space.basis import Basis
from gpecore._space.functions import tried_on
from gpecore._space.radial import MOST_CHARGE, Radial
from gpecore._space.roundness import OnRadius, at_points

_DIRECTIONS = {"axial": 2, "spherical": 3}
ROUNDING = 1e-11  # by which a round function may differ from one direction to the next


def radius_for(symmetry: object, dim: int) -> Radial | None:
    """An axis of the kind that the argument `symmetry` asks for, if it asks for any."""
    if symmetry is None:
        return None
    if not isinstance(symmetry, str) or symmetry not in _DIRECTIONS:
        raise ValueError(f'symmetry must be "axial", "spherical" or None, not {symmetry!r}')
    if _DIRECTIONS[symmetry] > dim:
        remedy = 'for a disc, give "axial"' if dim == 2 else "leave it out in 1D"
        raise ValueError(f"symmetry is {symmetry!r}, which needs more than dim = {dim}: {remedy}")
    return Radial(1, _DIRECTIONS[symmetry])


def _takes(f: Callable[..., Any], count: int) -> bool:
    try:
        inspect.signature(f).bind(*[0.0] * count)
    except TypeError:
        return False
    except ValueError:  # it does not say
        pass
    return True


def on_axes(f: Callable[..., Any], dim: int, radius: Radial) -> Callable[..., Any]:
    """f with one coordinate for each axis, from one that takes those or Cartesian ones."""
    if _takes(f, dim) or not _takes(f, dim + 1 - radius.dim):
        return OnRadius(f, radius.dim)
    return lambda r, *rest: f(abs(r), *rest)


def with_charge_of(f: Callable[..., Any], basis: Basis) -> Basis:
    """The basis, with the winding that f has where most of its mass is."""
    first = basis.axes[0]
    assert isinstance(first, Radial)
    if not isinstance(f, OnRadius) or first.dim == 3 or (values := tried_on(f, basis.mesh)) is None:
        return basis
    masses = spectral.density(np.nan_to_num(values)).sum(axis=0) * basis.weights
    place = np.unravel_index(masses.argmax(), masses.shape)
    r, *rest = (x[k] for x, k in zip(basis.nodes, place, strict=True))
    charges = np.arange(-MOST_CHARGE, MOST_CHARGE + 1)
    angles = (2 * np.pi / len(charges) * charges).reshape(-1, *[1] * len(rest))
    points = [r * np.cos(angles), r * np.sin(angles), *(z + 0 * angles for z in rest)]
    ring = np.nan_to_num(at_points(f.f, points)).reshape(-1, len(charges))
    power = np.fft.fftshift(spectral.density(np.fft.fft(ring)).sum(axis=0))
    return Basis(replace(first, charge=int(charges[power.argmax()])), *basis.axes[1:])


def check_round(f: Callable[..., Any], basis: Basis, tol: float) -> None:
    """Refuse a function of Cartesian coordinates that lacks the basis's symmetry by over tol."""
    first = basis.axes[0]
    assert isinstance(first, Radial)
    if not isinstance(f, OnRadius):
        return
    (x, y, *_), values = f.around(basis.nodes)
    unwound: Array = np.nan_to_num(values) * np.exp(-1j * first.charge * np.arctan2(y, x))
    unwound /= np.abs(unwound).max() or 1
    changes = spectral.density(unwound[:, 1:] - unwound[:, :1]).mean(axis=1)
    missed, whole = (basis.integrate(each).sum() for each in (changes, np.abs(unwound[:, 0]) ** 2))
    if (error := math.sqrt(missed / (whole or 1))) > max(tol, ROUNDING):
        raise ValueError(
            f"f lacks the symmetry that is asked for: turning it changes it by {error:.1e}. "
            "Centre it on the origin, or leave out symmetry"
        )
