"""The aliasing error, which comes of knowing the terms on the nodes alone.

The solver applies a potential as I(V ψ), where I interpolates between the nodes. The truth is
V I(ψ). Their difference is a force on the state, which moves it by about (H - μ)⁻¹ times as much.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from gpecore._base.types import Array, Reals
from gpecore._physics.collapse import strongest_attraction
from gpecore._physics.model import Model
from gpecore._physics.parts.amplitude import strength_at
from gpecore._physics.parts.field import Field
from gpecore._resolution import settings
from gpecore._resolution.errors import BasisError, Cause, Share
from gpecore._resolution.extents import norm_beyond
from gpecore._resolution.probe import Probe
from gpecore._space import spectral
from gpecore._space.axis import Axis, modes_of, shaped
from gpecore._space.band_limiting import Track, band_limited
from gpecore._space.states import State, kinetic_per_atom, marginals_of, spectrum_of, stack_of


def aliasing_fields(model: Model, fields: Sequence[Field], uniform: bool = False) -> list[Field]:
    """The fields to look at between the nodes: those with a function, and maybe the `uniform`.

    Uniform ones, beta included, count anyway if one attracts. Attraction can pin a cloud to the
    nodes, and make it look smoother than it is.
    """
    plain = [field for field in fields if field.profile is None]
    if (beta := strongest_attraction(model.beta)) >= 0:
        beta = max(model.beta.ravel().tolist())
    plain += [Field(None, beta, 2)] if beta else []
    attracts = any(callable(field.strength) or field.strength < 0 for field in plain)
    return [field for field in fields if field.function is not None] + plain * (attracts or uniform)


def has_harmonics(state: State, least: float) -> bool:
    """Whether a cubic term may carry this share of the norm past the top mode of some axis.

    Colliding waves make harmonics that can leap the top modes, and fold back unseen. Two modes
    beyond half the top wavenumber do that, and so do three beyond a third.
    """
    for index, axis in enumerate(state.basis.axes):
        shares = spectrum_of(state).shares(index).tolist()
        power = 1 if modes_of(axis).evenly_spaced else 2  # an oscillator's mode k has √(2k)
        half, third = (sum(shares[(len(shares) - 1) // m**power + 1 :]) for m in (2, 3))
        if max(half, abs(third) ** 1.5) > least:
            return True
    return False


def repulsion(model: Model, state: State) -> float:
    """The mean field of beta at an atom, which resists a change of the density. At least 0."""
    density = spectral.density(stack_of(state))
    own = model.beta.diagonal() @ state.basis.integrate(density * density)
    return max(float(own) / (state.mass or 1), 0.0)


def _growth(probe: Probe, force: Array, reduction: float) -> float:
    """`Share.growth`: how far out in k the force has fallen by this much."""
    fine = modes_of(probe.fine)
    power = spectral.density(fine.forward(probe.as_lines(force), -1)).sum(axis=0)
    beyond = norm_beyond(fine.in_rising_order(power))
    held = len(beyond) * modes_of(probe.axis).extent.wavenumber / fine.extent.wavenumber
    first = beyond[min(int(held), len(beyond) - 1)]
    needed = np.count_nonzero(beyond > first / reduction)
    if needed < 0.9 * len(beyond):
        return float(needed / held)
    # It has not. If it falls steeply, its first fall is carried on. Otherwise the term has a jump,
    # whose error falls only with the spacing.
    steep = np.count_nonzero(beyond > first / settings.SMOOTH_FALL) / held
    if 1 < steep < min(2, 0.9 * len(beyond) / held):
        return float(1 + (steep - 1) * math.log(reduction, settings.SMOOTH_FALL) / settings.SLOWING)
    return float(max(reduction, needed / held))


def _band_limited(field: Field, probe: Probe, axis: Axis, samples: Reals, t: float) -> Reals:
    """A rough field's values on the probe's lines, for an axis along them. The last are kept."""
    lines: list[Track] = [x.ravel() for x in probe.mesh(axis.nodes)]
    lines[probe.index] = axis
    strength = strength_at(field.strength, t)
    time = [t] * callable(field.profile)
    key = time, probe.index, [x.tobytes() for x in probe.mesh(np.empty(0))]
    kept = modes_of(axis).kept("band-limited", dict[object, tuple[object, Reals]])
    if kept.get(field.function, [None])[0] != key:
        profile = np.nan_to_num(samples) / (strength or 1)
        values = band_limited(field.at_time(*time), lines, profile, field.roughness)
        kept[field.function] = key if strength else None, values
    return strength * kept[field.function][1]


class _Lines:
    """The fields on the probe's lines along one axis."""

    def __init__(self, probe: Probe, fields: Sequence[Field], state: State, gamma: float) -> None:
        self.probe = probe
        self._trap = shaped(0.5 * (gamma * probe.axis.nodes) ** 2, probe.at)
        # Roughly the energy of the lowest excitation along the axis.
        box = 0.5 * (math.pi / modes_of(probe.axis).extent.reach) ** 2
        self.gap = max(gamma, 4 * kinetic_per_atom(state, probe.index), box)
        self._on_nodes: list[tuple[Field, Reals]] = []
        self._between: list[tuple[Field, Reals]] = []
        mesh = probe.mesh(np.concatenate([probe.axis.nodes, probe.fine.nodes]))
        for field in fields:
            if (values := field.anywhere(mesh, state.t)) is not None:
                coarse, fine = np.split(values, [probe.axis.n], probe.at)
                if field.roughness:
                    coarse = _band_limited(field, probe, probe.axis, coarse, state.t)
                    fine = _band_limited(field, probe, probe.fine, fine, state.t)
                self._on_nodes.append((field, np.where(np.isfinite(coarse), coarse, 0)))
                self._between.append((field, fine))

    @staticmethod
    def _potential(fields: Sequence[tuple[Field, Reals]], psi: Array) -> Reals:
        total = np.zeros(psi.shape)
        for field, values in fields:
            own = ... if field.component is None else field.component
            if field.law:
                values = np.nan_to_num(field.law(spectral.density(psi)))
            elif field.power:
                values = values * spectral.density(psi[own]) ** (field.power / 2)
            total[own] += values
        return total

    def share(self, psi: Array) -> Share:
        """The error that these values on the lines would have, once they had given way."""
        probe = self.probe
        at = self.probe.at
        potential = self._potential(self._on_nodes, psi)
        smooth, applied = probe.interpolated(np.stack([psi, potential * psi]))
        with np.errstate(all="ignore"):
            force = self._potential(self._between, smooth) * smooth - applied
        force[~np.isfinite(force)] = 0
        # High in a wall the state hardly yields. The lower of the two nearest nodes says how high.
        potential += self._trap
        masses = probe.weights * shaped(probe.axis.weights, at) * spectral.density(psi)
        mass = float(masses.sum()) or 1.0
        gap = level = self.gap
        # At a jump the force is in the top waves. A weight that jumped too would mix slow ones in.
        if rough := any(field.roughness for field, _ in self._between):
            level = modes_of(probe.axis).extent.wavenumber ** 2
            gap = max(gap, settings.ROUGH_GAP * level)
        height = np.maximum(potential - float((masses * potential).sum()) / mass - level, 0)
        after = np.searchsorted(probe.axis.nodes, modes_of(probe.axis).own_side(probe.fine.nodes))
        sides = (height.take(after - k, at, mode="clip") for k in (0, 1))
        force *= gap / (gap + np.minimum(*sides))
        # The part along ψ shifts the energy. The rest moves each wave by its own energy's inverse.
        shift = probe.inner(smooth, force) / mass
        fine = modes_of(probe.fine)
        moved = fine.forward(force - shift * smooth, at) / shaped(fine.kinetic.diagonal + gap, at)
        error = probe.norm_of_modes(moved) / math.sqrt(mass)
        growth = partial(_growth, probe, fine.backward(moved, at) if rough else force)
        lean = -1 / settings.LEAN if rough and not modes_of(probe.axis).evenly_spaced else -1.0
        return Share(error, probe.index, Cause.ALIASING, lean, growth, shift=abs(shift))


