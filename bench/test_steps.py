"""Flows and whole steps, against plain NumPy and against the machine's dgemm."""

import math

import numpy as np
import pytest
from scipy.linalg.blas import dgemm

import gpecore as gp
from bench.cases import cloud, name, side_by_side, step
from bench.timing import ratio
from gpecore._physics.model import Model
from gpecore._physics.symmetry import sector_of
from gpecore._plan.plan import Plan
from gpecore._plan.program import Program
from gpecore._schemes.scheme import Flow, Recipe, recipe_of
from gpecore._space.states import stack_of
from gpecore.schemes import affine, blanes_moan, extrapolated, strang
from tests.twins import Paper

AGAINST_NUMPY = {
    (127,): None, (128,): 8, (17, 17): 10, (32, 32): 8, (63, 63): None, (64, 64): 5,
    (128, 128): 5, (256, 256): None, (31, 31, 31): None, (32, 32, 32): 5, (64, 64, 64): 5,
}  # fmt: skip
NEAR_THE_LIMIT = [(128, 128), (256, 256), (32, 32, 32), (64, 64, 64)]


def engine_call(shape, recipe, start=cloud, imaginary=False, steps=1):
    """Any recipe, on the sector that the start allows."""
    model = Model(gp.Equation(len(shape), 2.0), gp.Basis.hermite(shape))
    psi = stack_of(model.basis.sample(start, mass=1))
    plan = Plan(model, sector_of(model, psi, imaginary), recipe, 1, imaginary=imaginary)
    Program(plan, recipe).select(0.01)
    values = plan.sector.values_of(psi)

    def call():
        plan.engine.load(values)
        plan.engine.step = 0
        assert not plan.engine.run(0, steps, math.inf)

    return call


def dgemm_of(flops):
    """At least this many flops of 512 x 512 products, and their exact number."""
    a, c = (
        np.asfortranarray(np.random.default_rng(0).random((512, 512))),
        np.zeros((512, 512), order="F"),
    )
    count = math.ceil(flops / (2 * 512**3))
    return lambda: [dgemm(1, a, a, 0, c, overwrite_c=1) for _ in range(count)], count * 2 * 512**3


@pytest.mark.parametrize("shape", AGAINST_NUMPY, ids=name)
def test_real_time_step(meter, shape):
    paper, psi = Paper(shape, 2.0, 8, 0.01), gp.Basis.hermite(shape).sample(cloud, mass=1).psi
    flops = 20 * 4 * sum(shape) * math.prod(shape)
    blas, blas_flops = dgemm_of(flops)
    ours, numpy, limit = meter.times(
        step(shape), lambda: paper.step(psi), blas, budget=4, least_rounds=7
    )
    label = f"affine(8) at {name(shape)}"
    meter.figure(f"{label}: microseconds", 1e6 * np.median(ours))
    meter.figure(f"{label}: times NumPy", ratio(numpy, ours), at_least=AGAINST_NUMPY[shape])
    share = ratio(limit / blas_flops, ours / flops)
    meter.figure(
        f"{label}: share of the dgemm rate", share, at_least=0.7 * (shape in NEAR_THE_LIMIT)
    )


@pytest.mark.parametrize("shape", [(128,), (17, 17), (64, 64), (32, 32, 32)], ids=name)
def test_imaginary_time_step(meter, shape):
    paper, psi = Paper(shape, 2.0, 8, 0.01, True), gp.Basis.hermite(shape).sample(cloud, mass=1).psi
    ours = engine_call(shape, recipe_of(affine(8)), imaginary=True)
    ours, numpy = meter.times(ours, lambda: paper.step(psi), budget=1)
    meter.figure(f"imaginary time at {name(shape)}: times NumPy", ratio(numpy, ours))


