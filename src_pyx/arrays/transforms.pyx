"""Between nodes and modes: Hermite functions, and matrices along an axis."""

from libc.math cimport M_LN2, M_PI, exp, fabs, floor, fma, frexp, ldexp, lgamma, pow

import numpy as np

cdef enum:
    TASK_MODE = 0  # BLAS may start threads from here, and they would keep any other mode

include "address.pxi"
include "blas.pxi"
include "openmp.pxi"

cdef enum:
    SLICE = 256  # lines in one BLAS call
    POINTS = 32  # whose recurrences run side by side


def hermite_functions(const double[::1] x not None, Py_ssize_t count, int dim=1, int order=0):
    """The orthonormal Hermite functions 0 .. count - 1 at x, of shape (count, len(x)).

    Szego's generalised ones have the factor x^order, and are orthonormal under |x|^(dim - 1).
    Number 2k is then a Laguerre function of x^2, with alpha = order + dim / 2 - 1.

    The recurrence carries a mantissa and a power of two, because exp(-x^2 / 2) underflows long
    before the high functions are small.
    """
    result = np.empty((count, x.shape[0]))
    cdef double[:, ::1] values = result
    steps = np.arange(count + 1)
    cdef const double[::1] roots = np.sqrt((steps + steps % 2 * (2 * order + dim - 1)) / 2)
    cdef double log_norm = (lgamma(0.5) - lgamma(order + 0.5 * dim)) / 2
    cdef int bits, norm_bits = <int>(log_norm / M_LN2)
    cdef double norm = pow(M_PI, -0.25) * exp(log_norm - norm_bits * M_LN2)
    cdef Py_ssize_t first, i, k, points
    cdef double older[POINTS]
    cdef double newer[POINTS]
    cdef double scale[POINTS]
    cdef double at[POINTS]
    cdef int exponent[POINTS]
    cdef double square, twos, rest
    with nogil:
        for first from 0 <= first < x.shape[0] by POINTS:
            points = min(<Py_ssize_t>POINTS, x.shape[0] - first)
            for i in range(points):
                at[i] = max(-1e3, min(1e3, x[first + i]))  # all are zero further out
                square = at[i] * at[i]
                twos = floor(square * 0.7213475204444817)
                # twos log 2 - x^2 / 2, with the rounding errors of both products put back
                rest = (twos * 0.6931471803691238 - 0.5 * square) + twos * 1.9082149292705877e-10
                older[i] = 0
                newer[i] = exp(rest - 0.5 * fma(at[i], at[i], -square)) * norm
                newer[i] *= pow(frexp(at[i], &bits), order)
                exponent[i] = <int>-twos + norm_bits + order * bits
                newer[i] = frexp(newer[i], &bits)
                exponent[i] += bits
                scale[i] = ldexp(1, exponent[i])
            for k in range(count):
                for i in range(points):
                    values[k, first + i] = newer[i] * scale[i]
                    older[i], newer[i] = (
                        newer[i], (at[i] * newer[i] - roots[k] * older[i]) / roots[k + 1])
                    if fabs(newer[i]) > 1e30:
                        older[i] = ldexp(older[i], -100)
                        newer[i] = ldexp(newer[i], -100)
                        exponent[i] += 100
                        scale[i] = ldexp(1, exponent[i])
    return result


cdef struct Product:
    const double* matrix
    const double* values
    double* result
    double* scratch
    Py_ssize_t rows, columns    # of the matrix
    Py_ssize_t outer, inner     # doubles before and after the axis


cdef void strided_task(void* data, Py_ssize_t first, Py_ssize_t last, int _worker) noexcept nogil:
    cdef Product* p = <Product*>data
    cdef Py_ssize_t item, outer, start, slices = (p.inner + SLICE - 1) // SLICE
    for item in range(first, last):
        outer = item // slices
        start = item % slices * SLICE
        blas_product(p.rows, min(<Py_ssize_t>SLICE, p.inner - start), p.columns,
                     p.matrix, p.columns, p.values + outer * p.columns * p.inner + start, p.inner,
                     False, p.result + outer * p.rows * p.inner + start, p.inner)


cdef void last_axis_task(void* data, Py_ssize_t first, Py_ssize_t last, int worker) noexcept nogil:
    """Lines times the transposed matrix. Complex lines are first split into two real ones."""
    cdef Product* p = <Product*>data
    cdef Py_ssize_t item, i, j, lines
    cdef const double* values
    cdef double* result
    cdef double* before
    cdef double* after
    for item in range(first, last):
        lines = min(<Py_ssize_t>SLICE, p.outer - item * SLICE)
        values = p.values + item * SLICE * p.columns * p.inner
        result = p.result + item * SLICE * p.rows * p.inner
        if p.inner == 1:
            blas_product(lines, p.rows, p.columns, values, p.columns, p.matrix, p.columns, True,
                         result, p.rows)
            continue
        before = p.scratch + worker * 2 * min(<Py_ssize_t>SLICE, p.outer) * (p.rows + p.columns)
        after = before + 2 * lines * p.columns
        for i in range(lines * p.columns):
            before[i], before[lines * p.columns + i] = values[2 * i], values[2 * i + 1]
        blas_product(2 * lines, p.rows, p.columns, before, p.columns, p.matrix, p.columns, True,
                     after, p.rows)
        for j in range(lines * p.rows):
            result[2 * j], result[2 * j + 1] = after[j], after[lines * p.rows + j]


def along(matrix, values, int axis, int threads=1):
    """`matrix` (float64) applied along the negative `axis` of `values` (float64 or complex128)."""
    matrix = np.ascontiguousarray(matrix)
    values = np.ascontiguousarray(values)
    cdef list shape = list(values.shape)
    cdef Product p = Product(NULL, NULL, NULL, NULL, 0, 0, 1, values.itemsize // sizeof(double))
    cdef int k
    axis += len(shape)
    p.rows, p.columns = matrix.shape
    if matrix.dtype.char != "d" or values.dtype.char not in "dD" or shape[axis] != p.columns:
        raise ValueError("the matrix does not fit the values")
    for k in range(axis):
        p.outer *= shape[k]
    for k in range(axis + 1, len(shape)):
        p.inner *= shape[k]
    shape[axis] = p.rows
    if not (p.rows and p.columns and p.outer and p.inner):
        return np.zeros(shape, values.dtype)
    result = np.empty(shape, values.dtype)
    p.matrix = address(matrix)
    p.values = address(values)
    p.result = address(result)
    if p.inner == 2:
        scratch = np.empty(threads * 2 * min(<Py_ssize_t>SLICE, p.outer) * (p.rows + p.columns))
        p.scratch = address(scratch)
    with nogil:
        if p.inner <= 2:
            share_out(last_axis_task, &p, (p.outer + SLICE - 1) // SLICE, threads)
        else:
            share_out(strided_task, &p, p.outer * ((p.inner + SLICE - 1) // SLICE), threads)
    return result
