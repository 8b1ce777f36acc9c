# The linear flow between walls, by a Fourier transform of the same length n.
#
# v = (x_0, x_2, ..., -x_3, -x_1) is every other value of the odd, periodic extension of x. With V
# its transform and p = exp(i pi k / n), the sine modes k and n - k are V_k - p V_-k and
# V_k + p V_-k. J. Makhoul, IEEE Trans. Acoust. Speech Signal Process. 28 (1980).


cdef inline void scale_pair(
    Complex* up, Complex* down, Complex phase, Complex low, Complex high
) noexcept nogil:
    """V_k and V_-k, with the sine modes k and n - k multiplied by `low` and `high`."""
    cdef Complex a, b
    two(up[0], times(phase, down[0]), &b, &a)
    two(times(high, b), times(low, a), up, &b)
    down[0] = swapped(times(phase, swapped(b)))


cdef inline void couple_pairs(Transform x) noexcept nogil:
    """Apply the table to each pair V_k and V_-k. `backward` holds the phases p."""
    cdef const int* pairs = x.sweep.pairs
    cdef const real* phases = x.sweep.backward
    cdef Py_ssize_t i
    cdef Complex up, down
    for i from 0 <= i < 2 * x.sweep.pair_count by 2:
        up = load_pair(x.work + ROW * pairs[i], LANES)
        down = load_pair(x.work + ROW * pairs[i + 1], LANES)
        scale_pair(&up, &down, entry_at(phases + i), entry_at(x.table + 2 * i),
                   entry_at(x.table + 2 * i + 2))
        store_pair(x.work + ROW * pairs[i + 1], LANES, down)
        store_pair(x.work + ROW * pairs[i], LANES, up)


cdef inline void couple_lone_pairs(Transform x) noexcept nogil:
    """The same in 1D. For each LANES pairs of rows, `backward` holds the twiddles, then the
    phases.
    """
    cdef const int* pairs = x.sweep.pairs
    cdef const real* twiddles = x.sweep.backward
    cdef Complex up[MOST_LANES]
    cdef Complex down[MOST_LANES]
    cdef Py_ssize_t i
    cdef int k
    for i from 0 <= i < x.sweep.pair_count by LANES:
        for k in range(LANES):
            up[k] = load_pair(x.work + ROW * pairs[2 * (i + k)], LANES)
        to_lane_modes(up, twiddles)
        for k in range(LANES):
            down[k] = swapped(load_pair(x.work + ROW * pairs[2 * (i + k) + 1], LANES))
        to_lane_modes(down, twiddles)
        for k in range(LANES):
            down[k] = swapped(down[k])
            scale_pair(up + k, down + k, load_pair(twiddles + ROW * (LANES - 1 + k), LANES),
                       entries_at(x.table + 2 * ROW * (i + k)),
                       entries_at(x.table + 2 * ROW * (i + k) + ROW))
            up[k] = swapped(up[k])
        from_lane_modes(down, twiddles)
        for k in range(LANES):
            store_pair(x.work + ROW * pairs[2 * (i + k) + 1], LANES, down[k])
        from_lane_modes(up, twiddles)
        for k in range(LANES):
            store_pair(x.work + ROW * pairs[2 * (i + k)], LANES, swapped(up[k]))
        twiddles += ROW * (2 * LANES - 1)


cdef inline vec row_at(Transform x, Py_ssize_t at) noexcept nogil:
    return load(x.values + at) + load(x.base + at) if x.base else load(x.values + at)


cdef inline void reorder(Transform x, bint lone, bint inwards) noexcept nogil:
    """From x to v, or add the change of v to x."""
    cdef Py_ssize_t i, at, rows = x.sweep.modes
    cdef real* near
    cdef real* far
    cdef vec a, b
    cdef int part
    for i in range(rows // 2):
        for part in range(2):
            at = 2 * x.pitch * i + part * x.to_im
            near = x.work + ROW * i + part * LANES
            far = x.work + ROW * (rows - 1 - i) + part * LANES
            if inwards:
                a, b = row_at(x, at), row_at(x, at + x.pitch)
                store(near, evens(a, b) if lone else a)
                store(far, -(odds_reversed(a, b) if lone else b))
            else:
                a, b = load(near), -load(far)
                add_to(x.values + at, zip_first(a, b) if lone else a)
                add_to(x.values + at + x.pitch, zip_second(a, b) if lone else b)
    for part in range(2 * (rows % 2)):
        at = x.pitch * (rows - 1) + part * x.to_im
        near = x.work + ROW * (rows // 2) + part * LANES
        if inwards:
            store(near, row_at(x, at))
        else:
            add_to(x.values + at, load(near))


cdef void sine_flow(const Transform* x) noexcept nogil:
    cdef const Sweep* s = x.sweep
    if s.lone:
        reorder(x[0], True, True)
    else:
        reorder(x[0], False, True)
    transform(x, True, False, 0, 0, s.modes, s.modes, s.forward)
    if s.lone:
        couple_lone_pairs(x[0])
    else:
        couple_pairs(x[0])
    transform(x, False, True, 0, 0, s.modes, s.modes, s.forward)
    if s.lone:
        reorder(x[0], True, False)
    else:
        reorder(x[0], False, False)
