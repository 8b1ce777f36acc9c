"""One axis as the solvers see it: the nodes that a parity leaves free, and its eigenmodes."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dstevd, dsyevd

from gpecore._base.types import Array, Reals
from gpecore._space.axis import Axis, Bands, cut, modes_of, shaped
from gpecore._transforms import along


class Eigenmodes(NamedTuple):
    energies: Reals
    values: Reals  # (modes, all the nodes)


def _added(one: Reals | None, other: Reals | None) -> Reals | None:
    return one if other is None else other if one is None else one + other


def has_parity(axis: Axis, gamma: float) -> bool:
    """Whether its eigenmodes in this trap are even or odd, in turns."""
    return not (modes_of(axis).is_radial or (gamma and modes_of(axis).middle))


def _operator(axis: Axis, gamma: float, parity: int, folded: bool) -> tuple[Bands, Reals]:
    """The kinetic energy and any trap that the modes hold, on those of a parity (0 for all), and
    their values.
    """
    values, parities, bands = modes_of(axis).real_modes(folded)
    if modes_of(axis).matches(gamma):
        bands = Bands(gamma * modes_of(axis).levels)
    elif modes_of(axis).holds_trap and gamma:
        trap = modes_of(axis).trap(gamma)
        bands = Bands(bands.diagonal + trap.diagonal, *map(_added, bands[1:], trap[1:]))
    if not parity:
        return bands, values
    chosen = parities == parity
    # Among the modes of one parity, the second band is the first.
    first = None if bands.second is None else bands.second[chosen[:-2]]
    return Bands(bands.diagonal[chosen], first), values[chosen]


def _dense(bands: Bands) -> Reals:
    matrix = np.diag(bands.diagonal)
    for distance, band in enumerate(bands):
        if distance and band is not None:
            index = np.arange(len(band))
            matrix[index, index + distance] = matrix[index + distance, index] = band
    return matrix


def eigenmodes(
    axis: Axis, gamma: float, parity: int, folded: bool = False, potential: Reals | None = None
) -> Eigenmodes:
    """The eigenstates of the kinetic energy, the trap and a potential along one axis.

    They have this parity, or any if it is 0. See `Modes.real_modes` for `folded`. Without a
    potential they are kept with the axis.
    """
    key = ("eigenmodes", gamma, parity, folded)
    if potential is None and key in modes_of(axis).cache:
        cached: Eigenmodes = modes_of(axis).cache[key]
        return cached
    if not parity and potential is None and has_parity(axis, gamma):
        halves = zip(*(eigenmodes(axis, gamma, sign, folded) for sign in (1, -1)), strict=True)
        return Eigenmodes(*map(np.concatenate, halves))
    bands, values = _operator(axis, gamma, parity, folded)
    if len(values) == 0 or (potential is None and bands.first is None and bands.second is None):
        return Eigenmodes(bands.diagonal, values)
    if potential is None and bands.second is None and len(values) > 1:
        energies, vectors, failed = dstevd(bands.diagonal, bands.first)
    else:
        matrix = _dense(bands)
        if potential is not None:
            matrix += (values * (axis.weights * potential)) @ values.T
        energies, vectors, failed = dsyevd(matrix)
    if failed or not np.isfinite(energies).all():
        raise ValueError(f"the trap and potentials along {axis} overflow: change units")
    modes = Eigenmodes(energies, along(vectors.T, values, -2))
    if potential is None:
        modes_of(axis).cache[key] = modes
    return modes


class Half:
    """The nodes of an axis that a parity leaves free, and how the others follow from them."""

    def __init__(self, axis: Axis, parity: int) -> None:
        beyond = modes_of(axis).mirror - np.arange(axis.n)
        (free,) = (beyond >= (parity < 0)).nonzero()
        self.kept = slice(int(free[0]), int(free[-1]) + 1)
        self.weights = (axis.weights * (1.0 + (beyond != 0)))[self.kept]
        self.source = np.zeros(axis.n, int)
        self.sign = np.zeros(axis.n)
        for nodes, factor in ((modes_of(axis).mirror[self.kept], parity), (self.kept, 1)):
            self.source[nodes] = free - free[0]
            self.sign[nodes] = factor


class Line:
    """The free nodes of an axis: all for parity 0, about half for an even (1) or odd (-1) state.

    On a split basis they may be this rank's `own`, which are all that its arrays have.
    """

    # A mode of the other parity than its state changes the density by what is odd.
    odd_density = False

    def __init__(
        self, axis: Axis, parity: int, at: int, long: bool, own: slice = slice(None)
    ) -> None:
        self.axis = axis
        self.parity = parity
        self.at = at
        self.long = long
        self.modes = modes_of(axis)
        self.kept = slice(*own.indices(axis.n)[:2])
        self.weights = axis.weights[own]
        if parity:
            self._half = modes_of(axis).kept(("half", parity), lambda: Half(axis, parity))
            self.kept = self._half.kept
            self.weights = self._half.weights
        self.n = len(self.weights)

    def restrict(self, values: Array) -> Array:
        return cut(values, self.kept, self.at) if self.parity else values

    def expand(self, values: Array) -> Array:
        """The values on all the nodes, from those on the free ones."""
        if not self.parity:
            return values
        whole = self.expand_even(values)
        return whole if self.parity > 0 else whole * shaped(self._half.sign, self.at)

    def expand_even(self, values: Array) -> Array:
        """The same for what is even whatever the state's parity, as a density is."""
        return values.take(self._half.source, axis=self.at) if self.parity else values

    def transforms(self, gamma: float) -> tuple[Reals, Reals, Reals]:
        """The energies of the eigenmodes, and the matrices to and from them."""

        def make() -> tuple[Reals, Reals, Reals]:
            energies, values = eigenmodes(self.axis, gamma, self.parity)
            values = values[:, self.kept]
            return energies, values * self.weights, np.ascontiguousarray(values.T)

        return self.modes.kept(("transforms", gamma, self.parity), make)

    def hamiltonian(self, gamma: float) -> Reals:
        """Kinetic energy, and a Hermite axis's trap, as a matrix on the free nodes."""

        def make() -> Reals:
            bands, values = _operator(self.axis, gamma, self.parity, False)
            values = values[:, self.kept]
            applied = bands.diagonal[:, None] * values
            for distance, band in enumerate(bands):
                if distance and band is not None:
                    applied[:-distance] += band[:, None] * values[distance:]
                    applied[distance:] += band[:, None] * values[:-distance]
            return along(values.T, applied * self.weights, -2)

        return self.modes.kept(("hamiltonian", gamma, self.parity), make)
