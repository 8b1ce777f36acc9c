"""The stepping engine: the loop over steps, chains and flows, free of the GIL."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.pycapsule cimport PyCapsule_GetPointer, PyCapsule_New
from cpython.ref cimport Py_DECREF, Py_INCREF
from libc.limits cimport INT_MAX
from libc.math cimport INFINITY, fabs, isfinite
from libc.stdlib cimport calloc, free
from libc.string cimport memset
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec

from gpecore._kernel_table cimport (
    CHUNK, COMPLEX_MATRIX, DECAY, DENSITY, ELSEWHERE, LINEAR, LINK, LOSE, MIXING, MOST_FLOWS,
    POINTWISE, REAL_MATRIX, SCALING, SPIN, THROUGH_BLAS, THROUGH_FOURIER, THROUGH_MODES,
    THROUGH_SINES, THROUGH_TABLE, TO_PLANE, TO_SPECTRUM, TURN, TURN_TOGETHER, Convolving,
    ConvolvingPass, Field, KernelTable, Kind, Local, Projecting, Quadrature, Source, Stage, Sweep,
    TileFlow, Visit, Waves,
)

import numpy as np

cdef enum:
    # Subnormals count as zero: a cloud's far tail would slow Intel processors several times over.
    TASK_MODE = 0x8040

include "address.pxi"
include "openmp.pxi"
include "convolution.pxi"
include "operators.pxi"
include "tasks.pxi"

cdef extern from "gpecore.h":
    enum:
        GPECORE_OK
        GPECORE_BAD_ARGUMENT
        GPECORE_NOT_FINITE
        GPECORE_UNSTABLE
        GPECORE_BUSY
        GPECORE_CALLBACK_FAILED

cdef extern from * nogil:
    """
    #define try_lock(flag) (!__atomic_exchange_n(flag, 1, __ATOMIC_ACQUIRE))
    #define unlock(flag) __atomic_store_n(flag, 0, __ATOMIC_RELEASE)
    """
    bint try_lock(int* flag)
    void unlock(int* flag)

cdef enum:
    AMPLITUDE_BATCH = 32  # steps whose time-dependent factors one Python call tabulates

cdef double SIGNAL_SECONDS = 0.03

openmp_version = GPECORE_OPENMP
chunk, block, most_estimates = CHUNK, BLOCK, MOST_ESTIMATES
NOT_FINITE, UNSTABLE, BUSY = GPECORE_NOT_FINITE, GPECORE_UNSTABLE, GPECORE_BUSY


def threads_work():
    """False without OpenMP, and in a forked child."""
    return can_thread()


cdef extern from *:
    """
    #ifdef _OPENMP
    #define bound_places() (omp_get_proc_bind() == omp_proc_bind_false ? 0 : \\
                            omp_get_proc_bind() == 2 /* primary */ ? 1 : omp_get_num_places())
    #else
    #define bound_places() 0
    #define omp_get_place_num_procs(place) 0
    #define omp_get_place_proc_ids(place, ids)
    #endif
    """
    int bound_places()
    int omp_get_place_num_procs(int place)
    void omp_get_place_proc_ids(int place, int* ids)


def bound_cpus():
    """The CPUs that OMP_PROC_BIND or OMP_PLACES spread the threads over, if they do."""
    cpus = set()
    for place in range(bound_places()):
        ids = np.zeros(omp_get_place_num_procs(place), np.intc)
        omp_get_place_proc_ids(place, <int*>address(ids))
        cpus.update(ids.tolist())
    return cpus


cdef inline double seconds_now() noexcept nogil:
    cdef timespec now
    clock_gettime(CLOCK_MONOTONIC, &now)
    return now.tv_sec + 1e-9 * now.tv_nsec


cdef inline TileFlow flow_of(Kind kind, const double* table) noexcept nogil:
    return TileFlow(kind, table, 0, 0, NULL, NULL)


cdef inline bint share_tiles(const Sweep* a, const Sweep* b) noexcept nogil:
    return a == b or (a.axis == b.axis and a.tile_lines == b.tile_lines and a.groups == b.groups)


cdef class Advancer:
    """What the C interface steps. This one calls `function(values, steps, start)`, which returns a
    status, and keeps `time`."""
    cdef object failure
    cdef int busy
    cdef public object function
    cdef public Py_ssize_t value_count
    cdef public double time

    cdef int fail(self, error) noexcept:
        self.failure = error
        return GPECORE_CALLBACK_FAILED

    cdef int reraise(self, int status) except -1:
        if status == GPECORE_CALLBACK_FAILED:
            error, self.failure = self.failure, None
            raise error
        return status

    cdef int advance_values(
        self, double* values, long long steps, double start, double* reached, bint signals
    ) noexcept nogil:
        cdef int status
        if not try_lock(&self.busy):
            return GPECORE_BUSY
        with gil:
            try:
                array = np.asarray(<double[:2 * self.value_count]>values).view(complex)
                status = self.function(array, steps, start)
            except BaseException as error:
                status = self.fail(error)
        reached[0] = self.time
        unlock(&self.busy)
        return status

    def advance(self, values, long long steps, double start):
        """Returns the status and the time reached."""
        cdef double* psi = address(values)
        cdef double reached = start
        cdef int status
        with nogil:
            status = self.advance_values(psi, steps, start, &reached, True)
        return self.reraise(status), reached


@cython.final
cdef class Engine(Advancer):
    """Holds one state and steps it. A step is written beside the state, then swapped in.

    Without `deltas` it is made in place, in rounds of steps whose meeting flows are merged. Rounds
    start at fixed steps, so that no result depends on when a run pauses.

    On a split basis it holds some values of x, and its `partner` some values of y. `cross(outwards,
    changes, swapped)` moves the state or its delta between them, and `total` sums over the ranks.
    """
    cdef Workspace space
    cdef Field field
    cdef double* spare
    cdef PassData* pass_data
    cdef int pass_count, threads, round_steps
    cdef int turning[2]
    cdef bint chains_side_by_side
    cdef list passes
    cdef object arrays, amplitude_table, blas_limit
    cdef const double* amplitudes
    cdef Py_ssize_t amplitude_count
    cdef double dt
    cdef double squares[2 + MOST_ESTIMATES]  # and last, whether it is time to pause
    cdef double deadline
    cdef Sweep resting  # along which flows go that have no sweep
    cdef public Engine partner
    cdef public object cross, total
    cdef public Pointwise pointwise
    cdef public Schedule schedule
    cdef public object exchange
    cdef public double drift, reference_mass
    cdef public long long step, flows
    cdef public bint may_lose
    cdef readonly double mass
    cdef readonly bint swapped, spoilt

    def __cinit__(
        self, kernels, *, shape, strides, plane, int components, int parts, state, spare, estimates,
        deltas, weights, factors, sums, scratch, list passes, bint chains_side_by_side,
        int round_steps, blas_limit, turning, Pass resting,
    ):
        self.arrays = state, spare, estimates, deltas, weights, factors, sums, scratch
        self.space.kernels = <KernelTable*>PyCapsule_GetPointer(kernels, b"gpecore.kernels")
        self.space.shape, self.space.strides = shape, strides
        self.space.blocks, self.space.size, self.round_steps = len(sums), state.size, round_steps
        self.space.weights, self.space.factors = address(weights), address(factors)
        self.space.period, self.space.period_blocks = weights.size, len(sums) // len(factors)
        self.space.estimates, self.space.sums = address(estimates), address(sums)
        self.space.scratch = address(scratch)
        self.threads, self.space.scratch_pitch = scratch.shape
        self.field = Field(address(state), address(deltas), plane, components, parts)
        self.spare, self.value_count = address(spare), components * shape[0] * shape[1] * shape[2]
        self.chains_side_by_side, self.blas_limit = chains_side_by_side, blas_limit
        self.resting, self.deadline = resting.data.sweep, INFINITY
        self.passes, self.pass_count, self.turning = passes, len(passes), turning
        self.pass_data = <PassData*>allocate(len(passes), sizeof(PassData))
        for k in range(self.pass_count):
            self.pass_data[k] = (<Pass?>passes[k]).data

    def __dealloc__(self):
        free(self.pass_data)

    # Calls back into Python. An exception is kept until the loop has unwound.

    cdef int call_transform(self, int index, int slot) noexcept with gil:
        try:
            (<Pass>self.passes[index]).function(self.schedule.table_arrays[index][slot])
        except BaseException as error:
            return self.fail(error)
        return GPECORE_OK

    cdef int call_cross(self, bint outwards, bint changes) noexcept with gil:
        try:
            self.cross(outwards, changes, self.swapped)
        except BaseException as error:
            return self.fail(error)
        return GPECORE_OK

    cdef int call_total(self) noexcept with gil:
        try:
            self.squares = self.total(self.squares)
        except BaseException as error:
            return self.fail(error)
        return GPECORE_OK

    cdef int call_convolution(self, void* convolution) noexcept with gil:
        try:
            (<object>convolution)()
        except BaseException as error:
            return self.fail(error)
        return GPECORE_OK

    cdef int call_move(self, void* host, double time) noexcept with gil:
        try:
            (<Engine>host).pointwise.move(time)
        except BaseException as error:
            return self.fail(error)
        return GPECORE_OK

    cdef int call_amplitudes(self, double start, long long count) noexcept with gil:
        try:
            steps = np.arange(self.step, self.step + count)[:, None]
            table = self.pointwise.amplitudes(start + (steps + self.schedule.clocks) * self.dt)
            self.amplitude_table, self.amplitude_count = table, table.shape[2]
            self.amplitudes = address(table)
        except BaseException as error:
            return self.fail(error)
        return GPECORE_OK

    cdef int call_exchange(self) noexcept with gil:
        try:
            self.exchange(self.swapped)
        except BaseException as error:
            return self.fail(error)
        return GPECORE_OK

    cdef int call_blas_limit(self, bint hold) noexcept with gil:
        try:
            if hold:
                self.blas_limit.__enter__()
            else:
                self.blas_limit.__exit__()
        except BaseException as error:
            return self.fail(error)
        return GPECORE_OK

    cdef int check_signals(self) noexcept with gil:
        try:
            PyErr_CheckSignals()
        except BaseException as error:
            return self.fail(error)
        return GPECORE_OK

    # The loops, from the inside out.

    cdef void copy(self, Copy what, double* values) noexcept nogil:
        cdef CopyJob job = CopyJob(&self.space, self.field, values, what)
        cdef Py_ssize_t rows = self.field.components * self.space.shape[0] * self.space.shape[1]
        share_out(copy_task, &job, rows, 1 if self.chains_side_by_side else self.threads)

    cdef inline void open_queue(
        self, Queue* queue, double* delta, int worker, int threads
    ) noexcept nogil:
        queue.space, queue.worker, queue.threads = &self.space, worker, threads
        queue.host, queue.reversed = <void*>self, self.partner is not None
        queue.visit.fresh, queue.visit.field = True, self.field
        queue.visit.field.delta, queue.visit.trial = delta, False
        queue.visit.order = self.schedule.order
        queue.visit.sweep, queue.visit.local, queue.visit.count = NULL, NULL, 0

    cdef void flush(self, Queue* queue) noexcept nogil:
        cdef Visit* visit = &queue.visit
        if visit.count:
            if not visit.sweep:
                visit.sweep = &(<Engine>queue.host).resting
            share_out(visit_task, queue, (tile_count(visit.sweep) + 1) // 2, queue.threads)
            visit.sweep, visit.local, visit.count, visit.fresh = NULL, NULL, 0, False

    cdef int move_to(self, Queue* queue, bint crosswise) noexcept nogil:
        cdef void* host = <void*>self.partner if crosswise else <void*>self
        cdef bint changes = self.field.delta != NULL
        if host == queue.host:
            return GPECORE_OK
        self.flush(queue)
        queue.host, queue.space = host, &(<Engine>host).space
        queue.visit.field = (<Engine>host).field
        return GPECORE_OK if changes and queue.visit.fresh else self.call_cross(crosswise, changes)

    cdef inline void enqueue(self, Queue* queue, TileFlow flow, const Sweep* sweep) noexcept nogil:
        """A flow with no sweep can join a pass along any axis."""
        cdef Visit* visit = &queue.visit
        if visit.count == MOST_FLOWS or (
            sweep and visit.sweep and not share_tiles(sweep, visit.sweep)
        ):
            self.flush(queue)
        flow.sweep = sweep
        visit.flows[visit.count] = flow
        visit.count += 1
        if sweep:
            visit.sweep = sweep

    cdef int linear_flow(self, Queue* queue, int slot) noexcept nogil:
        """Those passes that are `turning` commute, or are a palindrome. So each flow can start
        along the axis on which the last one ended."""
        cdef int turn, k
        cdef const Sweep* s
        cdef const double* table
        for turn in range(self.pass_count):
            k = turn
            if queue.reversed and self.turning[0] <= turn < self.turning[1]:
                k = self.turning[0] + self.turning[1] - 1 - turn
            s = &self.pass_data[k].sweep
            table = self.schedule.tables[k].entries + slot * self.schedule.tables[k].pitch
            if s.nodes and self.move_to(queue, self.pass_data[k].crosswise):
                return GPECORE_CALLBACK_FAILED
            if self.pass_data[k].kind == SWEEP:
                self.enqueue(queue, flow_of(LINEAR, table), s)
            elif self.pass_data[k].kind == MIX:
                self.enqueue(queue, flow_of(MIXING, table), NULL)
            elif self.pass_data[k].kind == SCALE:
                self.enqueue(queue, flow_of(SCALING, table), NULL)
            else:
                self.flush(queue)
                if queue.visit.fresh and self.field.delta:
                    memset(queue.visit.field.delta, 0, queue.space.size * sizeof(double))
                queue.visit.fresh = False
                (<Engine>queue.host).copy(STORE_SUM if self.field.delta else STORE,
                                          <double*>s.forward)
                if self.call_transform(k, slot):
                    return GPECORE_CALLBACK_FAILED
                (<Engine>queue.host).copy(LOAD_CHANGE, <double*>s.forward)
        queue.reversed = not queue.reversed
        return GPECORE_OK

    cdef int pointwise_flow(self, Queue* queue, Flow flow, bint may_merge) noexcept nogil:
        cdef Visit* visit = &queue.visit
        cdef TileFlow entry = flow_of(POINTWISE, NULL)
        cdef bint settles = self.pointwise.convolution_count and self.pointwise.data.changes_density
        entry.closing, entry.opening = flow.closing * self.dt, flow.opening * self.dt
        if (may_merge and not settles and visit.count
                and visit.flows[visit.count - 1].kind == POINTWISE):
            visit.flows[visit.count - 1].closing += entry.closing
            visit.flows[visit.count - 1].opening += entry.opening
            return GPECORE_OK
        if self.pointwise.convolution_count and self.move_to(queue, self.partner is not None):
            return GPECORE_CALLBACK_FAILED
        if self.pointwise.move is not None:
            if visit.local:  # a flow that waits needs the profiles as they are
                self.flush(queue)
            if self.call_move(queue.host, self.time + self.schedule.clocks[flow.slot] * self.dt):
                return GPECORE_CALLBACK_FAILED
        if self.amplitudes:
            entry.table = self.amplitudes + flow.slot * self.amplitude_count
        if self.pointwise.convolution_count:
            if self.convolve(queue):
                return GPECORE_CALLBACK_FAILED
            if settles:
                entry.closing = entry.opening = (entry.closing + entry.opening) / 4
                if self.settle_fields(queue, entry):
                    return GPECORE_CALLBACK_FAILED
                self.enqueue(queue, entry, NULL)
        self.enqueue(queue, entry, NULL)
        visit.local = &(<Engine>queue.host).pointwise.data
        return GPECORE_OK

    cdef int convolve(self, Queue* queue) noexcept nogil:
        """The pass that is waiting leaves the densities behind."""
        cdef void** each = self.pointwise.convolutions
        cdef int k
        for k in range(self.pointwise.convolution_count):
            self.enqueue(queue, TileFlow(DENSITY, (<Convolution>each[k]).weights, 0, 0,
                                         (<Convolution>each[k]).data.plane, NULL), NULL)
        self.flush(queue)
        for k in range(self.pointwise.convolution_count):
            if self.partner is None:
                (<Convolution>each[k]).run()
            elif self.call_convolution(each[k]):
                return GPECORE_CALLBACK_FAILED
        return GPECORE_OK

    cdef int settle_fields(self, Queue* queue, TileFlow half) noexcept nogil:
        """Make the fields those of the flow's midpoint, which keeps it symmetric in time.

        Each round gains one order.
        """
        cdef int _round
        queue.visit.trial = True
        for _round in range(self.schedule.order - 1):
            self.enqueue(queue, half, NULL)
            queue.visit.local = &self.pointwise.data
            if self.convolve(queue):
                return GPECORE_CALLBACK_FAILED
        queue.visit.trial = False
        return GPECORE_OK

    cdef int enqueue_chain(self, Queue* queue, int index) noexcept nogil:
        cdef Chain* chain = self.schedule.chains + index
        cdef Flow flow
        cdef int k, _repeat
        for k in range(chain.count):
            flow = chain.flows[k]
            if flow.linear:
                for _repeat in range(self.schedule.repeats[flow.slot]):
                    if self.linear_flow(queue, flow.slot):
                        return GPECORE_CALLBACK_FAILED
            elif self.pointwise_flow(queue, flow, k == 0):
                return GPECORE_CALLBACK_FAILED
        chain.flows_run += chain.count
        return GPECORE_OK

    cdef int run_chain(self, int index, double* delta, int worker, int threads) noexcept nogil:
        cdef Queue queue
        self.open_queue(&queue, delta, worker, threads)
        if self.enqueue_chain(&queue, index) or self.move_to(&queue, False):
            return GPECORE_CALLBACK_FAILED
        self.flush(&queue)
        return GPECORE_OK

    cdef inline void next_amplitudes(self) noexcept nogil:
        if self.amplitudes:
            self.amplitudes += self.schedule.clocks.shape[0] * self.amplitude_count

    cdef int take_round(self, long long steps) noexcept nogil:
        """In place. A failure leaves no whole step."""
        cdef Queue queue
        cdef long long _step
        self.open_queue(&queue, NULL, 0, self.threads)
        for _step in range(steps):
            if self.enqueue_chain(&queue, 0):
                return GPECORE_CALLBACK_FAILED
            self.next_amplitudes()
        if self.move_to(&queue, False):
            return GPECORE_CALLBACK_FAILED
        self.flush(&queue)
        self.flows += self.schedule.chains[0].flows_run
        self.schedule.chains[0].flows_run = 0
        if self.measure():
            return GPECORE_CALLBACK_FAILED
        if not isfinite(self.squares[0]):
            return GPECORE_UNSTABLE
        self.mass = self.squares[0]
        return GPECORE_OK

    cdef int measure(self) noexcept nogil:
        cdef SumJob job = SumJob(&self.space, self.field, self.field.base, NULL, 0, 0, 0, 0, True)
        return self.add_up(&job)

    cdef int add_up(self, SumJob* job) noexcept nogil:
        cdef Py_ssize_t item
        cdef int k
        share_out(sum_task, job, self.space.blocks, self.threads)
        if job.finish:
            for k in range(1 + job.estimates):
                self.squares[k] = 0
                for item in range(self.space.blocks):
                    self.squares[k] += self.space.sums[item * (1 + MOST_ESTIMATES) + k]
            self.squares[1 + MOST_ESTIMATES] = (
                self.deadline < INFINITY and seconds_now() > self.deadline)
        return self.call_total() if job.finish and self.partner is not None else GPECORE_OK

    cdef int try_step(self) noexcept nogil:
        """Write the state one step on into the spare array."""
        cdef int k, chains = self.schedule.chain_count
        cdef bint alone = self.exchange is None
        cdef SumJob job = SumJob(&self.space, self.field, self.spare, self.schedule.weights,
                                 self.schedule.estimate_count, chains, 0, chains, alone)
        if self.partner is not None and self.call_cross(True, False):
            return GPECORE_CALLBACK_FAILED
        if self.chains_side_by_side:
            share_out(chain_task, <void*>self, chains, self.threads)
            self.add_up(&job)
        else:
            for k in range(chains):
                if self.run_chain(k, self.field.delta, 0, self.threads):
                    return GPECORE_CALLBACK_FAILED
                job.first_chain, job.last_chain, job.finish = k, k + 1, alone and k == chains - 1
                if self.add_up(&job):
                    return GPECORE_CALLBACK_FAILED
        for k in range(chains):
            self.flows += self.schedule.chains[k].flows_run
            self.schedule.chains[k].flows_run = 0
        if not alone:
            if not chains:
                for k in range(1 + job.estimates):
                    memset(output(&job, k), 0, self.space.size * sizeof(double))
            if self.call_exchange():
                return GPECORE_CALLBACK_FAILED
            job.first_chain, job.finish = job.last_chain, True
            self.add_up(&job)
        return GPECORE_OK

    cdef bint commit(self) noexcept nogil:
        """Swap the step in, unless its mass has run away."""
        cdef double mass = self.squares[0]
        cdef double change = mass - self.reference_mass
        change = change if self.may_lose else fabs(change)
        if not isfinite(mass) or (self.drift and change > self.drift * self.reference_mass):
            return False
        self.field.base, self.spare = self.spare, self.field.base
        self.mass, self.swapped = mass, not self.swapped
        return True

    cdef int take_steps(self, double start, long long last, double seconds) noexcept nogil:
        """Go on from `step` to `last`, or for about `seconds`. Step 0 is at time `start`."""
        cdef long long count, tabulated = 0
        cdef bint first_table = True
        cdef int status
        self.deadline = seconds_now() + seconds if last - self.step > 1 else INFINITY
        self.time = start + self.step * self.dt
        while self.step < last:
            count = min(last - self.step, self.round_steps - self.step % self.round_steps)
            if self.pointwise.amplitudes is not None and tabulated < count:
                tabulated = min(last - self.step, count + (AMPLITUDE_BATCH - count)
                                // self.round_steps * self.round_steps)
                # A pause discards the rest of the table, so slow functions must not cause one.
                self.deadline -= seconds_now() * first_table
                if self.call_amplitudes(start, tabulated):
                    return GPECORE_CALLBACK_FAILED
                self.deadline += seconds_now() * first_table
                first_table = False
            tabulated -= count
            if self.field.delta:
                status = self.try_step()
                if status == GPECORE_OK and not self.commit():
                    status = GPECORE_UNSTABLE
                self.next_amplitudes()
            else:
                status = self.take_round(count)
                self.spoilt = status != GPECORE_OK
            if status:
                return status
            self.step += count
            self.time = start + self.step * self.dt
            if self.step < last and self.squares[1 + MOST_ESTIMATES]:
                break
        return GPECORE_OK

    cdef int load_values(self, double* values) noexcept nogil:
        self.copy(LOAD, values)
        self.deadline = INFINITY
        if self.measure():
            return GPECORE_CALLBACK_FAILED
        self.spoilt = False
        # A caller who hands back the last result goes on with the same run, and the same drift.
        if self.squares[0] != self.mass:
            self.mass = self.reference_mass = self.squares[0]
        return GPECORE_OK

    cdef int advance_values(
        self, double* values, long long steps, double start, double* reached, bint signals
    ) noexcept nogil:
        """Step the caller's array. Whatever happens, it ends at a whole step, at `time`."""
        cdef int status = GPECORE_OK
        if not try_lock(&self.busy):
            return GPECORE_BUSY
        self.step, self.time = 0, start
        if self.load_values(values):
            status = GPECORE_CALLBACK_FAILED
        elif not isfinite(self.mass):
            status = GPECORE_NOT_FINITE
        elif self.blas_limit is not None:
            status = self.call_blas_limit(True)
        if status == GPECORE_OK:
            while status == GPECORE_OK and self.step < steps:
                status = self.take_steps(start, steps, SIGNAL_SECONDS)
                if signals and status == GPECORE_OK and self.step < steps:
                    status = self.check_signals()
            if self.spoilt:
                self.time = start
            else:
                self.copy(STORE, values)
            if self.blas_limit is not None:
                status = self.call_blas_limit(False) or status
        reached[0] = self.time
        unlock(&self.busy)
        return status

    # For the drivers. Arrays are C-contiguous, of the state's shape and type.

    def select(self, Schedule schedule not None, double dt):
        self.schedule, self.dt = schedule, dt

    def load(self, values):
        cdef double* start = address(values)
        cdef int status
        with nogil:
            status = self.load_values(start)
        self.reraise(status)

    def store(self, values):
        cdef double* start = address(values)
        with nogil:
            self.copy(STORE, start)

    def run(self, double start, long long last, double seconds):
        cdef int status
        with nogil:
            status = self.take_steps(start, last, seconds)
        return self.reraise(status)

    def attempt(self, double time):
        """Try a step. Returns its mass, then the squared norms of its error estimates."""
        cdef int status = GPECORE_OK
        self.step, self.time = 0, time
        if self.pointwise.amplitudes is not None:
            self.reraise(self.call_amplitudes(time, 1))
        with nogil:
            status = self.try_step()
        self.reraise(status)
        return [self.squares[k] for k in range(1 + self.schedule.estimate_count)]

    def accept(self):
        return self.commit()

    def replace_pointwise(self, Pointwise pointwise not None):
        """False, and no change, while another thread is stepping."""
        if not try_lock(&self.busy):
            return False
        self.pointwise, self.amplitudes = pointwise, NULL
        unlock(&self.busy)
        return True


cdef void chain_task(void* data, Py_ssize_t first, Py_ssize_t last, int worker) noexcept nogil:
    """Chains come longest first, so handing each to the next idle thread balances them."""
    cdef Py_ssize_t k
    for k in range(first, last):
        (<Engine>data).run_chain(
            k, (<Engine>data).field.delta + k * (<Engine>data).space.size, worker, 1)


include "projected.pxi"
include "c_interface.pxi"
