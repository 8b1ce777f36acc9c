import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import gpecore as gp
from gpecore.schemes import affine, blanes_moan, strang
from tests.common import distance, gaussian, lopsided, unresolved
from tests.twins import SplitStepFourier

EQ = gp.Equation(1, 2.0)
START = gp.Basis.hermite(40).sample(lopsided)


@pytest.mark.parametrize(
    ("beta", "gamma", "axes", "points", "allowed"),
    [
        (-1.5, (1.7,), [gp.Hermite(121, 0.6, 0.3)], 192, 1e-9),
        (5.0, (1.3, 0.7), [gp.Hermite(67, 0.8), gp.Hermite(70, 0.9, -0.2)], 80, 1e-8),
        (4.0, (0.8, 1.0, 1.2), [gp.Hermite(n, 0.9) for n in (30, 31, 32)], 36, 1e-5),
    ],
)
def test_against_split_step_fourier(beta, gamma, axes, points, allowed):
    def field(psi, t):
        return trap + beta * np.abs(psi) ** 2

    twin = SplitStepFourier(len(axes), points, 6.5 if len(axes) == 3 else 9, field)
    trap = sum((g * x) ** 2 for g, x in zip(gamma, twin.mesh, strict=True)) / 2
    exact = twin.run(lopsided, 0.5, 12 if len(axes) == 3 else 100)
    eq, start = gp.Equation(len(axes), beta, gamma), gp.Basis(*axes).sample(lopsided)
    assert (
        twin.distance(gp.evolve(eq, start, 0.5, dt=0.025, scheme=affine(8)).state, exact) < allowed
    )


def test_the_radius_breathes_at_twice_the_trap_frequency():
    eq, times = gp.Equation(2, 8.0, 1.5), np.linspace(0, 3, 13)
    start = gp.Basis.hermite((48, 48), 1.5).sample(gaussian, mass=1)
    run = gp.evolve(
        eq, start, 3, save_at=times, observe={"r2": lambda s: s.mean(lambda x, y: x**2 + y**2)}
    )
    middle = run.observables["energy"][0] / 1.5**2
    assert_allclose(run.observables["r2"], middle + (1 - middle) * np.cos(3 * times), atol=1e-7)


@pytest.mark.parametrize("mass", [7.3, 1e5])
def test_mass_scales_into_beta(mass):
    heavy = gp.evolve(gp.Equation(1, 2 / mass), START.normalized(mass), 1.0).state
    assert heavy.mass == pytest.approx(mass, rel=1e-9)
    assert distance(heavy, gp.evolve(EQ, START, 1.0).state.normalized(mass)) < 1e-9


def test_free_expansion_on_a_hermite_axis():
    basis = gp.Basis(gp.Hermite(120, 1.5))
    final = gp.evolve(gp.Equation(1, gamma=0), basis.sample(gaussian), 2.0).state
    exact = basis.sample(lambda x: np.exp(-(x**2) / (2 + 4j)) / np.sqrt(1 + 2j))
    assert distance(final, exact) < 1e-11


@given(st.lists(st.floats(0, 1), max_size=5).map(sorted), st.floats(0.02, 2), st.booleans())
def test_saved_times_are_met_exactly(times, dt, by_tolerance):
    eq, step = gp.Equation(1), {"tol": 1e-9} if by_tolerance else {"dt": dt}
    start = gp.Basis.hermite(8).sample(gaussian)
    run = gp.evolve(eq, start, 1.0, save_at=times, keep_states=True, **step)
    assert run.times.tolist() == [state.t for state in run.states] == times
    assert run.state.t == 1.0
    for state in run.states:
        assert_allclose(state.psi, start.psi * np.exp(-0.5j * state.t), atol=1e-13)


def test_steps_shrink_evenly_and_only_when_they_must():
    assert gp.evolve(EQ, START, 1.0, dt=0.3).stats.steps == 4
    assert gp.evolve(EQ, START, 3.0, dt=0.1, save_at=np.linspace(0, 3, 31)).stats["steps"] == 30
    uneven, even = (gp.evolve(EQ, START, 1.0, dt=dt).state for dt in (0.3, 0.25))
    assert_array_equal(uneven.psi, even.psi)


@pytest.mark.parametrize("step", [{"dt": 0.1}, {}])
def test_zero_steps(step):
    run = gp.evolve(EQ, START, 0.0, **step)
    assert_array_equal(run.state.psi, START.psi)
    assert run.stats.steps == 0 and run.times.tolist() == [0] and not run.states


