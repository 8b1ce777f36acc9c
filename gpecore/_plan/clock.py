"""Keeping the times at which terms are asked for on the right side of every break."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gpecore._base.types import Reals
from gpecore._physics.parts.amplitude import Amplitude

_PLACES = (1 - np.cos(np.linspace(0, np.pi, 9))) / 2  # Chebyshev's, in [0, 1]
_GAUSS = np.polynomial.legendre.leggauss(4)
_BARYCENTRIC = np.array([0.5, -1, 1, -1, 1, -1, 1, -1, 0.5])


class Clock:
    """Where steps are being taken, and the range about that in which the terms are smooth."""

    def __init__(self) -> None:
        self.confine((-math.inf, math.inf), (-math.inf, math.inf), 0.0)

    def confine(
        self, stretch: tuple[float, float], smooth: tuple[float, float], inset: float
    ) -> None:
        """Set both ranges. Their ends move in by `inset`, so that each side of a jump sees its own
        limit.
        """
        self._slack = 4 * inset + 1e-9 * (stretch[1] - stretch[0])
        inset = min(inset, (stretch[1] - stretch[0]) / 2)
        self._low, self._high = stretch[0] + inset, stretch[1] - inset
        self._smooth = smooth[0] + inset, smooth[1] - inset

    def confined(self, times: list[float]) -> list[float] | None:
        """The times, moved inside if they are outside by rounding alone. None if any lies truly
        outside.
        """
        low, high = self._low, self._high
        beyond = max(low - min(times), max(times) - high) if times else 0.0
        if beyond > self._slack:
            return None
        return (
            times if beyond <= 0 else [low if t < low else high if t > high else t for t in times]
        )

    def values(self, amplitudes: Sequence[Amplitude], times: list[float]) -> list[list[float]]:
        """Each amplitude's `value` at all the times."""
        if (inside := self.confined(times)) is None:
            return [[self.value(own, t) for t in times] for own in amplitudes]
        return [amplitude.at_each(inside) for amplitude in amplitudes]

    def means(self, amplitude: Amplitude, starts: Reals, ends: Reals) -> Reals:
        """Over some intervals, by Gauss's rule. That is symmetric in time, and of order 8."""
        times = starts[:, None] + np.outer(ends - starts, (_GAUSS[0] + 1) / 2)
        values = self.values([amplitude], times.ravel().tolist())
        return np.asarray(np.reshape(values, times.shape) @ _GAUSS[1] / 2)

    def value(self, function: Callable[[float], Any], t: float) -> Any:
        """A function's value at t, which is extrapolated if t lies beyond a break.

        A scheme with negative sub-steps asks for such times. The extrapolation is the barycentric
        form of the polynomial through Chebyshev points.
        """
        inside = min(max(t, self._low), self._high)
        if abs(inside - t) <= self._slack:
            return function(inside)
        low, high = self._smooth
        edge = min(max(t, low), high)
        if abs(edge - t) <= self._slack or high <= low:
            return function(edge)
        span = math.copysign(min(6 * abs(t - edge), high - low), edge - t)
        weights = _BARYCENTRIC / ((t - edge) / span - _PLACES)
        times = np.clip(edge + span * _PLACES, low, high).tolist()
        first = function(times[0])
        pairs = zip(weights[1:] / weights.sum(), times[1:], strict=True)
        return first + sum(weight * (function(time) - first) for weight, time in pairs)
