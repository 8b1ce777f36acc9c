"""How far values on the nodes are from the function, or the state, that they were taken from."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpecore._base.errors import ResolutionWarning
from gpecore._base.types import Array
from gpecore._space import spectral
from gpecore._space.axis import Axis, cut, modes_of
from gpecore._space.boxes import Box, Fourier
from gpecore._space.extent import Extent, axis_holding, extent_of, extent_of_axis, is_closed
from gpecore._space.functions import tried_on
from gpecore._space.hermite import is_framed
from gpecore._space.probe import Probe, marginals
from gpecore._space.slabs import WHOLE, Whole

LARGEST_ERROR = 1e-3  # that passes without a warning
POINTS = {1: 1024, 2: 192, 3: 96}  # on a line, at the least


class Miss(NamedTuple):
    """What one axis misses, with the truth on the probe's lines at the nodes of `box`."""

    error: float
    probe: Probe
    box: Box
    truth: Array

    def better_axis(self, dim: int) -> Axis:
        # Slow tails, in x or in k, would ask for any number of nodes.
        whole, core = (extent_of(self.probe, self.box, self.truth, s) for s in (1e-11, 1e-4))
        most, axis = core.grown(3, 3), self.probe.axis
        wanted = Extent(max(whole.low, most.low), *map(min, whole[1:], most[1:]))
        if isinstance(axis, Box):
            wanted = wanted._replace(wavenumber=max(wanted.wavenumber, 1 / modes_of(axis).spacing))
        return axis_holding(
            wanted, axis, dim, self.box is self.probe.fine, _has_corners(wanted, core)
        )


def _has_corners(whole: Extent, core: Extent) -> bool:
    return max(core.reach / whole.reach, core.wavenumber / whole.wavenumber) > 0.75


def _scaled(values: Array) -> Array:
    """Finite, and with a peak of 1 so that squares stay in range."""
    values = np.where(np.isfinite(values), values, 0)
    scaled: Array = values / max(np.abs(values).max(), 1e-300)
    return scaled


def _missed(probe: Probe, f: Callable[..., Any]) -> Miss | None:
    fine, at = probe.fine, probe.at
    low, high = fine.bounds
    box, truth = fine, None
    if not is_closed(probe.axis):
        box = Fourier(3 * fine.n, (low - modes_of(fine).length, high + modes_of(fine).length))
        truth = tried_on(f, probe.mesh(box.nodes))
    if truth is not None:
        before, inside, after = np.split(np.where(np.isfinite(truth), truth, np.nan), 3, at)
        outside = np.stack([before, after])
        peak = np.abs(np.nan_to_num(inside)).max()
        if (
            not np.abs(np.nan_to_num(cut(truth, slice(None, None, box.n - 1), at))).max()
            <= 2 * peak
        ):
            truth = None  # a formula that was not meant for out there
    if truth is None:
        box, truth = fine, tried_on(f, probe.mesh(fine.nodes))
    if truth is None or len(truth) != len(probe.psi):
        return None
    known, truth = np.isfinite(truth), _scaled(truth)
    inside, lost = truth, 0.0
    if box is not fine:
        before, inside, after = np.split(truth, 3, at)
        known, outside = np.split(known, 3, at)[1], np.stack([before, after])
        lost = probe.norm(outside)
        seam, far = (
            np.abs(cut(v, slice(None, None, v.shape[at] - 1), at)).max() for v in (inside, truth)
        )
        lasts = far > 0.7 * seam > 1e-3 or probe.norm(outside - inside) < 0.5 * lost
        if isinstance(probe.axis, Fourier) and lasts:
            box, truth, lost = fine, inside, 0.0  # it repeats or stays level: a ring is meant
    ours = _scaled(probe.interpolated(probe.psi) * known)
    if not (inside.any() and ours.any()):
        return Miss(float(truth.any()), probe, box, truth)
    # The best multiple of f, which may normalise itself on whatever mesh it gets.
    multiple = probe.inner(inside, ours) / (probe.norm(inside) ** 2 or 1)
    between = probe.norm(ours - multiple * inside) / probe.norm(ours)
    error = math.hypot(between, lost / math.hypot(lost, probe.norm(inside)))
    return Miss(min(error, 1.0), probe, box, truth)


def _probes(axes: Sequence[Axis], psi: Array, closer: int, slab: Whole) -> list[Probe]:
    peak = max(psi.real.max(), -psi.real.min(), psi.imag.max(), -psi.imag.min(), 1e-300)
    peak = slab.total(peak, "MAX")
    psi = psi if 1e-100 < peak < 1e100 else psi / peak
    densities, least = marginals(axes, psi, slab), closer * POINTS[len(axes)]
    return [
        Probe(axes, psi, densities, index, max(least, math.ceil(2.3 * axis.n)), slab)
        for index, axis in enumerate(axes)
    ]


