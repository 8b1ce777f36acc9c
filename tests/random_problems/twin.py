"""The equation written out in NumPy on a periodic grid, and integrated by SciPy's DOP853.

It reads each term's public arguments, and shares no code and no method with the package. An
`Absorber` acts at the ends of its grid, a `Cutoff` keeps plane waves if there is no trap, and
`Noise` is left out.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, special
from scipy.integrate import DOP853

import gpecore as gp

ROOT = np.sqrt(0.5)
SPIN_ONE = np.array(
    [
        [[0, ROOT, 0], [ROOT, 0, ROOT], [0, ROOT, 0]],
        [[0, -1j * ROOT, 0], [1j * ROOT, 0, -1j * ROOT], [0, 1j * ROOT, 0]],
        np.diag([1, 0, -1]),
    ]
)
MOST_WORK = 6e7  # values times evaluations. A run ends early there, after a few seconds


def at(strength, t):
    return strength(t) if callable(strength) else strength


def mixed(matrix, psi):
    return np.tensordot(matrix, psi, 1)


def cut_off_kernel(term, ks, radius, t=0.0):
    """The transform of a long-range potential that is set to zero beyond a radius."""
    k = np.maximum(np.sqrt(sum(q**2 for q in ks)), 1e-12)
    if isinstance(term, gp.Coulomb) and len(ks) == 2:
        z = k * radius  # ∫J₀ from Struve's functions: Abramowitz and Stegun, 11.1.7
        cross = special.j1(z) * special.struve(0, z) - special.j0(z) * special.struve(1, z)
        return 2 * np.pi * radius * (special.j0(z) + np.pi / 2 * cross)
    if isinstance(term, gp.Coulomb):
        return 8 * np.pi * (np.sin(k * radius / 2) / k) ** 2
    along = sum(d * q for d, q in zip(at(term.direction, t), ks, strict=True))
    cosine = along / k / np.linalg.norm(at(term.direction, t))
    return (3 * cosine**2 - 1) * (1 - 3 * special.spherical_jn(1, k * radius) / (k * radius))


class Twin:
    """ψ has the shape (components, *shape), on a grid that reaches `halves` from the origin."""

    def __init__(self, eq, shape, halves):
        self.eq, self.shape, self.halves = eq, tuple(shape), halves
        sizes = list(zip(shape, halves, strict=True))
        self.nodes = [h * (2 * np.arange(n) / n - 1) for n, h in sizes]
        self.wavenumbers = [np.pi / h * fft.fftfreq(n, 1 / n) for n, h in sizes]
        self.xs, self.ks = np.ix_(*self.nodes), np.ix_(*self.wavenumbers)
        self.axes = tuple(range(-eq.dim, 0))
        masses = np.reshape(eq.atomic_masses or 1.0, (-1, *[1] * eq.dim))
        self.kinetic = sum(k**2 for k in self.ks) / (2 * masses)
        self._masses = np.where(masses < np.inf, masses, 0)
        self._ramps = callable(eq.gamma) or any(map(callable, eq.gamma))
        self._kept = {}

    def trap(self, t):
        if "trap" not in self._kept or self._ramps:
            self._kept["trap"] = self._trap_at(t)
        return self._kept["trap"]

    def _trap_at(self, t):
        gammas = np.broadcast_to(at(self.eq.gamma, t), self.eq.dim)
        return (
            self._masses
            * sum((at(g, t) * x) ** 2 for g, x in zip(gammas, self.xs, strict=True))
            / 2
        )

    def _sampled(self, f):
        if f not in self._kept:
            self._kept[f] = 1.0 if f is None else f(*self.xs)
        return self._kept[f]

    def _momentum(self, psi, index):
        at = self.axes[index]
        return fft.ifft(self.ks[index] * fft.fft(psi, axis=at), axis=at)

    def _convolved(self, term, density, t):
        """On a grid that is padded until no image is within the potential's range."""
        radius = 2 * max(self.halves)
        sizes = list(zip(self.shape, self.halves, strict=True))
        padded = [fft.next_fast_len(int(n * (1 + radius / (2 * h))), True) for n, h in sizes]
        if isinstance(term, gp.Nonlocal):
            padded = self.shape
        if term not in self._kept or callable(getattr(term, "direction", None)):
            ks = [np.pi * n / h * fft.fftfreq(m) for (n, h), m in zip(sizes, padded, strict=True)]
            ks = np.ix_(*ks[:-1], np.abs(ks[-1][: padded[-1] // 2 + 1]))
            self._kept[term] = (
                term.kernel(*ks)
                if isinstance(term, gp.Nonlocal)
                else term.strength * cut_off_kernel(term, ks, radius, t)
            )
        field = fft.irfftn(self._kept[term] * fft.rfftn(density.sum(axis=0), padded), padded)
        return field[tuple(map(slice, self.shape))]

    def _field(self, term, density, t):
        """What a term multiplies ψ by."""
        match term:
            case gp.Potential():
                return self._sampled(term.f)
            case gp.AxisPotential():
                return term.f(self.xs[term.axis])
            case gp.Drive():
                return term.amplitude(t) * self._sampled(term.profile)
            case gp.MovingPotential():
                return term.f(*self.xs, t)
            case gp.Nonlinearity():
                strength = term.strength(t) if callable(term.strength) else term.strength
                return strength * self._sampled(term.profile) * density ** (term.power / 2)
            case gp.LocalEnergy():  # by a complex step
                steps = 1e-100j * np.eye(len(density)).reshape(len(density), -1, *[1] * self.eq.dim)
                return np.array([term.f(*(density + step)).imag for step in steps]) * 1e100
            case gp.Nonlocal() | gp.Coulomb() | gp.Dipolar():
                return self._convolved(term, density, t)
        return None

    def _applied(self, term, psi, t):
        """What any other term adds to Hψ."""
        match term:
            case gp.Rotation():
                x, y = self.xs[:2]
                return -at(term.omega, t) * (
                    x * self._momentum(psi, 1) - y * self._momentum(psi, 0)
                )
            case gp.Rabi():
                coupling, detuning = at(term.coupling, t), at(term.detuning, t)
                matrix = [[detuning, coupling], [coupling, -detuning]]
                return mixed(matrix, psi) / 2
            case gp.Coupling():
                upper, profile = np.triu(term.matrix, 1), self._sampled(term.profile)
                total = profile * mixed(upper, psi) + np.conj(profile) * mixed(upper.conj().T, psi)
                total += mixed(np.diag(term.matrix.diagonal()), psi)
                return total * (term.amplitude(t) if term.amplitude else 1)
            case gp.SpinOrbit():
                return mixed(term.matrix, self._momentum(psi, term.axis))
            case gp.Dispersion():
                waves = self._felt(term) * term.f(*self.ks) * fft.fftn(psi, axes=self.axes)
                return fft.ifftn(waves, axes=self.axes)
            case gp.LocalTerm():
                return 0.0
            case gp.Spin(f=1):
                turned = [mixed(f, psi) for f in SPIN_ONE]
                exchange = sum((psi.conj() * each).real.sum(axis=0) * each for each in turned)
                zeeman = at(term.q, t) * SPIN_ONE[2] ** 2 - at(term.p, t) * SPIN_ONE[2]
                return term.c1 * exchange + mixed(zeeman, psi)
        assert isinstance(term, gp.Loss | gp.Damping | gp.Absorber | gp.Cutoff | gp.Noise), term
        return 0.0

    def hamiltonian(self, psi, t=0.0):
        """Hψ."""
        density = psi.real**2 + psi.imag**2
        field = self.trap(t) + mixed(np.full((len(psi),) * 2, at(self.eq.beta, t)), density)
        total = fft.ifftn(self.kinetic * fft.fftn(psi, axes=self.axes), axes=self.axes)
        for term in self.eq.terms:
            if (values := self._field(term, density, t)) is None:
                total += self._applied(term, psi, t)
            else:
                field = field + self._felt(term) * values
        return total + field * psi

    def _felt(self, term):
        """1 for each component that feels a term."""
        component = getattr(term, "component", None)
        if component is None:
            return 1
        return (np.arange(self.eq.components) == component).reshape(-1, *[1] * self.eq.dim)

    def slope(self, t, flat):
        psi = flat.reshape(-1, *self.shape)
        applied = self.hamiltonian(psi, t)
        total = -1j * applied
        for term in self.eq.terms:
            if isinstance(term, gp.Damping):
                rate = at(term.rate, t)
                total += (1j + rate) * at(term.chemical_potential, t) * psi - rate * applied
            elif isinstance(term, gp.LocalTerm):
                total += term.f(psi if len(psi) > 1 else psi[0], t, *self.xs)
            elif isinstance(term, gp.Loss):
                rate = at(term.rate, t) * self._felt(term) * self._sampled(term.profile)
                total -= 0.5 * rate * np.abs(psi) ** (2 * term.bodies - 2) * psi
            elif isinstance(term, gp.Absorber):
                ends = zip(self.xs, self.halves, strict=True)
                depths = (np.maximum(1 + (abs(x) - half) / term.width, 0) for x, half in ends)
                total -= 0.5 * term.strength * sum(u**3 + 15 * u**10 for u in depths) / 16 * psi
        return self.projected(total).ravel()

    def projected(self, psi):
        """On the modes of any cutoff."""
        cutoff = next((term for term in self.eq.terms if isinstance(term, gp.Cutoff)), None)
        if cutoff is None:
            return psi
        if not any(self.eq.gamma):
            kept = self.kinetic <= cutoff.energy
            return fft.ifftn(kept * fft.fftn(psi, axes=self.axes), axes=self.axes)
        if cutoff not in self._kept:
            masses = self.eq.atomic_masses or [1.0] * len(psi)
            self._kept[cutoff] = [self._trap_modes(cutoff.energy, mass) for mass in masses]
        pairs = zip(self._kept[cutoff], psi, strict=True)
        return np.reshape([modes @ part.ravel() @ modes for modes, part in pairs], psi.shape)

    def _trap_modes(self, energy, mass):
        """Rows of unit length."""
        rows = []
        for orders in np.ndindex(*(int(energy / gamma) + 1 for gamma in self.eq.gamma)):
            if np.add(orders, 0.5) @ self.eq.gamma <= energy:
                ys = (np.sqrt(mass * g) * x for g, x in zip(self.eq.gamma, self.xs, strict=True))
                each = zip(orders, ys, strict=True)
                row = math.prod(special.eval_hermite(k, y) * np.exp(-(y**2) / 2) for k, y in each)
                rows.append(row.ravel() / np.linalg.norm(row))
        return np.array(rows, complex)

    def marginals(self, psi):
        """The shares of the mass at each node of each axis, then at each wavenumber."""
        found = []
        for values in (psi, fft.fftshift(fft.fftn(psi, axes=self.axes), self.axes)):
            density = (values.real**2 + values.imag**2).sum(axis=0)
            for index in range(self.eq.dim):
                others = tuple(k for k in range(self.eq.dim) if k != index)
                found.append(density.sum(axis=others) / density.sum())
        return found

    def steps(self, psi, start, end, accuracy):
        """Yields the time, ψ and the work of each step."""
        allowed = 0.03 * accuracy * np.sqrt(np.mean(np.abs(psi) ** 2))
        solver = DOP853(self.slope, start, psi.ravel(), end, rtol=3e-14, atol=allowed)
        padding = 2 if any(isinstance(t, gp.Coulomb | gp.Dipolar) for t in self.eq.terms) else 1
        while solver.status == "running":
            before = solver.nfev
            solver.step()
            work = (padding * psi.size + 1000) * (solver.nfev - before)
            yield solver.t, solver.y.reshape(psi.shape), work

    def enlarged(self, psi, lacking):
        """With zeros added in x or in k, for the `marginals` that are lacking."""
        halves = self.halves.copy()
        for index in np.flatnonzero(lacking):
            at = self.axes[index % self.eq.dim]
            n, widths = psi.shape[at], [(0, 0)] * psi.ndim
            more = 2 * fft.next_fast_len(int(0.6 * n), True)
            widths[at] = ((more - n) // 2,) * 2
            if index < self.eq.dim:
                psi = np.pad(psi, widths)
                halves[at] *= more / n
            else:
                modes = np.pad(fft.fftshift(fft.fft(psi, axis=at), at), widths)
                psi = fft.ifft(fft.ifftshift(modes, at), axis=at) * (more / n)
        return Twin(self.eq, psi.shape[1:], halves), psi

    def distance(self, state, psi):
        ours = state.on_grid(*self.nodes).reshape(psi.shape)
        return np.linalg.norm(ours - psi) / np.linalg.norm(psi)


class Solution(NamedTuple):
    duration: float
    halves: np.ndarray
    psi: np.ndarray
    # For each grid on the way: its nodes and wavenumbers, with the largest `marginals` on them.
    envelopes: list[list[tuple[np.ndarray, np.ndarray]]]


def converged(eq, start, duration, widths, accuracy):
    """On a grid that grows before its edges in x or in k fill up."""

    def edges(marginals):
        return np.sqrt([each[:2].sum() + each[-2:].sum() for each in marginals])

    sizes = np.sqrt(-2 * np.log(accuracy)) * np.concatenate([widths, 1 / widths])
    while True:
        halves, tops = np.split(sizes, 2)
        shape = [2 * fft.next_fast_len(int(n) + 1, True) for n in halves * tops / np.pi]
        twin = Twin(eq, shape, halves)
        psi = np.array(start(*twin.xs), complex).reshape(-1, *shape)
        if not (lacking := edges(twin.marginals(psi)) > accuracy / 30).any():
            break
        sizes = sizes * np.where(lacking, 1.15, 1)
    t, spent, envelopes = 0.0, 0, []
    while True:
        largest = twin.marginals(psi)
        for now, values, work in twin.steps(psi, t, duration, accuracy):
            marginals = twin.marginals(values)
            spent += work
            if edges(marginals).max() > accuracy / 3:  # the step is dropped
                break
            t, psi, largest = now, values, list(map(np.maximum, largest, marginals))
            if spent > MOST_WORK:
                duration = t
                break
        places = [*twin.nodes, *map(np.sort, twin.wavenumbers)]
        envelopes.append(list(zip(places, largest, strict=True)))
        if t == duration:
            return Solution(duration, twin.halves, psi, envelopes)
        twin, psi = twin.enlarged(psi, edges(marginals) > accuracy / 5)
