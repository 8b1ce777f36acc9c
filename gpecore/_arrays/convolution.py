"""A kernel's convolution with a sum of densities, on the waves that the compiled one uses."""

from collections.abc import Sequence

import numpy as np

from gpecore._arrays.functions import along, pick
from gpecore._arrays.library import Library, Tensor
from gpecore._base.types import Array, Reals
from gpecore._physics.convolver import contact_of
from gpecore._physics.kernels import Kernel
from gpecore._physics.parts.convolution import Convolution
from gpecore._physics.sector import Sector
from gpecore._plan.clock import Clock
from gpecore._space.waves import Waves, waves_on


def _matrices(waves: Waves) -> tuple[Array, Array]:
    """To complex waves and back. A folded axis has cosines and sines on half its nodes."""
    if not waves.folded:
        return waves.forward, waves.backward
    nodes = np.arange(waves.nodes)
    half, sides = np.minimum(nodes, nodes[::-1]), np.sign(nodes[::-1] - nodes)
    (cosines, sines), (back_cosines, back_sines) = waves.forward[..., half], waves.backward[:, half]
    forward = cosines * (1 + (sides == 0)) + 1j * sines * sides
    backward = back_cosines - 1j * back_sines * sides[:, None]
    return np.concatenate([forward, forward.conj()]), np.hstack([backward, backward.conj()])


class ArrayConvolution:
    """Its table is a sum of terms, whose factors change in a frame or as its kernel turns."""

    def __init__(
        self, library: Library, part: Convolution, sector: Sector, negative: bool, weights: Reals
    ) -> None:
        self._library = library
        self._part = part
        self._weights = weights.tolist()
        self._contact = contact_of(part.kernel, sector.lines, negative)
        self._waves = waves = [waves_on(line.axis, None) for line in sector.lines]
        by_axis = [*enumerate(waves, -len(waves))]
        self._matrices = [
            (at, *map(library.put, _matrices(own))) for at, own in by_axis if own.stages is None
        ]
        self._periods = {at: len(own.partners) for at, own in by_axis if own.stages is not None}
        kernels = part.kernel.pieces or [part.kernel]

        def pieces(widths: Reals) -> Reals:
            return np.array([self._table(kernel, widths) for kernel in kernels])

        self._series = None
        if frame := part.frame:
            self._series = frame.interval.fitted(lambda t: pieces(frame.widths(t)), frame.accuracy)
        terms = self._series.coefficients if self._series else pieces(np.ones(len(waves)))[None]
        self._terms = [library.put(term) for degree in terms for term in degree]

    def _table(self, kernel: Kernel, widths: Reals) -> Reals:
        """Û at k and -k is taken from the same one of them as in the kernels."""
        first, *others = waves = self._waves
        grids = [w.grid._replace(step=w.grid.step / b) for w, b in zip(waves, widths, strict=True)]
        rows = np.flatnonzero(np.arange(len(first.partners)) <= first.partners)
        grids[0] = grids[0]._replace(orders=grids[0].orders[rows])
        values = kernel.table(grids)(slice(None)) - self._contact
        table = np.empty([len(own.partners) for own in waves])
        table[np.ix_(first.partners[rows], *(own.partners for own in others))] = values
        table[rows] = values
        for at, period in self._periods.items():
            table = table.take(np.argsort(waves[at].grid.orders % period), at)
        # A real density needs half the waves of one axis. That takes a table that is even.
        mirror = (
            -np.arange(len(own.partners)) if at in self._periods else own.partners
            for at, own in enumerate(waves, -len(waves))
        )
        table = (table + table[np.ix_(*mirror)]) / 2
        for at, period in [*self._periods.items()][-1:]:
            table = pick(table, slice(0, period // 2 + 1), at)
        return np.asarray(table)

    @property
    def columns(self) -> int:
        """The numbers that it needs for each time."""
        return len(self._terms) if self._series or self._part.blend else 0

    def numbers(self, clock: Clock, times: list[float]) -> Reals:
        """A row for each time: the factors of its terms."""
        series = self._series
        rows = np.empty((len(times), self.columns))
        blends = np.transpose(clock.values(self._part.blend, times) or [[1.0] * len(times)])
        for row, t, blend in zip(rows, times, blends, strict=True) if self.columns else ():
            degrees = series.polynomials(t - series.interval.start) if series else 1.0
            row[...] = np.outer(degrees, blend).ravel()
        return rows

    def __call__(self, densities: Sequence[Tensor], factors: Sequence[Tensor]) -> Tensor:
        library = self._library
        xp = library.xp
        total: Tensor = sum(w * own for w, own in zip(self._weights, densities, strict=True))
        waves = {"s": (*self._periods.values(),), "axes": (*self._periods,)}
        values = xp.fft.rfftn(total, **waves) if self._periods else total
        for at, matrix, _ in self._matrices:
            values = along(library, matrix, values, at)
        terms = (factor * term for factor, term in zip(factors, self._terms, strict=True))
        values = values * (sum(terms) if self.columns else self._terms[0])
        for at, _, matrix in self._matrices:
            values = along(library, matrix, values, at)
        if self._periods:
            values = xp.fft.irfftn(values, **waves)
        for at in self._periods:
            values = pick(values, slice(0, self._waves[at].nodes), at)
        values = xp.real(values) if values.dtype == library.complex else values
        return values + self._contact * total if self._contact else values
