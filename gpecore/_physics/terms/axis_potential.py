"""A potential that depends on one coordinate."""

from dataclasses import dataclass

import numpy as np

from gpecore._base import checks
from gpecore._physics.parts.base import Part
from gpecore._physics.parts.field import Field
from gpecore._physics.terms.base import Profile, Term, checked_profile, field_of
from gpecore._space.axis import shaped
from gpecore._space.basis import Basis, slab_of

_NAME = "the AxisPotential's f"


@dataclass(frozen=True, eq=False, repr=False)
class AxisPotential(Term):
    """Adds ``f(x)`` along one axis, inside the exact linear flow where that is possible.

    It is not possible for a single component, on an axis that `Rotation` turns, or on a Fourier
    or Sine axis of over 224 nodes (448 in 1D). There it acts as a `Potential`.

    Parameters
    ----------
    axis : int
        0 for x, 1 for y, 2 for z.
    f : callable or array_like
        A real function of that coordinate, or its values on that axis's nodes.
    component : int, optional
        The one component that feels it. By default all do.
    """

    axis: int
    f: Profile
    component: int | None = None

    def __post_init__(self) -> None:
        self._set(axis=checks.integer("axis", self.axis, 0, 2), f=checked_profile(_NAME, self.f))

    def _check(self, dim: int, components: int) -> None:
        super()._check(dim, components)
        checks.integer(f"axis, in {dim}D,", self.axis, 0, dim - 1)

    def _parts(self, basis: Basis | None, dim: int) -> list[Part]:
        axis = self.axis
        line = field_of(_NAME, self.f, basis and Basis(basis.axes[axis]))
        f = line.function
        profile = None
        assert f is not None
        if basis:
            own = np.asarray(line.profile)[slice(None) if axis else slab_of(basis).own]
            profile = np.broadcast_to(shaped(own, axis - len(basis.axes)), basis.shape)
        return [Field(profile, component=self.component, axis=axis, function=lambda *x: f(x[axis]))]
