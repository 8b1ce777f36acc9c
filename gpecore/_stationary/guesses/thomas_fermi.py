"""The Thomas-Fermi approximation, in which the density is max(μ - V, 0) / β."""

import math
from collections.abc import Sequence

import numpy as np

from gpecore._base.types import Reals
from gpecore._physics.model import Parts

EDGE_DENSITY = 0.01  # of the peak, at which a cloud ends


def cubic_strength(beta: Reals, masses: Reals) -> float:
    """The β of one component that stands for all, if they overlap wholly."""
    shares = masses / masses.sum() if len(masses) == len(beta) else np.ones(len(beta)) / len(beta)
    return float(shares @ beta @ shares)


def cubic_load(parts: Parts, masses: Reals) -> float:
    """β times the mass, with the mean of each other cubic term whose values are known."""
    cubic = (f for f in parts.fields if f.power == 2 and (f.profile is not None or not f.function))
    strength = cubic_strength(parts.beta, masses) + sum(float(np.mean(f.at(0))) for f in cubic)
    return strength * float(masses.sum())


def local_load(parts: Parts, masses: Reals, peak: float) -> float:
    """The load whose mean field rises as much as that of the convex local energies does, within a
    cloud of this peak density.
    """
    shares = masses if len(masses) == parts.components else np.ones(parts.components)
    shares = shares / shares.sum()
    densities = np.outer(shares, [EDGE_DENSITY * peak, peak])
    convex = (part.energy for part in parts.local_energies if part.energy.is_convex)
    rise = sum(float(shares @ np.diff(each.gradient(densities))[:, 0]) for each in convex)
    return (
        (math.inf if math.isnan(rise) else rise) * float(masses.sum()) / ((1 - EDGE_DENSITY) * peak)
    )


def filled_load(parts: Parts, masses: Reals, potential: Reals, volumes: Reals) -> float:
    """That load, at the peak density that a cloud has in this potential. It is found by
    bisection.
    """
    mass = float(masses.sum())
    cubic = max(cubic_load(parts, masses), 0.0)
    low, high = mass / float(volumes.sum()), mass / float(volumes.min())
    while high > 1.1 * low:
        peak = math.sqrt(low * high)
        load = cubic + local_load(parts, masses, peak)
        depth = filling_level(potential, volumes, load) - potential.min() if load < np.inf else 0.0
        low, high = (peak, high) if depth * mass > load * peak else (low, peak)
    return float(np.nan_to_num(local_load(parts, masses, low), posinf=0))


def filling_level(potential: Reals, volumes: Reals, load: float) -> float:
    """The μ at which ∫ max(μ - V, 0) equals the `load`, from V in cells of these volumes."""
    order = np.argsort(potential, axis=None)
    levels = potential.ravel()[order]
    volumes = volumes.ravel()[order]
    # Filling the lowest k cells alone takes a μ that is too high, but for the right k.
    return float(((load + np.cumsum(volumes * levels)) / np.cumsum(volumes)).min())


def harmonic_filling_level(load: float, gammas: Sequence[float]) -> float:
    """The same in closed form, above the floor of a harmonic trap."""
    dim = len(gammas)
    unit_ball = (2, math.pi, 4 * math.pi / 3)[dim - 1]
    volume = unit_ball * 2 ** (dim / 2) * 2 / (dim + 2)
    return float((max(load, 0) * math.prod(gammas) / volume) ** (2 / (dim + 2)))
