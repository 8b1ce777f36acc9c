"""Seeds for a gas that may be modulated: stripes and lattices of droplets."""

import itertools
import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from gpecore._base.types import Array, Reals
from gpecore._physics.hamiltonian import Hamiltonian, hamiltonian_for
from gpecore._physics.model import Model
from gpecore._space.axis import modes_of
from gpecore._stationary.contest import Family, Patience

# Droplets lie further apart than the crests of the wave that they grow from.
WAVELENGTH = 1.35
LARGEST_RATIO = 1.25  # of neighbouring periods. In a long cloud they differ by two droplets
PATIENCE = Patience(2)  # several periods may lead to one state
SECOND_ROW = 2.5  # the rms width times the wavenumber, from which a cloud has room for one
CONTRAST = 1.2  # in the logarithm of ψ


def _roton(h: Hamiltonian, density: Reals, x: Reals, longest: float, most: float) -> float:
    """The wavenumber at which a ripple along x costs least, from `longest` to `most`. It is 0 if
    none is drawn together.
    """
    if most < 1.3 * longest:
        return 0.0
    wavenumbers = np.geomspace(longest, most, math.ceil(math.log(most / longest, 1.17)) + 1)
    stiffness = h.self_stiffness(density) - h.per_component(h.model.beta.diagonal()) * density
    pulls = np.zeros(len(wavenumbers))
    for index, k in enumerate(wavenumbers):
        wave = np.sin(k * x)
        ripple = density * wave
        distant = sum(field(ripple) for field in h.mean_fields if field.quadratic)
        felt = h.cubic_field(ripple) + distant + 0.5 * stiffness * wave
        pulls[index] = (
            h.sector.integrate(felt * ripple).sum() / h.sector.integrate(ripple * wave).sum()
        )
    best = int((pulls + wavenumbers**2 / 4).argmin())
    return float(wavenumbers[best]) if best and pulls[best] < 0.05 * wavenumbers[best] ** 2 else 0.0


def _lattices(soft: list[int], dim: int) -> Iterator[Reals]:
    """Sets of unit wave vectors: stripes, triangles both ways round, and a body-centred cube."""
    units = np.eye(dim)[soft]
    yield units[:1]
    if len(soft) > 1:
        hexagon = np.array([[2, 0], [-1, math.sqrt(3)], [-1, -math.sqrt(3)]]) / 2
        yield from (hexagon @ units[:2], hexagon @ units[1::-1])
    if len(soft) > 2:
        pairs = itertools.combinations(units, 2)
        yield np.array([a + sign * b for a, b in pairs for sign in (1, -1)]) / math.sqrt(2)


def patterned(model: Model, smooth: Array) -> Iterator[Family]:
    """The smooth cloud, modulated along the axes on which it is long enough for that."""
    basis = model.basis
    h = hamiltonian_for(model, 0.0)
    density = np.abs(smooth) ** 2
    shares = density.sum(axis=0) * basis.weights
    shares /= shares.sum()
    offsets = []
    rotons = []
    widths = []
    for axis, x in zip(basis.axes, basis.mesh, strict=True):
        center = 0.0 if modes_of(axis).is_radial else float((shares * x).sum())
        middle = modes_of(axis).middle
        widths.append(math.sqrt((shares * (x - center) ** 2).sum()) or 1e-300)
        offsets.append(x - (middle if abs(center - middle) < 0.2 * widths[-1] else center))
        most = 0.7 * modes_of(axis).extent.wavenumber
        rotons.append(_roton(h, density, offsets[-1], 0.9 / widths[-1], most))
    soft = sorted(np.flatnonzero(rotons).tolist(), key=lambda k: -widths[k] * rotons[k])
    soft[1:] = [k for k in soft[1:] if widths[k] * rotons[k] > SECOND_ROW]
    # A ring takes whole waves only.
    steps = [
        2 * math.pi / modes.length * (modes.periodic and modes.closed)
        for modes in map(modes_of, basis.axes)
    ]

    def member(lattice: Reals, gap: bool, more: int) -> list[Array]:
        """In the middle is a droplet, or the `gap` between two."""
        first = soft[0]
        k = rotons[first] / WAVELENGTH
        if steps[first]:
            k += more * steps[first] / np.abs(lattice[:, first]).max()
        else:  # a cloud is about 4 widths long
            k *= min(LARGEST_RATIO, 1 + math.pi / (k * widths[first])) ** more
        if not 0.25 * rotons[first] < k < 2 * rotons[first]:
            return []
        waves = k * lattice
        for index in np.flatnonzero(steps):
            least = np.abs(waves[:, index]).min(initial=np.inf, where=waves[:, index] != 0)
            if least < np.inf:
                waves[:, index] *= steps[index] * max(1, round(least / steps[index])) / least
        phases = [sum(k * x for k, x in zip(wave, offsets, strict=True)) for wave in waves]
        signs = [-1 if gap and (index or len(waves) == 1) else 1 for index in range(len(waves))]
        pattern = sum(sign * np.cos(phase) for sign, phase in zip(signs, phases, strict=True))
        return [smooth * np.exp(CONTRAST * pattern / math.sqrt(len(waves)))]

    for lattice in _lattices(soft, len(basis.axes)) if soft else []:
        for gap in (False, True)[: 1 if all(steps[k] for k in soft) else 2]:
            yield Family(partial(member, lattice, gap), PATIENCE, PATIENCE)
