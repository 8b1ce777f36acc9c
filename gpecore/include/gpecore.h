/* The C interface of gpecore: step a condensate from compiled code, without the GIL.

   Compile with the folder that gpecore.get_include() names. There is nothing to link: call
   gpecore_import() once in each source file that uses the other functions. */
#ifndef GPECORE_H
#define GPECORE_H

#include <Python.h>

/* Later versions only add to the table below, so a program runs on any later library. */
#ifndef GPECORE_API_VERSION
#define GPECORE_API_VERSION 2
#endif

enum {
    GPECORE_OK = 0,
    GPECORE_BAD_ARGUMENT = 1,    /* a null pointer, a wrong size, steps < 0, a time not finite */
    GPECORE_NOT_FINITE = 2,      /* psi holds NaN or infinity */
    GPECORE_UNSTABLE = 3,        /* a step blew up, or the mass ran away */
    GPECORE_BUSY = 4,            /* another thread is using this plan */
    GPECORE_CALLBACK_FAILED = 5, /* a Python function of the equation raised an exception */
    GPECORE_IMPORT_FAILED = 6,
    GPECORE_WRONG_VERSION = 7,   /* the installed library is older than this header */
    GPECORE_WRONG_PRECISION = 8  /* psi is not of the Stepper's dtype */
};

typedef struct gpecore_plan gpecore_plan;

typedef struct {
    int version;
    gpecore_plan *(*plan_acquire)(PyObject *);
    void (*plan_release)(gpecore_plan *);
    size_t (*plan_size)(gpecore_plan *);
    int (*advance)(gpecore_plan *, double *, size_t, long long, double *);
    int (*reraise)(gpecore_plan *);
    int (*advance_single)(gpecore_plan *, float *, size_t, long long, double *); /* from version 2 */
} gpecore_table;

static const gpecore_table *gpecore_functions = NULL;

/* Needs the GIL. Returns GPECORE_OK, or an error number with a Python exception set. */
static inline int gpecore_import(void) {
    const gpecore_table *table;
    PyObject *module = PyImport_ImportModule("gpecore._engine");
    if (!module) return GPECORE_IMPORT_FAILED;
    Py_DECREF(module);
    table = (const gpecore_table *)PyCapsule_Import("gpecore._engine.c_interface", 0);
    if (!table) return GPECORE_IMPORT_FAILED;
    if (table->version < GPECORE_API_VERSION) {
        PyErr_Format(PyExc_ImportError,
                     "compiled for version %d of gpecore's C interface, but the installed one "
                     "is %d: upgrade gpecore", GPECORE_API_VERSION, table->version);
        return GPECORE_WRONG_VERSION;
    }
    gpecore_functions = table;
    return GPECORE_OK;
}

/* Needs the GIL. The plan of a gpecore.Stepper, valid until it is released, or NULL with a
   Python exception set. */
static inline gpecore_plan *gpecore_plan_acquire(PyObject *stepper) {
    if (!gpecore_functions && gpecore_import()) return NULL;
    return gpecore_functions->plan_acquire(stepper);
}

/* Needs the GIL. */
static inline void gpecore_plan_release(gpecore_plan *plan) {
    if (gpecore_functions) gpecore_functions->plan_release(plan);
}

/* The number of complex values in a state. */
static inline size_t gpecore_plan_size(gpecore_plan *plan) {
    return gpecore_functions ? gpecore_functions->plan_size(plan) : 0;
}

/* Take `steps` steps from the time *t, with or without the GIL. `psi` holds `size` complex values
   in C order, each as its real and imaginary part. After any return, psi is a whole step and *t
   is its time. */
static inline int gpecore_advance(gpecore_plan *plan, double *psi, size_t size, long long steps,
                                  double *t) {
    if (!gpecore_functions) return GPECORE_IMPORT_FAILED;
    return gpecore_functions->advance(plan, psi, size, steps, t);
}

#if GPECORE_API_VERSION >= 2
/* The same for a Stepper that was made with dtype=np.complex64. */
static inline int gpecore_advance_single(gpecore_plan *plan, float *psi, size_t size,
                                         long long steps, double *t) {
    if (!gpecore_functions) return GPECORE_IMPORT_FAILED;
    return gpecore_functions->advance_single(plan, psi, size, steps, t);
}
#endif

/* Needs the GIL. After GPECORE_CALLBACK_FAILED, sets that exception and returns -1. Otherwise
   returns 0. */
static inline int gpecore_reraise(gpecore_plan *plan) {
    return gpecore_functions ? gpecore_functions->reraise(plan) : 0;
}

static inline const char *gpecore_error_message(int error) {
    switch (error) {
    case GPECORE_OK: return "no error";
    case GPECORE_BAD_ARGUMENT: return "pass a plan, psi of the plan's size, steps >= 0, a finite t";
    case GPECORE_NOT_FINITE: return "psi holds NaN or infinity";
    case GPECORE_UNSTABLE: return "the run is unstable: use a shorter step";
    case GPECORE_BUSY: return "another thread is using this plan: give each its own Stepper";
    case GPECORE_CALLBACK_FAILED: return "a Python function raised: see gpecore_reraise";
    case GPECORE_IMPORT_FAILED: return "gpecore is not imported: call gpecore_import";
    case GPECORE_WRONG_VERSION: return "the installed gpecore is older than this program's header";
    case GPECORE_WRONG_PRECISION:
        return "use gpecore_advance_single if, and only if, the Stepper's dtype is complex64";
    default: return "unknown error number";
    }
}

#endif
