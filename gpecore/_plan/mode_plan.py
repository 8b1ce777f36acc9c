"""Tables and scratch space for the steps of the projected equation.

They are Runge-Kutta steps in the interaction picture, also known as Lawson's integrating factor
method: the modes' own levels are integrated exactly.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from gpecore import _engine
from gpecore._base import machine
from gpecore._base.memory import aligned_zeros, round_up
from gpecore._base.types import Array, Complexes, Reals
from gpecore._physics.mode_slope import ModeSlope
from gpecore._physics.model import Model
from gpecore._physics.projected import Projection
from gpecore._plan.clock import Clock
from gpecore._schemes.runge_kutta import tableau_of
from gpecore._space.ladder import Ladder
from gpecore._space.states import State, adopted
from gpecore._space.truncated import Truncated

KICKS_IN_BLOCK = 2**14  # complex numbers that are drawn at once. It is part of what a seed means


def _quadrature(ladder: Ladder | None, lanes: int) -> tuple[tuple[int, ...], Reals, Reals]:
    """The sizes and matrices that take one axis from even and odd modes to half its fine nodes, and
    back.

    `lanes` is 0 for all but the last axis, which runs across the vectors.
    """
    if ladder is None:
        return (1, 1, 1), np.ones(1), np.ones(1)
    unit = lanes or 1
    half = ladder.fine.n // 2
    shape = 2, round_up(half, unit), round_up(-(-ladder.count // 2), unit)
    to_nodes = np.zeros(shape)
    weights = np.pad(ladder.fine.weights[:half], (0, shape[1] - half))
    for parity in (0, 1):
        values = ladder.values_on(ladder.fine)[:half, parity::2]
        to_nodes[parity, :half, : values.shape[1]] = values
    to_modes = to_nodes * weights[:, None]
    if lanes:
        return shape, np.ascontiguousarray(to_nodes.swapaxes(1, 2)), to_modes
    return shape, to_nodes, np.ascontiguousarray(to_modes.swapaxes(1, 2))


def _cubic_tables(modes: Truncated | None, components: int, lanes: int) -> dict[str, Any]:
    """The engine's arrays for the cubic term. With no modes they are empty."""
    ladders = [None] * (3 - len(modes.ladders)) + modes.ladders if modes else [None] * 3
    axes = [_quadrature(ladder, lanes * (k == 2)) for k, ladder in enumerate(ladders)]
    (px, nx, mx), (py, ny, my), (_, nz, mz) = (axis[0] for axis in axes)
    box = (px, mx, py, my, components, 2, 2, mz)
    places = np.zeros(0, np.intp)
    if modes:
        x, y, z = np.nonzero(modes.kept.reshape((1,) * (3 - modes.kept.ndim) + modes.kept.shape))
        own = np.arange(components)[:, None]
        places = np.ravel_multi_index((x % 2, x // 2, y % 2, y // 2, own, 0, z % 2, z // 2), box)
    size = math.prod(box)
    lines = px * py * ny * components * 2
    return {
        "axes": axes * bool(modes),
        "places": places.ravel(),
        "box": aligned_zeros(size),
        "result": aligned_zeros(size),
        "slabs": aligned_zeros(size // mx * nx),
        "rows": aligned_zeros(2 * lines * mz + components * lanes),
        "values": aligned_zeros(2 * lines * nz),
    }


def _slope_at(slope: ModeSlope, stage: Complexes, clock: Clock, t: float) -> Complexes:
    """What the engine does not compute itself, for the coefficients that it has put in `stage`."""
    return slope(stage, (clock.confined([t]) or [t])[0]).ravel()


class ModePlan:
    """The engine of one model under a cutoff, with the `coefficients` of one state. `key` seeds any
    noise.
    """

    def __init__(self, model: Model, order: int, key: int, imaginary: bool = False) -> None:
        projection = Projection(model)
        self.model = model
        self.clock = Clock()
        self.modes = modes = projection.modes
        self._tableau = tableau_of(order)
        self._key = key
        damping, level = model.dissipation.steady if model.dissipation else (0.0, 0.0)
        self._rate = 1.0 if imaginary else 1j + damping
        self.measure_from(level)
        rate = model.dissipation.rate if model.dissipation else 0.0
        self._changing_rate = rate if callable(rate) else None  # which the heat is then times
        damping = 1.0 if callable(rate) else rate
        self._heat = 2 * damping * model.noise.temperature if model.noise else 0.0
        self.coefficients = np.zeros(modes.levels.shape, complex)
        self.stages = len(self._tableau.clocks)
        size = self.coefficients.size
        self._sums = np.zeros((len(self._tableau.rows) - self.stages + 1, size), complex)
        kernels = machine.kernels()
        cubic = modes.shared if model.beta.any() and not self._changing_rate else None
        cubic = cubic if cubic and all(ladder.folds for ladder in cubic.ladders) else None
        stage = np.zeros_like(self.coefficients)
        more = ModeSlope(projection, not cubic, self._rate)
        self._engine = _engine.ModeEngine(
            kernels.table,
            **_cubic_tables(cubic, model.components, kernels.lanes),
            beta=np.ascontiguousarray(model.beta),
            tableau=self._tableau.rows,
            clocks=self._tableau.clocks,
            slopes=np.zeros((self.stages, size), complex),
            sums=self._sums,
            stage=stage.ravel(),
            rate=self._rate,
            more=None if more.is_zero else partial(_slope_at, more, stage, self.clock),
        )
        self._block = (-1, math.nan)
        self._left = np.zeros(1, np.longlong)
        self._block_steps = -(-KICKS_IN_BLOCK // (2 * size))
        self.steps = 0  # taken so far, which says where in the noise the run is

    def measure_from(self, level: Reals | float) -> None:
        """Subtract a chemical potential from H, or a column of one for each component."""
        self._rates = np.ravel(self._rate * (level - self.modes.levels) + 0j)
        self._distinct, self._which = np.unique(self._rates, return_inverse=True)
        self._dt = math.nan

    def load(self, psi: Array) -> None:
        self.coefficients[...] = self.modes.to_modes(psi, self.model.basis)

    def values(self) -> Complexes:
        return self.modes.to_nodes(self.coefficients, self.model.basis)

    def state(self, t: float) -> State:
        return adopted(self.model.basis, self.values().reshape(self.model.psi_shape), t)

    @property
    def mass(self) -> float:
        return float(np.vdot(self.coefficients, self.coefficients).real)

    def _factors(self, dt: float) -> Complexes:
        """The integrating factors of each stage and of the whole step, then their inverses."""
        if dt != self._dt:
            clocks = self._tableau.clocks
            with np.errstate(all="ignore"):
                table = np.exp(
                    np.outer(np.concatenate([clocks, [1], -clocks]) * dt, self._distinct)
                )
            self._dt = dt
            self._table = np.ascontiguousarray(table[:, self._which])
        return self._table

    def attempt(self, t: float, dt: float, start: Complexes | None = None) -> Complexes:
        """The result of a step without noise, then any estimates of its error. They last until the
        next call.
        """
        start = self.coefficients if start is None else start.copy()
        self._engine.attempt(start, t, dt, self._factors(dt))
        return self._sums[:-1]

    def _kicks(self, dt: float) -> Complexes:
        """The noise for the rest of this block of steps.

        Half comes before a step and half after, which is symmetric and so of weak order 2. Their
        variance makes that of a mode without interactions exact.
        """
        block, first = divmod(self.steps, self._block_steps)
        if self._block[0] != block:
            random = np.random.default_rng([self._key, block])
            shape = (self._block_steps, 2, 2 * len(self._rates))
            self._normals = random.standard_normal(shape).view(complex)
        if self._block != (block, dt):
            decays = np.maximum(np.abs(self._rates.real) * dt, 1e-100)
            heats = self._heat * self.modes.exist.ravel()
            self._scaled = self._normals * np.sqrt(heats * dt * np.tanh(decays) / decays / 4)
        self._block = block, dt
        return np.asarray(self._scaled[first:])

    def run(self, t: float, dt: float, steps: int, seconds: float) -> bool:
        """Take at least one of the steps, and more for about `seconds`. False if one blew up."""
        kicks = self._kicks(dt) if self._heat else None
        if kicks is not None and self._changing_rate:
            kicks = kicks[:1] * math.sqrt(self.clock.value(self._changing_rate, t + dt / 2))
        self._left[0] = steps = steps if kicks is None else min(steps, len(kicks))
        try:
            table = self._factors(dt)
            return self._engine.run(self.coefficients, t, dt, table, kicks, self._left, seconds)
        finally:
            self.steps += steps - int(self._left[0])
