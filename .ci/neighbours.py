"""The wheel's OpenMP works beside that of other wheels, whichever is imported first."""

import importlib
import sys

for name in sys.argv[1:]:
    importlib.import_module(name)

import numpy as np  # noqa: E402
from sklearn.cluster import KMeans  # noqa: E402
from threadpoolctl import threadpool_info  # noqa: E402

import gpecore as gp  # noqa: E402

before = threadpool_info()
assert any("gpecore.libs" in pool["filepath"] for pool in before)
start = gp.Basis.hermite((40,) * 3).sample(lambda x, y, z: np.exp(-((x - 1) ** 2) - y**2 - z**2))
points, results = np.random.default_rng(0).random((5000, 3)), []
for threads in (2, 1, 2):
    results.append(gp.evolve(gp.Equation(3, 1.0), start, 0.2, dt=0.1, threads=threads).state.psi)
    KMeans(4, random_state=0).fit(points)
assert all(np.array_equal(psi, results[0]) for psi in results)
assert all(pool in threadpool_info() for pool in before)
