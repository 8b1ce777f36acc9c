"""Coherent coupling of two components."""

import math
from dataclasses import dataclass

import numpy as np

from gpecore import _checks
from gpecore._terms.base import Term
from gpecore._types import Array, Reals


@dataclass(frozen=True, eq=False, repr=False)
class Rabi(Term):
    """Adds ``½ coupling σ_x + ½ detuning σ_z`` to two components.

    Parameters
    ----------
    coupling, detuning : float
        Angular frequencies. Component 0 is raised by half the detuning.
    """

    coupling: float
    detuning: float = 0.0

    _at_most_one = True

    def __post_init__(self) -> None:
        self._set(
            coupling=_checks.real("coupling", self.coupling),
            detuning=_checks.real("detuning", self.detuning),
        )

    def _check(self, dim: int, components: int) -> None:
        if components != 2:
            raise ValueError(
                f"Rabi couples two components, not {components}: give beta as a 2 x 2 matrix"
            )

    @property
    def _matrix(self) -> Reals:
        half, split = self.coupling / 2, self.detuning / 2
        return np.array([[split, half], [half, -split]])

    @property
    def _level(self) -> float:
        """The eigenvalues are ± this."""
        return math.hypot(self.coupling, self.detuning) / 2

    def _apply(self, psi: Array) -> Array:
        return (self._matrix @ psi.reshape(2, -1)).reshape(psi.shape)

    def _changes(self, spans: Array, floor: float) -> Array:
        """exp(-span (H - floor)) - 1 for each span, as rows of four. H commutes with the trap."""
        levels, states = np.linalg.eigh(self._matrix)
        changes = np.expm1(-np.multiply.outer(spans, levels - floor))
        result: Array = np.einsum("ik,sk,jk->sij", states, changes, states).reshape(-1, 4)
        return result
