"""The functions of `gpecore.plot`."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from gpecore._base import checks, machine
from gpecore._base.types import Array, Reals
from gpecore._physics.couplings import spin_of
from gpecore._physics.vortices import find_vortices
from gpecore._results.results import Evolution, GroundState
from gpecore._space import spectral
from gpecore._space.accepting import as_state
from gpecore._space.boxes import Box
from gpecore._space.states import State, stack_of

Drawable: TypeAlias = State | GroundState | Evolution
Limits: TypeAlias = Sequence[tuple[float, float]]
_VISIBLE = 1e-4  # of the peak density


def _axes(ax: Any) -> Any:
    if ax is not None:
        return ax
    return machine.import_extra("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]


def _state_of(source: Drawable, component: int | None) -> State:
    state = as_state("state", source)
    if component is None:
        return state
    return state.component(checks.integer("component", component, 0, len(stack_of(state)) - 1))


def _cloud_limits(state: State) -> Reals:
    """A box's bounds, or where the cloud is on an unbounded axis."""
    total, limits = spectral.density(stack_of(state)).sum(axis=0), []
    for index, axis in enumerate(state.basis.axes):
        peaks = np.moveaxis(total, index, 0).reshape(axis.n, -1).max(axis=1)
        low, high = axis.nodes[peaks >= _VISIBLE * peaks.max()][[0, -1]]
        margin = 0.05 * (high - low) + axis.weights.min() / 2
        limits.append(axis.bounds if isinstance(axis, Box) else (low - margin, high + margin))
    return np.array(limits)


class _View:
    """An even grid over one or two axes. In 3D the third is cut at a point or summed over."""

    def __init__(
        self, state: State, limits: Limits | Reals | None, along: str, at: float | None
    ) -> None:
        self.shown, self._at, self._hidden = list(range(state.basis.dim)), at, None
        if along not in ("x", "y", "z"):
            raise ValueError(f"along must be 'x', 'y' or 'z', not {along!r}")
        if state.basis.dim == 3:
            self._hidden = self.shown.pop("xyz".index(along))
        elif at is not None:
            raise ValueError("at picks a slice of a 3D state: leave it out in 1D and 2D")
        bounds = (
            _cloud_limits(state)[self.shown]
            if limits is None
            else checks.real_array("limits", limits)
        )
        if bounds.size != 2 * len(self.shown):
            raise ValueError(
                f"limits must be {len(self.shown)} pairs (low, high), one per axis shown"
            )
        self.limits = bounds.reshape(-1, 2)
        least = 1000 if len(self.shown) == 1 else 300
        counts = [max(least, state.basis.shape[index]) for index in self.shown]
        self.grids = [
            low + (high - low) * (np.arange(n) + 0.5) / n
            for (low, high), n in zip(self.limits, counts, strict=True)
        ]
        self.columns = self._hidden is not None and at is None

    def psi(self, state: State) -> Array:
        """Of shape (components, *grids), with the hidden axis's nodes kept for columns."""
        coordinates: list[Any] = list(self.grids)
        if self._hidden is not None:
            hidden = (
                state.basis.nodes[self._hidden] if self.columns else checks.real("at", self._at)
            )
            coordinates.insert(self._hidden, hidden)
        psi = state.on_grid(*coordinates)
        return psi if state.psi.ndim > state.basis.dim else psi[None]

    def density(self, state: State) -> Reals:
        values = spectral.density(self.psi(state))
        if self._hidden is None or not self.columns:
            return values
        return np.moveaxis(values, 1 + self._hidden, -1) @ state.basis.axes[self._hidden].weights

    def title(self, state: State) -> str:
        if self._hidden is None or self.columns:
            return f"t = {state.t:.4g}"
        return f"t = {state.t:.4g}, {'xyz'[self._hidden]} = {self._at:g}"

    def image(self, ax: Any, values: Reals, **style: Any) -> Any:
        ax.set(xlabel="xyz"[self.shown[0]], ylabel="xyz"[self.shown[1]])
        return ax.imshow(values.T, origin="lower", extent=self.limits.ravel().tolist(), **style)

    def draw_density(self, ax: Any, state: State, style: dict[str, Any]) -> list[Any]:
        values, label = self.density(state), r"$|\psi|^2$"
        ax.set_title(self.title(state))
        if len(self.shown) == 2:
            image = self.image(ax, values.sum(axis=0), **{"vmin": 0, "cmap": "magma"} | style)
            if self._hidden is not None and self.columns:
                label = rf"$\int |\psi|^2 \, d{'xyz'[self._hidden]}$"
            ax.figure.colorbar(image, ax=ax, label=label)
            return [image]
        lines = []
        for index, part in enumerate(values):
            name = {"label": f"component {index}"} if len(values) > 1 else {}
            lines += ax.plot(self.grids[0], part, **name | style)
        ax.set(xlabel="x", ylabel=label)
        if len(values) > 1:
            ax.legend()
        return lines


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
    state = _state_of(state, component)
    view, ax = _View(state, limits, along, at), _axes(ax)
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
    state = _state_of(state, component)
    if len(stack_of(state)) > 1:
        raise ValueError("component must be given: each component has a phase of its own")
    view = _View(state, limits, along, 0.0 if at is None and state.basis.dim == 3 else at)
    psi, ax = view.psi(state)[0], _axes(ax)
    sizes, angles = spectral.density(psi), np.angle(psi)
    ticks, names = [-np.pi, 0, np.pi], ["$-\\pi$", "0", "$\\pi$"]
    ax.set_title(view.title(state))
    if state.basis.dim == 1:
        wraps = np.abs(np.diff(angles, prepend=angles[0])) > 1.9 * np.pi
        ax.plot(
            view.grids[0],
            np.where(wraps | (sizes < _VISIBLE * sizes.max()), np.nan, angles),
            **style,
        )
        ax.set(xlabel="x", ylabel="phase", yticks=ticks, yticklabels=names)
        return ax
    opacity = np.clip(sizes / (100 * _VISIBLE * sizes.max() or 1), 0, 1).T ** 0.5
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
    view, count = _View(state, limits, along, at), len(stack_of(state))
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
    view = _View(state, limits, along, 0.0 if at is None and state.basis.dim == 3 else at)
    (transverse, upwards), ax = spin_of(view.psi(state)), _axes(ax)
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
    state = _state_of(state, component)
    found, ax = find_vortices(state), _axes(ax)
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


