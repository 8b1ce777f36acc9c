import functools

import numpy as np
import pytest

import gpecore as gp
from bench.workloads import DYNAMICS
from gpecore._dynamics.propagators import splitting
from gpecore.schemes import affine, blanes_moan, extrapolated, strang, yoshida
from tests.common import distance, gaussian, lopsided, lopsided_pair, unresolved

LINE = gp.Basis.hermite(96)
SHAKEN = gp.Drive(lambda x: x, lambda t: np.sin(3 * t))
CASES = {
    "W1": DYNAMICS["W1"].problem(32),
    "W2": DYNAMICS["W2"].problem(60),
    "W3": DYNAMICS["W3"].problem(22),
    "1D": (gp.Equation(1, 10.0), LINE.sample(lopsided), 10),
    "driven": (gp.Equation(1, 5.0, terms=[SHAKEN]), LINE.sample(lopsided), 4),
    "damped": (gp.Equation(1, 5.0, terms=[gp.Damping(0.1, 3.0)]), LINE.sample(lopsided), 4),
    "Rabi": (gp.Equation(1, [[3, 1], [1, 2]], terms=[gp.Rabi(2)]), LINE.sample(lopsided_pair), 4),
    "turning": (
        gp.Equation(2, 3.0, (1, 1.2), [gp.Rotation(0.5)]),
        gp.Basis.hermite((24, 24)).sample(lopsided),
        2,
    ),
}


@functools.cache
def converged(name):
    eq, start, end = CASES[name]
    return gp.evolve(eq, start, end, dt=0.01, scheme=extrapolated(12)).state


@unresolved
@pytest.mark.parametrize("tol", [10.0**-k for k in range(3, 13)])
@pytest.mark.parametrize("name", CASES)
def test_achieved_against_requested_error(name, tol):
    assert distance(gp.evolve(*CASES[name], tol=tol).state, converged(name)) <= 3 * tol


@pytest.mark.parametrize(
    "scheme",
    [
        strang(),
        affine(2),
        affine(4),
        affine(8, (1, 2, 3, 5)),
        extrapolated(12),
        blanes_moan(6),
        yoshida(4),
    ],
    ids=str,
)
def test_any_scheme_takes_a_tolerance(scheme):
    tol = 1e-4 if scheme.order == 2 else 1e-8
    run = gp.evolve(*CASES["driven"], tol=tol, scheme=scheme)
    assert tol / 3000 < distance(run.state, converged("driven")) <= 3 * tol


@unresolved
def test_the_order_follows_the_tolerance():
    loose, tight = (gp.evolve(*CASES["1D"], tol=tol).stats for tol in (1e-3, 1e-12))
    assert tight.flows / tight.steps > 1.5 * loose.flows / loose.steps


@unresolved
def test_a_sudden_quench_is_crossed():
    def pushed(amplitude):
        return gp.Equation(1, 2.0, terms=[gp.Drive(lambda x: x, amplitude)])

    start = LINE.sample(lopsided)
    before = gp.evolve(pushed(lambda t: 0.0), start, 0.7303, tol=1e-12).state
    exact = gp.evolve(pushed(lambda t: 1.0), before, 2.0, tol=1e-12).state
    assert distance(gp.evolve(pushed(lambda t: t > 0.7303), start, 2.0).state, exact) < 3e-8


@pytest.mark.parametrize("asked", [{"tol": 1e-17}, {"tol": 1e-13, "scheme": gp.schemes.lie()}])
def test_a_tolerance_out_of_reach(asked):
    with pytest.raises(gp.ConvergenceError, match="out of reach") as caught:
        gp.evolve(*CASES["1D"], **asked)
    assert caught.value.result.state.mass == pytest.approx(1)


@unresolved
@pytest.mark.parametrize(
    ("eq", "n"),
    [
        (gp.Equation(1, terms=[gp.Nonlinearity(-10, 4)]), 128),
        (gp.Equation(2, -12.0), 48),
        (gp.Equation(3, -20.0), 32),
    ],
)
def test_collapse_ends_the_run(eq, n):
    with pytest.raises(gp.InstabilityError, match="collapse") as caught:
        gp.evolve(eq, gp.Basis.hermite([n] * eq.dim).sample(gaussian, mass=1), 5.0)
    assert 0 < caught.value.state.t < 1 and caught.value.state.tail <= 1e-3


@pytest.mark.parametrize("axis", [gp.Hermite(24), gp.Fourier(229, (-9, 9))], ids=str)
def test_whole_chains_take_the_steps_that_differences_take(axis, monkeypatch):
    eq = gp.Equation(2, 2.0, terms=[gp.Coulomb(0.3), gp.Loss(0.1, 2)])
    start = gp.Basis(axis, gp.Fourier(36, (-7, 7))).sample(lopsided)
    whole = gp.evolve(eq, start, 0.1, tol=1e-5)
    monkeypatch.setattr(splitting, "WHOLE_CHAIN_ROUNDING", np.inf)
    assert 0 < distance(gp.evolve(eq, start, 0.1, tol=1e-5).state, whole.state) < 1e-12
