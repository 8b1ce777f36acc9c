/* One vector of reals, as wide as the instruction set that this module is compiled for.
   GCC and Clang give it the arithmetic operators, so Cython can treat it as a number. */
#ifndef GPECORE_SIMD_H
#define GPECORE_SIMD_H

#include <math.h>
#include <stdint.h>
#include <string.h>
#ifdef __AVX2__
#include <immintrin.h>
#endif
#include "precision.h"

/* MinGW's own sin reduces its angle by the x87's short pi, which is wrong for huge angles. That of
   the system's C library is exact. */
#ifdef __MINGW64__
extern double (*__imp_sin)(double);
#define sin(angle) __imp_sin(angle)
#endif

/* -DVECTOR_BYTES=64 checks the AVX-512 logic on a machine that lacks the instructions. */
#ifndef VECTOR_BYTES
#if defined(__AVX512F__)
#define VECTOR_BYTES 64
#elif defined(__AVX2__)
#define VECTOR_BYTES 32
#else
#define VECTOR_BYTES 16
#endif
#endif

#if SINGLE
#define LANES (VECTOR_BYTES / 4)
#define SUFFIXED(name) name##_ps
typedef uint32_t real_bits;
#else
#define LANES (VECTOR_BYTES / 8)
#define SUFFIXED(name) name##_pd
typedef uint64_t real_bits;
#endif

#if VECTOR_BYTES == 64 && defined(__AVX512F__)
#define INTRINSIC(name) SUFFIXED(_mm512_##name)
#elif VECTOR_BYTES == 32 && defined(__AVX2__)
#define INTRINSIC(name) SUFFIXED(_mm256_##name)
#endif

#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 16")

typedef real vec __attribute__((vector_size(VECTOR_BYTES)));
typedef real_bits vec_bits __attribute__((vector_size(VECTOR_BYTES)));
typedef real vec_unaligned __attribute__((vector_size(VECTOR_BYTES), aligned(sizeof(real))));

INLINE vec load(const real *from) { return *(const vec_unaligned *)from; }
INLINE void store(real *to, vec value) { *(vec_unaligned *)to = value; }
INLINE vec splat(real value) { return value - (vec){0}; }
INLINE vec magnitude(vec x) { return (vec)((vec_bits)x & (~(real_bits)0 >> 1)); }

INLINE vec where(vec_bits mask, vec chosen, vec otherwise) {
    return (vec)((mask & (vec_bits)chosen) | (~mask & (vec_bits)otherwise));
}

/* x < y ? below : otherwise, lane by lane; and the same for x == y. */
INLINE vec where_less(vec x, vec y, vec below, vec otherwise) {
    return where((vec_bits)(x < y), below, otherwise);
}

INLINE vec where_equal(vec x, vec y, vec equal, vec otherwise) {
    return where((vec_bits)(x == y), equal, otherwise);
}

/* Both give y where either is NaN. */
#ifdef INTRINSIC
INLINE vec larger(vec x, vec y) { return INTRINSIC(max)(x, y); }
INLINE vec smaller(vec x, vec y) { return INTRINSIC(min)(x, y); }
#else
INLINE vec larger(vec x, vec y) { return where_less(y, x, x, y); }
INLINE vec smaller(vec x, vec y) { return where_less(x, y, x, y); }
#endif

/* Whether |x| <= limit in every lane. False for NaN. */
INLINE int all_within(vec x, real limit) {
#if defined(INTRINSIC) && VECTOR_BYTES == 64 && SINGLE
    return _mm512_cmp_ps_mask(magnitude(x), splat(limit), _CMP_LE_OQ) == 0xffff;
#elif defined(INTRINSIC) && VECTOR_BYTES == 64
    return _mm512_cmp_pd_mask(magnitude(x), splat(limit), _CMP_LE_OQ) == 0xff;
#elif defined(INTRINSIC)
    return INTRINSIC(movemask)((vec)(magnitude(x) <= splat(limit))) == (1 << LANES) - 1;
#else
    int all = 1;
    UNROLL for (int i = 0; i < LANES; i++) all &= magnitude(x)[i] <= limit;
    return all;
#endif
}

INLINE vec root(vec x) {
#ifdef INTRINSIC
    return INTRINSIC(sqrt)(x);
#else
    UNROLL for (int i = 0; i < LANES; i++) x[i] = BY_PRECISION(sqrt(x[i]), sqrtf(x[i]));
    return x;
#endif
}

/* A double for each lane. */
typedef double wide __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

INLINE vec load_doubles(const double *from) {
    return __builtin_convertvector(*(const wide *)from, vec);
}

INLINE void store_doubles(double *to, vec values) {
    *(wide *)to = __builtin_convertvector(values, wide);
}

/* to = factor values + offset, in double precision. */
INLINE void store_scaled(double *to, double factor, vec values, double offset) {
    *(wide *)to = factor * __builtin_convertvector(values, wide) + offset;
}

