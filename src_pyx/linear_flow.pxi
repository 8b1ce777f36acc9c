# The linear flow along one axis, a cache-sized tile of lines at a time:
# gather and fold, to the modes, times the table, back to the nodes, unfold and add.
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

cdef enum:
    CACHED_PLANE = 8192  # doubles; a state with larger planes does not stay in the L2 cache

cdef struct Tile:
    Py_ssize_t lines
    int parts
    int blocks
    Py_ssize_t pitch    # of a row
    Py_ssize_t block    # from an even row to its odd partner


cdef inline Py_ssize_t whole_vectors(Py_ssize_t count) noexcept nogil:
    return (count + LANES - 1) // LANES * LANES


cdef inline void add_to(double* target, vec change) noexcept nogil:
    store(target, load(target) + change)


cdef inline void product(
    bint blas, Py_ssize_t m, Py_ssize_t n, Py_ssize_t depth, const double* a, Py_ssize_t lda,
    const double* b, Py_ssize_t ldb, double* c, Py_ssize_t ldc, Ahead* ahead,
) noexcept nogil:
    if blas:
        blas_product(m, n, depth, a, lda, b, ldb, False, c, ldc)
    else:
        small_product(m, n, depth, a, lda, b, ldb, c, ldc, ahead)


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


cdef inline void gather_along(
    const Sweep* s, Tile t, const double* base, const double* delta, double* rows
) noexcept nogil:
    """Lines that are contiguous, transposed a square at a time."""
    cdef Py_ssize_t i, j, at
    cdef int k
    cdef vec near[LANES]
    cdef vec far[LANES]
    for j from 0 <= j < t.lines by LANES:
        for i from 0 <= i < s.modes by LANES:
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
    cdef Py_ssize_t i, j
    cdef int k
    cdef vec odd
    cdef vec near[LANES]
    cdef vec far[LANES]
    for j from 0 <= j < t.lines by LANES:
        # The last square overshoots, and must add nothing there.
        for i in range(s.modes, whole_vectors(s.modes)):
            for k in range(t.blocks):
                store(rows + i * t.pitch + k * t.block + j, splat(0))
        for i from 0 <= i < s.modes by LANES:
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


cdef inline void scale_modes(
    const Sweep* s, Tile t, const double* table, double* rows
) noexcept nogil:
    """Each mode times its complex entry of the table."""
    cdef Py_ssize_t i, j
    cdef Complex factor
    for i in range(s.modes):
        factor = Complex(splat(table[2 * i]), splat(table[2 * i + 1]))
        for j from i * t.pitch <= j < i * t.pitch + t.lines by LANES:
            if t.parts == 2:
                store_pair(rows + j, t.lines, times(factor, load_pair(rows + j, t.lines)))
            else:
                store(rows + j, factor.re * load(rows + j))


cdef inline void shear_modes(
    const Sweep* s, Tile t, const double* table, double* rows
) noexcept nogil:
    """(even, odd) becomes (A even + C odd, B odd - C even): momentum couples the two."""
    cdef Py_ssize_t i, j, pitch = s.shear_pitch
    cdef const double* entry
    cdef double* at
    cdef Complex even, odd, cross
    for i in range(s.modes):
        for j from 0 <= j < t.lines by LANES:
            entry, at = table + 6 * i * pitch + j * s.shear_line_stride, rows + i * t.pitch + j
            even, odd = load_pair(at, t.lines), load_pair(at + t.block, t.lines)
            cross = load_pair(entry + 4 * pitch, pitch)
            store_pair(at, t.lines, plus(times(load_pair(entry, pitch), even), times(cross, odd)))
            store_pair(at + t.block, t.lines, plus(
                times(load_pair(entry + 2 * pitch, pitch), odd),
                times(Complex(-cross.re, -cross.im), even),
            ))


cdef void sweep_single_line(
    const Sweep* s, const Field* f, Py_ssize_t start, const double* table, double* nodes
) noexcept nogil:
    """In 1D the vectors run along the line, and the parts are the rows of the product."""
    cdef Py_ssize_t i, at, width = whole_vectors(s.modes), last = s.nodes - 1
    cdef Py_ssize_t block = f.parts * width
    cdef double* modes = nodes + s.blocks * block
    cdef double* row
    cdef double a, b
    cdef int part, k
    cdef Ahead nothing
    nothing.rows = 0
    for part in range(f.parts):
        at, row = start + part * f.plane, nodes + part * width
        for i in range(s.modes):
            row[i] = f.base[at + i] + f.delta[at + i]
        if s.blocks == 2:
            for i in range(s.modes):
                b = f.base[at + last - i] + f.delta[at + last - i]
                row[block + i] = row[i] - b
                row[i] += b
    for k in range(s.blocks):
        at, row = k * s.modes * s.pitch, nodes + k * block
        small_product(f.parts, width, s.modes, row, width, s.forward + at, s.pitch, modes, width,
                      &nothing)
        if f.parts == 2:
            for i in range(s.modes):
                a, b = modes[i], modes[width + i]
                modes[i] = table[2 * i] * a - table[2 * i + 1] * b
                modes[width + i] = table[2 * i] * b + table[2 * i + 1] * a
        else:
            for i in range(s.modes):
                modes[i] *= table[2 * i]
        small_product(f.parts, width, s.modes, modes, width, s.backward + at, s.pitch, row, width,
                      &nothing)
        table += 2 * s.modes
    for part in range(f.parts):
        at, row = start + part * f.plane, nodes + part * width
        if s.blocks == 2:
            for i in range(s.modes):
                f.delta[at + last - i] += row[i] - row[block + i]
                row[i] += row[block + i]
        for i in range(s.modes):
            f.delta[at + i] += row[i]


