"""`sample`: finding a function that may be anywhere, and putting it on a basis of its own."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gpecore._base import checks
from gpecore._base.types import Reals
from gpecore._resolution import settings
from gpecore._resolution.extents import around_origin
from gpecore._resolution.round_functions import check_round, on_axes, radius_for, with_charge_of
from gpecore._resolution.sampling import basis_holding
from gpecore._space.axis import modes_of
from gpecore._space.basis import Basis
from gpecore._space.functions import called_on, local_minima, noise_in, tried_on
from gpecore._space.hermite import Hermite
from gpecore._space.states import State, state_from

# At which a function is tried, from its outermost peaks outwards. The last few count as far away.
_DISTANCES = 1.25 ** np.arange(-110.0, 115)
_FAR_AWAY = len(_DISTANCES) - 10
# A peak is climbed on ever smaller grids, until its top covers half of one. They are a little off
# centre, to miss a 0 / 0 there.
_ZOOM = np.linspace(-0.99, 1.01, 7)
_ZOOM_FACTOR = 2.5
_MOST_ZOOMS = 30


def _sizes(f: Callable[..., Any], lines: Sequence[Reals]) -> Reals:
    """|f| on the tensor grid of these lines, at its largest component, and 0 where it is not
    defined.
    """
    values = tried_on(f, mesh := np.ix_(*lines))
    if values is None:  # let it say what is wrong
        checks.number_array("the result of f", called_on(f, mesh), finite=False)
        raise ValueError("f must take one array per axis, of any size: for others, use a basis")
    sizes: Reals = np.abs(values[0]) if len(values) == 1 else np.abs(values).max(axis=0)
    sizes[~np.isfinite(sizes)] = 0
    return sizes


def _climbed(f: Callable[..., Any], point: Reals, step: float) -> tuple[float, Reals]:
    """The height and place of the peak near a point, roughly."""
    for _ in range(_MOST_ZOOMS):
        lines = [x + step * _ZOOM for x in point]
        sizes = _sizes(f, lines)
        best = np.unravel_index(sizes.argmax(), sizes.shape)
        if sizes[best]:
            point = np.array([line[k] for line, k in zip(lines, best, strict=True)])
        if np.median(sizes) > 0.1 * sizes[best]:
            break
        step /= _ZOOM_FACTOR
    return float(sizes[best]), point


def _peaks(f: Callable[..., Any], dim: int, points: int) -> list[tuple[float, Reals]]:
    """Their heights and places, on nested grids: outwards, and inwards if that finds nothing."""
    found: list[tuple[float, Reals]] = []
    for power in sorted(settings.SEARCH_POWERS, key=lambda power: (power < 1, abs(power))):
        if power < 1 and found:
            break
        reach = settings.SEARCH_RATIO**power
        x = (np.arange(points) - (points - 1) / 2) * (2 * reach / points)
        sizes = _sizes(f, [x] * dim)
        if not sizes.any():
            continue
        tops = local_minima(-sizes) & (sizes > 0)
        if power <= 1 and not tops.any():
            tops = sizes == sizes.max()  # a plateau, or a slope
        elif power > 1 and found:  # the grid within has seen the middle
            seen = np.flatnonzero(np.abs(x) < reach / (settings.SEARCH_RATIO + 1))
            tops[np.ix_(*[seen] * dim)] = False
        places = x[np.argwhere(tops)]
        # Those that lie furthest out along each axis matter most, and then the highest.
        chosen = [*places.argmin(axis=0), *places.argmax(axis=0)] if len(places) else []
        chosen += np.argsort(-sizes[tops])[:2].tolist()
        found += [_climbed(f, places[k], float(x[1] - x[0])) for k in sorted({*chosen})]
    return [peak for peak in found if peak[0]]


def _end(f: Callable[..., Any], point: Reals, index: int, side: int, least: float) -> float:
    """Where f has last fallen below `least`, on one side of a point along an axis."""
    lines = [*point[:, None]]
    lines[index] = point[index] + side * _DISTANCES
    last = np.flatnonzero(_sizes(f, lines).ravel() > least).max(initial=-1)
    if last > _FAR_AWAY:
        raise ValueError(
            f"f does not fall to zero along axis {index}: for a ring or a box, sample it "
            "on a Fourier or Sine axis with basis.sample(f)"
        )
    return float(lines[index][last + 1])


def _first_guess(f: Callable[..., Any], dim: int, tol: float) -> Basis:
    """A small basis that spans all the peaks of f, with their tails."""
    few, many = settings.SEARCH_POINTS[dim]
    if not (peaks := _peaks(f, dim, few) or _peaks(f, dim, many)):
        raise ValueError("f is zero wherever it was tried: give its place with basis.sample(f)")
    least = settings.FAINTEST_PEAK * tol * max(height for height, _ in peaks)
    points = np.array([point for height, point in peaks if height > least])
    n = settings.FIRST_NODES[dim]
    axes = []
    for index, places in enumerate(points.T):
        low = _end(f, points[places.argmin()], index, -1, least)
        high = _end(f, points[places.argmax()], index, 1, least)
        axes.append(Hermite(n, (high - low) / (2 * math.sqrt(2 * n)), (low + high) / 2))
    return Basis(*axes)


def sample(
    f: Callable[..., Any],
    dim: int,
    *,
    mass: float | Sequence[float] | None = None,
    tol: float = 1e-10,
    t: float = 0.0,
    symmetry: str | None = None,
) -> State:
    """The state with the values ``f(x, y, ...)``, on a basis that is picked to hold it.

    Parameters
    ----------
    f : callable
        Smooth, and falling to zero in every direction. For a mixture it returns one array per
        component.
    dim : {1, 2, 3}
    mass : float or sequence of float, optional
        Normalise to this total, or to one mass per component.
    tol : float
        The relative L² error allowed. Rounding sets a floor of 1e-13, or 1e-6 if f works in
        single precision.
    t : float
        The state's time.
    symmetry : {"axial", "spherical"}, optional
        Pick a basis with a `Radial` axis. f must have that symmetry to `tol`, but for a factor
        ``exp(1j * charge * φ)``. It may also be written with one coordinate for each axis.
    """
    checks.function("f", f, "f(x, y, ...)")
    dim = checks.integer("dim", dim, 1, 3)
    tol = max(checks.share("tol", tol), settings.ROUNDING)
    if radius := radius_for(symmetry, dim):
        f = on_axes(f, dim, radius)
        dim += 1 - radius.dim
    guess = _first_guess(f, dim, tol)
    if (values := tried_on(f, guess.mesh)) is not None and noise_in(values) > tol:
        guess = _first_guess(f, dim, tol := noise_in(values))
    if radius:
        extent = around_origin([modes_of(guess.axes[0]).extent])
        first = modes_of(radius).covering(extent, guess.shape[0] // 2)
        guess = with_charge_of(f, Basis(first, *guess.axes[1:]))
        check_round(f, guess, max(tol, settings.LARGEST_ERROR))  # before it is taken for a kink
    state = state_from(basis_holding(f, guess, tol), f, t)
    if radius:
        check_round(f, state.basis, tol)
    return state if mass is None else state.normalized(mass)
