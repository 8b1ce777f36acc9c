"""Estimating the error that a basis causes in a state, from the state alone.

A spectral method's error is about the part of the state that lies beyond its basis. That part is
extrapolated from how the state falls towards the top modes, and towards the ends of a box.
"""

import math
from collections.abc import Container, Iterable
from functools import partial

import numpy as np

from gpecore._base.types import Reals
from gpecore._physics.model import Model
from gpecore._resolution import settings
from gpecore._resolution.errors import BasisError, Cause, Share
from gpecore._space import spectral
from gpecore._space.axis import modes_of
from gpecore._space.states import State, marginals_of, spectrum_of
from gpecore._space.waves import all_waves


def _ratio(outer: float, inner: float) -> float:
    """By how much the mass falls from one band to the next. It is never taken to rise."""
    ratio = outer / (inner or 1e-300)
    return ratio if ratio < 1 else 1.0


def _growth(ratio: float, bands: float, reduction: float) -> float:
    """`Share.growth`, if the mass goes on falling by `ratio` in each of an axis's `bands`."""
    fall = settings.SLOWING * max(-math.log(ratio or 1e-300), 1e-9) / 2  # of the norm's logarithm
    return min(1 + math.log(reduction) / (fall * bands), settings.MOST_EXTRAPOLATED)


def _above_noise(mass: float, band: float, noise: float) -> float:
    """The mass in a `band` of an axis, less its even share of the errors that are made already.

    Those spread over all the nodes and modes, and no larger basis would hold them any better.
    """
    return max(mass - band * noise * noise, 0.0)


def _truncation(spectrum: spectral.ModalPower, index: int, noise: float) -> Share:
    shares = spectrum.shares(index).tolist()[::-1]
    # A symmetric state lacks every other mode, so a band has an even number.
    width = 2 * max(1, round(len(shares) / (2 * settings.BANDS_IN_SPECTRUM))) if shares[3:] else 1
    top, second, third, fourth = [sum(shares[k : k + width]) for k in range(0, 4 * width, width)]
    if third < settings.BULK_BAND:
        # The fall may steepen from band to band, as a Gaussian's does.
        steepening = _ratio(_ratio(second, third), _ratio(third, fourth))
        predicted = second * _ratio(second, third) * steepening
        top = max(top, min(settings.LEAST_OF_PREDICTED * predicted, settings.MOST_CANCELLED * top))
    ratio = _ratio(top, second)
    growth = partial(_growth, ratio, len(shares) / width)
    top = _above_noise(top, width / len(shares), noise)
    return Share(math.sqrt(top * ratio), index, Cause.TRUNCATION, spectrum.lean(index), growth)


def truncation_error(state: State, noise: float = 0.0) -> BasisError:
    """From the fall of the top modes: one share for each axis."""
    spectrum = spectrum_of(state)
    return BasisError(
        Share(0.0, index, Cause.TRUNCATION, -1.0)
        if modes_of(axis).is_uniform
        else _truncation(spectrum, index, noise)
        for index, axis in enumerate(state.basis.axes)
    )


def mass_near_ends(density: Reals, start: int, stop: int) -> float:
    """The share of a marginal density between these distances from the ends, in nodes."""
    n = len(density)
    near = float(density[start:stop].sum() + density[n - stop : n - start].sum())
    return near / (float(density.sum()) or 1.0)


