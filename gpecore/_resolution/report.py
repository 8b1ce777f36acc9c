"""The warnings that a basis is too small, each with a basis that should do."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress

from gpecore._base.errors import ResolutionWarning
from gpecore._base.limits import TooLarge
from gpecore._physics.hamiltonian import hamiltonian_for
from gpecore._physics.model import Model
from gpecore._resolution import settings
from gpecore._resolution.choose import axis_for, needed_extents
from gpecore._resolution.errors import BasisError, Cause, Share
from gpecore._resolution.probe import Probe
from gpecore._resolution.quadrature import quadrature_warning
from gpecore._space import spectral
from gpecore._space.axis import Axis, modes_of, names_of
from gpecore._space.basis import Basis
from gpecore._space.extent import Extent
from gpecore._space.states import InheritedError, State, marginals_of, stack_of


def proposed_axes(extents: Mapping[int, Extent], axes: Sequence[Axis]) -> list[Axis]:
    """Axes that hold the extents, of the user's own kinds if those can be so long."""
    proposal = list(axes)
    for index, extent in extents.items():
        modes = modes_of(axes[index])
        most = max(settings.LONGEST_PROPOSAL[len(axes)], 2 * modes.n)
        most = min(most, modes.most_nodes - 1) if modes.is_radial else most  # no box can stand in
        if (excess := modes.nodes_for(extent) / most) > 1:
            extent = extent.grown(1, 1 / excess)
        too_long = modes.nodes_for(extent) > modes.most_nodes
        proposal[index] = axis_for(extent, axes[index], len(axes), 1.0 if too_long else None)
    return proposal


def _basis_if_it_fits(axes: Sequence[Axis]) -> Basis | None:
    with suppress(TooLarge):
        return Basis(*axes)
    return None


def inherited_warning(inherited: InheritedError, action: str, limit: float) -> ResolutionWarning:
    """For the error that an action left in a new state."""
    axes = inherited.better_axes()
    index = inherited.axis
    return ResolutionWarning(
        f"{action} left a relative error of {inherited.error:.1e}, above {limit:.1g}: axis "
        f"{index} ({names_of(axes)[index]}) is too narrow or too coarse, so results may be wrong. "
        f"Try Basis({', '.join(map(repr, axes))}), and smooth any jump or kink, also at a wall.",
        index,
        _basis_if_it_fits(axes),
    )


def _forecast(model: Model, state: State, index: int, duration: float) -> Extent:
    """Where the bulk of the cloud can get to in this time, and how fast it may go."""
    points = settings.ALIASING_POINTS_PER_NODE * state.basis.axes[index].n
    probe = Probe(state, marginals_of(state), index, points)
    cloud = probe.cloud(probe.fine, probe.interpolated(probe.psi))
    bulk = cloud.rectangle(settings.BULK_SHARE)
    # An atom at the edge gains the chemical potential, which is twice the energy per atom.
    interaction = hamiltonian_for(model, state.t).interaction(spectral.density(stack_of(state)))
    speed = math.hypot(bulk.wavenumber, math.sqrt(4 * max(interaction, 0) / state.mass))
    gamma = model.gammas[index]
    if gamma * duration < 1:
        return Extent(bulk.low - speed * duration, bulk.high + speed * duration, speed)
    # The trap turns phase space, so that each of x and k becomes the other.
    reach = max(-bulk.low, bulk.high, speed / gamma)
    return Extent(-reach, reach, gamma * reach, settings.USUAL_FILL)


def _with_forecast(
    model: Model, state: State, index: int, extent: Extent, is_open: bool, duration: float
) -> Extent:
    """The extent, with room for the rest of a run."""
    modes = modes_of(state.basis.axes[index])
    if modes.evenly_spaced and not is_open:
        return extent
    margin = settings.FORECAST_MARGIN
    most = settings.PROPOSAL_GROWTH[len(state.basis.axes)].most
    forecast = _forecast(model, state, index, duration).grown(margin, margin)
    may_hold_itself = model.beta.min() < 0 or model.fields or model.convolutions
    may_hold_itself = may_hold_itself or model.local_energies
    spreads = extent.reach / modes.extent.reach > extent.wavenumber / modes.extent.wavenumber
    if may_hold_itself and not (spreads or model.gammas[index]):
        return extent.joined(forecast.within(extent.grown(margin, margin)))
    return extent.joined(forecast.within(modes.extent.grown(most, most)))


def _step_advice(basis: Basis, dt: float) -> str:
    """Splitting pumps up modes whose phase turns by about π in a step, on any basis."""
    highest = sum(float(modes_of(axis).kinetic.diagonal.max()) for axis in basis.axes)
    if dt * highest <= math.pi:
        return ""
    limit = math.pi / highest
    return f" A step above {limit:.1e} can also fill the top modes: try a shorter dt, or a tol."


def _explanation(model: Model, worst: Share, dt: float) -> tuple[str, str]:
    """What went wrong on an axis, and any remedy other than a larger basis."""
    what = "the cloud outgrew" if worst.lean >= 0 else "the cloud became too fine for"
    if worst.cause is Cause.BOUNDARY and worst.axis in model.absorbing_axes:
        return what, " Fast waves get through the absorbing ends: give those more strength."
    if worst.cause is Cause.BOUNDARY:
        return what, " If the axis really is periodic, give it ring=True."
    if worst.cause is Cause.ALIASING and any(field.function for field in model.fields):
        return "a term is too fine for", " If the term has a jump or a kink, smooth it."
    return what, _step_advice(model.basis, dt)


def resolution_warning(
    model: Model,
    state: State,
    error: BasisError,
    limit: float,
    *,
    reported: float | None = None,
    duration: float = 0.0,
    dt: float = 0.0,
) -> ResolutionWarning:
    """For a state whose error is above the limit. A run's `reported` error may be an earlier one.

    The proposal has room for a run of this `duration`. `dt` is the run's fixed step, if any.
    """
    old = model.basis.axes
    worst = error.worst
    if model.cutoff:
        size = reported or error.total
        return quadrature_warning(model, state, worst.axis, size, limit, duration)
    growth = settings.PROPOSAL_GROWTH[len(old)]
    least = min(worst.error, settings.SERIOUS_SHARE * limit)
    serious = BasisError(share for share in error if share.error >= least)
    extents = needed_extents(old, serious, settings.PROPOSAL_SHARE * limit, growth)
    for index in extents if duration else ():
        is_open = any(share.axis == index and share.cause is Cause.BOUNDARY for share in error)
        extents[index] = _with_forecast(model, state, index, extents[index], is_open, duration)
    axes = proposed_axes(extents, old)
    what, remedy = _explanation(model, worst, dt)
    others = "".join(f", and {axes[k]} for axis {k}" for k in extents if k != worst.axis)
    adapt = " Or let evolve choose, with adapt=True." if duration else ""
    return ResolutionWarning(
        f"at t = {state.t:g} {what} axis {worst.axis} ({names_of(old)[worst.axis]}), "
        f"{old[worst.axis]}: basis_error = {reported or error.total:.1e}, above {limit:.1g}, so "
        f"results may be wrong. Try {axes[worst.axis]}{others}.{adapt}{remedy}",
        worst.axis,
        _basis_if_it_fits(axes),
    )
