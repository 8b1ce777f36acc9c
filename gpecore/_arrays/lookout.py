"""Watching a basis from the device, where the host sees only the saved states."""

import numpy as np

from gpecore._arrays.functions import density
from gpecore._arrays.library import Library, Tensor
from gpecore._arrays.transforms import Transform, energy_modes
from gpecore._base.types import Array
from gpecore._physics.sector import Sector
from gpecore._space.axis import shaped

TOP_SHARE = 1 / 8  # of an axis's modes, as in a state's tail


class Lookout:
    """It keeps the state with the most mass in the top modes, and that with most at open ends."""

    def __init__(self, library: Library, sector: Sector) -> None:
        self._library = library
        lines = [line for line in sector.lines if line.n > 1]
        modes = [
            energy_modes(
                line, line.modes.holds_trap * line.modes.extent.wavenumber / line.modes.extent.reach
            )
            for line in lines
        ]
        self._transform = Transform(library, modes)
        tops = (shaped(m.energies >= np.quantile(m.energies, 1 - TOP_SHARE), m.at) for m in modes)
        boxes = (line for line in lines if line.modes.periodic and not line.modes.closed)
        ends = (shaped(np.isin(np.arange(line.n), (0, line.n - 1)), line.at) for line in boxes)
        self._marks = [[library.put(1.0 * own) for own in each] for each in (tops, ends)]
        self._looked = library.compiled(self._look)
        self._kept: list[tuple[Tensor, Tensor, Tensor]] | None = None  # a share, a state, an index
        self._times: list[float] = []

    def _look(self, kept: Tensor, psi: Tensor, index: Tensor) -> list[tuple[Tensor, ...]]:
        xp = self._library.xp
        found: list[tuple[Tensor, ...]] = []
        for marks, is_modal in zip(self._marks, (True, False), strict=True):
            if marks:
                squares = density(self._library, self._transform.forward(psi) if is_modal else psi)
                found.append((xp.sum(sum(marks) * squares) / xp.sum(squares), psi, index))
        for k, old in enumerate(kept or ()):
            is_worse = found[k][0] > old[0]
            found[k] = tuple(xp.where(is_worse, a, b) for a, b in zip(found[k], old, strict=True))
        return found

    def look(self, psi: Tensor, t: float) -> None:
        self._kept = self._looked(self._kept, psi, self._library.put(float(len(self._times))))
        self._times.append(t)

    def worst(self) -> list[tuple[Array, float]]:
        """The kept states and their times, unless they are the latest. It then starts afresh."""
        fetch = self._library.fetch
        kept = {int(fetch(index)): psi for _, psi, index in self._kept or ()}
        found = [(fetch(kept[k]), self._times[k]) for k in kept if k + 1 < len(self._times)]
        self._kept, self._times = None, []
        return found
