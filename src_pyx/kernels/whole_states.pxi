# Passes over whole states that take no flow: copying them in and out, and adding up chains.


cdef inline void accumulate(
    real* total, const real* values, real weight, bint fresh, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t i
    if fresh:
        for i from 0 <= i < count by LANES:
            store(total + i, weight * load(values + i))
    else:
        for i from 0 <= i < count by LANES:
            add_to(total + i, weight * load(values + i))


cdef inline real value_in(const void* values, bint narrow, Py_ssize_t at) noexcept nogil:
    return (<const real*>values)[at] if narrow else <real>(<const double*>values)[at]


cdef inline void copy_row(
    const Copying* c, const int parts, const bint narrow, Py_ssize_t first, Py_ssize_t at
) noexcept nogil:
    """Between the plain array from its index `first`, and the planes from `at`."""
    cdef Py_ssize_t i, count = c.shape[2], plane = c.field.plane
    cdef real* base = c.field.base + at
    cdef real* delta = c.field.delta + at if c.field.delta else base
    cdef void* values = c.values
    cdef double value
    cdef int part
    if c.what == LOAD:
        for i in range(count):
            for part in range(parts):
                base[part * plane + i] = value_in(values, narrow, first + parts * i + part)
    elif c.what == LOAD_CHANGE:
        for i in range(count):
            for part in range(parts):
                delta[part * plane + i] += value_in(values, narrow, first + parts * i + part)
    elif c.what == STORE:
        for i in range(count):
            for part in range(parts):
                if narrow:
                    (<real*>values)[first + parts * i + part] = base[part * plane + i]
                else:
                    (<double*>values)[first + parts * i + part] = base[part * plane + i]
    else:
        for i in range(count):
            for part in range(parts):
                value = base[part * plane + i]
                (<double*>values)[first + parts * i + part] = value + delta[part * plane + i]


cdef void copy(const Copying* c, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    """Copy some rows between a plain C-ordered array and the padded planes."""
    cdef Field f = c.field
    cdef Py_ssize_t row, at, slab = first // c.shape[1], within = first % c.shape[1]
    cdef Py_ssize_t component = slab // c.shape[0]
    slab %= c.shape[0]
    for row in range(first, last):
        at = component * f.parts * f.plane + slab * c.strides[0] + within * c.strides[1]
        within += 1  # counted, because a division takes as long as copying a short row
        if within == c.shape[1]:
            within = 0
            slab = slab + 1
            if slab == c.shape[0]:
                slab = 0
                component = component + 1
        if f.parts == 1:
            copy_row(c, 1, False, row * c.shape[2], at)
        elif SINGLE and c.narrow:
            copy_row(c, 2, True, 2 * row * c.shape[2], at)
        else:
            copy_row(c, 2, False, 2 * row * c.shape[2], at)


cdef inline void add_chains(
    Summing s, const int rows, Py_ssize_t at, Py_ssize_t count, const double* weights,
    double* squares,
) noexcept nogil:
    """Add the chains that are ready to the step and its estimates, on a piece of one plane."""
    cdef vec sums[1 + MOST_ESTIMATES]
    cdef vec value
    cdef Py_ssize_t i
    cdef int chain, k
    for i from at <= i < at + count by LANES:
        for k in range(rows):
            sums[k] = splat(0) if s.fresh else load(s.totals[k] + i)
        for chain in range(s.count):
            value = load(s.chains + chain * s.size + i)
            for k in range(rows):
                sums[k] = sums[k] + s.weights[k * s.weight_pitch + chain] * value
        if s.base:
            sums[0] = sums[0] + load(s.base + i)
        for k in range(rows):
            if s.finish:
                add_squares(squares + k * LANES, weights + i - at, sums[k])
            if not s.finish or (k == 0 and (s.count or s.base)):
                store(s.totals[k] + i, sums[k])


cdef void add_up(const Summing* s, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    """Run some blocks of a sum. Each has its own squared norms, so no bit depends on threads."""
    cdef double squares[(1 + MOST_ESTIMATES) * LANES]
    cdef Py_ssize_t block, plane, at, count, period, within
    cdef double* norms
    cdef int k, group, planes = s.planes // s.groups
    for block in range(first, last):
        period = block // s.period_blocks
        within = block % s.period_blocks * BLOCK
        count = min(<Py_ssize_t>BLOCK, s.period - within)
        for group in range(s.groups):
            memset(squares, 0, sizeof(squares))
            for plane in range(group * planes, (group + 1) * planes):
                at = plane * s.plane + period * s.period + within
                if s.estimates == 0:
                    add_chains(s[0], 1, at, count, s.node_weights + within, squares)
                elif s.estimates == 1:
                    add_chains(s[0], 2, at, count, s.node_weights + within, squares)
                else:
                    add_chains(s[0], 3, at, count, s.node_weights + within, squares)
            norms = s.norms + (block * s.groups + group) * (1 + MOST_ESTIMATES)
            memset(norms, 0, (1 + MOST_ESTIMATES) * sizeof(double))
            for k in range((1 + s.estimates) * LANES):
                norms[k // LANES] += s.factors[period] * squares[k]
