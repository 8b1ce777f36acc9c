"""The cheapest axes that hold an extent, and larger ones for axes that fall short."""

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import TypeAlias

from gpecore._base import limits
from gpecore._base.limits import TooLarge
from gpecore._plan.cost import POINTWISE_WORK
from gpecore._resolution import settings
from gpecore._resolution.errors import BasisError, Cause, Share
from gpecore._resolution.settings import Growth
from gpecore._space.axis import Axis, Modes, modes_of
from gpecore._space.basis import Basis, marked
from gpecore._space.boxes import FAST_WORK
from gpecore._space.extent import Extent
from gpecore._space.fourier import Fourier
from gpecore._space.hermite import Hermite

# One axis of each kind that can stand for open space, from which others are made.
UNBOUNDED = Hermite(1)
OPEN_BOX = Fourier(1, (0.0, 1.0), repeats=False)
OPEN_KINDS = UNBOUNDED, OPEN_BOX
# The factor by which an axis that cannot hold a trap must be the cheaper. None keeps the kind.
Favour: TypeAlias = float | None


def unbounded_like(axis: Axis) -> Axis:
    """An oscillator's axis with no frame, of the kind that could take this one's place."""
    return modes_of(axis).unframed() if modes_of(axis).is_radial else UNBOUNDED


def _covering(modes: Modes, extent: Extent, dim: int, fewest: int) -> Axis | None:
    """None if this kind of axis cannot be so long."""
    if modes.closed or modes.evenly_spaced:
        ends = modes.ends if modes.closed else modes_of(modes.covering(extent, 1)).ends
        needed = modes.nodes_for(Extent(*ends, *extent[2:]))
    else:
        needed = modes.nodes_for(extent)
    if not needed <= modes.most_nodes:
        return None
    n = modes.efficient_size(max(needed * (1 - 1e-9), fewest), dim)
    only_wider = modes.evenly_spaced and extent.wavenumber == modes.extent.wavenumber
    if only_wider and not modes.closed and n > modes.n:  # then spare nodes go to the ends too
        extent = extent.grown(min(n / needed * (1 - 1e-9), settings.MOST_SPARE_ROOM), 1)
    return modes.resized(n) if modes.closed else modes.covering(extent, n)


def work_along(axis: Axis, dim: int) -> float:
    """The work of a flow for each node of the other axes, if those have fast transforms."""
    return axis.n * (POINTWISE_WORK + modes_of(axis).line_work(dim) + FAST_WORK * (dim - 1))


def axis_for(
    extent: Extent,
    like: Axis,
    dim: int,
    favour: Favour = None,
    fewest: int = settings.FEWEST_NODES,
    as_box: Extent | None = None,
) -> Axis:
    """The cheapest axis that holds an extent, of the same kind or of another that `favour` allows.

    A closed axis, a radius, an axis with a frame, and a box that keeps its ends, all keep their
    kind. A box need hold only the extent `as_box`, if that is given.
    """
    own = modes_of(like)
    stays = own.closed or own.framed or own.is_radial
    stays = stays or (own.evenly_spaced and extent[:2] == own.ends)
    kinds = [own]
    if favour is not None and not stays:
        kinds += [modes_of(axis) for axis in OPEN_KINDS if type(axis) is not type(like)]

    def cost(axis: Axis) -> float:
        handicap = 1.0 if modes_of(axis).holds_trap else favour or 1.0
        handicap *= 1.0 if type(axis) is type(like) else settings.SWITCH_GAIN
        return handicap * work_along(axis, dim)

    each = (
        _covering(kind, as_box if as_box and kind.evenly_spaced else extent, dim, fewest)
        for kind in kinds
    )
    if not (found := [*filter(None, each)]):
        raise TooLarge(
            f"an axis would need about {own.nodes_for(extent):.0f} nodes, beyond the limits of "
            f"its kind, which has {own.most_nodes} at most"
        )
    return min(found, key=cost)


def checked_basis(axes: Sequence[Axis], most: float = math.inf, components: int = 1) -> Basis:
    """The basis, unless it has more than `most` nodes, or a solver would not fit in memory."""
    sizes = [axis.n for axis in axes]
    if math.prod(sizes) > most:
        raise TooLarge(
            f"the basis would need {' x '.join(map(str, sizes))} nodes, beyond the limits of the "
            f"bases chosen here, which have {most} at most"
        )
    limits.require_memory("the basis", settings.BYTES_PER_NODE * components * math.prod(sizes), "")
    return marked(Basis(*axes), True)


def _grown_extent(modes: Modes, shares: Sequence[Share], target: float, growth: Growth) -> Extent:
    """What an axis must hold for each of its shares to fall to the target."""
    wider = finer = 1.0
    if growth.may_shrink:  # then one cause leads, lest two take from each other
        shares = [BasisError(shares).worst]
        wider = finer = 0.0
    for share in shares:
        factor = growth.idle
        lean = share.lean
        if share.error > target:
            factor = min(max(share.growth(share.error / target), growth.least), growth.most)
        if modes.n * growth.least < modes.most_nodes:  # its last growth may be a short one
            factor = min(factor, modes.most_nodes / modes.n)
        if not modes.evenly_spaced:
            gross = growth.may_shrink and share.error > settings.GROSS_ERROR
            gross = gross and share.cause is Cause.TRUNCATION
            lean *= settings.GROSS_LEAN if gross else settings.LEAN
        wider = max(wider, factor ** ((1 + lean) / 2))
        finer = max(finer, factor ** ((1 - lean) / 2))
    known = (share.needs(target) for share in shares if share.needs)
    return reduce(Extent.joined, known, modes.extent.grown(wider, finer))


def needed_extents(
    axes: Sequence[Axis], error: BasisError, target: float, growth: Growth
) -> dict[int, Extent]:
    """For each axis that should change, the extent that would bring the error to the target."""
    # If no share is too large by itself, the largest ones grow, unless all axes do anyway.
    each = target / math.sqrt(len(axes))
    if growth.idle == 1:
        each = min(each, error.worst.error / 2)
    idle = growth.idle > 1 and error.total < settings.GROSS_ERROR
    extents = {}
    for index, modes in enumerate(map(modes_of, axes)):
        own = [share for share in error if share.axis == index]
        shares = [share for share in own if share.error > each] or own[:idle]
        if shares:
            extents[index] = _grown_extent(modes, shares, each, growth)
    return extents


def axes_for(
    extents: Mapping[int, Extent],
    axes: Sequence[Axis],
    favours: Sequence[Favour] = (),
    filled: Sequence[float] = (),
) -> list[Axis]:
    """The axes, with the cheapest for each of these extents in their place.

    An oscillator's modes reach beyond the cloud that they hold. So a box that takes their place
    needs only the share of their reach that is `filled`.
    """
    found = list(axes)
    for index, extent in extents.items():
        favour = favours[index] if favours else None
        as_box = extent.grown(filled[index], 1) if filled else None
        found[index] = axis_for(extent, axes[index], len(axes), favour, as_box=as_box)
    return found
