"""A released cloud outgrows its basis. The warning proposes another, and resampling cures it."""

import warnings

import numpy as np

import gpecore as gp

free, end = gp.Equation(1, gamma=0), 4.0
start = gp.Basis.hermite(24).sample(lambda x: np.exp(-(x**2) / 2), mass=1)

warnings.simplefilter("error", gp.ResolutionWarning)
while True:
    try:
        run = gp.evolve(free, start, end)
        break
    except gp.ResolutionWarning as warning:
        print(warning)
        start = start.resampled(warning.basis)

print(f"on {start.basis}, the tail is {run.state.tail:.0e}")
print(f"<x^2> = {run.state.mean(np.square):.6f}, and exactly {(1 + end**2) / 2}")
