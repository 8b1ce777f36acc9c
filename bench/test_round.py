"""Round clouds on a `Radial` axis, against the same call on Cartesian axes."""

import numpy as np
import pytest

import gpecore as gp
from bench.timing import ratio

pytestmark = pytest.mark.filterwarnings("ignore::gpecore.ResolutionWarning")
CIGAR = gp.Equation(3, 7200.0, (13.3, 13.3, 1))
DROPLET = gp.Equation(3, -3.0, 0, [gp.Nonlinearity(2.5, 3)])


def error_of(result, truth):
    state = result.state
    exact = truth.state.resampled(state.basis)
    return gp.State(state.basis, state.psi - exact.psi).mass ** 0.5 / state.mass**0.5


def compared(meter, label, solve, truth, tols, symmetry, target):
    """`tols` are those of the Cartesian and the round call. The second must be no less accurate."""
    errors = {}

    def call(tol, symmetry):
        return lambda: errors.update({symmetry: solve(tol, symmetry)})

    calls = call(tols[0], None), call(tols[1], symmetry)
    cartesian, round_ = meter.times(*calls, budget=0, least_rounds=3)
    full, ours = (error_of(errors[key], truth) for key in (None, symmetry))
    meter.say(
        f"{label}: errors of {full:.0e} in 3D and {ours:.0e} round, {np.median(round_):.3f} s"
    )
    assert ours < 1.5 * full
    meter.figure(f"{label}: times as fast as in 3D", ratio(cartesian, round_), at_least=target)


def test_a_cigar_at_rest(meter):
    def solve(tol, symmetry):
        return gp.ground_state(CIGAR, tol=tol, symmetry=symmetry, threads=1)

    tols = (1e-10, 1e-11) if meter.timed else (1e-3, 1e-6)
    compared(meter, "a cigar's ground state", solve, solve(1e-14, "axial"), tols, "axial", 10)


@pytest.mark.parametrize("mass", [100, 1000])
def test_a_droplet(meter, mass):
    def solve(tol, symmetry):
        return gp.ground_state(DROPLET, mass=mass, tol=tol, symmetry=symmetry, threads=1)

    tols = (1e-10, 1e-11) if meter.timed else (1e-3, 1e-8)
    truth = gp.ground_state(DROPLET, gp.Basis(gp.Radial(300, 3, 1.2)), mass=mass)
    compared(meter, f"Petrov's droplet of mass {mass}", solve, truth, tols, "spherical", 100)


@pytest.mark.parametrize(
    ("name", "tol"), [("quench", 1e-3), ("quench", 1e-4), ("flight", 1e-3), ("flight", 1e-5)]
)
def test_a_cigar_in_motion(meter, name, tol):
    eq = gp.Equation(3, 7200.0, 0) if name == "flight" else gp.Equation(3, 5000.0, CIGAR.gamma)
    duration = (2.8 if name == "flight" else 0.5) * (1 if meter.timed else 1e-3)
    starts = {key: gp.ground_state(CIGAR, tol=1e-9, symmetry=key) for key in (None, "axial")}

    def solve(tol, symmetry):
        return gp.evolve(eq, starts[symmetry], duration, tol=tol, adapt=True, threads=1)

    label = f"a cigar's {name} at {tol:g}"
    compared(meter, label, solve, solve(tol / 10, "axial"), (tol, tol / 2), "axial", 10)
