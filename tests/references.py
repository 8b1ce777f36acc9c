"""Makes the reference values that the tests quote and that have no published source.

`python -m tests.references` prints them all. No solver of the package is used: an `Equation` serves
only to describe a problem to the NumPy twin.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, integrate, linalg, special

import gpecore as gp
from tests.random_problems.twin import Twin

X, Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])


class Rest(NamedTuple):
    energy: float
    levels: np.ndarray  # the chemical potentials
    psi: np.ndarray  # times the root of each node's weight


def minimised(apply, precondition, psi, masses, residual=1e-12):
    """Preconditioned gradient descent with Barzilai and Borwein's steps. Rows keep their masses."""

    def dots(a, b):
        return (a.conj() * b).real.sum(axis=1, keepdims=True)

    masses, step, earlier = np.reshape(masses, (-1, 1)), 0.1, None
    for _ in range(20_000):
        psi = psi * np.sqrt(masses / dots(psi, psi))
        applied = apply(psi)
        levels = dots(psi, applied) / masses
        gradient = applied - levels * psi
        if np.linalg.norm(gradient) < residual * max(1, np.abs(levels).max()):
            # The energy is the integral of its gradient along the line from 0 to ψ.
            nodes, weights = np.polynomial.legendre.leggauss(3)
            slopes = [dots(psi, apply(psi * (1 + s) / 2)).sum() for s in nodes]
            return Rest(weights @ slopes, levels.ravel(), psi)
        direction = precondition(gradient)
        direction -= dots(psi, direction) / masses * psi
        if earlier:
            moved, change, turned = psi - earlier[0], gradient - earlier[1], direction - earlier[2]
            step = abs(dots(moved, change).sum() / dots(change, turned).sum())
        earlier = psi, gradient, direction
        psi = psi - min(step, 0.2 / np.linalg.norm(direction)) * direction
    raise AssertionError("it has not converged")


def on_grid(eq, shape, halves, seed=None, masses=1.0, shift=5.0, residual=1e-11):
    """The minimum that a seed leads to. With one mass, the components share it."""
    twin = Twin(eq, shape, np.array(halves, float))
    root, rows = np.sqrt(np.prod(2 * twin.halves / shape)), np.size(masses)
    seed = seed or (lambda *xs: np.exp(-sum((4 * x / h) ** 2 for x, h in zip(xs, halves))))  # noqa: B905
    psi = np.ones((eq.components, *shape), complex) * seed(*twin.xs)
    scale = (1 + np.abs(twin.hamiltonian(0 * psi + 1e-30)) * 1e30 / shift) ** -0.5

    def precondition(values):
        modes = fft.fftn(scale * values.reshape(psi.shape), axes=twin.axes) / (twin.kinetic + shift)
        return (scale * fft.ifftn(modes, axes=twin.axes)).reshape(rows, -1)

    def apply(values):
        return root * twin.hamiltonian(values.reshape(psi.shape) / root).reshape(rows, -1)

    return minimised(apply, precondition, psi.reshape(rows, -1), masses, residual)


def well(f, half, n, place=0.0, beta=0.0, gamma=0.0, shift=5.0):
    eq = gp.Equation(1, beta, gamma, [gp.Potential(f)])
    seed = lambda x: np.exp(-(((x - place) * 8 / half) ** 2))  # noqa: E731
    return on_grid(eq, [n], [half], seed, shift=shift, residual=1e-8).energy


def on_sphere(field, radius, n, width, shift):
    """For u = r ψ between walls. `field(r, density, poisson)` is all that multiplies ψ."""
    r = radius * np.arange(1, n + 1) / (n + 1)
    squares = (np.pi * np.arange(1, n + 1) / radius) ** 2

    def in_modes(factors, u):
        return fft.idst(factors * fft.dst(u, 1), 1)

    def apply(u):
        density = u**2 / (4 * np.pi * r**2 * r[0])
        inside = 4 * np.pi * in_modes(1 / squares, r * density) / r
        return in_modes(squares / 2, u) + field(r, density, inside + np.sum(u**2) / radius) * u

    seed = (r * np.exp(-((r / width) ** 2)))[None]
    return minimised(apply, lambda u: in_modes(1 / (squares / 2 + shift), u), seed, 1.0)


def oscillator_modes(dim, m, count=110):
    """The levels of the trap's modes of one parity or charge, their values, and the weights."""
    nodes, weights = np.polynomial.legendre.leggauss(700)
    r, k = 11 * (nodes + 1), np.arange(count)[:, None]
    order = abs(m) + dim / 2 - 1
    weights = 11 * weights * (2 if dim == 1 else 2 * np.pi * r)
    values = r ** abs(m) * special.eval_genlaguerre(k, order, r**2) * np.exp(-(r**2) / 2)
    return 2 * k.ravel() + order + 1, values / np.sqrt(values**2 @ weights)[:, None], weights


