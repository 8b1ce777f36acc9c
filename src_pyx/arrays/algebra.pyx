"""The vector algebra of minimisation, each operation in one pass and one call.

Threads share blocks of nodes, whose sums are added in a fixed order.
"""

cimport cython
from cpython.buffer cimport PyBuffer_IsContiguous

import numpy as np

cdef enum:
    TASK_MODE = 0

include "address.pxi"
include "openmp.pxi"

cdef extern from * nogil:
    """
    #define VECTOR_BYTES 16
    #include "../kernels/simd.h"
    """
    ctypedef double vec
    vec load(const double*)
    void store(double*, vec)
    vec splat(double)

cdef enum:
    BLOCK = 1024  # nodes summed apart, which keeps the rounding error of a long sum small
    FEWEST_SHARED = 16  # blocks, that repay waking a thread

cdef enum Operation:
    OVERLAP   # the sum of Re x* y
    COMBINE   # a x + b y
    APPLY     # y + (the cubic field + field) x, and its overlap with x
    SCALE     # y + field x
    PROJECT   # Re x* y at each node, summed over the components

cdef struct Job:
    Operation operation
    int parts
    int components
    Py_ssize_t nodes         # of one component
    Py_ssize_t blocks        # the same
    const double* weights
    const double* beta
    double* factors          # a and b, for each component
    double* sums             # (components, blocks)
    const double* x
    const double* y          # NULL stands for zeros, in SCALE
    const double* field      # and this in APPLY
    Py_ssize_t field_stride  # 0 if the components share it
    double* result


