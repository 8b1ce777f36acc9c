"""A released cloud outgrows its basis. The warning says so, and adapt=True cures it."""

import warnings

import numpy as np

import gpecore as gp

free, end = gp.Equation(1, gamma=0), 4.0
start = gp.Basis.hermite(24).sample(lambda x: np.exp(-(x**2) / 2), mass=1)

with warnings.catch_warnings(record=True, action="always") as caught:
    gp.evolve(free, start, end)
print(caught[0].message)

run = gp.evolve(free, start, end, adapt=True)
print(f"it ends on {run.state.basis}, with an error of {run.basis_error:.0e}")
print(f"<x^2> = {run.state.mean(np.square):.6f}, and exactly {(1 + end**2) / 2}")
