"""The places where a cloud could gather, and its shape there, by the variational method with
Gaussians.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite import hermgauss

from gpecore._base.types import Reals
from gpecore._physics.energy_density import EnergyDensity
from gpecore._physics.parts.field import Field
from gpecore._space.functions import local_minima
from gpecore._stationary.guesses.landscape import Landscape, values_of
from gpecore._stationary.guesses.survey import MOST_DIPS, Survey, Well
from gpecore._stationary.guesses.thomas_fermi import cubic_strength

_RULE = hermgauss(8)[0], hermgauss(8)[1] / math.sqrt(math.pi)  # for means over a Gaussian
_RADII = (np.arange(32) + 0.5) / 6  # in its widths, for integrals of a function of its density
STRETCHES = (4.0, 16.0)  # of the needles that are tried, along each axis


class Site(NamedTuple):
    """A Gaussian, exp(-Σ (x - center)² / (2 widths²)), and its energy per atom."""

    center: Reals
    widths: Reals
    energy: float
    interaction: float = 0.0  # the sum of the sizes of those parts of the energy
    form: Reals | None = None  # twice the density's covariance, if that is tilted


@dataclass(frozen=True)
class _Gaussians:
    """Those about one centre, whose axes are the columns of any `frame`."""

    landscape: Landscape
    masses: Reals
    center: Reals
    frame: Reals | None

    def _forms(self, sizes: Reals) -> Reals:
        frame = np.eye(len(self.center)) if self.frame is None else self.frame
        return np.asarray(frame * sizes[:, None] ** 2 @ frame.T)

    def _means(self, field: Field, widths: Reals, power: float) -> Reals:
        """Of a field, weighted by each one's density to this power."""
        nodes, weights = _RULE
        means = []
        for own in widths / math.sqrt(power):
            values = values_of(field, np.ix_(*(self.center[:, None] + own[:, None] * nodes)))
            for _ in own:
                values = values @ weights
            means.append(values)
        return np.array(means)

    def _per_atom(self, energy: EnergyDensity, peaks: Reals) -> Reals:
        """A local energy, in Gaussians with these peak densities. It is infinite beyond its
        domain.
        """
        components = self.landscape.parts.components
        shares = self.masses if len(self.masses) == components else np.ones(components)
        weights = _RADII ** (self.landscape.dim - 1)
        densities = np.outer(peaks, np.exp(-(_RADII**2)))
        total = energy(np.multiply.outer(shares / shares.sum(), densities)) @ weights
        return np.where(np.isfinite(total), total / (densities @ weights), np.inf)

    def energies(self, sizes: Reals) -> tuple[Reals, Reals]:
        """For each row of widths along their axes: its energy, and that of each interaction."""
        landscape, masses = self.landscape, self.masses
        mass = float(masses.sum())
        forms = self._forms(sizes)
        widths = np.sqrt(forms.diagonal(axis1=1, axis2=2))
        peaks = mass / np.prod(math.sqrt(math.pi) * sizes, axis=1)
        parts = [cubic_strength(landscape.beta, masses) * peaks / 2 ** (1 + landscape.dim / 2)]
        for field in landscape.nonlinearities:
            power = 1 + field.power / 2
            size = field.at(0) if field.function is None else self._means(field, widths, power)
            parts.append(size * peaks ** (power - 1) / power ** (1 + landscape.dim / 2))
        parts += [self._per_atom(each.energy, peaks) for each in landscape.local_energies]
        for part in landscape.convolutions:
            strength = part.at(0) * cubic_strength(part.between(len(landscape.beta)), masses)
            each = [part.kernel.self_energy(form / 2) for form in forms]
            parts.append(strength * mass * np.array(each))
        felt = (self.center**2 + widths**2 / 2) @ landscape.stiffness / 2
        felt += sum(self._means(field, widths, 1) for field in landscape.potentials)
        felt[np.isnan(felt)] = np.inf
        return (0.25 / sizes**2).sum(axis=1) + felt + sum(parts), np.array(parts)

    def site(self, own: Reals) -> Site:
        energies, parts = self.energies(own[None])
        (form,) = self._forms(own[None])
        tilted = None if self.frame is None else form
        widths = np.sqrt(form.diagonal())
        return Site(self.center, widths, float(energies[0]), float(np.abs(parts).sum()), tilted)


