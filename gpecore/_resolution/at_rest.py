"""The whole error of a state of rest, and the first basis for one."""

import math
from collections.abc import Sequence

from gpecore._physics.model import Model
from gpecore._resolution import settings
from gpecore._resolution.aliasing import Aliasing, aliasing_fields
from gpecore._resolution.band_images import band_image_error
from gpecore._resolution.boundaries import open_boxes
from gpecore._resolution.choose import UNBOUNDED, Favour, axis_for, checked_basis
from gpecore._resolution.errors import BasisError
from gpecore._resolution.estimate import boundary_error, image_error, truncation_error
from gpecore._resolution.extents import around_origin, centered, on_ends
from gpecore._resolution.quadrature import Quadrature
from gpecore._space.axis import Axis, modes_of
from gpecore._space.basis import Basis, is_chosen
from gpecore._space.extent import Extent
from gpecore._space.states import State


def error_at_rest(model: Model, state: State, excited: bool = False) -> BasisError:
    """Repulsion can pin the zeros of an `excited` state to the nodes, and hide its error."""
    if model.cutoff:
        return Quadrature(model).error(state)
    boxes = open_boxes(model, state, at_rest=True)
    error = BasisError(
        [*truncation_error(state), *image_error(model), *boundary_error(state, boxes)]
    )
    # Shifts are discounted for what aliasing overstates, which these do not.
    error += (
        share._replace(shift=settings.TERM_ENERGY_SLACK * share.shift)
        for share in band_image_error(model, state, boxes)
    )
    if fields := aliasing_fields(model, model.profiles, excited):
        error += Aliasing(model, fields, state).shares()
    return error


def cloud_extent(center: float, radius: float, gamma: float, force: float, omega: float) -> Extent:
    """Of a Thomas-Fermi cloud with its tails, from the `force` at its edge, in a rotating trap."""
    # The edge's length goes from the oscillator's to that of Airy's function.
    edge = (gamma**1.5 + force) ** (-1 / 3)
    # The wavenumbers of rigid rotation, and of the vortices' cores.
    flow = omega * radius + 2 * math.sqrt(omega * radius * math.sqrt(gamma))
    reach = radius + settings.TAIL_LENGTHS * edge
    wavenumber = settings.TAIL_LENGTHS / edge + settings.FLOW_SHARE * flow
    return Extent(center - reach, center + reach, wavenumber)


def favours_at_rest(dim: int, keeps_kinds: bool) -> list[Favour]:
    """Hermite axes, since a Fourier axis would hide a lack of confinement. A long line has one."""
    return [settings.FAVOUR_AT_REST if dim == 1 and not keeps_kinds else None] * dim


def first_basis(extents: Sequence[Extent], first: Axis = UNBOUNDED) -> Basis:
    """From an extent for each direction of space. Its first axis is of the kind of `first`.

    If that is a box, they all are.
    """
    if (radial := modes_of(first).dim) > 1:
        extents = [around_origin(extents[:radial]), *extents[radial:]]
    is_box = modes_of(first).evenly_spaced
    kinds = [first, *[first if is_box else UNBOUNDED] * (len(extents) - 1)]
    favours = favours_at_rest(len(extents), is_box)
    axes = [
        axis_for(centered(extent), kind, len(extents), favour, settings.FEWEST_FIRST_NODES)
        for extent, kind, favour in zip(extents, kinds, favours, strict=True)
    ]
    return checked_basis(axes, settings.MOST_NODES_AT_REST)


def coarser_basis(model: Model, extents: Sequence[Extent]) -> Basis:
    """One that is no larger than the model's, and still tells one minimum from another."""
    axes = list(model.basis.axes)
    for index, (axis, extent) in enumerate(zip(model.basis.axes, extents, strict=True)):
        if modes_of(axis).evenly_spaced:
            if not model.gammas[index]:  # the cloud fills it, whatever the extent says
                continue
            extent = on_ends(extent, axis)
        coarse = axis_for(extent, axis, len(axes), None, settings.FEWEST_FIRST_NODES)
        if coarse.n < settings.WORTHWHILE_SHRINK * axis.n:
            axes[index] = coarse
    return Basis(*axes)


def shrunk_basis(basis: Basis, components: int) -> Basis:
    """A basis with fewer nodes on every axis, if this one is dear. Boxes keep their ends."""
    share = (settings.DEAR_AT_REST / (components * math.prod(basis.shape))) ** (1 / len(basis.axes))
    if share > settings.WORTHWHILE_SHRINK:
        return basis
    share = max(share, settings.LEAST_CONTEST_SHARES[is_chosen(basis)])
    axes = []
    for modes in map(modes_of, basis.axes):
        n = modes.efficient_size(max(share * modes.n, settings.FEWEST_FIRST_NODES), len(basis.axes))
        axes.append(modes.resized(min(n, modes.n)))
    return Basis(*axes)
