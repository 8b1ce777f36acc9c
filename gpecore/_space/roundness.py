"""A function of Cartesian coordinates on a round basis, and whether it is round."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpecore._base.types import Array, Reals
from gpecore._space.functions import irregular, noise_in

SLACK = 1e-9  # of a function's size nearby, by which it may differ from one direction to the next
CANCELLATION = 1e-13  # of its largest value: what may be left where its terms cancel
POINTS = 2**16  # at which it is compared with its values on the axis,
MOST_TURNS = 4  # but in no more directions from each node than this many times the nodes


def directions(dim: int, shape: Sequence[int], start: float) -> list[Reals]:
    """Unit vectors that are spread evenly, with no pattern that a function could share."""
    counts = np.arange(1, 1 + math.prod(shape)).reshape(shape)
    angles = 2 * np.pi * (irregular(counts) + start)
    if dim == 2:
        return [np.cos(angles), np.sin(angles)]
    heights = 2 * ((counts * math.sqrt(2) + start) % 1) - 1
    return [np.sqrt(1 - heights**2) * turn(angles) for turn in (np.cos, np.sin)] + [heights]


def at_points(f: Callable[..., Any], points: Sequence[Reals], *more: float) -> Array:
    """f at points that lie on no grid, with any components first. It is NaN where it fails."""

    def or_nan(*point: float) -> Any:
        try:
            return f(*point, *more)
        except (ArithmeticError, ValueError):
            return np.nan

    shape = np.broadcast_shapes(*(x.shape for x in points))
    with np.errstate(all="ignore"):
        try:
            values = f(*points, *more)
        except (TypeError, ValueError):
            each = zip(*(np.broadcast_to(x, shape).ravel().tolist() for x in points), strict=True)
            values = np.array([or_nan(*point) for point in each]).T
            values = values.reshape(*values.shape[:-1], *shape)
    several = isinstance(values, list | tuple) or np.ndim(values) > len(shape)
    parts = np.array([np.broadcast_to(part, shape) for part in (values if several else [values])])
    return parts.astype(complex if parts.dtype.kind == "c" else float, copy=False)


@dataclass(frozen=True)
class OnRadius:
    """f(x, y, ...) as a function of the radius of its first `dim` coordinates, and of the rest."""

    f: Callable[..., Any]
    dim: int

    def __call__(self, r: Any, *rest: Any) -> Any:
        r = abs(r)
        return self.f(r, *[0 * r] * (self.dim - 1), *rest)

    def around(
        self, lines: Sequence[Reals], *more: float, points: int = POINTS
    ) -> tuple[list[Reals], Array]:
        """Points about each node of a grid, in directions that follow its axes, and f there.

        The first direction is that of x. Directions are along the first axis of the arrays, after
        any components of f.
        """
        shape = [len(line) for line in lines]
        turns = 1 + max(1, min(points // math.prod(shape), MOST_TURNS * shape[0] ** (self.dim - 1)))
        units = directions(self.dim, [turns, *shape], math.fsum(more) * 1e3 % 1)
        for index, unit in enumerate(units):
            unit[0] = not index
        r, *rest = np.ix_(*lines)
        # The function gets arrays of as many dimensions as it does on the nodes.
        flat = [
            np.broadcast_to(x, units[0].shape).reshape(-1, *shape[1:])
            for x in (*(r * u for u in units), *rest)
        ]
        values = at_points(self.f, flat, *more)
        return [x.reshape(units[0].shape) for x in flat], values.reshape(-1, turns, *shape)

    def asymmetry(
        self, lines: Sequence[Reals], largest: float, *more: float, points: int = POINTS
    ) -> str | None:
        """In words, two points at which f should be equal and is not. None if it is round.

        Values above the `largest` that matters, as on a steep wall, hide no difference elsewhere.
        """
        places, values = self.around(lines, *more, points=points)
        sizes = np.abs(np.nan_to_num(values[:, :1], posinf=0, neginf=0))
        nodes = np.arange(len(lines[0]))
        nearby = np.max([sizes.take(nodes + shift, 2, mode="clip") for shift in (-1, 0, 1)], axis=0)
        peak = min(float(sizes.max()), largest or math.inf)
        noise = 10 * noise_in(values)
        slack = max(SLACK, noise) * nearby + max(CANCELLATION, noise) * peak
        with np.errstate(invalid="ignore"):
            excess = np.nan_to_num(np.abs(values - values[:, :1]) - slack, posinf=1e300)
        if excess.max() <= 0:
            return None
        part, *worst = np.unravel_index(excess.argmax(), excess.shape)

        def shown(place: tuple[Any, ...]) -> str:
            point = ", ".join(f"{x[place]:.4g}" for x in places)
            return f"{values[part][place]:.10g} at ({point})"

        return f"it is {shown((0, *worst[1:]))}, but {shown(tuple(worst))}"
