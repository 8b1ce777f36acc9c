"""Gradients, against an exact one and against differences; and what else JAX does to a function."""

import importlib

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpecore as gp
from gpecore.arrays import propagator
from gpecore.schemes import blanes_moan, strang
from tests.arrays.chosen import LIBRARY, NAME, ON, only, xp
from tests.arrays.test_flows import PLANE, rough
from tests.common import gaussian, noise
from tests.physics.test_terms import TERMS, basis_for, equation

pytestmark = only("jax", "torch")
jax = importlib.import_module("jax") if NAME == "jax" else None
PUSHED = gp.Equation(1, terms=gp.Drive(lambda x: x, np.cos))
LINE = gp.Basis.hermite(32)
GROUND = LIBRARY.put(LINE.sample(gaussian, mass=1).psi)


def gradient(f, values):
    values = LIBRARY.put(values)
    if jax:
        return LIBRARY.fetch(jax.jit(jax.grad(f))(values))
    return LIBRARY.fetch(xp.autograd.grad(f(values.requires_grad_()), values)[0])


def test_the_centre_of_mass_responds_as_an_oscillator():
    """⟨x⟩(T) = -∫ u(t) sin(T - t) dt."""
    advance, steps = propagator(PUSHED, LINE, blanes_moan(6), 0.1, **ON), 23
    lever = LIBRARY.put(LINE.nodes[0] * LINE.weights)
    ours = gradient(
        lambda u: (lever * abs(advance(GROUND, steps, 0, u)) ** 2).sum(), np.full((steps, 1), 0.3)
    )
    assert_allclose(ours.ravel(), -np.diff(np.cos(0.1 * np.arange(steps, -1, -1))), atol=1e-11)


@pytest.mark.parametrize("name", TERMS)
def test_every_term_against_differences(name):
    """Along a change of the state, some of whose nodes are empty."""
    eq, basis = equation(name), basis_for(name, *PLANE.axes)
    psi = rough(eq, basis).psi
    psi, change = (LIBRARY.put(own * (basis.mesh[0] < 3)) for own in (psi, noise(psi.shape, 1)))
    advance, weights = propagator(eq, basis, strang(), 0.05, **ON), LIBRARY.put(noise(psi.shape, 2))

    def f(size):
        return (weights * advance(psi + size * change, 2, 0.3)).real.sum()

    values = [LIBRARY.fetch(f(1e-4 * k)) for k in (-2, -1, 1, 2)]
    assert gradient(f, np.zeros(())) == pytest.approx(np.dot(values, [1, -8, 8, -1]) / 12e-4, 1e-7)


def test_a_batch_of_controls():
    advance = propagator(PUSHED, LINE, strang(), 0.1, **ON)
    controls = LIBRARY.put(noise((3, 5, 1)).real)
    batch = (jax or xp).vmap(lambda u: advance(GROUND, 5, 0.0, u))(controls)
    assert_allclose(
        *map(LIBRARY.fetch, (batch[2], advance(GROUND, 5, 0.0, controls[2]))), atol=1e-14
    )


@only("jax")
def test_any_argument_may_be_traced_where_that_can_be_right():
    still, pushed = (
        propagator(eq, LINE, strang(), 0.1, **ON) for eq in (gp.Equation(1, 2.0), PUSHED)
    )
    controls = xp.ones((7, 1))
    assert_allclose(jax.jit(still)(GROUND, 7, 1.0), still(GROUND, 7), atol=1e-14)
    assert_allclose(
        jax.jit(pushed, static_argnums=1)(GROUND, 7, 1.0), pushed(GROUND, 7, 1.0), atol=1e-14
    )
    assert_allclose(
        jax.jit(pushed)(GROUND, 7, 0.0, controls), pushed(GROUND, 7, 0, controls), atol=1e-14
    )
    assert np.isnan(jax.jit(pushed)(GROUND, 6, 0.0, controls)).all()
    with pytest.raises(TypeError, match="static_argnames"):
        jax.jit(pushed)(GROUND, 7)


@only("jax")
def test_the_program_does_not_grow_and_its_memory_only_as_a_root():
    advance = propagator(gp.Equation(2, 1.0), PLANE, strang(), 0.01, **ON)
    psi = LIBRARY.put(noise(PLANE.shape))
    few, many = (
        jax.jit(jax.grad(lambda psi, n=n: abs(advance(psi, n)).sum())).lower(psi)
        for n in (100, 10000)
    )
    assert few.as_text().count("\n") == many.as_text().count("\n")
    sizes = [own.compile().memory_analysis().temp_size_in_bytes for own in (few, many)]
    assert sizes[1] < 11 * sizes[0]
