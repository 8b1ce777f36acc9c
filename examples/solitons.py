"""Two bright solitons collide on a ring, and leave with their shapes intact."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import gpecore as gp

SPEED, START, END = 1.0, 15.0, 30.0


def pair(x):
    return sum(np.exp(-1j * side * SPEED * x) / np.cosh(x - side * START) for side in (-1, 1))


basis = gp.Basis(gp.Fourier(768, (-40, 40), ring=True))
eq, times = gp.Equation(1, beta=-1.0, gamma=0), np.linspace(0, END, 201)
run = gp.evolve(eq, basis.sample(pair), END, tol=1e-9, save_at=times, keep_states=True)

# By inverse scattering, the collision moves each ahead by log(1 + 1 / speed²).
shift = run.state.mean(np.abs) - (SPEED * END - START)
print(f"each is ahead by {shift:.6f}; in theory by {np.log(1 + SPEED**-2):.6f}")

figure, axes = plt.subplots(1, 2, figsize=(9.5, 3.5), layout="constrained")
image = axes[0].pcolormesh(basis.nodes[0], times, [s.density for s in run.states], cmap="magma")
axes[0].set(xlabel="x", ylabel="t", xlim=(-22, 22))
figure.colorbar(image, label=r"$|\psi|^2$")
gp.plot.drift(run, axes[1])
Path("output").mkdir(exist_ok=True)
figure.savefig("output/solitons.png", dpi=80)
