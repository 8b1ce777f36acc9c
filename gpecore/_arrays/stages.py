"""The stages of one pointwise flow, as the kernels take them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gpecore._arrays import spin
from gpecore._arrays.formulas import ArrayFormula
from gpecore._arrays.functions import (
    density,
    exp_minus_one,
    exp_slope,
    modulus_power,
    turn_minus_one,
)
from gpecore._arrays.library import Library, Tensor
from gpecore._physics.parts.base import Stage
from gpecore._plan.stages import Source

# A matrix is halved until its norm is below this, where so many terms of its series are exact.
SERIES_NORM = 0.25
SERIES_TERMS = 12


def halvings(norm: float) -> int:
    """Those that a matrix of this norm needs. The count is even, so that few are ever compiled."""
    return 2 * math.ceil(math.log2(max(norm / SERIES_NORM, 1)) / 2)


class Moving:
    """The components of a state, as a start and the sum of their changes."""

    def __init__(
        self, library: Library, start: Sequence[Tensor], changes: Sequence[Tensor] = ()
    ) -> None:
        self._library = library
        self.start = start
        self.changes: list[Tensor] = list(changes) or [None] * len(start)

    def __getitem__(self, c: int) -> Tensor:
        return self.start[c] if self.changes[c] is None else self.start[c] + self.changes[c]

    def values(self) -> list[Tensor]:
        return [self[c] for c in range(len(self.start))]

    def densities(self) -> list[Tensor]:
        return [density(self._library, own) for own in self.values()]

    def add(self, c: int, change: Tensor) -> None:
        self.changes[c] = change if self.changes[c] is None else self.changes[c] + change

    def add_each(self, changes: Sequence[Tensor]) -> None:
        for c, change in enumerate(changes):
            self.add(c, change)


class Instant(NamedTuple):
    """What the stages read at one time. Each adds its change to the state."""

    library: Library
    sources: Sequence[Source]
    planes: Sequence[Tensor]  # of each source, or None
    strengths: Sequence[Tensor]
    beta: Sequence[Sequence[Tensor]]  # None where it is zero
    offset: float
    dilution: Tensor
    decay: Tensor  # None without damping
    energy: ArrayFormula | None  # whose mean fields turn the phase too
    entries: Sequence[tuple[Stage, Tensor, Tensor]]  # of the matrix, with the places of w and of w*
    order: int
    halvings: int

    def source(self, index: int) -> Tensor:
        plane = self.planes[index]
        return self.strengths[index] if plane is None else self.strengths[index] * plane

    def mean_fields(self, energy: ArrayFormula, densities: Sequence[Tensor]) -> list[Tensor]:
        return energy([self.dilution * own + self.library.tiny for own in densities])

    def _felt(self, c: int, densities: Sequence[Tensor]) -> Tensor:
        """All that turns a component's phase, but its own beta and, with damping, its powers."""
        others = (b * densities[k] for k, b in enumerate(self.beta[c]) if k != c and b is not None)
        terms = [self.offset] * bool(self.offset) + [*others]
        for index, source in enumerate(self.sources):
            if source.component in (-1, c) and not source.power:
                terms.append(self.source(index))
            elif source.component in (-1, c) and self.decay is None:
                terms.append(
                    self.source(index) * modulus_power(self.library, densities[c], source.power)
                )
        return sum(terms[1:], terms[0]) if terms else 0.0

    def turn(self, state: Moving, span: Tensor, together: bool) -> None:
        """All the components may feel the same."""
        densities = state.densities()
        fields = self.mean_fields(self.energy, densities) if self.energy else None
        for c, own in enumerate(densities):
            if not (c and together):
                felt = self._felt(c, densities)
                felt = felt if self.beta[c][c] is None else felt + self.beta[c][c] * own
                felt = felt + fields[c] if fields else felt
                factor = turn_minus_one(self.library, self.library.put(-span * felt))
            state.add(c, factor * state[c])

    def damp(self, state: Moving, stage: Stage, span: Tensor) -> None:
        """The Bernoulli equation ψ_t = -(decay + i) (W + g |ψ|^p) ψ."""
        library, c = self.library, stage.component
        densities = state.densities()
        if stage.source >= 0:
            power, strength, felt = self.sources[stage.source].power, self.source(stage.source), 0.0
        else:
            power, strength, felt = 2.0, self.beta[c][c], self._felt(c, densities)
        action = library.put(span * felt)
        if strength is not None:
            rate = self.decay * power
            pressure = rate * span * strength * modulus_power(library, densities[c], power)
            action = action + library.xp.log1p(pressure * exp_slope(library, -rate * action)) / rate
        state.add(c, exp_minus_one(library, -self.decay * action, -action) * state[c])

    def lose(self, state: Moving, stage: Stage, span: Tensor) -> None:
        """ψ (1 + p x)^(-1 / p), with x = g |ψ|^p t / 2."""
        library, c = self.library, stage.component
        x = library.put(0.5 * span * self.source(stage.source))
        if power := self.sources[stage.source].power:
            x = library.xp.log1p(
                power * x * modulus_power(library, density(library, state[c]), power)
            )
        state.add(c, library.xp.expm1(x * (-1 / (power or 1))) * state[c])

    def couple(self, state: Moving, span: Tensor) -> None:
        """A Hermitian matrix at each node, by scaling and squaring. NaN if it is too large for
        that.
        """
        library = self.library
        xp = library.xp
        terms = []
        for entry, upper, lower in self.entries:
            w = library.put(self.source(entry.source))
            if entry.component != entry.other and self.planes[entry.source] is not None:
                w = library.join(w, self.source(entry.source + 1))
            w = xp.astype(w, library.complex)[..., None, None]
            terms.append(w * upper + xp.conj(w) * lower)
        matrix = sum(terms[1:], terms[0]) * (-span * 0.5**self.halvings)
        matrix = 1j * matrix if self.decay is None else self.decay * matrix + 1j * matrix
        change = matrix / SERIES_TERMS
        for k in range(SERIES_TERMS - 1, 0, -1):
            change = (matrix + library.matmul(matrix, change)) / k
        for _ in range(self.halvings):
            change = 2 * change + library.matmul(change, change)
        norms = xp.max(xp.sum(xp.abs(matrix), axis=-1, keepdims=True), axis=-2, keepdims=True)
        change = xp.where(norms <= 2 * SERIES_NORM, change, xp.full_like(change, math.nan))
        values = state.values()
        rows = range(len(values))
        state.add_each([sum(change[..., i, j] * values[j] for j in rows) for i in rows])

    def exchange_spin(self, state: Moving, stage: Stage, span: Tensor) -> None:
        library, span = self.library, span * self.dilution
        if self.decay is not None:
            given = state.values(), stage.numbers, self.decay, span, self.order
            return state.add_each(spin.relaxation(library, *given))
        flows = (spin.precession, spin.pairing)[: 1 + (len(state.start) == 5)]
        for flow, strength in zip(flows, stage.numbers, strict=False):
            if strength:
                state.add_each(flow(library, state.values(), span * strength))
        return None

    def take(self, state: Moving, stage: Stage, span: Tensor) -> None:
        if stage.action in ("turn", "turn together"):
            self.turn(state, span, stage.action == "turn together")
        elif stage.action == "decay":
            self.damp(state, stage, span)
        elif stage.action == "lose":
            self.lose(state, stage, span)
        elif stage.action == "spin":
            self.exchange_spin(state, stage, span)
        else:
            self.couple(state, span)
