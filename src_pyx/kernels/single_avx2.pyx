"""The kernels for AVX2 and FMA, in single precision."""

cdef extern from "cpu_guard.h":
    """
    GUARD(PyInit__single_avx2, "avx2", "fma")
    #define PyInit__single_avx2 unguarded_init
    """

include "splitting.pxi"
