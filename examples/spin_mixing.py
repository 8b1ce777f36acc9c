"""Sodium atoms in m = 0 collide into pairs of m = ±1 and back, at a pace that the field sets."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import gpecore as gp

figure, ax = plt.subplots(figsize=(7, 3.2), layout="constrained")
times = np.linspace(0, 150, 76)  # ms
for gauss in (0.1, 0.25, 0.5):
    lab = gp.units.Spinor("Na23", atoms=2000, field_gauss=gauss, trap_hz=(100, 1000, 1000), dim=1)
    eq = lab.equation()
    cloud = gp.ground_state(gp.Equation(1, lab.c0, eq.gamma), tol=1e-6).state
    start = gp.State(cloud.basis, np.outer([0.5, 0.5**0.5, 0.5], cloud.psi))
    save_at = lab.from_milliseconds(times)
    run = gp.evolve(eq, start, save_at[-1], tol=1e-4, save_at=save_at)
    up, middle, down = run.observables["masses"].T
    print(
        f"q = {lab.to_hz(lab.q):.1f} Hz; the magnetization stays below {abs(up - down).max():.0e}"
    )
    ax.plot(times, middle, label=f"{gauss} G")

ax.set(xlabel="t (ms)", ylabel="share of the atoms in m = 0")
ax.legend()
Path("output").mkdir(exist_ok=True)
figure.savefig("output/spin_mixing.png", dpi=80)
