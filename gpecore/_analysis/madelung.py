"""The fields ∇√n and w = √n ∇θ of ψ = √n exp(iθ), without their short waves.

Both jump at a vortex, so samples on one grid would alias those waves. The mean over several shifted
grids is a lattice rule, whose nearest aliases cancel, and it needs the memory of one grid.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gpecore._analysis.grids import Line, moved, moved_periodically
from gpecore._base.types import Complexes, Reals
from gpecore._space.axis import shaped

# By dimension: the count of the grids, and the step between them in such parts of a cell. The
# nearest alias that is left lies 4, √5 and √2 times as far out as on one grid.
LATTICE_RULES = {1: (4, (1,)), 2: (5, (1, 2)), 3: (2, (1, 1, 1))}


class Madelung(NamedTuple):
    """One of the two fields, and the energies of both, short waves included."""

    field: list[Reals]  # by direction
    quantum: float
    flow: float


def _gradients(
    lines: Sequence[Line], psi: Complexes, shifts: Sequence[float], frames: Sequence[Reals]
) -> list[Complexes]:
    """∇√n + i w on one shifted grid, which is ψ* ∇ψ / |ψ|."""
    slopes: list[Complexes] = []
    for at, (line, shift) in enumerate(zip(lines, shifts, strict=True), -len(lines)):
        for index, slope in enumerate(slopes):
            (slopes[index],) = moved(line, slope, at, shift)
        slope, psi = moved(line, psi, at, shift, (1, 0))
        slopes.append(slope)
    sizes = np.abs(psi)
    np.conjugate(psi, out=psi)
    psi *= 1 / np.maximum(sizes, np.finfo(float).tiny)
    for at, (slope, (first, rise)) in enumerate(zip(slopes, frames, strict=True), -len(lines)):
        slope *= psi
        if first or rise:
            slope.imag += sizes * shaped(first + rise * (np.arange(lines[at].n) + shifts[at]), at)
    return slopes


def _in_pairs(gradients: list[Complexes], quantum: bool) -> Iterator[Complexes]:
    """Two directions of one field in each array, which is then transformed for both."""
    for first, *second in (gradients[k : k + 2] for k in range(0, len(gradients), 2)):
        if not quantum:
            first.real = first.imag
        first.imag = (second[0].real if quantum else second[0].imag) if second else 0
        yield first


def madelung(
    lines: Sequence[Line], psi: Complexes, frames: Sequence[Reals], quantum: bool
) -> Madelung:
    """The field is w, unless `quantum`. psi is without the phase of any frame.

    `frames` has that phase's slope at the first point of each line, and its rise in one cell.
    """
    count, steps = LATTICE_RULES[len(lines)]
    sums = [np.zeros_like(psi) for _ in range(0, len(lines), 2)]
    squares = np.zeros(2)
    for turn in range(count):
        shifts = [(turn * step % count + 0.5) / count - 0.5 for step in steps]
        gradients = _gradients(lines, psi, shifts, frames)
        for own in gradients:
            squares += [np.einsum("i,i", part, part) for part in own.view(float).reshape(-1, 2).T]
        for total, pair in zip(sums, _in_pairs(gradients, quantum), strict=True):
            for at, shift in enumerate(shifts, -len(lines)):
                (pair,) = moved_periodically(pair, at, -shift)
            total += pair
        del gradients, own, pair
    field = [part / count for total in sums for part in (total.real, total.imag)]
    volume = np.prod([line.spacing for line in lines])
    return Madelung(field[: len(lines)], *(squares * volume / (2 * count)).tolist())
