"""States and measures that many tests use."""

import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

import gpecore as gp

ROOT = Path(__file__).parent.parent
ON_WINDOWS = sys.platform == "win32"
posix_only = pytest.mark.skipif(ON_WINDOWS, reason="it needs fork, ulimit, /proc or a C compiler")
unresolved = pytest.mark.filterwarnings("ignore::gpecore.ResolutionWarning")


def lopsided(*xs):
    """A Gaussian with no symmetry."""
    exponent = sum(-((x - 0.4 + 0.3 * k) ** 2) / 2 + 0.2j * (k + 1) * x for k, x in enumerate(xs))
    return np.exp(exponent) / np.pi ** (len(xs) / 4)


def lopsided_pair(*xs):
    return [0.8 * lopsided(*xs), 0.6 * lopsided(*(-x for x in xs))]


def lopsided_many(count, *xs):
    shifts = np.linspace(-0.3, 0.4, count)
    return [np.exp(7j * s * s) * lopsided(*(x + s for x in xs)) / count**0.5 for s in shifts]


def gaussian(*xs):
    return np.exp(-sum(x**2 for x in xs) / 2)


def start_for(eq, basis):
    if eq.components > 2:
        return basis.sample(lambda *xs: lopsided_many(eq.components, *xs))
    return basis.sample(lopsided_pair if eq.components == 2 else lopsided)


def noise(shape, seed=0):
    random = np.random.default_rng(seed)
    return random.standard_normal(shape) + 1j * random.standard_normal(shape)


def distance(state, reference):
    squares = np.sum(state.basis.integrate(np.abs(state.psi - reference.psi) ** 2))
    return np.sqrt(squares / reference.mass)


def stepped(eq, state, scheme, dt, steps=1, threads=1):
    psi = state.psi.copy()
    t = gp.Stepper(eq, state.basis, scheme, dt, threads=threads).advance(psi, steps, state.t)
    return gp.State(state.basis, psi, t)


def measured_order(eq, state, scheme, duration, steps):
    """From the distances between runs with 1, 1.5 and 2.25 times the steps.

    The step must be short enough for the top mode, and the errors above rounding. At order 8 that
    leaves too little room to halve it twice.
    """
    runs = [
        stepped(eq, state, scheme, duration / n, n) for n in (steps, steps * 3 // 2, steps * 9 // 4)
    ]
    return np.log(distance(runs[0], runs[1]) / distance(runs[1], runs[2])) / np.log(1.5)


def environment(**more):
    """For a subprocess that imports the same gpecore as this one."""
    path = os.pathsep.join([str(Path(gp.__file__).parent.parent), str(ROOT)])
    return os.environ | {"PYTHONPATH": path, "MPLBACKEND": "Agg", "PYTHONUTF8": "1"} | more


PREAMBLE = """
import os, signal, sys
import numpy as np
import gpecore as gp

def ctrl_c():
    # On Windows, os.kill would end the process, and a console's event would reach pytest too.
    if sys.platform == "win32":
        return signal.raise_signal(signal.SIGINT)
    os.kill(os.getpid(), signal.SIGINT)

def lopsided(x, y):
    return np.exp(-((x - 0.4) ** 2 + (y + 0.2) ** 2) / 2 + 0.2j * x)

eq, basis = gp.Equation(2, 2.0), gp.Basis.hermite((32, 32))
start = basis.sample(lopsided, mass=1)
"""


def run_python(code, *, launcher=(), cwd=None, timeout=120, preamble=PREAMBLE, **variables):
    done = subprocess.run(
        [*launcher, sys.executable, "-c", preamble + textwrap.dedent(code)],
        env=environment(**variables),
        cwd=cwd,
        capture_output=True,
        encoding="utf-8",
        timeout=timeout,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def skip_without_mpi():
    if ON_WINDOWS:
        pytest.skip("MPI is not tested on Windows")


def mpiexec(ranks):
    skip_without_mpi()
    folders = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return [shutil.which("mpiexec", path=folders), "-n", str(ranks)]
