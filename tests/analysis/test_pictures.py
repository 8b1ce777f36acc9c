"""The pictures of flows and vortices show what the analysis finds."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpecore as gp
from tests.analysis.test_kinetic import vortex
from tests.analysis.test_vortices import RING, R, smoke_ring
from tests.common import gaussian

VORTEX = gp.Basis.hermite((6, 6)).sample(vortex)


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


def test_a_spectrum_with_its_slope():
    ax = gp.plot.kinetic_spectrum(VORTEX, parts="incompressible", slope=-5 / 3, between=(1, 3))
    curve, guide = ax.lines
    assert ax.get_xscale() == ax.get_yscale() == "log"
    assert_allclose(curve.get_ydata(), gp.analysis.kinetic_spectrum(VORTEX, curve.get_xdata()))
    assert np.polyfit(*np.log(guide.get_data()), 1)[0] == pytest.approx(-5 / 3)


def test_streamlines_circle_a_vortex_and_leave_a_flight():
    paths = gp.plot.flow(VORTEX).collections[0].get_segments()
    assert max(np.ptp(np.hypot(*path.T)) for path in paths) < 0.02
    basis = gp.Basis(*[gp.Hermite(2, chirp=300.0)] * 2)
    flight = gp.State(basis, basis.backward([[1, 0], [0, 0]]))
    paths = gp.plot.flow(flight).collections[0].get_segments()
    assert max(abs(a[0] * b[1] - a[1] * b[0]) for a, *_, b in paths) < 1e-3
    assert not gp.plot.flow(VORTEX.basis.sample(gaussian)).collections


def test_tracks_are_cut_at_a_periodic_face():
    basis = gp.Basis(RING, RING)
    psi = basis.sample(lambda x, y: np.sin(x - 0.3) + 1j * np.sin(y - 0.5)).psi
    states = [gp.State(basis, np.roll(psi, 4 * t, 0), t) for t in range(9)]
    for line in gp.plot.tracks(states).lines[:4]:
        assert np.isnan(line.get_xdata()).sum() == 1 and np.nanmax(line.get_xdata()) < 2 * np.pi
    assert len(gp.plot.tracks(gp.analysis.track_vortices(states)).lines) == 5


def test_a_ring_is_drawn_closed():
    state = gp.Basis.hermite((6, 6, 6)).sample(smoke_ring)
    (line,) = gp.plot.vortex_lines(state).lines
    x, y, _ = line.get_data_3d()
    assert (x[0], y[0]) == (x[-1], y[-1])
    assert_allclose(np.hypot(x, y), R, 1e-4)
    with pytest.raises(ValueError, match="3D"):
        gp.plot.vortex_lines(state, plt.subplots()[1])
