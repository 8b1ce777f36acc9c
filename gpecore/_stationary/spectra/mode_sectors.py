"""The modes of a symmetric state, which are even or odd along each of its axes of symmetry."""

import itertools
import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor

import numpy as np

from gpecore._base.blas import serial_blas
from gpecore._base.types import Complexes
from gpecore._physics.linearised import Linearised
from gpecore._physics.sector import Sector
from gpecore._physics.symmetry import reflected
from gpecore._stationary.spectra.eigensolver import BogoliubovEigensolver
from gpecore._stationary.spectra.harmonics import Harmonics

SMALLEST_DIVIDED = 3000  # values. Below that, more searches cost more than smaller ones save


def _lies_in(sector: Sector, values: Complexes) -> bool:
    """Whether they have the sector's parities, rather than any others."""
    signs = ((index, parity) for index, parity in enumerate(sector.parities) if parity)
    return all(
        sign * np.vdot(values, reflected(sector.basis, values, [k])).real > 0 for k, sign in signs
    )


def eigensolvers_for(
    own: Linearised,
    count: int,
    unit: float,
    tol: float,
    zero: float,
    guesses: Sequence[Complexes] = (),
    harmonics: Harmonics | None = None,
) -> Iterator[BogoliubovEigensolver]:
    """One solver for each sector of parities, with its share of the count. `own` is the Hessian in
    the state's sector. `guesses` are on the whole basis. If there are any, only their sectors
    count. With `harmonics`, the modes have an angular momentum.
    """
    h = own.hamiltonian
    model = own.hamiltonian.model
    divided = model.components * math.prod(model.basis.shape) >= SMALLEST_DIVIDED
    usual = tuple(
        p * (divided and n >= 8) for p, n in zip(h.sector.parities, model.basis.shape, strict=True)
    )
    choices = [*itertools.product(*((p, -p) if p else (0,) for p in usual))]
    groups = model.membership
    for parities in choices:
        operator = own.in_sector(parities, -(-h.threads // len(choices)))
        part = operator.psi
        phases = [1j * h.per_component(each) * part for each in groups if part[each].any()]
        share = -(-count // len(choices))
        sector = operator.hamiltonian.sector
        starts = [sector.restrict(guess) for guess in guesses if _lies_in(sector, guess)]
        if guesses and not starts:
            continue
        phases *= parities == usual and not harmonics
        operator = harmonics.hessian(operator) if harmonics else operator
        yield BogoliubovEigensolver(operator, phases, share, unit, tol, zero, starts)


def _one_round(solver: BogoliubovEigensolver) -> None:
    with serial_blas:  # some libraries keep a count for each thread
        solver.iterate()


def iterate(solvers: list[BogoliubovEigensolver], count: int, pool: Executor | None) -> bool:
    """One round of each solver, side by side if there is a pool.

    Returns whether the slowest modes of all the sectors together are found.
    """
    # The largest go first, so that the threads end together.
    busy = sorted(
        (each for each in solvers if not each.done), key=lambda each: -each.spaces[0].size
    )
    list((pool.map if pool else map)(_one_round, busy))
    # Each sector then aims at those of its modes that are among the slowest of all.
    each = [solver.sizes for solver in solvers]
    sizes = np.concatenate(each)
    slowest = np.argsort(sizes, kind="stable")[:count]
    owners = np.repeat(np.arange(len(solvers)), [len(own) for own in each])
    shares = np.bincount(owners[slowest], minlength=len(solvers))
    missing = count - len(slowest)
    for solver, share in zip(solvers, shares.tolist(), strict=True):
        solver.aim(share + missing, np.inf if missing else float(sizes[slowest[-1]]))
    return all(solver.done for solver in solvers)
