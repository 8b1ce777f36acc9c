"""Peak memory, and how time and memory grow. Each case is a process of its own."""

import json
import math
import os

import pytest

from bench.cases import name
from tests.common import run_python

SCRIPT = """
import json, re
from pathlib import Path
from bench.cases import box, cloud

def kilobytes(key):
    return int(re.search(key + r":\\s*(\\d+)", Path("/proc/self/status").read_text())[1])

gp.evolve(eq, start, 0.1, dt=0.1)
before, shape = kilobytes("VmRSS"), {shape}
state = {basis}.sample(cloud, mass=1)
eq = gp.Equation(len(shape), 2.0, terms={terms})
run = gp.evolve(eq, state, 0.01 * {steps}, threads=1, **{how})
print(json.dumps([1024 * (kilobytes("VmHWM") - before) / state.psi.nbytes, *run.stats.values()]))
"""


def measure(meter, shape, how, steps=1, basis="gp.Basis.hermite(shape)", terms="()"):
    output = []
    script = SCRIPT.format(
        shape=shape if meter.timed else (24,) * len(shape),
        how=how,
        steps=steps,
        basis=basis,
        terms=terms,
    )
    meter.once(lambda: output.append(run_python(script, timeout=900).stdout))
    return json.loads(output[0])


pytestmark = pytest.mark.skipif(not os.path.exists("/proc/self/status"), reason="needs Linux")


@pytest.mark.parametrize(
    "shape", [(256, 256), (512, 512), (1024, 1024), (64,) * 3, (128,) * 3, (256,) * 3], ids=name
)
def test_growth(meter, shape):
    arrays, _, _, flows, seconds = measure(
        meter, shape, "dict(dt=0.01, scheme=gp.schemes.affine(4))"
    )
    large = math.prod(shape) >= 2**20  # below that, fixed costs of a few megabytes show
    meter.figure(f"evolve at {name(shape)}: peak memory, in states", arrays, at_most=10 * large)
    meter.figure(
        f"evolve at {name(shape)}: seconds per pair of flows, set-up included", 2 * seconds / flows
    )


@pytest.mark.parametrize("how", ["dict(dt=0.01, scheme=gp.schemes.affine(14))", "dict(tol=1e-10)"])
def test_memory_does_not_grow_with_the_order(meter, how):
    arrays = measure(meter, (100, 100, 100), how, steps=3)[0]
    meter.figure(f"evolve at 100x100x100, {how[5:-1]}: peak memory", arrays, at_most=10)


def test_a_single_chain(meter):
    arrays = measure(meter, (256,) * 3, "dict(dt=0.01)", steps=2, basis="box(shape)")[0]
    meter.figure("evolve at 256x256x256, one chain on Fourier axes: peak memory", arrays, at_most=4)
