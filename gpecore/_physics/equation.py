"""The physics, apart from any basis."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from gpecore._base import checks, display
from gpecore._physics import ramps
from gpecore._physics.terms.base import (
    Term,
    Terms,
    as_terms,
    check_terms,
    check_terms_at_rest,
    spinor_size,
)

Strength: TypeAlias = float | Callable[[float], float]


def _checked_mass(name: str, mass: object) -> float:
    is_infinite = isinstance(mass, float | np.floating) and mass == math.inf
    return math.inf if is_infinite else checks.positive(name, mass)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Equation:
    """``i ψ_t = -½ ∇²ψ + ½ Σ γ_j² x_j² ψ + β |ψ|² ψ``, and any further terms.

    Parameters
    ----------
    dim : {1, 2, 3}
    beta : float, array_like or callable
        The interaction, of either sign. For a mixture it is a symmetric matrix, and component i
        feels ``Σ_j beta[i][j] |ψ_j|²``. With `Spin` it is the number c₀. It may be a function of
        t, which is called once with 0 for its shape; or any of its entries may be.
    gamma : float, sequence of float or callable
        The trap's frequency, for all axes or for each. It may be 0. It is kept as a tuple. It may
        be a function of t that gives either, or any of its entries may be.
    terms : sequence or term
        Such as `Potential`, `Drive`, `Rotation` or `Dipolar`.
    atomic_masses : sequence of float, optional
        One for each component, which then has ``-∇² / 2m + ½ m γ² x²``. By default all are 1. A
        component of mass ``np.inf`` has neither of the two.
    """

    dim: int
    beta: Any
    gamma: Any
    terms: tuple[Term, ...]
    atomic_masses: tuple[float, ...] | None

    def __init__(
        self,
        dim: int,
        beta: ArrayLike | Sequence[Sequence[Strength]] | Callable[[float], ArrayLike] = 0.0,
        gamma: float | Sequence[Strength] | Callable[[float], ArrayLike] = 1.0,
        terms: Terms = (),
        atomic_masses: float | Sequence[float] | None = None,
    ) -> None:
        dim = checks.integer("dim", dim, 1, 3)
        terms = as_terms(terms)
        gamma = ramps.checked_gamma(gamma, dim)
        beta = ramps.checked_beta(beta)
        shape = ramps.shape_of_beta(beta, atomic_masses)
        vars(self).update(dim=dim, beta=beta, gamma=gamma, terms=terms, _beta_shape=shape)
        if atomic_masses is not None:
            atomic_masses = checks.one_or_each(
                "atomic_masses", atomic_masses, self.components, "component", _checked_mass
            )
        vars(self).update(atomic_masses=atomic_masses)
        check_terms(self.terms, dim, self.components)
        if spinor_size(self.terms) and (shape or len(set(atomic_masses or ())) > 1):
            raise ValueError(
                "the states of one spin are alike: give beta as the number c₀, and one atomic mass"
            )

    @property
    def components(self) -> int:
        """The number of components."""
        return spinor_size(self.terms) or max(beta_shape(self), default=1)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Equation, (self.dim, self.beta, self.gamma, self.terms, self.atomic_masses)

    def __repr__(self) -> str:
        beta, gamma = strengths_of(self)
        beta = beta.tolist() if np.ndim(beta) else beta
        gamma = gamma[0] if isinstance(gamma, tuple) and len(set(gamma)) == 1 else gamma
        terms = f", terms={list(self.terms)}" if self.terms else ""
        masses = f", atomic_masses={self.atomic_masses}" if self.atomic_masses else ""
        return f"Equation(dim={self.dim}, beta={beta}, gamma={gamma}{terms}{masses})"

    def _repr_html_(self) -> str:
        beta, gamma = strengths_of(self)
        rows = {"beta": beta, "gamma": gamma, "atomic masses": self.atomic_masses}
        terms = {f"term {index + 1}": term for index, term in enumerate(self.terms)}
        return display.table(f"Equation in {self.dim}D", rows | terms)


def leading_shape(eq: Equation) -> tuple[int, ...]:
    """The shape of an equation's states before the axes of space: (components,), or () if it is no
    mixture.
    """
    return (eq.components,) if beta_shape(eq) or eq.components > 1 else ()


def beta_shape(eq: Equation) -> tuple[int, ...]:
    shape: tuple[int, ...] = vars(eq)["_beta_shape"]
    return shape


def strengths_of(eq: Equation) -> tuple[Any, Any]:
    """Its beta and its gamma, as text if they hold functions."""
    gamma = ramps.shown(eq.gamma)
    if isinstance(gamma, tuple) and ramps.changes(gamma):
        gamma = f"({', '.join(str(ramps.shown(each)) for each in gamma)})"
    return ramps.shown(eq.beta), gamma


def check_at_rest(eq: Equation) -> None:
    """Refuse an equation that has no states of rest."""
    check_terms_at_rest(eq.terms)
    if callable(eq.beta) or ramps.changes(eq.gamma):
        raise ValueError(
            f"eq has a {'beta' if callable(eq.beta) else 'gamma'} that is a function of time, "
            "which makes no sense at rest. Give its value at the start."
        )
    if math.inf in (eq.atomic_masses or ()):
        raise ValueError(
            "eq has an infinite entry in atomic_masses, and a component that cannot move finds no "
            "state of rest. Give a finite mass, or give its density's effect as a Potential."
        )
