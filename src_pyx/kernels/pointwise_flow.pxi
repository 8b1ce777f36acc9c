# Flows that act node by node, on a tile. Each adds (factor - 1) psi.


cdef extern from *:
    """
    #define LEAST_DENSITY 1e-60
    #define LEAST_DECAY BY_PRECISION(1e-30, 1e-14)
    """
    const double LEAST_DENSITY  # as in energy_density.py
    const double LEAST_DECAY    # a flow that decays divides by its rate


cdef inline Complex value_at(Tile f, Py_ssize_t at) noexcept nogil:
    """A vector of psi, which is the base plus any change."""
    return Complex(part_at(f, at), part_at(f, at + f.plane) if f.parts == 2 else splat(0))


cdef inline void add_change(Tile f, Py_ssize_t at, Complex change) noexcept nogil:
    add_to(f.values + at, change.re)
    if f.parts == 2:
        add_to(f.values + at + f.plane, change.im)


cdef inline vec density_of(Complex psi) noexcept nogil:
    return psi.re * psi.re + psi.im * psi.im


cdef inline real strength_now(const Source* source, const double* amplitudes) noexcept nogil:
    """A source's strength, times its function of time if it has one."""
    return source.strength * (amplitudes[source.amplitude] if source.amplitude >= 0 else 1.0)


cdef inline real beta_now(const Local* local, int entry, const double* amplitudes) noexcept nogil:
    cdef int column = local.beta_column
    cdef const double* beta = local.beta if column < 0 else amplitudes + column
    return beta[entry] * (amplitudes[0] if local.diluted else 1.0)


cdef inline double decay_now(const Local* local, const double* amplitudes) noexcept nogil:
    if local.decay_column < 0:
        return local.decay
    return max(amplitudes[local.decay_column], LEAST_DECAY)


cdef inline void fill_densities(
    Tile f, Py_ssize_t start, Py_ssize_t count, real* densities
) noexcept nogil:
    cdef Py_ssize_t i, c
    for c in range(f.components):
        for i from 0 <= i < count by LANES:
            store(densities + c * CHUNK + i,
                  density_of(value_at(f, c * f.parts * f.plane + start + i)))


cdef inline const double* mean_fields(
    const Local* local, const double* formula, int components, const double* amplitudes,
    Py_ssize_t count, const real* densities, double* slots,
) noexcept nogil:
    """Those of a local energy, a chunk for each component."""
    cdef double dilution = amplitudes[0] if local.diluted else 1.0
    cdef Py_ssize_t i, c
    for c in range(components):
        for i from c * CHUNK <= i < c * CHUNK + count by LANES:
            store_scaled(slots + i, dilution, load(densities + i), LEAST_DENSITY)
    local.run(formula, False, count, slots)
    return slots + components * CHUNK


cdef const real* potential_of(
    const Local* local, Tile f, int c, const double* amplitudes, Py_ssize_t start,
    Py_ssize_t count, const real* densities, real* potential, bint fresh,
) noexcept nogil:
    """All that component c feels, and that its flow leaves constant. NULL if there is none.

    Unless `fresh`, the potential holds a share of that already.
    """
    cdef const real* profile
    cdef const Source* source
    cdef real strength
    cdef Py_ssize_t i
    cdef int k
    cdef vec term
    for k in range(f.components if densities else 0):
        strength = beta_now(local, c * f.components + k, amplitudes)
        if k != c and strength:
            accumulate(potential, densities + k * CHUNK, strength, fresh, count)
            fresh = False
    for k in range(local.source_count):
        source = local.sources + k
        if source.component not in (-1, c) or (source.power and local.decay):
            continue
        strength = strength_now(source, amplitudes)
        profile = f.profiles + k * f.plane + start
        if source.power:
            for i from 0 <= i < count by LANES:
                term = strength * modulus_power(load(densities + c * CHUNK + i), source.power)
                if source.profile:
                    term = term * load(profile + i)
                store(potential + i, term if fresh else term + load(potential + i))
        elif not (source.profile or k == local.separable):
            for i from 0 <= i < count by LANES:
                store(potential + i, splat(strength) if fresh else strength + load(potential + i))
        elif fresh and strength == 1 and k == local.source_count - 1:
            return profile
        else:
            accumulate(potential, profile, strength, fresh, count)
        fresh = False
    return NULL if fresh else potential


