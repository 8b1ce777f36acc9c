"""The stationary state nearest a seed: the public call."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpecore._base import checks
from gpecore._base.blas import serial_blas
from gpecore._base.errors import ConvergenceError
from gpecore._base.pace import Pace, TimeUp
from gpecore._physics.equation import Equation, check_at_rest
from gpecore._physics.model import Model, Parts
from gpecore._physics.symmetry import carried_over
from gpecore._physics.terms.base import fit_any_basis
from gpecore._resolution import settings
from gpecore._resolution.at_rest import error_at_rest
from gpecore._resolution.errors import error_limit
from gpecore._resolution.estimate import truncation_error
from gpecore._resolution.quadrature import in_modes_of, integrating_basis
from gpecore._resolution.refine import Trial, refine
from gpecore._results.results import GroundState
from gpecore._space.basis import Basis, marked, refuse_split
from gpecore._space.collective import collective
from gpecore._space.states import State, nonzero_mass
from gpecore._space.transfer import unframed
from gpecore._stationary import problem
from gpecore._stationary.newton.nearest import NearestSearch
from gpecore._stationary.pacing import paced

_DEFAULT_TOL = checks.Default(1e-10)
# A state this far from the seed, on a small basis, may only mean that the basis lacks a nearer one.
FAR = 0.5


@dataclass
class _Trials:
    """Newton's method on one basis after another, for as long as the basis `may_grow`."""

    eq: Equation
    search: NearestSearch
    seed: State
    limit: float  # of the basis's error
    may_grow: bool
    rounds: int = 0

    @property
    def target(self) -> float:
        """Once the basis must grow, it grows until the energy is good to tol."""
        settled = settings.ERROR_PER_ROOT_TOL * math.sqrt(self.search.tol)
        return min(self.limit, max(settled, settings.LEAST_NEWTON_TARGET))

    def first_basis(self, basis: Basis) -> Basis:
        """If the seed is a mode of the empty trap, the end of its branch takes its place."""
        model = Model(self.eq, basis)
        seed = self.seed if self.seed.basis == basis else carried_over(self.seed, basis)
        continuation = self.search.continuation(self.may_grow)
        if continuation.is_needed(model, seed) and (end := continuation.from_mode(model, seed)):
            self.seed = end
            return end.basis
        return basis

    def __call__(self, basis: Basis) -> Trial[tuple[Model, GroundState, bool]]:
        model = Model(self.eq, basis)
        may_retry = self.may_grow and self.rounds < settings.NEWTON_RETRIES
        small = may_retry and math.prod(basis.shape) < settings.SMALL_NEWTON_BASIS
        start = self.seed if self.seed.basis == basis else carried_over(self.seed, basis)
        result, converged = self.search.nearest(model, start, FAR if small else math.inf)
        error = error_at_rest(model, result.state, excited=True)
        allowed = self.target if self.rounds else self.limit
        self.rounds += 1
        if not converged:
            retry = small or (may_retry and result.state.tail > settings.GROSS_ERROR)
            return Trial((model, result, False), truncation_error(result.state), not retry)
        if error.total < settings.GROSS_ERROR:
            self.seed = result.state
        return Trial((model, result, True), error, not self.may_grow or error.total <= allowed)


@collective
def stationary_state(
    eq: Equation,
    seed: problem.Seed,
    *,
    mass: float | Sequence[float] | None = None,
    chemical_potential: float | Sequence[float] | None = None,
    tol: float = _DEFAULT_TOL,
    basis: Basis | None = None,
    max_iterations: int = 200,
    progress: bool = False,
    threads: int | None = None,
    max_seconds: float | None = None,
) -> GroundState:
    """The stationary state nearest a seed, be it a minimum or a saddle, by Newton's method.

    Parameters
    ----------
    eq : Equation
        Its terms must not depend on time.
    seed : State, GroundState or callable
        It should have the nodes and vortices wanted. To follow a branch, give the last result.
    mass, chemical_potential : float or sequence of float, optional
        Give at most one, with an entry for each group of coupled components. By default the seed's
        masses are kept. A spinor keeps its magnetization per atom too, unless μ is given.
    tol : float
        The largest residual, as for `ground_state`.
    basis : Basis, optional
        By default the seed's, which is enlarged if it would earn a `ResolutionWarning`.
    max_iterations : int
        The most Newton steps from one start.
    progress : bool
    threads : int, optional
    max_seconds : float, optional
        Past this wall-clock time, stop with a `ConvergenceError` that holds the last iterate.

    Returns
    -------
    GroundState

    Raises
    ------
    ConvergenceError
        If none is found. Its ``result`` is the best iterate.
    """
    seed = unframed(problem.checked_seed(eq, seed, basis))  # no state of rest has that flow
    check_at_rest(eq)
    nonzero_mass(seed, "seed")
    if mass is not None and chemical_potential is not None:
        raise ValueError("give mass or chemical_potential, not both")
    parts = Parts(eq)
    chemical_potentials = None
    masses = parts.membership @ seed.masses
    if mass is not None:
        masses = problem.checked_masses(eq, mass)
    if chemical_potential is not None:
        per = "group of coupled components"
        chemical_potentials = np.array(
            checks.one_or_each(
                "chemical_potential", chemical_potential, parts.groups, per, checks.real
            )
        )
    given_tol = None if tol is _DEFAULT_TOL else checks.positive("tol", tol)
    budget = checks.integer("max_iterations", max_iterations, 1)
    may_grow = basis is None and fit_any_basis(eq.terms)
    basis = seed.basis if basis is None else checks.instance("basis", basis, Basis)
    for each in (seed.basis, basis):
        refuse_split(each, "stationary_state")
    basis = marked(basis, may_grow)
    if may_grow and parts.cutoff:  # its modes are all there is, so the basis is chosen once
        filled = seed.normalized(float(masses.sum()))
        basis = integrating_basis(parts, seed.basis, filled, float(tol))
        seed = in_modes_of(Model(eq, basis), seed)
        may_grow = False
    search = NearestSearch(masses, chemical_potentials, float(tol), budget, threads)
    trials = _Trials(eq, search, seed, error_limit(given_tol), may_grow)
    pace = Pace(max_seconds)
    if may_grow:
        pace.advice = lambda: (
            "Newton's method is slow from this seed. Give a closer one, or a basis"
        )
    with serial_blas, pace.showing(checks.flag("progress", progress), "{n} steps"), paced(pace):
        try:
            trial = refine(
                trials,
                trials.first_basis(basis),
                trials.target,
                settings.REST_GROWTH,
                rounds=settings.MOST_NEWTON_ROUNDS,
                most_nodes=settings.MOST_NODES_AT_REST,
            )
        except TimeUp as stopped:
            result = stopped.args[0].result(seed.t)
            reached = (
                f"at a residual of {result.residual:.1e}, on a basis of shape {result.basis.shape}"
            )
            remedy = "Give its result as the seed to go on"
            raise ConvergenceError(f"{pace.overrun(reached)}. {remedy}", result) from None
    model, result, converged = trial.result
    if not converged:
        cause = " at this chemical_potential" * (chemical_potential is not None)
        raise ConvergenceError(
            f"no stationary state was found near the seed{cause}: the residual is "
            f"{result.residual:.1e} after {result.iterations} iterations. Give a closer "
            "seed, follow a branch in smaller steps, or raise max_iterations or tol",
            result,
        )
    return problem.judged(model, result, given_tol, trial.error)
