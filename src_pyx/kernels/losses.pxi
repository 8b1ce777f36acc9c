# Losses: psi_t = -g |psi|^p psi / 2 is solved by psi (1 + p x)^(-1 / p), with x = g |psi|^p t / 2.

cdef extern from *:
    """
    #define SMALL_LOSS 0.004
    """
    const real SMALL_LOSS


cdef inline vec small_loss(vec x, real power) noexcept nogil:
    """(1 + p x)^(-1 / p) - 1 by its series, which is that of exp(-x) - 1 at p = 0."""
    cdef vec total = splat(0)
    cdef real terms[7]
    cdef int k
    terms[0] = -1
    for k in range(1, 7):
        terms[k] = -terms[k - 1] * (1 + k * power) * (1 / (k + 1.0))
    for k in range(6, -1, -1):
        total = (total + terms[k]) * x
    return total


cdef vec large_loss(vec x, real power) noexcept nogil:
    """The same for any x."""
    return exp_minus_one(log_one_plus(power * x) * <real>(-1 / power) if power else -x)


cdef inline void lose_by(
    Tile f, Py_ssize_t at, Py_ssize_t count, real factor, const real* profile, real power
) noexcept nogil:
    cdef Py_ssize_t i
    cdef Complex psi
    cdef vec x, change = large_loss(splat(factor), 0) if not (power or profile) else splat(0)
    for i from 0 <= i < count by LANES:
        psi = value_at(f, at + i)
        if power or profile:
            x = factor * modulus_power(density_of(psi), power) if power else splat(factor)
            if profile:
                x = x * load(profile + i)
            if all_within(x, SMALL_LOSS / max(power, 1.0)):
                change = small_loss(x, power)
            else:
                change = large_loss(x, power)
        add_change(f, at + i, by_real(change, psi))


cdef void lose(
    const Local* local, const LocalStage* stage, Tile f, real span, const double* amplitudes,
    Py_ssize_t start, Py_ssize_t count,
) noexcept nogil:
    """The stage of one loss on one component. Each power gets its own unrolled copy."""
    cdef const Source* source = local.sources + stage.source
    cdef const real* profile = f.profiles + stage.source * f.plane + start
    cdef real factor = 0.5 * span * strength_now(source, amplitudes)
    cdef Py_ssize_t at = 2 * stage.component * f.plane + start
    f.parts = 2
    if not source.profile:
        profile = NULL
    if source.power == 0:
        lose_by(f, at, count, factor, profile, 0)
    elif source.power == 2:
        lose_by(f, at, count, factor, profile, 2)
    else:
        lose_by(f, at, count, factor, profile, 4)
