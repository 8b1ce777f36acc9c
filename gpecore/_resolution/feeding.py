"""Where a local term feeds atoms into empty space, which a basis must hold before they come."""

import math
from collections.abc import Sequence

import numpy as np

from gpecore._base.types import Reals
from gpecore._physics.model import Model
from gpecore._physics.symmetry import carried_over
from gpecore._resolution import settings
from gpecore._resolution.choose import OPEN_BOX, axis_for, checked_basis, unbounded_like
from gpecore._space.accepting import WrongBasis, box_around
from gpecore._space.axis import modes_of, shaped
from gpecore._space.extent import Extent
from gpecore._space.states import State, adopted, on_marked_basis, stack_of


def _feed(model: Model, lines: Sequence[Reals], t: float) -> Reals:
    """The most that any component is fed, on a grid."""
    each = (part.sources(np.ix_(*lines), t).max(axis=0) for part in model.local_slopes)
    return np.asarray(sum(each))


def _along(feed: Reals, index: int) -> Reals:
    return np.asarray(np.moveaxis(feed, index, 0).reshape(feed.shape[index], -1).max(axis=1))


def fed_throughout(model: Model, t: float) -> list[int]:
    """The axes whose ends are fed about as their middles are, as by a uniform pump."""
    if not model.local_slopes:
        return []
    own = _feed(model, [x.ravel() for x in model.basis.mesh], t)
    feed = model.slab.gathered(own, -own.ndim)
    least = settings.UNIFORM_FEED * feed.max()
    return [k for k in range(feed.ndim) if _along(feed, k)[[0, -1]].min() > least]


def _fed_ranges(
    model: Model, open_axes: Sequence[int], times: Sequence[float], error: float
) -> dict[int, tuple[float, float]]:
    """Along each open axis. The grid's spacing grows with the distance from the basis.

    Each time is judged by itself, so that the faintest tail of a pulse shows where it will be.
    """
    count = settings.FEED_POINTS[len(model.basis.axes)]
    units = np.sinh(math.asinh(settings.FEED_REACH) * np.linspace(-1, 1, count))
    lines = list(model.basis.nodes)
    for k in open_axes:
        extent = modes_of(model.basis.axes[k]).extent
        lines[k] = extent.center + extent.reach * units
    fed = np.zeros((len(lines), count), bool)
    for t in times[:1] if all(part.is_static for part in model.local_slopes) else times:
        feed = _feed(model, lines, t)
        for k in open_axes:
            fed[k] |= _along(feed, k) > error * feed.max()
    for k in (k for k in open_axes if fed[k, [0, -1]].any()):
        raise WrongBasis(
            f"the {model.local_slopes[0].source} feeds all of space along axis {k}, so the mass "
            "would be infinite. Give the pump a profile, or put the state on a Fourier axis with "
            "ring=True"
        )
    ends = {k: np.flatnonzero(fed[k])[[0, -1]] for k in open_axes if fed[k].any()}
    return {k: (lines[k][first - 1], lines[k][last + 1]) for k, (first, last) in ends.items()}


def holding_feed(
    model: Model, state: State, open_axes: Sequence[int], times: Sequence[float], error: float
) -> State:
    """The state on axes with no frame, which hold all that is fed at these times.

    They are boxes where they can be, which are as fine at a far pump as in their middles.
    """
    axes = list(state.basis.axes)
    ranges = _fed_ranges(model, open_axes, times, error) if open_axes else {}
    for k, modes in enumerate(map(modes_of, axes)):
        if k in ranges or modes.framed:
            is_kept = modes.periodic or (modes.is_radial and not modes.framed)
            held = modes.extent if is_kept else modes_of(box_around(axes[k], len(axes))).extent
            wanted = held.joined(Extent(*ranges.get(k, held[:2]), held.wavenumber))
            like = unbounded_like(axes[k]) if modes.is_radial else OPEN_BOX
            axes[k] = axis_for(wanted, like, len(axes))
    basis = checked_basis(axes, components=model.components)
    return state if basis == state.basis else on_marked_basis(carried_over(state, basis), False)


def balanced(model: Model, state: State) -> State:
    """The state to judge a basis by. Where a term may make any component grow, each counts
    alike.
    """
    if not (model.local_slopes and model.mixture and state.mass):
        return state
    sizes = np.sqrt(np.maximum(state.masses / state.mass, settings.FAINTEST_JUDGED**2))
    return adopted(state.basis, stack_of(state) / shaped(sizes, -state.psi.ndim), state.t)
