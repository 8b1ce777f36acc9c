"""How far values on the nodes are from the function, or the state, that they were taken from."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from gpecore._base.errors import ResolutionWarning, warn_caller
from gpecore._base.limits import TooLarge
from gpecore._base.types import Array, Reals
from gpecore._resolution import settings
from gpecore._resolution.choose import axes_for, checked_basis, needed_extents
from gpecore._resolution.errors import BasisError, Cause, Share, round_up_decade
from gpecore._resolution.estimate import truncation_error
from gpecore._resolution.extents import Cloud, on_ends
from gpecore._resolution.probe import Probe
from gpecore._resolution.refine import Trial, refine
from gpecore._resolution.report import inherited_warning, proposed_axes
from gpecore._space.axis import Axis, modes_of, resample
from gpecore._space.basis import Basis, slab_of
from gpecore._space.cartesian import on_lines_of, symmetry_of
from gpecore._space.extent import Extent
from gpecore._space.fourier import Fourier
from gpecore._space.functions import tried_on
from gpecore._space.states import (
    InheritedError,
    State,
    adopted,
    inherited_error,
    marginals_of,
    state_from,
)
from gpecore._space.transfer import moved_to

_ROUGH = "It may have a jump or a kink, or fall off slowly"


def _scaled(values: Array) -> Array:
    """Finite, and with a peak of 1 so that squares stay in range."""
    values = np.where(np.isfinite(values), values, 0)
    return np.asarray(values / max(np.abs(values).max(), 1e-300))


def _at_ends(values: Array, at: int) -> float:
    return float(np.abs(values.take([0, -1], at)).max())


def _needed(cloud: Cloud, box: Axis | None, error: float) -> Extent:
    """`Share.needs`, for a cloud in open space or in a `box` whose ends stay."""
    margin = settings.SAMPLE_MARGIN
    seen = modes_of(cloud.axis).extent
    if box is not None:
        return on_ends(cloud.rectangle(error).grown(1, margin), box)
    if _at_ends(cloud.lines, -1) < error * np.abs(cloud.lines).max():
        return cloud.extent(error).grown(margin, margin)
    # It goes on beyond what was looked at, and that cut must not count as a jump.
    taper = np.exp(-settings.TAPER * ((cloud.axis.nodes - seen.center) / seen.reach) ** 8)
    wavenumber = cloud._replace(lines=taper * cloud.lines).rectangle(error).wavenumber
    return cloud.rectangle(error)._replace(wavenumber=wavenumber).grown(margin, margin)


def _truth(probe: Probe, f: Callable[..., Any]) -> tuple[Axis, Array | None]:
    """f on the probe's lines: over three times their range, if it makes sense out there."""
    fine = modes_of(probe.fine)
    if not fine.closed:
        wide = Fourier(3 * fine.n, fine.extent.grown(3, 1)[:2])
        if (values := probe.state_of(f, wide.nodes)) is not None:
            finite = np.where(np.isfinite(values), values, 0)
            peak = np.abs(np.split(finite, 3, probe.at)[1]).max()
            if _at_ends(finite, probe.at) <= settings.RUNAWAY * peak:
                return wide, values
    return probe.fine, probe.state_of(f, fine.nodes)


def _is_meant_for_ring(probe: Probe, truth: Array) -> bool:
    """Whether a function over three periods repeats, or stays level."""
    before, inside, after = np.split(truth, 3, probe.at)
    outside = np.stack([before, after])
    seam = settings.LEVEL_SHARE * _at_ends(inside, probe.at)
    if _at_ends(truth, probe.at) > seam > settings.LARGEST_ERROR:
        return True
    return probe.norm(outside - inside) < settings.IMAGE_SHARE * probe.norm(outside)


def _sampling_share(probe: Probe, f: Callable[..., Any]) -> Share | None:
    modes = modes_of(probe.axis)
    axis, values = _truth(probe, f)
    if values is None or len(values) != len(probe.psi):
        return None
    truth = inside = _scaled(values)
    lost = 0.0
    if axis is not probe.fine:
        before, inside, after = np.split(truth, 3, probe.at)
        values = np.split(values, 3, probe.at)[1]
        if modes.periodic and _is_meant_for_ring(probe, truth):
            axis = probe.fine
            truth = inside
        else:
            length = modes_of(probe.fine).length
            lost = math.hypot(probe.norm(before, -length), probe.norm(after, length))
    ours = _scaled(probe.interpolated(probe.psi) * np.isfinite(values))
    between = float(truth.any())
    if inside.any() and ours.any():
        # The best multiple of f, which may normalise itself on whatever mesh it gets.
        multiple = probe.inner(inside, ours) / (probe.norm(inside) ** 2 or 1)
        between = probe.norm(ours - multiple * inside) / probe.norm(ours)
        lost /= math.hypot(lost, probe.norm(inside))
    box = probe.axis if modes.evenly_spaced and axis is probe.fine else None
    lean = (1.0 if lost > between / 10 else -1.0) * modes.evenly_spaced
    needs = partial(_needed, probe.cloud(axis, truth), box)
    return Share(
        min(math.hypot(between, lost), 1.0), probe.index, Cause.SAMPLING, lean, needs=needs
    )


