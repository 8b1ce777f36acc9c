"""The stand-in for a mixture's state, whose first index is the component."""

import operator
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

_NODE_BY_NODE = np.where, np.real, np.imag, np.angle, np.clip


class Stack(NDArrayOperatorsMixin):
    """It hands each operation on to its rows, which are stand-ins with `dim` axes of space."""

    def __init__(self, rows: Iterable[Any], dim: int | None = None) -> None:
        self.rows = list(rows)
        self.dim = dim

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.rows)

    def __getitem__(self, index: int | slice) -> Any:
        return Stack(self.rows[index], self.dim) if isinstance(index, slice) else self.rows[index]

    def __setitem__(self, index: int, value: Any) -> None:
        index = operator.index(index)
        self.rows[index] = 0 * self.rows[index] + value

    def __bool__(self) -> bool:
        raise TypeError

    def _row_of(self, operand: Any, index: int) -> Any:
        """An array has a row for each component if it has an axis more than space has."""
        if type(operand) is np.ndarray and operand.ndim and operand.dtype != object:
            if self.dim is None:
                raise TypeError
            if operand.ndim <= self.dim:
                return operand
        elif not (type(operand) is Stack or (type(operand) is np.ndarray and operand.ndim)):
            return operand
        if len(operand) not in (1, len(self)):
            raise ValueError
        return operand[index % len(operand)]

    def _each(self, function: Callable[..., Any], *operands: Any) -> "Stack":
        rows = ([self._row_of(operand, k) for operand in operands] for k in range(len(self)))
        return Stack((function(*row) for row in rows), self.dim)

    @property
    def real(self) -> "Stack":
        return self._each(np.real, self)

    @property
    def imag(self) -> "Stack":
        return self._each(np.imag, self)

    def conjugate(self) -> "Stack":
        return self._each(np.conjugate, self)

    conj = conjugate

    def sum(self, axis: int) -> Any:
        if axis != 0:
            raise ValueError
        return reduce(operator.add, self.rows)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **more: Any) -> Any:
        (target,) = more.pop("out", (None,))
        if method != "__call__" or more or type(target) not in (Stack, type(None)):
            return NotImplemented
        result = self._each(ufunc, *operands)
        if target is None:
            return result
        target.rows = result.rows
        return target

    def __array_function__(self, function: Any, types: object, given: Any, more: Any) -> Any:
        if function is np.sum:
            return Stack.sum(*given, **more)
        if function in (np.zeros_like, np.empty_like):
            return 0 * self
        return (
            self._each(function, *given)
            if function in _NODE_BY_NODE and not more
            else NotImplemented
        )
