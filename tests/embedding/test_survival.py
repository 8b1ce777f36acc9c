"""No run is lost: to Ctrl-C, to another run, or to the host's limits."""

import os
import struct
import subprocess
import sys

import numpy as np
import pytest

import gpecore as gp
from gpecore import _engine
from gpecore._base import limits, system
from tests.common import ON_WINDOWS, PREAMBLE, ROOT, environment, gaussian, posix_only, run_python

needs_threads = pytest.mark.skipif(not _engine.openmp_version, reason="needs OpenMP")

INTERRUPTS = """
    import threading, time

    signal.signal(signal.SIGINT, signal.default_int_handler)
    run = gp.evolve(eq, start, 0.1, save_at=[0, 0.05, 0.1], keep_states=True)
    calls = (
        lambda: gp.save("run.nc", run),
        lambda: gp.evolve(eq, start, 0.1, dt=0.05, checkpoint=gp.Checkpoint("run.nc", 0)),
        lambda: gp.load("run.nc"),
    )
    calls[0]()
    for attempt, delay in enumerate(np.random.default_rng(0).uniform(0, 0.03, TRIES)):
        timer = threading.Timer(delay, ctrl_c)
        try:
            timer.start()
            while not timer.finished.is_set():
                calls[attempt % 3]()
            time.sleep(10)
            raise AssertionError("the signal was lost")
        except KeyboardInterrupt:
            timer.join()
        assert abs(gp.load("run.nc").state.mass - 1) < 1e-6
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
"""


@pytest.mark.parametrize("tries", [45, pytest.param(500, marks=pytest.mark.slow)])
def test_ctrl_c_during_a_write_leaves_a_whole_file(tmp_path, tries):
    assert not run_python(INTERRUPTS.replace("TRIES", str(tries)), cwd=tmp_path, timeout=600).stderr


def test_a_checkpoint_in_use_is_refused(tmp_path):
    eq, start, path = gp.Equation(1), gp.Basis.hermite(8).sample(gaussian), tmp_path / "run.nc"

    def intrude(state):
        for call in (
            lambda: gp.evolve(eq, start, 2, checkpoint=gp.Checkpoint(path)),
            lambda: gp.resume(eq, path),
        ):
            with pytest.raises(ValueError, match="another run"):
                call()

    gp.evolve(eq, start, 1, checkpoint=gp.Checkpoint(path), callback=intrude)
    assert gp.resume(eq, path).state.t == 1 and os.listdir(tmp_path) == ["run.nc"]


