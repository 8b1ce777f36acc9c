"""The user's functions of time."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from gpecore._base import checks
from gpecore._base.types import Reals

OVERSHOOT = 1e-9  # below zero, that the rounding of a time may take a ramp that ends there


class Amplitude:
    """A function of time whose every result is checked to be one finite, real number."""

    def __init__(self, name: str, function: Callable[[float], Any], hint: str = "") -> None:
        self._name = name
        self.function = function
        self._hint = hint

    def __call__(self, t: float) -> float:
        try:
            value = self.function(t)
            if isinstance(value, float) and value - value == 0:
                return value
            values = checks.real_array(f"{self._name} at t = {t:g}", value)
            if values.size != 1:
                raise ValueError(f"{self._name} has shape {values.shape}: it must be one number")
        except (TypeError, ValueError) as error:
            if self._hint and type(error) in (TypeError, ValueError):
                raise type(error)(f"{error}. {self._hint}") from error
            raise
        return float(values.item())

    def at_each(self, times: list[float]) -> list[float]:
        """The values at many times. Their sum checks them all at once, if all are floats."""
        try:
            values = [*map(self.function, times)]
            total = sum(values, 0.0)
            if isinstance(total, float) and math.isfinite(total):
                return values
        except (TypeError, ValueError):
            pass
        return [*map(self, times)]


class SmoothAmplitude(Amplitude):
    """One of our own making, which takes an array of times and needs no checks."""

    def __init__(self, function: Callable[[Any], Reals]) -> None:
        super().__init__("", function)

    def __call__(self, t: float) -> float:
        return self.at_each([t])[0]

    def at_each(self, times: list[float]) -> list[float]:
        return list(self.function(np.array(times)).tolist())  # type: ignore[arg-type]


class Amplitudes:
    """A function of time that gives several numbers, each of which is an `Amplitude` of its own.

    `checked` makes a flat row of them from one result, given its name. `rows` does so for an array
    with a row for each time, or returns None if `checked` would refuse one.
    """

    def __init__(
        self,
        name: str,
        function: Callable[[float], Any],
        checked: Callable[[str, Any], Reals],
        rows: Callable[[Reals], Reals | None] = lambda results: None,
    ) -> None:
        self._name = name
        self._function = function
        self._checked = checked
        self._rows = rows
        self._last: tuple[list[float], Reals] | None = None

    def __call__(self, t: float) -> Reals:
        return self._checked(f"{self._name} at t = {t:g}", self._function(t))

    def at_each(self, times: list[float]) -> Reals:
        """A row for each time. The entries all ask with one list, so its rows are kept."""
        last = self._last
        if last is None or last[0] is not times:
            self._last = last = times, self._table(times)
        return last[1]

    def _table(self, times: list[float]) -> Reals:
        with suppress(TypeError, ValueError):
            results = np.array([*map(self._function, times)])
            is_finite = results.dtype == float and np.isfinite(results).all()
            if is_finite and (rows := self._rows(results)) is not None:
                return rows
        return np.array([*map(self, times)])

    def entry(self, index: int, quickly: Callable[[Any], Any] | None = None) -> Amplitude:
        """`quickly` gives it from an unchecked result, perhaps that of an array of times."""
        return _Entry(self, index, quickly and (lambda t: quickly(self._function(t))))


class _Entry(Amplitude):
    def __init__(self, whole: Amplitudes, index: int, scanned: Callable[..., Any] | None) -> None:
        super().__init__("", scanned or (lambda t: whole(t)[index]))
        self._whole = whole
        self._index = index

    def __call__(self, t: float) -> float:
        return float(self._whole(t)[self._index])

    def at_each(self, times: list[float]) -> list[float]:
        return list(self._whole.at_each(times)[:, self._index].tolist())


def checked_strength(name: str, strength: object) -> Any:
    """A real number, or a function of time as it is."""
    return strength if callable(strength) else checks.real(name, strength)


def as_strength(name: str, strength: float | Callable[[float], Any]) -> float | Amplitude:
    """A `checked_strength`, as a part keeps it."""
    return Amplitude(name, strength) if callable(strength) else strength


def samples_of(strength: float | Amplitude, times: list[float]) -> list[float]:
    """For a fingerprint: its values at these times, or its only one."""
    return strength.at_each(times) if callable(strength) else [strength]


def strength_at(strength: float | Amplitude, t: float) -> float:
    """The value at time t of a strength that may be constant."""
    return strength(t) if callable(strength) else strength
