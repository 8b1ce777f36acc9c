"""From a tape of f(x, y, ..., t) to the formula that the kernels evaluate on each tile.

What depends on the time alone, or on one of several axes, has few values. NumPy computes those, for
many times at once, and they become the formula's data. The rest becomes instructions, in the form
that `formula.pxi` describes.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpecore._base.types import Reals
from gpecore._formulas.recording import NoFormula, Step, Tape

MOST_REGISTERS = 12  # of one chunk each, so that all of them stay in the L1 cache
INSTRUCTION = 5  # numbers: the operation, its register and three operands

_COMPARISONS = {"less", "less_equal", "greater", "greater_equal", "equal", "not_equal"}
_LOGIC = {"logical_and", "logical_or", "logical_xor", "logical_not"}
_BITWISE = {"bitwise_and", "bitwise_or", "bitwise_xor", "invert"}
_KEEP_TRUTHS = {"multiply", "maximum", "minimum", "where", *_BITWISE}


class _Datum(NamedTuple):
    """A step that NumPy computes, along an axis or with None as one number."""

    place: int
    axis: int | None


class _Instruction(NamedTuple):
    operation: str
    operands: tuple["_Operand", ...]


_Operand = int | float | _Datum  # an earlier instruction, a number, or a datum


def _remainder(do: Callable[..., int], a: _Operand, b: _Operand) -> int:
    """It has the sign of b, where C's has that of a."""
    rest = do("fmod", a, b)
    wraps = do("where", rest, do("not_equal", do("less", rest, 0.0), do("less", b, 0.0)), 0.0)
    return do("where", wraps, do("add", rest, b), rest)


def _cosh(do: Callable[..., int], a: _Operand) -> int:
    growth = do("exp", do("absolute", a))
    return do("add", do("multiply", 0.5, growth), do("divide", 0.5, growth))


# The ufuncs that the kernels lack, by those that they have. `do` adds an instruction.
BY_OTHERS: dict[str, Callable[..., int]] = {
    "positive": lambda do, a: do("multiply", 1.0, a),
    "real": lambda do, a: do("positive", a),
    "conjugate": lambda do, a: do("positive", a),
    "arctanh": lambda do, a: do(
        "multiply", 0.5, do("subtract", do("log1p", a), do("log1p", do("negative", a)))
    ),
    "xlogy": lambda do, a, b: do("where", a, do("multiply", a, do("log", b)), 0.0),
    "negative": lambda do, a: do("multiply", -1.0, a),
    "fabs": lambda do, a: do("absolute", a),
    "square": lambda do, a: do("multiply", a, a),
    "reciprocal": lambda do, a: do("divide", 1.0, a),
    "hypot": lambda do, a, b: do("sqrt", do("add", do("square", a), do("square", b))),
    "cosh": _cosh,
    "expit": lambda do, a: do("reciprocal", do("add", 1.0, do("exp", do("negative", a)))),
    "minimum": lambda do, a, b: do("negative", do("maximum", do("negative", a), do("negative", b))),
    "remainder": _remainder,
    "floor_divide": lambda do, a, b: do(
        "rint", do("divide", do("subtract", a, do("remainder", a, b)), b)
    ),
    "greater": lambda do, a, b: do("less", b, a),
    "less_equal": lambda do, a, b: do("add", do("less", a, b), do("equal", a, b)),
    "greater_equal": lambda do, a, b: do("less_equal", b, a),
    "not_equal": lambda do, a, b: do("logical_not", do("equal", a, b)),
    "logical_not": lambda do, a: do("equal", a, 0.0),
    "logical_and": lambda do, a, b: do("where", a, do("where", b, 1.0, 0.0), 0.0),
    "logical_or": lambda do, a, b: do("where", a, 1.0, do("where", b, 1.0, 0.0)),
    "logical_xor": lambda do, a, b: do("not_equal", do("logical_not", a), do("logical_not", b)),
    "bitwise_and": lambda do, a, b: do("multiply", a, b),
    "bitwise_or": lambda do, a, b: do("maximum", a, b),
    "bitwise_xor": lambda do, a, b: do("not_equal", a, b),
    "invert": lambda do, a: do("logical_not", a),
    "sign": lambda do, a: do(
        "where", do("less", 0.0, a), 1.0, do("where", do("less", a, 0.0), -1.0, a)
    ),
    "heaviside": lambda do, a, b: do("where", a, do("maximum", do("sign", a), 0.0), b),
}


def check_truths(tape: Tape) -> None:
    """Refuse what the kernels would compute otherwise.

    They hold a truth value as 0 or 1. NumPy adds two by `or`, and Python as integers.
    """
    truths = {p for p, value in tape.constants.items() if np.result_type(value).kind == "b"}
    for place, (function, operands) in enumerate(tape.steps):
        if function is None:
            continue
        name = function.__name__
        of_truths = truths.issuperset(operands[1:] if name == "where" else operands)
        if name in _COMPARISONS or name in _LOGIC or (of_truths and name in _KEEP_TRUTHS):
            truths.add(place)
        elif of_truths or name in _BITWISE:
            raise NoFormula


