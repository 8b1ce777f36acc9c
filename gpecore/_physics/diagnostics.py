"""Energies and other numbers of a state."""

import math
from functools import partial
from typing import Any

import numpy as np

from gpecore._base.types import Reals
from gpecore._physics.equation import Equation
from gpecore._physics.hamiltonian import Hamiltonian
from gpecore._physics.model import Model
from gpecore._physics.parts.frame_rotation import turning_rate
from gpecore._physics.parts.spin_exchange import fitted_levels, spin_of
from gpecore._physics.projected import whole_hamiltonian
from gpecore._space import spectral
from gpecore._space.accepting import HasState, whole_or_split
from gpecore._space.axis import modes_of
from gpecore._space.basis import has_own_frames, refuse_split
from gpecore._space.cartesian import symmetry_of
from gpecore._space.collective import collective
from gpecore._space.overlaps import projected_on
from gpecore._space.states import State, adopted, nonzero_mass, spectrum_of, stack_of

ROUNDING = 1e-14  # to which a round state is expanded, for its overlap with one that is not


def _oscillator_energies(hamiltonian: Hamiltonian, state: State) -> tuple[float, float]:
    """At unit atomic mass: the kinetic energy, and that of the trap along the axes that hold it."""
    spectrum = spectrum_of(state)
    kinetic = 0.0
    trap = 0.0
    for index, axis in enumerate(state.basis.axes):
        kinetic += spectrum.expectation(index, modes_of(axis).kinetic)
        if modes_of(axis).framed:
            psi = stack_of(state)
            applied = modes_of(axis).frame_kinetic(psi, index - len(state.basis.axes))
            kinetic += float(hamiltonian.sector.integrate((psi.conj() * applied).real).sum())
        if modes_of(axis).holds_trap:
            trap += spectrum.expectation(index, modes_of(axis).trap(hamiltonian.gammas[index]))
    return kinetic, trap


def energies_of(hamiltonian: Hamiltonian, state: State) -> dict[str, float]:
    """`energy_parts`, for a state on the Hamiltonian's whole basis."""
    psi = hamiltonian.projected(stack_of(state))
    state = adopted(state.basis, psi, state.t) if hamiltonian.model.cutoff else state
    if hamiltonian.unit_masses:
        kinetic, potential = _oscillator_energies(hamiltonian, state)
    else:
        each = [_oscillator_energies(hamiltonian, state.component(k)) for k in range(len(psi))]
        factors = np.reciprocal(hamiltonian.model.atomic_masses), hamiltonian.model.trapped_masses
        kinetic, potential = (np.transpose(each) * factors).sum(axis=1).tolist()
    if hamiltonian.potential is not None:
        integrals = hamiltonian.sector.integrate(hamiltonian.potential * spectral.density(psi))
        potential += float(integrals.sum())
    parts = {"kinetic": kinetic, "potential": potential, **hamiltonian.nonlinear_energies(psi)}
    operators = hamiltonian.operators.copy()
    operators[:0] = ((d.source, partial(hamiltonian.motion.drifted, d)) for d in hamiltonian.drifts)
    for source, apply in operators:
        name = source.lower()
        parts[name] = parts.get(name, 0.0) + hamiltonian.algebra.inner(psi, apply(psi))
    return parts


@collective
def energy_parts(eq: Equation, state: State | HasState) -> dict[str, float]:
    """The parts of the energy, at the state's time.

    Returns
    -------
    dict
        ``kinetic``, ``potential`` (the trap and all the potentials) and ``interaction`` (beta and
        all the nonlinearities). Any other term has its own name in lower case, such as
        ``rotation`` or ``dipolar``.
    """
    model, state = Model.with_state(eq, state)
    return energies_of(whole_hamiltonian(model, state.t), state)


def energy(eq: Equation, state: State | HasState) -> float:
    """The total energy, not that per particle, at the state's time."""
    return sum(energy_parts(eq, state).values())


