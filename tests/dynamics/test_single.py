"""Single precision, against double."""

import pickle

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import gpecore as gp
from gpecore._plan import linear_flow, sweeps
from gpecore.schemes import affine, lie, strang
from tests.common import distance, lopsided, noise, start_for, stepped, unresolved
from tests.physics.test_terms import TERMS, basis_for, equation

SINGLE = np.complex64
shared_fixture = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def stepped_singly(eq, state, scheme, dt, steps, threads=1):
    psi = state.psi.astype(SINGLE)
    stepper = gp.Stepper(eq, state.basis, scheme, dt, threads=threads, dtype=SINGLE)
    t = stepper.advance(psi, steps, state.t)
    return gp.State(state.basis, psi, t)


def assert_agrees(eq, state, scheme, dt=0.05, steps=3):
    error = distance(*(each(eq, state, scheme, dt, steps) for each in (stepped_singly, stepped)))
    assert 1e-9 < error < 2e-6


@pytest.mark.parametrize("name", TERMS)
def test_every_term(kernels, name):
    eq = equation(name)
    for axes in (
        (gp.Hermite(21), gp.Hermite(18, 0.9, 0.2)),
        (gp.Fourier(36, (-7, 6)), gp.Fourier(29, (-6, 7))),
    ):
        for scheme in (strang(), affine(4)):
            assert_agrees(eq, start_for(eq, basis_for(name, *axes)), scheme)


kinds = st.sampled_from([gp.Hermite, gp.Fourier, gp.Sine])


@shared_fixture
@given(st.lists(st.tuples(kinds, st.integers(2, 48)), min_size=1, max_size=3), st.booleans())
def test_every_axis(kernels, axes, distant):
    basis = gp.Basis(*(kind(n, 1.0 if kind is gp.Hermite else (-9, 8)) for kind, n in axes))
    terms = [gp.Nonlocal(lambda *k: np.exp(-sum(q * q for q in k)))] * distant
    if any(kind is gp.Sine for kind, _ in axes):
        terms = []
    state = gp.State(basis, noise(basis.shape) / 3)
    assert_agrees(gp.Equation(basis.dim, 1.0, terms=terms), state, strang(), 0.01)


@pytest.mark.parametrize("kind", [gp.Fourier, gp.Sine])
def test_long_lines(kernels, kind):
    for shape in [(n,) for n in (64, 112, 256, 336, 480, 541, 2160, 4096)] + [(229, 9), (5, 512)]:
        basis = gp.Basis(*(kind(n, (-n / 4, n / 4)) for n in shape))
        state = gp.State(basis, noise(shape))
        assert_agrees(gp.Equation(len(shape), 0.5, 1 / max(shape)), state, strang())


def test_products_by_blas(kernels, monkeypatch):
    monkeypatch.setattr(linear_flow, "PROPAGATOR_BYTES", 0)
    monkeypatch.setitem(sweeps.SMALLEST_BLAS_BLOCK, kernels.lanes, 1)
    assert_agrees(gp.Equation(2, 1.0), gp.Basis.hermite((30, 110)).sample(lopsided), affine(4))


def test_any_angle(kernels):
    angles = (np.geomspace(1e-9, 1e9, 4096) * (-1) ** np.arange(4096)).astype(np.float32)
    eq = gp.Equation(1, 0.0, 0.0, [gp.Potential(angles.astype(float))])
    psi = np.ones(4096, SINGLE)
    gp.Stepper(eq, gp.Basis(gp.Fourier(4096, (0, 1e15))), lie(), 1.0, dtype=SINGLE).advance(psi)
    assert np.abs(psi - np.exp(-1j * angles.astype(float))).max() < 5e-7


@pytest.mark.parametrize("scheme", [strang(), affine(6)], ids=str)
def test_threads_change_no_bit(scheme):
    eq = gp.Equation(2, 1.0, terms=[gp.Coulomb(0.2)] * (scheme.order == 2))
    state = start_for(eq, gp.Basis(gp.Fourier(70, (-8, 8)), gp.Hermite(45)))
    one, three = (stepped_singly(eq, state, scheme, 0.02, 3, threads) for threads in (1, 3))
    assert_array_equal(one.psi, three.psi)


