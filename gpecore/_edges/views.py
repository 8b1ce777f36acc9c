"""The even grids on which states are drawn."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from gpecore._base import checks, machine
from gpecore._base.limits import require_memory
from gpecore._base.types import Array, Reals
from gpecore._space import spectral
from gpecore._space.accepting import HasState, as_state
from gpecore._space.axis import modes_of
from gpecore._space.cartesian import on_cartesian_grid, per_direction
from gpecore._space.states import State, stack_of

Drawable: TypeAlias = State | HasState
Limits: TypeAlias = Sequence[tuple[float, float]]
VISIBLE = 1e-4  # of the peak density
# Through a round cloud: the points on half a line of sight, and its length over what is visible.
MOST_COLUMN_POINTS = 96
COLUMN_MARGIN = 1.2


def axes_or_new(ax: Any) -> Any:
    if ax is not None:
        return ax
    return machine.import_extra("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]


def state_of(source: Drawable, component: int | None) -> State:
    state = as_state("state", source)
    if component is None:
        return state
    return state.component(checks.integer("component", component, 0, len(stack_of(state)) - 1))


def cloud_limits(state: State) -> Reals:
    """The range to draw along each direction: a box's bounds, or where the cloud is on an unbounded
    axis.
    """
    total = spectral.density(stack_of(state)).sum(axis=0)
    limits = []
    for index, axis in enumerate(state.basis.axes):
        peaks = np.moveaxis(total, index, 0).reshape(axis.n, -1).max(axis=1)
        modes = modes_of(axis)
        low, high = axis.nodes[peaks >= VISIBLE * peaks.max()][[0, -1]]
        low = -high if modes.is_radial else low
        margin = 0.05 * (high - low) + modes.spacings.min() / 2
        limits.append(modes.ends if modes.evenly_spaced else (low - margin, high + margin))
    return np.array(per_direction(state.basis.axes, limits))


class View:
    """An even grid over one or two axes. In 3D the third is cut at a point or summed over."""

    def __init__(
        self, state: State, limits: Limits | Reals | None, along: str, at: float | None
    ) -> None:
        self.shown = list(range(state.basis.dim))
        self._at = at
        self._hidden = None
        if along not in ("x", "y", "z"):
            raise ValueError(f"along must be 'x', 'y' or 'z', not {along!r}")
        if state.basis.dim == 3:
            self._hidden = self.shown.pop("xyz".index(along))
        elif at is not None:
            raise ValueError("at picks a slice of a 3D state: leave it out in 1D and 2D")
        bounds = (
            cloud_limits(state)[self.shown]
            if limits is None
            else checks.real_array("limits", limits)
        )
        if bounds.size != 2 * len(self.shown):
            raise ValueError(
                f"limits must be {len(self.shown)} pairs (low, high), one per axis shown"
            )
        self.limits = bounds.reshape(-1, 2)
        least = 1000 if len(self.shown) == 1 else 300
        sizes = per_direction(state.basis.axes, state.basis.shape)
        counts = [max(least, sizes[index]) for index in self.shown]
        self.grids = [
            low + (high - low) * (np.arange(n) + 0.5) / n
            for (low, high), n in zip(self.limits, counts, strict=True)
        ]
        self.columns = self._hidden is not None and at is None

    def _column_rule(self, state: State) -> tuple[Reals, Reals]:
        """Nodes and weights along the line of sight. Across a radius, half of it will do."""
        assert self._hidden is not None
        axis = per_direction(state.basis.axes, state.basis.axes)[self._hidden]
        if not modes_of(axis).is_radial:
            return axis.nodes, axis.weights
        count = min(2 * axis.n, MOST_COLUMN_POINTS)
        spacing = COLUMN_MARGIN * cloud_limits(state)[0, 1] / count
        return spacing * (np.arange(count) + 0.5), np.full(count, 2 * spacing)

    def psi(self, state: State) -> Array:
        """ψ on the grid, of shape (components, *grids). Columns keep their points along the way."""
        lines = list(self.grids)
        if self._hidden is not None:
            at = None if self.columns else np.array([checks.real("at", self._at)])
            lines.insert(self._hidden, self._column_rule(state)[0] if at is None else at)
        size = len(stack_of(state)) * math.prod(map(len, lines))
        require_memory("the picture", 32 * size, "Draw a slice, by giving at.")
        psi = on_cartesian_grid(state.basis.axes, state.basis.forward(stack_of(state)), lines)
        return psi if self._hidden is None or self.columns else psi.squeeze(1 + self._hidden)

    def density(self, state: State) -> Reals:
        values = spectral.density(self.psi(state))
        if self._hidden is None or not self.columns:
            return values
        return np.moveaxis(values, 1 + self._hidden, -1) @ self._column_rule(state)[1]

    def title(self, state: State) -> str:
        if self._hidden is None or self.columns:
            return f"t = {state.t:.4g}"
        return f"t = {state.t:.4g}, {'xyz'[self._hidden]} = {self._at:g}"

    def image(self, ax: Any, values: Reals, **style: Any) -> Any:
        ax.set(xlabel="xyz"[self.shown[0]], ylabel="xyz"[self.shown[1]])
        return ax.imshow(values.T, origin="lower", extent=self.limits.ravel().tolist(), **style)

    def draw_density(self, ax: Any, state: State, style: dict[str, Any]) -> list[Any]:
        values = self.density(state)
        label = r"$|\psi|^2$"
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