cdef inline double weighted_sum(
    const int parts, const double* weights, const double* a, const double* b, Py_ssize_t nodes
) noexcept nogil:
    cdef vec sums[4]
    cdef double lanes[2]
    cdef Py_ssize_t i, at, whole = nodes - nodes % 8
    cdef int k
    for k in range(4):
        sums[k] = splat(0)
    for i from 0 <= i < parts * whole by 8:
        for k in range(4):
            at = i + 2 * k
            sums[k] = sums[k] + load(a + at) * load(b + at) * (
                splat(weights[(i >> 1) + k]) if parts == 2 else load(weights + at))
    store(lanes, (sums[0] + sums[1]) + (sums[2] + sums[3]))
    for i in range(parts * whole, parts * nodes):
        lanes[0] += weights[i // parts] * a[i] * b[i]
    return lanes[0] + lanes[1]


cdef inline void add_products(
    const int parts, double factor, const double* x, const double* y, double* total,
    Py_ssize_t nodes,
) noexcept nogil:
    """total += factor Re x* y."""
    cdef Py_ssize_t i
    for i in range(nodes):
        if parts == 1:
            total[i] += factor * (x[i] * y[i])
        else:
            total[i] += factor * (x[2 * i] * y[2 * i] + x[2 * i + 1] * y[2 * i + 1])


cdef inline void scale(
    const int parts, const double* field, const double* x, const double* y, double* result,
    Py_ssize_t nodes,
) noexcept nogil:
    cdef Py_ssize_t i
    cdef int k
    if y:
        for i in range(nodes):
            for k in range(parts):
                result[parts * i + k] = y[parts * i + k] + field[i] * x[parts * i + k]
    else:
        for i in range(nodes):
            for k in range(parts):
                result[parts * i + k] = field[i] * x[parts * i + k]


cdef inline void on_block(const int parts, const Job* job, Py_ssize_t item) noexcept nogil:
    cdef Py_ssize_t component = item // job.blocks, first = item % job.blocks * BLOCK
    cdef Py_ssize_t i, k, count = min(<Py_ssize_t>BLOCK, job.nodes - first)
    cdef Py_ssize_t size = parts * job.nodes, at = component * size + parts * first
    cdef Py_ssize_t in_field = component * job.field_stride + first
    cdef const double* x = job.x + at
    cdef const double* y = job.y + at if job.y else NULL
    cdef const double* other
    cdef double* result
    cdef double a = job.factors[2 * component], b = job.factors[2 * component + 1]
    cdef double field[BLOCK]
    if job.operation == OVERLAP:
        job.sums[item] = weighted_sum(parts, job.weights + first, x, y, count)
    elif job.operation == COMBINE:
        result = job.result + at
        for i in range(parts * count):
            result[i] = a * x[i] + b * y[i]
    elif job.operation == SCALE:
        scale(parts, job.field + in_field, x, y, job.result + at, count)
    elif job.operation == APPLY:
        for i in range(count):
            field[i] = job.field[in_field + i] if job.field else 0
        for k in range(job.components):
            other = job.x + k * size + parts * first
            add_products(parts, job.beta[component * job.components + k], other, other, field,
                         count)
        scale(parts, field, x, y, job.result + at, count)
        job.sums[item] = weighted_sum(parts, job.weights + first, x, job.result + at, count)
    else:
        for i in range(count):
            job.result[first + i] = 0
        for k in range(job.components):
            add_products(parts, 1, x + k * size, y + k * size, job.result + first, count)


cdef void block_task(void* data, Py_ssize_t first, Py_ssize_t last, int _worker) noexcept nogil:
    cdef const Job* job = <Job*>data
    cdef Py_ssize_t item
    for item in range(first, last):
        if job.parts == 2:
            on_block(2, job, item)
        else:
            on_block(1, job, item)


@cython.final
cdef class Algebra:
    """On arrays of shape (components, *weights.shape).

    A group is what keeps its own mass. `group_of` gives that of each component. A field is a real
    array, with or without the axis of the components.
    """
    cdef Job job
    cdef object arrays, dtype, shape
    cdef tuple group_of
    cdef int groups, threads

    def __cinit__(self, weights, beta, group_of, bint real, int threads=1):
        cdef Job* job = &self.job
        job.parts, self.dtype = (1, np.dtype(float)) if real else (2, np.dtype(complex))
        job.components = len(beta)
        job.nodes = weights.size
        job.blocks = (job.nodes + BLOCK - 1) // BLOCK
        self.arrays = (np.ascontiguousarray(weights, float), np.ascontiguousarray(beta, float),
                       np.zeros(job.components * (2 + job.blocks)))
        job.weights = address(self.arrays[0])
        job.beta = address(self.arrays[1])
        job.factors = address(self.arrays[2])
        job.sums = job.factors + 2 * job.components
        self.shape = (len(beta), *weights.shape)
        self.group_of = tuple(group_of)
        self.groups = max(group_of) + 1
        self.threads = threads if job.parts * job.components * job.blocks >= FEWEST_SHARED else 1

    cdef checked(self, values):
        """The values as a contiguous array, if they have the right shape and type."""
        if values.shape != self.shape or values.dtype != self.dtype:
            raise ValueError(f"expected {self.dtype} values of shape {self.shape}")
        return np.ascontiguousarray(values)

    cdef const double* plain(self, values) except? NULL:
        """Where the values start, if they can be used as they are. It is quicker than `checked`."""
        cdef Py_buffer view
        cdef Job* job = &self.job
        if values is None or values.dtype is not self.dtype:
            return NULL
        PyObject_GetBuffer(values, &view, PyBUF_STRIDES)
        cdef bint fits = (view.len == view.itemsize * job.components * job.nodes
                          and PyBuffer_IsContiguous(&view, b"C"))
        cdef const double* start = <double*>view.buf if fits else NULL
        PyBuffer_Release(&view)
        return start

    cdef checked_field(self, field):
        shared = field.size == self.job.nodes
        if field.dtype.char != "d" or field.size != self.job.nodes * (shared or self.shape[0]):
            raise ValueError(f"expected a real field on values of shape {self.shape}")
        self.job.field_stride = 0 if shared else self.job.nodes
        return np.ascontiguousarray(field)

    cdef run(self, Operation operation, x, y, field, result):
        cdef Job* job = &self.job
        cdef Py_ssize_t items = job.blocks * (1 if operation == PROJECT else job.components)
        job.x = self.plain(x)
        if not job.x:
            x = self.checked(x)
            job.x = address(x)
        job.y = self.plain(y)
        if not job.y and (y is not None or operation != SCALE):
            y = self.checked(y)
            job.y = address(y)
        field = field if field is None else self.checked_field(field)
        job.operation = operation
        job.field = address(field)
        job.result = address(result)
        with nogil:
            share_out(block_task, job, items, self.threads)
        return result

    cdef list totals(self):
        """The sums that the last operation took, for each group."""
        cdef list result = [0.0] * self.groups
        cdef Py_ssize_t k, block
        cdef double total
        for k in range(self.job.components):
            total = 0
            for block in range(self.job.blocks):
                total += self.job.sums[k * self.job.blocks + block]
            result[self.group_of[k]] += total
        return result

    cdef combine(self, a, x, b, y, result):
        cdef Py_ssize_t k
        for k in range(self.job.components):
            self.job.factors[2 * k] = a[self.group_of[k]] if isinstance(a, list) else a
            self.job.factors[2 * k + 1] = b[self.group_of[k]] if isinstance(b, list) else b
        return self.run(COMBINE, x, y, None, result)

    cpdef list overlaps(self, left, right):
        """Re <left|right> of each group."""
        self.run(OVERLAP, left, right, None, None)
        return self.totals()

    def inner(self, left, right):
        """The real part of the weighted inner product, summed over the components."""
        return sum(self.overlaps(left, right))

    def combined(self, a, x, b, y):
        """a x + b y, where a and b are numbers, or lists of one for each group."""
        return self.combine(a, x, b, y, np.empty(self.shape, self.dtype))

    def scaled(self, field, values, plus=None):
        """The field times the values, plus any others."""
        return self.run(SCALE, values, plus, field, np.empty(self.shape, self.dtype))

    def local_overlaps(self, left, right):
        """Re left* right at each node, summed over the components."""
        return self.run(PROJECT, left, right, None, np.empty(self.shape[1:]))

    def stationarity(self, psi, rest, list masses, field=None):
        """Each group's mu, and H psi - mu psi. H psi is the cubic term + field psi + `rest`."""
        applied = self.run(APPLY, psi, rest, field, np.empty(self.shape, self.dtype))
        potentials = [total / (mass or 1) for total, mass in zip(self.totals(), masses)]
        return potentials, self.combine(1.0, applied, [-mu for mu in potentials], psi, applied)