@pytest.mark.parametrize("step", [{"dt": 0.05, "scheme": blanes_moan(4)}, {"tol": 1e-13}])
@unresolved
def test_backwards_undoes_forwards(step):
    there = gp.evolve(EQ, START, 1.0, **step).state
    back = gp.evolve(EQ, there, 0.0, save_at=[1, 0.5, 0], **step)
    assert distance(back.state, START) < 1e-12


def test_observables_and_a_callback_that_stops():
    observe = {"psi": lambda s: s.psi[:3], "late": lambda s: s.t > 0.2, "n": lambda s: s.t or 0}
    run = gp.evolve(
        EQ, START, 1.0, save_at=[0, 0.25, 0.5, 1], observe=observe, callback=lambda s: s.t >= 0.5
    )
    assert run.state.t == 0.5
    assert list(run.observables) == ["mass", "energy", "tail", "psi", "late", "n"]
    assert_array_equal(run.observables["psi"][-1], run.state.psi[:3])
    assert run.observables["late"].tolist() == [False, True, True]
    assert run.observables["n"].tolist() == [0, 0.25, 0.5]


def test_silent_unless_asked(capfd):
    gp.evolve(EQ, START, 1.0)
    gp.ground_state(EQ)
    assert capfd.readouterr() == ("", "")
    gp.evolve(EQ, START, 1.0, progress=True)
    gp.gradient_flow(EQ, START, 1.0, dt=0.1, progress=True)
    assert capfd.readouterr().err.count("100%") >= 2


@unresolved
def test_a_runaway_mass_is_caught_with_the_last_good_state():
    with pytest.raises(gp.InstabilityError, match="dt") as caught:
        gp.evolve(gp.Equation(1, 40.0), START, 100.0, dt=0.1, scheme=affine(8))
    assert 0 < caught.value.state.t < 100
    assert caught.value.state.mass == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("eq", "axis", "words"),
    [
        (gp.Equation(2, 0, (1, 0.33)), gp.Hermite(24), "outgrew axis 1"),
        (gp.Equation(2, 0, (1, 3)), gp.Hermite(24), "too fine for axis 1"),
        (gp.Equation(2, 0, (1, 2)), gp.Fourier(36, (-8, 8)), "too fine for axis 1"),
        (gp.Equation(2, 0, (1, 0.4)), gp.Fourier(48, (-6, 6)), "outgrew axis 1"),
    ],
)
def test_one_warning_whose_proposal_cures(eq, axis, words):
    start, times = gp.Basis(gp.Hermite(16), axis).sample(gaussian), np.linspace(0, 4, 21)
    with pytest.warns(gp.ResolutionWarning, match=words) as caught:
        gp.evolve(eq, start, 4.0, dt=0.05, save_at=times)
    (warning,) = caught
    assert warning.filename == __file__ and str(warning.message.proposal) in str(warning.message)
    cured = gp.evolve(eq, start.resampled(warning.message.basis), 4.0, dt=0.05, save_at=times)
    assert cured.observables["tail"].max() < 1e-3


@pytest.mark.parametrize("center", [0, 30])
@unresolved
def test_a_packet_far_off_centre_is_never_cut_off_silently(center):
    start = gp.Basis(gp.Hermite(64, center=center)).sample(
        lambda x: gaussian((x - 30) / 1.5), mass=1
    )
    with pytest.warns(gp.ResolutionWarning):
        gp.evolve(gp.Equation(1), start, 1.0, dt=0.1, scheme=strang())


def test_an_excursion_between_saved_times_is_noticed():
    # One period of the trap brings the packet back, but in between it is too fine for the axis.
    start = gp.Basis(gp.Hermite(48, 1.6)).sample(lambda x: gaussian((x - 4) / 1.6))
    with warnings.catch_warnings(record=True, action="always") as caught:
        gp.evolve(gp.Equation(1), start, 2 * np.pi, dt=0.01)
    assert 0 < float(str(caught[0].message).split()[3]) < 2


def test_a_step_that_fills_the_top_modes_is_named_as_a_cause():
    eq, ring = gp.Equation(1, 5.0, 0), gp.Basis(gp.Fourier(64, (0, 2 * np.pi)))
    start = ring.sample(lambda x: 1 + 0.1 * np.exp(np.cos(x)))
    with pytest.warns(gp.ResolutionWarning, match="A step above 6.1e-03"):
        gp.evolve(eq, start, 40.0, dt=0.0069, scheme=strang())
    assert gp.evolve(eq, start, 40.0, dt=0.005, scheme=strang()).state.tail < 1e-10
