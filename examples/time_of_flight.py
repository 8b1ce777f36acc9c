"""A cigar-shaped cloud is released, and turns into a pancake as it grows thirtyfold."""

from pathlib import Path

import matplotlib.pyplot as plt

import gpecore as gp

ground = gp.ground_state(gp.Equation(3, beta=300.0, gamma=(1, 1, 0.3)))
free = gp.Equation(3, beta=300.0, gamma=0)
flight = gp.evolve(free, ground, 30.0, tol=1e-6, adapt=True, save_at=[0, 3, 30], keep_states=True)

x, _, z = flight.state.basis.mesh
print(f"rms radii {flight.state.mean(x**2) ** 0.5:.3f} and {flight.state.mean(z**2) ** 0.5:.3f}")

figure, axes = plt.subplots(1, 3, figsize=(11, 3), layout="constrained")
for ax, state, reach in zip(axes, flight.states, (10, 13, 90), strict=True):
    gp.plot.density(state, ax, along="y", limits=[(-reach, reach)] * 2)
Path("output").mkdir(exist_ok=True)
figure.savefig("output/time_of_flight.png", dpi=80)
