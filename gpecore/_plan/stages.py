"""The exactly solvable parts of a pointwise flow, and their order.

Parts that do not commute run one way to close a Strang step, and the other way to open the next.
That is symmetric in time, which is all that schemes made of such steps need to keep their order.
"""

from typing import NamedTuple

import numpy as np

from gpecore._base.types import Reals
from gpecore._physics.model import Model
from gpecore._physics.parts.base import Stage

CARRIED = -2  # the component of a source that only a stage reads


class Source(NamedTuple):
    """A field as the kernels take it: strength · amplitude(t) · plane · |ψ|^power."""

    plane: Reals | None
    strength: float
    power: float = 0.0
    component: int = -1  # -1 for all
    amplitude: int = -1  # its column in the table of amplitudes, or -1 for none
    formula: int = -1  # the column that says where its formula starts, if its profile moves


def changes_fields(model: Model, rate: complex) -> bool:
    """Whether the pointwise flow changes the sums of densities that are convolved."""
    if not model.convolutions:
        return False
    uneven = any(part.tells_components_apart() for part in model.convolutions)
    return bool(rate.real or model.losses or (uneven and (model.local_couplings or model.spin)))


def stages_of(
    model: Model, sources: list[Source], added: list[Stage], entries: list[Stage], decays: bool
) -> list[Stage]:
    """The stages that the parts have `added`, and that of the local matrix with these `entries`."""
    if len(entries) == 1:  # a lone pair has a closed form
        link = entries[0]._replace(action="link", closing=1.0, opening=1.0)
        return _in_order(model, sources, [link, *added], decays)
    return _in_order(model, sources, [Stage("matrix")] * bool(entries) + added, decays) + entries


def _in_order(model: Model, sources: list[Source], added: list[Stage], decays: bool) -> list[Stage]:
    """Some stages, around those that turn the phase or decay."""
    stages = sorted(added, key=lambda stage: stage.action != "lose")  # losses go outermost
    if decays:
        nonlinear = [k for k, s in enumerate(sources) if s.power and s.component != CARRIED]
        components = range(model.components)
        stages += [Stage("decay", c, source=k) for k in [*nonlinear, -1] for c in components]
        return _palindrome(stages)
    shared = all(s.component == CARRIED or (s.component < 0 and not s.power) for s in sources)
    others = model.changing_beta, *model.local_energies
    shared = shared and not any(part and part.tells_components_apart() for part in others)
    if model.components == 1 or not shared or np.ptp(model.beta):
        return _palindrome([*stages, Stage("turn")])
    if model.losses:
        return _palindrome([*stages, Stage("turn together")])
    # A phase that all the components share commutes with whatever keeps the total density.
    return [Stage("turn together"), *_palindrome(stages)]


def _palindrome(stages: list[Stage]) -> list[Stage]:
    """The stages forwards to close a Strang step, and backwards to open the next. The last does
    both.
    """
    closing = [stage._replace(opening=0.0) for stage in stages[:-1]]
    return [*closing, *stages[-1:], *(stage._replace(closing=0.0) for stage in stages[-2::-1])]