class Aliasing:
    """What some fields do to a state between its nodes, along each axis."""

    def __init__(
        self, model: Model, fields: Sequence[Field], state: State, least_gap: float = 0.0
    ) -> None:
        densities = marginals_of(state)
        self._shaped = any(field.function for field in fields)
        self._lines = []
        for index, axis in enumerate(state.basis.axes):
            if not modes_of(axis).is_uniform:
                least = settings.ALIASING_POINTS[len(state.basis.axes)] * self._shaped
                points = max(least, settings.ALIASING_POINTS_PER_NODE * axis.n)
                probe = Probe(state, densities, index, points)
                self._lines.append(lines := _Lines(probe, fields, state, model.gammas[index]))
                lines.gap = max(lines.gap, least_gap)

    def shares(self, duration: float = math.inf) -> BasisError:
        """The errors of shape, which take a period of the lowest excitation to build up."""
        return BasisError(
            lines.share(lines.probe.psi).times(min(1.0, duration * lines.gap))
            for lines in self._lines
        )

    def hides_detail(self) -> bool:
        """Whether the nodes miss some detail anywhere, so that the cloud may yet meet it."""
        for lines in self._lines if self._shaped else ():
            probe = lines.probe
            extent = modes_of(lines.probe.axis).extent
            offsets = (probe.axis.nodes - extent.center) / extent.reach
            bell = np.exp(-settings.SPREAD_DECAY * offsets**2)
            bell = shaped(bell * offsets ** abs(modes_of(probe.axis).charge), probe.at)
            spread = np.abs(probe.psi).max(probe.at, keepdims=True) * bell
            if lines.share(spread).error > settings.HIDDEN_DETAIL:
                return True
        return False
