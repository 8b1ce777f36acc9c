"""Where a descent starts: at a given seed, at the only likely one, or at the winner of many."""

import math
import operator
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from gpecore._base.errors import ConvergenceError
from gpecore._base.types import Array
from gpecore._physics.collapse import may_be_modulated
from gpecore._physics.model import Model
from gpecore._space.basis import is_chosen
from gpecore._space.states import State
from gpecore._stationary.contest import Family, finalists
from gpecore._stationary.guesses import seeds
from gpecore._stationary.guesses.bands import Bands
from gpecore._stationary.guesses.candidates import Candidate
from gpecore._stationary.guesses.lattices import Lattices
from gpecore._stationary.guesses.patterns import patterned
from gpecore._stationary.guesses.sites import Site
from gpecore._stationary.guesses.spinors import spinor_seeds
from gpecore._stationary.minimisation.coarse import contest_model, finer_model
from gpecore._stationary.minimisation.descent import Descent
from gpecore._stationary.minimisation.search import TRIAL_ITERATIONS, TRIAL_RESIDUAL, Search
from gpecore._stationary.obstacles import obstacle_ahead, obstacle_met

LATTICE_RESIDUAL = 2e-4  # to which a seed is followed where vortices may creep
FINAL_RESIDUAL = 3e-5  # to which the finalists are followed, where that is cheap
# Relative energies of trials: within the first they are one minimum, within the second rivals.
SAME_ENERGY = 3e-6
CLOSE_ENERGY = 1e-3
OFF_CENTRE_HANDICAP = 5e-5  # more than the nodes can lower an energy by, in pinning a cloud
SAME_LATTICE = 3e-7  # lattices with other defects may differ by a millionth
MIXED_LATTICE_GRACE = 4e-3  # lattices of several components rearrange long after they have slowed
DOUBT = 2.0  # times what a finer basis does to the leader's energy: what it may do to a rival's
SMOOTHING_ITERATIONS = 6  # which give a cloud its rough shape, before any pattern has grown
RACING_VALUES = 2**11  # from here on, a seed that falls behind is given up
LIKELY_LATTICE = 6  # vortices, from which lattices go first, as they set the pace


class _Trial(NamedTuple):
    energy: float  # infinite if it has collapsed, and so is no rival to a true local minimum
    state: State | None  # None if it is far behind


class _Contest:
    """Seeds compete on the `coarse` model."""

    def __init__(self, search: Search, coarse: Model) -> None:
        self._search = search
        self._coarse = coarse
        self._budget = min(search.budget, TRIAL_ITERATIONS)
        values = coarse.components * math.prod(coarse.basis.shape)
        self._is_race = values > RACING_VALUES or bool(coarse.rotation)
        self._lowest = math.inf
        self._residual = LATTICE_RESIDUAL if coarse.rotation else TRIAL_RESIDUAL

    def _score(self, descent: Descent) -> float:
        """Its energy. A self-bound cloud may sit anywhere, and is not to win by where it does."""
        model = descent.hamiltonian.model
        is_free = not any(model.gammas) and seeds.is_centred(model) and not model.rotation
        lopsided = descent.hamiltonian.sector.parities.count(0) * is_free
        return descent.energy + OFF_CENTRE_HANDICAP * lopsided * abs(descent.energy)

    def _are_alike(self, one: _Trial, other: _Trial) -> bool:
        same = SAME_LATTICE if self._coarse.rotation else SAME_ENERGY
        return math.isclose(one.energy, other.energy, rel_tol=same)

    def _tried(self, psi: Array) -> _Trial:
        search = self._search
        descent = search.descent(self._coarse, psi)
        rival = self._lowest if self._is_race else math.inf
        if self._coarse.rotation and self._coarse.components > 1:
            rival += MIXED_LATTICE_GRACE * abs(rival)
        try:
            descent.run(self._residual * descent.unit, self._budget, rival=rival)
        except ConvergenceError as error:  # it has left a term's domain
            return _Trial(math.inf, error.state)
        search.seed_energies.append(descent.energy)
        energy = self._score(descent)
        if energy > self._lowest + CLOSE_ENERGY * abs(self._lowest):
            return _Trial(energy, None)
        result = search.result(descent)
        if obstacle_met(self._coarse, result):
            return _Trial(math.inf, result.state)
        search.best_seed = search.lower(result)
        self._lowest = min(self._lowest, descent.energy)
        return _Trial(energy, result.state)

    def _trials(self, entries: Iterable[Array | Family]) -> Iterator[_Trial]:
        for entry in entries:
            if isinstance(entry, Family):
                yield from entry.climbed(self._tried, operator.attrgetter("energy"))
            else:
                yield self._tried(entry)

    def winner(self, entries: Iterable[Array | Family], model: Model) -> Descent:
        """The finalists meet again on this model, or on one of our own if its basis is ours."""
        search = self._search
        close = finalists(
            self._trials(entries),
            operator.attrgetter("energy"),
            lambda best: CLOSE_ENERGY * abs(best.energy),
            self._are_alike,
        )
        first, *rivals = [(energy, state) for energy, state in close if state]
        if self._coarse is not model and is_chosen(model.basis):
            model = self._coarse
            if rivals:
                model = finer_model(search, search.descent_from(model, first[1]))
        best = search.descent_from(model, first[1])
        residual = (self._residual if self._is_race else FINAL_RESIDUAL) * best.unit
        if rivals:
            best.run(residual, self._budget)
        doubt = DOUBT * abs(best.energy - first[0]) if self._is_race else math.inf
        for energy, state in rivals:
            if not energy - first[0] > doubt:
                descent = search.descent_from(model, state)
                rival = best.energy if self._is_race else math.inf
                descent.run(residual, self._budget, rival=rival)
                best = min(best, descent, key=self._score)
        return best