/* sums += weights values², lane by lane, in double precision. */
INLINE void add_squares(double *restrict sums, const double *restrict weights, vec values) {
    wide widened = __builtin_convertvector(values, wide);
    *(wide *)sums += *(const wide *)weights * widened * widened;
}

/* Adding 1.5 * 2^FRACTION_BITS pushes the fraction out, and leaves the integer in the low bits. */
enum { FRACTION_BITS = BY_PRECISION(52, 23), EXPONENT_BIAS = BY_PRECISION(1023, 127) };
#define ROUNDER ((real)(3ull << (FRACTION_BITS - 1)))
INLINE vec nearest_integer(vec x) { return (x + ROUNDER) - ROUNDER; }
INLINE vec power_of_two(vec k) {
    return (vec)(((vec_bits)(k + ROUNDER) + (real_bits)EXPONENT_BIAS) << (real_bits)FRACTION_BITS);
}

/* floor(log2(x)) for a positive, normal x. */
INLINE vec binary_exponent(vec x) {
    vec_bits exponent = (vec_bits)x >> (real_bits)FRACTION_BITS;
    return (vec)(exponent | (vec_bits)splat(ROUNDER)) - (ROUNDER + EXPONENT_BIAS);
}

/* PICK(a, b, from, n) has in lane i the value at place from(i, n) of a and b in a row. */
#define EACH_2(f, n, i) f((i), n), f((i + 1), n)
#define EACH_4(f, n, i) EACH_2(f, n, i), EACH_2(f, n, i + 2)
#define EACH_8(f, n, i) EACH_4(f, n, i), EACH_4(f, n, i + 4)
#if LANES == 2
#define EACH_LANE(f, n) EACH_2(f, n, 0)
#elif LANES == 4
#define EACH_LANE(f, n) EACH_4(f, n, 0)
#elif LANES == 8
#define EACH_LANE(f, n) EACH_8(f, n, 0)
#else
#define EACH_LANE(f, n) EACH_8(f, n, 0), EACH_8(f, n, 8)
#endif
#ifdef __clang__
#define PICK(a, b, from, n) __builtin_shufflevector(a, b, EACH_LANE(from, n))
#else
#define PICK(a, b, from, n) __builtin_shuffle(a, b, (vec_bits){EACH_LANE(from, n)})
#endif

/* Two vectors in a row, taken apart; and the first and second of them again, from those parts. */
#define EVEN(i, unused) 2 * i
#define ODD_REVERSED(i, unused) 2 * (LANES - i) - 1
#define UNZIPPED(i, start) i % 2 ? 2 * LANES - 1 - (start + i) / 2 : (start + i) / 2
INLINE vec evens(vec a, vec b) { return PICK(a, b, EVEN, 0); }
INLINE vec odds_reversed(vec a, vec b) { return PICK(a, b, ODD_REVERSED, 0); }
INLINE vec zip_first(vec even, vec odd) { return PICK(even, odd, UNZIPPED, 0); }
INLINE vec zip_second(vec even, vec odd) { return PICK(even, odd, UNZIPPED, LANES); }

/* The first, or the second, of each pair of blocks: those of a and of b take turns. */
#define LOW_BLOCK(i, size) i & size ? LANES + i - size : i
#define HIGH_BLOCK(i, size) i & size ? LANES + i : i + size
INLINE vec lows(vec a, vec b) { return PICK(a, b, LOW_BLOCK, 1); }
INLINE vec highs(vec a, vec b) { return PICK(a, b, HIGH_BLOCK, 1); }

/* The first, or the second, half of every four values: those of a and of b take turns. */
#define LOW_HALF(i, unused) i - i % 4 + i % 4 / 2 + i % 2 * LANES
#define HIGH_HALF(i, unused) LOW_HALF(i, unused) + 2

#define EXCHANGE_ROWS(span, low, high)                         \
    UNROLL for (int i = 0; i < LANES; i++) if (!(i & span)) {  \
        vec a = rows[i], b = rows[i + span];                   \
        rows[i] = PICK(a, b, low, span);                       \
        rows[i + span] = PICK(a, b, high, span);               \
    }

/* Transpose LANES x LANES values, by swapping off-diagonal blocks of size 1, 2, 4 and 8. For
   floats the first two are done by interleaving, which takes one instruction for each row. */
INLINE void transpose(vec *rows) {
#if SINGLE
    EXCHANGE_ROWS(2, LOW_HALF, HIGH_HALF)
    EXCHANGE_ROWS(1, LOW_HALF, HIGH_HALF)
#else
    EXCHANGE_ROWS(1, LOW_BLOCK, HIGH_BLOCK)
#if LANES > 2
    EXCHANGE_ROWS(2, LOW_BLOCK, HIGH_BLOCK)
#endif
#endif
#if LANES > 4
    EXCHANGE_ROWS(4, LOW_BLOCK, HIGH_BLOCK)
#endif
#if LANES > 8
    EXCHANGE_ROWS(8, LOW_BLOCK, HIGH_BLOCK)
#endif
}

#endif
