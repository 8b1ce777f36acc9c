import random
import shutil
import subprocess
import sys
import time
import tracemalloc
from unittest import mock

import h5py
import numpy as np
import pytest
import xarray
from numpy.testing import assert_array_equal

import gpecore as gp
from gpecore._files.checkpoint import write_checkpoint
from gpecore.schemes import affine, blanes_moan, extrapolated
from tests.common import (
    PREAMBLE,
    environment,
    gaussian,
    lopsided,
    lopsided_pair,
    posix_only,
    run_python,
    start_for,
    unresolved,
)

EQ = gp.Equation(1, 2.0, terms=[gp.Drive(np.cos, np.sin)])
START = gp.Basis.hermite(64).sample(lopsided)
OBSERVE = {"width": lambda state: state.mean(lambda x: x**2)}


def assert_same_state(ours, theirs):
    assert (ours.basis, ours.t) == (theirs.basis, theirs.t)
    assert_array_equal(ours.psi, theirs.psi, strict=True)


def assert_same_series(ours, theirs):
    assert list(ours) == list(theirs)
    for name in ours:
        assert_array_equal(ours[name], theirs[name], strict=True)


def assert_same_run(ours, theirs):
    assert_same_series(ours.observables, theirs.observables)
    assert_array_equal(ours.times, theirs.times)
    for pair in zip([ours.state, *ours.states], [theirs.state, *theirs.states], strict=True):
        assert_same_state(*pair)
    assert list(ours.stats.values())[:3] == list(theirs.stats.values())[:3]


def test_a_state_comes_back_and_opens_in_xarray(tmp_path):
    basis = gp.Basis(gp.Hermite(5, 0.7, 1), gp.Fourier(4, (-1, 2), True), gp.Sine(1, (0, 1)))
    state = gp.State(basis, lopsided_pair(*basis.mesh), 0.1)
    gp.save(tmp_path / "état 1.nc", state)
    assert_same_state(gp.load(tmp_path / "état 1.nc"), state)
    with xarray.open_dataset(tmp_path / "état 1.nc") as data:
        assert data.psi_real.dims == ("component", "x", "y", "z") and data.format_version == 3
        assert_array_equal(data.y, basis.nodes[1])
        mass = (data.weights * (data.psi_real**2 + data.psi_imag**2)).sum()
        assert float(mass) == pytest.approx(state.mass)
        data.to_netcdf(tmp_path / "again.nc")
    assert_same_state(gp.load(tmp_path / "again.nc"), state)


@pytest.mark.parametrize("beta", [0.0, [[2.0]], [[30, 50], [50, 30]]])
def test_a_ground_state_comes_back(tmp_path, beta):
    ground = gp.ground_state(gp.Equation(1, beta))
    gp.save(tmp_path / "a.nc", ground)
    gp.save(tmp_path / "b.nc", gp.load(tmp_path / "a.nc"))
    back = gp.load(tmp_path / "b.nc")
    assert_same_state(back.state, ground.state)
    assert_same_series(back.history, ground.history)
    assert repr(back) == repr(ground) and back.iterations == ground.iterations
    with xarray.open_dataset(tmp_path / "b.nc") as data:
        assert_array_equal(np.ravel(data.beta), np.ravel(beta))


@pytest.mark.parametrize("save_at", [[], [0, 0.5, 1]])
def test_a_run_comes_back_whatever_its_observables(tmp_path, save_at):
    names = ("x", "time", "a/b", "", "⟨r²⟩ ", "seed_energies", "a\0b", "ab", "\0", "a\ud800")
    awkward = {name: lambda s: s.t for name in names}
    kinds = {
        "complex": lambda s: s.psi[:4].reshape(2, 2),
        "late": lambda s: s.t > 0,
        "count": lambda s: 3,
    }
    run = gp.evolve(
        EQ, START, 1, save_at=save_at, observe=OBSERVE | awkward | kinds, keep_states=True
    )
    gp.save(tmp_path / "run.nc", run)
    assert_same_run(gp.load(tmp_path / "run.nc"), run)
    with xarray.open_dataset(tmp_path / "run.nc") as data:
        assert_array_equal(data.width, run.observables["width"])
        assert_array_equal(data.time, save_at)
        assert data.energy.dims == ("time",) and data.beta == 2


def test_states_on_bases_of_their_own_open_in_xarray(tmp_path):
    how = {"save_at": [0, 1, 3], "keep_states": True, "checkpoint": tmp_path / "checkpoint.nc"}
    run = gp.evolve(gp.Equation(1, 2.0, 0), START, 3, tol=1e-4, adapt=True, **how)
    gp.save(tmp_path / "run.nc", run)
    with xarray.open_datatree(tmp_path / "run.nc") as tree:
        for index, state in enumerate(run.states):
            assert_array_equal(tree[f"state_{index}"].psi_real, state.psi.real)
            assert_array_equal(tree[f"state_{index}"].own_x, state.basis.nodes[0])
    with xarray.open_datatree(tmp_path / "checkpoint.nc") as tree:
        assert_array_equal(tree.x, run.state.basis.nodes[0])