def _axes_of_steps(tape: Tape, dim: int) -> list[frozenset[int]]:
    """The axes that each step depends on."""
    check_truths(tape)
    axes = [frozenset([place] if place < dim else []) for place in range(len(tape.steps))]
    for place, (function, operands) in enumerate(tape.steps):
        if function is not None:
            axes[place] = frozenset().union(*(axes[operand] for operand in operands))
            if function is np.invert and not axes[place]:  # to Python, ~True is -2
                raise NoFormula
    return axes


class _Lowering:
    """The instructions for a tape's result. Depth first, they leave few values waiting."""

    def __init__(self, tape: Tape, dim: int, operations: Mapping[str, int]) -> None:
        self.instructions: list[_Instruction] = []
        self._steps = tape.steps
        self._dim = dim
        self._operations = operations
        self._axes = _axes_of_steps(tape, dim)
        self._done: dict[int, _Operand] = {}
        try:
            result = self._operand(tape.result)
        except RecursionError:
            raise NoFormula from None
        if isinstance(result, _Datum):
            self._do("positive", result)

    def _do(self, operation: str, *operands: _Operand) -> int:
        if operation in BY_OTHERS:
            return BY_OTHERS[operation](self._do, *operands)
        if operation not in self._operations:
            raise NoFormula
        self.instructions.append(_Instruction(operation, operands))
        return len(self.instructions) - 1

    def _operand(self, place: int) -> _Operand:
        if place not in self._done:
            function, operands = self._steps[place]
            axes = self._axes[place]
            if not axes:
                self._done[place] = _Datum(place, None)
            elif len(axes) == 1 < self._dim:
                self._done[place] = self._do("along", _Datum(place, *axes))
            elif function is None:
                self._done[place] = self._do("nodes")
            else:
                self._done[place] = self._do(function.__name__, *map(self._operand, operands))
        return self._done[place]


def _registers(instructions: Sequence[_Instruction]) -> list[int]:
    """One for each result. It is free again from the last instruction that reads it."""
    last_use = {
        operand: index
        for index, (_, operands) in enumerate(instructions)
        for operand in operands
        if type(operand) is int
    }
    free = [*reversed(range(MOST_REGISTERS))]
    registers: list[int] = []
    for index, (_, operands) in enumerate(instructions):
        ending = {each for each in operands if type(each) is int and last_use[each] == index}
        free += [registers[each] for each in ending]
        if not free:
            raise NoFormula
        registers.append(free.pop())
    return registers


def needed_for(steps: Sequence[Step], places: Sequence[int]) -> list[int]:
    needed = set(places)
    for place in reversed(range(len(steps))):
        if place in needed:
            needed.update(steps[place].operands)
    return sorted(needed)


class Formula:
    """It serves every tape with the same steps, whatever its constants, on axes with these nodes.

    `operations` has the kernels' code for each name of a ufunc.
    """

    def __init__(self, tape: Tape, nodes: Sequence[Reals], operations: Mapping[str, int]) -> None:
        instructions = _Lowering(tape, len(nodes), operations).instructions
        registers = _registers(instructions)
        self._nodes = nodes
        self._data: dict[_Datum, slice] = {}
        code = [float(len(instructions))]
        data = [0.0]  # which an operation reads for the operands that it lacks
        first = 1 + INSTRUCTION * len(instructions)

        def encoded(operand: _Operand) -> list[int]:
            start = first + len(data)
            if isinstance(operand, int):
                return [registers[operand]]
            if isinstance(operand, float):
                data.append(operand)
                return [-start]
            if operand not in self._data:
                count = 1 if operand.axis is None else len(nodes[operand.axis])
                self._data[operand] = slice(start, start + count)
                data.extend([0.0] * count)
            start = self._data[operand].start
            return [-start] if operand.axis is None else [start, operand.axis]

        for (operation, operands), register in zip(instructions, registers, strict=True):
            given = [number for operand in operands for number in encoded(operand)]
            code += [operations[operation], register, *given, *[-first] * (3 - len(given))]
        self._template = np.array(code + data)
        self._by_numpy = needed_for(tape.steps, [datum.place for datum in self._data])

    def __len__(self) -> int:
        return len(self._template)

    def write(self, rows: Reals, tape: Tape, *times: Any) -> None:
        """Fill one row for each time, of a column that is given if the tape takes the time."""
        values = tape.replayed([*self._nodes, *times], self._by_numpy)
        rows[...] = self._template
        for datum, where in self._data.items():
            if np.iscomplexobj(values[datum.place]):
                raise NoFormula
            rows[:, where] = values[datum.place]