def as_reported(model: Model, values: list[float]) -> Any:
    """Chemical potentials as users get them: one for each group, or a plain float if all are
    coupled.
    """
    return (
        np.array(values)
        if len(values) > 1 or (model.mixture and not model.coupling_term)
        else values[0]
    )


def _stationarity(eq: Equation, state: State | HasState) -> tuple[Any, float]:
    """The chemical potentials and the residual."""
    model, state = Model.with_state(eq, state)
    hamiltonian = whole_hamiltonian(model, state.t)
    mass = nonzero_mass(state, "state")
    psi = hamiltonian.projected(stack_of(state))
    algebra = hamiltonian.algebra
    point = hamiltonian.point(psi, hamiltonian.linear(psi), algebra.overlaps(psi, psi))
    gradient = point.gradient
    if model.spins is not None:
        overlaps = hamiltonian.sector.integrate((psi.conj() * gradient).real)
        gradient = (
            gradient
            - hamiltonian.per_component(fitted_levels(model.spins, state.masses, overlaps)) * psi
        )
    return as_reported(model, point.chemical_potentials), math.sqrt(
        algebra.inner(gradient, gradient) / mass
    )


@collective
def chemical_potential(eq: Equation, state: State | HasState) -> Any:
    """``⟨ψ|H|ψ⟩ / ⟨ψ|ψ⟩``.

    Returns
    -------
    float or ndarray
        A mixture has one for each group of coupled components, and 0 for an empty one.
    """
    return _stationarity(eq, state)[0]


@collective
def residual(eq: Equation, state: State | HasState) -> float:
    """``‖Hψ - μψ‖ / ‖ψ‖``, which is zero at a stationary state.

    A spinor that keeps its magnetization may precess: its μ is the best ``μ + λ m``.
    """
    return _stationarity(eq, state)[1]


@collective
def angular_momentum(state: State | HasState) -> float:
    """``⟨L_z⟩`` per unit mass, about the origin. For one component, pass ``state.component(i)``."""
    state = whole_or_split("state", state)
    if state.basis.dim < 2:
        raise ValueError("state must have 2 or 3 dimensions to have an angular momentum")
    psi = stack_of(state)
    local = (psi.conj() * turning_rate(state.basis, psi)).imag.sum(axis=0)
    return float(state.basis.integrate(local)) / nonzero_mass(state, "state")


def spin_density(state: State | HasState) -> Reals:
    """``ψ† f ψ`` at the nodes, of shape (3, *basis.shape), for the components m = f, ..., -f.

    Two components count as spin ½.
    """
    psi = stack_of(whole_or_split("state", state))
    if len(psi) < 2:
        raise ValueError("state has one component, and no spin: give a state of 2f + 1 components")
    transverse, along = spin_of(psi)
    return np.array([transverse.real, transverse.imag, along])


@collective
def overlap(a: State | HasState, b: State | HasState) -> complex:
    """``∫ a* b``, summed over the components. The two may be on any bases."""
    a, b = whole_or_split("a", a), whole_or_split("b", b)
    if a.basis.dim != b.basis.dim or len(stack_of(a)) != len(stack_of(b)):
        raise ValueError("a and b must have the same numbers of dimensions and of components")
    one, other = (symmetry_of(state.basis.axes) for state in (a, b))
    if one != other:
        return 0j if one[0] == other[0] else overlap(*(s.in_cartesian(ROUNDING) for s in (a, b)))
    if a.basis != b.basis and (has_own_frames(a.basis) or has_own_frames(b.basis)):
        return sum((overlap(a.component(k), b.component(k)) for k in range(len(a.psi))), 0j)
    if a.basis == b.basis:
        return complex(np.sum(a.basis.integrate(stack_of(a).conj() * stack_of(b))))
    for state in (a, b):
        refuse_split(state.basis, "the overlap of states on two bases")
    return complex(np.vdot(a.basis.forward(a.psi), projected_on(a.basis, b)))
