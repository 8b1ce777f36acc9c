"""Random round problems over decades of each parameter, for the heuristics on a `Radial` axis.

    python -m tests.random_problems.round_problems 100 [first]

Each is a ground state and then a plain run, judged against the same calls at a far lower tol.
"""

import sys
import warnings
from typing import NamedTuple

import numpy as np

import gpecore as gp


class Problem(NamedTuple):
    before: gp.Equation
    after: gp.Equation
    symmetry: str
    charge: int
    duration: float
    tol: float


def drawn(seed):
    random = np.random.default_rng([28, seed])

    def decades(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    dim, radial = [(2, 2), (3, 2), (3, 3)][random.integers(3)]
    gamma = decades(0.1, 30)
    gammas = np.array([gamma] * radial + [gamma * decades(0.2, 5)] * (dim - radial))
    length = gamma**-0.5
    beta = decades(0.1, 3000 if dim == radial else 500) * length ** (dim - 2)
    height, width = gamma * random.uniform(-3, 6), length * decades(0.5, 2)

    def hill(*xs):
        return height * np.exp(-sum(x**2 for x in xs[:dim]) / width**2)

    lasting = [gp.Nonlinearity(0.3 * beta * length ** (dim / 2), 3), gp.Coulomb(gamma * length)]
    lasting += [gp.Dipolar(0.6 * beta)] * (dim > radial)
    lasting = [term for term in lasting if random.random() < 0.2]
    held = [gp.Potential(hill)] * (random.random() < 0.3)
    later = [gp.Drive(hill, lambda t: np.sin(2 * gamma * t)), gp.Loss(0.02 * beta, 2)]
    later += [gp.Damping(0.02, gamma), gp.AxisPotential(2, lambda z: z / length**3)][
        : 1 + dim - radial
    ]
    later = [term for term in later if random.random() < 0.15]
    flies = random.random() < 0.45
    return Problem(
        gp.Equation(dim, beta, gammas, lasting + held),
        gp.Equation(dim, beta, gammas * (0 if flies else decades(0.6, 1.5)), lasting + later),
        "axial" if radial == 2 else "spherical",
        int(random.choice([0, 0, 1, -2, 5])) * (radial == 2),
        decades(0.3, 40 if flies and not any(isinstance(t, gp.Drive) for t in later) else 5)
        / gamma,
        decades(1e-8 if dim == radial else 1e-6, 1e-3),
    )


def at_rest(problem, tol):
    scale = problem.before.gamma[0]

    def vortex(x, y, *z):
        winding = (x + 1j * np.sign(problem.charge) * y) ** abs(problem.charge)
        return winding * np.exp(-scale * sum(each**2 for each in (x, y, *z)) / 2)

    seed = vortex if problem.charge else None
    with warnings.catch_warnings(action="ignore"):  # the lowest tol warns of a basis that will do
        return gp.ground_state(problem.before, seed=seed, tol=tol, symmetry=problem.symmetry)


def errors_of(problem, seconds=None):
    """Of the ground state's energy and of the run, each over its tol, and the run's seconds."""
    start, rough = at_rest(problem, 1e-12), at_rest(problem, problem.tol)
    size = abs(start.energy) + abs(start.chemical_potential)
    runs = [
        gp.evolve(problem.after, start, problem.duration, tol=tol, adapt=True, max_seconds=seconds)
        for tol in (problem.tol, problem.tol / 30)
    ]
    ours, truth = (run.state for run in runs)
    with warnings.catch_warnings(action="ignore"):
        missed = gp.State(truth.basis, ours.resampled(truth.basis).psi - truth.psi)
    error = (missed.mass / truth.mass) ** 0.5
    return abs(rough.energy - start.energy) / size / problem.tol, error / problem.tol, runs[0]


if __name__ == "__main__":
    count, first = (*map(int, sys.argv[1:]), 0)[:2]
    shares = []
    for seed in range(first, first + count):
        problem = drawn(seed)
        try:
            energy, error, run = errors_of(problem, 20)
        except gp.ConvergenceError as refusal:
            print(seed, problem, refusal)
            continue
        shares.append((energy, error, run.stats.seconds))
        print(seed, *(f"{each:.2f}" for each in shares[-1]), run.state.basis.shape, flush=True)
    print("energy / tol, error / tol, seconds")
    print("median", np.median(shares, axis=0), "largest", np.max(shares, axis=0))