def round_state(dim, beta, charge):
    """By Galerkin's method, with the Bogoliubov eigenvalues for any m. In 1D, m is parity."""
    levels, modes, weights = oscillator_modes(dim, charge)
    rest = minimised(
        lambda c: levels * c + beta * (weights * (c @ modes) ** 3) @ modes.T,
        lambda c: c / (levels + 5),
        np.eye(1, len(levels)),
        1.0,
    )
    felt = beta * (rest.psi @ modes) ** 2 * weights

    def spectrum(m):
        """Those of positive norm, or that grow, without the phase mode."""
        orders = (charge + m, charge - m) if dim == 2 else (m, m)
        (up, u, _), (down, v, _) = (oscillator_modes(dim, order) for order in orders)
        matrix = np.block(
            [
                [np.diag(up - rest.levels) + 2 * (u * felt) @ u.T, (u * felt) @ v.T],
                [-(v * felt) @ u.T, -np.diag(down - rest.levels) - 2 * (v * felt) @ v.T],
            ]
        )
        values, vectors = linalg.eig(matrix)
        norms = np.repeat([1, -1], len(up)) @ np.abs(vectors) ** 2
        values = values[((norms > 1e-3) | (values.imag > 1e-3)) & (np.abs(values) > 1e-3)]
        return values[np.argsort(np.abs(values))]

    return rest, spectrum


def evolved(eq, shape, halves, start, duration):
    twin = Twin(eq, shape, np.array(halves, float))
    psi = np.ones((eq.components, *shape), complex) * start(*twin.xs)
    return [*twin.steps(psi, 0.0, duration, 1e-13)][-1][1]


def pushed(force, low, high, end):
    """⟨x⟩ in the trap, under the potential force(t) x between two times: -∫ F(t) sin(T - t) dt."""
    return -integrate.quad(lambda t: force(t) * np.sin(end - t), low, high, limit=999)[0]


def time():
    yield "-0.2968725037", pushed(lambda t: 100, 2, 2.003, 10)
    yield "-0.0433696591", pushed(lambda t: np.exp(-(((t - 53) / 0.2) ** 2)), 51, 55, 100)
    yield "-0.826967278", pushed(lambda t: np.sin(12 * np.pi * t) ** 2, 0, 4, 4)
    yield "-1.416146837", pushed(lambda t: 1, 1, 3, 3)
    lattice = np.diag(2.0 * np.arange(-15, 16) ** 2) + 1.5 * (np.eye(31, k=1) + np.eye(31, k=-1))
    yield "0.3077441822", abs(linalg.expm(-0.5j * lattice)[15, 15]) ** 2


def losses():
    for k3, density, phase in (
        (0, "0.731858535923", "-2.088165743707"),
        (0.5, "0.533460602160", "-1.700047995731"),
    ):
        eq = gp.Equation(1, 2.0, 0, [gp.Loss(0.3), gp.Loss(0.4, 2), gp.Loss(k3, 3)])
        psi = evolved(eq, [1], [1], lambda x: 1.5**0.5, 1.0).item()
        yield from ((density, abs(psi) ** 2), (phase, np.angle(psi)))
    eq = gp.Equation(1, terms=[gp.Loss(0.4, profile=np.square)])
    psi = evolved(eq, [96], [10], lambda x: np.exp(-(x**2) / 2) / np.pi**0.25, 2.0)
    yield "0.689551179778", np.sum(np.abs(psi) ** 2) * 20 / 96


def projected():
    yield "8.533022120638", np.sum(2 / np.arange(0.5, 10))


def spinors():
    eq = gp.Equation(1, 0, 0, [gp.Spin(1, 1.0, q=0.3)])
    psi = evolved(eq, [1], [0.5], lambda x: np.sqrt([[0.3], [0.5j], [0.2]]), 5.0)
    yield "0.443157669203", abs(psi[1, 0]) ** 2
    # A ferromagnet has c0 + c1, a polar gas c0, and a magnetised one the components m = ±1 alone.
    yield "36.13645823744", on_grid(gp.Equation(1, 885 - 4.1), [320], [16]).energy
    yield "15.24853509228", on_grid(gp.Equation(1, 241), [256], [13]).energy
    eq = gp.Equation(1, 241 + 7.5 * (2 * np.eye(2) - 1))
    yield "15.32089287544", on_grid(eq, [256], [13], masses=(0.75, 0.25)).energy
    eq = gp.Equation(1, np.zeros((2, 2)), terms=[gp.SpinOrbit(0, Z / 2), gp.Coupling(X / 2**0.5)])
    yield (
        "-0.2605136045459",
        on_grid(eq, [96], [10], lambda x: [[1], [-1]] * np.exp(-(x**2))).energy,
    )
    eq = gp.Equation(1, [[20, 10], [10, 30]], atomic_masses=(1, 2))
    rest = on_grid(eq, [192], [10], masses=(0.7, 0.3))
    yield "2.826525076223", rest.energy
    yield from zip(("4.394112323292", "5.079906926990"), rest.levels, strict=True)


