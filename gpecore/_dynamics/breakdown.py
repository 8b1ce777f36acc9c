"""Why a run by tolerance cannot go on, where a user's function of the state is the reason."""

import math

import numpy as np

from gpecore._base.errors import InstabilityError
from gpecore._base.types import Array
from gpecore._physics.model import Model
from gpecore._physics.sector import Sector
from gpecore._space import spectral
from gpecore._space.states import State, stack_of

NEAR_EDGE = 1.02  # the factor on the densities within which the edge of a domain is to blame
STALLED = 1e-6  # the share of a run below which a step shows that something is wrong
LARGEST_MASS = 1e290  # from which the next steps would overflow
# A peak has blown up if it grows by a factor e in this share of the time that the run has taken,
# and the more so as it rises. Exponential growth would have overflowed long before.
BLOW_UP_TIME = 1e-4
ACCELERATION = 1.1  # of its rate of growth, when it is doubled


def _growth_rate(model: Model, psi: Array, t: float) -> float:
    """That of the norm under the local terms, at the node where it is largest."""
    slope = sum(part.values(psi, t) for part in model.local_slopes)
    density = spectral.density(psi).sum(axis=0)
    gain = np.nan_to_num((psi.conj() * slope).real.sum(axis=0).flat[density.argmax()], nan=math.inf)
    is_peak = density.max() == model.slab.total(density.max(), "MAX") > 0
    return float(model.slab.total(gain / density.max() if is_peak else -math.inf, "MAX"))


def check_blow_up(model: Model, state: State, start: float) -> None:
    """Raise if the state is about to become infinite. The model is on its basis."""
    if not model.local_slopes:
        return
    psi = stack_of(state)
    with np.errstate(all="ignore"):
        rate = _growth_rate(model, psi, state.t)
        is_fast = rate * BLOW_UP_TIME * abs(state.t - start) > 1
        runs_away = is_fast and _growth_rate(model, 2 * psi, state.t) > ACCELERATION * rate
        if runs_away or not state.mass < LARGEST_MASS:
            raise InstabilityError(
                f"the {model.local_slopes[0].source} makes the state blow up soon after t = "
                f"{state.t:g}: stop earlier, or let its gain saturate",
                state,
            )


def check_domains(model: Model, state: State) -> None:
    """Raise if the state is at the edge of a local energy's domain."""
    density = NEAR_EDGE * spectral.density(stack_of(state))
    for part in model.local_energies:
        part.checked(Sector(state.basis), density, part.energy.gradient(density), state.t)
