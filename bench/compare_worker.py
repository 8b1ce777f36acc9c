"""One side of the regression gate. It answers a case's name with its time, "" with the names."""

import os
import sys
from pathlib import Path

import numpy as np

import gpecore as gp
from bench.cases import box, cloud, step
from bench.timing import seconds


def plain_call():
    start = gp.sample(cloud, 2, mass=1, tol=1e-7)
    return gp.evolve(gp.Equation(2, 20.0), start, 1.0, tol=1e-6, adapt=True, threads=1)


def release_of_a_pancake():
    """A Thomas-Fermi cloud is found, and flies until it is ten times as wide."""
    ground = gp.ground_state(gp.Equation(2, 300.0, (1, 1.5)), threads=1)
    return gp.evolve(gp.Equation(2, 300.0, 0), ground, 8.0, tol=1e-4, adapt=True, threads=1)


def cases():
    """The first release picks no basis for a run, and so lacks the last two."""
    eq, start = gp.Equation(2, 2.0), gp.Basis.hermite((32, 32)).sample(cloud, mass=1)
    return {
        "1D 128": step((128,), steps=100),
        "2D 17x17": step((17, 17), steps=100),
        "2D 64x64": step((64, 64), steps=6),
        "2D 128x128": step((128, 128)),
        "3D 32x32x32": step((32, 32, 32)),
        "3D 64x64x64, Strang": step((64, 64, 64), gp.schemes.strang()),
        "Fourier 256x256": step(box((256, 256)), gp.schemes.strang(), steps=4),
        "Drive": step((64, 64), terms=[gp.Drive(lambda x, y: x, np.sin)], steps=6),
        "Rotation": step((64, 64), terms=[gp.Rotation(0.5)], steps=4),
        "mixture": step((64, 64), beta=[[2, 1], [1, 3]], steps=3),
        "evolve by tolerance": lambda: gp.evolve(eq, start, 2.0, threads=1),
        "gradient flow": lambda: gp.gradient_flow(eq, start, 0.4, dt=0.01, threads=1),
        "ground state": lambda: gp.ground_state(gp.Equation(2, 500.0), threads=1),
    } | (
        {"plain call": plain_call, "laboratory": release_of_a_pancake}
        if hasattr(gp, "sample")
        else {}
    )


def main():
    assert Path(gp.__file__).is_relative_to(Path.cwd()), "this is not the build to be timed"
    if hasattr(os, "sched_setaffinity"):  # both sides get the same core, and so its neighbours
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    calls = cases()
    for line in sys.stdin:
        call = calls.get(line.strip())
        if call:
            call()  # the other side has had the caches
        print(seconds(call) if call else ";".join(calls), flush=True)


if __name__ == "__main__":
    main()
