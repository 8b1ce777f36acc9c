"""With adapt=True, tol bounds the whole error."""

import dataclasses
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpecore as gp
from gpecore._base import system
from tests.common import gaussian, lopsided, lopsided_pair
from tests.plain_runs import CASES, whole_error
from tests.random_problems.twin import Twin

FREE = gp.Equation(1, gamma=0)
QUICK = ["tighter trap"]


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[] if name in QUICK else pytest.mark.slow) for name in CASES],
)
def test_the_whole_error_against_an_independent_solver(name):
    for tol in (1e-4, 1e-7):
        assert whole_error(name, tol) < 3 * tol


def test_a_round_cloud_keeps_its_shape_in_flight():
    ground = gp.ground_state(gp.Equation(2, 50.0), tol=1e-12)
    run = gp.evolve(gp.Equation(2, 50.0, 0), ground, 30.0, adapt=True)
    width, x = np.hypot(1, 30), np.linspace(-90, 90, 31)
    phase = 30 * np.add.outer(x**2, x**2) / (2 * width**2) - ground.chemical_potential * np.arctan(
        30
    )
    exact = ground.state.on_grid(x / width, x / width) / width * np.exp(1j * phase)
    assert_allclose(run.state.on_grid(x, x), exact, atol=3e-8 * np.abs(exact).max())
    assert max(run.state.basis.shape) < 1.3 * max(ground.basis.shape)
    assert np.ptp(run.observables["energy"]) < 1e-7


@pytest.mark.slow
def test_a_flight_in_3d():
    ground = gp.ground_state(gp.Equation(3, 300.0, (1, 1, 0.3)))
    state = gp.evolve(gp.Equation(3, 300.0, 0), ground, 30.0, tol=1e-6, adapt=True).state
    radii = [state.mean(x**2) ** 0.5 for x in state.basis.mesh]
    assert radii == pytest.approx([30.6303, 30.6303, 14.2852], abs=6e-5)


@pytest.mark.parametrize("end", [40.0, -40.0])
def test_a_thrown_packet_under_gravity(end):
    eq = gp.Equation(1, 0, 0, [gp.AxisPotential(0, lambda x: 2 * x)])
    start = gp.sample(lambda x: gaussian(x) * np.exp(30j * x), 1)
    state = gp.evolve(eq, start, end, adapt=True).state
    x = state.basis.nodes[0]
    free = np.exp(-((x + end**2 - 30 * end) ** 2) / (2 + 2j * end)) / np.sqrt(1 + 1j * end)
    exact = free * np.exp(1j * (30 * (x + end**2) - 450 * end - 2 * x * end - 2 * end**3 / 3))
    assert np.sqrt(state.basis.integrate(abs(state.psi - exact) ** 2) / state.mass) < 3e-8
    assert state.basis.shape[0] < 100


@pytest.mark.slow
def test_a_far_wall_is_not_flown_through():
    eq = gp.Equation(1, 0, 0, [gp.Potential(lambda x: 400 * gaussian(2 * (x - 150)))])
    start = gp.sample(lambda x: gaussian(x / 3) * np.exp(10j * x), 1)
    assert gp.evolve(eq, start, 30, tol=1e-4, adapt=True).state.mean(lambda x: x > 150) < 1e-7


@pytest.mark.parametrize("axis", [gp.Sine(16, (-4, 4)), gp.Fourier(16, (-4, 4), ring=True)])
def test_walls_and_rings_keep_their_bounds(axis):
    def f(x):
        return np.cos(np.pi * x / 8) ** (4 if isinstance(axis, gp.Fourier) else 3)

    eq, fine = gp.Equation(1, 20.0, 0), gp.Basis(dataclasses.replace(axis, n=256))
    state = gp.evolve(eq, gp.Basis(axis).sample(f), 1, adapt=True).state
    exact = gp.evolve(eq, gp.State(fine, f(fine.nodes[0])), 1, dt=2e-4).state
    assert state.basis.axes[0].bounds == axis.bounds and type(state.basis.axes[0]) is type(axis)
    assert_allclose(state.on_grid(*fine.nodes), exact.psi, atol=1e-7)


def test_damping_grows_a_cloud_from_a_seed():
    eq = gp.Equation(1, 1.0, terms=[gp.Damping(0.5, 20.0)])
    state = gp.evolve(eq, gp.sample(gaussian, 1, mass=0.1), 25, tol=1e-6, adapt=True).state
    assert gp.chemical_potential(eq, state) == pytest.approx(20, abs=1e-5)


