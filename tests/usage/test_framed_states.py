"""Every public function is right on a state in a frame, or names a basis that would do."""

import inspect
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpecore as gp
from tests.common import gaussian

AXES = gp.Hermite(20, 1.1, 0.4, 2.5, 0.8), gp.Hermite(22, 0.9, -0.2, -1.0, -0.6)
POINTS = np.linspace(-2, 2, 5), np.linspace(-1.5, 2, 4)
EQ = gp.Equation(2, 3.0, terms=[gp.Rotation(0.3), gp.Coulomb(0.4), gp.Potential(gaussian)])
PAIR = gp.Equation(2, [[1, 0.5], [0.5, 2]], terms=[gp.Rabi(1), gp.SpinOrbit(0, np.diag([1, -1]))])


def in_frame(count):
    """A vortex in the lowest modes of a frame."""
    basis = gp.Basis(*(gp.Hermite(2 * a.n, a.scale, a.center, a.momentum, a.chirp) for a in AXES))
    modes = np.zeros((count, *basis.shape), complex)
    modes[:, 0, 0], modes[:, 1, 0], modes[:, 0, 1] = 0.2 * np.arange(1, count + 1), 0.7, 0.7j
    return gp.State(basis, basis.backward(modes.squeeze()), 0.5)


def plain(state):
    box = gp.Basis(*[gp.Fourier(160, (-9, 9))] * 2)
    return gp.State(box, state.on_grid(*box.nodes), state.t)


def values(state):
    return getattr(state, "state", state).on_grid(*POINTS)


def saved(state, folder):
    gp.save(folder / "state.nc", state)
    return values(gp.load(folder / "state.nc"))


def resumed(state, folder):
    how = {"tol": 1e-6, "adapt": True, "save_at": [0.51, 0.52], "checkpoint": folder / "run.nc"}
    gp.evolve(gp.Equation(2), state, 0.52, callback=lambda _: True, **how)
    return values(gp.resume(gp.Equation(2), folder / "run.nc"))


def drawn(draw, *more, **named):
    def picture(state, folder):
        import matplotlib.pyplot as plt

        ax = np.ravel(draw(state, *more, limits=[(-2, 2)] * 2, **named))[0]
        plt.close("all")
        return ax.images[0].get_array()

    return picture


def film(state, **named):
    animation = gp.plot.animate([state], **named)
    animation.to_jshtml()
    return animation._fig.axes[0]


def by_state(f):
    return lambda state, folder: f(state)


# Each gives the same numbers for the state in its frame, and for that state on a fine box.
READERS = {
    "energy": by_state(lambda s: gp.energy(EQ, s)),
    "energy_parts": by_state(lambda s: [*gp.energy_parts(EQ, s).values()]),
    "chemical_potential": by_state(lambda s: gp.chemical_potential(EQ, s)),
    "residual": by_state(lambda s: gp.residual(EQ, s)),
    "angular_momentum": by_state(gp.angular_momentum),
    "overlap": by_state(lambda s: gp.overlap(gp.sample(gaussian, 2), s)),
    "find_vortices": by_state(lambda s: gp.find_vortices(s).positions),
    "imprint_vortex": by_state(lambda s: gp.angular_momentum(gp.imprint_vortex(s, core=2.0))),
    "wigner_sample": by_state(lambda s: values(gp.wigner_sample(s.normalized(1e16), rng=1)) / 1e8),
    "evolve": by_state(lambda s: values(gp.evolve(EQ, s, 0.52, tol=1e-6, adapt=True))),
    "ensemble": by_state(
        lambda s: gp.ensemble(EQ, s, 0.51, 1, rng=1, tol=1e-6, adapt=True).mean["energy"]
    ),
    "save": saved,
    "resume": resumed,
    "State.mass": by_state(lambda s: s.mass),
    "State.masses": by_state(lambda s: s.masses),
    "State.density": by_state(lambda s: s.basis.integrate(s.density * gaussian(*s.basis.mesh))),
    "State.mean": by_state(lambda s: s.mean(lambda x, y: x * y)),
    "State.on_grid": by_state(lambda s: values(pickle.loads(pickle.dumps(s)))),
    "State.normalized": by_state(lambda s: values(s.normalized(3))),
    "State.gathered": by_state(lambda s: values(s.gathered())),
    "State.resampled": by_state(lambda s: s.resampled(gp.Basis.hermite((160, 160))).psi),
    "State.multiplied": by_state(lambda s: values(s.multiplied(lambda x, y: np.cos(x), tol=1e-8))),
    "State.in_cartesian": by_state(lambda s: values(s.in_cartesian())),
    "State.in_momentum_space": by_state(lambda s: values(s.in_momentum_space())),
    "plot.density": drawn(gp.plot.density),
    "plot.phase": lambda s, folder: np.exp(1j * drawn(gp.plot.phase)(s, folder)),
    "plot.vortices": drawn(gp.plot.vortices),
    "plot.animate": drawn(film),
    "plot.flow": drawn(gp.plot.flow),
}
OF_MIXTURES = {
    "spin_density": by_state(lambda s: s.basis.integrate(gp.spin_density(s))),
    "State.component": by_state(lambda s: [*values(s.component(1)).flat, gp.energy(PAIR, s)]),
    "plot.components": drawn(gp.plot.components),
    "plot.spin": drawn(gp.plot.spin),
}
TRAP = gp.Equation(2, 3.0)
SEEDED = {
    "ground_state": lambda seed: gp.ground_state(TRAP, seed=seed),
    "stationary_state": lambda seed: gp.stationary_state(TRAP, seed, mass=1),
}
ON_ITS_BASIS = {
    "evolve": lambda s: gp.evolve(TRAP, s, s.t + 1e-3, dt=1e-3),
    "Stepper": lambda s: gp.Stepper(TRAP, s.basis, gp.schemes.strang(), 0.1),
    "gradient_flow": lambda s: gp.gradient_flow(TRAP, s, 1e-3, dt=1e-3),
    "bogoliubov": lambda s: gp.bogoliubov(TRAP, s),
    "wigner_sample": lambda s: gp.wigner_sample(s, rng=1, cutoff=2),
}
# They describe the basis, or are given a state only to hold it.
OTHERS = {"State.basis", "State.psi", "State.t", "State.tail", "load", "Evolution", "GroundState"}
OTHERS |= {"Spectrum", "InstabilityError"}
OTHERS |= {"plot.kinetic_spectrum", "plot.tracks", "plot.vortex_lines"}  # see tests/analysis


