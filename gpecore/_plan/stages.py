"""The exactly solvable parts of a pointwise flow, and their order.

Parts that do not commute run one way to close a Strang step, and the other way to open the next.
That is symmetric in time, which is all that schemes made of such steps need to keep their order.
"""

from typing import NamedTuple

import numpy as np

from gpecore._base.types import Reals
from gpecore._physics.model import Model

CARRIED = -2  # the component of a source that only a stage reads


class Source(NamedTuple):
    plane: Reals | None
    strength: float
    power: float
    component: int  # -1 for all
    amplitude: int  # -1 for none


class Stage(NamedTuple):
    action: str
    component: int = 0
    other: int = 0
    source: int = -1
    numbers: tuple[float, float] = (0.0, 0.0)
    closing: float = 1.0
    opening: float = 1.0


def changes_fields(model: Model, rate: complex) -> bool:
    """Whether the pointwise flow changes the sums of densities that are convolved."""
    uneven = any(part.matrix is not None and np.ptp(part.matrix) for part in model.convolutions)
    exchanges = uneven and (model.links or model.spin)
    return bool(model.convolutions and (rate.real or model.drains or exchanges))


def stages_of(model: Model, sources: list[Source], outer: list[Stage], decays: bool) -> list[Stage]:
    components, stages = range(model.components), [*outer]
    alike = not np.ptp(model.beta) and all(
        source.component == CARRIED or (source.component < 0 and not source.power)
        for source in sources
    )
    if (spin := model.spin) and (spin.c1 or spin.kappa):
        stages.append(Stage("spin", numbers=(spin.c1, spin.kappa)))
    if decays:
        nonlinear = [k for k, s in enumerate(sources) if s.power and s.component != CARRIED]
        stages += [Stage("decay", c, source=k) for k in [*nonlinear, -1] for c in components]
    else:
        # A phase that all the components share commutes with whatever keeps the total density.
        turn = Stage("turn together" if alike and len(components) > 1 else "turn")
        if turn.action != "turn" and not model.drains:
            return [turn, *_palindrome(stages)]
        stages.append(turn)
    return _palindrome(stages)


def _palindrome(stages: list[Stage]) -> list[Stage]:
    closing = [stage._replace(opening=0.0) for stage in stages[:-1]]
    return [*closing, *stages[-1:], *(stage._replace(closing=0.0) for stage in stages[-2::-1])]
