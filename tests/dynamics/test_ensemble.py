import multiprocessing
import pickle
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpecore as gp
from tests.common import gaussian, mpiexec, run_python

EQ = gp.Equation(1, 0.5, terms=[gp.Cutoff(6), gp.Damping(0.1, 2.0), gp.Noise(1.0)])
START = gp.Basis.hermite(8).sample(gaussian, mass=5)


def sampled(rng):
    return gp.wigner_sample(START, rng=rng, cutoff=6)


def centre(state):
    return state.psi[3:5]


def usual(count=11, start=sampled, **how):
    how = {"rng": 3, "dt": 0.05, "save_at": [0, 0.5, 1], "observe": {"centre": centre}} | how
    return gp.ensemble(EQ, start, 1.0, count, **how)


def assert_same(one, other):
    assert_array_equal(one.times, other.times)
    assert (one.count, one.failed, [*one.mean]) == (other.count, other.failed, [*other.mean])
    for name in one.mean:
        assert_array_equal(one.mean[name], other.mean[name])
        assert_array_equal(one.error[name], other.error[name])


def test_means_and_errors_against_numpy(capsys):
    seen = []
    with ThreadPoolExecutor(1) as pool:
        observe = {"centre": lambda state: seen.append(centre(state)) or seen[-1]}
        result = usual(executor=pool, observe=observe, progress=True)
    values = np.reshape(seen, (11, 3, 2))
    assert_allclose(result.mean["centre"], values.mean(axis=0))
    assert_allclose(result.error["centre"], values.std(axis=0, ddof=1) / 11**0.5)
    assert "11/11" in capsys.readouterr().err
    assert_same(result, usual())


@pytest.mark.slow
def test_processes_and_dask_give_the_same_bits():
    from distributed import Client

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_same(usual(executor=pool), usual())
    with Client(processes=False, dashboard_address=None) as client:
        assert_same(usual(executor=client.get_executor()), usual())


@pytest.mark.slow
def test_ranks_give_the_same_bits():
    code = """
    from mpi4py import MPI
    from tests.dynamics.test_ensemble import *

    assert_same(usual(29, comm=MPI.COMM_WORLD), usual(29))
    runs = [gp.evolve(EQ, START, 1, dt=0.05, rng=1, comm=comm) for comm in (MPI.COMM_WORLD, None)]
    assert_array_equal(*(run.state.psi for run in runs))
    with pytest.raises(ValueError, match="differ"):
        usual(rng=MPI.COMM_WORLD.rank, comm=MPI.COMM_WORLD)
    """
    run_python(code, launcher=mpiexec(3))


def test_a_failure_is_reported_and_the_rest_is_kept(tmp_path):
    calls = iter(range(11))
    with (
        ThreadPoolExecutor(1) as pool,
        pytest.raises(gp.ConvergenceError, match="member 4") as error,
    ):
        usual(start=lambda rng: sampled(rng) if next(calls) != 4 else 1 / 0, executor=pool)
    result = error.value.result
    assert (result.count, result.failed) == (10, (4,))
    assert isinstance(error.value.__cause__, ZeroDivisionError)
    gp.save(tmp_path / "means.nc", result)
    assert_same(gp.load(tmp_path / "means.nc"), result)
    assert_same(pickle.loads(pickle.dumps(result)), result)


def test_bad_arguments_fail_at_once_and_warnings_come_once():
    with pytest.raises(ValueError, match="dt must be positive"):
        usual(10**8, dt=-1)
    with pytest.raises(TypeError, match="step"):
        usual(step=1)
    with pytest.raises(ValueError, match="keep_states"):
        usual(keep_states=True)
    with pytest.warns(gp.ResolutionWarning, match="in 5 of 5 members") as caught:
        gp.ensemble(gp.Equation(1, 1.0), sampled, 0.1, 5, rng=1)
    assert len(caught) == 1


@pytest.mark.slow
def test_memory_does_not_grow():
    def peak(count):
        tracemalloc.start()
        usual(count, observe={"large": lambda _: np.zeros(20_000)})
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(120) < 120 * 480_000 / 2
