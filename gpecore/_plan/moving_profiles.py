"""Profiles that move: as formulas for the kernels where that can be, or else sampled in Python."""

import enum
import math
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from gpecore._base import machine
from gpecore._base.types import Reals
from gpecore._formulas.compiling import Formula
from gpecore._formulas.keeping import kept_by
from gpecore._formulas.recording import AGREEMENT, NoFormula, Step, Tape, recorded
from gpecore._physics.parts.field import Field
from gpecore._physics.sector import Sector

# Nodes. On fewer, calling a function takes no longer than recording it.
LEAST_FOR_EACH_TIME = 6000
MOST_FORMULAS = 16  # for one profile, each of which is checked against it on all the nodes
LARGEST_TABLE = 2**22  # numbers, in the formulas of one profile for a round of steps


class _Way(enum.Enum):
    """How a profile is evaluated. It falls back from each way to the next, and never returns."""

    UNTRIED = enum.auto()
    ALL_TIMES = enum.auto()  # one recording, with a stand-in for the time too
    EACH_TIME = enum.auto()  # one for each time, which f may then branch on, or pass to `math`
    SAMPLED = enum.auto()


class MovingProfile:
    """A field's profile, for the kernels.

    It is recorded afresh for each round of steps, so it may read variables that change between
    calls. A tape with new steps must first give the values that the function gives.
    """

    def __init__(self, field: Field, sector: Sector) -> None:
        assert callable(field.profile)
        self.sample: Callable[[float], Reals] = field.profile
        self._field = field
        self._mesh = sector.basis.mesh
        self._nodes = [line.axis.nodes[line.kept] for line in sector.whole_lines]
        self._size = sector.size
        self._formulas: dict[tuple[tuple[Step, ...], int], Formula] = {}
        self._last_tape: Tape | None = None
        self._way = _Way.SAMPLED if field.roughness or not field.function else _Way.UNTRIED

    @property
    def may_have_formulas(self) -> bool:
        return self._way is not _Way.SAMPLED

    def _first_way(self, t: float) -> _Way:
        assert self._field.function is not None
        try:
            with np.errstate(all="ignore"):
                kept = kept_by(self._field.function, self._mesh, t)
        except Exception:  # sampling will raise it again, or go from point to point
            return _Way.SAMPLED
        return _Way.SAMPLED if kept.arrays else _Way.EACH_TIME if kept.number else _Way.ALL_TIMES

    def _formula(self, tape: Tape, t: float, *time: float) -> Formula:
        """For a tape that holds at the time t, which is given again if the tape takes it."""
        key = tape.steps, tape.result
        if key not in self._formulas:
            if len(self._formulas) == MOST_FORMULAS:
                raise NoFormula
            formula = Formula(tape, self._nodes, machine.kernels().operations)
            expected = self.sample(t)
            error = np.abs(tape.replayed([*self._mesh, *time])[tape.result] - expected)
            if not (error <= AGREEMENT * (np.abs(expected) + np.abs(expected).mean())).all():
                raise NoFormula
            self._formulas[key] = formula
        return self._formulas[key]

    def _for_all_times(self, times: Sequence[float]) -> Reals:
        function = self._field.function
        assert function is not None
        tape = recorded(function, len(self._mesh), 1)
        # What differs from one call to the next is random, or counts the calls.
        if tape != self._last_tape and tape != recorded(function, len(self._mesh), 1):
            raise NoFormula
        self._last_tape = tape
        formula = self._formula(tape, times[0], times[0])
        rows = _new_rows(len(times), len(formula))
        formula.write(rows, tape, np.array(times)[:, None])
        return rows

    def _for_each_time(self, times: Sequence[float]) -> Reals:
        if self._size < LEAST_FOR_EACH_TIME:
            raise NoFormula
        tapes = {t: recorded(self._field.at_time(t), len(self._mesh)) for t in dict.fromkeys(times)}
        formulas = [self._formula(tapes[t], t) for t in times]
        rows = _new_rows(len(times), max(map(len, formulas)))
        for row, formula, t in zip(rows, formulas, times, strict=True):
            formula.write(row[None, : len(formula)], tapes[t])
        return rows

    def formulas_at(self, times: Sequence[float]) -> Reals | None:
        """A row for each time, or None if the profile must be sampled."""
        self._field.check_symmetry(times[len(times) // 2])
        if self._way is _Way.UNTRIED:
            self._way = self._first_way(times[0])
        if self._way is _Way.ALL_TIMES:
            with suppress(NoFormula):
                return self._for_all_times(times)
            self._way = _Way.EACH_TIME
            self._formulas.clear()
        if self._way is _Way.EACH_TIME:
            with suppress(NoFormula):
                return self._for_each_time(times)
            self._way = _Way.SAMPLED
        return None


def _new_rows(*shape: int) -> Reals:
    if math.prod(shape) > LARGEST_TABLE:
        raise NoFormula
    return np.zeros(shape)
