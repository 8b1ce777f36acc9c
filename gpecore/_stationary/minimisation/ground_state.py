"""Ground states by direct minimisation: the public call."""

import math
from collections.abc import Sequence

import numpy as np

from gpecore._base import checks
from gpecore._base.blas import serial_blas
from gpecore._base.errors import warn_caller
from gpecore._base.limits import TooLarge
from gpecore._base.pace import Pace, TimeUp
from gpecore._physics.equation import Equation
from gpecore._physics.model import Model, Parts
from gpecore._physics.terms.base import fit_any_basis
from gpecore._resolution.choose import UNBOUNDED
from gpecore._resolution.errors import error_limit
from gpecore._resolution.quadrature import in_modes_of, integrating_basis
from gpecore._resolution.round_functions import radius_for
from gpecore._results.results import GroundState
from gpecore._space.axis import modes_of
from gpecore._space.basis import Basis, marked, slab_of
from gpecore._space.collective import collective
from gpecore._space.radial import Radial
from gpecore._space.slabs import WHOLE
from gpecore._space.states import State
from gpecore._space.transfer import unframed
from gpecore._stationary import problem
from gpecore._stationary.guesses.candidates import candidates_for
from gpecore._stationary.minimisation.charges import with_best_charge
from gpecore._stationary.minimisation.magnetized import checked_magnetization
from gpecore._stationary.minimisation.search import Search
from gpecore._stationary.minimisation.settling import REMEDY, lowest_of, resolved, settled
from gpecore._stationary.minimisation.split_seed import seed_for
from gpecore._stationary.minimisation.starting import start
from gpecore._stationary.pacing import paced

_DEFAULT_TOL = checks.Default(1e-10)


@collective
def ground_state(
    eq: Equation,
    basis: Basis | None = None,
    *,
    mass: float | Sequence[float] = 1.0,
    seed: problem.Seed | None = None,
    tol: float = _DEFAULT_TOL,
    max_iterations: int = 20_000,
    threads: int | None = None,
    magnetization: float | None = None,
    progress: bool = False,
    max_seconds: float | None = None,
    symmetry: str | None = None,
) -> GroundState:
    """Minimise the energy at a given mass, by preconditioned conjugate gradients.

    Parameters
    ----------
    eq : Equation
        Its terms must not depend on time.
    basis : Basis, optional
        By default the terms are surveyed at many scales for the lowest state, or the seed's axes
        are taken. The basis is then enlarged until the energy has settled to `tol`.
    mass : float or sequence of float
        For a mixture, that of each component, or of each group of coupled ones.
    seed : State or callable, optional
        It is followed to the stationary state that it descends to, and an exact parity is kept.
        Without one, several are tried where there may be several minima, and the lowest is kept.
    tol : float
        The largest residual ``‖Hψ - μψ‖ / ‖ψ‖``, relative to the problem's own energy: the weakest
        trap's frequency, or twice the kinetic energy per atom and axis if that is larger.
    max_iterations : int
        The most iterations on one basis.
    threads : int, optional
        By default from the problem's size.
    magnetization : float, optional
        With `Spin`, the value of ``∫F_z`` to keep. By default it is free.
    progress : bool
        Show the iterations, the basis, and the time that is left on it.
    max_seconds : float, optional
        Past this wall-clock time, stop with a `ConvergenceError` that holds the best state so far.
    symmetry : {"axial", "spherical"}, optional
        Pick a basis with a `Radial` axis, and find the lowest state with that symmetry. Under
        `Rotation` it has the best charge. A state that is not round may be lower.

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
        If ``basis_error`` exceeds 1e-3, or 100 times a `tol` that was given.
    CostWarning
        If it picks the basis, shows no progress, and foresees over ten minutes.
    """
    masses = problem.checked_masses(eq, mass)
    given_tol = None if tol is _DEFAULT_TOL else checks.positive("tol", tol)
    budget = checks.integer("max_iterations", max_iterations, 1)
    any_basis = fit_any_basis(eq.terms)
    automatic = basis is None
    basis = None if basis is None else marked(basis, False)
    if isinstance(basis, Basis):
        problem.require_memory_at_rest(eq, basis)
    radius = radius_for(symmetry, eq.dim)
    if radius and isinstance(basis, Basis) and modes_of(basis.axes[0]).dim != radius.dim:
        raise ValueError(f"symmetry is {symmetry!r}, which {basis} lacks: leave out one of the two")
    if seed is not None:
        # No state of rest has a frame's flow.
        seed = unframed(problem.checked_seed(eq, seed, basis, symmetry))
        seed = problem.made_round(seed, radius) if radius and automatic else seed
        basis = (
            marked(seed.basis, any_basis and not slab_of(seed.basis).split) if automatic else basis
        )
        seed = seed if not isinstance(basis, Basis) or slab_of(basis).split else seed.gathered()
    mean_spin = checked_magnetization(eq, magnetization, masses)
    search = Search(eq, masses, float(tol), budget, threads, seed.t if seed else 0.0, mean_spin)
    slab = slab_of(basis) if isinstance(basis, Basis) else WHOLE
    pace = Pace(max_seconds, lambda found: not slab.everywhere(not found))
    pace.advice = search.advice if automatic and any_basis else None
    shown = checks.flag("progress", progress) and slab.leads
    with serial_blas, pace.showing(shown, "{n} iterations"), paced(pace):
        try:
            if slab.team and basis:
                model = Model(eq, basis)
                slab.team.meet((masses, tol, budget, mean_spin, seed and seed.basis, pace.limit))
                descent = start(search, model, seed or seed_for(model, search, 0.0), False)
                return problem.judged(model, search.relax(descent), given_tol)
            return _on_whole_basis(search, basis, seed, automatic, given_tol, radius)
        except TimeUp as stopped:
            raise search.overrun(stopped.args[0], pace) from None


