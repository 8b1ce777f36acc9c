# The body of each kernels_*.pyx: the splitting engine's loops, and those for doubles alone.

from gpecore._kernel_table cimport Multiplying, Projecting, Quadrature

include "splitting.pxi"
include "multiplier.pxi"
include "projection.pxi"
include "formula.pxi"

functions.project = project
functions.multiply = multiply
functions.evaluate = evaluate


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
