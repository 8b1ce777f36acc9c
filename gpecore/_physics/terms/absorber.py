"""Ends that swallow what reaches them."""

from dataclasses import dataclass

import numpy as np

from gpecore._base import checks
from gpecore._physics.parts.base import Part
from gpecore._physics.parts.field import Field
from gpecore._physics.parts.loss_rate import LossRate
from gpecore._physics.terms.base import Term
from gpecore._space.axis import modes_of, shaped
from gpecore._space.basis import Basis, slab_of

# The rate at the end, times width². With the shape below, transfer matrices give a reflection and a
# transmission below 1e-4 for k width from 12 to 200.
USUAL_STRENGTH = 9600.0


@dataclass(frozen=True, eq=False, repr=False)
class Absorber(Term):
    """A loss within `width` of both ends of every open axis: all but rings and Sine axes.

    A `Radial` axis has one end, at its rim.

    It reflects less than 1e-4 of a wave with ``12 < k * width < 200``, so make it two of the
    longest wavelengths wide. It needs a forward-only scheme.

    Parameters
    ----------
    width : float
    strength : float, optional
        The rate of loss at the very ends. By default ``9600 / width**2``. More suits faster waves.
    """

    width: float
    strength: float | None = None

    _remedy_at_rest = "Leave it out."

    def __post_init__(self) -> None:
        self._set(width=checks.positive("width", self.width))
        if self.strength is not None:
            self._set(strength=checks.positive("strength", self.strength))

    def _parts(self, basis: Basis | None, dim: int) -> list[Part]:
        if basis is None:
            return []
        edges = tuple(
            k for k, axis in enumerate(basis.axes) if axis.n > 1 and not modes_of(axis).closed
        )
        if not edges:
            raise ValueError("an Absorber needs an open axis: for rings and walls, give a Loss")
        profile = np.zeros(basis.shape)
        for index in edges:
            axis = basis.axes[index]
            x = basis.axes[index].nodes
            low, high = modes_of(axis).ends
            # 0 where the layer begins, and 1 at the end.
            depth = np.maximum(
                1 + (np.abs(x - (low + high) / 2) - (high - low) / 2) / self.width, 0
            )
            if 2 * self.width >= high - low or np.count_nonzero(depth[modes_of(axis).crossing]) < 6:
                raise ValueError(
                    f"the Absorber's width = {self.width:g} must cover three nodes and less than "
                    f"half of axis {index}, {axis}: change one, or give a Loss with a profile"
                )
            depth = shaped(
                depth[slice(None) if index else slab_of(basis).own], index - len(basis.axes)
            )
            # A gentle start reflects little of slow waves, and a steep end stops fast ones.
            profile += (depth**3 + 15 * depth**10) / 16
        strength = self.strength or USUAL_STRENGTH / self.width**2
        return [LossRate("Absorber", Field(profile, strength), edges)]
