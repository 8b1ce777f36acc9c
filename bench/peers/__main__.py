"""Time every solver to each accuracy, on one core and in turns. Arguments pick workloads."""

import os
import sys
import tempfile
import time
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from threadpoolctl import threadpool_limits

import gpecore as gp
from bench.peers import gpecore_driver, jax_driver, loop_driver, pygpe_driver, xmds_driver
from bench.peers.reference import reference
from bench.peers.settings import SETTINGS
from bench.timing import ratio
from bench.workloads import DYNAMICS, GROUND_STATES
from tests.common import distance

DRIVERS = {
    "gpecore": gpecore_driver,
    "by tol": gpecore_driver,
    "plain": gpecore_driver.Plain,
    "FFTW": loop_driver.Driver("FFTW"),
    "MKL": loop_driver.Driver("MKL"),
    "XMDS2": xmds_driver,
    "JAX": jax_driver,
    "PyGPE": pygpe_driver,
}
TARGETS = {"FFTW": 1.5, "MKL": 1.5, "XMDS2": 4, "JAX": 1.5, "PyGPE": 100}
# In the geometric mean over the dynamics: ours, the peers whose faster one counts, and the target.
MEAN_TARGETS = [
    ("gpecore", ["JAX"], 3),
    ("by tol", ["FFTW", "MKL"], 1.2),
    ("plain", ["FFTW", "MKL"], 0.7),
    ("plain", ["XMDS2"], 2),
    ("plain", ["JAX"], 2),
]
GROUND_TARGET = 3
WORKLOADS, OUTPUT = DYNAMICS | GROUND_STATES, Path("output")


def error_of(name, state):
    workload = WORKLOADS[name]
    if not workload.duration:
        return abs(gp.energy(gp.Equation(2, workload.beta), state.normalized()) - workload.energy)
    exact = reference(name, workload, OUTPUT)
    return distance(state.resampled(exact.basis), exact)


def race(name, settings, budget=10):
    """For each solver that is installed: its seconds in every round, and its error."""
    with tempfile.TemporaryDirectory() as scratch:
        calls = {
            solver: DRIVERS[solver].prepare(WORKLOADS[name], setting, Path(scratch))
            for solver, setting in settings.items()
            if DRIVERS[solver].available()
        }
        first = {solver: call() for solver, call in calls.items()}
        rounds, deadline = [], time.perf_counter() + budget
        while len(rounds) < 3 or time.perf_counter() < deadline:
            # A short call is repeated, so that it is not timed on caches that another has emptied.
            repeats = {solver: int(np.clip(0.3 / first[solver][0], 1, 9)) for solver in calls}
            # A very long one is not: the machine's noise averages out within it.
            rounds.append(
                [
                    first[s][0]
                    if first[s][0] > 5
                    else np.median([calls[s]()[0] for _ in range(repeats[s])])
                    for s in calls
                ]
            )
    columns = zip(calls, np.transpose(rounds), strict=True)
    return {solver: (times, error_of(name, first[solver][1])) for solver, times in columns}


def report(name, accuracy, results):
    """Returns whether every target is met."""
    met = True
    for solver in DRIVERS:
        if solver not in results:
            reason = "has no setting" if DRIVERS[solver].available() else "missing"
            print(f"{name} {accuracy:6.0e} {solver:<8} {reason}")
            continue
        times, error = results[solver]
        line = f"{name} {accuracy:6.0e} {solver:<8}{np.median(times):10.4f} s   error {error:.1e}"
        if solver in TARGETS:
            target = TARGETS[solver] if name in DYNAMICS else GROUND_TARGET
            lead = ratio(times, results["gpecore"][0])
            line += f"{lead:9.2f} times ours, target {target}{'  MISSED' * (lead < target)}"
            met &= lead >= target
        allowed = accuracy * (3 if solver in ("by tol", "plain") else 1)
        met &= error <= allowed
        print(line + "  INACCURATE" * bool(error > allowed), flush=True)
    return met


def draw(points):
    figure, panels = plt.subplots(
        1, len(points), figsize=(4 * len(points), 3.6), squeeze=False, layout="constrained"
    )
    for ax, (name, races) in zip(panels[0], points.items(), strict=True):
        for solver in DRIVERS:
            curve = sorted((np.median(r[solver][0]), r[solver][1]) for r in races if solver in r)
            if curve:
                ax.loglog(*np.transpose(curve), "o-", label=solver)
        ax.set(title=name, xlabel="seconds", ylabel="$L^2$ error")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside right center")
    figure.savefig(OUTPUT / "peers.png", dpi=90)


def main():
    OUTPUT.mkdir(exist_ok=True)
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    threadpool_limits(1)
    warnings.simplefilter("ignore", gp.ResolutionWarning)
    gp.show_config()
    met, points, full_races = True, {}, []
    for (name, accuracy), settings in SETTINGS.items():
        if name not in (sys.argv[1:] or WORKLOADS):
            continue
        results = race(name, settings)
        met &= report(name, accuracy, results)
        if name in DYNAMICS:
            points.setdefault(name, []).append(results)
            full_races.append(results)
            if accuracy == 1e-6:  # one rougher point for the picture
                halved = {
                    s: x._replace(steps=x.steps // 2, accuracy=100 * x.accuracy)
                    for s, x in settings.items()
                }
                points[name].append(race(name, halved, 0))
    for ours, peers, target in MEAN_TARGETS:
        leads = [[ratio(r[p][0], r[ours][0]) for p in peers if p in r] for r in full_races]
        if leads and all(leads):
            mean = np.exp(np.mean(np.log([min(row) for row in leads])))
            print(f"{ours} over {' or '.join(peers)}: {mean:.2f} in the mean, target {target}")
            met &= mean >= target
    if points:
        draw(points)
    sys.exit(int(not met))


if __name__ == "__main__":
    main()
