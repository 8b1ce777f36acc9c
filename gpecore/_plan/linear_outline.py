"""Which pieces the linear flow has, and in what order. Every propagator that splits shares this."""

import itertools
from abc import ABC, abstractmethod
from typing import Generic, TypeVar

import numpy as np

from gpecore._base.types import Array, Complexes, Reals
from gpecore._physics.lines import Line
from gpecore._physics.model import Model
from gpecore._physics.parts.band import Band
from gpecore._physics.parts.base import AxisOperators
from gpecore._physics.parts.field import Field
from gpecore._physics.parts.frame_rotation import longest_flow, shears
from gpecore._physics.sector import Sector
from gpecore._plan.clock import Clock
from gpecore._space.axis import line_along
from gpecore._space.basis import refuse_split

F = TypeVar("F")
MOST_REPEATS = 1e6  # pieces into which a rotation's flow may be cut


def strengths_over(
    model: Model, clock: Clock, rate: complex, ends: Reals
) -> tuple[Array | complex, Reals | float]:
    """The rate and the rotation of some flows. One that changes stands at its mean over each."""
    rates: Array | complex = rate
    omegas: Reals | float = model.omega
    if model.dissipation and callable(model.dissipation.rate):
        rates = 1j + clock.means(model.dissipation.rate, *ends)
    if model.rotation and callable(model.rotation.omega):
        omegas = clock.means(model.rotation.omega, *ends)
    return rates, omegas


