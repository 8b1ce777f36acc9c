"""Interactions at a distance."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpecore._base.precision import DOUBLE
from gpecore._base.types import Reals
from gpecore._physics.convolver import Convolver, FieldMaker, convolver_for
from gpecore._physics.kernels import Kernel
from gpecore._physics.parts.amplitude import Amplitude, strength_at
from gpecore._physics.parts.base import (
    Frame,
    HamiltonianBuilder,
    MeanField,
    Part,
    PointwiseFlowBuilder,
)
from gpecore._physics.sector import Sector
from gpecore._space.axis import shaped


@dataclass(frozen=True, eq=False)
class Convolution(Part):
    """Component i feels ``strength(t) Σ_j matrix[i, j] U ∗ |ψ_j|²``. No matrix means all ones."""

    source: str
    kernel: Kernel
    strength: float | Amplitude
    matrix: Reals | None = None
    frame: Frame | None = None  # in which the kernel narrows as the frame widens
    blend: Sequence[Amplitude] = ()  # the weights of the kernel's `pieces`, which add up to 1

    rank = 3
    work = 900
    pointwise = True

    def at(self, t: float) -> float:
        return strength_at(self.strength, t)

    @property
    def _sign(self) -> float:
        """That of the strength. One that changes counts as positive, or as at its frame's start."""
        if self.frame:
            return self.at(self.frame.interval.start)
        return 1.0 if callable(self.strength) else self.strength

    def between(self, components: int) -> Reals:
        """The matrix, also if it is all ones."""
        return np.ones((components, components)) if self.matrix is None else self.matrix

    def sums(self, components: int) -> Iterator[tuple[bool, Reals, Reals]]:
        """One convolution for each eigenvalue of the matrix that is not zero.

        Each is whether it is negative, the weights of the densities in the sum that is convolved,
        and each component's share of the field.
        """
        levels = np.ones(1)
        vectors = np.ones((components, 1))
        if self.matrix is not None:
            levels, vectors = np.linalg.eigh(self.matrix)
        for level, vector in zip(levels, vectors.T, strict=True):
            if abs(level) > 4e-16 * len(levels) * np.abs(levels).max():
                yield bool(level * self._sign < 0), vector.copy(), level * vector

    def channels(
        self, components: int, sector: Sector, dtype: np.dtype[Any] = DOUBLE
    ) -> Iterator[tuple[Convolver, Reals, Reals]]:
        """Its `sums`, each with its compiled transforms and table."""
        for negative, weights, shares in self.sums(components):
            lines = sector.whole_lines
            convolver = convolver_for(self.kernel, lines, negative, sector.slab, self.frame, dtype)
            yield convolver.with_own_table() if self.blend else convolver, weights, shares

    def add_to_hamiltonian(self, hamiltonian: HamiltonianBuilder) -> None:
        field = _DistantField(self, hamiltonian.sector, hamiltonian.t, hamiltonian.threads)
        hamiltonian.mean_fields.append(field)

    def add_to_pointwise_flow(self, flow: PointwiseFlowBuilder) -> None:
        flow.add_convolution(self)

    def is_even(self, axes: Sequence[int]) -> bool:
        return self.kernel.is_even(axes)

    def is_round(self, dim: int) -> bool:
        return self.kernel.is_round(dim)

    def tells_components_apart(self) -> bool:
        return self.matrix is not None and bool(np.ptp(self.matrix))

    def uniform_strengths(self) -> Sequence[float | Amplitude]:
        return self.strength, *self.blend

    def follows_frame(self, axis: int, masses: Sequence[float]) -> bool:
        return True

    def in_frame(self, frame: Frame) -> Part:
        return replace(self, strength=frame.diluted(self.strength, 1.0), frame=frame)

    def fingerprint(self, times: list[float]) -> Sequence[float]:
        strengths = map(self.at, times if callable(self.strength) else times[:1])
        weights = (weight for each in self.blend for weight in each.at_each(times))
        return *strengths, *self.between(1).ravel(), *self.kernel.fingerprint(), *weights


@dataclass
class _DistantField(MeanField):
    """A convolution at one time. Its tables are made when it is first used."""

    part: Convolution
    sector: Sector
    t: float
    threads: int
    _channels: list[tuple[FieldMaker, Reals, Reals]] | None = None

    quadratic = True

    def _fields(self, density: Reals) -> Iterator[tuple[Reals, Reals]]:
        """Each channel's factor for each component, and its field, which is in scratch space."""
        if self._channels is None:
            shape = self.sector.shape
            strength = self.part.at(self.t)
            self._channels = []
            for convolver, weights, shares in self.part.channels(len(density), self.sector):
                if self.part.blend:
                    convolver.move_to(self.t, [weight(self.t) for weight in self.part.blend])
                convolve = FieldMaker(convolver, shape, self.threads)
                self._channels.append((convolve, weights, strength * shares))
        for convolve, weights, factors in self._channels:
            total = density[0] if len(density) == 1 else np.tensordot(weights, density, 1)
            yield factors, convolve(total)

    def __call__(self, density: Reals) -> Reals:
        fields = (
            shaped(factors, -density.ndim) * field for factors, field in self._fields(density)
        )
        return np.asarray(sum(fields, 0.0))

    def named_energy(self, density: Reals) -> dict[str, float]:
        energy = 0.0
        *others, last = self.sector.lines
        for factors, field in self._fields(density):
            sums = np.einsum("c...i,...i,i->c...", density, field, last.weights)
            for line in reversed(others):
                sums = sums @ line.weights
            energy += 0.5 * float(self.sector.slab.total(factors @ sums))
        return {self.part.source.lower(): energy}
