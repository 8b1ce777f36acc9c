"""The compiled measures of a state, against NumPy."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gpecore as gp
from gpecore._measures import mirror_misses
from gpecore._space import spectral
from gpecore._space.axis import modes_of
from gpecore._space.states import spectrum_of
from tests.common import noise

kinds = st.sampled_from([gp.Hermite, gp.Fourier, gp.Sine])
bases = st.lists(st.tuples(kinds, st.integers(1, 21)), min_size=1, max_size=3).map(
    lambda axes: gp.Basis(*(kind(n, 0.8 if kind is gp.Hermite else (-3, 4)) for kind, n in axes))
)


def summed_but_along(values, index):
    return (
        np.moveaxis(values, index + 1, 1).reshape(len(values), values.shape[index + 1], -1).sum(2)
    )


@given(bases, st.booleans())
def test_the_spectrum(basis, real):
    psi = noise((2, *basis.shape))
    state = gp.State(basis, psi.real if real else psi)
    squares = abs(basis.forward(state.psi)) ** 2
    in_top = np.zeros(squares.shape, bool)
    for index, modes in enumerate(map(modes_of, basis.axes)):
        own = summed_but_along(squares, index).sum(axis=0)
        assert_allclose(spectrum_of(state).shares(index), modes.in_rising_order(own) / own.sum())
        np.moveaxis(in_top, index + 1, 0)[modes.top_modes] = True
        if modes.evenly_spaced:
            kinetic = spectrum_of(state).expectation(index, modes.kinetic)
            assert_allclose(kinetic, own @ modes.kinetic.diagonal, atol=1e-13)
    assert_allclose(state.tail**2, squares[in_top].sum() / squares.sum())


@given(bases)
def test_marginal_products(basis):
    left, right = (noise((2, *basis.shape), seed) for seed in (0, 1))
    weights = [axis.weights for axis in basis.axes]
    for index, found in enumerate(spectral.marginal_products(weights, left, right)):
        exact = summed_but_along(left.conj() * right * basis.weights, index) / weights[index]
        assert_allclose(found, exact, atol=1e-12)


@given(st.tuples(*[st.integers(1, 7)] * 3), st.tuples(*[st.booleans()] * 3), st.booleans())
def test_misses_of_symmetry(shape, flips, real):
    values = noise(shape).real.copy() if real else noise(shape)
    mirrors = [
        np.arange(n)[:: -1 if flip else 1].copy() for n, flip in zip(shape, flips, strict=True)
    ]
    image = values[np.ix_(*mirrors)]
    exact = [abs((values + sign * image).ravel().view(float)).max() for sign in (-1, 1)]
    assert list(mirror_misses(values, mirrors)[1:]) == exact
    assert (
        mirror_misses(values + image, mirrors)[1] == 0 == mirror_misses(values - image, mirrors)[2]
    )
