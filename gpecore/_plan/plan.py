"""A plan binds an equation, a basis and schemes into tables and scratch space for the engine."""

import math
from collections.abc import Sequence

import numpy as np

from gpecore import _engine
from gpecore._base import checks, limits, machine
from gpecore._base.blas import serial_blas
from gpecore._base.memory import round_up
from gpecore._base.types import Array, Reals
from gpecore._physics.model import Model
from gpecore._physics.parts.field import Field
from gpecore._physics.sector import Sector
from gpecore._physics.symmetry import sector_of
from gpecore._plan.chains import is_strang
from gpecore._plan.clock import Clock
from gpecore._plan.cost import WORK_PER_THREAD, flow_work, most_threads
from gpecore._plan.fast_sweeps import needs_scipy
from gpecore._plan.layout import Layout
from gpecore._plan.linear_flow import LinearFlow, Side
from gpecore._plan.local_steps import LocalSteps, local_work
from gpecore._plan.pointwise_flow import DistantFields, PointwiseFlow, most_sources
from gpecore._plan.sweeps import Sweep, scratch_needed
from gpecore._schemes.runge_kutta import HIGHEST_RUNGE_KUTTA_ORDER
from gpecore._schemes.scheme import Chain, Recipe, Scheme, makeup_of
from gpecore._space.accepting import refuse_frames
from gpecore._space.axis import modes_of
from gpecore._space.boxes import LONGEST_HALVED_BOX
from gpecore._space.slabs import Slab
from gpecore._space.states import State

# Undamped real time has run away when the mass has changed by this share.
LARGEST_DRIFT = 0.1
# Threads take whole chains of states with up to this many values, and share each flow of larger.
LARGEST_CHAIN_STATE = 40_000
CHAIN_BYTES = 24e6  # for the chains that wait to be added up. From a million nodes on, one does
MOST_WAITING = 5  # which is all those of order 10. Few steps have more
# A whole propagator's rounding makes the mass wobble by about 3e-16, times the sum of the moduli
# of the scheme's weights. Beyond this sum (order 8), flows go through the modes, which do not.
LARGEST_MAGNIFICATION = 8


def check_scheme(model: Model, scheme: object, imaginary: bool = False) -> Scheme:
    """The scheme, unless it would fail or lose its order with the model's terms."""
    scheme = checks.instance("scheme", scheme, Scheme, "make one, as in schemes.affine(8)")
    if model.cutoff:  # only its order is used
        if scheme.order > HIGHEST_RUNGE_KUTTA_ORDER:
            raise ValueError(
                f"scheme {scheme} would lose its order, as steps under a {model.cutoff.source} are "
                f"Runge-Kutta's: use one of order {HIGHEST_RUNGE_KUTTA_ORDER} at most"
            )
        return scheme
    if (imaginary or model.irreversible) and not scheme.forward_only:
        raise ValueError(
            f"scheme {scheme} has negative sub-steps, which "
            f"{'imaginary time' if imaginary else model.irreversible} cannot take: "
            "use schemes.affine, schemes.extrapolated or schemes.strang"
        )
    makeup = makeup_of(scheme)
    # A flow that is split inside keeps the order only of schemes that are made of Strang steps.
    needs_exact = scheme.order > 2 and not (makeup.substeps or is_strang(makeup.chains[0]))
    culprit = model.nonquadratic_term or model.split_term if makeup.needs_kinetic else ""
    if culprit := culprit or (model.split_term if needs_exact else ""):
        raise ValueError(
            f"scheme {scheme} would lose its order with a {culprit}: "
            "use schemes.extrapolated or schemes.yoshida"
        )
    return scheme


def check_fixed_step(model: Model, dt: float) -> float:
    if dt == 0:
        raise ValueError("dt must not be zero: give the length of a step")
    if dt < 0 and model.irreversible:
        raise ValueError(f"dt must be positive: {model.irreversible} cannot run backwards")
    return dt


