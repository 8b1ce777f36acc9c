# A convolution of real data: to plane waves axis by axis, times a table, and back.
#
# The padding's zeros are never stored. An axis is widened only while a line of it is in the cache,
# and a line padded to twice its length takes two transforms of the plain length: one of the line,
# and one of the line twisted by half a wavenumber. Rows are as in fourier.pxi.

cdef extern from * nogil:
    void prefetch "__builtin_prefetch"(const void*)


cdef inline Complex get_row(const real* rows, Py_ssize_t index) noexcept nogil:
    return load_pair(rows + ROW * index, LANES)


cdef inline void set_row(real* rows, Py_ssize_t index, Complex value) noexcept nogil:
    store_pair(rows + ROW * index, LANES, value)


cdef inline Py_ssize_t rows_of(const Waves* w) noexcept nogil:
    return whole_vectors(max(w.blocks * w.modes, w.nodes))


cdef inline bint is_twisted(const Waves* w) noexcept nogil:
    """Whether the line is padded to twice its length, and so takes two FFTs."""
    return w.fft.stages and w.blocks == 2


cdef inline void put_node(
    const Waves* w, bint twisted, real* rows, Py_ssize_t index, Complex value
) noexcept nogil:
    set_row(rows, index, value)
    if twisted:
        set_row(rows, w.modes + index, times(value, entry_at(w.twists + 2 * index)))


cdef inline Complex get_node(
    const Waves* w, bint twisted, const real* rows, Py_ssize_t index
) noexcept nogil:
    if not twisted:
        return get_row(rows, index)
    return plus(get_row(rows, index), swapped(
        times(swapped(get_row(rows, w.modes + index)), entry_at(w.twists + 2 * index))))


cdef void by_fft(const Waves* w, bint forwards, real* rows) noexcept nogil:
    cdef Ahead nothing
    cdef Transform x = Transform(&w.fft, NULL, rows, NULL, NULL, 0, 0, &nothing)
    cdef Py_ssize_t first
    nothing.rows = 0
    for first from 0 <= first < w.blocks * w.modes by w.modes:
        if forwards and w.nodes < w.modes:
            memset(rows + ROW * (first + w.nodes), 0, ROW * (w.modes - w.nodes) * sizeof(real))
        transform(&x, forwards, not forwards, 0, first, first + w.modes, w.modes, w.fft.forward)


cdef void to_waves(const Waves* w, real* rows, real* spare) noexcept nogil:
    """From the nodes to the plane waves, by FFT or by matrices.

    By matrices, the modes at +k and -k are C even + i S odd and C even - i S odd.
    """
    cdef Py_ssize_t i, half = (w.nodes + 1) // 2
    cdef Complex a, b
    cdef Ahead nothing
    nothing.rows = 0
    if w.fft.stages:
        by_fft(w, True, rows)
    elif not w.folded:
        memcpy(spare, rows, ROW * w.nodes * sizeof(real))
        small_product(w.modes, ROW, w.nodes, w.forward, w.nodes, spare, ROW, rows, ROW, &nothing)
    else:
        for i in range(half):
            two(get_row(rows, i), get_row(rows, w.nodes - 1 - i), &a, &b)
            set_row(spare, i, a)
            set_row(spare, half + i, Complex(-b.im, b.re))
        for i in range(2):
            small_product(w.modes, ROW, half, w.forward + i * w.modes * half, half,
                          spare + i * ROW * half, ROW, rows + i * ROW * w.modes, ROW, &nothing)
        for i in range(w.modes):
            two(get_row(rows, i), get_row(rows, w.modes + i), &a, &b)
            set_row(rows, i, a)
            set_row(rows, w.modes + i, b)


cdef void from_waves(const Waves* w, real* rows, real* spare) noexcept nogil:
    """From the plane waves back to the nodes."""
    cdef Py_ssize_t i, half = (w.nodes + 1) // 2
    cdef Complex a, b
    cdef Ahead nothing
    nothing.rows = 0
    if w.fft.stages:
        by_fft(w, False, rows)
    elif not w.folded:
        small_product(w.nodes, ROW, w.modes, w.backward, w.modes, rows, ROW, spare, ROW, &nothing)
        memcpy(rows, spare, ROW * w.nodes * sizeof(real))
    else:
        for i in range(w.modes):
            two(get_row(rows, i), get_row(rows, w.modes + i), &a, &b)
            set_row(rows, i, a)
            set_row(rows, w.modes + i, Complex(b.im, -b.re))
        for i in range(2):
            small_product(half, ROW, w.modes, w.backward + i * w.modes * half, w.modes,
                          rows + i * ROW * w.modes, ROW, spare + i * ROW * half, ROW, &nothing)
        for i in range(half):
            two(get_row(spare, i), get_row(spare, half + i), &a, &b)
            set_row(rows, w.nodes - 1 - i, b)
            set_row(rows, i, a)


