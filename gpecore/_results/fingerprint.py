"""Numbers that tell one equation from another, although its terms are arbitrary functions.

Checkpoints store them, so a change to how they are made is a change of format.
"""

from itertools import chain

import numpy as np

from gpecore._base.types import Reals
from gpecore._physics.model import Model
from gpecore._physics.parts.base import Part
from gpecore._physics.parts.constant_coupling import MatrixCoupling
from gpecore._physics.parts.frame_rotation import FrameRotation
from gpecore._physics.parts.loss_rate import LossRate
from gpecore._physics.parts.reservoir import Dissipation, ModeCutoff, ThermalNoise
from gpecore._physics.parts.spin_exchange import SpinExchange
from gpecore._physics.signals import irregular_on, signal_of
from gpecore._results.task import Progress, Task
from gpecore._space.functions import GOLDEN, irregular

# Irrational, so that a periodic drive is not always caught at one phase.
_PROBES = np.arange(16) * GOLDEN % 1
# A history has this many parts of this many samples, which are under 1/10,000 of the run apart.
_PARTS = 256
_SAMPLES = 41


def fingerprint(model: Model, t_start: float, t_final: float) -> Reals:
    """The constants, then weighted sums of each field, at several times if it changes."""
    numbers = [*model.beta.ravel(), *model.gamma]
    times = (t_start + (t_final - t_start) * _PROBES).tolist()
    left = [*chain(*model.by_term)]

    def take(*kinds: type[Part]) -> list[float]:
        """The numbers of the parts of these kinds that have not yet given theirs."""
        taken = [part for kind in kinds for part in left if isinstance(part, kind)]
        left[:] = [part for part in left if not isinstance(part, kinds)]
        return [number for part in taken for number in part.fingerprint(times)]

    # The order, and the zeros for a kind that is absent, are the format's. New kinds come last.
    numbers += take(FrameRotation) or [0]
    numbers += take(Dissipation) or [0, 0]
    numbers += take(MatrixCoupling, SpinExchange) or [0, 0]
    numbers += model.atomic_masses if set(model.atomic_masses) != {1} else []
    numbers += take(LossRate, ModeCutoff, ThermalNoise)
    weights = irregular_on(model.basis) if model.profiles else np.empty(0)
    for field in model.profiles:
        numbers += [field.power, *(-1 if k is None else k for k in (field.component, field.axis))]
        strength = field.strength
        profile = field.profile
        numbers += [strength(t) for t in times] if callable(strength) else [strength]
        for values in (profile(t) for t in times) if callable(profile) else [profile]:
            if values is not None:
                # arcsinh keeps a steep wall from drowning the rest; the weights are irregular.
                gentle = np.arcsinh(values).ravel()
                sums = [weights @ np.maximum(gentle, 0), weights @ np.minimum(gentle, 0)]
                numbers += list(model.slab.total(sums))
    return np.array(numbers + take(Part), float)


def history(model: Model, task: Task) -> Reals:
    """For each field that changes, weighted sums over the parts of the run, and between breaks."""
    start = task.t_start
    span = task.t_final - task.t_start
    counts = np.arange(_PARTS * _SAMPLES)
    jitter = irregular(counts)
    times = start + span * ((counts + 0.5 + 0.02 * jitter) / len(counts))
    breaks = np.clip(task.breaks, min(start, task.t_final), max(start, task.t_final))
    times = np.concatenate([times, (breaks[1:] + breaks[:-1]) / 2])
    rows = [np.empty((0, _PARTS + len(times) - len(counts)))]
    for field in model.changing:
        values = signal_of(field, model.basis, start)(times)
        sampled, between = np.split(np.where(np.isfinite(values), values, 0), [len(counts)])
        sums = (sampled * (1 + jitter)).reshape(_PARTS, _SAMPLES).mean(axis=1)
        rows.append(np.concatenate([sums, between])[None])
    return np.concatenate(rows)


def is_equation_of(progress: Progress, model: Model) -> bool:
    """Whether the model has the fingerprint and the history that a checkpoint holds."""
    other = progress.fingerprint
    one = fingerprint(model, progress.task.t_start, progress.task.t_final)
    if one.shape != other.shape or not np.allclose(one, other, 1e-12, 1e-300):
        return False
    if progress.history is None:
        return True
    one, other = history(model, progress.task), progress.history
    slack = 1e-11 * np.abs(one).max(axis=1, keepdims=True)
    return one.shape == other.shape and bool((np.abs(one - other) <= slack).all())
