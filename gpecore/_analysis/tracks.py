"""The paths of vortices in 2D.

A vortex that moves on in time is an antivortex that moves back. So between two states, a step, a
birth and a death are all links of one kind, and the set of links with the least squares is taken.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gpecore._analysis.arguments import checked_threshold, components_of, kept_states
from gpecore._analysis.grids import lines_of, nearest_images, refined, values_on
from gpecore._analysis.interior import interior
from gpecore._base.types import Array, Reals
from gpecore._physics.vortices import find_vortices
from gpecore._results.results import Evolution
from gpecore._space import spectral
from gpecore._space.accepting import as_state
from gpecore._space.states import State
from gpecore._space.transfer import unframed

# A pair's birth or death, or a way through the cloud's edge, counts as a step this many times as
# long. A close pair is fast, and would otherwise die and be born again in every state.
RELUCTANCE = 3.0
CLOSEST = 2.0  # cells, which any pair and any way to the edge count as
LEAST_POINTS = 128  # of the grid on which the cloud's edge is found


@dataclass(frozen=True, eq=False, repr=False)
class VortexTrack:
    """One of the results of `track_vortices`.

    Attributes
    ----------
    times : ndarray
    positions : ndarray of shape (times, 2)
        They run on through a periodic face with no jump, and so may leave the box.
    charge : int
    born_with, dies_with : int or None
        The index of the track with which it appears as a pair, or annihilates. None if it is there
        at that end of the run, or passes the cloud's edge.
    component : int
        Of a mixture.
    """

    times: Reals
    positions: Reals
    charge: int
    born_with: int | None = None
    dies_with: int | None = None
    component: int = 0

    def __repr__(self) -> str:
        return f"VortexTrack(charge={self.charge:+d}, t = {self.times[0]:g} to {self.times[-1]:g})"


@dataclass
class _Growing:
    index: int
    charge: int
    component: int
    times: list[float] = field(default_factory=list)
    positions: list[Reals] = field(default_factory=list)
    depth: float = 0.0  # of its last position
    born_with: int | None = None
    dies_with: int | None = None

    def foreseen(self, t: float) -> Reals:
        """Where it would be, at the velocity of its last step."""
        *earlier, last = self.times[-2:]
        share = (t - last) / (last - earlier[0]) if earlier and last != earlier[0] else 0.0
        return self.positions[-1] + share * (self.positions[-1] - self.positions[-1 - len(earlier)])


class _Snapshot(NamedTuple):
    t: float
    positions: Reals
    charges: Array
    depths: Reals  # the distances to the cloud's edge
    periods: Reals  # 0 along an open axis
    closest: float

    def offsets(self, first: Reals, second: Reals) -> Reals:
        """From each of the first to the nearest image of each of the second."""
        return nearest_images(second.reshape(1, -1, 2) - first.reshape(-1, 1, 2), self.periods)

    def distances(self, first: Reals, second: Reals) -> Reals:
        return np.asarray(np.linalg.norm(self.offsets(first, second), axis=-1))


def _snapshot(state: State, threshold: float) -> _Snapshot:
    from scipy import ndimage

    found = find_vortices(state, threshold=threshold)
    lines = refined(lines_of(state), LEAST_POINTS)
    inside = interior(lines, spectral.density(values_on(lines, state.psi, 2)), threshold)
    inside = np.pad(inside, [(1, 1), (0, 0)], "wrap" if lines[0].modes.periodic else "constant")
    inside = np.pad(inside, [(0, 0), (1, 1)], "wrap" if lines[1].modes.periodic else "constant")
    spacings = np.array([line.spacing for line in lines])
    depths = np.full(len(found), sum(line.length for line in lines))
    if not inside.all():
        cells = (found.positions - [line.points[0] for line in lines]) / spacings + 1
        distances = ndimage.distance_transform_edt(inside, spacings)
        depths = ndimage.map_coordinates(distances, cells.T, order=1, mode="nearest")
    periods = np.array([line.length * line.is_ring for line in lines])
    closest = CLOSEST * float(spacings.max())
    return _Snapshot(state.t, found.positions, found.charges, depths, periods, closest)


def _links(alive: Sequence[_Growing], now: _Snapshot) -> list[tuple[int, int]]:
    """Pairs of places among the tracks and then the new vortices."""
    from scipy.optimize import linear_sum_assignment

    old = len(alive)
    places = np.vstack([*(track.positions[-1] for track in alive), now.positions])
    charges = np.array([*(track.charge for track in alive), *-now.charges], int)
    lengths = RELUCTANCE * np.maximum(now.distances(places, places), now.closest)
    foreseen = np.array([track.foreseen(now.t) for track in alive])
    steps = np.minimum(*(now.distances(own, now.positions) for own in (places[:old], foreseen)))
    lengths[:old, old:], lengths[old:, :old] = steps, steps.T
    depths = np.array([*(track.depth for track in alive), *now.depths])
    alone = (RELUCTANCE * np.maximum(depths, now.closest)) ** 2
    # What a link saves, against both its ends' passing through the edge.
    savings = np.maximum(alone[:, None] + alone - lengths**2, 0) * (charges[:, None] == -charges)
    plus, minus = np.flatnonzero(charges > 0), np.flatnonzero(charges < 0)
    rows, columns = linear_sum_assignment(savings[np.ix_(plus, minus)], maximize=True)
    pairs = zip(plus[rows].tolist(), minus[columns].tolist(), strict=True)
    return [(min(pair), max(pair)) for pair in pairs if savings[pair]]


def _advanced(
    tracks: list[_Growing], alive: list[_Growing], now: _Snapshot, component: int, is_first: bool
) -> list[_Growing]:
    """The tracks of these vortices. Those that start are added to all the `tracks`."""
    links = [] if is_first else _links(alive, now)
    earlier = {second: alive[first] for first, second in links if first < len(alive) <= second}
    every = alive.copy()
    for position, charge, depth in zip(now.positions, now.charges, now.depths, strict=True):
        if track := earlier.get(len(every)):
            position = track.positions[-1] + now.offsets(track.positions[-1], position).ravel()
        else:
            tracks.append(track := _Growing(len(tracks), int(charge), component))
        track.times.append(now.t)
        track.positions.append(position)
        track.depth = depth
        every.append(track)
    for first, second in links:
        one, other = every[first], every[second]
        if second < len(alive):
            one.dies_with, other.dies_with = other.index, one.index
        elif first >= len(alive):
            one.born_with, other.born_with = other.index, one.index
    return every[len(alive) :]


def track_vortices(
    run: Evolution | Sequence[State], *, threshold: float = 1e-3
) -> list[VortexTrack]:
    """The path of each vortex through a 2D run, with the births and deaths of pairs.

    Parameters
    ----------
    run : Evolution or sequence of State
        A run needs ``keep_states=True``. Between two states a vortex should move less than its
        distance from the next one. Of a mixture, the tracks of all the components are found.
    threshold : float
        As in `find_vortices`.

    Returns
    -------
    list of VortexTrack
        In the order in which they start.
    """
    threshold = checked_threshold(threshold)
    tracks: list[_Growing] = []
    alive: dict[int, list[_Growing]] = {}
    for given in kept_states("run", run):
        state = as_state("each state of run", given)
        if state.basis.dim != 2:
            raise ValueError(f"run must be 2D, not {state.basis.dim}D: in 3D, use vortex_lines")
        for k, own in enumerate(components_of(unframed(state))):
            now = _snapshot(own, threshold)
            alive[k] = _advanced(tracks, alive.get(k, []), now, k, k not in alive)
    return [
        VortexTrack(
            np.array(own.times),
            np.array(own.positions),
            own.charge,
            own.born_with,
            own.dies_with,
            own.component,
        )
        for own in tracks
    ]
