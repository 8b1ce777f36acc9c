"""Vortex lines in 3D."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gpecore._analysis.arguments import checked_threshold, components_of
from gpecore._analysis.grids import Line, lines_of, moved, nearest_images, refined, values_on
from gpecore._analysis.interior import interior
from gpecore._analysis.piercings import Piercings, piercings
from gpecore._base.types import Array, Reals
from gpecore._space import spectral
from gpecore._space.accepting import HasState, as_state
from gpecore._space.states import State
from gpecore._space.transfer import unframed

LEAST_POINTS = 96  # along each direction. A lone ring's polygon is then within 1e-3 of its length
SHIFTS = 0.381966, 0.236068, 0.145898  # of the grid, in cells: no symmetric line meets an edge
# A line that grazes a face may have its zero this many cells beside it, which is out of turn.
STRAY = 0.05
ARRAYS = 5  # of the grid's size, at the peak


@dataclass(frozen=True, eq=False, repr=False)
class VortexLine:
    """One of the results of `vortex_lines`.

    Attributes
    ----------
    points : ndarray of shape (count, 3)
        In order, with the flow anticlockwise about their direction. They run on through a periodic
        face with no jump, and so may leave the box.
    closed : bool
        Whether the last point joins the first, or its image in a periodic box.
    length : float
        Of the polygon, with the side that closes it.
    component : int
        Of a mixture.
    """

    points: Reals
    closed: bool
    length: float
    component: int = 0

    def __repr__(self) -> str:
        kind = "closed" if self.closed else "open"
        return f"VortexLine({kind}, length={self.length:.6g}, {len(self.points)} points)"


def _successors(found: Piercings, shape: Array, periods: Reals) -> Array:
    """The face through which each one's line leaves the cell that it enters, or -1.

    Where several lines pass through one cell, they take the shortest ways.
    """
    from scipy.optimize import linear_sum_assignment

    behind = found.corners - np.eye(3, dtype=int)[found.normals]
    counts = shape + (periods == 0)  # beyond a wall lies one more cell
    above, below = (np.ravel_multi_index(own.T, counts, "wrap") for own in (found.corners, behind))
    entered, left = np.where(found.windings > 0, [above, below], [below, above])
    exits, entries = np.argsort(left), np.argsort(entered)
    first, last = (np.searchsorted(left[exits], entered, side) for side in ("left", "right"))
    start, end = (np.searchsorted(entered[entries], entered, side) for side in ("left", "right"))
    is_plain = (last - first == 1) & (end - start == 1)
    successors = np.where(is_plain, exits.take(first, mode="clip"), -1)
    for face in entries[np.unique(start[~is_plain & (last > first)])]:
        ins, outs = entries[start[face] : end[face]], exits[first[face] : last[face]]
        ways = nearest_images(found.positions[ins, None] - found.positions[outs], periods)
        rows, columns = linear_sum_assignment(np.linalg.norm(ways, axis=-1))
        successors[ins[rows]] = outs[columns]
    return successors


def _chains(successors: Array) -> Iterator[tuple[list[int], bool]]:
    """The faces of each line in order, and whether it is closed."""
    starts = np.setdiff1d(np.arange(len(successors)), successors).tolist()
    following = successors.tolist()
    is_taken = [False] * len(following)
    for face in [*starts, *range(len(following))]:
        chain = []
        while face >= 0 and not is_taken[face]:
            is_taken[face] = True
            chain.append(face)
            face = following[face]
        if len(chain) > 1:
            yield chain, face >= 0


def _joined(found: Piercings, lines: Sequence[Line], component: int) -> Iterator[VortexLine]:
    shape = np.array([line.n for line in lines])
    periods = 1.0 * shape * [line.modes.periodic for line in lines]
    spacings = np.array([line.spacing for line in lines])
    origin = [line.points[0] for line in lines] + spacings * SHIFTS
    strays = np.abs(found.positions - found.corners - 0.5).max(axis=1) > 0.5 + STRAY
    for chain, closed in _chains(_successors(found, shape, periods)):
        cells = found.positions[chain]
        sides = nearest_images(np.diff(cells, axis=0, append=cells[:1]), periods)
        cells = np.cumsum(np.vstack([cells[0], sides]), axis=0)
        back = cells[-1] - cells[0]  # whole periods, if it winds round the box
        # Most of a double line's faces may be strays, and then it has no others.
        kept = ~strays[chain]
        cells = cells[:-1][kept] if kept.sum() > max(2, len(kept) / 2) else cells[:-1]
        sides = np.diff(np.vstack([cells, cells[:closed] + back]), axis=0) * spacings
        cells -= periods * np.floor(cells.mean(axis=0) / shape)
        length = float(np.linalg.norm(sides, axis=1).sum())
        yield VortexLine(origin + spacings * cells, closed, length, component)


def vortex_lines(state: State | HasState, *, threshold: float = 1e-3) -> list[VortexLine]:
    """The lines of a 3D state on which ψ vanishes, and around which its phase turns.

    Parameters
    ----------
    state : State, GroundState or Evolution
        Of a mixture, the lines of all the components are found.
    threshold : float
        A line ends where the density around it falls below this share of its component's peak.

    Returns
    -------
    list of VortexLine
        The longest first. A vortex of charge q gives q lines.
    """
    state = as_state("state", state)
    threshold = checked_threshold(threshold)
    if state.basis.dim != 3:
        raise ValueError(f"state must be 3D, not {state.basis.dim}D: in 2D, use gp.find_vortices")
    found: list[VortexLine] = []
    for component, own in enumerate(components_of(unframed(state))):
        lines = refined(lines_of(own), LEAST_POINTS)
        psi = values_on(lines, own.psi, ARRAYS)
        for at, (line, shift) in enumerate(zip(lines, SHIFTS, strict=True), -3):
            (psi,) = moved(line, psi, at, shift)
        psi /= np.abs(psi.view(float)).max() or 1
        inside = interior(lines, spectral.density(psi), threshold)
        faces = piercings(psi, inside, [line.modes.periodic for line in lines])
        found += _joined(faces, lines, component) if len(faces.corners) else ()
    return sorted(found, key=lambda line: -line.length)