class Killed(Exception):
    pass


@pytest.mark.parametrize("start", [START, START.basis.sample(gaussian)], ids=["lopsided", "even"])
@pytest.mark.parametrize(
    "how",
    [
        {"dt": 0.13, "scheme": affine(4, (3, 1))},
        {"dt": 0.13, "scheme": blanes_moan(4)},
        {"tol": 1e-7},
        {"tol": 1e-7, "scheme": extrapolated(8)},
    ],
    ids=str,
)
def test_resume_is_bit_for_bit(tmp_path, how, start):
    how = how | {"save_at": [0, 0.5, 1.25], "observe": OBSERVE, "keep_states": True}
    path, whole = tmp_path / "run.nc", gp.evolve(EQ, start, 1.5, **how)

    def write_and_die(checkpoint, progress):
        write_checkpoint(checkpoint, progress)
        if progress.at.t > 0.5:
            raise Killed

    with mock.patch("gpecore._dynamics.run.write_checkpoint", write_and_die), pytest.raises(Killed):
        gp.evolve(EQ, start, 1.5, checkpoint=gp.Checkpoint(path, 0), **how)
    assert 0.5 < gp.load(path).state.t < 1.25
    for _ in range(2):  # a finished run resumes to itself
        assert_same_run(gp.resume(EQ, path, observe=OBSERVE), whole)


@pytest.mark.slow
def test_real_kills_leave_a_good_file(tmp_path):
    path, delays = tmp_path / "run.nc", random.Random(0)
    call = "gp.evolve(eq, start, 6, save_at=np.linspace(0, 6, 7), keep_states=True, tol=1e-7{})"
    commands = [call.format(", checkpoint=gp.Checkpoint('run.nc', 0)")] + [
        "gp.resume(eq, 'run.nc')"
    ] * 3
    reached = [0.0]
    for command in commands:
        child = subprocess.Popen(
            [sys.executable, "-c", PREAMBLE + command], cwd=tmp_path, env=environment()
        )
        try:
            while child.poll() is None and not (
                path.exists() and gp.load(path).state.t > reached[-1]
            ):
                time.sleep(0.005)
            time.sleep(delays.uniform(0, 0.06))
        finally:
            child.kill()
            child.wait()
        reached.append(gp.load(path).state.t)
    assert 0 < reached[1] < 6
    names = {}
    exec(PREAMBLE + "whole = " + call.format(""), names)
    assert_same_run(gp.resume(names["eq"], path), names["whole"])
    assert sorted(entry.name for entry in tmp_path.iterdir()) == ["run.nc", "run.nc.states"]


@posix_only
def test_a_full_disk_leaves_the_last_good_file(tmp_path):
    run_python(
        """
        import os, resource
        import pytest

        gp.save("state.nc", start)
        large = gp.Basis.hermite((200, 200)).sample(lopsided)
        hard = resource.getrlimit(resource.RLIMIT_FSIZE)[1]
        for limit in (0, 100, 5000, 400_000):
            resource.setrlimit(resource.RLIMIT_FSIZE, (limit, hard))
            with pytest.raises(OSError, match="unchanged"):
                gp.save("state.nc", large)
            assert (gp.load("state.nc").psi == start.psi).all() and os.listdir() == ["state.nc"]
        """,
        cwd=tmp_path,
    )


def test_resume_refuses_another_problem(tmp_path):
    path = tmp_path / "run.nc"
    gp.evolve(EQ, START, 1, observe=OBSERVE, checkpoint=gp.Checkpoint(path))
    for beta, gamma, terms in (
        (2.0001, 1, EQ.terms),
        (2, 1.1, EQ.terms),
        (2, 1, []),
        (2, 1, [gp.Drive(lambda x: np.cos(x + 1e-6), np.sin)]),
        (2, 1, [gp.Drive(np.cos, np.tanh)]),
        (2, 1, [*EQ.terms, gp.Damping(0.1, 0)]),
    ):
        with pytest.raises(ValueError, match="eq is not"):
            gp.resume(gp.Equation(1, beta, gamma, terms), path, observe=OBSERVE)
    with pytest.raises(ValueError, match="width"):
        gp.resume(EQ, path)
    gp.save(path, START)
    with pytest.raises(ValueError, match="no checkpoint"):
        gp.resume(EQ, path)


