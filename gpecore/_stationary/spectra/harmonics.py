"""The modes of a round state that have an angular momentum m.

About a state of charge S, u has the charge S + m and v has S - m. If the two are mirror images, as
without a vortex or a rotation, a change ∝ cos mφ is closed under the Hessian. Otherwise it takes
two arrays, for p cos mφ + q sin mφ. Those hold the modes of -m too, which are sorted out after.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from gpecore._base.types import Array, Complexes, Reals
from gpecore._physics.hamiltonian import Hamiltonian
from gpecore._physics.linearised import Linearised
from gpecore._physics.model import Model, Parts
from gpecore._physics.sector import Sector
from gpecore._space.basis import Basis, with_axes
from gpecore._space.harmonic import Harmonic
from gpecore._space.oscillator import oscillator_of
from gpecore._stationary.newton.hessian_preconditioner import HessianPreconditioner
from gpecore._stationary.spectra.amplitudes import Amplitudes

LEAST_SHARE = 0.02  # of a solution's norm, that its part with m must have to be taken as a mode


def _by_direction(values: Array) -> tuple[Array, Array]:
    """From p and q, the parts with exp(imφ) and exp(-imφ)."""
    p, q = np.split(values / math.sqrt(2), 2)
    return p - 1j * q, p + 1j * q


def _standing(up: Array, down: Array) -> Array:
    """The way back."""
    return np.asarray(np.concatenate([up + down, 1j * (up - down)]) / math.sqrt(2))


class _Pair(Linearised):
    """The Hessian on p and q, one after the other, from those with the charges S + m and S - m."""

    def __init__(self, up: Linearised, down: Linearised) -> None:
        self.sides = up, down
        self.hamiltonian = up.hamiltonian
        self.psi = np.concatenate([up.psi, up.psi])

    def __call__(self, change: Array) -> Array:
        parts = zip(self.sides, _by_direction(change), strict=True)
        linear = _standing(*(side.hamiltonian.linear(part) for side, part in parts))
        halves = map(self.sides[0].nonlinear, np.split(change, 2), np.split(linear, 2))
        return np.concatenate([*halves])


def preconditioner_for(operator: Linearised, unit: float, side: int) -> Callable[[Array], Array]:
    """See `HessianPreconditioner`."""
    if not isinstance(operator, _Pair):
        return HessianPreconditioner(operator, unit, side)
    up, down = (HessianPreconditioner(each, unit) for each in operator.sides)

    def scaled(values: Array) -> Array:
        return np.concatenate([*map(up.scaled, np.split(values, 2))])

    def apply(values: Array) -> Array:
        one, other = _by_direction(scaled(values))
        return scaled(_standing(up.inverse(one), down.inverse(other)))

    return apply


def _distinct(modes: Sequence[Amplitudes], weights: Reals, slack: float) -> Iterator[Amplitudes]:
    """Normalised, and without what others of the same frequency hold already."""

    def inner(one: Amplitudes, other: Amplitudes, sign: int) -> complex:
        return complex(np.vdot(one.u, weights * other.u) + sign * np.vdot(one.v, weights * other.v))

    def sign_for(mode: Amplitudes) -> int:
        return -1 if mode.value and not mode.value.imag else 1

    def size(mode: Amplitudes) -> float:
        return inner(mode, mode, sign_for(mode)).real

    left = list(modes)
    while left and size(best := max(left, key=size)) > LEAST_SHARE:
        norm = math.sqrt(size(best))
        best = Amplitudes(best.value, best.u / norm, best.v / norm, best.residual / norm)
        yield best
        for index, mode in enumerate(left):
            if abs(mode.value - best.value) <= slack:
                share = inner(best, mode, sign_for(best))
                left[index] = mode._replace(u=mode.u - share * best.u, v=mode.v - share * best.v)


class Harmonics:
    """The bases of u and v for one angular momentum, about states on a round basis."""

    def __init__(self, model: Model, angular_momentum: int) -> None:
        modes = oscillator_of(model.basis.axes[0])
        m = angular_momentum
        # A vortex's own nodes could not integrate a lower charge, so it moves to the shared ones.
        n = min(modes.n + (abs(modes.charge) + abs(m)) * bool(modes.charge), modes.most_nodes)

        def basis(charge: int, density_order: int) -> Basis:
            first = Harmonic(n, modes.dim, modes.scale, charge, density_order)
            return with_axes(model.basis, [first, *model.basis.axes[1:]])

        self.at_rest = Model(model.eq, basis(modes.charge, 0)) if modes.charge else model
        self.is_paired = bool(modes.charge or Parts(model.eq).omega)
        charges = (modes.charge + m, modes.charge - m) if self.is_paired else (abs(m),)
        self._models = [Model(model.eq, basis(charge, abs(m))) for charge in charges]
        self.bases = self._models[0].basis, self._models[-1].basis

    def _for_charge(self, own: Linearised, model: Model) -> Linearised:
        h = own.hamiltonian
        sector = Sector(model.basis, h.sector.parities, h.sector.real and not self.is_paired)
        for line, other in zip(sector.lines, h.sector.lines, strict=True):
            line.odd_density = other.odd_density
        psi = own.psi if sector.real else own.psi.astype(complex)
        found = Linearised(Hamiltonian(model, sector, h.t, h.threads), psi, own.levels, own.field)
        found.stiffness = own.stiffness
        return found

    def hessian(self, own: Linearised) -> Linearised:
        """On the changes with this angular momentum, from that on those with none."""
        sides = [*map(partial(self._for_charge, own), self._models)]
        return _Pair(*sides) if self.is_paired else sides[0]

    def modes_among(self, solutions: Sequence[Amplitudes], slack: float) -> list[Amplitudes]:
        """Those with this angular momentum. Frequencies within the `slack` count as equal."""
        if not self.is_paired:
            return list(solutions)
        parts = []
        for value, u, v, residual in solutions:
            (u_up, u_down), (v_up, v_down) = _by_direction(u), _by_direction(v)
            parts.append(Amplitudes(value, u_up, v_up, residual))
            if value.imag or not value:  # then its image under ω → -ω* is a mode of m
                parts.append(Amplitudes(-value.conjugate(), v_down.conj(), u_down.conj(), residual))
        modes = _distinct(parts, self.bases[0].weights, slack)
        return sorted(modes, key=lambda mode: abs(mode.value))

    def side_by_side(self, mode: Amplitudes) -> Complexes:
        """u, and an array that has the coefficients of v, both on u's basis."""
        up, down = (oscillator_of(basis.axes[0]) for basis in self.bases)
        at = -len(self.bases[0].axes)
        return np.concatenate([mode.u, up.backward(down.forward(mode.v, at), at)])
