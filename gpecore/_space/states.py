"""Wave functions on a basis."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gpecore._base import checks, display, limits
from gpecore._base.types import Array, Complexes, Reals
from gpecore._space import spectral
from gpecore._space.axis import Axis, for_components, modes_of, shaped
from gpecore._space.basis import (
    Basis,
    axis_rows,
    basis_of_component,
    has_own_frames,
    marked,
    refuse_split,
)
from gpecore._space.collective import collective
from gpecore._space.functions import called_on, has_components


class InheritedError(NamedTuple):
    """What was lost when a state was put on its basis, which no later step can undo."""

    error: float
    axis: int  # the worst
    better_axes: Callable[[], Sequence[Axis]]  # finds axes that would have held it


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

    _inherited: InheritedError | None = None

    @collective
    def __init__(self, basis: Basis, psi: ArrayLike, t: float = 0.0) -> None:
        checks.instance("basis", basis, Basis)
        values = basis._ending_in_shape("psi", checks.number_array("psi", psi))
        if values.ndim > len(basis.axes) + 1 or not values.size:
            raise ValueError(
                f"psi has shape {values.shape}: give {basis.shape}, or one such array per component"
            )
        for at, modes in enumerate(map(modes_of, basis.axes), -len(basis.axes)):
            if modes.framed:  # it may be for a number of components
                for_components(modes.phases, values, at)
        self._basis = basis
        self._t = checks.real("t", t)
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
        basis = self._basis
        integrate = basis.integrate if basis._slab.split else basis._integral
        return checks.read_only(integrate(spectral.density(stack_of(self))))

    @property
    def mass(self) -> float:
        """``∫|ψ|²``, summed over the components."""
        return float(self.masses.sum())

    @cached_property
    def _spectrum(self) -> spectral.ModalPower:
        basis = self._basis
        with basis._slab.jointly("spectrum"):
            return spectral.ModalPower(basis.axes, stack_of(self), basis._slab)

    @property
    def tail(self) -> float:
        """The share of the norm (not of its square) in the top eighth of the modes of any axis."""
        return self._spectrum.tail

    @collective
    def gathered(self) -> State:
        """The whole state, on every rank of a split basis. Any other state is returned as it is."""
        if not (slab := self._basis._slab).split:
            return self
        limits.require_memory("the whole state", slab.ranks * self._psi.nbytes, "Save it instead.")
        return adopted(Basis(*self._basis.axes), slab.gathered(self._psi), self._t, self._inherited)

    def component(self, index: int) -> State:
        """One component of a mixture, as a state of its own."""
        index = checks.integer("index", index, 0, len(stack_of(self)) - 1)
        return adopted(
            basis_of_component(self._basis, index), stack_of(self)[index].copy(), self._t
        )

    @collective
    def normalized(self, mass: float | Sequence[float] = 1.0) -> State:
        """A multiple of this state with the given total mass, or with one mass per component."""
        stack = stack_of(self)
        each = checks.is_sequence(mass)
        if each:
            wanted = checks.one_or_each("mass", mass, len(stack), "component", checks.non_negative)
        else:
            wanted = (checks.positive("mass", mass),)
        scaled = stack
        with np.errstate(over="ignore", invalid="ignore"):
            have = self.masses.reshape(len(wanted), -1).sum(axis=1)
        if not all(1e-200 < each < 1e200 for each in have.tolist()):
            scaled = self._over_peaks(wanted)
            have = adopted(self._basis, scaled, self._t).masses.reshape(len(wanted), -1).sum(axis=1)
        scaled = scaled * shaped(np.sqrt(wanted) / np.sqrt(np.where(have, have, 1)), -stack.ndim)
        return adopted(self._basis, scaled.reshape(self._psi.shape), self._t, self._inherited)

    def _over_peaks(self, wanted: Sequence[float]) -> Complexes:
        """Each part that has a mass of its own, over its peak. Its squares then stay in range."""
        groups = self._psi.view(float).reshape(len(wanted), -1)
        peaks = self._basis._slab.total(np.maximum(groups.max(axis=1), -groups.min(axis=1)), "MAX")
        if ((peaks == 0) & (np.array(wanted) > 0)).any():
            raise ValueError(
                "cannot reach this mass, because psi is zero on every node: "
                "give a state that is not zero, or a basis that covers it"
            )
        scaled: Complexes = (groups / np.where(peaks, peaks, 1)[:, None]).view(complex)
        return scaled.reshape(stack_of(self).shape)

    @collective
    def on_grid(self, *coordinates: ArrayLike) -> Complexes:
        """ψ on the tensor grid of one 1D array per axis, by spectral interpolation.

        A Fourier axis repeats unless told not to, and a Sine axis is zero beyond its walls. A
        negative radius lies at φ = π. A single number drops its axis from the result.
        """
        if len(coordinates) != len(self._basis.axes):
            raise ValueError(
                f"coordinates must be one array per axis, {len(self._basis.axes)} in all"
            )
        points = [checks.real_array("coordinates", c) for c in coordinates]
        if any(sum(n != 1 for n in c.shape) > 1 for c in points):
            raise ValueError("coordinates must be 1D arrays, not the output of meshgrid")
        size = len(stack_of(self)) * math.prod(c.size for c in points)
        limits.require_memory("the grid of coordinates", 32 * size, "Use fewer points.")
        values = self._basis.forward(self._psi)
        slab = self._basis._slab
        # On a split basis x comes last, when each rank sums its own modes of it.
        for at, axis in [*enumerate(self._basis.axes, -len(points))][:: -1 if slab.split else 1]:
            own = slab.own if at == -len(points) else slice(None)
            values = modes_of(axis).evaluate(values, points[at].ravel(), at, own)
        return np.asarray(slab.total(values)).squeeze(
            tuple(at for at in range(-len(points), 0) if not points[at].ndim)
        )

    @collective
    def resampled(self, basis: Basis) -> State:
        """This state on another basis, round or Cartesian.

        It is not renormalised, and warns if it loses over 1e-3.
        """
        if checks.instance("basis", basis, Basis).dim != self._basis.dim:
            raise ValueError(
                f"basis is {basis.dim}D: give one whose axes span {self._basis.dim} dimensions"
            )
        from gpecore._resolution.sampling import resampled

        return resampled(self, basis)

    def in_cartesian(self, tol: float = 1e-10) -> State:
        """This state with Hermite axes in place of a `Radial` one, to a relative error of `tol`.

        A state on Cartesian axes is returned as it is.
        """
        from gpecore._space.transfer import in_cartesian

        return in_cartesian(self, checks.share("tol", tol))

    @collective
    def multiplied(self, f: Callable[..., Any] | complex, *, tol: float | None = None) -> State:
        """ψ times ``f(x, y, ...)``: a kick or an imprint. It is not renormalised.

        Parameters
        ----------
        f : callable or number
            It may return one array per component.
        tol : float, optional
            Change the basis to one that holds the product to this relative error. Without it the
            basis stays, with a warning if it misses over 1e-3.
        """
        from gpecore._resolution.products import multiplied

        if isinstance(f, numbers.Number | np.ndarray) and not np.ndim(f):
            product = State(self._basis, checks.number_array("f", f) * self._psi, self._t)
            return adopted(self._basis, product.psi, self._t, self._inherited)
        assert not isinstance(f, complex | float | int)
        return multiplied(self, checks.function("f", f, "f(x, y, ...)"), tol)

    def in_momentum_space(self) -> State:
        """``(2π)^(-dim/2) ∫ exp(-i k·x) ψ dx``, as a state whose coordinates are wavenumbers."""
        refuse_split(self._basis, "in_momentum_space")
        if has_own_frames(self._basis):
            from gpecore._space.transfer import joined

            return joined([self.component(k).in_momentum_space() for k in range(len(self._psi))])
        axes = list(self._basis.axes)
        values = self._psi
        for at in range(-len(axes), 0):
            axes[at], values = modes_of(axes[at]).in_momentum_space(values, at)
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
        # One rank may ask alone, so nothing here is collective.
        mass = "split" if self._basis._slab.split else f"mass={self.mass:.9g}"
        return f"State(shape={self._psi.shape}, t={self._t:g}, {mass})"

    def _repr_html_(self) -> str:
        rows: dict[str, object] = {"t": self._t}
        if not self._basis._slab.split:
            masses = self.masses if len(self.masses) > 1 else None
            rows |= {"mass": self.mass, "masses": masses, "tail": f"{self.tail:.1e}"}
        return display.table("State", rows | axis_rows(self._basis))


def state_from(basis: Basis, f: Callable[..., Any], t: float) -> State:
    """The state with the values of f on the nodes. Nothing checks what lies between them."""
    basis._require_memory()
    name = "the result of f"
    result = called_on(f, basis.mesh)
    several = has_components(result, basis.shape)
    parts = [
        checks.on_nodes(name, checks.number_array(name, part), basis.shape)
        for part in (result if several else [result])
    ]
    return State(basis, parts if several else parts[0], t)


def adopted(basis: Basis, psi: Array, t: float, inherited: InheritedError | None = None) -> State:
    """Wrap a fresh, finite array without checking or copying it."""
    state = State.__new__(State)
    state._basis = basis
    state._psi = checks.read_only(np.ascontiguousarray(psi, complex))
    state._t = float(t)
    state._inherited = inherited
    return state


def on_marked_basis(state: State, chosen: bool) -> State:
    """The same state, on a basis that is chosen or that counts as given."""
    basis = marked(state.basis, chosen)
    return state if basis is state.basis else adopted(basis, state.psi, state.t, state._inherited)


def inherited_error(state: State) -> InheritedError | None:
    return state._inherited


def kinetic_per_atom(state: State, index: int) -> float:
    """The kinetic energy along one axis, at unit atomic mass, and without any frame's share."""
    kinetic = modes_of(state.basis.axes[index]).kinetic
    return state._spectrum.per_atom(index, kinetic)


def stack_of(state: State) -> Complexes:
    """ψ with a component axis, whether or not it is a mixture."""
    return state.psi.reshape(-1, *state.basis.shape)


def spectrum_of(state: State) -> spectral.ModalPower:
    """How the state is spread over its modes. It is computed once."""
    return state._spectrum


def with_spectrum_of(source: State, state: State) -> State:
    """A state that has the same coefficients as another, whose spectrum may be known already."""
    if "_spectrum" in vars(source):
        state._spectrum = source._spectrum
    return state


def marginals_of(state: State) -> list[Reals]:
    """The density along each axis, integrated over the others."""
    return spectral.marginals(state.basis.axes, stack_of(state), state.basis._slab)


def nonzero_mass(state: State, name: str) -> float:
    """The mass of the argument `name`, which is refused if that is zero or overflows."""
    if not 0 < state.mass < math.inf:
        raise ValueError(f"{name} has mass {state.mass}: give one of finite mass, not zero")
    return state.mass