cdef inline void add_multiple(Tile f, Py_ssize_t at, Complex factor) noexcept nogil:
    """Add factor psi, for a complex state."""
    cdef Complex own = load_pair(f.values + at, f.plane), psi = value_at(f, at)
    if SINGLE:  # added by itself, the -angle² / 2 of a short step would be rounded away
        store_pair(f.values + at, f.plane, plus(own, times(factor, psi)))
        return
    store_pair(f.values + at, f.plane, Complex(own.re + factor.re * psi.re - factor.im * psi.im,
                                               own.im + factor.re * psi.im + factor.im * psi.re))


cdef inline Py_ssize_t turn_by(
    Tile f, Py_ssize_t at, Py_ssize_t count, const real* angles, real limit
) noexcept nogil:
    """Several vectors at a time overlap the polynomial's long chain. Returns how far it got."""
    cdef Complex factors[TOGETHER]
    cdef Py_ssize_t i = 0
    cdef int k
    while i + TOGETHER * LANES <= count:
        turns_within(TOGETHER, angles + i, limit, factors)
        for k in range(TOGETHER):
            add_multiple(f, at + i + k * LANES, factors[k])
        i += TOGETHER * LANES
    return i


cdef inline void turn_phase(
    Tile f, Py_ssize_t at, Py_ssize_t count, real length, real beta, real offset,
    const real* potential, real* angles,
) noexcept nogil:
    """psi exp(-i length (offset + potential + beta |psi|^2))."""
    cdef Py_ssize_t i
    cdef vec angle, widest = splat(0)
    for i from 0 <= i < count by LANES:
        angle = -length * offset - (length * beta) * density_of(value_at(f, at + i))
        if potential:
            angle = angle - length * load(potential + i)
        store(angles + i, angle)
        widest = larger(widest, magnitude(angle))
    # One polynomial serves the whole chunk.
    i = 0
    if all_within(widest, SMALL_ANGLE):
        i = turn_by(f, at, count, angles, SMALL_ANGLE)
    elif all_within(widest, MIDDLE_ANGLE):
        i = turn_by(f, at, count, angles, MIDDLE_ANGLE)
    elif all_within(widest, WIDE_ANGLE):
        i = turn_by(f, at, count, angles, WIDE_ANGLE)
    while i < count:
        add_multiple(f, at + i, turn_minus_one(load(angles + i)))
        i += LANES


cdef inline void decay_cubic(
    Tile f, Py_ssize_t at, Py_ssize_t count, real length, real beta, real offset
) noexcept nogil:
    """`decay_general` for imaginary time and a uniform W: psi exp(-W t) / sqrt(1 + u)."""
    cdef Py_ssize_t i
    cdef vec growth = exp_minus_one(splat(-length * offset))
    cdef vec slope = <real>(2 * length * beta) * exp_slope(splat(-2 * length * offset))
    cdef vec u, r, change
    cdef Complex psi
    for i from at <= i < at + count by LANES:
        psi = value_at(f, i)
        u = slope * density_of(psi)
        r = root(1.0 + u)
        change = (growth * (1.0 + r) - u) / (r * (1.0 + r))
        add_change(f, i, Complex(change * psi.re, change * psi.im))


