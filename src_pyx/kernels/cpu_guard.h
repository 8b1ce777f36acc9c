/* Importing kernels that this processor cannot run raises ImportError. The check has to come
   before Cython's own start-up code, which the compiler may also have vectorised. */
#ifndef GPECORE_CPU_GUARD_H
#define GPECORE_CPU_GUARD_H

#define GUARD(init, feature, other_feature)                                            \
    __attribute__((noinline)) PyMODINIT_FUNC unguarded_init(void);                     \
    PyMODINIT_FUNC init(void) {                                                        \
        if (__builtin_cpu_supports(feature) && __builtin_cpu_supports(other_feature))  \
            return unguarded_init();                                                   \
        PyErr_SetString(PyExc_ImportError, "this processor lacks " feature);           \
        return NULL;                                                                   \
    }

#endif
