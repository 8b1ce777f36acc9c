"""Runs by tolerance, and ground states."""

import warnings
from functools import partial

import numpy as np
import pytest

import gpecore as gp
from bench.timing import ratio
from bench.workloads import DYNAMICS, Workload
from gpecore.schemes import blanes_moan, extrapolated
from tests.common import distance, gaussian
from tests.twins import Paper

PROBLEMS = {
    "W1": (DYNAMICS["W1"], 48),
    "W2": (DYNAMICS["W2"], 92),
    "W3": (DYNAMICS["W3"], 32),
    "1D": (Workload(1, 10.0, 1.0, (1.0,), (2.0,), 0.3, 10.0), 128),
}
CANDIDATES = [blanes_moan(4), blanes_moan(6), *map(extrapolated, (4, 6, 8, 10, 12))]
TOLERANCES = [1e-3, 1e-4, 1e-6, 1e-8, 1e-10, 1e-12]


def fixed_steps(run, duration, exact):
    """(linear flows, error, arguments) of each scheme, as its steps grow in number by 12%."""
    for scheme in CANDIDATES:
        steps, error = 2, 1.0
        per_step = sum(flow.linear for chain in scheme._chains for flow in chain)
        while error > TOLERANCES[-1] and steps * per_step < (2000 if scheme.order == 4 else 8000):
            how = {"dt": duration / steps, "scheme": scheme}
            try:
                error = distance(run(**how).state, exact)
                yield steps * per_step, error, how
            except gp.InstabilityError:
                pass
            steps = max(steps + 1, int(1.12 * steps))


@pytest.mark.parametrize("problem", PROBLEMS)
def test_tolerance_against_the_best_fixed_step(meter, problem):
    workload, n = PROBLEMS[problem]
    with warnings.catch_warnings(action="ignore", category=gp.ResolutionWarning):
        run = partial(gp.evolve, *workload.problem(n if meter.timed else 8), threads=1)
        exact = run(dt=0.01, scheme=extrapolated(12)).state
        tried = list(fixed_steps(run, workload.duration, exact))
        calls = []
        for tol in TOLERANCES:
            best = min((entry for entry in tried if entry[1] <= tol), key=lambda entry: entry[0])
            calls += [partial(run, tol=tol), partial(run, **best[2])]
        errors = [distance(call().state, exact) for call in calls[::2]]
        times = meter.times(*calls)
    meter.figure(f"{problem}: largest error / tol", max(np.divide(errors, TOLERANCES)), at_most=3)
    for tol, adaptive, fixed in zip(TOLERANCES, times[::2], times[1::2], strict=True):
        meter.figure(
            f"{problem}, tol {tol:g}: time over the best fixed step's",
            ratio(adaptive, fixed),
            at_most=3,
        )


def test_the_papers_ground_state(meter):
    paper, seed = (
        Paper((17, 17), 2.0, 4, 0.01, True),
        gp.Basis.hermite((17, 17)).sample(gaussian, mass=1),
    )
    ours, numpy = meter.times(
        lambda: gp.ground_state(gp.Equation(2, 2.0), gp.Basis.hermite((17, 17))),
        lambda: paper.descend(seed.psi, 1500),
    )
    meter.figure(
        "the paper's ground state: times its method in NumPy", ratio(numpy, ours), at_least=100
    )


@pytest.mark.parametrize(
    ("eq", "most_seconds", "highest_energy"),
    [
        (gp.Equation(1, 7.4e4), 2, 692.9),
        (gp.Equation(3, 1e4), 10, 15.3775),
        (gp.Equation(2, 100.0, terms=[gp.Rotation(0.8)]), 5, 3.1903715),
        (gp.Equation(2, 500.0, terms=[gp.Rotation(0.8)]), 60, 6.1016),
    ],
    ids=str,
)
def test_no_basis_given(meter, eq, most_seconds, highest_energy):
    found = []
    seconds = meter.once(lambda: found.append(gp.ground_state(eq)))
    assert found[0].energy <= highest_energy
    label = f"{eq.dim}D, beta {eq.beta:g}{', rotating' * len(eq.terms)}, E = {found[0].energy:.6f}"
    meter.figure(f"ground state, {label}: seconds", seconds, at_most=most_seconds)
