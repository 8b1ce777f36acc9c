"""The motion of a frame: its centre c and its width b, along each of its axes.

In a potential q₀ + Σ (q₁ u + q₂ u²) per unit mass, with u = x - c(0),

    c'' = -q₁ - 2 q₂ (c - c(0)),    b'' = κ / b³ + P / (b Π b) - 2 q₂ b.

Without P that is Ermakov's equation, and without κ that of Y. Castin and R. Dum, Phys. Rev. Lett.
77 (1996). Both are solved by Picard's iteration, on Chebyshev's points.
"""

from typing import NamedTuple

import numpy as np

from gpecore._base.chebyshev import Interval, Series
from gpecore._base.types import Array, Reals

MOST_ITERATIONS = 40
ROUNDING = 1e-14  # to which the iteration and the series must converge


class Launch(NamedTuple):
    """How a frame starts, with an entry for each of its axes."""

    velocity: Reals  # c'
    chirp: Reals  # b', where b = 1
    kappa: Reals  # the kinetic energy's push on the width
    pressure: Reals  # and the interactions', P
    dims: Array  # the directions that each stands for

    def volume(self, widths: Reals) -> Reals:
        """Π b, from widths that lie along the last index."""
        return np.asarray(widths.repeat(self.dims, axis=-1).prod(axis=-1))


class Path(NamedTuple):
    """Each series has an entry for each axis, but the action."""

    shift: Series  # c - c(0)
    velocity: Series
    width: Series
    rate: Series  # b'
    inner_time: Series  # ∫ dt / b², which passes for the linear flow in the frame
    action: Series  # of the centre, per unit mass


def split(quadratic: Reals) -> tuple[Reals, Reals, Reals]:
    """q₀, q₁ and q₂, from coefficients that lie in this order along the last index."""
    count = quadratic.shape[-1] // 2
    return quadratic[..., 0], quadratic[..., 1 : 1 + count], quadratic[..., 1 + count :]


def path_in(interval: Interval, launch: Launch, quadratic: Reals, widening: float) -> Path | None:
    """The path in a potential with these coefficients, at the interval's times.

    None if the interval is too long: for the series, or for ln b to stay within ± `widening`.
    """
    level, slope, curvature = split(quadratic)
    shift = np.zeros(slope.shape)
    width = np.ones(slope.shape)
    for _ in range(MOST_ITERATIONS):
        volume = launch.volume(width)[:, None]
        push = launch.kappa / width**3 + launch.pressure / (width * volume) - 2 * curvature * width
        rate = launch.chirp + interval.integral(push)
        velocity = launch.velocity - interval.integral(slope + 2 * curvature * shift)
        earlier = shift, width
        shift = interval.integral(velocity)
        width = 1 + interval.integral(rate)
        if not np.exp(-2 * widening) < width.min() <= width.max() < np.exp(2 * widening):
            return None
        changes = zip(earlier, (shift, width), strict=True)
        if all(np.abs(new - old).max() <= ROUNDING * np.abs(new).max() for old, new in changes):
            break
    else:
        return None
    if np.abs(np.log(width)).max() > widening or interval.series(width**-2).error.max() > ROUNDING:
        return None
    lagrangian = (velocity**2 / 2 - (slope + curvature * shift) * shift).sum(axis=1) - level
    integrals = map(interval.integral, (width**-2, lagrangian))
    return Path(*map(interval.series, (shift, velocity, width, rate, *integrals)))
