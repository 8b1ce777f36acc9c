"""Functions of a sum of one operator for each axis, as in the fast diagonalisation method."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from gpecore._base.types import Array, Reals
from gpecore._physics.hamiltonian import Hamiltonian
from gpecore._space.axis import shaped
from gpecore._transforms import along

# An axis's energies, and the matrices to and from its modes. None stands for its own waves.
Eigensystem: TypeAlias = tuple[Reals, Reals, Reals] | None


class Separable:
    """The eigenmodes of such a sum, whose `energies` count from the `lowest`."""

    def __init__(self, hamiltonian: Hamiltonian, systems: Sequence[Eigensystem]) -> None:
        self._sector = sector = hamiltonian.sector
        self._threads = hamiltonian.threads
        self._systems = systems
        pairs = zip(systems, hamiltonian.motion.multipliers, strict=True)
        self._fast = [None if system else multiplier for system, multiplier in pairs]
        self.energies = np.zeros(())
        self.lowest = 0.0
        self._hamiltonian = hamiltonian
        self._along: list[Reals] = []  # each axis's energies
        for line, system, fast in zip(sector.lines, systems, self._fast, strict=True):
            energies = system[0] if system else line.modes.kinetic.diagonal
            self.lowest += (lowest := float(energies.min()))
            energies = (energies - lowest)[line.kept if sector.slab.split else slice(None)]
            own = fast.ordered(energies) if fast else shaped(energies, line.at)
            self.energies = self.energies + own
            self._along.append(own + lowest)
        self._steps = [
            [self._step(index, back) for index in range(len(systems))] for back in (False, True)
        ]

    def kinetic(self) -> Reals:
        """The `energies` for each component's mass and bands. A band needs modes that are waves,
        and has the mean of the two opposite ones.
        """
        h = self._hamiltonian
        energies = self.energies if h.unit_masses else self.energies / h.atomic_masses
        if not h.model.bands:
            return energies
        energies = energies + np.zeros((h.model.components, *self._sector.shape))
        sizes = [np.sqrt(2 * np.maximum(own, 0)) for own in self._along]
        for band in h.model.bands:
            both = (band.at([sign * k for k in sizes]) for sign in (1, -1))
            energies[... if band.component is None else band.component] += sum(both) / 2
        least = energies.reshape(len(energies), -1).min(axis=1)
        return np.asarray(energies - h.per_component(self._sector.slab.total(least, "MIN")))

    def _step(self, index: int, back: bool) -> Callable[[Array], Array]:
        line = self._sector.lines[index]
        f: Callable[[Array], Array]
        if system := self._systems[index]:
            f = partial(along, system[2 if back else 1], axis=line.at, threads=self._threads)
        elif fast := self._fast[index]:
            f = partial(fast.transformed, back=back)
        else:
            f = partial(line.modes.backward if back else line.modes.forward, at=line.at)
        return partial(self._sector.slab.along, index, f) if self._sector.slab.split else f

    def to_modes(self, values: Array) -> Array:
        """The coefficients, up to one factor."""
        for step in self._steps[False]:
            values = step(values)
        return values

    def function(self, factors: Reals) -> Callable[[Array], Array]:
        """The operator that multiplies the modes by these factors."""
        forth, back = (steps.copy() for steps in self._steps)
        middle: Callable[[Array], Array] = partial(np.multiply, factors)
        if fast := [(index, each) for index, each in enumerate(self._fast) if each]:
            # One multiplier goes there and back in a single pass.
            index, multiplier = fast.pop()
            del forth[index], back[index]
            lengths = math.prod(self._sector.shape[other] for other, _ in fast)
            middle = partial(multiplier, table=multiplier.table(factors / lengths))
        steps = [*forth, middle, *back]

        def apply(values: Array) -> Array:
            for step in steps:
                values = step(values)
            return values.real if self._sector.real else values

        return apply
