"""The pointwise flow as the engine wants it: planes of values, and stages that read them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gpecore import _engine
from gpecore._base import machine
from gpecore._base.precision import check_range, narrowed
from gpecore._base.types import Array, Reals
from gpecore._physics.convolver import Convolver
from gpecore._physics.model import Model
from gpecore._physics.parts.amplitude import Amplitude
from gpecore._physics.parts.base import Part, Stage
from gpecore._physics.parts.convolution import Convolution
from gpecore._physics.parts.field import Field
from gpecore._physics.parts.local_coupling import LocalCoupling
from gpecore._physics.parts.local_energy import DensityFunctional
from gpecore._physics.parts.local_slope import LocalSlope
from gpecore._physics.sector import Sector
from gpecore._plan.clock import Clock
from gpecore._plan.layout import Layout, Lines
from gpecore._plan.local_steps import LocalSteps
from gpecore._plan.moving_profiles import MovingProfile
from gpecore._plan.stages import CARRIED, Source, changes_fields, stages_of
from gpecore._plan.sweeps import Sweep
from gpecore._plan.timetable import Timetable
from gpecore._space.axis import line_along


class DistantFields:
    """A plan's compiled convolutions. They outlast a change of beta or of the potentials."""

    def __init__(self, model: Model, sector: Sector, layout: Layout, threads: int) -> None:
        self.compiled: list[_engine.Convolution] = []
        # The part that each result belongs to, its plane, a factor, and the component that feels
        # it.
        self.felt: list[tuple[Convolution, Reals, float, int | None]] = []
        self.changing: list[tuple[Convolver, Sequence[Amplitude]]] = []  # with a frame or a blend
        for part in model.convolutions:
            for convolver, weights, shares in part.channels(model.components, sector, layout.dtype):
                self.changing += [(convolver, part.blend)] * bool(part.frame or part.blend)
                plane = layout.padded(0.0)
                self.compiled.append(convolver.compiled(plane, layout.strides, weights, threads))
                each = enumerate(shares.tolist()) if np.ptp(shares) else [(None, float(shares[0]))]
                self.felt += [(part, plane, share, component) for component, share in each]


def most_sources(model: Model, fields: list[Field], distant: DistantFields) -> int:
    """A bound on the sources of a pointwise flow, for which the engine needs scratch space.

    A part other than a field may have one for each component, and three more. There is as much
    room again for the potentials that a stepper may be given later.
    """
    others = sum(part.pointwise for part in model.parts) - len(model.fields + model.convolutions)
    return len(fields) + len(distant.felt) + (others + 1) * (model.components + 3)


class PointwiseFlow:
    """The flow of beta and of the model's parts.

    Of its fields and its constant couplings, it takes only those given.
    """

    def __init__(
        self,
        model: Model,
        fields: list[Field],
        matrix: Array,
        sector: Sector,
        layout: Layout,
        distant: DistantFields,
    ) -> None:
        self.components = model.components
        self._model = model
        self._sector = sector
        self._layout = layout
        self._distant = distant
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
        if len(self._sources) > most_sources(model, fields, distant):
            raise NotImplementedError("a part has more sources than most_sources makes room for")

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
            return None if profile is None else self._layout.padded(self._sector.restrict(profile))
        plane = self._layout.zeros(self._layout.plane)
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

    def _separable(self, lines: Lines) -> tuple[Reals, Reals]:
        sums = self._by_axis, *(own for _, own in self._ramps)
        along, across = zip(*(self._layout.apart(lines, own) for own in sums), strict=True)
        return np.array(along), np.array(across)

    def add_field(self, field: Field, factor: float = 1.0) -> None:
        layout = self._layout
        is_fixed = isinstance(field.profile, np.ndarray) and not field.power and factor == 1
        if is_fixed and field.axis is not None and field.component is None and layout.dim > 1:
            self._add_along(field.axis, field)
            return
        if not (is_fixed and field.static):
            self._add_potential(field, self._plane_of(field), factor)
            return
        values = self._sector.restrict(np.asarray(field.at(0)))
        if field.component not in self._potentials:
            self._potentials[field.component] = layout.padded(0.0)
        layout.nodes_of(self._potentials[field.component])[...] += narrowed(values, layout.dtype)

    def set_beta(self, entries: Sequence[Amplitude]) -> None:
        self._beta_column = len(self._amplitudes)
        self._amplitudes += entries

    def add_convolution(self, part: Part) -> None:
        for owner, plane, share, component in self._distant.felt:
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

    def timetable(self, clock: Clock, steps: LocalSteps) -> Timetable:
        """For its amplitudes, its moving profiles and its local steps."""
        profiles = [MovingProfile(field, self._sector) for field, _ in self._moving]
        kernels = self._distant.changing
        return Timetable(clock, self._sector, self._amplitudes, profiles, steps.slopes, kernels)

    def _numbered_sources(self) -> list[Source]:
        """Each that moves is given its column in the timetable."""
        columns = {id(plane): k for k, (_, plane) in enumerate(self._moving, len(self._amplitudes))}
        return [each._replace(formula=columns.get(id(each.plane), -1)) for each in self._sources]

    def compiled(
        self,
        offsets: Reals,
        rate: complex,
        timetable: Timetable,
        steps: LocalSteps,
        sweeps: Sequence[Sweep],
    ) -> _engine.Pointwise:
        """ψ_t = -rate (offsets + beta |ψ|² + the rest) ψ. The caller may change `offsets` later."""
        model = self._model
        layout = self._layout
        lines = {sweep.lines.axis: sweep.lines for sweep in sweeps}
        moves = bool(self._moving or self._distant.changing)
        check_range(layout.dtype, [*model.beta.ravel(), *(each.strength for each in self._sources)])
        flow = _engine.Pointwise(
            rate,
            np.ascontiguousarray(model.beta),
            offsets,
            self._numbered_sources(),
            stages_of(model, self._sources, self._stages, self._entries, bool(rate.real)),
            timetable.table if self._amplitudes or moves or steps.slopes else None,
            [
                self._separable(lines[k]) if k in lines else (None, None)
                for k in range(len(self._by_axis))
            ],
            model.dilution is not None,
            self._distant.compiled,
            changes_fields(model, rate),
            self._beta_column,
            self._decay_column,
            self._ramp_columns,
        )
        steps.add_to(flow, len(self._amplitudes) + len(self._moving))
        if moves:
            self._set_moving(flow, timetable, lines)
        return flow

    def _set_moving(
        self, flow: _engine.Pointwise, timetable: Timetable, lines: Mapping[int, Lines]
    ) -> None:
        layout = self._layout
        sector = self._sector
        # A formula has the values along whole axes, of which a rank of a split basis holds a part.
        firsts = [
            [(own.kept.start or 0) - (whole.kept.start or 0)]
            for own, whole in zip(sector.lines, sector.whole_lines, strict=True)
        ]
        places = [
            (layout.first_nodes(lines[k]) + firsts).astype(np.intc) if k in lines else None
            for k in range(layout.dim)
        ]
        last = sector.lines[-1]
        nodes = last.axis.nodes[last.kept].take(np.arange(layout.row_length), mode="clip")
        planes = [layout.nodes_of(plane) for _, plane in self._moving]
        move = partial(timetable.move, sector, planes)
        flow.set_moving(machine.kernels().table, places, nodes, move, timetable.blame)
