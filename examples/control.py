"""L-BFGS finds how to shake a trap, so that its cloud ends in the first excited state.

The problem is an example of QEngine: J. J. Sørensen and others, Comput. Phys. Commun. 243, 135
(2019). It needs JAX, which gives the gradient.
"""

from math import comb
from pathlib import Path

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import minimize

import gpecore as gp

jax.config.update("jax_enable_x64", True)
TRAP = {2: 65.8392, 4: 97.6349, 6: -15.385}  # the coefficient of each power of x
BETA, MASS, DT, STEPS, SINES = 1.8299, 1 / (2 * 0.36537), 0.002, 625, 40

basis = gp.Basis(gp.Fourier(256, (-2, 2)))
trap = gp.Potential(lambda x: sum(size * x**power for power, size in TRAP.items()))
still = gp.Equation(1, BETA, 0, trap, atomic_masses=[MASS])
ground = gp.ground_state(still, basis).state
wanted = gp.stationary_state(still, ground.multiplied(lambda x: x).normalized()).state

# The trap at x - u is itself, plus a drive for each power of x.
drives = [gp.Drive(lambda x, k=k: x**k, lambda t: 0.0) for k in range(1, 6)]
shaken = gp.Equation(1, BETA, 0, [trap, *drives], atomic_masses=[MASS])
advance = gp.arrays.propagator(shaken, basis, gp.schemes.strang(), DT, jnp)
times = DT * (np.arange(STEPS) + 0.5)
sines = 0.05 * np.sin(np.pi * np.outer(times / (STEPS * DT), np.arange(1, SINES + 1)))


def amplitudes(u):
    rows = [
        sum(
            size * comb(power, k) * (-u) ** (power - k) for power, size in TRAP.items() if power > k
        )
        for k in range(1, 6)
    ]
    return jnp.stack(rows, axis=1)


@jax.jit
@jax.value_and_grad
def infidelity(weights):
    psi = advance(ground.psi, STEPS, 0.0, amplitudes(sines @ weights))
    return 1 - abs(jnp.vdot(wanted.psi * basis.weights, psi)) ** 2


def note(intermediate_result):
    history.append(intermediate_result.fun)
    if history[-1] < 5e-4:
        raise StopIteration


history, guess = [], np.eye(SINES)[4]  # near the resonance
found = minimize(
    infidelity, guess, jac=True, method="L-BFGS-B", callback=note, options={"maxcor": 40}
)
print(f"infidelity below 1e-3: {found.fun < 1e-3}, after {len(history)} iterations")

path = sines @ found.x
film = [ground.psi]
for piece in np.split(np.array(amplitudes(path)), 125):
    film.append(advance(film[-1], len(piece), 0.0, piece))
figure, axes = plt.subplots(1, 2, figsize=(10, 3.5), layout="constrained", width_ratios=(2, 1))
moments = np.linspace(0, STEPS * DT, len(film))
image = axes[0].pcolormesh(moments, basis.nodes[0], np.abs(film).T ** 2, cmap="magma")
axes[0].plot(times, path, "c", label="the trap's centre")
axes[0].set(xlabel="t", ylabel="x", ylim=(-1, 1))
axes[0].legend(loc="lower left")
figure.colorbar(image, label=r"$|\psi|^2$")
axes[1].semilogy(np.arange(1, len(history) + 1), history)
axes[1].set(xlabel="iteration", ylabel="infidelity")
Path("output").mkdir(exist_ok=True)
figure.savefig("output/control.png", dpi=80)
