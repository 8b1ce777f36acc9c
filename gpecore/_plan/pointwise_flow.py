"""The pointwise flow as the engine wants it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from gpecore import _engine
from gpecore._base.types import Reals
from gpecore._physics.convolver import channels_of
from gpecore._physics.model import Model
from gpecore._physics.parts import Amplitude, Field
from gpecore._physics.sector import Sector
from gpecore._plan.clock import Clock
from gpecore._plan.layout import Layout
from gpecore._plan.sweeps import Sweep


def _tabulate(clock: Clock, amplitudes: list[Amplitude], times: Reals) -> Reals:
    each = times.ravel().tolist()
    if (inside := clock.confined(each)) is None:
        columns = [[clock.value(amplitude, t) for t in each] for amplitude in amplitudes]
    else:
        columns = [amplitude.at_each(inside) for amplitude in amplitudes]
    return np.ascontiguousarray(np.array(columns, float).T).reshape(*times.shape, len(amplitudes))


def _move(
    clock: Clock, sector: Sector, moving: list[tuple[Callable[[float], Reals], Reals]], t: float
) -> None:
    for profile, nodes in moving:
        nodes[...] = sector.restrict(clock.value(profile, t))


def stages(fields: list[Field], components: int) -> list[tuple[int, int, float]]:
    """The exactly solvable parts of a dissipative flow, as (component, source, share).

    Several parts are run as a palindrome. That is symmetric in time, which is all that the
    forward-only schemes need to keep their order.
    """
    nonlinear = range(sum(field.power > 0 for field in fields))
    parts = [(c, source) for source in [*nonlinear, -1] for c in range(components)]
    halves = [(c, source, 0.5) for c, source in parts[:-1]]
    return [*halves, (*parts[-1], 1.0), *halves[::-1]]


class Distant(NamedTuple):
    """The convolutions, and what feels each: (plane, factor, strength, component or -1 for all)."""

    compiled: list[_engine.Convolution]
    fields: list[tuple[Reals, float, float | Amplitude, int]]


def distant_sources(model: Model, sector: Sector, layout: Layout, threads: int) -> Distant:
    found = Distant([], [])
    for part, convolver, weights, shares in channels_of(model, sector.lines):
        plane = layout.padded(0.0)
        found.compiled.append(convolver.compiled(plane, layout.strides, weights, threads))
        felt = enumerate(shares.tolist()) if np.ptp(shares) else [(-1, float(shares[0]))]
        found.fields.extend((plane, share, part.strength, c) for c, share in felt)
    return found


def pointwise_flow(
    fields: list[Field],
    beta: Reals,
    offsets: Reals,
    rate: complex,
    sector: Sector,
    layout: Layout,
    clock: Clock,
    sweeps: Sequence[Sweep],
    dilution: Amplitude | None,
    distant: Distant,
) -> _engine.Pointwise:
    """ψ_t = -rate (offsets + beta |ψ|² + fields) ψ. The caller may change `offsets` later."""
    sources: list[tuple[Reals | None, float, float, int, int]] = []
    amplitudes = [dilution] if dilution else []
    moving: list[tuple[Callable[[float], Reals], Reals]] = []
    summed: dict[int, Reals] = {}
    by_axis = [np.zeros(n) for n in sector.shape]
    # What depends on one axis alone needs no plane of its own.
    separable = [f for f in fields if f.axis is not None and f.component is None and layout.dim > 1]
    for field in separable:
        assert field.axis is not None
        on_axis = tuple(slice(None) if k == field.axis else 0 for k in range(layout.dim))
        by_axis[field.axis] += sector.restrict(np.asarray(field.at(0)))[on_axis]
    fields = [field for field in fields if not any(field is taken for taken in separable)]
    for field in sorted(fields, key=lambda field: not field.power):  # the order of `stages`
        component = -1 if field.component is None else field.component
        profile, strength, amplitude = field.profile, field.strength, -1
        if callable(strength):
            amplitudes.append(strength)
            strength, amplitude = 1.0, len(amplitudes) - 1
        plane = None
        if callable(profile):
            plane = layout.padded(0.0)
            moving.append((profile, layout.nodes_of(plane)))
        elif profile is not None and (field.power or amplitude >= 0):
            plane = layout.padded(sector.restrict(profile))
        elif profile is not None:
            if component not in summed:
                summed[component] = layout.padded(0.0)
            layout.nodes_of(summed[component])[...] += strength * sector.restrict(profile)
            continue
        sources.append((plane, strength, field.power, component, amplitude))
    sources += [(plane, 1.0, 0.0, component, -1) for component, plane in summed.items()]
    for plane, factor, strength, component in distant.fields:
        if callable(strength) and strength not in amplitudes:
            amplitudes.append(strength)
        if callable(strength):
            sources.append((plane, factor, 0.0, component, amplitudes.index(strength)))
        else:
            sources.append((plane, factor * strength, 0.0, component, -1))
    lines = {sweep.lines.axis: sweep.lines for sweep in sweeps if separable}
    sources += [(None, 1.0, 0.0, -1, -1)] * bool(separable)
    return _engine.Pointwise(
        rate,
        np.ascontiguousarray(beta),
        offsets,
        sources,
        stages(fields, len(beta)),
        partial(_tabulate, clock, amplitudes) if amplitudes else None,
        partial(_move, clock, sector, moving) if moving else None,
        [layout.apart(lines[axis], by_axis) for axis in sorted(lines)],
        dilution is not None,
        distant.compiled,
    )
