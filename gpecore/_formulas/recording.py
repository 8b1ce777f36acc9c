"""Recording what a function does to its arguments, by calling it on stand-ins for them.

NumPy hands every ufunc and array function of a stand-in to the stand-in itself (NEP 13 and 18).
"""

import weakref
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from gpecore._base.types import Array
from gpecore._formulas.stacks import Stack

HIGHEST_PRODUCT = 16  # a whole power up to this is recorded as products, which are far faster
LONGEST_TAPE = 20_000  # steps. A function with more is likely to iterate until it converges


AGREEMENT = 1e-12  # between a tape and the function, which may round its powers otherwise


class NoFormula(Exception):
    """The function does what no formula can, so it has to be called."""


class Step(NamedTuple):
    """A function of the values at these places on the tape. An input or a constant has none."""

    function: Callable[..., Any] | None = None
    operands: tuple[int, ...] = ()


class Tape(NamedTuple):
    """What a function has done. The steps start with its arguments."""

    steps: tuple[Step, ...]
    results: tuple[int, ...]  # their places
    constants: dict[int, Any]  # by their places

    @property
    def result(self) -> int:
        return self.results[0]

    def replayed(self, inputs: Sequence[Any], places: Sequence[int] | None = None) -> list[Any]:
        """The values of the steps, or of those at these places, as NumPy computes them."""
        values = [*inputs, *[None] * (len(self.steps) - len(inputs))]
        for place, constant in self.constants.items():
            values[place] = constant
        with np.errstate(all="ignore"):
            for place in range(len(values)) if places is None else places:
                function, operands = self.steps[place]
                if function:
                    values[place] = function(*[values[operand] for operand in operands])
        return values

    def gives(self, inputs: Sequence[Any], expected: Sequence[Array]) -> bool:
        """Whether it has these results, but for the rounding of the values on the way to them."""
        values = self.replayed(inputs)
        with np.errstate(all="ignore"):
            slack = AGREEMENT * reduce(np.fmax, (np.abs(value * 1.0) for value in values))
            return all(
                np.isclose(values[place], own, AGREEMENT, np.nan_to_num(slack), True).all()
                for place, own in zip(self.results, expected, strict=True)
            )