def test_no_function_of_a_state_is_missing():
    public = {name: getattr(gp, name) for name in gp.__all__}
    public |= {f"plot.{name}": getattr(gp.plot, name) for name in gp.plot.__all__}
    takers = {
        name
        for name, thing in public.items()
        if callable(thing)
        for each in inspect.signature(thing).parameters.values()
        if "states.State" in str(each.annotation) or each.name in ("state", "seed")
    }
    takers |= {f"State.{name}" for name in dir(gp.State) if name[0] != "_"}
    assert takers <= {*READERS, *OF_MIXTURES, *SEEDED, *ON_ITS_BASIS, *OTHERS}
    assert len(takers) > 35


@pytest.mark.parametrize("name", READERS | OF_MIXTURES)
def test_a_reader(name, tmp_path):
    state, read = in_frame(1 + (name in OF_MIXTURES)), (READERS | OF_MIXTURES)[name]
    assert_allclose(read(state, tmp_path), read(plain(state), tmp_path), atol=1e-5)


@pytest.fixture(scope="module")
def flown():
    return gp.evolve(gp.Equation(2, 3.0, 0), gp.ground_state(TRAP), 20, tol=1e-6, adapt=True).state


@pytest.mark.parametrize(
    "name", ["ground_state", pytest.param("stationary_state", marks=pytest.mark.slow)]
)
def test_a_flight_as_a_seed(name, flown):
    assert flown.basis.axes[0].chirp
    assert SEEDED[name](flown).energy == pytest.approx(gp.ground_state(TRAP).energy, 1e-8)


@pytest.mark.parametrize("name", ON_ITS_BASIS)
def test_a_refusal_holds_a_basis_that_would_do(name):
    state = in_frame(1)
    with pytest.raises(ValueError, match=r"resampled\(Basis\(Fourier") as caught:
        ON_ITS_BASIS[name](state)
    moved = state.resampled(caught.value.basis)
    assert_allclose(values(moved), values(state), atol=1e-9)
    if name != "bogoliubov":
        ON_ITS_BASIS[name](moved)


@pytest.mark.parametrize(
    "term",
    [
        gp.Loss(0.3, 2),
        gp.Damping(0.05, 1),
        gp.SpinOrbit(0, [[0.5]]),
        gp.Dipolar(0.5, (1, 0, 1), 0.7),
        gp.Nonlocal(gaussian),
        gp.Coulomb(0.4),
        gp.Rotation(0.3),
        gp.Cutoff(30),
    ],
    ids=lambda term: type(term).__name__,
)
def test_a_run_goes_on_under_any_term(term):
    eq, state = gp.Equation(2, 1.0, terms=term), in_frame(1)
    ours = gp.evolve(eq, state, 0.6, tol=1e-5, adapt=True)
    start = plain(state)
    if isinstance(term, gp.Cutoff):
        start = start.resampled(gp.Basis.hermite((160, 160)))
    assert_allclose(values(ours), values(gp.evolve(eq, start, 0.6, tol=1e-6)), atol=2e-5)


def test_an_absorber_says_where_its_ends_would_be():
    eq, start = gp.Equation(1, gamma=0, terms=gp.Absorber(3.0)), gp.sample(gaussian, 1, mass=1)
    with pytest.raises(ValueError, match=r"ends of the state's basis.*Fourier\(n=") as caught:
        gp.evolve(eq, start, 10, adapt=True)
    run = gp.evolve(eq, start.resampled(caught.value.basis), 10, tol=1e-4, adapt=True)
    assert 0.5 < run.state.mass < 1
