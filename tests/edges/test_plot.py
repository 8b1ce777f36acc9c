import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpecore as gp
from tests.common import gaussian, lopsided, lopsided_pair


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def pixels(ax):
    """The image, with the coordinates of its pixels' centres."""
    values, (left, right, low, high) = ax.images[0].get_array(), ax.images[0].get_extent()
    x = left + (right - left) * (np.arange(values.shape[1]) + 0.5) / values.shape[1]
    y = low + (high - low) * (np.arange(values.shape[0]) + 0.5) / values.shape[0]
    assert ax.images[0].origin == "lower"
    return x[None], y[:, None], values


def test_curves_in_1d():
    state, given = gp.Basis.hermite(30).sample(lopsided_pair), plt.subplots()[1]
    assert gp.plot.density(state, given) is given and given.get_xlabel() == "x"
    x, values = given.lines[1].get_data()
    assert_allclose(values, abs(lopsided_pair(x)[1]) ** 2, atol=1e-12)
    x, angles = gp.plot.phase(state, component=0, limits=(-1, 1)).lines[0].get_data()
    assert_allclose(angles, 0.2 * x, atol=1e-12)


def test_images_in_2d():
    state = gp.Basis(gp.Hermite(30), gp.Fourier(48, (-8, 8))).sample(lopsided)
    x, y, values = pixels(gp.plot.density(state))
    assert_allclose(values, abs(lopsided(x, y)) ** 2, atol=1e-12)
    ax = gp.plot.phase(state, limits=[(-1, 1), (-2, 2)])
    x, y, values = pixels(ax)
    assert_allclose(values, 0.2 * x + 0.4 * y, atol=1e-10)
    assert ax.images[0].get_cmap().name == "twilight"


def test_slices_and_columns_in_3d():
    state = gp.Basis.hermite((24, 25, 26)).sample(lopsided)
    ax = gp.plot.density(state, along="y", at=0.5)
    x, z, values = pixels(ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x", "z")
    assert_allclose(values, abs(lopsided(x, 0.5, z)) ** 2, atol=1e-12)
    x, y, values = pixels(gp.plot.density(state))
    assert_allclose(values, abs(lopsided(x, y)) ** 2, atol=1e-12)


def test_vortices_are_marked():
    state = gp.Basis.hermite((9, 9)).sample(lambda x, y: (x - 0.5 + 1j * y) * gaussian(x, y))
    assert_allclose(gp.plot.vortices(state).collections[0].get_offsets(), [[0.5, 0]], atol=1e-6)


@pytest.mark.parametrize("dim", [1, 2])
def test_pictures_of_runs(dim, tmp_path):
    eq, basis = gp.Equation(dim, 1.0), gp.Basis.hermite([24] * dim)
    run = gp.evolve(eq, basis.sample(lopsided), 1, tol=1e-4, save_at=[0, 0.5, 1], keep_states=True)
    mass = run.observables["mass"]
    assert_allclose(gp.plot.drift(run).lines[0].get_ydata(), abs(mass[1:] / mass[0] - 1), rtol=1e-4)
    ground = gp.ground_state(eq, basis)
    assert_allclose(gp.plot.convergence(ground).lines[0].get_ydata(), ground.history["residual"])
    gp.plot.animate(run).save(tmp_path / "film.gif", writer="pillow", dpi=30)
    assert plt.gcf().axes[0].get_title() == "t = 1"
    with pytest.raises(ValueError, match="keep_states"):
        gp.plot.animate(gp.evolve(eq, run.state, 1))


def test_components_and_spin_textures():
    state = gp.Basis.hermite((24, 24)).sample(lopsided_pair)
    axes = gp.plot.components(state)
    x, y, values = pixels(axes[1])
    up, down = lopsided_pair(x, y)
    assert_allclose(values, abs(down) ** 2, atol=1e-12)
    assert axes[0].images[0].get_clim() == axes[1].images[0].get_clim()
    ax = gp.plot.spin(state, arrows=5)
    assert_allclose(pixels(ax)[2], (abs(up) ** 2 - abs(down) ** 2) / 2, atol=1e-12)
    (arrows,) = ax.collections
    up, down = lopsided_pair(arrows.X, arrows.Y)
    assert_allclose(np.arctan2(arrows.V, arrows.U), np.angle(up.conj() * down), atol=1e-5)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_spectra_and_modes(dim):
    eq = gp.Equation(dim, 0.0, (0.5, 1, 1)[:dim])
    found = gp.bogoliubov(eq, gp.ground_state(eq), 1)
    assert gp.plot.spectrum(found).lines[1].get_ydata() == pytest.approx([0.5])
    ax = gp.plot.mode(found)
    x, y, values = (*ax.lines[0].get_data(), 0) if dim == 1 else pixels(ax)
    values, y = (y, 0) if dim == 1 else (values, y)
    peak = (0.5 / np.pi**dim) ** 0.5
    assert_allclose(abs(values), 2 * peak * abs(x) * np.exp(-x * x / 2 - y * y), atol=1e-7)


def test_an_ensemble_with_its_errors():
    mean, error = {"mass": np.array([1.0, 2.0])}, {"mass": np.array([0.1, 0.3])}
    ax = gp.plot.ensemble(gp.Ensemble(np.arange(2.0), mean, error, 5))
    assert_allclose(ax.lines[0].get_ydata(), [1, 2])
    assert ax.collections[0].get_paths()[0].get_extents().intervaly == pytest.approx([0.9, 2.3])
