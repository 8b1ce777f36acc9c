"""A coupling of the components that changes in space or in time."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gpecore._base.types import Array
from gpecore._physics.parts.amplitude import Amplitude, strength_at
from gpecore._physics.parts.base import HamiltonianBuilder, Part, PointwiseFlowBuilder
from gpecore._physics.parts.constant_coupling import ConstantCoupling, MatrixCoupling, mixed
from gpecore._physics.parts.field import Field
from gpecore._space.axis import shaped


@dataclass(frozen=True, eq=False)
class LocalCoupling(MatrixCoupling):
    """The matrix times a strength, with a complex profile above its diagonal: a pointwise flow."""

    strength: float | Amplitude
    shape: tuple[Field, ...] = ()  # the real and the imaginary part of any profile
    has_real_profile: bool = True

    rank = 5
    pointwise = True

    @cached_property
    def profile(self) -> Array | None:
        """On the nodes, if there is one and there are any."""
        if not self.shape or self.shape[0].profile is None:
            return None
        real, imaginary = (np.asarray(field.profile) for field in self.shape)
        return real if self.has_real_profile else real + 1j * imaginary

    def add_to_hamiltonian(self, hamiltonian: HamiltonianBuilder) -> None:
        matrix = self.matrix * strength_at(self.strength, hamiltonian.t)
        profile = None if self.profile is None else hamiltonian.sector.restrict(self.profile)
        upper = np.triu(matrix, 1)

        def apply(psi: Array) -> Array:
            if profile is None:
                return mixed(matrix, psi)
            between = profile * mixed(upper, psi) + profile.conj() * mixed(upper.conj().T, psi)
            return np.asarray(between + shaped(matrix.diagonal().real, -psi.ndim) * psi)

        hamiltonian.operators.append((self.source, apply))

    def add_to_pointwise_flow(self, flow: PointwiseFlowBuilder) -> None:
        uniform = between = flow.carry(Field(None, self.strength))
        if self.shape:
            between, _ = (flow.carry(replace(f, strength=self.strength)) for f in self.shape)
        for (i, j), entry in np.ndenumerate(np.triu(self.matrix)):
            if entry:
                flow.add_entry(i, j, uniform if i == j else between, entry)

    def is_real(self) -> bool:
        return super().is_real() and self.has_real_profile

    def lowering(self, heaviest: float) -> float:
        peak = 1.0 if self.profile is None else max(1.0, float(np.abs(self.profile).max()))
        return peak * float(np.linalg.norm(self.matrix, 2))

    def profiles(self) -> list[Field]:
        """The real and the imaginary part of its profile, at the size of its largest entry."""
        size = float(np.abs(np.triu(self.matrix, 1)).max())

        def scaled(values: Any) -> Any:
            if callable(values):
                return lambda *point: scaled(values(*point))
            return None if values is None else size * values

        return [
            Field(
                scaled(field.profile),
                self.strength,
                function=scaled(field.function),
                roughness=size * field.roughness,
            )
            for field in self.shape
        ]

    def uniform_strengths(self) -> Sequence[float | Amplitude]:
        return () if self.shape else (self.strength,)

    def with_fields(self, change: Callable[[Field], Field]) -> Part:
        return replace(self, shape=tuple(map(change, self.shape)))


def couplings(
    source: str, terms: Iterable[tuple[float | Amplitude, Array]], numbers: tuple[float, ...] = ()
) -> list[Part]:
    """The parts of a sum of strengths times matrices. `numbers` are the constant one's."""
    terms = list(terms)
    steady = [strength * matrix for strength, matrix in terms if not callable(strength)]
    parts: list[Part] = [LocalCoupling(source, m, each) for each, m in terms if callable(each)]
    return [ConstantCoupling(source, np.sum(steady, axis=0), numbers), *parts] if steady else parts