cdef void decay_general(
    real decay, real turn, Tile f, Py_ssize_t at, Py_ssize_t count, real length, real strength,
    const real* profile, real power, real offset, const real* potential, real* actions,
) noexcept nogil:
    """The exact flow of psi_t = -(a + i b) (W + g |psi|^p) psi, a Bernoulli equation in |psi|^p.

    psi gains exp(-(a + i b) S), with the action S = W t + log(1 + u) / (a p) and
    u = g |psi|^p (1 - exp(-a p W t)) / W.
    """
    cdef Py_ssize_t i
    cdef real rate = decay * power
    cdef vec w, u
    for i from 0 <= i < count by LANES:
        w = offset + load(potential + i) if potential else splat(offset)
        u = (rate * length * strength) * modulus_power(density_of(value_at(f, at + i)), power)
        if profile:
            u = u * load(profile + i)
        store(actions + i, u * exp_slope((-rate * length) * w))
    for i from 0 <= i < count by LANES:
        w = offset + load(potential + i) if potential else splat(offset)
        store(actions + i, length * w + log_one_plus(load(actions + i)) * <real>(1 / rate))
    for i from 0 <= i < count by LANES:
        u = load(actions + i)
        add_change(f, at + i,
                   times(complex_exp_minus_one(-decay * u, -turn * u), value_at(f, at + i)))


cdef void conservative_chunk(
    const Local* local, Tile f, real length, const double* amplitudes, Py_ssize_t start,
    Py_ssize_t count, real* scratch,
) noexcept nogil:
    """Turn the phase of each component, on one chunk of a tile."""
    cdef real* potential = scratch + CHUNK
    cdef real* densities = scratch + 2 * CHUNK
    cdef const real* felt
    cdef const double* fields = NULL
    cdef Py_ssize_t at, i
    cdef real beta
    cdef int c
    f.parts = 2  # always so in real time; saying it takes the tests out of the loops
    if local.needs_densities:
        fill_densities(f, start, count, densities)
    if local.energy:
        fields = mean_fields(local, local.energy, f.components, amplitudes, count, densities,
                             <double*>(densities + f.components * CHUNK))
    for c in range(f.components):
        for i from 0 <= i < (count if fields else 0) by LANES:
            store(potential + i, load_doubles(fields + c * CHUNK + i))
        felt = potential_of(local, f, c, amplitudes, start, count, densities, potential, not fields)
        at = 2 * c * f.plane + start
        beta = beta_now(local, c * f.components + c, amplitudes)
        if not (beta or felt or local.offsets[c]):  # as for a reservoir
            continue
        if f.base:  # each way gets its own copy, free of that test
            turn_phase(f, at, count, length, beta, local.offsets[c], felt, scratch)
        else:
            f.base = NULL
            turn_phase(f, at, count, length, beta, local.offsets[c], felt, scratch)


cdef inline void turn_all_by(
    Tile f, Py_ssize_t start, Py_ssize_t count, const real* angles, real limit
) noexcept nogil:
    cdef Py_ssize_t i, c
    cdef Complex factor
    for i from 0 <= i < count by LANES:
        if limit:
            turns_within(1, angles + i, limit, &factor)
        else:
            factor = turn_minus_one(load(angles + i))
        for c in range(f.components):
            add_multiple(f, 2 * c * f.plane + start + i, factor)


cdef void turn_together(
    const Local* local, Tile f, real length, const double* amplitudes, Py_ssize_t start,
    Py_ssize_t count, real* angles,
) noexcept nogil:
    """The same where all components feel one potential, so that one factor serves them all."""
    cdef const real* felt = potential_of(local, f, 0, amplitudes, start, count, NULL,
                                         angles + CHUNK, True)
    cdef real beta = beta_now(local, 0, amplitudes), offset = local.offsets[0]
    cdef vec angle, widest = splat(0)
    cdef Py_ssize_t i, c
    f.parts = 2
    for i from 0 <= i < count by LANES:
        angle = splat(0)
        for c in range(f.components):
            angle = angle + density_of(value_at(f, 2 * c * f.plane + start + i))
        angle = -length * (beta * angle + (offset + load(felt + i) if felt else splat(offset)))
        store(angles + i, angle)
        widest = larger(widest, magnitude(angle))
    if all_within(widest, SMALL_ANGLE):
        turn_all_by(f, start, count, angles, SMALL_ANGLE)
    elif all_within(widest, MIDDLE_ANGLE):
        turn_all_by(f, start, count, angles, MIDDLE_ANGLE)
    else:
        turn_all_by(f, start, count, angles, 0)


