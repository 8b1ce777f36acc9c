"""Ground states on a basis of our own choosing, which grows until they have settled."""

import itertools
import math
import operator
from functools import partial
from typing import TypeAlias

import numpy as np

from gpecore._base.errors import ConvergenceError
from gpecore._physics.model import Model
from gpecore._physics.undefined import UndefinedTerm
from gpecore._resolution import settings
from gpecore._resolution.at_rest import error_at_rest, favours_at_rest
from gpecore._resolution.band_images import is_within_reach
from gpecore._resolution.choose import Favour
from gpecore._resolution.confinement import Confinement
from gpecore._resolution.errors import BasisError, Cause, error_limit, round_up_decade
from gpecore._resolution.refine import Trial, refine
from gpecore._results.results import GroundState
from gpecore._space.axis import modes_of
from gpecore._space.basis import Basis
from gpecore._space.transfer import moved_to
from gpecore._stationary.contest import finalists
from gpecore._stationary.guesses.candidates import Candidates
from gpecore._stationary.minimisation.descent import Descent
from gpecore._stationary.minimisation.search import TRIAL_RESIDUAL, Search
from gpecore._stationary.minimisation.soft_mode import converge
from gpecore._stationary.minimisation.starting import start_at
from gpecore._stationary.obstacles import Obstacle, obstacle_met

Relaxed: TypeAlias = tuple[Model, GroundState]
REMEDY = "Loosen tol, or give a basis of your own, with Fourier or Sine axes"
TRIAL_TOL = 1e-4  # to which the energy of each candidate settles
ROUGH_RESIDUAL = 1e-2  # at which a state shows whether its basis could do
ALIKE = 0.1  # of the mass: two candidates whose densities differ by less have found one state


def _energy_size(descent: Descent) -> float:
    """That of the energy, but for any offset of the potential. `tol` is relative to it."""
    scale = descent.unit * sum(descent.masses)
    chemical = float(np.dot(descent.masses, descent.chemical_potentials))
    # The kinetic and the trap's energy are each about dim · scale / 2. μ N - E is the
    # interaction's.
    own = descent.hamiltonian.model.basis.dim * scale + 3 * abs(chemical - descent.energy)
    return min(own, max(abs(descent.energy), abs(chemical), 1e-3 * scale))


def _favours(descent: Descent) -> list[Favour]:
    model = descent.hamiltonian.model
    return favours_at_rest(len(model.basis.axes), bool(model.bands))


def _top_wavenumber(result: GroundState, error: BasisError) -> float:
    return modes_of(result.state.basis.axes[error.worst.axis]).extent.wavenumber


def _error_at_jump(top: float, allowed: float) -> float:
    """The error that a jump's tail may have, for this error in the energy per atom."""
    return min(math.sqrt(allowed / settings.ROUGH_ENERGY_SHARE) / top, settings.LARGEST_ERROR)


