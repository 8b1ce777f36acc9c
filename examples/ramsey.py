"""Two π/2 pulses with a wait between them: the interactions shift the fringes."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import gpecore as gp

WAIT, LENGTH = 4.0, 0.02
pulses = gp.Coupling(
    np.array([[0, 1], [1, 0]]) * np.pi / 4 / LENGTH, lambda t: t < LENGTH or t > WAIT + LENGTH
)
cloud = gp.ground_state(gp.Equation(1, 20.0), gp.Basis.hermite(96, gamma=1.5)).state
start = gp.State(cloud.basis, [cloud.psi, 0 * cloud.psi])

figure, ax = plt.subplots(figsize=(7, 3.2), layout="constrained")
detunings = np.linspace(-2, 2, 41)
for upper in (20.0, 16.0):
    moved = []
    for detuning in detunings:
        eq = gp.Equation(1, [[20, 20], [20, upper]], terms=[pulses, gp.Rabi(0, detuning)])
        moved.append(gp.evolve(eq, start, WAIT + 2 * LENGTH, tol=1e-4).state.masses[1])
    print(f"β₂₂ = {upper:g}: {moved[20]:.3f} of the atoms are moved at zero detuning")
    ax.plot(detunings, moved, marker=".", label=rf"$\beta_{{22}}$ = {upper:g}")

ax.set(xlabel="detuning", ylabel="share in the upper state")
ax.legend()
Path("output").mkdir(exist_ok=True)
figure.savefig("output/ramsey.png", dpi=80)
