"""The pointwise flow as the engine wants it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from gpecore import _engine
from gpecore._base.types import Reals
from gpecore._physics.convolver import channels_of
from gpecore._physics.couplings import Linking
from gpecore._physics.model import Model
from gpecore._physics.parts import Amplitude, Field
from gpecore._physics.sector import Sector
from gpecore._plan.clock import Clock
from gpecore._plan.layout import Layout
from gpecore._plan.stages import CARRIED, Source, Stage, changes_fields, stages_of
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


class Distant(NamedTuple):
    """The convolutions, and what feels each: (plane, factor, strength, component or -1 for all)."""

    compiled: list[_engine.Convolution]
    fields: list[tuple[Reals, float, float | Amplitude, int]]


def distant_sources(model: Model, sector: Sector, layout: Layout, threads: int) -> Distant:
    found = Distant([], [])
    for part, convolver, weights, shares in channels_of(model, sector.whole_lines):
        plane = layout.padded(0.0)
        found.compiled.append(convolver.compiled(plane, layout.strides, weights, threads))
        felt = enumerate(shares.tolist()) if np.ptp(shares) else [(-1, float(shares[0]))]
        found.fields.extend((plane, share, part.strength, c) for c, share in felt)
    return found


def _source_of(
    field: Field, plane: Reals | None, amplitudes: list[Amplitude], factor: float = 1.0
) -> Source:
    """A function of time joins the amplitudes."""
    component, strength = -1 if field.component is None else field.component, field.strength
    if not callable(strength):
        return Source(plane, factor * strength, field.power, component, -1)
    if strength not in amplitudes:
        amplitudes.append(strength)
    return Source(plane, factor, field.power, component, amplitudes.index(strength))


def _linked(
    link: Linking,
    sector: Sector,
    layout: Layout,
    sources: list[Source],
    amplitudes: list[Amplitude],
) -> list[Stage]:
    """Its diagonal joins the potentials, and each pair of components is a stage."""
    for component, level in enumerate(link.matrix.diagonal().real.tolist()):
        if level:
            own = Field(None, link.strength, component=component)
            sources.append(_source_of(own, None, amplitudes, level))
    first, carried = len(sources), Field(None, link.strength, component=CARRIED)
    for part in (np.real, np.imag):
        plane = None if link.profile is None else layout.padded(part(sector.restrict(link.profile)))
        sources.append(_source_of(carried, plane, amplitudes))
    return [
        Stage("link", i, j, first, (entry.real, entry.imag))
        for (i, j), entry in np.ndenumerate(np.triu(link.matrix, 1))
        if entry
    ]


def _drained(
    rate: Field, model: Model, sector: Sector, layout: Layout, sources: list[Source]
) -> list[Stage]:
    plane = (
        None if rate.profile is None else layout.padded(sector.restrict(np.asarray(rate.profile)))
    )
    sources.append(_source_of(rate, plane, [])._replace(component=CARRIED))
    components = range(model.components) if rate.component is None else [rate.component]
    return [Stage("lose", component, source=len(sources) - 1) for component in components]


def most_sources(model: Model, fields: list[Field], distant: Distant) -> int:
    """With room for the potentials that a stepper may be given later."""
    links = len(model.links) * (model.components + 2) + len(model.drains)
    return len(fields) + len(distant.fields) + links + model.components + 2


def pointwise_flow(
    model: Model,
    fields: list[Field],
    offsets: Reals,
    rate: complex,
    sector: Sector,
    layout: Layout,
    clock: Clock,
    sweeps: Sequence[Sweep],
    distant: Distant,
) -> _engine.Pointwise:
    """ψ_t = -rate (offsets + beta |ψ|² + the rest) ψ. The caller may change `offsets` later."""
    sources: list[Source] = []
    amplitudes = [model.dilution] if model.dilution else []
    moving: list[tuple[Callable[[float], Reals], Reals]] = []
    summed: dict[int, Reals] = {}
    by_axis = [np.zeros(n) for n in sector.shape]
    # What depends on one axis alone needs no plane of its own.
    separable = [f for f in fields if f.axis is not None and f.component is None and layout.dim > 1]
    for field in separable:
        assert field.axis is not None
        on_axis = tuple(slice(None) if k == field.axis else 0 for k in range(layout.dim))
        by_axis[field.axis] += sector.restrict(np.asarray(field.at(0)))[on_axis]
    for field in (field for field in fields if not any(field is taken for taken in separable)):
        profile, plane = field.profile, None
        if callable(profile):
            plane = layout.padded(0.0)
            moving.append((profile, layout.nodes_of(plane)))
        elif profile is not None and (field.power or callable(field.strength)):
            plane = layout.padded(sector.restrict(profile))
        elif profile is not None:
            component = -1 if field.component is None else field.component
            if component not in summed:
                summed[component] = layout.padded(0.0)
            layout.nodes_of(summed[component])[...] += sector.restrict(np.asarray(field.at(0)))
            continue
        sources.append(_source_of(field, plane, amplitudes))
    outer = [
        s for part in model.drains for s in _drained(part.rate, model, sector, layout, sources)
    ]
    outer += [s for link in model.links for s in _linked(link, sector, layout, sources, amplitudes)]
    for plane, factor, strength, component in distant.fields:
        sources.append(_source_of(Field(None, strength, 0, component), plane, amplitudes, factor))
    sources += [Source(plane, 1.0, 0.0, component, -1) for component, plane in summed.items()]
    lines = {sweep.lines.axis: sweep.lines for sweep in sweeps if separable}
    sources += [Source(None, 1.0, 0.0, -1, -1)] * bool(separable)
    return _engine.Pointwise(
        rate,
        np.ascontiguousarray(model.beta),
        offsets,
        sources,
        stages_of(model, sources, outer, bool(rate.real)),
        partial(_tabulate, clock, amplitudes) if amplitudes else None,
        partial(_move, clock, sector, moving) if moving else None,
        [
            layout.apart(lines[k], by_axis) if k in lines else (None, None)
            for k in range(layout.dim * bool(lines))
        ],
        model.dilution is not None,
        distant.compiled,
        changes_fields(model, rate),
    )