class _Settling:
    """Compares the energies on one basis and the next."""

    def __init__(self, search: Search, descent: Descent, tol: float, patience: int) -> None:
        self._search = search
        self._tol = tol
        self._patience = patience
        self.target = min(
            settings.ERROR_PER_ROOT_TOL * math.sqrt(tol), settings.LARGEST_REST_TARGET
        )
        convolutions = descent.hamiltonian.model.convolutions
        is_far = any(part.kernel.span == (0, math.inf) for part in convolutions)
        self._sure_share = settings.COULOMB_SURE_SHARE if is_far else settings.SURE_SHARE
        self.rounds = 0
        self._rough_errors: list[tuple[float, float]] = []  # the top wavenumber, and the energy's
        self.earlier = self.descent = descent
        self.obstacle: Obstacle | None = None

    def trial(self, basis: Basis) -> Trial[GroundState]:
        search = self._search
        earlier = self.descent
        self.earlier = earlier
        self.descent = descent = search.moved(earlier, basis)
        self.rounds += 1
        model = descent.hamiltonian.model
        mass = sum(descent.masses)
        # The energy's error is the square of the residual, over the gap.
        residual = max(self._tol, min(TRIAL_RESIDUAL, self.target / 5))
        is_dear = model.components * math.prod(basis.shape) > settings.DEAR_AT_REST
        may_skip = (is_dear or model.rotation) and not model.is_rough
        if may_skip and (short := self._found_short(residual, is_dear)):
            return short
        converge(descent, residual * descent.unit, search.budget)
        result = search.result(descent)
        rounding = 1e-14 * max(abs(result.energy), descent.unit * mass)
        allowed = max(self._tol * _energy_size(descent), rounding)
        # A thin barrier can fall between the nodes of both bases, so its shift counts too.
        error = error_at_rest(model, result.state)
        is_resolved = result.state.tail < settings.LARGEST_REST_TARGET
        if model.is_rough:  # a jump's tail falls too slowly for that, and its energy is known
            if self._tol < settings.SURE_ROUGH_TOL:
                self._check_reach(result, error, allowed / mass)
            bearable = _error_at_jump(_top_wavenumber(result, error), allowed / mass)
            is_resolved = is_resolved or error.total < bearable
            error = BasisError(share.times(min(self.target / bearable, 1)) for share in error)
        shift = mass * sum(share.shift for share in error) / settings.TERM_ENERGY_SLACK
        self._check_images(result, error, allowed / mass)
        for place, share in enumerate(error if shift > allowed else ()):
            own = self.target * math.sqrt(mass * share.shift / allowed)
            error[place] = share._replace(error=max(share.error, own))
        # Two energies that agree vouch only for the axes that have grown between them.
        compared = all(map(operator.ne, basis.axes, earlier.hamiltonian.model.basis.axes))
        agree = compared and max(abs(result.energy - earlier.energy), shift) <= allowed
        is_sure = error.total < self._sure_share * self.target and shift <= allowed
        if agree and is_resolved:
            return Trial(result, error, True)
        obstacle = obstacle_met(model, result)
        if is_dear and is_sure and self.rounds > 1 and not (obstacle or model.is_rough):
            return Trial(result, error, True)
        # What only a small basis causes goes away as it grows.
        if obstacle:
            patience = settings.OBSTACLE_ROUNDS if obstacle.is_collapse else self._patience
            if self.rounds > patience:
                raise search.fail(obstacle, descent)
        self.obstacle = obstacle
        spent = descent.iterations >= search.budget
        if obstacle:
            return Trial(result, error, spent, favours=())
        return self._larger(result, error, spent, is_dear and not (is_sure or model.is_rough))

    def _found_short(self, residual: float, is_dear: bool) -> Trial[GroundState] | None:
        """The trial, if a rough state already shows that its basis will not do."""
        search, descent = self._search, self.descent
        model = descent.hamiltonian.model
        descent.run(max(residual, ROUGH_RESIDUAL) * descent.unit, search.budget)
        result = search.result(descent)
        error = error_at_rest(model, result.state)
        is_spent = descent.iterations >= search.budget
        if error.total <= self.target or is_spent or obstacle_met(model, result):
            return None
        self.obstacle = None
        return self._larger(result, error, False, is_dear)

    def _larger(
        self, result: GroundState, error: BasisError, accepted: bool, sparing: bool
    ) -> Trial[GroundState]:
        """If `sparing`, only the axes that fall short grow, and aim to need no confirmation."""
        descent = self.descent
        point = descent.point
        beyond = settings.BOX_ERROR_SHARE * min(self.target, error_limit(self._search.tol))
        confinement = Confinement(descent.hamiltonian, point.psi, point.chemical_potentials, beyond)
        if not sparing:
            return Trial(result, error, accepted, adjust=confinement.boxed)
        error = BasisError(share.times(1 / self._sure_share) for share in error)
        return Trial(
            result, error, accepted, growth=settings.SPARING_GROWTH, adjust=confinement.boxed
        )

    def _check_images(self, result: GroundState, error: BasisError, allowed: float) -> None:
        """Refuse a tol that the images of a band's cusp put out of reach."""
        images = [share for share in error if share.shift and share.cause is Cause.BOUNDARY]
        excess = sum(share.shift for share in images) / settings.TERM_ENERGY_SLACK / allowed
        model = self.descent.hamiltonian.model
        if excess <= 1 or self.rounds == 1 or is_within_reach(model, images, excess):
            return
        factors = (10.0**k for k in itertools.count(1))
        looser = next(
            f for f in factors if f > excess or is_within_reach(model, images, excess / f)
        )
        raise ConvergenceError(
            f"tol = {self._tol:g} is out of reach: a Dispersion has a cusp, so the energy settles "
            f"only as a power of the box's length. Use tol = {looser * self._tol:.1g}",
            result,
        )

    def _check_reach(self, result: GroundState, error: BasisError, allowed: float) -> None:
        """Refuse a tol that a jump puts out of reach, before the basis has grown to show it."""
        if error.total > settings.ROUGH_TREND_ERROR or error.worst.cause is not Cause.ALIASING:
            return
        axes = result.basis.axes
        top = _top_wavenumber(result, error)
        missed = settings.ROUGH_ENERGY_SHARE * (top * error.total) ** 2
        self._rough_errors.append((top, missed))
        first_top, first_missed = self._rough_errors[0]
        if top < 1.5 * first_top:
            return
        # It falls as the cube of the spacing at a jump, and as its fifth power at a kink.
        power = min(max(math.log(first_missed / missed) / math.log(top / first_top), 3), 5)
        growing = {share.axis for share in error if share.error > error.worst.error / 10}
        room = (settings.MOST_NODES_AT_REST / math.prod(result.basis.shape)) ** (1 / len(growing))
        room = min(
            room,
            *(modes_of(axes[k]).most_nodes / axes[k].n for k in growing if len(axes) > 1),
            math.inf,
        )
        if missed / room**power > allowed:
            handy = self._tol * missed / allowed / max(room / settings.ROUGH_ROOM, 1) ** power
            raise ConvergenceError(
                f"tol = {self._tol:g} is out of reach: a term has a jump or a kink, so the energy "
                f"settles only as a power of the spacing. Use tol = {round_up_decade(handy):g}",
                result,
            )


