"""Phenomenological damping."""

from dataclasses import dataclass

from gpecore import _checks
from gpecore._terms.base import Term


@dataclass(frozen=True, eq=False, repr=False)
class Damping(Term):
    """Turns the equation into ``ψ_t = -(i + rate) (H - μ) ψ``, under which E - μN falls.

    It needs a forward-only scheme, and adds nothing to the energy.

    Parameters
    ----------
    rate : float
        Zero or positive.
    chemical_potential : float
        The μ of the reservoir.
    """

    rate: float
    chemical_potential: float

    _at_most_one = True

    def __post_init__(self) -> None:
        rate = _checks.non_negative("rate", self.rate)
        self._set(
            rate=rate if rate > 1e-100 else 0.0,  # the flow divides by it
            chemical_potential=_checks.real("chemical_potential", self.chemical_potential),
        )

    def _at_rest(self) -> str:
        return "Leave it out."
