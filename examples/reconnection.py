"""Two vortex rings run into each other at an angle, and reconnect into one."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import gpecore as gp

RADIUS, APART, TILT, HALF = 6.0, 9.0, 0.5, 24.0  # in healing lengths, and in radians


def ring(side, x, y, z):
    """A vortex and its image in each half plane through the ring's axis."""
    x, z = side * x - APART, z + 6
    across, along = x * np.cos(TILT) + z * np.sin(TILT), z * np.cos(TILT) - x * np.sin(TILT)
    near, far = (np.hypot(across, y) + shift - 1j * along for shift in (-RADIUS, RADIUS))
    return near * far.conj() / np.sqrt((abs(near) ** 2 + 1) * (abs(far) ** 2 + 1))


basis = gp.Basis(*[gp.Fourier(108, (-HALF, HALF), ring=True)] * 3)
fading = np.exp(-sum((x / (0.88 * HALF)) ** 20 for x in basis.mesh))
start = gp.State(basis, 1 + fading * (ring(1, *basis.mesh) * ring(-1, *basis.mesh) - 1))
cooled = gp.evolve(gp.Equation(3, 1.0, 0, gp.Damping(1.0, 1.0)), start, 1.0, tol=1e-2)
times = [1, 12, 24, 40]
run = gp.evolve(
    gp.Equation(3, 1.0, 0), cooled, times[-1], tol=1e-2, save_at=times, keep_states=True
)
print("lines:", [len(gp.analysis.vortex_lines(state)) for state in run.states])

figure = plt.figure(figsize=(12, 3.2), layout="constrained")
for ax, state in zip(
    figure.subplots(1, 4, subplot_kw={"projection": "3d"}), run.states, strict=True
):
    gp.plot.vortex_lines(state, ax, limits=[(-15, 15), (-10, 10), (-10, 10)], linewidth=2)
    ax.locator_params(nbins=3)
Path("output").mkdir(exist_ok=True)
figure.savefig("output/reconnection.png", dpi=80)