def boundary_share(index: int, density: Reals, reflects: bool = False, noise: float = 0.0) -> Share:
    """From the fall of a marginal density towards the ends of its axis.

    A seam that `reflects` empties the outer band, so the fall is taken further in too.
    """
    width = max(1, len(density) // settings.BANDS_IN_BOX)
    inwards = ((density + density[::-1])[: 3 * width] / (float(density.sum()) or 1.0)).tolist()
    outer, second, third = (sum(inwards[k * width : (k + 1) * width]) for k in range(3))
    ratio = _ratio(outer, second)
    if reflects:
        ratio = max(ratio, _ratio(second, third))
        outer = max(outer, settings.SEAM_FACTOR * second * ratio * (ratio < 1))
    growth = partial(_growth, ratio, len(density) / (2 * width))
    outer = _above_noise(outer, 2 * width / len(density), noise)
    narrow = max(1, width // settings.NARROW_BANDS)
    last, before = (sum(inwards[k * narrow : (k + 1) * narrow]) for k in range(2))
    level = _above_noise(last, 2 * narrow / len(density), noise) * _ratio(last, before)
    beyond = max(outer * ratio, settings.NARROW_SHARE * level)
    return Share(math.sqrt(beyond), index, Cause.BOUNDARY, 1.0, growth)


def reflecting_seams(model: Model, t: float) -> list[int]:
    """The periodic axes where a potential jumps from one end to the other, as on a slope."""
    found = []
    for index, modes in enumerate(map(modes_of, model.basis.axes)):
        if model.fields and modes.periodic and not modes.closed:
            lines = [np.array([modes_of(axis).middle]) for axis in model.basis.axes]
            lines[index] = np.array(modes.ends)
            ends = np.zeros(2)
            for field in model.fields:
                values = None if field.power else field.anywhere(np.ix_(*lines), t)
                ends = ends + (0 if values is None else np.nan_to_num(values.ravel()))
            if np.ptp(ends) > settings.SEAM_JUMP * modes.extent.wavenumber**2:
                found.append(index)
    return found


def boundary_error(
    state: State, open_axes: Iterable[int], seams: Container[int] = (), noise: float = 0.0
) -> BasisError:
    """One share for each of these axes whose ends are joined. The `seams` reflect."""
    boxes = [index for index in open_axes if modes_of(state.basis.axes[index]).periodic]
    densities = marginals_of(state) if boxes else []
    return BasisError(
        boundary_share(index, densities[index], index in seams, noise) for index in boxes
    )


def image_error(model: Model) -> BasisError:
    """Of potentials between atoms whose range is too long to be cut off cleanly."""
    grids = [*map(all_waves, model.basis.axes)] if model.convolutions else []
    return BasisError(
        Share(share, index, Cause.BOUNDARY, 1.0, math.sqrt)  # taken to fall as 1 / distance²
        for part in model.convolutions
        for index, share in part.kernel.images(grids).items()
    )


def error_in_motion(
    state: State,
    open_axes: Iterable[int],
    elapsed: float,
    seams: Container[int] = (),
    noise: float = 0.0,
) -> BasisError:
    """Of truncation and at the ends, for a state that has moved on this basis for some time.

    What the `noise` of its earlier errors explains does not count.
    """
    error = truncation_error(state, noise)
    error += boundary_error(state, open_axes, seams, noise)
    for place, share in enumerate(error if elapsed else ()):
        # The energy in the lost modes is an error in the rate at which the phase turns.
        top_energy = 0.5 * modes_of(state.basis.axes[share.axis]).extent.wavenumber ** 2
        phase = min(share.error * top_energy * elapsed, settings.MOST_PHASE_FACTOR)
        at_ends = share.cause is Cause.BOUNDARY
        error[place] = share.times(
            settings.OUTFLOW_FACTOR if at_ends else settings.MOTION_FACTOR + phase
        )
    return error


def without_spill(error: BasisError) -> BasisError:
    """Without what the ends of a box hold only because its nodes are too few.

    What is aliased spreads over the whole box, and no wider one would hold less of it.
    """
    spilt = [0.0] * (1 + max(share.axis for share in error))
    for share in error:
        if share.cause is not Cause.BOUNDARY:
            spilt[share.axis] = max(spilt[share.axis], settings.SPILL_SHARE * share.error)
    return BasisError(
        share
        for share in error
        if share.cause is not Cause.BOUNDARY or share.error > spilt[share.axis]
    )


def falling_exponentially(error: BasisError) -> BasisError:
    """With no share asking for more growth than an exponential tail would.

    The steps' errors make the last bands of a smooth cloud look flat. But its error has fallen from
    about 1 to its present size within the axis, and is likely to go on at a share of that rate.
    """

    def growth(share: Share, reduction: float) -> float:
        fall = settings.MEAN_FALL_SHARE * -math.log(min(share.error, 0.5))
        return min(share.growth(reduction), 1 + math.log(reduction) / fall)

    return BasisError(share._replace(growth=partial(growth, share)) for share in error)