def _best_sizes(gaussians: _Gaussians, sizes: Reals) -> Reals:
    """The sizes whose energy, or that of whose attraction, is least among their neighbours."""
    with np.errstate(all="ignore"):
        energies, parts = gaussians.energies(sizes)
        interactions = parts.sum(axis=0)
        slack = 1e-12 * np.abs(energies)
        best = local_minima(energies) & (np.roll(energies, -1) > energies + slack)
        interactions[np.isinf(interactions)] = np.nan
    for index in np.flatnonzero(local_minima(interactions) & (interactions < 0)):
        best[index] |= not best[max(0, index - 2) : index + 3].any()
    return np.asarray(sizes[best & np.isfinite(energies)])


def _reshaped(gaussians: _Gaussians, widths: Reals) -> Site | None:
    """The Gaussian of locally least energy over all its widths, unless they run away."""
    from scipy.optimize import minimize

    def energy(logs: Reals) -> float:
        return float(np.nan_to_num(gaussians.site(widths * np.exp(logs)).energy, nan=np.inf))

    dim = len(widths)
    scale = float((widths**-2).sum())
    options = {"xatol": 0.03, "fatol": 1e-3 * scale, "initial_simplex": 0.15 * np.eye(dim + 1, dim)}
    with np.errstate(all="ignore"):
        logs = minimize(
            energy, np.zeros(dim), method="Nelder-Mead", bounds=[(-4, 4)] * dim, options=options
        ).x
        is_least = min(energy(logs - 0.2), energy(logs + 0.2)) > energy(logs)
        held = is_least and np.abs(logs).max() < 3.9
    return gaussians.site(widths * np.exp(logs)) if held else None


def sites_at(landscape: Landscape, well: Well, masses: Reals) -> Iterator[Site]:
    """The best Gaussians in a well.

    They all change in size together, and also along the axes alone that the well leaves open.
    Interactions at a distance care for the shape too.
    """
    closed = np.isfinite(well.widths)
    usual = float(well.widths[closed].mean()) if closed.any() else 1.0
    shape = np.where(closed, well.widths, usual)
    # Within a well the sizes span six decades. In open space, where nothing sets a scale, sixteen.
    factors = 1.3 ** (np.arange(-30, 22) if closed.all() else np.arange(-70, 71))[:, None]
    frames = [None, *(p.kernel.frame for p in landscape.convolutions if p.kernel.frame is not None)]
    for frame in frames:
        gaussians = _Gaussians(landscape, masses, well.center, frame)
        families = [shape * factors]
        if closed.any() and not closed.all():
            families.append(shape * np.where(closed, 1, factors))
        if landscape.dim > 1 and any(
            np.ptp(part.kernel.contact) for part in landscape.convolutions
        ):
            needles = [stretch**along for stretch in STRETCHES for along in np.eye(landscape.dim)]
            families += [usual * needle * factors for needle in needles]
        starts = [widths for sizes in families for widths in _best_sizes(gaussians, sizes)]
        if landscape.convolutions:
            starts.sort(key=lambda widths: gaussians.site(widths).energy)
            if settled := [*filter(None, (_reshaped(gaussians, widths) for widths in starts[:4]))]:
                yield from settled
                continue
        yield from (
            gaussians.site(widths) for widths in starts[: 1 if landscape.convolutions else None]
        )


def gathering_sites(survey: Survey, masses: Reals) -> list[Site]:
    """The distinct sites in the lowest wells and in the dips of the interactions, lowest first."""
    landscape = survey.landscape
    open_ones = [Well(spot, 0.0, np.full(landscape.dim, np.inf)) for spot in survey.spots]
    places = survey.wells[:MOST_DIPS] + open_ones
    sites: list[Site] = []
    found = [site for well in places for site in sites_at(landscape, well, masses)]
    for site in sorted(found, key=lambda site: site.energy):
        if not any(
            (np.abs(site.center - other.center) < 0.5 * other.widths).all()
            and (np.abs(np.log(site.widths / other.widths)) < 0.4).all()
            for other in sites
        ):
            sites.append(site)
    return sites