def nonlocal_():
    for a, b, quoted in ((1, 2, "-7.608252030525e-3"), (10, 1, "5.023657204962e-4")):
        # The integral of Û |n(k)|² over the size of k leaves one over the cosine of its angle.
        def along(u, a=a, b=b):
            return (3 * u**2 - 1) / (a**2 + (b**2 - a**2) * u**2) ** 1.5

        yield (
            quoted,
            integrate.quad(along, 0, 1, epsabs=0, epsrel=1e-13)[0] / (2 * (2 * np.pi) ** 1.5),
        )
    eq = gp.Equation(3, 207.16, (1, 1, 0.5), [gp.Dipolar(33.146)])
    rest = on_grid(eq, [48, 48, 72], [7, 7, 12])
    yield from (("2.728099230485", rest.energy), ("3.582263629997", rest.levels[0]))
    rest = on_sphere(lambda r, density, poisson: -poisson, 80, 1023, 5, 0.2)
    yield "-0.1627692078421", rest.levels[0]
    q5 = integrate.quad(
        lambda u: (4.905 * u**2 - 0.635) ** 2.5, (0.635 / 4.905) ** 0.5, 1, epsabs=0
    )
    yield "5.311766067658", q5[0]


def droplets():
    """These take minutes."""
    eq = gp.Equation(3, 332.4918, (0.5, 1, 1.5), [gp.Dipolar(441.21666578)])
    rest = on_grid(eq, [80, 56, 60], [11, 7, 6], residual=1e-9)
    yield from (("4.339192853", rest.energy), ("5.81728744", rest.levels[0]))
    eq = gp.Equation(3, 531.987, 0, [gp.Dipolar(869.7987), gp.Nonlinearity(468.4146, 3)])
    shape, halves = [56, 56, 144], [2.5, 2.5, 12]
    seed = lambda x, y, z: np.exp(-(x**2 + y**2) / 0.2 - z**2 / 20)  # noqa: E731
    rest = on_grid(eq, shape, halves, seed, shift=15, residual=1e-6)
    yield from (("-5.311038", rest.energy), ("-9.088703", rest.levels[0]))
    x, _, z = Twin(eq, shape, np.array(halves)).xs
    for quoted, u in (("0.2143996", x), ("2.932498", z)):
        yield quoted, np.sum(np.abs(u * rest.psi.reshape(shape)) ** 2) ** 0.5


def spectra():
    spectrum = round_state(1, 100.0, 0)[1]
    found = np.sort(np.concatenate([spectrum(0)[:2], spectrum(1)[:2]]).real)
    yield from zip(("1.7353406934", "2.4616101572", "3.1899579350"), found[1:], strict=True)
    spectrum = round_state(2, 100.0, 0)[1]
    yield from (("1.4643145086", spectrum(2)[0].real), ("1.8996345200", spectrum(3)[0].real))
    dark, spectrum = round_state(1, 10.0, 1)
    yield from (("2.76537553164", dark.energy), ("3.86320426093", dark.levels[0]))
    yield "-0.7921922959", spectrum(0)[0].real
    vortex, spectrum = round_state(2, 20.0, 2)
    (growing,) = (value for value in spectrum(2) if value.imag > 1e-3)
    yield "4.01473439202", vortex.levels[0]
    yield from (("0.1472693039", growing.imag), ("2.0426842887", abs(growing.real)))


def lowest_state():
    def double(x):
        return (x + 6) ** 2 * (x - 6) ** 2 / 288

    def two(x):
        return -60 * np.exp(-10 * (x + 2) ** 2) - 50 * np.exp(-((x - 3) ** 2) / 4)

    yield "0.92711884", well(double, 14, 256, beta=5)
    yield "-0.69943603", well(lambda x: double(x) - 0.1 * (x + 6), 14, 256, 6)
    yield "-11.582915", well(lambda x: -70 * np.exp(-((x - 10) ** 2)), 16, 512, 10, 5, 1)
    yield "-47.546968", well(two, 10, 512, 3)
    yield "-7.95267025", well(lambda x: -10 * np.exp(-(x**2)), 8, 128)
    yield "0.08508527", well(lambda x: 0.5 * (0.01 * x) ** 2, 120, 256, beta=10, shift=0.05)
    yield "1.416617726", well(lambda x: np.sinc(x / np.pi), 10, 96, gamma=1)
    far = gp.Equation(1, terms=[gp.Nonlinearity(1, 2, lambda x: -22 * np.exp(-((x - 4) ** 2) / 2))])
    yield (
        "-12.305122",
        on_grid(far, [1024], [8], lambda x: np.exp(-20 * (x - 4) ** 2), shift=30).energy,
    )
    droplet = on_sphere(lambda r, n, _: r**2 / 2 - 7 * n + 0.9 * n**1.5, 6, 511, 0.25, 10)
    yield "-0.281007", droplet.energy
    ring = gp.Equation(2, 0, 0, [gp.Potential(lambda x, y: 0.5 * (np.hypot(x, y) - 8) ** 2)])
    yield "0.497999", on_grid(ring, [96, 96], [14, 14], residual=1e-5).energy


