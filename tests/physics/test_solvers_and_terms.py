"""Which solver takes which term, written out by hand. The manual shows the same table."""

import re

import numpy as np
import pytest

import gpecore as gp
from gpecore._physics.terms.base import Term
from tests.common import ROOT, gaussian, start_for, unresolved

TABLE = """
| Term | `dt`, `Stepper` | `tol`, `adapt` | At rest | Why not |
|---|---|---|---|---|
| `Potential`, `AxisPotential`, `Nonlinearity`, `Rotation` | yes | yes | yes | |
| `Spin`, `Coupling`, `Rabi`, `SpinOrbit` | yes | yes | yes | |
| `Dipolar`, `Coulomb`, `Nonlocal`, `Cutoff` | yes | yes | yes | |
| `LocalEnergy`, `Dispersion` | yes | yes | yes | |
| `LocalTerm`, or a component of infinite mass | yes | yes | no | The one has no energy, and the other cannot move to lower it |
| `Drive`, `MovingPotential`, or any strength that is a function of t | yes | yes | no | Nothing rests while the equation changes |
| `Loss`, `Absorber`, `Damping` | yes | yes | no | They do not keep the mass that a state of rest is given |
| `Noise` | yes | no | no | Its paths are nowhere smooth, so a step has no error to control, and nothing rests |
"""  # noqa: E501
SIGMA = np.eye(2)[::-1]
TERMS = [
    gp.Potential(gaussian),
    gp.AxisPotential(0, np.cos),
    gp.Nonlinearity(1.0, 4),
    gp.Rotation(0.2),
    gp.Spin(1, 0.5, q=0.3),
    gp.Coupling(SIGMA, profile=gaussian),
    gp.Rabi(1.0),
    gp.SpinOrbit(0, np.diag([0.2, -0.2])),
    gp.Dipolar(0.3, width=0.7),
    gp.Coulomb(0.3),
    gp.Nonlocal(gaussian),
    gp.Cutoff(6),
    gp.Drive(gaussian, np.sin),
    gp.MovingPotential(gaussian),
    gp.Loss(0.1),
    gp.Absorber(2.5, 0.1),
    gp.Damping(0.1, 1),
    gp.Noise(1e-3),
    gp.LocalEnergy(lambda n: n**2.5),
    gp.LocalTerm(lambda psi, t, x, y: gaussian(x, y) - psi),
    gp.Dispersion(lambda p, q: p**4 / 10),
]
CHANGING = [
    gp.Nonlinearity(np.cos),
    gp.Coupling(SIGMA, np.cos),
    gp.Dipolar(np.cos, width=0.7),
    gp.Coulomb(np.cos),
    gp.Dipolar(0.3, lambda t: (t, 0, 1), 0.7),
    gp.Rotation(np.sin),
    gp.Rabi(1.0, np.sin),
    gp.Spin(1, 0.5, q=np.sin),
    gp.Loss(np.sin),
    gp.Damping(np.cos, np.cos),
]


def answers(name):
    (row,) = (line for line in TABLE.splitlines() if f"`{name}`" in line)
    return [cell.strip() == "yes" for cell in row.split("|")[2:5]]


def test_the_manual_has_the_table_and_the_table_every_term():
    assert TABLE in (ROOT / "docs" / "terms.md").read_text("utf-8")
    things = {name: getattr(gp, name) for name in gp.__all__}
    kinds = {name for name, kind in things.items() if type(kind) is type and issubclass(kind, Term)}
    assert kinds == set(re.findall(r"`([A-Z]\w+)`", TABLE)) - {"Stepper"}
    assert kinds == {type(term).__name__ for term in TERMS}


@unresolved
@pytest.mark.parametrize("term", TERMS + CHANGING, ids=lambda term: type(term).__name__)
def test_a_term_in_every_solver(term):
    name = type(term).__name__
    pair = isinstance(term, gp.Coupling | gp.Rabi | gp.SpinOrbit)
    needed = [gp.Cutoff(6), gp.Damping(0.1, 1)] * isinstance(term, gp.Noise)
    eq = gp.Equation(2, 0.5 + np.eye(2) if pair else 1.0, terms=[term, *needed])
    axis = (
        gp.Fourier(20, (-5, 5)) if isinstance(term, gp.Absorber | gp.Dispersion) else gp.Hermite(16)
    )
    start = start_for(eq, gp.Basis(axis, axis))
    fixed, by_tolerance, at_rest = answers("Drive" if term in CHANGING else name)
    rest = gp.ground_state(eq, start.basis, tol=1e-8) if at_rest else start
    calls = [
        (fixed, lambda: gp.evolve(eq, start, 0.02, dt=0.01, rng=1)),
        (fixed, lambda: gp.Stepper(eq, start.basis, gp.schemes.strang(), 0.01, rng=1)),
        (by_tolerance, lambda: gp.evolve(eq, start, 0.02, tol=1e-3)),
        (by_tolerance, lambda: gp.evolve(eq, start, 0.02, tol=1e-3, adapt=True)),
        (at_rest, lambda: gp.ground_state(eq, seed=rest, tol=1e-3)),
        (at_rest, lambda: gp.gradient_flow(eq, rest, 0.02, dt=0.01)),
        (at_rest, lambda: gp.stationary_state(eq, rest, basis=start.basis)),
        (at_rest, lambda: gp.bogoliubov(eq, rest, 1, tol=1e-3)),
    ]
    for is_taken, call in calls:
        if is_taken:
            assert call() is not None
        else:
            with pytest.raises(ValueError, match=name):
                call()
