"""Two components separate when they repel each other more than themselves: β12² > β11 β22."""

from pathlib import Path

import matplotlib.pyplot as plt

import gpecore as gp

eq = gp.Equation(2, beta=[[200, 300], [300, 180]], gamma=(1, 1.3))
ground = gp.ground_state(eq, mass=[0.5, 0.5])
print(ground)
print("the seeds led to the energies", sorted({*ground.history["seed_energies"].round(3).tolist()}))

figure, axes = plt.subplots(1, 2, figsize=(9.5, 3.2), layout="constrained")
for index, ax in enumerate(axes):
    gp.plot.density(ground, ax, component=index, limits=[(-5.5, 5.5), (-4.2, 4.2)])
    ax.set_title(f"component {index}")
Path("output").mkdir(exist_ok=True)
figure.savefig("output/mixture.png", dpi=80)
