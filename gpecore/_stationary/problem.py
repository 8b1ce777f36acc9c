"""What all the solvers at rest share: arguments, symmetry, and the verdict on the basis."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gpecore._base import checks, limits
from gpecore._base.errors import warn_caller
from gpecore._base.types import Array, Reals
from gpecore._physics.diagnostics import angular_momentum, as_reported
from gpecore._physics.equation import Equation, check_at_rest
from gpecore._physics.hamiltonian import Hamiltonian
from gpecore._physics.model import Model, Parts
from gpecore._physics.projected import ProjectedHamiltonian
from gpecore._physics.symmetry import Symmetrizer, sector_of
from gpecore._physics.terms.base import needs_waves
from gpecore._plan.cost import WORK_PER_THREAD, flow_work, most_threads
from gpecore._resolution import settings
from gpecore._resolution.at_rest import error_at_rest, first_basis
from gpecore._resolution.errors import BasisError, error_limit
from gpecore._resolution.locating import sample
from gpecore._resolution.report import resolution_warning
from gpecore._results.results import GroundState, parameters_of
from gpecore._space.accepting import HasState, on_boxes, refuse_frames
from gpecore._space.axis import modes_of
from gpecore._space.basis import Basis
from gpecore._space.cartesian import per_direction
from gpecore._space.radial import Radial
from gpecore._space.states import State, state_from
from gpecore._space.transfer import moved_to

BYTES_PER_VALUE = 56  # of the seeds, the result and its checks, which no symmetry halves
LEAST_TOL = 1e-15  # from here up, a residual that is all rounding counts as converged


def checked_masses(eq: Equation, mass: float | Sequence[float]) -> Reals:
    """The mass of each group of components. An equation with no state of rest is refused."""
    check_at_rest(checks.instance("eq", eq, Equation))
    parts = Parts(eq)
    if parts.coupling_term and parts.groups == 1:
        if checks.is_sequence(mass):
            raise ValueError(
                f"mass must be one number, the total, when {parts.coupling_term} couples the "
                "components"
            )
        return np.array([checks.positive("mass", mass)])
    per = "group of coupled components" if parts.coupling_term else "component"
    masses = checks.one_or_each("mass", mass, parts.groups, per, checks.non_negative)
    checks.positive("mass, in all,", sum(masses))
    return np.array(masses)


Seed: TypeAlias = State | HasState | Callable[..., Any]


def checked_seed(
    eq: Equation, seed: object, basis: object = None, symmetry: str | None = None
) -> State:
    """The state that the argument `seed` stands for. A function is sampled on any basis given."""
    if callable(seed) and isinstance(basis, Basis):
        seed = state_from(basis, seed, 0.0)
    elif callable(seed):
        dim = checks.instance("eq", eq, Equation).dim
        seed = sample(seed, dim, tol=settings.SEED_TOL, symmetry=symmetry)
    seed = Model.checked_state(eq, seed, "seed")
    return on_boxes(seed) if needs_waves(eq.terms) and basis is None else seed


def made_round(seed: State, radius: Radial) -> State:
    """A seed on a basis with this kind of first axis, and with the charge nearest its own."""
    axes = seed.basis.axes
    if modes_of(axes[0]).dim == radius.dim:
        return seed
    if radius.dim == 2:
        radius = replace(radius, charge=round(angular_momentum(seed)))
    extents = per_direction(axes, [modes_of(axis).extent for axis in axes])
    first, *others = first_basis(extents, radius).axes
    return moved_to(seed, Basis(first, *([axes[-1]] if others and axes[1:] else others)))


def require_memory_at_rest(eq: Equation, basis: Basis) -> None:
    """Refuse a basis on which even a symmetric state would not fit, before anything is made."""
    needed = BYTES_PER_VALUE * eq.components * math.prod(basis.shape)
    shape = tuple(axis.n for axis in basis.axes)
    limits.require_memory(f"a ground state on a basis of shape {shape}", needed, "Use fewer nodes.")


def normalized_seed(model: Model, seed: State, masses: Reals) -> State:
    """The seed with these masses for its groups, and its own shares within each."""
    try:
        if model.groups == 1:
            return seed.normalized(float(masses[0]))
        shares = np.ones(model.components)
        if model.coupling_term:
            each = seed.normalized().masses
            totals = np.bincount(model.group_of, each)[model.group_of]
            shares = np.divide(each, totals, out=shares, where=totals > 0)
        return seed.normalized((masses[model.group_of] * shares).tolist())
    except ValueError:
        raise ValueError(
            "seed is zero on every node, in a component that needs mass: "
            "give one that is not zero, on a basis that covers it"
        ) from None


class Start(NamedTuple):
    """A seed, reduced by its symmetries. `symmetrize` keeps those that its sector cannot hold."""

    hamiltonian: Hamiltonian
    psi: Array
    symmetrize: Callable[[Array], Array]


def reduced(model: Model, psi: Array, threads: int | None, apart: bool = False) -> Start:
    """The Hamiltonian on the smallest sector that holds a seed. See `Hamiltonian` for `apart`."""
    refuse_frames(model.basis, "the search for a state of rest")
    if model.cutoff:
        whole = ProjectedHamiltonian(model, 0.0, 1, apart)
        symmetrize = Symmetrizer(model, whole.sector, psi)
        return Start(whole, whole.sector.values_of(psi), lambda v: symmetrize(whole.projected(v)))
    sector = sector_of(model, psi, imaginary=True)
    limits.require_memory(
        f"a ground state on a basis of shape {model.basis.shape}",
        (8 if sector.real else 16) * 20 * sector.size * model.components,
        "Use fewer nodes.",
    )
    worthwhile = flow_work(model, sector) / 8 / WORK_PER_THREAD
    count = limits.thread_count(threads, worthwhile, most_threads(model, sector))
    hamiltonian = Hamiltonian(model, sector, 0.0, count, apart)
    return Start(hamiltonian, sector.values_of(psi), Symmetrizer(model, sector, psi))


def result_of(
    hamiltonian: Hamiltonian,
    psi: Array,
    numbers: tuple[float, list[float], float],
    history: Mapping[str, Sequence[float]],
    t: float,
) -> GroundState:
    """The result for values on the Hamiltonian's sector. `numbers` are the energy, the chemical
    potentials and the residual.
    """
    model = hamiltonian.model
    return GroundState(
        hamiltonian.sector.state(psi.copy(), model.psi_shape, t),
        numbers[0],
        as_reported(model, numbers[1]),
        numbers[2],
        len(history["energy"]),
        {name: np.array(values, float) for name, values in history.items()},
        parameters_of(model.eq),
    )


def judged(
    model: Model, result: GroundState, given_tol: float | None, error: BasisError | None = None
) -> GroundState:
    """The result with its `basis_error`, after a warning if that is too large."""
    error = error or error_at_rest(model, result.state)
    if error.total > (limit := error_limit(given_tol)):
        warn_caller(resolution_warning(model, result.state, error, limit))
    return replace(result, basis_error=error.total)
