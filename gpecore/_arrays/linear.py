"""The linear flow. From a few numbers that the host gives, the device makes the tables."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from gpecore._arrays.functions import along, exp_minus_one, pick
from gpecore._arrays.library import Library, Tensor
from gpecore._arrays.transforms import Modes, Transform, energy_modes, momentum_modes
from gpecore._base.types import Array, Complexes, Reals
from gpecore._physics.model import Model
from gpecore._physics.parts.band import Band
from gpecore._physics.parts.base import AxisOperators
from gpecore._physics.sector import Sector
from gpecore._plan.clock import Clock
from gpecore._plan.linear_outline import LinearOutline, strengths_over
from gpecore._space.axis import shaped


class Piece(NamedTuple):
    """What a factor knows of one flow."""

    span: complex  # its length, times the rate
    spans: Complexes  # the same for each axis, which differ in a frame
    shears: Complexes  # by axis, run and coefficient
    middle: float  # its time, in a frame


class Factor(ABC):
    """It gives the change (U - 1) ψ."""

    @abstractmethod
    def numbers(self, piece: Piece, share: float) -> Complexes:
        """On the host, for this share of a flow."""

    @abstractmethod
    def table(self, numbers: Tensor) -> Tensor: ...

    @abstractmethod
    def change(self, table: Tensor, psi: Tensor) -> Tensor: ...


def _on_components(library: Library, change: Tensor, psi: Tensor, own: range, at: int) -> Tensor:
    """The change of some components, with zeros for the others."""
    if len(own) == psi.shape[at]:
        return change
    others = (pick(psi, part, at) for part in (slice(0, own.start), slice(own.stop, None)))
    before, after = map(library.xp.zeros_like, others)
    return library.xp.concat([before, change, after], axis=at)


class Diagonal(Factor):
    """exp(-span Σ energies) on the modes, for some components. `states` mix them first."""

    def __init__(
        self,
        library: Library,
        modes: Sequence[Modes],
        energies: Sequence[Reals],
        components: range,
        at: int,
        states: Array | None = None,
    ) -> None:
        self._library = library
        self._transform = Transform(library, modes)
        self._energies = [*map(library.put, energies)]
        self._components = components
        self._at = at
        self._states = states if states is None else [*map(library.put, (states.conj().T, states))]

    def numbers(self, piece: Piece, share: float) -> Complexes:
        return np.full(len(self._energies), -share * piece.span)

    def table(self, numbers: Tensor) -> Tensor:
        """A sum of exponents gives a product, whose changes a and b make a + b + a b."""
        xp = self._library.xp
        changes = (
            exp_minus_one(self._library, xp.real(numbers[k]) * own, xp.imag(numbers[k]) * own)
            for k, own in enumerate(self._energies)
        )
        return reduce(lambda a, b: a + b + a * b, changes)

    def change(self, table: Tensor, psi: Tensor) -> Tensor:
        library, own = self._library, self._components
        values = (
            psi
            if len(own) == psi.shape[self._at]
            else pick(psi, slice(own.start, own.stop), self._at)
        )
        if self._states is not None:
            values = along(library, self._states[0], values, self._at)
        values = self._transform.times(table, values)
        if self._states is not None:
            values = along(library, self._states[1], values, self._at)
        return _on_components(library, values, psi, own, self._at)


class Kinetic(Diagonal):
    """With one energy for each of some axes."""

    def __init__(
        self, library: Library, modes: Sequence[Modes], components: range, at: int
    ) -> None:
        energies = [shaped(own.energies, own.at) for own in modes]
        super().__init__(library, modes, energies, components, at)
        self._axes = [own.at for own in modes]

    def numbers(self, piece: Piece, share: float) -> Complexes:
        return -share * piece.spans[self._axes]


class Shear(Diagonal):
    """exp(a p² / 2 + b q p + c q² / 2), with the momentum p of x or y, and the other position q."""

    def __init__(
        self, library: Library, sector: Sector, axis: int, run: int, components: range
    ) -> None:
        modes = momentum_modes(sector.lines[axis])
        assert modes.momenta is not None
        q = sector.basis.mesh[1 - axis]
        terms = shaped(modes.energies, modes.at), shaped(modes.momenta, modes.at) * q, q**2 / 2
        super().__init__(library, [modes], terms, components, -1 - len(sector.shape))
        self._place = axis, run

    def numbers(self, piece: Piece, share: float) -> Complexes:
        return np.asarray(piece.shears[self._place])

    def table(self, numbers: Tensor) -> Tensor:
        xp = self._library.xp
        exponent = sum(numbers[k] * own for k, own in enumerate(self._energies))
        return exp_minus_one(self._library, xp.real(exponent), xp.imag(exponent))


class Matrices(Factor):
    """Linear maps along some axes, whose matrices the host makes for each flow."""

    def __init__(self, library: Library, operators: AxisOperators, shape: tuple[int, ...]) -> None:
        self._library = library
        self._operators = operators
        self._shape = shape

    def numbers(self, piece: Piece, share: float) -> Complexes:
        """Those of all the axes and components, one after another."""
        count, *shape = self._shape
        maps = dict(self._operators(piece.middle, share * piece.span.imag))
        return np.concatenate(
            [
                (maps[axis][c](np.eye(n, dtype=complex), -2) if axis in maps else np.eye(n)).ravel()
                for c in range(count)
                for axis, n in enumerate(shape)
            ]
        )

    def table(self, numbers: Tensor) -> Tensor:
        return numbers

    def change(self, table: Tensor, psi: Tensor) -> Tensor:
        xp = self._library.xp
        count, *shape = self._shape
        parts = [pick(psi, c, -len(self._shape)) for c in range(count)]
        start = 0
        for c in range(count):
            for at, n in enumerate(shape, -len(shape)):
                matrix = xp.reshape(table[start : start + n * n], (n, n))
                parts[c] = along(self._library, matrix, parts[c], at)
                start += n * n
        return xp.stack(parts, axis=-len(self._shape)) - psi


class ArrayLinearFlow(LinearOutline[Factor]):
    """Its `factors` are in the order in which they act. One may come twice."""

    def __init__(self, model: Model, sector: Sector, library: Library) -> None:
        self._library = library
        self._at = -1 - len(sector.shape)  # of the components
        self._all = range(model.components)
        super().__init__(model, sector)
        kinetic: list[Factor] = [
            Kinetic(
                library, [self._modes(k, mass, own[0]) for k in self._potentials], own, self._at
            )
            for mass, own in self._runs
            if self._potentials and (mass < np.inf or self._bands_of(own[0]))
        ]
        if model.rotation:
            x, y = (
                [Shear(library, sector, axis, k, own) for k, (_, own) in enumerate(self._runs)]
                for axis in (0, 1)
            )
            kinetic += [*x, *y, *x]
        before, after = self._factors()
        self.factors = [*(f for f, _ in before), *kinetic, *(f for f, _ in after)]
        self._shares = dict.fromkeys(kinetic, 1.0) | dict(after)

    def _modes(self, index: int, mass: float, component: int) -> Modes:
        modes = energy_modes(self._sector.lines[index], *self._trap_of(index, component))
        extra = self._band_energies(index, component)
        return modes._replace(energies=modes.energies / mass + (0 if extra is None else extra))

    def _matrix_factor(self, matrix: Array) -> Factor:
        levels, states = np.linalg.eigh(matrix)
        return Diagonal(self._library, [], [shaped(levels, self._at)], self._all, self._at, states)

    def _momentum_factors(self, axis: int, matrix: Array) -> list[Factor]:
        speeds, states = np.linalg.eigh(matrix)
        modes = momentum_modes(self._sector.lines[axis])
        assert modes.momenta is not None
        energies = shaped(speeds, self._at) * shaped(modes.momenta, modes.at)
        return [Diagonal(self._library, [modes], [energies], self._all, self._at, states)]

    def _wave_factor(self, band: Band) -> Factor:
        own = self._all if band.component is None else range(band.component, band.component + 1)
        modes = [*map(energy_modes, self._sector.lines)]
        return Diagonal(self._library, modes, [band.energies], own, self._at)

    def _operator_factor(self, operators: AxisOperators) -> Factor:
        return Matrices(self._library, operators, (len(self._all), *self._sector.shape))

    def numbers(
        self, clock: Clock, rate: complex, t: float, offsets: Reals, repeats: Array | None = None
    ) -> tuple[list[Complexes], Array]:
        """For flows that start and end at these `offsets` from t: an array for each factor with a
        row for each flow, and how often each flow is to be repeated.
        """
        model = self._model
        rates, omegas = strengths_over(model, clock, rate, t + offsets)
        spans = (offsets[1] - offsets[0]) * rates + 0j
        repeats = self.repeats_of(spans, omegas).astype(int) if repeats is None else repeats
        spans = spans / repeats
        by_axis = np.repeat(spans[:, None], len(self._sector.shape), 1)
        if model.frame:
            by_axis = self._spans_by_axis(spans, repeats, (t, offsets))
        each = zip(spans, np.broadcast_to(omegas, spans.shape).tolist(), strict=True)
        shears = (np.array(self._shears_of(*own) if model.rotation else []) for own in each)
        pieces = [*map(Piece, spans, by_axis, shears, t + offsets.mean(axis=0))]
        rows = (
            [factor.numbers(own, share) for own in pieces] for factor, share in self._shares.items()
        )
        return [np.array(own, complex) for own in rows], repeats

    def tables(self, numbers: Sequence[Tensor]) -> list[Tensor]:
        """From one flow's row of each."""
        return [factor.table(own) for factor, own in zip(self._shares, numbers, strict=True)]

    def change(self, psi: Tensor, tables: Sequence[Tensor]) -> Tensor:
        by_factor = dict(zip(self._shares, tables, strict=True))
        total = None
        for factor in self.factors:
            own = factor.change(by_factor[factor], psi if total is None else psi + total)
            total = own if total is None else total + own
        return self._library.xp.zeros_like(psi) if total is None else total
