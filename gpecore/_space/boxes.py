"""What the evenly spaced axes share."""

import itertools
import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpecore._base import checks, limits
from gpecore._base.types import Array, Reals
from gpecore._space.axis import Axis, Bands, Modes
from gpecore._space.extent import Extent
from gpecore._space.staging import fast_radices

# By dimension; `python -m bench.crossovers` measures them. Longer axes never use matrices: if our
# own transforms do not serve their size, SciPy's do.
LONGEST_DENSE_BOX = {1: 448, 2: 224, 3: 224}
# A symmetric state on a longer axis gains more from a fast transform than from keeping half.
LONGEST_HALVED_BOX = {1: 48, 2: 112, 3: 224}

# Our own transform beats a matrix from this many nodes on. A Sine axis needs twice as many.
SHORTEST_FAST = {1: 16, 2: 14, 3: 14}
# Flops for each node of a flow along one axis, as the time of matrix products would count them.
FAST_WORK = 130.0
SCIPY_WORK = 400.0
ALL_LANES = (2, 4, 8)  # the vector widths of the kernels


class BoxModes(Modes):
    """Sines or plane waves, on which the kinetic energy is diagonal."""

    evenly_spaced = True

    def __init__(self, n: int, bounds: tuple[float, float]) -> None:
        self.n = n
        self.bounds = bounds
        self.middle = (bounds[0] + bounds[1]) / 2
        self.spacing = (bounds[1] - bounds[0]) / n

    @cached_property
    def weights(self) -> Reals:  # type: ignore[override]
        return checks.read_only(np.full(self.n, self.spacing))

    @property
    @abstractmethod
    def wavenumbers(self) -> Reals: ...

    @cached_property
    def kinetic(self) -> Bands:
        return Bands(0.5 * self.wavenumbers**2)

    def forward(self, values: Array, at: int) -> Array:
        return self.fast_transform(values * self.spacing**0.5, at, False)

    def backward(self, coefficients: Array, at: int) -> Array:
        return self.fast_transform(coefficients / self.spacing**0.5, at, True)

    @abstractmethod
    def with_modes(self, n: int, coefficients: Array, at: int) -> Array:
        """The coefficients on the same box with n modes, by adding or dropping the top ones."""

    def interpolate(self, new: Modes, values: Array, at: int) -> Array:
        if type(new) is not type(self) or new.ends != self.bounds:
            return super().interpolate(new, values, at)
        # This costs n log n, where summing the modes at the nodes costs n².
        return new.backward(self.with_modes(new.n, self.forward(values, at), at), at)

    @cached_property
    def extent(self) -> Extent:
        return Extent(*self.bounds, math.pi / self.spacing, 1.0)

    @property
    def ends(self) -> tuple[float, float]:
        return self.bounds

    def nodes_for(self, extent: Extent) -> float:
        return 2 * extent.reach * extent.wavenumber / math.pi

    def _radices(self, n: int, dim: int, lanes: int) -> tuple[int, ...]:
        halves = 1 if self.periodic else 2
        # A lone line is dealt out among the lanes, and between walls it is halved first.
        if n < SHORTEST_FAST[dim] * halves or (dim == 1 and n % (halves * lanes)):
            return ()
        return fast_radices(n // lanes if dim == 1 else n)

    def radices(self, dim: int, lanes: int) -> tuple[int, ...]:
        return self._radices(self.n, dim, lanes)

    def is_long(self, dim: int) -> bool:
        return self.n > LONGEST_DENSE_BOX[dim]

    def line_work(self, dim: int) -> float:
        if self.radices(dim, 4):
            return FAST_WORK
        return SCIPY_WORK if self.is_long(dim) else super().line_work(dim)

    def efficient_size(self, n: float, dim: int) -> int:
        """One that our own transform takes on any processor, so that all make the same choice."""
        if n < SHORTEST_FAST[dim] - 2:
            return super().efficient_size(n, dim)
        unit = 16 if n > 400 else 8 if n > 128 else 4  # rows of whole vectors
        unit //= 2 if dim > 1 else 1  # there spare nodes multiply, and cost more than padding does
        sizes = itertools.count(unit * math.ceil(n / unit), unit)
        return next(k for k in sizes if all(self._radices(k, dim, lanes) for lanes in ALL_LANES))


@dataclass(frozen=True)
class Box(Axis[BoxModes]):
    """What Fourier and Sine axes share."""

    n: int
    bounds: tuple[float, float]

    def __post_init__(self) -> None:
        object.__setattr__(self, "n", checks.integer("n", self.n, 1))
        limits.require_memory(f"n = {self.n}", 64 * self.n, "Use fewer nodes.")
        if not checks.is_sequence(self.bounds) or len(self.bounds) != 2:
            raise ValueError(f"bounds must be a pair (low, high), not {self.bounds!r}")
        low, high = (checks.real("bounds", bound) for bound in self.bounds)
        if not 1e-50 < high - low < 1e50:
            raise ValueError(
                f"bounds must be (low, high) with low < high, 1e-50 to 1e50 apart, not {low, high}"
            )
        object.__setattr__(self, "bounds", (low, high))
