# The linear flow by fast Fourier transforms, on one vector of lines at a time.
#
# Forwards it decimates in frequency and leaves the modes in digit-reversed order, which is the
# order of the tables too. Backwards it undoes those stages, so nothing is ever sorted. Swapping
# the real and imaginary parts turns a transform into its inverse.
#
# A lone line has node LANES * i + j in lane j of row i. Each lane is transformed as a line of its
# own, and a last stage across the lanes completes that.

cdef enum:
    ROW = 2 * LANES  # of the work space: the real parts, then the imaginary ones
    # 16 KiB: a block that goes through all its stages in the L1 cache
    CACHED_ROWS = 256 * CACHE_LINE // ROW

cdef enum Stage:
    FORWARD, BACKWARD
    FROM_TILE, TO_TILE  # the outermost pair: one reads psi, and the other adds to it
    LAST_FORWARD, FIRST_BACKWARD  # the innermost pair, which has no twiddles
    MIDDLE, SHEARED_MIDDLE  # that pair at once, with the table between

cdef struct Transform:
    const Sweep* sweep
    const real* table
    real* work
    real* values
    const real* base
    Py_ssize_t pitch
    Py_ssize_t to_im
    Ahead* ahead


cdef inline Complex entry_at(const real* pair) noexcept nogil:
    return Complex(splat(pair[0]), splat(pair[1]))


cdef inline Complex entries_at(const real* pairs) noexcept nogil:
    """A table's entry for each lane, in the order that `lane_order` in fast_sweeps.py gives."""
    cdef vec a = load(pairs), b = load(pairs + LANES)
    return Complex(lows(a, b), highs(a, b))


cdef inline void outer_stage(
    int radix, Stage stage, Transform x, Py_ssize_t first, Py_ssize_t last, Py_ssize_t span,
    const real* roots,
) noexcept nogil:
    """Butterflies on rows `span` apart."""
    cdef bint backwards = stage == BACKWARD or stage == TO_TILE
    cdef Complex z[LARGEST_RADIX]
    cdef Py_ssize_t j, at
    cdef real* rows
    cdef int k
    while first < last:
        for j in range(span):
            rows = x.work + ROW * (first + j)
            for k in range(radix):
                if stage == FROM_TILE:
                    at = x.pitch * (j + k * span)
                    z[k] = load_pair(x.values + at, x.to_im)
                    if x.base:
                        z[k] = plus(z[k], load_pair(x.base + at, x.to_im))
                else:
                    z[k] = load_pair(rows + ROW * k * span, LANES)
                if backwards:
                    z[k] = swapped(z[k])
                    if k:
                        z[k] = times(z[k], entry_at(roots + 2 * (j * (radix - 1) + k - 1)))
            butterfly(radix, z)
            for k in range(radix):
                if backwards:
                    z[k] = swapped(z[k])
                elif k:
                    z[k] = times(z[k], entry_at(roots + 2 * (j * (radix - 1) + k - 1)))
                if stage == TO_TILE:
                    at = x.pitch * (j + k * span)
                    store_pair(x.values + at, x.to_im,
                               plus(load_pair(x.values + at, x.to_im), z[k]))
                else:
                    store_pair(rows + ROW * k * span, LANES, z[k])
        first += radix * span


cdef inline void inner_stage(
    int radix, Stage stage, Transform x, Py_ssize_t first, Py_ssize_t last
) noexcept nogil:
    cdef Py_ssize_t row, pitch = x.sweep.shear_pitch
    cdef Complex z[LARGEST_RADIX]
    cdef int k
    for row from first <= row < last by radix:
        for k in range(radix):
            z[k] = load_pair(x.work + ROW * (row + k), LANES)
        if stage != FIRST_BACKWARD:
            butterfly(radix, z)
        if stage != LAST_FORWARD:
            for k in range(radix):
                if stage == MIDDLE:
                    z[k] = times(z[k], entry_at(x.table + 2 * (row + k)))
                elif stage == SHEARED_MIDDLE:
                    z[k] = times(z[k], load_pair(x.table + 2 * (row + k) * pitch, pitch))
                z[k] = swapped(z[k])
            butterfly(radix, z)
        for k in range(radix):
            store_pair(x.work + ROW * (row + k), LANES,
                       z[k] if stage == LAST_FORWARD else swapped(z[k]))


cdef inline void stage_of_radix(
    int radix, Stage stage, Transform x, Py_ssize_t first, Py_ssize_t last, Py_ssize_t span,
    const real* roots,
) noexcept nogil:
    """Run a stage. Each kind of stage gets its own unrolled copy."""
    if stage == FORWARD:
        outer_stage(radix, FORWARD, x, first, last, span, roots)
    elif stage == BACKWARD:
        outer_stage(radix, BACKWARD, x, first, last, span, roots)
    elif stage == FROM_TILE:
        outer_stage(radix, FROM_TILE, x, first, last, span, roots)
    elif stage == TO_TILE:
        outer_stage(radix, TO_TILE, x, first, last, span, roots)
    elif stage == LAST_FORWARD:
        inner_stage(radix, LAST_FORWARD, x, first, last)
    elif stage == FIRST_BACKWARD:
        inner_stage(radix, FIRST_BACKWARD, x, first, last)
    elif stage == MIDDLE:
        inner_stage(radix, MIDDLE, x, first, last)
    else:
        inner_stage(radix, SHEARED_MIDDLE, x, first, last)


