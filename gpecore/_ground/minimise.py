"""Ground states by direct minimisation: the public call."""

import math
from collections.abc import Sequence

import numpy as np

from gpecore import _checks, _machine
from gpecore._equation import Equation
from gpecore._errors import ConvergenceError
from gpecore._ground import problem, sizing
from gpecore._ground.descent import Descent
from gpecore._ground.seeds import default_seeds, has_one_minimum
from gpecore._ground.soft_mode import converge
from gpecore._model import Model
from gpecore._resolution import LARGEST_TAIL, warn_if_unresolved
from gpecore._results import GroundState
from gpecore._sector import carried_over
from gpecore._space import Basis, State
from gpecore._types import Array, Reals

TRIAL_RESIDUAL, TRIAL_ITERATIONS = 1e-3, 500  # how far each seed is followed
FINALISTS = 3  # distinct minima that are compared again on the real basis


class _Search:
    def __init__(
        self, eq: Equation, masses: Reals, tol: float, budget: int, threads: int | None, t: float
    ) -> None:
        self.eq, self.masses, self.tol = eq, masses, tol
        self._budget, self._threads, self._t = budget, threads, t
        self.seed_energies: list[float] = []
        # Residuals are energies: rough ones are judged against the trap's own.
        self._unit = max(eq.gamma) or 1.0

    def _descent(self, model: Model, psi: Array) -> Descent:
        start = problem.reduced(model, psi, self._threads)
        return Descent(start.hamiltonian, self.masses, start.psi, start.keep)

    def descent_from(self, model: Model, seed: State) -> Descent:
        moved = seed if seed.basis == model.basis else carried_over(seed, model.basis)
        return self._descent(model, problem.normalized_seed(moved, self.masses)._stack)

    def result(self, descent: Descent) -> GroundState:
        numbers = descent.energy, descent.point.potentials, descent.residual
        history = (
            descent.history | {"seed_energies": self.seed_energies}
            if self.seed_energies
            else descent.history
        )
        return problem.result_of(descent.hamiltonian, descent.point.psi, numbers, history, self._t)

    def fail(self, reason: str, descent: Descent) -> ConvergenceError:
        return ConvergenceError(f"no ground state: {reason}", self.result(descent))

    def start(self, model: Model, seed: State | None, may_coarsen: bool) -> Descent:
        obstacle = problem.obstacle_ahead(model, self.masses)
        if seed is not None:
            descent = self.descent_from(model, seed)
        elif obstacle or has_one_minimum(model):
            descent = self._descent(model, next(default_seeds(model, self.masses)))
        else:
            descent = self._best_of_seeds(model, may_coarsen)
        if obstacle:
            raise self.fail(obstacle, descent)
        return descent

    def _best_of_seeds(self, model: Model, may_coarsen: bool) -> Descent:
        coarse = model
        if may_coarsen and model.rotation:
            coarse = Model(self.eq, sizing.coarser(model, self.masses))
        budget = min(self._budget, TRIAL_ITERATIONS)
        trials: list[tuple[bool, GroundState]] = []
        for psi in default_seeds(coarse, self.masses):
            descent = self._descent(coarse, psi)
            descent.run(TRIAL_RESIDUAL * self._unit, budget)
            trial = self.result(descent)
            self.seed_energies.append(trial.energy)
            # A collapsed seed is no rival to a true local minimum.
            collapsed = problem.obstacle_met(coarse, trial) is not None
            if not any(
                math.isclose(trial.energy, other.energy, rel_tol=3e-6) for _, other in trials
            ):
                trials.append((collapsed, trial))
                trials.sort(key=lambda entry: (entry[0], entry[1].energy))
                del trials[FINALISTS:]
        best = trials[0][1].energy
        close = [
            t
            for failed, t in trials
            if failed == trials[0][0] and t.energy - best <= 1e-3 * abs(best)
        ]
        finalists = [self.descent_from(model, trial.state) for trial in close]
        if len(finalists) > 1:
            for descent in finalists:
                descent.run(0.03 * TRIAL_RESIDUAL * self._unit, budget)
        return min(finalists, key=lambda descent: descent.energy)

    def relax(self, descent: Descent, tol: float) -> GroundState:
        """Reach a residual, or raise."""
        model = descent.hamiltonian.model
        converged = converge(descent, tol, self._budget)
        result = self.result(descent)
        obstacle = problem.obstacle_met(model, result)
        if obstacle:
            raise self.fail(obstacle, descent)
        if converged:
            return result
        remedy = "raise max_iterations, or loosen tol"
        if descent.iterations < self._budget:
            remedy = "rounding errors on this basis allow no less, so loosen tol"
        raise ConvergenceError(
            f"the residual is {descent.residual:.1e} after {descent.iterations} iterations, "
            f"not tol = {self.tol:g}: {remedy}",
            result,
        )

    def refine(self, descent: Descent, keep_first: bool) -> Descent:
        """Enlarge the basis until the energy has settled."""
        earlier, mass = None, float(self.masses.sum())
        for attempt in range(100):
            model = descent.hamiltonian.model
            # The energy's error is the square of the residual, over the gap.
            descent.run(
                max(self.tol, min(1e-3, 0.03 * math.sqrt(self.tol)) * self._unit), self._budget
            )
            result = self.result(descent)
            size = max(
                abs(result.energy),
                abs(float(self.masses @ descent.point.potentials)),
                1e-3 * self._unit * mass,
            )
            allowed = max(self.tol, 1e-14) * size
            change = abs(result.energy - earlier.energy) if earlier else 0.0
            if earlier and change <= allowed and result.state.tail < LARGEST_TAIL / 10:
                change = sizing.unseen_energy(model, result.state) / 10
                if change <= allowed:
                    return earlier if keep_first and attempt == 1 else descent
            obstacle = problem.obstacle_met(model, result)
            # What only a small basis causes goes away as it grows.
            if obstacle and attempt >= 4:
                raise self.fail(obstacle, descent)
            if descent.iterations >= self._budget:
                return descent
            try:
                basis = sizing.finer(result.state, self.tol, far=change > 1e3 * allowed)
            except sizing.TooLarge as reason:
                raise ConvergenceError(f"the energy has not settled: {reason}", result) from None
            earlier, descent = descent, self.descent_from(Model(self.eq, basis), result.state)
        raise AssertionError("the basis grows at every attempt, and has limits")


