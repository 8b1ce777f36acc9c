"""Random phases break up into vortices, whose turbulence decays as they annihilate."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import gpecore as gp

NODES, SIDE, END = 280, 96.0, 244.0  # in healing lengths, and in the time that sound takes for one

basis = gp.Basis(*[gp.Fourier(NODES, (0, SIDE), ring=True)] * 2)
orders = np.hypot(*np.ix_(*[np.fft.fftfreq(NODES, 1 / NODES)] * 2))
waves = np.random.default_rng(1).normal(size=(NODES, NODES, 2)) @ [1, 1j]
start = gp.State(basis, np.fft.ifft2(waves * (abs(orders - 6) < 1))).normalized(SIDE**2)

# Strong damping shapes the cores first. Weak damping then takes out the shortest sound.
cooled = gp.evolve(gp.Equation(2, 1.0, 0, gp.Damping(1.0, 1.0)), start, 4.0, tol=1e-3)
eq, times = gp.Equation(2, 1.0, 0, gp.Damping(0.02, 1.0)), np.arange(4, END + 1, 4)
observe = {"parts": gp.analysis.kinetic_parts}
run = gp.evolve(eq, cooled, END, tol=1e-3, save_at=times, keep_states=True, observe=observe)
first, last = (len(gp.find_vortices(state)) for state in (cooled, run))
print(f"{first} vortices at first, and {last} at the end")

figure, axes = plt.subplots(2, 2, figsize=(10.5, 8), layout="constrained")
gp.plot.flow(run, axes[0, 0], density=1.3)
gp.plot.kinetic_spectrum(run, axes[0, 1], between=(1.5, 8))
gp.plot.tracks(run, axes[1, 0])
axes[1, 1].semilogy(times, run.observables["parts"], label=[*gp.analysis.kinetic_parts(run)])
axes[1, 1].set(xlabel="t", ylabel="kinetic energy", ylim=(3, None))
axes[1, 1].legend(loc="lower left")
Path("output").mkdir(exist_ok=True)
figure.savefig("output/turbulence.png", dpi=80)
