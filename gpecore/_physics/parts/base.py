"""What a kind of part answers for, and what it may ask of the Hamiltonian and of the flows."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol, TypeAlias

from gpecore._base.chebyshev import Interval
from gpecore._base.types import Array, Reals
from gpecore._physics.parts.amplitude import Amplitude
from gpecore._physics.sector import Sector
from gpecore._space.basis import Basis

if TYPE_CHECKING:
    from gpecore._physics.parts.band import Band
    from gpecore._physics.parts.field import Field
    from gpecore._physics.parts.local_energy import DensityFunctional
    from gpecore._physics.parts.local_slope import LocalSlope


class Part:
    """A term of the equation, or a piece of one, in the form that the solvers use.

    A kind of part overrides what applies to it. The defaults describe a part that does nothing.
    """

    source: str  # the term's name in messages, and in lower case the name of its energy
    # Parts are added up in the order of their ranks, which fixes the rounding of every sum.
    rank: ClassVar[int] = 100
    work: ClassVar[float] = 0.0  # the flops that it adds to one flow, for each node
    pointwise: ClassVar[bool] = False  # whether it adds to the pointwise flow

    def add_to_hamiltonian(self, hamiltonian: HamiltonianBuilder) -> None:
        """Hand over its share of Hψ. Its energy and its linearisation follow from that."""

    def add_to_linear_flow(self, flow: LinearFlowBuilder) -> None:
        """Hand over what it adds to the kinetic energy's flow."""

    def add_to_pointwise_flow(self, flow: PointwiseFlowBuilder) -> None:
        """Hand over what it adds to the flow on the nodes."""

    def add_to_slope(self, slope: Array, psi: Array, t: float) -> None:
        """Add, in place, any share of ψ_t that does not come from the Hamiltonian."""

    def is_even(self, axes: Sequence[int]) -> bool:
        """Whether reflecting these axes together leaves it alone, its `profiles` aside."""
        return True

    def is_round(self, dim: int) -> bool:
        """Whether turning the first `dim` directions leaves it alone, its `profiles` aside."""
        return True

    def is_real(self) -> bool:
        """Whether it takes real states to real ones."""
        return True

    def is_irreversible(self) -> bool:
        """Whether it cannot run backwards, which also bars negative sub-steps."""
        return False

    def is_local_and_uniform(self) -> bool:
        """Whether it is nonlinear, and depends on ψ at one point alone, the same way at each."""
        return False

    def is_split(self, others: Sequence[Part], atomic_masses: Sequence[float]) -> bool:
        """Whether it fails to commute with the rest of its flow, which is then not exact."""
        return False

    def tells_components_apart(self) -> bool:
        """Whether the phase that it gives at a node can differ between the components."""
        return False

    def exchanges(self) -> Array | None:
        """A matrix that is not zero at (i, j) if it moves atoms between components i and j."""
        return None

    def lowering(self, heaviest: float) -> float:
        """The most by which it lowers the energy of a free atom, of at most this mass."""
        return 0.0

    def profiles(self) -> list[Field]:
        """Real fields that vary as it does in space and time, by which a basis is judged."""
        return []

    def uniform_strengths(self) -> Sequence[float | Amplitude]:
        """Those that may change in time, and that none of its `profiles` shows."""
        return ()

    def changes_linear_flow(self) -> bool:
        """Whether one of those is in the linear flow."""
        return False

    def follows_frame(self, axis: int, masses: Sequence[float]) -> bool:
        """Whether `in_frame` gives it exactly, in a frame along this axis."""
        return False

    def with_fields(self, change: Callable[[Field], Field]) -> Part:
        """The part with each field that it is made of changed."""
        return self

    def in_frame(self, frame: Frame) -> Part:
        """The part as it is felt in a frame that moves and widens with the cloud."""
        return self.with_fields(lambda field: field.in_frame(frame))

    def fingerprint(self, times: list[float]) -> Sequence[float]:
        """Numbers that tell it from any other part, its `profiles` aside. Checkpoints hold them."""
        return ()


class MeanField(ABC):
    """A share of Hψ that is ψ times a real function of the densities."""

    # Whether the field is linear in the densities, which makes the energy quadratic in them.
    quadratic: ClassVar[bool] = False

    @abstractmethod
    def __call__(self, density: Reals) -> Reals:
        """The field of each component."""

    def linearised(self, density: Reals) -> Callable[[Reals], Reals]:
        """The map from a small change of these densities to the change of the field."""
        return self

    def stiffness(self, density: Reals) -> Reals | float:
        """ρ ∂(field)/∂ρ at each node, of each component in its own density."""
        return 0.0

    def energy_per_atom(self, density: Reals) -> Reals | float:
        """At each node, the share of its energy that is reported as ``interaction``."""
        return 0.0

    def named_energy(self, density: Reals) -> dict[str, float]:
        """The rest of its energy, under the name that it is reported by."""
        return {}

    def energy_excess(self, density: Reals, sector: Sector) -> float:
        """Twice its energy, less ∫ field ρ. It is zero for a field that is `quadratic`."""
        if self.quadratic:
            return 0.0
        local = (2 * self.energy_per_atom(density) - self(density)) * density
        return float(sector.integrate(local).sum()) + 2 * sum(self.named_energy(density).values())


