"""Bogoliubov spectra."""

import tracemalloc

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs

import gpecore as gp
from bench.timing import ratio
from gpecore._physics.hamiltonian import Hamiltonian
from gpecore._physics.linearised import Linearised
from gpecore._physics.model import Model
from gpecore._physics.sector import Sector

EQ = gp.Equation(2, 100.0)


def by_arpack(ground, count, vectors):
    """The least eigenvalues of K M, which are ω². One is the phase mode's."""
    h = Hamiltonian(Model(EQ, ground.basis), Sector(ground.basis, real=True), 0.0)
    psi = ground.state.psi.real[None].copy()
    operator, roots = Linearised(h, psi, ground.chemical_potential), np.sqrt(ground.basis.weights)

    def apply(flat):
        return (roots * operator.across(operator(flat.reshape(psi.shape) / roots))).ravel()

    matrix = LinearOperator((psi.size,) * 2, apply, dtype=float)
    squares = eigs(
        matrix, count + 1, which="SR", tol=1e-8, ncv=vectors, v0=np.sin(np.arange(psi.size) ** 2)
    )[0]
    return np.sqrt(np.sort(squares.real)[1:])


def test_against_arpack(meter):
    ground, found = gp.ground_state(EQ, gp.Basis.hermite((96 if meter.timed else 40,) * 2)), {}
    ours, theirs, tuned = meter.times(
        lambda: found.update(ours=gp.bogoliubov(EQ, ground, 11, threads=1).frequencies),
        lambda: found.update(theirs=by_arpack(ground, 11, None)),
        lambda: by_arpack(ground, 11, 60),
        least_rounds=2,
    )
    assert abs(found["ours"][0] - found["theirs"][0]) < 1e-6
    meter.figure("Eleven modes at 96x96: times ARPACK", ratio(theirs, ours), at_least=10)
    meter.figure("  with 60 Lanczos vectors", ratio(tuned, ours))
    meter.figure("  seconds", np.median(ours))


def test_growth_with_the_basis(meter, monkeypatch):
    calls, linear = [], Hamiltonian.linear
    monkeypatch.setattr(Hamiltonian, "linear", lambda *both: calls.append(0) or linear(*both))

    def applications(n):
        ground = gp.ground_state(EQ, gp.Basis.hermite((n, n)))
        calls.clear()
        gp.bogoliubov(EQ, ground, 11)
        return len(calls)

    meter.once(lambda: applications(48))
    few, many = applications(48), applications(192 if meter.timed else 50)
    meter.figure(f"Applications of H at 192x192, over the {few} at 48x48", many / few, at_most=1.5)


def test_three_dimensions(meter):
    eq = gp.Equation(3, 500.0 if meter.timed else 1.0, (1, 1.2, 0.8))
    ground = gp.ground_state(eq, gp.Basis.hermite((64 if meter.timed else 14,) * 3))
    tracemalloc.start()
    seconds = meter.once(lambda: gp.bogoliubov(eq, ground, 10, threads=1))
    arrays = tracemalloc.get_traced_memory()[1] / ground.state.psi.nbytes
    tracemalloc.stop()
    meter.figure("Ten modes at 64^3: seconds", seconds, at_most=60)
    meter.figure("  peak memory for each mode, in states", arrays / 10)
