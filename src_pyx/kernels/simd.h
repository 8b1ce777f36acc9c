/* One vector of doubles, as wide as the instruction set that this module is compiled for.
   GCC and Clang give it the arithmetic operators, so Cython can treat it as a double. */
#ifndef GPECORE_SIMD_H
#define GPECORE_SIMD_H

#include <math.h>
#include <stdint.h>
#include <string.h>
#ifdef __AVX2__
#include <immintrin.h>
#endif

/* -DLANES=8 checks the AVX-512 logic on a machine that lacks the instructions. */
#ifndef LANES
#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX2__)
#define LANES 4
#else
#define LANES 2
#endif
#endif

#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 8")

typedef double vec __attribute__((vector_size(8 * LANES)));
typedef uint64_t vec_bits __attribute__((vector_size(8 * LANES)));
typedef double vec_unaligned __attribute__((vector_size(8 * LANES), aligned(8)));

INLINE vec load(const double *from) { return *(const vec_unaligned *)from; }
INLINE void store(double *to, vec value) { *(vec_unaligned *)to = value; }
INLINE vec splat(double value) { return value - (vec){0}; }
INLINE vec magnitude(vec x) { return (vec)((vec_bits)x & 0x7fffffffffffffffu); }

/* x < y ? below : otherwise, lane by lane. */
INLINE vec where_less(vec x, vec y, vec below, vec otherwise) {
    vec_bits mask = (vec_bits)(x < y);
    return (vec)((mask & (vec_bits)below) | (~mask & (vec_bits)otherwise));
}

INLINE vec larger(vec x, vec y) {
#if LANES == 8 && defined(__AVX512F__)
    return _mm512_max_pd(x, y);
#elif LANES == 4 && defined(__AVX2__)
    return _mm256_max_pd(x, y);
#else
    return where_less(y, x, x, y);
#endif
}

/* Whether |x| <= limit in every lane. False for NaN. */
INLINE int all_within(vec x, double limit) {
#if LANES == 8 && defined(__AVX512F__)
    return _mm512_cmp_pd_mask(magnitude(x), splat(limit), _CMP_LE_OQ) == 0xff;
#elif LANES == 4 && defined(__AVX2__)
    return _mm256_movemask_pd((vec)(magnitude(x) <= splat(limit))) == 0xf;
#else
    int all = 1;
    UNROLL for (int i = 0; i < LANES; i++) all &= fabs(x[i]) <= limit;
    return all;
#endif
}

INLINE vec root(vec x) {
#if LANES == 8 && defined(__AVX512F__)
    return _mm512_sqrt_pd(x);
#elif LANES == 4 && defined(__AVX2__)
    return _mm256_sqrt_pd(x);
#else
    UNROLL for (int i = 0; i < LANES; i++) x[i] = sqrt(x[i]);
    return x;
#endif
}

/* Adding 1.5 * 2^52 pushes the fraction out, and leaves the integer in the low bits. */
#define ROUNDER 6755399441055744.0
INLINE vec nearest_integer(vec x) { return (x + ROUNDER) - ROUNDER; }
INLINE vec power_of_two(vec k) { return (vec)(((vec_bits)(k + ROUNDER) + 1023) << 52); }

/* floor(log2(x)) for a positive, normal x. */
INLINE vec binary_exponent(vec x) {
    return (vec)(((vec_bits)x >> 52) | (vec_bits)splat(ROUNDER)) - (ROUNDER + 1023);
}

#ifdef __clang__
#define PICK(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define PICK(a, b, ...) __builtin_shuffle(a, b, (vec_bits){__VA_ARGS__})
#endif
#if LANES == 2
#define EVENS 0, 2
#define ODDS_REVERSED 3, 1
#define LOWS 0, 2
#define HIGHS 1, 3
#define ZIP_FIRST 0, 3
#define ZIP_SECOND 1, 2
#elif LANES == 4
#define EVENS 0, 2, 4, 6
#define ODDS_REVERSED 7, 5, 3, 1
#define LOWS 0, 4, 2, 6
#define HIGHS 1, 5, 3, 7
#define ZIP_FIRST 0, 7, 1, 6
#define ZIP_SECOND 2, 5, 3, 4
#else
#define EVENS 0, 2, 4, 6, 8, 10, 12, 14
#define ODDS_REVERSED 15, 13, 11, 9, 7, 5, 3, 1
#define LOWS 0, 8, 2, 10, 4, 12, 6, 14
#define HIGHS 1, 9, 3, 11, 5, 13, 7, 15
#define ZIP_FIRST 0, 15, 1, 14, 2, 13, 3, 12
#define ZIP_SECOND 4, 11, 5, 10, 6, 9, 7, 8
#endif
/* Two vectors in a row, taken apart; and the first and second of them again, from those parts. */
INLINE vec evens(vec a, vec b) { return PICK(a, b, EVENS); }
INLINE vec odds_reversed(vec a, vec b) { return PICK(a, b, ODDS_REVERSED); }
INLINE vec zip_first(vec even, vec odd) { return PICK(even, odd, ZIP_FIRST); }
INLINE vec zip_second(vec even, vec odd) { return PICK(even, odd, ZIP_SECOND); }
/* The first, or the second, of each pair: those of a and of b take turns. */
INLINE vec lows(vec a, vec b) { return PICK(a, b, LOWS); }
INLINE vec highs(vec a, vec b) { return PICK(a, b, HIGHS); }

#define LIST(...) __VA_ARGS__
#define SWAP_BLOCKS(span, low, high)                           \
    UNROLL for (int i = 0; i < LANES; i++) if (!(i & span)) {  \
        vec a = rows[i], b = rows[i + span];                   \
        rows[i] = PICK(a, b, LIST low);                        \
        rows[i + span] = PICK(a, b, LIST high);                \
    }

/* Transpose LANES x LANES values, by swapping off-diagonal blocks of size 1, 2 and 4. */
INLINE void transpose(vec *rows) {
#if LANES == 2
    SWAP_BLOCKS(1, (0, 2), (1, 3))
#elif LANES == 4
    SWAP_BLOCKS(1, (0, 4, 2, 6), (1, 5, 3, 7))
    SWAP_BLOCKS(2, (0, 1, 4, 5), (2, 3, 6, 7))
#else
    SWAP_BLOCKS(1, (0, 8, 2, 10, 4, 12, 6, 14), (1, 9, 3, 11, 5, 13, 7, 15))
    SWAP_BLOCKS(2, (0, 1, 8, 9, 4, 5, 12, 13), (2, 3, 10, 11, 6, 7, 14, 15))
    SWAP_BLOCKS(4, (0, 1, 2, 3, 8, 9, 10, 11), (4, 5, 6, 7, 12, 13, 14, 15))
#endif
}

#endif
