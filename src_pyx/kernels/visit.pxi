# One pass over memory: load a tile, run its flows, and store it.

cdef enum:
    CACHED_PLANE = 2048 * CACHE_LINE  # a state with larger planes does not stay in the L2 cache


cdef inline void load_profiles(
    const Sweep* s, const Local* local, Tile t, Py_ssize_t start, Py_ssize_t line
) noexcept nogil:
    """Copy the profiles of the pointwise flow into the tile."""
    cdef Py_ssize_t i, j
    cdef const real* along = local.along[s.axis]
    cdef real* plane
    cdef vec across
    cdef int k
    for k in range(local.source_count):
        plane = t.profiles + k * t.plane
        if k == local.separable and not local.ramps:
            for j from 0 <= j < t.lines by LANES:
                across = load(local.across[s.axis] + line + j)
                for i in range(s.rows):
                    store(plane + i * t.lines + j, along[i] + across)
        elif local.sources[k].profile and local.sources[k].formula < 0:
            gather(s, t.lines, local.sources[k].profile + start, plane)


cdef void load_ramped_profile(
    const Sweep* s, const Local* local, Tile t, const double* amplitudes, Py_ssize_t line
) noexcept nogil:
    """The sum over the axes, at one flow's time. Its first row holds the lines' shares at first."""
    cdef real* plane = t.profiles + local.separable * t.plane
    cdef const real* along = local.along[s.axis]
    cdef const real* across = local.across[s.axis] + line
    cdef Py_ssize_t i, j, k
    cdef real share
    cdef vec shares
    amplitudes += local.ramp_column
    for j from 0 <= j < t.lines by LANES:
        shares = load(across + j)
        for k in range(local.ramps):
            shares = shares + <real>amplitudes[k] * load(across + (k + 1) * s.groups * s.lines + j)
        store(plane + j, shares)
    for i in range(s.rows - 1, -1, -1):
        share = along[i]
        for k in range(local.ramps):
            share += <real>amplitudes[k] * along[(k + 1) * s.rows + i]
        for j from 0 <= j < t.lines by LANES:
            store(plane + i * t.lines + j, share + load(plane + j))


cdef inline void load_moving_profiles(
    const Sweep* s, const Local* local, Tile t, const double* numbers, Py_ssize_t start,
    Py_ssize_t line, real* work,
) noexcept nogil:
    """Evaluate those that move, at one flow's time. One with no formula is in its plane."""
    cdef Patch patch = Patch(local.places[s.axis] + line, s.groups * s.lines, s.axis, s.rows,
                             t.lines, s.nodes, local.nodes, SINGLE, NULL)
    cdef const Source* source
    cdef int k
    for k in range(local.source_count):
        source = local.sources + k
        patch.result = t.profiles + k * t.plane
        if source.formula >= 0 and numbers[source.formula]:
            local.evaluate(numbers + <Py_ssize_t>numbers[source.formula], &patch, <double*>work)
        elif source.formula >= 0:
            gather(s, t.lines, source.profile + start, <real*>patch.result)


cdef inline void load_tile(const Visit* v, Tile t, Py_ssize_t start) noexcept nogil:
    """Copy the state into the tile, with its change so far."""
    cdef Py_ssize_t k, at
    for k in range(t.components * t.parts):
        at = start + k * v.field.plane
        gather(v.sweep, t.lines, v.source + at,
               (<real*>t.base if t.base else t.values) + k * t.plane)
        if t.base and v.fresh:
            memset(t.values + k * t.plane, 0, t.size * sizeof(real))
        elif t.base:
            gather(v.sweep, t.lines, v.field.delta + at, t.values + k * t.plane)


