# The linear flow along one axis by matrices: fold a tile, apply U - 1, unfold and add.
#
# A folded row holds one node or mode of every line: the real parts, then the imaginary ones.
# Folding pairs node i with node n - 1 - i. The middle node of an odd axis pairs with itself,
# and the matrices allow for that.

cdef struct Folded:
    Py_ssize_t lines
    int parts
    int blocks
    Py_ssize_t pitch    # of a row
    Py_ssize_t block    # from an even row to its odd partner


cdef inline void product(
    const Sweep* s, Folded t, const real* matrix, const real* rows, real* result, Ahead* ahead
) noexcept nogil:
    if s.method == THROUGH_BLAS:
        blas_product(s.modes, t.pitch, s.modes, matrix, s.pitch, rows, t.pitch, False, result,
                     t.pitch)
    else:
        small_product(s.modes, t.pitch, s.modes, matrix, s.pitch, rows, t.pitch, result, t.pitch,
                      ahead)


cdef inline void complex_product(
    const Sweep* s, Folded t, Py_ssize_t count, const real* matrices, const real* rows,
    real* result, Ahead* ahead,
) noexcept nogil:
    """(R + i S)(x + i y) = R (x + y) - (R + S) y + i (R (x + y) + (S - R) x), on `count` rows.

    That is three real products for four. Of the ways to do so, this one keeps the small R exact,
    on which the mass depends. `result` starts as x + y.
    """
    cdef Py_ssize_t j, size = s.modes * s.pitch
    cdef real* shared = result + t.lines
    if count < s.modes:
        for j from 0 <= j < t.pitch by LANES:
            store(result + count * t.pitch + j, splat(0))
    small_product(count, t.lines, count, matrices, s.pitch, result, t.pitch, shared, t.pitch, ahead)
    small_product_plus(count, t.lines, count, matrices + size, s.pitch, rows + t.lines, t.pitch,
                       shared, result, t.pitch, ahead)
    small_product_plus(count, t.lines, count, matrices + 2 * size, s.pitch, rows, t.pitch,
                       shared, shared, t.pitch, ahead)


cdef inline void scale_modes(
    const Sweep* s, Folded t, const real* table, real* rows
) noexcept nogil:
    """Each mode times its complex entry of the table."""
    cdef Py_ssize_t i, j
    cdef real* row
    cdef Complex factor
    for i in range(s.modes):
        row = rows + i * t.pitch
        factor = Complex(splat(table[2 * i]), splat(table[2 * i + 1]))
        for j from 0 <= j < t.lines by LANES:
            if t.parts == 2:
                store_pair(row + j, t.lines, times(factor, load_pair(row + j, t.lines)))
            else:
                store(row + j, factor.re * load(row + j))


cdef inline void shear_modes(
    const Sweep* s, Folded t, const real* table, real* rows
) noexcept nogil:
    """(even, odd) becomes (A even + C odd, B odd - C even): momentum couples the two."""
    cdef Py_ssize_t i, j, pitch = s.shear_pitch
    cdef const real* entry
    cdef real* at
    cdef Complex even, odd, cross
    for i in range(s.modes):
        for j from 0 <= j < t.lines by LANES:
            entry = table + 6 * i * pitch + j * s.shear_line_stride
            at = rows + i * t.pitch + j
            even = load_pair(at, t.lines)
            odd = load_pair(at + t.block, t.lines)
            cross = load_pair(entry + 4 * pitch, pitch)
            store_pair(at, t.lines, plus(times(load_pair(entry, pitch), even), times(cross, odd)))
            store_pair(at + t.block, t.lines, plus(
                times(load_pair(entry + 2 * pitch, pitch), odd),
                times(Complex(-cross.re, -cross.im), even),
            ))


cdef void shear_lone_modes(
    const Sweep* s, const real* table, real* modes, Py_ssize_t width
) noexcept nogil:
    """The same with the vectors along the modes, in the table too."""
    cdef Py_ssize_t i
    cdef Complex even, odd, cross
    for i from 0 <= i < width by LANES:
        even = load_pair(modes + i, width)
        odd = load_pair(modes + 2 * width + i, width)
        cross = load_pair(table + 4 * width + i, width)
        store_pair(modes + i, width,
                   plus(times(load_pair(table + i, width), even), times(cross, odd)))
        store_pair(modes + 2 * width + i, width,
                   minus(times(load_pair(table + 2 * width + i, width), odd), times(cross, even)))


cdef inline void unfold_line(
    const Sweep* s, const real* even, const real* odd, real* line
) noexcept nogil:
    cdef Py_ssize_t i, modes = s.modes, last = s.nodes - 1
    if s.blocks == 2:
        for i in range(modes):
            line[last - i] += even[i] - odd[i]
        for i in range(modes):
            line[i] += even[i] + odd[i]
    else:
        for i in range(modes):
            line[i] += even[i]


