"""A classical particle, integrated by SciPy, swings through a condensate that gpecore steps.

Each moves in the other's field, held still for a step. Strang's order of turns is second order.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import solve_ivp

import gpecore as gp

BETA, PARTICLE_MASS, HEIGHT, DT, STEPS = 50.0, 0.2, 4.0, 0.01, 1500

eq, basis = gp.Equation(1, BETA), gp.Basis(gp.Fourier(256, (-14, 14)))
(x,) = basis.nodes


def repulsion(position):
    return HEIGHT * np.exp(-((x - position) ** 2))


def moved(particle, density, duration):
    def rates(_, particle):
        position, velocity = particle
        force = -basis.integrate(2 * (x - position) * repulsion(position) * density)
        return velocity, force / PARTICLE_MASS - position

    return solve_ivp(rates, (0, duration), particle, first_step=duration, rtol=1e-9).y[:, -1]


def energies(particle, psi):
    """Of the particle alone, and of the whole."""
    own = PARTICLE_MASS * (particle @ particle) / 2
    state = gp.State(basis, psi)
    return own, own + gp.energy(eq, state) + state.mean(repulsion(particle[0]))


particle, t, log = np.array([7.0, 0.0]), 0.0, []
psi = gp.ground_state(eq, basis).state.psi.copy()
stepper = gp.Stepper(eq, basis, gp.schemes.blanes_moan(4), DT)
for _ in range(STEPS):
    particle = moved(particle, np.abs(psi) ** 2, DT / 2)
    stepper.set_potential(repulsion(particle[0]))
    t = stepper.advance(psi, 1, t)
    particle = moved(particle, np.abs(psi) ** 2, DT / 2)
    log.append((t, particle[0], *energies(particle, psi), *np.abs(psi) ** 2))

times, positions, own, total, *densities = np.transpose(log)
print(f"the particle's energy went from {own[0]:.3f} to {own[-1]:.3f}")
print(f"the total changed by at most {np.ptp(total) / total[0]:.0e} of itself")

figure, ax = plt.subplots(figsize=(7, 3.2), layout="constrained")
figure.colorbar(ax.pcolormesh(times, x, densities, cmap="magma"), label=r"$|\psi|^2$")
ax.plot(times, positions, color="cyan")
ax.set(xlabel="t", ylabel="x", ylim=(-8, 8))
Path("output").mkdir(exist_ok=True)
figure.savefig("output/particle.png", dpi=80)
