"""Column densities and condensate fractions, against Gaussians and known modes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpecore as gp
from gpecore._analysis import camera
from gpecore.analysis import column_density, condensate
from tests.common import gaussian, noise

WIDTHS = np.array([1.0, 1.0, 1.4])  # of ψ


def cigar(x, y, z):
    return gaussian(x, y, z / 1.4)


STATES = {
    "Hermite": gp.Basis(gp.Hermite(4), gp.Hermite(20, 0.9, 0.2), gp.Hermite(3, 1.4)).sample(cigar),
    "boxes": gp.Basis(gp.Sine(40, (-7, 7)), gp.Fourier(33, (-7, 7)), gp.Hermite(3, 1.4)).sample(
        cigar
    ),
    "cylinder": gp.Basis(gp.Radial(3), gp.Fourier(40, (-9, 9))).sample(lambda r, z: cigar(r, 0, z)),
    "frames": gp.State(
        own := gp.Basis(gp.Hermite(2, chirp=(50.0, 9.0)), gp.Hermite(2), gp.Hermite(2, 1.4)),
        own.backward(np.multiply.outer([1, 2], np.eye(8)[0].reshape(2, 2, 2))),
    ),
}


@pytest.mark.parametrize("blur", [0, 0.05, 2.5])
@pytest.mark.parametrize("along", "xyz")
@pytest.mark.parametrize("name", STATES)
def test_a_gaussian(name, along, blur, monkeypatch):
    monkeypatch.setattr(camera, "SLAB", 3000)
    image = column_density(STATES[name].normalized(3), along, blur=blur)
    variances = np.delete(WIDTHS, "xyz".index(along)) ** 2 / 2 + blur**2
    lines = [
        np.exp(-(x**2) / (2 * v)) / np.sqrt(2 * np.pi * v)
        for x, v in zip(image.coordinates, variances, strict=True)
    ]
    assert_allclose(image.values, 3 * np.outer(*lines), atol=1e-6)
    assert all(np.ptp(np.diff(x)) < 1e-12 for x in image.coordinates)


@pytest.mark.parametrize(("dim", "along"), [(3, "y"), (2, "x"), (2, "z")])
def test_a_ball_and_a_disc(dim, along):
    image = column_density(gp.Basis(gp.Radial(4, dim)).sample(gaussian, mass=1), along)
    exact = gaussian(*np.ix_(*image.coordinates)) ** 2 / np.pi ** (image.values.ndim / 2)
    assert image.values.ndim == dim - (along in "xyz"[:dim])
    assert_allclose(image.values, exact, atol=1e-10)


def test_blur_goes_round_a_ring_and_lowers_the_contrast():
    state = gp.Basis(gp.Fourier(8, (0, 2 * np.pi), ring=True)).sample(lambda x: np.cos(3 * x))
    image = column_density(state, blur=0.2)
    assert_allclose(2 * image.values, 1 + np.exp(-0.72) * np.cos(6 * image.coordinates[0]))
    for words, more in (("along", {"along": "x"}), ("along", {"along": 2}), ("blur", {"blur": -1})):
        with pytest.raises(ValueError, match=words):
            column_density(state, **more)


@pytest.mark.parametrize("count", [6, 40], ids=["few", "more than nodes"])
def test_the_fullest_of_known_modes(count):
    """Each mode's phase turns at a rate of its own, so the samples' mean is diagonal in them."""
    basis = gp.Basis(gp.Hermite(12, momentum=1.0))
    modes = np.linalg.qr(noise((12, 3)))[0].T
    phases = np.exp(2j * np.pi * np.outer(np.arange(count), [1, 2, 3]) / count)
    samples = [gp.State(basis, basis.backward(c)) for c in (phases * np.sqrt([2, 7, 1])) @ modes]
    found = condensate(samples)
    assert found.fraction == pytest.approx(0.7)
    assert_allclose(basis.forward(found.state.psi), 7**0.5 * modes[1], atol=1e-12)


def test_a_thermal_gas_and_samples_on_several_bases():
    eq = gp.Equation(1, terms=[gp.Cutoff(10), gp.Damping(0.5, 0.3), gp.Noise(2.0)])
    start, times = gp.State(gp.Basis.hermite(10), np.zeros(10)), np.arange(20, 8000, 4.0)
    run = gp.evolve(eq, start, times[-1], dt=2.0, rng=1, save_at=times, keep_states=True)
    occupations = 2 / (np.arange(10) + 0.2)
    assert condensate(run).fraction == pytest.approx(occupations[0] / occupations.sum(), abs=0.03)
    alike = [gp.Basis(gp.Hermite(n, 0.9)).sample(gaussian) for n in (20, 30)]
    assert condensate(alike).fraction == pytest.approx(1)
    for words, states in (
        ("no states", []),
        ("zero", [start]),
        ("same dim", [start, STATES["boxes"]]),
    ):
        with pytest.raises(ValueError, match=words):
            condensate(states)