def sampling_misses(
    axes: Sequence[Axis], psi: Array, f: Callable[..., Any], closer: int = 1, slab: Whole = WHOLE
) -> dict[int, Miss]:
    """By axis. There are none if f cannot be asked again: it is random, or tied to the nodes."""
    misses = {}
    for probe in _probes(axes, psi, closer, slab):
        uniform = isinstance(probe.axis, Fourier) and probe.axis.n == 1
        if not uniform and (miss := _missed(probe, f)) is not None:
            misses[probe.index] = miss
    worst = max(misses.values(), key=lambda miss: miss.error, default=None)
    if worst is not None and worst.error > 1e-12:
        mesh = worst.probe.mesh(worst.probe.axis.nodes)
        again = tried_on(f, mesh)
        if again is None or not np.allclose(_scaled(again), _scaled(worst.probe.psi), 0, 1e-13):
            return {}
    return misses


def resampling_misses(
    old: Sequence[Axis], psi: Array, new: Sequence[Axis], slab: Whole = WHOLE
) -> dict[int, Miss]:
    """What each new axis loses of the state: it goes there and back."""
    misses = {}
    for probe, axis in zip(_probes(old, psi, 1, slab), new, strict=True):
        if axis == probe.axis or not probe.psi.any():
            continue
        there = spectral.resample(probe.axis, axis, probe.psi, probe.at)
        truth = probe.interpolated(probe.psi)
        back = spectral.resample(axis, probe.fine, there, probe.at)
        error = probe.norm(back - truth) / probe.norm(truth)
        misses[probe.index] = Miss(min(error, 1.0), probe, probe.fine, truth)
    return misses


def holding_state(miss: Miss, like: Axis, dim: int) -> Axis:
    """An axis of the kind asked for that holds a resampled state, or else the one it came from."""
    wanted, core = (extent_of(miss.probe, miss.box, miss.truth, s) for s in (1e-7, 1e-3))
    room = extent_of_axis(like)
    if is_framed(miss.probe.axis):
        return miss.probe.axis
    if is_closed(like) and (wanted.low < room.low or wanted.high > room.high):
        return miss.probe.axis
    if type(like) is not type(miss.probe.axis) and wanted.reach > 0.49 * modes_of(miss.box).length:
        return miss.probe.axis  # it fills its box, which no other kind of axis can mimic
    return axis_holding(wanted, like, dim, room[:2] == miss.box.bounds, _has_corners(wanted, core))


def total_missed(misses: dict[int, Miss]) -> float:
    return min(1.0, math.hypot(*(miss.error for miss in misses.values())))


def bettered(axes: Sequence[Axis], misses: dict[int, Miss]) -> Sequence[Axis]:
    least = min(1e-10, total_missed(misses) / 2)
    lacking = {index: miss for index, miss in misses.items() if miss.error > least}
    return [lacking[k].better_axis(len(axes)) if k in lacking else a for k, a in enumerate(axes)]


def holding_function(axes: Sequence[Axis], f: Callable[..., Any]) -> Sequence[Axis]:
    """Axes that hold f, each proposal being checked in its turn while that is cheap."""
    for attempt in range(4):
        psi = tried_on(f, np.ix_(*(axis.nodes for axis in axes)))
        misses = {} if psi is None else sampling_misses(axes, np.nan_to_num(psi), f, 4)
        error = total_missed(misses)
        if attempt and error < 1e-9:
            break
        axes = bettered(axes, misses)
        if math.prod(axis.n for axis in axes) > 2**21:
            break
    return axes


class Flaw(NamedTuple):
    """What was lost when a state was put on its basis."""

    error: float
    axis: int
    better_axes: Callable[[], Sequence[Axis]]

    @classmethod
    def of(
        cls, misses: dict[int, Miss], better_axes: Callable[[], Sequence[Axis]]
    ) -> "Flaw | None":
        error = total_missed(misses)
        if error < 1e-12:
            return None
        return cls(error, max(misses, key=lambda index: misses[index].error), better_axes)

    def warning(self, action: str, limit: float, basis_of: Callable[..., Any]) -> ResolutionWarning:
        axes = self.better_axes()
        return ResolutionWarning(
            f"{action} left a relative error of {self.error:.1e}, above {limit:.1g}: axis "
            f"{self.axis} ({'xyz'[self.axis]}) is too narrow or too coarse, so results may be "
            f"wrong. Try Basis({', '.join(map(repr, axes))}), and smooth any jump or kink, also "
            "at a wall.",
            self.axis,
            basis_of(axes),
        )
