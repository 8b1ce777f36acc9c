"""Pictures of states."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpecore._analysis.arguments import kept_states
from gpecore._base import checks, machine
from gpecore._edges.views import (
    VISIBLE,
    Drawable,
    Limits,
    View,
    axes_or_new,
    cloud_limits,
    state_of,
)
from gpecore._physics.parts.spin_exchange import spin_of
from gpecore._physics.vortices import find_vortices
from gpecore._results.results import Evolution
from gpecore._space import spectral
from gpecore._space.accepting import as_state
from gpecore._space.states import State, stack_of


def density(
    state: Drawable,
    ax: Any = None,
    *,
    component: int | None = None,
    along: str = "z",
    at: float | None = None,
    limits: Limits | None = None,
    **style: Any,
) -> Any:
    """The density: a curve in 1D, an image in 2D, and a column density or a slice in 3D.

    Parameters
    ----------
    state : State, GroundState or Evolution
    ax : matplotlib.axes.Axes, optional
    component : int, optional
        By default a curve for each, or an image of their sum.
    along : {"x", "y", "z"}
        In 3D, the line of sight.
    at : float, optional
        In 3D, show the slice at this value of `along`, and not the integral over it.
    limits : sequence of (float, float), optional
        The range of each axis shown.
    **style
        Passed to ``plot`` or ``imshow``.
    """
    state = state_of(state, component)
    view = View(state, limits, along, at)
    ax = axes_or_new(ax)
    view.draw_density(ax, state, style)
    return ax


def phase(
    state: Drawable,
    ax: Any = None,
    *,
    component: int | None = None,
    along: str = "z",
    at: float | None = None,
    limits: Limits | None = None,
    **style: Any,
) -> Any:
    """The phase, in a cyclic colour map, and blank where there are no atoms.

    The arguments are those of `density`. A mixture needs `component`. In 3D it is the slice at
    `at`, by default 0.
    """
    state = state_of(state, component)
    if len(stack_of(state)) > 1:
        raise ValueError("component must be given: each component has a phase of its own")
    view = View(state, limits, along, 0.0 if at is None and state.basis.dim == 3 else at)
    psi = view.psi(state)[0]
    ax = axes_or_new(ax)
    sizes = spectral.density(psi)
    angles = np.angle(psi)
    ticks = [-np.pi, 0, np.pi]
    names = ["$-\\pi$", "0", "$\\pi$"]
    ax.set_title(view.title(state))
    if state.basis.dim == 1:
        wraps = np.abs(np.diff(angles, prepend=angles[0])) > 1.9 * np.pi
        ax.plot(
            view.grids[0],
            np.where(wraps | (sizes < VISIBLE * sizes.max()), np.nan, angles),
            **style,
        )
        ax.set(xlabel="x", ylabel="phase", yticks=ticks, yticklabels=names)
        return ax
    opacity = np.clip(sizes / (100 * VISIBLE * sizes.max() or 1), 0, 1).T ** 0.5
    defaults = {"cmap": "twilight", "vmin": -np.pi, "vmax": np.pi, "interpolation": "nearest"}
    image = view.image(ax, angles, **defaults | {"alpha": opacity} | style)
    ax.figure.colorbar(image, ax=ax, label="phase").set_ticks(ticks, labels=names)
    return ax


def components(
    state: Drawable,
    ax: Any = None,
    *,
    along: str = "z",
    at: float | None = None,
    limits: Limits | None = None,
    **style: Any,
) -> Any:
    """The density of each component, side by side and on one scale.

    The arguments are those of `density`, but `ax` and the result have one entry per component.
    """
    state = as_state("state", state)
    view = View(state, limits, along, at)
    count = len(stack_of(state))
    if ax is None:
        pyplot = machine.import_extra("matplotlib.pyplot", "plot")
        ax = pyplot.subplots(1, count, figsize=(1 + 3 * count, 3), layout="constrained")[1]
    if len(axes := np.ravel(ax)) != count:
        raise ValueError(f"ax must be {count} axes, one for each component")
    values = view.density(state)
    for index, (own, part) in enumerate(zip(axes, values, strict=True)):
        if len(view.shown) == 1:
            own.plot(view.grids[0], part, **style)
            own.set(xlabel="x", ylim=(0, 1.05 * values.max()))
        else:
            scale = {"vmin": 0, "vmax": values.max(), "cmap": "magma"}
            image = view.image(own, part, **scale | style)
        own.set_title(f"component {index}")
    if len(view.shown) == 2:
        axes[0].figure.colorbar(image, ax=axes.tolist(), label="density")
    return axes


def spin(
    state: Drawable,
    ax: Any = None,
    *,
    along: str = "z",
    at: float | None = None,
    limits: Limits | None = None,
    arrows: int = 24,
    **style: Any,
) -> Any:
    """The spin density: three curves in 1D, or else F_z in colour and (F_x, F_y) as arrows.

    There are about `arrows` across the picture. The other arguments are those of `density`. In 3D
    it is the slice at `at`, by default 0.
    """
    state = as_state("state", state)
    if len(stack_of(state)) < 2:
        raise ValueError("state has one component, and no spin: draw its density or its phase")
    view = View(state, limits, along, 0.0 if at is None and state.basis.dim == 3 else at)
    transverse, upwards = spin_of(view.psi(state))
    ax = axes_or_new(ax)
    ax.set_title(view.title(state))
    if state.basis.dim == 1:
        for name, values in zip("xyz", (transverse.real, transverse.imag, upwards), strict=True):
            ax.plot(view.grids[0], values, **{"label": f"$F_{name}$"} | style)
        ax.set(xlabel="x", ylabel="spin density")
        ax.legend()
        return ax
    peak = float(np.hypot(np.abs(transverse), upwards).max()) or 1.0
    image = view.image(ax, upwards, **{"vmin": -peak, "vmax": peak, "cmap": "coolwarm"} | style)
    ax.figure.colorbar(image, ax=ax, label="$F_z$")
    count = checks.integer("arrows", arrows, 1)
    few = [np.linspace(0, len(grid) - 1, 2 * count + 1).astype(int)[1::2] for grid in view.grids]
    vectors = transverse[np.ix_(*few)].T / peak
    places = [grid[own] for grid, own in zip(view.grids, few, strict=True)]
    ax.quiver(*places, vectors.real, vectors.imag, pivot="middle", scale=count, minlength=0)
    return ax


def vortices(state: Drawable, ax: Any = None, *, component: int | None = None, **style: Any) -> Any:
    """The density of a 2D state with its vortices marked. On axes with an image, only the marks.

    `style` is passed to `density`.
    """
    state = state_of(state, component)
    found = find_vortices(state)
    ax = axes_or_new(ax)
    if not ax.images:
        density(state, ax, **style)
    for charge in np.unique(found.charges):
        marker, colour = ("o", "cyan") if charge > 0 else ("s", "lime")
        x, y = found.positions[found.charges == charge].T
        size = 60 * abs(charge)
        ax.scatter(
            x, y, size, "none", marker=marker, edgecolors=colour, label=f"charge {charge:+d}"
        )
    if len(found):
        ax.legend(loc="upper right", fontsize="small", facecolor="0.4", labelcolor="white")
    return ax


def animate(
    run: Evolution | Sequence[State],
    ax: Any = None,
    *,
    component: int | None = None,
    along: str = "z",
    at: float | None = None,
    limits: Limits | None = None,
    milliseconds: float = 60,
    **style: Any,
) -> Any:
    """A film of the density, on one scale throughout.

    Parameters
    ----------
    run : Evolution or sequence of State
        A run needs ``keep_states=True``.
    milliseconds : float
        Between frames. The other arguments are those of `density`.

    Returns
    -------
    matplotlib.animation.FuncAnimation
        Keep it, and call its ``save("film.gif")``.
    """
    states = kept_states("run", run)
    animation = machine.import_extra("matplotlib.animation", "plot")
    first = state_of(states[0], component)
    if limits is None:
        shown = View(first, None, along, at).shown
        clouds = np.array([cloud_limits(state_of(state, component))[shown] for state in states])
        limits = list(zip(clouds[..., 0].min(axis=0), clouds[..., 1].max(axis=0), strict=True))
    view = View(first, limits, along, at)
    ax = axes_or_new(ax)
    peak = max(view.density(state_of(state, component)).sum(axis=0).max() for state in states)
    flat = len(view.shown) == 1
    artists = view.draw_density(ax, first, style if flat else {"vmax": peak} | style)
    if flat:
        ax.set_ylim(0, 1.05 * peak)

    def show(index: int) -> None:
        state = state_of(states[index], component)
        values = view.density(state)
        ax.set_title(view.title(state))
        if flat:
            for line, part in zip(artists, values, strict=True):
                line.set_ydata(part)
        else:
            artists[0].set_data(values.sum(axis=0).T)

    interval = checks.positive("milliseconds", milliseconds)
    return animation.FuncAnimation(ax.figure, show, frames=len(states), interval=interval)
