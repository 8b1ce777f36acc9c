"""Pictures of flows and of vortices."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpecore._analysis.arguments import components_of
from gpecore._analysis.grids import lines_of
from gpecore._analysis.kinetic import checked_wavenumbers, spectra_of
from gpecore._analysis.tracks import VortexTrack, track_vortices
from gpecore._analysis.vortex_lines import VortexLine
from gpecore._analysis.vortex_lines import vortex_lines as lines_in
from gpecore._base import checks, machine
from gpecore._base.types import Reals
from gpecore._edges.views import Drawable, Limits, View, axes_or_new, cloud_limits, state_of
from gpecore._results.results import Evolution
from gpecore._space import spectral
from gpecore._space.accepting import as_state
from gpecore._space.axis import modes_of
from gpecore._space.cartesian import per_direction
from gpecore._space.states import State
from gpecore._space.transfer import unframed

WAVENUMBERS = 200  # of a spectrum's curve
DECADES = 8  # that a spectrum shows at most
THINNEST = 1e-3  # of the peak density, below which no streamline is drawn
SLOWEST = 1e-7  # of the phase across the picture, below which a flow is rounding


def kinetic_spectrum(
    state: Drawable,
    ax: Any = None,
    *,
    k: ArrayLike | None = None,
    parts: Sequence[str] = ("incompressible", "compressible"),
    slope: float | None = -3,
    between: tuple[float, float] | None = None,
    component: int | None = None,
    **style: Any,
) -> Any:
    """Spectra of the kinetic energy, on logarithmic axes.

    Parameters
    ----------
    state : State, GroundState or Evolution
    ax : matplotlib.axes.Axes, optional
    k : array_like, optional
        By default from the longest wave of the basis to the shortest.
    parts : sequence of str
        As `analysis.kinetic_spectrum` names them.
    slope : float or None
        The power of k of a line that guides the eye, just above the first part. The cores of
        vortices give -3, and Kolmogorov's cascade -5/3.
    between : (float, float), optional
        The wavenumbers at that line's ends. By default it spans the last quarter of the picture.
    component : int, optional
        By default the sum over a mixture.
    **style
        Passed to ``loglog``.
    """
    state = as_state("state", state)
    parts = [parts] if isinstance(parts, str) else list(parts)
    if k is None:
        lines = lines_of(state if parts == ["total"] else unframed(state))
        longest = max(line.length for line in lines)
        k = np.geomspace(np.pi / longest, max(np.pi / line.spacing for line in lines), WAVENUMBERS)
    k = np.unique(checked_wavenumbers(k))
    if len(k := k[k > 0]) < 2 or not parts:
        raise ValueError("k must have two wavenumbers above zero, and parts one name at least")
    each = [spectra_of(own, k, parts) for own in components_of(state, component)]
    curves = np.sum([[own[part] for part in parts] for own in each], axis=0)
    floor = (curves.max() or 1) * 10.0**-DECADES
    curves = np.maximum(curves, floor / 10)
    ax = axes_or_new(ax)
    for part, curve in zip(parts, curves, strict=True):
        ax.loglog(k, curve, **{"label": part} | style)
    if slope is not None:
        power = checks.real("slope", slope)
        ends = (k[-1] ** 0.75 * k[0] ** 0.25, k[-1]) if between is None else between
        first, last = checks.one_or_each("between", ends, 2, "end", checks.positive)
        guide = np.geomspace(first, last)
        height = 2 * np.max(np.interp(guide, k, curves[0]) / guide**power)
        ax.loglog(guide, height * guide**power, "k--", linewidth=1, label=f"$k^{{{power:.3g}}}$")
    ax.set_ylim(bottom=max(floor, curves.min() / 2))
    ax.set(xlabel="k", ylabel="energy per unit of k", title=f"t = {state.t:.4g}")
    ax.legend()
    return ax


def flow(
    state: Drawable,
    ax: Any = None,
    *,
    component: int | None = None,
    along: str = "z",
    at: float | None = None,
    limits: Limits | None = None,
    **style: Any,
) -> Any:
    """Streamlines of the current over the density. They are wider where the current is stronger.

    `style` is passed to ``streamplot``. The other arguments are those of `density`. In 3D it is
    the flow within the slice at `at`, by default 0.
    """
    state = state_of(state, component)
    if state.basis.dim == 1:
        raise ValueError("state is 1D, and has no streamlines: plot analysis.current against x")
    view = View(state, limits, along, 0.0 if at is None and state.basis.dim == 3 else at)
    ax = axes_or_new(ax)
    view.draw_density(ax, state, {})
    psi = view.psi(unframed(state))  # a frame's phase would alias, so its slope is added
    densities = spectral.density(psi)
    axes = per_direction(state.basis.axes, state.basis.axes)
    currents = []
    for place, (index, grid) in enumerate(zip(view.shown, view.grids, strict=True), 1):
        frame = np.atleast_2d(modes_of(axes[index]).frame_wavenumbers(grid))
        slow = (psi.conj() * np.gradient(psi, grid, axis=place)).imag
        currents.append((slow + densities * np.expand_dims(frame, 3 - place)).sum(axis=0).T)
    density = densities.sum(axis=0).T
    sizes = np.hypot(*currents)
    if sizes.max() * np.ptp(view.limits) > SLOWEST * density.max():
        shown = (np.ma.masked_where(density < THINNEST * density.max(), own) for own in currents)
        widths = 0.2 + 1.2 * np.sqrt(sizes / sizes.max())
        ax.streamplot(*view.grids, *shown, **{"color": "c", "linewidth": widths} | style)
    ax.set(xlim=view.limits[0], ylim=view.limits[1])
    return ax


def _wrapped(points: Reals, state: State | None) -> Reals:
    """A path within a state's periodic boxes, with a NaN wherever it passes a face."""
    axes = per_direction(state.basis.axes, state.basis.axes) if state else ()
    turns = np.zeros_like(points)
    for index, modes in enumerate(map(modes_of, axes)):
        if modes.periodic:
            turns[:, index] = (points[:, index] - modes.ends[0]) // modes.length * modes.length
    gaps = 1 + np.flatnonzero(np.diff(turns, axis=0).any(axis=1))
    return np.insert(points - turns, gaps, np.nan, axis=0)


