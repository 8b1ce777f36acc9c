# A tile: a few lines of the state, in scratch space that stays in the cache.
#
# Each plane holds node i of every line in row i. A spare plane follows those of the components.

cdef extern from "small_product.h" nogil:
    enum: MOST_AHEAD
    ctypedef struct Ahead:
        const real* arrays[MOST_AHEAD]
        int count
        Py_ssize_t at, stride, rows, width
    void small_product(Py_ssize_t m, Py_ssize_t n, Py_ssize_t depth, const real* a,
                       Py_ssize_t lda, const real* b, Py_ssize_t ldb, real* c, Py_ssize_t ldc,
                       Ahead* ahead)
    void small_product_plus(Py_ssize_t m, Py_ssize_t n, Py_ssize_t depth, const real* a,
                            Py_ssize_t lda, const real* b, Py_ssize_t ldb, const real* c0,
                            real* c, Py_ssize_t ldc, Ahead* ahead)
    void fetch_ahead(Ahead* ahead, Py_ssize_t rows)

cdef struct Tile:
    real* values      # which flows change: psi, or its delta
    const real* base  # what to add to them for psi, or NULL
    real* profiles    # a plane for each source
    Py_ssize_t plane
    Py_ssize_t pitch    # of a row
    Py_ssize_t lines
    Py_ssize_t size     # reals of a plane that are in use
    int components
    int parts


cdef inline Py_ssize_t whole_vectors(Py_ssize_t count) noexcept nogil:
    return (count + LANES - 1) // LANES * LANES


cdef inline void add_to(real* target, vec change) noexcept nogil:
    store(target, load(target) + change)


cdef inline vec part_at(Tile f, Py_ssize_t at) noexcept nogil:
    return load(f.values + at) + load(f.base + at) if f.base else load(f.values + at)


cdef inline Complex load_pair(const real* re, Py_ssize_t to_im) noexcept nogil:
    return Complex(load(re), load(re + to_im))


cdef inline void store_pair(real* re, Py_ssize_t to_im, Complex value) noexcept nogil:
    store(re, value.re)
    store(re + to_im, value.im)


cdef inline void copy_rows(
    Py_ssize_t rows, Py_ssize_t lines, const real* source, Py_ssize_t source_pitch,
    real* target, Py_ssize_t target_pitch,
) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(rows):
        for j from 0 <= j < lines by LANES:
            store(target + i * target_pitch + j, load(source + i * source_pitch + j))


cdef inline void transpose_square(
    const real* source, Py_ssize_t source_pitch, real* target, Py_ssize_t target_pitch
) noexcept nogil:
    cdef vec square[LANES]
    cdef int k
    for k in range(LANES):
        square[k] = load(source + k * source_pitch)
    transpose(square)
    for k in range(LANES):
        store(target + k * target_pitch, square[k])


cdef inline void move_lines(
    const Sweep* s, Py_ssize_t lines, bint inwards, real* state, real* tile
) noexcept nogil:
    """Copy lines from the state to a tile or back, transposing them if each is contiguous."""
    cdef Py_ssize_t i, j, rows = s.rows, stride = s.stride, line_stride = s.line_stride
    if stride > 1 and inwards:
        copy_rows(rows, lines, state, stride, tile, lines)
    elif stride > 1:
        copy_rows(rows, lines, tile, lines, state, stride)
    else:  # each line is contiguous
        for j from 0 <= j < lines by LANES:
            for i from 0 <= i < rows by LANES:
                if inwards:
                    transpose_square(state + j * line_stride + i, line_stride,
                                     tile + i * lines + j, lines)
                else:
                    transpose_square(tile + i * lines + j, lines, state + j * line_stride + i,
                                     line_stride)


cdef void gather(
    const Sweep* s, Py_ssize_t lines, const real* state, real* tile
) noexcept nogil:
    """Copy one plane's lines into a tile."""
    # The usual widths are spelt out, so that the compiler can unroll.
    if lines == LANES:
        move_lines(s, LANES, True, <real*>state, tile)
    elif lines == 2 * LANES:
        move_lines(s, 2 * LANES, True, <real*>state, tile)
    elif lines == 3 * LANES:
        move_lines(s, 3 * LANES, True, <real*>state, tile)
    else:
        move_lines(s, lines, True, <real*>state, tile)


cdef void scatter(const Sweep* s, Py_ssize_t lines, real* state, real* tile) noexcept nogil:
    """Copy a tile's lines back into one plane."""
    if lines == LANES:
        move_lines(s, LANES, False, state, tile)
    elif lines == 2 * LANES:
        move_lines(s, 2 * LANES, False, state, tile)
    elif lines == 3 * LANES:
        move_lines(s, 3 * LANES, False, state, tile)
    else:
        move_lines(s, lines, False, state, tile)
