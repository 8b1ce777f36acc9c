"""Bogoliubov spectra: the public call."""

import numpy as np

from gpecore._base import checks
from gpecore._base.blas import serial_blas
from gpecore._base.errors import ConvergenceError, ResolutionWarning, warn_caller
from gpecore._base.pace import Pace
from gpecore._physics.equation import Equation, check_at_rest
from gpecore._physics.model import Model
from gpecore._physics.projected import mode_space
from gpecore._physics.terms.base import fit_any_basis
from gpecore._resolution import settings
from gpecore._resolution.report import resolution_warning
from gpecore._results.results import Spectrum, parameters_of
from gpecore._space.accepting import HasState
from gpecore._space.axis import modes_of
from gpecore._space.basis import refuse_split
from gpecore._space.collective import collective
from gpecore._space.radial import MOST_CHARGE
from gpecore._space.states import State, nonzero_mass
from gpecore._stationary.spectra.mode_search import ModeSearch


def _checked_angular_momentum(model: Model, given: object) -> int:
    modes = modes_of(model.basis.axes[0])
    most = MOST_CHARGE - abs(modes.charge)
    if not (m := checks.integer("angular_momentum", given, 0 if modes.dim == 3 else -most, most)):
        return 0
    if not modes.is_radial:
        raise ValueError(
            "angular_momentum needs a state on a Radial axis: find it with symmetry=, or leave "
            "angular_momentum out for the modes of every kind"
        )
    if model.cutoff or (modes.charge and not fit_any_basis(model.eq.terms)):
        culprit = "a Cutoff" if model.cutoff else "a vortex with a term that is given as an array"
        raise ValueError(f"angular_momentum must be 0 for {culprit}: use Cartesian axes")
    return m


@collective
def bogoliubov(
    eq: Equation,
    state: State | HasState,
    count: int = 10,
    *,
    tol: float = 1e-8,
    max_iterations: int = 1000,
    progress: bool = False,
    threads: int | None = None,
    max_seconds: float | None = None,
    angular_momentum: int = 0,
) -> Spectrum:
    """The slowest modes of small motion about a stationary state.

    They are ``exp(-iμt) (ψ + u exp(-iωt) + v* exp(iω*t))``. The phase mode of each conserved mass
    is left out. Any other broken symmetry gives a mode with ω = 0.

    Parameters
    ----------
    eq : Equation
        It must neither depend on time nor lose mass.
    state : State or GroundState
    count : int
        How many modes, from the least ``|ω|`` up.
    tol : float
        The largest residual of a mode, relative to the problem's own energy as in `ground_state`.
    max_iterations : int
    progress : bool
    threads : int, optional
    max_seconds : float, optional
        Past this wall-clock time, stop with a `ConvergenceError`. At least one iteration is taken.
    angular_momentum : int
        On a `Radial` axis, the modes' m about the state's own charge, or their ℓ on a sphere.

    Returns
    -------
    Spectrum

    Raises
    ------
    ValueError
        If the state is not stationary.
    ConvergenceError
        Its ``result`` is the `Spectrum` of the modes that have converged. If none has, it holds all
        as far as they got.

    Warns
    -----
    ResolutionWarning
        If the basis misses more than 1e-3 of a mode.
    """
    model, state = Model.with_state(eq, state)
    check_at_rest(eq)
    refuse_split(state.basis, "bogoliubov")
    nonzero_mass(state, "state")
    angular_momentum = _checked_angular_momentum(model, angular_momentum)
    size = int(mode_space(model).exist.sum()) if model.cutoff else state.psi.size
    most = size - np.count_nonzero(model.membership @ state.masses) * (not angular_momentum)
    if (count := checks.integer("count", count, 1)) > most:
        remedy = "raise the cutoff" if model.cutoff else "use more nodes"
        raise ValueError(f"count is {count}, but this basis has {most} modes: {remedy}")
    tol = checks.share("tol", tol)
    budget = checks.integer("max_iterations", max_iterations, 1)
    shown = checks.flag("progress", progress)
    pace = Pace(max_seconds)
    with (
        serial_blas,
        pace.showing(shown, "{percentage:3.0f}%|{bar}| {n}/{total} modes", total=count),
    ):
        found = ModeSearch(count, tol, budget, threads, pace, angular_momentum).modes_of(
            model, state
        )
    values, u, v, residuals = map(np.array, zip(*(found.converged or found.modes), strict=True))
    shape = (-1, *state.psi.shape)
    error = found.error
    result = Spectrum(
        state,
        values.real + 0.0,
        values.imag + 0.0,
        u.reshape(shape),
        v.reshape(shape),
        residuals,
        error.total,
        parameters_of(eq),
        angular_momentum,
    )
    if not found.done:
        reached = (
            f"{len(found.converged)} of {count} modes have converged after {found.iterations} "
            f"iterations, and the largest residual is {max(m.residual for m in found.modes):.1e}"
        )
        if found.iterations < budget:
            raise ConvergenceError(
                f"{pace.overrun('when ' + reached)}: allow more, or loosen tol", result
            )
        raise ConvergenceError(f"{reached}: raise max_iterations, or loosen tol", result)
    if error.total > settings.LARGEST_ERROR:
        advice = resolution_warning(found.model, found.worst, error, settings.LARGEST_ERROR)
        warn_caller(
            ResolutionWarning(
                f"the modes reach beyond what axis {advice.axis} resolves: basis_error = "
                f"{error.total:.1e}, so frequencies may be wrong. Find the state again on "
                f"{advice.basis}",
                advice.axis,
                advice.basis,
            )
        )
    return result
