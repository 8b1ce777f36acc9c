"""The kinds of part that terms hand over. The solvers know these, and no term."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpecore._base import checks
from gpecore._base.types import Array, Reals
from gpecore._physics.kernels import Kernel
from gpecore._space.functions import tried_on
from gpecore._space.states import Basis, derivative_on


class Part:
    """What a term hands over."""


class Amplitude:
    """A function of time whose every result is checked."""

    def __init__(self, name: str, function: Callable[[float], Any], hint: str = "") -> None:
        self._name, self.function, self._hint = name, function, hint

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
        """The usual results are checked all at once, by their sum."""
        try:
            values = [*map(self.function, times)]
            total = sum(values, 0.0)
            if isinstance(total, float) and math.isfinite(total):
                return values
        except (TypeError, ValueError):
            pass
        return [*map(self, times)]


@dataclass(frozen=True)
class Field(Part):
    """``strength(t) * profile(t) * |ψ|^power`` in the Hamiltonian, on the nodes of one basis.

    Its energy density is that times ``|ψ|² * 2 / (power + 2)``.
    """

    profile: Reals | Callable[[float], Reals] | None
    strength: float | Amplitude = 1.0
    power: float = 0.0
    component: int | None = None
    axis: int | None = None  # set if it depends on this coordinate alone
    # The profile at any coordinates, and then the time if it moves. An array has none.
    function: Callable[..., Any] | None = None

    @property
    def static(self) -> bool:
        return not (callable(self.profile) or callable(self.strength))

    def at(self, t: float) -> Reals | float:
        strength = self.strength(t) if callable(self.strength) else self.strength
        profile = self.profile(t) if callable(self.profile) else self.profile
        if profile is None:
            return strength
        return profile if strength == 1 else strength * profile

    def anywhere(self, mesh: Sequence[Reals], t: float) -> Reals | None:
        """As `at`, off the nodes. NaN where the profile is not defined, and None if unknown."""
        strength = self.strength(t) if callable(self.strength) else self.strength
        if self.profile is None and self.function is None:
            return np.full([x.size for x in mesh], strength)
        more = (t,) if callable(self.profile) else ()
        values = None if self.function is None else tried_on(self.function, mesh, *more)
        if values is None or len(values) != 1:
            return None
        with np.errstate(all="ignore"):
            result: Reals = strength * np.where(values.imag == 0, values.real, np.nan)[0]
        return result


@dataclass(frozen=True, eq=False)
class Convolution(Part):
    """Component i feels ``strength(t) Σ_j matrix[i, j] U ∗ |ψ_j|²``. No matrix means all ones."""

    source: str  # the term's name, for messages; in lower case, for its energy
    kernel: Kernel
    strength: float | Amplitude
    matrix: Reals | None = None

    def at(self, t: float) -> float:
        return self.strength(t) if callable(self.strength) else self.strength

    def between(self, components: int) -> Reals:
        return np.ones((components, components)) if self.matrix is None else self.matrix

    def fingerprint(self, times: list[float]) -> list[float]:
        strengths = [*map(self.at, times if callable(self.strength) else times[:1])]
        return [*strengths, *self.between(1).ravel(), *self.kernel.fingerprint()]


class Shearing(Part, ABC):
    """A linear operator on the x and y axes, whose flow with the trap's is made of shears.

    It is imaginary, and odd under the reflection of either axis alone.
    """

    source: str
    fingerprint: tuple[float, ...]
    omega: float  # the angular velocity that it imposes on atoms at rest

    @abstractmethod
    def apply(self, basis: Basis, psi: Array) -> Array: ...

    @abstractmethod
    def longest_flow(self, gamma: tuple[float, ...]) -> float:
        """A flow longer than this is cut into pieces, lest its shears stretch the state."""

    @abstractmethod
    def shears(self, gamma: tuple[float, ...], time: complex) -> tuple[Array, Array]:
        """The linear flow in the plane is exactly X Y X, each diagonal in one momentum.

        X = exp(-i (a p_x² / 2 + b y p_x + c y² / 2)), and Y likewise with x and y swapped. This
        returns (a, b, c) of each.
        """


def turning_rate(basis: Basis, psi: Array) -> Array:
    """(x ∂_y - y ∂_x) ψ, which is i L_z ψ."""
    x, y = basis.mesh[:2]
    result: Array = x * derivative_on(basis, psi, 1)
    return result - y * derivative_on(basis, psi, 0)


@dataclass(frozen=True)
class Decay(Part):
    """A change of the norm: the whole flow becomes ψ_t = -(i + rate) (H - level) ψ."""

    source: str
    rate: float
    level: float

    @property
    def fingerprint(self) -> tuple[float, ...]:
        return self.rate, self.level


@dataclass(frozen=True)
class Draining(Part):
    """A change of the norm: ψ_t gains -½ rate ψ, where the rate is a field."""

    source: str
    rate: Field
    edges: tuple[int, ...] = ()  # the axes whose ends it guards, if it is tied to those


@dataclass(frozen=True)
class Truncation(Part):
    """Only the modes up to an energy exist."""

    source: str
    energy: float


@dataclass(frozen=True)
class Heating(Part):
    """Each of those modes gains white noise of variance 2 rate T dt, with a `Decay`'s rate."""

    source: str
    temperature: float