cdef inline void sweep_tile(
    const Sweep* s, const Field* f, Py_ssize_t start, Py_ssize_t lines, int parts, int blocks,
    const double* table, double* nodes, Ahead* ahead,
) noexcept nogil:
    cdef Tile t = Tile(lines, parts, blocks, parts * lines, whole_vectors(s.modes) * parts * lines)
    cdef double* modes = nodes + blocks * t.block
    cdef Py_ssize_t at
    cdef int k
    for k in range(parts):
        at = start + k * f.plane
        if s.stride == 1:
            gather_along(s, t, f.base + at, f.delta + at, nodes + k * lines)
        else:
            gather_across(s, t, f.base + at, f.delta + at, nodes + k * lines)
    for k in range(blocks):
        product(s.blas, s.modes, t.pitch, s.modes, s.forward + k * s.modes * s.pitch, s.pitch,
                nodes + k * t.block, t.pitch, modes + k * t.block, t.pitch, ahead)
        if not s.shear_pitch:
            scale_modes(s, t, table + 2 * k * s.modes, modes + k * t.block)
    if s.shear_pitch:
        shear_modes(s, t, table, modes)
    for k in range(blocks):
        product(s.blas, s.modes, t.pitch, s.modes, s.backward + k * s.modes * s.pitch, s.pitch,
                modes + k * t.block, t.pitch, nodes + k * t.block, t.pitch, ahead)
    for k in range(parts):
        if s.stride == 1:
            scatter_along(s, t, nodes + k * lines, f.delta + start + k * f.plane)
        else:
            scatter_across(s, t, nodes + k * lines, f.delta + start + k * f.plane)


cdef void sweep(
    const Sweep* shared, const Field* f, const double* table, Py_ssize_t first_tile,
    Py_ssize_t last_tile, double* scratch,
) noexcept nogil:
    """Tiles are numbered by component, then group, then line."""
    cdef Sweep s = shared[0]  # a copy stays in registers across the stores
    cdef Py_ssize_t _tile, start, lines, following
    cdef Py_ssize_t tiles = (s.lines + s.tile_lines - 1) // s.tile_lines
    cdef Py_ssize_t line = first_tile % tiles * s.tile_lines, group = first_tile // tiles % s.groups
    cdef Py_ssize_t component = first_tile // (tiles * s.groups) * f.parts * f.plane
    cdef Py_ssize_t second = f.plane if f.parts == 2 else 3 * LANES
    cdef const double* entries
    cdef Ahead ahead
    ahead.arrays = [f.base, f.base + second, f.delta, f.delta + second]
    ahead.stride = s.stride if s.stride > 1 else s.tile_lines
    following = component + group * s.group_stride + line * s.line_stride
    for _tile in range(first_tile, last_tile):
        start, lines = following, min(s.tile_lines, s.lines - line)
        entries = table + group * s.shear_group_stride + line * s.shear_line_stride
        line += lines
        if line == s.lines:
            line, group = 0, group + 1
            if group == s.groups:
                group, component = 0, component + f.parts * f.plane
        following = ahead.at = component + group * s.group_stride + line * s.line_stride
        ahead.rows = s.nodes if f.plane > CACHED_PLANE and _tile + 1 < last_tile else 0
        if s.lines == 1:
            sweep_single_line(shared, f, start, table, scratch)
        elif f.parts == s.blocks == 2 and lines == 3 * LANES:
            # The usual tile, with sizes that the compiler can unroll.
            sweep_tile(&s, f, start, 3 * LANES, 2, 2, entries, scratch, &ahead)
        elif f.parts == s.blocks == 2 and lines == 2 * LANES:
            sweep_tile(&s, f, start, 2 * LANES, 2, 2, entries, scratch, &ahead)
        else:
            sweep_tile(&s, f, start, lines, f.parts, s.blocks, entries, scratch, &ahead)
