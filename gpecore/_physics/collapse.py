"""When attraction beats the kinetic energy."""

import itertools
from collections.abc import Callable

import numpy as np

from gpecore._base.types import Reals
from gpecore._physics.model import Model
from gpecore._space.states import State

LARGEST_TAIL = 1e-3  # of a state that counts as resolved


def strongest_attraction(beta: Reals) -> float:
    """The least n·βn over shares n ≥ 0 that add up to 1, from pairs of components."""
    least = float(beta.diagonal().min())
    for i, j in itertools.combinations(range(len(beta)), 2):
        a, b, c = beta[i, i], beta[i, j], beta[j, j]
        if b < min(a, c):
            least = min(least, (a * c - b * b) / (a + c - 2 * b))
    return least


def collapse_exponent(model: Model, t: float) -> float:
    """power * dim / 4 for the highest power of |ψ| if that attracts anywhere, else 0.

    Shrinking a cloud by λ multiplies its kinetic energy by λ², and that energy by λ² to this
    exponent. From 1 on it can collapse. A strength that changes with time may come to attract.
    """
    strengths: dict[float, Reals | float] = {2.0: strongest_attraction(model.beta)}
    for field in model.fields:
        if field.power:
            now = field.at(t) if field.static else -np.inf
            strengths[field.power] = strengths.get(field.power, 0.0) + now
    for power in sorted(strengths, reverse=True):
        if np.any(strengths[power]):
            return power * model.basis.dim / 4 if np.min(strengths[power]) < 0 else 0.0
    return 0.0


def is_collapsing(
    model: Model, before: State, state: State, energies_of: Callable[[State], dict[str, float]]
) -> bool:
    """Whether attraction has pulled a state that was resolved down to the spacing of the nodes."""
    limit = LARGEST_TAIL if before.tail <= LARGEST_TAIL else min(3 * before.tail, 0.1)
    if state.tail <= limit:
        return False
    # By the virial theorem, the cloud's shrinking speeds up once this pull passes the kinetic
    # energy. The nodes weaken the pull as they stop the fall.
    parts = energies_of(state)
    pull = -collapse_exponent(model, state.t) * parts["interaction"]
    return pull > (0.7 if state.tail > 10 * limit else 0.95) * parts["kinetic"]
