# The one place that calls BLAS.

from scipy.linalg.cython_blas cimport dgemm


cdef inline void blas_product(
    Py_ssize_t m, Py_ssize_t n, Py_ssize_t depth, const double* a, Py_ssize_t lda,
    const double* b, Py_ssize_t ldb, bint b_transposed, double* c, Py_ssize_t ldc,
) noexcept nogil:
    """Row-major C = A B, which to Fortran is C^T = B^T A^T."""
    cdef int rows = n, columns = m, inner = depth, a_pitch = lda, b_pitch = ldb, c_pitch = ldc
    cdef double one = 1, zero = 0
    cdef char plain = b"N", b_form = b"T" if b_transposed else b"N"
    dgemm(&b_form, &plain, &rows, &columns, &inner, &one, <double*>b, &b_pitch,
          <double*>a, &a_pitch, &zero, c, &c_pitch)
