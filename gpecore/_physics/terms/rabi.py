"""Coherent coupling of two components."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpecore._physics.parts.base import Part
from gpecore._physics.parts.local_coupling import couplings
from gpecore._physics.terms.base import Term
from gpecore._space.basis import Basis

_HALF_PAULI = np.array([[[0, 0.5], [0.5, 0]], [[0.5, 0], [0, -0.5]]])


@dataclass(frozen=True, eq=False, repr=False)
class Rabi(Term):
    """Adds ``½ coupling σ_x + ½ detuning σ_z`` to two components.

    Parameters
    ----------
    coupling, detuning : float or callable
        Angular frequencies, or functions of time. Component 0 is raised by half the detuning.
    """

    coupling: float | Callable[[float], float]
    detuning: float | Callable[[float], float] = 0.0

    _at_most_one = True
    _strengths = "coupling", "detuning"

    def __post_init__(self) -> None:
        self._check_strengths()

    def _check(self, dim: int, components: int) -> None:
        if components != 2:
            raise ValueError(
                f"Rabi couples two components, not {components}: give beta as a 2 x 2 matrix"
            )

    def _parts(self, basis: Basis | None, dim: int) -> list[Part]:
        strengths = [*map(self._strength, self._strengths)]
        steady = tuple(0.0 if callable(each) else each for each in strengths)
        return couplings("Rabi", zip(strengths, _HALF_PAULI, strict=True), steady)
