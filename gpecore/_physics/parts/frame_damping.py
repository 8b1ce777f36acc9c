"""Damping in a frame, where the frame's own motion is damped too."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpecore._base.types import Array
from gpecore._physics.parts.amplitude import strength_at
from gpecore._physics.parts.base import Frame, LinearFlowBuilder, Motion
from gpecore._physics.parts.reservoir import Dissipation
from gpecore._physics.sector import Sector
from gpecore._space.axis import shaped
from gpecore._space.oscillator import oscillator_of


@dataclass(frozen=True)
class FrameDamping(Dissipation):
    """The frame's motion cancels its kinetic and potential energy in i H, but not in rate H.

    So along each of its axes φ also decays by rate times (p / b + m v)² / 2m + m U, with the
    frame's velocity v = c' + b' y and the potential U that it follows.
    """

    frame: Frame
    masses: Sequence[float]

    def add_to_linear_flow(self, flow: LinearFlowBuilder) -> None:
        flow.add_operator(self._decayed)

    def _along(self, motion: Motion, mass: float, values: Array, span: float) -> Array:
        """p / b + m b' y is a multiple of y, turned in phase space by a phase on each mode."""
        modes = oscillator_of(self.frame.basis.axes[motion.axis])
        at = motion.axis - len(self.frame.basis.axes)
        of_y = mass * motion.rate
        of_p = modes.extent.wavenumber / modes.extent.reach / motion.width
        turn = shaped(np.exp(1j * math.atan2(of_p, of_y) * modes.quanta), at)
        kinetic = (mass * motion.velocity + math.hypot(of_y, of_p) * modes.nodes) ** 2 / (2 * mass)
        half = shaped(np.exp(-span * mass * motion.potential / 2), at)
        turned = modes.backward(turn.conj() * modes.forward(half * values, at), at)
        turned *= shaped(np.exp(-span * kinetic), at)
        return np.asarray(half * modes.backward(turn * modes.forward(turned, at), at))

    def _decayed(self, sector: Sector, psi: Array, t: float, length: float) -> Array:
        parts = list(sector.expand(psi))
        span = strength_at(self.rate, t) * length
        for motion in self.frame.motions(t):
            pairs = zip(self.masses, parts, strict=True)
            parts = [self._along(motion, mass, part, span) for mass, part in pairs]
        return sector.restrict(np.array(parts))

    def is_even(self, axes: Sequence[int]) -> bool:
        return all(self.frame.is_at_rest(k) for k in axes if k in self.frame.moving)
