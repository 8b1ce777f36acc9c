"""The stationary state nearest a seed, on one basis.

Newton's method has a small basin, so it is tried from several starts with the seed's nodes.
"""

import math
import operator
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpecore._base.types import Reals
from gpecore._physics.model import Model
from gpecore._physics.symmetry import carried_over
from gpecore._results.results import GroundState
from gpecore._space.axis import modes_of
from gpecore._space.basis import Basis
from gpecore._space.states import State, adopted, stack_of
from gpecore._stationary import problem
from gpecore._stationary.contest import finalists
from gpecore._stationary.minimisation.descent import Descent
from gpecore._stationary.minimisation.magnetized import descent_for
from gpecore._stationary.newton.continuation import (
    ROUGH_TOL,
    Continuation,
    distance_between,
    refilled,
)
from gpecore._stationary.newton.iteration import (
    AtGivenChemicalPotentials,
    converge_on,
    mean_spin_of,
)

NEAR = 0.08  # a state within this distance of the seed has no rival
TIE = 0.1  # among states whose distances differ by less than this share, the lowest is meant
TRIAL_TOL = 1e-5  # to which each start is followed
RELAXATIONS = (2, 5, 12, 30)  # iterations of descent, after each of which Newton's method is tried
STRETCHES = 1.15 ** np.arange(1, 20)  # of a seed that is narrower than the repulsion wants
REFILLS = 3  # rounds of guessing the masses that belong to given chemical potentials


@dataclass(frozen=True)
class NearestSearch:
    """The arguments of one call of `stationary_state`."""

    masses: Reals  # a first guess, if the chemical potentials are given
    chemical_potentials: Reals | None
    tol: float
    budget: int
    threads: int | None

    def _at_masses(self, model: Model, seed: State, masses: Reals) -> Descent:
        psi = stack_of(problem.normalized_seed(model, seed, masses))
        free = self.chemical_potentials is not None
        spin = None if free else mean_spin_of(model.spins, seed.masses)
        return descent_for(model, psi, masses, spin, self.threads)

    def _solver(self, model: Model, seed: State) -> Descent:
        if self.chemical_potentials is None:
            return self._at_masses(model, seed, self.masses)
        h, psi, symmetrize = problem.reduced(model, stack_of(seed), self.threads)
        return AtGivenChemicalPotentials(h, self.chemical_potentials, psi, symmetrize)

    def _converge(self, descent: Descent, tol: float) -> bool:
        return converge_on(descent, tol, self.budget)

    def _widened(self, model: Model, seed: State, masses: Reals) -> State:
        """The seed, stretched along the axes of the trap for as long as that lowers its energy."""
        best, least = seed, self._at_masses(model, seed, masses).energy
        for factor in STRETCHES if any(model.gammas) else ():
            pairs = zip(seed.basis.axes, model.gammas, strict=True)
            axes = (modes_of(a).resized(a.n, factor) if gamma else a for a, gamma in pairs)
            trial = carried_over(adopted(Basis(*axes), seed.psi, seed.t), seed.basis)
            if not (energy := self._at_masses(model, trial, masses).energy) < least:
                break
            best, least = trial, energy
        return problem.normalized_seed(model, best, masses)

    def continuation(self, may_grow: bool) -> Continuation:
        return Continuation(self._at_masses, self.masses, self.chemical_potentials, may_grow)

    def _starts(self, model: Model, seed: State) -> Iterator[State]:
        """The cheapest come first."""
        yield seed
        state = seed
        masses = self.masses
        for _ in range(1 if self.chemical_potentials is None else REFILLS):
            masses = refilled(self._at_masses(model, state, masses), self.chemical_potentials)
            state = self._widened(model, seed, masses)
        yield state
        if continued := self.continuation(False).from_mode(model, seed):
            yield continued
        # Descent mends a seed's overall shape long before it slides off a saddle.
        for iterations in RELAXATIONS:
            descent = self._at_masses(model, state, masses)
            descent.run(ROUGH_TOL * descent.unit, iterations)
            masses = refilled(descent, self.chemical_potentials)
            yield (state := problem.normalized_seed(model, descent.state(seed.t), masses))

    def _trials(self, model: Model, seed: State) -> Iterator[tuple[float, Descent]]:
        """Where each start leads, and how far that is from the seed: infinitely, if it failed."""
        for start in self._starts(model, seed):
            descent = self._solver(model, start)
            converged = self._converge(descent, max(self.tol, TRIAL_TOL))
            yield (distance := distance_between(seed, descent) if converged else math.inf), descent
            if distance < NEAR:
                return

    def _rank(self, trial: tuple[float, Descent]) -> float:
        """Among rivals the lowest wins. At a given μ, that is the one with the most atoms."""
        distance, descent = trial
        if distance == math.inf:
            return descent.residual
        return descent.energy if self.chemical_potentials is None else -sum(descent.masses)

    def nearest(self, model: Model, seed: State, farthest: float) -> tuple[GroundState, bool]:
        """The best result, and whether it has converged within this distance of the seed."""
        trials = self._trials(model, seed)
        most = 3 + len(RELAXATIONS)
        rivals = finalists(trials, operator.itemgetter(0), lambda best: TIE * best[0], most=most)
        least = rivals[0][0]
        descent = min(rivals, key=self._rank)[1]
        converged = least < farthest and self._converge(descent, self.tol)
        return descent.result(seed.t), converged
