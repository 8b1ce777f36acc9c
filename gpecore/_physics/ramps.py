"""The equation's own beta and gamma, where they are functions of time."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gpecore._base import checks
from gpecore._base.types import Reals
from gpecore._physics.parts.amplitude import OVERSHOOT, Amplitudes
from gpecore._physics.parts.changing_beta import ChangingBeta
from gpecore._physics.parts.field import Field
from gpecore._physics.round_profile import symmetry_broken
from gpecore._space.axis import modes_of
from gpecore._space.basis import Basis
from gpecore._space.cartesian import per_axis


@dataclass(frozen=True)
class _MatrixOfFunctions:
    """A matrix whose entries are numbers or functions of time, as one such function."""

    rows: tuple[tuple[Any, ...], ...]

    def __call__(self, t: float) -> list[list[Any]]:
        return [[entry(t) if callable(entry) else entry for entry in row] for row in self.rows]

    def __repr__(self) -> str:
        return str([[*map(shown, row)] for row in self.rows]).replace("'", "")


def shown(value: object) -> Any:
    """A function by its name, and anything else as it is."""
    return getattr(value, "__name__", repr(value)) if callable(value) else value


def checked_beta(beta: Any) -> Any:
    """A number, a matrix or a function."""
    is_nested = isinstance(beta, list | tuple) and all(isinstance(r, list | tuple) for r in beta)
    if is_nested and any(callable(entry) for row in beta for entry in row):
        return _MatrixOfFunctions(tuple(map(tuple, beta)))
    return beta if callable(beta) else checks.number_or_matrix("beta", beta)


def shape_of_beta(beta: Any, atomic_masses: Any) -> tuple[int, ...]:
    """A function is asked at t = 0. If it is not defined there, the masses tell."""
    if isinstance(beta, _MatrixOfFunctions):
        return (len(beta.rows),) * 2
    if not callable(beta):
        return beta.shape if isinstance(beta, np.ndarray) else ()
    count = len(atomic_masses) if checks.is_sequence(atomic_masses) else 1
    shape: tuple[int, ...] = (count, count) if count > 1 else ()
    with suppress(ArithmeticError, ValueError, LookupError), np.errstate(all="ignore"):
        shape = np.shape(beta(0.0))
    if shape and (len(shape) != 2 or shape[0] != shape[1] or not shape[0]):
        raise ValueError(f"beta(t) has shape {shape}: return a number, or a square matrix")
    return shape


def checked_gamma(gamma: Any, dim: int) -> Any:
    """A function, or a number or a function for each axis."""

    def checked(name: str, value: object) -> Any:
        if callable(value):
            return value
        if (number := checks.non_negative(name, value)) > 1e50:
            raise ValueError(f"gamma must be below 1e50, not {number}: change units")
        return number

    return gamma if callable(gamma) else checks.one_or_each("gamma", gamma, dim, "axis", checked)


def changes(gamma: Any) -> bool:
    """Whether a `checked_gamma` does."""
    return callable(gamma) or any(map(callable, gamma))


def steady_gamma(gamma: Any, dim: int) -> tuple[float, ...]:
    """Each axis's, with 0 for one that changes: its whole trap is then a field."""
    return (0.0,) * dim if callable(gamma) else tuple(0.0 if callable(g) else g for g in gamma)


def _picked(place: tuple[int, ...], result: Any) -> Any:
    for index in place:
        result = result[index]
    return result


def changing_beta(beta: Callable[[float], Any], shape: tuple[int, ...]) -> ChangingBeta:
    def checked(name: str, result: object) -> Reals:
        try:
            values = checks.number_or_matrix("beta", result)
        except (TypeError, ValueError) as error:
            raise type(error)(f"{name} is {result}, but {error}") from None
        if np.shape(values) != shape:
            raise ValueError(f"{name} has shape {np.shape(values)}: it must keep the shape {shape}")
        return np.ravel(values)

    def rows(results: Reals) -> Reals | None:
        fits = results.shape[1:] == shape and (
            not shape or (results == results.swapaxes(1, 2)).all()
        )
        return results.reshape(len(results), -1) if fits else None

    whole = Amplitudes("beta", beta, checked, rows)
    entries = (whole.entry(k, partial(_picked, place)) for k, place in enumerate(np.ndindex(shape)))
    return ChangingBeta(tuple(entries))


def _squared_gammas(gamma: Any, basis: Basis) -> Amplitudes:
    """One for each direction of space."""
    dim = basis.dim
    alike = modes_of(basis.axes[0]).dim

    def function(t: float) -> Any:
        return gamma(t) if callable(gamma) else [g(t) if callable(g) else g for g in gamma]

    def checked(name: str, result: object) -> Reals:
        values = np.array(checks.one_or_each(name, result, dim, "axis", checks.real))
        if values.min() < -OVERSHOOT:
            raise ValueError(
                f"{name} is {values.min():g}, but must not be negative: for a trap that turns "
                "upside down, add a Drive"
            )
        if np.ptp(values[:alike]) > 1e-12 * values[0]:
            raise symmetry_broken(f"{name}, {values.tolist()},", basis)
        return np.asarray(values**2)

    def rows(results: Reals) -> Reals | None:
        if results.shape[1:] not in ((), (dim,)) or results.min() < 0:
            return None
        results = np.broadcast_to(results.T, (dim, len(results))).T
        return None if np.ptp(results[:, :alike], axis=1).any() else results**2

    return Amplitudes("gamma", function, checked, rows)


def _squared(direction: int, dim: int, result: Any) -> Any:
    """The result is for one time or for very many, and for each direction or for all."""
    is_each = checks.is_sequence(result) and len(result) == dim
    return (result[direction] if is_each else result) ** 2


def _parabola(mass: float, index: int, *mesh: Reals) -> Reals:
    return 0.5 * mass * mesh[index] ** 2


def changing_trap(gamma: Any, basis: Basis, masses: Sequence[float]) -> Iterator[Field]:
    """½ m γ(t)² x², along each axis whose γ changes."""
    squares = _squared_gammas(gamma, basis)
    radial = modes_of(basis.axes[0]).dim
    for index, direction in enumerate(per_axis(basis.axes, range(basis.dim))):
        directions = slice(direction, direction + 1 if index else radial)
        if callable(gamma) or changes(gamma[directions]):
            strength = squares.entry(direction, partial(_squared, direction, basis.dim))
            for component, mass in enumerate(masses) if np.ptp(masses) else [(None, masses[0])]:
                function = partial(_parabola, mass, index)
                profile = np.broadcast_to(function(*basis.mesh), basis.shape)
                yield from [Field(profile, strength, 0.0, component, index, function)] * bool(mass)
