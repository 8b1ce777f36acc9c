"""The problems that gpecore and its peers are timed on. V = r² / 2, and the mass is 1."""

from dataclasses import dataclass

import numpy as np

import gpecore as gp


@dataclass(frozen=True)
class Workload:
    dim: int
    beta: float
    scale: float  # of the Hermite axes
    # The start is exp(-Σ (x - centre)² / width + i momentum x).
    centres: tuple[float, ...] = (0.0, 0.0)
    widths: tuple[float, ...] = (2.0, 2.0)
    momentum: float = 0.0
    duration: float = 0.0
    energy: float = 0.0  # of the ground state

    def start(self, *xs: np.ndarray) -> np.ndarray:
        terms = zip(xs, self.centres, self.widths, strict=True)
        exponent = -sum((x - centre) ** 2 / width for x, centre, width in terms)
        return self.amplitude * np.exp(exponent + 1j * self.momentum * xs[0])

    @property
    def amplitude(self) -> float:
        return float(np.prod([np.pi * width / 2 for width in self.widths]) ** -0.25)

    def basis(self, n: int) -> gp.Basis:
        return gp.Basis(*[gp.Hermite(n, self.scale)] * self.dim)

    def problem(self, n: int) -> tuple[gp.Equation, gp.State, float]:
        return gp.Equation(self.dim, self.beta), self.basis(n).sample(self.start), self.duration


DYNAMICS = {
    "W1": Workload(2, 2.0, 1.0, (0.5, -0.25), (2.0, 2.0), 0.3, 10.0),
    "W2": Workload(2, 100.0, 0.9, (0.5, -0.25), (6.0, 4.0), 0.0, 2.0),
    "W3": Workload(3, 20.0, 0.9, (0.5, -0.25, 0.1), (3.0, 3.0, 3.0), 0.0, 1.0),
}
GROUND_STATES = {
    "G1": Workload(2, 2.0, 1.0, energy=1.146728486684588),
    "G2": Workload(2, 500.0, 0.8, energy=8.5118448378998),
}
