/* C = A B for row-major matrices that are already in cache. BLAS would pack both factors and take
   a lock on every call, which costs as much as the product at these sizes. */
#ifndef GPECORE_SMALL_PRODUCT_H
#define GPECORE_SMALL_PRODUCT_H

#include <stddef.h>
#include "simd.h"

/* A patch of C lives in registers: 4 x 3 vectors of the 16, or 8 x 3 of AVX-512's 32. */
#define PATCH_ROWS (LANES == 8 ? 8 : 4)

/* The next tile's memory: `rows` pieces of 3 vectors in each of 4 arrays. Its strides defeat the
   hardware's prefetcher, so every patch asks for a little, and the wait hides behind the sums. */
typedef struct {
    const double *arrays[4];
    ptrdiff_t at, stride, rows;
} Ahead;

INLINE void fetch_ahead(Ahead *ahead) {
    UNROLL for (int row = 0; row < PATCH_ROWS / 4; row++) {
        if (ahead->rows <= 0) return;
        UNROLL for (int k = 0; k < 4; k++)
            UNROLL for (int i = 3 * LANES - 1; i >= 0; i -= 8)
                __builtin_prefetch(ahead->arrays[k] + ahead->at + i, 0, 2);
        ahead->at += ahead->stride;
        ahead->rows--;
    }
}

INLINE void product_patch(const int rows, const int vectors, ptrdiff_t depth,
                          const double *a, ptrdiff_t lda, const double *b, ptrdiff_t ldb,
                          double *c, ptrdiff_t ldc) {
    vec sum[8][6];
    UNROLL for (int i = 0; i < rows; i++)
        UNROLL for (int j = 0; j < vectors; j++) sum[i][j] = splat(0.0);
    _Pragma("GCC unroll 2") for (ptrdiff_t k = 0; k < depth; k++) {
        if (rows >= vectors) { /* Hold the shorter side in the registers that are left. */
            vec right[6];
            UNROLL for (int j = 0; j < vectors; j++) right[j] = load(b + k * ldb + j * LANES);
            UNROLL for (int i = 0; i < rows; i++)
                UNROLL for (int j = 0; j < vectors; j++) sum[i][j] += a[i * lda + k] * right[j];
        } else {
            UNROLL for (int j = 0; j < vectors; j++) {
                vec right = load(b + k * ldb + j * LANES);
                UNROLL for (int i = 0; i < rows; i++) sum[i][j] += a[i * lda + k] * right;
            }
        }
    }
    UNROLL for (int i = 0; i < rows; i++)
        UNROLL for (int j = 0; j < vectors; j++) store(c + i * ldc + j * LANES, sum[i][j]);
}

#define PANEL(rows, vectors)                                                           \
    for (ptrdiff_t i = first; i < last; i += rows)                                     \
        fetch_ahead(ahead),                                                            \
        product_patch(rows, vectors, depth, a + i * lda, lda, b + j * LANES, ldb,      \
                      c + i * ldc + j * LANES, ldc)

/* All the rows from `first` that patches of this height can cover. Returns the next row. */
INLINE ptrdiff_t product_band(const int rows, ptrdiff_t first, ptrdiff_t m, ptrdiff_t vectors,
                              ptrdiff_t depth, const double *a, ptrdiff_t lda,
                              const double *b, ptrdiff_t ldb, double *c, ptrdiff_t ldc,
                              Ahead *ahead) {
    ptrdiff_t last = m - (m - first) % rows, j = 0;
    if (last == first) return last;
    /* Low patches are made wide, to keep enough independent sums in flight. */
    if (rows <= 2) for (; vectors - j >= 6 && vectors - j != 8; j += 6) PANEL(rows, 6);
    if (rows <= 2) for (; vectors - j >= 4; j += 4) PANEL(rows, 4);
    for (; vectors - j >= 3 && vectors - j != 4; j += 3) PANEL(rows, 3);
    for (; vectors - j >= 2; j += 2) PANEL(rows, 2);
    if (j < vectors) PANEL(rows, 1);
    return last;
}

/* n is a multiple of LANES. */
static __attribute__((noinline)) void small_product(
        ptrdiff_t m, ptrdiff_t n, ptrdiff_t depth, const double *a, ptrdiff_t lda,
        const double *b, ptrdiff_t ldb, double *c, ptrdiff_t ldc, Ahead *ahead) {
    ptrdiff_t row = 0;
#define BAND(rows) row = product_band(rows, row, m, n / LANES, depth, a, lda, b, ldb, c, ldc, ahead)
    if (PATCH_ROWS == 8) BAND(8);
    /* Nine rows go better as 3 + 3 + 3 than as 4 + 4 + 1, and six as 3 + 3. */
    ptrdiff_t all = m, threes = 3 * ((row - m) & 3);
    if (m - row >= threes) m -= threes;
    BAND(4);
    m = all;
    BAND(3);
    BAND(2);
    BAND(1);
}

#endif