def _probes(state: State, closer: int = 1) -> list[Probe]:
    """One for each axis, with `closer` times the usual points."""
    parts = state.psi.view(float)
    peak = slab_of(state.basis).total(max(parts.max(), -parts.min(), 1e-300), "MAX")
    if not 1e-100 < peak < 1e100:  # its squares would leave the range of a double
        state = adopted(state.basis, state.psi / peak, state.t)
    densities = marginals_of(state)
    least = closer * settings.SAMPLING_POINTS[len(state.basis.axes)]
    return [
        Probe(
            state, densities, k, max(least, math.ceil(settings.SAMPLING_POINTS_PER_NODE * axis.n))
        )
        for k, axis in enumerate(state.basis.axes)
    ]


def sampling_error(state: State, f: Callable[..., Any], closer: int = 1) -> BasisError:
    """It has no shares if f cannot be asked again: it is random, or tied to the nodes."""
    probes = _probes(state, closer)
    shares = (_sampling_share(p, f) for p in probes if not modes_of(p.axis).is_uniform)
    error = BasisError(filter(None, shares))
    if error.total > settings.NEGLIGIBLE:
        probe = probes[error.worst.axis]
        again = tried_on(f, probe.mesh(probe.axis.nodes))
        if again is None or not np.allclose(_scaled(again), _scaled(probe.psi), 0, 1e-13):
            return BasisError()
    return error


def _trial(f: Callable[..., Any], tol: float, closer: int, basis: Basis) -> Trial[Basis]:
    """How well a basis holds f, which need not be defined at all its nodes."""
    values = tried_on(f, basis.mesh)
    error = BasisError()
    if values is not None:
        state = adopted(basis, np.nan_to_num(values), 0.0)
        error = sampling_error(state, f, closer)
        # The lines may miss a point where f is not smooth, which the top modes still show.
        if error and (tails := truncation_error(state)).total > settings.MISSED_POINT * error.total:
            error += (share.times(settings.MISSED_POINT) for share in tails)
    return Trial(basis, error, error.total <= tol)


def basis_holding(f: Callable[..., Any], guess: Basis, tol: float) -> Basis:
    """The cheapest basis that holds f to tol, from a first guess on which f is measured."""
    target = settings.SAMPLE_SHARE * tol
    if not (first := _trial(f, tol, 1, guess).error):
        raise ValueError("f must give the same values at any points: for others, use a basis")
    each = target / math.sqrt(len(guess.axes))
    extents = {share.axis: share.needs(each) for share in first if share.needs}
    favours = [settings.FAVOUR_IN_SAMPLE] * len(guess.axes)
    try:
        basis = checked_basis(axes_for(extents, guess.axes, favours))
    except TooLarge as reason:
        raise TooLarge(
            f"no basis holds f to tol = {tol:g}: {reason}. {_ROUGH}: loosen tol"
        ) from None
    trial = refine(
        partial(_trial, f, tol, 1), basis, target, settings.SAMPLE_GROWTH, favours=favours
    )
    if not trial.accepted:
        met = min(round_up_decade(2 * trial.error.total), 0.1)
        raise ValueError(f"no basis holds f to tol = {tol:g}. {_ROUGH}: use tol = {met:g}")
    return trial.result


def _proposal(
    basis: Basis, error: BasisError, f: Callable[..., Any] | None = None
) -> Sequence[Axis]:
    """Larger axes, which are checked against f if it is given, and while that is cheap."""
    target = settings.SAMPLED_PROPOSAL_ERROR
    axes = proposed_axes(
        needed_extents(basis.axes, error, target, settings.SAMPLE_GROWTH), basis.axes
    )
    if f is None or math.prod(axis.n for axis in axes) > settings.MOST_CHECKED_NODES:
        return axes
    return refine(
        partial(_trial, f, target, settings.SECOND_LOOK),
        Basis(*axes),
        settings.SAMPLE_SHARE * target,
        settings.SAMPLE_GROWTH,
        rounds=settings.PROPOSAL_ROUNDS,
        most_nodes=settings.MOST_CHECKED_NODES,
    ).result.axes


def _with_error(
    state: State, error: BasisError, better_axes: Callable[[], Sequence[Axis]], action: str
) -> State:
    """The state, remembering its error. There is a warning if that is large."""
    if error.total <= settings.NEGLIGIBLE:
        return state
    inherited = InheritedError(error.total, error.worst.axis, better_axes)
    if error.total > settings.LARGEST_ERROR:
        warn_caller(inherited_warning(inherited, action, settings.LARGEST_ERROR))
    return adopted(state.basis, state.psi, state.t, inherited)


