"""Integrals between the modes of two axes."""

import itertools

import numpy as np

from gpecore._base.panels import panel_rule
from gpecore._base.types import Array, Reals
from gpecore._space.axis import LARGEST_TABLE, Modes, modes_of, shaped
from gpecore._space.basis import Basis
from gpecore._space.fourier import FourierModes
from gpecore._space.states import State

TAIL_LENGTHS = 7.0  # beyond its classical orbit, a mode has fallen below rounding within these


def _shared_rule(one: Modes, other: Modes) -> tuple[Reals, Reals]:
    """Nodes and weights over the range that both axes cover, fine enough for their product."""
    first, second = one.support(TAIL_LENGTHS), other.support(TAIL_LENGTHS)
    low = max(first.low, second.low)
    ends = np.array([low, max(low, min(first.high, second.high))])
    between_frames = np.abs(one.frame_wavenumbers(ends) - other.frame_wavenumbers(ends)).max()
    wavenumber = first.wavenumber + second.wavenumber + between_frames
    # The measure of a radius has a kink in the middle.
    cuts = itertools.pairwise([low, *[0.0] * one.is_radial, float(ends[1])])
    points, weights = np.hstack([panel_rule(a, b, wavenumber) for a, b in cuts])
    return points, weights * one.measure(points)


def _projected_along(old: Modes, new: Modes, coefficients: Array, at: int) -> Array:
    if isinstance(old, FourierModes) and new.periodic and old.ends == new.ends:
        # The Nyquist mode of the new axis is a cosine: half of each direction.
        shares = np.where(2 * np.arange(new.n) == new.n, 0.5, 1)
        fine = FourierModes(old.n + new.n + 2, old.ends)
        waves = old.with_modes(fine.n, coefficients, at)
        return np.asarray(fine.with_modes(new.n, waves, at) * shaped(shares, at))
    points, weights = _shared_rule(old, new)
    total = np.zeros(())
    for batch in np.array_split(np.arange(len(points)), 1 + len(points) * new.n // LARGEST_TABLE):
        values = old.evaluate(coefficients, points[batch], at)
        modes = new.modes_at(points[batch]).conj().T * weights[batch]
        total = total + np.moveaxis(np.tensordot(modes, values, (1, at)), 0, at)
    return total


def projected_on(basis: Basis, state: State) -> Array:
    """The Galerkin projection: the integrals of a state with the conjugate modes of a basis."""
    values = state.basis.forward(state.psi)
    for at, (old, new) in enumerate(
        zip(state.basis.axes, basis.axes, strict=True), -len(basis.axes)
    ):
        if old != new:
            values = _projected_along(modes_of(old), modes_of(new), values, at)
    return values
