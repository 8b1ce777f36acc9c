"""The part of Hψ that acts along the axes: the kinetic energy, their traps, and any drifts."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from gpecore._base.types import Array, Reals
from gpecore._physics.lines import Line
from gpecore._physics.model import Model
from gpecore._physics.parts.base import Drift
from gpecore._physics.sector import Sector
from gpecore._space.axis import for_components, shaped
from gpecore._space.basis import derivative_on
from gpecore._space.multiplier import Multiplier
from gpecore._space.staging import fast_radices
from gpecore._transforms import along

SHORTEST_MULTIPLIER = 32  # nodes, below which a matrix is quicker on complex values


def _multipliers_for(sector: Sector, components: int, threads: int) -> list[Multiplier | None]:
    """One for each axis on which it is the quickest way."""

    def serves(line: Line) -> bool:
        beats_matrix = not sector.real and len(sector.lines) > 1 and line.n >= SHORTEST_MULTIPLIER
        whole = line.modes.periodic and not (line.parity or sector.slab.split)
        return whole and (line.long or beats_matrix) and bool(fast_radices(line.n))

    shape = (components, *sector.shape)
    return [
        Multiplier(line.axis, line.at, shape, threads) if serves(line) else None
        for line in sector.lines
    ]


class Motion:
    """`gammas` are the frequencies of the traps that the axes hold in their modes."""

    def __init__(
        self,
        model: Model,
        sector: Sector,
        gammas: Sequence[float],
        drifts: Sequence[Drift],
        threads: int,
    ) -> None:
        self._sector = sector
        self._gammas = gammas
        self._threads = threads
        self._masses = shaped(np.array(model.atomic_masses), -1 - len(gammas))
        self._trapped = shaped(np.array(model.trapped_masses), -1 - len(gammas))
        self._unit_masses = set(model.atomic_masses) == {1}
        self._drifts = drifts
        self.multipliers = _multipliers_for(sector, model.components, threads)

    def along(self, line: Line, gamma: float, psi: Array) -> Array:
        """The kinetic energy and this trap, along one axis, applied to ψ."""
        index = line.at + len(self._gammas)
        return self._sector.slab.along(index, partial(self._on_whole_line, line, gamma), psi)

    def _on_whole_line(self, line: Line, gamma: float, psi: Array) -> Array:
        """For an atomic mass m, that operator is 1 / m of the one with the trap m γ."""
        if line.modes.framed:
            phases = for_components(line.modes.phases, psi, line.at)
            kinetic = phases * self._at_unit_mass(line, 0.0, phases.conj() * psi)
            kinetic += line.modes.frame_kinetic(psi, line.at)
            trap = self._trapped * shaped(0.5 * (gamma * line.axis.nodes) ** 2, line.at)
            return np.asarray(trap * psi + kinetic / self._masses)
        if self._unit_masses:
            return self._at_unit_mass(line, gamma, psi)
        result = np.empty(psi.shape, float if self._sector.real else complex)
        for mass, part, own in zip(self._masses.ravel().tolist(), psi, result, strict=True):
            stiffness = mass * gamma if mass < np.inf else 0.0
            np.divide(self._at_unit_mass(line, stiffness, part), mass, out=own)
        return result

    def _at_unit_mass(self, line: Line, gamma: float, psi: Array) -> Array:
        if not line.long:
            return along(line.hamiltonian(gamma), psi, line.at, self._threads)
        modes = shaped(line.modes.kinetic.diagonal, line.at) * line.modes.forward(psi, line.at)
        part = line.modes.backward(modes, line.at)
        return np.ascontiguousarray(part.real) if self._sector.real else part

    def _is_dense(self, line: Line) -> bool:
        return not (line.long or line.modes.framed or self._sector.slab.split)

    @cached_property
    def _momenta(self) -> list[Reals | None]:
        return [
            each.table(each.ordered(line.modes.momenta)) if each else None
            for each, line in zip(self.multipliers, self._sector.lines, strict=True)
        ]

    def momentum(self, index: int, psi: Array) -> Array:
        """-i ∂ψ along an axis that has no parity."""
        line = self._sector.lines[index]
        if (multiplier := self.multipliers[index]) and (table := self._momenta[index]) is not None:
            return multiplier(psi, table)
        if not self._is_dense(line):
            return np.asarray(-1j * derivative_on(self._sector.basis, psi, index))
        slope = line.modes.kept("derivative", lambda: line.modes.derivative(np.eye(line.n), -2))
        return along(slope, -1j * psi, line.at, self._threads)

    def drifted(self, drift: Drift, psi: Array) -> Array:
        """One drift alone, applied to ψ."""
        return np.asarray(drift.velocity * self.momentum(drift.axis, psi))

    def velocity(self, index: int) -> Reals | float:
        """That of all the drifts along an axis."""
        return sum((drift.velocity for drift in self._drifts if drift.axis == index), 0.0)

    @cached_property
    def _operators(self) -> list[Reals | None]:
        """Each axis's as a multiplier's table, or else as one matrix, where that is possible."""
        found: list[Reals | None] = []
        for index, line in enumerate(self._sector.lines):
            if each := self.multipliers[index]:
                kinetic = each.ordered(line.modes.kinetic.diagonal) / self._masses
                drift = self.velocity(index) * each.ordered(line.modes.momenta)
                found.append(each.table(kinetic + drift))
            else:
                is_plain = self._unit_masses and self._is_dense(line)
                found.append(line.hamiltonian(self._gammas[index]) if is_plain else None)
        return found

    def __call__(self, psi: Array, total: Array | None = None) -> Array:
        """Its action on ψ, added to any total, which it may overwrite."""
        for index, operator in enumerate(self._operators):
            line = self._sector.whole_lines[index]
            if operator is None:
                part = self.along(line, self._gammas[index], psi)
            elif multiplier := self.multipliers[index]:
                total = multiplier(psi, operator, total)
                total = np.ascontiguousarray(total.real) if self._sector.real else total
                continue
            else:
                part = along(operator, psi, line.at, self._threads)
            total = part if total is None else np.add(total, part, out=total)
        assert total is not None
        for drift in self._drifts:
            if not self.multipliers[drift.axis]:
                total += self.drifted(drift, psi)
        return total
