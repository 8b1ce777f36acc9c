# Elementary functions on whole vectors. Those near 1 return their distance from 1.
#
# A vector of floats takes no double as an operand, so an inexact constant is cast to `real`.

from libc.math cimport M_1_PI, M_LN2, M_LOG2E, M_SQRT2, NAN, log, pow, sin

cdef extern from "simd.h" nogil:
    enum: LANES, CACHE_LINE, SINGLE
    ctypedef long double vec  # the widest number, so that Cython takes real * vec for a vec
    vec load(const real*)
    void store(real*, vec)
    vec load_doubles(const double*)
    void store_doubles(double*, vec)
    void store_scaled(double*, double factor, vec, double offset)
    vec splat(real)
    vec magnitude(vec)
    vec larger(vec, vec)
    vec smaller(vec, vec)
    vec where_less(vec x, vec y, vec below, vec otherwise)
    vec where_equal(vec x, vec y, vec equal, vec otherwise)
    bint all_within(vec, real limit)
    vec root(vec)
    void add_squares(double* sums, const double* weights, vec values)
    vec nearest_integer(vec)
    vec power_of_two(vec)
    vec binary_exponent(vec)
    void transpose(vec* rows)
    vec evens(vec, vec)
    vec odds_reversed(vec, vec)
    vec zip_first(vec, vec)
    vec zip_second(vec, vec)
    vec lows(vec, vec)
    vec highs(vec, vec)

cdef extern from "series.h" nogil:
    enum: SMALL_TERMS, MIDDLE_TERMS, WIDE_TERMS, EXPONENTIAL_TERMS, AREA_TANGENT_TERMS
    const real SMALL_ANGLE, MIDDLE_ANGLE, WIDE_ANGLE, LARGEST_EXPONENT, LAST_TERM, TINY, VAST
    const real* COSINE
    const real* SINE
    const real* EXPONENTIAL
    const real* AREA_TANGENT
    const real* PI_PIECES
    const real* LOG_TWO_PIECES
    vec polynomial(vec x, const real* coefficients, int terms)

cdef enum:
    TOGETHER = 4  # vectors whose phases are computed side by side

cdef struct Complex:
    vec re
    vec im


cdef inline Complex times(Complex a, Complex b) noexcept nogil:
    return Complex(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re)


cdef inline Complex plus(Complex a, Complex b) noexcept nogil:
    return Complex(a.re + b.re, a.im + b.im)


cdef inline Complex minus(Complex a, Complex b) noexcept nogil:
    return Complex(a.re - b.re, a.im - b.im)


cdef inline Complex swapped(Complex a) noexcept nogil:
    return Complex(a.im, a.re)


cdef Complex huge_turn_minus_one(vec angle) noexcept nogil:
    """exp(i angle) - 1 by the C library, whose reduction of the angle is exact."""
    cdef real re[LANES]
    cdef real im[LANES]
    cdef double half
    cdef int lane
    store(im, angle)
    for lane in range(LANES):
        half = sin(0.5 * im[lane])
        re[lane] = -2 * half * half
        im[lane] = sin(im[lane])
    return Complex(load(re), load(im))


cdef inline vec less_half_turns(vec angle, vec count) noexcept nogil:
    """angle - count pi."""
    return ((angle - count * PI_PIECES[0]) - count * PI_PIECES[1]) - count * PI_PIECES[2]


cdef inline vec sine_by_series(vec angle, int terms) noexcept nogil:
    cdef vec z = angle * angle
    return angle + angle * z * polynomial(z, SINE, terms)


cdef inline void turns_within(
    const int count, const real* angles, real limit, Complex* turns
) noexcept nogil:
    """exp(i angle) - 1 for some vectors, where one of the three limits on the angle is known to
    hold. A wide angle gets it from the sine and the cosine of its half.

    Horner's rule is one long chain of operations, so those of all the vectors take turns.
    """
    cdef bint wide = limit == WIDE_ANGLE
    cdef int k, term, terms = SMALL_TERMS if limit == SMALL_ANGLE else MIDDLE_TERMS
    cdef vec x[TOGETHER]
    cdef vec z[TOGETHER]
    cdef vec cosine[TOGETHER]
    cdef vec sine[TOGETHER]
    if wide:
        terms = WIDE_TERMS
    for k in range(count):
        x[k] = load(angles + k * LANES)
        if wide:
            x[k] = less_half_turns(0.5 * x[k], nearest_integer(x[k] * <real>(M_1_PI / 2)))
    for k in range(count):
        z[k] = x[k] * x[k]
        cosine[k] = splat(COSINE[terms - 1])
        sine[k] = splat(SINE[terms - 1])
    for term in range(terms - 2, -1, -1):
        for k in range(count):
            cosine[k] = COSINE[term] + z[k] * cosine[k]
            # Short of a wide angle, the sine needs one term fewer.
            if wide or term < terms - 2:
                sine[k] = SINE[term] + z[k] * sine[k]
            else:
                sine[k] = splat(SINE[term])
    for k in range(count):
        sine[k] = x[k] + x[k] * z[k] * sine[k]
        turns[k] = Complex(z[k] * cosine[k], sine[k])
        if wide:
            turns[k] = Complex(-(2.0 * sine[k]) * sine[k], 2.0 * sine[k] * (1.0 + turns[k].re))


