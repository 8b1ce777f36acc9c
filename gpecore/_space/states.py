"""Bases, and the states that live on them."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Sequence
from functools import cached_property, partial, wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from gpecore._base import checks, display, limits, machine
from gpecore._base.errors import warn_caller
from gpecore._base.team import Team, team_of
from gpecore._base.types import Array, Complexes, Reals
from gpecore._space import sampling, spectral
from gpecore._space.axis import Axis, cut, modes_of, shaped
from gpecore._space.duals import transformed
from gpecore._space.fitting import fitted
from gpecore._space.functions import called_on, has_components
from gpecore._space.hermite import Hermite, is_framed
from gpecore._space.probe import Probe, marginals
from gpecore._space.products import product_at, with_frames
from gpecore._space.sampling import Flaw
from gpecore._space.slabs import WHOLE, Slab, Whole

P = ParamSpec("P")
T = TypeVar("T")


def collective(function: Callable[P, T]) -> Callable[P, T]:
    """If it is given a split basis, or anything on one, the ranks call it and fail together."""

    @wraps(function)
    def call(*arguments: P.args, **named: P.kwargs) -> T:
        team = team_among(*arguments, *named.values())
        if team is None:
            return function(*arguments, **named)
        with team.jointly(function.__name__):
            return function(*arguments, **named)

    return call


class Basis:
    """The product of one to three axes, of any kinds.

    Parameters
    ----------
    *axes : Hermite, Fourier or Sine
        The axes of x, y and z.
    """

    _slab = WHOLE

    def __init__(self, *axes: Axis) -> None:
        for axis in axes:
            if not isinstance(axis, Axis):
                raise TypeError(
                    f"axes must be Hermite, Fourier or Sine objects, not {type(axis).__name__}: "
                    "write Basis(Hermite(32), Hermite(32)) or Basis.hermite((32, 32))"
                )
        if not 1 <= len(axes) <= 3:
            raise ValueError(f"axes must be one, two or three in number, not {len(axes)}")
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
        team, basis = team_of(comm), Basis(*self._axes)
        with team.jointly(self._axes):
            if (
                self.dim == 1
                or min(basis._shape[:2]) < team.size
                or any(map(is_framed, self._axes))
            ):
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
        """The number of axes."""
        return len(self._axes)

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
        if array.shape[-self.dim :] != self.shape:
            raise ValueError(f"{name} has shape {array.shape}: it must end in {self.shape}")
        return array

    @collective
    def integrate(self, values: ArrayLike) -> Any:
        """The integral of values on the nodes: a number, or an array over any leading axes."""
        array = checks.number_array("values", values, finite=False)
        if array.ndim <= self.dim:
            array = checks.on_nodes("values", array, self.shape)
        array = self._ending_in_shape("values", array)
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
        for at, axis in enumerate(self._axes, -self.dim):
            array = self._slab.along(at + self.dim, partial(modes_of(axis).backward, at=at), array)
        return array

    @collective
    def sample(
        self, f: Callable[..., Any], *, mass: float | Sequence[float] | None = None, t: float = 0.0
    ) -> State:
        """The state with the values ``f(x, y, ...)``.

        Parameters
        ----------
        f : callable
            Takes `mesh`. For a mixture it returns one array per component.
        mass : float or sequence of float, optional
            Normalise to this total, or to one mass per component.
        t : float
            The state's time.

        Warns
        -----
        ResolutionWarning
            If the basis misses more than 1e-3 of f, between the nodes or beyond them.
        """
        state = on_nodes(self, checks.function("f", f, "f(x, y, ...)"), t)
        misses = sampling.sampling_misses(self._axes, stack_of(state), f, slab=self._slab)
        better: Callable[[], Sequence[Axis]] = partial(sampling.holding_function, self._axes, f)
        if self._slab:  # trying each proposal would take the whole grid
            better = partial(sampling.bettered, self._axes, misses)
        state._flaw = Flaw.of(misses, better)
        if state._flaw is not None and state._flaw.error > sampling.LARGEST_ERROR:
            warn_caller(state._flaw.warning("sampling f", sampling.LARGEST_ERROR, basis_or_none))
        return state if mass is None else state.normalized(mass)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Basis):
            return False
        return self._axes == other._axes and self._slab.team is other._slab.team

    def __hash__(self) -> int:
        return hash(self._axes)

    def __reduce__(self) -> tuple[type, tuple[Axis, ...]]:
        refuse_split(self, "pickle")
        return Basis, self._axes

    def __repr__(self) -> str:
        return f"Basis({', '.join(map(repr, self._axes))})" + ".split(comm)" * bool(self._slab)

    def _repr_html_(self) -> str:
        return display.table("Basis", axis_rows(self))


def axis_rows(basis: Basis) -> dict[str, object]:
    rows: dict[str, object] = {
        name: f"{axis}, with nodes from {axis.nodes[0]:.4g} to {axis.nodes[-1]:.4g}"
        for name, axis in zip("xyz", basis.axes, strict=False)
    }
    return rows | {"split over": f"{basis._slab.ranks} ranks" if basis._slab else None}


def basis_or_none(axes: Sequence[Axis]) -> Basis | None:
    try:
        return Basis(*axes)
    except ValueError:  # it would not fit in memory
        return None


class State:
    """The values of ψ on the nodes of a basis, at one time. It never changes.

    Parameters
    ----------
    basis : Basis
    psi : array_like
        Plain values, of shape ``basis.shape``. A mixture has a leading component axis.
    t : float
        The state's clock.
    """

    _flaw: Flaw | None = None

    @collective
    def __init__(self, basis: Basis, psi: ArrayLike, t: float = 0.0) -> None:
        checks.instance("basis", basis, Basis)
        values = basis._ending_in_shape("psi", checks.number_array("psi", psi))
        if values.ndim > basis.dim + 1 or not values.size:
            raise ValueError(
                f"psi has shape {values.shape}: give {basis.shape}, or one such array per component"
            )
        self._basis, self._t = basis, checks.real("t", t)
        self._psi = checks.read_only(np.array(values, complex, order="C"))

    @property
    def basis(self) -> Basis:
        """The basis."""
        return self._basis

    @property
    def psi(self) -> Complexes:
        """The values on the nodes, read-only."""
        return self._psi

    @property
    def t(self) -> float:
        """The time."""
        return self._t

    @property
    def density(self) -> Reals:
        """``|ψ|²`` on the nodes, of the shape of `psi`. It holds no quadrature weight."""
        return spectral.density(self._psi)

    @cached_property
    def masses(self) -> Reals:
        """``∫|ψ|²`` of each component."""
        return checks.read_only(self._basis.integrate(spectral.density(stack_of(self))))

    @property
    def mass(self) -> float:
        """``∫|ψ|²``, summed over the components."""
        return float(self.masses.sum())

    @cached_property
    def _spectrum(self) -> spectral.Spectrum:
        basis = self._basis
        with basis._slab.jointly("spectrum"):
            return spectral.Spectrum(basis.axes, basis.forward(stack_of(self)), basis._slab)

    @property
    def tail(self) -> float:
        """The share of the norm (not of its square) in the top eighth of the modes of any axis."""
        return self._spectrum.tail

    @collective
    def gathered(self) -> State:
        """The whole state, on every rank of a split basis. Any other state is returned as it is."""
        if not isinstance(slab := self._basis._slab, Slab):
            return self
        limits.require_memory("the whole state", slab.ranks * self._psi.nbytes, "Save it instead.")
        state = adopted(Basis(*self._basis.axes), slab.gathered(self._psi), self._t)
        state._flaw = self._flaw
        return state

    def component(self, index: int) -> State:
        """One component of a mixture, as a state of its own."""
        index = checks.integer("index", index, 0, len(stack_of(self)) - 1)
        return adopted(self._basis, stack_of(self)[index].copy(), self._t)

    @collective
    def normalized(self, mass: float | Sequence[float] = 1.0) -> State:
        """A multiple of this state with the given total mass, or with one mass per component."""
        stack, each = stack_of(self), checks.is_sequence(mass)
        if each:
            wanted = checks.one_or_each("mass", mass, len(stack), "component", checks.non_negative)
        else:
            wanted = (checks.positive("mass", mass),)
        groups = stack.view(float).reshape(len(wanted), -1)
        # Dividing by the peak first keeps the squares of very small or large values in range.
        peaks = self._basis._slab.total(np.maximum(groups.max(axis=1), -groups.min(axis=1)), "MAX")
        if ((peaks == 0) & (np.array(wanted) > 0)).any():
            raise ValueError(
                "cannot reach this mass, because psi is zero on every node: "
                "give a state that is not zero, or a basis that covers it"
            )
        scaled = (groups / np.where(peaks, peaks, 1)[:, None]).view(complex).reshape(stack.shape)
        have = self._basis.integrate(spectral.density(scaled)).reshape(len(wanted), -1).sum(axis=1)
        scaled *= shaped(np.sqrt(wanted / np.where(have, have, 1)), -stack.ndim)
        state = adopted(self._basis, scaled.reshape(self._psi.shape), self._t)
        state._flaw = self._flaw
        return state

    @collective
    def on_grid(self, *coordinates: ArrayLike) -> Complexes:
        """ψ on the tensor grid of one 1D array per axis, by spectral interpolation.

        A Fourier axis repeats unless told not to, and a Sine axis is zero beyond its walls. A
        single number drops its axis from the result.
        """
        if len(coordinates) != self._basis.dim:
            raise ValueError(f"coordinates must be one array per axis, {self._basis.dim} in all")
        points = [checks.real_array("coordinates", c) for c in coordinates]
        if any(sum(n != 1 for n in c.shape) > 1 for c in points):
            raise ValueError("coordinates must be 1D arrays, not the output of meshgrid")
        size = len(stack_of(self)) * math.prod(c.size for c in points)
        limits.require_memory("the grid of coordinates", 32 * size, "Use fewer points.")
        values, slab = self._basis.forward(self._psi), self._basis._slab
        for at, axis in [*enumerate(self._basis.axes, -len(points))][:: -1 if slab else 1]:
            own = slab.own if at == -len(points) else slice(None)
            values = spectral.evaluate(axis, values, points[at].ravel(), at, own)
        return np.asarray(slab.total(values)).squeeze(
            tuple(at for at in range(-len(points), 0) if not points[at].ndim)
        )

    @collective
    def resampled(self, basis: Basis) -> State:
        """This state on another basis. It is not renormalised, and warns if it loses over 1e-3."""
        if checks.instance("basis", basis, Basis).dim != self._basis.dim:
            raise ValueError(f"basis has {basis.dim} axes: give one with {self._basis.dim}")
        state, axes = moved_to(self, basis), list(basis.axes)
        misses = sampling.resampling_misses(
            self._basis.axes, stack_of(self), axes, self._basis._slab
        )
        for index, miss in misses.items():
            if miss.error > 1e-12:
                axes[index] = sampling.holding_state(miss, axes[index], basis.dim)
        state._flaw = flaw = Flaw.of(misses, axes.copy)
        if flaw is not None and flaw.error > sampling.LARGEST_ERROR:
            action = f"resampling, from a mass of {self.mass:.6g} to {state.mass:.6g},"
            warn_caller(flaw.warning(action, sampling.LARGEST_ERROR, basis_or_none))
        if self._flaw is not None and (flaw is None or flaw.error < self._flaw.error):
            state._flaw = self._flaw
        return state

    @collective
    def multiplied(self, f: Callable[..., Any], *, tol: float | None = None) -> State:
        """ψ times ``f(x, y, ...)``: a kick or an imprint. It is not renormalised.

        Parameters
        ----------
        f : callable
            It may return one array per component.
        tol : float, optional
            Change the basis to one that holds the product to this relative error. Without it the
            basis stays, with a warning if it misses over 1e-3.
        """
        slow, checked = unframed(self), checks.function("f", f, "f(x, y, ...)")
        if self._basis._slab and tol is None:
            factors = on_nodes(self._basis, checked, self._t).psi
            return State(self._basis, factors * self._psi, self._t)
        refuse_split(self._basis, "multiplied with a tol")
        product = partial(product_at, slow.basis.axes, slow.psi, checked)
        if tol is None:
            result = slow.basis.sample(product, t=self._t)
        else:
            product(*slow.basis.mesh)  # for its errors
            axes = fitted(slow.basis.axes, product, max(checks.share("tol", tol), 1e-13))
            result = on_nodes(Basis(*axes), product, self._t)
        if slow is self:
            return result
        axes, psi = with_frames(self._basis.axes, result.basis.axes, result.psi)
        return adopted(Basis(*axes), psi, self._t)

    def in_momentum_space(self) -> State:
        """``(2π)^(-dim/2) ∫ exp(-i k·x) ψ dx``, as a state whose coordinates are wavenumbers."""
        refuse_split(self._basis, "in_momentum_space")
        axes, values = list(self._basis.axes), self._psi
        for at in range(-len(axes), 0):
            axes[at], values = transformed(axes[at], values, at)
        return adopted(Basis(*axes), values, self._t)

    @collective
    def mean(self, f: Callable[..., Any] | ArrayLike) -> Any:
        """``∫ f |ψ|² / mass``, for a function ``f(x, y, ...)`` or an array on the nodes."""
        values = checks.number_array("f", called_on(f, self._basis.mesh) if callable(f) else f)
        weighted = checks.on_nodes("f", values, self._basis.shape) * spectral.density(
            stack_of(self)
        )
        return self._basis.integrate(weighted.sum(axis=0)) / nonzero_mass(self, "state")

    def __reduce__(self) -> tuple[type, tuple[Basis, Complexes, float]]:
        return State, (self._basis, self._psi, self._t)

    def __repr__(self) -> str:
        mass = "split" if self._basis._slab else f"mass={self.mass:.9g}"  # one rank may ask alone
        return f"State(shape={self._psi.shape}, t={self._t:g}, {mass})"

    def _repr_html_(self) -> str:
        rows: dict[str, object] = {"t": self._t}
        if not self._basis._slab:
            masses = self.masses if len(self.masses) > 1 else None
            rows |= {"mass": self.mass, "masses": masses, "tail": f"{self.tail:.1e}"}
        return display.table("State", rows | axis_rows(self._basis))


def on_nodes(basis: Basis, f: Callable[..., Any], t: float) -> State:
    basis._require_memory()
    name, result = "the result of f", called_on(f, basis.mesh)
    several = has_components(result, basis.shape)
    parts = [
        checks.on_nodes(name, checks.number_array(name, part), basis.shape)
        for part in (result if several else [result])
    ]
    return State(basis, parts if several else parts[0], t)


def adopted(basis: Basis, psi: Array, t: float) -> State:
    """Wrap a fresh, finite array without checking or copying it."""
    state = State.__new__(State)
    state._basis, state._t = basis, float(t)
    state._psi = checks.read_only(np.ascontiguousarray(psi, complex))
    return state


def stack_of(state: State) -> Complexes:
    """ψ with a component axis, whether or not it is a mixture."""
    return state.psi.reshape(-1, *state.basis.shape)


def spectrum_of(state: State) -> spectral.Spectrum:
    return state._spectrum


def flaw_of(state: State) -> Flaw | None:
    return state._flaw


def moved_to(state: State, basis: Basis) -> State:
    source, target = slab_of(state.basis), slab_of(basis)
    if source and source.team is not target.team:
        return moved_to(state.gathered(), basis)
    values, pairs = state.psi, [*zip(state.basis.axes, basis.axes, strict=True)]
    along_x = partial(spectral.resample, *pairs[0], at=-basis.dim)
    if not isinstance(source, Slab):
        values = cut(along_x(values), target.own, -basis.dim)
    elif pairs[0][0] != pairs[0][1]:
        between = Slab(source.team, (basis.axes[0].n, *source.shape[1:]))
        values = between.back(along_x(source.across(values)))
    for at, (old, new) in enumerate(pairs[1:], 1 - basis.dim):
        values = spectral.resample(old, new, values, at)
    return adopted(basis, values.copy() if target and values.base is not None else values, state.t)


def slab_of(basis: Basis) -> Whole:
    return basis._slab


def team_among(*things: object) -> Team | None:
    """That of the first split basis, or of the first state or result on one."""
    for thing in things if "mpi4py.MPI" in sys.modules else ():
        for holder in ("state", "_basis"):
            thing = getattr(thing, "__dict__", {}).get(holder, thing)
        if isinstance(thing, Basis) and thing._slab:
            return thing._slab.team
    return None


def refuse_split(basis: Basis, user: str) -> None:
    if basis._slab:
        raise ValueError(
            f"{user} cannot work on a split basis: use state.gathered(), or save the state and "
            "load it in one process"
        )


def derivative_on(basis: Basis, values: Array, index: int) -> Array:
    slope = partial(modes_of(basis.axes[index]).derivative, at=index - basis.dim)
    return basis._slab.along(index, slope, values)


def marginals_of(state: State) -> list[Reals]:
    return marginals(state.basis.axes, stack_of(state), state.basis._slab)


def probe_of(state: State, densities: list[Reals], index: int, points: int) -> Probe:
    return Probe(state.basis.axes, stack_of(state), densities, index, points, state.basis._slab)


def unframed(state: State) -> State:
    """On the same nodes, without the phases of the axes' frames."""
    axes, psi = list(state.basis.axes), state.psi
    for at, axis in enumerate(state.basis.axes, -len(axes)):
        if isinstance(axis, Hermite) and is_framed(axis):
            psi = psi * shaped(modes_of(axis).phases.conj(), at)
            axes[at] = Hermite(axis.n, axis.scale, axis.center)
    return state if psi is state.psi else adopted(Basis(*axes), psi, state.t)


def nonzero_mass(state: State, name: str) -> float:
    if not 0 < state.mass < math.inf:
        raise ValueError(f"{name} has mass {state.mass}: give one of finite mass, not zero")
    return state.mass
