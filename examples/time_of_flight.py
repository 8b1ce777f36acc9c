"""A cigar of 100,000 rubidium atoms is released. It expands fastest where it was narrowest."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import gpecore as gp

MILLISECONDS = [0, 6, 25]

lab = gp.units.Experiment("Rb87", atoms=1e5, scattering_length_bohr=100, trap_hz=(30, 90, 90))
cloud = gp.ground_state(lab.equation(), tol=1e-6)
released = gp.Equation(dim=3, beta=lab.equation().beta, gamma=0)
times = lab.from_milliseconds(MILLISECONDS)
flight = gp.evolve(
    released, cloud, times[-1], tol=1e-4, adapt=True, save_at=times, keep_states=True
)

x, _, z = flight.state.basis.mesh
widths = lab.to_micrometres(np.sqrt([flight.state.mean(x**2), flight.state.mean(z**2)]))
print("rms widths {:.1f} and {:.1f} µm".format(*widths))

figure, axes = plt.subplots(1, 3, figsize=(10, 2.9), layout="constrained")
for ax, state, time, reach in zip(axes, flight.states, MILLISECONDS, (25, 35, 90), strict=True):
    pixels = np.linspace(-reach, reach, 121)
    line = lab.from_micrometres(pixels)
    density = lab.to_atoms_per_cubic_micrometre(abs(state.on_grid(line, line, line)) ** 2)
    column = density.sum(axis=1) * (pixels[1] - pixels[0])
    figure.colorbar(ax.pcolormesh(pixels, pixels, column.T, cmap="magma"), label="atoms per µm²")
    ax.set(title=f"after {time} ms", xlabel="x (µm)", ylabel="z (µm)", aspect="equal")
Path("output").mkdir(exist_ok=True)
figure.savefig("output/time_of_flight.png", dpi=80)
