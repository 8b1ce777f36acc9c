"""From the nodes of some axes to their modes, and back."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpecore._arrays.functions import along, pick
from gpecore._arrays.library import Library, Tensor
from gpecore._base.types import Array, Reals
from gpecore._physics.lines import Line, eigenmodes


class Modes(NamedTuple):
    """Those of one axis, with their kinetic energy or any other. Without matrices they are waves.

    Between walls, those are the waves of twice the box, beyond which ψ is odd.
    """

    at: int
    energies: Reals
    momenta: Reals | None = None
    matrices: tuple[Array, Array] | None = None  # to the modes, and back
    has_walls: bool = False


def energy_modes(line: Line, gamma: float = 0.0, potential: Reals | None = None) -> Modes:
    """Those of the kinetic energy, with a trap and a potential."""
    kinetic = line.modes.kinetic.diagonal
    if potential is None and line.modes.periodic:
        return Modes(line.at, kinetic, line.modes.momenta)
    if potential is None and line.long:
        return Modes(line.at, np.concatenate([[0], kinetic, kinetic[-2::-1]]), has_walls=True)
    energies, values = eigenmodes(line.axis, gamma, 0, False, potential)
    return Modes(line.at, energies, None, (values * line.weights, values.T))


def momentum_modes(line: Line) -> Modes:
    """The eigenvectors of the momentum."""
    if line.modes.periodic:
        return energy_modes(line)
    pairs = line.modes.kept("momentum pairs", line.modes.momentum_pairs)
    alone = (pairs.momenta == 0)[:, None]
    plus, minus = ((pairs.even + sign * pairs.odd) / np.sqrt(2) for sign in (1j, -1j))
    values = np.concatenate([np.where(alone, pairs.even, plus), np.where(alone, pairs.odd, minus)])
    energies = 0.5 * np.concatenate([pairs.momenta, pairs.odd_momenta]) ** 2
    momenta = np.concatenate([pairs.momenta, -pairs.momenta])
    return Modes(line.at, energies, momenta, (values.conj() * line.weights, values.T))


class Transform:
    """Along several axes at once. One FFT takes all that have waves."""

    def __init__(self, library: Library, modes: Sequence[Modes]) -> None:
        self._library = library
        self._waves = tuple(own.at for own in modes if not own.matrices)
        self._walls = [own.at for own in modes if own.has_walls]
        self._matrices = [
            (own.at, *map(library.put, own.matrices)) for own in modes if own.matrices
        ]

    def forward(self, psi: Tensor) -> Tensor:
        xp = self._library.xp
        for at, matrix, _ in self._matrices:
            psi = along(self._library, matrix, psi, at)
        for at in self._walls:
            psi = xp.concat([psi, -xp.flip(psi, axis=at)], axis=at)
        return xp.fft.fftn(psi, axes=self._waves) if self._waves else psi

    def times(self, table: Tensor, psi: Tensor) -> Tensor:
        """With each mode multiplied by its entry."""
        psi = table * self.forward(psi)
        psi = self._library.xp.fft.ifftn(psi, axes=self._waves) if self._waves else psi
        for at in self._walls:
            psi = pick(psi, slice(0, psi.shape[at] // 2), at)
        for at, _, matrix in self._matrices:
            psi = along(self._library, matrix, psi, at)
        return psi
