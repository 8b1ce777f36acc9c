"""Every numeric argument means the same in every type that holds its value."""

import inspect

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpecore as gp
from gpecore import schemes, units
from tests.common import gaussian, lopsided, unresolved

INTEGERS = [int, np.int8, np.uint8, np.int16, np.uint16, np.int32, np.uint32, np.int64, np.uint64]
FLOATS = [float, np.float16, np.float32, np.float64, np.longdouble]
BASIS = gp.Basis.hermite((10, 10))
START = gp.State(BASIS, lopsided(*BASIS.mesh))
TRAP, PAIR = gp.Equation(2, 1.0), gp.Equation(2, np.eye(2))
GROUND = gp.ground_state(TRAP, gp.Basis.hermite((24, 24)))
LINE = gp.Basis(gp.Fourier(24, (-6, 6)))


def forms_of(value):
    if isinstance(value, list):
        steps = set(np.diff(value)) or {1}
        is_range = len(steps) == 1 and 0 not in steps and all(type(v) is int for v in value)
        ranges = [range(value[0], value[-1] + 1, *steps)] if is_range else []
        return [value, tuple(value), np.array(value), np.array(value, np.float32), *ranges]
    kinds = FLOATS + INTEGERS * (value == int(value) and 0 <= value < 128)
    return [form for kind in kinds for form in (kind(value), np.array(kind(value)))]


def stepped(term, beta=1.0):
    eq = gp.Equation(2, beta, terms=term)
    psi = np.array([START.psi] * eq.components).squeeze()
    gp.Stepper(eq, BASIS, schemes.strang(), 0.125, rng=1).advance(psi, 1, 0.0)
    return psi, repr(term)


def with_scheme(scheme):
    return gp.evolve(TRAP, START, 0.125, dt=0.125, scheme=scheme).state.psi, repr(scheme)


def stepper(n):
    own = gp.Stepper(PAIR, BASIS, schemes.strang(), n(0.125), threads=n(1), rng=n(1))
    own.set_potential(n(2), n(1))
    own.set_beta([n([1, 2]), n([2, 3])])
    return own.advance(psi := np.array([START.psi] * 2), n(2), n(1)), psi


def laboratory(n):
    how = {"atoms": n(100), "dim": n(2), "magnetic_moment_bohr": n(2)}
    one = units.Experiment(
        mass_daltons=n(87), scattering_length_nm=n(5), trap_hz=n([1, 2, 3]), **how
    )
    other = units.Experiment(
        "K41", scattering_length_bohr=n(60), trap_rad_per_s=n([1, 2, 9]), **how
    )
    eq, masses = one.mixed_with(other, scattering_length_bohr=n(100), terms=None)
    more = one.equation(dipoles=n([0, 1, 2])), one.three_body_loss(n(0.5))
    return eq.beta, masses, repr(more), one.to_hz(n(3)), one.from_micrometres(n([1, 2]))


def spinor(n):
    how = {"atoms": n(100), "field_gauss": n(0.5), "dim": n(2)}
    traps = {"trap_hz": n([1, 2, 3])}, {"trap_rad_per_s": n([1, 2, 3])}
    return [repr(units.Spinor("Na23", **how, **trap).equation()) for trap in traps]


