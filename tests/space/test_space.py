import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import gpecore as gp
from tests.common import distance, gaussian, lopsided, lopsided_pair, noise, unresolved

sizes = st.integers(1, 24)
bounds = st.tuples(st.floats(-9, -1), st.floats(0, 9))
axes = st.one_of(
    st.builds(gp.Hermite, sizes, st.floats(0.1, 5), st.floats(-3, 3)),
    st.builds(gp.Fourier, sizes, bounds),
    st.builds(gp.Sine, sizes, bounds),
)


@pytest.mark.parametrize("n", [1, 2, 63, np.int32(64), 371, 372, np.int64(767), 2048, 4096])
def test_hermite_modes_are_orthonormal(n):
    basis = gp.Basis(gp.Hermite(n))
    some = np.eye(n)[:: 1 + n // 200]
    assert np.isfinite(basis.weights).all()
    assert_allclose(basis.forward(basis.backward(some)), some, atol=1e-13)
    assert basis.integrate(gaussian(*basis.mesh) ** 2) == pytest.approx(np.pi**0.5, rel=1e-14)


def test_hermite_rule_is_gauss_hermite():
    x, w = np.polynomial.hermite.hermgauss(40)
    axis = gp.Hermite(40, 0.5, 2.0)
    assert_allclose(axis.nodes, 2 + 0.5 * x, atol=1e-14)
    assert_allclose(axis.weights, 0.5 * w * np.exp(x**2), rtol=1e-13)


def test_modes_of_a_trap_scale_with_the_root_of_gamma():
    basis = gp.Basis.hermite(12, gamma=4.0)
    third = basis.sample(lambda x: (4 * (2 * x) ** 2 - 2) * np.exp(-2 * x**2), mass=1)
    assert_allclose(basis.forward(third.psi), np.eye(12)[2], atol=1e-14)


@given(st.lists(axes, min_size=1, max_size=3))
def test_transforms_are_unitary_and_interpolate_the_nodes(chosen):
    basis = gp.Basis(*chosen)
    state = gp.State(basis, noise(basis.shape))
    coefficients = basis.forward(state.psi)
    assert np.sum(np.abs(coefficients) ** 2) == pytest.approx(state.mass, rel=1e-13)
    assert_allclose(basis.backward(coefficients), state.psi, atol=1e-12)
    assert_allclose(state.on_grid(*basis.nodes), state.psi, atol=1e-12)
    assert np.sum(basis.weights * state.density) == pytest.approx(state.mass, rel=1e-13)


RESOLVING = [
    gp.Hermite(50, 0.9, 0.2),
    gp.Fourier(64, (-9, 9)),
    gp.Fourier(75, (-9, 9)),
    gp.Sine(70, (-9, 10)),
    gp.Sine(81, (-9, 10)),
]


@pytest.mark.parametrize("old", RESOLVING, ids=str)
@pytest.mark.parametrize("new", RESOLVING, ids=str)
def test_resampling_between_any_axes(old, new):
    moved = gp.Basis(old, old).sample(lopsided_pair, t=3).resampled(gp.Basis(new, old))
    assert distance(moved, gp.Basis(new, old).sample(lopsided_pair)) < 1e-12
    assert moved.t == 3


@pytest.mark.parametrize("kind", [gp.Fourier, gp.Sine])
def test_a_finer_box_holds_the_same_function_top_mode_included(kind):
    state = gp.State(gp.Basis(kind(8, (0, 3))), noise(8))
    finer = gp.Basis(kind(21, (0, 3)))
    moved = state.resampled(finer)
    assert_allclose(moved.psi, state.on_grid(*finer.nodes), atol=1e-13)


def test_resampling_warns_when_it_cuts_the_cloud_off():
    with pytest.warns(gp.ResolutionWarning, match="mass"):
        gp.Basis.hermite(30).sample(gaussian).resampled(gp.Basis(gp.Hermite(10, center=6)))


def test_interpolation_far_out_and_at_a_point():
    state = gp.Basis.hermite((40, 41)).sample(lopsided)
    x = np.array([-1e9, -60, 0.1, 2.5])
    assert_allclose(state.on_grid(x, 0.3), lopsided(x, 0.3), atol=1e-14)


def test_tail_is_the_share_of_the_norm_in_the_top_eighth():
    basis = gp.Basis.hermite((32, 16))
    coefficients = np.zeros(basis.shape)
    coefficients[0, 0], coefficients[27, 13] = 5, 7
    coefficients[28, 1], coefficients[2, 14], coefficients[31, 15] = 1, 2, 2
    for factor in (1, 1e-180, 1e180):
        state = gp.State(basis, factor * basis.backward(coefficients))
        assert state.tail == pytest.approx(3 / math.sqrt(83))


@pytest.mark.parametrize(
    "form",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        lambda a: a.astype(np.float32),
        lambda a: a.astype(np.int8),
        lambda a: a.astype(">f8"),
        lambda a: np.repeat(a, 2, axis=1)[:, ::2],
        lambda a: np.broadcast_to(a, a.shape),
    ],
)
def test_any_form_of_array_is_a_clean_one(form):
    basis, values = gp.Basis.hermite((3, 4)), np.arange(12.0).reshape(3, 4)
    state = gp.State(basis, form(values))
    assert state.psi.dtype == complex and state.psi.flags.c_contiguous
    assert_array_equal(state.psi, values)
    assert_array_equal(basis.forward(form(values)), basis.forward(values))


def test_a_state_owns_a_read_only_copy():
    values = np.ones(4, complex)
    state = gp.State(gp.Basis.hermite(4), values)
    values[0] = 9
    assert state.psi[0] == 1
    with pytest.raises(ValueError, match="read-only"):
        state.psi[0] = 2


@unresolved
def test_functions_broadcast_and_masses_are_met():
    basis = gp.Basis(gp.Fourier(6, (0, 2)), gp.Hermite(20))
    assert_array_equal(basis.sample(lambda x, y: 2).psi, np.full((6, 20), 2))
    state = basis.sample(lambda x, y: 1e-250 * gaussian(y - 0.5), mass=7.3)
    assert state.mass == pytest.approx(7.3, rel=1e-14)
    assert state.mean(lambda x, y: y) == pytest.approx(0.5)
    pair = basis.sample(lambda x, y: [gaussian(y), 0], mass=(1e5, 0))
    assert_allclose(pair.masses, [1e5, 0])
    assert pair.component(0).mass == pytest.approx(1e5)
