"""What happens in time is seen, with no hint."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import interp1d

import gpecore as gp
from gpecore import schemes
from tests.common import distance, gaussian

REST = gp.Basis.hermite(48).sample(gaussian, mass=1)


def pushed(force, end, start=REST, **how):
    """⟨x⟩, which obeys x'' + x = -F."""
    run = gp.evolve(gp.Equation(1, terms=[gp.Drive(lambda x: x, force)]), start, end, **how)
    return run.state.mean(lambda x: x)


def after_pulse(height, on, off, end):
    return height * (math.cos(end - on) - math.cos(end - off))


@pytest.mark.parametrize("how", [{}, {"dt": 0.1}], ids=str)
@pytest.mark.parametrize(
    ("force", "end", "position"),
    [
        (lambda t: 100 * (2 < t < 2.003), 10, -0.2968725037),
        (lambda t: np.where(np.abs(t - 2.0015) < 0.0015, 100, 0), 10, -0.2968725037),
        (lambda t: math.exp(-(((t - 53) / 0.2) ** 2)), 100, -0.0433696591),
        (lambda t: np.sin(12 * np.pi * t) ** 2, 4, -0.826967278),
        (lambda t: t > 1, 3, -1.416146837),
        (lambda t: t >= 1.234, 3, math.cos(3 - 1.234) - 1),
        (lambda t: max(t - 1.234, 0), 3, math.sin(3 - 1.234) - (3 - 1.234)),
        (lambda t: 30 * np.exp(-(((t - 7.1) / 3e-4) ** 2)), 9, -9e-3 * np.pi**0.5 * np.sin(1.9)),
    ],
)
def test_a_force_is_never_missed(force, end, position, how):
    assert pushed(force, end, **how) == pytest.approx(position, abs=2e-8)


@given(st.floats(0, 0.9998), st.floats(-50, 50), st.booleans(), st.sampled_from([None, 0.25]))
def test_a_pulse_of_a_ten_thousandth_is_seen_anywhere(share, t0, backwards, dt):
    on, off = t0 + 5 * share, t0 + 5 * share + 5e-4
    start, end = (t0 + 5, t0) if backwards else (t0, t0 + 5)
    found = pushed(
        lambda t: 800.0 * (on < t < off), end, gp.State(REST.basis, REST.psi, start), dt=dt
    )
    assert found == pytest.approx(after_pulse(-800 if backwards else 800, on, off, end), abs=1e-7)


def test_a_square_wave_and_a_table():
    edges = np.arange(0.0, 6, 0.05)
    square = sum(after_pulse(1, on, on + 0.025, 6) for on in edges)
    assert pushed(lambda t: t % 0.05 < 0.025, 6, dt=0.1) == pytest.approx(square, abs=1e-9)
    times = np.linspace(0, 6, 200) ** 2 / 6
    values = np.random.default_rng(0).standard_normal(200)
    bends = np.diff(np.diff(values) / np.diff(times), prepend=0)
    left = 6 - times[:-1]
    exact = values[0] * (math.cos(6) - 1) + bends @ (np.sin(left) - left)
    for how in ({}, {"dt": 0.05}):
        found = pushed(lambda t: np.interp(t, times, values), 6, **how)
        assert found == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize("how", [{}, {"dt": 0.02}], ids=str)
@pytest.mark.parametrize(
    "term",
    [
        gp.MovingPotential(lambda x, t: 3 * np.cos(2 * x) * (4 < t < 4.5)),
        gp.MovingPotential(lambda x, t: 3 * np.cos(2 * x) * ((t > 4) & (t < 4.5))),
        gp.Nonlinearity(lambda t: 3.0 * (4 < t < 4.5), 1e-12, lambda x: np.cos(2 * x)),
    ],
)
def test_a_flash_of_a_lattice(term, how):
    gas = gp.Basis(gp.Fourier(64, (0, 2 * np.pi))).sample(lambda x: 1, mass=1)
    end = gp.evolve(gp.Equation(1, 0, 0, [term]), gas, 10, **how).state
    assert abs(end.basis.forward(end.psi)[0]) ** 2 == pytest.approx(0.3077441822, abs=1e-8)


def test_a_flash_in_one_corner_of_a_plane():
    def spot(x, y):
        return 200 * np.exp(-((x - 1) ** 2) - (y + 0.5) ** 2)

    start = gp.Basis.hermite((40, 40)).sample(gaussian, mass=1)
    flash = gp.MovingPotential(lambda x, y, t: spot(x, y) if 0.7 < t < 0.701 else 0)
    state = start
    for end, terms in ((0.7, []), (0.701, [gp.Potential(spot)]), (2, [])):
        state = gp.evolve(gp.Equation(2, terms=terms), state, end).state
    assert distance(gp.evolve(gp.Equation(2, terms=[flash]), start, 2).state, state) < 3e-8


@pytest.mark.parametrize("how", [{}, {"dt": 0.1}], ids=str)
def test_hints_reach_beyond_the_scan(how):
    def force(t):
        return 1e6 * (2 < t < 2 + 1e-6)

    exact = after_pulse(1e6, 2, 2 + 1e-6, 10)
    assert pushed(force, 10, breaks=[2 + 1e-6, -5, 2, 99], **how) == pytest.approx(exact, abs=1e-7)
    assert pushed(force, 10, save_at=[2, 2 + 1e-6], **how) == pytest.approx(exact, abs=1e-7)


def test_max_dt_caps_the_steps():
    assert gp.evolve(gp.Equation(1), REST, 1, max_dt=0.0099).stats.steps == 102


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"dt": 0.01},
        {"dt": 0.01, "scheme": schemes.yoshida(6)},
        {"tol": 1e-8, "scheme": schemes.yoshida(4)},
        {"dt": 0.01, "scheme": schemes.affine(6)},
    ],
    ids=str,
)
def test_nothing_is_asked_outside_the_run(how, tmp_path):
    seen, ramp = [], interp1d([0, 0.7], [0, 1])

    def force(t):
        seen.append(t)
        return ramp(t)

    exact = (math.sin(0.7) - 0.7) / 0.7
    assert pushed(force, 0.7, **how) == pytest.approx(exact, abs=1e-8)
    moving = gp.Equation(1, terms=[gp.MovingPotential(lambda x, t: x * force(t))])
    run = gp.evolve(moving, REST, 0.7, checkpoint=gp.Checkpoint(tmp_path / "run.nc"), **how)
    assert run.state.mean(lambda x: x) == pytest.approx(exact, abs=1e-8)
    assert min(seen) >= 0 and max(seen) <= 0.7


def test_negative_sub_steps_keep_their_order_at_a_jump():
    def error(dt):
        found = pushed(lambda t: math.sin(t) * (t > 1), 2, dt=dt, scheme=schemes.yoshida(6))
        return abs(found - (0.5 * math.cos(2) - 0.25 * math.sin(2)))

    assert math.log2(error(0.1) / error(0.05)) == pytest.approx(6, abs=0.3)


def test_a_smooth_drive_keeps_the_steps_asked_for():
    eq = gp.Equation(1, terms=[gp.Drive(lambda x: x, lambda t: 0.1 * np.sin(3 * t))])
    assert gp.evolve(eq, REST, 50, dt=0.5).stats.steps == 100


def test_a_function_may_fail_after_the_callback_has_stopped_the_run():
    found = pushed(lambda t: math.sqrt(5 - t) * 0, 9, save_at=[1], callback=lambda state: True)
    assert found == pytest.approx(0, abs=1e-12)


def test_a_loop_that_forgets_the_time_is_told_once():
    eq = gp.Equation(1, terms=[gp.Drive(lambda x: x, np.sin)])
    stepper, psi = gp.Stepper(eq, REST.basis, schemes.strang(), 0.1), REST.psi.copy()
    for _ in range(3):  # fresh starts, and times that are given
        psi[:] = REST.psi
        stepper.advance(psi, 5)
    stepper.advance(psi, 5, 0.0)
    with pytest.warns(UserWarning, match="pass t") as caught:
        assert [stepper.advance(psi) for _ in range(5)] == [0.1] * 5
    assert len(caught) == 1


@pytest.mark.parametrize(("on", "off"), [(2.9, 3.1), (3.3, 3.3005)])
def test_resume_refuses_another_pulse(tmp_path, on, off):
    def eq(height):
        return gp.Equation(1, terms=[gp.Drive(lambda x: x, lambda t: height * (on < t < off))])

    path, how = tmp_path / "run.nc", {"save_at": [0, 1, 4], "breaks": [2], "max_dt": 0.3}
    gp.evolve(eq(1), REST, 4, checkpoint=gp.Checkpoint(path), callback=lambda s: s.t > 0, **how)
    with pytest.raises(ValueError, match="eq is not"):
        gp.resume(eq(5), path)
    assert (gp.resume(eq(1), path).state.psi == gp.evolve(eq(1), REST, 4, **how).state.psi).all()
