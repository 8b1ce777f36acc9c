"""Packets hit a barrier. Absorbers swallow both halves, and the flux says how much went through."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import gpecore as gp

eq = gp.Equation(1, gamma=0, terms=[gp.Potential(lambda x: 2 / np.cosh(x) ** 2), gp.Absorber(15)])
basis, times = gp.Basis(gp.Fourier(1024, (-110, 45))), np.linspace(0, 90, 181)


def flux(state):
    left, right = state.on_grid([15 - 1e-4, 15 + 1e-4])
    return (left.conj() * right).imag / 2e-4


def exact(k):
    """For a plane wave."""
    return 1 / (1 + (np.cosh(np.pi / 2 * np.sqrt(15)) / np.sinh(np.pi * k)) ** 2)


speeds, passed, errors = np.linspace(1.4, 2.6, 7), [], []
for k in speeds:
    start = basis.sample(lambda x, k=k: np.exp(1j * k * x - (x + 48) ** 2 / 200), mass=1.0)
    run = gp.evolve(eq, start, 90.0, dt=0.1, save_at=times, observe={"flux": flux})
    passed.append(np.trapezoid(run.observables["flux"], times))
    errors.append(passed[-1] - start.in_momentum_space().mean(lambda q: exact(abs(q) + 1e-9)))
print(f"the transmissions are right to 1e-3: {np.abs(errors).max() < 1e-3}")

figure, ax = plt.subplots(figsize=(7, 3.2), layout="constrained")
ax.plot(speeds, passed, "o", label="packets")
ax.plot(fine := np.linspace(1.3, 2.7), exact(fine), label="plane waves, exact")
ax.set(xlabel="k", ylabel="transmission")
ax.legend()
Path("output").mkdir(exist_ok=True)
figure.savefig("output/barrier.png", dpi=80)
