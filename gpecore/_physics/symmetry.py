"""Finding the exact symmetries of a state and its equation, and keeping them."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from gpecore._base.types import Array, Reals
from gpecore._measures import mirror_misses
from gpecore._physics.model import Model
from gpecore._physics.sector import Sector
from gpecore._space.axis import modes_of, shaped
from gpecore._space.basis import Basis, slab_of
from gpecore._space.states import State, adopted, stack_of
from gpecore._space.transfer import moved_to

Reflection: TypeAlias = tuple[tuple[int, ...], Array]  # the axes, and the sign of each component
_ROUNDING = 4 * np.finfo(float).eps
_LONE_NODE = np.arange(1)
# By dimension: up to these nodes, real matrices on half a box beat complex FFTs on all of it.
LONGEST_REAL_HALF = {1: 0, 2: 1536, 3: 1536}


def reflected(basis: Basis, values: Array, axes: Sequence[int]) -> Array:
    """The values with each of these axes reflected in its middle."""
    slab = slab_of(basis)
    for index in axes:
        image = partial(
            np.take, indices=modes_of(basis.axes[index]).mirror, axis=index - len(basis.axes)
        )
        values = slab.along(index, image, np.ascontiguousarray(values) if slab.split else values)
    return values


def _parity(basis: Basis, values: Array, axes: Sequence[int]) -> int:
    """1 or -1 if the reflection changes the values by rounding alone, else 0."""
    if (slab := slab_of(basis)).split:
        whole = reflected(basis, values, axes)
        misses = [np.abs(whole - sign * values).max() for sign in (1, -1)]
        sizes = np.abs(values.real) + np.abs(values.imag)
        largest, even, odd = slab.total([sizes.max(), *misses], "MAX")
    else:
        mirrors = [_LONE_NODE] * (3 - len(basis.axes)) + [
            modes_of(axis).mirror if k in axes else np.arange(axis.n)
            for k, axis in enumerate(basis.axes)
        ]
        plain = np.ascontiguousarray(values, complex if values.dtype.kind == "c" else float)
        largest, even, odd = mirror_misses(plain, mirrors)
    return 1 if even <= _ROUNDING * largest else -1 if odd <= _ROUNDING * largest else 0


def _is_even(basis: Basis, profile: Reals, axes: Sequence[int]) -> bool:
    """Whether a profile is even, node by node: a steep wall must not hide a small asymmetry in the
    middle.
    """
    difference = np.abs(reflected(basis, profile, axes) - profile)
    return slab_of(basis).everywhere((difference <= _ROUNDING * np.abs(profile)).all())


def is_symmetric(model: Model, axes: Sequence[int]) -> bool:
    """Whether reflecting these axes together, each in its middle, leaves the equation alone."""
    for index in axes:  # the trap and the rotation are centred on the origin
        if modes_of(model.basis.axes[index]).middle and (model.gammas[index] or model.turns(index)):
            return False
    profiles = (field.profile for field in model.profiles if field.profile is not None)
    return all(part.is_even(axes) for part in model.parts) and all(
        not callable(profile) and _is_even(model.basis, profile, axes) for profile in profiles
    )


def _signs(basis: Basis, psi: Array, axes: Sequence[int]) -> list[int]:
    """The parity of each component. One that is empty follows the others."""
    signs = []
    for part in psi:
        is_empty = len(psi) > 1 and slab_of(basis).everywhere(not part.any())
        signs.append(None if is_empty else _parity(basis, part, axes))
        if signs[-1] == 0:
            return [0] * len(psi)
    usual = next((sign for sign in signs if sign), 1)
    return [sign or usual for sign in signs]


def sector_of(
    model: Model, psi: Array, imaginary: bool = False, whole: Sequence[int] = ()
) -> Sector:
    """The sector that psi stays in, in real or imaginary time, but for the axes kept `whole`."""
    real = imaginary and model.is_real
    real = real and model.slab.everywhere(psi.dtype.kind != "c" or not psi.imag.any())
    dim = len(model.basis.axes)
    parities = []
    for index, axis in enumerate(model.basis.axes):
        too_long = modes_of(axis).is_long(dim) and axis.n > real * LONGEST_REAL_HALF[dim]
        stays_whole = index in whole or model.slab.split or too_long or modes_of(axis).is_radial
        signs = set() if stays_whole else set(_signs(model.basis, psi, [index]))
        shared = signs in ({1}, {-1}) and is_symmetric(model, [index])
        parities.append(signs.pop() if shared else 0)
    return Sector(model.basis, parities, real)


def reflections_of(
    basis: Basis, psi: Array, among: Sequence[int], counts: Callable[[Reflection], bool] = bool
) -> Iterator[Reflection]:
    """The sets of these axes whose reflection only changes the components' signs, and those.

    It leaves out any that does not count, or is a product of earlier ones.
    """
    among = [index for index in among if not modes_of(basis.axes[index]).is_radial]
    products: set[frozenset[int]] = {frozenset()}
    for count in range(1, len(among) + 1):
        for axes in itertools.combinations(among, count):
            if frozenset(axes) in products or not all(signs := _signs(basis, psi, axes)):
                continue
            if counts(reflection := (axes, shaped(np.array(signs), -psi.ndim))):
                products |= {product.symmetric_difference(axes) for product in products}
                yield reflection


def carried_over(state: State, basis: Basis, regridded: bool = False) -> State:
    """A state on another basis, with the symmetries that resampling keeps only to rounding."""
    return symmetrized(moved_to(state, basis, regridded), state)


def symmetrized(moved: State, state: State) -> State:
    """A state that has been moved to another basis, with the symmetries that it had before."""
    basis = moved.basis
    is_real = slab_of(state.basis).everywhere(not state.psi.imag.any())
    psi: Array = stack_of(moved).real if is_real else stack_of(moved)
    aligned = [
        k
        for k, axis in enumerate(basis.axes)
        if modes_of(axis).middle == modes_of(state.basis.axes[k]).middle
    ]
    for axes, signs in reflections_of(state.basis, stack_of(state), aligned):
        psi = 0.5 * (psi + signs * reflected(basis, psi, axes))
    return adopted(basis, psi.reshape(state.psi.shape[: -len(basis.axes)] + basis.shape), state.t)


class Symmetrizer:
    """Projects on the symmetries that a sector cannot hold, which rounding would otherwise wear
    away.

    They are reflections of several axes at once, as for a central vortex, reflections of a long or
    split axis, and those whose sign differs between the components.
    """

    def __init__(self, model: Model, sector: Sector, psi: Array) -> None:
        free = [k for k, parity in enumerate(sector.parities) if not parity]
        self._basis = model.basis

        def is_kept(reflection: Reflection) -> bool:
            axes, signs = reflection
            return not (model.coupling_term and np.ptp(signs)) and is_symmetric(model, axes)

        self._reflections = [*reflections_of(model.basis, psi, free, is_kept)]

    def __call__(self, values: Array) -> Array:
        for axes, signs in self._reflections:
            values = 0.5 * (values + signs * reflected(self._basis, values, axes))
        return values
