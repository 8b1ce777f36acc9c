"""The error of a basis under a cutoff.

The modes are all there is, so nothing is truncated. But the terms' matrix elements between them are
sums over the nodes. Their error is measured by taking the same sums on more nodes.
"""

import copy
import math
from collections.abc import Sequence

import numpy as np

from gpecore._base.errors import ResolutionWarning
from gpecore._base.types import Array, Complexes
from gpecore._physics.mode_slope import ModeSlope
from gpecore._physics.model import Model, Parts
from gpecore._physics.projected import Projection, holding_basis, mode_space
from gpecore._physics.symmetry import symmetrized
from gpecore._physics.terms.base import fit_any_basis
from gpecore._resolution import settings
from gpecore._resolution.errors import BasisError, Cause, Share
from gpecore._resolution.refine import Trial, refine
from gpecore._space.axis import Axis, modes_of, names_of
from gpecore._space.basis import Basis, with_axes
from gpecore._space.functions import irregular
from gpecore._space.overlaps import projected_on
from gpecore._space.states import State, adopted, stack_of


def _slope_of(model: Model) -> ModeSlope:
    """Without absorbing ends that would move with the number of nodes."""
    fixed = {k for k, axis in enumerate(model.basis.axes) if modes_of(axis).evenly_spaced}
    moving = [loss for loss in model.losses if not fixed.issuperset(loss.edges)]
    model = copy.copy(model)
    model.set_parts([[part for part in model.parts if not any(part is m for m in moving)]])
    projection = Projection(model)
    return ModeSlope(projection, not projection.is_quartic, 1j)


def _lowest_gap(levels: Array) -> float:
    """From the lowest level to the next one that differs by more than rounding."""
    above = levels - levels.min()
    above = above[above > math.sqrt(settings.ROUNDING) * np.abs(levels).max()]
    return float(above.min() if above.size else levels.max()) or 1.0


class Quadrature:
    """Compares a model with its like on more nodes, one axis at a time."""

    def __init__(self, model: Model) -> None:
        self._basis = basis = model.basis
        self.modes = mode_space(model)
        self._slope = _slope_of(model)
        self.gap = _lowest_gap(self.modes.levels[self.modes.exist])
        self._finer: dict[int, ModeSlope] = {}
        # An array is its own definition, on its nodes.
        is_exact = not (self._slope.models and fit_any_basis(model.eq.terms))
        for index, (axis, fine) in enumerate(zip(basis.axes, self.modes.fine.axes, strict=True)):
            modes = modes_of(axis)
            n = min(math.ceil(settings.FINER_QUADRATURE * max(axis.n, fine.n)), modes.most_nodes)
            if n == axis.n:  # there is no finer axis, so a coarser one must bound the error
                n = math.floor(n / settings.FINER_QUADRATURE)
            if not (is_exact or modes.is_uniform or n < fine.n / 2):
                axes = [*basis.axes[:index], modes.resized(n), *basis.axes[index + 1 :]]
                self._finer[index] = _slope_of(Model(model.eq, with_axes(basis, axes)))

    def rates(self, coefficients: Complexes, t: float) -> BasisError:
        """The errors of ψ_t, relative to ψ. Each `shift` is the part that only turns the phase."""
        if not (self._finer and (norm := float(np.linalg.norm(coefficients)))):
            return BasisError(
                Share(0.0, k, Cause.ALIASING, -1.0) for k in range(len(self._basis.axes))
            )
        own = self._slope(coefficients, t)
        found = BasisError()
        for index, finer in self._finer.items():
            change = (finer(coefficients, t) - own) / norm
            shift = abs(np.vdot(coefficients, change)) / norm
            lean = -1.0 * modes_of(self._basis.axes[index]).evenly_spaced
            size = float(np.linalg.norm(change))
            found.append(Share(size, index, Cause.ALIASING, lean, math.sqrt, shift=shift))
        return found

    def error(self, state: State, duration: float = math.inf) -> BasisError:
        """The errors of shape, which take a period of the lowest excitation to build up."""
        rates = self.rates(self.modes.to_modes(stack_of(state), state.basis), state.t)
        return BasisError(share.times(min(duration, 1 / self.gap)) for share in rates)


