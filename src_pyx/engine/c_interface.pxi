# The table behind gpecore.h. A plan is a counted reference to a Stepper's engine.

cdef extern from "gpecore.h":
    enum: GPECORE_API_VERSION, GPECORE_WRONG_PRECISION
    ctypedef struct gpecore_plan:
        pass
    ctypedef struct gpecore_table:
        int version
        gpecore_plan* (*plan_acquire)(object) except NULL
        void (*plan_release)(gpecore_plan*) noexcept
        size_t (*plan_size)(gpecore_plan*) noexcept nogil
        int (*advance)(gpecore_plan*, double*, size_t, long long, double*) noexcept nogil
        int (*reraise)(gpecore_plan*) except -1
        int (*advance_single)(gpecore_plan*, float*, size_t, long long, double*) noexcept nogil


cdef gpecore_plan* plan_acquire(stepper) except NULL:
    engine = getattr(stepper, "_engine", None) if <void*>stepper != NULL else None
    if not isinstance(engine, Advancer):
        raise TypeError("stepper must be a gpecore.Stepper")
    if isinstance(engine, Engine) and (<Engine>engine).partner is not None:
        raise ValueError("stepper has a split basis, which C cannot step: call its advance")
    Py_INCREF(engine)
    return <gpecore_plan*><void*>engine


cdef void plan_release(gpecore_plan* plan) noexcept:
    if plan:
        Py_DECREF(<object><void*>plan)


cdef size_t plan_size(gpecore_plan* plan) noexcept nogil:
    return (<Advancer><void*>plan).value_count if plan else 0


cdef int advance_checked(
    gpecore_plan* plan, void* psi, bint single, size_t size, long long steps, double* t
) noexcept nogil:
    if not (plan and psi and t and size == plan_size(plan) and steps >= 0 and isfinite(t[0])):
        return GPECORE_BAD_ARGUMENT
    if single != (<Advancer><void*>plan).single:
        return GPECORE_WRONG_PRECISION
    return (<Advancer><void*>plan).advance_values(psi, steps, t[0], t, False)


cdef int plan_advance(
    gpecore_plan* plan, double* psi, size_t size, long long steps, double* t
) noexcept nogil:
    return advance_checked(plan, psi, False, size, steps, t)


cdef int plan_advance_single(
    gpecore_plan* plan, float* psi, size_t size, long long steps, double* t
) noexcept nogil:
    return advance_checked(plan, psi, True, size, steps, t)


cdef int plan_reraise(gpecore_plan* plan) except -1:
    if plan and (<Advancer><void*>plan).failure is not None:
        (<Advancer><void*>plan).reraise(GPECORE_CALLBACK_FAILED)
    return 0


cdef gpecore_table c_functions = gpecore_table(
    GPECORE_API_VERSION, plan_acquire, plan_release, plan_size, plan_advance, plan_reraise,
    plan_advance_single)
c_interface = PyCapsule_New(&c_functions, b"gpecore._engine.c_interface", NULL)
