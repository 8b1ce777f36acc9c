"""Why an equation may have no ground state: collapse, or a lack of confinement."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpecore._base.types import Reals
from gpecore._physics.collapse import LARGEST_TAIL, collapse_exponent, may_attract, squeezing_energy
from gpecore._physics.diagnostics import energies_of
from gpecore._physics.hamiltonian import hamiltonian_for
from gpecore._physics.model import Model
from gpecore._resolution.estimate import boundary_share
from gpecore._results.results import GroundState
from gpecore._space.axis import modes_of
from gpecore._space.basis import is_chosen
from gpecore._space.states import State, marginals_of
from gpecore._stationary.guesses.landscape import Landscape

TOWNES = 5.850448262  # -βN of the Townes soliton, in these units

# The tail above which a state is mostly held by its basis, and the share of its mass on the two
# outermost nodes that then shows it to have fled there.
UNRESOLVED_TAIL = 0.1
FLED_SHARE = 0.9


class Obstacle(NamedTuple):
    reason: str
    is_collapse: bool = False


_OVERFLOW = Obstacle("the energy overflows: change units")


def _untrapped_axes(model: Model) -> list[int]:
    """The unbounded axes that the harmonic trap does not close. A box that turns is one too."""
    return [
        index
        for index, modes in enumerate(map(modes_of, model.basis.axes))
        if model.gammas[index] <= abs(model.omega) * model.turns(index)
        and (
            model.turns(index)
            or model.stands_for_space(index)
            or not (modes.closed or modes.periodic)
        )
    ]


def _rim(model: Model, index: int) -> tuple[Reals, Reals]:
    """The least effective potential of each component: at an axis's ends, and anywhere."""
    potential = hamiltonian_for(model, 0.0).effective_potential
    outermost = modes_of(model.basis.axes[index]).crossing[[0, -1]]
    ends = potential.take(outermost, 1 + index)
    return ends.reshape(len(ends), -1).min(axis=1), potential.reshape(len(ends), -1).min(axis=1)


def _unconfined(model: Model, index: int) -> Obstacle:
    if model.rotation and model.turns(index):
        return Obstacle(
            f"the {model.rotation.source} is as fast as the trap along axis {index}, so there is "
            "no confinement: keep omega below gamma, or add a steeper Potential inside the basis"
        )
    return Obstacle(
        f"there is no confinement along axis {index}, as far as the basis reaches: "
        "give it a trap or a deeper Potential, or use a Fourier or Sine axis"
    )


def _is_held_far_away(model: Model, level: float) -> bool:
    """Whether the potential is above this level far away. A cloud that presses on a basis's ends
    then only needs a wider one.
    """
    return all(Landscape(model.eq, k).escape > level for k in range(model.components))


def _escapes(model: Model, state: State, levels: Reals | None) -> Iterator[int]:
    """The axes whose ends the cloud presses on. `levels` are a stationary state's μ."""
    lowered = model.lowering if model.nonquadratic_term or model.momentum_couplings else 0.0
    for index in _untrapped_axes(model) if levels is not None else ():
        above_rim = levels is not None and np.any(levels + lowered >= _rim(model, index)[0])
        if above_rim:
            line = marginals_of(state)[index][modes_of(state.basis.axes[index]).crossing]
            if boundary_share(index, line).error > LARGEST_TAIL / 100:
                yield index
    for index, axis in enumerate(state.basis.axes) if state.tail > UNRESOLVED_TAIL else ():
        outermost = np.unique(modes_of(axis).crossing[[0, -1]])
        ends = (marginals_of(state)[index] * axis.weights)[outermost].sum()
        if modes_of(axis).holds_trap and axis.n > 4 and ends > FLED_SHARE * state.mass:
            yield index


def obstacle_ahead(model: Model, masses: Reals) -> Obstacle | None:
    """Why there can be no minimiser, where that is plain from the equation alone."""
    if model.cutoff:
        return None
    for band in model.bands if len(model.bands) == 1 and is_chosen(model.basis) else ():
        if band.bottom(max(model.atomic_masses))[0] == math.inf:
            return Obstacle(
                f"the {band.source} makes the kinetic energy fall without end as k grows: add a "
                "higher power of k that rises"
            )
    nonlinear = [field for field in model.fields if field.power]
    is_plane = model.basis.dim == 2 and not modes_of(model.basis.axes[0]).charge
    if is_plane and not (
        nonlinear
        or model.local_energies
        or model.nonquadratic_term
        or model.momentum_couplings
        or model.convolutions
    ):
        strength = float((model.beta.diagonal() * masses * model.atomic_masses).min())
        if strength <= -TOWNES:
            reason = (
                f"the cloud collapses, as beta * mass = {strength:g} is below -{TOWNES:.6f}: "
                "weaken the attraction, or lower the mass"
            )
            return Obstacle(reason, is_collapse=True)
    if model.slab.split:  # the state's own tail will show a lack of confinement
        return None
    attracts = may_attract(model) or any(np.min(f.at(0)) < 0 for f in nonlinear)
    # A repulsion that grows outwards can hold a cloud too.
    binds = attracts or any(np.ptp(field.at(0)) for field in nonlinear)
    for index in _untrapped_axes(model):
        rim, lowest = _rim(model, index)
        felt = rim[masses[model.group_of] > 0] if len(rim) > 1 else rim
        flat = bool((rim <= lowest + 1e-12 * np.abs(lowest))[np.isin(rim, felt)].any())
        flat = flat and not _is_held_far_away(model, float(felt.max()))
        if flat and (model.turns(index) or not binds) and not model.coupling_term:
            return _unconfined(model, index)
    return None


def obstacle_met(model: Model, result: GroundState, stationary: bool = True) -> Obstacle | None:
    """Why a result is held up by the basis alone."""
    if model.cutoff:
        return None
    state = result.state
    if state.tail > LARGEST_TAIL and (exponent := collapse_exponent(model, 0.0)) >= 1:
        parts = energies_of(hamiltonian_for(model, 0.0), state)
        # By the virial theorem this is positive at any stationary state in a trap.
        if parts["kinetic"] + exponent * squeezing_energy(model, parts) < 0:
            reason = (
                "the cloud collapses to the spacing of the nodes: weaken the attraction, or "
                "lower the mass. Just short of collapse, a finer basis may hold it"
            )
            return Obstacle(reason, is_collapse=True)
    may_escape = state.tail > UNRESOLVED_TAIL or _untrapped_axes(model)
    if may_escape and not model.slab.split:
        filled = model.membership @ state.masses > 0
        levels = np.where(filled, result.chemical_potential, -np.inf)[model.group_of]
        levels = levels - model.vacuum_levels
        for index in _escapes(model, state, levels if stationary else None):
            if not _is_held_far_away(model, levels.max()):
                return _unconfined(model, index)
    return None if math.isfinite(result.energy) else _OVERFLOW
