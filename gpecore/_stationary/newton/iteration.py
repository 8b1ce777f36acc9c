"""Newton's method for Hψ = μψ, which goes to saddles as well as to minima.

It is a damped, inexact Newton-Krylov method. The Hessian is symmetric but not definite, so each
step is solved by MINRES: C. C. Paige and M. A. Saunders, SIAM J. Numer. Anal. 12 (1975).
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, minres

from gpecore._base.types import Array, Reals
from gpecore._physics.hamiltonian import Hamiltonian, Point
from gpecore._physics.linearised import Linearised, linearised
from gpecore._physics.undefined import UndefinedTerm
from gpecore._stationary.minimisation.descent import AT_EDGE, Descent
from gpecore._stationary.minimisation.magnetized import MagnetizedDescent
from gpecore._stationary.minimisation.preconditioner import READAPT
from gpecore._stationary.newton.hessian_preconditioner import HessianPreconditioner
from gpecore._stationary.pacing import tick

# Relative to the norm: the longest step, and the longest that is taken without a test.
LONGEST_STEP = 0.25
SAFE_STEP = 0.01
MERIT_SLACK = 1.2  # the factor by which a step may raise the preconditioned residual's square
PATIENCE = 12  # steps without a new least residual
MOST_INNER_ITERATIONS = 1500
LEAST_SPREAD = 1e-8  # the variance of m below which a spinor's magnetization is no constraint


class AtGivenChemicalPotentials(Descent):
    """An iterate whose masses are free. It serves Newton's method, and cannot descend."""

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        chemical_potentials: Reals,
        psi: Array,
        symmetrize: Callable[[Array], Array],
    ) -> None:
        self._given = chemical_potentials.tolist()
        super().__init__(hamiltonian, chemical_potentials, psi, symmetrize)

    def _normalized(self, psi: Array) -> Array:
        self.masses = self.hamiltonian.algebra.overlaps(psi, psi)
        self._mass = sum(self.masses) or 1e-300
        return psi

    def _point(self, psi: Array, linear: Array) -> Point:
        own = super()._point(psi, linear)
        excess = [
            mu - given for mu, given in zip(own.chemical_potentials, self._given, strict=True)
        ]
        return Point(psi, linear, self._given, self._combined(1, own.gradient, excess, psi))

    @property
    def energy(self) -> float:
        return self.hamiltonian.energy(super()._point(*self.point[:2]), self.masses)


def mean_spin_of(spins: Reals | None, masses: Reals) -> float | None:
    """The magnetization per atom that a state of these masses should keep, if any."""
    if spins is None:
        return None
    mean = float(np.average(spins, weights=masses))
    return mean if np.average((spins - mean) ** 2, weights=masses) > LEAST_SPREAD else None


def linearised_at(descent: Descent) -> Linearised:
    """The Hessian at an iterate."""
    h = descent.hamiltonian
    point = descent.point
    if isinstance(descent, MagnetizedDescent):
        masses = np.array(h.algebra.overlaps(point.psi, point.psi))
        if mean_spin_of(h.model.spins, masses) is None:  # then rounding alone would set λ
            return linearised(h, point.psi, h.per_component(descent.chemical_potentials))
    return linearised(h, point.psi, h.per_group(point.chemical_potentials))


def _step(
    descent: Descent, precondition: HessianPreconditioner, accuracy: float, wanted: float
) -> Array:
    """The Newton step. It is orthogonal to the Goldstone mode of the phase, and keeps the masses if
    they are given.
    """
    psi = descent.point.psi
    gradient = descent.point.gradient
    h = descent.hamiltonian
    operator = linearised(h, psi, h.per_group(descent.point.chemical_potentials))
    roots = np.sqrt(h.sector.weights)
    fixed = [psi] * (not isinstance(descent, AtGivenChemicalPotentials)) + [1j * psi] * (
        not h.sector.real
    )

    def free(values: Array) -> Array:
        for direction in fixed:
            values = descent.without(direction, values)
        return values

    def packed(values: Array) -> Reals:
        return np.ravel(roots * free(values)).view(float)

    def unpacked(flat: Reals) -> Array:
        return free(np.ascontiguousarray(flat).view(psi.dtype).reshape(psi.shape) / roots)

    def as_matrix(apply: Callable[[Array], Array], scale: float) -> LinearOperator:
        shape = (psi.nbytes // 8,) * 2
        return LinearOperator(shape, lambda x: scale * packed(apply(unpacked(x))), dtype=float)

    # SciPy's test for convergence is not free of units, so all is made to have size 1.
    right = packed(-gradient)
    unit = descent.unit
    if not (size := float(np.linalg.norm(right))):
        return 0 * psi
    solution, _ = minres(
        as_matrix(operator, 1 / unit),
        right / size,
        M=as_matrix(precondition, unit),
        rtol=accuracy,
        maxiter=MOST_INNER_ITERATIONS,
        callback=lambda _: tick(descent, wanted, 0),
    )
    return unpacked(solution * (size / unit))


def converge_on(descent: Descent, tol: float, budget: int) -> bool:
    """Bring the residual within `tol` of the problem's energy, or to rounding."""
    inner = descent.hamiltonian.algebra.inner
    side = int(descent.hamiltonian.sector.real)
    moved = math.inf
    best = math.inf
    best_at = descent.iterations
    first_mass = sum(descent.masses)
    while descent.residual > 0.5 * tol * (unit := descent.unit):
        start = descent.point
        before = descent.residual
        norm = math.sqrt(sum(descent.masses))
        if before < 0.8 * best:
            best, best_at = before, descent.iterations
        elif before < descent.floor:
            return True
        if (
            descent.iterations >= min(budget, best_at + PATIENCE)
            or not 1e-8 < norm**2 / first_mass < 1e8
        ):
            return False
        if moved > READAPT:
            precondition = HessianPreconditioner(linearised_at(descent), unit, side)
            moved = 0.0
        # The forcing term falls with the residual, which keeps the convergence quadratic.
        step = _step(descent, precondition, 1e-3 * min(max(before / unit, 1e-4), 0.3), tol * unit)
        size = math.sqrt(inner(step, step)) / norm
        length = min(1.0, LONGEST_STEP / (size or 1))
        merit = inner(start.gradient, precondition(start.gradient))
        while True:
            try:
                descent.move_to(start.psi + length * step)
            except UndefinedTerm:
                if (length := length / 2) * size < AT_EDGE:
                    return False
                continue
            gradient = descent.point.gradient
            # Along a curved valley a good step raises the residual, which the next one mends.
            if (
                not length * size > SAFE_STEP
                or inner(gradient, precondition(gradient)) < MERIT_SLACK * merit
            ):
                break
            length /= 2
        moved += length * size
        descent.record(length * size * norm)
        tick(descent, tol * unit)
    return math.isfinite(descent.residual)
