# The one place that calls BLAS.
#
# SciPy's integers are `int`, or from version 1.18 `blas_int`, which may be 32 or 64 bits wide. They
# go by pointer, and on a little-endian machine a small 64-bit number reads the same either way. So
# gemm is looked up when the module loads, and one build serves every SciPy.

from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer

from gpecore._kernel_table cimport real

from scipy.linalg import cython_blas

cdef extern from *:
    """
    #if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
    typedef long long any_blas_int;
    #else
    typedef int any_blas_int;
    #endif
    """
    ctypedef long long Size "any_blas_int"

ctypedef void (*Gemm)(char*, char*, Size*, Size*, Size*, real*, const real*, Size*,
                      const real*, Size*, real*, real*, Size*) noexcept nogil

cdef object gemm_capsule = cython_blas.__pyx_capi__["sgemm" if sizeof(real) == 4 else "dgemm"]
cdef Gemm gemm = <Gemm>PyCapsule_GetPointer(gemm_capsule, PyCapsule_GetName(gemm_capsule))


cdef inline void blas_product(
    Py_ssize_t m, Py_ssize_t n, Py_ssize_t depth, const real* a, Py_ssize_t lda,
    const real* b, Py_ssize_t ldb, bint b_transposed, real* c, Py_ssize_t ldc,
) noexcept nogil:
    """Row-major C = A B, which to Fortran is C^T = B^T A^T."""
    cdef Size rows = n, columns = m, inner = depth, a_pitch = lda, b_pitch = ldb, c_pitch = ldc
    cdef real one = 1, zero = 0
    cdef char plain = b"N", b_form = b"T" if b_transposed else b"N"
    gemm(&b_form, &plain, &rows, &columns, &inner, &one, b, &b_pitch, a, &a_pitch, &zero, c,
         &c_pitch)
