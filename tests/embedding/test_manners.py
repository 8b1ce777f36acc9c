"""gpecore as a guest in another program. Each runs in a subprocess with a time limit."""

import os

import pytest

from tests.common import posix_only, run_python


def test_steppers_run_side_by_side_and_one_refuses_a_second_thread():
    run_python("""
        import threading
        from concurrent.futures import ThreadPoolExecutor
        import pytest

        def run(_):
            psi = start.psi.copy()
            gp.Stepper(eq, basis, gp.schemes.affine(8), 0.01, threads=2).advance(psi, 50)
            return psi

        assert all((psi == run(0)).all() for psi in ThreadPoolExecutor(4).map(run, range(8)))

        inside, leave = threading.Event(), threading.Event()

        def potential(x, y, t):
            inside.set()
            leave.wait()
            return 0

        waiting = gp.Equation(2, terms=[gp.MovingPotential(potential)])
        shared, mine = gp.Stepper(waiting, basis, gp.schemes.lie(), 0.1), start.psi.copy()
        other = ThreadPoolExecutor().submit(shared.advance, start.psi.copy())
        inside.wait()
        for call in (lambda: shared.advance(mine), lambda: shared.set_beta(1)):
            with pytest.raises(RuntimeError, match="another thread"):
                call()
        leave.set()
        assert other.result() == 0.1 and (mine == start.psi).all()
    """)


def test_advance_releases_the_gil():
    run_python("""
        import sys, threading
        sys.setswitchinterval(100)
        stepper = gp.Stepper(eq, basis, gp.schemes.affine(8), 0.01)
        worker = threading.Thread(target=stepper.advance, args=(start.psi.copy(), 2000))
        worker.start()
        assert stepper.flows < 2000 * 40
        worker.join()
    """)


@posix_only
def test_a_forked_child_works_after_the_parent_used_threads():
    run_python("""
        import os

        def run():
            return gp.evolve(eq, start, 1, dt=0.1, scheme=gp.schemes.affine(8), threads=2).state.psi

        expected = run()
        child = os.fork()
        if not child:
            gp.ground_state(eq, gp.Basis.hermite((600, 600)), tol=1e-2, threads=2)
            os._exit(0 if (run() == expected).all() else 1)
        assert os.waitpid(child, 0)[1] == 0
    """)


def test_ctrl_c_leaves_a_whole_step_at_a_known_time():
    run_python("""
        import threading
        import pytest

        signal.signal(signal.SIGINT, signal.default_int_handler)
        stepper, psi = gp.Stepper(eq, basis, gp.schemes.strang(), 2**-7), start.psi.copy()
        calls = lambda: stepper.advance(psi, 10**12), lambda: gp.evolve(eq, start, 1e9, dt=0.01)
        for call in calls:
            threading.Timer(0.1, ctrl_c).start()
            with pytest.raises(KeyboardInterrupt):
                call()
        again, steps = start.psi.copy(), stepper.t * 2**7
        stepper.advance(again, int(steps))
        assert steps > 0 and (again == psi).all()
    """)


def test_ctrl_c_ends_the_wait_for_an_ensemble():
    run_python("""
        import threading
        from concurrent.futures import ThreadPoolExecutor
        import pytest

        signal.signal(signal.SIGINT, signal.default_int_handler)
        leave = threading.Event()

        def member(rng):
            threading.Timer(0.1, ctrl_c).start()
            leave.wait()
            return start

        with pytest.raises(KeyboardInterrupt):
            gp.ensemble(eq, member, 0.1, 1, rng=0, executor=ThreadPoolExecutor(1))
        leave.set()
    """)


def test_the_hosts_settings_survive_any_run():
    run_python("""
        import sys, warnings
        from concurrent.futures import ThreadPoolExecutor
        from contextlib import suppress
        from threadpoolctl import threadpool_info, threadpool_limits
        from gpecore._plan import linear_flow, sweeps

        assert not {"matplotlib", "h5py", "h5netcdf", "mpi4py", "tqdm"} & set(sys.modules)
        assert sys.float_info.min / 2 > 0  # no flush to zero
        warnings.simplefilter("ignore")
        sweeps.SMALLEST_BLAS_BLOCK.update({2: 1, 4: 1, 8: 1})
        linear_flow.PROPAGATOR_BYTES = 0

        def settings():
            counts = sorted((pool["filepath"], pool["num_threads"]) for pool in threadpool_info())
            return counts, np.geterr(), np.float64(sys.float_info.min) / 2, np.float64(1) + 1e-17

        def runs(_):
            gp.ground_state(eq, basis)
            gp.Stepper(eq, basis, gp.schemes.affine(4), 0.01, threads=2).advance(start.psi.copy())
            with suppress(gp.ConvergenceError):
                gp.ground_state(eq, basis, max_iterations=1)
            with suppress(ZeroDivisionError):
                gp.evolve(eq, start, 1, callback=lambda state: 1 / (state.t - 1))
            with suppress(gp.InstabilityError):
                gp.evolve(gp.Equation(2, 500.0), start, 99, dt=1, scheme=gp.schemes.affine(8))

        with threadpool_limits(3, "blas"):
            before = settings()
            runs(0)
            list(ThreadPoolExecutor(4).map(runs, range(8)))
            assert settings() == before
    """)


@pytest.mark.skipif("ASAN_OPTIONS" in os.environ, reason="the sanitizer holds freed memory back")
@pytest.mark.skipif(not os.path.exists("/proc/self/statm"), reason="needs Linux")
@pytest.mark.slow
def test_nothing_leaks():
    run_python("""
        import gc, resource, sys
        from pathlib import Path

        small = gp.Basis.hermite((8, 8))
        driven = gp.Equation(2, 1.0, terms=[gp.Drive(lambda x, y: x, np.sin), gp.Rotation(0.1)])

        def work(plans, calls):
            for _ in range(plans):
                gp.Stepper(driven, basis, gp.schemes.affine(4), 0.1).advance(start.psi.copy())
            stepper = gp.Stepper(eq, small, gp.schemes.strang(), 0.1)
            psi = lopsided(*small.mesh)
            for _ in range(calls):
                stepper.advance(psi)
            # A plan must go with its last reference. Collecting also empties Python's free lists.
            assert gc.collect() < 100
            pages = int(Path("/proc/self/statm").read_text().split()[1])
            return pages * resource.getpagesize() / 2**20, sys.getallocatedblocks()

        gc.collect()
        gc.disable()
        # A leak grows in every round, by 300 blocks at the least. Caches fill in some of them.
        growth = np.diff([work(300, 30_000) for _ in range(5)], axis=0).min(axis=0)
        assert growth[0] < 0.2 and growth[1] < 100, growth
    """)


def test_every_module_imports_or_says_why_not():
    run_python("""
        import importlib, pkgutil
        for module in pkgutil.walk_packages(gp.__path__, "gpecore."):
            try:
                importlib.import_module(module.name)
            except ImportError as error:
                assert "processor lacks" in str(error)
    """)