def _entries(search: Search, model: Model, sites: Sequence[Site]) -> Iterator[Array | Family]:
    """All the seeds and the families of seeds that suit a model."""
    masses = search.masses
    envelope = seeds.envelope_of(model, masses)
    lattices: Iterable[Family] = ()
    if model.omega:
        own = Lattices(model, envelope, masses)
        lattices = own.families()
        if own.count >= LIKELY_LATTICE:
            yield from lattices
    yield from seeds.default_seeds(model, masses, envelope)
    yield from lattices  # unless they are spent
    yield from (next(spinor_seeds(model, seeds.at_site(model, site))) for site in sites)
    if bands := Bands.of(model, envelope):
        yield from bands.families()
    if may_be_modulated(model):
        descent = search.descent(model, next(spinor_seeds(model, envelope)))
        descent.run(0.0, min(search.budget, SMOOTHING_ITERATIONS))
        yield from patterned(model, descent.hamiltonian.sector.expand(descent.point.psi))


def start(
    search: Search, model: Model, seed: State | None, may_coarsen: bool, sites: Sequence[Site] = ()
) -> Descent:
    """A descent from the seed, or from the best of our own.

    If they `may_coarsen`, these compete on another basis. The descent stays on one that was given.
    """
    obstacle = obstacle_ahead(model, search.masses)
    if seed is not None:
        descent = search.descent_from(model, seed)
    elif obstacle or seeds.has_one_minimum(model):
        descent = search.descent(model, seeds.smooth_seed(model, search.masses))
        if not obstacle and descent.hamiltonian.potential is not None:
            descent.run(TRIAL_RESIDUAL * descent.unit, min(search.budget, TRIAL_ITERATIONS))
            filled = seeds.with_empty_wells_filled(descent.hamiltonian, descent.point)
            if filled is not None:
                descent.move_to(filled)
    else:
        coarse = contest_model(search, model) if may_coarsen and not model.cutoff else model
        descent = _Contest(search, coarse).winner(_entries(search, coarse, sites), model)
    if obstacle:
        raise search.fail(obstacle, descent)
    return descent


def start_at(search: Search, candidate: Candidate) -> Descent:
    """A descent on a candidate's basis, from its site if it has one."""
    model = Model(search.eq, candidate.basis)
    if candidate.site is None:
        return start(search, model, None, True, candidate.more_sites)
    envelope = seeds.at_site(model, candidate.site)
    if not (model.coupling_term or model.momentum_couplings or model.bands):
        return search.descent(model, envelope)
    bands = Bands.of(model, envelope)
    entries: Iterable[Array | Family] = chain(
        spinor_seeds(model, envelope), bands.families() if bands else ()
    )
    return _Contest(search, model).winner(entries, model)