def _is_portable(eq: Equation) -> bool:
    """Whether the terms can be sampled on any basis, as arrays on one set of nodes cannot."""
    given = (value for term in eq.terms for value in vars(term).values())
    return not any(isinstance(value, np.ndarray) and value.ndim for value in given)


def ground_state(
    eq: Equation,
    basis: Basis | None = None,
    *,
    mass: float | Sequence[float] = 1.0,
    seed: State | None = None,
    tol: float = 1e-10,
    max_iterations: int = 20_000,
    threads: int | None = None,
) -> GroundState:
    """Minimise the energy at a given mass, by preconditioned conjugate gradients.

    Parameters
    ----------
    eq : Equation
        Its terms must not depend on time.
    basis : Basis, optional
        By default Hermite axes are chosen, or the seed's are taken, and enlarged until the energy
        has settled to `tol`, relative to its size.
    mass : float or sequence of float
        For a mixture, that of each component; or the total when `Rabi` couples them.
    seed : State, optional
        It is followed to the stationary state that it descends to, and an exact parity is kept.
        Without one, several are tried where there may be several minima, and the lowest is kept.
    tol : float
        The largest residual ``‖Hψ - μψ‖ / ‖ψ‖``.
    max_iterations : int
        The most iterations on one basis.
    threads : int, optional
        By default from the problem's size.

    Returns
    -------
    GroundState

    Raises
    ------
    ConvergenceError
        If `tol` is not reached, or there is no minimiser. Its ``result`` is the last iterate.

    Warns
    -----
    ResolutionWarning
        If the basis is too small.
    """
    masses = problem.checked_masses(eq, mass)
    tol, budget = _checks.positive("tol", tol), _checks.integer("max_iterations", max_iterations, 1)
    portable, automatic = _is_portable(eq), basis is None
    if seed is not None:
        Model.check_state(eq, seed, "seed")
        basis = seed.basis if basis is None else basis
    search = _Search(eq, masses, tol, budget, threads, seed.t if seed else 0.0)
    with _machine.serial_blas:
        if basis is None:
            if not portable:
                raise ValueError("eq has a term given as an array on nodes: pass their basis too")
            try:
                basis = sizing.first_basis(eq, masses)
            except sizing.TooLarge as reason:
                raise ValueError(
                    f"eq is too large to solve with no basis given: {reason}"
                ) from None
        descent = search.start(Model(eq, basis), seed, portable and not automatic)
        if automatic and portable:
            descent = search.refine(descent, keep_first=seed is not None)
        result = search.relax(descent, tol)
        warn_if_unresolved(descent.hamiltonian.model, result.state)
    return result