# Each is given a function that puts a number, or a list, in some form. Their values are exact in
# half precision.
CALLS = {
    "Hermite": lambda n: repr(gp.Hermite(n(12), n(0.5), n(1), n([1, 2]), n(0.25))),
    "Radial": lambda n: repr(gp.Radial(n(12), n(2), n(0.5), n(-1), n([1, 2]))),
    "Fourier": lambda n: repr(gp.Fourier(n(127), n([0, 127]))),
    "Sine": lambda n: repr(gp.Sine(n(9), n([-1, 2]))),
    "Basis": lambda n: repr([gp.Basis.hermite(n([4, 6]), n(3)), gp.Basis.hermite(n(4), n([3]))]),
    "State": lambda n: (
        gp.State(BASIS, [START.psi] * 2, n(2)).normalized(n([1, 2])).component(n(1)).psi,
        START.normalized(n(3)).multiplied(n(2), tol=n(2**-10)).on_grid(n(1), n([0, 1])),
        (START.mean(n(3)), BASIS.integrate(n(3)), BASIS.sample(gaussian, mass=n(3), t=n(1)).psi),
    ),
    "sample": lambda n: gp.sample(gaussian, n(1), mass=n(3), tol=n(2**-10), t=n(1)).psi,
    "Equation": lambda n: repr(gp.Equation(n(2), [n([1, 2]), n([2, 3])], n([1, 2]), None, n(3))),
    "Potential": lambda n: stepped(gp.Potential(n(3), n(0))),
    "AxisPotential": lambda n: stepped(gp.AxisPotential(n(1), n(3), n(0))),
    "Drive": lambda n: stepped(gp.Drive(n(3), lambda t: n(2), n(0))),
    "MovingPotential": lambda n: stepped(gp.MovingPotential(lambda x, y, t: n(3), n(0))),
    "Dispersion": lambda n: repr(gp.Dispersion(np.hypot, n(0))),
    "Nonlinearity": lambda n: stepped(gp.Nonlinearity(n(3), n(3), n(3))),
    "Damping": lambda n: stepped(gp.Damping(n(0.125), n(3))),
    "Rotation": lambda n: stepped(gp.Rotation(n(0.375))),
    "Spin": lambda n: stepped(gp.Spin(n(2), n(1), n(3), n(0.5), n(3))),
    "Coupling": lambda n: stepped(gp.Coupling([n([1, 2]), n([2, 3])], None, n(3)), np.eye(2)),
    "Rabi": lambda n: stepped(gp.Rabi(n(3), n(1)), np.eye(2)),
    "SpinOrbit": lambda n: stepped(gp.SpinOrbit(n(1), [n([1, 2]), n([2, 3])]), np.eye(2)),
    "Dipolar": lambda n: stepped(gp.Dipolar(n(3), n([0, 1, 2]), n(0.75))),
    "Coulomb": lambda n: stepped(gp.Coulomb(n(3))),
    "Loss": lambda n: stepped(gp.Loss(n(3), n(3), n(0.5), n(0))),
    "Absorber": lambda n: stepped(gp.Absorber(n(3), n(3))),
    "Cutoff": lambda n: stepped(gp.Cutoff(n(5))),
    "Noise": lambda n: stepped([gp.Cutoff(5), gp.Damping(0.1, 1), gp.Noise(n(3))]),
    "wigner_sample": lambda n: gp.wigner_sample(START, rng=n(3), cutoff=n(3)).psi,
    "imprint_vortex": lambda n: gp.imprint_vortex(START, n([0, 1]), n(2), core=n(0.75)).psi,
    "find_vortices": lambda n: len(gp.find_vortices(START, threshold=n(2**-10))),
    "affine": lambda n: with_scheme(schemes.affine(n(4), n([1, 3]))),
    "extrapolated": lambda n: with_scheme(schemes.extrapolated(n(4))),
    "blanes_moan": lambda n: with_scheme(schemes.blanes_moan(n(4))),
    "yoshida": lambda n: with_scheme(schemes.yoshida(n(4))),
    "composition": lambda n: with_scheme(schemes.composition(n([1]), n([0.5, 0.5]), n(2))),
    "evolve": lambda n: [
        gp.evolve(TRAP, START, n(1), threads=n(1), max_seconds=n(100), rng=n(1), **how).state.psi
        for how in (
            {"dt": n(0.375), "save_at": n([0, 1]), "breaks": n(0.5)},
            {"tol": n(2**-10), "save_at": n(1), "breaks": n([0, 1]), "max_dt": n(0.375)},
        )
    ],
    "ensemble": lambda n: gp.ensemble(TRAP, START, n(1), n(2), rng=n(1), dt=n(0.25)).mean["mass"],
    "ground_state": lambda n: [
        gp.ground_state(eq, LINE, tol=n(2**-10), max_iterations=n(100), **how).energy
        for eq, how in (
            (gp.Equation(1, np.eye(2)), {"mass": n([1, 2]), "threads": n(1)}),
            (
                gp.Equation(1, terms=gp.Spin(1, 1)),
                {"mass": n(3), "magnetization": n(1), "max_seconds": n(100), "seed": spinor_seed},
            ),
        )
    ],
    "gradient_flow": lambda n: gp.gradient_flow(
        TRAP, START, n(9), dt=n(0.375), mass=n(3), tol=n(0.25), threads=n(1)
    ).energy,
    "stationary_state": lambda n: [
        gp.stationary_state(TRAP, GROUND, tol=n(2**-10), max_iterations=n(9), **how).energy
        for how in ({"mass": n(1.5), "threads": n(1)}, {"chemical_potential": n(1.25)})
    ],
    "bogoliubov": lambda n: gp.bogoliubov(
        TRAP, GROUND, n(1), tol=n(2**-10), max_iterations=n(99), threads=n(1), max_seconds=n(99)
    ).frequencies,
    "Stepper": stepper,
    "Checkpoint": lambda n: repr(gp.Checkpoint("run.nc", n(3))),
    "Experiment": laboratory,
    "Spinor": spinor,
}  # fmt: skip


def spinor_seed(x):
    return [gaussian(x)] * 3


def test_no_function_of_numbers_is_missing():
    results = {"Evolution", "GroundState", "Spectrum", "Ensemble", "Scheme", "ResolutionWarning"}
    takers = {
        name
        for module in (gp, schemes, units)
        for name in module.__all__
        if callable(thing := getattr(module, name))
        for each in inspect.signature(thing).parameters.values()
        if any(word in str(each.annotation) for word in ("int", "float"))
    }
    # `resume` hands its numbers to the same checks as `evolve`.
    assert takers - results - set(CALLS) == {"resume"}


@unresolved
@pytest.mark.parametrize("name", CALLS)
def test_a_call(name):
    expected = CALLS[name](lambda value: value)

    @given(st.integers(0, 2**32))
    def check(seed):
        random = np.random.default_rng(seed)

        def any_form(value):
            forms = forms_of(value)
            return forms[random.integers(len(forms))]

        np.testing.assert_equal(CALLS[name](any_form), expected)

    check()