def sampled_on(basis: Basis, f: Callable[..., Any], t: float) -> State:
    """`Basis.sample`, but for the mass."""
    state = state_from(basis, f, t)
    error = sampling_error(state, f)
    # On a split basis, checking a proposal would take the whole grid on one rank.
    better_axes = partial(_proposal, basis, error, None if slab_of(basis).split else f)
    return _with_error(state, error, better_axes, "sampling f")


def _resampling_share(probe: Probe, new: Axis) -> Share:
    """What another axis loses of the state, which goes there and back."""
    truth = probe.interpolated(probe.psi)
    back = resample(new, probe.fine, resample(probe.axis, new, probe.psi, probe.at), probe.at)
    error = min(probe.norm(back - truth) / probe.norm(truth), 1.0)
    # The state's own noise is no guide to the extent that it needs.
    cloud = probe.cloud(probe.fine, truth, settings.RESAMPLING_NOISE)
    same_box = modes_of(new).ends == modes_of(probe.fine).ends
    needs = partial(_needed, cloud, new if same_box else None)
    return Share(
        error, probe.index, Cause.SAMPLING, -1.0 * modes_of(new).evenly_spaced, needs=needs
    )


def _resampling_proposal(old: Basis, new: Basis, error: BasisError) -> Sequence[Axis]:
    """Axes of the kinds that were asked for, or else those that the state came from."""
    axes = list(_proposal(new, error))
    for share in error:
        source = modes_of(old.axes[share.axis])
        wanted = modes_of(new.axes[share.axis])
        assert share.needs is not None
        cloud = share.needs(settings.RESAMPLING_NOISE)
        beyond_walls = wanted.closed and cloud.joined(wanted.extent)[:2] != wanted.extent[:2]
        fills_box = source.evenly_spaced and 2 * cloud.reach >= source.length
        if source.framed or beyond_walls or (fills_box and type(source) is not type(wanted)):
            axes[share.axis] = old.axes[share.axis]
    return axes


def _in_other_coordinates(state: State, basis: Basis) -> State:
    """Between bases of two symmetries. What the new one's leaves out shows on the way back."""
    old, new = (modes_of(each.axes[0]) for each in (state.basis, basis))
    if old.is_radial and new.is_radial and old.charge != new.charge:
        raise ValueError(
            f"basis has the charge {new.charge} and the state {old.charge}, so it holds none of "
            "the state: give it the same charge, or give the state to a solver as its seed"
        )
    state = state.gathered()
    coefficients = state.basis.forward(state.psi)

    def f(*mesh: Reals) -> Array:
        return on_lines_of(basis.axes, state.basis.axes, coefficients, [*map(np.ravel, mesh)])

    moved = state_from(basis, f, state.t)
    error = sampling_error(moved, f)
    lost = 0.0
    if new.dim > old.dim:
        missed = State(state.basis, moved_to(moved, state.basis).psi - state.psi).mass
        lost = math.sqrt(missed / (state.mass or 1))
    if lost <= settings.ASYMMETRY_FACTOR * error.total + settings.NEGLIGIBLE:
        return _with_error(moved, error, partial(_proposal, basis, error, f), "resampling")
    if lost > settings.LARGEST_ERROR:
        warn_caller(
            ResolutionWarning(
                f"the state lacks the symmetry of {basis.axes[0]}, so resampling left a relative "
                f"error of {lost:.1e}: keep it on Cartesian axes, or check the charge",
                0,
            )
        )
    return adopted(basis, moved.psi, state.t, InheritedError(lost, 0, lambda: state.basis.axes))


def _axis_by_axis(state: State, basis: Basis) -> State:
    moved = moved_to(state, basis)
    pairs = zip(_probes(state), basis.axes, strict=True)
    shares = (_resampling_share(p, axis) for p, axis in pairs if axis != p.axis and p.psi.any())
    error = BasisError(share for share in shares if share.error > settings.NEGLIGIBLE)
    action = "resampling"
    if error.total > settings.LARGEST_ERROR:
        action += f", from a mass of {state.mass:.6g} to {moved.mass:.6g},"
    better_axes = partial(_resampling_proposal, state.basis, basis, error)
    return _with_error(moved, error, better_axes, action)


def resampled(state: State, basis: Basis) -> State:
    """`State.resampled`."""
    is_alike = symmetry_of(state.basis.axes) == symmetry_of(basis.axes)
    moved = (_axis_by_axis if is_alike else _in_other_coordinates)(state, basis)
    errors = filter(None, map(inherited_error, (moved, state)))
    return adopted(basis, moved.psi, moved.t, max(errors, key=lambda own: own.error, default=None))
