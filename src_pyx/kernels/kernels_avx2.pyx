"""The kernels for AVX2 and FMA."""

cdef extern from "cpu_guard.h":
    """
    GUARD(PyInit__kernels_avx2, "avx2", "fma")
    #define PyInit__kernels_avx2 unguarded_init
    """

include "kernels.pxi"
