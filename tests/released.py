"""Makes the files that a release leaves behind, for later versions to open.

With that release installed, run `python -m tests.released tests/data/version<format>`.
"""

import inspect
import json
import pickle
import sys
from pathlib import Path

import numpy as np

import gpecore as gp


def ripple(x):
    return np.cos(x)


def pulse(t):
    return np.sin(t) + (0.6 < t < 0.7)


def width(state):
    return state.mean(lambda x: x**2)


def cloud(*xs):
    return np.exp(-sum((x - 0.3) ** 2 for x in xs) / 2 + 0.2j * xs[0])


DRIVEN = gp.Equation(1, 1.0, terms=[gp.Drive(ripple, np.sin), gp.Potential(ripple)])
PULSED = gp.Equation(1, 1.0, terms=[gp.Drive(ripple, pulse)])
MIXTURE = gp.Equation(1, [[2.0, 1.0], [1.0, 3.0]])
RUNS = {
    "fixed": (DRIVEN, {"dt": 0.125, "scheme": gp.schemes.affine(4), "keep_states": True}),
    "composed": (PULSED, {"dt": 0.05}),
    "adaptive": (DRIVEN, {"tol": 1e-7}),
}


def state():
    basis = gp.Basis(gp.Hermite(3, 0.7, 1), gp.Fourier(4, (-1, 2)), gp.Sine(2, (0, 1)))
    return gp.State(basis, cloud(*basis.mesh), 0.5)


def run(name, **more):
    eq, how = (RUNS | LATER_RUNS | THIRD_RUNS)[name]
    start = gp.Basis.hermite(64).sample(cloud) if eq.dim == 1 else VORTEX
    saved = [0, 0.5, 1]
    return gp.evolve(eq, start, 1, save_at=saved, observe={"width": width}, **how, **more)


def things():
    ground = gp.ground_state(MIXTURE, gp.Basis.hermite(40))
    terms = [gp.AxisPotential(0, np.cos), gp.Drive(np.hypot, np.sin), gp.Potential(np.hypot, 1)]
    terms += [gp.Nonlinearity(0.5, 3), gp.Damping(0.1, 1), gp.Rotation(0.2), gp.Rabi(1, 0.5)]
    eq = gp.Equation(2, np.eye(2), (1, 2), terms)
    stepper = gp.Stepper(eq, gp.Basis.hermite((8, 8)), gp.schemes.extrapolated(4), 0.1)
    lab = gp.units.Experiment("Rb87", atoms=1e4, scattering_length_bohr=100, trap_hz=(1, 2, 3))
    return {
        "state": state(),
        "ground": ground,
        "evolution": run("fixed"),
        "others": [
            eq,
            stepper,
            lab,
            gp.MovingPotential(np.hypot),
            gp.schemes.blanes_moan(4),
            gp.Checkpoint("/run.nc", 5),
            gp.find_vortices(
                gp.Basis.hermite((20, 20)).sample(lambda x, y: (x + 1j * y) * cloud(x, y))
            ),
            gp.ConvergenceError("why", ground),
            gp.InstabilityError("why", ground.state),
            gp.ResolutionWarning("why", 0, ground.basis),
        ],
    }


WARM = gp.Equation(1, 0.5, terms=[gp.Cutoff(6), gp.Damping(0.1, 2.0), gp.Noise(1.0)])
LATER_RUNS = {  # from format 2 on
    "noisy": (WARM, {"dt": 0.05, "rng": 1}),
    "following": (gp.Equation(1, 1.0, 0, [gp.Loss(0.1, 3)]), {"tol": 1e-7, "adapt": True}),
}


def later_things():
    eq, basis = gp.Equation(1, 2.0, terms=[gp.Spin(1, 0.5, q=0.1)]), gp.Basis.hermite(32)
    flip = np.eye(2)[::-1]
    terms = [gp.Coupling(flip, np.cos), gp.SpinOrbit(0, flip), gp.Absorber(1), gp.Coulomb(1)]
    terms += [gp.Dipolar(1, width=0.5), gp.Nonlocal(np.hypot), gp.Loss(1)]
    return {
        "spectrum": gp.bogoliubov(eq, gp.ground_state(eq, basis), 2),
        "ensemble": gp.ensemble(WARM, basis.sample(cloud), 0.5, 2, rng=0, dt=0.05),
        "equation": gp.Equation(2, np.eye(2), 1, terms, (1, 2)),
        "lab": gp.units.Spinor("Na23", atoms=1e4, trap_hz=50, count_atoms=True),
        "axes": (gp.Hermite(4, 1, 0, 0.5, 0.1), gp.Fourier(4, (0, 1), ring=True)),
    }


def pumped(psi, t, x):
    return np.exp(-(x**2) - 1j * t) - psi / 2


VORTEX = gp.Basis(gp.Radial(24, charge=1)).sample(lambda r: r * np.exp(-(r**2) / 2))
THIRD_RUNS = {  # from format 3 on
    "round": (gp.Equation(2, 1.0, 0), {"tol": 1e-7, "adapt": True}),
    "single": (DRIVEN, {"dt": 0.05, "dtype": np.complex64}),
    "own": (gp.Equation(1, np.cos, terms=gp.LocalTerm(pumped)), {"dt": 0.05}),
}


def third_things():
    eq = gp.Equation(2, 5.0)
    ground = gp.ground_state(eq, VORTEX.basis)
    terms = [gp.LocalEnergy(np.square), gp.LocalTerm(np.where), gp.Dispersion(np.cos)]
    return {
        "round_spectrum": gp.bogoliubov(eq, ground, 2, angular_momentum=2),
        "equation": gp.Equation(1, np.cos, np.cosh, terms),
        "axis": gp.Radial(4, 3, 0.5, chirp=0.1),
    }


def signatures():
    """Every public name, with the name, kind and default of each parameter if it has any."""
    found = {}
    for module in (gp, gp.analysis, gp.arrays, gp.schemes, gp.units, gp.plot):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            is_dict = isinstance(thing, type) and issubclass(thing, dict)  # which has no signature
            found[path] = None if is_dict else thing
            if isinstance(thing, type) and not is_dict:
                members = (member for member in dir(thing) if not member.startswith("_"))
                own = (member for member in members if not hasattr(Exception, member))
                found |= {f"{path}.{member}": getattr(thing, member) for member in own}
    return {
        path: [
            [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
            for p in (inspect.signature(thing).parameters.values() if callable(thing) else ())
        ]
        for path, thing in found.items()
    }


if __name__ == "__main__":
    folder, made = Path(sys.argv[1]), things()
    (folder / "things.pickle").write_bytes(pickle.dumps(made))
    lines = (f"{json.dumps(path)}: {json.dumps(entry)}" for path, entry in signatures().items())
    (folder / "signatures.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    for name in ("state", "ground", "evolution"):
        gp.save(folder / f"{name}.nc", made[name])
    (folder / "later.pickle").write_bytes(pickle.dumps(made := later_things()))
    for name in ("spectrum", "ensemble"):
        gp.save(folder / f"{name}.nc", made[name])
    (folder / "third.pickle").write_bytes(pickle.dumps(made := third_things()))
    gp.save(folder / "round_spectrum.nc", made["round_spectrum"])
    for name in RUNS | LATER_RUNS | THIRD_RUNS:
        run(name, checkpoint=gp.Checkpoint(folder / f"{name}.nc"), callback=lambda s: s.t > 0)