def rate_and_level(model: Model) -> tuple[complex, float]:
    """Real time has ψ_t = -rate (H - level) ψ.

    A damping that changes stands at 1 here, and is read from a table in every flow.
    """
    if not model.dissipation:
        return 1j, 0.0
    damping, level = model.dissipation.steady
    return 1j + (damping or bool(model.dissipation.rate)), level


def largest_drift(model: Model) -> float:
    """The share by which the mass may change in real time, or only rise if it may be lost. It is 0
    if any is allowed.
    """
    rates = [drain.rate for drain in model.losses]
    gains = any(callable(r.strength) or model.least(r.at(model.start)) < 0 for r in rates)
    return 0.0 if rate_and_level(model)[0].real or gains or model.local_slopes else LARGEST_DRIFT


def fastest_parities(model: Model, psi: Array) -> tuple[int, ...]:
    """Those that psi keeps in real time, but for any that would cost an axis a faster transform."""
    dim = len(model.basis.axes)
    whole = [
        index
        for index, axis in enumerate(model.basis.axes)
        if axis.n > LONGEST_HALVED_BOX[dim] and modes_of(axis).radices(dim, 8)
    ]
    return sector_of(model, psi, whole=whole).parities


def _may_call_python(model: Model) -> bool:
    """Whether a pointwise flow may call Python: for what changes in time, or for a local step."""
    if model.local_energies or model.local_slopes:
        return True
    changes = any(part.frame or part.blend for part in model.convolutions)
    return changes or any(callable(field.profile) for field in model.profiles)


