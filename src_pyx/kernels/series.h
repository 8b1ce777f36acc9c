/* The constants of the elementary functions, with as many terms as each precision needs. */
#ifndef GPECORE_SERIES_H
#define GPECORE_SERIES_H

#include "simd.h"

/* Taylor series: (cos x - 1) / x² and (sin x / x - 1) / x² in x², (exp x - 1 - x) / x² in x, and
   (2 atanh x - 2 x) / x³ in x². */
static const real COSINE[] = {
    -1 / 2., 1 / 24., -1 / 720., 1 / 40320., -1 / 3628800., 1 / 479001600., -1 / 87178291200.,
    1 / 20922789888000., -1 / 6402373705728e3, 1 / 243290200817664e4};
static const real SINE[] = {
    -1 / 6., 1 / 120., -1 / 5040., 1 / 362880., -1 / 39916800., 1 / 6227020800.,
    -1 / 1307674368000., 1 / 355687428096000., -1 / 121645100408832e3, 1 / 5109094217170944e4};
static const real EXPONENTIAL[] = {
    1 / 2., 1 / 6., 1 / 24., 1 / 120., 1 / 720., 1 / 5040., 1 / 40320., 1 / 362880., 1 / 3628800.,
    1 / 39916800., 1 / 479001600., 1 / 6227020800.};
static const real AREA_TANGENT[] = {
    2 / 3., 2 / 5., 2 / 7., 2 / 9., 2 / 11., 2 / 13., 2 / 15., 2 / 17., 2 / 19., 2 / 21.};

/* The cosine's terms up to each angle; the sine needs one fewer. A wide angle is first brought
   within pi / 2, and there both need as many. */
#define SMALL_ANGLE ((real)0.125)
#define MIDDLE_ANGLE ((real)1)
#define WIDE_ANGLE ((real)BY_PRECISION(1e6, 2e4))
enum {
    SMALL_TERMS = BY_PRECISION(5, 3),
    MIDDLE_TERMS = BY_PRECISION(9, 5),
    WIDE_TERMS = BY_PRECISION(10, 6),
    EXPONENTIAL_TERMS = BY_PRECISION(12, 6),
    AREA_TANGENT_TERMS = BY_PRECISION(10, 4),
};

/* Pi and log 2 in pieces. All but the last are so short that their products with the integers of
   a reduction are exact (Cody and Waite). */
static const real PI_PIECES[] = {
    BY_PRECISION(3.1415926534682512, 3.140625),
    BY_PRECISION(1.2154201012607932e-10, 9.67502593994140625e-4),
    BY_PRECISION(4.044532497591901e-21, 1.509957990978376e-7)};
static const real LOG_TWO_PIECES[] = {
    BY_PRECISION(0.6931471803691238, 0.693359375),
    BY_PRECISION(1.9082149292705877e-10, -2.1219444005469e-4)};

#define LARGEST_EXPONENT ((real)BY_PRECISION(700, 80))
#define LAST_TERM ((real)BY_PRECISION(1e-17, 1e-8)) /* of a series, relative to its first */
#define TINY ((real)BY_PRECISION(1e-200, 1e-30))    /* stands for zero in a denominator */
#define VAST ((real)BY_PRECISION(1e300, 1e30))

/* By Horner's rule. */
INLINE vec polynomial(vec x, const real *coefficients, const int terms) {
    vec sum = splat(coefficients[terms - 1]);
    UNROLL for (int k = terms - 2; k >= 0; k--) sum = coefficients[k] + x * sum;
    return sum;
}

#endif
