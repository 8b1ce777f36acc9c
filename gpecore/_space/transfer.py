"""Moving a state to another basis, with no check of what is lost."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from gpecore._base.limits import TooLarge
from gpecore._base.types import Array
from gpecore._space.axis import Axis, cut, for_components, modes_of, resample
from gpecore._space.basis import Basis, basis_of_component, refuse_split, slab_of, with_axes
from gpecore._space.cartesian import is_round, on_grid_of_directions, on_lines_of, symmetry_of
from gpecore._space.extent import Extent
from gpecore._space.hermite import MOST_NODES as MOST_HERMITE_NODES
from gpecore._space.hermite import Hermite
from gpecore._space.oscillator import oscillator_of
from gpecore._space.slabs import Slab
from gpecore._space.spectral import real_if_possible
from gpecore._space.states import State, adopted, spectrum_of, with_spectrum_of


def moved_to(state: State, basis: Basis, regridded: bool = False) -> State:
    """By spectral interpolation. `regridded` says that the new axes were made from the old."""

    def moved(index: int, values: Array) -> Array:
        old, new = state.basis.axes[index], basis.axes[index]
        if regridded and old != new:
            return modes_of(old).regrid(modes_of(new), values, index - len(basis.axes))
        return resample(old, new, values, index - len(basis.axes))

    source, target = slab_of(state.basis), slab_of(basis)
    is_alike = symmetry_of(state.basis.axes) == symmetry_of(basis.axes)
    if source.split and not (is_alike and source.team is target.team):
        return moved_to(state.gathered(), basis)
    if not is_alike:
        coefficients = state.basis.forward(real_if_possible(state.psi))
        values = on_lines_of(basis.axes, state.basis.axes, coefficients, basis.nodes)
        return adopted(basis, values, state.t)
    values = state.psi if source.split else real_if_possible(state.psi)
    if not isinstance(source, Slab):
        values = cut(moved(0, values), target.own, -len(basis.axes))
    elif state.basis.axes[0] != basis.axes[0]:
        between = Slab(source.team, (basis.axes[0].n, *source.shape[1:]))
        values = between.back(moved(0, source.across(values)))
    for index in range(1, len(basis.axes)):
        values = moved(index, values)
    is_view = target.split and values.base is not None  # which would keep the whole array alive
    return adopted(basis, values.copy() if is_view else values, state.t)


def unframed(state: State) -> State:
    """The state on the same nodes, without the phases of its axes' frames."""
    axes = list(state.basis.axes)
    psi = state.psi
    for at, modes in enumerate(map(modes_of, state.basis.axes), -len(axes)):
        if modes.framed:
            psi = psi * for_components(modes.phases.conj(), psi, at)
            axes[at] = modes.unframed()
    if psi is state.psi:
        return state
    return with_spectrum_of(state, adopted(with_axes(state.basis, axes), psi, state.t))


def in_cartesian(state: State, tol: float) -> State:
    """An oscillator's modes of up to q quanta lie within those of q + 1 Hermite nodes each way."""
    if not is_round(state.basis.axes):
        return state
    refuse_split(state.basis, "in_cartesian")
    modes = oscillator_of(state.basis.axes[0])
    beyond = np.cumsum(spectrum_of(state).shares(0)[::-1])
    # What is left out is also aliased, which doubles its error at the most.
    kept = max(1, int(np.count_nonzero(beyond > (tol / 2) ** 2)))
    n = min(int(modes.quanta[kept - 1]) + 2, MOST_HERMITE_NODES)
    line = Hermite(n, modes.scale, chirp=modes.chirp)
    try:
        basis = with_axes(state.basis, [line] * modes.dim + [*state.basis.axes[1:]])
    except TooLarge as reason:
        raise TooLarge(f"tol = {tol:g} needs {n} nodes each way, so loosen it: {reason}") from None
    values = modes.forward(real_if_possible(state.psi), at := -len(state.basis.axes))
    values = on_grid_of_directions(modes, values, basis.nodes[: modes.dim], at)
    return adopted(basis, values, state.t)


def _holding_all(axes: Sequence[Axis]) -> Axis:
    """One axis for components that each have their own, which are oscillators' if they differ."""
    if len(set(axes)) == 1:
        return axes[0]
    each = [*map(oscillator_of, axes)]
    # An oscillator's modes fill an ellipse, and this one goes through the corners.
    extent = reduce(Extent.joined, (modes.extent for modes in each))._replace(fill=1.0)
    plain = oscillator_of(each[0].covering(extent, math.ceil(each[0].nodes_for(extent))))
    momenta = [float(modes.frame_wavenumbers(np.array([plain.middle]))[0]) for modes in each]
    chirps = [float(modes.chirp) for modes in each]
    return plain.placed(plain.n, plain.scale, plain.middle, momenta, chirps)


def joined(components: Sequence[State]) -> State:
    """The mixture of states whose frames differ."""
    axes = zip(*(state.basis.axes for state in components), strict=True)
    basis = Basis(*map(_holding_all, axes))
    moved = [moved_to(state, basis_of_component(basis, k)) for k, state in enumerate(components)]
    return adopted(basis, np.array([state.psi for state in moved]), components[0].t)
