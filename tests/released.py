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
    eq, how = RUNS[name]
    start, saved = gp.Basis.hermite(64).sample(cloud), [0, 0.5, 1]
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


def signatures():
    """Every public name, with the name, kind and default of each parameter if it has any."""
    found = {}
    for module in (gp, gp.schemes, gp.units, gp.plot):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = thing
            if isinstance(thing, type):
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
    for name in RUNS:
        run(name, checkpoint=gp.Checkpoint(folder / f"{name}.nc"), callback=lambda s: s.t > 0)
