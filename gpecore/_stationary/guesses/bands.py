"""Seeds at the minima of a free atom's lowest band: plane waves, and the stripes of opposite ones.

A coupling whose profile is a running wave has bands too, once each component's momentum is counted
from an offset of its own.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from gpecore._base.types import Array, Reals
from gpecore._physics.model import Model
from gpecore._space.axis import modes_of, shaped
from gpecore._stationary.contest import Family

MOST_MOMENTA = 6
MOMENTA_TRIED = (0, 401, 61, 21)  # on each axis, by the number of axes that have a drift
IMPURITY = 0.01  # of each component, so that a seed can leave a saddle
RUNNING = 0.5  # the share of a profile that is one running wave, from which it counts as that


def lowest_states(model: Model, matrices: Array) -> Array:
    """The lowest eigenvector of each matrix within each group, with the components as the first
    index.
    """
    states = np.zeros(matrices.shape[:-1], matrices.dtype)
    for group in range(model.groups):
        own = np.flatnonzero(np.equal(model.group_of, group))
        states[..., own] = np.linalg.eigh(matrices[..., own[:, None], own])[1][..., 0]
    return np.moveaxis(states, -1, 0)


def constant_matrix(model: Model) -> Array:
    return (
        np.zeros((model.components,) * 2)
        if model.coupling_matrix is None
        else model.coupling_matrix
    )


def _running_wave(model: Model, profile: Array, masses: Reals) -> tuple[Reals, complex]:
    """The wave vector of a profile where the cloud is, and the amplitude of that wave."""
    basis = model.basis
    profile = np.broadcast_to(profile, basis.shape)
    weights = masses * np.abs(profile)
    vector = np.zeros(len(basis.axes))
    for index, x in enumerate(basis.nodes):
        own, shares = (np.moveaxis(each, index, -1) for each in (profile, weights))
        if shares[..., 1:].any():
            slopes = np.angle(own[..., 1:] * own[..., :-1].conj()) / np.diff(x)
            vector[index] = np.average(slopes, weights=shares[..., 1:])
    phases = sum(k * x for k, x in zip(vector, basis.mesh, strict=True))
    amplitude = complex((masses * profile * np.exp(-1j * phases)).sum())
    if not abs(amplitude) > RUNNING * weights.sum():
        return 0 * vector, complex((masses * profile).sum())
    return np.where(np.abs(vector) * [np.ptp(x) for x in basis.nodes] > 1, vector, 0), amplitude


def _unwound(model: Model, masses: Reals) -> tuple[Reals, Array]:
    """The components' offsets of momentum, and the couplings that are uniform under them."""
    still = np.zeros(len(model.basis.axes))
    links = [(still, constant_matrix(model))]
    for link in model.local_couplings:
        vector, amplitude = still, 1.0 + 0j
        if link.profile is not None:
            own = _running_wave(model, link.profile, masses)
            vector, amplitude = own[0] * (not link.has_real_profile), own[1]
        links += [
            (vector, amplitude * np.triu(link.matrix, 1)),
            (still, np.diag(link.matrix.diagonal())),
        ]
    entries = [(q, i, j, m[i, j]) for q, m in links for i, j in np.argwhere(np.triu(m))]
    units = np.eye(model.components)
    rows = [0 * units[0], *(units[i] - units[j] for _, i, j, _ in entries)]
    offsets = np.linalg.lstsq(np.array(rows), np.array([still, *(e[0] for e in entries)]))[0]
    upper = np.zeros(units.shape, complex)
    for vector, i, j, entry in entries:  # one that still runs has no mean
        if np.allclose(offsets[i] - offsets[j], vector, atol=1e-3 * np.abs(offsets).max()):
            upper[i, j] += entry
    return offsets, upper + np.triu(upper, 1).conj().T


