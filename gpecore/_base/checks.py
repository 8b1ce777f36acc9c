"""Checks of arguments. Each error names the argument and the remedy."""

import math
import numbers
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from gpecore._base.types import Array, Reals

T = TypeVar("T")
LONGEST_RANGE = 10**7  # a range takes no memory until it is made an array


class Default(float):
    """A default value that can be told from the same number given by the caller."""


def _scalar(value: object) -> object:
    return value.item() if isinstance(value, np.ndarray) and value.ndim == 0 else value


def _is_whole(value: Any) -> bool:
    return bool(isinstance(value, numbers.Integral) or float(value).is_integer())


def integer(name: str, value: object, low: int, high: int = 2**62) -> int:
    """The argument as an int from `low` to `high`."""
    if type(value) is int and low <= value <= high:
        return value
    value = _scalar(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not _is_whole(value):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    number = int(float(value) if not isinstance(value, numbers.Integral) else value)
    if not low <= number <= high:
        wanted = f"at least {low}" if number < low else f"at most {high}"
        raise ValueError(f"{name} must be {wanted}, not {value}")
    return number


def real(name: str, value: object) -> float:
    """The argument as a finite float."""
    if type(value) is float and value - value == 0:  # the quickest test for a finite float
        return value
    value = _scalar(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {value!r}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, not {number}")
    return number


def positive(name: str, value: object) -> float:
    number = real(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, not {number}")
    return number


def upper_limit(name: str, value: object) -> float:
    """The argument as a positive limit. None and infinity both mean no limit."""
    number = _scalar(value)
    unlimited = value is None or (isinstance(number, numbers.Real) and number == math.inf)
    return math.inf if unlimited else positive(name, value)


def non_negative(name: str, value: object) -> float:
    number = real(name, value)
    if number < 0:
        raise ValueError(f"{name} must be zero or positive, not {number}")
    return number


def share(name: str, value: object) -> float:
    """The argument as a relative error: positive, and below 1."""
    if (number := positive(name, value)) >= 1:
        raise ValueError(f"{name} is a relative error, and must be below 1, not {number}")
    return number


def flag(name: str, value: object) -> bool:
    if not isinstance(_scalar(value), bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def instance(name: str, value: object, kind: type[T], remedy: str = "") -> T:
    if not isinstance(value, kind):
        raise TypeError(
            f"{name} must be of type {kind.__name__}, not {type(value).__name__}"
            + (f": {remedy}" if remedy else "")
        )
    return value


def function(name: str, value: T, signature: str) -> T:
    if not callable(value):
        raise TypeError(f"{name} must be a function {signature}, not {type(value).__name__}")
    return value


def is_sequence(value: object) -> bool:
    """A range that is too long to be meant is none."""
    if isinstance(value, range):
        return not value[LONGEST_RANGE:]
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def one_or_each(
    name: str, value: Any, count: int, per: str, check: Callable[[str, object], T]
) -> tuple[T, ...]:
    """One checked value for each axis or component, from one for all or from a sequence."""
    if not is_sequence(value):
        return (check(name, value),) * count
    if len(value) != count:
        raise ValueError(f"{name} has {len(value)} entries: give one per {per}, {count} in all")
    return tuple(check(name, entry) for entry in value)


def number_array(name: str, values: object, *, finite: bool = True) -> Array:
    """A float64 or complex128 array, which may share its memory with `values`."""
    if isinstance(values, range) and values[LONGEST_RANGE:]:
        raise ValueError(f"{name} is a range of over {LONGEST_RANGE:.0e} numbers: give fewer")
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} must be an array of numbers with rows of one length") from error
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, not {type(values).__name__} ({array.dtype})")
    kind = np.complex128 if array.dtype.kind == "c" else np.float64
    # On Windows a long double equals a double, so that astype alone would leave it its type.
    array = array.astype(kind, copy=array.dtype.type is not kind)
    if finite and not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity: every value must be finite")
    return array


def real_array(name: str, values: object, hint: str = "") -> Reals:
    array = number_array(name, values)
    if array.dtype.kind == "c":
        if array.imag.any():
            raise ValueError(
                f"{name} must be real, not complex: take its real part{hint and '. '}{hint}"
            )
        return array.real
    return array


def on_nodes(name: str, values: Array, shape: tuple[int, ...]) -> Array:
    """Values broadcast to the nodes. Too few axes are refused: they would silently align with the
    last.
    """
    if values.ndim in (0, len(shape)) and all(
        have in (1, want) for have, want in zip(values.shape, shape, strict=False)
    ):
        return np.broadcast_to(values, shape)
    raise ValueError(f"{name} has shape {values.shape}: give values on the nodes, of shape {shape}")


def read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array


def hermitian(name: str, value: object, real: bool = False) -> Array:
    """A private, read-only and exactly Hermitian copy, which is real if it can be."""
    matrix = real_array(name, value) if real else number_array(name, value)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise ValueError(
            f"{name} has shape {matrix.shape}: give {'a number, or ' * real}a square matrix"
        )
    if np.abs(matrix - matrix.conj().T).max() > 1e-14 * np.abs(matrix).max():
        kind, image = ("symmetric", "") if real else ("Hermitian", "the conjugate of ")
        raise ValueError(f"{name} must be {kind}: set {name}[i][j] equal to {image}{name}[j][i]")
    matrix = (matrix + matrix.conj().T) / 2
    return read_only(np.ascontiguousarray(matrix if matrix.imag.any() else matrix.real))


def number_or_matrix(name: str, value: object) -> float | Reals:
    return hermitian(name, value, real=True) if is_sequence(value) else real(name, value)
