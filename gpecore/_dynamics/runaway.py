"""The one amplification of errors that a run can see for itself.

If the equation does not depend on time, ψ_t solves its linearisation. An error that is a shift in
time then grows as ψ_t does, which is about as the energy per atom does. Only gain can make that
run away.
"""

import numpy as np

from gpecore._base.errors import warn_caller
from gpecore._physics.model import Model
from gpecore._results.results import Evolution
from gpecore._results.task import Position

# Errors come to about a fifth of tol, so beyond this they could pass the 3 tol that is promised.
LARGEST_SPEED_UP = 10.0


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
                "fast. That can amplify earlier errors beyond tol: repeat the run with a smaller "
                "tol to see how much"
            )
        )
