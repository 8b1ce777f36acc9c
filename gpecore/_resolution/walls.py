"""Capping steep walls where there are no atoms.

A step must follow the phase that the potential turns at every node, or noise grows there. So the
empty corners of a box would set it. Above an onset, a potential is bent over to a plateau.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gpecore._base.types import Reals
from gpecore._physics.model import Model
from gpecore._physics.parts.field import Field
from gpecore._resolution import settings
from gpecore._space.axis import modes_of
from gpecore._space.states import State


def _capped(values: Any, onset: float, height: float) -> Any:
    """Unchanged below the onset, and at most `height` above it."""
    excess = np.maximum(values - onset, 0)
    return np.where(excess > 0, onset + height * np.tanh(excess / height), values)


class Walls:
    """The potentials of a model. `typical` are its profiles, at their usual strengths."""

    def __init__(self, model: Model, typical: Sequence[Field]) -> None:
        self._model = model
        self._last_capped: tuple[float | None, Model] = None, model
        # The kinetic energy of the top modes limits the step anyway.
        top = max(modes_of(axis).extent.wavenumber for axis in model.basis.axes)
        self._height = top**2 / (2 * min(model.atomic_masses))
        self._potentials = {
            id(field): usual
            for field, usual in zip(model.profiles, typical, strict=True)
            if any(field is other for other in model.fields) and field.function and not field.power
            if not callable(usual.strength) and usual.strength > 0
        }

    def _steep(self, t: float) -> list[Reals]:
        each = (np.asarray(field.at(t)) for field in self._potentials.values())
        return [values for values in each if np.ptp(values) > settings.STEEP_WALL * self._height]

    def _error(self, state: State, steep: Sequence[Reals], onset: float) -> float:
        """The share of the norm that the cap reaches."""
        lowering = sum(values - _capped(values, onset, self._height) for values in steep)
        return math.sqrt(state.mean((lowering / (lowering + self._height)) ** 2))

    def error(self, state: State, onset: float) -> float:
        steep = self._steep(state.t)
        return self._error(state, steep, onset) if steep else 0.0

    def onset_for(self, state: State, allowed: float, present: float | None) -> float | None:
        """A low onset that the cloud is clear of, or None for no cap. The `present` one may do."""
        if not (steep := self._steep(state.t)):
            return None
        # No atom that the basis holds climbs higher than this, even between two checks.
        lowest = self._height + max(
            state.mean(np.minimum(v, v.min() + self._height)) for v in steep
        )
        highest = max(float(values.max()) for values in steep) - settings.STEEP_WALL * self._height
        # What lies far higher still, and is small, was left there by a change of basis.
        stray = self._error(state, steep, lowest + settings.STRAY_HEIGHT * self._height)
        error = math.hypot(settings.WALL_SHARE * allowed, 2 * min(stray, allowed))
        rise = self._height
        onset = lowest
        while onset < highest and self._error(state, steep, onset) > error:
            onset += rise
            rise *= settings.ONSET_RATIO
        is_near = present is not None and lowest - self._height / 10 < present < onset + rise
        if is_near and present is not None and self._error(state, steep, present) <= error:
            return present
        return onset if onset < highest else None

    def _capped_field(self, onset: float, field: Field) -> Field:
        if (usual := self._potentials.get(id(field))) is None:
            return field
        assert not callable(usual.strength) and field.function
        levels = onset / usual.strength, self._height / usual.strength
        profile = field.profile
        function = field.function
        field = replace(field, function=lambda *point: _capped(function(*point), *levels))
        if callable(profile):
            return replace(field, profile=lambda t: _capped(profile(t), *levels))
        return replace(field, profile=_capped(profile, *levels))

    def capped(self, onset: float | None) -> Model:
        """The model with its walls bent over above this onset, if there is one."""
        if onset is None:
            return self._model
        if onset != self._last_capped[0]:
            model = copy.copy(self._model)
            model.change_fields(partial(self._capped_field, onset))
            self._last_capped = onset, model
        return self._last_capped[1]