cdef inline Complex turn_minus_one(vec angle) noexcept nogil:
    """exp(i angle) - 1, for any angle."""
    cdef real angles[LANES]
    cdef Complex turn
    store(angles, angle)
    if all_within(angle, SMALL_ANGLE):
        turns_within(1, angles, SMALL_ANGLE, &turn)
    elif all_within(angle, WIDE_ANGLE):
        turns_within(1, angles, WIDE_ANGLE, &turn)
    else:
        turn = huge_turn_minus_one(angle)
    return turn


cdef Complex wide_turn_by_square(vec z) noexcept nogil:
    z = larger(z, splat(TINY))
    cdef vec angle = root(z)
    cdef Complex turn = turn_minus_one(angle)
    return Complex(turn.re / z, turn.im / angle)


cdef inline Complex turn_by_square(vec z) noexcept nogil:
    """(cos x - 1) / x^2 and sin x / x, from z = x^2. They are smooth at 0."""
    if not all_within(z, SMALL_ANGLE * SMALL_ANGLE):
        return wide_turn_by_square(z)
    return Complex(polynomial(z, COSINE, SMALL_TERMS),
                   1.0 + z * polynomial(z, SINE, SMALL_TERMS - 1))


cdef inline vec exp_of_rest(vec x, vec doublings) noexcept nogil:
    """exp(x) / 2^doublings - 1, where that power of two is the nearest."""
    cdef vec r = (x - doublings * LOG_TWO_PIECES[0]) - doublings * LOG_TWO_PIECES[1]
    return r + r * r * polynomial(r, EXPONENTIAL, EXPONENTIAL_TERMS)


cdef inline vec exp_minus_one(vec x) noexcept nogil:
    """exp(x) - 1. Beyond |x| = LARGEST_EXPONENT it keeps the value there."""
    x = larger(splat(-LARGEST_EXPONENT), smaller(splat(LARGEST_EXPONENT), x))
    cdef vec doublings = nearest_integer(x * <real>M_LOG2E)
    cdef vec scale = power_of_two(doublings)
    return scale * exp_of_rest(x, doublings) + (scale - 1.0)


cdef inline vec exp_slope(vec x) noexcept nogil:
    """(exp(x) - 1) / x."""
    x = where_less(magnitude(x), splat(TINY), splat(TINY), x)
    return exp_minus_one(x) / x


cdef inline vec log_of_sum(vec w, vec small) noexcept nogil:
    """log(w + small), for a positive, normal w and what its rounding has lost."""
    cdef vec k = binary_exponent(w * <real>M_SQRT2)
    # log m = 2 atanh(s) for m = w / 2^k, which is within a factor sqrt(2) of 1.
    cdef vec scale = power_of_two(-k)
    cdef vec excess = (w * scale - 1.0) + small * scale
    cdef vec s = excess / (2.0 + excess)
    cdef vec z = s * s
    cdef vec rest = 2.0 * s + s * z * polynomial(z, AREA_TANGENT, AREA_TANGENT_TERMS)
    return k * <real>M_LN2 + rest


cdef inline vec log_one_plus(vec u) noexcept nogil:
    """log(1 + u), and NaN where 1 + u is not positive."""
    cdef vec w = 1.0 + u
    return where_less(splat(0), w, log_of_sum(w, u - (w - 1.0)), splat(NAN))


cdef inline Complex complex_exp_minus_one(vec re, vec im) noexcept nogil:
    """exp(re + i im) - 1, without cancellation."""
    cdef vec growth = exp_minus_one(re)
    cdef Complex turn = turn_minus_one(im)
    return Complex(growth + (1.0 + growth) * turn.re, (1.0 + growth) * turn.im)


cdef inline vec modulus_power(vec density, double power) noexcept nogil:
    """|psi|^power from |psi|^2."""
    cdef real values[LANES]
    cdef vec result
    cdef int k
    if power <= 16 and power == <int>power:
        result = root(density) if <int>power % 2 else splat(1)
        for k in range(<int>power // 2):
            result = result * density
        return result
    store(values, density)
    for k in range(LANES):
        values[k] = pow(values[k], 0.5 * power)
    return load(values)
