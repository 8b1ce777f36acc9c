"""Fixed steps on an array library equal those of the compiled engine."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special

import gpecore as gp
from gpecore._arrays.formulas import ArrayFormula
from gpecore._base import machine
from gpecore._formulas.assembling import LocalFormula
from gpecore._formulas.expressions import Graph
from gpecore.arrays import propagator
from gpecore.schemes import affine, blanes_moan, extrapolated, lie, strang, yoshida
from tests.arrays.chosen import LIBRARY, NAME, ON, advanced, only
from tests.common import noise, run_python, stepped
from tests.dynamics import test_round_runs
from tests.physics.test_terms import PAIR, TERMS, basis_for, equation

PLANE = gp.Basis(gp.Hermite(14, 0.9, 0.2), gp.Fourier(16, (-5, 5)))


def rough(eq, basis):
    """It fills every mode, so no difference between two flows can hide."""
    shape = (eq.components, *basis.shape) if eq.components > 1 else basis.shape
    return gp.State(basis, 0.3 * noise(shape), 0.3)


def assert_agrees(eq, basis, scheme, dt=0.03, dtype=None):
    start = rough(eq, basis)
    ours = advanced(propagator(eq, basis, scheme, dt, **ON, dtype=dtype), start.psi, 3, start.t)
    assert ours.dtype == (dtype or complex)
    assert_allclose(ours, stepped(eq, start, scheme, dt, 3).psi, 0, 2e-5 if dtype else 1e-12)


@pytest.mark.parametrize("name", TERMS)
def test_every_term(name):
    eq = equation(name)
    assert_agrees(eq, basis_for(name, *PLANE.axes), affine(4) if NAME != "jax" else strang())
    turned = basis_for(name, gp.Fourier(19, (-4, 5), ring=True), gp.Hermite(15))
    assert_agrees(eq, turned, strang() if NAME != "jax" else affine(2), dtype=np.complex64)


@pytest.mark.parametrize("name", [*test_round_runs.TERMS][:-1])
def test_every_term_on_a_round_basis(name):
    dim, beta, terms = test_round_runs.TERMS[name]
    radial = gp.Radial(9, 3) if "sphere" in name else gp.Radial(9, charge=1)
    basis = gp.Basis(radial, *[gp.Fourier(16, (-4, 4))] * (dim - radial.dim))
    assert_agrees(gp.Equation(dim, beta, 1.0, terms), basis, strang())


@pytest.mark.parametrize(
    "scheme",
    [lie(), affine(6), extrapolated(6), blanes_moan(4), blanes_moan(6), yoshida(6)],
    ids=str,
)
def test_every_scheme(scheme):
    terms = [gp.Drive(lambda x, y: x * y / 9, np.cos), gp.Rotation(0.4)]
    dt = 0.6 if scheme.weights == (1,) else 0.1  # the longer cuts a rotation's flows into pieces
    assert_agrees(gp.Equation(2, 2.0, terms=terms), PLANE, scheme, dt)


SHORT = [
    gp.Hermite(7, 0.8, 0.3),
    gp.Fourier(16, (-4, 5)),
    gp.Fourier(11, (-4, 5)),
    gp.Fourier(14, (0, 7), ring=True),
    gp.Fourier(1, (0, 2), ring=True),
    gp.Sine(9, (-3, 4)),
    gp.Sine(32, (-3, 4)),
]


@settings(max_examples=20)
@given(st.lists(st.sampled_from(SHORT), min_size=1, max_size=3), st.booleans())
def test_any_axes(axes, is_mixture):
    dim = len(axes)
    distant = gp.Dipolar(0.4, (1, 2, 1), *[0.7] * (dim < 3))
    terms = [gp.AxisPotential(dim - 1, np.sin), distant]
    masses = (1, 1.7) if is_mixture else None
    eq = gp.Equation(dim, PAIR if is_mixture else 1.0, np.arange(dim) / 2, terms, masses)
    assert_agrees(eq, gp.Basis(*axes), strang())


@pytest.mark.parametrize("kind", [gp.Fourier, gp.Sine])
@pytest.mark.parametrize("n", [512, 457])
def test_a_long_axis(kind, n):
    assert_agrees(gp.Equation(1, 1.0, 0.1), gp.Basis(kind(n, (-50, 60))), extrapolated(4))


def test_every_operation_of_a_formula():
    values = np.array([[0.3, 0.7, 0.5], [0.4, -0.2, 0.5]])
    for name in set(machine.kernels().operations) - {"along", "nodes"}:
        graph = Graph()
        a, b = (graph.input("value", k) for k in (0, 1))
        count = 3 if name == "where" else getattr(getattr(np, name, special.erf), "nin", 1)
        if name.startswith("multiply_"):
            result = graph.do(name.partition("_")[2], a, graph.do("multiply", a, b))
        else:
            result = graph.do(name, *(a, b, a)[:count])
        formula = LocalFormula(graph, [result], 2)
        if NAME != "array_api_strict" or not name.startswith("erf"):  # the standard has none
            (ours,) = ArrayFormula(LIBRARY, formula, 1)([*map(LIBRARY.put, values)])
            assert_allclose(LIBRARY.fetch(ours), formula(values)[0], 1e-14, err_msg=name)


def test_a_potential_that_only_python_can_call():
    moving = gp.MovingPotential(lambda x, y, t: np.interp(x + y, [-9, 0, 9], [0, t, 1]))
    assert_agrees(gp.Equation(2, 1.0, terms=moving), PLANE, extrapolated(4))


def test_a_large_detuning():
    assert_agrees(gp.Equation(2, PAIR, terms=gp.Rabi(np.cos, 900.0)), PLANE, strang())


@pytest.mark.parametrize("scheme", [strang(), affine(4)], ids=str)
def test_amplitudes_stand_in_for_the_drives_step_by_step(scheme):
    def with_drives(first, second):
        drives = gp.Drive(np.cos, lambda t: first), gp.Drive(np.sin, lambda t: second, 1)
        return gp.Equation(1, PAIR, terms=[drives[0], gp.Nonlinearity(np.cos), drives[1]])

    amplitudes = np.random.default_rng(0).normal(size=(7, 2))
    state = start = rough(with_drives(0, 0), gp.Basis.hermite(12))
    for row in amplitudes.tolist():
        state = stepped(with_drives(*row), state, scheme, 0.1)
    advance = propagator(with_drives(np.nan, np.nan), start.basis, scheme, 0.1, **ON)
    assert_allclose(advanced(advance, start.psi, 7, start.t, amplitudes), state.psi, 0, 1e-12)


def test_a_batch_and_no_steps():
    advance = propagator(gp.Equation(2, 1.0, terms=gp.Coulomb(0.3)), PLANE, strang(), 0.1, **ON)
    batch = noise((3, *PLANE.shape))
    assert_allclose(advanced(advance, batch, 2)[1], advanced(advance, batch[1], 2), 0, 1e-13)
    assert_allclose(advanced(advance, batch, 0), batch, 0, 0)


@only("torch")
@pytest.mark.parametrize("name", TERMS)
def test_no_value_is_read(name):
    """PyTorch's meta device has shapes, and no values."""
    eq, basis = equation(name), basis_for(name, *PLANE.axes)
    advance = propagator(eq, basis, extrapolated(4), 0.1, "torch", device="meta")
    assert advance(np.array(rough(eq, basis).psi), 2).is_meta