class LinearOutline(ABC, Generic[F]):
    """The parts hand their pieces to it. A subclass makes the factors, of type F, that take them.

    What it leaves over goes to the pointwise flow.
    """

    def __init__(self, model: Model, sector: Sector) -> None:
        self._model = model
        self._sector = sector
        self.left_over = model.fields
        self._matrix: Array = np.zeros((model.components,) * 2)  # the sum of the constant couplings
        self.left_over_matrix = self._matrix
        self._groups: list[list[F]] = []  # the factors of each coupling's flow
        self._bands: list[Band] = []  # that the axes take along with the kinetic energy
        self._wave_groups: list[list[F]] = []  # of the others
        for part in model.parts:
            part.add_to_linear_flow(self)
        # Runs of components that have one mass, and the same bands.
        kinds = [(mass, self._bands_of(k)) for k, mass in enumerate(model.atomic_masses)]
        self._runs = [
            (mass, range((run := list(members))[0], run[-1] + 1))
            for (mass, _), members in itertools.groupby(range(len(kinds)), kinds.__getitem__)
        ]
        # For each axis that does not turn, any potential in its flow.
        self._potentials = {
            index: self._absorb(index, line)
            for index, line in enumerate(sector.whole_lines)
            if not model.turns(index)
        }
        self._turning_gamma = model.gamma
        if model.rotation and callable(model.rotation.omega):
            # Without the trap, the flows at all rates of rotation commute. So each stays exact.
            self._turning_gamma = (0.0, 0.0)
            self.left_over = self.left_over + model.trap_along(0) + model.trap_along(1)

    @abstractmethod
    def _matrix_factor(self, matrix: Array) -> F: ...

    @abstractmethod
    def _momentum_factors(self, axis: int, matrix: Array) -> list[F]: ...

    @abstractmethod
    def _wave_factor(self, band: Band) -> F: ...

    @abstractmethod
    def _operator_factor(self, operators: AxisOperators) -> F: ...

    def add_matrix(self, matrix: Array) -> None:
        self._matrix = self._matrix + matrix

    def add_momentum(self, axis: int, matrix: Array) -> None:
        self._groups.append(self._momentum_factors(axis, matrix))

    def add_band(self, band: Band) -> None:
        if band.by_axis is None or self._model.rotation:
            refuse_split(self._model.basis, f"a {band.source} with a rotation")
            self._wave_groups.append([self._wave_factor(band)])
        else:
            self._bands.append(band)

    def add_operators(self, operators: AxisOperators) -> None:
        self._groups.append([self._operator_factor(operators)])

    def _bands_of(self, component: int) -> list[Band]:
        return [band for band in self._bands if band.component in (None, component)]

    def _band_energies(self, index: int, component: int) -> Reals | None:
        """What the bands add to each wave along an axis."""
        bands = [band.by_axis[index] for band in self._bands_of(component) if band.by_axis]
        return np.sum(bands, axis=0) if bands else None

    def _absorb(self, index: int, line: Line) -> Reals | None:
        """Take the potentials that depend on this axis alone into its flow, if that is possible.
        Returns their sum.
        """
        own: list[Field] = []
        if self._model.all_move and not (line.long or self._model.bands):
            own = [
                f for f in self.left_over if f.axis == index and f.component is None and f.static
            ]
        if not own:
            self.left_over = self.left_over + self._model.box_trap(index)
            return None
        self.left_over = [f for f in self.left_over if not any(f is taken for taken in own)]
        total: Reals = np.sum([line_along(np.asarray(f.at(0)), index) for f in own], axis=0)
        return total if index else self._sector.slab.gathered(total, -1)

    def _trap_of(self, index: int, component: int) -> tuple[float, Reals | None]:
        """At a mass m, an axis's H is 1 / m of that with the trap m γ and the potential m V."""
        line = self._sector.whole_lines[index]
        mass = self._model.trapped_masses[component]
        gamma = mass * self._model.gammas[index]
        potential = self._potentials[index]
        potential = None if potential is None else mass * potential
        if line.modes.holds_trap:
            return gamma, potential
        return 0.0, None if potential is None else potential + 0.5 * (gamma * line.axis.nodes) ** 2

    def _factors(self) -> tuple[list[tuple[F, float]], list[tuple[F, float]]]:
        """Those that come before and after the kinetic energy, with their shares of the length."""
        model = self._model
        commute = not (self._groups or ((len(self._runs) > 1 or model.bands) and model.split_term))
        groups = self._groups + self._wave_groups
        if model.couples_locally:
            self.left_over_matrix = self._matrix
        elif self._matrix.any():
            groups.insert(0, [self._matrix_factor(self._matrix)])
        if commute:
            return [], [(factor, 1.0) for group in groups for factor in group]
        # Otherwise the flow is a palindrome, which is symmetric in time.
        before = [(factor, 0.5) for group in groups for factor in group]
        return before, [(factor, 0.5) for group in groups[::-1] for factor in group]

    def repeats_of(self, spans: Complexes, omegas: Reals | float) -> Reals:
        """The equal pieces to cut each flow into, so that no shear stretches the state far."""
        if not self._model.rotation:
            return np.ones(len(spans))
        longest = longest_flow(float(np.abs(omegas).max()), self._turning_gamma)
        repeats: Reals = np.maximum(1, np.ceil(np.abs(spans) / longest))
        if repeats.max() > MOST_REPEATS:
            raise ValueError(
                f"dt spans too many turns of the {self._model.rotation.source}: use a shorter step"
            )
        return repeats

    def _shears_of(self, span: complex, omega: float) -> list[list[Complexes]]:
        """For x and y, and each run: (a, b, c) of the shear exp(a p² / 2 + b q p + c q² / 2)."""
        trapped = shears(omega, self._turning_gamma, -1j * span)
        free = trapped if self._model.all_move else shears(omega, (0, 0), -1j * span)
        return [
            [
                -1j * own * (1 / mass, 1, mass) if mass < np.inf else -1j * still * (0, 1, 0)
                for mass, _ in self._runs
            ]
            for own, still in zip(trapped, free, strict=True)
        ]

    def _spans_by_axis(
        self, spans: Complexes, repeats: Array, when: tuple[float, Reals]
    ) -> Complexes:
        """In a frame, each axis that moves has a time of its own. Of shape (flows, axes)."""
        frame = self._model.frame
        assert frame is not None
        starts, ends = frame.inner_times(*when)
        moves = np.isin(np.arange(starts.shape[1]), frame.moving)
        return np.where(moves, 1j * (ends - starts) / repeats[:, None], spans[:, None])