class _Recorder:
    def __init__(self, arrays: int, numbers: int, takes_arrays: bool) -> None:
        self.takes_arrays = takes_arrays
        self.steps = [Step()] * (arrays + numbers)
        self.is_array = [True] * arrays + [False] * numbers
        self.constants: dict[int, Any] = {}
        self.has_failed = False  # which counts even if the function catches the exception

    def fail(self) -> NoReturn:
        self.has_failed = True
        raise NoFormula

    def place_of(self, value: object) -> int:
        if type(value) is _StandIn and value.recorder is self:
            return value.place
        if type(value) is np.ndarray and value.size == 1:
            return self.place_of(value.ravel()[0])
        is_array = type(value) is np.ndarray and self.takes_arrays and value.dtype.kind in "biufc"
        if not (is_array or isinstance(value, complex | float | int | np.number | np.bool_)):
            self.fail()
        value = np.array(value) if is_array else value
        self.constants[len(self.steps)] = value
        self.steps.append(Step())
        self.is_array.append(is_array)
        return len(self.steps) - 1

    def applied(self, function: Callable[..., Any], *operands: object) -> "_StandIn":
        places = tuple(map(self.place_of, operands))
        self.steps.append(Step(function, places))
        self.is_array.append(any(map(self.is_array.__getitem__, places)))
        if len(self.steps) > LONGEST_TAPE:
            self.fail()
        return _StandIn(self, len(self.steps) - 1)

    def power(self, base: object, exponent: object) -> "_StandIn":
        if isinstance(exponent, float | int | np.integer):
            if exponent == 0.5:
                return self.applied(np.sqrt, base)
            if -exponent in range(1, HIGHEST_PRODUCT + 1):
                return self.applied(np.divide, 1.0, self.power(base, -exponent))
            if exponent == 1:
                return self.applied(np.multiply, 1.0, base)
            if exponent in range(2, HIGHEST_PRODUCT + 1):
                root = base if exponent < 4 else self.power(base, exponent // 2)
                square = self.applied(np.multiply, root, root)
                return self.applied(np.multiply, square, base) if exponent % 2 else square
        return self.applied(np.power, base, exponent)


def _clipped(x: Any, a_min: Any = None, a_max: Any = None) -> Any:
    x = x if a_min is None else np.maximum(x, a_min)
    return x if a_max is None else np.minimum(x, a_max)


def _sinc(x: Any) -> Any:
    angle = np.pi * np.where(x == 0, 1e-20, x)
    return np.sin(angle) / angle


# The functions that are no ufuncs, by some that are.
_ARRAY_FUNCTIONS: dict[object, Callable[..., Any]] = {
    np.where: lambda *operands: _recorder_in(operands).applied(np.where, *operands),
    np.clip: _clipped,
    np.sinc: _sinc,
    np.zeros_like: lambda x: np.where(x.real == x.real, 0.0, 0.0),
    np.ones_like: lambda x: np.where(x.real == x.real, 1.0, 1.0),
    np.real: lambda x: x.real,
    np.imag: lambda x: x.imag,
    np.angle: lambda x: np.arctan2(x.imag, x.real),
}


def _recorder_in(operands: Sequence[object]) -> _Recorder:
    return next(each.recorder for each in operands if type(each) is _StandIn)


class _StandIn(NDArrayOperatorsMixin):
    """A value on a tape. Whatever would need its numbers raises `NoFormula`."""

    def __init__(self, recorder: _Recorder, place: int) -> None:
        self.recorder = recorder
        self.place = place

    @property
    def real(self) -> "_StandIn":
        return self.recorder.applied(np.real, self)

    @property
    def imag(self) -> "_StandIn":
        return self.recorder.applied(np.imag, self)

    def conjugate(self) -> "_StandIn":
        return self.recorder.applied(np.conjugate, self)

    conj = conjugate

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: object, **more: Any) -> Any:
        recorder = self.recorder
        if any(type(each) is Stack for each in operands):
            return NotImplemented
        if method != "__call__" or ufunc.nout > 1 or ufunc.signature:
            recorder.fail()
        if ufunc is np.power or ufunc is np.float_power:
            result = recorder.power(*operands)
        else:
            result = recorder.applied(ufunc, *operands)
        if not more:
            return result
        (target,) = more.pop("out", (None,))
        if more or type(target) is not _StandIn:
            recorder.fail()
        # An array changes in place under +=, and every name for it sees that. A number does not.
        if not recorder.is_array[target.place]:
            return result
        target.place = result.place
        return target

    def __array_function__(self, function: object, types: object, given: Any, more: Any) -> Any:
        if function is np.stack and len(given) == 1 and not more:
            return Stack(*given)
        if any(type(each) is Stack for each in given):
            return NotImplemented
        if function not in _ARRAY_FUNCTIONS:
            self.recorder.fail()
        return _ARRAY_FUNCTIONS[function](*given, **more)

    def _refuse(self, *given: object) -> NoReturn:
        self.recorder.fail()

    __bool__ = __float__ = __int__ = __complex__ = __str__ = __format__ = _refuse

    def __array__(self, dtype: object = None, copy: object = None) -> Array:
        """As an object, so that ``np.array([a, b])`` can list a function's results."""
        if not self.recorder.takes_arrays or dtype not in (None, object):
            self.recorder.fail()
        boxed = np.empty((), object)
        boxed[()] = self
        return boxed


def recorded(
    f: Callable[..., Any], arrays: int, numbers: int = 0, takes_arrays: bool = False
) -> Tape:
    """The tape of a function that takes so many arrays, and after them so many numbers.

    If it `takes_arrays`, it may bring in arrays of its own, and gives a list of results.

    Raises `NoFormula` if f needs the values, raises an error, or keeps a stand-in for later.
    """
    recorder = _Recorder(arrays, numbers, takes_arrays)
    try:
        result = f(*[_StandIn(recorder, place) for place in range(arrays + numbers)])
        places = tuple(map(recorder.place_of, result if takes_arrays else [result]))
    except Exception:
        raise NoFormula from None
    tape = Tape(tuple(recorder.steps), places, recorder.constants)
    has_failed = recorder.has_failed
    kept = weakref.ref(recorder)
    del recorder, result
    if has_failed or kept():
        raise NoFormula
    return tape