cdef void decay_chunk(
    const Local* local, const LocalStage* stage, Tile f, real span, const double* amplitudes,
    Py_ssize_t start, Py_ssize_t count, real* scratch,
) noexcept nogil:
    """One stage of a flow that decays, as in imaginary time, on one chunk of a tile."""
    cdef real* densities = scratch + 2 * CHUNK
    cdef const Source* source = local.sources + max(stage.source, 0)
    cdef int c = stage.component
    cdef Py_ssize_t at = c * f.parts * f.plane + start
    cdef real beta = beta_now(local, c * f.components + c, amplitudes)
    cdef real decay = local.decay
    if stage.source >= 0:
        decay_general(decay, local.turn, f, at, count, span, strength_now(source, amplitudes),
                      f.profiles + stage.source * f.plane + start if source.profile else NULL,
                      source.power, 0, NULL, scratch)
        return
    if f.components > 1:
        fill_densities(f, start, count, densities)
    cdef const real* felt = potential_of(local, f, c, amplitudes, start, count, densities,
                                         scratch + CHUNK, True)
    if felt or local.turn:
        decay_general(decay, local.turn, f, at, count, span, beta, NULL, 2, local.offsets[c], felt,
                      scratch)
    else:
        decay_cubic(f, at, count, span * decay, beta, local.offsets[c])


cdef void pointwise(
    const Local* local, const Tile* f, const TileFlow* flow, int order, real* scratch
) noexcept nogil:
    """The whole pointwise flow on a tile: all its stages, on one chunk after another."""
    cdef Py_ssize_t start, count
    cdef const LocalStage* stage
    cdef real span
    cdef int k
    cdef Local now
    if local.decay_column >= 0:  # every stage then reads the rate of this flow
        now = local[0]
        now.decay = decay_now(local, flow.numbers)
        local = &now
    for start from 0 <= start < f.size by CHUNK:
        count = min(<Py_ssize_t>CHUNK, f.size - start)
        for k in range(local.stage_count):
            stage = local.stages + k
            span = stage.closing * flow.closing + stage.opening * flow.opening
            if span == 0:
                continue
            if stage.action == TURN:
                conservative_chunk(local, f[0], span, flow.numbers, start, count, scratch)
            elif stage.action == TURN_TOGETHER:
                turn_together(local, f[0], span, flow.numbers, start, count, scratch)
            elif stage.action == DECAY:
                decay_chunk(local, stage, f[0], span, flow.numbers, start, count, scratch)
            elif stage.action == LOSE:
                lose(local, stage, f[0], span, flow.numbers, start, count)
            elif stage.action == LINK:
                link(local, stage, f[0], span, flow.numbers, start, count)
            elif stage.action == MATRIX:
                matrix_flow(local, f[0], span, flow.numbers, start, count, <Complex*>scratch)
            else:
                spin(local, stage, f[0], span * (flow.numbers[0] if local.diluted else 1.0), order,
                     start, count)


cdef void sum_densities(const Tile* tile, const double* weights, real* total) noexcept nogil:
    """The weighted sum of the components' densities, which is then convolved."""
    cdef Tile f = tile[0]
    cdef Py_ssize_t i, c
    cdef vec term
    for c in range(f.components):
        for i from 0 <= i < f.size by LANES:
            term = <real>weights[c] * density_of(value_at(f, c * f.parts * f.plane + i))
            store(total + i, term + load(total + i) if c else term)
