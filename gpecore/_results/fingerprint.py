"""Numbers that tell one equation from another, although its terms are arbitrary functions.

Checkpoints store them, so a change to how they are made is a change of format.
"""

import numpy as np

from gpecore._base.types import Reals
from gpecore._physics.model import Model
from gpecore._physics.signals import irregular_on, signal_of
from gpecore._results.task import Progress, Task

# Irrational, so that a periodic drive is not always caught at one phase.
_PROBES = np.arange(16) * 0.6180339887498949 % 1
_PARTS, _SAMPLES = 256, 41  # of a history: its samples are under 1/10,000 of the run apart


def fingerprint(model: Model, t_start: float, t_final: float) -> Reals:
    """The constants, then weighted sums of each field, at several times if it changes."""
    numbers = [*model.beta.ravel(), *model.eq.gamma]
    for part, places in ((model.shearing, 1), (model.decay, 2)):
        numbers += part.fingerprint if part else [0] * places
    others = (part for part in (*model.couplers, model.spin) if part)
    numbers += [number for part in others for number in part.fingerprint] or [0, 0]
    numbers += model.atomic_masses if set(model.atomic_masses) != {1} else []
    # Each kind of part has a mark, by which its field is told from a potential.
    numbers += [-2] * len(model.drains) + ([-3, model.cutoff.energy] if model.cutoff else [])
    numbers += [-4, model.heating.temperature] if model.heating else []
    times = (t_start + (t_final - t_start) * _PROBES).tolist()
    weights = irregular_on(model.basis) if model.shaped else np.empty(0)
    for field in model.shaped:
        numbers += [field.power, *(-1 if k is None else k for k in (field.component, field.axis))]
        strength, profile = field.strength, field.profile
        numbers += [strength(t) for t in times] if callable(strength) else [strength]
        for values in (profile(t) for t in times) if callable(profile) else [profile]:
            if values is not None:
                # arcsinh keeps a steep wall from drowning the rest; the weights are irregular.
                gentle = np.arcsinh(values).ravel()
                sums = [weights @ np.maximum(gentle, 0), weights @ np.minimum(gentle, 0)]
                numbers += list(model.slab.total(sums))
    for convolution in model.convolutions:
        numbers += convolution.fingerprint(times)
    return np.array(numbers, float)


def history(model: Model, task: Task) -> Reals:
    """For each field that changes, weighted sums over the parts of the run, and between breaks."""
    start, span = task.t_start, task.t_final - task.t_start
    counts = np.arange(_PARTS * _SAMPLES)
    irregular = counts**2 * 0.6180339887498949 % 1
    times = start + span * ((counts + 0.5 + 0.02 * irregular) / len(counts))
    breaks = np.clip(task.breaks, min(start, task.t_final), max(start, task.t_final))
    times = np.concatenate([times, (breaks[1:] + breaks[:-1]) / 2])
    rows = [np.empty((0, _PARTS + len(times) - len(counts)))]
    for field in model.changing:
        values = signal_of(field, model.basis, start)(times)
        sampled, between = np.split(np.where(np.isfinite(values), values, 0), [len(counts)])
        sums = (sampled * (1 + irregular)).reshape(_PARTS, _SAMPLES).mean(axis=1)
        rows.append(np.concatenate([sums, between])[None])
    return np.concatenate(rows)


def is_equation_of(progress: Progress, model: Model) -> bool:
    task, other = progress.task, progress.fingerprint
    one = fingerprint(model, task.t_start, task.t_final)
    if one.shape != other.shape or not np.allclose(one, other, 1e-12, 1e-300):
        return False
    if progress.history is None:
        return True
    one, other = history(model, task), progress.history
    slack = 1e-11 * np.abs(one).max(axis=1, keepdims=True)
    return one.shape == other.shape and bool((np.abs(one - other) <= slack).all())
