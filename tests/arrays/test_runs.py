"""`evolve` on an array library: the same results, and nothing on the host between saved times."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpecore as gp
from gpecore.schemes import blanes_moan, strang
from tests.arrays.chosen import LIBRARY, ON, only
from tests.common import distance, gaussian, lopsided, start_for, unresolved
from tests.physics.test_terms import PAIR

EQ = gp.Equation(1, 3.0, terms=gp.Drive(np.sin, lambda t: 1.0 * (t > 0.37)))
START = gp.Basis.hermite(64).sample(lopsided)


@pytest.fixture
def fetched(monkeypatch):
    """The size of each array that comes to the host."""
    sizes, kind = [], type(LIBRARY)
    fetch = kind.fetch
    monkeypatch.setattr(kind, "fetch", lambda *given: sizes.append((a := fetch(*given)).size) or a)
    return sizes


@pytest.mark.parametrize(
    "how",
    [
        {"dt": 0.05},
        {"dt": 0.01, "scheme": strang()},
        {"tol": 1e-11},
        {"tol": 1e-5, "scheme": blanes_moan(4)},
    ],
    ids=str,
)
@unresolved
def test_a_run_is_the_engines(how):
    more = {"save_at": [0, 0.5, 1], "observe": {"x": lambda state: state.mean(lambda x: x)}}
    ours, theirs = (gp.evolve(EQ, START, 1, **how, **more, **on) for on in (ON, {}))
    assert distance(ours.state, theirs.state) < how.get("tol", 1e-12)
    assert_allclose(ours.observables["x"], theirs.observables["x"], 0, how.get("tol", 1e-12))
    assert ours.stats.steps == pytest.approx(theirs.stats.steps, rel=0.3 * ("tol" in how))


def test_only_saved_states_and_estimates_come_to_the_host(fetched):
    gp.evolve(EQ, START, 2, dt=0.005, scheme=strang(), save_at=[1, 2], **ON)
    assert len(fetched) <= 2 * 3  # a state, the worst since the last one, and the index of that
    fetched.clear()
    stats = gp.evolve(EQ, START, 2, tol=1e-6, **ON).stats
    assert sum(size > 3 for size in fetched) <= 2
    assert len(fetched) <= stats.steps + stats.rejected + 3


def test_a_basis_is_watched_between_the_saved_times():
    """The cloud goes round the box once, and ends where it began."""
    start = gp.Basis(gp.Fourier(256, (-20, 20))).sample(lambda x: gaussian(x / 2) * np.exp(10j * x))
    with pytest.warns(gp.ResolutionWarning, match="at t = [12]"):
        gp.evolve(gp.Equation(1, 0.1, 0), start, 4, dt=0.02, scheme=strang(), **ON)


FOLLOWED = {
    "flight": gp.Equation(2, 10.0, 0),
    "dipoles": gp.Equation(2, 2.0, 0.2, gp.Dipolar(1.0, (1, 0, 1), 0.7)),
    "damped pair": gp.Equation(1, PAIR, 0, [gp.Damping(0.02, 1.0), gp.Rabi(0.5)]),
    "barrier": gp.Equation(1, 1.0, 0, gp.Potential(lambda x: gaussian(x - 3))),
    "pump": gp.Equation(1, 1.0, terms=gp.LocalTerm(lambda psi, t, x: gaussian(x - 2) - psi)),
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name != "flight")) for name in FOLLOWED]
)
def test_the_basis_adapts(name):
    eq = FOLLOWED[name]
    start = start_for(eq, gp.Basis.hermite([24] * eq.dim))
    ours, theirs = (
        gp.evolve(eq, start, 8, tol=tol, adapt=True, **on).state
        for tol, on in ((1e-4, ON), (1e-6, {}))
    )
    assert distance(ours.resampled(theirs.basis), theirs) < 3e-4


@pytest.mark.parametrize("how", [{"dt": 0.01, "scheme": strang()}, {"tol": 1e-6}], ids=str)
def test_resume_is_bit_for_bit(how, tmp_path):
    how = how | {"save_at": [0.45, 1.0], "checkpoint": tmp_path / "run.nc"}
    whole = gp.evolve(EQ, START, 1, **how, **ON)
    gp.evolve(EQ, START, 1, callback=lambda state: True, **how, **ON)
    assert_array_equal(gp.resume(EQ, how["checkpoint"], **ON).state.psi, whole.state.psi)


def test_single_precision():
    ours = gp.evolve(EQ, START, 1, dtype=np.complex64, **ON).state
    assert 1e-9 < distance(ours, gp.evolve(EQ, START, 1).state) < 3e-4


def test_a_callback_may_change_what_a_function_reads():
    def result(**on):
        height = [1.0]
        eq = gp.Equation(1, terms=gp.MovingPotential(lambda x, t: height[0] * np.sin(x - t)))
        how = {"save_at": [0.2, 0.4], "callback": lambda state: height.insert(0, 2.0)}
        return gp.evolve(eq, START, 0.4, dt=0.1, **how, **on).state

    assert distance(result(**ON), result()) < 1e-12


@pytest.mark.parametrize(
    "how", [{"dt": 0.02}, pytest.param({"tol": 1e-4}, marks=pytest.mark.slow)], ids=str
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # NumPy's, behind the standard's library
@unresolved
def test_a_blow_up_is_an_instability(how):
    eq = gp.Equation(1, gamma=0, terms=gp.LocalTerm(lambda psi, t, x: abs(psi) ** 2 * psi))
    start = gp.State(gp.Basis(gp.Fourier(4, (0, 9), ring=True)), np.ones(4))
    with pytest.raises(gp.InstabilityError) as caught:
        gp.evolve(eq, start, 1.0, save_at=[0.4, 1.0], **how, **ON)
    assert 0.4 <= caught.value.state.t < 0.6


def kicked(rng):
    return START.multiplied(lambda x, k=rng.normal() / 4: np.exp(1j * k * x))  # noqa: B008


def test_an_ensemble():
    ours, theirs = (gp.ensemble(EQ, kicked, 0.3, 3, rng=1, dt=0.1, **on) for on in (ON, {}))
    assert_allclose(ours.mean["energy"], theirs.mean["energy"], 1e-12)


@only("torch")
def test_an_ensemble_on_processes():
    eq = gp.Equation(1, 3.0)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        ours = gp.ensemble(eq, START, 0.3, 1, rng=1, dt=0.1, executor=pool, **ON)
    assert_allclose(ours.mean["energy"], gp.energy(eq, START), 1e-7)
