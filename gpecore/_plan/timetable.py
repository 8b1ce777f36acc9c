"""All that a pointwise flow asks of the time: a table of amplitudes and formulas, and samples."""

from collections.abc import Sequence

import numpy as np

from gpecore._base.types import Reals
from gpecore._physics.convolver import Convolver
from gpecore._physics.parts.amplitude import Amplitude
from gpecore._physics.sector import Sector
from gpecore._plan.clock import Clock
from gpecore._plan.local_steps import SlopeStep
from gpecore._plan.moving_profiles import MovingProfile


class Timetable:
    """The engine calls it. Both sides of a split basis share one.

    A row has the amplitudes at one time. Then comes, for each moving profile and each local
    step, the index at which its formula starts, or 0 if Python must be called. The formulas follow.
    """

    def __init__(
        self,
        clock: Clock,
        sector: Sector,
        amplitudes: Sequence[Amplitude],
        profiles: Sequence[MovingProfile],
        steps: Sequence[SlopeStep],
        kernels: Sequence[tuple[Convolver, Sequence[Amplitude]]],
    ) -> None:
        self._clock = clock
        self._slab = sector.slab
        self._amplitudes = amplitudes
        self._profiles = profiles
        self._kernels = kernels  # that change, each with the weights of its pieces
        self._functions: list[MovingProfile | SlopeStep] = [*profiles, *steps]
        self._is_sampled = [True] * len(self._functions)
        self._times: list[float] = []

    def table(self, times: Reals) -> tuple[Reals, bool, bool]:
        """A row for each time, ahead of a batch of steps, and whether their flows need `move`.

        Last comes whether a pause must wait for the batch's end. The rest of it might otherwise
        get a formula where the whole had none, and round differently.
        """
        each = times.ravel().tolist()
        columns = self._clock.values(self._amplitudes, each)
        inside = self._clock.confined(each)
        self._times = inside or []
        formulas = []
        start = len(columns) + len(self._functions)
        for index, profile in enumerate(self._functions):
            rows = profile.formulas_at(inside) if inside else None
            # All the ranks of a split basis must take their steps in the same way.
            self._is_sampled[index] = bool(self._slab.total(float(rows is None)))
            columns.append([0 if self._is_sampled[index] else start] * len(each))
            if rows is not None:
                formulas.append(rows)
                start += rows.shape[1]
        table = np.hstack([np.array(columns, float).reshape(-1, len(each)).T, *formulas])
        samples = bool(self._kernels) or any(self._is_sampled)
        holds_pause = sum(profile.may_have_formulas for profile in self._profiles)
        if self._profiles:
            holds_pause = self._slab.total(holds_pause)
        return np.ascontiguousarray(table).reshape(*times.shape, start), samples, holds_pause > 0

    def move(self, sector: Sector, planes: Sequence[Reals], t: float) -> None:
        """Sample the profiles that have no formula into their planes, before a flow."""
        for profile, nodes, due in zip(self._profiles, planes, self._is_sampled, strict=False):
            if due:
                nodes[...] = sector.restrict(self._clock.value(profile.sample, t))
        for convolver, blend in self._kernels:
            convolver.move_to(t, [weight for (weight,) in self._clock.values(blend, [t])])

    def blame(self) -> None:
        """Raise the error that sampling would have, had the last table held no formulas."""
        for profile, is_sampled in zip(self._profiles, self._is_sampled, strict=False):
            for t in () if is_sampled else sorted(set(self._times)):
                profile.sample(t)