class Bands:
    """The bands of a model, and the seeds that they give an envelope."""

    def __init__(self, model: Model, envelope: Array, offsets: Reals, matrix: Array) -> None:
        self._model = model
        self._envelope = envelope
        self._offsets = offsets
        self._matrix = matrix
        resting = [*map(model.resting_wavenumber, range(len(model.basis.axes)))]
        self._reaches = 1.1 * (resting + np.abs(offsets).max(axis=0))
        # On a ring a wave must join up, so its momentum has steps.
        self._steps = np.array(
            [
                2 * math.pi / modes.length
                if modes.periodic and (modes.closed or not gamma)
                else 0.0
                for modes, gamma in zip(map(modes_of, model.basis.axes), model.gammas, strict=True)
            ]
        )
        self._minima = self._band_minima()

    @staticmethod
    def of(model: Model, envelope: Array) -> Bands | None:
        """None if nothing moves the least energy from k = 0."""
        drifts = model.momentum_couplings or (model.bands and model.resting_wavenumber(0))
        if not (drifts or model.local_couplings):
            return None
        masses = (np.abs(envelope) ** 2).sum(axis=0) * model.basis.weights
        offsets, matrix = _unwound(model, masses / masses.sum())
        moves = drifts or offsets.any()
        return Bands(model, envelope, offsets, matrix) if moves else None

    def _hamiltonian(self, momenta: Reals) -> Array:
        """That of a free atom, at momenta of shape (..., dim)."""
        model = self._model
        squares = ((momenta[..., None, :] + self._offsets) ** 2).sum(axis=-1)
        kinetic = squares[..., None] * np.diag(np.divide(0.5, model.atomic_masses))
        for band in model.bands:
            for k in range(model.components) if band.component is None else [band.component]:
                own = np.atleast_2d(momenta + self._offsets[k])
                kinetic[..., k, k] += band.at([*own.T]).reshape(momenta.shape[:-1])
        drifts = (momenta[..., d.axis, None, None] * d.matrix for d in model.momentum_couplings)
        return np.asarray(sum(drifts, kinetic + self._matrix))

    def _allowed(self, momenta: Reals) -> Reals:
        """The nearest that fit on the rings."""
        turns = np.rint((momenta + self._offsets[0]) / np.where(self._steps, self._steps, 1))
        return np.where(self._steps, turns * self._steps - self._offsets[0], momenta)

    def _band_minima(self) -> Reals:
        """The momenta at the bottom of the lowest band that are well apart from each other."""
        line = np.linspace(-1, 1, MOMENTA_TRIED[np.count_nonzero(self._reaches)] or 1)
        reaches = self._reaches * np.where(self._steps, 1.5, 1)
        lines = [np.unique(reach * line) for reach in reaches]
        momenta = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, len(lines))
        momenta = np.unique(self._allowed(momenta), axis=0)
        levels = np.linalg.eigvalsh(self._hamiltonian(momenta))[:, 0]
        depth = (momenta**2).sum(axis=1).max() / max(self._model.atomic_masses)
        lowest = np.argsort(levels, kind="stable")[: (levels <= levels.min() + 0.02 * depth).sum()]
        apart = 0.7 * np.abs(momenta).max()
        found: list[Reals] = []
        for k in momenta[lowest]:
            if all(np.linalg.norm(k - other) > apart for other in found):
                found.append(k)
        return np.array(found[:MOST_MOMENTA])

    def _wave(self, k: Reals) -> Array:
        state = lowest_states(self._model, self._hamiltonian(k))
        state = state * np.exp(-1j * np.angle(state[0]))
        mesh = self._model.basis.mesh
        at = -1 - len(mesh)
        phases = sum(
            shaped(own, at) * x for own, x in zip((k + self._offsets).T, mesh, strict=True)
        )
        return np.asarray(shaped(state, at) * np.exp(1j * phases))

    def _seed(self, waves: Array) -> Array:
        return np.asarray(self._envelope * (waves + IMPURITY))

    def seeds(self) -> Iterator[Array]:
        """Plane waves, and in a ring of minima the sum of them all."""
        yield from (self._seed(self._wave(k)) for k in self._minima[:2])
        axes = np.flatnonzero(self._reaches)
        if len(axes) > 1 and self._minima[0].any():
            angles = np.pi / 6 * np.arange(12)
            units = np.eye(len(self._reaches))[axes[:2]]
            ring = np.stack([np.cos(angles), np.sin(angles)], axis=1) @ units
            waves = [self._wave(np.linalg.norm(self._minima[0]) * k) for k in ring]
            for turns in (0, 1, -1):
                yield self._seed(np.tensordot(np.exp(1j * turns * angles), waves, 1))
            yield self._seed(np.sum(waves[::4], axis=0))

    def _step_from(self, k: Reals) -> Reals:
        """The change of a wave vector that adds one period across the cloud."""
        index = int(np.abs(k).argmax())
        basis = self._model.basis
        masses = (np.abs(self._envelope) ** 2).sum(axis=0) * basis.weights
        x = np.broadcast_to(basis.mesh[index], masses.shape).ravel()
        width = math.sqrt(np.cov(x, aweights=masses.ravel(), ddof=0)) or 1.0
        step = self._steps[index] or 0.5 * math.pi / width  # a cloud is about 4 widths long
        return np.asarray(math.copysign(step, k[index]) * np.eye(len(k))[index])

    def _plane_wave(self, k: Reals, more: int) -> list[Array]:
        return [self._seed(self._wave(k + more * self._step_from(k)))]

    def _stripes(self, k: Reals, sign: int, more: int) -> list[Array]:
        change = more * self._step_from(k)
        if (2 * k + change) @ k <= 0:
            return []
        first = self._allowed(k + change / 2)
        second = self._allowed(first - 2 * k - change)
        return [self._seed(self._wave(first) + sign * self._wave(second))]

    def families(self) -> Iterator[Family]:
        """Interactions move the best momentum, and no descent can change a count of periods."""
        k = self._minima[0]
        is_ring = bool(self._steps[np.abs(k).argmax()])
        if is_ring:
            yield Family(partial(self._plane_wave, k))
        # Stripes of -k are those of k.
        for index, k in enumerate(self._minima[:2]):
            if k.any() and not (index and np.allclose(k, -self._minima[0])):
                yield from (Family(partial(self._stripes, k, sign)) for sign in (1, -1))
