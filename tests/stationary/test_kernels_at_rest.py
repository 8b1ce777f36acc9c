"""The compiled pieces of Hψ, against NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpecore as gp
from gpecore._algebra import Algebra
from gpecore._physics.hamiltonian import Hamiltonian
from gpecore._physics.model import Model
from gpecore._physics.sector import Sector
from gpecore._space.multiplier import Multiplier
from tests.common import noise


@pytest.mark.parametrize("shape", [(45,), (35, 1), (36, 42), (21, 10, 15), (3, 64, 9)])
@pytest.mark.parametrize("components", [1, 3])
def test_a_multiplier_along_each_axis(kernels, shape, components):
    sector = Sector(gp.Basis(*(gp.Fourier(n, (0, 1)) for n in shape)))
    values, plus = (noise((components, *shape), seed) for seed in (0, 1))
    across = noise(values.shape, 2).real
    for line in (line for line in sector.lines if line.n > 8):
        own = np.cos(np.arange(line.n))
        factors = across.take([0], line.at)
        modes = np.fft.fft(values, axis=line.at)
        exact = np.fft.ifft(modes * factors * own.reshape(-1, *[1] * (-1 - line.at)), axis=line.at)
        for threads in (1, 2):
            multiplier = Multiplier(line.axis, line.at, values.shape, threads)
            table = multiplier.table(multiplier.ordered(own) * factors)
            assert_allclose(multiplier(values, table), exact, atol=1e-13)
            assert_allclose(multiplier(values, table, plus.copy()), exact + plus, atol=1e-13)
            back = multiplier.transformed(multiplier.transformed(values), back=True)
            assert_allclose(back / line.n, values, atol=1e-13)


def test_a_turning_mixture_on_a_box():
    basis = gp.Basis(gp.Fourier(45, (-5, 6)), gp.Fourier(35, (-4, 4)))
    eq = gp.Equation(2, np.zeros((2, 2)), 0, gp.Rotation(0.7), (1, 2.5))
    psi, (x, y) = noise((2, 45, 35)), basis.mesh
    psi[:, 0] = psi[:, :, 0] = 0  # where the coordinates jump
    kx, ky = np.ix_(*(2 * np.pi * np.fft.fftfreq(a.n, a.weights[0]) for a in basis.axes))
    symbols = (kx**2 + ky**2) / np.reshape([2, 5], (2, 1, 1)), kx, ky
    kinetic, px, py = (np.fft.ifft2(symbol * np.fft.fft2(psi)) for symbol in symbols)
    found = Hamiltonian(Model(eq, basis), Sector(basis), 0.0).linear(psi)
    assert_allclose(found, kinetic - 0.7 * (x * py - y * px), atol=1e-11)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("shape", [(5,), (1031,), (131, 127)])
def test_the_algebra(shape, real):
    beta, weights = np.array([[1.0, 0.3], [0.3, 2.0]]), np.abs(noise(shape, 4))
    x, y = (
        noise((2, *shape), seed).real.copy() if real else noise((2, *shape), seed)
        for seed in (0, 1)
    )
    field = noise(x.shape, 2).real.copy()
    applied = y + (field + np.tensordot(beta, np.abs(x) ** 2, 1)) * x
    levels = (weights * (x.conj() * applied).real).reshape(2, -1).sum(axis=1) / [2, 3]
    results = []
    for threads in (1, 2):
        algebra = Algebra(weights, beta, [0, 1], real, threads)
        assert_allclose(algebra.local_overlaps(x, y), (x.conj() * y).real.sum(axis=0), atol=1e-14)
        assert_allclose(algebra.scaled(field[0], x, y), y + field[0] * x, atol=1e-14)
        results.append(found := algebra.stationarity(x, y, [2, 3], field))
        assert_allclose(found[0], levels, rtol=1e-13)
        assert_allclose(found[1], applied - (x.T * levels).T, rtol=1e-11)
    assert_array_equal(results[0][1], results[1][1])
