"""Features drawn at random work together, as a plain NumPy twin says that they should."""

import numpy as np
import pytest

import gpecore as gp
from gpecore import schemes
from tests.common import gaussian, lopsided, lopsided_pair
from tests.twins import SplitStepFourier

END, JUMP = 0.4, 0.15


def squares(psi):
    return psi.real**2 + psi.imag**2


def drawn_terms(random, dim, components):
    """Each term, with what it adds to the field that multiplies psi."""

    def on(component, values):
        mask = np.arange(components) == component if component is not None else np.ones(components)
        return mask.reshape(-1, *[1] * dim) * values

    def bump(*xs):
        return gaussian(*((x - 0.3) / 1.5 for x in xs))

    def switch(t):
        return 0.7 * (t > JUMP) + np.sin(3 * t)

    axis = int(random.integers(dim))
    a, b, c, d = (random.choice([None, *range(components)]) for _ in range(4))
    choices = [
        (gp.Potential(bump, a), lambda xs, psi, t: on(a, bump(*xs))),
        (gp.AxisPotential(axis, np.sin, b), lambda xs, psi, t: on(b, np.sin(xs[axis]))),
        (gp.Drive(bump, switch, c), lambda xs, psi, t: on(c, switch(t) * bump(*xs))),
        (
            gp.MovingPotential(lambda *xt: np.cos(xt[0] - 2 * xt[-1]), d),
            lambda xs, psi, t: on(d, np.cos(xs[0] - 2 * t)),
        ),
        (gp.Nonlinearity(0.5, 4, bump), lambda xs, psi, t: 0.5 * bump(*xs) * squares(psi) ** 2),
        (gp.Nonlinearity(switch), lambda xs, psi, t: switch(t) * squares(psi)),
    ]
    return [choice for choice in choices if random.random() < 0.4]


def twin_of(eq, parts, omega, rabi):
    """The twin takes the two sides of the jump apart."""
    beta, n = np.atleast_2d(eq.beta), (0, 96, 64, 48)[eq.dim]
    start = lopsided_pair if eq.components == 2 else lopsided
    mesh = SplitStepFourier(eq.dim, n, 8, None).mesh
    for low, high in ((0, JUMP), (JUMP, END)):

        def field(psi, t, low=low, high=high):
            xs, t = mesh, np.clip(low + t, low + 1e-15, high - 1e-15)
            trap = sum(0.5 * (g * x) ** 2 for g, x in zip(eq.gamma, xs, strict=True))
            return trap + np.tensordot(beta, squares(psi), 1) + sum(f(xs, psi, t) for f in parts)

        twin = SplitStepFourier(eq.dim, n, 8, field, omega, rabi)
        psi = twin.run(start, high - low, 16 if eq.dim < 3 else 8)

        def start(*_, psi=psi):
            return psi

    return twin, psi


@pytest.mark.parametrize(
    "seed", [*range(24), *(pytest.param(k, marks=pytest.mark.slow) for k in range(24, 160))]
)
def test_a_random_problem(seed, tmp_path):
    random = np.random.default_rng(seed)
    dim, components = int(random.choice([1, 2, 3], p=[0.45, 0.47, 0.08])), random.integers(1, 3)
    chosen = drawn_terms(random, dim, components)
    terms, omega, rabi = [term for term, _ in chosen], 0.0, None
    if dim > 1 and random.random() < 0.4:
        terms.append(gp.Rotation(omega := 0.4))
    if components == 2 and random.random() < 0.5:
        terms.append(gp.Rabi(0.8, 0.2))
        rabi = np.array([[0.1, 0.4], [0.4, -0.1]])
    beta = [[1.0, 0.5], [0.5, -0.3]] if components == 2 else random.uniform(-1, 2)
    eq = gp.Equation(dim, beta, random.uniform(0.7, 1.3, dim), terms)
    axes = [gp.Hermite(45, 0.8), gp.Hermite(48, 0.8, 0.2), gp.Fourier(64, (-8, 8))]
    axes += [gp.Fourier(75, (-8, 9)), gp.Fourier(400 if dim == 1 else 54, (-7.5, 7.5))]
    axes += [] if omega else [gp.Sine(64, (-8, 8)), gp.Sine(400 if dim == 1 else 57, (-8, 7))]
    basis = gp.Basis(*random.choice(np.array(axes), dim))
    scheme = random.choice(np.array([None, schemes.affine(6), schemes.yoshida(6)]))
    how = {"scheme": scheme, "save_at": [0, 0.1, END], "threads": int(random.integers(1, 3))}
    how |= {"dt": 0.02} if random.random() < 0.5 else {"tol": 1e-6}
    start = basis.sample(lopsided_pair if components == 2 else lopsided)
    run = gp.evolve(eq, start, END, **how)
    if random.random() < 0.5:
        path, keep = tmp_path / "run.nc", bool(random.integers(2))
        stop = {"checkpoint": gp.Checkpoint(path), "callback": lambda state: state.t > 0}
        gp.evolve(eq, start, END, keep_states=keep, **stop, **how)
        assert (gp.resume(eq, path).state.psi == run.state.psi).all()
    twin, psi = twin_of(eq, [part for _, part in chosen], omega, rabi)
    assert twin.distance(run.state, psi) < 3e-6 + 10 * run.basis_error < 1e-3