cdef inline void first_axis(
    const Convolving* c, bint forwards, Py_ssize_t item, real* rows
) noexcept nogil:
    """The transform along x, which takes two vectors of real lines a and b as one complex one.

    Its modes at k and -k are a_k + i b_k and conj(a_k) + i conj(b_k). The table has the factor
    of taking them apart.
    """
    cdef Waves w = c.first
    cdef Py_ssize_t i, per_row = (c.vectors + 1) // 2, row = item // per_row
    cdef Py_ssize_t column = 2 * (item % per_row), step = c.node_stride, stride = c.mode_stride
    cdef bint twisted = is_twisted(&w), packed = c.packed, alone = column + 1 == c.vectors
    cdef Py_ssize_t to_b = 0 if alone else LANES, to_b_modes = 0 if alone else c.column_stride
    cdef real* nodes = c.plane + row * c.row_stride + column * LANES
    cdef real* modes = c.spectrum + column * c.column_stride + row * ROW
    cdef real* spare = rows + ROW * rows_of(&w)
    cdef const int* pairs = c.pairs
    cdef real contact = c.contact
    cdef Complex up, down, a, b
    if forwards:
        for i in range(w.nodes):
            prefetch(nodes + i * step + ROW)
            put_node(&w, twisted, rows, i, load_pair(nodes + i * step, to_b))
        to_waves(&c.first, rows, spare)
    for i in range(c.pair_count):
        prefetch(modes + i * stride + ROW)
        prefetch(modes + i * stride + to_b_modes + ROW)
        if forwards:
            up = get_row(rows, pairs[2 * i])
            down = get_row(rows, pairs[2 * i + 1])
            a, b = Complex(up.re, down.re), Complex(up.im, down.im)
            if not packed:
                a, b = (Complex(up.re + down.re, up.im - down.im),
                        Complex(up.im + down.im, down.re - up.re))
            store_pair(modes + i * stride + to_b_modes, LANES, b)
            store_pair(modes + i * stride, LANES, a)
            continue
        a, b = get_row(modes + i * stride, 0), get_row(modes + i * stride + to_b_modes, 0)
        up = Complex(a.re, b.re)
        down = Complex(a.im, b.im)
        if not packed and pairs[2 * i] != pairs[2 * i + 1]:
            up = Complex(a.re - b.im, a.im + b.re)
            down = Complex(a.re + b.im, b.re - a.im)
        set_row(rows, pairs[2 * i + 1], down)
        set_row(rows, pairs[2 * i], up)
    if not forwards:
        from_waves(&c.first, rows, spare)
        for i in range(w.nodes):
            prefetch(nodes + i * step + ROW)
            a = get_node(&w, twisted, rows, i)
            if contact:
                a = add_scaled(a, contact, load_pair(nodes + i * step, to_b))
            store_pair(nodes + i * step, to_b, a)


cdef void last_axis(
    const Convolving* c, real* lines, Py_ssize_t stride, const real* table, real* rows
) noexcept nogil:
    """To the waves, times the table, and back, on LANES rows whose vectors are `stride` apart."""
    cdef Waves w = c.last
    cdef bint twisted = is_twisted(&w)
    cdef Py_ssize_t i, to_im = LANES * c.packed, count = w.nodes
    cdef real* spare = rows + ROW * rows_of(&w)
    cdef Complex z[LANES]
    cdef Complex value
    cdef int k
    for i from 0 <= i < count by LANES:
        for k in range(LANES):
            z[k] = get_row(lines + i // LANES * stride, k)
        across_lanes(z)
        for k in range(LANES):
            if i + k < count:
                put_node(&w, twisted, rows, i + k, z[k])
    to_waves(&c.last, rows, spare)
    for i in range(w.blocks * w.modes):
        prefetch(table + w.blocks * w.modes * (LANES + to_im))
        value = get_row(rows, i)
        set_row(rows, i, Complex(value.re * load(table), value.im * load(table + to_im)))
        table += LANES + to_im
    from_waves(&c.last, rows, spare)
    for i from 0 <= i < count by LANES:
        for k in range(LANES):
            z[k] = Complex(splat(0), splat(0))
            if i + k < count:
                z[k] = get_node(&w, twisted, rows, i + k)
        across_lanes(z)
        for k in range(LANES):
            set_row(lines + i // LANES * stride, k, z[k])


cdef void through_table(const Convolving* c, Py_ssize_t item, real* scratch) noexcept nogil:
    """The other axes and the table, for one slab of k_x, or in 2D for a vector of them."""
    cdef Waves w = c.second
    cdef bint twisted = is_twisted(&w)
    cdef Py_ssize_t i, column, per_row = c.last.blocks * c.last.modes * (1 + c.packed)
    cdef Py_ssize_t count = whole_vectors(w.blocks * w.modes), stride = ROW * (rows_of(&w) + LANES)
    cdef real* slab = c.spectrum + item * c.mode_stride
    cdef real* spare = scratch + c.vectors * stride
    cdef real* rows
    if not w.nodes:
        last_axis(c, c.spectrum + item * LANES * ROW, c.column_stride,
                  c.table + item * LANES * per_row, scratch)
        return
    for column in range(c.vectors):
        rows = scratch + column * stride
        for i in range(w.nodes):
            put_node(&w, twisted, rows, i, get_row(slab + column * c.column_stride, i))
        to_waves(&c.second, rows, spare)
    for i from 0 <= i < count by LANES:
        last_axis(c, scratch + ROW * i, stride, c.table + (item * count + i) * per_row, spare)
    for column in range(c.vectors):
        rows = scratch + column * stride
        from_waves(&c.second, rows, spare)
        for i in range(w.nodes):
            set_row(slab + column * c.column_stride, i, get_node(&w, twisted, rows, i))


cdef void convolve(
    const Convolving* c, ConvolvingPass which, Py_ssize_t first, Py_ssize_t last, real* scratch
) noexcept nogil:
    """Run some items of one of the three passes. `Convolver` in convolver.py sizes the scratch."""
    cdef Py_ssize_t item
    for item in range(first, last):
        if which == TO_SPECTRUM:
            first_axis(c, True, item, scratch)
        elif which == TO_PLANE:
            first_axis(c, False, item, scratch)
        else:
            through_table(c, item, scratch)
