"""What each term and each kind of axis costs."""

import numpy as np
import pytest

import gpecore as gp
from bench.cases import box, cloud, name, step
from bench.peers import pygpe_driver
from bench.timing import ratio
from gpecore.schemes import affine, blanes_moan, strang


def bump(*xs):
    return np.exp(-((xs[0] - 1) ** 2) - (xs[1] + 0.5) ** 2)


PAIR = [[2.0, 1.0], [1.0, 3.0]]
COSTS = {
    "Potential": ({"terms": [gp.Potential(bump)]}, 1.15),
    "Drive": ({"terms": [gp.Drive(bump, np.sin)]}, 1.3),
    "MovingPotential": ({"terms": [gp.MovingPotential(lambda x, y, t: bump(x - t, y))]}, None),
    "Lee-Huang-Yang": ({"terms": [gp.Nonlinearity(1.0, 3)]}, None),
    "Damping": ({"terms": [gp.Damping(0.01, 1.3)]}, None),
    "Rotation": ({"terms": [gp.Rotation(0.5)]}, 3),
    "two components": ({"beta": PAIR}, 2.3),
    "two components with Rabi": ({"beta": PAIR, "terms": [gp.Rabi(1.0)]}, None),
}


@pytest.mark.parametrize("term", COSTS)
def test_term(meter, term):
    extra, most = COSTS[term]
    loaded, plain = meter.times(step((64, 64), steps=4, **extra), step((64, 64), steps=4), budget=2)
    meter.figure(
        f"{term} at 64x64: cost of a step, in plain ones", ratio(loaded, plain), at_most=most
    )


@pytest.mark.parametrize("scheme", [affine(8), blanes_moan(4)], ids=str)
@pytest.mark.parametrize(
    "space",
    [(128, 128), (32, 32, 32), box((64, 64)), box((256, 256))],
    ids=["128x128", "32x32x32", "Fourier 64x64", "Fourier 256x256"],
)
def test_rotation(meter, request, space, scheme):
    turning, still = meter.times(
        step(space, scheme, terms=[gp.Rotation(0.5)]), step(space, scheme), budget=2
    )
    meter.figure(
        f"Rotation, {request.node.callspec.id}: cost of a step", ratio(turning, still), at_most=3
    )


@pytest.mark.parametrize("kind", [gp.Fourier, gp.Sine])
@pytest.mark.parametrize("shape", [(4096,), (65536,), (1024, 1024)], ids=name)
def test_long_axes(meter, shape, kind):
    (times,) = meter.times(step(box(shape, kind), strang(), steps=4), budget=1)
    meter.figure(
        f"Strang step, {kind.__name__} {name(shape)}: milliseconds", 250 * np.median(times)
    )


@pytest.mark.skipif(not pygpe_driver.available(), reason="PyGPE is missing")
@pytest.mark.parametrize("shape", [(256, 256), (64, 64, 64)], ids=name)
def test_against_pygpe(meter, shape):
    theirs, _ = pygpe_driver.stepping(len(shape), shape[0], 12, 2.0, cloud)
    ours, theirs = meter.times(step(box(shape), strang(), steps=4), lambda: theirs(0.01, 4))
    meter.figure(
        f"Strang step, Fourier {name(shape)}: times PyGPE", ratio(theirs, ours), at_least=2
    )
