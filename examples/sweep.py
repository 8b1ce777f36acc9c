"""One parameter sweep, on any executor.

python examples/sweep.py                                         # a process pool
mpiexec -n 3 python -m mpi4py.futures examples/sweep.py --mpi    # MPI ranks
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import gpecore as gp


def sweep(executor):
    equations = [gp.Equation(2, beta) for beta in (0, 2, 10, 50, 200, 500)]
    grounds = executor.map(partial(gp.ground_state, threads=1), equations)
    for eq, ground in zip(equations, grounds, strict=True):
        print(f"beta {eq.beta:5g}   energy {ground.energy:.9f}   on {ground.basis.shape} nodes")


if __name__ == "__main__":
    if "--mpi" in sys.argv:
        from mpi4py.futures import MPIPoolExecutor as Executor
    else:
        Executor = ProcessPoolExecutor
    with Executor() as pool:
        sweep(pool)
