"""A laser beam is switched on and swept in a circle through a condensate, and sheds vortices."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import gpecore as gp

BETA, RADIUS, SPEED = 1500.0, 3.0, 2.2


def beam(x, y, t):
    # A Gaussian factorises, so only one row and one column of exponentials are computed.
    angle, height = SPEED * t / RADIUS, 40 * np.tanh(2 * t) ** 2
    across = height * np.exp(-((x - RADIUS * np.cos(angle)) ** 2) / 0.5)
    return across * np.exp(-((y - RADIUS * np.sin(angle)) ** 2) / 0.5)


basis = gp.Basis(*[gp.Fourier(216, (-15, 15))] * 2)
ground = gp.ground_state(gp.Equation(2, BETA), basis)
stirred = gp.Equation(2, BETA, terms=[gp.MovingPotential(beam)])
run = gp.evolve(stirred, ground.state, 4.5, tol=1e-3)

charges = gp.find_vortices(run.state).charges
print(f"{(charges > 0).sum()} vortices and {(charges < 0).sum()} antivortices")
print(f"angular momentum {gp.angular_momentum(run.state):.3f}, tail {run.state.tail:.0e}")

figure, axes = plt.subplots(1, 2, figsize=(9.5, 3.9), layout="constrained")
gp.plot.vortices(run, axes[0], limits=[(-8, 8)] * 2)
gp.plot.phase(run, axes[1], limits=[(-8, 8)] * 2)
Path("output").mkdir(exist_ok=True)
figure.savefig("output/stirrer.png", dpi=80)
