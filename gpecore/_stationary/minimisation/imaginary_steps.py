"""One step in imaginary time: by splitting, or under a cutoff by Runge-Kutta on its modes."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from gpecore._base.types import Array
from gpecore._physics.hamiltonian import Hamiltonian
from gpecore._plan.mode_plan import ModePlan
from gpecore._plan.plan import Plan
from gpecore._plan.program import Program
from gpecore._schemes.scheme import Scheme, recipe_of

# From ψ and each group's μ to the next ψ, or to None if the step has failed.
Step: TypeAlias = Callable[[Array, list[float]], Array | None]
# A state whose mass falls to this share is lost in the rounding error of its own change.
DEEPEST_FALL = 1e-12


def _by_splitting(
    h: Hamiltonian, scheme: Scheme, dt: float, shift: bool, threads: int | None
) -> Step:
    recipe = recipe_of(scheme)
    plan = Plan(h.model, h.sector, recipe, threads, imaginary=True, floored=shift)
    Program(plan, recipe).select(dt)

    def step(psi: Array, chemical_potentials: list[float]) -> Array | None:
        if shift:
            plan.offsets[:] = [plan.linear.floor - chemical_potentials[g] for g in h.group_of]
        plan.engine.load(psi)
        before = plan.engine.mass
        plan.engine.step = 0
        failed = plan.engine.run(0.0, 1, 0.0) or plan.engine.mass < DEEPEST_FALL * before
        return None if failed else plan.values()

    return step


def _on_modes(h: Hamiltonian, scheme: Scheme, dt: float, shift: bool) -> Step:
    plan = ModePlan(h.model, scheme.order, 0, imaginary=True)

    def step(psi: Array, chemical_potentials: list[float]) -> Array | None:
        if shift:
            plan.measure_from(np.take(chemical_potentials, h.group_of)[:, None])
        plan.load(psi)
        return plan.values() if plan.run(0.0, dt, 1, 0.0) and plan.mass else None

    return step


def imaginary_step(
    h: Hamiltonian, scheme: Scheme, dt: float, shift: bool, threads: int | None
) -> Step:
    """With `shift`, μ is subtracted from H."""
    if h.model.cutoff:
        return _on_modes(h, scheme, dt, shift)
    return _by_splitting(h, scheme, dt, shift, threads)
