"""The waves of a radius: a Fourier-Bessel series on a disc or a ball.

With ν = order + dim / 2 - 1 they are r^(1 - dim/2) J_ν(k r), at the zeros of J_(ν+1)(k reach), and
r^order for k = 0. That is Dini's series, which for order 0 holds a constant in one term. A
potential that is cut off at the reach meets no image of a density within half of it. For dipoles,
compare S. Ronen, D. C. E. Bortolotti and J. L. Bohn, Phys. Rev. A 74, 013623 (2006).
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from gpecore._base.panels import panel_rule
from gpecore._base.types import Reals
from gpecore._space.axis import LARGEST_TABLE
from gpecore._space.radial import SURFACES


def round_wave(dim: int, order: int, x: Reals) -> Reals:
    """Bessel's function J_order in 2D, and the spherical one in 3D."""
    from scipy import special

    if dim == 3:
        return np.asarray(special.spherical_jn(order, x) if order else np.sinc(x / math.pi))
    return np.asarray(special.jv(order, x) if order > 1 else (special.j0, special.j1)[order](x))


@functools.lru_cache(16)
def wave_zeros(dim: int, order: int, top: int) -> Reals:
    """k times the reach, for the waves 0 .. top."""
    from scipy.special import jv, jvp

    index = order + dim / 2
    # Zeros are more than π apart, so each cell of this grid has one at the most.
    grid = np.arange(index, math.pi * (top + index + 1))
    values = jv(index, grid)
    cells = np.flatnonzero(np.signbit(values[:-1]) != np.signbit(values[1:]))[:top]
    zeros = grid[cells] + values[cells] / (values[cells] - values[cells + 1])
    for _ in range(4):
        zeros -= jv(index, zeros) / jvp(index, zeros)
    return np.concatenate([[0.0], zeros])


def ball_volume(dim: int, reach: float) -> float:
    return SURFACES[dim] * reach**dim / dim


def orthonormal_waves(dim: int, order: int, top: int, reach: float, r: Reals) -> Reals:
    """Of shape (top + 1, len(r))."""
    zeros = wave_zeros(dim, order, top)[1:]
    rims = np.abs(round_wave(dim, order, zeros))[:, None]
    waves = round_wave(dim, order, np.outer(zeros, r / reach)) * (math.sqrt(2) / rims)
    still = math.sqrt(2 * order + dim) * (r / reach) ** order
    return np.asarray(np.vstack([still, waves]) / math.sqrt(SURFACES[dim] * reach**dim))


@functools.lru_cache(1)  # a frame asks for the same at each new width
def _quadrature(
    dim: int, order: int, top: int, radians: float, batch: int, batches: int
) -> tuple[Reals, Reals]:
    """Within a reach of 1: a batch of points, and their weights in the transform at each wave."""
    zeros = wave_zeros(dim, order, top)
    r, weights = (each[batch::batches] for each in panel_rule(0.0, 1.0, zeros[-1] + radians))
    return r, round_wave(dim, 0, np.outer(zeros, r)) * (weights * SURFACES[dim] * r ** (dim - 1))


def transformed_within(
    dim: int, order: int, top: int, reach: float, f: Callable[[Reals], Reals], radians: float
) -> Reals:
    """The Fourier transforms of round functions that are cut off at the reach, at the waves' k.

    f gives a column for each of them. Their own waves turn by up to these radians within the reach.
    """
    batches = 1 + 2 * top**2 // LARGEST_TABLE
    each = (_quadrature(dim, order, top, radians, batch, batches) for batch in range(batches))
    return np.asarray(reach**dim * sum(weights @ f(reach * r) for r, weights in each))
