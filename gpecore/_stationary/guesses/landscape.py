"""An equation's potential and interactions anywhere, with no basis."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from gpecore._base.types import Reals
from gpecore._physics.collapse import may_attract, may_be_modulated
from gpecore._physics.equation import Equation
from gpecore._physics.model import Parts
from gpecore._physics.parts.field import Field

POINTS = {1: 4096, 2: 192, 3: 40}  # on each axis of a grid; even, to miss a 0 / 0 at the origin
RATIO = math.sqrt(10)  # of one grid's reach to that of the one within it
# The powers of RATIO that grids reach: in oscillator lengths, or with no trap in plain units.
TRAPPED_SCALES = range(-2, 13)
FREE_SCALES = range(-14, 21)


def values_of(field: Field, mesh: Sequence[Reals]) -> Reals:
    """A field on a mesh, or NaN if it is known on its own nodes alone."""
    values = field.anywhere(mesh, 0.0)
    return np.full([x.size for x in mesh], np.nan) if values is None else values


class Landscape:
    """The potential and the interactions that one component feels, at any place. Where a term is
    not defined, the potential is infinite.
    """

    def __init__(self, eq: Equation, component: int = 0) -> None:
        parts = Parts(eq)
        fields = parts.fields
        self.eq = eq
        self.dim = eq.dim
        self.beta = parts.beta
        self.potentials = [f for f in fields if not f.power and f.component in (None, component)]
        self.nonlinearities = [field for field in fields if field.power]
        self.omega = abs(parts.omega)
        self.local_energies = parts.local_energies
        self.has_fields = bool(fields or parts.convolutions or parts.local_energies)
        self.convolutions = parts.convolutions
        self.attracts = may_attract(parts)
        self.modulated = may_be_modulated(parts)
        # Atoms that turn with the frame feel the centrifugal potential.
        self.stiffness = [
            parts.atomic_masses[component] * (g * g - self.omega**2 * (k < 2))
            for k, g in enumerate(eq.gamma)
        ]
        self.parts = parts

    @cached_property
    def reaches(self) -> list[float]:
        """The half-widths of the nested grids on which it is surveyed."""
        gammas = [gamma for gamma in self.eq.gamma if gamma]
        if not gammas:
            return [RATIO**power for power in FREE_SCALES]
        more = round(math.log(max(gammas) / min(gammas), RATIO) / 2)
        powers = range(TRAPPED_SCALES.start, TRAPPED_SCALES.stop + more)
        return [RATIO**power / math.sqrt(max(gammas)) for power in powers]

    def grid(self, reach: float) -> Reals:
        n = POINTS[self.dim]
        return (np.arange(n) - (n - 1) / 2) * (2 * reach / n)

    def total(self, mesh: Sequence[Reals], terms: Sequence[Reals]) -> Reals:
        """The trap and the centrifugal potential, plus the values of some terms."""
        total = np.zeros([x.size for x in mesh])
        with np.errstate(all="ignore"):
            for stiffness, x in zip(self.stiffness, mesh, strict=True):
                if stiffness:
                    total += 0.5 * stiffness * x**2
            for values in terms:
                total += values
        total[np.isnan(total)] = np.inf
        return total

    def potential(self, mesh: Sequence[Reals]) -> Reals:
        return self.total(mesh, [values_of(field, mesh) for field in self.potentials])

    @cached_property
    def escape(self) -> float:
        """The least potential far away."""
        reach = self.reaches[-1]
        x = np.sort(np.append(self.grid(reach)[1:], 1e-20 * reach))  # with the axes' own valleys
        mesh = np.ix_(*[x] * self.dim)
        values = self.potential(mesh)
        inner = np.flatnonzero(np.abs(x) < reach / RATIO)
        if any(field.anywhere(mesh, 0.0) is None for field in self.potentials):
            return -math.inf  # it is known on its own nodes alone
        values[np.ix_(*[inner] * self.dim)] = np.inf
        return float(values.min())
