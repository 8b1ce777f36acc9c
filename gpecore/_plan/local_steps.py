"""The flows of a user's functions of the state: as formulas for the kernels, or else in Python.

Python takes the same steps as `local_steps.pxi`, and says where a function is not finite.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gpecore import _engine
from gpecore._base import machine
from gpecore._base.types import Array, Reals
from gpecore._formulas.assembling import MOST_SLOTS
from gpecore._formulas.recording import NoFormula
from gpecore._formulas.timed import TimedFormula
from gpecore._physics.model import Model
from gpecore._physics.parts.amplitude import strength_at
from gpecore._physics.parts.local_energy import DensityFunctional
from gpecore._physics.parts.local_slope import LocalSlope
from gpecore._physics.sector import Sector
from gpecore._plan.clock import Clock
from gpecore._plan.layout import Layout, Lines
from gpecore._space import spectral

MOST_PLANES = 12  # real arrays on the nodes, in one formula. Its padding's mask is one more


class LocalStep(NamedTuple):
    """As the engine takes it."""

    function: Callable[[float, float, int], None]  # of the time, the span and the rounds
    of_densities: bool
    formula: Reals | None
    column: int
    planes: Reals | None


def local_work(model: Model, lines: Lines, chunk: int) -> int:
    """The reals that each thread needs for these steps. A double may be two."""
    if not (model.local_energies or model.local_slopes):
        return 0
    return (1 + MOST_PLANES) * lines.tile_plane + (
        2 * MOST_SLOTS + 2 + 2 * model.components
    ) * chunk


class EnergyStep:
    """ψ exp(-rate span W), where W is the mean field of a local energy. It replaces `psi` by its
    change.
    """

    def __init__(
        self,
        part: DensityFunctional,
        model: Model,
        sector: Sector,
        rate: complex,
        psi: Array,
        clock: Clock,
    ) -> None:
        self._part = part
        self._damping = model.dissipation.rate if model.dissipation and rate.imag else rate.real
        self._turn = 1j if rate.imag else 0.0
        self._dilution = model.dilution or 1.0
        self._sector = sector
        self._psi = psi
        self._clock = clock

    def __call__(self, t: float, span: float, rounds: int) -> None:
        part = self._part
        decay, dilution = (
            self._clock.value(lambda t, own=own: strength_at(own, t), t)  # type: ignore[misc]
            for own in (self._damping, self._dilution)
        )
        with np.errstate(all="ignore"):
            density = first = dilution * spectral.density(self._psi)
            for _ in range(rounds if decay else 1):
                fields = part.checked(self._sector, density, part.energy.gradient(density), t)
                density = first * np.exp(-2 * decay * span * fields)
            self._psi *= np.expm1(-(decay + self._turn) * span * fields)


class SlopeStep:
    """ψ + span ψ_t. Called, it replaces `psi` by its change.

    The function is recorded afresh for each round of steps, so it may read variables that change
    between calls. What depends on the coordinates alone goes into the `planes`.
    """

    def __init__(
        self, part: LocalSlope, sector: Sector, layout: Layout, psi: Array, clock: Clock
    ) -> None:
        self._part = part
        self._sector = sector
        self._layout = layout
        self._psi = psi
        self._clock = clock
        self.may_have_formulas = True
        self.planes = layout.zeros(1 + MOST_PLANES, layout.plane)
        layout.nodes_of(self.planes[0])[...] = 1
        self._checked: object = None  # the steps of the last tape that was checked
        self._key: object = None  # all that the last formula was made from

    def __call__(self, t: float, span: float, rounds: int) -> None:
        end = self._psi
        t = (self._clock.confined([t]) or [t])[0]
        with np.errstate(all="ignore"):
            for _ in range(rounds):
                change = span * self._part.checked(self._sector, end, t)
                end = self._psi + change
        self._psi[...] = change

    def _rows(self, times: Sequence[float]) -> Reals:
        t = times[0]
        if self._checked is None:
            self._part.check_recordable(t)
        tape = self._part.tape()
        if (steps := (tape.steps, tape.results)) != self._checked:
            self._part.check_tape(tape, t)
            self._checked = steps
        kinds = [
            c.dtype if isinstance(c, np.ndarray) else (type(c), c) for c in tape.constants.values()
        ]
        if (key := (steps, repr(kinds))) != self._key:
            self._timed = TimedFormula(tape, self._part.components, t)
            if self._timed.plane_count > MOST_PLANES:
                raise NoFormula
            self._key = key
        for plane, values in zip(self.planes[1:], self._timed.planes(tape), strict=False):
            self._layout.nodes_of(plane)[...] = self._layout.narrowed(values)
        rows = np.tile(self._timed.formula.code, (len(times), 1))
        rows[:, self._timed.places] = self._timed.numbers(tape, times)
        return rows

    def formulas_at(self, times: Sequence[float]) -> Reals | None:
        """A row for each time, or None if Python must take the steps."""
        if not self._part.is_static:
            self._part.check_symmetry(times[len(times) // 2], closely=False)
        if self.may_have_formulas:
            with suppress(NoFormula):
                return self._rows(times)
            self.may_have_formulas = False
        return None


class LocalSteps:
    """Those of a pointwise flow. They always run on the usual side of a split basis."""

    def __init__(
        self,
        parts: Sequence[DensityFunctional | LocalSlope],
        model: Model,
        side: tuple[Sector, Layout],
        rate: complex,
        clock: Clock,
    ) -> None:
        sector, layout = side
        shape = (model.components * bool(parts), *sector.shape)
        self._psi = psi = np.empty(shape, float if sector.real else complex)
        self.slopes = [
            SlopeStep(p, sector, layout, psi, clock) for p in parts if isinstance(p, LocalSlope)
        ]
        self._energies = []
        for part in (part for part in parts if isinstance(part, DensityFunctional)):
            formula = part.energy.field_formula
            function = EnergyStep(part, model, sector, rate, psi, clock)
            self._energies.append(
                LocalStep(function, True, formula.code if formula else None, -1, None)
            )
        # Where nothing decays, one is a phase that the pointwise flow adds to its own.
        self._energies.sort(key=lambda step: step.formula is not None)
        self._folded = self._energies[-1].formula if self._energies and not rate.real else None

    def add_to(self, flow: _engine.Pointwise, first_column: int) -> None:
        """`first_column` is the timetable's, of the `slopes`."""
        each = enumerate(self.slopes, first_column)
        if steps := [*(LocalStep(s, False, None, k, s.planes) for k, s in each), *self._energies]:
            flow.set_local_steps(machine.kernels().table, steps, self._psi, self._folded)
