"""Finding the jumps and kinks of a function of space, and integrating across them, by bisection."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from gpecore._base.types import Array, Reals
from gpecore._space.axis import Axis, modes_of
from gpecore._space.functions import noise_in

Function: TypeAlias = Callable[..., Any]

SUSPECTS = 48  # places on each axis that are looked at closely
# A fourth difference falls 16-fold with each halving of the step if the function is smooth, 4-fold
# at a jump in its curvature, and not at all at a jump. A place is smooth once it has fallen by this
# much in the last three of these halvings.
SMOOTH_FALL = 1e-3
HALVINGS = 10
ROUNDING = 1e-10  # of a function's size: a smaller difference tells nothing
NEGLIGIBLE = 1e-13  # of the top modes' energy. The far tail of a function may be all rounding
MOST_PIECES = 16  # for each line, at once. Only noise is rough in more places
_FIFTHS = np.linspace(0, 1, 5)
_BOOLE = np.array([7, 32, 12, 32, 7]) / 90
_FOURTH = np.array([1, -4, 6, -4, 1])


class Ruler:
    """Coordinates along a line, from places that are counted in its nodes.

    On an axis a place may be fractional, and beyond the ends.
    """

    def __init__(self, line: Axis | Reals) -> None:
        self.modes = modes_of(line) if isinstance(line, Axis) else None
        self._nodes = line.nodes if isinstance(line, Axis) else line

    def __call__(self, places: Array) -> Reals:
        modes = self.modes
        if modes is None:
            return np.asarray(self._nodes[places.astype(int)])
        if modes.evenly_spaced:
            low = modes.ends[0]
            length = modes.length
            offsets = self._nodes[0] - low + places * (length / modes.n)
            if not modes.closed:
                return np.asarray(low + offsets)
            if modes.periodic:
                return np.asarray(low + offsets % length)
            return np.asarray(low + length - np.abs(offsets % (2 * length) - length))
        # The cubic through two nodes. A spacing is the slope of the coordinate against the place.
        inside = np.clip(places, 0, modes.n - 1)
        left = np.minimum(inside.astype(int), modes.n - 2)
        share = inside - left
        gap = np.diff(self._nodes)[left]
        slopes = modes.spacings
        bend = (slopes[left] - gap) * (1 - share) - (slopes[left + 1] - gap) * share
        beyond = (places - inside) * np.where(places < 0, slopes[0], slopes[-1])
        return np.asarray(self._nodes[left] + share * (gap + (1 - share) * bend) + beyond)


def at_places(f: Function, rulers: Sequence[Ruler], places: Sequence[Array]) -> Reals:
    """f at places that broadcast together, and need lie on no grid. It is 0 where it fails."""

    def or_zero(*point: float) -> float:
        try:
            return float(np.real(f(*point)))
        except Exception:  # it need not be defined off its nodes
            return 0.0

    points = [ruler(each) for ruler, each in zip(rulers, places, strict=True)]
    shape = np.broadcast_shapes(*(each.shape for each in points))
    with np.errstate(all="ignore"):
        try:
            values = np.broadcast_to(np.asarray(np.real(f(*points)), float), shape)
        except Exception:
            values = np.vectorize(or_zero, otypes=[float])(*points)
    return values if np.isfinite(values.sum()) else np.where(np.isfinite(values), values, 0)


def _on_pieces(
    f: Function, rulers: Sequence[Ruler], lines: Sequence[Array], along: int, offsets: Reals
) -> Reals:
    """f at some offsets along each of the lines, which start at these places."""
    # A function may count on having arrays of as many dimensions as space.
    extra = (1,) * max(len(lines) - 2, 0)
    places = [line.reshape(-1, 1, *extra) for line in lines]
    places[along] = places[along] + offsets.reshape(*offsets.shape, *extra)
    places = [places[0].ravel()] if len(lines) == 1 else places
    return at_places(f, rulers, places).reshape(offsets.shape)


def line_moments(
    f: Function, rulers: Sequence[Ruler], lines: Sequence[Array], along: int, accuracy: float
) -> Reals:
    """∫ f s^p ds for p = 0 .. 3, over one cell from each of some places: adaptive Boole's rule."""
    count = len(lines[0])
    moments = np.zeros((4, count))
    owners = np.arange(count)
    starts = np.zeros(count)
    length = 1.0
    values = _on_pieces(f, rulers, lines, along, np.tile(_FIFTHS, (count, 1)))
    while True:
        is_open = length * np.abs(values @ _FOURTH) > accuracy
        if np.count_nonzero(is_open) > MOST_PIECES * count or length < 1e-12:
            is_open[:] = False
        done = ~is_open
        terms = values[done] * (length * _BOOLE)
        offsets = starts[done, None] + length * _FIFTHS
        for row in moments:
            row += np.bincount(owners[done], terms @ np.ones(5), count)
            terms *= offsets
        if not is_open.any():
            return moments.T
        owners = owners[is_open]
        starts = starts[is_open]
        both = np.empty((len(owners), 9))
        both[:, ::2] = values[is_open]
        between = starts[:, None] + length * (_FIFTHS[:-1] + 1 / 8)
        both[:, 1::2] = _on_pieces(f, rulers, [line[owners] for line in lines], along, between)
        length /= 2
        values = np.concatenate([both[:, :5], both[:, 4:]])
        owners = np.tile(owners, 2)
        starts = np.concatenate([starts, starts + length])


