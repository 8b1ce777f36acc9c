"""Preconditioned nonlinear conjugate gradients on the sphere of given masses.

The directions are Polak and Ribière's. After X. Antoine, A. Levitt and Q. Tang, J. Comput. Phys.
343 (2017).
"""

import math
import operator
from collections.abc import Callable

from gpecore._base.errors import ConvergenceError
from gpecore._base.types import Array, Reals
from gpecore._physics.hamiltonian import Hamiltonian, Point
from gpecore._physics.undefined import UndefinedTerm
from gpecore._results.results import GroundState
from gpecore._space.states import State
from gpecore._stationary import problem
from gpecore._stationary.minimisation.preconditioner import Preconditioner
from gpecore._stationary.pacing import tick

LARGEST_TURN = 0.4  # of one step, in radians: a longer one could jump the barrier to collapse
REFRESH = 25  # iterations between fresh products, which end the drift of the updated ones
FLAT = 0.1  # a line search ends when the slope has fallen to this share, or at once to its square
MOST_TRIALS = 12  # of one line search
LONGEST_EXTRAPOLATION = 9  # times its last stride
AT_EDGE = 1e-7  # the distance from the end of a term's domain at which the descent has reached it
LEAST_SLOPE = 0.1  # of the steepest direction's. A flatter direction restarts the method
PROGRESS = 0.9  # a residual must fall to this share of the best, to count as a new best
# Iterations without one, after which a broken symmetry is suspected, and rounding is.
SYMMETRY_PATIENCE = 10
ROUNDING_PATIENCE = 30
# The energy is taken to fall by at most this many times what it has in the last few iterations.
HOPE = 6.0
PACE_ITERATIONS = 8
ASYMMETRIC = 0.1  # the share of a residual that is symmetric, below which the suspicion is right


