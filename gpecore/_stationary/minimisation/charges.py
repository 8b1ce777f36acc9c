"""The lowest round state in a rotating frame, which may have a vortex of any charge on its axis."""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from gpecore._physics.model import Model
from gpecore._space.basis import with_axes
from gpecore._space.radial import MOST_CHARGE, Radial
from gpecore._stationary.guesses.landscape import Landscape
from gpecore._stationary.minimisation.descent import Descent
from gpecore._stationary.minimisation.search import Search
from gpecore._stationary.minimisation.settling import settled
from gpecore._stationary.minimisation.starting import start
from gpecore._stationary.obstacles import Obstacle

PATIENCE = 2  # charges in a row that are no lower than the best, before the search ends
CHARGE_TOL = 1e-6  # to which the energy of each settles


def with_best_charge(search: Search, still: Descent) -> Descent:
    """From the settled state of charge 0."""
    landscape = Landscape(search.eq)
    if not (omega := landscape.parts.omega):
        return still
    if not landscape.escape > np.max(still.chemical_potentials) - abs(landscape.parts.lowering):
        reason = (
            "the Rotation is as fast as the trap, so ever higher charges are lower: keep omega "
            "below gamma, or add a steeper Potential"
        )
        raise search.fail(Obstacle(reason), still)
    best = last = still
    rises = 0
    for charge in range(1, MOST_CHARGE + 1):
        basis = last.hamiltonian.model.basis
        first = replace(cast(Radial, basis.axes[0]), charge=int(math.copysign(charge, omega)))
        model = Model(search.eq, with_axes(basis, [first, *basis.axes[1:]]))
        descent = start(search, model, None, False)
        last = settled(search, descent, max(search.tol, CHARGE_TOL), keep_first=True)
        best, rises = (last, 0) if last.energy < best.energy else (best, rises + 1)
        if rises == PATIENCE:
            return best if best is still else settled(search, best, search.tol)
    raise search.fail(Obstacle(f"its charge would pass {MOST_CHARGE}: lower omega"), best)
