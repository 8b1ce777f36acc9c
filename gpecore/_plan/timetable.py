"""All that a pointwise flow asks of the time: a table of amplitudes and formulas, and samples."""

from collections.abc import Sequence

import numpy as np

from gpecore._base.types import Reals
from gpecore._physics.convolver import Convolver
from gpecore._physics.parts.amplitude import Amplitude
from gpecore._physics.sector import Sector
from gpecore._plan.clock import Clock
from gpecore._plan.moving_profiles import MovingProfile


class Timetable:
    """The engine calls it. Both sides of a split basis share one.

    A row has the amplitudes at one time. Then comes, for each moving profile, the index at which
    its formula starts, or 0 if it is sampled. The formulas follow.
    """

    def __init__(
        self,
        clock: Clock,
        sector: Sector,
        amplitudes: Sequence[Amplitude],
        profiles: Sequence[MovingProfile],
        widening: Sequence[Convolver],
    ) -> None:
        self._clock = clock
        self._slab = sector.slab
        self._amplitudes = amplitudes
        self._profiles = profiles
        self._widening = widening
        self._is_sampled = [True] * len(profiles)
        self._times: list[float] = []

    def table(self, times: Reals) -> tuple[Reals, bool, bool]:
        """A row for each time, ahead of a batch of steps, and whether their flows need `move`.

        Last comes whether a pause must wait for the batch's end. The rest of it might otherwise
        get a formula where the whole had none, and round differently.
        """
        each = times.ravel().tolist()
        if (inside := self._clock.confined(each)) is None:
            columns = [[self._clock.value(own, t) for t in each] for own in self._amplitudes]
        else:
            columns = [amplitude.at_each(inside) for amplitude in self._amplitudes]
        self._times = inside or []
        formulas = []
        start = len(columns) + len(self._profiles)
        for index, profile in enumerate(self._profiles):
            rows = profile.formulas_at(inside) if inside else None
            # All the ranks of a split basis must take their steps in the same way.
            self._is_sampled[index] = bool(self._slab.total(float(rows is None)))
            columns.append([0 if self._is_sampled[index] else start] * len(each))
            if rows is not None:
                formulas.append(rows)
                start += rows.shape[1]
        table = np.hstack([np.array(columns, float).reshape(-1, len(each)).T, *formulas])
        samples = bool(self._widening) or any(self._is_sampled)
        holds_pause = sum(profile.may_have_formulas for profile in self._profiles)
        if self._profiles:
            holds_pause = self._slab.total(holds_pause)
        return np.ascontiguousarray(table).reshape(*times.shape, start), samples, holds_pause > 0

    def move(self, sector: Sector, planes: Sequence[Reals], t: float) -> None:
        """Sample the profiles that have no formula into their planes, before a flow."""
        for profile, nodes, due in zip(self._profiles, planes, self._is_sampled, strict=True):
            if due:
                nodes[...] = sector.restrict(self._clock.value(profile.sample, t))
        for convolver in self._widening:
            convolver.move_to(t)

    def blame(self) -> None:
        """Raise the error that sampling would have, had the last table held no formulas."""
        for profile, is_sampled in zip(self._profiles, self._is_sampled, strict=True):
            for t in () if is_sampled else sorted(set(self._times)):
                profile.sample(t)
