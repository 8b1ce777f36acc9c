"""No result depends on the unit of length."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import gpecore as gp
from tests.common import gaussian, lopsided

LENGTHS = st.floats(-6, 6).map(lambda power: 10**power)


def problems(L):
    """Equations, with a basis or None. Energies go as 1 / L², and |ψ|² as 1 / L^dim."""

    def potential(f):
        return gp.Potential(lambda *xs: f(*(x / L for x in xs)) / L**2)

    box, ring = gp.Sine(64, (0, L)), gp.Fourier(96, (0, 6 * L), ring=True)
    return [
        (gp.Equation(1, 100 / L, L**-2), None),
        (gp.Equation(1, 100 / L, L**-2), gp.Basis(gp.Hermite(150, 0.7 * L))),
        (gp.Equation(1, -3 / L, 0), None),
        (gp.Equation(1, 1 / L, 0, [gp.Nonlinearity(-(L**-1.5), 1)]), None),
        (gp.Equation(1, 2 / L, 0, [potential(lambda x: -9 * gaussian(x - 7))]), None),
        (gp.Equation(1, 30 / L, 0), gp.Basis(box)),
        (gp.Equation(1, -4 / L, 0, [potential(lambda x: np.cos(np.pi * x / 3))]), gp.Basis(ring)),
        (gp.Equation(1, np.array([[5, 9], [9, 4]]) / L, L**-2, [gp.Rabi(0.3 / L**2)]), None),
        (gp.Equation(2, 20.0, L**-2, [gp.Rotation(0.6 / L**2)]), None),
        (gp.Equation(3, -5 * L, L**-2), None),
    ]


@pytest.mark.parametrize("index", range(len(problems(1))))
@settings(max_examples=4)
@given(LENGTHS)
@example(1e6)
@example(1e-6)
def test_ground_states(index, L):
    plain, scaled = (gp.ground_state(*problems(length)[index]) for length in (1, L))
    assert scaled.energy * L**2 == pytest.approx(plain.energy, rel=1e-9)
    assert scaled.chemical_potential * L**2 == pytest.approx(plain.chemical_potential, rel=1e-7)


def test_known_values():
    for L in (1e6, 1e-4):
        assert gp.ground_state(*problems(L)[0]).energy * L**2 == pytest.approx(8.508526756, 1e-9)
    free = gp.ground_state(gp.Equation(1, gamma=0), gp.Basis(gp.Sine(2048, (0, 1))))
    assert free.energy == pytest.approx(np.pi**2 / 2, abs=1e-9)


def solved(L, solver, kind):
    axis = gp.Hermite(48, L) if kind is gp.Hermite else kind(64, (-9 * L, 9 * L))
    start = gp.Basis(axis, axis).sample(lambda x, y: lopsided(x / L, y / L) / L)
    drive = gp.Drive(lambda x, y: x / L**3, lambda t: np.sin(t / L**2) * (t > 0.3 * L**2))
    still = [] if kind is gp.Sine else [gp.Rotation(0.2 / L**2)]
    damping = gp.Damping(0.1, 2 / L**2)
    if solver == "flow":
        eq = gp.Equation(2, 2.0, L**-2, still)
        result = gp.gradient_flow(eq, start, 40 * L**2, dt=0.1 * L**2, tol=1e-3)
    else:
        eq = gp.Equation(2, 2.0, L**-2, [*still, drive] + [damping] * (solver == "damped"))
        result = gp.evolve(eq, start, 0.5 * L**2, dt=0.0499 * L**2 if solver == "dt" else None)
    return result.state.psi * L, result.basis_error


@settings(max_examples=16)
@given(
    LENGTHS,
    st.sampled_from(["tol", "dt", "damped", "flow"]),
    st.sampled_from([gp.Hermite, gp.Fourier, gp.Sine]),
)
def test_flows(L, solver, kind):
    (plain, error), (scaled, scaled_error) = solved(1, solver, kind), solved(L, solver, kind)
    assert np.abs(scaled - plain).max() < (1e-8 if solver in ("tol", "damped") else 1e-12)
    assert scaled_error == pytest.approx(error, rel=0.5, abs=1e-10)
