"""Preconditioned nonlinear conjugate gradients on the sphere of given masses.

After X. Antoine, A. Levitt and Q. Tang, J. Comput. Phys. 343 (2017).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from gpecore._ground.preconditioner import Preconditioner
from gpecore._hamiltonian import Hamiltonian
from gpecore._types import Array, Reals

LARGEST_TURN = 0.4  # of one step, in radians: a longer one could jump the barrier to collapse
REFRESH = 25  # iterations between fresh products, which end the drift of the updated ones
READAPT = 0.1  # the preconditioner follows the state each time it has moved this far
FLAT = 0.1  # a line search ends when the slope has fallen to this share


class Point(NamedTuple):
    psi: Array
    linear: Array  # the linear part of Hψ
    potentials: Reals
    gradient: Array  # Hψ - μψ


class Descent:
    def __init__(
        self, hamiltonian: Hamiltonian, masses: Reals, psi: Array, keep: Callable[[Array], Array]
    ) -> None:
        self.hamiltonian, self.masses, self._keep = hamiltonian, masses, keep
        self._mass = float(masses.sum())
        self._inverse_masses = 1 / masses
        self._precondition = Preconditioner(hamiltonian)
        self.history: dict[str, list[float]] = {"energy": [], "step_distance": [], "residual": []}
        self._length = 1.0
        self.move_to(psi)

    @property
    def iterations(self) -> int:
        return len(self.history["energy"])

    @property
    def energy(self) -> float:
        return self.hamiltonian.energy(self.point.psi, self.point.linear)

    def move_to(self, psi: Array) -> None:
        h = self.hamiltonian
        psi = h.normalized(self._keep(psi), self.masses)
        self._arrive(self._point(psi, h.linear(psi)))

    def _point(self, psi: Array, linear: Array) -> Point:
        return Point(psi, linear, *self.hamiltonian.stationarity(psi, linear, self.masses))

    def _arrive(self, point: Point) -> None:
        self.point = point
        self.residual = self._size(point.gradient)

    def _size(self, values: Array) -> float:
        return math.sqrt(self.hamiltonian.inner(values, values) / self._mass)

    def _tangent(self, values: Array) -> Array:
        h, psi = self.hamiltonian, self.point.psi
        return values - h.per_group(h.overlaps(psi, values) * self._inverse_masses) * psi

    def run(self, tol: float, budget: int, frozen: Callable[[Array], Array] | None = None) -> bool:
        """Iterate until the residual is within tol, or at most until `budget` iterations in all.

        `frozen(psi)` is a direction to leave alone, in the steps and in the residual.
        """
        h = self.hamiltonian
        direction = earlier = None
        product, moved, fresh = 1.0, math.inf, True
        best, best_at = math.inf, self.iterations
        while True:
            gradient, residual = self.point.gradient, self.residual
            if frozen:
                still = frozen(self.point.psi)
                gradient = gradient - h.inner(still, gradient) * still
                residual = self._size(gradient)
            if residual <= tol and not fresh:
                self.move_to(self.point.psi)
                fresh = True
                continue
            if residual < 0.9 * best:
                best, best_at = residual, self.iterations
            stalled = self.iterations - best_at > 30 and residual < 30 * h.rounding
            if not residual > tol or stalled or self.iterations >= budget:
                return residual <= tol
            if moved > READAPT:
                self._precondition.adapt(self.point.psi, self.point.potentials)
                moved = 0.0
            downhill = self._keep(self._precondition(gradient))
            last_product, product = product, h.inner(gradient, downhill)
            if direction is not None and earlier is not None:
                momentum = max(0.0, (product - h.inner(earlier, downhill)) / last_product)
                direction = self._tangent(momentum * direction - downhill)
            if direction is None or h.inner(gradient, direction) > -0.1 * product:
                direction = self._tangent(-downhill)
            if frozen:
                direction -= h.inner(still, direction) * still
            earlier, distance = gradient, self._step_along(direction)
            moved += distance / math.sqrt(self._mass)
            fresh = self.iterations % REFRESH == REFRESH - 1
            if fresh:
                self.move_to(self.point.psi)
            for name, value in zip(
                self.history, (self.energy, distance, self.residual), strict=True
            ):
                self.history[name].append(value)

    def _step_along(self, direction: Array) -> float:
        """Go to where the slope vanishes: near the minimum, energy differences are all rounding."""
        h, start = self.hamiltonian, self.point
        applied = h.linear(direction)
        squares = h.overlaps(direction, direction) * self._inverse_masses
        initial = h.inner(start.gradient, direction)
        if not (initial < 0 < squares.max()):
            return 0.0
        longest = LARGEST_TURN / math.sqrt(squares.max())
        low, low_slope, high, high_slope = 0.0, initial, math.inf, 0.0
        length = min(self._length, longest)
        for trial in range(12):
            shrink = h.per_group((1 + length**2 * squares) ** -0.5)
            point = self._point(
                (start.psi + length * direction) * shrink,
                (start.linear + length * applied) * shrink,
            )
            self._length = length
            slope = h.inner(point.gradient, direction * shrink)
            if abs(slope) <= -FLAT * initial * (1 if trial else 0.1) or (
                slope < 0 and length == longest
            ):
                break
            if slope < 0 and high == math.inf:
                reach = slope / (low_slope - slope) if slope > low_slope else math.inf
                low, low_slope, length = (
                    length,
                    slope,
                    min(length + min(reach, 9) * (length - low), longest),
                )
                continue
            if slope < 0:
                low, low_slope = length, slope
            else:
                high, high_slope = length, slope
            share = low_slope / (low_slope - high_slope)
            length = low + (high - low) * (min(0.8, max(0.2, share)) if trial > 1 else share)
        self._arrive(point)
        return self._size(point.psi - start.psi) * math.sqrt(self._mass)
