"""The modes of a state on its own basis, and again on a finer one if they need that."""

import math
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gpecore._base.pace import Pace
from gpecore._base.types import Array, Complexes
from gpecore._physics.collapse import may_be_modulated
from gpecore._physics.model import Model
from gpecore._physics.symmetry import carried_over
from gpecore._physics.terms.base import fit_any_basis
from gpecore._resolution import settings
from gpecore._resolution.at_rest import error_at_rest
from gpecore._resolution.boundaries import open_boxes
from gpecore._resolution.errors import BasisError
from gpecore._resolution.estimate import boundary_error, truncation_error
from gpecore._resolution.refine import Trial, refine
from gpecore._space.basis import Basis, is_chosen
from gpecore._space.states import State, adopted, stack_of
from gpecore._space.transfer import moved_to
from gpecore._stationary.minimisation.descent import Descent
from gpecore._stationary.minimisation.magnetized import descent_for
from gpecore._stationary.newton.iteration import converge_on, linearised_at, mean_spin_of
from gpecore._stationary.pacing import note_residual
from gpecore._stationary.spectra.amplitudes import Amplitudes, amplitudes_of
from gpecore._stationary.spectra.eigensolver import BogoliubovEigensolver
from gpecore._stationary.spectra.harmonics import Harmonics
from gpecore._stationary.spectra.mode_sectors import eigensolvers_for, iterate

# A state is taken to be at rest if Newton's method can start from its residual, and moves it
# little.
LARGEST_RESIDUAL = 0.01
LARGEST_CORRECTION = 3e-4
SAME_FREQUENCY = 100.0  # residuals, within which two solutions may be mixtures of the same modes
SPARE_GUESSES = 2  # in each sector, that a finer basis starts from beside the modes wanted
MOST_REFINING_STEPS = 30  # of Newton's method, on a finer basis


class Found(NamedTuple):
    """The modes on one basis. `worst` is the state or mode that it holds least well."""

    bases: tuple[Basis, Basis]  # of u and of v
    modes: list[Amplitudes]
    converged: list[Amplitudes]
    iterations: int
    done: bool
    model: Model
    worst: State
    error: BasisError


def _converged(
    model: Model, state: State, tol: float, threads: int | None
) -> tuple[Descent, Complexes]:
    """The state converged far below the modes' `tol`, and the phase that was taken out of each
    component to make it real.
    """
    psi = stack_of(state)
    groups = model.membership
    angles = np.angle(groups @ model.basis.integrate(psi * psi))[model.group_of] / 2
    phases = np.exp(1j * angles).reshape(-1, *[1] * len(model.basis.axes))
    turned: Array = psi / phases
    if np.abs(turned.imag).max() < 1e-12 * np.abs(psi).max():
        turned = turned.real
    spin = mean_spin_of(model.spins, state.masses)
    descent = descent_for(model, turned, groups @ state.masses, spin, threads)
    start = descent.point.psi
    residual = descent.residual
    if residual < LARGEST_RESIDUAL * descent.unit:
        converge_on(descent, min(max(1e-5 * tol, 1e-12), 1e-9), 8)
        if not descent.residual < residual:
            descent.move_to(start)
        change = descent.point.psi - start
        moved = math.sqrt(descent.hamiltonian.algebra.inner(change, change) / state.mass)
        if moved > LARGEST_CORRECTION:  # along a symmetry, or because it was not at rest
            descent.move_to(start)
    if not descent.residual < 1e-7 * descent.unit + descent.floor:
        raise ValueError(
            f"state is not stationary under eq: its residual is {residual:.1e}. "
            "Pass it through stationary_state or ground_state first"
        )
    return descent, phases


def _slowest(
    solvers: Sequence[BogoliubovEigensolver], count: int, phases: Complexes
) -> list[Amplitudes]:
    each = [(solver, mode) for solver in solvers for mode in solver.modes()]
    each.sort(key=lambda entry: abs(entry[1].value))
    return [amplitudes_of(own.operator, own.unpaired_nulls, m, phases) for own, m in each[:count]]


def _worst_resolved(model: Model, state: State, modes: Iterable[State]) -> tuple[State, BasisError]:
    """The state or mode with the largest error, and the largest share of each kind that any has.

    A mode too must keep clear of open ends.
    """
    if model.cutoff:
        return state, error_at_rest(model, state)
    boxes = open_boxes(model, state, at_rest=True)
    worst, error = state, error_at_rest(model, state, excited=True)
    largest = error.total
    shares = {(share.axis, share.cause): share for share in error}
    for mode in modes:
        error = BasisError(truncation_error(mode) + boundary_error(mode, boxes))
        if error.total > largest:
            worst, largest = mode, error.total
        for share in error:
            if share.error >= shares.get(kind := (share.axis, share.cause), share).error:
                shares[kind] = share
    error = BasisError(shares.values())
    return worst, BasisError(share.times(largest / (error.total or 1)) for share in error)


