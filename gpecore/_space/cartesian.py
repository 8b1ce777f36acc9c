"""Between the coordinates of round bases and Cartesian ones.

A round state's values are those on the half plane y = 0, x ≥ 0, or for a sphere on that ray.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpecore._base.types import Array, Reals
from gpecore._space.axis import Axis, Modes, modes_of, shaped


def is_round(axes: Sequence[Axis]) -> bool:
    return modes_of(axes[0]).is_radial


def symmetry_of(axes: Sequence[Axis]) -> tuple[int, int]:
    """The directions and the charge of the first axis. Bases that share them match axis by axis."""
    return modes_of(axes[0]).dim, modes_of(axes[0]).charge


def per_axis(axes: Sequence[Axis], values: Sequence[Any]) -> tuple[Any, ...]:
    """From one value for each direction of space, that of each axis's first direction."""
    return values[0], *values[modes_of(axes[0]).dim :]


def per_direction(axes: Sequence[Axis], values: Sequence[Any]) -> tuple[Any, ...]:
    """From one value for each axis, one for each direction of space."""
    return *[values[0]] * modes_of(axes[0]).dim, *values[1:]


def cartesian_lines(axes: Sequence[Axis], lines: Sequence[Reals]) -> list[Reals]:
    """A line of points along each direction, whose grid is that of a line along each axis."""
    return [lines[0], *[np.zeros(1)] * (modes_of(axes[0]).dim - 1), *lines[1:]]


def on_grid_of_directions(
    modes: Modes, coefficients: Array, lines: Sequence[Reals], at: int
) -> Array:
    """Sum an axis's modes on the grid of its directions, which take its place in the array."""
    if not modes.is_radial:
        return modes.evaluate(coefficients, lines[0], at)
    mesh = np.ix_(*lines)
    squares = np.asarray(sum(x**2 for x in mesh))
    distinct, places = np.unique(squares, return_inverse=True)
    values = modes.evaluate(coefficients, np.sqrt(distinct), at)
    values = values.take(places.reshape(squares.shape), at)
    if not modes.charge:
        return values
    turning = (mesh[0] + np.copysign(1, modes.charge) * 1j * mesh[1]) / np.sqrt(squares + 1e-300)
    winding = turning ** abs(modes.charge)
    return np.asarray(values * winding.reshape(*winding.shape, *[1] * (-1 - at)))


def on_cartesian_grid(axes: Sequence[Axis], coefficients: Array, lines: Sequence[Reals]) -> Array:
    """ψ on the tensor grid of one line for each direction of space."""
    first = modes_of(axes[0])
    values = coefficients
    for at in range(1 - len(axes), 0):
        values = modes_of(axes[at]).evaluate(values, lines[at], at)
    return on_grid_of_directions(first, values, lines[: first.dim], -len(axes))


def on_lines_of(
    new: Sequence[Axis], axes: Sequence[Axis], coefficients: Array, lines: Sequence[Reals]
) -> Array:
    """ψ from its coefficients on some `axes`, on a grid in the coordinates of `new` ones.

    A new axis that is not periodic meets none of the images of a box.
    """
    values = on_cartesian_grid(axes, coefficients, cartesian_lines(new, lines))
    values = values.reshape(*coefficients.shape[: -len(axes)], *map(len, lines))
    for at, old in enumerate(map(modes_of, per_axis(new, per_direction(axes, axes))), -len(new)):
        if old.periodic and not modes_of(new[at]).periodic:
            values = values * shaped(np.clip(lines[at], *old.ends) == lines[at], at)
    return values
