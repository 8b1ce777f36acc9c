"""The kernels for AVX-512, in single precision."""

cdef extern from "cpu_guard.h":
    """
    GUARD(PyInit__single_avx512, "avx512f", "avx512dq")
    #define PyInit__single_avx512 unguarded_init
    """

include "splitting.pxi"