def drift(run: Evolution, ax: Any = None, *, names: Sequence[str] = ("mass", "energy")) -> Any:
    """How far each named observable has moved from its first value, relative to that."""
    checks.instance("run", run, Evolution)
    if len(run.times) < 2 or not set(names) <= set(run.observables):
        raise ValueError(f"run needs two saved times, and names must be among {[*run.observables]}")
    ax = _axes(ax)
    for name in names:
        values = run.observables[name].reshape(len(run.times), -1)
        change = np.abs(values[1:] - values[0]).max(axis=1) / (np.abs(values[0]).max() or 1)
        ax.semilogy(run.times[1:], np.maximum(change, 1e-17), marker=".", label=name)
    ax.set(xlabel="t", ylabel="relative change")
    ax.legend()
    return ax


def convergence(ground: GroundState, ax: Any = None) -> Any:
    """The residual, the step's length and the energy above the last, at every iteration."""
    history, ax = checks.instance("ground", ground, GroundState).history, _axes(ax)
    curves = {
        "residual": history.get("residual"),
        "step distance": history["step_distance"],
        "|energy - final energy|": np.abs(history["energy"] - ground.energy),
    }
    for label, values in curves.items():
        if values is not None:
            ax.plot(
                np.arange(1, len(values) + 1), np.where(values > 0, values, np.nan), label=label
            )
    ax.set(xlabel="iteration", ylabel="size", yscale="log")
    ax.legend()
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
    states = run.states if isinstance(run, Evolution) else run
    if not isinstance(states, Sequence) or not len(states):
        raise ValueError("run has no states: pass keep_states=True and save_at to evolve")
    animation = machine.import_extra("matplotlib.animation", "plot")
    first = _state_of(states[0], component)
    if limits is None:
        shown = _View(first, None, along, at).shown
        clouds = np.array([_cloud_limits(_state_of(state, component))[shown] for state in states])
        limits = list(zip(clouds[..., 0].min(axis=0), clouds[..., 1].max(axis=0), strict=True))
    view, ax = _View(first, limits, along, at), _axes(ax)
    peak = max(view.density(_state_of(state, component)).sum(axis=0).max() for state in states)
    flat = len(view.shown) == 1
    artists = view.draw_density(ax, first, style if flat else {"vmax": peak} | style)
    if flat:
        ax.set_ylim(0, 1.05 * peak)

    def show(index: int) -> None:
        state = _state_of(states[index], component)
        values = view.density(state)
        ax.set_title(view.title(state))
        if flat:
            for line, part in zip(artists, values, strict=True):
                line.set_ydata(part)
        else:
            artists[0].set_data(values.sum(axis=0).T)

    interval = checks.positive("milliseconds", milliseconds)
    return animation.FuncAnimation(ax.figure, show, frames=len(states), interval=interval)
