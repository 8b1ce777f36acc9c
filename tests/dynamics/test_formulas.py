"""A moving potential as a compiled formula gives the numbers that calling it gives."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import gpecore as gp
from gpecore._formulas import compiling
from gpecore._plan import moving_profiles
from gpecore._plan.timetable import Timetable
from gpecore.schemes import affine, blanes_moan, lie, strang, yoshida
from tests.common import distance, noise, start_for, stepped, unresolved


def called(f):
    """The same function, in a form that cannot be recorded."""
    return lambda x, *rest: f(np.asarray(x), *rest)


@pytest.fixture
def samples(monkeypatch):
    """The times at which a step has gone back to Python for a profile."""
    times, move = [], Timetable.move
    monkeypatch.setattr(Timetable, "move", lambda *given: (times.append(given[-1]), move(*given)))
    monkeypatch.setattr(moving_profiles, "LEAST_FOR_EACH_TIME", 0)
    return times


def assert_phase_is(f, shape=(9, 21), t=0.7, accuracy=1e-14):
    """On a box so wide that the linear flow does nothing, a step multiplies by exp(-i dt f)."""
    basis = gp.Basis(*(gp.Fourier(n, (-3e20, 4e20)) for n in shape))

    def scaled(*point):
        return f(*(x * 1e-20 for x in point[:-1]), point[-1])

    eq = gp.Equation(len(shape), 0.0, 0.0, [gp.MovingPotential(scaled)])
    psi = np.ones(shape, complex)
    gp.Stepper(eq, basis, lie(), 0.125).advance(psi, 1, t - 0.125)
    with np.errstate(all="ignore"):
        values = np.broadcast_to(scaled(*basis.mesh, t), shape)
    assert (abs(psi - np.exp(-0.125j * values)) <= accuracy * (1 + abs(values))).all()


def ufunc_named(name):
    return getattr(np, name, None) or getattr(special, name)


def test_every_operation(kernels, samples):
    names = {*kernels.operations, *compiling.BY_OTHERS} - {"along", "nodes", "where", "real"}
    names -= {"multiply_add", "multiply_subtract"}  # test_local_terms.py has these
    for name in sorted(names):
        ufunc = ufunc_named(name)

        def f(x, y, t, name=name, ufunc=ufunc):
            a, b = np.rint(2 * (x + y)) / 2, np.rint(x - y) + 0.5  # with ties, and zeros
            if name in compiling._BITWISE:
                a, b = a > 0, b > 0
            with np.errstate(all="ignore"):
                values = [ufunc(*pair[: ufunc.nin]) for pair in ((a, b), (b, a))]
                if name not in compiling._BITWISE:
                    values.append(ufunc(*(x * y / 5, x + y * t)[: ufunc.nin]))
                return sum(np.where(abs(1.0 * each) < 1e9, 1.0 * each, 0.3) for each in values)

        assert_phase_is(f)
        assert not samples, name


@pytest.mark.parametrize(
    "f",
    [
        lambda x, y, t: np.exp(-900 * abs(x * y)) + 1 / np.cosh(400 * (x + y)) ** 2,
        lambda x, y, t: (
            1e300 * np.exp(x * y - 690) + np.tanh(1e3 * x * y) + np.tanh(1e-9 * (x + y))
        ),
        lambda x, y, t: np.sin(2.0**30 * np.rint(x + y)) + np.cos(2.0**12 * np.rint(x * y)),
        lambda x, y, t: np.sinc(x * y) + np.clip(x + y, -1, t) + np.zeros_like(x),
        lambda x, y, t: (
            (x + y) ** 7 / 1e4 + (9 + x * y**2) ** -3 + 2 ** (x - y) + abs(x * y) ** 0.3
        ),
        lambda x, y, t: special.j0(x - t) * special.gamma(y + 4) / 100,  # each on one axis
        lambda x, y, t: x * np.sin(t),
        lambda x, y, t: t,
        lambda x, y, t: 2,
        lambda x, y, t: (x + y > t) * (x < 1),
        lambda x, y, t: sum([np.cos(k * x * y - t) for k in np.arange(40)]),
        lambda x, y, t: math.cos(t) * x * y if t > 0.5 else x,
        lambda x, y, t: np.interp(t, [0, 1], [2, 3]) * x * y + (t > 0) + (t > 0.1),
        lambda x, y, t: x * y * ((t > 0) + (t > 0.1)),
    ],
)
@pytest.mark.filterwarnings("ignore:overflow")
def test_ways_to_write_it(kernels, samples, f):
    assert_phase_is(f)
    assert not samples


def test_changes_in_place(samples):
    def f(x, y, t):
        total = same = x * y
        total += 1
        later = t
        later += 1
        return same * t + later

    assert_phase_is(f)
    assert not samples


def guarded(x, y, t):
    try:
        return x * y * x.max()
    except Exception:
        return x * y


@pytest.mark.parametrize(
    "f",
    [
        lambda x, y, t: abs(x + 1j * y - t),
        lambda x, y, t: special.j0(x * y),
        lambda x, y, t: x * y - np.mean(x),
        lambda x, y, t: x * y * noise((9, 21)).real,
        lambda x, y, t: (x + y > 0) + (x - y > 0),
        lambda x, y, t: x * y * isinstance(x, np.ndarray),
        guarded,
    ],
)
def test_what_is_no_formula_is_called(samples, f):
    assert_phase_is(f)
    assert samples


@given(st.lists(st.integers(1, 40), min_size=1, max_size=3).map(tuple))
def test_each_node_gets_its_own_value(shape):
    assert_phase_is(lambda *p: np.sin(sum((k + 1) * x for k, x in enumerate(p))), shape)


def stirrer(*point):
    x, *others, t = point
    return 3 * np.exp(-((x - np.cos(t)) ** 2) - sum((y - np.sin(t)) ** 2 for y in others))


@unresolved
@pytest.mark.parametrize("scheme", [strang(), blanes_moan(4), affine(4), yoshida(4)], ids=str)
@pytest.mark.parametrize("shape", [(300,), (24, 21), (12, 16, 9)], ids=str)
@pytest.mark.parametrize("kind", [gp.Hermite, gp.Fourier, gp.Sine])
def test_steps_equal_those_that_call_it(kind, shape, scheme):
    basis = gp.Basis(*(kind(n, 0.9 if kind is gp.Hermite else (-6, 7)) for n in shape))
    others = [gp.Drive(lambda *xs: xs[0], np.sin), gp.Rabi(0.3)]
    others += [gp.Rotation(0.2)] * (len(shape) > 1 and kind is not gp.Sine)
    ours, theirs = (
        gp.Equation(len(shape), [[1, 2], [2, 3]], terms=[gp.MovingPotential(f, 1), *others])
        for f in (stirrer, called(stirrer))
    )
    state = start_for(ours, basis)
    result = stepped(ours, state, scheme, 0.01, 5)
    assert distance(result, stepped(theirs, state, scheme, 0.01, 5)) < 1e-13
    assert_array_equal(stepped(ours, state, scheme, 0.01, 5, threads=3).psi, result.psi)


@unresolved
def test_a_pause_changes_no_bit(monkeypatch):
    """The first sub-steps of this scheme reach before the start, where there is no formula."""
    eq = gp.Equation(2, 1.0, terms=[gp.MovingPotential(stirrer)])
    start = start_for(eq, gp.Basis.hermite((30, 30)))
    whole = gp.evolve(eq, start, 0.2, dt=0.02, scheme=yoshida(6)).state
    monkeypatch.setattr("gpecore._dynamics.run.PAUSE_SECONDS", 0.0)
    assert_array_equal(gp.evolve(eq, start, 0.2, dt=0.02, scheme=yoshida(6)).state.psi, whole.psi)


def run_with(f):
    basis = gp.Basis.hermite((30, 30))
    eq = gp.Equation(2, 1.0, terms=[gp.MovingPotential(f)])
    return stepped(eq, start_for(eq, basis), strang(), 0.1, 3)


def test_a_log_holds_plain_numbers(samples):
    log, cache = [], {}

    def logging(x, y, t):
        log.extend([np.cos(2 * t)])
        return stirrer(x, y, t) / 9

    def caching(x, y, t):
        cache[np.shape(x), t] = x * y
        return stirrer(x, y, t) / 9

    expected = run_with(lambda *point: stirrer(*point) / 9)
    assert distance(run_with(logging), expected) < 1e-14
    assert not samples
    assert distance(run_with(caching), expected) < 1e-14
    assert max(json.loads(json.dumps(log))) <= 1
    assert all(isinstance(values, np.ndarray) for values in cache.values())


def test_variables_are_read_at_every_call(samples):
    settings = {"height": 1.0}

    def f(x, y, t):
        return settings["height"] * stirrer(x, y, t)

    basis, results = gp.Basis.hermite((20, 20)), []
    for each in (f, called(f)):
        eq = gp.Equation(2, 1.0, terms=[gp.MovingPotential(each)])
        stepper, psi, t = gp.Stepper(eq, basis, strang(), 0.01), noise((20, 20)), 0.0
        for settings["height"] in (1.0, -2.0, 0.5):
            t = stepper.advance(psi, 3, t)
        results.append(psi)
        assert bool(samples) == (each is not f)
    assert_allclose(*results, atol=1e-13)


def test_noise_is_drawn_for_every_flow(samples):
    random, draws = np.random.default_rng(0), []

    def kicks(x, y, t):
        draws.append(random.normal())
        return (t > 0.015) * draws[-1] * x * y

    eq = gp.Equation(2, terms=[gp.MovingPotential(kicks)])
    gp.Stepper(eq, gp.Basis.hermite((8, 8)), strang(), 0.01).advance(noise((8, 8)), 20, 0.0)
    assert len(draws) > 20


@pytest.mark.parametrize("scheme", [strang(), affine(4)], ids=str)
def test_a_value_that_is_not_finite_is_named(scheme):
    term = gp.MovingPotential(lambda x, y, t: np.sqrt(1 - 10 * t + (x * y) ** 2))
    stepper = gp.Stepper(gp.Equation(2, terms=[term]), gp.Basis.hermite((9, 9)), scheme, 0.01)
    psi = noise((9, 9))
    with np.errstate(all="ignore"), pytest.raises(ValueError, match=r"MovingPotential.*t = 0.1"):
        stepper.advance(psi, 50, 0.0)
    assert np.isfinite(psi).all() and stepper.t <= 0.1
