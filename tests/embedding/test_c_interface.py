"""Compile and run real consumers against the gpecore that the tests import."""

import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest

import gpecore as gp
from tests.common import environment, posix_only, run_python

pytestmark = posix_only  # .ci/windows builds and runs the C program itself
CONSUMERS = Path(__file__).parent / "consumers"
CONFIG = sysconfig.get_config_vars()
COMPILE = [*shlex.split(CONFIG.get("CC", "")), f"-I{gp.get_include()}", f"-I{CONFIG['INCLUDEPY']}"]


@pytest.mark.slow
def test_a_cython_extension_steps_without_the_gil(tmp_path):
    shutil.copy(CONSUMERS / "stepping_extension.pyx", tmp_path)
    cython = [sys.executable, "-m", "cython", "-3", "stepping_extension.pyx"]
    subprocess.run(cython, cwd=tmp_path, env=environment(), check=True)
    link = ["-undefined", "dynamic_lookup"] if sys.platform == "darwin" else []
    build = [
        *COMPILE,
        *link,
        "-shared",
        "-fPIC",
        "stepping_extension.c",
        "-o",
        "stepping_extension.so",
    ]
    subprocess.run(build, cwd=tmp_path, check=True)
    run_python(
        """
        import pytest
        from stepping_extension import run, run_singly

        def stepper(*terms):
            return gp.Stepper(gp.Equation(2, 2.0, terms=terms), basis, gp.schemes.affine(4), 0.125)

        drive = gp.Drive(lambda x, y: x, np.sin)
        for plan in (stepper(gp.Loss(0.1, 3)), stepper(), stepper(drive)):
            ours, theirs = start.psi.copy(), start.psi.copy()
            assert run(plan, theirs.ravel(), 8) == (0, plan.advance(ours, 8))
            assert (ours == theirs).all()
        single = gp.Stepper(eq, basis, gp.schemes.strang(), 0.125, dtype=np.complex64)
        one, other = start.psi.astype(np.complex64), start.psi.astype(np.complex64)
        assert run_singly(single, one.ravel(), 8) == (0, single.advance(other, 8))
        assert (one == other).all()
        assert run(single, theirs.ravel(), 1) == run_singly(plan, one.ravel(), 1) == (8, 0)
        projected, one, other = stepper(gp.Cutoff(8)), start.psi.copy(), start.psi.copy()
        assert run(projected, one.ravel(), 8) == (0, projected.advance(other, 8))
        assert abs(one - other).max() < 1e-14  # each call goes to the modes and back
        assert run(plan, theirs.ravel()[1:], 1) == (1, 0)
        assert run(plan, theirs.ravel() * np.nan, 1) == (2, 0)
        assert run(plan, theirs.ravel() * 50, 9)[0] == 3
        with pytest.raises(ZeroDivisionError):
            run(stepper(gp.Drive(lambda x, y: x, lambda t: 1 / (t - 0.5))), theirs.ravel(), 8)
        with pytest.raises(TypeError, match="Stepper"):
            run(eq, theirs.ravel(), 1)
        """,
        cwd=tmp_path,
    )


def output_of_the_program(folder, *flags):
    libraries = [f"-L{CONFIG['LIBDIR']}", f"-L{CONFIG['LIBPL']}", f"-Wl,-rpath,{CONFIG['LIBDIR']}"]
    libraries += [f"-lpython{CONFIG['LDVERSION']}", "-lm"]
    libraries += shlex.split(f"{CONFIG['LIBS']} {CONFIG['LINKFORSHARED']}")
    program = folder / "program"
    source = CONSUMERS / "embedding_program.c"
    subprocess.run(
        [*COMPILE, "-Wall", "-Werror", *flags, source, *libraries, "-o", program], check=True
    )
    variables = environment(PYTHONHOME=sys.base_prefix)
    variables["PYTHONPATH"] += ":" + sysconfig.get_path("platlib")
    done = subprocess.run([program], env=variables, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("flags", [[], ["-DGPECORE_API_VERSION=1"]], ids=["latest", "first"])
def test_a_c_program_embeds_python(tmp_path, flags):
    numbers = [float(word) for word in output_of_the_program(tmp_path, *flags).split()]
    assert numbers == pytest.approx([0, 1, 1, np.cos(6.5), -np.sin(6.5)], abs=1e-12)


def test_a_program_for_a_later_version_is_turned_away(tmp_path):
    assert output_of_the_program(tmp_path, "-DGPECORE_API_VERSION=999").startswith("error 7")
