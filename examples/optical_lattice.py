"""A condensate in an optical lattice, and the interference peaks that it shows once released."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import gpecore as gp

BETA, DEPTH, WAVENUMBER, FLIGHT = 30.0, 60.0, np.pi, 4.0

lattice = gp.AxisPotential(0, lambda x: DEPTH * np.sin(WAVENUMBER * x) ** 2)
ground = gp.ground_state(gp.Equation(1, BETA, terms=[lattice]))
print(ground)

room = gp.Basis(gp.Fourier(4096, (-150, 150)))
run = gp.evolve(gp.Equation(1, BETA, gamma=0), ground.state.resampled(room), FLIGHT, tol=1e-6)
expected = 2 * WAVENUMBER * FLIGHT
window = np.abs(room.nodes[0] - expected) < expected / 2
peak = run.state.mean(window * room.nodes[0]) / run.state.mean(1.0 * window)
print(f"the first side peak is at x = {peak:.1f}, and 2 k t = {expected:.1f}")

figure, axes = plt.subplots(1, 2, figsize=(9.5, 3.2), layout="constrained")
gp.plot.density(ground, axes[0]).set_title("in the lattice")
gp.plot.density(run, axes[1], limits=[(-70, 70)]).set_title(f"after a flight of {FLIGHT:g}")
Path("output").mkdir(exist_ok=True)
figure.savefig("output/optical_lattice.png", dpi=80)