cdef void run_stage(
    int radix, Stage stage, const Transform* x, Py_ssize_t first, Py_ssize_t last, Py_ssize_t span,
    const real* roots,
) noexcept nogil:
    if radix == 2:
        stage_of_radix(2, stage, x[0], first, last, span, roots)
    elif radix == 3:
        stage_of_radix(3, stage, x[0], first, last, span, roots)
    elif radix == 4:
        stage_of_radix(4, stage, x[0], first, last, span, roots)
    elif radix == 5:
        stage_of_radix(5, stage, x[0], first, last, span, roots)
    elif radix == 6:
        stage_of_radix(6, stage, x[0], first, last, span, roots)
    elif radix == 7:
        stage_of_radix(7, stage, x[0], first, last, span, roots)
    else:
        stage_of_radix(8, stage, x[0], first, last, span, roots)


cdef inline void across_lanes(Complex* z) noexcept nogil:
    cdef vec re[LANES]
    cdef vec im[LANES]
    cdef int k
    for k in range(LANES):
        re[k], im[k] = z[k].re, z[k].im
    transpose(re)
    transpose(im)
    for k in range(LANES):
        z[k] = Complex(re[k], im[k])


cdef inline void to_lane_modes(Complex* z, const real* twiddles) noexcept nogil:
    """From LANES rows to their modes: z_k then holds mode k of each of them."""
    cdef int k
    across_lanes(z)
    for k in range(1, LANES):
        z[k] = times(z[k], load_pair(twiddles + ROW * (k - 1), LANES))
    butterfly_of_lanes(z)


cdef inline void from_lane_modes(Complex* z, const real* twiddles) noexcept nogil:
    """The inverse, for values whose parts are swapped."""
    cdef int k
    butterfly_of_lanes(z)
    for k in range(1, LANES):
        z[k] = times(z[k], load_pair(twiddles + ROW * (k - 1), LANES))
    across_lanes(z)


cdef void lone_middle(const Transform* shared, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    """The last stage of a 1D line, its table and the way back. `backward` holds the twiddles."""
    cdef Transform x = shared[0]
    cdef const real* all_twiddles = x.sweep.backward
    cdef const real* twiddles
    cdef Complex z[MOST_LANES]
    cdef Py_ssize_t row
    cdef int k
    for row from first <= row < last by LANES:
        twiddles = all_twiddles + 2 * (LANES - 1) * row
        for k in range(LANES):
            z[k] = load_pair(x.work + ROW * (row + k), LANES)
        to_lane_modes(z, twiddles)
        for k in range(LANES):
            z[k] = swapped(times(z[k], entries_at(x.table + ROW * (row + k))))
        from_lane_modes(z, twiddles)
        for k in range(LANES):
            store_pair(x.work + ROW * (row + k), LANES, swapped(z[k]))


cdef void transform(
    const Transform* x, bint forwards, bint backwards, int level, Py_ssize_t first,
    Py_ssize_t last, Py_ssize_t size, const real* roots,
) noexcept nogil:
    """The stages from `level` inwards, or back, or both with the table between.

    The rows from `first` to `last` hold blocks of `size`. Large ones are taken one at a time.
    """
    cdef const Sweep* s = x.sweep
    cdef int radix = s.radices[level]
    cdef Py_ssize_t row, span = s.radices[s.stages + level], batch = last - first
    cdef bint at_tile = level == 0 and s.method == THROUGH_FOURIER
    if span == 1:
        fetch_ahead(x.ahead, batch // 2 + 1)
        if forwards and backwards and not s.lone:
            run_stage(radix, SHEARED_MIDDLE if s.shear_pitch else MIDDLE, x, first, last, 1, NULL)
            return
        if forwards:
            run_stage(radix, LAST_FORWARD, x, first, last, 1, NULL)
        if forwards and backwards:
            lone_middle(x, first, last)
        if backwards:
            run_stage(radix, FIRST_BACKWARD, x, first, last, 1, NULL)
        return
    if forwards:
        run_stage(radix, FROM_TILE if at_tile else FORWARD, x, first, last, span, roots)
    if size > CACHED_ROWS and not (s.lone and span % LANES):
        batch = span
    for row from first <= row < last by batch:
        transform(x, forwards, backwards, level + 1, row, row + batch, span,
                  roots + 2 * span * (radix - 1))
    if backwards:
        run_stage(radix, TO_TILE if at_tile else BACKWARD, x, first, last, span, roots)


include "sines.pxi"


cdef void fast_flow(
    const Sweep* s, const Tile* t, Py_ssize_t start, const real* table, real* work, Ahead* ahead
) noexcept nogil:
    """The flow of one component on a tile, by FFT. The table holds the transforms'
    normalisation.
    """
    cdef Transform x = Transform(s, table, work, t.values + start, NULL, t.pitch, t.plane, ahead)
    cdef Py_ssize_t rows = s.modes
    if t.base:
        x.base = t.base + start
    if t.parts == 1:  # the spare plane stands in for the imaginary parts
        x.to_im = t.components * t.plane - start
        memset(x.values + x.to_im, 0, t.size * sizeof(real))
        if x.base:
            memset(<real*>x.base + x.to_im, 0, t.size * sizeof(real))
    if s.method == THROUGH_SINES:
        sine_flow(&x)
    else:
        # The lanes' stage takes whole squares of rows.
        memset(work + ROW * rows, 0, (whole_vectors(rows) - rows) * ROW * sizeof(real))
        transform(&x, True, True, 0, 0, rows, rows, s.forward)
