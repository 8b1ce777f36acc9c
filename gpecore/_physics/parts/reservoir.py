"""The parts that stand for a reservoir. They change the whole flow, and not one term of it.

Together they make the stochastic projected equation: see P. B. Blakie, A. S. Bradley, M. J. Davis,
R. J. Ballagh and C. W. Gardiner, Adv. Phys. 57 (2008).
"""

from collections.abc import Sequence
from dataclasses import dataclass

from gpecore._physics.parts.amplitude import Amplitude, samples_of
from gpecore._physics.parts.base import Frame, Part, PointwiseFlowBuilder
from gpecore._physics.parts.field import Field


@dataclass(frozen=True)
class Dissipation(Part):
    """The flow becomes ψ_t = -(i + rate) (H - chemical_potential) ψ."""

    source: str
    rate: float | Amplitude
    chemical_potential: float | Amplitude

    @property
    def steady(self) -> tuple[float, float]:
        """The rate and the chemical potential, with 0 for one that changes."""
        rate, level = (0.0 if callable(each) else each for each in self.uniform_strengths())
        return rate, level

    def add_to_pointwise_flow(self, flow: PointwiseFlowBuilder) -> None:
        if callable(self.chemical_potential):
            flow.add_field(Field(None, self.chemical_potential), -1.0)

    def is_irreversible(self) -> bool:
        return bool(self.rate)

    def uniform_strengths(self) -> Sequence[float | Amplitude]:
        return self.rate, self.chemical_potential

    def changes_linear_flow(self) -> bool:
        return callable(self.rate)

    def follows_frame(self, axis: int, masses: Sequence[float]) -> bool:
        return True

    def in_frame(self, frame: Frame) -> Part:
        from gpecore._physics.parts.frame_damping import FrameDamping

        numbers = self.rate, self.chemical_potential
        return (
            FrameDamping(self.source, *numbers, frame, frame.atomic_masses) if self.rate else self
        )

    def fingerprint(self, times: list[float]) -> Sequence[float]:
        return *samples_of(self.rate, times), *samples_of(self.chemical_potential, times)


@dataclass(frozen=True)
class ModeCutoff(Part):
    """Only the modes up to an energy exist."""

    source: str
    energy: float

    def fingerprint(self, times: list[float]) -> Sequence[float]:
        return -3, self.energy


@dataclass(frozen=True)
class ThermalNoise(Part):
    """Each of those modes gains white noise of variance 2 rate T dt, with `Dissipation`'s rate."""

    source: str
    temperature: float

    def is_round(self, dim: int) -> bool:
        return False

    def fingerprint(self, times: list[float]) -> Sequence[float]:
        return -4, self.temperature
