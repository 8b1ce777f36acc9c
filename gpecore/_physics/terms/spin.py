"""Spinor gases."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpecore._base import checks
from gpecore._physics.parts.base import Part
from gpecore._physics.parts.local_coupling import couplings
from gpecore._physics.parts.spin_exchange import SpinExchange, spin_matrices
from gpecore._physics.terms.base import Term
from gpecore._space.basis import Basis


@dataclass(frozen=True, eq=False, repr=False)
class Spin(Term):
    """Gives the equation the components m = f, ..., -f, and makes its beta the number c₀.

    The energy density gains ``½ (c1 |F|² + c2 |A|² / 5) + Σ (-p m + q m²) |ψ_m|²``, with the spin
    density F and ``A = 2 ψ₂ ψ₋₂ - 2 ψ₁ ψ₋₁ + ψ₀²``.

    Parameters
    ----------
    f : {1, 2}
    c1 : float
        Negative for a ferromagnet.
    c2 : float
        For spin 2 only.
    p, q : float or callable
        The linear and the quadratic Zeeman shift, or functions of time.
    """

    f: int
    c1: float
    c2: float = 0.0
    p: float | Callable[[float], float] = 0.0
    q: float | Callable[[float], float] = 0.0

    _at_most_one = True
    _strengths = "p", "q"

    def __post_init__(self) -> None:
        if checks.real("f", self.f) not in (1, 2):
            raise ValueError(f"f must be 1 or 2, not {self.f}: for spin ½, use a 2 x 2 beta")
        numbers = {name: checks.real(name, getattr(self, name)) for name in ("c1", "c2")}
        self._check_strengths()
        self._set(f=int(self.f), **numbers)
        if self.f == 1 and self.c2:
            raise ValueError("c2 is for spin 2: give spin 1's spin interaction as c1")

    def _spinor_size(self) -> int:
        return 2 * self.f + 1

    def _parts(self, basis: Basis | None, dim: int) -> list[Part]:
        m = spin_matrices(self.f)[1]
        shifts = (self._strength("q"), np.diag(m**2)), (self._strength("p"), np.diag(-m))
        return [SpinExchange("Spin", self.f, self.c1, self.c2 / 5), *couplings("Zeeman", shifts)]
