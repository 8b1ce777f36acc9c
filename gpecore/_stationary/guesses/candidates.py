"""The first bases on which to look for a ground state, when none is given."""

import math
from collections.abc import Sequence
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from gpecore._base.limits import TooLarge
from gpecore._base.types import Reals
from gpecore._physics.equation import Equation
from gpecore._resolution.at_rest import cloud_extent, first_basis
from gpecore._resolution.choose import OPEN_BOX, UNBOUNDED
from gpecore._space.axis import Axis
from gpecore._space.basis import Basis
from gpecore._space.extent import Extent
from gpecore._stationary.guesses.landscape import Landscape
from gpecore._stationary.guesses.sites import Site, gathering_sites
from gpecore._stationary.guesses.survey import Survey, Well
from gpecore._stationary.guesses.thomas_fermi import cubic_load, harmonic_filling_level, local_load

MOST_RIVALS = 5
FLAT_PEAK = 0.7  # the peak density of a Thomas-Fermi cloud, over that of the best Gaussian


class Candidate(NamedTuple):
    """A first basis, and where on it to start."""

    basis: Basis
    site: Site | None  # where to start, if not from the usual seeds
    more_sites: Sequence[Site] = ()  # to try beside the usual seeds


class Candidates(NamedTuple):
    """All the candidates for one equation, and what the survey says of its confinement."""

    candidates: list[Candidate]
    has_well: bool  # whether something is lower than the potential far away
    escape: float  # the potential far away, if that is lower than any well


def _harmonic_extents(landscape: Landscape, load: float) -> list[Extent]:
    """The cloud's extents from its Thomas-Fermi radii in the harmonic trap."""
    omega = landscape.omega
    extents = []
    gammas = [g or max(landscape.eq.gamma) or 1.0 for g in landscape.eq.gamma]
    felt = [math.sqrt(g * g - omega**2) if k < 2 and g > omega else g for k, g in enumerate(gammas)]
    height = harmonic_filling_level(load, felt)
    for index, (gamma, felt_gamma) in enumerate(zip(gammas, felt, strict=True)):
        radius = math.sqrt(2 * height) / felt_gamma
        if landscape.dim == 1 and load < 0:  # a soliton's width is 2 / |β N|
            gamma = landscape.eq.gamma[0] + 0.1 * load**2
        extents.append(cloud_extent(0, radius, gamma, felt_gamma**2 * radius, omega * (index < 2)))
    return extents


def _widths_of(well: Well) -> Reals:
    """A well's widths, with the largest finite one along the axes that it leaves open."""
    closed = np.isfinite(well.widths)
    return np.where(closed, well.widths, well.widths[closed].max() if closed.any() else 1.0)


def _well_extents(survey: Survey, well: Well, level: float, alone: bool) -> list[Extent]:
    """The extents of the cloud in a well that is filled up to a level. If `alone`, the well is
    taken as harmonic.
    """
    widths = _widths_of(well)
    height = max(level - well.floor, 0.0)
    corners = None if alone else survey.region(well, max(level, well.level))
    if corners is None:
        radii = np.maximum(math.sqrt(2 * height) * widths**2, 0.5 * widths)
        corners = well.center - radii, well.center + radii
    extents = []
    for index, (low, high) in enumerate(zip(*corners, strict=True)):
        radius = (high - low) / 2
        gamma = max(survey.landscape.eq.gamma[index], widths[index] ** -2)
        omega = survey.landscape.omega * (index < 2)
        extents.append(cloud_extent((low + high) / 2, radius, gamma, 2 * height / radius, omega))
    return extents


def _site_extents(site: Site, omega: float) -> list[Extent]:
    """The extents of a site's Gaussian, with a margin of a half for the true shape."""
    extents = [
        cloud_extent(center, 1.5 * width, 1.5 / width**2, 0, omega * (index < 2))
        for index, (center, width) in enumerate(zip(site.center, site.widths, strict=True))
    ]
    if site.form is None:
        return extents
    finer = site.widths * np.sqrt(np.linalg.inv(site.form).diagonal())
    return [extent.grown(1, factor) for extent, factor in zip(extents, finer, strict=True)]


def _shaped_extents(landscape: Landscape, site: Site) -> list[Extent]:
    """The extents of a trapped cloud like this Gaussian, which may break up into droplets."""
    extents = []
    for index, (center, width) in enumerate(zip(site.center, site.widths, strict=True)):
        gamma = landscape.eq.gamma[index]
        radius = 1.9 * width
        stiffness = max(gamma, 1.5 / width**2)
        omega = landscape.omega * (index < 2)
        extent = cloud_extent(center, radius, stiffness, gamma**2 * radius, omega)
        # No wave that is much shorter than the healing length can grow.
        needed = 3 * math.sqrt(site.interaction) * landscape.modulated
        extents.append(extent._replace(wavenumber=max(extent.wavenumber, needed)))
    return extents


def _hull(groups: Sequence[list[Extent]]) -> list[Extent]:
    """The least extent along each axis that holds all the groups."""
    return [reduce(Extent.joined, along) for along in zip(*groups, strict=True)]


def _occupied_wells(survey: Survey, load: float) -> list[list[Extent]]:
    """The extents of each well that the ground state may reach, lowest first."""
    best = survey.wells[0]
    escape = survey.landscape.escape
    leaks = escape < best.floor
    if leaks:  # there is no lowest well: the one meant is the nearest
        best = min(survey.wells, key=lambda well: float(np.abs(well.center).sum()))
    level = best.floor + harmonic_filling_level(load, (_widths_of(best) ** -2).tolist())
    if leaks:
        return [_well_extents(survey, best, level, alone=True)]
    if load > 0 and escape > best.level:
        level = survey.thomas_fermi_level(load, min(level, (escape + best.floor) / 2))
    level = min(level, best.floor + 0.9 * (escape - best.floor))
    # A level is known to a third of its zero-point energy or so.
    top = min(max(level, best.floor) + 1.4 * best.zero_point, escape)
    rivals = [well for well in survey.wells[1:] if well.floor + 0.5 * well.zero_point < top]
    if escape - best.floor < 0.01 * best.zero_point:
        rivals = []  # an endless lattice, or a plain
    return [_well_extents(survey, well, level, alone=False) for well in (best, *rivals)]


