"""Phenomenological damping."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpecore._base import checks
from gpecore._base.types import Reals
from gpecore._physics.parts.amplitude import OVERSHOOT, Amplitudes
from gpecore._physics.parts.base import Part
from gpecore._physics.parts.reservoir import Dissipation
from gpecore._physics.terms.base import Term
from gpecore._space.basis import Basis


def _checked_rate(name: str, rate: object) -> Reals:
    number = checks.real(name, rate)
    return np.array([checks.non_negative(name, 0.0 if -OVERSHOOT < number < 0 else number)])


def _checked_rates(rates: Reals) -> Reals | None:
    return rates[:, None] if rates.ndim == 1 and rates.min() >= 0 else None


@dataclass(frozen=True, eq=False, repr=False)
class Damping(Term):
    """Turns the equation into ``ψ_t = -(i + rate) (H - μ) ψ``, under which E - μN falls.

    It needs a forward-only scheme, and adds nothing to the energy.

    Parameters
    ----------
    rate : float or callable
        Zero or positive, or a function of time.
    chemical_potential : float or callable
        The μ of the reservoir, or a function of time.
    """

    rate: float | Callable[[float], float]
    chemical_potential: float | Callable[[float], float]

    _strengths = "rate", "chemical_potential"
    _at_most_one = True
    _remedy_at_rest = "Leave it out."

    def __post_init__(self) -> None:
        self._check_strengths()
        if not callable(self.rate) and checks.non_negative("rate", self.rate) <= 1e-100:
            self._set(rate=0.0)  # the flow divides by it

    def _parts(self, basis: Basis | None, dim: int) -> list[Part]:
        rate = self._strength("rate")
        if callable(self.rate):
            rates = Amplitudes("the Damping's rate", self.rate, _checked_rate, _checked_rates)
            rate = rates.entry(0, np.asarray)
        return [Dissipation("Damping", rate, self._strength("chemical_potential"))]
