"""What is measured to steer a basis, each in one pass over a state and with no temporary array.

Arrays are C-contiguous. They have three axes of space, of which the first may have one node.
"""

from libc.math cimport fabs

import numpy as np

include "address.pxi"


cdef inline double dot(const double* a, const double* b, Py_ssize_t count) noexcept nogil:
    """Of an even number of values. Four sums run side by side."""
    cdef double sums[4]
    cdef Py_ssize_t i, k
    sums[:] = [0, 0, 0, 0]
    for i in range(0, count - 2, 4):
        for k in range(4):
            sums[k] += a[i + k] * b[i + k]
    for k in range(count % 4):
        sums[k] += a[count - 2 + k] * b[count - 2 + k]
    return (sums[0] + sums[2]) + (sums[1] + sums[3])


def band_sums(coefficients, tops, bands):
    """Sums over complex values, of shape (components, n0, n1, n2).

    Returns Re sum c_k* c_(k+j) as [axis, j, k], summed over the other indices, for j below that
    axis's `bands`. Also the sum of |c|^2 where any index is marked in its axis's `tops`.
    """
    cdef const double* values = address(coefficients)
    cdef const unsigned char[::1] top0 = tops[0], top1 = tops[1], top2 = tops[2]
    cdef Py_ssize_t shape[4]
    cdef Py_ssize_t counts[3]
    cdef Py_ssize_t index[2]
    cdef Py_ssize_t strides[2]
    shape = coefficients.shape
    counts = bands
    result = np.zeros((3, 3, max(shape[1], shape[2], shape[3])))
    cdef double[:, :, ::1] sums = result
    cdef double[::1] in_top = np.zeros(shape[3])  # the squares on the lines that are marked
    cdef Py_ssize_t row, i, j, axis, length = 2 * shape[3]
    cdef const double* line
    cdef double* own
    cdef double total, top = 0
    strides[:] = [shape[2] * length, length]
    with nogil:
        for row in range(shape[0] * shape[1] * shape[2]):
            line = values + row * length
            index[0] = row // shape[2] % shape[1]
            index[1] = row % shape[2]
            for j in range(counts[2]):
                own = &sums[2, j, 0]
                if j == 0 and (top0[index[0]] or top1[index[1]]):
                    own = &in_top[0]
                for i in range(shape[3] - j):
                    own[i] += (line[2 * i] * line[2 * (i + j)]
                               + line[2 * i + 1] * line[2 * (i + j) + 1])
            total = dot(line, line, length)
            for axis in range(2):
                sums[axis, 0, index[axis]] += total
                for j in range(1, min(counts[axis], shape[1 + axis] - index[axis])):
                    sums[axis, j, index[axis]] += dot(line, line + j * strides[axis], length)
        for i in range(shape[3]):
            top += in_top[i] + (sums[2, 0, i] if top2[i] else 0)
            sums[2, 0, i] += in_top[i]
    return result, top


def line_products(left, right, weights):
    """conj(left) right as [component, axis, node], integrated over the other two axes."""
    cdef const double* a = address(left)
    cdef const double* b = address(right)
    cdef const double[::1] first = weights[0], second = weights[1], last = weights[2]
    cdef Py_ssize_t shape[4]
    shape = left.shape
    result = np.zeros((shape[0], 3, max(shape[1], shape[2], shape[3])), complex)
    cdef double[:, :, ::1] sums = result.view(float)
    cdef Py_ssize_t component, i, j, k
    cdef double weight, re, im, line_re, line_im
    cdef double* own
    with nogil:
        for component in range(shape[0]):
            own = &sums[component, 2, 0]
            for i in range(shape[1]):
                for j in range(shape[2]):
                    weight = first[i] * second[j]
                    line_re = line_im = 0
                    for k in range(shape[3]):
                        re = a[2 * k] * b[2 * k] + a[2 * k + 1] * b[2 * k + 1]
                        im = a[2 * k] * b[2 * k + 1] - a[2 * k + 1] * b[2 * k]
                        own[2 * k] += weight * re
                        own[2 * k + 1] += weight * im
                        line_re += last[k] * re
                        line_im += last[k] * im
                    sums[component, 0, 2 * i] += second[j] * line_re
                    sums[component, 0, 2 * i + 1] += second[j] * line_im
                    sums[component, 1, 2 * j] += first[i] * line_re
                    sums[component, 1, 2 * j + 1] += first[i] * line_im
                    a += 2 * shape[3]
                    b += 2 * shape[3]
    return result


cdef inline double larger(double a, double b) noexcept nogil:
    return a if a > b else b


def mirror_misses(values, mirrors):
    """The largest size of real or complex values, and their largest misses of being even and odd.

    `mirrors` has the index of each node's image, for each axis. A size is |Re| + |Im|, and a miss
    is that of the real or of the imaginary part.
    """
    cdef const double* start = address(values)
    cdef const Py_ssize_t[::1] first = mirrors[0], second = mirrors[1], last = mirrors[2]
    cdef Py_ssize_t i, j, k, to_im = values.itemsize // sizeof(double) - 1, parts = 1 + to_im
    cdef Py_ssize_t rows = second.shape[0], length = parts * last.shape[0]
    cdef const double* line
    cdef const double* image
    cdef double re, im, other_re, other_im, size = 0, even = 0, odd = 0
    with nogil:
        for i in range(first.shape[0]):
            for j in range(rows):
                line = start + (i * rows + j) * length
                image = start + (first[i] * rows + second[j]) * length
                if image < line:  # this pair of lines has been compared
                    continue
                for k in range(last.shape[0]):
                    re, im = line[parts * k], line[parts * k + to_im] * to_im
                    other_re = image[parts * last[k]]
                    other_im = image[parts * last[k] + to_im] * to_im
                    size = larger(size, fabs(re) + fabs(im))
                    even = larger(even, larger(fabs(re - other_re), fabs(im - other_im)))
                    odd = larger(odd, larger(fabs(re + other_re), fabs(im + other_im)))
    return size, even, odd
