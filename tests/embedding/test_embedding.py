import pickle
import re
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gpecore as gp
from gpecore.schemes import affine, blanes_moan, strang
from tests.common import ROOT, distance, gaussian, lopsided, start_for, stepped

EQ, BASIS = gp.Equation(2, 2.0), gp.Basis.hermite((24, 25))
START = BASIS.sample(lopsided)


def test_advance_is_in_place_and_equals_evolve():
    stepper, psi = gp.Stepper(EQ, BASIS, affine(4), 0.125), START.psi.copy()
    assert stepper.advance(psi, 0, t=2) == 2
    assert_array_equal(psi, START.psi)
    assert stepper.advance(psi, np.int64(7), stepper.advance(psi)) == stepper.t == 1
    assert_array_equal(psi, gp.evolve(EQ, START, 1, dt=0.125, scheme=affine(4)).state.psi)
    assert stepper.flows == 8 * 12


def test_advance_allocates_nothing_of_the_states_size():
    basis = gp.Basis.hermite((96, 96))
    stepper, psi = gp.Stepper(EQ, basis, affine(4), 0.01), basis.sample(lopsided).psi.copy()
    tracemalloc.start()
    stepper.advance(psi, 5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2000


def test_a_slow_runaway_is_caught_across_calls():
    stepper, psi = gp.Stepper(gp.Equation(2, 20.0), BASIS, affine(2), 0.1), START.psi.copy()
    with pytest.raises(gp.InstabilityError) as caught:
        for _ in range(10_000):
            stepper.advance(psi)
    assert_array_equal(caught.value.state.psi, psi)
    assert caught.value.state.mass == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("beta", [3.0, [[1, 2], [2, 3]]])
def test_the_host_changes_beta_and_the_potential(beta):
    kept = [gp.AxisPotential(0, np.cos), gp.Drive(lambda x, y: y, np.cos)]
    first = gp.Equation(2, 0 * np.array(beta), terms=[gp.Potential(gaussian), *kept])
    stepper, start = gp.Stepper(first, BASIS, strang(), 0.1), start_for(first, BASIS)
    stepper.set_beta(beta)
    values = abs(START.psi)
    for potential, terms in ((values, [gp.Potential(values)]), (None, [])):
        stepper.set_potential(potential)
        expected = stepped(gp.Equation(2, beta, terms=kept + terms), start, strang(), 0.1, 3)
        psi = start.psi.copy()
        stepper.advance(psi, 3)
        assert distance(gp.State(BASIS, psi), expected) < 1e-15
        assert len(stepper.equation.terms) == 2 + len(terms)


def test_everything_pickles():
    def copied(thing):
        return pickle.loads(pickle.dumps(thing))

    eq = gp.Equation(2, 2.0, terms=[gp.Potential(gaussian), gp.Rotation(0.1)])
    basis = gp.Basis(gp.Hermite(24), gp.Fourier(32, (-7, 7)))
    assert copied(basis) == basis and copied(blanes_moan(4)) == blanes_moan(4)
    state = basis.sample(lopsided, t=1)
    run = gp.evolve(eq, state, 1.5, dt=0.125, scheme=affine(4), keep_states=True)
    psi = copied(state).psi.copy()
    copied(gp.Stepper(copied(eq), basis, affine(4), 0.125)).advance(psi, 4)
    assert_array_equal(psi, copied(run).states[-1].psi)
    assert copied(run).stats == run.stats and not copied(state).psi.flags.writeable
    ground = gp.ground_state(EQ, BASIS)
    assert copied(gp.ConvergenceError("why", ground)).result.energy == ground.energy
    assert copied(gp.InstabilityError("why", state)).state.t == 1
    assert copied(gp.ResolutionWarning("why", 1, basis)).proposal == basis.axes[1]


def test_show_config(capsys):
    gp.show_config()
    shown = capsys.readouterr().out
    assert all(word in shown for word in (gp.__version__, "BLAS", "OpenMP", "baseline"))


def test_reprs_are_short():
    eq = gp.Equation(
        2, 2.0, terms=[gp.Potential(np.zeros(BASIS.shape)), gp.Drive(gaussian, np.sin)]
    )
    things = [
        eq,
        BASIS,
        START,
        affine(8),
        gp.Stepper(eq, BASIS, strang(), 0.1),
        gp.Checkpoint("/a"),
    ]
    things += [gp.evolve(eq, START, 0.1), gp.ground_state(EQ, BASIS), gp.find_vortices(START)]
    for thing in things:
        assert len(repr(thing)) < 250 and not re.search("\n|0x", repr(thing))


def test_nothing_is_public_by_accident():
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    for module in (gp, gp.analysis, gp.arrays, gp.schemes, gp.units, gp.plot):
        names = {name for name in vars(module) if not name.startswith("_")} - {"capi", "include"}
        assert names == set(module.__all__) - {"__version__"}
        for name in names:
            thing = getattr(module, name)
            assert re.search(rf"\b{name}\b", reference), name
            assert thing.__doc__ or name.isupper(), name
            if isinstance(thing, type) and not issubclass(thing, Exception):
                for member in set(dir(thing)) - set(dir(dict) * issubclass(thing, dict)):
                    assert member.startswith("_") or re.search(rf"\b{member}\b", reference), member
