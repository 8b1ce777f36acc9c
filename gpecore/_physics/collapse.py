"""When attraction beats the kinetic energy, so that a cloud collapses."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from gpecore._base.types import Reals
from gpecore._physics.model import Model, Parts
from gpecore._space.states import State

LARGEST_TAIL = 1e-3  # of a state that counts as resolved
# The share of the kinetic energy that the pull must reach for a collapse to be named. The nodes
# weaken the pull as they stop the fall, and the more so the larger the tail is.
PULL_IF_UNRESOLVED = 0.95
PULL_IF_FAR_FROM_RESOLVED = 0.7
LEAST_GROWTH = 0.1  # the power of k that a bounded band counts as


def strongest_attraction(beta: Reals) -> float:
    """The least n·βn over shares n ≥ 0 that add up to 1, as far as pairs of components show."""
    rows = beta.tolist()
    least: float = min(row[i] for i, row in enumerate(rows))
    for i, j in itertools.combinations(range(len(rows)), 2):
        a, b, c = rows[i][i], rows[i][j], rows[j][j]
        if b < min(a, c):
            least = min(least, (a * c - b * b) / (a + c - 2 * b))
    return least


def closest_attraction(model: Parts, t: float) -> float:
    """The strongest attraction between waves of high k, where a convolution is a contact term."""
    if model.changing_beta:
        return -np.inf
    ranges = []
    beta = model.beta + model.spin.least if model.spin else model.beta
    for part in model.convolutions:
        if callable(part.strength) and any(part.kernel.contact):
            return -np.inf
        between = part.at(t) * part.between(model.components)
        ranges.append([limit * between for limit in set(part.kernel.contact)])
    return min(strongest_attraction(sum(each, beta)) for each in itertools.product(*ranges))


def is_convex(parts: Parts) -> bool:
    """Whether beta, the local energies and the convolutions are convex in the densities."""
    if not all(part.energy.is_convex for part in parts.local_energies):
        return False
    ranges = []
    for part in parts.convolutions:
        between = part.at(0) * part.between(parts.components)
        bounds = [*part.kernel.span]
        for bound in filter(math.isinf, part.kernel.span):
            if not _is_positive(math.copysign(1, bound) * between):
                return False
            bounds.remove(bound)
        ranges.append([bound * between for bound in bounds or [0.0]])
    return all(_is_positive(sum(each, parts.beta)) for each in itertools.product(*ranges))


def _is_positive(matrix: Reals) -> bool:
    return bool(np.linalg.eigvalsh(matrix)[0] >= -1e-14 * np.abs(matrix).max())


def may_attract(parts: Parts) -> bool:
    """Whether anything but the nonlinearities may attract."""
    if not all(part.energy.is_convex for part in parts.local_energies):
        return True
    return not is_convex(parts) if parts.convolutions else closest_attraction(parts, 0.0) < 0


def may_be_modulated(parts: Parts) -> bool:
    """Whether a pull at some wavelength may be met by a push at shorter ones."""
    # 1 / r alone only pushes, or only pulls.
    varies = any(part.kernel.span != (0, math.inf) for part in parts.convolutions)
    return varies and not is_convex(parts) and collapse_exponent(parts, 0.0) < 1


def squeezing_energy(model: Model, parts: dict[str, float]) -> float:
    """Those parts of the energy that grow with the density as a cloud shrinks."""
    names = {part.source.lower() for part in model.convolutions if any(part.kernel.contact)}
    names |= {model.spin.source.lower()} if model.spin else set()
    return parts["interaction"] + sum(parts[name] for name in names)


def collapse_exponent(model: Parts, t: float) -> float:
    """power * dim / 4 for the highest power of |ψ| if that attracts anywhere, and else 0.

    Shrinking a cloud by λ multiplies its kinetic energy by λ², and the attraction's energy by λ² to
    this exponent. From 1 on, the cloud can collapse. A strength that changes with time may come to
    attract. A band changes the power of λ in the kinetic energy.
    """
    strengths: dict[float, Reals | float] = {2.0: closest_attraction(model, t)}
    for field in model.fields:
        if field.power:
            now = field.at(t) if field.static else -np.inf
            strengths[field.power] = strengths.get(field.power, 0.0) + now
    for power, strength in (part.energy.asymptote for part in model.local_energies):
        if power:
            strengths[power] = strengths.get(power, 0.0) + strength
    if all(isinstance(each, float) and each >= 0 for each in strengths.values()):
        return 0.0
    for power in sorted(strengths, reverse=True):
        if not model.slab.everywhere(not np.any(strengths[power])):
            growths = [band.growth(max(model.atomic_masses)) for band in model.bands]
            kinetic = max(max(growths, default=2.0), LEAST_GROWTH)
            return (
                power * model.eq.dim / (2 * kinetic) if model.least(strengths[power]) < 0 else 0.0
            )
    return 0.0


def is_collapsing(
    model: Model, before: State, state: State, energies_of: Callable[[State], dict[str, float]]
) -> bool:
    """Whether attraction has pulled a state that was resolved down to the spacing of the nodes."""
    limit = LARGEST_TAIL if before.tail <= LARGEST_TAIL else min(3 * before.tail, 0.1)
    if state.tail <= limit:
        return False
    # By the virial theorem, the cloud's shrinking speeds up once this pull passes the kinetic
    # energy.
    parts = energies_of(state)
    pull = -collapse_exponent(model, state.t) * squeezing_energy(model, parts)
    share = PULL_IF_FAR_FROM_RESOLVED if state.tail > 10 * limit else PULL_IF_UNRESOLVED
    return pull > share * parts["kinetic"]
