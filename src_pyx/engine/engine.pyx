"""The stepping engine: the loop over steps, chains and flows, free of the GIL."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.pycapsule cimport PyCapsule_GetPointer, PyCapsule_New
from cpython.ref cimport Py_DECREF, Py_INCREF
from libc.limits cimport INT_MAX
from libc.math cimport INFINITY, fabs, isfinite
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec

from gpecore._kernel_table cimport (
    BLOCK, CHUNK, COMPLEX_MATRIX, DECAY, DENSITY, ELSEWHERE, ENTRY, LINEAR, LINK, LOAD, LOAD_CHANGE,
    LOCAL, LOSE, MATRIX, MIXING, MOST_ESTIMATES, MOST_FLOWS, POINTWISE, REAL_MATRIX, SCALING, SPIN,
    STORE, STORE_SUM, THROUGH_BLAS, THROUGH_FOURIER, THROUGH_MODES, THROUGH_SINES, THROUGH_TABLE,
    TO_PLANE, TO_SPECTRUM, TURN, TURN_TOGETHER, Convolving, ConvolvingPass, Copy, Copying, Field,
    KernelTable, Kind, Local, LocalStep, Multiplying, Projecting, Quadrature, Source, Stage,
    Summing, Sweep, TileFlow, Visit, Waves,
)

import numpy as np

cdef enum:
    # Subnormals count as zero: a cloud's far tail would slow Intel processors several times over.
    TASK_MODE = 0x8040

include "address.pxi"
include "openmp.pxi"
include "convolution.pxi"
include "multiplier.pxi"
include "operators.pxi"
include "tasks.pxi"
include "host.pxi"
include "advancer.pxi"

cdef enum:
    AMPLITUDE_BATCH = 32  # steps whose time-dependent factors one Python call tabulates

cdef double SIGNAL_SECONDS = 0.03  # between two looks for Ctrl-C

# The plan sizes its scratch space by these.
chunk = CHUNK
block = BLOCK
most_estimates = MOST_ESTIMATES


@cython.final
cdef class Engine(Advancer):
    """Holds one state and steps it. A step is written beside the state, then swapped in.

    Each chain runs in a row of `chains`, as its difference from the state. If `whole_chains` is
    set it runs there as a whole, which is faster and has more rounding.

    With `round_steps`, a step is made in place unless it calls Python. That goes in rounds of so
    many steps, whose meeting flows are merged. Rounds start at fixed steps, so that no result
    depends on when a run pauses.

    A step that a user's formula makes infinite or NaN is taken again `careful`ly: by Python, which
    can say where that happened.

    On a split basis it holds some values of x, and its `partner` some values of y. `cross(outwards,
    changes, swapped)` moves the state or its delta between them, and `total` sums over the ranks.
    """
    cdef Workspace space
    cdef Field field
    cdef Copying copying
    cdef Summing summing
    cdef double* spare
    cdef double* chains
    cdef double* estimates
    cdef Py_ssize_t blocks
    cdef PassData* pass_data
    cdef int pass_count, threads, round_steps, chain_rows
    cdef int turning[2]
    cdef bint chains_side_by_side
    cdef bint samples  # whether Python is called before each pointwise flow of these steps
    cdef bint holds_pause  # until they are all taken
    cdef list passes
    cdef object arrays, amplitude_table, blas_limit
    cdef object refill  # makes the tables those of a step from some time, if they change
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
    cdef public bint may_lose, whole_chains, careful
    cdef readonly double mass
    cdef readonly bint swapped, spoilt

    def __cinit__(
        self, kernels, *, shape, strides, plane, int components, int parts, state, spare, estimates,
        chains, weights, factors, sums, scratch, list passes, bint chains_side_by_side,
        int round_steps, blas_limit, turning, Pass resting,
    ):
        self.arrays = state, spare, estimates, chains, weights, factors, sums, scratch
        self.space.kernels = <KernelTable*>PyCapsule_GetPointer(kernels, b"gpecore.kernels")
        self.space.size = state.nbytes // sizeof(double)
        self.space.scratch = address(scratch)
        self.space.scratch_pitch = scratch[0].nbytes // sizeof(double)
        self.threads = len(scratch)
        self.copying.shape = shape
        self.copying.strides = strides
        self.summing.size = state.size
        self.summing.planes = components * parts
        self.summing.plane = plane
        self.summing.node_weights = address(weights)
        self.summing.factors = address(factors)
        self.summing.period = weights.size
        self.summing.period_blocks = len(sums) // len(factors)
        self.summing.groups = sums.shape[1]
        self.summing.norms = address(sums)
        self.blocks = len(sums)
        self.round_steps = round_steps
        self.field = Field(address(state), NULL, plane, components, parts)
        self.spare = address(spare)
        self.estimates = address(estimates)
        self.chains = address(chains)
        self.chain_rows = len(chains)
        self.value_count = components * shape[0] * shape[1] * shape[2]
        self.single = state.itemsize < sizeof(double)
        self.chains_side_by_side = chains_side_by_side
        self.blas_limit = blas_limit
        self.resting = resting.data.sweep
        self.deadline = INFINITY
        self.passes = passes
        self.pass_count = len(passes)
        self.turning = turning
        self.pass_data = <PassData*>allocate(len(passes), sizeof(PassData))
        for k in range(self.pass_count):
            self.pass_data[k] = (<Pass?>passes[k]).data

    def __dealloc__(self):
        free(self.pass_data)

    cdef void copy(self, Copy what, Field field, void* values, bint narrow) noexcept nogil:
        """Move values between a plain array, of floats if it is `narrow`, and the padded planes."""
        cdef CopyJob job = CopyJob(self.space.kernels, self.copying)
        cdef Py_ssize_t rows = field.components * job.data.shape[0] * job.data.shape[1]
        job.data.what = what
        job.data.field = field
        job.data.values = values
        job.data.narrow = narrow
        share_out(copy_task, &job, rows, 1 if self.chains_side_by_side else self.threads)

    cdef inline void next_amplitudes(self) noexcept nogil:
        """Move on to the next step's row in the table of amplitudes."""
        if self.amplitudes:
            self.amplitudes += self.schedule.clocks.shape[0] * self.amplitude_count

    cdef inline bint calls_python(self) noexcept nogil:
        """Whether a pointwise flow does."""
        return self.samples or self.careful or self.pointwise.by_python

    cdef int take_round(self, long long steps) noexcept nogil:
        """Take some steps in place, as one chain. A failure leaves no whole step."""
        cdef Queue queue
        cdef long long _step
        if self.pointwise.step_count:
            memcpy(self.spare, self.field.base, self.space.size * sizeof(double))
        open_queue(self, &queue, NULL, 0, self.threads)
        for _step in range(steps):
            if enqueue_chain(self, &queue, 0):
                return GPECORE_CALLBACK_FAILED
            self.next_amplitudes()
        if move_to(self, &queue, False):
            return GPECORE_CALLBACK_FAILED
        flush(&queue)
        self.flows += self.schedule.chains[0].flows_run
        self.schedule.chains[0].flows_run = 0
        if self.measure():
            return GPECORE_CALLBACK_FAILED
        if not isfinite(self.squares[0]):
            return call_blame(self) or GPECORE_UNSTABLE
        self.mass = self.squares[0]
        return GPECORE_OK

    cdef int measure(self) noexcept nogil:
        """Put the mass into `squares[0]`."""
        cdef SumJob job = SumJob(self.space.kernels, self.summing)
        job.data.totals[0] = self.field.base
        job.data.finish = True
        return self.add_up(&job)

    cdef int add_up(self, SumJob* job) noexcept nogil:
        """Add finished chains to the step. If the job is to `finish`, put its squared norms into
        `squares`.
        """
        cdef Py_ssize_t item
        cdef int k
        share_out(sum_task, job, self.blocks, self.threads)
        if not job.data.finish:
            return GPECORE_OK
        for k in range(1 + job.data.estimates):
            self.squares[k] = 0
            for item in range(self.blocks * job.data.groups):
                self.squares[k] += job.data.norms[item * (1 + MOST_ESTIMATES) + k]
        self.squares[1 + MOST_ESTIMATES] = (
            self.deadline < INFINITY and seconds_now() > self.deadline)
        return GPECORE_OK if self.partner is None else call_total(self)

    cdef int run_chains(self, int first, int count) noexcept nogil:
        """Run some chains, each into its row."""
        cdef int k
        if self.chains_side_by_side and not self.calls_python():  # then these are all of them
            share_out(chain_task, <void*>self, count, self.threads)
            return GPECORE_OK
        for k in range(count):
            if run_chain(self, first + k, self.chains + k * self.space.size, 0, self.threads):
                return GPECORE_CALLBACK_FAILED
        return GPECORE_OK

    cdef int try_step(self) noexcept nogil:
        """Write the state one step on into the spare array."""
        cdef int k, first, chains = self.schedule.chain_count
        cdef const double* base = NULL if self.whole_chains else self.field.base
        cdef SumJob job = SumJob(self.space.kernels, self.summing)
        job.data.estimates = self.schedule.estimate_count
        job.data.totals[0] = self.spare
        for k in range(job.data.estimates):
            job.data.totals[1 + k] = self.estimates + k * self.space.size
        job.data.chains = self.chains
        job.data.weight_pitch = chains
        if self.partner is not None and call_cross(self, True, False):
            return GPECORE_CALLBACK_FAILED
        for first from 0 <= first < max(chains, 1) by self.chain_rows:
            job.data.count = min(self.chain_rows, chains - first)
            job.data.weights = self.schedule.weights_from(first)
            job.data.fresh = first == 0
            job.data.finish = self.exchange is None and first + job.data.count == chains
            job.data.base = base if job.data.finish else NULL
            if self.run_chains(first, job.data.count) or self.add_up(&job):
                return GPECORE_CALLBACK_FAILED
        for k in range(chains):
            self.flows += self.schedule.chains[k].flows_run
            self.schedule.chains[k].flows_run = 0
        if self.exchange is not None:
            if call_exchange(self):
                return GPECORE_CALLBACK_FAILED
            job.data.count = 0
            job.data.fresh = False
            job.data.finish = True
            job.data.base = base
            self.add_up(&job)
        return GPECORE_OK if isfinite(self.squares[0]) else call_blame(self)

    cdef bint commit(self) noexcept nogil:
        """Swap the step in, unless its mass has run away."""
        cdef double mass = self.squares[0]
        cdef double change = mass - self.reference_mass
        change = change if self.may_lose else fabs(change)
        if not isfinite(mass) or (self.drift and change > self.drift * self.reference_mass):
            return False
        self.field.base, self.spare = self.spare, self.field.base
        self.mass = mass
        self.swapped = not self.swapped
        return True

    cdef int take_steps(self, double start, long long last, double seconds) noexcept nogil:
        """Go on from `step` to `last`, or for about `seconds`. Step 0 is at time `start`."""
        cdef long long count, tabulated = 0, round_steps = max(self.round_steps, 1)
        cdef bint first_table = True
        cdef int status
        self.careful = False
        self.deadline = seconds_now() + seconds if last - self.step > 1 else INFINITY
        self.time = start + self.step * self.dt
        while self.step < last:
            count = min(last - self.step, round_steps - self.step % round_steps)
            if self.pointwise.amplitudes is not None and not tabulated:
                tabulated = count  # formulas are long, and a pause must not change their batches
                if not self.pointwise.data.evaluate:
                    tabulated += (AMPLITUDE_BATCH - count) // round_steps * round_steps
                tabulated = min(last - self.step, tabulated)
                # A pause discards the rest of the table, so slow functions must not cause one.
                self.deadline -= seconds_now() * first_table
                if call_amplitudes(self, start, tabulated):
                    return GPECORE_CALLBACK_FAILED
                self.deadline += seconds_now() * first_table
                first_table = False
            if self.refill is not None and call_refill(self):
                return GPECORE_CALLBACK_FAILED
            if self.round_steps and not self.calls_python():
                status = self.take_round(count)
                self.spoilt = status != GPECORE_OK and not self.pointwise.step_count
                if status and not self.spoilt:
                    memcpy(self.field.base, self.spare, self.space.size * sizeof(double))
            else:
                count = 1
                status = self.try_step()
                if status == GPECORE_OK and not self.commit():
                    status = GPECORE_UNSTABLE
                self.next_amplitudes()
            tabulated -= count
            if status == GPECORE_UNSTABLE and self.pointwise.step_count and not self.careful:
                self.careful = True
                tabulated = 0
                continue
            if status:
                return status
            self.step += count
            self.time = start + self.step * self.dt
            if self.squares[1 + MOST_ESTIMATES] and not (tabulated and self.holds_pause):
                break
        return GPECORE_OK

    cdef int load_values(self, void* values, bint narrow) noexcept nogil:
        self.copy(LOAD, self.field, values, narrow)
        self.deadline = INFINITY
        if self.measure():
            return GPECORE_CALLBACK_FAILED
        self.spoilt = False
        # A caller who hands back the last result goes on with the same run, and the same drift.
        if self.squares[0] != self.mass:
            self.mass = self.reference_mass = self.squares[0]
        return GPECORE_OK

    cdef int advance_values(
        self, void* values, long long steps, double start, double* reached, bint signals
    ) noexcept nogil:
        """Step the caller's array. Whatever happens, it ends at a whole step, at `time`."""
        cdef int status = GPECORE_OK
        if not try_lock(&self.busy):
            return GPECORE_BUSY
        self.step = 0
        self.time = start
        if self.load_values(values, self.single):
            status = GPECORE_CALLBACK_FAILED
        elif not isfinite(self.mass):
            status = GPECORE_NOT_FINITE
        elif self.blas_limit is not None:
            status = call_blas_limit(self, True)
        if status == GPECORE_OK:
            while status == GPECORE_OK and self.step < steps:
                status = self.take_steps(start, steps, SIGNAL_SECONDS)
                if signals and status == GPECORE_OK and self.step < steps:
                    status = check_signals(self)
            if self.spoilt:
                self.time = start
            else:
                self.copy(STORE, self.field, values, self.single)
            if self.blas_limit is not None:
                status = call_blas_limit(self, False) or status
        reached[0] = self.time
        unlock(&self.busy)
        return status

    # For the drivers. Arrays are C-contiguous, of the state's shape, and in double precision.

    def select(self, Schedule schedule not None, double dt, refill=None):
        """With a `refill`, rounds must be of one step."""
        self.refill = refill
        self.schedule = schedule
        self.dt = dt

    def load(self, values):
        cdef double* start = address(values)
        cdef int status
        with nogil:
            status = self.load_values(start, False)
        self.reraise(status)

    def store(self, values):
        cdef double* start = address(values)
        with nogil:
            self.copy(STORE, self.field, start, False)

    def run(self, double start, long long last, double seconds):
        cdef int status
        with nogil:
            status = self.take_steps(start, last, seconds)
        return self.reraise(status)

    def attempt(self, double time):
        """Try a step. Returns its mass, then the squared norms of its error estimates."""
        cdef int status = GPECORE_OK
        self.step = 0
        self.time = time
        if self.pointwise.amplitudes is not None:
            self.reraise(call_amplitudes(self, time, 1))
        if self.refill is not None:
            self.refill(time)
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
        self.pointwise = pointwise
        self.amplitudes = NULL
        self.samples = self.holds_pause = False
        unlock(&self.busy)
        return True


cdef void chain_task(void* data, Py_ssize_t first, Py_ssize_t last, int worker) noexcept nogil:
    """Chains come longest first, so handing each to the next idle thread balances them."""
    cdef Py_ssize_t k
    for k in range(first, last):
        run_chain(<Engine>data, k, (<Engine>data).chains + k * (<Engine>data).space.size, worker, 1)


include "callbacks.pxi"
include "queue.pxi"
include "projected.pxi"
include "c_interface.pxi"
