"""What each rank runs in test_split.py. Every case compares with one process."""

import os
import pickle
import signal
import warnings
from unittest import mock

import numpy as np
import pytest
from mpi4py import MPI
from numpy.testing import assert_allclose, assert_array_equal

import gpecore as gp
from gpecore._space import transposing
from gpecore._stationary.minimisation import split_seed
from gpecore.schemes import affine, extrapolated, strang, yoshida
from tests.common import distance, gaussian, lopsided, start_for
from tests.physics.test_terms import PAIR, TERMS, basis_for, equation

WORLD = MPI.COMM_WORLD
LAST = WORLD.rank == WORLD.size - 1
H, F, S = gp.Hermite(13, 0.9), gp.Fourier(18, (-6, 6)), gp.Sine(11, (-5, 5))
PLANE = gp.Basis(gp.Hermite(29), gp.Fourier(42, (-8, 8)))
EQ = gp.Equation(2, 2.0, terms=[gp.Drive(lambda x, y: np.sin(x + y), np.cos)])


def assert_same_run(eq, basis, t=0.12, **how):
    threads = how.pop("threads", None)
    whole = gp.evolve(eq, start_for(eq, basis), t, **how)
    split = gp.evolve(eq, start_for(eq, basis.split(WORLD)), t, threads=threads, **how)
    assert distance(split.state.gathered(), whole.state) < 1e-12, (eq, basis, how)
    for name, values in whole.observables.items():
        assert_allclose(split.observables[name], values, 1e-12, 1e-13, err_msg=f"{name}, {eq}")
    assert split.basis_error == pytest.approx(whole.basis_error, rel=1e-3, abs=1e-10)
    return split, whole


def every_term():
    warnings.simplefilter("ignore", gp.ResolutionWarning)
    for index, name in enumerate(TERMS):
        eq, basis = equation(name), basis_for(name, *(H, F)[:: 1 if index % 2 else -1])
        if "band" in name:
            with pytest.raises(ValueError, match=r"no sum over the axes|with a rotation"):
                gp.evolve(eq, start_for(eq, basis.split(WORLD)), 0.1, dt=0.1)
            continue
        split, whole = assert_same_run(
            eq, basis, dt=0.06, scheme=(strang(), affine(4))[index % 3 > 0]
        )
        for diagnostic in (gp.chemical_potential, gp.residual):
            assert_allclose(diagnostic(eq, split), diagnostic(eq, whole), 1e-11)


def every_axis():
    warnings.simplefilter("ignore", gp.ResolutionWarning)
    long, wide = gp.Fourier(227, (-9, 9)), gp.Sine(32, (-7, 7))
    for axes in [(long, H), (wide, long), (H, S, F), (F, H, S), (S, gp.Fourier(4, (0, 1)), wide)]:
        more = [
            gp.AxisPotential(0, np.cos),
            gp.Dipolar(1, (1, 0, 1), 0.7 if len(axes) == 2 else None),
        ]
        eq = gp.Equation(len(axes), 2.0, terms=more[:1])
        assert_same_run(eq, gp.Basis(*axes), dt=0.025, scheme=yoshida(4), threads=2)
        assert_same_run(gp.Equation(len(axes), 2.0, terms=more), gp.Basis(*axes), 0.02, tol=1e-6)
    terms = [gp.Dipolar(1), gp.Rotation(0.3), gp.MovingPotential(lambda x, y, z, t: x * x + y * y)]
    assert_same_run(gp.Equation(3, 2.0, terms=terms), gp.Basis(gp.Radial(21, charge=1), F), dt=0.04)
    transposing.SHORTEST_MESSAGE, transposing.LONGEST_MESSAGE = 64, 40
    terms = [gp.Rotation(0.3), gp.SpinOrbit(0, np.eye(2)[::-1]), gp.Coulomb(0.5)]
    assert_same_run(gp.Equation(3, PAIR, terms=terms), gp.Basis(F, H, S), 0.05, dt=0.05)


def single_precision():
    warnings.simplefilter("ignore", gp.ResolutionWarning)
    for axes, how in [((F, H), {"dt": 0.03}), ((H, S, F), {"dt": 0.03}), ((H, F), {"tol": 1e-4})]:
        stirrer = gp.MovingPotential(lambda x, y, *z: np.sin(x * y / 4 + sum(z)))
        for terms in ([stirrer], [stirrer, gp.Coulomb(0.5)]):
            eq, basis = gp.Equation(len(axes), 2.0, terms=terms), gp.Basis(*axes)
            whole = gp.evolve(eq, start_for(eq, basis), 0.12, **how).state
            split = start_for(eq, basis.split(WORLD))
            single = gp.evolve(eq, split, 0.12, dtype=np.complex64, **how).state.gathered()
            assert 1e-9 < distance(single, whole) < how.get("tol", 2e-6)
    how = {"dt": 0.03, "scheme": affine(6), "comm": WORLD}  # the ranks share its chains
    runs = (gp.evolve(eq, whole, 0.24, dtype=each, **how).state for each in (np.complex64, complex))
    assert 1e-9 < distance(*runs) < 2e-6