def _round_steps(chain: Chain, size: int) -> int:
    """The steps whose meeting flows are merged: enough to make the ends cheap, and few enough for
    Ctrl-C.
    """
    flows = sum(flow.linear for flow in chain)
    return -(-min(max(2**26 // size, 4), 32) // max(2 * flows - 1, 1))


def _chain_rows(recipe: Recipe, state_bytes: int, side_by_side: bool, sector: Sector) -> int:
    """The chains that are kept until one pass adds them to the step."""
    if sector.slab.split:
        return 1
    chains = max(1, len(recipe.chains))  # a rank that shares them may have none
    room = chains if side_by_side else min(int(CHAIN_BYTES // state_bytes), MOST_WAITING)
    rows = max(1, min(chains, room))
    if len(recipe.weights) > 1:  # it stands for the smaller recipes of a run by tolerance too
        return rows
    passes = math.ceil(chains / rows)
    return math.ceil(chains / passes)  # fewer rows for as many passes spare the cache


class Plan:
    """The engine and its memory for one model on one sector, in real or `imaginary` time.

    `largest` is the recipe that needs the most memory of those that will be run. If `shared`, it is
    one rank's share of a recipe. See `LinearFlow` for `floored`.
    """

    def __init__(
        self,
        model: Model,
        sector: Sector,
        largest: Recipe,
        threads: object,
        *,
        imaginary: bool = False,
        floored: bool = False,
        shared: bool = False,
        single: bool = False,
    ) -> None:
        refuse_frames(model.basis, "a run that keeps its basis")
        self.model = model
        self.sector = sector
        self.clock = Clock()
        kernels = machine.kernels(single)
        sectors = [sector] + [Sector(model.basis, crosswise=True) for _ in range(sector.slab.split)]
        self._sides = [Side(each, Layout(each.shape, kernels)) for each in sectors]
        self.layout = layout = self._sides[0].layout
        side_by_side, threads = self._threading(largest, threads)
        parts = 1 if sector.real else 2
        estimates = len(largest.weights) - 1
        size = model.components * parts * layout.plane
        # This one is the same on all ranks.
        even_size = model.components * parts * sector.size if sector.slab.split else size
        # One chain without damping gains nothing from a difference. Only a step that calls Python
        # could fail midway, and that needs the memory for one.
        merges = len(largest.chains) == 1 and not (
            estimates or shared or imaginary or (model.dissipation and model.dissipation.rate)
        )
        self.in_place = in_place = merges and not _may_call_python(model)
        state_bytes = layout.dtype.itemsize * size
        rows = 0 if in_place else _chain_rows(largest, state_bytes, side_by_side, sector)
        limits.require_memory(
            f"a run on a basis of shape {model.basis.shape}",
            8 * size * 3 + state_bytes * (2 - in_place + estimates + rows + len(model.fields) / 2),
            "Use fewer nodes.",
        )
        gentle = imaginary or sum(map(abs, largest.weights[0])) <= LARGEST_MAGNIFICATION
        chains = largest.chains if gentle and not (estimates or model.linear_flow_changes) else []
        lengths = {flow.length for chain in chains for flow in chain if flow.linear}
        self.linear = LinearFlow(
            model,
            self._sides,
            threads=threads,
            lengths=len(lengths),
            imaginary=imaginary,
            floored=floored,
        )
        self.fields = self.linear.left_over
        self.rate: complex = 1
        self.offsets = np.full(model.components, self.linear.floor)
        if not imaginary:
            self.rate, level = rate_and_level(model)
            self.offsets -= level
        self._size = size
        self._sums: Reals = np.empty(0)
        self._kernels = kernels
        self._threads = threads
        self._distant = DistantFields(model, *self._sides[-1], threads)
        self._round_steps = _round_steps(largest.chains[0], even_size) if merges else 0
        if model.linear_flow_changes:
            self._round_steps = min(self._round_steps, 1)
        # The two states flank the estimates, so that either lies in one piece with them.
        self._memory = memory = layout.zeros((2 - in_place + estimates) * size)
        own = memory[:size], layout.zeros(rows, size)
        spare = None if in_place else memory[-size:]
        self.engine = self._engine_for(0, *own, spare, memory[size:], side_by_side)
        if isinstance(slab := sector.slab, Slab):
            other = model.components * parts * self._sides[1].layout.plane
            crosswise = layout.zeros(other), layout.zeros(rows, other)
            self.engine.partner = self._engine_for(1, *crosswise, None, memory[:0], False)
            self._link(slab, (own[0], spare, own[1]), (crosswise[0], *crosswise))
        self.engine.drift = 0 if imaginary else largest_drift(model)
        self.engine.may_lose = bool(model.losses or model.local_slopes)
        self.set_pointwise(model, self.fields)

    def _sweeps_on(self, side: int) -> list[Sweep]:
        """The sweeps of the usual layout (0), or of the crosswise one (1)."""
        split = len(self._sides) > 1
        return [s for s in self.linear.sweeps if (split and not s.lines.axis) == side]

    def _engine_for(
        self,
        side: int,
        state: Reals,
        chains: Reals,
        spare: Reals | None,
        estimates: Reals,
        side_by_side: bool,
    ) -> _engine.Engine:
        sector, layout = self._sides[side]
        sweeps = self._sweeps_on(side)
        weights, factors = layout.periodic([line.weights for line in sector.lines])
        parts = 1 if sector.real else 2
        sources = most_sources(self.model, self.fields, self._distant)
        scratch = max(
            scratch_needed(sweep, self.model.components * parts, sources)
            + local_work(self.model, sweep.lines, _engine.chunk)
            for sweep in sweeps
        )
        # A term may make a faint component grow, so then each has norms of its own.
        groups = self.model.components if self.model.local_slopes else 1
        blocks = len(factors) * -(-len(weights) // _engine.block)
        sums = np.zeros((blocks, groups, 1 + _engine.most_estimates))
        self._sums = self._sums if side else sums
        return _engine.Engine(
            self._kernels.table,
            shape=layout.shape,
            strides=layout.strides,
            plane=layout.plane,
            components=self.model.components,
            parts=parts,
            state=state,
            estimates=estimates,
            spare=spare,
            chains=chains,
            weights=weights,
            factors=factors,
            sums=sums,
            scratch=layout.zeros(self._threads, round_up(scratch, layout.cache_line)),
            round_steps=self._round_steps,
            passes=self.linear.passes,
            turning=self.linear.turning,
            resting=sweeps[0].engine_pass,
            chains_side_by_side=side_by_side,
            blas_limit=serial_blas if self.linear.uses_blas else None,
        )

    def _link(
        self, slab: Slab, usual: Sequence[Reals | None], crosswise: Sequence[Reals | None]
    ) -> None:
        """Tell the engine how to move between the two layouts. Each has a state, its spare and a
        delta.
        """
        one, other = (side.layout.rows_of for side in self._sides)
        moves = [
            slab.exchange(one(here), other(there))
            for here, there in zip(usual, crosswise, strict=True)
            if here is not None and there is not None and here.size
        ]
        self.engine.cross = lambda out, changes, swapped: moves[2 if changes else swapped](not out)
        self.engine.total = lambda sums: slab.total(sums).tolist()

    def _threading(self, recipe: Recipe, threads: object) -> tuple[bool, int]:
        """Whether threads take whole chains, and how many there are."""
        model = self.model
        sector = self.sector
        work = flow_work(model, sector)
        lengths = [len(chain) for chain in recipe.chains]
        calls_python = bool(model.frame and model.irreversible)
        calls_python |= any(
            model.rotation or not band.is_even(range(band.dim)) for band in model.bands
        )
        calls_python = calls_python or any(needs_scipy(line, self.layout) for line in sector.lines)
        small = sector.size * model.components <= LARGEST_CHAIN_STATE
        serial = calls_python or model.convolutions or sector.slab.split
        if len(lengths) > 1 and small and not serial:
            worthwhile = min(len(lengths), work * sum(lengths) / 2 / WORK_PER_THREAD)
            count = limits.thread_count(threads, worthwhile, len(lengths))
            return count > 1, count
        worthwhile = work / (len(sector.shape) + 1) / WORK_PER_THREAD
        most = most_threads(model, sector) if len(sector.shape) > 1 or calls_python else 1
        return False, limits.thread_count(threads, worthwhile, most)

    def set_pointwise(self, model: Model, fields: list[Field]) -> bool:
        """Replace the pointwise flow. It returns False, and changes nothing, while another thread
        is stepping.
        """
        flows: list[_engine.Pointwise] = []
        timetable = steps = None
        for side in reversed(range(len(self._sides))):
            matrix = self.linear.left_over_matrix
            flow = PointwiseFlow(model, fields, matrix, *self._sides[side], self._distant)
            usual = self._sides[0]
            steps = steps or LocalSteps(flow.local_parts, model, usual, self.rate, self.clock)
            timetable = timetable or flow.timetable(self.clock, steps)
            sweeps = self._sweeps_on(side)
            flows.append(flow.compiled(self.offsets, self.rate, timetable, steps, sweeps))
            if model.convolutions:  # then it always runs on the last side
                break
        if not self.engine.replace_pointwise(flows[-1]):
            return False
        self.model = model
        self.fields = fields
        return self.engine.partner is None or self.engine.partner.replace_pointwise(flows[0])

    def squares_by_component(self) -> Reals:
        """Under a local step, a row for each: the mass of the last step tried, and its
        estimates.
        """
        return np.asarray(self.sector.slab.total(self._sums.sum(axis=0)))

    def shared_sums(self, swapped: bool) -> Reals:
        """The step being made, with its estimates: what ranks that share the chains add up."""
        return self._memory[: -self._size] if swapped else self._memory[self._size :]

    def load(self, psi: Array) -> None:
        self.engine.load(self.sector.values_of(psi))

    def values(self) -> Array:
        shape = (self.model.components, *self.sector.shape)
        values = np.empty(shape, float if self.sector.real else complex)
        self.engine.store(values)
        return values

    def state(self, t: float) -> State:
        return self.sector.state(self.values(), self.model.psi_shape, t)
