"""Choosing a basis for a ground state, and the next one when it proves too small."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpecore import _spectral
from gpecore._axis import Axis
from gpecore._boxes import Box, Fourier
from gpecore._diagnostics import hamiltonian_for
from gpecore._equation import Equation
from gpecore._ground.problem import effective_potential
from gpecore._ground.seeds import cubic_load, thomas_fermi_level
from gpecore._hermite import MOST_NODES, Hermite
from gpecore._model import Model
from gpecore._space import Basis, State
from gpecore._terms.rotation import Rotation
from gpecore._types import Reals

MOST_VALUES = 2**24  # nodes in a basis chosen here
TAIL_LENGTHS = 4.5  # how many lengths of the cloud's edge a first basis reaches, in x and in k


class TooLarge(Exception):
    """The next basis would pass the limits."""


class Extent(NamedTuple):
    """What an axis must hold."""

    center: float
    reach: float
    wavenumber: float


def _extent(center: float, radius: float, gamma: float, force: float, omega: float) -> Extent:
    # The edge's length goes from the oscillator's to that of Airy's function.
    edge = (gamma**1.5 + force) ** (-1 / 3)
    flow = omega * radius + 2 * math.sqrt(omega * gamma * radius)  # rigid rotation, and the cores
    return Extent(center, radius + TAIL_LENGTHS * edge, TAIL_LENGTHS / edge + 0.6 * flow)


def _harmonic_extents(model: Model, masses: Reals, omega: float) -> list[Extent]:
    """From the Thomas-Fermi radii in the harmonic trap."""
    dim, extents = model.basis.dim, []
    gammas = [g or 1.0 for g in model.eq.gamma]
    felt = [math.sqrt(g * g - omega**2) if k < 2 and g > omega else g for k, g in enumerate(gammas)]
    load = cubic_load(hamiltonian_for(model, 0.0), masses)
    volume = (2, math.pi, 4 * math.pi / 3)[dim - 1] * 2 ** (dim / 2) * 2 / (dim + 2)
    level = (max(load, 0) * math.prod(felt) / volume) ** (2 / (dim + 2))
    for index, (gamma, felt_gamma) in enumerate(zip(gammas, felt, strict=True)):
        radius = math.sqrt(2 * level) / felt_gamma
        if dim == 1 and load < 0:  # a soliton's width is 2 / |β N|
            gamma = model.eq.gamma[0] + 0.1 * load**2
        extents.append(_extent(0, radius, gamma, felt_gamma**2 * radius, omega * (index < 2)))
    return extents


def _probed_extents(
    eq: Equation, masses: Reals, omega: float, extents: list[Extent]
) -> list[Extent]:
    """Look at the potential on ever better probes, to find where the cloud will lie."""
    for attempt in range(14):
        n = (401, 81, 33)[eq.dim - 1]
        probe = Basis(*(Hermite(n, 1.5 * e.reach / math.sqrt(2 * n), e.center) for e in extents))
        hamiltonian = hamiltonian_for(Model(eq, probe), 0.0)
        potential = effective_potential(hamiltonian).min(axis=0)
        level = thomas_fermi_level(
            potential, probe.weights, max(0, cubic_load(hamiltonian, masses))
        )
        zero_point = sum(0.5 * (e.wavenumber / TAIL_LENGTHS) ** 2 for e in extents) / eq.dim
        inside = potential <= max(level, potential.min() + zero_point)
        found = []
        for index, (x, old) in enumerate(zip(probe.nodes, extents, strict=True)):
            low, high = x[np.moveaxis(inside, index, 0).reshape(n, -1).any(axis=1)][[0, -1]]
            if (low, high) == (x[0], x[-1]) and level <= potential.min() + zero_point:
                found.append(old)  # flat as far as can be seen
                continue
            if (low == x[0] or high == x[-1]) and attempt < 4:
                found.append(old._replace(reach=3 * old.reach))  # it goes on beyond the probe
                continue
            radius = max((high - low) / 2, (x[1] - x[0]) / 2)
            center = (low + high) / 2 if abs(low + high) > 0.2 * radius else 0.0
            force = 2 * (level - potential.min()) / radius
            gamma = max(eq.gamma[index], radius**-2)
            found.append(_extent(center, radius, gamma, force, omega * (index < 2)))
        settled = all(
            abs(new.center - old.center) + abs(new.reach - old.reach) < 0.15 * old.reach
            for new, old in zip(found, extents, strict=True)
        )
        extents = found
        if settled:
            break
    return extents


def _extents(eq: Equation, masses: Reals) -> list[Extent]:
    rotation = eq._term(Rotation)
    omega = abs(rotation.omega) if rotation else 0.0
    model = Model(eq, Basis.hermite([8] * eq.dim))
    extents = _harmonic_extents(model, masses, omega)
    if any(not field.power for field in model.fields):
        return _probed_extents(eq, masses, omega, extents)
    return extents


def _within_limits(sizes: Sequence[float]) -> list[int]:
    if not max(sizes) <= MOST_NODES or math.prod(sizes) > MOST_VALUES:
        raise TooLarge(
            f"the basis would need about {' x '.join(f'{n:.0f}' for n in sizes)} nodes, beyond the "
            f"limits of {MOST_NODES} on an axis and {MOST_VALUES} in all. Loosen tol, smooth any "
            "step in the potential, or give a basis of your own, with Fourier or Sine axes"
        )
    return [2 * math.ceil(n / 2) for n in sizes]


def _hermite(n: int, scale: float, center: float) -> Hermite:
    return Hermite(n, float(f"{scale:.3g}"), float(f"{center:.3g}"))


def first_basis(eq: Equation, masses: Reals) -> Basis:
    extents = _extents(eq, masses)
    sizes = _within_limits([max(12, e.reach * e.wavenumber / 2) for e in extents])
    pairs = zip(sizes, extents, strict=True)
    return Basis(*(_hermite(n, math.sqrt(e.reach / e.wavenumber), e.center) for n, e in pairs))


def coarser(model: Model, masses: Reals) -> Basis:
    """A basis no larger than the model's, that still tells one minimum from another."""
    axes: list[Axis] = []
    for axis, extent in zip(model.basis.axes, _extents(model.eq, masses), strict=True):
        if isinstance(axis, Box):
            n = 2 * math.ceil(extent.wavenumber * axis._length / (2 * math.pi))
            confined = model.eq.gamma[len(axes)] > 0
            axes.append(
                type(axis)(max(n, 16), axis.bounds) if confined and max(n, 16) < axis.n else axis
            )
        else:
            n = 2 * math.ceil(max(12, extent.reach * extent.wavenumber / 2) / 2)
            scale = math.sqrt(extent.reach / extent.wavenumber)
            axes.append(_hermite(n, scale, extent.center) if 1.2 * n < axis.n else axis)
    return Basis(*axes)


