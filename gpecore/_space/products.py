"""A state times a function, anywhere."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gpecore._base import checks
from gpecore._base.types import Array, Reals
from gpecore._space import spectral
from gpecore._space.axis import Axis, shaped
from gpecore._space.boxes import Fourier
from gpecore._space.extent import axis_holding, extent_of_axis
from gpecore._space.functions import called_on, has_components
from gpecore._space.hermite import Hermite, is_framed
from gpecore._space.probe import marginals


def product_at(axes: Sequence[Axis], psi: Array, f: Callable[..., Any], *mesh: Reals) -> Array:
    """A box that the cloud is clear of has no images, and any other is a ring."""
    values, stack = spectral.coefficients_of(axes, psi), psi.reshape(-1, *psi.shape[-len(axes) :])
    densities = marginals(axes, stack)
    for at, (axis, x) in enumerate(zip(axes, mesh, strict=True), -len(axes)):
        values = spectral.evaluate(axis, values, np.ravel(x), at)
        if (
            isinstance(axis, Fourier)
            and not axis.ring
            and densities[at][0] < 1e-6 * densities[at].max()
        ):
            values = values * ((axis.bounds[0] <= x) & (x < axis.bounds[1]))
    name, factor, shape = "the result of f", called_on(f, mesh), values.shape[-len(axes) :]
    parts = factor if has_components(factor, shape) else [factor]
    if len(parts) not in (1, len(stack)):
        raise ValueError(
            f"f gives {len(parts)} components: give one, or one for each of the state's"
        )
    factors = [
        checks.on_nodes(name, checks.number_array(name, p, finite=False), shape) for p in parts
    ]
    result: Array = (values * np.array(factors)).reshape(values.shape)
    return result


def with_frames(
    framed: Sequence[Axis], axes: Sequence[Axis], psi: Array
) -> tuple[list[Axis], Array]:
    """Put back the phases of frames that were set aside."""
    result = list(axes)
    for at, (old, new) in enumerate(zip(framed, axes, strict=True), -len(axes)):
        if isinstance(old, Hermite) and is_framed(old):
            if not isinstance(new, Hermite):
                hermite = axis_holding(extent_of_axis(new), old, 2, corners=True)
                psi, new = spectral.resample(new, hermite, psi, at), hermite
            assert isinstance(new, Hermite)
            offsets, shift = new.nodes - old.center, new.center - old.center
            psi = psi * shaped(
                np.exp(1j * (old.momentum + 0.5 * old.chirp * offsets) * offsets), at
            )
            result[at] = replace(new, momentum=old.momentum + old.chirp * shift, chirp=old.chirp)
    return result, psi
