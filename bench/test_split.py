"""One grid across MPI ranks."""

import importlib.util
import json
import os
import subprocess
import sys

import numpy as np
import pytest

from bench.timing import ratio
from tests.common import environment, mpiexec


def on_ranks(ranks, *arguments):
    command = [*mpiexec(ranks), sys.executable, "-m", "bench.split_worker", *map(str, arguments)]
    variables = environment(OPENBLAS_NUM_THREADS="1")
    return json.loads(
        subprocess.run(command, env=variables, stdout=subprocess.PIPE, check=True).stdout
    )


@pytest.mark.skipif(not os.path.exists("/proc/self/status"), reason="needs Linux")
def test_memory(meter):
    n, found = 256 if meter.timed else 64, []
    meter.once(lambda: found.append(on_ranks(1, "memory", n)))
    for ranks in (2, 4) * meter.timed:
        share = ranks * on_ranks(ranks, "memory", n) / found[0]
        meter.figure(
            f"A rank's peak memory at 256^3, times {ranks}, over one's", share, at_most=1.3
        )


@pytest.mark.parametrize("n", [128, 256])
def test_two_ranks(meter, n):
    peer, found = int(importlib.util.find_spec("mpi4py_fft") is not None), []
    size, rounds = (n, 7 if n < 256 else 3) if meter.timed else (48, 1)
    meter.once(lambda: found.extend(np.array(on_ranks(2, "seconds", size, rounds, peer))))
    split, jobs, *theirs = found
    meter.figure(f"Two ranks at {n}^3: speed, over two jobs", ratio(jobs, split) / 2, at_least=0.8)
    meter.figure("  ns per node of a rank", 2e9 * np.median(split) / n**3)
    for times in theirs:
        meter.figure("  times a loop on mpi4py-fft", ratio(times, split), at_least=2)
