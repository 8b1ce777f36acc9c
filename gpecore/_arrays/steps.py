"""Whole steps: the chains of a recipe, and rounds of them."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpecore._arrays.library import Library, Tensor
from gpecore._arrays.linear import ArrayLinearFlow
from gpecore._arrays.pointwise import ArrayPointwiseFlow, Row
from gpecore._base.types import Array, Complexes, Reals
from gpecore._physics.model import Model
from gpecore._physics.sector import Sector
from gpecore._plan.chains import encoded_chains
from gpecore._plan.clock import Clock
from gpecore._plan.plan import rate_and_level
from gpecore._schemes.scheme import Recipe
from gpecore._space.accepting import refuse_frames
from gpecore._space.basis import refuse_split

Flow = tuple[bool, int, float, float]  # as `encoded_chains` gives it


class Flows:
    """Both flows of a model. With `one_by_one`, the library compiles each flow by itself."""

    def __init__(
        self, model: Model, library: Library, t: float, clock: Clock, one_by_one: bool
    ) -> None:
        refuse_frames(model.basis, "a run that keeps its basis")
        refuse_split(model.basis, "xp")
        if model.cutoff:
            raise ValueError(
                f"a {model.cutoff.source} runs only in the compiled engine: leave xp out"
            )
        self.model = model
        self.library = library
        self.clock = clock
        self.rate = rate_and_level(model)[0]
        self.is_timed = bool(model.frame or model.linear_flow_changes)  # its linear flow
        sector = Sector(model.basis)
        self.linear = linear = ArrayLinearFlow(model, sector, library)
        left = linear.left_over, linear.left_over_matrix
        self.pointwise = pointwise = ArrayPointwiseFlow(model, *left, sector, library, t)

        def compiled(f: Callable[..., Any], *static: int) -> Callable[..., Any]:
            return library.compiled(f, static) if one_by_one else f

        self.tables = compiled(linear.tables)
        self.linear_flow = compiled(_carrying(linear.change))
        self.pointwise_flow = compiled(_carrying(pointwise.change), 6)


def _carrying(change: Callable[..., Tensor]) -> Callable[..., Tensor]:
    """The flow of ψ itself, or of its difference from a base."""

    def flow(base: Tensor, psi: Tensor, *given: Any) -> Tensor:
        return psi + change(psi if base is None else base + psi, *given)

    return flow


class Sizes(NamedTuple):
    """What the host decides for some steps, and a compiled loop cannot change."""

    repeats: tuple[int, ...]  # of each linear flow
    halvings: int


class Steps:
    """Those of one recipe. Its states have a component axis, and any others before that."""

    def __init__(self, flows: Flows, recipe: Recipe) -> None:
        self.flows = flows
        self._order = recipe.order
        self._chains, weights, self.clocks, lengths = encoded_chains(
            recipe, flows.pointwise.settles, bool(flows.model.rotation), flows.is_timed
        )
        self._weights = weights.tolist()
        self._ends = np.stack([lengths[:, 1], lengths.sum(axis=1)])
        self.longest = max(abs(a) + abs(b) for chain in self._chains for _, _, a, b in chain)
        self.count = sum(map(len, self._chains))  # of its flows
        first, *_, last = self._chains[0]
        self._is_plain = weights.shape == (1, 1)
        # Then the last flow of each step takes the first of the next along.
        meet = not (first[0] or last[0]) and sum(first[2:]) * sum(last[2:]) > 0
        self._merges = self._is_plain and meet and flows.pointwise.only_turns

    def rows(self, t: float, dt: float, steps: range, skipped: Sequence[int] = ()) -> Reals:
        """The pointwise flow's, of shape (steps, clocks, columns)."""
        times = t + dt * np.array(steps)[:, None] + dt * self.clocks
        rows = self.flows.pointwise.rows(self.flows.clock, times.ravel().tolist(), skipped)
        return rows.reshape(*times.shape, -1)

    def numbers(
        self, t: float, dt: float, repeats: Array | None = None
    ) -> tuple[list[Complexes], Array]:
        """The linear flow's, for a step from t."""
        flows = self.flows
        return flows.linear.numbers(flows.clock, flows.rate, t, dt * self._ends, repeats)

    def tables(self, numbers: Sequence[Tensor]) -> list[list[Tensor]]:
        """For each linear flow."""
        numbers = [*map(self.flows.library.put, numbers)]
        return [
            self.flows.tables([own[k, ...] for own in numbers]) for k in range(self._ends.shape[1])
        ]

    def _pointwise(
        self,
        base: Tensor,
        psi: Tensor,
        row: Row,
        flow: Flow,
        dt: Tensor,
        sizes: Sizes,
        more: Tensor = 0.0,
    ) -> Tensor:
        pointwise = self.flows.pointwise
        *_, closing, opening = flow
        form = pointwise.form(closing, opening, self._order, sizes.halvings)
        samples = pointwise.samples(self.flows.clock, row)
        return self.flows.pointwise_flow(
            base, psi, row, samples, closing * dt, opening * dt + more, form
        )

    def _chain(
        self,
        chain: Sequence[Flow],
        base: Tensor,
        psi: Tensor,
        dt: float,
        rows: Sequence[Row],
        tables: Sequence[Tensor],
        sizes: Sizes,
    ) -> Tensor:
        for flow in chain:
            linear, slot, *_ = flow
            for _ in range(sizes.repeats[slot] if linear else 0):
                psi = self.flows.linear_flow(base, psi, tables[slot])
            if not linear:
                psi = self._pointwise(base, psi, rows[slot], flow, dt, sizes)
        return psi

    def sums(
        self, psi: Tensor, dt: float, rows: Sequence[Row], tables: Sequence[Tensor], sizes: Sizes
    ) -> list[Tensor]:
        """The state one step on, and then any estimates of its error.

        Chains that are added up run as differences from the state, for less rounding.
        """
        if self._is_plain:
            return [self._chain(self._chains[0], None, psi, dt, rows, tables, sizes)]
        zero = self.flows.library.xp.zeros_like(psi)
        totals = [zero] * len(self._weights)
        for chain, weights in zip(self._chains, zip(*self._weights, strict=True), strict=True):
            change = self._chain(chain, psi, zero, dt, rows, tables, sizes)
            totals = [a + w * change if w else a for a, w in zip(totals, weights, strict=True)]
        return [psi + totals[0], *totals[1:]]

    def opened(self, psi: Tensor, dt: float, rows: Sequence[Row], sizes: Sizes) -> Tensor:
        """What a round of steps starts with."""
        first = self._chains[0][0]
        return self._pointwise(None, psi, rows[first[1]], first, dt, sizes) if self._merges else psi

    def in_round(
        self,
        psi: Tensor,
        dt: float,
        rows: Sequence[Row],
        tables: Sequence[Tensor],
        sizes: Sizes,
        onward: Tensor,
        coming: dict[int, Tensor],
    ) -> Tensor:
        """One of its steps. `onward` is 1 if another follows, in which some amplitudes are
        `coming`.
        """
        if not self._merges:
            return self.sums(psi, dt, rows, tables, sizes)[0]
        first, *middle, last = self._chains[0]
        psi = self._chain(middle, None, psi, dt, rows, tables, sizes)
        more = sum(first[2:]) * onward
        row = list(rows[last[1]])
        for column, value in coming.items():
            row[column] = row[column] + (value - row[column]) * (more / (more + sum(last[2:])))
        return self._pointwise(None, psi, row, last, dt, sizes, more * dt)