def ground_state():
    yield "8.5118448378998", on_grid(gp.Equation(2, 500.0), [96, 96], [9, 9]).energy


def scaling():
    yield "8.508526756", round_state(1, 100.0, 0)[0].energy


def rotation():
    def seven_vortices(x, y):
        z = x + 1j * y
        return z * (z**6 - 2.1**6) * np.exp(-(abs(z) ** 2) / 2)

    eq = gp.Equation(2, 100.0, terms=[gp.Rotation(0.8)])
    yield "3.190371", on_grid(eq, [96, 96], [10, 10], seven_vortices, residual=1e-5).energy


def resolution():
    yield "2.4102533", well(lambda x: 50 * np.exp(-((x / 0.03) ** 2)), 8, 4096, 0, 10, 1)
    # The barrier's matrix on the trap's even modes, by a quadrature that ends at its edge.
    nodes, weights = np.polynomial.legendre.leggauss(200)
    x, modes = (nodes + 1) / 4, np.zeros((4000, 200))
    modes[0] = np.exp(-(x**2) / 2) / np.pi**0.25
    for k in range(1, 4000):
        modes[k] = np.sqrt(2 / k) * x * modes[k - 1] - np.sqrt((k - 1) / k) * modes[k - 2]
    matrix = np.diag(np.arange(0.5, 4000, 2)) + (modes[::2] * weights) @ modes[::2].T
    yield "1.25180", linalg.eigvalsh(matrix, subset_by_index=(0, 0))[0]


def flight():
    """In Castin and Dum's frame, for the widths that a Thomas-Fermi cloud would have."""
    shape, halves, gamma = [64, 64, 96], [8, 8, 20], np.array([1, 1, 0.3])
    twin = Twin(gp.Equation(3, 300.0, tuple(gamma)), shape, np.array(halves, float))
    cell = np.prod(2 * twin.halves / shape)
    phi = on_grid(twin.eq, shape, halves, residual=1e-8).psi.reshape(shape) / cell**0.5

    def frame(t, u):  # the widths b, their rates, and the integrals of 1 / b² and of 1 / Πb
        b = u[:3]
        return [*u[3:6], *(gamma**2 / b / b.prod()), *(b**-2), 1 / b.prod()]

    times = np.expm1(np.linspace(0, np.log(31), 1201))
    times[-1] = 30
    path = integrate.solve_ivp(frame, (0, 30), [1, 1, 1] + [0] * 7, "DOP853", times, rtol=1e-12).y.T
    for start, middle, end in zip(path[:-2:2], path[1::2], path[2::2], strict=True):
        phi *= np.exp(-1j * (middle[9] - start[9]) * (twin.trap(0)[0] + 300 * abs(phi) ** 2))
        flown = sum((end[6 + j] - start[6 + j]) * k**2 / 2 for j, k in enumerate(twin.ks))
        phi = fft.ifftn(fft.fftn(phi) * np.exp(-1j * flown))
        phi *= np.exp(-1j * (end[9] - middle[9]) * (twin.trap(0)[0] + 300 * abs(phi) ** 2))
    for quoted, j in (("30.6303", 0), ("14.2852", 2)):
        yield quoted, path[-1, j] * np.sqrt(np.sum(np.abs(twin.xs[j] * phi) ** 2) * cell)


# Each maker yields pairs of a value as a test quotes it, and the same value made afresh.
MAKERS = {
    time: "dynamics/test_time.py",
    flight: "dynamics/test_adapt.py",
    losses: "physics/test_losses.py",
    projected: "physics/test_projected.py",
    spinors: "physics/test_spinors.py",
    nonlocal_: "physics/test_nonlocal.py",
    scaling: "physics/test_scaling.py",
    rotation: "physics/test_rotation.py",
    spectra: "stationary/test_spectra.py",
    lowest_state: "stationary/test_lowest_state.py",
    ground_state: "stationary/test_ground_state.py",
    resolution: "space/test_resolution.py",
    droplets: "physics/test_nonlocal.py",
}

if __name__ == "__main__":
    for maker, file in MAKERS.items():
        for quoted, value in maker():
            print(f"{file:34}{quoted:>20}  {value:.14g}", flush=True)
