"""A vortex of charge 2 splits, at the rate that its spectrum predicts."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import gpecore as gp

eq, basis = gp.Equation(2, 20.0), gp.Basis.hermite((56, 56))
seed = basis.sample(lambda x, y: (x + 1j * y) ** 2 * np.exp(-(x**2 + y**2) / 2), mass=1.0)
vortex = gp.stationary_state(eq, seed)
modes = gp.bogoliubov(eq, vortex, 12)

start = vortex.state.multiplied(lambda x, y: 1 + 1e-4 * (x**2 - y**2))
core = {"core": lambda state: abs(state.on_grid(0, 0))}
run = gp.evolve(eq, start, 58.0, dt=0.04, save_at=np.arange(59), observe=core)
rate = np.polyfit(run.times[20:40], np.log(run.observables["core"][20:40]), 1)[0]
print(f"it grows at {rate:.3f}; the spectrum says {modes.growth_rates.max():.3f}")

figure, axes = plt.subplots(1, 3, figsize=(11, 3.2), layout="constrained")
gp.plot.spectrum(modes, axes[0])
axes[1].semilogy(run.times[1:], run.observables["core"][1:])
axes[1].set(xlabel="t", ylabel="|ψ| at the centre")
gp.plot.vortices(run, axes[2])
Path("output").mkdir(exist_ok=True)
figure.savefig("output/double_vortex.png", dpi=80)
