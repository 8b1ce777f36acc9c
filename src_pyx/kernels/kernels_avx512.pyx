"""The kernels for AVX-512."""

cdef extern from "cpu_guard.h":
    """
    GUARD(PyInit__kernels_avx512, "avx512f", "avx512dq")
    #define PyInit__kernels_avx512 unguarded_init
    """

include "kernels.pxi"