def _found(given: Any, kind: type) -> bool:
    return isinstance(given, list) and all(isinstance(each, kind) for each in given)


def tracks(
    run: Evolution | Sequence[State] | list[VortexTrack], ax: Any = None, **style: Any
) -> Any:
    """The paths of vortices in red and of antivortices in blue, with their births and deaths.

    `run` has kept states, or is the result of `analysis.track_vortices`, whose paths are then not
    wrapped into a periodic box. `style` is passed to ``plot``.
    """
    given: Any = run
    state = None
    if not _found(given, VortexTrack):
        state = as_state("run", given if isinstance(given, Evolution) else given[-1])
        given = track_vortices(given)
    ax = axes_or_new(ax)
    marks: dict[str, list[Reals]] = {"born": [], "annihilated": [], "last seen": []}
    labels = {True: "vortex", False: "antivortex"}
    for track in given:
        path = _wrapped(track.positions, state)
        own = {"color": "C3" if track.charge > 0 else "C0", "linewidth": 1}
        ax.plot(*path.T, **own | {"label": labels.pop(track.charge > 0, None)} | style)
        marks["born"] += [path[0]] * (track.born_with is not None)
        marks["last seen" if track.dies_with is None else "annihilated"].append(path[-1])
    for (label, places), marker in zip(marks.items(), "+x.", strict=True):
        if places:
            ax.plot(*np.transpose(places), "k" + marker, markersize=5, label=label)
    ax.set(xlabel="x", ylabel="y", aspect="equal")
    if state:
        ax.set(**dict(zip(("xlim", "ylim"), cloud_limits(state), strict=True)))
    if given:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
    return ax


def vortex_lines(
    state: Drawable | list[VortexLine],
    ax: Any = None,
    *,
    limits: Limits | None = None,
    **style: Any,
) -> Any:
    """The vortex lines of a 3D state, each in a colour of its own.

    `state` may also be the result of `analysis.vortex_lines`, whose lines are then not wrapped into
    a periodic box. `ax` needs ``projection="3d"``. `limits` has a range for each axis, and `style`
    is passed to ``plot``.
    """
    given: Any = state
    whole = None if _found(given, VortexLine) else as_state("state", given)
    found = lines_in(whole) if whole else given
    if limits is None and whole:
        limits = cloud_limits(whole).tolist()
    if limits is not None and (bounds := checks.real_array("limits", limits)).shape != (3, 2):
        raise ValueError("limits must be 3 pairs (low, high), one per axis")
    if ax is None:
        pyplot = machine.import_extra("matplotlib.pyplot", "plot")
        ax = pyplot.figure(layout="constrained").add_subplot(projection="3d")
    if ax.name != "3d":
        raise ValueError("ax must be 3D: make it with add_subplot(projection='3d')")
    for line in found:
        # A line that winds round a periodic box ends far from its first point.
        gap = np.linalg.norm(line.points[-1] - line.points[0])
        is_ring = bool(line.closed and gap < line.length / 2)
        ax.plot(*_wrapped(np.vstack([line.points, line.points[:is_ring]]), whole).T, **style)
    ax.set(xlabel="x", ylabel="y", zlabel="z", title=f"t = {whole.t:.4g}" if whole else "")
    if limits is not None:
        ax.set(xlim=bounds[0], ylim=bounds[1], zlim=bounds[2])
    ax.set_aspect("equal")
    return ax
