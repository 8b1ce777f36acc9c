"""What every kind of axis answers for.

A kind is a public frozen dataclass on `Axis`, which holds its arguments, and a subclass of `Modes`,
which does the work. Methods that act on an array take the axis's position in it, `at`, counted from
the end.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import astuple
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar, cast

import numpy as np

from gpecore._base.types import Array, Reals
from gpecore._space.extent import Extent
from gpecore._transforms import along

T = TypeVar("T")
if TYPE_CHECKING:
    import typing_extensions

    from gpecore._space.ladder import Ladder

    M = typing_extensions.TypeVar("M", bound="Modes", default="Modes", covariant=True)
else:
    M = TypeVar("M")


class Bands(NamedTuple):
    """A real symmetric operator on the modes: its diagonal, and the bands at 1 and 2 from it."""

    diagonal: Reals
    first: Reals | None = None
    second: Reals | None = None


class RealModes(NamedTuple):
    """Real orthonormal modes: their values (modes, nodes), parities, and kinetic energy."""

    values: Reals
    parities: Array
    kinetic: Bands


class MomentumPairs(NamedTuple):
    """Even and odd modes such that even ± i odd has momentum ± `momenta`.

    Where the momentum is zero the two are unrelated, and the odd one has `odd_momenta`.
    """

    even: Reals
    odd: Reals
    momenta: Reals
    odd_momenta: Reals


def shaped(values: Array, at: int) -> Array:
    """A 1D array, shaped to broadcast along position `at`."""
    return values.reshape((-1,) + (1,) * (-1 - at))


def for_components(factors: Array, values: Array, at: int) -> Array:
    """Factors along an axis, or a row of them for each component, shaped to multiply the values."""
    if factors.ndim == 1:
        return shaped(factors, at)
    if values.ndim + at < 1 or len(values) != len(factors):
        raise ValueError(
            f"this axis has a frame for each of {len(factors)} components, so values on it must "
            "have as many: for one, use the basis of state.component(i)"
        )
    return factors.reshape(len(factors), *[1] * (values.ndim + at - 1), -1, *[1] * (-1 - at))


def cut(values: Array, part: slice, at: int) -> Array:
    """A view of a slice along position `at`."""
    index: tuple[Any, ...] = (..., part) + (slice(None),) * (-1 - at)
    return np.asarray(values[index])


def line_along(values: Array, index: int) -> Array:
    """The first line along an axis, of values that depend on no other axis."""
    return np.asarray(values[tuple(slice(None) if k == index else 0 for k in range(values.ndim))])


# Values of the modes that are tabulated at a time, when a state is summed at many points.
LARGEST_TABLE = 2**22
AXIS_KINDS: dict[str, type[Any]] = {}  # by the name that files know them by


class Modes(ABC):
    """The nodes, quadrature weights and orthonormal modes of an axis.

    The abstract methods are enough for every solver. The others open fast paths and further terms.
    """

    n: int
    middle: float  # the point that the nodes are symmetric about
    nodes: Reals
    weights: Reals

    dim = 1  # the directions of space that it stands for
    is_radial = False  # whether there are several, and its coordinate is their radius
    charge = 0  # the winding of every mode about the origin of a radius
    # The angular momentum of the densities that are convolved on it. Only those of modes have one.
    density_order = 0
    closed = False  # whether its ends are part of the problem, as walls or as a ring
    periodic = False  # whether its modes are plane waves, so that its ends are joined
    evenly_spaced = False  # whether it is a box: even nodes, between two `ends`
    holds_trap = False  # whether a harmonic trap is exact in its modes, by `trap`
    has_momentum = False  # whether -i d/dx acts within its modes, by `momentum_pairs`
    framed = False  # whether every mode has the further factor `phases`
    phases: Array  # with a row for each component, if they have frames of their own
    most_nodes = 2**20  # that an axis of the library's own choosing may have

    # Transforms.

    @abstractmethod
    def forward(self, values: Array, at: int) -> Array:
        """From values on the nodes to coefficients of the modes."""

    @abstractmethod
    def backward(self, coefficients: Array, at: int) -> Array:
        """From coefficients of the modes to values on the nodes."""

    @abstractmethod
    def derivative(self, values: Array, at: int) -> Array:
        """d/dx, on the nodes."""

    @abstractmethod
    def modes_at(self, points: Reals) -> Array:
        """The modes anywhere, of shape (points, modes)."""

    @property
    @abstractmethod
    def kinetic(self) -> Bands:
        """-½ d²/dx² on the modes."""

    @abstractmethod
    def real_modes(self, folded: bool) -> RealModes:
        """Parity is under `mirror`, or if `folded` under reversing the order of the nodes."""

    def evaluate(
        self, coefficients: Array, points: Reals, at: int, own: slice = slice(None)
    ) -> Array:
        """Sum the modes, or only its `own` ones, at the points."""
        pieces = []
        for batch in np.array_split(points, 1 + len(points) * self.n // LARGEST_TABLE):
            modes = self.modes_at(batch)[:, own]
            piece = along(modes.real, coefficients, at)
            if modes.dtype.kind == "c":
                piece = piece + 1j * along(modes.imag, coefficients, at)
            pieces.append(piece)
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=at)

    def interpolate(self, new: Modes, values: Array, at: int) -> Array:
        """The values on the nodes of another axis."""
        return self.evaluate(self.forward(values, at), new.nodes, at)

    def regrid(self, new: Modes, values: Array, at: int) -> Array:
        """As `interpolate`, for an axis that `covering` gave, which may allow a quicker way."""
        return self.interpolate(new, values, at)

    def in_momentum_space(self, values: Array, at: int) -> tuple[Axis, Array]:
        """An axis of wavenumbers k, and (2π)^-½ ∫ exp(-i k x) ψ dx on it."""
        raise ValueError("this kind of axis has no Fourier transform: resample the state first")

    # The straight line along it. For a radius that is a diameter, whose far half is negative.

    def measure(self, points: Reals) -> Reals | float:
        """The volume that each unit of the line's length stands for."""
        return 1.0

    def own_side(self, points: Reals) -> Reals:
        """The axis's coordinate at points of the line."""
        return points

    def signs(self, points: Reals) -> Reals | float:
        """ψ at points of the line, over ψ at their `own_side`."""
        return 1.0

    @property
    def crossing(self) -> Array:
        """The nodes that the line passes, from one end to the other."""
        return np.arange(self.n)

    @property
    def outermost(self) -> tuple[float, float]:
        """Where it passes the first and the last."""
        return float(self.nodes[0]), float(self.nodes[-1])

    @property
    def spacings(self) -> Reals:
        """The length of each node's cell."""
        return self.weights

    # The kinetic energy at each node that `derivative` does not show.
    centrifugal: Reals | float = 0.0

    # Its place in phase space, and other axes of its kind.

    @property
    @abstractmethod
    def extent(self) -> Extent:
        """What it can hold."""

    @abstractmethod
    def nodes_for(self, extent: Extent) -> float:
        """How many nodes an axis of this kind needs to hold an extent."""

    @abstractmethod
    def covering(self, extent: Extent, n: int) -> Axis:
        """An axis like this one, whose n nodes are spread over an extent."""

    @abstractmethod
    def resized(self, n: int, stretch: float = 1.0) -> Axis:
        """A copy with n nodes, and with all its lengths and positions times `stretch`."""

    def support(self, margin: float) -> Extent:
        """Where its modes are not negligible, if their tails last this many of their lengths."""
        return self.extent

    @property
    def ends(self) -> tuple[float, float]:
        """The bounds of a box, or else the outermost nodes."""
        return self.outermost

    @property
    def length(self) -> float:
        return self.extent.high - self.extent.low

    @property
    def is_uniform(self) -> bool:
        """Whether it stands for a direction along which nothing changes."""
        return self.periodic and self.n == 1

    def frame_wavenumbers(self, points: Reals) -> Reals:
        """The slope of the phase of its frame, in the shape of `phases`."""
        return np.zeros(len(points))

    def frame_kinetic(self, values: Array, at: int) -> Array:
        """What the phase of its frame adds to -½ ∇², if it is `framed`."""
        raise NotImplementedError

    def unframed(self) -> Axis:
        """The axis with the same nodes, and no frame."""
        return self.resized(self.n)

    @cached_property
    def mirror(self) -> Array:
        """The index of each node's image in the middle. On a radius that is the node itself."""
        return np.arange(self.n - 1, -1, -1)

    # What its top modes tell.

    @cached_property
    def top_modes(self) -> slice:
        """The top eighth, but at least one of each parity: a symmetric state lacks the other."""
        return slice(self.n - max(self.n // 8, 2 if self.n > 3 else 1), self.n)

    def in_rising_order(self, power: Reals) -> Reals:
        """The squares of the coefficients, by rising energy. Degenerate modes are added up."""
        return power

    def lean(self, band_sums: Reals) -> float:
        """Whether a state's top modes lie far out (+1) or at high wavenumber (-1).

        `band_sums` holds Re c_k* c_(k+j) for j = 0, 1, 2.
        """
        return -1.0

    # The cost of a flow along it.

    def line_work(self, dim: int) -> float:
        """Flops for each node. Two real matrix products, on even and odd halves, take 4 n."""
        return 4.0 * self.n

    def efficient_size(self, n: float, dim: int) -> int:
        """The least size from n on that suits the kernels, which work on vectors of nodes."""
        unit = 2 if n <= 24 else 4
        return unit * math.ceil(n / unit)

    def radices(self, dim: int, lanes: int) -> tuple[int, ...]:
        """The stages of our own fast transform, or none where that does not apply."""
        return ()

    def is_long(self, dim: int) -> bool:
        """Whether it is too long for matrices, and has `fast_transform` instead."""
        return False

    def fast_transform(self, values: Array, at: int, inverse: bool, workers: int = 1) -> Array:
        """The unitary transform, by SciPy. It may overwrite `values`."""
        raise NotImplementedError

    # For traps, momenta and cutoffs.

    def trap(self, gamma: float) -> Bands:
        """½ γ² x² on the modes, if it `holds_trap`."""
        raise NotImplementedError

    def matches(self, gamma: float, slack: float = 1e-15) -> bool:
        """Whether the modes are the eigenstates of this trap, with γ times the `levels`."""
        return False

    levels: Reals  # of its modes in the trap that it matches, over that trap's frequency

    momenta: Reals  # of each mode, if it is `periodic`

    def momentum_pairs(self) -> MomentumPairs:
        """The eigenvectors of the momentum, if it `has_momentum`."""
        raise NotImplementedError

    @property
    def lowest_level(self) -> float:
        return float(self.kinetic.diagonal[0])

    def ladder(self, energy: float) -> Ladder:
        """Its modes up to an energy."""
        raise ValueError("this kind of axis takes no cutoff: use a Hermite, Fourier or Sine axis")

    @cached_property
    def cache(self) -> dict[object, Any]:
        """Matrices that other modules derive from this axis, and that should die with it."""
        return {}

    def kept(self, key: object, make: Callable[[], T]) -> T:
        """The entry of the cache, which is made if it is missing."""
        if key not in self.cache:
            self.cache[key] = make()
        return cast(T, self.cache[key])


class Axis(ABC, Generic[M]):
    """One coordinate, as users know it."""

    n: int

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        AXIS_KINDS.setdefault(cls.__name__, cls)

    @property
    def nodes(self) -> Reals:
        """The nodes, in rising order."""
        return self._modes.nodes

    @property
    def weights(self) -> Reals:
        """The quadrature weights of the nodes, for plain values."""
        return self._modes.weights

    @cached_property
    @abstractmethod
    def _modes(self) -> M: ...

    def _of_component(self, index: int) -> Axis:
        """The axis as one component of a mixture has it."""
        return self

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return type(self), astuple(self)  # type: ignore[call-overload]


def modes_of(axis: Axis[M]) -> M:
    """The workings of an axis, which its public class keeps private."""
    return axis._modes


def axis_of_component(axis: Axis, index: int) -> Axis:
    return axis._of_component(index)


def resample(old: Axis, new: Axis, values: Array, at: int) -> Array:
    """Values on the nodes of one axis, from those on another."""
    return values if old == new else old._modes.interpolate(new._modes, values, at)


def any_framed(axes: Sequence[Axis]) -> bool:
    return any(axis._modes.framed for axis in axes)


def names_of(axes: Sequence[Axis]) -> str:
    """The letter of each axis's coordinate."""
    return ("rz" if axes[0]._modes.is_radial else "xyz")[: len(axes)]
