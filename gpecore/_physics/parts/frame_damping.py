"""Damping in a frame, where the frame's own motion is damped too."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from gpecore._base.types import Array
from gpecore._physics.parts.amplitude import strength_at
from gpecore._physics.parts.base import Frame, LinearFlowBuilder, Motion
from gpecore._physics.parts.reservoir import Dissipation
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
        flow.add_operators(self._operators)

    def _along(self, motion: Motion, mass: float, span: float, values: Array, at: int) -> Array:
        """p / b + m b' y is a multiple of y, turned in phase space by a phase on each mode."""
        modes = oscillator_of(self.frame.basis.axes[motion.axis])
        of_y = mass * motion.rate
        of_p = modes.extent.wavenumber / modes.extent.reach / motion.width
        turn = shaped(np.exp(1j * math.atan2(of_p, of_y) * modes.quanta), at)
        kinetic = (mass * motion.velocity + math.hypot(of_y, of_p) * modes.nodes) ** 2 / (2 * mass)
        half = shaped(np.exp(-span * mass * motion.potential / 2), at)
        turned = modes.backward(turn.conj() * modes.forward(half * values, at), at)
        turned *= shaped(np.exp(-span * kinetic), at)
        return np.asarray(half * modes.backward(turn * modes.forward(turned, at), at))

    def _operators(self, t: float, length: float) -> Iterator[tuple[int, list[partial[Array]]]]:
        span = strength_at(self.rate, t) * length
        for motion in self.frame.motions(t):
            yield motion.axis, [partial(self._along, motion, mass, span) for mass in self.masses]

    def is_even(self, axes: Sequence[int]) -> bool:
        return all(self.frame.is_at_rest(k) for k in axes if k in self.frame.moving)
