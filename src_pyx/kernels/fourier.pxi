# Fast Fourier transforms of all the lines of a tile at once, in place, by radices 2 to 5.
#
# Forwards it decimates in frequency and leaves the modes in digit-reversed order, which is the
# order of the tables too. Backwards it undoes those stages, so nothing is ever sorted.

cdef enum:
    ROW = 2 * FOURIER_LINES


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


cdef inline void outer_stage(
    int radix, bint backwards, Py_ssize_t nodes, Py_ssize_t span, const double* roots,
    double* rows, Ahead* ahead,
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
                at = rows + ROW * row + line
                for k in range(radix):
                    z[k] = load_pair(at + ROW * k * span, to_im)
                    if backwards and k:
                        z[k] = times(z[k], twiddles[k])
                butterfly(radix, z)
                for k in range(radix):
                    if not backwards and k:
                        z[k] = times(z[k], twiddles[k])
                    store_pair(at + ROW * k * span, to_im, z[k])


cdef inline void middle_stage(
    int radix, const Sweep* s, Py_ssize_t lines, const double* table, double* rows, Ahead* ahead
) noexcept nogil:
    """The last stage forwards, the table, and the first stage backwards, in one visit."""
    cdef Py_ssize_t row, line, nodes = s.nodes, pitch = s.shear_pitch, across = s.shear_line_stride
    cdef Complex z[5]
    cdef Complex factor
    cdef int k
    for row from 0 <= row < nodes by radix:
        fetch_ahead(ahead, FOURIER_LINES)
        for line from 0 <= line < lines by LANES:
            for k in range(radix):
                z[k] = load_pair(rows + ROW * (row + k) + line, FOURIER_LINES)
            butterfly(radix, z)
            for k in range(radix):
                if pitch:
                    factor = load_pair(table + 2 * (row + k) * pitch + line * across, pitch)
                else:
                    factor = Complex(splat(table[2 * (row + k)]), splat(table[2 * (row + k) + 1]))
                factor = times(factor, z[k])
                z[k] = Complex(factor.im, factor.re)
            butterfly(radix, z)
            for k in range(radix):
                store_pair(rows + ROW * (row + k) + line + FOURIER_LINES, -FOURIER_LINES, z[k])


cdef inline void any_outer_stage(
    int radix, bint backwards, const Sweep* s, Py_ssize_t span, double* rows, Ahead* ahead
) noexcept nogil:
    """Each radix gets its own unrolled copy."""
    if radix == 2:
        outer_stage(2, backwards, s.nodes, span, s.forward, rows, ahead)
    elif radix == 3:
        outer_stage(3, backwards, s.nodes, span, s.forward, rows, ahead)
    elif radix == 4:
        outer_stage(4, backwards, s.nodes, span, s.forward, rows, ahead)
    else:
        outer_stage(5, backwards, s.nodes, span, s.forward, rows, ahead)


cdef void fourier_flow(
    const Sweep* s, Py_ssize_t lines, const double* table, double* rows, Ahead* ahead
) noexcept nogil:
    """To the modes, times the table, and back. The table holds the factor 1 / nodes."""
    cdef Py_ssize_t span = s.nodes
    cdef int k
    for k in range(s.stages - 1):
        span //= s.radices[k]
        any_outer_stage(s.radices[k], False, s, span, rows, ahead)
    if span == 2:
        middle_stage(2, s, lines, table, rows, ahead)
    elif span == 3:
        middle_stage(3, s, lines, table, rows, ahead)
    elif span == 4:
        middle_stage(4, s, lines, table, rows, ahead)
    else:
        middle_stage(5, s, lines, table, rows, ahead)
    for k in range(s.stages - 2, -1, -1):
        any_outer_stage(s.radices[k], True, s, span, rows, ahead)
        span *= s.radices[k]
