"""A potential that depends on one coordinate."""

from dataclasses import dataclass, replace

import numpy as np

from gpecore import _checks
from gpecore._axis import shaped
from gpecore._space import Basis
from gpecore._terms.base import (
    Field,
    Profile,
    Term,
    checked_component,
    checked_profile,
    function_of,
    sampled,
)

_NAME = "the AxisPotential's f"


@dataclass(frozen=True, eq=False, repr=False)
class AxisPotential(Term):
    """Adds ``f(x)`` along one axis, inside the exact linear flow where that is possible.

    It is not possible for a single component, on an axis that `Rotation` turns, or on a Fourier
    or Sine axis long enough for fast transforms. There it acts as a `Potential`.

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
        self._set(
            axis=_checks.integer("axis", self.axis, 0, 2),
            f=checked_profile(_NAME, self.f),
            component=checked_component(self.component),
        )

    def _check(self, dim: int, components: int) -> None:
        super()._check(dim, components)
        _checks.integer(f"axis, in {dim}D,", self.axis, 0, dim - 1)

    def _fields(self, basis: Basis) -> list[Field]:
        values = sampled(_NAME, self.f, Basis(basis.axes[self.axis]))
        profile = np.broadcast_to(shaped(values, self.axis - basis.dim), basis.shape)
        return [replace(*self._everywhere(), profile=profile)]

    def _everywhere(self) -> list[Field]:
        f, axis = function_of(self.f), self.axis
        assert f is not None
        return [Field(None, component=self.component, axis=axis, function=lambda *x: f(x[axis]))]