def states_and_steppers():
    basis = PLANE.split(WORLD)
    split, whole = basis.sample(lopsided, mass=2), PLANE.sample(lopsided, mass=2)
    assert split.psi.shape == basis.weights.shape and len(split.psi) <= -(-29 // WORLD.size)
    finer = gp.Basis(gp.Fourier(50, (-9, 9)), gp.Hermite(31))
    for f in (
        lambda s: s.mean(lambda x, y: x * y),
        lambda s: s.on_grid([0.1, 0.2], 0.3),
        lambda s: s.multiplied(lambda x, y: np.exp(0.1j * x)).gathered().psi,
        lambda s: s.resampled(finer.split(WORLD)).gathered().psi,
        lambda s: s.basis.integrate(s.basis.backward(s.basis.forward(s.psi))),
        lambda s: gp.overlap(s, s),
        gp.angular_momentum,
        lambda s: s.basis.integrate(gp.analysis.current(s) * s.basis.mesh[0]),
    ):
        assert_allclose(f(split), f(whole), atol=1e-13)
    with pytest.raises(ValueError, match="gathered"):
        gp.analysis.kinetic_parts(split)
    results = []
    for state in (split, whole):
        stepper, psi = gp.Stepper(EQ, state.basis, extrapolated(4), 0.05), state.psi.copy()
        t = stepper.advance(psi, 3, 0.0)
        stepper.set_potential(np.cos(sum(state.basis.mesh)))
        results.append(gp.State(state.basis, psi, stepper.advance(psi, 2, t)).gathered())
    assert distance(*results) < 1e-13
    x, y = basis.mesh
    tied = gp.Equation(2, terms=[gp.MovingPotential(lambda _, __, t: np.sin(x + y) * (t > 0.05))])
    free = gp.Equation(2, terms=[gp.MovingPotential(lambda x, y, t: np.sin(x + y) * (t > 0.05))])
    if WORLD.size < 3:
        runs = gp.evolve(tied, split, 0.1), gp.evolve(free, whole, 0.1)
        assert distance(runs[0].state.gathered(), runs[1].state) < 1e-9
    with pytest.warns(gp.ResolutionWarning) as caught:
        gp.evolve(gp.Equation(2, gamma=0), split, 4.0, dt=1.0)
    assert caught[0].message.basis.shape[0] > 29


def ground_states():
    warnings.simplefilter("ignore", gp.ResolutionWarning)
    split_seed.MOST_NODES = 400
    for eq, how in [
        (gp.Equation(2, 9.0, terms=[gp.Dipolar(2, (1, 0, 1), 0.7)]), {}),
        (gp.Equation(2, PAIR, (1, 1.3), [gp.Rotation(0.3)]), {"mass": (1, 2)}),
        (gp.Equation(2, 9.0, terms=[gp.Spin(1, 1.0)]), {"magnetization": 0.4}),
    ]:
        split, whole = (gp.ground_state(eq, b, **how) for b in (PLANE.split(WORLD), PLANE))
        assert split.energy == pytest.approx(whole.energy, rel=1e-12)
        assert_allclose(split.state.gathered().density, whole.state.density, atol=1e-9)
    eq = gp.Equation(2, 5.0, terms=[gp.Potential(np.sin(sum(PLANE.split(WORLD).mesh)))])
    twin = gp.Equation(2, 5.0, terms=[gp.Potential(lambda x, y: np.sin(x + y))])
    energies = gp.ground_state(eq, PLANE.split(WORLD)).energy, gp.ground_state(twin, PLANE).energy
    assert energies[0] == pytest.approx(energies[1], rel=1e-12)


def files():
    start, how = PLANE.split(WORLD).sample(lopsided), {"dt": 0.05, "keep_states": True}
    how["save_at"] = [0, 0.2, 0.4]
    whole = gp.evolve(EQ, start.gathered(), 0.4, **how)
    gp.save("run.nc", gp.evolve(EQ, start, 0.4, **how))
    assert distance(gp.load("run.nc").states[1], whole.states[1]) < 1e-12
    assert_array_equal(
        gp.load("run.nc", comm=WORLD).state.gathered().psi, gp.load("run.nc").state.psi
    )
    for size in range(1, WORLD.size + 1, 2):
        keep = gp.Checkpoint(f"{size}.nc", every_seconds=0)
        gp.evolve(EQ, start, 0.4, checkpoint=keep, callback=lambda s: LAST and s.t > 0, **how)
        if comm := WORLD.Split(0 if WORLD.rank < size else MPI.UNDEFINED):
            run = gp.resume(EQ, keep.path, comm=comm if size > 1 else None)
            assert ("split" in repr(run.state)) == (size > 1)
            for one, other in zip(run.states, whole.states, strict=True):
                assert distance(one.gathered(), other) < 1e-12


def failures():
    basis = PLANE.split(WORLD)
    start, calls = basis.sample(lopsided), []

    def failing(x, y, t):
        if LAST and calls and 0.3 < t < 0.35:
            raise KeyError("here")
        return 0.1 * x * t

    moving = gp.Equation(2, terms=[gp.MovingPotential(failing)])
    with pytest.raises(KeyError, match="here"):
        gp.evolve(
            moving,
            start,
            1.0,
            dt=0.05,
            checkpoint=gp.Checkpoint("failed.nc", 0),
            callback=calls.append,
        )
    assert gp.load("failed.nc").state.t < 0.35
    with pytest.raises(ZeroDivisionError):
        gp.evolve(EQ, start, 0.1, observe={"x": lambda s: 1 / (not LAST) + s.mean(1.0)})
    with pytest.raises(KeyboardInterrupt):
        stop = lambda _: os.kill(os.getpid(), signal.SIGINT) if LAST else None  # noqa: E731
        gp.evolve(EQ, start, 1e3, dt=0.01, callback=stop)
    with pytest.raises(ValueError, match="NaN"):
        gp.State(basis, start.psi * (np.nan if LAST else 1))
    with pytest.raises(FileNotFoundError):
        gp.save("nowhere/state.nc", start)
    for call in [
        lambda: gp.evolve(EQ, start, 0.1 + LAST),
        lambda: gp.energy(gp.Equation(2, 1.0 + LAST), start),
        lambda: gp.Basis.hermite((8, 8 + LAST)).split(WORLD),
        lambda: start.mean(1.0) if LAST else start.normalized(),
    ] * (WORLD.size > 1):
        with pytest.raises(ValueError, match="ranks differ"):
            call()
    for call in [
        lambda: gp.evolve(EQ, start, 1.0, adapt=True),
        lambda: gp.evolve(gp.Equation(2, terms=[gp.Cutoff(3)]), start, 1.0),
        lambda: gp.bogoliubov(gp.Equation(2), start),
        lambda: gp.stationary_state(gp.Equation(2), start),
        lambda: gp.gradient_flow(gp.Equation(2), start, 1.0, dt=0.1),
        lambda: gp.find_vortices(start),
        lambda: pickle.dumps(start),
        start.in_momentum_space,
    ]:
        with pytest.raises(ValueError, match="gathered"):
            call()
    with pytest.raises(ValueError, match="two or three"):
        gp.Basis.hermite(8).split(WORLD)
    assert gp.evolve(EQ, start, 0.1).state.mass == pytest.approx(1)


def odd_seeds():
    eq, basis = gp.Equation(2, 3.0), gp.Basis(gp.Hermite(29), gp.Fourier(42, (-8, 8)))
    for seed in (lambda x, y: x * gaussian(x, y), lambda x, y: y * gaussian(x, 2 * y)):
        split, whole = (gp.ground_state(eq, b, seed=seed) for b in (basis.split(WORLD), basis))
        assert split.energy == pytest.approx(whole.energy, rel=1e-11) and whole.energy > 2


def any_order_of_starts():
    """MPI may start the requests of one Startall in any order."""

    class Reversed(MPI.Prequest):
        @classmethod
        def Startall(cls, requests):
            for request in reversed(requests):
                request.Start()

    with (
        mock.patch.object(MPI, "Prequest", Reversed),
        mock.patch.multiple(transposing, SHORTEST_MESSAGE=64, LONGEST_MESSAGE=40),
    ):
        assert_same_run(EQ, PLANE, dt=0.06)


def many_communicators():
    """MPICH has 2048 of them."""
    for _ in range(2100):
        comm = WORLD.Dup()
        basis = PLANE.split(comm)
        comm.Free()
    assert basis.sample(lopsided).mass == pytest.approx(1)
