"""Where minimisation starts when the user gives no seed."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from gpecore._base.types import Array, Reals
from gpecore._physics.collapse import is_convex, may_attract
from gpecore._physics.hamiltonian import Hamiltonian, Point, hamiltonian_for
from gpecore._physics.model import Model
from gpecore._physics.undefined import UndefinedTerm
from gpecore._space.axis import modes_of, shaped
from gpecore._space.cartesian import per_direction
from gpecore._space.functions import local_minima
from gpecore._space.spectral import outer_product
from gpecore._stationary.guesses.sites import Site
from gpecore._stationary.guesses.spinors import spinor_seeds
from gpecore._stationary.guesses.thomas_fermi import cubic_load, filled_load, filling_level

MOST_DROPLETS = 4


def _well_frequency(hamiltonian: Hamiltonian) -> float:
    """Twice the height at which the potential's wells have space for one state, by Weyl's law."""
    basis = hamiltonian.model.basis
    potential = hamiltonian.effective_potential.min(axis=0)
    order = np.argsort(potential, axis=None)
    heights = potential.ravel()[order] - potential.min()
    needed = 2 * np.cumsum(basis.weights.ravel()[order]) ** (-2 / basis.dim)
    return 2 * float(np.maximum(heights, needed).min())


def envelope_of(model: Model, masses: Reals) -> Reals:
    """A Gaussian, or a Thomas-Fermi profile with a rounded edge: one for each component."""
    basis = model.basis
    hamiltonian = hamiltonian_for(model, 0.0)
    load = cubic_load(model, masses)
    if model.local_energies:
        load += filled_load(
            model, masses, hamiltonian.effective_potential.min(axis=0), basis.weights
        )
    logarithm = np.zeros(())
    walls = np.ones(())
    frequencies = []
    for axis, gamma, x in zip(basis.axes, model.gammas, basis.mesh, strict=True):
        modes = modes_of(axis)
        # With no trap, an unbounded axis has the frequency of its own lowest mode.
        frequencies.append(
            gamma or (modes.lowest_level / modes.levels[0] if modes.holds_trap else 0)
        )
        if not gamma and model.stands_for_space(len(frequencies) - 1):  # as an oscillator's has
            frequencies[-1] = modes.extent.wavenumber / modes.extent.reach
        if gamma:
            logarithm = logarithm - 0.5 * gamma * min(model.atomic_masses) * x**2
        else:
            logarithm = logarithm - 0.5 * frequencies[-1] * (x - modes.middle) ** 2
        if modes.charge:
            logarithm = logarithm + abs(modes.charge) * np.log(x)
        if modes.closed and not modes.periodic:
            walls = walls * np.cos(np.pi * (x - modes.middle) / modes.length)
    frequencies = [*per_direction(basis.axes, frequencies)]
    frequency = sum(frequencies) / basis.dim or _well_frequency(hamiltonian)
    plain = hamiltonian.potential is None and not model.rotation
    # β N times the Gaussian's peak density: the interaction energy that it would have.
    peak = load * math.prod(math.sqrt(f / math.pi) for f in frequencies)
    if not (plain and (peak < 3 * frequency or not all(model.gammas))):
        barrier = shaped(np.asarray(modes_of(basis.axes[0]).centrifugal), -len(basis.axes))
        potentials = hamiltonian.effective_potential + barrier
        logarithms = []
        for potential in potentials:
            level = filling_level(potential, basis.weights, max(load, 0.0))
            # The edge is rounded over an energy that grows as μ^⅓, as in Airy's equation.
            edge = 0.35 * frequency * max(3.0, (level - potential.min()) / frequency) ** (1 / 3)
            depth = np.maximum((level - potential) / edge, -600)
            logarithms.append(0.5 * np.log(np.logaddexp(0, depth)))
        if not plain and load <= 0 and not all(model.gammas):
            logarithm = np.array(logarithms) + 0.5 * logarithm  # a shallow well does not bound it
        else:
            logarithm = np.array(logarithms)
    envelope = np.empty((model.components, *basis.shape))
    envelope[...] = np.exp(np.maximum(logarithm - logarithm.max(), -200)) * walls
    return envelope


def has_one_minimum(model: Model) -> bool:
    """Whether the energy is convex in the densities, or there is nothing to break the trap's
    symmetry.
    """
    if model.rotation or model.spin or model.momentum_couplings or model.local_couplings:
        return False
    if any(band.bottom(max(model.atomic_masses))[0] for band in model.bands):
        return False
    if (
        model.coupling_term and max(np.bincount(model.group_of)) > 2
    ):  # a loop of couplings may be frustrated
        return False
    repulsive = all(model.least(field.at(0)) >= 0 for field in model.fields if field.power)
    if model.components > 1 or model.convolutions or model.local_energies:
        return repulsive and is_convex(model)
    powers = {field.power for field in model.fields} | ({2} if model.beta.any() else set())
    return bool(repulsive and model.beta[0, 0] >= 0) or (is_centred(model) and len(powers) < 2)


def is_centred(model: Model) -> bool:
    """Whether the cloud has no place to be but the middle of the basis."""
    traps = zip(model.basis.axes, model.gammas, strict=True)
    uniform = all(field.profile is None for field in model.fields)
    return uniform and all(
        gamma or not modes_of(axis).periodic or model.stands_for_space(index)
        for index, (axis, gamma) in enumerate(traps)
    )


class _Moments:
    """The centre and rms widths of an envelope."""

    def __init__(self, model: Model, envelope: Reals) -> None:
        shares = (envelope**2).sum(axis=0) * model.basis.weights
        shares /= shares.sum()
        self.offsets = []
        self.widths = []
        for axis, x in zip(model.basis.axes, model.basis.mesh, strict=True):
            centre = 0.0 if modes_of(axis).is_radial else float((shares * x).sum())
            width = math.sqrt((shares * (x - centre) ** 2).sum()) or 1.0
            # Near the middle means at it, so that a symmetric problem gets a symmetric seed.
            centre = (
                modes_of(axis).middle
                if abs(centre - modes_of(axis).middle) < 0.05 * width
                else centre
            )
            self.offsets.append(x - centre)
            self.widths.append(width)
        self.scaled = [x / width for x, width in zip(self.offsets, self.widths, strict=True)]


def _separated(model: Model, envelope: Reals, cloud: _Moments) -> Iterator[Array]:
    """Seeds with the components in shells, then side by side along each axis, in cyclic orders."""
    count = model.components
    radius = sum(x**2 for x in cloud.scaled) / len(cloud.scaled) - 1
    for coordinate in (radius, *cloud.scaled):
        for first in range(count):
            places = np.roll(np.linspace(-1, 1, count), first)
            yield envelope * [
                np.exp(-((np.tanh(coordinate + 0 * radius) - p) ** 2)) for p in places
            ]
    if model.coupling_term and not model.spin:
        for weights in np.eye(count) + 0.1 * (1 - np.eye(count)):
            yield (envelope.T * weights).T


def _gathered(model: Model, envelope: Reals, cloud: _Moments) -> Iterator[Array]:
    """Seeds that attraction has gathered: in the middle, or to one side."""
    yield envelope * np.exp(-sum(x**2 for x in cloud.scaled))
    lopsided = not model.convolutions or any(field.profile is not None for field in model.fields)
    for x in cloud.scaled * lopsided:
        for side in (1, -1):
            yield envelope * np.exp(-((x - side) ** 2))


def gaussian(model: Model, center: Iterable[float], widths: Iterable[float]) -> Reals:
    """A Gaussian on the nodes, the same in every component."""
    pairs = zip(model.basis.nodes, center, widths, strict=True)
    values = outer_product(
        [np.exp(-np.minimum(0.5 * ((x - c) / w) ** 2, 100)) for x, c, w in pairs]
    )
    return np.repeat(values[None], model.components, axis=0)


def at_site(model: Model, site: Site) -> Reals:
    """The Gaussian of a site on the nodes, the same in every component."""
    if (radial := modes_of(model.basis.axes[0]).dim) > 1:  # off the axis it becomes a ring
        center = math.hypot(*site.center[:radial]), *site.center[radial:]
        return gaussian(model, center, (site.widths[:radial].min(), *site.widths[radial:]))
    if site.form is None:
        return gaussian(model, site.center, site.widths)
    offsets = [x - center for x, center in zip(model.basis.mesh, site.center, strict=True)]
    inverse = np.ndenumerate(np.linalg.inv(site.form))
    squares = sum(entry * offsets[i] * offsets[j] for (i, j), entry in inverse)
    return np.repeat(np.exp(-np.minimum(0.5 * squares, 100))[None], model.components, axis=0)


def _droplets(model: Model, masses: Reals) -> Iterator[Array]:
    """Gaussians in the lowest wells and the dips of the interactions, at each size that suits."""
    basis = model.basis
    hamiltonian = hamiltonian_for(model, 0.0)
    potential = hamiltonian.effective_potential.mean(axis=0)
    centers = [np.array([modes_of(axis).middle for axis in basis.axes])] * is_centred(model)
    for values in [] if centers else [potential, *(f.at(0) for f in model.fields if f.power)]:
        if isinstance(values, np.ndarray):
            dips = local_minima(values[modes_of(basis.axes[0]).crossing])[-len(values) :]
            for place in np.argwhere(dips)[np.argsort(values[dips])[:MOST_DROPLETS]]:
                centers.append(np.array([x[k] for x, k in zip(basis.nodes, place, strict=True)]))
    spacings = np.array([modes_of(axis).spacings.min() for axis in basis.axes])
    sizes = spacings * 1.4 ** np.arange(-1, math.log(max(basis.shape) / 2, 1.4))[:, None]
    found = []
    for center in centers:
        energies = np.zeros(len(sizes))
        for index, widths in enumerate(sizes):
            psi = hamiltonian.normalized(gaussian(model, center, widths) + 0j, masses.tolist())
            density = psi.real**2
            energies[index] = masses.sum() * sum(per_direction(basis.axes, 0.25 / widths**2))
            try:
                energies[index] += sum(hamiltonian.nonlinear_energies(psi).values())
            except UndefinedTerm:
                energies[index] = np.inf
            energies[index] += basis.integrate(potential * density.sum(axis=0))
        found += [(energies[k], center, sizes[k]) for k in np.flatnonzero(local_minima(energies))]
    for _, center, widths in sorted(found, key=lambda entry: entry[0])[:MOST_DROPLETS]:
        yield gaussian(model, center, widths)


def with_empty_wells_filled(hamiltonian: Hamiltonian, point: Point) -> Array | None:
    """The state with atoms added to each empty well below μ, or None if there is none.

    A well that holds no atoms exerts no force on the others, so no descent would find it.
    """
    if (
        hamiltonian.potential is None
        or hamiltonian.model.coupling_term
        or not hamiltonian.sector.real
    ):
        return None
    density = point.psi**2
    felt = hamiltonian.whole_potential + hamiltonian.mean_field(density)
    depth = np.maximum(hamiltonian.per_group(point.chemical_potentials) - felt, 0)
    peaks = hamiltonian.per_component(density.reshape(len(density), -1).max(axis=1))
    depth *= density < 1e-4 * peaks
    # Where repulsion has levelled the potential, what is left of a depth is the residual.
    if not depth.max() > 0.01 * hamiltonian.energy_unit(point.psi):
        return None
    added: Array = 0.5 * np.sqrt(peaks * depth / depth.max())
    return np.abs(point.psi) + added


def smooth_seed(model: Model, masses: Reals) -> Array:
    """The first of the default seeds."""
    return next(spinor_seeds(model, envelope_of(model, masses)))


def default_seeds(model: Model, masses: Reals, envelope: Reals) -> Iterator[Array]:
    """The seeds that suit an equation, but for patterns. The most symmetric comes first."""
    yield from spinor_seeds(model, envelope)
    if has_one_minimum(model):
        return
    cloud = _Moments(model, envelope)
    if model.coupling_term and not (
        model.spin or model.momentum_couplings or model.local_couplings
    ):
        envelope = next(spinor_seeds(model, envelope))
    if model.components > 1:
        yield from _separated(model, envelope, cloud)
    if not model.rotation and (
        model.components == 1
        or may_attract(model)
        or model.beta.min() < 0
        or any(f.power for f in model.fields)
    ):
        if model.components > 1 or not is_centred(model):
            yield from _gathered(model, envelope, cloud)
        yield from _droplets(model, masses)
