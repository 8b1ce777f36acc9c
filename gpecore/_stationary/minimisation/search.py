"""One call of `ground_state`: its arguments, its descents, and how it may fail."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from gpecore._base.errors import ConvergenceError
from gpecore._base.pace import Pace
from gpecore._base.types import Array, Reals
from gpecore._physics.equation import Equation
from gpecore._physics.model import Model
from gpecore._physics.symmetry import carried_over
from gpecore._physics.undefined import UndefinedTerm
from gpecore._results.results import GroundState
from gpecore._space.basis import Basis
from gpecore._space.states import State, stack_of
from gpecore._stationary import problem
from gpecore._stationary.minimisation.descent import Descent
from gpecore._stationary.minimisation.magnetized import descent_for
from gpecore._stationary.minimisation.soft_mode import converge
from gpecore._stationary.obstacles import Obstacle, obstacle_met

# Each seed is followed to this residual, or for this many iterations.
TRIAL_RESIDUAL = 1e-3
TRIAL_ITERATIONS = 500
FLATTENING = 0.3  # the share of the logarithm of |ψ| that a seed loses each time
MOST_FLATTENINGS = 20


@dataclass
class Search:
    """The arguments of one call of `ground_state`."""

    eq: Equation
    masses: Reals
    tol: float
    budget: int  # of iterations on one basis
    threads: int | None
    t: float
    mean_spin: float | None = None
    seed_energies: list[float] = dataclasses.field(default_factory=list)
    best_seed: GroundState | None = None  # the lowest state that a seed has led to

    def descent(self, model: Model, psi: Array) -> Descent:
        """A seed that is too dense for a term's domain is flattened until it fits."""
        failure = None
        for _ in range(MOST_FLATTENINGS):
            try:
                return descent_for(model, psi, self.masses, self.mean_spin, self.threads)
            except UndefinedTerm as error:
                failure = failure or error
                psi = psi / np.maximum(np.abs(psi), 1e-300) ** FLATTENING
        assert failure is not None
        raise failure

    def descent_from(self, model: Model, seed: State) -> Descent:
        """A descent on the model's basis, from a seed on any."""
        moved = seed if seed.basis == model.basis else carried_over(seed, model.basis)
        return self.descent(model, stack_of(problem.normalized_seed(model, moved, self.masses)))

    def moved(self, descent: Descent, basis: Basis) -> Descent:
        """The descent itself if it is on this basis, or a new one from where it stands."""
        if basis == descent.hamiltonian.model.basis:
            return descent
        state = carried_over(descent.state(self.t), basis)
        return self.descent(Model(self.eq, basis), stack_of(state))  # which restores the masses

    def result(self, descent: Descent) -> GroundState:
        return descent.result(self.t, seed_energies=self.seed_energies)

    def fail(self, obstacle: Obstacle, descent: Descent) -> ConvergenceError:
        return ConvergenceError(f"no ground state: {obstacle.reason}", self.result(descent))

    def lower(self, result: GroundState) -> GroundState:
        """The result, unless a seed has led lower on the same basis."""
        best = self.best_seed
        return (
            best if best and best.basis == result.basis and best.energy < result.energy else result
        )

    def overrun(self, descent: Descent, pace: Pace) -> ConvergenceError:
        result = self.lower(self.result(descent))
        reached = (
            f"at an energy of {result.energy:.9g} and a residual of {result.residual:.1e}, on a "
            f"basis of shape {result.basis.shape}"
        )
        remedy = "Give its result as the seed to go on, or loosen tol"
        return ConvergenceError(f"{pace.overrun(reached)}. {remedy}", result)

    def advice(self) -> str:
        """What makes the search dear, and what would cut it."""
        cause = "the cloud is large for its healing length"
        if self.seed_energies:
            cause = (
                "there may be many minima, which several seeds compete for. A seed would skip that"
            )
        return f"{cause}. A tol of {min(1e-3, max(1e-6, 100 * self.tol)):g} would need fewer nodes"

    def relax(self, descent: Descent) -> GroundState:
        """Reach the tolerance, or raise."""
        wanted = math.inf
        # The unit depends on the state, so it is known only near the end.
        while (closer := 0.5 * self.tol * descent.unit) < 0.7 * wanted:
            converged = converge(descent, wanted := closer, self.budget)
        if self.tol >= problem.LEAST_TOL and descent.iterations < self.budget:
            converged = converged or descent.residual < descent.floor
        result = self.result(descent)
        obstacle = obstacle_met(descent.hamiltonian.model, result)
        if obstacle:
            raise self.fail(obstacle, descent)
        if converged:
            return result
        remedy = "raise max_iterations, or loosen tol"
        if descent.iterations < self.budget:
            remedy = "rounding errors on this basis allow no less, so loosen tol"
        raise ConvergenceError(
            f"the residual is {descent.residual:.1e} after {descent.iterations} iterations, "
            f"not {wanted:.1e} for tol = {self.tol:g}: {remedy}",
            result,
        )
