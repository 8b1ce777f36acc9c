"""Python threads, MPI ranks, and Ctrl-C."""

import json

import numpy as np

from bench.cases import step
from bench.test_steps import side_by_side, two_products
from bench.timing import ratio
from tests.common import mpiexec, run_python


def test_two_python_threads(meter):
    calls = [step((64, 64), steps=40) for _ in range(2)]
    together, in_turn, serial, parallel = meter.times(
        lambda: side_by_side(calls), lambda: [call() for call in calls], *two_products(), budget=6
    )
    meter.figure("two Steppers from two Python threads", ratio(in_turn, together), at_least=1.8)
    meter.figure("  two independent dgemm loops, meanwhile", ratio(serial, parallel))


RANKS = """
import time
from mpi4py import MPI
from bench.cases import cloud

comm, rounds = MPI.COMM_WORLD, []
state = gp.Basis.hermite(({n},) * 3).sample(cloud, mass=1)

def run(comm):
    how = dict(dt=0.01, scheme=gp.schemes.affine(8), threads=1, comm=comm)
    return gp.evolve(gp.Equation(3, 2.0), state, 0.3, **how).stats.seconds

for _ in range({rounds}):
    alone = run(None) if comm.rank == 0 else 0
    met = comm.Ibarrier()
    while not met.Test():  # a blocking wait would spin, and slow the rank that works
        time.sleep(0.002)
    shared = run(comm)
    rounds.append([alone, shared, comm.allreduce(run(None), MPI.MAX)])
if comm.rank == 0:
    print(rounds)
"""


def test_two_ranks(meter):
    script, output = RANKS.format(n=64 if meter.timed else 20, rounds=7 if meter.timed else 1), []
    meter.once(lambda: output.append(run_python(script, launcher=mpiexec(2), timeout=600).stdout))
    alone, shared, both = np.array(json.loads(output[0])).T
    meter.figure("two ranks, affine(8) at 64x64x64", ratio(alone, shared), at_least=1.7)
    meter.figure("  two independent runs, meanwhile", 2 * ratio(alone, both))


INTERRUPTED = """
import os, signal, threading, time

signal.signal(signal.SIGINT, signal.default_int_handler)
stepper, sent, delays = gp.Stepper(eq, basis, gp.schemes.affine(8), 0.01), [], []

def interrupt():
    sent.append(time.perf_counter())
    os.kill(os.getpid(), signal.SIGINT)

for call in 4 * [
    lambda: stepper.advance(start.psi.copy(), 10**12), lambda: gp.evolve(eq, start, 1e9, dt=0.01)
]:
    try:
        threading.Timer(0.1, interrupt).start()
        call()
    except KeyboardInterrupt:
        delays.append(time.perf_counter() - sent[-1])
print(max(delays))
"""


def test_ctrl_c(meter):
    output = []
    meter.once(lambda: output.append(run_python(INTERRUPTED).stdout))
    meter.figure("Ctrl-C: longest delay, seconds", float(output[0]), at_most=0.2)
