"""A Bogoliubov-de Gennes eigensolver: the slowest modes of δ_t = -J L δ.

L is the Hessian, and J multiplies by i. A mode is δ = a cos ωt + b sin ωt, times any growth, and x
= a + ib (with an i of its own) solves L x = -iω J x. The method is a block Davidson iteration that
restarts from its last two blocks, as LOBPCG does: A. V. Knyazev, SIAM J. Sci. Comput. 23 (2001).

On a space that holds the directions in which L is negative, Rayleigh-Ritz finds no false slow
modes, so the lowest eigenvectors of L are converged too. Those at zero are the Goldstone modes of
broken symmetries, and are deflated.

A real state has two spaces of real arrays, for the real and the imaginary part of δ.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg

from gpecore._base import limits
from gpecore._base.types import Array, Complexes, Reals
from gpecore._physics.linearised import Linearised
from gpecore._stationary.spectra.harmonics import preconditioner_for
from gpecore._stationary.spectra.pencil import Solutions, solutions
from gpecore._stationary.spectra.subspace import Subspace, orthonormal

BLOCKS = 4  # the spaces shrink when they hold this many times the vectors that are followed
SMALL_SPACE = 160  # a space with no more dimensions than this is filled at once
SPARE_TOL = 3e-3  # the residual, over its frequency, of a mode just beyond those wanted
GAP_TOL = 0.05  # or over its distance from them
FAR_BEYOND = 1.1  # times the fastest mode wanted
SIGN_TOL = 0.05  # the same for an eigenvalue of L whose sign is all that matters


class Mode(NamedTuple):
    value: complex
    a: Complexes
    b: Complexes


class BogoliubovEigensolver:
    """The `count` slowest modes in one sector.

    Residuals are to fall below `tol`, and eigenvalues of L within `zero` are Goldstone modes.
    `phases` are the changes iψ of each group, if they lie in the operator's sector. The search
    starts from any `guesses` of the modes' parts, and from noise.
    """

    def __init__(
        self,
        operator: Linearised,
        phases: list[Complexes],
        count: int,
        unit: float,
        tol: float,
        zero: float,
        guesses: Sequence[Complexes] = (),
    ) -> None:
        self.operator = operator
        self._tol = tol
        self._zero = zero
        self.most = operator.psi.size - len(phases)
        self._count = min(count, self.most)
        self._highest = np.inf
        self.done = False
        h = operator.hamiltonian
        psi = operator.psi
        sides = [(operator, 1), (operator.across, -1)] if h.sector.real else [(operator, 0)]
        self.spaces = [
            Subspace(psi, h.sector.weights, apply, preconditioner_for(operator, unit, side))  # type: ignore[arg-type]
            for apply, side in sides
        ]
        self.zero_modes: list[Mode] = []
        self.unpaired_nulls: list[
            Complexes
        ] = []  # null vectors that have no partner, phases included
        self.worst = np.inf
        self.converged = 0
        if phases:
            self._deflate([phase / np.abs(phase).max() for phase in phases])
        self.zero_modes.clear()
        self._random = np.random.default_rng(0)
        self._earlier = [np.empty((0, 0))] * len(sides)
        self._start(guesses)

    @property
    def _followed(self) -> int:
        """The modes that are iterated: those wanted, and a few more that speed them up."""
        return max(self._count - len(self.zero_modes), 0) + 2 + self._count // 5

    def _start(self, guesses: Sequence[Complexes]) -> None:
        block = (self._followed + 1) * 2 // len(self.spaces)
        for index, space in enumerate(self.spaces):
            whole = space.length <= max(SMALL_SPACE, (BLOCKS + 1) * block)
            size = space.length if whole else (BLOCKS + 1) * block
            limits.require_memory(
                f"count = {self._count}",
                24 * size * space.length * len(self.spaces),
                "Ask for fewer modes.",
            )
            space.reserve(size)
            if whole:
                space.extend(np.eye(space.length))
                continue
            rows = [self._rows_of(guess)[index] for guess in guesses]
            if rows:
                space.extend(orthonormal(np.array(rows), 1e-4 * np.abs(rows).max()))
            self._add_noise(space, max(block - space.size, 1))

    def aim(self, count: int, highest: float) -> None:
        """Look for this many modes, of which the fastest in any sector has the size `highest`."""
        count = min(count, self.most)
        self.done = self.done and count <= self._count
        self._count = count
        self._highest = highest

    @property
    def sizes(self) -> Reals:
        """|ω| of all the modes that the spaces show. Those that have not converged are too high."""
        return np.concatenate([np.zeros(len(self.zero_modes)), self._sizes])

    @property
    def is_far_beyond(self) -> bool:
        """Whether a finer basis could not bring any of its modes among those wanted."""
        return bool(self.sizes.min(initial=np.inf) > FAR_BEYOND * self._highest)

    def _add_noise(self, space: Subspace, count: int) -> None:
        """Extend a space by random vectors, which the preconditioner has smoothed."""
        if not count:
            return
        rows = self._random.standard_normal((count, space.length))
        for _ in range(3):
            rows = orthonormal(space.allowed(space.preconditioned(rows)), 1e-7 * np.abs(rows).max())
        space.extend(rows)

    def _rows_of(self, values: Array) -> list[Reals]:
        parts = [values.real, values.imag] if len(self.spaces) == 2 else [values]
        return [space.packed(part) for space, part in zip(self.spaces, parts, strict=True)]

    def _array_of(self, rows: list[Reals]) -> Complexes:
        parts = [space.unpacked(row) for space, row in zip(self.spaces, rows, strict=True)]
        return parts[0] + 1j * parts[1] if len(parts) == 2 else parts[0]

    def _deflate(self, nulls: list[Complexes]) -> None:
        """Take null vectors z of L out of the search.

        All other modes are orthogonal to J z. A z that has no partner among the nulls is excluded
        itself too, and its share of a mode is restored at the end.
        """
        flat = np.array([self.spaces[0].packed(z) for z in nulls])
        vectors = orthonormal(flat / np.linalg.norm(flat, axis=1)[:, None]).view(complex)
        turn = -(vectors.conj() @ vectors.T).imag
        rates, pairs = np.linalg.eigh(-1j * turn)
        alone = pairs[:, np.abs(rates) < 1e-6].T
        alone = orthonormal(np.concatenate([alone.real, alone.imag]), 0.1)

        def array(shares: Reals) -> Complexes:
            return np.asarray((shares @ vectors).reshape(nulls[0].shape) / self.spaces[0].roots)

        self.unpaired_nulls += (unpaired_nulls := [*map(array, alone)])
        self.zero_modes += [Mode(0, z, 0 * z) for z in unpaired_nulls]
        self.zero_modes += [Mode(0, array(x.real), array(x.imag)) for x in pairs.T[rates >= 1e-6]]
        taken = [
            *map(self._rows_of, [1j * array(x) for x in np.eye(len(vectors))] + unpaired_nulls)
        ]
        for space, rows in zip(self.spaces, zip(*taken, strict=True), strict=True):
            space.exclude(np.array(rows))

    def _turned(self, index: int, rows: Reals) -> Reals:
        """J times rows of the other space, or of the only one."""
        if len(self.spaces) == 1:
            return np.asarray(1j * rows.view(complex)).view(float)
        return rows if index else -rows

    def _parts(self, vectors: Array) -> list[Array]:
        return np.split(vectors, [self.spaces[0].size][: len(self.spaces) - 1])

    def _rayleigh_ritz(self) -> None:
        """Solve the eigenproblem within the spaces."""
        self._eigen = [np.linalg.eigh(space.matrix) for space in self.spaces]
        one, other = self.spaces[0], self.spaces[-1]
        if one is other:
            turn = one.rows[:, 1::2].copy() @ one.rows[:, ::2].copy().T
        else:
            turn = np.zeros((one.size + other.size,) * 2)
            turn[one.size :, : one.size] = other.rows @ one.rows.T
        found = Solutions(np.empty(0, complex), np.empty((len(turn), 0), complex))
        if one.size and other.size:
            levels, states = zip(*self._eigen, strict=True)
            found = solutions(
                np.concatenate(levels),
                scipy.linalg.block_diag(*states),
                turn - turn.T,
                one.size * (one is not other),
                10 * self._tol,
                self._zero,
            )
        self._ranks = np.cumsum(found.counted) - found.counted
        self._sizes = np.abs(found.values[found.counted])
        kept = self._ranks < self._followed
        self._found = Solutions(found.values[kept], found.vectors[:, kept])
        self._ranks = self._ranks[kept]

    def _mode_residuals(self) -> Iterator[tuple[Reals, Array]]:
        """For each space: the rows that are not zero of L x + iω J x, and the mode of each."""
        values, vectors = self._found
        own, turned = (
            self._parts(np.hstack([x.real, x.imag])) for x in (vectors, 1j * values * vectors)
        )
        for index, space in enumerate(self.spaces):
            used = np.flatnonzero(np.abs(own[index]).max(axis=0, initial=0) > 1e-12)
            rows = own[index][:, used].T @ space.images
            rows += self._turned(
                index, turned[-1 - index][:, used].T @ self.spaces[-1 - index].rows
            )
            yield space.allowed(rows), used % max(len(values), 1)

    def _hessian_residuals(self, index: int) -> tuple[Reals, Reals]:
        """The Ritz vectors of L up to a positive one, and their large residuals."""
        space = self.spaces[index]
        levels, states = self._eigen[index]
        count = int((levels <= self._zero).sum())
        levels = levels[: count + 1 + count // 2]
        vectors = states.T[: count + 1 + count // 2]
        rows = space.allowed(vectors @ space.images - (levels[:, None] * vectors) @ space.rows)
        wanted = np.maximum(
            SIGN_TOL * np.abs(levels) * (np.abs(levels) > self._zero), 0.2 * self._tol
        )
        large = np.linalg.norm(rows, axis=1) > wanted
        return vectors, rows[large] if large[: count + 1].any() else rows[:0]

    def iterate(self) -> None:
        """One round: Rayleigh-Ritz, the test of convergence, and new directions."""
        self._rayleigh_ritz()
        residuals = [*self._mode_residuals()]
        values = self._found.values
        squares = np.zeros(len(values))
        for rows, modes in residuals:
            np.add.at(squares, modes, np.einsum("ij,ij->i", rows, rows))
        wanted = self._ranks < self._count - len(self.zero_modes)
        spare = np.maximum(SPARE_TOL * np.abs(values), GAP_TOL * (np.abs(values) - self._highest))
        allowed = np.where(wanted, self._tol, np.maximum(self._tol, spare))
        large = np.sqrt(squares) > allowed
        self.worst = float(np.sqrt(squares[wanted].max(initial=0)))
        self.converged = len(self.zero_modes) + int((wanted & ~large & self._found.counted).sum())
        lowest = [self._hessian_residuals(index) for index in range(len(self.spaces))]
        settled = not any(
            len(rows) and space.free_dimensions
            for (_, rows), space in zip(lowest, self.spaces, strict=True)
        )
        if settled and (nulls := self._nulls()):
            self._deflate(nulls)
            self._earlier = [np.empty((0, 0))] * len(self.spaces)
            for space in self.spaces:
                self._add_noise(space, min(2, space.free_dimensions))
            self._rayleigh_ritz()
            return
        if not any(space.free_dimensions for space in self.spaces) or (
            settled and not large.any() and self.converged >= self._count
        ):
            self.done = True
            return
        vectors = self._parts(np.hstack([self._found.vectors.real, self._found.vectors.imag]))
        for index, (rows, modes) in enumerate(residuals):
            current = np.concatenate([vectors[index].T, lowest[index][0]])
            self._grow(index, np.concatenate([rows[large[modes]], lowest[index][1]]), current)

    def _nulls(self) -> list[Complexes]:
        found = []
        for index, (levels, states) in enumerate(self._eigen):
            for row in states.T[np.abs(levels) <= self._zero] @ self.spaces[index].rows:
                found.append(self._array_of([row * (k == index) for k in range(len(self.spaces))]))
        return found

    def _grow(self, index: int, residuals: Reals, current: Reals) -> None:
        """Extend a space by the preconditioned residuals. A full one first restarts from its last
        two blocks.
        """
        space = self.spaces[index]
        earlier = self._earlier[index]
        current = scipy.linalg.orth(current.T, 1e-10).T
        if space.free_dimensions > len(residuals) and space.size + len(residuals) > BLOCKS * len(
            current
        ):
            earlier = np.pad(earlier, ((0, 0), (0, space.size - earlier.shape[1])))
            kept = scipy.linalg.orth(np.concatenate([current, earlier]).T, 1e-12).T
            space.shrink(kept)
            current = current @ kept.T
        self._earlier[index] = current
        if (
            not space.extend(space.preconditioned(residuals))
            and len(self._found.values) < self._followed
        ):
            self._add_noise(space, min(self._followed, space.free_dimensions))

    def modes(self, spare: int = 0) -> list[Mode]:
        """The best modes that there are so far, up to the count and some that are `spare`."""
        self._rayleigh_ritz()
        count = self._count + spare
        found = [*self.zero_modes]
        for value, vector in zip(self._found.values, self._found.vectors.T, strict=True):
            if value.imag >= 0 and len(found) < count:
                a, b = (
                    self._array_of(
                        [
                            own @ s.rows
                            for own, s in zip(self._parts(x.copy()), self.spaces, strict=True)
                        ]
                    )
                    for x in (vector.real, vector.imag)
                )
                found.append(Mode(value, a, b))
        return found[:count]
