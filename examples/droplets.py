"""Two droplets of a mixture collide head on. Slow ones merge, and fast ones splash."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import gpecore as gp

G11, G22, G12 = 1.2, 0.8, -1.15  # the mean field alone would collapse
ATOMS, APART = 1.2e4, 90.0


def fluctuations(n1, n2):
    return 8 / (15 * np.pi**2) * (G11 * n1 + G22 * n2) ** 2.5


eq = gp.Equation(3, [[G11, G12], [G12, G22]], gamma=0, terms=gp.LocalEnergy(fluctuations))
shares = np.sqrt([G22, G11]) / np.sqrt([G22, G11]).sum()
droplet = gp.ground_state(eq, mass=ATOMS * shares, symmetry="spherical", tol=1e-6).state
basis = gp.Basis(gp.Radial(40, scale=16), gp.Fourier(320, (-400, 400)))
r, z = basis.mesh


def launched(centre, speed):
    distances = np.hypot(r, z - centre)
    return droplet.on_grid(distances.ravel()).reshape(2, *basis.shape) * np.exp(1j * speed * z)


figure, axes = plt.subplots(1, 2, figsize=(9.5, 3.7), layout="constrained")
shown = np.linspace(-200, 200, 201)
for ax, speed in zip(axes, (0.025, 0.2), strict=True):
    times = np.linspace(0, 2 * APART / speed, 81)
    start = gp.State(basis, launched(-APART, speed) + launched(APART, -speed))
    line = {"n": lambda state: np.sum(abs(state.on_grid([0], shown)) ** 2, axis=(0, 1))}
    run = gp.evolve(eq, start, times[-1], tol=1e-2, adapt=True, save_at=times, observe=line)
    middle = run.state.mean(lambda r, z: abs(z) < APART / 2)
    print(f"at speed {speed}, {10 * middle:.0f} in 10 atoms stay in the middle")
    image = ax.pcolormesh(shown, times, run.observables["n"], cmap="magma", vmax=0.8)
    ax.set(xlabel="z", ylabel="t", title=f"speed {speed}")
figure.colorbar(image, label="density on the axis")
Path("output").mkdir(exist_ok=True)
figure.savefig("output/droplets.png", dpi=80)