cdef void lone_dense_flow(
    const Sweep* s, Tile f, Py_ssize_t start, const real* table, real* nodes
) noexcept nogil:
    """The flow of a 1D state. The vectors run along its line, and its two parts are the rows."""
    cdef Py_ssize_t i, at, width = whole_vectors(s.modes), last = s.nodes - 1
    cdef Py_ssize_t block = f.parts * width
    cdef real* modes = nodes + s.blocks * block
    cdef real* row
    cdef const real* line
    cdef real a, b
    cdef int part, k
    cdef Ahead nothing
    nothing.rows = 0
    for part in range(f.parts):
        at = start + part * f.plane
        row = nodes + part * width
        line = f.values + at
        if f.base:
            for i from 0 <= i < f.size by LANES:
                store(modes + i, part_at(f, at + i))
            line = modes
        for i in range(s.modes):
            row[i] = line[i]
        if s.blocks == 2:
            for i in range(s.modes):
                b = line[last - i]
                row[block + i] = row[i] - b
                row[i] += b
    for k in range(s.blocks):
        small_product(f.parts, width, s.modes, nodes + k * block, width,
                      s.forward + k * s.modes * s.pitch, s.pitch, modes + k * block, width,
                      &nothing)
    if s.shear_pitch:
        shear_lone_modes(s, table, modes, width)
    for k in range(s.blocks):
        row = modes + k * block
        if f.parts == 1:
            for i in range(s.modes):
                row[i] *= table[2 * i]
        elif not s.shear_pitch:
            for i in range(s.modes):
                a, b = row[i], row[width + i]
                row[i] = table[2 * i] * a - table[2 * i + 1] * b
                row[width + i] = table[2 * i] * b + table[2 * i + 1] * a
        small_product(f.parts, width, s.modes, row, width, s.backward + k * s.modes * s.pitch,
                      s.pitch, nodes + k * block, width, &nothing)
        table += 2 * s.modes
    for part in range(f.parts):
        at = start + part * f.plane
        row = nodes + part * width
        unfold_line(s, row, row + block, f.values + at)


cdef inline real* apply_to_tile(
    const Sweep* s, Folded t, const real* table, real* nodes, Ahead* ahead
) noexcept nogil:
    """Apply U - 1 to a folded tile. Returns where the result is."""
    cdef real* other = nodes + t.blocks * t.block
    cdef Py_ssize_t size = s.modes * s.pitch
    cdef int k
    for k in range(t.blocks):
        if s.method == COMPLEX_MATRIX:
            # The odd block of an odd axis has no middle node.
            complex_product(s, t, s.modes - k * s.nodes % 2, table + 3 * k * size,
                            nodes + k * t.block, other + k * t.block, ahead)
        elif s.method == REAL_MATRIX:
            product(s, t, table + k * size, nodes + k * t.block, other + k * t.block, ahead)
        else:
            product(s, t, s.forward + k * size, nodes + k * t.block, other + k * t.block, ahead)
            if not s.shear_pitch:
                scale_modes(s, t, table + 2 * k * s.modes, other + k * t.block)
    if s.method in (REAL_MATRIX, COMPLEX_MATRIX):
        return other
    if s.shear_pitch:
        shear_modes(s, t, table, other)
    for k in range(t.blocks):
        product(s, t, s.backward + k * size, other + k * t.block, nodes + k * t.block, ahead)
    return nodes


cdef inline void folded_flow(
    const Sweep* s, Tile f, Py_ssize_t start, Py_ssize_t lines, int parts, int blocks,
    const real* table, real* rows, Ahead* ahead,
) noexcept nogil:
    cdef Folded t = Folded(lines, parts, blocks, parts * lines,
                           whole_vectors(s.modes) * parts * lines)
    cdef Py_ssize_t i, j, near, far, row
    cdef real* sums = rows + blocks * t.block
    cdef int part
    cdef vec even[2]
    cdef vec odd[2]
    for i in range(s.modes):
        near = start + i * f.pitch
        far = start + (s.nodes - 1 - i) * f.pitch
        row = i * t.pitch
        for j from 0 <= j < lines by LANES:
            for part in range(parts):
                even[part] = odd[part] = part_at(f, near + part * f.plane + j)
                if blocks == 2:
                    odd[part] = part_at(f, far + part * f.plane + j)
                    even[part], odd[part] = even[part] + odd[part], even[part] - odd[part]
                    store(rows + row + part * lines + t.block + j, odd[part])
                store(rows + row + part * lines + j, even[part])
            if parts == 2 and s.method == COMPLEX_MATRIX:
                store(sums + row + j, even[0] + even[1])
                if blocks == 2:
                    store(sums + row + t.block + j, odd[0] + odd[1])
    rows = apply_to_tile(s, t, table, rows, ahead)
    for i in range(s.modes):
        for part in range(parts):
            near = start + part * f.plane + i * f.pitch
            row = i * t.pitch + part * lines
            far = start + part * f.plane + (s.nodes - 1 - i) * f.pitch
            for j from 0 <= j < lines by LANES:
                even[0] = load(rows + row + j)
                if blocks == 2:
                    odd[0] = load(rows + row + t.block + j)
                    add_to(f.values + far + j, even[0] - odd[0])
                    even[0] = even[0] + odd[0]
                add_to(f.values + near + j, even[0])


cdef void dense_flow(
    const Sweep* shared, const Tile* f, Py_ssize_t start, const real* table, real* work,
    Ahead* ahead,
) noexcept nogil:
    """The flow of one component on a tile, by matrices."""
    cdef Sweep s = shared[0]  # a copy stays in registers across the stores
    # The usual tiles are spelt out, for sizes that the compiler can unroll.
    if s.lone:
        lone_dense_flow(shared, f[0], start, table, work)
    elif f.parts == s.blocks == 2 and f.lines == 3 * LANES:
        folded_flow(&s, f[0], start, 3 * LANES, 2, 2, table, work, ahead)
    elif f.parts == s.blocks == 2 and f.lines == 2 * LANES:
        folded_flow(&s, f[0], start, 2 * LANES, 2, 2, table, work, ahead)
    else:
        folded_flow(&s, f[0], start, f.lines, f.parts, s.blocks, table, work, ahead)
