"""Vortex lines and tracks, against zeros that are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpecore as gp
from gpecore.analysis import track_vortices, vortex_lines
from tests.analysis.vortices import tangle
from tests.common import gaussian, noise

R = 1.2
BOX, WALLS = gp.Fourier(48, (-7, 7)), gp.Sine(48, (-7, 7))
RING = gp.Fourier(32, (0, 2 * np.pi), ring=True)


def smoke_ring(x, y, z):
    return (x**2 + y**2 - R**2 + 2j * R * z) * gaussian(x, y, z)


def with_noise(state, size):
    return gp.State(state.basis, state.psi + size * noise(state.psi.shape), state.t)


@pytest.mark.parametrize(
    "state",
    [
        gp.Basis.hermite((6, 6, 6)).sample(smoke_ring),
        gp.Basis(BOX, WALLS, BOX).sample(smoke_ring),
        with_noise(gp.Basis(BOX, BOX, BOX).sample(smoke_ring), 1e-6),
        gp.Basis(gp.Radial(4), gp.Hermite(4)).sample(lambda r, z: smoke_ring(r, 0, z)),
        gp.Basis(*[gp.Hermite(6, chirp=40.0)] * 3).sample(
            lambda *xs: smoke_ring(*xs) * np.exp(20j * sum(x**2 for x in xs))
        ),
    ],
    ids=["Hermite", "boxes", "noisy", "Radial", "frame"],
)
def test_a_ring(state):
    (line,) = vortex_lines(state)
    x, y, z = line.points.T
    assert line.closed and line.length == pytest.approx(2 * np.pi * R, 1e-3)
    assert_allclose([np.hypot(x, y) - R, z], 0, atol=1e-4)
    # ψ is ρ - R + i z near it, and ρ̂ × ẑ = -φ̂.
    assert (np.diff(np.unwrap(np.arctan2(y, x))) < 0).all()


def test_loud_noise_outside_the_cloud_gives_no_line():
    state = with_noise(gp.Basis(BOX, BOX, BOX).sample(smoke_ring), 3e-3)
    assert [line.closed for line in vortex_lines(state)] == [True]
    assert not vortex_lines(with_noise(gp.Basis(BOX, BOX, BOX).sample(gaussian), 3e-3))


def test_a_dark_soliton_is_no_line():
    basis = gp.Basis(BOX, BOX, gp.Hermite(4))
    assert not vortex_lines(basis.sample(lambda x, y, z: (2 + 1j) * (x + z) * gaussian(x, y, z)))


@pytest.mark.parametrize("charge", [1, -2])
def test_a_straight_line_ends_with_the_cloud(charge):
    basis = gp.Basis(gp.Radial(4, charge=charge), gp.Hermite(4))
    found = vortex_lines(basis.sample(lambda r, z: r ** abs(charge) * gaussian(r, z)))
    assert len(found) == abs(charge)
    for line in found:
        assert not line.closed and 3 < line.length < 2 * np.log(1e3) ** 0.5
        assert_allclose(line.points[:, :2], 0, atol=1e-4 ** (1 / abs(charge)))
        assert (charge * np.diff(line.points[:, 2]) > 0).all()


def test_a_helix_closes_through_a_ring_and_not_between_walls():
    def helix(x, y, z):
        return (x + 1j * y - 0.5 * np.exp(2j * z)) * gaussian(x, y)

    (line,) = vortex_lines(gp.Basis(BOX, BOX, RING).sample(helix))
    assert line.closed and line.length == pytest.approx(2 * np.pi * 2**0.5, 1e-3)
    walled = gp.Basis(BOX, BOX, gp.Sine(32, RING.bounds))
    (line,) = vortex_lines(walled.sample(lambda x, y, z: helix(x, y, z) * np.sin(z / 2)))
    assert not line.closed and line.length > 0.9 * 2 * np.pi * 2**0.5


def test_a_ring_across_the_faces_of_a_box_in_a_mixture():
    state = gp.Basis(BOX, BOX, BOX).sample(lambda *xs: [gaussian(*xs), smoke_ring(*xs)])
    (line,) = vortex_lines(gp.State(state.basis, np.roll(state.psi, 24, (1, 2, 3))))
    assert line.closed and line.component == 1
    assert line.length == pytest.approx(2 * np.pi * R, 1e-3) and np.ptp(line.points) < 17


def test_random_waves_have_the_length_of_berry_and_dennis():
    """It is ⟨k²⟩ / 3π in each unit of volume: Proc. R. Soc. A 456, 2059 (2000)."""
    state = tangle(64, 6)
    found = vortex_lines(state, threshold=1e-6)
    squares = 2 * gp.energy(gp.Equation(3, gamma=0), state)
    assert all(line.closed for line in found)
    assert sum(line.length for line in found) == pytest.approx(squares / (3 * np.pi), 0.02)
    assert max(abs(state.on_grid(*point)) for point in found[0].points[::400]) < 1e-3


def planted(basis, t, *vortices):
    x, y = basis.mesh
    factors = (x - a + 1j * charge * (y - b) for a, b, charge in vortices)
    psi = gaussian(x / 2, y / 2) + 0j
    for z in factors:
        psi = psi * z / np.hypot(abs(z), 0.5)
    return gp.State(basis, psi, t)


def test_pairs_are_born_and_die():
    """One pair closes and another opens at the same time, while a lone vortex circles."""
    basis, states = gp.Basis(*[gp.Fourier(160, (-12, 12))] * 2), []
    for t in range(6):
        old = [(-2 + 0.3 * t, side * (0.55 - 0.2 * t), side) for side in (1, -1)] * (t < 3)
        new = [(2.0, side * (0.2 * t - 0.45), side) for side in (1, -1)] * (t >= 3)
        states.append(planted(basis, t, (0.8 * np.cos(t / 2), 1.5 + np.sin(t / 2), 1), *old, *new))
    tracks = track_vortices(states)
    assert [[*track.times] for track in tracks] == [[0, 1, 2]] * 2 + [[*range(6)]] + [[3, 4, 5]] * 2
    assert [track.dies_with for track in tracks] == [1, 0, None, None, None]
    assert [track.born_with for track in tracks] == [None, None, None, 4, 3]
    assert sum(track.charge for track in tracks) == 1
    assert_allclose(tracks[2].positions[:, 0], 0.8 * np.cos(np.arange(6) / 2), atol=1e-3)


def test_a_vortex_precesses_with_the_trap():
    """Without interactions, the zero of x + iy - a exp(it) circles once in a period."""
    start = gp.Basis.hermite((6, 6)).sample(lambda x, y: [(x + 1j * y - 0.7) * gaussian(x, y)] * 2)
    times = np.linspace(0, 2 * np.pi, 9)
    eq = gp.Equation(2, np.zeros((2, 2)))
    tracks = track_vortices(gp.evolve(eq, start, times[-1], save_at=times, keep_states=True))
    assert [track.component for track in tracks] == [0, 1]
    assert_allclose(tracks[1].positions @ [1, 1j], 0.7 * np.exp(1j * times), atol=1e-6)


def test_tracks_run_on_through_a_periodic_face():
    basis = gp.Basis(RING, RING)
    psi = basis.sample(lambda x, y: np.sin(x - 0.3) + 1j * np.sin(y - 0.5)).psi
    tracks = track_vortices([gp.State(basis, np.roll(psi, 4 * t, 0), t) for t in range(10)])
    assert len(tracks) == 4
    for track in tracks:
        assert_allclose(np.diff(track.positions, axis=0), [[np.pi / 4, 0]] * 9, atol=1e-6)


def test_bad_arguments():
    flat, solid = (gp.Basis.hermite([4] * dim).sample(gaussian) for dim in (2, 3))
    assert not track_vortices([with_noise(flat.resampled(gp.Basis(BOX, BOX)), 1e-3)] * 2)
    for words, call in {
        "must be 3D": lambda: vortex_lines(flat),
        "threshold": lambda: vortex_lines(solid, threshold=1),
        "must be 2D": lambda: track_vortices([solid]),
        "keep_states": lambda: track_vortices(gp.evolve(gp.Equation(2), flat, 0.1)),
    }.items():
        with pytest.raises(ValueError, match=words):
            call()