def _on_modes(
    search: Search, parts: Parts, seed: State | None, radius: Radial | None
) -> tuple[Model, GroundState]:
    """The modes of a cutoff are all there is, so the basis need only integrate the terms."""
    like = seed.basis if seed else None
    if radius and not like:
        like = Basis(radius, *[UNBOUNDED] * (parts.eq.dim - radius.dim))
    model = Model(search.eq, integrating_basis(parts, like, search.masses.sum(), search.tol))
    result = search.relax(start(search, model, seed and in_modes_of(model, seed), False))
    basis = integrating_basis(parts, like, result.state, search.tol)
    if math.prod(basis.shape) > math.prod(model.basis.shape):
        model = Model(search.eq, basis)
        result = search.relax(search.descent_from(model, in_modes_of(model, result.state)))
    return model, result


def _on_whole_basis(
    search: Search,
    basis: Basis | None,
    seed: State | None,
    automatic: bool,
    given_tol: float | None,
    radius: Radial | None,
) -> GroundState:
    """If the basis is `automatic`, it is at most the seed's. `radius` is of any symmetry."""
    eq = search.eq
    masses = search.masses
    any_basis = fit_any_basis(eq.terms)
    escape = np.inf
    if automatic and any_basis and (parts := Parts(eq)).cutoff:
        return problem.judged(*_on_modes(search, parts, seed, radius), given_tol)
    if basis is not None:
        descent = start(search, Model(eq, basis), seed, any_basis and not automatic)
        if automatic and any_basis:
            descent = settled(search, descent, search.tol, keep_first=True)
    elif not any_basis:
        raise ValueError("eq has a term given as an array on nodes: pass their basis too")
    else:
        try:
            found = candidates_for(eq, masses, radius or UNBOUNDED)
        except TooLarge as reason:
            raise ValueError(
                f"eq is too large to solve with no basis given: {reason}. {REMEDY}"
            ) from None
        descent = lowest_of(search, found)
        descent = with_best_charge(search, descent) if radius else descent
        escape = found.escape
    limit = error_limit(given_tol) if automatic and any_basis else np.inf
    trial = resolved(search, descent, limit, seed is not None)
    model, result = trial.result
    if result.energy > (escape + model.vacuum_levels.max()) * masses.sum():
        warn_caller(
            UserWarning(
                f"the potential falls to {escape:.3g} far away, so this state is only a local "
                "minimum, which leaks. Give a seed or a basis to say that it is the one meant."
            )
        )
    return problem.judged(model, result, given_tol, trial.error)
