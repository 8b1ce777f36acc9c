# Moving a cache-sized tile of lines between the state and scratch space.
#
# A tile's row holds one node or mode of every line: the real parts, then the imaginary ones.
# Folding pairs node i with node n - 1 - i. The middle node of an odd axis pairs with itself,
# and the matrices allow for that.

cdef extern from "small_product.h" nogil:
    ctypedef struct Ahead:
        const double* arrays[4]
        Py_ssize_t at, stride, rows
    void small_product(Py_ssize_t m, Py_ssize_t n, Py_ssize_t depth, const double* a,
                       Py_ssize_t lda, const double* b, Py_ssize_t ldb, double* c, Py_ssize_t ldc,
                       Ahead* ahead)
    void small_product_plus(Py_ssize_t m, Py_ssize_t n, Py_ssize_t depth, const double* a,
                            Py_ssize_t lda, const double* b, Py_ssize_t ldb, const double* c0,
                            double* c, Py_ssize_t ldc, Ahead* ahead)
    void fetch_ahead(Ahead* ahead, int width)

cdef struct Tile:
    Py_ssize_t lines
    Py_ssize_t to_im    # from a real part to its imaginary one
    int parts
    int blocks
    Py_ssize_t pitch    # of a row
    Py_ssize_t block    # from an even row to its odd partner


cdef inline Py_ssize_t whole_vectors(Py_ssize_t count) noexcept nogil:
    return (count + LANES - 1) // LANES * LANES


cdef inline void add_to(double* target, vec change) noexcept nogil:
    store(target, load(target) + change)


cdef inline void gather_across(
    const Sweep* s, Tile t, const double* base, const double* delta, double* rows
) noexcept nogil:
    """Lines that lie side by side in memory."""
    cdef Py_ssize_t i, j, near, far
    cdef vec a, b
    for i in range(s.modes):
        near, far = i * s.stride, (s.nodes - 1 - i) * s.stride
        for j from 0 <= j < t.lines by LANES:
            a = load(base + near + j) + load(delta + near + j)
            if t.blocks == 2:
                b = load(base + far + j) + load(delta + far + j)
                store(rows + i * t.pitch + t.block + j, a - b)
                a = a + b
            store(rows + i * t.pitch + j, a)


cdef inline void scatter_across(
    const Sweep* s, Tile t, const double* rows, double* delta
) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef vec even, odd
    for i in range(s.modes):
        for j from 0 <= j < t.lines by LANES:
            even = load(rows + i * t.pitch + j)
            if t.blocks == 2:
                odd = load(rows + i * t.pitch + t.block + j)
                add_to(delta + (s.nodes - 1 - i) * s.stride + j, even - odd)
                even = even + odd
            add_to(delta + i * s.stride + j, even)


cdef inline void load_square(
    const double* base, const double* delta, Py_ssize_t stride, vec* square
) noexcept nogil:
    cdef int k
    for k in range(LANES):
        square[k] = load(base + k * stride) + load(delta + k * stride)
    transpose(square)


cdef inline void add_square(double* delta, Py_ssize_t stride, vec* square) noexcept nogil:
    cdef int k
    transpose(square)
    for k in range(LANES):
        add_to(delta + k * stride, square[k])


cdef inline Py_ssize_t rows_in_squares(const Sweep* s, Tile t) noexcept nogil:
    """All of them, unless the last square would hold the middle node alone."""
    return s.modes - (t.blocks == 2 and s.nodes % (2 * LANES) == 1)


cdef inline void gather_along(
    const Sweep* s, Tile t, const double* base, const double* delta, double* rows
) noexcept nogil:
    """Lines that are contiguous, transposed a square at a time."""
    cdef Py_ssize_t i, j, at, count = rows_in_squares(s, t)
    cdef int k
    cdef vec near[LANES]
    cdef vec far[LANES]
    if count < s.modes:
        for j in range(t.lines):
            at = j * s.line_stride + count
            rows[count * t.pitch + j] = 2 * (base[at] + delta[at])
            rows[count * t.pitch + t.block + j] = 0
    for j from 0 <= j < t.lines by LANES:
        for i from 0 <= i < count by LANES:
            at = j * s.line_stride + i
            load_square(base + at, delta + at, s.line_stride, near)
            if t.blocks == 2:
                at = j * s.line_stride + s.nodes - LANES - i
                load_square(base + at, delta + at, s.line_stride, far)
                for k in range(LANES):
                    store(rows + (i + k) * t.pitch + t.block + j, near[k] - far[LANES - 1 - k])
                    near[k] = near[k] + far[LANES - 1 - k]
            for k in range(LANES):
                store(rows + (i + k) * t.pitch + j, near[k])


cdef inline void scatter_along(const Sweep* s, Tile t, double* rows, double* delta) noexcept nogil:
    cdef Py_ssize_t i, j, count = rows_in_squares(s, t)
    cdef int k
    cdef vec odd
    cdef vec near[LANES]
    cdef vec far[LANES]
    if count < s.modes:
        for j in range(t.lines):
            delta[j * s.line_stride + count] += 2 * rows[count * t.pitch + j]
    for j from 0 <= j < t.lines by LANES:
        # The last square may overshoot, and must add nothing there.
        for i in range(count, whole_vectors(count)):
            for k in range(t.blocks):
                store(rows + i * t.pitch + k * t.block + j, splat(0))
        for i from 0 <= i < count by LANES:
            for k in range(LANES):
                near[k] = load(rows + (i + k) * t.pitch + j)
            if t.blocks == 2:
                for k in range(LANES):
                    odd = load(rows + (i + k) * t.pitch + t.block + j)
                    far[LANES - 1 - k] = near[k] - odd
                    near[k] = near[k] + odd
                add_square(delta + j * s.line_stride + s.nodes - LANES - i, s.line_stride, far)
            add_square(delta + j * s.line_stride + i, s.line_stride, near)


cdef inline Complex load_pair(const double* re, Py_ssize_t to_im) noexcept nogil:
    return Complex(load(re), load(re + to_im))


cdef inline void store_pair(double* re, Py_ssize_t to_im, Complex value) noexcept nogil:
    store(re, value.re)
    store(re + to_im, value.im)
