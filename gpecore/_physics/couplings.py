"""The kinds of part that act between the components."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from gpecore._base.types import Array, Reals
from gpecore._physics.parts import Amplitude, Field, Part
from gpecore._space.axis import shaped
from gpecore._space.states import Basis, derivative_on


def mixed(matrix: Array, psi: Array) -> Array:
    return np.asarray((matrix @ psi.reshape(len(psi), -1)).reshape(psi.shape))


def commute(one: Array, other: Array) -> bool:
    size = np.abs(one).max() * np.abs(other).max()
    return bool(np.abs(one @ other - other @ one).max() <= 1e-15 * size)


def is_diagonal(matrix: Array) -> bool:
    return not np.triu(matrix, 1).any()


@dataclass(frozen=True, eq=False)
class Coupler(Part):
    """A part that is made of a Hermitian matrix between the components."""

    source: str  # the term's name, for messages; in lower case, for its energy
    matrix: Array

    @property
    def fingerprint(self) -> tuple[float, ...]:
        return tuple(self.matrix.astype(complex).view(float).ravel())


@dataclass(frozen=True, eq=False)
class Mixing(Coupler):
    """The matrix alone, in the linear flow."""

    numbers: tuple[float, ...] = ()  # if these are its fingerprint

    @property
    def fingerprint(self) -> tuple[float, ...]:
        return self.numbers or super().fingerprint

    def apply(self, basis: Basis, psi: Array) -> Array:
        return mixed(self.matrix, psi)


@dataclass(frozen=True, eq=False)
class Drifting(Coupler):
    """The matrix times the momentum along an axis, in the linear flow."""

    axis: int

    @property
    def fingerprint(self) -> tuple[float, ...]:
        return self.axis, *super().fingerprint

    def apply(self, basis: Basis, psi: Array) -> Array:
        slopes = derivative_on(basis, psi, self.axis)
        return mixed(-1j * self.matrix, slopes)


@dataclass(frozen=True, eq=False)
class Linking(Coupler):
    """The matrix times a strength, with a complex profile above its diagonal: a pointwise flow."""

    strength: float | Amplitude
    profile: Array | None
    function: Callable[..., Any] | None  # the profile anywhere

    def stand_ins(self) -> list[Field]:
        """Real fields that change as its profile does, in space and in time."""
        f, size = self.function, float(np.abs(np.triu(self.matrix, 1)).max())
        if f is None:
            return []
        return [
            Field(
                None if self.profile is None else size * part(self.profile),
                self.strength,
                function=lambda *x, part=part: size * part(f(*x)),
            )
            for part in (np.real, np.imag)
        ]

    def frozen(self, t: float, restrict: Callable[[Array], Array]) -> Callable[[Array], Array]:
        matrix = self.matrix * (self.strength(t) if callable(self.strength) else self.strength)
        if self.profile is None:
            return lambda psi: mixed(matrix, psi)
        profile, upper, own = restrict(self.profile), np.triu(matrix, 1), matrix.diagonal().real
        return lambda psi: (
            profile * mixed(upper, psi)
            + profile.conj() * mixed(upper.conj().T, psi)
            + shaped(own, -psi.ndim) * psi
        )


@cache
def spin_matrices(f: float) -> tuple[Reals, Reals]:
    """f_+ and the diagonal of f_z, for m = f, ..., -f."""
    m = np.arange(f, -f - 1, -1.0)
    return np.diag(np.sqrt(f * (f + 1) - m[1:] * m[:-1]), 1), m


def spin_of(psi: Array) -> tuple[Array, Reals]:
    """F_x + i F_y, and F_z."""
    raising, m = spin_matrices((len(psi) - 1) / 2)
    transverse = np.tensordot(raising.diagonal(1), psi[:-1].conj() * psi[1:], 1)
    return transverse, np.tensordot(m, (psi.conj() * psi).real, 1)


def fitted(spins: Reals, masses: Reals, overlaps: Reals) -> Reals:
    """The μ + λ m whose products with ψ are nearest to an array that has these overlaps with it."""
    offsets = spins - spins[masses.argmax()]  # which is exact where one component has nearly all
    offsets = offsets - offsets @ masses / masses.sum()
    variance = float(offsets**2 @ masses)
    slope = offsets @ overlaps / variance if variance > 1e-250 * masses.sum() else 0.0
    return np.asarray(overlaps.sum() / masses.sum() + slope * offsets)


@dataclass(frozen=True, eq=False)
class SpinExchange(Part):
    """The energy density ½ (c1 |F|² + kappa |A|²), in the pointwise flow."""

    source: str
    f: int
    c1: float
    kappa: float

    @property
    def fingerprint(self) -> tuple[float, ...]:
        return self.f, self.c1, self.kappa

    @property
    def least(self) -> float:
        """A bound on what it adds to beta."""
        return min(0.0, self.f**2 * self.c1, self.kappa)

    def _pushed(self, spin: tuple[Array, Reals], psi: Array) -> Array:
        """c1 F·f ψ."""
        (raising, m), (transverse, along) = spin_matrices(self.f), spin
        halves = shaped(0.5 * self.c1 * raising.diagonal(1), -psi.ndim)
        total: Array = (shaped(self.c1 * m, -psi.ndim) * along * psi).astype(transverse.dtype)
        total[:-1] += halves * transverse.conj() * psi[1:]
        total[1:] += halves * transverse * psi[:-1]
        return total

    def _paired(self, a: Array, b: Array, c: Array) -> Array:
        """kappa A T c, where A is bilinear in a and b."""
        signs = shaped((-1.0) ** np.arange(5), -a.ndim)
        return np.asarray(self.kappa * (signs * a * b[::-1]).sum(axis=0) * signs * c[::-1].conj())

    def apply(self, psi: Array) -> Array:
        """Its share of Hψ."""
        total = self._pushed(spin_of(psi), psi)
        return total + self._paired(psi, psi, psi) if self.kappa else total

    def varied(self, psi: Array, change: Array) -> Array:
        """The derivative of that along a change."""
        raising, m = spin_matrices(self.f)
        products = psi[:-1].conj() * change[1:] + change[:-1].conj() * psi[1:]
        along = np.tensordot(2 * m, (psi.conj() * change).real, 1)
        total = self._pushed((np.tensordot(raising.diagonal(1), products, 1), along), psi)
        total = total + self._pushed(spin_of(psi + 0 * change), change)
        if self.kappa:
            total += 2 * self._paired(psi, change, psi) + self._paired(psi, psi, change)
        return total
