"""A cigar of dysprosium breaks into a row of droplets, which a superfluid still joins."""

from pathlib import Path

import matplotlib.pyplot as plt

import gpecore as gp

lab = gp.units.Experiment("Dy164", atoms=50_000, scattering_length_bohr=88, trap_hz=(33, 110, 150))
ground = gp.ground_state(lab.equation(dipoles=(0, 0, 1), fluctuations=True), tol=1e-5)
line = abs(ground.state.on_grid(ground.basis.nodes[0], 0, 0)) ** 2
peaks = (line[1:-1] >= line[2:]) & (line[1:-1] > line[:-2]) & (line[1:-1] > 0.1 * line.max())
print(f"{peaks.sum()} droplets, at {lab.to_nanokelvin(ground.energy):.2f} nK per atom")

figure, axes = plt.subplots(2, 1, figsize=(7, 5), layout="constrained")
for ax, along in zip(axes, "zy", strict=True):
    gp.plot.density(ground, ax, along=along)
    ax.set_title(f"seen along {along}; the unit of length is {lab.to_micrometres(1):.2f} µm")
Path("output").mkdir(exist_ok=True)
figure.savefig("output/supersolid.png", dpi=80)