class CoherentInteraction(Protocol):
    """A share of Hψ that is cubic in ψ, and depends on the components' phases too."""

    @property
    def source(self) -> str: ...

    def apply(self, psi: Array) -> Array:
        """Its share of Hψ."""

    def varied(self, psi: Array, change: Array) -> Array:
        """The derivative of that along a change of ψ."""


class Drift(NamedTuple):
    """The momentum along an axis, times a velocity that depends on the other coordinates."""

    source: str
    axis: int
    velocity: Reals  # shaped to multiply an array


class HamiltonianBuilder(Protocol):
    """The Hamiltonian at time `t`, on the nodes of a sector, while its parts are being added."""

    t: float
    threads: int
    sector: Sector
    operators: list[tuple[str, Callable[[Array], Array]]]  # linear ones, each with its source
    drifts: list[Drift]
    mean_fields: list[MeanField]
    coherent: list[CoherentInteraction]

    def add_potential(self, values: Reals | float, component: int | None) -> None:
        """Add a potential on the sector's nodes, for one component or for all."""


# From a flow's middle time and its length: some axes, each with a linear map for each component.
# A map takes values, and the axis's position in them.
AxisOperators: TypeAlias = Callable[
    [float, float], Iterable[tuple[int, Sequence[Callable[[Array, int], Array]]]]
]


class LinearFlowBuilder(Protocol):
    """The operators whose exact flows the engine can take along with the kinetic energy's."""

    def add_matrix(self, matrix: Array) -> None:
        """Add a constant Hermitian matrix between the components."""

    def add_momentum(self, axis: int, matrix: Array) -> None:
        """Add such a matrix times the momentum along an axis."""

    def add_band(self, band: Band) -> None:
        """Add a function of the momentum."""

    def add_operators(self, operators: AxisOperators) -> None:
        """Add a flow that changes in time, and that Python must make afresh for each."""


class PointwiseFlowBuilder(Protocol):
    """The flows that the engine can take exactly at each node."""

    components: int

    def add_field(self, field: Field, factor: float = 1.0) -> None:
        """Add a multiple of a field to all that turns the phase."""

    def set_beta(self, entries: Sequence[Amplitude]) -> None:
        """Give the matrix beta as functions of time, row by row."""

    def add_convolution(self, part: Part) -> None:
        """Add the fields of a convolution to that."""

    def carry(self, field: Field) -> int:
        """Tabulate a field that only a `Stage` reads. Returns its index as a source."""

    def add_entry(self, row: int, column: int, source: int, factor: complex) -> None:
        """Add a multiple of a source to the Hermitian matrix that is exponentiated at each node.

        Above the diagonal, the next source is its imaginary part.
        """

    def add_local_energy(self, part: DensityFunctional) -> None:
        """Add the mean fields of a function of the densities."""

    def add_local_slope(self, part: LocalSlope) -> None:
        """Add a share of ψ_t, whose flow is symmetric in time but not exact."""

    def add_stage(self, stage: Stage) -> None:
        """Add a flow that is taken on its own, before and after the phase."""


class Stage(NamedTuple):
    """One exactly solvable piece of the pointwise flow, as the kernels take it."""

    action: str  # the kernel's name for it
    component: int = 0
    other: int = 0  # a second component
    source: int = -1
    numbers: tuple[float, float] = (0.0, 0.0)
    # Its shares of the lengths with which the flow closes one Strang step, and opens the next.
    closing: float = 1.0
    opening: float = 1.0


class Motion(NamedTuple):
    """How a frame moves along one axis, at one time."""

    axis: int
    velocity: float  # c'
    width: float  # b
    rate: float  # b'
    potential: Reals  # per unit mass, on the axis's nodes: what the frame has taken out of H


class Frame(Protocol):
    """A frame that moves and widens along some axes, for an interval of time."""

    basis: Basis
    moving: Sequence[int]
    interval: Interval
    accuracy: float  # relative, to which a part may be approximated
    atomic_masses: tuple[float, ...]

    def widths(self, t: float) -> Reals:
        """The factor by which each axis has widened."""

    def inner_times(self, t: float, offsets: Reals) -> Reals:
        """For each axis, the time that has passed for its linear flow, at t plus the offsets."""

    def diluted(self, strength: float | Amplitude, power: float) -> Amplitude:
        """A strength, over this power of the factor by which the volume has grown."""

    def in_laboratory(self, mesh: Sequence[Reals], t: float) -> list[Reals]:
        """Where some of its points are."""

    def motions(self, t: float) -> Iterator[Motion]:
        """One for each axis that moves."""

    def is_at_rest(self, axis: int) -> bool:
        """Whether its centre stays where it is."""
