"""Programs and files of every release keep working."""

import json
import pickle
import pickletools
import re
import shutil
from contextlib import nullcontext
from pathlib import Path
from unittest import mock

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpecore as gp
from tests import released
from tests.common import ON_WINDOWS, ROOT
from tests.random_problems.twin import Twin

pytestmark = pytest.mark.parametrize(
    "folder", sorted((ROOT / "tests" / "data").glob("version*")), ids=lambda path: path.name
)


def assert_same(old, new, slack):
    if not isinstance(old, gp.State):
        for name, values in getattr(new, "observables", {}).items():
            assert_allclose(old.observables[name], values, atol=slack)
        for pair in zip(getattr(old, "states", ()), getattr(new, "states", ()), strict=True):
            assert_same(*pair, slack)
        assert not old.basis_error > 1e-3
        old, new = old.state, new.state
    assert (old.basis, old.t) == (new.basis, new.t)
    assert_allclose(old.psi, new.psi, rtol=0, atol=slack)


def pickled_things(folder):
    """Those of formats 1 and 2 hold a PosixPath, which Python does not make on Windows."""
    native = mock.patch("pathlib.PosixPath", lambda *parts: Path(*parts).resolve())
    with native if ON_WINDOWS else nullcontext():
        return pickle.loads((folder / "things.pickle").read_bytes())


def test_files_and_pickles_open(folder):
    pickled, fresh = pickled_things(folder), released.things()
    for name in ("state", "ground", "evolution"):
        loaded = gp.load(folder / f"{name}.nc")
        assert_same(loaded, pickled[name], 0)
        assert_same(loaded, fresh[name], 1e-9)
        assert repr(loaded) == repr(pickled[name])
    assert list(map(repr, pickled["others"])) == list(map(repr, fresh["others"]))


def test_new_pickles_name_public_paths_alone(folder):
    things = pickled_things(folder), released.things(), gp.evolve
    names = {
        name for _, name, _ in pickletools.genops(pickle.dumps(things, 2)) if type(name) is str
    }
    ours = {name for name in names if name.startswith("gpecore")}
    assert "gpecore Equation" in ours and not [name for name in ours if re.search("[. ]_", name)]


@pytest.mark.parametrize("name", released.RUNS)
def test_checkpoints_resume_with_their_own_equation_alone(folder, name, tmp_path):
    path = shutil.copytree(folder, tmp_path / "copy") / f"{name}.nc"
    eq, observe = released.RUNS[name][0], {"width": released.width}
    assert gp.load(path).times.tolist() == [0, 0.5]
    with pytest.raises(ValueError, match="eq is not"):
        gp.resume(gp.Equation(1, 1.0, terms=[gp.Drive(released.ripple, abs), *eq.terms[1:]]), path)
    resumed = gp.resume(eq, path, observe=observe)
    assert_same(resumed, released.run(name), 1e-6 if name == "adaptive" else 1e-12)


def test_what_format_two_added(folder, tmp_path):
    if folder.name == "version1":
        pytest.skip("it has none of these")
    pickled = pickle.loads((folder / "later.pickle").read_bytes())
    assert repr(pickled) == repr(released.later_things())
    spectrum, ensemble = (gp.load(folder / f"{name}.nc") for name in ("spectrum", "ensemble"))
    assert_allclose(spectrum.v, pickled["spectrum"].v, rtol=0)
    assert_allclose(ensemble.error["mass"], pickled["ensemble"].error["mass"], rtol=0)
    for name, (eq, _) in released.LATER_RUNS.items():
        path = shutil.copy(folder / f"{name}.nc", tmp_path)
        resumed, fresh = gp.resume(eq, path, observe={"width": released.width}), released.run(name)
        assert_allclose(resumed.observables["width"], fresh.observables["width"], 1e-6)


def test_what_format_three_added(folder, tmp_path):
    if folder.name < "version3":
        pytest.skip("it has none of these")
    pickled = pickle.loads((folder / "third.pickle").read_bytes())
    assert repr(pickled) == repr(released.third_things())
    spectrum = gp.load(folder / "round_spectrum.nc")
    assert spectrum.angular_momentum == 2 and spectrum.state.basis == released.VORTEX.basis
    assert_allclose(spectrum.u, pickled["round_spectrum"].u, rtol=0)
    for name, (eq, _) in released.THIRD_RUNS.items():
        path = shutil.copy(folder / f"{name}.nc", tmp_path)
        resumed, fresh = gp.resume(eq, path, observe={"width": released.width}), released.run(name)
        slack = 1e-5 if name == "single" else 1e-6  # its rounding differs between processors
        assert_allclose(resumed.observables["width"], fresh.observables["width"], slack)


def test_every_signature_still_binds(folder):
    now = released.signatures()
    for path, old in json.loads((folder / "signatures.json").read_text()).items():
        new = now[path]
        by_position = [entry for entry in old if entry[1] == "POSITIONAL_OR_KEYWORD"]
        assert new[: len(by_position)] == by_position, path
        assert all(entry in new for entry in old), path
        assert all(entry[2] is not None for entry in new if entry not in old), path


def test_a_checkpoint_finishes_within_tol_without_the_heuristics_state(folder, tmp_path):
    """Earlier formats have none of today's hints, and a later release may drop any."""
    eq, how = released.LATER_RUNS["following"]
    stored, today = folder / "following.nc", tmp_path / "today.nc"
    released.run("following", checkpoint=gp.Checkpoint(today), callback=lambda state: state.t > 0)
    with h5py.File(today, "r+") as file:
        hints = [name for name in file.attrs if name.startswith("run_hint_")]
        for name in hints:
            del file.attrs[name]
    twin = Twin(eq, [256], np.array([16.0]))
    exact = [*twin.steps(released.cloud(*twin.xs)[None], 0, 1, 1e-10)][-1][1]
    for path in (today, *[shutil.copy(stored, tmp_path) for _ in range(stored.exists())]):
        resumed = gp.resume(eq, path, observe={"width": released.width})
        assert hints and twin.distance(resumed.state, exact) < 3 * how["tol"]
