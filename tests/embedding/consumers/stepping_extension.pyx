"""A Cython extension that steps a condensate from its own loop, without the GIL."""

from gpecore.capi cimport (
    GPECORE_OK, gpecore_advance, gpecore_advance_single, gpecore_import, gpecore_plan,
    gpecore_plan_acquire, gpecore_plan_release, gpecore_reraise,
)

gpecore_import()


def run(stepper, double complex[::1] psi, int steps):
    """Returns the error number and the time."""
    cdef gpecore_plan* plan = gpecore_plan_acquire(stepper)
    cdef double t = 0
    cdef int error = GPECORE_OK
    try:
        with nogil:
            while steps and error == GPECORE_OK:
                error = gpecore_advance(plan, <double*>&psi[0], psi.shape[0], 1, &t)
                steps -= 1
        gpecore_reraise(plan)
    finally:
        gpecore_plan_release(plan)
    return error, t


def run_singly(stepper, float complex[::1] psi, int steps):
    cdef gpecore_plan* plan = gpecore_plan_acquire(stepper)
    cdef double t = 0
    cdef int error = gpecore_advance_single(plan, <float*>&psi[0], psi.shape[0], steps, &t)
    gpecore_plan_release(plan)
    return error, t
