# The C interface for Cython: `from gpecore.capi cimport ...`. gpecore.h documents each name.

cdef extern from "gpecore.h":
    enum:
        GPECORE_API_VERSION
        GPECORE_OK
        GPECORE_BAD_ARGUMENT
        GPECORE_NOT_FINITE
        GPECORE_UNSTABLE
        GPECORE_BUSY
        GPECORE_CALLBACK_FAILED
        GPECORE_IMPORT_FAILED
        GPECORE_WRONG_VERSION
        GPECORE_WRONG_PRECISION

    ctypedef struct gpecore_plan:
        pass

    int gpecore_import() except *
    gpecore_plan* gpecore_plan_acquire(object stepper) except NULL
    void gpecore_plan_release(gpecore_plan* plan)
    int gpecore_reraise(gpecore_plan* plan) except -1
    size_t gpecore_plan_size(gpecore_plan* plan) nogil
    int gpecore_advance(gpecore_plan* plan, double* psi, size_t size, long long steps,
                        double* t) nogil
    int gpecore_advance_single(gpecore_plan* plan, float* psi, size_t size, long long steps,
                               double* t) nogil
    const char* gpecore_error_message(int error) nogil
