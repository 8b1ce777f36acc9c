"""A polar gas is quenched to a low field, where it magnetises in domains."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import gpecore as gp

eq = gp.Equation(2, 2.0, 0, [gp.Spin(1, -0.5, q=0.5)])
basis = gp.Basis(*[gp.Fourier(128, (-24, 24), ring=True)] * 2)
random, waves = np.random.default_rng(1), abs(np.fft.fftfreq(128)) < 0.1
noise = random.normal(0, 0.003, (3, 128, 128, 2)) @ [1, 1j] * np.outer(waves, waves)
start = gp.State(basis, basis.backward(noise) + np.reshape([0, 1, 0], (3, 1, 1)))
run = gp.evolve(eq, start, 14.0, tol=1e-4)
spin = gp.spin_density(run)
print(f"the transverse spin has grown to {np.hypot(spin[0], spin[1]).mean():.1f} per atom")

figure, axes = plt.subplots(1, 2, figsize=(9.5, 3.8), layout="constrained")
gp.plot.spin(run, axes[0])
gp.plot.density(run, axes[1], component=1)
axes[1].set_title("m = 0")
Path("output").mkdir(exist_ok=True)
figure.savefig("output/spin_domains.png", dpi=80)
