"""Steps on Fourier and Sine axes, against the C loop and against each other."""

import math

import numpy as np
import pytest

import gpecore as gp
from bench.cases import box, cloud, name, side_by_side, step
from bench.peers.grids import fourier_tables
from bench.peers.loop_driver import Loop, backends
from bench.peers.settings import fourier
from bench.timing import ratio
from gpecore.schemes import strang
from tests.common import distance

AGAINST_THE_LOOP = {
    (256,): 0.8, (1024,): 1.0, (4096,): 1.0, (65536,): 1.3,
    (64, 64): 1.4, (256, 256): 1.4, (512, 512): 2.2, (1024, 1024): 2.2,
    (64, 64, 64): 1.5, (128, 128, 128): 1.8,
    (120, 120): 1.3, (216, 216): 1.3, (90, 90, 90): 1.3,
}  # fmt: skip


def steps_for(meter, shape):
    return max(8, min(640, 2**21 // math.prod(shape))) if meter.timed else 1


@pytest.mark.parametrize("shape", AGAINST_THE_LOOP, ids=name)
def test_a_strang_step_against_the_loop(meter, shape):
    steps, loops = steps_for(meter, shape), []
    mesh, trap, kinetic = fourier_tables(len(shape), fourier(shape[0], 12))
    for backend in backends() if meter.timed or trap.size < 10**5 else []:
        loops.append(loop := Loop(backend, trap, kinetic, 2.0, [0.005, 0.005], [0.01]))
        loop.psi[...] = cloud(*mesh) / np.pi ** (len(shape) / 4)
    calls = [lambda loop=loop: loop.run(steps) for loop in loops]
    ours, *theirs = meter.times(step(box(shape), strang(), steps=steps), *calls, budget=2)
    label = f"Strang at {name(shape)}"
    meter.figure(f"{label}: ns per node", 1e9 * np.median(ours) / steps / trap.size)
    if theirs:
        best = min(zip((ratio(times, ours) for times in theirs), backends(), strict=True))
        meter.figure(
            f"{label}: times the loop, on {best[1]}", best[0], at_least=AGAINST_THE_LOOP[shape]
        )


@pytest.mark.parametrize("shape", [(4096,), (256, 256), (1024, 1024), (128, 128, 128)], ids=name)
def test_single_precision(meter, shape):
    steps, loops = steps_for(meter, shape), []
    mesh, trap, kinetic = fourier_tables(len(shape), fourier(shape[0], 12))
    for backend in backends() if meter.timed or trap.size < 10**5 else []:
        loops.append(Loop(backend, trap, kinetic, 2.0, [0.005, 0.005], [0.01], np.complex64))
        # The noise of rounding fills the far tails at once, where subnormals would slow the loop.
        loops[-1].psi[...] = cloud(*mesh) / np.pi ** (len(shape) / 4) + 1e-9
    ours = [step(box(shape), strang(), steps=steps, dtype=each) for each in (np.complex64, complex)]
    calls = [lambda loop=loop: loop.run(steps) for loop in loops]
    single, double, *theirs = meter.times(*ours, *calls, budget=2)
    label = f"single precision at {name(shape)}"
    meter.figure(f"{label}: times double", ratio(double, single), at_least=1.7)
    if theirs:
        lead = min(ratio(times, single) for times in theirs)
        meter.figure(f"{label}: times the loop in single", lead, at_least=1.5)


def stirrer(x, y, t):
    return 10 * np.exp(-((x - 2 * np.cos(t)) ** 2 + (y - 2 * np.sin(t)) ** 2) / 0.5)


@pytest.mark.parametrize("shape", [(256, 256), (512, 512)], ids=name)
def test_a_moving_potential(meter, shape):
    ways = [
        ("recorded", stirrer, 1.6),
        ("recorded at each time", lambda x, y, t: stirrer(x, y, float(t)), None),
        ("called", lambda x, y, t: stirrer(np.asarray(x), y, t), None),
    ]
    terms = [[]] + [[gp.MovingPotential(f)] for _, f, _ in ways]
    steps = 32 if meter.timed else 1
    plain, *loaded = meter.times(*(step(box(shape), strang(), terms=t, steps=steps) for t in terms))
    for (way, _, most), times in zip(ways, loaded, strict=True):
        label = f"a stirrer at {name(shape)}, {way}: plain steps"
        meter.figure(label, ratio(times, plain), at_most=most)


@pytest.mark.parametrize("shape", [(1024,), (65536,), (64, 64), (512, 512), (64, 64, 64)], ids=name)
def test_a_sine_step_against_a_fourier_step(meter, shape):
    steps = steps_for(meter, shape)
    calls = (step(box(shape, kind), strang(), steps=steps) for kind in (gp.Sine, gp.Fourier))
    meter.figure(
        f"Sine over Fourier at {name(shape)}", ratio(*meter.times(*calls, budget=1)), at_most=1.5
    )


@pytest.mark.parametrize(
    "shape", [(256, 256), (1024, 1024), (64, 64, 64), (128, 128, 128), "stirred"], ids=str
)
def test_two_threads_against_two_jobs(meter, shape):
    terms = [gp.MovingPotential(stirrer)] * (shape == "stirred")
    shape = (256, 256) if terms else shape
    how = {"steps": steps_for(meter, shape), "terms": terms}
    shared, *jobs = (step(box(shape), strang(), threads=k, **how) for k in (2, 1, 1))
    two, one, both = meter.times(shared, jobs[0], lambda: side_by_side(jobs), least_rounds=9)
    meter.figure(
        f"two threads, Strang at {name(shape)}{', stirred' * bool(terms)}", ratio(one, two)
    )
    meter.figure("  as a share of two independent jobs", ratio(both / 2, two), at_least=0.9)


@pytest.mark.parametrize(("large", "small"), [((4096,) * 2, (1024,) * 2), ((256,) * 3, (128,) * 3)])
def test_time_per_node_on_large_grids(meter, large, small):
    shapes = (large, small) if meter.timed else (small, small)
    calls = (step(box(shape), strang(), steps=steps_for(meter, shape)) for shape in shapes)
    growth = ratio(*meter.times(*calls, least_rounds=3)) * math.prod(small) / math.prod(large)
    meter.figure(f"time per node, {name(large)} over {name(small)}", growth, at_most=2)


@pytest.mark.parametrize("dt", [1e-3, 1e-2])
@pytest.mark.parametrize(
    "basis", [box((128, 128)), gp.Basis.hermite((48, 48))], ids=["Fourier", "Hermite"]
)
def test_the_drift_of_single_precision(meter, request, basis, dt):
    eq, start = gp.Equation(2, 2.0), basis.sample(cloud, mass=1)
    arrays = [start.psi.astype(dtype) for dtype in (np.complex64, complex)]
    steppers = [gp.Stepper(eq, basis, strang(), dt, dtype=psi.dtype) for psi in arrays]

    def measure():
        for steps, total in ((1000, "1e3"), (9000, "1e4"), (90_000, "1e5")):
            for stepper, psi in zip(steppers, arrays, strict=True):
                stepper.advance(psi, steps if meter.timed else 1)
            single, double = (gp.State(basis, psi) for psi in arrays)
            label = f"single precision, {request.node.callspec.id}, {total} steps"
            meter.figure(f"{label}: drift of the mass", single.mass - 1)
            meter.figure(f"{label}: distance from double", distance(single, double))

    meter.once(measure)
