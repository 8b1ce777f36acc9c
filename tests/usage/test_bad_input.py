"""Each bad argument is refused at once, by its name."""

import numpy as np
import pytest

import gpecore as gp
from gpecore import schemes
from tests.common import gaussian, lopsided, posix_only, run_python, skip_without_mpi

EQ, BASIS = gp.Equation(2, 1.0), gp.Basis.hermite((16, 16))
START, STRANG = BASIS.sample(lopsided), schemes.strang()
ZERO, PAIR = gp.State(BASIS, np.zeros((16, 16))), gp.Equation(2, np.eye(2))
DAMPED = gp.Equation(2, terms=[gp.Damping(0.1, 1)])
STEPPER = gp.Stepper(EQ, BASIS, STRANG, 0.1)


def evolve(**arguments):
    return gp.evolve(EQ, START, 1.0, **arguments)


def with_term(term):
    return gp.evolve(gp.Equation(2, terms=[term]), START, 0.1, dt=0.1)


CASES = [
    ("n", lambda: gp.Hermite(0)),
    ("n", lambda: gp.Hermite(4.5)),
    ("n", lambda: gp.Hermite(True)),
    ("4096", lambda: gp.Hermite(4097)),
    ("scale", lambda: gp.Hermite(4, -1)),
    ("scale", lambda: gp.Hermite(4, 1e200)),
    ("center", lambda: gp.Hermite(4, 1, np.nan)),
    ("center", lambda: gp.Hermite(4, 1, 10**400)),
    ("bounds", lambda: gp.Fourier(4, (1, 1))),
    ("bounds", lambda: gp.Sine(4, 3)),
    ("memory", lambda: gp.Fourier(10**14, (0, 1))),
    ("memory", lambda: gp.Basis.hermite((4096, 4096, 4096))),
    ("axes", lambda: gp.Basis()),
    ("axes", lambda: gp.Basis(16, 16)),
    ("shape", lambda: gp.Basis.hermite((2, 2, 2, 2))),
    ("gamma", lambda: gp.Basis.hermite((2, 2), 0)),
    ("values", lambda: BASIS.integrate(np.ones(16))),
    ("coefficients", lambda: BASIS.backward(np.ones((16, 15)))),
    ("f", lambda: BASIS.sample(lambda x, y: None)),
    ("f", lambda: BASIS.sample(lambda x, y: x * np.nan)),
    ("mass", lambda: BASIS.sample(gaussian, mass=-1)),
    ("zero", lambda: ZERO.normalized()),
    ("psi", lambda: gp.State(BASIS, np.ones(256))),
    ("psi", lambda: gp.State(BASIS, [[1], [1, 2]])),
    ("psi", lambda: gp.State(BASIS, np.full((16, 16), np.inf))),
    ("coordinates", lambda: START.on_grid(*np.meshgrid([1, 2], [3, 4]))),
    ("coordinates", lambda: START.on_grid([1])),
    ("basis", lambda: START.resampled(gp.Basis.hermite(4))),
    ("dim", lambda: gp.Equation(4)),
    ("beta", lambda: gp.Equation(1, 1j)),
    ("beta", lambda: gp.Equation(1, [1, 2])),
    ("symmetric", lambda: gp.Equation(1, [[1, 2], [3, 4]])),
    ("gamma", lambda: gp.Equation(2, gamma=(1, 2, 3))),
    ("gamma", lambda: gp.Equation(2, gamma=-1)),
    ("terms", lambda: gp.Equation(1, terms=np.sin)),
    ("terms", lambda: gp.Equation(1, terms=[np.sin])),
    ("more than one", lambda: gp.Equation(2, terms=[gp.Rotation(1)] * 2)),
    ("Rotation", lambda: gp.Equation(1, terms=[gp.Rotation(1)])),
    ("Rabi", lambda: gp.Equation(1, terms=[gp.Rabi(1)])),
    ("component", lambda: gp.Equation(1, terms=[gp.Potential(np.sin, 1)])),
    ("axis", lambda: gp.Equation(1, terms=[gp.AxisPotential(1, np.sin)])),
    ("power", lambda: gp.Nonlinearity(1, 0)),
    ("rate", lambda: gp.Damping(-1, 0)),
    ("amplitude", lambda: gp.Drive(np.sin, 3.0)),
    ("real", lambda: with_term(gp.Potential(lambda x, y: 1j * x))),
    ("NaN", lambda: with_term(gp.Potential(lambda x, y: np.nan))),
    ("shape", lambda: with_term(gp.Potential(np.ones(16)))),
    ("amplitude", lambda: with_term(gp.Drive(gaussian, lambda t: 1j * t))),
    ("amplitude", lambda: with_term(gp.Drive(gaussian, lambda t: [t, t]))),
    ("strength", lambda: with_term(gp.Nonlinearity(lambda t: np.nan if t else 0.0))),
    ("MovingPotential", lambda: with_term(gp.MovingPotential(lambda x, y, t: np.inf if t else 0))),
    ("Sine|Fourier", lambda: gp.Stepper(
        gp.Equation(2, terms=[gp.Rotation(1)]), gp.Basis(*[gp.Sine(9, (0, 1))] * 2), STRANG, 1)),
    ("order", lambda: schemes.affine(3)),
    ("order", lambda: schemes.extrapolated(26)),
    ("order", lambda: schemes.blanes_moan(8)),
    ("substeps", lambda: schemes.affine(4, (2, 2))),
    ("linear", lambda: schemes.composition([0.9], [1], 1)),
    ("state", lambda: gp.evolve(EQ, START.psi, 1)),
    ("state", lambda: gp.evolve(EQ, ZERO, 1)),
    ("state", lambda: gp.evolve(PAIR, START, 1)),
    ("dim", lambda: gp.evolve(gp.Equation(1), START, 1)),
    ("t_final", lambda: gp.evolve(EQ, START, np.inf)),
    ("backwards", lambda: gp.evolve(DAMPED, START, -1)),
    ("dt or tol", lambda: evolve(dt=0.1, tol=1e-3)),
    ("dt", lambda: evolve(dt=0)),
    ("dt", lambda: evolve(dt=1e-320)),
    ("tol", lambda: evolve(tol=2)),
    ("scheme", lambda: evolve(scheme=schemes.strang)),
    ("save_at", lambda: evolve(save_at=[0, 2])),
    ("save_at", lambda: evolve(save_at=[1, 0])),
    ("save_at", lambda: evolve(save_at=10)),
    ("observe", lambda: evolve(observe=[len])),
    ("observe", lambda: evolve(observe={"mass": len})),
    ("observe", lambda: evolve(observe={"text": repr})),
    ("breaks", lambda: evolve(breaks=[[0.1, 0.2]])),
    ("breaks", lambda: evolve(breaks=[np.nan])),
    ("max_dt", lambda: evolve(max_dt=0)),
    ("max_dt", lambda: evolve(max_dt=0.1, dt=0.1)),
    ("ring", lambda: gp.Fourier(4, (0, 1), "yes")),
    ("profile", lambda: gp.Nonlinearity(lambda x, y: x)),
    ("profile", lambda: gp.Nonlinearity(np.ones(4))),
    ("profile", lambda: with_term(gp.Nonlinearity(lambda x: x[0]))),
    ("profile", lambda: gp.ground_state(gp.Equation(1, terms=[gp.Nonlinearity(np.cos)]))),
    ("mass", lambda: gp.ground_state(PAIR, mass=(0, 0))),
    ("callback", lambda: evolve(callback=3)),
    ("threads", lambda: evolve(threads=0)),
    ("checkpoint", lambda: evolve(checkpoint=3)),
    ("comm", lambda: evolve(comm=2)),
    ("seed", lambda: gp.ground_state(EQ, seed=ZERO)),
    ("seed", lambda: gp.gradient_flow(EQ, ZERO, 1, dt=0.1)),
    ("mass", lambda: gp.ground_state(PAIR, mass=(1, 2, 3))),
    ("mass", lambda: gp.ground_state(gp.Equation(1, np.eye(2), terms=[gp.Rabi(1)]), mass=(1, 2))),
    ("max_iterations", lambda: gp.ground_state(EQ, max_iterations=0)),
    ("at rest", lambda: gp.ground_state(DAMPED)),
    ("at rest", lambda: gp.ground_state(gp.Equation(1, terms=[gp.Drive(np.sin, np.sin)]))),
    ("basis", lambda: gp.ground_state(gp.Equation(1, terms=[gp.Potential(np.ones(9))]))),
    ("negative sub-steps", lambda: gp.gradient_flow(EQ, START, 1, dt=1, scheme=schemes.yoshida(4))),
    ("dt", lambda: gp.Stepper(DAMPED, BASIS, STRANG, -0.1)),
    ("psi", lambda: STEPPER.advance(START.psi)),
    ("psi", lambda: STEPPER.advance(START.psi.tolist())),
    ("psi", lambda: STEPPER.advance(START.psi.real.copy())),
    ("psi", lambda: STEPPER.advance(START.psi.astype(">c16"))),
    ("psi", lambda: STEPPER.advance(START.psi.copy().T)),
    ("psi", lambda: STEPPER.advance(START.psi[1:].copy())),
    ("psi", lambda: STEPPER.advance(START.psi * np.nan)),
    ("steps", lambda: STEPPER.advance(START.psi.copy(), -1)),
    ("steps", lambda: STEPPER.advance(START.psi.copy(), 10**30)),
    ("t must", lambda: STEPPER.advance(START.psi.copy(), 1, np.nan)),
    ("beta", lambda: STEPPER.set_beta(np.eye(2))),
    ("component", lambda: STEPPER.set_potential(gaussian, 1)),
    ("state", lambda: gp.find_vortices(gp.Basis.hermite(4).sample(gaussian))),
    ("state", lambda: gp.angular_momentum(ZERO)),
    ("position", lambda: gp.imprint_vortex(START, (1, 2, 3))),
    ("save_at", lambda: evolve(save_at=range(10**12))),
    ("gamma", lambda: gp.Equation(1, gamma=range(10**30))),
    ("max_dt.*limit", lambda: evolve(max_dt=1e-12)),
    ("dt.*limit", lambda: gp.evolve(EQ, START, 1e12, dt=0.01)),
    ("count", lambda: gp.ensemble(EQ, START, 1, 10**9, rng=1)),
    ("clock", lambda: gp.evolve(EQ, gp.State(BASIS, START.psi, 1e17), 1e17 + 16, dt=0.01)),
    ("clock", lambda: STEPPER.advance(START.psi.copy(), 1, 1e17)),
    ("Cutoff's energy", lambda: gp.ground_state(gp.Equation(3, terms=gp.Cutoff(1e6)))),
    ("Cutoff's energy", lambda: gp.ground_state(gp.Equation(3, terms=gp.Cutoff(4000)))),
    ("result", lambda: gp.save("unused.nc", EQ)),
    ("path", lambda: gp.load(3)),
]  # fmt: skip


@pytest.mark.parametrize(("word", "call"), CASES)
def test_refusal(word, call):
    if word == "comm":
        skip_without_mpi()
    with pytest.raises((TypeError, ValueError), match=rf"\b({word})\b"):
        call()


@posix_only
def test_a_basis_beyond_the_memory_is_refused_before_anything_is_made():
    run_python(
        """
        import resource, pytest

        resource.setrlimit(resource.RLIMIT_AS, (6 * 2**30,) * 2)
        before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # at least the parent's
        with pytest.raises(ValueError, match="ground state.*GiB"):
            gp.ground_state(gp.Equation(3, 1.0), gp.Basis(*[gp.Fourier(512, (-8, 8))] * 3))
        assert resource.getrusage(resource.RUSAGE_SELF).ru_maxrss < before + 2**19
        """
    )