def usual_extents(eq: Equation, masses: Reals) -> list[Extent]:
    """The extents of the cloud, unless attraction gathers it."""
    landscape = Landscape(eq)
    load = cubic_load(landscape.parts, masses)
    if not any(survey.landscape.potentials for survey in _surveys(eq)):
        return _harmonic_extents(landscape, load)
    return _hull([_hull(_occupied_wells(survey, load)) for survey in _surveys(eq)])


def _surveys(eq: Equation) -> list[Survey]:
    """One survey for each component, or one for all if they feel the same potential."""
    landscapes = [Landscape(eq, component) for component in range(eq.components)]
    differ = any(
        field.component is not None for landscape in landscapes for field in landscape.potentials
    )
    differ = differ or bool(landscapes[0].potentials and np.ptp(landscapes[0].parts.atomic_masses))
    return [Survey(landscape) for landscape in (landscapes if differ else landscapes[:1])]


def _rival_sites(survey: Survey, masses: Reals) -> list[Site]:
    """The sites whose true energy could be the lowest."""
    sites = gathering_sites(survey, masses)
    # A Gaussian's energy is too high, by less than twice its kinetic energy or its binding.
    floor = survey.wells[0].level
    return [
        site
        for site in sites
        if site.energy - (0.5 / site.widths**2).sum() - 0.3 * max(floor - site.energy, 0)
        <= sites[0].energy
    ][:MOST_RIVALS]


def _holding(landscape: Landscape, first: Axis, extents: Sequence[Extent]) -> Basis:
    """The first basis for extents that were found for atoms of mass 1 at rest."""
    masses = landscape.parts.atomic_masses
    fitted = []
    wider, finer = min(masses) ** -0.5, max(masses) ** 0.5
    if landscape.has_fields:
        wider, finer = max(wider, 1), max(finer, 1)
    for index, extent in enumerate(extents):
        grown = extent.grown(wider, finer) if (wider, finer) != (1, 1) else extent
        drift = landscape.parts.resting_wavenumber(index)
        fitted.append(grown._replace(wavenumber=grown.wavenumber + 1.3 * drift))
    return first_basis(fitted, OPEN_BOX if landscape.parts.bands and first is UNBOUNDED else first)


def candidates_for(eq: Equation, masses: Reals, first: Axis = UNBOUNDED) -> Candidates:
    """The candidates. The first holds every well that may be occupied, and the others one site
    each. Their first axes are of the kind of `first`.
    """
    landscape = Landscape(eq)
    holding = partial(_holding, landscape, first)
    load = cubic_load(landscape.parts, masses)
    attracts = landscape.attracts
    if not landscape.has_fields and (all(eq.gamma) or not attracts or eq.dim == 1):
        return Candidates(
            [Candidate(holding(_harmonic_extents(landscape, load)), None)],
            False,
            math.inf,
        )
    surveys = _surveys(eq)
    sites = (
        _rival_sites(surveys[0], masses)
        if attracts
        or landscape.nonlinearities
        or landscape.convolutions
        or landscape.local_energies
        else []
    )
    if (
        sites
        and landscape.local_energies
        and not (attracts or landscape.nonlinearities or landscape.convolutions)
    ):
        # A cloud that only repels is filled as under a beta that is as stiff.
        peak = masses.sum() / np.prod(math.sqrt(math.pi) * sites[0].widths)
        load += local_load(landscape.parts, masses, FLAT_PEAK * peak)
        sites = []
    groups = [
        _occupied_wells(survey, load)
        if survey.landscape.potentials
        else [_harmonic_extents(landscape, load)]
        for survey in surveys
    ]
    rivals = [(_site_extents(site, landscape.omega), site) for site in sites]
    bounded = np.isfinite(surveys[0].wells[0].widths).all()
    repels = not attracts and all(
        f.function is None and f.at(0) >= 0 for f in landscape.nonlinearities
    )
    whole = _hull([_hull(group) for group in groups])
    held: list[Site] = []
    if rivals and not bounded and len(surveys) == 1:
        whole = rivals[0][0]  # the interactions alone set its size
    elif rivals and landscape.convolutions:
        whole = _hull([whole, *(_shaped_extents(landscape, site) for site in sites)])
        held = sites
        rivals = []
    elif rivals and repels:
        whole = _hull([whole, rivals[0][0]])
    candidates = []
    try:
        candidates.append(Candidate(holding(whole), None, held))
    except TooLarge:
        if load > 0 or len(groups) > 1:
            raise
        # Without repulsion the cloud has no reason to share itself out.
        candidates += [Candidate(holding(one), None) for one in groups[0][:MOST_RIVALS]]
    if rivals and landscape.convolutions:
        candidates[0] = candidates[0]._replace(site=sites[0])
    if not repels:
        candidates += [Candidate(holding(e), site) for e, site in rivals if e is not whole]
    leaks = (
        s.landscape.escape
        for s in surveys
        if s.landscape.escape < s.wells[0].floor - s.wells[0].zero_point
    )
    escape = min(leaks, default=math.inf)
    return Candidates(
        candidates, all(s.wells[0].floor < s.landscape.escape for s in surveys), escape
    )
