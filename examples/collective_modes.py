"""The modes of a round 2D cloud, from the ideal gas to the Thomas-Fermi limit."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import gpecore as gp

betas, rows = np.geomspace(0.3, 3000, 9), []
for beta in betas:
    eq = gp.Equation(2, beta)
    modes = gp.bogoliubov(eq, gp.ground_state(eq), 9, tol=1e-5)
    rows.append(modes.frequencies)
print(f"the quadrupole goes from {rows[0][2]:.2f} to {rows[-1][2]:.2f}; in theory from 2 to √2")

figure, axes = plt.subplots(1, 2, figsize=(9.5, 3.6), layout="constrained")
axes[0].semilogx(betas, rows, ".-", color="C0")
axes[0].plot([6000] * 4, np.sqrt([1, 2, 3, 4]), "k<", label="Thomas-Fermi")
axes[0].set(xlabel="β", ylabel="frequency")
axes[0].legend()
gp.plot.mode(modes, 4, axes[1])
Path("output").mkdir(exist_ok=True)
figure.savefig("output/collective_modes.png", dpi=80)
