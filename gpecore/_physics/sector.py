"""The exact symmetries of a problem, and the smaller problem that they leave."""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from gpecore._base.types import Array, Reals
from gpecore._physics.lines import Line, is_long
from gpecore._physics.model import Model
from gpecore._space import spectral
from gpecore._space.axis import modes_of, shaped
from gpecore._space.slabs import Slab
from gpecore._space.states import Basis, State, adopted, moved_to, slab_of, stack_of

_ROUNDING = 4 * np.finfo(float).eps


class Sector:
    """States with a given parity (or 0, none) on each axis, held as their free nodes alone.

    Arrays here always have a leading component axis. On a split basis they are a slab, which
    `crosswise` is one of y: `restrict` then moves them there.
    """

    def __init__(
        self,
        basis: Basis,
        parities: Sequence[int] = (),
        real: bool = False,
        crosswise: bool = False,
    ) -> None:
        self.basis, self.real = basis, real
        self.parities = tuple(parities) or (0,) * basis.dim
        self.slab = slab_of(basis)
        self.whole_lines = [
            Line(axis, self.parities[at], at, is_long(axis, basis.dim))
            for at, axis in enumerate(basis.axes, -basis.dim)
        ]
        self.lines, self._crosswise = self.whole_lines.copy(), crosswise
        if isinstance(self.slab, Slab):
            line, own = (
                self.lines[crosswise],
                self.slab.own_crosswise if crosswise else self.slab.own,
            )
            self.lines[crosswise] = Line(line.axis, 0, line.at, line.long, own)
        self.shape = tuple(line.n for line in self.lines)
        # On a split basis it is the mean, which leads all ranks to the same choices.
        self.size = math.prod(line.n for line in self.whole_lines) // self.slab.ranks

    @cached_property
    def weights(self) -> Reals:
        return spectral.outer_product([line.weights for line in self.lines])

    def restrict(self, values: Array) -> Array:
        if self._crosswise and isinstance(self.slab, Slab):
            return self.slab.across(values)
        for line in self.lines:
            values = line.restrict(values)
        return values

    def values_of(self, psi: Array) -> Array:
        return np.ascontiguousarray(
            self.restrict(psi.real if self.real else psi), float if self.real else complex
        )

    def expand(self, values: Array) -> Array:
        for line in self.lines:
            values = line.expand(values)
        return values

    def state(self, values: Array, shape: tuple[int, ...], t: float) -> State:
        """The state takes `values` over if there is nothing to expand."""
        return adopted(self.basis, self.expand(values).reshape(shape), t)

    def integrate(self, values: Array) -> Array:
        """One integral per component."""
        for line in reversed(self.lines):
            values = values @ line.weights
        total: Array = self.slab.total(values)
        return total


def reflected(basis: Basis, values: Array, axes: Sequence[int]) -> Array:
    for index in axes:
        values = values.take(modes_of(basis.axes[index]).mirror, axis=index - basis.dim)
    return values


def _parity(basis: Basis, values: Array, axes: Sequence[int]) -> int:
    """1 or -1 if the reflection changes the values by rounding alone, else 0."""
    sizes = np.abs(values.real)
    if values.dtype.kind == "c":
        sizes += np.abs(values.imag)
    peak = np.unravel_index(sizes.argmax(), basis.shape)
    image = tuple(modes_of(basis.axes[k]).mirror[i] if k in axes else i for k, i in enumerate(peak))
    slack = _ROUNDING * sizes[peak]
    for sign in (1, -1):
        # The peak alone turns most asymmetric arrays away.
        if (
            abs(values[image] - sign * values[peak]) <= slack
            and np.abs(reflected(basis, values, axes) - sign * values).max() <= slack
        ):
            return sign
    return 0


def _is_even(basis: Basis, profile: Reals, axes: Sequence[int]) -> bool:
    """Node by node: a steep wall must not hide a small asymmetry in the middle."""
    difference = np.abs(reflected(basis, profile, axes) - profile)
    return bool((difference <= _ROUNDING * np.abs(profile)).all())


