"""`sample`: finding a function that may be anywhere, and putting it on a basis of its own."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gpecore._base import checks
from gpecore._base.types import Reals
from gpecore._space.axis import Axis
from gpecore._space.fitting import fitted
from gpecore._space.functions import called_on, local_minima, tried_on
from gpecore._space.hermite import Hermite
from gpecore._space.states import Basis, State, on_nodes

# On each axis of the grids that look for it: at first, and if those find nothing.
POINTS = {1: (512, 8192), 2: (32, 256), 3: (12, 48)}
SCALES = 4.0 ** np.arange(-14, 17)
MOST_PEAKS = 12  # on one grid
_DISTANCES = 1.25 ** np.arange(-110.0, 115)


def _sizes(f: Callable[..., Any], lines: Sequence[Reals]) -> Reals:
    values = tried_on(f, mesh := np.ix_(*lines))
    if values is None:  # let it say what is wrong
        checks.number_array("the result of f", called_on(f, mesh), finite=False)
        raise ValueError("f must take one array per axis, of any size: for others, use a basis")
    sizes: Reals = np.abs(values[0]) if len(values) == 1 else np.abs(values).max(axis=0)
    sizes[~np.isfinite(sizes)] = 0
    return sizes


def _climbed(f: Callable[..., Any], point: Reals, step: float) -> tuple[float, Reals]:
    """The height and place of the peak near a point, roughly."""
    for _ in range(30):
        lines = [x + step * np.linspace(-0.99, 1.01, 7) for x in point]
        sizes = _sizes(f, lines)
        best = np.unravel_index(sizes.argmax(), sizes.shape)
        if sizes[best]:
            point = np.array([line[k] for line, k in zip(lines, best, strict=True)])
        if np.median(sizes) > 0.1 * sizes[best]:
            break
        step /= 2.5
    return float(sizes[best]), point


def _peaks(f: Callable[..., Any], dim: int, points: int) -> list[tuple[float, Reals]]:
    """On nested grids: outwards from a reach of 4, and inwards if that finds nothing."""
    found: list[tuple[float, Reals]] = []
    for reach in (*SCALES[SCALES >= 4], *SCALES[SCALES < 4][::-1]):
        if reach < 4 and found:
            break
        x = (np.arange(points) - (points - 1) / 2) * (2 * reach / points)
        sizes = _sizes(f, [x] * dim)
        if not sizes.any():
            continue
        tops = local_minima(-sizes) & (sizes > 0)
        if reach <= 4 and not tops.any():
            tops = sizes == sizes.max()  # a plateau, or a slope
        elif reach > 4 and found:
            tops[np.ix_(*[np.flatnonzero(np.abs(x) < 0.2 * reach)] * dim)] = False
        places = x[np.argwhere(tops)]
        # Those that lie furthest out along each axis matter most, and then the highest.
        chosen = [*places.argmin(axis=0), *places.argmax(axis=0)] if len(places) else []
        chosen += np.argsort(-sizes[tops])[:2].tolist()
        found += [_climbed(f, places[k], float(x[1] - x[0])) for k in sorted({*chosen})]
    return [peak for peak in found if peak[0]]


def _first_axes(f: Callable[..., Any], dim: int, tol: float) -> list[Axis]:
    peaks = _peaks(f, dim, POINTS[dim][0]) or _peaks(f, dim, POINTS[dim][1])
    if not peaks:
        raise ValueError("f is zero wherever it was tried: give its place with basis.sample(f)")
    highest, axes = max(height for height, _ in peaks), []
    points = np.array([point for height, point in peaks if height > 0.1 * tol * highest])
    for index in range(dim):
        ends = []
        for side, point in (
            (-1, points[points[:, index].argmin()]),
            (1, points[points[:, index].argmax()]),
        ):
            lines = [*point[:, None]]
            lines[index] = point[index] + side * _DISTANCES
            (seen,) = (_sizes(f, lines).ravel() > 0.1 * tol * highest).nonzero()
            if len(seen) and seen[-1] > len(_DISTANCES) - 10:
                raise ValueError(
                    f"f does not fall to zero along axis {index}: for a ring or a box, sample it "
                    "on a Fourier or Sine axis with basis.sample(f)"
                )
            ends.append(float(lines[index][seen[-1] + 1 if len(seen) else 0]))
        n, reach = (64, 32, 20)[dim - 1], (ends[1] - ends[0]) / 2
        axes.append(Hermite(n, reach / math.sqrt(2 * n), ends[0] + reach))
    return [*axes]


def sample(
    f: Callable[..., Any],
    dim: int,
    *,
    mass: float | Sequence[float] | None = None,
    tol: float = 1e-10,
    t: float = 0.0,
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
        The relative L² error allowed. Rounding sets a floor of 1e-13.
    t : float
        The state's time.
    """
    checks.function("f", f, "f(x, y, ...)")
    dim, tol = checks.integer("dim", dim, 1, 3), max(checks.share("tol", tol), 1e-13)
    state = on_nodes(Basis(*fitted(_first_axes(f, dim, tol), f, tol)), f, t)
    return state if mass is None else state.normalized(mass)
