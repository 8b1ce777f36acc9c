"""Where a cloud is, with the cores of its vortices filled in."""

from collections.abc import Sequence

import numpy as np

from gpecore._analysis.grids import Line
from gpecore._base.types import Array, Reals

# A hole is a core if its radius is at most so many cells, or this share of the grid. Below 1e-3 of
# the density a core's radius is 0.04 healing lengths, and ψ cannot fall to noise in fewer cells.
WIDEST_CORE = 3, 1 / 32


def interior(lines: Sequence[Line], density: Reals, threshold: float) -> Array:
    """The morphological closing of the points above this share of the peak density."""
    radii = [max(WIDEST_CORE[0], int(WIDEST_CORE[1] * line.n)) for line in lines]
    margins = [0 if line.modes.periodic else r for line, r in zip(lines, radii, strict=True)]
    inside = np.pad(density > threshold * density.max(), [(m, m) for m in margins])
    for join in (np.logical_or, np.logical_and):
        for axis, radius in enumerate(radii):
            for _ in range(radius):
                inside = join(inside, join(np.roll(inside, 1, axis), np.roll(inside, -1, axis)))
    return inside[tuple(slice(m, m + line.n) for m, line in zip(margins, lines, strict=True))]