cdef inline void aim_ahead(const Visit* v, const real* changed, Ahead* ahead) noexcept nogil:
    """List the arrays whose next tile is to be prefetched while this one is worked on."""
    cdef const Sweep* s = v.sweep
    cdef int k
    ahead.count = 0
    ahead.rows = 0
    ahead.width = max(s.tile_lines, <Py_ssize_t>CACHE_LINE)
    ahead.stride = s.stride if s.stride > 1 else ahead.width
    for k in range(min(v.field.components * v.field.parts, MOST_AHEAD // 2 - 1)):
        ahead.arrays[ahead.count] = v.source + k * v.field.plane
        ahead.count += 1
        if changed != v.source:
            ahead.arrays[ahead.count] = changed + k * v.field.plane
            ahead.count += 1
    for k in range(v.local.source_count if v.local else 0):
        if (v.local.sources[k].profile and v.local.sources[k].formula < 0
                and ahead.count < MOST_AHEAD):
            ahead.arrays[ahead.count] = v.local.sources[k].profile
            ahead.count += 1


cdef inline bint would_leave_one(const Sweep* s, Py_ssize_t line) noexcept nogil:
    """Whether the next tile would hold one vector of lines, on which a product is slow.

    This tile then hands it a second one.
    """
    return s.tile_lines > 2 * LANES and s.lines - line == s.tile_lines + LANES


cdef void visit(
    const Visit* v, Py_ssize_t first_tile, Py_ssize_t last_tile, real* scratch
) noexcept nogil:
    """Run the waiting flows on some tiles, which are numbered by group and then by line.

    `scratch_needed` in sweeps.py sizes the scratch.
    """
    cdef const Sweep* s = v.sweep
    cdef const Sweep* own
    cdef const TileFlow* flow
    cdef const real* table
    cdef Field f = v.field
    cdef Py_ssize_t _tile, start, c, k, tiles, line = 0, group = 0, planes = f.components * f.parts
    cdef Tile t = Tile(scratch, NULL, NULL, s.tile_plane, 0, 0, 0, f.components, f.parts)
    cdef real* work = scratch + (planes + 1) * t.plane
    cdef real* changed = f.delta if f.delta else f.base
    # One flow by matrices, along lines that lie side by side, can do without a copy of them.
    cdef bint direct = (v.count == 1 and v.flows[0].kind == LINEAR and s.stride > 1 and not s.lone
                        and s.method not in (THROUGH_FOURIER, THROUGH_SINES)
                        and not (v.fresh and changed != v.source))
    cdef Ahead ahead
    if f.delta:
        t.base = work
        work += (planes + 1) * t.plane
    t.profiles = work
    work += (v.local.source_count if v.local else 0) * t.plane
    if first_tile:  # these divisions would show in a small sweep
        tiles = (s.lines + s.tile_lines - 1) // s.tile_lines
        line = first_tile % tiles * s.tile_lines
        group = first_tile // tiles
        line -= LANES * (line > 0 and would_leave_one(s, line - s.tile_lines))
    aim_ahead(v, changed, &ahead)
    for _tile in range(first_tile, last_tile):
        start = group * s.group_stride + line * s.line_stride
        t.lines = min(s.tile_lines, s.lines - line) - LANES * would_leave_one(s, line)
        t.size = s.rows * t.lines
        t.pitch = t.lines
        if direct:
            t.values = changed + start
            t.plane = f.plane
            t.pitch = s.stride
            t.base = f.base + start if f.delta else NULL
        else:
            load_tile(v, t, start)
        if v.local:
            load_profiles(s, v.local, t, start, group * s.lines + line)
        # Narrow tiles share cache lines, and so share the fetching of those that follow.
        if f.plane > CACHED_PLANE and not s.lone and (
            s.tile_lines >= CACHE_LINE or line % CACHE_LINE == 0
        ):
            ahead.rows = s.rows
            ahead.at = start + ahead.width * s.line_stride
            if line + ahead.width >= s.lines:
                ahead.rows = s.rows * (group + 1 < s.groups)
                ahead.at = (group + 1) * s.group_stride
        for k in range(v.count):
            flow = v.flows + k
            if flow.kind == POINTWISE:
                if v.local.ramps:
                    load_ramped_profile(s, v.local, t, flow.numbers, group * s.lines + line)
                if v.local.evaluate:
                    load_moving_profiles(s, v.local, t, flow.numbers, start,
                                         group * s.lines + line, work)
                pointwise(v.local, &t, flow, v.order, work)
            elif flow.kind == LOCAL:
                local_step(v, flow, t, start, work)
            elif flow.kind == DENSITY:
                sum_densities(&t, flow.numbers, t.values + planes * t.plane)
                scatter(s, t.lines, flow.plane + start, t.values + planes * t.plane)
            elif flow.kind == MIXING:
                mix(&t, flow.table, work)
            elif flow.kind == SCALING:
                scale_components(&t, flow.table)
            else:
                own = flow.sweep
                table = flow.table + group * own.shear_group_stride + line * own.shear_line_stride
                for c in range(own.first_component, min(own.last_component, f.components)):
                    if own.method == THROUGH_FOURIER or own.method == THROUGH_SINES:
                        fast_flow(own, &t, c * f.parts * t.plane, table, work, &ahead)
                    else:
                        dense_flow(own, &t, c * f.parts * t.plane, table, work, &ahead)
        for k in range(0 if direct or v.trial else planes):
            scatter(s, t.lines, changed + start + k * f.plane, t.values + k * t.plane)
        line += t.lines
        if line == s.lines:
            line = 0
            group += 1