def test_refusals():
    eq, line = gp.Equation(1, 1.0), gp.Basis.hermite(8)
    advance = propagator(eq, line, strang(), 0.1, **ON)
    narrow = ON["xp"].asarray(np.ones(8, np.complex64))

    def made(term=(), **how):
        return lambda: propagator(gp.Equation(1, terms=term), line, strang(), 0.1, **ON | how)

    for words, call in {
        "psi has shape": lambda: advance(np.ones(9)),
        "psi must be an array of": lambda: advance(narrow),
        "steps must be at least": lambda: advance(np.ones(8), -1),
        "a column for each Drive, 0": lambda: advance(np.ones(8), 2, 0, np.ones((2, 1))),
        "Cutoff.*leave xp out": made(gp.Cutoff(5)),
        "LocalTerm.*leave xp out": made(gp.LocalTerm(lambda psi, t, x: psi[..., :])),
        "xp must be an array library": made(xp=special),
        "dtype must be": made(dtype=float),
    }.items():
        with pytest.raises((ValueError, TypeError), match=words):
            call()


def test_the_libraries_are_optional():
    run_python(
        """
        import sys, pytest
        assert not {"jax", "torch", "cupy", "array_api_compat"} & set(sys.modules)
        sys.modules.update(dict.fromkeys(["jax", "torch", "cupy"]))
        for name, remedy in (("jax", ".jax."), ("torch", ".torch."), ("cupy", "cupy-cuda")):
            with pytest.raises(ImportError, match=f"pip install.*{remedy}"):
                gp.evolve(eq, start, 0.1, xp=name)
        with pytest.raises(ValueError, match="give xp too"):
            gp.evolve(eq, start, 0.1, device="cuda")
        """
    )


@only("jax")
def test_jax_does_not_lose_digits_silently():
    run_python(
        """
        import jax.numpy, pytest
        with pytest.raises(ValueError, match="jax_enable_x64"):
            gp.evolve(eq, start, 0.1, xp=jax.numpy)
        ours = gp.evolve(eq, start, 0.1, xp=jax.numpy, dtype=np.complex64).state
        assert 1e-9 < abs(ours.psi - gp.evolve(eq, start, 0.1).state.psi).max() < 1e-4
        """
    )