def test_another_process_holds_a_checkpoint_until_it_is_killed(tmp_path):
    hold = "lambda state: print(flush=True) or input()"
    code = PREAMBLE + f"gp.evolve(eq, start, 0.5, checkpoint='run.nc', callback={hold})"
    eq, pipes = gp.Equation(2, 2.0), {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    command = [sys.executable, "-c", code]
    with subprocess.Popen(command, cwd=tmp_path, env=environment(), **pipes) as other:
        try:
            other.stdout.readline()
            with pytest.raises(ValueError, match="another run"):
                gp.resume(eq, tmp_path / "run.nc")
        finally:
            other.kill()
    assert gp.resume(eq, tmp_path / "run.nc").state.t == 0.5
    assert os.listdir(tmp_path) == ["run.nc"]


@pytest.fixture
def viewer(monkeypatch):
    """Opens a file as a viewer does on Windows, where it then cannot be replaced."""
    if ON_WINDOWS:
        monkeypatch.setattr(system, "PATIENCE", 0.05)
        return lambda path: path.open("rb")
    files, replace = {}, system.replace

    def refusing(source, target, patient=True):
        if target in files and not files[target].closed:
            raise system.InUse(13, "it is open", str(target))
        replace(source, target, patient)

    monkeypatch.setattr(system, "replace", refusing)
    return lambda path: files.setdefault(path, path.open("rb"))


def test_a_viewer_costs_a_run_nothing(tmp_path, viewer):
    eq, start, path = gp.Equation(1), gp.Basis.hermite(8).sample(gaussian), tmp_path / "run.nc"
    how = {"save_at": [1, 2, 3], "checkpoint": gp.Checkpoint(path, 0), "dt": 0.5}
    gp.evolve(eq, start, 3, callback=lambda state: True, **how)
    with viewer(path):
        with pytest.raises(PermissionError, match="unchanged"):
            gp.save(path, start)
        with pytest.warns(UserWarning, match="out of date") as caught:
            gp.resume(eq, path, callback=lambda state: True)
        assert len(caught) == 1 and gp.load(path).state.t == 1
    seen = []
    gp.resume(eq, path, callback=lambda state: seen.append(state.t))
    assert seen == [3] and gp.load(path).state.t == 3 and os.listdir(tmp_path) == ["run.nc"]


@posix_only
@needs_threads
def test_a_child_that_imports_after_its_parent_used_openmp():
    code = """
        import ctypes, os
        runtime = ctypes.CDLL("libgomp.so.1")
        runtime.GOMP_parallel(ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: None), None, 2, 0)
        if child := os.fork():
            assert os.waitpid(child, 0)[1] == 0
        else:
            import gpecore as gp
            basis = gp.Basis.hermite((600, 600))
            ground = gp.ground_state(gp.Equation(2, 1.0), basis, tol=1e-2, threads=2)
            gp.evolve(gp.Equation(2), ground, 0.1, dt=0.1, threads=2)
    """
    run_python(code, preamble="")


@needs_threads
@pytest.mark.parametrize("setting", [{"OMP_PROC_BIND": "true"}, {"OMP_PLACES": "threads"}])
def test_pinning_does_not_hide_the_cpus(setting):
    shown = run_python("gp.show_config()", **setting).stdout
    assert f" {limits.cpus_allowed()} CPUs allowed" in shown


@posix_only
@needs_threads
def test_a_count_of_threads_is_obeyed():
    run_python(
        """
        import os
        state = gp.Basis.hermite((128, 128)).sample(lopsided)
        gp.evolve(eq, state, 0.1, dt=0.1, threads=64)
        assert len(os.listdir("/proc/self/task")) >= 64
        """,
        OMP_WAIT_POLICY="passive",
    )


@posix_only
def test_a_limit_on_memory_is_known():
    run_python("""
        import resource, pytest
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 2**29, resource.RLIM_INFINITY))
        with pytest.raises(ValueError, match="memory"):
            gp.Basis.hermite((400, 400, 400))
        with pytest.raises(ValueError, match="threads"):
            gp.Stepper(eq, gp.Basis.hermite((300, 300)), gp.schemes.lie(), 0.1, threads=1000)
    """)


@pytest.mark.skipif(not ON_WINDOWS, reason="it needs Windows")
def test_the_limits_of_windows(monkeypatch):
    psutil = pytest.importorskip("psutil")
    assert system.memory_bytes() == psutil.virtual_memory().total
    run_python("""
        import psutil
        from gpecore._base import limits
        psutil.Process().cpu_affinity([0])
        assert limits.cpus_allowed() == 1
    """)

    def query(job, kind, record, size, returned):
        """A job with 1 GiB, and a cap of a hundredth of the CPUs, at the offsets of winnt.h."""
        for offset, value in {9: {16: 0x200, 120: 2**30}, 15: {0: 5, 4: 100}}[kind].items():
            struct.pack_into("I", record, offset, value)

    monkeypatch.setattr(system._kernel, "QueryInformationJobObject", query)
    assert system.memory_bytes.__wrapped__() == 2**30
    assert system.cpu_quota.__wrapped__() == -(-os.cpu_count() // 100)


@posix_only
@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/job/step",
            {"job/memory.max": 2**30, "job/step/memory.max": "max", "job/cpu.max": "50000 100000"},
        ),
        (
            "4:memory:/job/step\n3:cpu,cpuacct:/job",
            {
                "memory/job/memory.limit_in_bytes": 2**30,
                "cpu/job/cpu.cfs_quota_us": 100000,
                "cpu/job/cpu.cfs_period_us": 100000,
            },
        ),
    ],
)
def test_nested_control_groups(tmp_path, monkeypatch, membership, files):
    for name, content in (files | {"cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(system, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(system, "_GROUPS", tmp_path)
    for name in ("cpu_quota", "_shared_memory"):
        monkeypatch.setattr(system, name, getattr(system, name).__wrapped__)
    assert (system.memory_bytes(), limits.cpus_allowed()) == (2**30, 1)


def test_blas_is_restored_by_whichever_thread_leaves_last():
    run_python("""
        import threading
        from threadpoolctl import ThreadpoolController

        pools = ThreadpoolController().select(user_api="blas").lib_controllers
        for pool in pools:
            pool.set_num_threads(3)
        inside, leave = threading.Event(), threading.Event()

        def wait(state):
            inside.set()
            leave.wait()

        other = threading.Thread(target=lambda: gp.evolve(eq, start, 0, callback=wait))
        gp.evolve(eq, start, 0, callback=lambda state: other.start() or not inside.wait())
        leave.set()
        other.join()
        assert {pool.num_threads for pool in pools} == {3}
    """)


@posix_only
@pytest.mark.slow
def test_unsafe_compiler_flags_are_overridden(tmp_path):
    build = ["setup.py", "-q", "build", f"--build-lib={tmp_path}", f"--build-temp={tmp_path}/o"]
    run_python(
        f"import subprocess, sys; subprocess.run([sys.executable, *{build}], check=True)",
        cwd=ROOT,
        timeout=1500,
        CFLAGS="-Ofast -ffast-math",
    )
    done = run_python(
        f"""
        import sys
        assert gp.__file__.startswith({str(tmp_path)!r}) and sys.float_info.min / 2 > 0
        print(gp.evolve(eq, start, 1, dt=0.1).state.psi[16, 16].real)
        """,
        cwd=tmp_path,
    )
    expected = run_python("print(gp.evolve(eq, start, 1, dt=0.1).state.psi[16, 16].real)")
    assert np.float64(done.stdout) == pytest.approx(np.float64(expected.stdout), abs=1e-14)
