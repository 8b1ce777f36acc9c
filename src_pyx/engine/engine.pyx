"""The stepping engine: the loop over steps, chains and flows, free of the GIL."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.pycapsule cimport PyCapsule_GetPointer, PyCapsule_New
from cpython.ref cimport Py_DECREF, Py_INCREF
from libc.math cimport INFINITY, fabs, isfinite
from libc.stdlib cimport calloc, free
from libc.string cimport memset
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec

from gpecore._kernel_table cimport (
    CHUNK, COMPLEX_MATRIX, FOURIER_LINES, REAL_MATRIX, THROUGH_BLAS, THROUGH_FOURIER, THROUGH_MODES,
    Field, KernelTable, Local, Method, Source, Stage, Sweep,
)

import numpy as np

cdef enum:
    # Subnormals count as zero: a cloud's far tail would slow Intel processors several times over.
    TASK_MODE = 0x8040

include "address.pxi"
include "openmp.pxi"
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
chunk, block, most_estimates, fourier_lines = CHUNK, BLOCK, MOST_ESTIMATES, FOURIER_LINES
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


@cython.final
cdef class Engine:
    """Holds one state and steps it. A step is written beside the state, then swapped in."""
    cdef Workspace space
    cdef Field field
    cdef double* spare
    cdef PassData* pass_data
    cdef int pass_count, threads, busy
    cdef bint chains_side_by_side
    cdef list passes
    cdef object arrays, failure, amplitude_table, blas_limit
    cdef const double* amplitudes
    cdef Py_ssize_t amplitude_count
    cdef double dt
    cdef double squares[1 + MOST_ESTIMATES]
    cdef public Pointwise pointwise
    cdef public Schedule schedule
    cdef public object exchange
    cdef public double drift, reference_mass
    cdef public long long step, flows
    cdef readonly double mass, time
    cdef readonly bint swapped

    def __cinit__(
        self, kernels, *, shape, strides, used, int components, int parts, state, spare,
        estimates, deltas, weights, sums, scratch, list passes, bint chains_side_by_side,
        blas_limit,
    ):
        self.arrays = state, spare, estimates, deltas, weights, sums, scratch
        self.space.kernels = <KernelTable*>PyCapsule_GetPointer(kernels, b"gpecore.kernels")
        self.space.shape, self.space.strides = shape, strides
        self.space.blocks, self.space.size, self.space.used = len(sums), state.size, used
        self.space.weights = address(weights)
        self.space.estimates, self.space.sums = address(estimates), address(sums)
        self.space.scratch = address(scratch)
        self.threads, self.space.scratch_pitch = scratch.shape
        self.field = Field(address(state), address(deltas), weights.size, components, parts)
        self.spare = address(spare)
        self.chains_side_by_side, self.blas_limit = chains_side_by_side, blas_limit
        self.passes, self.pass_count = passes, len(passes)
        self.pass_data = <PassData*>allocate(len(passes), sizeof(PassData))
        for k in range(self.pass_count):
            self.pass_data[k] = (<Pass?>passes[k]).data

    def __dealloc__(self):
        free(self.pass_data)

    # Calls back into Python. An exception is kept until the loop has unwound.

    cdef int fail(self, error) noexcept:
        self.failure = error
        return GPECORE_CALLBACK_FAILED

    cdef int call_transform(self, int index, int slot) noexcept with gil:
        try:
            (<Pass>self.passes[index]).function(self.schedule.table_arrays[index][slot])
        except BaseException as error:
            return self.fail(error)
        return GPECORE_OK

    cdef int call_move(self, double time) noexcept with gil:
        try:
            self.pointwise.move(time)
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

    cdef int reraise(self, int status) except -1:
        if status == GPECORE_CALLBACK_FAILED:
            error, self.failure = self.failure, None
            raise error
        return status

    # The loops, from the inside out.

    cdef void copy(self, Copy what, double* values) noexcept nogil:
        cdef CopyJob job = CopyJob(&self.space, self.field, values, what)
        cdef Py_ssize_t rows = self.field.components * self.space.shape[0] * self.space.shape[1]
        share_out(copy_task, &job, rows, 1 if self.chains_side_by_side else self.threads)

    cdef int linear_flow(self, FlowJob* job, int slot, int threads) noexcept nogil:
        cdef int k
        cdef const Sweep* s
        for k in range(self.pass_count):
            s = job.sweep = &self.pass_data[k].sweep
            job.table = self.schedule.tables[k].entries + slot * self.schedule.tables[k].pitch
            if self.pass_data[k].kind == SWEEP:
                share_out(sweep_task, job, self.field.components * s.groups
                          * ((s.lines + s.tile_lines - 1) // s.tile_lines), threads)
            elif self.pass_data[k].kind == MIX:
                share_out(mix_task, job, self.space.blocks, threads)
            else:
                self.copy(STORE_SUM, <double*>s.forward)
                if self.call_transform(k, slot):
                    return GPECORE_CALLBACK_FAILED
                self.copy(LOAD_CHANGE, <double*>s.forward)
        return GPECORE_OK

    cdef int run_chain(self, int index, double* delta, int worker, int threads) noexcept nogil:
        cdef Chain* chain = self.schedule.chains + index
        cdef FlowJob job = FlowJob(&self.space, self.field, worker, NULL, &self.pointwise.data,
                                   NULL, 0)
        cdef Flow flow
        cdef int k, _repeat
        job.field.delta = delta
        for k in range(chain.count):
            flow = chain.flows[k]
            if flow.linear:
                for _repeat in range(self.schedule.repeats[flow.slot]):
                    if self.linear_flow(&job, flow.slot, threads):
                        return GPECORE_CALLBACK_FAILED
            else:
                if self.pointwise.move is not None:
                    if self.call_move(self.time + self.schedule.clocks[flow.slot] * self.dt):
                        return GPECORE_CALLBACK_FAILED
                job.length = flow.length * self.dt
                if self.amplitudes:
                    job.table = self.amplitudes + flow.slot * self.amplitude_count
                share_out(pointwise_task, &job, self.space.blocks, threads)
            chain.flows_run += 1
        return GPECORE_OK

    cdef void add_up(self, SumJob* job) noexcept nogil:
        cdef Py_ssize_t item
        cdef int k
        share_out(sum_task, job, self.space.blocks, self.threads)
        if job.finish:
            for k in range(1 + job.estimates):
                self.squares[k] = 0
                for item in range(self.space.blocks):
                    self.squares[k] += self.space.sums[item * (1 + MOST_ESTIMATES) + k]

    cdef int try_step(self) noexcept nogil:
        """Write the state one step on into the spare array."""
        cdef int k, chains = self.schedule.chain_count
        cdef bint alone = self.exchange is None
        cdef SumJob job = SumJob(&self.space, self.field, self.spare, self.schedule.weights,
                                 self.schedule.estimate_count, chains, 0, chains, alone)
        if self.chains_side_by_side:
            share_out(chain_task, <void*>self, chains, self.threads)
            self.add_up(&job)
        else:
            for k in range(chains):
                if self.run_chain(k, self.field.delta, 0, self.threads):
                    memset(self.field.delta, 0, self.space.size * sizeof(double))
                    return GPECORE_CALLBACK_FAILED
                job.first_chain, job.last_chain, job.finish = k, k + 1, alone and k == chains - 1
                self.add_up(&job)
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
        if not isfinite(mass) or (
            self.drift and fabs(mass - self.reference_mass) > self.drift * self.reference_mass
        ):
            return False
        self.field.base, self.spare = self.spare, <double*>self.field.base
        self.mass, self.swapped = mass, not self.swapped
        return True

    cdef int take_steps(self, double start, long long last, double seconds) noexcept nogil:
        """Go on from `step` to `last`, or for about `seconds`. Step 0 is at time `start`."""
        cdef long long tabulated = 0
        cdef bint first_table = True
        cdef double deadline = seconds_now() + seconds if last - self.step > 1 else INFINITY
        self.time = start + self.step * self.dt
        while self.step < last:
            if self.pointwise.amplitudes is not None:
                if tabulated:
                    self.amplitudes += self.schedule.clocks.shape[0] * self.amplitude_count
                else:
                    tabulated = min(last - self.step, <long long>AMPLITUDE_BATCH)
                    # A pause discards the rest of the table, so slow functions must not cause one.
                    deadline -= seconds_now() * first_table
                    if self.call_amplitudes(start, tabulated):
                        return GPECORE_CALLBACK_FAILED
                    deadline += seconds_now() * first_table
                    first_table = False
                tabulated -= 1
            if self.try_step():
                return GPECORE_CALLBACK_FAILED
            if not self.commit():
                return GPECORE_UNSTABLE
            self.step += 1
            self.time = start + self.step * self.dt
            if self.step < last and seconds_now() > deadline:
                break
        return GPECORE_OK

    cdef void load_values(self, double* values) noexcept nogil:
        cdef SumJob job = SumJob(&self.space, self.field, <double*>self.field.base, NULL,
                                 0, 0, 0, 0, True)
        self.copy(LOAD, values)
        self.add_up(&job)
        # A caller who hands back the last result goes on with the same run, and the same drift.
        if self.squares[0] != self.mass:
            self.mass = self.reference_mass = self.squares[0]

    cdef int advance_values(
        self, double* values, long long steps, double start, double* reached, bint signals
    ) noexcept nogil:
        """Step the caller's array. Whatever happens, it ends at a whole step, at `time`."""
        cdef int status = GPECORE_OK
        if not try_lock(&self.busy):
            return GPECORE_BUSY
        self.step, self.time = 0, start
        self.load_values(values)
        if not isfinite(self.mass):
            status = GPECORE_NOT_FINITE
        elif self.blas_limit is not None:
            status = self.call_blas_limit(True)
        if status == GPECORE_OK:
            while status == GPECORE_OK and self.step < steps:
                status = self.take_steps(start, steps, SIGNAL_SECONDS)
                if signals and status == GPECORE_OK and self.step < steps:
                    status = self.check_signals()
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
        with nogil:
            self.load_values(start)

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

    def advance(self, values, long long steps, double start):
        """Returns the status and the time reached."""
        cdef double* psi = address(values)
        cdef double reached = start
        cdef int status
        with nogil:
            status = self.advance_values(psi, steps, start, &reached, True)
        return self.reraise(status), reached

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


include "c_interface.pxi"
