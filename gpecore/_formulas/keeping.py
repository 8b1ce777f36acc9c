"""Whether a function keeps what it is given, in a log or a cache.

Such a function must never see a stand-in, which its program would later find there. So it is first
called with true arrays and a true float, which pass a token on to whatever is computed from them.
"""

import weakref
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpecore._base.types import Array


class _Token:
    pass


class _WatchedArray(np.ndarray[Any, Any]):
    token: _Token | None

    def __array_finalize__(self, source: object) -> None:
        self.token = getattr(source, "token", None)


class _WatchedNumber(float):
    token: _Token

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **more: Any) -> Any:
        plain = [float(each) if isinstance(each, _WatchedNumber) else each for each in operands]
        return _watched(getattr(ufunc, method)(*plain, **more), self.token)

    def __reduce__(self) -> tuple[Any, ...]:
        return float, (float(self),)


def _watched(value: Any, token: _Token) -> Any:
    if type(value) is np.ndarray:
        value = value.view(_WatchedArray)
    elif isinstance(value, float):
        value = _WatchedNumber(value)
    else:
        return value
    value.token = token
    return value


def _passing_on(operator: Callable[..., Any]) -> Callable[..., Any]:
    return lambda self, *others: _watched(operator(self, *others), self.token)


for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "neg", "pos", "abs"):
    for _method in {f"__{_name}__", f"__r{_name}__"} & set(dir(float)):
        setattr(_WatchedNumber, _method, _passing_on(getattr(float, _method)))


class Kept(NamedTuple):
    arrays: bool
    number: bool


def kept_by(f: Callable[..., Any], arrays: Sequence[Array], number: float) -> Kept:
    """Call ``f(*arrays, number)``, and see what is left of each kind of argument."""
    tokens = _Token(), _Token()
    f(*[_watched(array, tokens[0]) for array in arrays], _watched(number, tokens[1]))
    left = [weakref.ref(token) for token in tokens]
    del tokens
    return Kept(*(token() is not None for token in left))
