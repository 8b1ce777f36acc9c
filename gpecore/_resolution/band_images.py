"""The error that periodic images make through a band that is not smooth.

A band f(k) is a convolution in space. If f has a cusp, as |k|^α has, its kernel falls only as a
power of the distance. A cloud then feels its images in a box that it is well clear of, and nothing
shows at the ends.
"""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np

from gpecore._physics.model import Model
from gpecore._resolution import settings
from gpecore._resolution.errors import BasisError, Cause, Share
from gpecore._space.states import State, kinetic_per_atom, spectrum_of

IMAGES = 3.3  # on both sides, in units of the nearest: 2 ζ(2), for the kernel of |k|
SLOWEST_FALL = 1.0  # the least power of the box's length by which the error is taken to fall
FASTEST_FALL = 30.0  # the power that stands for an exponential fall


def _growth(power: float, reduction: float) -> float:
    return float(reduction ** (1 / power))


def band_image_error(model: Model, state: State, open_axes: Iterable[int]) -> BasisError:
    """One share for each band and open box. Its `shift` is the error in the energy per atom."""
    error = BasisError()
    axes = range(len(state.basis.axes))
    for index in open_axes if model.bands else ():
        shares = [spectrum_of(state).shares(k) for k in axes]
        # The change of the state is about the shift over the spacing of its levels.
        spacing = sum(kinetic_per_atom(state, k) for k in axes) or math.inf
        for band in model.bands:
            near, far = (IMAGES * float(each @ shares[index]) for each in band.far_kernels[index])
            power = math.log2(max(near / far, 1.0)) if far else FASTEST_FALL
            if band.by_axis is None:  # its cusp is a point, which few of the waves across are near
                near *= float(np.prod([shares[k][0] for k in axes if k != index]))
                power += len(axes) - 1
            if near:
                growth = partial(_growth, max(power, SLOWEST_FALL))
                error.append(Share(near / spacing, index, Cause.BOUNDARY, 1.0, growth, shift=near))
    return error


def is_within_reach(model: Model, shares: Iterable[Share], reduction: float) -> bool:
    """Whether a state of rest can be found in a box that has this many times less of the error."""
    sizes: list[float] = list(model.basis.shape)
    for share in shares:
        sizes[share.axis] = model.basis.shape[share.axis] * share.growth(reduction)
    fits = math.prod(sizes) <= settings.MOST_NODES_FOR_IMAGES
    return fits and max(sizes) <= settings.LONGEST_AXIS_FOR_IMAGES
