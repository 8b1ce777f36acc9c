"""A condensate grows out of thermal noise in a flat box, and traps vortices as it does."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import gpecore as gp

basis = gp.Basis(*[gp.Fourier(64, (-24, 24), ring=True)] * 2)
bath = [gp.Cutoff(4.0), gp.Damping(0.1, chemical_potential=1.0), gp.Noise(temperature=1.5)]
eq, vacuum = gp.Equation(2, 0.01, 0, bath), gp.State(basis, np.zeros(basis.shape))
run = gp.evolve(eq, vacuum, 60.0, dt=0.1, rng=1)
charges = gp.find_vortices(run).charges
print(f"{run.state.mass:.0f} atoms, and vortices of total charge {charges.sum()}: {len(charges)}")
growth = gp.ensemble(eq, vacuum, 60.0, 6, rng=2, dt=0.1, save_at=np.arange(0, 61, 3))

figure, axes = plt.subplots(1, 2, figsize=(9.5, 3.6), layout="constrained")
gp.plot.ensemble(growth, axes[0])
gp.plot.vortices(run, axes[1])
Path("output").mkdir(exist_ok=True)
figure.savefig("output/quench.png", dpi=80)
