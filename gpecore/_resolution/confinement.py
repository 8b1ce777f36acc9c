"""Where a state of rest ends, and boxes that reach no further.

Outside the classically allowed region ψ falls as exp(-∫ κ dx), with κ² = 2m (V - μ). That is the
WKB estimate. Unlike the state's own tail, it has none of the noise of a coarse basis.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpecore._base.types import Reals
from gpecore._physics.hamiltonian import Hamiltonian
from gpecore._resolution import settings
from gpecore._resolution.choose import OPEN_BOX, axis_for
from gpecore._resolution.extents import centered, norm_beyond
from gpecore._space import spectral
from gpecore._space.axis import Axis, modes_of, shaped
from gpecore._space.extent import Extent


class _End(NamedTuple):
    turning_point: float
    place: float  # beyond which the state has only the error allowed. Infinite if that is unknown


def _end(x: Reals, masses: Reals, squares: Reals, error: float) -> _End:
    """The upper end of a line, from the mass and κ² at its nodes."""
    last = int(np.flatnonzero(squares <= 0).max(initial=masses.argmax()))
    rates = np.sqrt(np.maximum(squares[last:], 0))
    # The lower rate of each cell counts, since a jump may be anywhere in it.
    falls = np.cumsum(np.minimum(rates[1:], rates[:-1]) * np.diff(x[last:]))
    needed = math.log(max(norm_beyond(masses)[last] / error, math.e))
    if len(falls) < 2 or falls[-1] < settings.SEEN_FALL * needed:
        return _End(x[last], math.inf)
    beyond = max(needed - falls[-1], 0) / (rates[-1] or 1e-300)
    return _End(x[last], float(np.interp(needed, falls, x[last + 1 :]) + beyond))


def _wavenumber_at(axis: Axis, places: Sequence[float]) -> float:
    """The least that an oscillator's modes hold at these places: they fill an ellipse."""
    extent = modes_of(axis).extent
    offset = max(abs(x - extent.center) for x in places) / extent.reach
    return extent.wavenumber * math.sqrt(max(1 - offset**2, settings.LEAST_BOXED_SHARE**2))


class Confinement:
    """The ends of a state on a Hamiltonian's sector, beyond which it has the share `error`."""

    def __init__(
        self, hamiltonian: Hamiltonian, psi: Reals, levels: Sequence[float], error: float
    ) -> None:
        self._hamiltonian = hamiltonian
        self._psi = psi
        self._levels = levels
        self._error = error

    def _ends(self) -> list[tuple[_End, _End]]:
        h = self._hamiltonian
        density = spectral.density(self._psi)
        height = h.effective_potential + h.mean_field(density) - h.per_group(self._levels)
        squares = 2 * h.atomic_masses * (height - max(h.model.lowering, 0))
        masses = density * h.sector.weights
        found = []
        for index, line in enumerate(h.sector.lines, 1):
            others = tuple(k for k in range(masses.ndim) if k != index)
            lines = squares.min(axis=others), masses.sum(axis=others)
            least, own = (line.expand_even(shaped(each, line.at)).ravel() for each in lines)
            x = line.axis.nodes
            mirrored = _end(-x[::-1], own[::-1], least[::-1], self._error)
            low = _End(-mirrored.turning_point, -mirrored.place)
            found.append((low, _end(x, own, least, self._error)))
        return found

    def boxed(self, axes: Sequence[Axis]) -> list[Axis]:
        """The axes, with a Fourier axis as fine in place of each that is long and far dearer."""
        axes = list(axes)
        h = self._hamiltonian
        turns = [h.model.turns(k) and not line.parity for k, line in enumerate(h.sector.lines)]
        fewest = np.where(turns, settings.TURNING_BOXED_FROM, settings.BOXED_FROM[len(axes)])
        long = [
            k
            for k, modes in enumerate(map(modes_of, axes))
            if modes.n > fewest[k] and not (modes.evenly_spaced or modes.is_radial)
        ]
        ends = self._ends() if long else []
        for index in long:
            old, new = h.model.basis.axes[index], axes[index]
            low, high = ends[index]
            edges = low.turning_point, high.turning_point
            extent = Extent(
                low.place, high.place, max(_wavenumber_at(a, edges) for a in (old, new))
            )
            gain = settings.TURNING_BOX_GAIN if turns[index] else settings.BOX_GAIN
            if gain * modes_of(OPEN_BOX).nodes_for(extent) < new.n:
                axes[index] = axis_for(centered(extent), OPEN_BOX, len(axes))
        return axes