class Descent:
    """An iterate on its way to a minimum. `symmetrize` projects on the symmetries that it should
    keep.
    """

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        masses: Reals,
        psi: Array,
        symmetrize: Callable[[Array], Array],
    ) -> None:
        self.hamiltonian = hamiltonian
        self.masses = masses.tolist()
        self._symmetrize = symmetrize
        self._mass = sum(self.masses)
        self._inner = hamiltonian.algebra.inner
        self._combined = hamiltonian.algebra.combined
        self._precondition = Preconditioner(hamiltonian)
        self.history: dict[str, list[float]] = {"energy": [], "step_distance": [], "residual": []}
        self._length = 1.0
        self.move_to(psi)

    @property
    def iterations(self) -> int:
        return len(self.history["energy"])

    @property
    def energy(self) -> float:
        return self.hamiltonian.energy(self.point, self.masses)

    @property
    def chemical_potentials(self) -> list[float]:
        """μ of each group."""
        return self.point.chemical_potentials

    @property
    def unit(self) -> float:
        """The problem's own energy, which residuals are judged against."""
        return self.hamiltonian.energy_unit(self.point.psi)

    @property
    def floor(self) -> float:
        """The residual below which a stall is all rounding."""
        return 30 * self.hamiltonian.rounding(self.point.chemical_potentials)

    def state(self, t: float) -> State:
        h = self.hamiltonian
        return h.sector.state(self.point.psi.copy(), h.model.psi_shape, t)

    def result(self, t: float, **more_history: list[float]) -> GroundState:
        numbers = self.energy, self.chemical_potentials, self.residual
        history = self.history | {name: values for name, values in more_history.items() if values}
        return problem.result_of(self.hamiltonian, self.point.psi, numbers, history, t)

    def move_to(self, psi: Array) -> None:
        """Go to a state, after projecting it on the symmetries and the masses."""
        h = self.hamiltonian
        psi = self._normalized(self._symmetrize(psi))
        self._arrive(self._point(psi, h.linear(psi)))

    def _normalized(self, psi: Array) -> Array:
        return self.hamiltonian.normalized(psi, self.masses)

    def _point(self, psi: Array, linear: Array) -> Point:
        return self.hamiltonian.point(psi, linear, self.masses)

    def _path(self, direction: Array) -> tuple[float, Callable[[float], list[float]]]:
        """The squared angle per unit length of a direction, and the retraction.

        That maps a length to the factors that put the groups back on their masses.
        """
        squares = self._per_mass(direction, direction)
        return max(squares), lambda length: [
            1 / math.sqrt(1 + length * length * s) for s in squares
        ]

    def _arrive(self, point: Point) -> None:
        self.point = point
        self.residual = self._size(point.gradient)

    def _size(self, values: Array) -> float:
        return math.sqrt(self._inner(values, values) / self._mass)

    def _per_mass(self, left: Array, right: Array) -> list[float]:
        overlaps = self.hamiltonian.algebra.overlaps(left, right)
        return [overlap / (mass or 1) for overlap, mass in zip(overlaps, self.masses, strict=True)]

    def without(self, psi: Array, values: Array) -> Array:
        """The values less their part along `psi`, which has the given masses: a projection on the
        tangent space.
        """
        return self._combined(1, values, [-share for share in self._per_mass(psi, values)], psi)

    def _is_hopeless(self, rival: float) -> bool:
        """Whether it would stay above a rival's energy, even if it kept up its pace for long."""
        energies = self.history["energy"]
        if rival == math.inf or len(energies) <= PACE_ITERATIONS:
            return False
        return energies[-1] - HOPE * (energies[-1 - PACE_ITERATIONS] - energies[-1]) > rival

    def run(
        self,
        tol: float,
        budget: int,
        frozen: Callable[[Array], Array] | None = None,
        rival: float = math.inf,
    ) -> bool:
        """Iterate until the residual is within tol, or at most until `budget` iterations in all.

        `frozen(psi)` is a direction to leave alone, in the steps and in the residual. It gives up
        once it has no hope of getting below the energy of a `rival`.
        """
        inner = self._inner
        combined = self._combined
        direction = earlier = None
        product = 1.0
        moved = math.inf
        fresh = True
        best, best_at = math.inf, self.iterations
        while True:
            psi = self.point.psi
            gradient = self.point.gradient
            residual = self.residual
            if frozen:
                still = frozen(psi)
                gradient = combined(1, gradient, -inner(still, gradient), still)
                residual = self._size(gradient)
            if residual <= tol and not fresh:
                self.move_to(psi)
                fresh = True
                continue
            if residual < PROGRESS * best:
                best, best_at = residual, self.iterations
            if self.iterations - best_at == SYMMETRY_PATIENCE and self._is_lopsided(gradient, tol):
                self._symmetrize = self.hamiltonian.projected
                direction = None
            stalled = self.iterations - best_at > ROUNDING_PATIENCE and residual < self.floor
            if (
                not residual > tol
                or stalled
                or self.iterations >= budget
                or self._is_hopeless(rival)
            ):
                return residual <= tol
            self._precondition.follow(psi, self.point.chemical_potentials, moved)
            downhill = self._symmetrize(self._precondition(gradient))
            last_product = product
            product = inner(gradient, downhill)
            if direction is not None and earlier is not None:
                momentum = max(0.0, (product - inner(earlier, downhill)) / last_product)
                direction = self.without(psi, combined(momentum, direction, -1, downhill))
            if direction is None or inner(gradient, direction) > -LEAST_SLOPE * product:
                direction = self.without(psi, -downhill)
            if frozen:
                direction = combined(1, direction, -inner(still, direction), still)
            earlier = gradient
            distance = self._line_search(direction)
            moved = distance / math.sqrt(self._mass)
            fresh = self.iterations % REFRESH == REFRESH - 1
            if fresh:
                self.move_to(self.point.psi)
            self.record(distance)
            tick(self, tol)

    def _is_lopsided(self, gradient: Array, tol: float) -> bool:
        """The edge of a box can break a kept symmetry slightly. Then the state must do so too."""
        size = self._size(gradient)
        symmetric = self._size(self._symmetrize(gradient))
        return size > self.floor and symmetric <= max(tol, ASYMMETRIC * size)

    def record(self, distance: float) -> None:
        for name, value in zip(self.history, (self.energy, distance, self.residual), strict=True):
            self.history[name].append(value)

    def _point_along(
        self,
        direction: Array,
        applied: Array,
        factors: Callable[[float], list[float]],
        low: float,
        length: float,
    ) -> tuple[float, Point]:
        """The point at a length along the path, or nearer to `low` if a term's domain ends
        first.
        """
        start = self.point
        while True:
            shrink = factors(length)
            stride = [length * factor for factor in shrink]
            psi = self._combined(shrink, start.psi, stride, direction)
            linear = self._combined(shrink, start.linear, stride, applied)
            try:
                return length, self._point(psi, linear)
            except UndefinedTerm as error:
                length = (low + length) / 2
                if length * self._size(direction) < AT_EDGE:
                    reason = (
                        f"no ground state, as the energy falls to the edge of a domain: {error}"
                    )
                    raise ConvergenceError(reason, self.result(0.0)) from None

    def _line_search(self, direction: Array) -> float:
        """Go to where the slope vanishes, by the secant method. Returns the distance moved.

        It uses slopes alone, since near the minimum differences of the energy are all rounding.
        """
        start = self.point
        applied = self.hamiltonian.linear(direction)
        square, factors = self._path(direction)
        initial = self._inner(start.gradient, direction)
        if not (initial < 0 < square):
            return 0.0
        longest = LARGEST_TURN / math.sqrt(square)
        low = 0.0
        low_slope = initial
        high = math.inf
        high_slope = 0.0
        length = min(self._length, longest)
        for trial in range(MOST_TRIALS):
            reached, point = self._point_along(direction, applied, factors, low, length)
            longest = longest if reached == length else reached
            length = reached
            shrink = factors(length)
            self._length = length
            slope = sum(
                map(
                    operator.mul,
                    shrink,
                    self.hamiltonian.algebra.overlaps(point.gradient, direction),
                )
            )
            flat = abs(slope) <= -FLAT * initial * (1 if trial else FLAT)
            if flat or (slope < 0 and length == longest):
                break
            if slope < 0 and high == math.inf:
                reach = slope / (low_slope - slope) if slope > low_slope else math.inf
                further = min(reach, LONGEST_EXTRAPOLATION) * (length - low)
                low, low_slope = length, slope
                length = min(length + further, longest)
                continue
            if slope < 0:
                low, low_slope = length, slope
            else:
                high, high_slope = length, slope
            share = low_slope / (low_slope - high_slope)
            # Later trials keep away from the ends of the bracket, so that it always shrinks.
            length = low + (high - low) * (min(0.8, max(0.2, share)) if trial > 1 else share)
        self._arrive(point)
        return self._size(point.psi - start.psi) * math.sqrt(self._mass)
