# The body of each kernels_*.pyx: the splitting engine's loops, and those for doubles alone.

from libc.stdlib cimport calloc, free

from gpecore._kernel_table cimport Multiplying, Projecting, Quadrature

include "splitting.pxi"
include "multiplier.pxi"
include "projection.pxi"
include "formula.pxi"

functions.project = project
functions.multiply = multiply
functions.evaluate = evaluate
functions.run_formula = run_formula


def run_on_arrays(
    const double[::1] formula not None, const double[:, ::1] inputs not None,
    double[:, ::1] results not None, int slot_count,
):
    """Fill each row of `results` by a formula of the state's values, from the rows of `inputs`."""
    cdef Py_ssize_t k, first, count, size = inputs.shape[1]
    cdef double* slots = <double*>calloc(slot_count * CHUNK, sizeof(double))
    if not slots:
        raise MemoryError
    with nogil:
        for first from 0 <= first < size by CHUNK:
            count = min(<Py_ssize_t>CHUNK, size - first)
            for k in range(inputs.shape[0]):
                memcpy(slots + k * CHUNK, &inputs[k, first], count * sizeof(double))
            run_formula(&formula[0], True, whole_vectors(count), slots)
            run_formula(&formula[0], False, whole_vectors(count), slots)
            for k in range(results.shape[0]):
                memcpy(&results[k, first], slots + (inputs.shape[0] + k) * CHUNK,
                       count * sizeof(double))
    free(slots)


def expm1_in_place(double complex[::1] values not None):
    """Replace each z by exp(z) - 1."""
    cdef Py_ssize_t i, at, count = values.shape[0]
    cdef double* pairs = <double*>&values[0] if count else NULL
    cdef double apart[2 * LANES]
    cdef int lane
    with nogil:
        for i from 0 <= i < count by LANES:
            for lane in range(LANES):
                at = 2 * min(i + lane, count - 1)
                apart[lane], apart[LANES + lane] = pairs[at], pairs[at + 1]
            store_pair(apart, LANES, complex_exp_minus_one(load(apart), load(apart + LANES)))
            for lane in range(LANES):
                at = 2 * min(i + lane, count - 1)
                pairs[at], pairs[at + 1] = apart[lane], apart[LANES + lane]
