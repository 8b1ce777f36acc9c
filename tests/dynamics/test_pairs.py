"""Random pairs of all the terms agree with the NumPy twin, by dt, tol and adapt, or are refused."""

from functools import partial

import numpy as np
import pytest

import gpecore as gp
from tests.common import lopsided, lopsided_many
from tests.dynamics.test_combinations import bump
from tests.physics.test_solvers_and_terms import TERMS, answers
from tests.random_problems.problems import hermitian
from tests.random_problems.twin import Twin

END, HALF, TOL = 0.2, 7.5, 1e-5
KINDS = [type(term) for term in TERMS]
SEEDS = range(260)


def drawn_kinds(seed):
    """The first seeds go through every pair once."""
    pairs = [(a, b) for k, a in enumerate(KINDS) for b in KINDS[:k]]
    return pairs[np.random.default_rng(0).permutation(len(pairs))[seed % len(pairs)]]


def drawn_terms(random, dim, size):
    def some(low=0.3, high=1.5):
        return float(random.uniform(low, high))

    def ramp(value):
        """A strength, which changes in one draw out of three."""
        return (lambda t: value * (1 + np.sin(9 * t) / 2)) if random.random() < 1 / 3 else value

    axis, k, one = int(random.integers(dim)), some(), random.choice([None, size - 1])
    return {
        gp.Potential: lambda: gp.Potential(bump, one),
        gp.AxisPotential: lambda: gp.AxisPotential(axis, lambda x: np.sin(k * x), one),
        gp.Drive: lambda: gp.Drive(bump, lambda t: np.cos(5 * k * t), one),
        gp.MovingPotential: lambda: gp.MovingPotential(lambda *x: np.cos(x[0] - k * x[-1]), one),
        gp.Nonlinearity: lambda: gp.Nonlinearity(some(), 4, random.choice([None, bump])),
        gp.Rotation: lambda: gp.Rotation(ramp(some(-0.6, 0.6))),
        gp.Spin: lambda: gp.Spin(1, some(-1, 1), p=ramp(some()), q=ramp(some())),
        gp.Coupling: lambda: gp.Coupling(hermitian(random, size), np.cos, bump),
        gp.Rabi: lambda: gp.Rabi(ramp(some()), ramp(some())),
        gp.SpinOrbit: lambda: gp.SpinOrbit(axis, hermitian(random, size)),
        gp.Dipolar: lambda: gp.Dipolar(some(), tuple(random.normal(size=3))),
        gp.Coulomb: lambda: gp.Coulomb(some()),
        gp.Nonlocal: lambda: gp.Nonlocal(lambda *q: np.exp(-k * sum(each**2 for each in q) / 2)),
        gp.Loss: lambda: gp.Loss(
            ramp(some()), int(random.integers(1, 4)), random.choice([None, bump])
        ),
        gp.Absorber: lambda: gp.Absorber(some(4.5, 5.5), some(10, 20)),
        gp.Damping: lambda: gp.Damping(ramp(some(0.02, 0.1)), ramp(some())),
        gp.Cutoff: lambda: gp.Cutoff(some(3, 5) + dim / 2),
        gp.Noise: lambda: gp.Noise(1e-16),  # too faint to show
        gp.LocalEnergy: lambda: gp.LocalEnergy(lambda *n: k * n[0] * sum(n) / (1 + n[-1])),
        gp.LocalTerm: lambda: gp.LocalTerm(
            lambda psi, t, *x: (k - abs(psi) ** 2) * psi + np.exp(-3j * t) * bump(*x) ** 2 / 3
        ),
        gp.Dispersion: lambda: gp.Dispersion(  # it couples near places, and not the twin's ends
            lambda *q: np.cos((k * q[0] + q[-1] * (k > 1)) / 2), one
        ),
    }


def drawn_equation(random, kinds):
    kinds = {*kinds, *[gp.Damping, gp.Cutoff] * (gp.Noise in kinds)}
    dim = 2 if kinds & {gp.Rotation, gp.Coulomb} else int(random.integers(1, 3))
    dim = 3 if gp.Dipolar in kinds else dim  # the twin has no frozen axes
    size = 2 if kinds & {gp.Rabi, gp.Coupling, gp.SpinOrbit} else 1
    size = 3 if gp.Spin in kinds else size
    makers = drawn_terms(random, dim, size)
    terms = [makers[kind]() for kind in KINDS if kind in kinds]
    masses = (1, 1.3) if size == 2 and random.random() < 0.3 else None
    gamma = 0 if gp.Absorber in kinds else random.uniform(0.8, 1.3, dim)
    gamma = 0 if kinds >= {gp.Cutoff, gp.Dispersion} else gamma
    beta = np.array([[1, 0.5], [0.5, 0.7]]) if size == 2 else 1.0
    if random.random() < 0.25:
        beta = partial(lambda first, t: first * np.cos(7 * t), beta)
    if random.random() < 0.25 and gp.Cutoff not in kinds:
        gamma = partial(lambda first, t: first * (1 - 2 * t), gamma)
    return gp.Equation(dim, beta, gamma, terms, masses)


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(k, marks=[pytest.mark.slow] * (k > 7 or gp.Dipolar in drawn_kinds(k)))
        for k in SEEDS
    ],
)
def test_a_pair(seed):
    random, kinds = np.random.default_rng(seed), drawn_kinds(seed)
    if gp.Spin in kinds and {gp.Dipolar, gp.Rabi} & set(kinds):
        with pytest.raises(ValueError, match=r"all point one way|two components"):
            drawn_equation(random, kinds)
        return
    eq = drawn_equation(random, kinds)
    f = lopsided if eq.components == 1 else lambda *xs: lopsided_many(eq.components, *xs)
    n = (0, 128, 64, 48)[eq.dim]
    twin = Twin(eq, [n] * eq.dim, np.full(eq.dim, HALF))
    psi = twin.projected(np.array(f(*twin.xs)).reshape(-1, *twin.shape))
    psi = [*twin.steps(psi, 0, END, TOL / 10)][-1][1]
    basis = gp.Basis(*[gp.Fourier(n, (-HALF, HALF))] * eq.dim)
    if any(isinstance(term, gp.Cutoff) for term in eq.terms) and any(eq.gamma):
        basis = gp.Basis.hermite([48] * eq.dim, eq.gamma)
    given = basis.sample(f)
    is_boxed = not (callable(eq.gamma) or any(eq.gamma)) or gp.Absorber in kinds
    chosen = given if is_boxed else gp.sample(f, eq.dim)
    takes_tol = all(answers(kind.__name__)[1] for kind in kinds)
    for start, how in ((given, {"dt": 0.02}), (given, {}), (chosen, {"adapt": True})):
        if "dt" in how or takes_tol:
            run = gp.evolve(eq, start, END, rng=1, **({} if "dt" in how else {"tol": TOL}), **how)
            assert twin.distance(run.state, psi) < 3 * TOL, how
        else:
            with pytest.raises(ValueError, match="Noise"):
                gp.evolve(eq, start, END, tol=TOL, **how)
