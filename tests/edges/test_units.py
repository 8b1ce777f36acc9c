import numpy as np
import pytest
from scipy import constants

import gpecore as gp
from gpecore.units import Experiment

MASS = 86.909180529 * constants.atomic_mass
LENGTH = 100 * constants.value("Bohr radius")
COUPLING = 4 * np.pi * constants.hbar**2 * LENGTH / MASS


def rubidium(**more):
    return Experiment("Rb87", **{"atoms": 3e6, "scattering_length_bohr": 100} | more)


def test_thomas_fermi_in_si_units():
    hertz = np.array([40.0, 50, 60])
    lab, omegas = rubidium(trap_hz=hertz), 2 * np.pi * hertz
    mean = omegas.prod() ** (1 / 3)
    oscillator = np.sqrt(constants.hbar / (MASS * mean))
    mu = constants.hbar * mean / 2 * (15 * 3e6 * LENGTH / oscillator) ** 0.4
    ground = gp.ground_state(lab.equation(), tol=1e-6)
    assert lab.to_nanokelvin(ground.chemical_potential) == pytest.approx(
        1e9 * mu / constants.k, 2e-3
    )
    assert lab.to_hz(ground.chemical_potential) == pytest.approx(mu / constants.h, 2e-3)
    radii = [lab.to_micrometres(np.sqrt(7 * ground.state.mean(x**2))) for x in ground.basis.mesh]
    assert radii == pytest.approx(1e6 * np.sqrt(2 * mu / MASS) / omegas, 1e-2)
    peak = lab.to_atoms_per_cubic_micrometre(abs(ground.state.on_grid(0, 0, 0)) ** 2)
    assert peak == pytest.approx(1e-18 * mu / COUPLING, 2e-3)
    assert lab.to_milliseconds(2 * np.pi / lab.equation().gamma[1]) == pytest.approx(20)


@pytest.mark.parametrize(("dim", "trap"), [(2, (10, 12, 2000)), (1, (10, 2000, 2500))])
def test_frozen_axes_agree_with_three_dimensions(dim, trap):
    found = []
    for lab in (rubidium(atoms=10, trap_hz=trap, dim=dim), rubidium(atoms=10, trap_hz=trap)):
        eq = lab.equation()
        ground = gp.ground_state(eq, tol=1e-8)
        peak = abs(ground.state.on_grid(*[0] * eq.dim)) ** 2
        shift = ground.chemical_potential - sum(eq.gamma) / 2
        found.append([lab.to_nanokelvin(shift), lab.to_atoms_per_cubic_micrometre(peak)])
    assert found[0] == pytest.approx(found[1], rel=1e-2)


def test_either_unit_gives_the_same_equation_and_conversions_invert():
    lab = rubidium(trap_hz=(10, 20, 0))
    other = Experiment(
        mass_daltons=86.909180529,
        atoms=3e6,
        scattering_length_nm=LENGTH * 1e9,
        trap_rad_per_s=(20 * np.pi, 40 * np.pi, 0),
    )
    assert other.equation().beta == pytest.approx(lab.equation().beta)
    assert lab.equation().gamma == (1, 2, 0) and "µm" in repr(lab)
    for unit in ("micrometres", "milliseconds", "nanokelvin", "hz"):
        there = getattr(lab, f"to_{unit}")([1, 2])
        assert getattr(lab, f"from_{unit}")(there) == pytest.approx([1, 2])


@pytest.mark.parametrize(
    ("word", "call"),
    [
        ("trap_hz and trap_rad_per_s", lambda: rubidium()),
        ("trap_hz and trap_rad_per_s", lambda: rubidium(trap_hz=1, trap_rad_per_s=1)),
        ("tightest", lambda: rubidium(trap_hz=(100, 100, 10), dim=2)),
        ("species", lambda: Experiment("Rb", atoms=1)),
        ("kilograms", lambda: Experiment(mass_daltons=MASS, atoms=1)),
    ],
)
def test_refusals(word, call):
    with pytest.raises(ValueError, match=word):
        call()


@pytest.mark.parametrize(
    ("species", "q", "ratio"), [("Rb87", 71.9, -0.0046), ("Na23", 277, 0.0356)]
)
def test_zeeman_shifts_at_one_gauss(species, q, ratio):
    lab = gp.units.Spinor(species, atoms=1e4, field_gauss=1, trap_hz=50)
    assert lab.to_hz([lab.p, lab.q]) == pytest.approx([702e3, q], rel=2e-3)
    assert lab.c1 / lab.c0 == pytest.approx(ratio, rel=1e-2)
    assert lab.equation().terms[0].p == 0 and lab.equation(larmor_frame=False).terms[0].p == lab.p


@pytest.mark.parametrize("dim", [1, 2])
def test_two_species_that_do_not_meet_are_as_each_alone(dim):
    one = rubidium(trap_hz=(20, 30, 900) if dim == 2 else (20, 900, 900), dim=dim)
    trap = (35, 25, 1000) if dim == 2 else (35, 1000, 1100)
    other = Experiment("K41", atoms=300, scattering_length_bohr=60, trap_hz=trap, dim=dim)
    eq, masses = one.mixed_with(other, scattering_length_bohr=0)
    both = gp.ground_state(eq, mass=masses, tol=1e-8).chemical_potential
    alone = [lab.to_hz(gp.ground_state(lab.equation()).chemical_potential) for lab in (one, other)]
    assert one.to_hz(both) == pytest.approx(alone, rel=1e-6)
    twin = one.mixed_with(one, scattering_length_bohr=100)[0].beta
    assert twin[0, 1] / twin[0, 0] == pytest.approx(1)


@pytest.mark.parametrize("dim", [1, 3])
def test_counting_atoms_changes_no_physics_and_three_body_loss_is_in_si_units(dim):
    energies = []
    for counted in (False, True):
        lab = rubidium(atoms=500, trap_hz=(20, 900, 900), dim=dim, count_atoms=counted)
        energies.append(gp.ground_state(lab.equation(), mass=lab.mass, tol=1e-7).energy / lab.mass)
        per_cm3 = 1e12 * lab.to_atoms_per_cubic_micrometre(1.0)
        per_second = lab.three_body_loss(5e-30).rate * lab.from_milliseconds(1000)
        assert per_second == pytest.approx(5e-30 * per_cm3**2 / (3 if dim == 1 else 1))
    assert lab.mass == 500 and energies[0] == pytest.approx(energies[1], rel=1e-6)
