"""A user's functions, from the same formulas as the kernels run."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from gpecore._arrays.library import Library, Tensor
from gpecore._base import machine
from gpecore._base.types import Reals
from gpecore._formulas.assembling import LocalFormula
from gpecore._formulas.compiling import INSTRUCTION
from gpecore._formulas.keeping import kept_by
from gpecore._formulas.recording import NoFormula, Tape, recorded
from gpecore._formulas.timed import TimedFormula
from gpecore._physics.parts.field import Field
from gpecore._plan.clock import Clock
from gpecore._space.basis import Basis

# The standard's names, where they are not NumPy's. The operations that follow take more operands.
_RENAMED = {"absolute": "abs", "rint": "round", "power": "pow", "arctan2": "atan2"}
_RENAMED |= {f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh")}
_BINARY = {"add", "subtract", "multiply", "divide", "maximum", "power", "arctan2"}


def _operation(library: Library, name: str) -> Callable[[Any, Any, Any], Any]:
    """As `formula.pxi` has it, with 0 and 1 for false and true."""
    xp = library.xp
    others: dict[str, Callable[[Any, Any, Any], Any]] = {
        "multiply_add": lambda a, b, c: c + a * b,
        "multiply_subtract": lambda a, b, c: c - a * b,
        "less": lambda a, b, _: xp.astype(a < b, library.real),
        "equal": lambda a, b, _: xp.astype(a == b, library.real),
        "where": lambda a, b, c: xp.where(a != 0, b, c),
        "cbrt": lambda a, *_: xp.sign(a) * xp.abs(a) ** (1 / 3),
        "fmod": lambda a, b, _: xp.sign(a) * (xp.abs(a) % xp.abs(b)),
    }
    if name in others:
        return others[name]
    if (function := getattr(xp, _RENAMED.get(name, name), None) or library.special(name)) is None:
        raise NoFormula
    return lambda *operands: function(*operands[: 1 + (name in _BINARY)])


class ArrayFormula:
    """It takes values, then planes, then the numbers for some `places` of its code."""

    def __init__(
        self, library: Library, formula: LocalFormula, results: int, places: Sequence[int] = ()
    ) -> None:
        names = {code: name for name, code in machine.kernels().operations.items()}
        code = formula.code
        rows = (
            code[3 : 3 + INSTRUCTION * int(code[0])].astype(int).reshape(-1, INSTRUCTION).tolist()
        )
        self._library = library
        self._instructions = [(_operation(library, names[row[0]]), *row[1:]) for row in rows]
        constants = {place for row in rows for place in row[2:] if place < 0}
        self._constants = {place: library.put(float(code[-place])) for place in constants}
        self._places = places
        self._results = results

    def __call__(self, inputs: Sequence[Tensor], numbers: Sequence[Tensor] = ()) -> list[Tensor]:
        given = zip(self._places, numbers, strict=True)
        slots = self._constants | {-place: self._library.put(own) for place, own in given}
        slots |= enumerate(inputs)
        for operation, result, *operands in self._instructions:
            slots[result] = operation(*(slots[operand] for operand in operands))
        return [slots[len(inputs) + k] for k in range(self._results)]


class TimedFunction:
    """A function of so many components and of the time. It gives each result's two parts."""

    def __init__(self, library: Library, tape: Tape, components: int, t: float) -> None:
        self.tape = tape
        self._timed = timed = TimedFormula(tape, components, t)
        self._formula = ArrayFormula(library, timed.formula, 2 * len(tape.results), timed.places)
        self._planes = [*map(library.put, timed.planes(tape))]
        self.columns = len(timed.places)

    def numbers(self, clock: Clock, times: list[float]) -> Reals:
        """A row for each time."""
        if (inside := clock.confined(times)) is not None:
            return self._timed.numbers(self.tape, inside)
        return np.array(
            [clock.value(lambda t: self._timed.numbers(self.tape, [t])[0], t) for t in times]
        )

    def __call__(self, parts: Sequence[Tensor], numbers: Sequence[Tensor]) -> list[Tensor]:
        return self._formula([*parts, *self._planes], numbers)


def gives_profile(tape: Tape, field: Field, t: float) -> bool:
    assert callable(field.profile)
    return tape.gives([t], [field.profile(t)])


def moving_profile(library: Library, field: Field, basis: Basis, t: float) -> TimedFunction | None:
    """None if it must be sampled on the host."""
    function = field.function
    if field.roughness or function is None:
        return None
    with suppress(Exception), np.errstate(all="ignore"):  # sampling raises it again, if it must
        if not any(kept_by(function, basis.mesh, t)):
            tape = recorded(lambda t: [function(*basis.mesh, t)], 0, 1, takes_arrays=True)
            return TimedFunction(library, tape, 0, t) if gives_profile(tape, field, t) else None
    return None
