"""Moving a state to another basis, with no check of what is lost."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import cast

import numpy as np

from gpecore._base.types import Array
from gpecore._space.axis import Axis, cut, for_components, modes_of, resample
from gpecore._space.basis import Basis, basis_of_component, slab_of, with_axes
from gpecore._space.extent import Extent
from gpecore._space.hermite import Hermite
from gpecore._space.slabs import Slab
from gpecore._space.spectral import real_if_possible
from gpecore._space.states import State, adopted, with_spectrum_of


def moved_to(state: State, basis: Basis, regridded: bool = False) -> State:
    """By spectral interpolation. `regridded` says that the new axes were made from the old."""

    def moved(index: int, values: Array) -> Array:
        old, new = state.basis.axes[index], basis.axes[index]
        if regridded and old != new:
            return modes_of(old).regrid(modes_of(new), values, index - basis.dim)
        return resample(old, new, values, index - basis.dim)

    source, target = slab_of(state.basis), slab_of(basis)
    if source.split and source.team is not target.team:
        return moved_to(state.gathered(), basis)
    values = state.psi if source.split else real_if_possible(state.psi)
    if not isinstance(source, Slab):
        values = cut(moved(0, values), target.own, -basis.dim)
    elif state.basis.axes[0] != basis.axes[0]:
        between = Slab(source.team, (basis.axes[0].n, *source.shape[1:]))
        values = between.back(moved(0, source.across(values)))
    for index in range(1, basis.dim):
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


def _holding_all(axes: Sequence[Axis]) -> Axis:
    """One axis for components that each have their own, which are Hermite's if they differ."""
    if len(set(axes)) == 1:
        return axes[0]
    each = [*map(modes_of, axes)]
    # An oscillator's modes fill an ellipse, and this one goes through the corners.
    extent = reduce(Extent.joined, (modes.extent for modes in each))._replace(fill=1.0)
    plain = each[0].covering(extent, math.ceil(each[0].nodes_for(extent)))
    center = np.array([modes_of(plain).middle])
    momenta = [float(modes.frame_wavenumbers(center)[0]) for modes in each]
    chirps = [cast(Hermite, axis).chirp for axis in axes]
    return replace(cast(Hermite, plain), momentum=momenta, chirp=chirps)


def joined(components: Sequence[State]) -> State:
    """The mixture of states whose frames differ."""
    axes = zip(*(state.basis.axes for state in components), strict=True)
    basis = Basis(*map(_holding_all, axes))
    moved = [moved_to(state, basis_of_component(basis, k)) for k, state in enumerate(components)]
    return adopted(basis, np.array([state.psi for state in moved]), components[0].t)
