"""The pointwise flow as the engine wants it: planes of values, and stages that read them."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from gpecore import _engine
from gpecore._base import machine
from gpecore._base.precision import check_range, narrowed
from gpecore._base.types import Array, Reals
from gpecore._physics.convolver import Convolver
from gpecore._physics.model import Model
from gpecore._physics.parts.amplitude import Amplitude
from gpecore._physics.parts.field import Field
from gpecore._physics.sector import Sector
from gpecore._plan.clock import Clock
from gpecore._plan.layout import Layout, Lines
from gpecore._plan.local_steps import LocalSteps
from gpecore._plan.moving_profiles import MovingProfile
from gpecore._plan.pointwise_outline import Felt, PointwiseOutline, felt_by
from gpecore._plan.stages import Source, changes_fields
from gpecore._plan.sweeps import Sweep
from gpecore._plan.timetable import Timetable


class DistantFields:
    """A plan's compiled convolutions. They outlast a change of beta or of the potentials."""

    def __init__(self, model: Model, sector: Sector, layout: Layout, threads: int) -> None:
        self.compiled: list[_engine.Convolution] = []
        self.felt: list[Felt] = []
        self.changing: list[tuple[Convolver, Sequence[Amplitude]]] = []  # with a frame or a blend
        for part in model.convolutions:
            for convolver, weights, shares in part.channels(model.components, sector, layout.dtype):
                self.changing += [(convolver, part.blend)] * bool(part.frame or part.blend)
                plane = layout.padded(0.0)
                self.compiled.append(convolver.compiled(plane, layout.strides, weights, threads))
                self.felt += felt_by(part, plane, shares)


def most_sources(model: Model, fields: list[Field], distant: DistantFields) -> int:
    """A bound on the sources of a pointwise flow, for which the engine needs scratch space.

    A part other than a field may have one for each component, and three more. There is as much
    room again for the potentials that a stepper may be given later.
    """
    others = sum(part.pointwise for part in model.parts) - len(model.fields + model.convolutions)
    return len(fields) + len(distant.felt) + (others + 1) * (model.components + 3)


class PointwiseFlow(PointwiseOutline):
    """Its planes are padded, as the kernels read them."""

    def __init__(
        self,
        model: Model,
        fields: list[Field],
        matrix: Array,
        sector: Sector,
        layout: Layout,
        distant: DistantFields,
    ) -> None:
        self._layout = layout
        self._distant = distant
        super().__init__(model, fields, matrix, sector, distant.felt)
        if len(self._sources) > most_sources(model, fields, distant):
            raise NotImplementedError("a part has more sources than most_sources makes room for")

    def _new_plane(self, values: Reals | float) -> Reals:
        return self._layout.padded(values)

    def _add_to_plane(self, plane: Reals, values: Reals) -> None:
        self._layout.nodes_of(plane)[...] += narrowed(values, self._layout.dtype)

    def _separable(self, lines: Lines) -> tuple[Reals, Reals]:
        sums = self._by_axis, *(own for _, own in self._ramps)
        along, across = zip(*(self._layout.apart(lines, own) for own in sums), strict=True)
        return np.array(along), np.array(across)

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
            self._ordered_stages(bool(rate.real)),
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
