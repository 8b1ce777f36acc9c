# The interactions of spin 1 and 2. The `size` components run from m = f down to -f.

cdef enum:
    LARGEST_SPINOR = 5

cdef struct Spin:
    vec z
    Complex lowered  # (F_x - i F_y) / 2


cdef inline real ladder(int size, int k) noexcept nogil:
    """The entry of f_+ between the components k and k + 1."""
    return 1.4142135623730951 if size == 3 else 2.449489742783178 if 0 < k < 3 else 2.0


cdef inline Spin spin_of(int size, const Complex* psi, real factor) noexcept nogil:
    """The spin density F, times a factor."""
    cdef vec z = splat(0)
    cdef Complex lowered = Complex(z, z)
    cdef Spin s
    cdef int k
    for k in range(size // 2):
        z = z + <real>(size // 2 - k) * (density_of(psi[k]) - density_of(psi[size - 1 - k]))
    for k in range(size - 1):
        lowered = add_scaled(lowered, ladder(size, k), times(psi[k], conjugate(psi[k + 1])))
    s.z = factor * z
    s.lowered = scaled(0.5 * factor, lowered)
    return s


cdef inline void add_spin_times(
    int size, Spin s, const Complex* psi, Complex* total
) noexcept nogil:
    """total += (F . f) psi."""
    cdef int k
    for k in range(size):
        if k != size // 2:
            total[k] = plus(total[k], by_real(<real>(size // 2 - k) * s.z, psi[k]))
    for k in range(size - 1):
        total[k] = plus(total[k], times(scaled(ladder(size, k), s.lowered), psi[k + 1]))
        total[k + 1] = plus(total[k + 1],
                            times(scaled(ladder(size, k), conjugate(s.lowered)), psi[k]))


cdef inline Complex singlet_of(const Complex* psi) noexcept nogil:
    """The amplitude A of singlet pairs."""
    return add_scaled(times(psi[2], psi[2]), 2, minus(times(psi[0], psi[4]), times(psi[1], psi[3])))


cdef inline Complex time_reversed(const Complex* psi, int k) noexcept nogil:
    return scaled(-1 if k % 2 else 1, conjugate(psi[4 - k]))


cdef inline void precess(
    int size, Tile f, Py_ssize_t start, Py_ssize_t count, real angle
) noexcept nogil:
    """exp(-i B) - 1 is a polynomial in B = angle F . f, whose eigenvalues are m x.

    With c = (cos x - 1) / x^2 and s = sin x / x, it is c B^2 - i s B for spin 1. For spin 2 it is
    that times 1 + c (B^2 - x^2) / 3, with half of that addition on the even part.
    """
    cdef Complex psi[LARGEST_SPINOR]
    cdef Complex total[LARGEST_SPINOR]
    cdef Complex last[LARGEST_SPINOR]
    cdef Complex turn
    cdef vec terms[4]
    cdef vec square
    cdef Spin s
    cdef Py_ssize_t i
    cdef int k, power
    for i from start <= i < start + count by LANES:
        for k in range(size):
            psi[k] = value_at(f, 2 * k * f.plane + i)
        s = spin_of(size, psi, angle)
        square = s.z * s.z + 4.0 * density_of(s.lowered)
        turn = turn_by_square(square)
        terms[0], terms[1] = turn.im, turn.re
        if size == 5:
            terms[2] = turn.im * turn.re * <real>(1 / 3.)
            terms[3] = turn.re * turn.re * <real>(1 / 6.)
            terms[0], terms[1] = terms[0] - square * terms[2], terms[1] - square * terms[3]
        for k in range(size):
            total[k] = by_real(terms[size - 2], psi[k])
        for power in range(size - 2, -1, -1):
            for k in range(size):
                last[k] = total[k]
                total[k] = Complex(splat(0), splat(0))
                if power % 2:
                    total[k] = by_real(terms[power - 1], Complex(psi[k].im, -psi[k].re))
                elif power:
                    total[k] = by_real(terms[power - 1], psi[k])
            add_spin_times(size, s, last, total)
        for k in range(size):
            add_change(f, 2 * k * f.plane + i, total[k])


cdef inline void pair_up(Tile f, Py_ssize_t start, Py_ssize_t count, real angle) noexcept nogil:
    """exp(-i n) (cos S psi + i sin S (n psi - A T psi) / S), with n, A and S times the angle."""
    cdef Complex psi[LARGEST_SPINOR]
    cdef Complex singlet, turn, phase, own, other
    cdef vec n, square
    cdef Py_ssize_t i
    cdef int k
    for i from start <= i < start + count by LANES:
        n = splat(0)
        for k in range(5):
            psi[k] = value_at(f, 2 * k * f.plane + i)
            n = n + density_of(psi[k])
        n = angle * n
        singlet = scaled(angle, singlet_of(psi))
        square = n * n - density_of(singlet)
        turn = turn_by_square(square)
        phase = turn_minus_one(-n)
        own = Complex(turn.re * square, turn.im * n)
        other = by_real(turn.im, Complex(singlet.im, -singlet.re))
        own = plus(plus(own, phase), times(own, phase))
        other = plus(other, times(other, phase))
        for k in range(5):
            add_change(f, 2 * k * f.plane + i,
                       plus(times(own, psi[k]), times(other, time_reversed(psi, k))))


cdef void relax_spin(
    const Local* local, const LocalStage* stage, Tile f, real span, int order, Py_ssize_t start,
    Py_ssize_t count,
) noexcept nogil:
    """The flow with decay, which has no closed form, by the iterated implicit midpoint rule."""
    cdef Complex psi[LARGEST_SPINOR]
    cdef Complex middle[LARGEST_SPINOR]
    cdef Complex change[LARGEST_SPINOR]
    cdef Complex singlet, rate = Complex(splat(-span * local.decay), splat(-span * local.turn))
    cdef Py_ssize_t i, step = f.parts * f.plane
    cdef int k, _round, size = min(f.components, LARGEST_SPINOR)
    for i from start <= i < start + count by LANES:
        for k in range(size):
            psi[k] = value_at(f, k * step + i)
            middle[k] = psi[k]
        for _round in range(order):
            singlet = Complex(splat(0), splat(0))
            for k in range(size):
                change[k] = singlet
            add_spin_times(size, spin_of(size, middle, stage.numbers[0]), middle, change)
            if size == 5:
                singlet = scaled(stage.numbers[1], singlet_of(middle))
                for k in range(5):
                    change[k] = plus(change[k], times(singlet, time_reversed(middle, k)))
            for k in range(size):
                change[k] = times(rate, change[k])
                middle[k] = add_scaled(psi[k], 0.5, change[k])
        for k in range(size):
            add_change(f, k * step + i, change[k])


cdef void spin(
    const Local* local, const LocalStage* stage, Tile f, real span, int order, Py_ssize_t start,
    Py_ssize_t count,
) noexcept nogil:
    if local.decay:
        relax_spin(local, stage, f, span, order, start, count)
        return
    f.parts = 2
    if f.components == 3:
        precess(3, f, start, count, span * stage.numbers[0])
        return
    if stage.numbers[0]:
        precess(5, f, start, count, span * stage.numbers[0])
    if stage.numbers[1]:
        pair_up(f, start, count, span * stage.numbers[1])
