# Flows at each node that a user's formula gives, which have no closed form.
#
# One that opens a Strang step is Euler's step. One that closes it is the implicit Euler step, by a
# fixed-point iteration that gains one order in each round. Each is the other's adjoint.


cdef void decay_by_energy(
    const Local* local, const double* formula, Tile f, real span, int rounds,
    const double* amplitudes, Py_ssize_t start, Py_ssize_t count, real* scratch,
) noexcept nogil:
    """psi exp(-(decay + i turn) span W), with the mean field W of its start, or of its end."""
    cdef real* first = scratch
    cdef real* last = scratch + f.components * CHUNK
    cdef double* slots = <double*>(last + f.components * CHUNK)
    cdef real decay = -span * decay_now(local, amplitudes), turn = -span * local.turn
    cdef Py_ssize_t i, c, at
    cdef int _round
    cdef vec field
    fill_densities(f, start, count, first)
    cdef const double* fields = mean_fields(local, formula, f.components, amplitudes, count, first,
                                            slots)
    for _round in range(rounds - 1 if local.decay else 0):
        for c in range(f.components):
            for i from c * CHUNK <= i < c * CHUNK + count by LANES:
                store(last + i, load(first + i)
                      * (1.0 + exp_minus_one(<real>(2 * decay) * load_doubles(fields + i))))
        mean_fields(local, formula, f.components, amplitudes, count, last, slots)
    for c in range(f.components):
        for i from 0 <= i < count by LANES:
            at = c * f.parts * f.plane + start + i
            field = load_doubles(fields + c * CHUNK + i)
            add_change(f, at, times(complex_exp_minus_one(decay * field, turn * field),
                                    value_at(f, at)))


cdef void follow_slope(
    const LocalStep* step, const double* formula, Tile f, const real* planes, real span, int rounds,
    Py_ssize_t start, Py_ssize_t count, double* slots,
) noexcept nogil:
    """psi + span psi_t, with the psi_t of its start, or of its end."""
    cdef Py_ssize_t i, k, at, parts = 2 * f.components, plane_count = <Py_ssize_t>formula[2]
    cdef const double* slopes = slots + (parts + plane_count) * CHUNK
    cdef int _round
    for k in range(1, 1 + plane_count):
        for i from 0 <= i < count by LANES:
            store_doubles(slots + (parts + k - 1) * CHUNK + i,
                          load(planes + k * f.plane + start + i))
    for k in range(parts):
        for i from 0 <= i < count by LANES:
            store_doubles(slots + k * CHUNK + i, part_at(f, k * f.plane + start + i))
    step.local.run(formula, True, count, slots)
    step.local.run(formula, False, count, slots)
    for _round in range(rounds - 1):
        for k in range(parts):
            for i from 0 <= i < count by LANES:
                store_doubles(slots + k * CHUNK + i, part_at(f, k * f.plane + start + i)
                              + span * load_doubles(slopes + k * CHUNK + i))
        step.local.run(formula, False, count, slots)
    for k in range(parts):
        for i from 0 <= i < count by LANES:
            at = k * f.plane + start + i
            add_to(f.values + at, where_equal(load(planes + start + i), splat(0), splat(0),
                                              span * load_doubles(slopes + k * CHUNK + i)))


cdef void local_step(
    const Visit* v, const TileFlow* flow, Tile f, Py_ssize_t tile_start, real* scratch
) noexcept nogil:
    """One step on a tile. Its flow has either a closing length or an opening one."""
    cdef const LocalStep* step = flow.step
    cdef const double* formula = step.formula
    cdef real span = flow.closing + flow.opening
    cdef int k, rounds = v.order if flow.closing else 1
    cdef Py_ssize_t start, count
    if not formula:
        formula = flow.numbers + <Py_ssize_t>flow.numbers[step.column]
    cdef int planes = 0 if step.of_densities else 1 + <int>formula[2]
    for k in range(planes):
        gather(v.sweep, f.lines, step.planes + k * v.field.plane + tile_start,
               scratch + k * f.plane)
    for start from 0 <= start < f.size by CHUNK:
        count = min(<Py_ssize_t>CHUNK, f.size - start)
        if step.of_densities:
            decay_by_energy(step.local, formula, f, span, rounds, flow.numbers, start, count,
                            scratch)
        else:
            follow_slope(step, formula, f, scratch, span, rounds, start, count,
                         <double*>(scratch + planes * f.plane))
