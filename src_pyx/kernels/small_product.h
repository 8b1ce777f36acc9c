/* C = A B, or C0 + A B, for row-major matrices that are already in cache. BLAS would pack both
   factors and take a lock on every call, which costs as much as the product at these sizes. */
#ifndef GPECORE_SMALL_PRODUCT_H
#define GPECORE_SMALL_PRODUCT_H

#include <stddef.h>
#include "simd.h"

/* A patch of C lives in registers: 4 x 3 vectors of the 16, or 8 x 3 of AVX-512's 32. */
#define PATCH_ROWS (VECTOR_BYTES == 64 ? 8 : 4)

/* The next tile's memory: `rows` pieces of `width` reals in each of some arrays. Its strides
   defeat the hardware's prefetcher, so the arithmetic asks for it bit by bit, and hides the wait. */
enum { MOST_AHEAD = 8 };
typedef struct {
    const real *arrays[MOST_AHEAD];
    int count;
    ptrdiff_t at, stride, rows, width;
} Ahead;

INLINE void fetch_ahead(Ahead *ahead, ptrdiff_t rows) {
    if (ahead->rows <= 0) return;
    rows = rows < ahead->rows ? rows : ahead->rows;
    for (int k = 0; k < ahead->count; k++)
        for (ptrdiff_t i = ahead->at + ahead->width - 1; i >= ahead->at; i -= CACHE_LINE)
            for (ptrdiff_t row = 0; row < rows; row++)
                __builtin_prefetch(ahead->arrays[k] + i + row * ahead->stride, 0, 2);
    ahead->at += rows * ahead->stride;
    ahead->rows -= rows;
}

INLINE void product_patch(const int rows, const int vectors, ptrdiff_t depth,
                          const real *a, ptrdiff_t lda, const real *b, ptrdiff_t ldb,
                          const int adds, const real *c0, real *c, ptrdiff_t ldc) {
    vec sum[8][6];
    UNROLL for (int i = 0; i < rows; i++)
        UNROLL for (int j = 0; j < vectors; j++)
            sum[i][j] = adds ? load(c0 + i * ldc + j * LANES) : splat(0.0);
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
        fetch_ahead(ahead, PATCH_ROWS / 4),                                              \
        product_patch(rows, vectors, depth, a + i * lda, lda, b + j * LANES, ldb,      \
                      adds, c0 + i * ldc + j * LANES, c + i * ldc + j * LANES, ldc)

/* All the rows from `first` that patches of this height can cover. Returns the next row. */
INLINE ptrdiff_t product_band(const int rows, ptrdiff_t first, ptrdiff_t m, ptrdiff_t vectors,
                              ptrdiff_t depth, const real *a, ptrdiff_t lda,
                              const real *b, ptrdiff_t ldb, const int adds, const real *c0,
                              real *c, ptrdiff_t ldc, Ahead *ahead) {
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

#define FACTORS ptrdiff_t m, ptrdiff_t n, ptrdiff_t depth, const real *a, ptrdiff_t lda, \
                const real *b, ptrdiff_t ldb
#define BAND(rows, end) \
    row = product_band(rows, row, end, n / LANES, depth, a, lda, b, ldb, adds, c0, c, ldc, ahead)

/* n is a multiple of LANES. */
INLINE void product_bands(FACTORS, const int adds, const real *c0, real *c, ptrdiff_t ldc,
                          Ahead *ahead) {
    ptrdiff_t row = 0;
    if (PATCH_ROWS == 8) BAND(8, m);
    /* Nine rows go better as 3 + 3 + 3 than as 4 + 4 + 1, and six as 3 + 3. */
    ptrdiff_t threes = 3 * ((row - m) & 3);
    BAND(4, m - row >= threes ? m - threes : m);
    BAND(3, m);
    BAND(2, m);
    BAND(1, m);
}

#define NOINLINE static __attribute__((noinline))

NOINLINE void small_product(FACTORS, real *c, ptrdiff_t ldc, Ahead *ahead) {
    product_bands(m, n, depth, a, lda, b, ldb, 0, c, c, ldc, ahead);
}

NOINLINE void small_product_plus(FACTORS, const real *c0, real *c, ptrdiff_t ldc, Ahead *ahead) {
    product_bands(m, n, depth, a, lda, b, ldb, 1, c0, c, ldc, ahead);
}

#endif
