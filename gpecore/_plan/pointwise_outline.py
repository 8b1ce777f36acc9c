"""The sources and the stages of the pointwise flow. Every propagator that splits shares this."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from gpecore._base.types import Array, Reals
from gpecore._physics.model import Model
from gpecore._physics.parts.amplitude import Amplitude
from gpecore._physics.parts.base import Part, Stage
from gpecore._physics.parts.convolution import Convolution
from gpecore._physics.parts.field import Field
from gpecore._physics.parts.local_coupling import LocalCoupling
from gpecore._physics.parts.local_energy import DensityFunctional
from gpecore._physics.parts.local_slope import LocalSlope
from gpecore._physics.sector import Sector
from gpecore._plan.stages import CARRIED, Source, stages_of
from gpecore._space.axis import line_along

# The part that a convolved field belongs to, its plane, a factor, and the component that feels it.
Felt: TypeAlias = tuple[Convolution, Reals, float, int | None]


def felt_by(part: Convolution, plane: Reals, shares: Reals) -> list[Felt]:
    """From each component's share of one field."""
    each = enumerate(shares.tolist()) if np.ptp(shares) else [(None, float(shares[0]))]
    return [(part, plane, share, component) for component, share in each]


class PointwiseOutline(ABC):
    """The flow of beta and of the model's parts.

    Of its fields and its constant couplings, it takes only those given. A subclass says how a
    plane of values is held.
    """

    def __init__(
        self,
        model: Model,
        fields: list[Field],
        matrix: Array,
        sector: Sector,
        felt: Sequence[Felt],
    ) -> None:
        self.components = model.components
        self._model = model
        self._sector = sector
        self._felt = felt
        self._sources: list[Source] = []
        self._stages: list[Stage] = []
        self._entries: list[Stage] = []  # of the local matrix
        self._amplitudes = [model.dilution] if model.dilution else []
        self.local_parts: list[DensityFunctional | LocalSlope] = []
        self._beta_column = self._decay_column = -1
        if model.dissipation and callable(model.dissipation.rate):
            self._decay_column = len(self._amplitudes)
            self._amplitudes.append(model.dissipation.rate)
        self._moving: list[tuple[Field, Reals]] = []  # with their planes
        self._potentials: dict[int | None, Reals] = {}  # the sum of the static ones, by component
        self._by_axis: list[Reals] = []  # and of those that depend on one axis, and need no plane
        self._ramps: list[tuple[Amplitude, list[Reals]]] = []  # the same with an amplitude
        others = [part for part in model.parts if not isinstance(part, Field | Convolution)]
        constant = [LocalCoupling("", matrix, 1.0)] * bool(matrix.any())
        for part in (*fields, *others, *constant, *model.convolutions):
            part.add_to_pointwise_flow(self)
        for component, plane in self._potentials.items():
            self._add_potential(Field(None, component=component), plane)
        self._sources += [Source(None, 1.0)] * bool(self._by_axis)
        self._ramp_columns = range(len(self._amplitudes), len(self._amplitudes) + len(self._ramps))
        self._amplitudes += [amplitude for amplitude, _ in self._ramps]

    @abstractmethod
    def _new_plane(self, values: Reals | float) -> Reals:
        """One with these values on the sector's nodes."""

    @abstractmethod
    def _add_to_plane(self, plane: Reals, values: Reals) -> None: ...

    def _ordered_stages(self, decays: bool) -> list[Stage]:
        return stages_of(self._model, self._sources, self._stages, self._entries, decays)

    def _add_source(self, field: Field, plane: Reals | None, factor: float = 1.0) -> None:
        source = Source(
            plane, factor, field.power, -1 if field.component is None else field.component
        )
        if not callable(field.strength):
            self._sources.append(source._replace(strength=factor * field.strength))
            return
        if field.strength not in self._amplitudes:
            self._amplitudes.append(field.strength)
        self._sources.append(source._replace(amplitude=self._amplitudes.index(field.strength)))

    def _add_potential(self, field: Field, plane: Reals | None, factor: float = 1.0) -> None:
        """That of one component is a detuning, which belongs in any local matrix."""
        if field.component is None or field.power or not self._model.couples_locally:
            self._add_source(field, plane, factor)
            return
        self._add_source(replace(field, component=CARRIED), plane)
        self.add_entry(field.component, field.component, len(self._sources) - 1, factor)

    def _plane_of(self, field: Field) -> Reals | None:
        if not callable(field.profile):
            profile = field.profile
            return None if profile is None else self._new_plane(self._sector.restrict(profile))
        plane = self._new_plane(0.0)
        self._moving.append((field, plane))
        return plane

    def _add_along(self, axis: int, field: Field) -> None:
        """A potential that depends on one axis joins the sum over the axes."""
        lines = [np.zeros(n) for n in self._sector.shape]
        self._by_axis = self._by_axis or [line.copy() for line in lines]
        lines[axis] += line_along(self._sector.restrict(np.asarray(field.profile)), axis)
        if callable(field.strength):
            self._ramps.append((field.strength, lines))
        else:
            self._by_axis[axis] += field.strength * lines[axis]

    def add_field(self, field: Field, factor: float = 1.0) -> None:
        is_fixed = isinstance(field.profile, np.ndarray) and not field.power and factor == 1
        if (
            is_fixed
            and field.axis is not None
            and field.component is None
            and len(self._sector.shape) > 1
        ):
            self._add_along(field.axis, field)
            return
        if not (is_fixed and field.static):
            self._add_potential(field, self._plane_of(field), factor)
            return
        values = self._sector.restrict(np.asarray(field.at(0)))
        if field.component not in self._potentials:
            self._potentials[field.component] = self._new_plane(0.0)
        self._add_to_plane(self._potentials[field.component], values)

    def set_beta(self, entries: Sequence[Amplitude]) -> None:
        self._beta_column = len(self._amplitudes)
        self._amplitudes += entries

    def add_convolution(self, part: Part) -> None:
        for owner, plane, share, component in self._felt:
            if owner is part:
                self._add_source(Field(None, owner.strength, 0, component), plane, share)

    def carry(self, field: Field) -> int:
        self._add_source(replace(field, component=CARRIED), self._plane_of(field))
        return len(self._sources) - 1

    def add_entry(self, row: int, column: int, source: int, factor: complex) -> None:
        if self._model.couples_locally:
            numbers = factor.real, factor.imag
            self._entries.append(Stage("entry", row, column, source, numbers, 0.0, 0.0))
        else:  # the matrix is diagonal
            own = self._sources[source]
            self._sources.append(own._replace(strength=factor.real * own.strength, component=row))

    def add_local_energy(self, part: DensityFunctional) -> None:
        self.local_parts.append(part)

    def add_local_slope(self, part: LocalSlope) -> None:
        self.local_parts.append(part)

    def add_stage(self, stage: Stage) -> None:
        self._stages.append(stage)
