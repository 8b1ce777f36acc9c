"""The product of one to three axes."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gpecore._base import checks, display, limits, machine
from gpecore._base.team import team_of
from gpecore._base.types import Array, Reals
from gpecore._space import spectral
from gpecore._space.axis import Axis, any_framed, axis_of_component, modes_of, names_of
from gpecore._space.collective import collective
from gpecore._space.hermite import Hermite
from gpecore._space.slabs import WHOLE, Partition, Slab

if TYPE_CHECKING:
    from gpecore._space.states import State


class Basis:
    """The product of one to three axes, of any kinds.

    Parameters
    ----------
    *axes : Hermite, Fourier, Sine or Radial
        The axes of x, y and z. A `Radial` one comes first, and stands for two or three of them.
    """

    _slab = WHOLE
    _chosen = False  # see `is_chosen`

    def __init__(self, *axes: Axis) -> None:
        for axis in axes:
            if not isinstance(axis, Axis):
                raise TypeError(
                    "axes must be Hermite, Fourier, Sine or Radial objects, not "
                    f"{type(axis).__name__}: write Basis(Hermite(32), Hermite(32)) or "
                    "Basis.hermite((32, 32))"
                )
        if not 1 <= len(axes) <= 3:
            raise ValueError(f"axes must be one, two or three in number, not {len(axes)}")
        self._dim = sum(modes_of(axis).dim for axis in axes)
        if self._dim > 3 or any(modes_of(axis).is_radial for axis in axes[1:]):
            raise ValueError(
                "axes with a Radial must be Radial(n) for a disc, Radial(n) and then the axis of z "
                "for a cylinder, or Radial(n, dim=3) for a sphere"
            )
        # Equal axes become one object, and share their matrices.
        self._axes = tuple(axes[axes.index(axis)] for axis in axes)
        self._shape = tuple(axis.n for axis in axes)
        self._require_memory(machine.running_ranks())  # among which it may yet be split

    def _require_memory(self, sharers: int = 1) -> None:
        needed = 32 * math.prod(self._shape) / sharers
        limits.require_memory(f"a basis of shape {self._shape}", needed, "Use fewer nodes.")

    def split(self, comm: Any) -> Basis:
        """The same basis, with each MPI rank holding a slab of the values of x.

        Its `shape`, `nodes`, `mesh` and `weights`, and a state's ``psi``, are then this rank's.
        Integrals, diagnostics, solvers and ``save`` are collective: every rank must call them.

        Parameters
        ----------
        comm : mpi4py.MPI.Intracomm
        """
        team = team_of(comm)
        basis = Basis(*self._axes)
        with team.jointly(self._axes):
            if len(self._axes) == 1 or min(basis._shape[:2]) < team.size or any_framed(self._axes):
                raise ValueError(
                    f"{team.size} ranks cannot split {basis}: it needs two or three plain axes, "
                    "and for each rank a node on x and on y. Use fewer ranks, or more nodes"
                )
            basis._slab = slab = Slab(team, basis._shape)
            basis._shape = (slab.own.stop - slab.own.start, *basis._shape[1:])
            basis._require_memory()
        return basis

    @classmethod
    def hermite(cls, shape: int | Sequence[int], gamma: float | Sequence[float] = 1.0) -> Basis:
        """The eigenbasis of a harmonic trap.

        Parameters
        ----------
        shape : int or sequence of int
            The number of nodes on each axis.
        gamma : float or sequence of float
            The trap's frequency, for all axes or for each.
        """
        given: Any = shape if checks.is_sequence(shape) else [shape]
        sizes = [checks.integer("shape", n, 1) for n in given]
        if not 1 <= len(sizes) <= 3:
            raise ValueError(f"shape must have one, two or three entries, not {len(sizes)}")
        gammas = checks.one_or_each("gamma", gamma, len(sizes), "axis", checks.positive)
        return cls(*(Hermite(n, g**-0.5) for n, g in zip(sizes, gammas, strict=True)))

    @property
    def axes(self) -> tuple[Axis, ...]:
        """The axes."""
        return self._axes

    @property
    def dim(self) -> int:
        """The dimension of space. It is the number of axes, unless one is `Radial`."""
        return self._dim

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of nodes on each axis."""
        return self._shape

    @property
    def nodes(self) -> tuple[Reals, ...]:
        """The nodes of each axis, as 1D arrays."""
        return self._axes[0].nodes[self._slab.own], *(axis.nodes for axis in self._axes[1:])

    @property
    def mesh(self) -> tuple[Reals, ...]:
        """The nodes of each axis, shaped to broadcast in ``ij`` order."""
        return np.ix_(*self.nodes)

    @cached_property
    def weights(self) -> Reals:
        """The quadrature weight of every node."""
        return checks.read_only(spectral.outer_product(self._weights))

    @property
    def _weights(self) -> list[Reals]:
        return [self._axes[0].weights[self._slab.own], *(axis.weights for axis in self._axes[1:])]

    def _ending_in_shape(self, name: str, values: ArrayLike) -> Array:
        array = checks.number_array(name, values, finite=False)
        if array.shape[-len(self._axes) :] != self.shape:
            raise ValueError(f"{name} has shape {array.shape}: it must end in {self.shape}")
        return array

    @collective
    def integrate(self, values: ArrayLike) -> Any:
        """The integral of values on the nodes: a number, or an array over any leading axes."""
        array = checks.number_array("values", values, finite=False)
        if array.ndim <= len(self._axes):
            array = checks.on_nodes("values", array, self.shape)
        return self._integral(self._ending_in_shape("values", array))

    def _integral(self, array: Array) -> Any:
        for weights in reversed(self._weights):
            array = np.einsum("...i,i->...", array, weights)
        array = self._slab.total(array)
        return array if array.ndim else array.item()

    @collective
    def forward(self, values: ArrayLike) -> Array:
        """The coefficients, in orthonormal modes, of values on the nodes."""
        return spectral.coefficients_of(
            self._axes, self._ending_in_shape("values", values), self._slab
        )

    @collective
    def backward(self, coefficients: ArrayLike) -> Array:
        """The values on the nodes that have these coefficients."""
        array = self._ending_in_shape("coefficients", coefficients)
        for at, axis in enumerate(self._axes, -len(self._axes)):
            array = self._slab.along(
                at + len(self._axes), partial(modes_of(axis).backward, at=at), array
            )
        return array

    @collective
    def sample(
        self, f: Callable[..., Any], *, mass: float | Sequence[float] | None = None, t: float = 0.0
    ) -> State:
        """The state with the values ``f(x, y, ...)``.

        Parameters
        ----------
        f : callable
            Takes `mesh`: one coordinate for each axis. For a mixture it returns one array per
            component.
        mass : float or sequence of float, optional
            Normalise to this total, or to one mass per component.
        t : float
            The state's time.

        Warns
        -----
        ResolutionWarning
            If the basis misses more than 1e-3 of f, between the nodes or beyond them.
        """
        from gpecore._resolution.sampling import sampled_on

        state = sampled_on(self, checks.function("f", f, "f(x, y, ...)"), t)
        return state if mass is None else state.normalized(mass)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Basis):
            return False
        return self._axes == other._axes and self._slab.team is other._slab.team

    def __hash__(self) -> int:
        return hash(self._axes)

    def __reduce__(self) -> tuple[Any, ...]:
        refuse_split(self, "pickle")
        return Basis, self._axes, {"_chosen": True} if self._chosen else None

    def __repr__(self) -> str:
        return f"Basis({', '.join(map(repr, self._axes))})" + ".split(comm)" * self._slab.split

    def _repr_html_(self) -> str:
        return display.table("Basis", axis_rows(self))


