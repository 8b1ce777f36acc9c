# The linear flow along one axis, a tile of lines at a time: gather and fold, apply U - 1 by one of
# the methods, unfold and add.

cdef enum:
    CACHED_PLANE = 8192  # doubles; a state with larger planes does not stay in the L2 cache


cdef inline void product(
    const Sweep* s, Tile t, const double* matrix, const double* rows, double* result, Ahead* ahead
) noexcept nogil:
    if s.method == THROUGH_BLAS:
        blas_product(s.modes, t.pitch, s.modes, matrix, s.pitch, rows, t.pitch, False, result,
                     t.pitch)
    else:
        small_product(s.modes, t.pitch, s.modes, matrix, s.pitch, rows, t.pitch, result, t.pitch,
                      ahead)


cdef inline void complex_product(
    const Sweep* s, Tile t, Py_ssize_t count, const double* matrices, const double* rows,
    double* result, Ahead* ahead,
) noexcept nogil:
    """(R + i S)(x + i y) = R (x + y) - (R + S) y + i (R (x + y) + (S - R) x), on `count` rows.

    That is three real products for four. Of the ways to do so, this one keeps the small R exact,
    on which the mass depends.
    """
    cdef Py_ssize_t i, j, size = s.modes * s.pitch
    cdef double* shared = result + t.lines
    for i in range(count):
        for j from 0 <= j < t.lines by LANES:
            store(result + i * t.pitch + j,
                  load(rows + i * t.pitch + j) + load(rows + i * t.pitch + t.lines + j))
    if count < s.modes:
        for j from 0 <= j < t.pitch by LANES:
            store(result + count * t.pitch + j, splat(0))
    small_product(count, t.lines, count, matrices, s.pitch, result, t.pitch, shared, t.pitch, ahead)
    small_product_plus(count, t.lines, count, matrices + size, s.pitch, rows + t.lines, t.pitch,
                       shared, result, t.pitch, ahead)
    small_product_plus(count, t.lines, count, matrices + 2 * size, s.pitch, rows, t.pitch,
                       shared, shared, t.pitch, ahead)


cdef inline void scale_modes(
    const Sweep* s, Tile t, const double* table, double* rows
) noexcept nogil:
    """Each mode times its complex entry of the table."""
    cdef Py_ssize_t i, j
    cdef double* row
    cdef Complex factor
    for i in range(s.modes):
        row = rows + i * t.pitch
        factor = Complex(splat(table[2 * i]), splat(table[2 * i + 1]))
        for j from 0 <= j < t.lines by LANES:
            if t.parts == 2:
                store_pair(row + j, t.to_im, times(factor, load_pair(row + j, t.to_im)))
            else:
                store(row + j, factor.re * load(row + j))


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


cdef inline double* apply_to_tile(
    const Sweep* s, Tile t, const double* table, double* nodes, Ahead* ahead
) noexcept nogil:
    """Returns where the result is."""
    cdef double* other = nodes + t.blocks * t.block
    cdef Py_ssize_t size = s.modes * s.pitch
    cdef int k
    if t.blocks == 1 and s.method == THROUGH_FOURIER:
        fourier_flow(s, t.lines, table, nodes, ahead)
        return nodes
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


cdef inline void sweep_tile(
    const Sweep* s, const Field* f, Py_ssize_t start, Py_ssize_t lines, int parts, int blocks,
    const double* table, double* rows, Ahead* ahead,
) noexcept nogil:
    # The fast transform's rows have one width, whatever they hold.
    cdef Py_ssize_t width = FOURIER_LINES if blocks == 1 and s.method == THROUGH_FOURIER else lines
    cdef Tile t = Tile(lines, width, parts, blocks, parts * width,
                       whole_vectors(s.modes) * parts * width)
    cdef Py_ssize_t at
    cdef int k
    if width > lines:
        memset(rows, 0, t.block * sizeof(double))
    for k in range(parts):
        at = start + k * f.plane
        if s.stride == 1:
            gather_along(s, t, f.base + at, f.delta + at, rows + k * width)
        else:
            gather_across(s, t, f.base + at, f.delta + at, rows + k * width)
    rows = apply_to_tile(s, t, table, rows, ahead)
    for k in range(parts):
        if s.stride == 1:
            scatter_along(s, t, rows + k * width, f.delta + start + k * f.plane)
        else:
            scatter_across(s, t, rows + k * width, f.delta + start + k * f.plane)


cdef void sweep(
    const Sweep* shared, const Field* f, const double* table, Py_ssize_t first_tile,
    Py_ssize_t last_tile, double* scratch,
) noexcept nogil:
    """Tiles are numbered by component, then group, then line."""
    cdef Sweep s = shared[0]  # a copy stays in registers across the stores
    cdef Py_ssize_t _tile, start, lines, following
    cdef Py_ssize_t tiles, line = 0, group = 0, component = 0
    if first_tile:  # these divisions would show in a small sweep
        tiles = (s.lines + s.tile_lines - 1) // s.tile_lines
        line, group = first_tile % tiles * s.tile_lines, first_tile // tiles % s.groups
        component = first_tile // (tiles * s.groups) * f.parts * f.plane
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
        # The usual tiles are spelt out, for sizes that the compiler can unroll.
        if s.lines == 1:
            sweep_single_line(shared, f, start, table, scratch)
        elif s.method == THROUGH_FOURIER and lines == FOURIER_LINES:
            sweep_tile(&s, f, start, FOURIER_LINES, 2, 1, entries, scratch, &ahead)
        elif f.parts == s.blocks == 2 and lines == 3 * LANES:
            sweep_tile(&s, f, start, 3 * LANES, 2, 2, entries, scratch, &ahead)
        elif f.parts == s.blocks == 2 and lines == 2 * LANES:
            sweep_tile(&s, f, start, 2 * LANES, 2, 2, entries, scratch, &ahead)
        else:
            sweep_tile(&s, f, start, lines, f.parts, s.blocks, entries, scratch, &ahead)