FUNCTIONS = {
    "LocalEnergy": lambda a: {"terms": gp.LocalEnergy(lambda n: n**2 / (a + n))},
    "LocalTerm": lambda a: {"terms": gp.LocalTerm(lambda psi, t, x: -np.sin(a * t) * psi)},
    "Dispersion": lambda a: {"terms": gp.Dispersion(lambda k: np.cos(a * k))},
    "beta": lambda a: {"beta": lambda t: a * t},
    "gamma": lambda a: {"gamma": lambda t: 1 + a * t},
    "Loss": lambda a: {"terms": gp.Loss(lambda t: a * t)},
    "Damping": lambda a: {"terms": gp.Damping(0.1, lambda t: a * t)},
    "Rotation": lambda a: {"terms": gp.Rotation(lambda t: a * t)},
    "Rabi": lambda a: {"beta": np.eye(2), "terms": gp.Rabi(1.0, lambda t: a * t)},
    "Spin": lambda a: {"terms": gp.Spin(1, 0.5, q=lambda t: a * t)},
    "Dipolar": lambda a: {"terms": gp.Dipolar(1.0, lambda t: (a * t, 0, 1), 0.5)},
}


@pytest.mark.parametrize("name", FUNCTIONS)
@unresolved
def test_a_checkpoint_knows_a_function_by_its_values(tmp_path, name):
    dim, path = 1 + (name in ("Rotation", "Dipolar")), tmp_path / "run.nc"
    first, again, other = (gp.Equation(dim, **FUNCTIONS[name](a)) for a in (1.0, 1.0, 1.0001))
    start = start_for(first, gp.Basis(*[gp.Fourier(24, (-6, 6))] * dim))
    run = gp.evolve(first, start, 0.3, dt=0.1, checkpoint=gp.Checkpoint(path))
    assert_same_run(gp.resume(again, path), run)
    with pytest.raises(ValueError, match="eq is not"):
        gp.resume(other, path)
    gp.save(path, run)
    assert_same_run(gp.load(path), run)


@pytest.mark.slow
def test_snapshots_stream_to_disk(tmp_path):
    eq, start = gp.Equation(2, 1.0), gp.Basis.hermite((128, 128)).sample(lopsided)
    peaks, sizes, runs = [], [], []
    for count in (3, 3, 30):
        tracemalloc.start()
        how = {"save_at": np.linspace(0, 0.1, count), "keep_states": True, "dt": 0.1}
        runs.append(gp.evolve(eq, start, 0.1, checkpoint=gp.Checkpoint(tmp_path / "run.nc"), **how))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        sizes.append((tmp_path / "run.nc").stat().st_size)
    assert peaks[2] < peaks[1] + 5 * start.psi.nbytes and sizes[2] < sizes[1] + 5000
    gp.save(tmp_path / "whole.nc", runs[2])
    assert_same_run(gp.load(tmp_path / "whole.nc"), runs[2])
    with pytest.raises(ValueError, match="overwritten"):
        runs[0].states[0]
    shutil.rmtree(tmp_path / "run.nc.states")
    with pytest.raises(ValueError, match="snapshots are missing"):
        gp.load(tmp_path / "run.nc")


def replace_psi(file, **options):
    del file["psi_real"]
    file.create_dataset("psi_real", dtype=float, **options)


@pytest.mark.parametrize(
    ("words", "damage"),
    [
        ("upgrade", lambda file: file.attrs.modify("format_version", 4)),
        ("not written by gpecore", lambda file: file.attrs.pop("gpecore_version")),
        ("damaged", lambda file: file.attrs.create("kind", "os.system")),
        ("no variable x", lambda file: file.pop("x")),
        ("declares a size", lambda file: replace_psi(file, shape=(10**6, 10**6), chunks=(8, 8))),
        ("declares a size", lambda file: replace_psi(file, shape=(64,))),
        ("other files", lambda file: replace_psi(file, shape=(64,), external=[("raw", 0, 512)])),
    ],
)
def test_an_altered_file_is_refused(tmp_path, words, damage):
    gp.save(tmp_path / "bad.nc", START)
    with h5py.File(tmp_path / "bad.nc", "r+") as file:
        damage(file)
    with pytest.raises(ValueError, match=words):
        gp.load(tmp_path / "bad.nc")


def test_a_cut_foreign_or_corrupt_file_is_refused(tmp_path):
    path = tmp_path / "bad.nc"
    gp.save(path, START)
    whole = path.read_bytes()
    flipped = bytearray(whole)
    flipped[whole.index(START.psi.real[20].tobytes())] ^= 1
    for content in (b"", b"x,y\n1,2\n", whole[:100], whole[: len(whole) // 2], whole[:-1], flipped):
        path.write_bytes(content)
        with pytest.raises(ValueError, match=r"bad\.nc"):
            gp.load(path)
    with pytest.raises(FileNotFoundError):
        gp.load(tmp_path / "absent.nc")


@pytest.mark.parametrize(
    ("module", "extra", "call"),
    [
        ("h5py", "io", lambda path: gp.save(path, START)),
        ("matplotlib.pyplot", "plot", lambda path: gp.plot.density(START)),
        ("mpi4py.MPI", "mpi", lambda path: gp.evolve(EQ, START, 1, comm=1)),
    ],
)
def test_a_missing_extra_names_its_command(tmp_path, monkeypatch, module, extra, call):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf'pip install "\.\[{extra}\]"'):
        call(tmp_path / "state.nc")