@pytest.mark.parametrize("how", [{}, {"tol": 3e-5}, {"tol": 1e-4, "adapt": True}], ids=str)
def test_a_tolerance_holds(how):
    eq = gp.Equation(2, 5.0)
    start = gp.Basis.hermite((56, 56)).sample(lopsided)
    run = gp.evolve(eq, start, 2.0, dtype=SINGLE, **how)
    exact = gp.evolve(eq, start, 2.0).state
    assert run.state.psi.dtype == complex
    assert distance(run.state.resampled(exact.basis), exact) < 2 * how.get("tol", 1e-4)


def test_the_drift_over_many_steps():
    eq, start = gp.Equation(1, 2.0), gp.Basis(gp.Fourier(256, (-12, 12))).sample(lopsided)
    ours, exact = (each(eq, start, strang(), 0.01, 10**5) for each in (stepped_singly, stepped))
    assert abs(ours.mass / start.mass - 1) < 1e-4
    assert distance(ours, exact) < 3e-3


@pytest.mark.parametrize("how", [{"dt": 0.01}, {"tol": 1e-4}, {"adapt": True}], ids=str)
def test_a_resumed_run_stays_in_single_precision(how, tmp_path):
    eq, start = gp.Equation(1, 5.0), gp.Basis.hermite(60).sample(lopsided)
    how = how | {"save_at": [0.5, 1.0], "dtype": SINGLE}
    gp.evolve(eq, start, 1.0, checkpoint=tmp_path / "run.nc", callback=lambda state: True, **how)
    whole = gp.evolve(eq, start, 1.0, **how)
    assert_array_equal(gp.resume(eq, tmp_path / "run.nc").state.psi, whole.state.psi)


def test_an_ensemble():
    eq, start = gp.Equation(1, 1.0), gp.Basis.hermite(40).sample(lopsided)
    ours, exact = (
        gp.ensemble(eq, start, 1.0, 2, rng=0, dt=0.1, dtype=dtype) for dtype in (SINGLE, complex)
    )
    assert 0 < abs(ours.mean["energy"] - exact.mean["energy"]).max() < 1e-5


@unresolved
def test_what_it_cannot_do_is_refused():
    eq, start = gp.Equation(1, 1.0), gp.Basis.hermite(40).sample(lopsided)
    for given_eq, state, how, words in [
        (eq, start, {"tol": 1e-8}, "tol = 1e-08 is below the rounding.*tol of .* or more"),
        (eq, start, {"tol": 1e-5, "max_dt": 1e-5}, "below the rounding"),
        (gp.Equation(1, 1e-30), start, {"dt": 0.1}, "strength of 1.0e-30"),
        (eq, gp.State(start.basis, 1e-15 * start.psi), {"dt": 0.1}, "density"),
        (
            gp.Equation(1, terms=[gp.Potential(lambda x: 1e40 * (x > 7))]),
            start,
            {"dt": 0.1},
            "value",
        ),
        (gp.Equation(1, terms=[gp.Cutoff(20)]), start, {"dt": 0.1}, "Cutoff"),
    ]:
        with pytest.raises(ValueError, match=words):
            gp.evolve(given_eq, state, 1.0, dtype=SINGLE, **how)
    longer = [np.clongdouble] * (np.dtype(np.clongdouble) != complex)  # not on Windows
    for dtype in (float, np.float32, None, "single precision", *longer):
        with pytest.raises(ValueError, match="dtype must be"):
            gp.evolve(eq, start, 1.0, dtype=dtype)
    stepper = pickle.loads(pickle.dumps(gp.Stepper(eq, start.basis, strang(), 0.1, dtype=SINGLE)))
    with pytest.raises(TypeError, match="must be a complex64 array"):
        stepper.advance(start.psi.copy())


def test_steps_that_rounding_has_shrunk_are_refused():
    """A jump needs fine nodes, whose fast modes put their rounding into the error estimates."""
    start = gp.ground_state(gp.Equation(1, 20.0)).state
    eq = gp.Equation(1, 20.0, 0, [gp.Potential(lambda x: 2.0 * (x > 1))])
    with pytest.raises(gp.ConvergenceError, match="complex128"):
        gp.evolve(eq, start, 1.0, tol=6e-5, adapt=True, dtype=SINGLE)
