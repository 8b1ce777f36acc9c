"""Where vortex lines pierce the faces of a grid's cells."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpecore._base.types import Array, Complexes, Reals

STENCIL = np.arange(-2, 4)  # points around a face, for the polynomial that locates its zero
NEWTON_STEPS = 12  # a simple zero takes three or four, and a double one gains a bit in each
FARTHEST = 1.5  # cells from a face's middle, beyond which a zero is another face's
# Where ψ is real but for a constant phase, as across a dark soliton, rounding alone winds it. A
# face counts if its image in the complex plane has at least this area, over its size squared.
LEAST_AREA = 1e-7
BATCH = 2**13  # faces


class Piercings(NamedTuple):
    """Each face is given by its lowest corner and its normal. Positions are in cells."""

    corners: Array
    normals: Array
    windings: Array  # ±1, about the normal
    positions: Reals


def _zeros(patches: Complexes, start: Reals) -> Reals:
    """Of the polynomials through these values, by Newton's method. NaN where it runs away."""
    fit = np.linalg.inv(np.vander(STENCIL, increasing=True))
    coefficients = (patches.reshape(len(patches), -1) @ np.kron(fit, fit).T).reshape(patches.shape)
    points = start.copy()
    powers = np.arange(len(STENCIL))
    active = np.arange(len(points))
    for _ in range(NEWTON_STEPS):
        x, y = (np.vander(own, len(STENCIL), True) for own in points[active].T)
        dx, dy = (powers * np.roll(own, 1, axis=1) for own in (x, y))
        own = coefficients[active]
        row, slope = (np.einsum("nij,nj->ni", own, each) for each in (y, dy))
        pairs = (row, x), (row, dx), (slope, x)
        value, along_x, along_y = (np.einsum("ni,ni->n", *pair) for pair in pairs)
        with np.errstate(all="ignore"):
            steps = np.array([value.conj() * along_y, along_x.conj() * value]).imag
            steps /= (along_x.conj() * along_y).imag
            points[active] -= np.clip(steps.T, -0.5, 0.5)
        points[~(np.abs(points - start).max(axis=1) < FARTHEST)] = np.nan
        active = active[(np.abs(steps).max(axis=0) > 1e-4) & np.isfinite(points[active, 0])]
    return points


def _located(psi: Complexes, corners: Array, plane: list[int], periodic: Sequence[bool]) -> Reals:
    """The zeros on these faces. A face's middle stands in for one that is not found."""
    origins = corners.copy()
    for axis in (axis for axis in plane if not periodic[axis]):
        origins[:, axis] = origins[:, axis].clip(-STENCIL[0], psi.shape[axis] - 1 - STENCIL[-1])
    indices = [own[:, None, None] for own in origins.T]
    for axis, offsets in zip(plane, np.ix_(STENCIL, STENCIL), strict=True):
        indices[axis] = (indices[axis] + offsets) % psi.shape[axis]
    middles = (corners - origins)[:, plane] + 0.5
    found = _zeros(psi[tuple(indices)], middles)
    positions = origins.astype(float)
    positions[:, plane] += np.where(np.isnan(found), middles, found)
    return positions


def _are_sound(
    psi: Complexes, inside: Array, corners: Array, plane: list[int], periodic: Sequence[bool]
) -> Array:
    """Whether these faces lie in the cloud, and ψ truly turns around them."""
    sound = np.ones(len(corners), bool)
    for axis in (axis for axis in plane if not periodic[axis]):
        sound &= corners[:, axis] < psi.shape[axis] - 1
    first, second = np.eye(3, dtype=int)[plane]
    around = [tuple(((corners + own) % psi.shape).T) for own in (0, first + second, first, second)]
    one, other = (psi[around[k + 1]] - psi[around[k]] for k in (0, 2))
    sound &= np.abs((one.conj() * other).imag) > LEAST_AREA * (abs(one) ** 2 + abs(other) ** 2)
    return np.asarray(sound & np.all([inside[own] for own in around], axis=0))


def piercings(psi: Complexes, inside: Array, periodic: Sequence[bool]) -> Piercings:
    """Each edge's whole turns are counted once, so as many lines leave each cell as enter it."""
    turns = np.angle(psi.astype(np.complex64)) / np.float32(2 * np.pi)
    jumps = [np.rint(turns - np.roll(turns, -1, axis)).astype(np.int8) for axis in range(3)]
    found = []
    for normal in range(3):
        a, b = plane = [(normal + 1) % 3, (normal + 2) % 3]
        windings = jumps[a] - np.roll(jumps[a], -1, b) + np.roll(jumps[b], -1, a) - jumps[b]
        places = np.flatnonzero((windings != 0) & inside)
        for batch in np.array_split(places, 1 + len(places) // BATCH):
            corners = np.transpose(np.unravel_index(batch, psi.shape))
            corners = corners[_are_sound(psi, inside, corners, plane, periodic)]
            positions = _located(psi, corners, plane, periodic) if len(corners) else corners
            signs = np.sign(windings[tuple(corners.T)])
            found.append((corners, np.full(len(corners), normal), signs, positions))
    return Piercings(*map(np.concatenate, zip(*found, strict=True)))
