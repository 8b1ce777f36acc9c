"""Numbers that tell one equation from another, although its terms are arbitrary functions."""

import numpy as np

from gpecore._model import Model
from gpecore._types import Reals

# Irrational, so that a periodic drive is not always caught at one phase.
_PROBES = np.arange(16) * 0.6180339887498949 % 1


def fingerprint(model: Model, t_start: float, t_final: float) -> Reals:
    """The constants, then weighted sums of each field, at several times if it changes."""
    damping, rabi = model.damping, model.rabi
    numbers = [*model.beta.ravel(), *model.eq.gamma, model.rotation.omega if model.rotation else 0]
    numbers += [damping.rate, damping.chemical_potential] if damping else [0, 0]
    numbers += [rabi.coupling, rabi.detuning] if rabi else [0, 0]
    times = (t_start + (t_final - t_start) * _PROBES).tolist()
    for field in model.fields:
        numbers += [field.power, *(-1 if k is None else k for k in (field.component, field.axis))]
        strength, profile = field.strength, field.profile
        numbers += [strength(t) for t in times] if callable(strength) else [strength]
        for values in (profile(t) for t in times) if callable(profile) else [profile]:
            if values is not None:
                # arcsinh keeps a steep wall from drowning the rest; the weights are irregular.
                gentle = np.arcsinh(values).ravel()
                weights = 1 + np.arange(gentle.size) ** 2 * 0.6180339887498949 % 1
                numbers += [weights @ np.maximum(gentle, 0), weights @ np.minimum(gentle, 0)]
    return np.array(numbers, float)
