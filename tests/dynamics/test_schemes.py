from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpecore as gp
from gpecore.schemes import affine, blanes_moan, composition, extrapolated, lie, strang, yoshida
from tests.common import distance, lopsided, measured_order, stepped

EQ = gp.Equation(1, 3.0, 1.3)
START = gp.Basis.hermite(24, 1.3).sample(lopsided)
RUTH = composition([7 / 24, 3 / 4, -1 / 24], [2 / 3, -2 / 3, 1], 3)


def test_published_weights():
    assert affine(6).weights == (Fraction(1, 48), Fraction(-8, 15), Fraction(81, 80))


@pytest.mark.parametrize("order", range(2, 26, 2))
def test_order_conditions_hold_exactly(order):
    for scheme, total in ((affine(order), Fraction(1, 2)), (extrapolated(order), 1)):
        moments = [
            sum(w / Fraction(m) ** (2 * k) for m, w in enumerate(scheme.weights, 1))
            for k in range(order // 2)
        ]
        assert moments == [total] + [0] * (order // 2 - 1)
        assert scheme.order == order and scheme.forward_only


@given(st.lists(st.integers(1, 30), min_size=2, max_size=6, unique=True))
def test_any_substeps_meet_the_conditions(counts):
    scheme = affine(2 * len(counts), counts)
    assert sum(scheme.weights) == Fraction(1, 2)
    assert sum(w / m**2 for m, w in zip(counts, scheme.weights, strict=True)) == 0
    assert scheme.flows == 4 * sum(counts)


@pytest.mark.parametrize(
    ("scheme", "steps"),
    [(lie(), 200), (strang(), 50), (RUTH, 100), (affine(6, (4, 1, 2)), 24)]
    + [(family(q), 24) for family in (affine, extrapolated) for q in (2, 4, 6, 8)]
    + [(blanes_moan(4), 20), (blanes_moan(6), 16)]
    + [(yoshida(q), 64) for q in (2, 4, 6, 8)],
    ids=str,
)
def test_measured_order(scheme, steps):
    assert measured_order(EQ, START, scheme, 1.0, steps) == pytest.approx(scheme.order, abs=0.3)


@pytest.mark.parametrize("family", [affine, extrapolated])
@pytest.mark.parametrize("order", range(10, 26, 2))
def test_high_orders_meet_a_converged_run(family, order):
    converged = stepped(EQ, START, blanes_moan(6), 1 / 500, 500)
    # Rounding grows with the weights, whose moduli add up to 2000 at order 24.
    allowed = 2e-11 if order == 10 else 2e-15 * sum(map(abs, family(order).weights)) + 1e-12
    assert distance(stepped(EQ, START, family(order), 1 / 20, 20), converged) < allowed


@pytest.mark.parametrize("order", range(2, 26, 2))
def test_the_engine_counts_the_papers_flows(order):
    stats = gp.evolve(EQ, START, 0.03, dt=0.01, scheme=affine(order)).stats
    assert stats.steps == 3
    assert stats.flows == 3 * order * (order // 2 + 1) == 3 * affine(order).flows


def test_a_composition_is_checked_and_equals_the_built_in_one():
    assert composition([1], [0.5, 0.5], 2) == strang()
    assert not RUTH.forward_only
    with pytest.raises(ValueError, match="reach only 2"):
        composition([0.5, 0.5], [1], 4)
