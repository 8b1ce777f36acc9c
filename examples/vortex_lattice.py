"""The ground state in a rotating trap: several seeds are tried, and the lowest is kept."""

from pathlib import Path

import matplotlib.pyplot as plt

import gpecore as gp

ground = gp.ground_state(gp.Equation(2, beta=100.0, terms=[gp.Rotation(0.8)]))
print(ground)
print("the seeds led to the energies", sorted({*ground.history["seed_energies"].round(3).tolist()}))
print(gp.find_vortices(ground.state), f"and L_z = {gp.angular_momentum(ground.state):.4f}")

figure, axes = plt.subplots(1, 2, figsize=(9.5, 3.9), layout="constrained")
gp.plot.vortices(ground, axes[0]).set_title("density")
gp.plot.phase(ground, axes[1]).set_title("phase")
Path("output").mkdir(exist_ok=True)
figure.savefig("output/vortex_lattice.png", dpi=80)
