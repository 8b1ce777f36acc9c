"""Recording what a function does to its arguments, by calling it on stand-ins for them.

NumPy hands every ufunc and array function of a stand-in to the stand-in itself (NEP 13 and 18).
"""

import weakref
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

HIGHEST_PRODUCT = 16  # a whole power up to this is recorded as products, which are far faster
LONGEST_TAPE = 20_000  # steps. A function with more is likely to iterate until it converges


class NoFormula(Exception):
    """The function does what no formula can, so it has to be called."""


class Step(NamedTuple):
    """A function of the values at these places on the tape. An input or a constant has none."""

    function: Callable[..., Any] | None = None
    operands: tuple[int, ...] = ()


class Tape(NamedTuple):
    """What a function has done. The steps start with its arguments."""

    steps: tuple[Step, ...]
    result: int  # its place
    constants: dict[int, Any]  # by their places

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


class _Recorder:
    def __init__(self, arrays: int, numbers: int) -> None:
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
            value = value.ravel()[0]
        if not isinstance(value, float | int | np.number | np.bool_):
            self.fail()
        self.constants[len(self.steps)] = value
        self.steps.append(Step())
        self.is_array.append(False)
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
    np.zeros_like: lambda x: np.where(x == x, 0.0, 0.0),
    np.ones_like: lambda x: np.where(x == x, 1.0, 1.0),
}


def _recorder_in(operands: Sequence[object]) -> _Recorder:
    return next(each.recorder for each in operands if type(each) is _StandIn)


class _StandIn(NDArrayOperatorsMixin):
    """A value on a tape. Whatever would need its numbers raises `NoFormula`."""

    def __init__(self, recorder: _Recorder, place: int) -> None:
        self.recorder = recorder
        self.place = place

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: object, **more: Any) -> Any:
        recorder = self.recorder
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
        if function not in _ARRAY_FUNCTIONS:
            self.recorder.fail()
        return _ARRAY_FUNCTIONS[function](*given, **more)

    def __array__(self, *given: object, **more: object) -> NoReturn:
        self.recorder.fail()

    __bool__ = __float__ = __int__ = __complex__ = __str__ = __format__ = __array__


def recorded(f: Callable[..., Any], arrays: int, numbers: int = 0) -> Tape:
    """The tape of a function that takes so many arrays, and after them so many numbers.

    Raises `NoFormula` if f needs the values, raises an error, or keeps a stand-in for later.
    """
    recorder = _Recorder(arrays, numbers)
    try:
        result = f(*[_StandIn(recorder, place) for place in range(arrays + numbers)])
        last = recorder.place_of(result)
    except Exception:
        raise NoFormula from None
    tape = Tape(tuple(recorder.steps), last, recorder.constants)
    has_failed = recorder.has_failed
    kept = weakref.ref(recorder)
    del recorder, result
    if has_failed or kept():
        raise NoFormula
    return tape
