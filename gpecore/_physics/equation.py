"""The physics, apart from any basis."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpecore._base import checks, display
from gpecore._physics.terms.base import Term, Terms, as_terms, check_terms, spinor_size


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Equation:
    """``i ψ_t = -½ ∇²ψ + ½ Σ γ_j² x_j² ψ + β |ψ|² ψ``, and any further terms.

    Parameters
    ----------
    dim : {1, 2, 3}
    beta : float or array_like
        The interaction, of either sign. For a mixture it is a symmetric matrix, and component i
        feels ``Σ_j beta[i][j] |ψ_j|²``. With `Spin` it is the number c₀.
    gamma : float or sequence of float
        The trap's frequency, for all axes or for each. It may be 0. It is kept as a tuple.
    terms : sequence or term
        Such as `Potential`, `Drive`, `Rotation` or `Dipolar`.
    atomic_masses : sequence of float, optional
        One for each component, which then has ``-∇² / 2m + ½ m γ² x²``. By default all are 1.
    """

    dim: int
    beta: Any
    gamma: tuple[float, ...]
    terms: tuple[Term, ...]
    atomic_masses: tuple[float, ...] | None

    def __init__(
        self,
        dim: int,
        beta: ArrayLike = 0.0,
        gamma: float | Sequence[float] = 1.0,
        terms: Terms = (),
        atomic_masses: float | Sequence[float] | None = None,
    ) -> None:
        dim = checks.integer("dim", dim, 1, 3)
        terms = as_terms(terms)
        gamma = checks.one_or_each("gamma", gamma, dim, "axis", checks.non_negative)
        if max(gamma) > 1e50:
            raise ValueError(f"gamma must be below 1e50, not {max(gamma)}: change units")
        vars(self).update(
            dim=dim, beta=checks.number_or_matrix("beta", beta), gamma=gamma, terms=terms
        )
        if atomic_masses is not None:
            atomic_masses = checks.one_or_each(
                "atomic_masses", atomic_masses, self.components, "component", checks.positive
            )
        vars(self).update(atomic_masses=atomic_masses)
        check_terms(self.terms, dim, self.components)
        if spinor_size(self.terms) and (np.ndim(self.beta) or np.ptp(atomic_masses or 1)):
            raise ValueError(
                "the states of one spin are alike: give beta as the number c₀, and one atomic mass"
            )

    @property
    def components(self) -> int:
        """The number of components."""
        return spinor_size(self.terms) or (
            len(self.beta) if isinstance(self.beta, np.ndarray) else 1
        )

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Equation, (self.dim, self.beta, self.gamma, self.terms, self.atomic_masses)

    def __repr__(self) -> str:
        beta = self.beta.tolist() if np.ndim(self.beta) else self.beta
        gamma = self.gamma[0] if len(set(self.gamma)) == 1 else self.gamma
        terms = f", terms={list(self.terms)}" if self.terms else ""
        masses = f", atomic_masses={self.atomic_masses}" if self.atomic_masses else ""
        return f"Equation(dim={self.dim}, beta={beta}, gamma={gamma}{terms}{masses})"

    def _repr_html_(self) -> str:
        rows = {"beta": self.beta, "gamma": self.gamma, "atomic masses": self.atomic_masses}
        terms = {f"term {index + 1}": term for index, term in enumerate(self.terms)}
        return display.table(f"Equation in {self.dim}D", rows | terms)


def leading_shape(eq: Equation) -> tuple[int, ...]:
    """The shape of an equation's states before the axes of space: (components,), or () if it is no
    mixture.
    """
    return (eq.components,) if isinstance(eq.beta, np.ndarray) or eq.components > 1 else ()