def axis_rows(basis: Basis) -> dict[str, object]:
    """The rows that describe a basis in a notebook."""
    rows: dict[str, object] = {
        name: f"{axis}, with nodes from {axis.nodes[0]:.4g} to {axis.nodes[-1]:.4g}"
        for name, axis in zip(names_of(basis.axes), basis.axes, strict=True)
    }
    return rows | {"split over": f"{basis._slab.ranks} ranks" if basis._slab.split else None}


def slab_of(basis: Basis) -> Partition:
    """How the basis is shared among processes."""
    return basis._slab


def is_chosen(basis: Basis) -> bool:
    """Whether the library picked it. There, terms with jumps have their band-limited values."""
    return basis._chosen


def marked(basis: Basis, chosen: bool) -> Basis:
    """An equal basis that is chosen, or that counts as given. What is no basis is left alone."""
    if not isinstance(basis, Basis) or basis._chosen == chosen:
        return basis
    other = Basis(*basis.axes)
    other._chosen = chosen
    return other


def with_axes(basis: Basis, axes: Sequence[Axis]) -> Basis:
    """Other axes, as a basis that is chosen if this one is."""
    other = Basis(*axes)
    other._chosen = basis._chosen
    return other


def basis_of_component(basis: Basis, index: int) -> Basis:
    """The basis itself, unless its components have frames of their own."""
    axes = tuple(axis_of_component(axis, index) for axis in basis.axes)
    return basis if axes == basis.axes else with_axes(basis, axes)


def has_own_frames(basis: Basis) -> bool:
    """Whether its components have."""
    return basis_of_component(basis, 0) is not basis


def refuse_split(basis: Basis, user: str) -> None:
    if basis._slab.split:
        raise ValueError(
            f"{user} cannot work on a split basis: use state.gathered(), or save the state and "
            "load it in one process"
        )


def derivative_on(basis: Basis, values: Array, index: int) -> Array:
    """The derivative along one axis, of values on the nodes."""
    slope = partial(modes_of(basis.axes[index]).derivative, at=index - len(basis.axes))
    return basis._slab.along(index, slope, values)
