"""Fixed steps as a pure function, which a library can compile, batch and differentiate."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpecore._arrays.library import Library, Tensor
from gpecore._arrays.steps import Flows, Sizes, Steps
from gpecore._base import checks
from gpecore._base.types import Array
from gpecore._physics.model import Model
from gpecore._physics.parts.amplitude import Amplitude
from gpecore._plan.clock import Clock
from gpecore._schemes.scheme import Recipe

_STATIC = 'jit it with static_argnames="{0}", or give {0} inside the function that you jit'


def _entries(table: Tensor) -> list[list[Tensor]]:
    if isinstance(table, np.ndarray):
        return list(table.tolist())
    return [[table[i, j] for j in range(table.shape[1])] for i in range(table.shape[0])]


class Advance:
    """See `gpecore.arrays.propagator`. `controls` are the amplitudes that a call may replace."""

    def __init__(
        self,
        model: Model,
        library: Library,
        recipe: Recipe,
        dt: float,
        controls: Sequence[Amplitude],
    ) -> None:
        self._model = model
        self._library = library
        self._dt = dt
        self._flows = flows = Flows(model, library, 0.0, Clock(), one_by_one=False)
        self._steps = Steps(flows, recipe)
        self._columns = [*map(flows.pointwise.column_of, controls)]
        self._run = library.compiled(self._round, (0, 1))

    def _checked(self, name: str, given: Tensor, dtype: Any) -> Tensor:
        """Lists and NumPy's arrays go to the device. The library's own must lose nothing."""
        library = self._library
        if isinstance(given, np.ndarray | list | tuple):
            values = checks.number_array(name, given, finite=False)
            given = library.put(values.copy())
        if getattr(given, "dtype", None) not in (dtype, library.real):
            found = getattr(given, "dtype", type(given).__name__)
            raise TypeError(
                f"{name} must be an array of {dtype}, not {found}: convert it, or make the "
                "propagator with another dtype"
            )
        return given if given.dtype == dtype else library.xp.astype(given, dtype)

    def _plain(self, number: Any) -> Any:
        """A scalar of the library as Python's, unless a transformation is following it."""
        is_followed = self._library.is_traced(number) or getattr(number, "requires_grad", False)
        is_scalar = getattr(number, "ndim", None) == 0 and not is_followed
        return number.item() if is_scalar and hasattr(number, "item") else number

    def _round(
        self,
        count: int | None,
        sizes: Sizes,
        psi: Tensor,
        steps: Tensor,
        rows: Tensor,
        numbers: list[Tensor],
        controls: Tensor,
    ) -> Tensor:
        """`rows` and `numbers` have an index for the steps, of length 1 if they do not change.

        With no `count`, the `steps` are not known yet.
        """
        library, xp = self._library, self._library.xp
        tables: dict[str, Tensor] = {}  # those that the loop runs through
        if count:
            tables["onward"] = (np.arange(count, 0, -1) > 1).astype(
                np.float32 if library.single else float
            )
            tables |= {"rows": rows} if rows.shape[0] > 1 else {}
            tables |= {str(k): own for k, own in enumerate(numbers) if own.shape[0] > 1}
        if controls is not None:
            tables |= {"now": controls, "next": xp.roll(controls, -1, axis=0)}
        fixed = None if "0" in tables else self._steps.tables([own[0, ...] for own in numbers])

        def by_column(values: Tensor) -> dict[int, Tensor]:
            return {} if values is None else {c: values[j] for j, c in enumerate(self._columns)}

        def rows_of(table: Tensor, now: Tensor) -> list[list[Tensor]]:
            given = by_column(now)
            return [[given.get(c, own) for c, own in enumerate(row)] for row in _entries(table)]

        def body(psi: Tensor, *entries: Tensor) -> Tensor:
            own = dict(zip(tables, entries, strict=True))
            step = rows_of(own.get("rows", rows[0, ...]), own.get("now"))
            linear = fixed or self._steps.tables([own[str(k)] for k in range(len(numbers))])
            if not count:
                return self._steps.sums(psi, self._dt, step, linear, sizes)[0]
            onward = own["onward"]
            onward = float(onward) if isinstance(onward, np.ndarray) else onward
            coming = by_column(own.get("next"))
            return self._steps.in_round(psi, self._dt, step, linear, sizes, onward, coming)

        if count:
            first = rows_of(rows[0, ...], None if controls is None else controls[0, ...])
            psi = self._steps.opened(psi, self._dt, first, sizes)
        return library.loop(body, psi, [*tables.values()], count or steps)

    def _linear_numbers(self, t: float, count: int) -> tuple[list[Array], Array]:
        """With an index for the steps. All are cut into as many pieces as the worst."""
        times = (t + self._dt * np.arange(count if self._flows.is_timed else 1)).tolist()
        each = [self._steps.numbers(own, self._dt) for own in times]
        repeats = np.max([own for _, own in each], axis=0)
        if any((own != repeats).any() for _, own in each):
            each = [self._steps.numbers(own, self._dt, repeats) for own in times]
        return [np.array(own) for own in zip(*(own for own, _ in each), strict=True)], repeats

    def __call__(self, psi: Tensor, steps: Any, t: Any, amplitudes: Tensor) -> Tensor:
        library, model, dt = self._library, self._model, self._dt
        psi = self._checked("psi", psi, library.complex)
        steps, t = map(self._plain, (steps, t))
        if tuple(psi.shape[-len(model.psi_shape) :]) != model.psi_shape:
            raise ValueError(f"psi has shape {tuple(psi.shape)}: it must end in {model.psi_shape}")
        count = None if library.is_traced(steps) else checks.integer("steps", steps, 0)
        skipped = [] if amplitudes is None else self._columns
        if amplitudes is not None:
            amplitudes = self._checked("amplitudes", amplitudes, library.real)
            wanted = amplitudes.shape[:1] if count is None else (count,)
            if tuple(amplitudes.shape) != (*wanted, len(self._columns)):
                raise ValueError(
                    f"amplitudes has shape {tuple(amplitudes.shape)}: give a row for each of the "
                    f"steps, with a column for each Drive, {len(self._columns)} in all"
                )
            if count is None:  # a mismatch cannot be raised, so it spoils the result
                count = wanted[0]
                psi = library.xp.where(steps == count, psi, math.nan)
        if count == 0:
            return psi * 1
        minds_time = len(model.changing) > len(skipped)
        if minds_time and count is None:
            raise TypeError(
                f"steps must be known, as eq changes in time: {_STATIC.format('steps')}"
            )
        is_late = minds_time and library.is_traced(t)
        if is_late and self._flows.is_timed:
            raise TypeError(f"t must be known, as eq's linear flow changes: {_STATIC.format('t')}")
        start = 0.0 if library.is_traced(t) else checks.real("t", t)
        each = range(count if count and minds_time else 1)
        rows = self._steps.rows(start, dt, each, skipped)
        halvings = self._flows.pointwise.halvings(
            None if is_late else rows, abs(dt) * self._steps.longest, skipped
        )
        if is_late:
            rows = library.on_host(lambda t: self._steps.rows(t, dt, each, skipped), t, rows.shape)
        numbers, repeats = self._linear_numbers(start, count or 1)
        shape = psi.shape
        psi = library.xp.reshape(psi, (*shape[: -len(model.psi_shape)], -1, *model.basis.shape))
        sizes = Sizes(tuple(repeats.tolist()), halvings)
        rows, *numbers = map(library.for_loop, (rows, *numbers))
        with library.active():
            return library.xp.reshape(
                self._run(count, sizes, psi, steps, rows, numbers, amplitudes), shape
            )
