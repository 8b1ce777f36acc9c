"""The cheapest settings found with which each solver reaches each target."""

from typing import NamedTuple


class Setting(NamedTuple):
    n: int  # nodes per axis
    grid: str  # "Hermite" or "Fourier"
    size: float  # the Hermite scale, or half the box
    method: str | int  # XMDS2's algorithm, or the order of Blanes and Moan's splitting
    steps: int = 0
    schedule: tuple[tuple[float, int], ...] = ()  # in imaginary time: (step, how many)
    accuracy: float = 0.0  # in place of the method and the steps


def hermite(n, scale, method="", steps=0, schedule=()):
    return Setting(n, "Hermite", scale, method, steps, schedule)


def fourier(n, half_width, method="", steps=0, schedule=()):
    return Setting(n, "Fourier", half_width, method, steps, schedule)


def halving(first, count, stages):
    """Each stage has half the step of the one before, for the same time."""
    return tuple((first / 2**k, count * 2**k) for k in range(stages))


# PyGPE is second order, and does not reach 1e-10.
SETTINGS = {
    ("W1", 1e-6): {
        "gpecore": hermite(40, 1, 6, 42),
        "XMDS2": hermite(40, 1, "RK4", 190),
        "JAX": fourier(50, 8.8, 4, 80),
        "PyGPE": fourier(50, 8.8, steps=7700),
    },
    ("W1", 1e-10): {
        "gpecore": fourier(108, 12.7, 6, 160),
        "XMDS2": hermite(82, 1, "RK9", 110),
        "JAX": fourier(108, 12.7, 6, 160),
    },
    ("W2", 1e-6): {
        "gpecore": fourier(120, 12, 4, 34),
        "XMDS2": fourier(120, 12, "RK4", 480),
        "JAX": fourier(120, 12, 4, 34),
        "PyGPE": fourier(120, 12, steps=2400),
    },
    ("W2", 1e-10): {
        "gpecore": fourier(216, 15.7, 6, 72),
        "XMDS2": fourier(216, 15.7, "ARK89"),
        "JAX": fourier(216, 15.7, 6, 80),
    },
    ("W3", 1e-6): {
        "gpecore": fourier(40, 7.2, 4, 8),
        "XMDS2": hermite(36, 0.9, "RK4", 45),
        "JAX": fourier(40, 7.2, 4, 8),
        "PyGPE": fourier(40, 7.2, steps=460),
    },
    ("W3", 1e-10): {
        "gpecore": fourier(90, 10.2, 6, 17),
        "XMDS2": fourier(90, 10.2, "ARK89"),
        "JAX": fourier(90, 10.2, 6, 17),
    },
    ("G1", 1e-10): {
        "gpecore": hermite(28, 1),
        "XMDS2": hermite(28, 1, "RK4", schedule=((0.1, 45),)),
        "JAX": fourier(32, 6, schedule=halving(0.05, 15, 3)),
        "PyGPE": fourier(32, 6, schedule=halving(0.04, 15, 10)),
    },
    ("G2", 1e-10): {
        "gpecore": hermite(52, 0.8),
        "XMDS2": fourier(54, 8, "RK4", schedule=((0.03, 80), (0.01, 60))),
        "JAX": fourier(54, 8, schedule=((0.06, 30), (0.015, 45), (0.00375, 67))),
        "PyGPE": fourier(54, 8, schedule=halving(0.02, 25, 9)),
    },
}

# The C loop is the same method as the JAX one.
for (name, accuracy), settings in SETTINGS.items():
    if name.startswith("W"):
        settings["FFTW"] = settings["MKL"] = settings["JAX"]
        settings["by tol"] = settings["plain"] = settings["gpecore"]._replace(accuracy=accuracy)