def is_symmetric(model: Model, axes: Sequence[int]) -> bool:
    """Whether reflecting these axes together leaves the equation alone."""
    off_centre = [modes_of(model.basis.axes[k]).middle != 0 for k in range(model.basis.dim)]
    if any(off_centre[k] and (model.eq.gamma[k] or model.turns(k)) for k in axes):
        return False
    # Turning by π is a symmetry of L_z. The edge of a Fourier box is its own image, and breaks
    # that only as much as the state reaches it.
    if model.shearing and (0 in axes) != (1 in axes):
        return False
    if any(drift.axis in axes for drift in model.drifts):
        return False
    if not all(part.kernel.is_even(axes) for part in model.convolutions):
        return False
    profiles = (field.profile for field in model.shaped if field.profile is not None)
    return all(not callable(p) and _is_even(model.basis, p, axes) for p in profiles)


def _signs(basis: Basis, psi: Array, axes: Sequence[int]) -> list[int]:
    """The parity of each component. One that is empty follows the others."""
    signs = []
    for part in psi:
        signs.append(_parity(basis, part, axes) if len(psi) == 1 or part.any() else None)
        if signs[-1] == 0:
            return [0] * len(psi)
    usual = next((sign for sign in signs if sign), 1)
    return [sign or usual for sign in signs]


def sector_of(
    model: Model, psi: Array, imaginary: bool = False, whole: Sequence[int] = ()
) -> Sector:
    """The sector that psi stays in, in real or imaginary time, but for the axes kept `whole`."""
    basis, parities = model.basis, []
    for index, axis in enumerate(basis.axes):
        signs = (
            set()
            if index in whole or model.slab or is_long(axis, basis.dim)
            else set(_signs(basis, psi, [index]))
        )
        shared = signs in ({1}, {-1}) and is_symmetric(model, [index])
        parities.append(signs.pop() if shared else 0)
    real = imaginary and model.is_real
    real = real and model.slab.everywhere(psi.dtype.kind != "c" or not psi.imag.any())
    return Sector(basis, parities, real)


def reflections_of(
    basis: Basis, psi: Array, among: Sequence[int]
) -> Iterator[tuple[tuple[int, ...], Array]]:
    """Each set of these axes whose reflection only changes the components' signs, and those."""
    for count in range(1, len(among) + 1):
        for axes in itertools.combinations(among, count):
            signs = _signs(basis, psi, axes)
            if all(signs):
                yield axes, shaped(np.array(signs), -psi.ndim)


def carried_over(state: State, basis: Basis) -> State:
    """A state on another basis, with the symmetries that resampling keeps only to rounding."""
    psi: Array = stack_of(moved_to(state, basis))
    whole = not (slab_of(basis) or slab_of(state.basis))
    aligned = [
        k
        for k, axis in enumerate(basis.axes)
        if whole and modes_of(axis).middle == modes_of(state.basis.axes[k]).middle
    ]
    for axes, signs in reflections_of(state.basis, stack_of(state), aligned):
        psi = 0.5 * (psi + signs * reflected(basis, psi, axes))
    psi = psi.real if slab_of(state.basis).everywhere(not state.psi.imag.any()) else psi
    return adopted(basis, psi.reshape(state.psi.shape[: -basis.dim] + basis.shape), state.t)


class Projector:
    """Keeps the parities that a sector cannot hold, which rounding would otherwise wear away.

    They are reflections of several axes at once (a central vortex), of a long axis, or with a
    sign that differs between the components.
    """

    def __init__(self, model: Model, sector: Sector, psi: Array) -> None:
        free = [k for k, parity in enumerate(sector.parities) if not (parity or model.slab)]
        self._basis = model.basis
        self._reflections = [
            (axes, signs)
            for axes, signs in reflections_of(model.basis, psi, free)
            if not (model.coupler and np.ptp(signs)) and is_symmetric(model, axes)
        ]

    def __call__(self, values: Array) -> Array:
        for axes, signs in self._reflections:
            values = 0.5 * (values + signs * reflected(self._basis, values, axes))
        return values