@dataclass
class ModeSearch:
    """The arguments of one call of `bogoliubov`."""

    count: int
    tol: float
    budget: int
    threads: int | None
    pace: Pace
    angular_momentum: int = 0
    _last: list[tuple[BogoliubovEigensolver, Complexes]] = field(default_factory=list)
    _threads = 1  # and the iterations so far, on the present basis
    _iterations = 0

    def _guesses(self, basis: Basis, phases: Complexes) -> list[Complexes]:
        """The parts of the last basis's modes on this one, but for sectors that are far faster."""
        found = []
        while self._last:
            solver, old_phases = self._last.pop()
            if solver.is_far_beyond:
                continue
            sector = solver.operator.hamiltonian.sector
            for value, a, b in solver.modes(SPARE_GUESSES):
                # One array holds the real and the imaginary part of a real state's stable mode.
                for part in [a + b] if sector.real and not value.imag else [a, b]:
                    old = adopted(sector.basis, sector.expand(part * (old_phases / phases)), 0.0)
                    found.append(stack_of(moved_to(old, basis)))
        return found

    def _iterate(self, solvers: list[BogoliubovEigensolver], count: int, unit: float) -> bool:
        """Go on until the slowest modes of all the sectors are found, or the budget is spent."""
        pace = self.pace
        h = solvers[0].operator.hamiltonian
        workers = min(self._threads, len(solvers))
        done = False
        with ThreadPoolExecutor(workers) if workers > 1 else nullcontext() as pool:
            while not done and self._iterations < self.budget:
                self._iterations += 1
                done = iterate(solvers, count, pool)
                worst = max(solver.worst for solver in solvers)
                note_residual(pace, h.model, worst, self.tol * unit)
                converged = min(count, sum(solver.converged for solver in solvers))
                pace.bar.update(converged * self.count // count - pace.bar.n)
                if pace.is_over():
                    break
        return done

    def _on_basis(self, model: Model, state: State) -> Found:
        descent, phases = _converged(model, state, self.tol, self.threads)
        harmonics = Harmonics(model, self.angular_momentum) if self.angular_momentum else None
        if harmonics and (shared := harmonics.at_rest) is not model:
            moved = self._at_rest_on(shared, state) or moved_to(state, shared.basis)
            descent, phases = _converged(shared, moved, self.tol, self.threads)
        unit = descent.unit
        # A basis breaks a symmetry by about the square of its error.
        slack = 10 * descent.residual + descent.floor
        zero = 10 * slack + unit * min(1e-7, 1e-11 + 100 * truncation_error(state).total ** 2)
        allowed = max(0.5 * self.tol * unit, slack)
        guesses = [] if harmonics else self._guesses(model.basis, phases)
        count = 2 * self.count + 1 if harmonics and harmonics.is_paired else self.count
        arguments = count, unit, allowed, zero, guesses
        solvers = [*eigensolvers_for(linearised_at(descent), *arguments, harmonics)]
        most = sum(solver.most for solver in solvers)
        self._threads, self._iterations = descent.hamiltonian.threads, 0
        while True:
            done = self._iterate(solvers, count := min(count, most), unit)
            modes = _slowest(solvers, count, phases)
            modes = harmonics.modes_among(modes, SAME_FREQUENCY * allowed) if harmonics else modes
            if len(modes) >= self.count or count == most or not done:
                break
            count += 2 * (self.count - len(modes))
        self._last = [(solver, phases) for solver in solvers]
        modes = modes[: self.count]
        converged = [mode for mode in modes if done or mode.residual <= 2 * allowed]
        bases = harmonics.bases if harmonics else (model.basis, model.basis)
        each = (
            harmonics.side_by_side(m) if harmonics else np.concatenate([m.u, m.v]) for m in modes
        )
        worst = _worst_resolved(model, state, (adopted(bases[0], both, state.t) for both in each))
        return Found(bases, modes, converged, self._iterations, done, model, *worst)

    def _at_rest_on(self, model: Model, state: State) -> State | None:
        """The same stationary state on another basis, if Newton's method finds it."""
        spin = mean_spin_of(model.spins, state.masses)
        psi = stack_of(carried_over(state, model.basis))
        descent = descent_for(model, psi, model.membership @ state.masses, spin, self.threads)
        return descent.state(state.t) if converge_on(descent, 1e-8, MOST_REFINING_STEPS) else None

    def modes_of(self, model: Model, state: State) -> Found:
        """They are on the state's basis, wherever they were found."""
        found = self._on_best_basis(model, state)
        if found.bases == (model.basis, model.basis):
            return found

        def back(mode: Amplitudes) -> Amplitudes:
            each = zip(found.bases, (mode.u, mode.v), strict=True)
            u, v = (stack_of(moved_to(adopted(*own, 0.0), model.basis)) for own in each)
            return mode._replace(u=u, v=v)

        modes = [*map(back, found.modes)]
        converged = modes if found.done else [*map(back, found.converged)]
        return found._replace(modes=modes, converged=converged)

    def _on_best_basis(self, model: Model, state: State) -> Found:
        found = self._on_basis(model, state)
        limit = settings.PINNED_MODE_ERROR if may_be_modulated(model) else settings.MODE_ERROR
        may_grow = is_chosen(model.basis) and fit_any_basis(model.eq.terms)
        # A basis that misses more of a mode could not hand it back.
        is_gross = found.error.total > settings.GROSS_ERROR
        if not may_grow or model.cutoff or model.is_rough or is_gross:
            return found

        def trial(basis: Basis) -> Trial[Found]:
            nonlocal found
            if basis != model.basis:
                finer = Model(model.eq, basis)
                moved = self._at_rest_on(finer, state)
                if not (moved and (again := self._on_basis(finer, moved)).done):
                    return Trial(found, found.error, True)
                found = again
            is_good = found.error.total <= (limit if basis == model.basis else settings.MODE_ERROR)
            return Trial(found, found.error, is_good or not found.done)

        growth, rounds = settings.MODE_GROWTH, settings.MODE_ROUNDS
        refine(trial, model.basis, settings.MODE_SHARE * limit, growth, rounds=rounds)
        return found