@pytest.mark.parametrize("shape", [(128,), (17, 17), (64, 64), (32, 32, 32)], ids=name)
@pytest.mark.parametrize("kernel", ["linear", "phase", "decay"])
def test_kernel(meter, shape, kernel):
    imaginary = kernel == "decay"
    paper, psi = (
        Paper(shape, 2.0, 2, 0.01, imaginary),
        gp.Basis.hermite(shape).sample(cloud, mass=1).psi,
    )
    twenty = Recipe([(Flow(kernel == "linear", 1),) * 20], [[1]])
    twins = {"linear": lambda: paper.linear(psi, paper.chains[0][2])}
    twin = twins.get(kernel, lambda: paper.pointwise(psi, 0.01))
    ours, numpy = meter.times(engine_call(shape, twenty, imaginary=imaginary), twin, budget=0.7)
    meter.figure(
        f"{kernel} kernel at {name(shape)}: ns per node", np.median(ours) / 20e-9 / psi.size
    )
    meter.figure(f"{kernel} kernel at {name(shape)}: times NumPy", 20 * ratio(numpy, ours))


@pytest.mark.parametrize("shape", [(64, 64), (64, 64, 64)], ids=name)
def test_gains_from_symmetry_and_real_arithmetic(meter, shape):
    recipe = recipe_of(affine(4))
    general, even, falling, real = meter.times(
        engine_call(shape, recipe),
        engine_call(shape, recipe, lambda *xs: np.exp(-sum(x**2 for x in xs))),
        engine_call(shape, recipe, imaginary=True),
        engine_call(shape, recipe, lambda *xs: abs(cloud(*xs)), imaginary=True),
    )
    meter.figure(f"gain from an even state at {name(shape)}", ratio(general, even))
    meter.figure(f"gain from a real state in imaginary time at {name(shape)}", ratio(falling, real))


def two_products():
    """Calls that run two independent loops of products, one after the other and side by side."""
    a = np.random.default_rng(0).random((384, 384))
    loops = [lambda: [a @ a for _ in range(6)]] * 2
    return lambda: [loop() for loop in loops], lambda: side_by_side(loops)


@pytest.mark.parametrize(
    ("shape", "scheme"),
    [((64, 64), affine(8))]
    + [((64, 64, 64), s) for s in (affine(8), extrapolated(8), blanes_moan(6), strang())],
    ids=str,
)
def test_two_threads(meter, shape, scheme):
    steps = 20 if len(shape) == 2 else 40 // scheme.flows
    calls = [step(shape, scheme, threads=threads, steps=steps) for threads in (2, 1)]
    two, one, serial, parallel = meter.times(*calls, *two_products(), budget=5, least_rounds=9)
    meter.figure(f"two threads, {scheme} at {name(shape)}", ratio(one, two), at_least=1.7)
    meter.figure("  two independent dgemm loops, meanwhile", ratio(serial, parallel))


@pytest.mark.parametrize("scheme", [affine(8), blanes_moan(6)], ids=str)
@pytest.mark.parametrize(
    "shape",
    [
        (128,),
        (512,),
        (24, 24),
        (32, 32),
        (64, 64),
        (96, 96),
        (128, 128),
        (24, 24, 24),
        (32, 32, 32),
    ],
    ids=name,
)
def test_the_default_thread_count_is_never_slower(meter, shape, scheme):
    calls = [step(shape, scheme, threads=threads, steps=5) for threads in (None, 1)]
    default, one = meter.times(*calls, budget=1)
    meter.figure(f"default threads, {scheme} at {name(shape)}", ratio(one, default), at_least=0.95)


def test_overheads(meter):
    eq, hundred = gp.Equation(2, 2.0), step((17, 17), strang(), steps=100)
    one, many, plan = meter.times(
        step((17, 17), strang()),
        hundred,
        lambda: gp.Stepper(eq, gp.Basis.hermite((64, 64)), affine(8), 0.01),
    )
    beyond = 1e6 * np.median(one - many / 100)
    meter.figure("advance(psi, 1) at 17x17: microseconds beyond its step", beyond, at_most=5)
    meter.figure("a plan for affine(8) at 64x64: milliseconds", 1e3 * np.median(plan), at_most=5)