def _all_filled(model: Model, quadrature: Quadrature, mass: float) -> Complexes:
    """Coefficients that try every matrix element.

    Powers of |ψ| that are no polynomial would never converge at its many zeros. With those it is
    faint, and tries the linear terms alone.
    """
    exist = quadrature.modes.exist
    if any(field.power % 2 for field in model.profiles):
        mass *= 1e-30
    phases = np.exp(2j * np.pi * irregular(np.arange(exist.size))).reshape(exist.shape)
    return np.asarray(phases * exist * math.sqrt(mass / exist.sum()))


def in_modes_of(model: Model, state: State) -> State:
    """The Galerkin projection of a state on any basis."""
    if state.basis == model.basis:
        return adopted(model.basis, state.psi, state.t)
    small = Model(model.eq, holding_basis(model, model.basis))
    modes = mode_space(small)
    count = len(stack_of(state))
    parts = [projected_on(small.basis, state.component(k)) for k in range(count)]
    coefficients = modes.to_modes(small.basis.backward(parts), small.basis)
    values = mode_space(model).to_nodes(coefficients, model.basis)
    return symmetrized(adopted(model.basis, values.reshape(model.psi_shape), state.t), state)


def integrating_basis(
    parts: Parts,
    like: Basis | None,
    state: State | float,
    tol: float,
    times: Sequence[float] = (),
) -> Basis:
    """A basis with the cutoff's modes, whose nodes integrate the terms to tol, or as near as any.

    It has the boxes of `like`. It serves a state, or any of that mass, at rest or in a run that
    these times span.
    """
    first = holding_basis(parts, like)
    mass = state.mass if isinstance(state, State) else state
    target = max(settings.BASIS_SHARE * tol, settings.ROUNDING)

    def same_modes(axes: Sequence[Axis]) -> list[Axis]:
        return [modes_of(old).resized(new.n) for old, new in zip(first.axes, axes, strict=True)]

    def trial(basis: Basis) -> Trial[Basis]:
        model = Model(parts.eq, basis)
        quadrature = Quadrature(model)
        tried = [_all_filled(model, quadrature, mass)]
        if isinstance(state, State):
            tried.append(quadrature.modes.to_modes(stack_of(in_modes_of(model, state)), basis))
        looks = times if times and not model.static else times[:1] or [0.0]
        each = (quadrature.rates(coefficients, t) for coefficients in tried for t in looks)
        rates = max(each, key=lambda error: error.worst.error)
        span = float(np.ptp(times)) if times else 1 / quadrature.gap
        rounding = settings.QUADRATURE_ROUNDING * np.abs(quadrature.modes.levels).max()
        error = BasisError(share.times(span * (share.error > rounding)) for share in rates)
        return Trial(basis, error, error.total <= target, adjust=same_modes)

    most = max(settings.MOST_QUADRATURE_NODES, 2 ** len(first.axes) * math.prod(first.shape))
    growth = settings.QUADRATURE_GROWTH
    rounds = settings.MOST_REDOS
    return refine(trial, first, target, growth, rounds=rounds, most_nodes=most).result


def quadrature_warning(
    model: Model, state: State, axis: int, error: float, limit: float, duration: float
) -> ResolutionWarning:
    times = [state.t, state.t + duration] * bool(duration)
    given = Basis(*model.basis.axes)
    better = integrating_basis(model, given, state, settings.PROPOSAL_SHARE * limit, times)
    remedy = f"Try {better}."
    if better.axes[axis].n <= given.axes[axis].n:
        remedy = "More nodes would hardly help: loosen tol."
    return ResolutionWarning(
        f"at t = {state.t:g} the nodes of axis {axis} ({names_of(given.axes)[axis]}) are too few "
        f"to integrate the terms between the cutoff's modes: basis_error = {error:.1e}, above "
        f"{limit:.1g}, so results may be wrong. {remedy}",
        axis,
        better,
    )
