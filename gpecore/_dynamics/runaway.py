"""The two amplifications of errors that a run can see for itself. Both come from gain.

If the equation does not depend on time, ψ_t solves its linearisation. An error that is a shift in
time then grows as ψ_t does, which is about as the energy per atom does.

Gain that saturates in the cloud goes on in the empty space around it. An error there grows freely,
and the cloud's front then advances into it.
"""

import math

import numpy as np

from gpecore._base.errors import warn_caller
from gpecore._base.types import Reals
from gpecore._physics.model import Model
from gpecore._physics.parts.amplitude import strength_at
from gpecore._results.results import Evolution
from gpecore._results.task import Position
from gpecore._space.axis import modes_of

# Errors come to about a fifth of tol, so beyond this they could pass the 3 tol that is promised.
LARGEST_SPEED_UP = 10.0
# Over the cloud's own gain. On random clouds in 1D, errors came to a tenth of that times tol.
LARGEST_EMPTY_GAIN = 20.0
GAIN_LOOKS = 8  # times at which a gain that changes is sampled
FAINT = 1e-12  # of the state's largest value: a wave that saturates nothing
REMEDY = "That can amplify errors beyond tol: repeat the run with a smaller tol to see how much"


def warn_of_runaway(model: Model, at: Position, duration: float, run: Evolution) -> None:
    """Warn if the end of a run by tolerance was far faster than most of it, in energy and steps."""
    if not (model.irreversible and model.static and at.first_frequency):
        return
    level = model.dissipation.steady[1] if model.dissipation else 0.0
    per_atom = run.observables["energy"] / np.maximum(run.observables["mass"], 1e-300)
    by_energy = np.abs(per_atom - level).max(initial=0) / (at.first_frequency + abs(level))
    # Errors are made evenly in time, so a gain that soon saturates amplifies few of them.
    by_steps = at.step_squares / duration / at.next_dt
    if (speed_up := min(by_energy, by_steps)) > LARGEST_SPEED_UP:
        warn_caller(
            UserWarning(
                f"the energy per atom ran away, and the motion became {speed_up:.0f} times as "
                f"fast. {REMEDY}"
            )
        )


def _empty_growth_rates(model: Model, size: float, t: float) -> Reals:
    """Those of a long wave of this size in empty space, for each component and node."""
    faint = np.full((model.components, *model.basis.shape), size, complex)
    slope = np.zeros_like(faint)
    for loss in model.losses:
        loss.add_to_slope(slope, faint, t)
    for part in model.local_slopes:
        slope += np.nan_to_num(part.values(faint, t) - part.values(0 * faint, t))
    rates: Reals = slope.real / size
    if model.dissipation:
        rate, level = (strength_at(each, t) for each in model.dissipation.uniform_strengths())
        rates += rate * (level - sum(model.gamma) / 2)
        traps = [field for k in range(len(model.gammas)) for field in model.trap_along(k)]
        for field in (field for field in (*traps, *model.fields) if not field.power):
            rates[... if field.component is None else field.component] -= rate * field.at(t)
    return rates


def warn_of_empty_gain(model: Model, at: Position, t_start: float, run: Evolution) -> None:
    """Warn if the ends of the open axes have had far more gain than the cloud."""
    if model.cutoff or not (model.irreversible and at.first_frequency and run.state.mass):
        return
    is_end = np.zeros(model.basis.shape, bool)
    for k, modes in enumerate(map(modes_of, model.basis.axes)):
        if modes.holds_trap or k in (at.open_axes or ()):
            is_end |= np.isin(model.basis.mesh[k], modes.outermost)
    size = FAINT * float(np.abs(run.state.psi).max(initial=0)) or FAINT
    looks = 1 if model.static else GAIN_LOOKS
    span = (at.t - t_start) / looks
    times = (t_start + span * (k + 0.5) for k in range(looks))
    gains = span * sum(_empty_growth_rates(model, size, t) for t in times)
    gain = -model.least(np.where(is_end, -gains, 0))
    first_mass = at.first_energy / at.first_frequency
    excess = gain - max(math.log(run.state.mass / first_mass) / 2, 0)
    if excess > math.log(LARGEST_EMPTY_GAIN):
        warn_caller(
            UserWarning(
                "the empty space around the cloud has gain, and a faint wave there would grow "
                f"exp({excess:.1f}) times as much as the cloud has. {REMEDY}"
            )
        )
