# Flows that are linear in the components, node by node.


cdef inline Complex conjugate(Complex a) noexcept nogil:
    return Complex(a.re, -a.im)


cdef inline Complex by_real(vec p, Complex a) noexcept nogil:
    return Complex(p * a.re, p * a.im)


cdef inline Complex factor_of(const LocalStage* stage) noexcept nogil:
    return Complex(splat(stage.numbers[0]), splat(stage.numbers[1]))


cdef inline void mix_of(Tile f, int count, const real* matrix, Complex* psi) noexcept nogil:
    cdef Py_ssize_t i, step = f.parts * f.plane
    cdef Complex change
    cdef int j, k
    for i from 0 <= i < f.size by LANES:
        for j in range(count):
            psi[j] = value_at(f, j * step + i)
        for j in range(count):
            change = times(entry_at(matrix + 2 * j * count), psi[0])
            for k in range(1, count):
                change = plus(change, times(entry_at(matrix + 2 * (j * count + k)), psi[k]))
            add_change(f, j * step + i, change)


cdef void mix(const Tile* tile, const real* matrix, real* scratch) noexcept nogil:
    """Add a complex matrix times the components."""
    cdef Complex psi[2]
    if tile.components == 2:
        mix_of(tile[0], 2, matrix, psi)
    else:
        mix_of(tile[0], tile.components, matrix, <Complex*>scratch)


cdef void scale_components(const Tile* tile, const real* factors) noexcept nogil:
    """The same for a diagonal matrix."""
    cdef Tile f = tile[0]
    cdef Py_ssize_t i, c, first
    cdef Complex factor
    for c in range(f.components):
        if factors[2 * c] or factors[2 * c + 1]:
            factor = entry_at(factors + 2 * c)
            first = c * f.parts * f.plane
            for i from first <= i < first + f.size by LANES:
                add_change(f, i, times(factor, value_at(f, i)))


cdef void link(
    const Local* local, const LocalStage* stage, Tile f, real span, const double* amplitudes,
    Py_ssize_t start, Py_ssize_t count,
) noexcept nogil:
    """The exact flow of a coupling w between two components.

    H has w above the diagonal, so exp(-r H) = cosh r|w| - H sinh r|w| / |w|.
    """
    cdef const Source* source = local.sources + stage.source
    cdef const real* profile = f.profiles + stage.source * f.plane
    cdef Complex entry = scaled(span * strength_now(source, amplitudes), factor_of(stage))
    cdef Complex w = entry, even = entry, odd = entry, up, down
    cdef Py_ssize_t i, step = f.parts * f.plane
    cdef real decay = local.decay, turn = local.turn
    cdef vec size
    for i from start <= i < start + count by LANES:
        if source.profile:
            w = times(entry, load_pair(profile + i, f.plane))
        if source.profile or i == start:
            if local.decay:
                size = root(larger(density_of(w), splat(TINY)))
                up = complex_exp_minus_one(-decay * size, -turn * size)
                down = complex_exp_minus_one(decay * size, turn * size)
                even = scaled(0.5, plus(up, down))
                odd = by_real(splat(0.5) / size, minus(up, down))
            else:
                up = turn_by_square(density_of(w))
                even = Complex(up.re * density_of(w), splat(0))
                odd = Complex(splat(0), -up.im)
        up = value_at(f, stage.component * step + i)
        down = value_at(f, stage.other * step + i)
        add_change(f, stage.component * step + i, plus(times(even, up), times(odd, times(w, down))))
        add_change(f, stage.other * step + i,
                   plus(times(even, down), times(odd, times(conjugate(w), up))))
