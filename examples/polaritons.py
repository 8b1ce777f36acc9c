"""A ring-shaped pump fills a reservoir, and a polariton condensate forms inside the ring."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import gpecore as gp

G, G_R, R, DECAY, DECAY_R = 0.3, 0.5, 0.5, 0.25, 1.0
POWER, RADIUS, END = 3.0, 2.6, 80.0


def reservoir(psi, t, x, y):
    wave, n = psi[0], psi[1].real
    pump = POWER * np.exp(-((np.hypot(x, y) - RADIUS) ** 2))
    gain = (R * n - DECAY) / 2 - 1j * G_R * n
    return gain * wave, pump - (DECAY_R + R * abs(wave) ** 2) * n


eq = gp.Equation(2, [[G, 0], [0, 0]], 0, gp.LocalTerm(reservoir), atomic_masses=(1, np.inf))
basis = gp.Basis(*[gp.Fourier(160, (-16, 16), ring=True)] * 2)
seed = basis.sample(lambda x, y: [0.01 * np.exp(-((x - 0.2) ** 2 + y**2) / 4), 0 * x * y])
counts = {
    "polaritons": lambda s: s.masses[0],
    "reservoir": lambda s: basis.integrate(s.psi[1].real),
}
run = gp.evolve(eq, seed, END, tol=1e-4, save_at=np.linspace(0, END, 61), observe=counts)
print(f"{run.state.masses[0]:.0f} polaritons")

figure, axes = plt.subplots(1, 3, figsize=(11.5, 3.3), layout="constrained")
for name in counts:
    axes[0].plot(run.times, run.observables[name], label=name)
axes[0].set(xlabel="t", ylabel="number")
axes[0].legend(loc="lower right")
gp.plot.density(run, axes[1], component=0, limits=[(-6, 6)] * 2)
axes[1].set_title("polaritons")
shown = np.linspace(-6, 6, 200)
image = axes[2].pcolormesh(shown, shown, run.state.on_grid(shown, shown)[1].real.T)
axes[2].set(xlabel="x", title="reservoir", aspect="equal")
figure.colorbar(image, label="n")
Path("output").mkdir(exist_ok=True)
figure.savefig("output/polaritons.png", dpi=80)
