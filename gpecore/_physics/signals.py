"""Each field that changes with time, as one number that can be had at many times at once."""

import math
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np

from gpecore._base.types import Reals
from gpecore._physics.parts.amplitude import Amplitude
from gpecore._physics.parts.field import Field
from gpecore._space.basis import Basis, slab_of
from gpecore._space.functions import irregular, tried_on

Signal: TypeAlias = Callable[[Reals], Reals]  # NaN where it is not defined

# A moving potential is watched on one node in this many, within these limits.
NODE_STRIDE = 32
FEWEST_WATCHED = 256
MOST_WATCHED = 4096
BATCH = 2**15  # values in one call


class _TracedTime(float):
    """A number that a weak reference can follow."""


class _Sampler:
    """A `Signal` from a function that may or may not take arrays of times.

    `many` is tried on whole arrays, and trusted once it has agreed with `one` at a few times.
    """

    def __init__(self, one: Callable[[float], Any], many: Callable[[Any], Any] | None) -> None:
        self._one = one
        self._many = many
        self._trusted = False
        self._repeats: bool | None = None

    def _or_nan(self, t: float) -> float:
        try:
            return float(np.asarray(self._one(t)).real.item())
        except Exception:
            return np.nan

    def _each(self, times: Reals) -> Reals:
        with suppress(Exception):
            values = np.array([*map(self._one, times.tolist())])
            return np.asarray(values.real, float).reshape(times.shape)
        return np.array([*map(self._or_nan, times.tolist())])

    def _all(self, times: Reals) -> Reals | None:
        """The values from one call of `many`, or None if it cannot be trusted."""
        assert self._many is not None
        if not self._trusted:
            # A function that keeps its argument, in a log or a cache, should get no array.
            t = _TracedTime(times[0])
            self._or_nan(t)
            kept = weakref.ref(t)
            del t
            if kept() is not None:
                return None
        view = times.view()
        view.flags.writeable = False
        values = np.asarray(self._many(view))
        if values.shape != times.shape or values.dtype.kind not in "biuf":
            return None
        values = values.astype(float, copy=False)
        if not self._trusted:
            spots = [int(values.argmax()), int(values.argmin()), len(times) // 3, -1]
            differences = np.abs(self._each(times[spots]) - values[spots])
            self._trusted = bool(differences.max() <= 1e-13 * np.abs(values[spots]).max())
        return values if self._trusted else None

    def __call__(self, times: Reals) -> Reals:
        with np.errstate(all="ignore"):
            if self._repeats is None:
                first, again = (self._or_nan(float(times[len(times) // 2])) for _ in range(2))
                self._repeats = not abs(first - again) > 0
            if not self._repeats:  # it is random: there is nothing to find
                return np.zeros(times.shape)
            if self._many is not None:
                with suppress(Exception):
                    if (values := self._all(times)) is not None:
                        return values
                self._many = None
            return self._each(times)


def irregular_on(basis: Basis) -> Reals:
    """A weight from 1 to 2 for each of this process's nodes, by its place in the whole basis."""
    first = (slab_of(basis).own.start or 0) * math.prod(basis.shape[1:])
    return 1 + irregular(np.arange(first, first + math.prod(basis.shape)))


def _of_moving(field: Field, basis: Basis, t: float) -> Signal:
    """The signal of a moving profile: an irregular mean over a few nodes, or over all if it is tied
    to them.
    """
    profile = field.profile
    f = field.function
    assert callable(profile) and f is not None
    slab = slab_of(basis)
    whole = [axis.n for axis in basis.axes]
    size = math.prod(whole)
    stride = (size / min(max(size / NODE_STRIDE, FEWEST_WATCHED), MOST_WATCHED)) ** (
        1 / len(basis.axes)
    )
    few = [np.unique(np.arange(0.4 * stride, n, max(stride, 1)).astype(int)) for n in whole]
    few = [chosen if len(chosen) else np.arange(1) for chosen in few]
    mesh = np.ix_(*(axis.nodes[chosen] for axis, chosen in zip(basis.axes, few, strict=True)))
    shape = tuple(map(len, few))
    there = tried_on(f, mesh, t)
    own = few[0] - (slab.own.start or 0)
    held = (own >= 0) & (own < basis.shape[0])
    here = profile(t)[np.ix_(own[held], *few[1:])]
    if not slab.everywhere(there is not None and np.allclose(there[:, held], here, 1e-12, 0)):
        everywhere = irregular_on(basis) / size
        return _Sampler(lambda t: slab.total(everywhere @ profile(t).ravel()), None)
    assert there is not None
    weights = (1 + irregular(np.arange(there.size))) / there.size

    def one(t: float) -> Any:
        values = tried_on(f, mesh, t)
        return np.nan if values is None else weights @ values.ravel()

    def many(times: Reals) -> Reals:
        means = []
        for batch in np.array_split(times, 1 + len(times) * len(weights) // BATCH):
            values = f(*mesh, batch.reshape(-1, *[1] * len(shape)))
            means.append(
                np.broadcast_to(values, (len(batch), *shape)).reshape(len(batch), -1) @ weights
            )
        return np.concatenate(means)

    return _Sampler(one, many)


def signal_of(field: Field, basis: Basis, t: float) -> Signal:
    """One number that changes whenever the field does. `t` is any time in the run."""
    if isinstance(field.strength, Amplitude):
        return _Sampler(field.strength.function, field.strength.function)
    return _of_moving(field, basis, t)