def settled(
    search: Search,
    descent: Descent,
    tol: float,
    patience: int = settings.OBSTACLE_ROUNDS,
    keep_first: bool = False,
) -> Descent:
    """Enlarge the basis until the energy has settled to tol.

    A lack of confinement is believed after `patience` rounds. With `keep_first`, the first basis
    is kept if the second confirms it.
    """
    settling = _Settling(search, descent, tol, patience)
    trial = refine(
        settling.trial,
        descent.hamiltonian.model.basis,
        settling.target,
        settings.SETTLING_GROWTH,
        favours=_favours(descent),
        rounds=settings.MOST_SETTLING_ROUNDS,
        most_nodes=settings.MOST_NODES_AT_REST,
        stops_on_stall=False,
    )
    if trial.accepted:
        return settling.earlier if keep_first and settling.rounds == 2 else settling.descent
    if settling.obstacle:
        raise search.fail(settling.obstacle, settling.descent)
    raise ConvergenceError(f"the energy has not settled: {trial.too_large}. {REMEDY}", trial.result)


def _are_alike(one: Descent, other: Descent) -> bool:
    state = one.state(0.0)
    difference = np.abs(moved_to(other.state(0.0), state.basis).density - state.density)
    return bool(np.sum(state.basis.integrate(difference)) < ALIKE * state.mass)


def lowest_of(search: Search, found: Candidates) -> Descent:
    """The best candidate, settled. One that meets an obstacle drops out."""
    shallow = settings.SHALLOW_WELL_ROUNDS[search.eq.dim]
    settle = partial(
        settled, search, patience=shallow if found.has_well else settings.OBSTACLE_ROUNDS
    )
    if len(found.candidates) == 1:
        return settle(start_at(search, found.candidates[0]), search.tol)
    rough = max(search.tol, TRIAL_TOL)
    trials = []
    errors: list[Exception] = []
    for candidate in found.candidates:
        try:
            trials.append(settle(start_at(search, candidate), rough))
        except (ConvergenceError, UndefinedTerm) as error:
            errors.append(error)
    if not trials:
        raise errors[0]
    energy = operator.attrgetter("energy")
    trials.sort(key=energy)
    close = finalists(trials, energy, lambda best: 10 * rough * _energy_size(best), _are_alike)
    return min((settle(descent, search.tol) for descent in close), key=energy)


def resolved(search: Search, descent: Descent, limit: float, seeded: bool) -> Trial[Relaxed]:
    """Relax to tol, on a basis that grows while that brings its error towards the limit."""

    def trial(basis: Basis) -> Trial[Relaxed]:
        nonlocal descent
        descent = search.moved(descent, basis)
        model = descent.hamiltonian.model
        result = search.relax(descent)
        error = error_at_rest(model, result.state, excited=seeded)
        return Trial((model, result), error, error.total <= limit)

    first = descent.hamiltonian.model.basis
    target = settings.GROWTH_TARGET * limit
    return refine(
        trial,
        first,
        target,
        settings.REST_GROWTH,
        favours=_favours(descent),
        most_nodes=settings.MOST_NODES_AT_REST,
    )
