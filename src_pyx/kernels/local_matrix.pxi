# The flow of a Hermitian matrix between the components, which may differ from node to node. It is
# exponentiated as a whole, so a large detuning needs no short step. The method is scaling and
# squaring: see C. Moler and C. Van Loan, SIAM Rev. 45 (2003).

cdef real SERIES_NORM = 0.5  # up to which a matrix is exponentiated by its Taylor series


cdef inline real largest_lane(vec values) noexcept nogil:
    cdef real lanes[LANES]
    cdef real largest = 0
    cdef int k
    store(lanes, values)
    for k in range(LANES):
        largest = max(largest, lanes[k])
    return largest


cdef inline real fill_exponent(
    const Local* local, Tile f, const int n, real span, const double* amplitudes, Py_ssize_t at,
    Complex* exponent,
) noexcept nogil:
    """-(decay + i turn) span H, at one vector of nodes. Returns a bound on its norm."""
    cdef const LocalStage* entry
    cdef const Source* source
    cdef const real* profile
    cdef Complex w, rate = Complex(splat(-local.decay), splat(-local.turn))
    cdef vec row, norm = splat(0)
    cdef int j, k
    for k in range(n * n):
        exponent[k] = Complex(splat(0), splat(0))
    for k in range(local.stage_count):
        entry = local.stages + k
        if entry.action != ENTRY:
            continue
        source = local.sources + entry.source
        profile = f.profiles + entry.source * f.plane + at
        w = scaled(span * strength_now(source, amplitudes), factor_of(entry))
        if entry.component != entry.other:
            w = times(w, load_pair(profile, f.plane)) if source.profile else w
            j = entry.other * n + entry.component
            exponent[j] = plus(exponent[j], times(rate, conjugate(w)))
        elif source.profile:
            w = by_real(load(profile), w)
        j = entry.component * n + entry.other
        exponent[j] = plus(exponent[j], times(rate, w))
    for j in range(n):
        row = splat(0)
        for k in range(j * n, j * n + n):
            row = row + magnitude(exponent[k].re) + magnitude(exponent[k].im)
        norm = larger(norm, row)
    return largest_lane(norm)


cdef inline void add_product(
    const int n, const int columns, real factor, const Complex* a, const Complex* b,
    const Complex* c, Complex* result,
) noexcept nogil:
    """result = factor a b + c, where a is square."""
    cdef Complex total
    cdef int i, j, k
    for i in range(n):
        for j in range(columns):
            total = times(a[i * n], b[j])
            for k in range(1, n):
                total = plus(total, times(a[i * n + k], b[k * columns + j]))
            result[i * columns + j] = plus(scaled(factor, total), c[i * columns + j])


cdef inline Complex* series_times(
    const int n, const int columns, const Complex* exponent, real norm, const Complex* first,
    Complex* one, Complex* other,
) noexcept nogil:
    """(1 + A / 2 + A² / 6 + ...) first, by Horner's rule. It lies in `one` or in `other`."""
    cdef int degree = 1
    cdef real term = norm / 2
    while term > LAST_TERM:
        degree += 1
        term *= norm / (degree + 1)
    memcpy(one, first, n * columns * sizeof(Complex))
    while degree > 1:
        add_product(n, columns, 1.0 / degree, exponent, one, first, other)
        one, other = other, one
        degree -= 1
    return one


cdef inline void exponentiate(
    const int n, Complex* matrix, real norm, Complex* one, Complex* other
) noexcept nogil:
    """Replace A by exp(A) - 1."""
    cdef int k, _squaring, squarings = 0
    cdef real scale = 1
    while scale * norm > SERIES_NORM:
        scale /= 2
        squarings += 1
    for k in range(n * n):
        matrix[k] = scaled(scale, matrix[k])
    memcpy(matrix, series_times(n, n, matrix, scale * norm, matrix, one, other),
           n * n * sizeof(Complex))
    for _squaring in range(squarings):  # (1 + E)² - 1 = 2 (E² / 2 + E)
        add_product(n, n, 0.5, matrix, matrix, matrix, one)
        for k in range(n * n):
            matrix[k] = scaled(2, one[k])


cdef inline void matrix_flow_of(
    const Local* local, Tile f, const int n, real span, const double* amplitudes,
    Py_ssize_t start, Py_ssize_t count, Complex* matrix,
) noexcept nogil:
    cdef Complex* one = matrix + n * n
    cdef Complex* other = one + n * n
    cdef Complex* psi = other + n * n
    cdef Complex* change
    cdef Py_ssize_t i, step = f.parts * f.plane
    cdef bint varies = False, whole = False
    cdef real norm = 0
    cdef int j, k
    for k in range(local.stage_count):
        if local.stages[k].action == ENTRY and local.sources[local.stages[k].source].profile:
            varies = True
    for i from start <= i < start + count by LANES:
        if varies or i == start:
            # An overflow goes on as NaN, and ends the run.
            norm = min(fill_exponent(local, f, n, span, amplitudes, i, matrix), VAST)
            whole = norm > 2 * SERIES_NORM or not varies
            if whole:
                exponentiate(n, matrix, norm, one, other)
        for j in range(n):
            psi[j] = value_at(f, j * step + i)
        change = psi + n
        for j in range(n):
            change[j] = times(matrix[j * n], psi[0])
            for k in range(1, n):
                change[j] = plus(change[j], times(matrix[j * n + k], psi[k]))
        if not whole:
            change = series_times(n, 1, matrix, norm, change, one, other)
        for j in range(n):
            add_change(f, j * step + i, change[j])


cdef void matrix_flow(
    const Local* local, Tile f, real span, const double* amplitudes, Py_ssize_t start,
    Py_ssize_t count, Complex* scratch,
) noexcept nogil:
    """The stage of the local matrix, on one chunk. Small matrices get unrolled copies."""
    if f.components == 2:
        matrix_flow_of(local, f, 2, span, amplitudes, start, count, scratch)
    elif f.components == 3:
        matrix_flow_of(local, f, 3, span, amplitudes, start, count, scratch)
    else:
        matrix_flow_of(local, f, f.components, span, amplitudes, start, count, scratch)