def _suspects(samples: Reals, along: int) -> tuple[list[Array], Reals]:
    """In each of some parts, the node where the samples are least smooth for their size.

    Also their fourth differences there.
    """
    differences = np.abs(np.diff(samples, 4, along))
    sizes = np.abs(samples).take(range(2, samples.shape[along] - 2), along)
    floor = float(np.median(sizes.ravel()[:: 1 + sizes.size // 1000])) + differences.mean()
    scores = (differences / (sizes + (floor or 1))).ravel()
    length = -(-len(scores) // SUSPECTS)
    scores = np.pad(scores, (0, -len(scores) % length)).reshape(-1, length)
    chosen = scores.argmax(axis=1) + length * np.arange(len(scores))
    places = list(np.unravel_index(chosen, differences.shape))
    places[along] = places[along] + 2
    return places, differences.ravel()[chosen]


def roughness(f: Function, lines: Sequence[Axis | Reals], samples: Reals) -> float:
    """About the size of the largest jump or kink of f along the axes among the lines, or 0.

    A smooth feature counts as one while it is some hundreds of times thinner than a cell.
    """
    rulers = [Ruler(line) for line in lines]
    largest = 0.0
    noise = 16 * noise_in(samples) * float(np.abs(samples).max())  # in a fourth difference
    for along, ruler in enumerate(rulers):
        if ruler.modes is None or samples.shape[along] < 5:
            continue
        places, sizes = _suspects(samples, along)
        floors = ROUNDING * (np.abs(samples[tuple(places)]) + sizes.max())
        floors += noise
        floors += NEGLIGIBLE * ruler.modes.extent.wavenumber**2
        starts = np.full(len(sizes), -2.0)
        is_rough = np.ones(len(sizes), bool)
        earlier = [0 * sizes] * 3
        for halvings in range(HALVINGS + 1):
            offsets = starts[:, None] + np.arange(9) * 0.5 ** (halvings + 1)
            values = _on_pieces(f, rulers, places, along, offsets)
            windows = np.abs(np.diff(values, 4)[:, ::2])
            starts += windows.argmax(axis=1) * 0.5**halvings
            differences = windows.max(axis=1)
            is_rough &= differences > np.maximum(floors, SMOOTH_FALL * earlier[-3])
            earlier.append(differences)
            if not is_rough.any():
                break
        largest = max(largest, float(sizes.max(initial=0, where=is_rough)))
    return largest
