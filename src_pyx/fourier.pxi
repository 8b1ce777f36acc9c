# Fast Fourier transforms of all the lines of a tile at once, in place, by radices 2 to 5.
#
# Forwards it decimates in frequency and leaves the modes in digit-reversed order, which is the
# order of the tables too. Backwards it undoes those stages, so nothing is ever sorted.


cdef inline Complex minus(Complex a, Complex b) noexcept nogil:
    return Complex(a.re - b.re, a.im - b.im)


cdef inline Complex blend(double p, Complex a, double q, Complex b) noexcept nogil:
    return Complex(p * a.re + q * b.re, p * a.im + q * b.im)


cdef inline void split(Complex a, Complex b, Complex* low, Complex* high) noexcept nogil:
    """a - i b, and a + i b."""
    low[0], high[0] = Complex(a.re + b.im, a.im - b.re), Complex(a.re - b.im, a.im + b.re)


cdef inline void butterfly(int radix, Complex* z) noexcept nogil:
    """z_k becomes the sum of z_j exp(-2 pi i j k / radix)."""
    cdef Complex a, b, c, d
    cdef double cos1 = 0.30901699437494745, cos2 = -0.8090169943749475  # of 2 pi / 5 and 4 pi / 5
    cdef double sin1 = 0.9510565162951535, sin2 = 0.5877852522924731
    if radix == 2:
        z[0], z[1] = plus(z[0], z[1]), minus(z[0], z[1])
    elif radix == 3:
        a, b = plus(z[1], z[2]), minus(z[1], z[2])
        b = Complex(0.8660254037844386 * b.re, 0.8660254037844386 * b.im)
        split(blend(1, z[0], -0.5, a), b, z + 1, z + 2)
        z[0] = plus(z[0], a)
    elif radix == 4:
        a, b = plus(z[0], z[2]), plus(z[1], z[3])
        split(minus(z[0], z[2]), minus(z[1], z[3]), z + 1, z + 3)
        z[0], z[2] = plus(a, b), minus(a, b)
    else:
        a, b, c, d = plus(z[1], z[4]), plus(z[2], z[3]), minus(z[1], z[4]), minus(z[2], z[3])
        split(plus(z[0], blend(cos1, a, cos2, b)), blend(sin1, c, sin2, d), z + 1, z + 4)
        split(plus(z[0], blend(cos2, a, cos1, b)), blend(sin2, c, -sin1, d), z + 2, z + 3)
        z[0] = plus(z[0], plus(a, b))


cdef inline void fourier_stage(
    int radix, bint backwards, bint twiddled, Py_ssize_t nodes, Py_ssize_t span,
    const double* roots, double* rows, Ahead* ahead,
) noexcept nogil:
    """Butterflies on rows `span` apart. `roots` holds exp(-2 pi i k / nodes).

    Swapping the real and imaginary parts turns a transform into its inverse.
    """
    cdef Py_ssize_t j, row, line, size = radix * span, step = 2 * (nodes // size)
    cdef Py_ssize_t to_im = -FOURIER_LINES if backwards else FOURIER_LINES
    cdef Complex z[5]
    cdef Complex twiddles[5]
    cdef double* at
    cdef int k
    rows += FOURIER_LINES if backwards else 0
    for j in range(span):
        for k in range(1, radix):
            twiddles[k] = Complex(splat(roots[j * k * step]), splat(roots[j * k * step + 1]))
        for row from j <= row < nodes by size:
            fetch_ahead(ahead, FOURIER_LINES)
            for line from 0 <= line < FOURIER_LINES by LANES:
                at = rows + 2 * FOURIER_LINES * row + line
                for k in range(radix):
                    z[k] = load_pair(at + 2 * FOURIER_LINES * k * span, to_im)
                    if twiddled and backwards and k:
                        z[k] = times(z[k], twiddles[k])
                butterfly(radix, z)
                for k in range(radix):
                    if twiddled and not backwards and k:
                        z[k] = times(z[k], twiddles[k])
                    store_pair(at + 2 * FOURIER_LINES * k * span, to_im, z[k])


cdef inline void any_stage(
    int radix, bint backwards, bint twiddled, Py_ssize_t nodes, Py_ssize_t span,
    const double* roots, double* rows, Ahead* ahead,
) noexcept nogil:
    """Each radix gets its own unrolled copy."""
    if radix == 2:
        fourier_stage(2, backwards, twiddled, nodes, span, roots, rows, ahead)
    elif radix == 3:
        fourier_stage(3, backwards, twiddled, nodes, span, roots, rows, ahead)
    elif radix == 4:
        fourier_stage(4, backwards, twiddled, nodes, span, roots, rows, ahead)
    else:
        fourier_stage(5, backwards, twiddled, nodes, span, roots, rows, ahead)


cdef void fourier_forward(const Sweep* s, double* rows, Ahead* ahead) noexcept nogil:
    cdef Py_ssize_t span = s.nodes
    cdef int k
    for k in range(s.stages - 1):
        span //= s.radices[k]
        any_stage(s.radices[k], False, True, s.nodes, span, s.forward, rows, ahead)
    any_stage(s.radices[s.stages - 1], False, False, s.nodes, 1, s.forward, rows, ahead)


cdef void fourier_backward(const Sweep* s, double* rows, Ahead* ahead) noexcept nogil:
    """Without the factor 1 / nodes."""
    cdef Py_ssize_t span = s.radices[s.stages - 1]
    cdef int k
    any_stage(span, True, False, s.nodes, 1, s.forward, rows, ahead)
    for k in range(s.stages - 2, -1, -1):
        any_stage(s.radices[k], True, True, s.nodes, span, s.forward, rows, ahead)
        span *= s.radices[k]