@pytest.mark.parametrize("gamma", [0, 0.4])
def test_files_checkpoints_and_pictures(tmp_path, gamma):
    eq = gp.Equation(2, [[2, 1], [1, 3]], gamma, [gp.Nonlinearity(np.tanh, 4)])
    start, observe = gp.sample(lopsided_pair, 2, tol=1e-6), {"x": lambda s: s.mean(np.hypot)}
    how = {
        "tol": 1e-5,
        "adapt": True,
        "save_at": [0, 1, 3, 6],
        "observe": observe,
        "keep_states": True,
    }
    whole, path = gp.evolve(eq, start, 6, **how), tmp_path / "run.nc"
    gp.evolve(eq, start, 6, checkpoint=gp.Checkpoint(path), callback=lambda s: s.t > 2, **how)
    with pytest.raises(ValueError, match="eq is not"):
        gp.resume(gp.Equation(2, eq.beta, gamma), path, observe=observe)
    resumed = gp.resume(eq, path, observe=observe)
    gp.save(path, whole)
    for run in (resumed, gp.load(path), pickle.loads(pickle.dumps(whole))):
        assert_array_equal(run.observables["x"], whole.observables["x"])
        for ours, theirs in zip(run.states, whole.states, strict=True):
            assert ours.basis == theirs.basis and (ours.psi == theirs.psi).all()
    assert len({state.basis for state in whole.states}) > 1
    film = gp.plot.animate(whole)
    film.save(tmp_path / "film.gif", writer="pillow", dpi=20)
    ax = gp.plot.density(whole)
    (left, right, low, high), image = ax.images[0].get_extent(), ax.images[0].get_array()
    assert image.mean() * (right - left) * (high - low) == pytest.approx(start.mass, rel=1e-2)


def test_a_cloud_that_cannot_fit_ends_with_its_last_good_state(monkeypatch):
    monkeypatch.setattr(system, "memory_bytes", lambda: 3e6)
    with pytest.raises(gp.ConvergenceError, match="memory") as caught:
        gp.evolve(gp.Equation(2, 300.0, 0.3), gp.sample(lopsided, 2), 9, adapt=True)
    assert caught.value.state.mass == pytest.approx(1) and caught.value.state.tail < 1e-6


def test_a_collapse_is_named():
    with pytest.raises(gp.InstabilityError, match="collapses"):
        gp.evolve(gp.Equation(2, -12.0), gp.sample(gaussian, 2, mass=1), 3, tol=1e-4, adapt=True)


def test_what_cannot_follow_is_refused():
    start = gp.Basis.hermite(20).sample(gaussian)
    flown = gp.evolve(FREE, start, 50, adapt=True).state
    for word, call in (
        (
            "function",
            lambda: gp.evolve(
                gp.Equation(1, terms=[gp.Potential(start.density)]), start, 1, adapt=True
            ),
        ),
        ("tol", lambda: gp.evolve(FREE, start, 1, dt=0.1, adapt=True)),
        ("adapt=True", lambda: gp.evolve(FREE, flown, 51)),
    ):
        with pytest.raises(ValueError, match=word):
            call()
    back = gp.evolve(FREE, flown, 0, adapt=True).state
    assert gp.overlap(back, start) == pytest.approx(start.mass, abs=1e-7)


def test_what_flows_through_the_top_modes_is_seen():
    ground, weaker = gp.ground_state(gp.Equation(2, 2.0)), gp.Equation(2, 2.0, 0.6)
    box = gp.Basis(gp.Fourier(160, (-16, 16)), gp.Fourier(160, (-16, 16)))
    exact = gp.evolve(weaker, ground.state.resampled(box), 1.0, dt=0.02).state.psi
    psi = gp.evolve(weaker, ground, 1.0, tol=1e-8, adapt=True).state.on_grid(*box.nodes)
    assert np.linalg.norm(psi - exact) < 2e-8 * np.linalg.norm(exact)


@pytest.mark.slow
@pytest.mark.parametrize("start_tol", [1e-12, 1e-10])
def test_a_kicked_cloud_on_a_bump_at_a_tight_tolerance(start_tol):
    """The rougher start sends a faint, level tail ahead of the cloud's steep one."""
    ground = gp.ground_state(gp.Equation(1, 21.88, 1.47), tol=start_tol).state
    start = ground.multiplied(lambda x: np.exp(-6.08j * x), tol=1e-12)
    eq = gp.Equation(1, 21.88, 1, gp.Potential(lambda x: 5.85 * np.exp(-((x - 1.63) ** 2) / 1.125)))
    twin = Twin(eq, [1280], np.array([28.0]))  # that tail swings out beyond 22
    psi = [*twin.steps(start.on_grid(*twin.xs)[None], 0, 2.82, 1e-11)][-1][1]
    assert twin.distance(gp.evolve(eq, start, 2.82, tol=7e-10, adapt=True).state, psi) < 3 * 7e-10
