# Small Fourier transforms in registers: z_k becomes the sum of z_j exp(-2 pi i j k / radix).

cdef enum:
    LARGEST_RADIX = 8
    MOST_LANES = 16


cdef inline Complex scaled(real p, Complex a) noexcept nogil:
    return Complex(p * a.re, p * a.im)


cdef inline Complex add_scaled(Complex total, real p, Complex a) noexcept nogil:
    """total + p a."""
    return Complex(total.re + p * a.re, total.im + p * a.im)


cdef inline void split(Complex a, real p, Complex b, Complex* low, Complex* high) noexcept nogil:
    """a - i p b, and a + i p b."""
    low[0] = Complex(a.re + p * b.im, a.im - p * b.re)
    high[0] = Complex(a.re - p * b.im, a.im + p * b.re)


cdef inline void two(Complex a, Complex b, Complex* low, Complex* high) noexcept nogil:
    low[0] = plus(a, b)
    high[0] = minus(a, b)


cdef inline void three(
    Complex a, Complex b, Complex c, Complex* z0, Complex* z1, Complex* z2
) noexcept nogil:
    two(b, c, &b, &c)
    split(add_scaled(a, -0.5, b), 0.8660254037844386, c, z1, z2)
    z0[0] = plus(a, b)


cdef inline void four(
    Complex a, Complex b, Complex c, Complex d, Complex* z, int step
) noexcept nogil:
    split(minus(a, c), 1, minus(b, d), z + step, z + 3 * step)
    two(plus(a, c), plus(b, d), z, z + 2 * step)


cdef inline void five(Complex* z) noexcept nogil:
    cdef real cos1 = 0.30901699437494745, cos2 = -0.8090169943749475  # of 2 pi / 5 and 4 pi / 5
    cdef real sin1 = 0.9510565162951535, ratio = 0.6180339887498949   # sin2 / sin1
    cdef Complex a, b, c, d
    two(z[1], z[4], &a, &c)
    two(z[2], z[3], &b, &d)
    split(add_scaled(add_scaled(z[0], cos1, a), cos2, b), sin1,
          add_scaled(c, ratio, d), z + 1, z + 4)
    split(add_scaled(add_scaled(z[0], cos2, a), cos1, b), -sin1,
          add_scaled(d, -ratio, c), z + 2, z + 3)
    z[0] = plus(z[0], plus(a, b))


cdef inline void six(Complex* z) noexcept nogil:
    """By the prime factor algorithm: two and three share no factor, and so need no twiddles."""
    cdef Complex a, b, c, d, e, f
    two(z[0], z[3], &a, &d)
    two(z[2], z[5], &b, &e)
    two(z[4], z[1], &c, &f)
    three(a, b, c, z, z + 4, z + 2)
    three(d, e, f, z + 3, z + 1, z + 5)


cdef inline void seven(Complex* z) noexcept nogil:
    cdef real cos1 = 0.6234898018587335, cos2 = -0.2225209339563144, cos3 = -0.9009688679024191
    cdef real sin1 = 0.7818314824680298, sin2 = 0.9749279121818236, sin3 = 0.4338837391175581
    cdef Complex a, b, c, d, e, f
    two(z[1], z[6], &a, &d)
    two(z[2], z[5], &b, &e)
    two(z[3], z[4], &c, &f)
    split(add_scaled(add_scaled(add_scaled(z[0], cos1, a), cos2, b), cos3, c), 1,
          add_scaled(add_scaled(scaled(sin1, d), sin2, e), sin3, f), z + 1, z + 6)
    split(add_scaled(add_scaled(add_scaled(z[0], cos2, a), cos3, b), cos1, c), 1,
          add_scaled(add_scaled(scaled(sin2, d), -sin3, e), -sin1, f), z + 2, z + 5)
    split(add_scaled(add_scaled(add_scaled(z[0], cos3, a), cos1, b), cos2, c), 1,
          add_scaled(add_scaled(scaled(sin3, d), -sin1, e), sin2, f), z + 3, z + 4)
    z[0] = plus(plus(z[0], a), plus(b, c))


cdef inline void eight(Complex* z) noexcept nogil:
    cdef real half = 0.7071067811865476
    cdef Complex a, b, c, d, e, f, g, h
    two(z[0], z[4], &a, &e)
    two(z[2], z[6], &c, &g)
    two(z[1], z[5], &b, &f)
    two(z[3], z[7], &d, &h)
    four(a, b, c, d, z, 2)
    split(e, 1, g, &e, &g)
    split(f, 1, h, &f, &h)
    f, h = Complex(f.re + f.im, f.im - f.re), Complex(h.im - h.re, h.re + h.im)
    z[1], z[5] = add_scaled(e, half, f), add_scaled(e, -half, f)
    z[3] = Complex(g.re + half * h.re, g.im - half * h.im)
    z[7] = Complex(g.re - half * h.re, g.im + half * h.im)


cdef inline void butterfly(int radix, Complex* z) noexcept nogil:
    if radix == 2:
        two(z[0], z[1], z, z + 1)
    elif radix == 3:
        three(z[0], z[1], z[2], z, z + 1, z + 2)
    elif radix == 4:
        four(z[0], z[1], z[2], z[3], z, 1)
    elif radix == 5:
        five(z)
    elif radix == 6:
        six(z)
    elif radix == 7:
        seven(z)
    else:
        eight(z)


cdef inline void sixteen(Complex* z) noexcept nogil:
    """As two transforms of eight, of the even and of the odd values."""
    cdef real cosine = 0.9238795325112867, sine = 0.3826834323650898, half = 0.7071067811865476
    cdef real cosines[12]  # of pi k / 8. Four places on, they are the negative sines
    cdef Complex even[8]
    cdef Complex odd[8]
    cdef int k
    cosines[:] = [1, cosine, half, sine, 0, -sine, -half, -cosine, -1, -cosine, -half, -sine]
    for k in range(8):
        even[k] = z[2 * k]
        odd[k] = z[2 * k + 1]
    eight(even)
    eight(odd)
    for k in range(8):
        two(even[k], times(odd[k], Complex(splat(cosines[k]), splat(cosines[k + 4]))),
            z + k, z + k + 8)


cdef inline void butterfly_of_lanes(Complex* z) noexcept nogil:
    if LANES == MOST_LANES:
        sixteen(z)
    else:
        butterfly(LANES, z)
