"""The call with no setting but a tolerance. `make bench-peers` has its speed on the workloads."""

import time

import pytest

import gpecore as gp
from bench.peers.gpecore_driver import Plain
from bench.peers.settings import SETTINGS
from bench.workloads import DYNAMICS
from gpecore._dynamics.propagators.splitting import SplittingPropagator
from tests.laboratory import ROWS, same
from tests.random_problems.measuring import Case


def test_the_whole_error(meter):
    """On problems that nothing was tuned on. `make random-problems` runs any number of them."""
    shares = []

    def measure():
        for seed in range(30 if meter.timed else 1):
            case = Case("judge", seed)
            shares.append(case.plain_call().error / case.problem.tol)

    meter.once(measure)
    meter.figure("adapt, random problems: largest whole error / tol", max(shares), at_most=3)


def test_a_time_of_flight(meter):
    runs = []

    def flight():
        ground = gp.ground_state(gp.Equation(3, 300.0, (1, 1, 0.3)), threads=1)
        free = gp.Equation(3, 300.0, 0)
        runs.append(gp.evolve(free, ground, 30.0, tol=1e-6, adapt=True, threads=1))

    meter.figure("a thirtyfold expansion in 3D: seconds", meter.once(flight), at_most=20)
    radii = [runs[0].state.mean(x**2) ** 0.5 for x in runs[0].state.basis.mesh]
    assert radii == pytest.approx([30.6303, 30.6303, 14.2852], abs=6e-5)


@pytest.fixture
def in_steps(monkeypatch):
    """The seconds of each step that is tried."""
    times, attempt = [], SplittingPropagator.attempt

    def timed(*given):
        start = time.perf_counter()
        errors = attempt(*given)
        times.append(time.perf_counter() - start)
        return errors

    monkeypatch.setattr(SplittingPropagator, "attempt", timed)
    return times


@pytest.mark.parametrize("name", DYNAMICS)
def test_its_overheads(meter, in_steps, name):
    if not (meter.timed or name == "W1"):
        pytest.skip("it is long")
    setting, states = SETTINGS[name, 1e-10]["plain"], []
    call = Plain.prepare(DYNAMICS[name], setting, None)
    seconds = meter.once(lambda: states.append(call()[1]))
    label = f"the plain call on {name} at 1e-10"
    meter.figure(f"{label}: share outside the steps", 1 - sum(in_steps) / seconds, at_most=0.25)
    longest = max(states[0].basis.shape) / setting.n
    meter.figure(f"{label}: its longest axis over the tuned one", longest, at_most=1.25)


@pytest.mark.parametrize("name", ["cigar, 1e-5", "from a lattice", "waveguide", "stirred"])
def test_its_overheads_in_a_laboratory(meter, in_steps, name):
    if not meter.timed:
        pytest.skip("it is long")
    runs = []
    meter.once(lambda: runs.append(ROWS[name].solve(same, 1)[0]))
    outside = 1 - sum(in_steps) / runs[0].stats.seconds
    meter.figure(f"{name}: share outside the steps", outside, at_most=0.25)
