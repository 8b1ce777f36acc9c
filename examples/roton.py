"""A tube of dipoles that stand side by side softens at one wavelength: the roton."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import gpecore as gp

length = 40.0
gas = gp.Basis(gp.Fourier(64, (0, length), ring=True)).sample(lambda x: 1.0)
figure, ax = plt.subplots(figsize=(7, 3.4), layout="constrained")
for strength in (10, 20, 26):  # with a contact interaction that only just holds them apart
    eq = gp.Equation(1, 0.06 * strength, 0, [gp.Dipolar(strength, (0, 0, 1), width=1.0)])
    modes = gp.bogoliubov(eq, gas, 36)
    waves = abs(np.fft.fftfreq(64, length / 64 / 2 / np.pi))
    k = waves[abs(gas.basis.forward(modes.u)).argmax(axis=1)]
    order = np.argsort(k)
    ax.plot(k[order], modes.frequencies[order], ".-", label=f"λ = {strength}")
lowest = np.argmin(np.where(k > 1.2, modes.frequencies, np.inf))
print(f"the roton is at k = {k[lowest]:.2f}, with ω = {modes.frequencies[lowest]:.2f}")

ax.set(xlabel="k", ylabel="frequency")
ax.legend()
Path("output").mkdir(exist_ok=True)
figure.savefig("output/roton.png", dpi=80)
