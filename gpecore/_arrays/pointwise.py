"""The pointwise flow. For each time, the host gives the device one row of numbers."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np

from gpecore._arrays.convolution import ArrayConvolution
from gpecore._arrays.formulas import ArrayFormula, TimedFunction, gives_profile, moving_profile
from gpecore._arrays.functions import exp_minus_one, pick
from gpecore._arrays.library import Library, Tensor
from gpecore._arrays.stages import Instant, Moving, halvings
from gpecore._base.precision import DOUBLE, SINGLE, check_range
from gpecore._base.types import Array, Reals
from gpecore._formulas.recording import NoFormula
from gpecore._physics.model import Model
from gpecore._physics.parts.amplitude import Amplitude
from gpecore._physics.parts.base import Stage
from gpecore._physics.parts.field import Field
from gpecore._physics.parts.local_energy import DensityFunctional
from gpecore._physics.parts.local_slope import LocalSlope
from gpecore._physics.sector import Sector
from gpecore._plan.clock import Clock
from gpecore._plan.plan import rate_and_level
from gpecore._plan.pointwise_outline import PointwiseOutline, felt_by
from gpecore._plan.stages import changes_fields
from gpecore._space.axis import shaped

LEAST_DECAY = {False: 1e-30, True: 1e-14}  # by precision. A flow that decays divides by its rate
UNKNOWN_ANGLE = 1e3  # allowed in one flow, for an entry of a matrix that the host does not see

Row = Sequence[Tensor]


class Form(NamedTuple):
    """All that decides which operations a flow is made of."""

    closes: bool
    opens: bool
    order: int  # 0 if nothing is iterated
    halvings: int


@contextmanager
def _needing_formula(part: DensityFunctional | LocalSlope) -> Iterator[None]:
    try:
        yield
    except NoFormula:
        raise ValueError(
            f"the {part.source}'s f can only be called by Python, so the state could not stay with "
            "xp. Write it with NumPy's arithmetic, elementary functions and np.where, or leave "
            "xp out"
        ) from None


def _compact(plane: Reals) -> Reals:
    """With the length 1 along each axis that NumPy has only broadcast."""
    return plane[tuple(slice(None if step else 1) for step in plane.strides)]


class ArrayPointwiseFlow(PointwiseOutline):
    """A row has the amplitudes, the time, and then the numbers of each `_timed` function."""

    def __init__(
        self,
        model: Model,
        fields: list[Field],
        matrix: Array,
        sector: Sector,
        library: Library,
        t: float,
    ) -> None:
        self._library = library
        self._rate, self._level = rate_and_level(model)
        self._convolutions: dict[int, ArrayConvolution] = {}  # by the id of a plane that marks it
        felt = []
        for part in model.convolutions:
            for negative, weights, shares in part.sums(model.components):
                felt += felt_by(part, mark := np.empty(0), shares)
                self._convolutions[id(mark)] = ArrayConvolution(
                    library, part, sector, negative, weights
                )
        super().__init__(model, fields, matrix, sector, felt)
        check_range(
            SINGLE if library.single else DOUBLE,
            [*model.beta.ravel(), *(source.strength for source in self._sources)],
        )
        self.settles = changes_fields(model, self._rate)
        self._read_stages()
        self._read_functions(t)
        apart = {*self._convolutions, *(id(plane) for _, plane in self._moving)}
        planes = {id(s.plane): s.plane for s in self._sources if s.plane is not None}
        self._peaks = {k: float(np.abs(p).max()) for k, p in planes.items() if k not in apart}
        self._planes = {key: library.put(_compact(planes[key])) for key in self._peaks}
        self._lines = [
            [library.put(shaped(line, at)) for at, line in enumerate(own, -len(own)) if line.any()]
            for own in (self._by_axis, *(lines for _, lines in self._ramps))
        ]

    def _new_plane(self, values: Reals | float) -> Reals:
        return (
            np.broadcast_to(values, self._sector.shape)
            if np.ndim(values)
            else np.zeros(self._sector.shape)
        )

    def _add_to_plane(self, plane: Reals, values: Reals) -> None:
        plane += values

    def _read_stages(self) -> None:
        """A lone link is taken as the matrix that it is."""
        stages = self._ordered_stages(bool(self._rate.real))
        self._taken = [stage for stage in stages if stage.action != "entry"]
        self._places: list[tuple[Stage, Tensor, Tensor]] = []
        for entry in self._entries:
            upper = np.zeros((self.components,) * 2, complex)
            upper[entry.component, entry.other] = complex(*entry.numbers)
            lower = np.tril(upper.conj().T, -1)
            self._places.append((entry, self._library.put(upper), self._library.put(lower)))

    def _read_functions(self, t: float) -> None:
        library, basis = self._library, self._sector.basis
        self._slopes: list[tuple[LocalSlope, TimedFunction]] = []
        self._energies = []
        for part in self.local_parts:
            with _needing_formula(part):
                if isinstance(part, LocalSlope):
                    part.check_recordable(t)
                    part.check_tape(tape := part.tape(), t)
                    self._slopes.append((part, TimedFunction(library, tape, self.components, t)))
                elif formula := part.energy.field_formula:
                    self._energies.append(ArrayFormula(library, formula, self.components))
                else:
                    raise NoFormula
        # Where nothing decays, the last energy is a phase that the stages add to their own.
        self._folded = self._energies.pop() if self._energies and not self._rate.real else None
        self._profiles = {
            id(plane): moving_profile(library, f, basis, t) for f, plane in self._moving
        }
        self._sampled = [(f, id(p)) for f, p in self._moving if not self._profiles[id(p)]]
        timed: list[ArrayConvolution | TimedFunction] = [*self._convolutions.values()]
        timed += [*filter(None, self._profiles.values()), *(f for _, f in self._slopes)]
        ends = itertools.accumulate(
            (own.columns for own in timed), initial=len(self._amplitudes) + 1
        )
        self._timed = {
            own: slice(*two) for own, two in zip(timed, itertools.pairwise(ends), strict=True)
        }

    def still_holds(self, t: float) -> bool:
        """False if one of the user's functions now gives other values than it did."""
        try:
            for part, function in self._slopes:
                part.check_tape(function.tape, t)
        except NoFormula:
            return False
        each = ((field, self._profiles[id(plane)]) for field, plane in self._moving)
        return all(gives_profile(own.tape, field, t) for field, own in each if own)

    def column_of(self, amplitude: Amplitude) -> int:
        return self._amplitudes.index(amplitude)

    @property
    def only_turns(self) -> bool:
        """Whether two flows in a row are one, whose amplitudes are their means."""
        is_phase = all(stage.action.startswith("turn") for stage in self._taken)
        return is_phase and not (self._slopes or self._energies)

    def rows(self, clock: Clock, times: list[float], skipped: Sequence[int] = ()) -> Reals:
        """One for each time. The `skipped` amplitudes are left zero."""
        middle = (clock.confined(times) or times)[len(times) // 2]
        for field, _ in self._moving:
            field.check_symmetry(middle)
        for part in (part for part, _ in self._slopes if not part.is_static):
            part.check_symmetry(middle, closely=False)
        asked = [k for k in range(len(self._amplitudes)) if k not in skipped]
        first = np.zeros((len(self._amplitudes) + 1, len(times)))
        first[[*asked, -1]] = [*clock.values([self._amplitudes[k] for k in asked], times), times]
        if self._decay_column >= 0:
            least = LEAST_DECAY[self._library.single]
            first[self._decay_column] = np.maximum(first[self._decay_column], least)
        return np.hstack([first.T, *(own.numbers(clock, times) for own in self._timed)])

    def halvings(self, rows: Reals | None, longest: float, unknown: Sequence[int] = ()) -> int:
        """How often the local matrix is halved before its series, in flows up to this length.

        Some columns, or all the rows, may be unknown.
        """
        norm = 0.0
        for entry in self._entries:
            source = self._sources[entry.source]
            pair = self._sources[entry.source : entry.source + 1 + (entry.component != entry.other)]
            peaks = (
                [self._peaks.get(id(own.plane)) for own in pair]
                if source.plane is not None
                else [1.0]
            )
            column = source.amplitude
            if None in peaks or column in unknown or (rows is None and column >= 0):
                norm += UNKNOWN_ANGLE
                continue
            size = abs(source.strength * complex(*entry.numbers)) * sum(filter(None, peaks))
            norm += (
                longest
                * size
                * (1 if rows is None or column < 0 else np.abs(rows[..., column]).max())
            )
        has_decay = rows is not None and self._decay_column >= 0
        decay = (
            rows[..., self._decay_column].max()
            if rows is not None and has_decay
            else self._rate.real
        )
        return halvings(norm * (1 + decay))

    def form(self, closing: float, opening: float, order: int, count: int) -> Form:
        iterates = (
            self._slopes or self._energies or self.settles or (self._model.spin and self._rate.real)
        )
        if self.only_turns:
            return Form(True, True, 0, 0)
        return Form(bool(closing), bool(opening), order * bool(iterates), count)

    def samples(self, clock: Clock, row: Row) -> list[Tensor]:
        """The profiles that have no formula."""
        t, shape = row[len(self._amplitudes)], self._sector.shape
        return [
            self._library.on_host(lambda t, f=field.profile: clock.value(f, t), t, shape)  # type: ignore[misc]
            for field, _ in self._sampled
        ]

    def _sum_over_axes(self, row: Row) -> Tensor:
        factors = [1.0, *(row[column] for column in self._ramp_columns)]
        pairs = zip(factors, self._lines, strict=True)
        return self._library.put(sum((f * line for f, lines in pairs for line in lines), 0.0))

    def _instant(self, row: Row, samples: Sequence[Tensor], form: Form) -> Instant:
        """Without the convolved fields."""
        known = self._planes | {
            key: own for (_, key), own in zip(self._sampled, samples, strict=True)
        }
        known |= {k: f([], row[self._timed[f]])[0] for k, f in self._profiles.items() if f}
        planes = [known.get(id(source.plane)) for source in self._sources]
        if self._by_axis:
            planes[-1] = self._sum_over_axes(row)
        strengths = [
            float(s.strength) * (row[s.amplitude] if s.amplitude >= 0 else 1.0)
            for s in self._sources
        ]
        dilution = row[0] if self._model.dilution else 1.0
        count = self.components
        beta = [dilution * own if own else None for own in self._model.beta.ravel().tolist()]
        if self._beta_column >= 0:
            beta = [dilution * own for own in row[self._beta_column :][: count * count]]
        return Instant(
            self._library,
            self._sources,
            planes,
            strengths,
            [beta[c * count : (c + 1) * count] for c in range(count)],
            -self._level,
            dilution,
            row[self._decay_column] if self._decay_column >= 0 else self._rate.real or None,
            self._folded,
            self._places,
            form.order,
            form.halvings,
        )

    def _convolved(self, now: Instant, state: Moving, row: Row) -> Instant:
        densities = state.densities() if self._convolutions else []
        fields = {k: own(densities, row[self._timed[own]]) for k, own in self._convolutions.items()}
        pairs = zip(self._sources, now.planes, strict=True)
        return now._replace(planes=[fields.get(id(source.plane), own) for source, own in pairs])

    def _take_stages(self, now: Instant, state: Moving, closing: Tensor, opening: Tensor) -> None:
        """A length is None if the flow lacks that half."""
        for stage in self._taken:
            halves = (closing, stage.closing), (opening, stage.opening)
            if spans := [length for length, share in halves if share and length is not None]:
                now.take(state, stage, sum(spans[1:], spans[0]))

    def _follow_slope(
        self, f: TimedFunction, state: Moving, row: Row, span: Tensor, rounds: int
    ) -> None:
        """Euler's step, or by more rounds the implicit one."""
        library = self._library
        values = end = state.values()
        for _ in range(rounds):
            parts = f(
                [g(own) for own in end for g in (library.xp.real, library.xp.imag)],
                row[self._timed[f]],
            )
            changes = [span * library.join(*parts[k : k + 2]) for k in range(0, len(parts), 2)]
            end = [a + b for a, b in zip(values, changes, strict=True)]
        state.add_each(changes)

    def _follow_energy(
        self, f: ArrayFormula, state: Moving, now: Instant, span: Tensor, rounds: int
    ) -> None:
        decay = 0.0 if now.decay is None else now.decay
        first = state.densities()
        fields = now.mean_fields(f, first)
        for _ in range(0 if now.decay is None else rounds - 1):
            growths = (self._library.xp.exp(-2 * decay * span * own) for own in fields)
            fields = now.mean_fields(f, [a * b for a, b in zip(first, growths, strict=True)])
        for c, own in enumerate(fields):
            state.add(c, exp_minus_one(self._library, -decay * span * own, -span * own) * state[c])

    def change(
        self,
        psi: Tensor,
        row: Row,
        samples: Sequence[Tensor],
        closing: Tensor,
        opening: Tensor,
        form: Form,
    ) -> Tensor:
        """Of a flow that closes one Strang step and opens the next, in the order of `queue.pxi`."""
        library = self._library
        at = -1 - len(self._sector.shape)
        state = Moving(library, [pick(psi, c, at) for c in range(self.components)])
        now = self._instant(row, samples, form)
        steps = [partial(self._follow_slope, f, state, row) for _, f in self._slopes]
        steps += [partial(self._follow_energy, f, state, now) for f in self._energies]
        for step in steps * form.closes:
            step(closing, form.order)
        now = self._convolved(now, state, row)
        if self.settles:  # the fields are those of the midpoint, by a fixed-point iteration
            quarter = (closing + opening) / 4
            for _ in range(form.order - 1):
                trial = Moving(library, state.start, state.changes)
                self._take_stages(now, trial, quarter, quarter)
                now = self._convolved(now, trial, row)
            for _ in range(2):
                self._take_stages(now, state, quarter, quarter)
        else:
            self._take_stages(
                now, state, closing if form.closes else None, opening if form.opens else None
            )
        for step in steps[::-1] * form.opens:
            step(opening, 1)
        return library.xp.stack(state.changes, axis=at)