def unseen_energy(model: Model, state: State) -> float:
    """What the terms' profiles add on a far finer grid: a thin barrier can fall between nodes."""
    if all(field.profile is None for field in model.fields):
        return 0.0
    axes: list[Axis] = []
    for axis in state.basis.axes:
        n = max(2 * axis.n, (8191, 511, 95)[state.basis.dim - 1]) | 1
        if isinstance(axis, Box):
            axes.append(type(axis)(n, axis.bounds))
        else:
            margin = 0.05 * float(np.ptp(axis.nodes))
            axes.append(Fourier(n, (axis.nodes[0] - margin, axis.nodes[-1] + margin)))
    if math.prod(axis.n for axis in axes) > MOST_VALUES:
        return 0.0
    energies = []
    for on in (state, state._moved_to(Basis(*axes))):
        density, total = _spectral.density(on._stack), 0.0
        for field in Model(model.eq, on.basis).fields:
            felt = density if field.component is None else density[field.component]
            total += np.sum(on.basis.integrate(field.at(0) * felt ** (1 + field.power / 2)))
        energies.append(total)
    return abs(energies[1] - energies[0])


def finer(state: State, tol: float, far: bool) -> Basis:
    """Every axis grows, so that a settled energy vouches for all; those with a tail grow most."""
    spectrum, sizes, growths = state._spectrum, [], []
    for axis, tail in zip(state.basis.axes, spectrum.axis_tails, strict=True):
        growths.append(
            1.4 if tail > 0.3 * math.sqrt(tol) or (far and tail > 0.1 * state.tail) else 1.15
        )
        wanted = axis.n * growths[-1] + 2
        sizes.append(min(wanted, MOST_NODES) if axis.n * 1.1 < MOST_NODES else wanted)
    axes: list[Axis] = []
    for index, (axis, n) in enumerate(zip(state.basis.axes, _within_limits(sizes), strict=True)):
        if isinstance(axis, Box):
            axes.append(type(axis)(n, axis.bounds))
            continue
        assert isinstance(axis, Hermite)
        # The new room goes to x or to k, whichever lacks it; far from resolved, more than that.
        tail = spectrum.axis_tails[index]
        lean = spectrum.widthward(index) * (1.0 if tail > 0.02 else 0.4 if tail > 1e-12 else 0.0)
        axes.append(_hermite(n, axis.scale * growths[index] ** lean, axis.center))
    return Basis(*axes)
