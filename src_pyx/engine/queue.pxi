# From the flows of a chain to passes over memory. Flows wait in a queue for as long as they can
# share the tiles of one pass.

cdef inline TileFlow flow_of(Kind kind, const double* table) noexcept nogil:
    return TileFlow(kind, table, NULL, 0, 0, NULL, NULL, NULL)


cdef inline bint share_tiles(const Sweep* a, const Sweep* b) noexcept nogil:
    return a == b or (a.axis == b.axis and a.tile_lines == b.tile_lines and a.groups == b.groups)


cdef inline void open_queue(
    Engine engine, Queue* queue, double* row, int worker, int threads
) noexcept nogil:
    """Start a chain, which runs in `row`. With none, it changes the state in place."""
    queue.space = &engine.space
    queue.worker = worker
    queue.threads = threads
    queue.host = <void*>engine
    queue.reversed = engine.partner is not None
    queue.visit.fresh = True
    queue.visit.field = engine.field
    queue.visit.source = engine.field.base
    if row and engine.whole_chains:
        queue.visit.field.base = row
    else:
        queue.visit.field.delta = row
    queue.visit.trial = False
    queue.visit.order = engine.schedule.order
    queue.visit.sweep = NULL
    queue.visit.local = NULL
    queue.visit.count = 0


cdef void flush(Queue* queue) noexcept nogil:
    """Run the flows that wait, in one pass over memory."""
    cdef Visit* visit = &queue.visit
    if visit.count:
        if not visit.sweep:
            visit.sweep = &(<Engine>queue.host).resting
        share_out(visit_task, queue, (tile_count(visit.sweep) + 1) // 2, queue.threads)
        visit.sweep = NULL
        visit.local = NULL
        visit.count = 0
        visit.fresh = False
        visit.source = visit.field.base


cdef int move_to(Engine engine, Queue* queue, bint crosswise) noexcept nogil:
    """On a split basis, bring the state to the layout in which the next flow can run."""
    cdef void* host = <void*>engine.partner if crosswise else <void*>engine
    cdef bint changes = queue.visit.field.delta != NULL
    if host == queue.host:
        return GPECORE_OK
    flush(queue)
    queue.host = host
    queue.space = &(<Engine>host).space
    queue.visit.field = (<Engine>host).field
    queue.visit.field.delta = (<Engine>host).chains if changes else NULL
    queue.visit.source = queue.visit.field.base
    return GPECORE_OK if changes and queue.visit.fresh else call_cross(engine, crosswise, changes)


cdef inline void enqueue(Queue* queue, TileFlow flow, const Sweep* sweep) noexcept nogil:
    """Add a flow to the pass that waits, or start a new pass if it needs other tiles.

    A flow with no sweep can join a pass along any axis.
    """
    cdef Visit* visit = &queue.visit
    if visit.count == MOST_FLOWS or (
        sweep and visit.sweep and not share_tiles(sweep, visit.sweep)
    ):
        flush(queue)
    flow.sweep = sweep
    visit.flows[visit.count] = flow
    visit.count += 1
    if sweep:
        visit.sweep = sweep


cdef void hand_out(Queue* queue, double* values) noexcept nogil:
    """Run the flows that wait, and copy psi to a plain array."""
    cdef Visit* visit = &queue.visit
    flush(queue)
    if visit.fresh and visit.field.delta:
        memset(visit.field.delta, 0, queue.space.size * sizeof(double))
    elif visit.source != visit.field.base:
        memcpy(visit.field.base, visit.source, queue.space.size * sizeof(double))
    visit.fresh = False
    visit.source = visit.field.base
    (<Engine>queue.host).copy(STORE_SUM if visit.field.delta else STORE, visit.field, values, False)


cdef int flow_by_python(Engine engine, Queue* queue, int index, int slot) noexcept nogil:
    """Run a pass whose function takes a plain array of doubles, and leaves its change there."""
    cdef double* values = <double*>engine.pass_data[index].sweep.forward
    hand_out(queue, values)
    if call_transform(engine, index, slot):
        return GPECORE_CALLBACK_FAILED
    (<Engine>queue.host).copy(LOAD_CHANGE, queue.visit.field, values, False)
    return GPECORE_OK


cdef int linear_flow(Engine engine, Queue* queue, int slot) noexcept nogil:
    """Add each factor of a linear flow.

    The passes that are `turning` commute, or are a palindrome. So they run in alternate orders,
    and each flow starts along the axis on which the last one ended.
    """
    cdef int turn, k
    cdef const Sweep* s
    cdef const double* table
    for turn in range(engine.pass_count):
        k = turn
        if queue.reversed and engine.turning[0] <= turn < engine.turning[1]:
            k = engine.turning[0] + engine.turning[1] - 1 - turn
        s = &engine.pass_data[k].sweep
        table = engine.schedule.tables[k].entries + slot * engine.schedule.tables[k].pitch
        if s.nodes and move_to(engine, queue, engine.pass_data[k].crosswise):
            return GPECORE_CALLBACK_FAILED
        if engine.pass_data[k].kind == SWEEP:
            enqueue(queue, flow_of(LINEAR, table), s)
        elif engine.pass_data[k].kind == MIX:
            enqueue(queue, flow_of(MIXING, table), NULL)
        elif engine.pass_data[k].kind == SCALE:
            enqueue(queue, flow_of(SCALING, table), NULL)
        elif flow_by_python(engine, queue, k, slot):
            return GPECORE_CALLBACK_FAILED
    queue.reversed = not queue.reversed
    return GPECORE_OK


cdef int local_step(Engine engine, Queue* queue, int index, Flow flow) noexcept nogil:
    """Add a local step, for a flow that only closes or only opens."""
    cdef TileFlow entry = flow_of(LOCAL, NULL)
    cdef double time = engine.time + engine.schedule.clocks[flow.slot] * engine.dt
    cdef bint is_folded = (engine.pointwise.data.energy != NULL
                           and index == engine.pointwise.step_count - 1)
    if not (flow.closing or flow.opening) or (is_folded and not engine.careful):
        return GPECORE_OK
    if move_to(engine, queue, False):
        return GPECORE_CALLBACK_FAILED
    entry.step = engine.pointwise.steps + index
    entry.closing = flow.closing * engine.dt
    entry.opening = flow.opening * engine.dt
    if engine.amplitudes:
        entry.numbers = engine.amplitudes + flow.slot * engine.amplitude_count
    if not engine.careful and (
        entry.step.formula != NULL
        or (entry.step.column >= 0 and entry.numbers[entry.step.column] != 0)
    ):
        enqueue(queue, entry, NULL)
        return GPECORE_OK
    hand_out(queue, engine.pointwise.step_values)
    if call_local_step(engine, index, time, 0 if is_folded else entry.closing + entry.opening,
                       engine.schedule.order if flow.closing else 1):
        return GPECORE_CALLBACK_FAILED
    engine.copy(LOAD_CHANGE, queue.visit.field, engine.pointwise.step_values, False)
    return GPECORE_OK


cdef int flow_on_nodes(Engine engine, Queue* queue, Flow flow, bint may_merge) noexcept nogil:
    """Add a pointwise flow, between the local steps that close and those that open.

    One that the pointwise flow takes is only looked at, and before that.
    """
    cdef int k, count = engine.pointwise.step_count
    cdef int apart = count - (engine.pointwise.data.energy != NULL)
    cdef double closing
    for k in range(count):
        closing = flow.closing if k < apart else 1
        if local_step(engine, queue, k, Flow(False, flow.slot, closing, 0)):
            return GPECORE_CALLBACK_FAILED
    if pointwise_flow(engine, queue, flow, may_merge):
        return GPECORE_CALLBACK_FAILED
    for k in range(apart - 1, -1, -1):
        if local_step(engine, queue, k, Flow(False, flow.slot, 0, flow.opening)):
            return GPECORE_CALLBACK_FAILED
    return GPECORE_OK


cdef int pointwise_flow(Engine engine, Queue* queue, Flow flow, bint may_merge) noexcept nogil:
    """Add a pointwise flow. One that opens a step `may_merge` with the one that closed the last."""
    cdef Visit* visit = &queue.visit
    cdef TileFlow entry = flow_of(POINTWISE, NULL)
    cdef double time
    cdef bint settles = engine.pointwise.convolution_count and engine.pointwise.data.changes_density
    entry.closing = flow.closing * engine.dt
    entry.opening = flow.opening * engine.dt
    if (may_merge and not settles and visit.count
            and visit.flows[visit.count - 1].kind == POINTWISE):
        visit.flows[visit.count - 1].closing += entry.closing
        visit.flows[visit.count - 1].opening += entry.opening
        return GPECORE_OK
    if engine.pointwise.convolution_count and move_to(engine, queue, engine.partner is not None):
        return GPECORE_CALLBACK_FAILED
    if engine.samples and engine.pointwise.move is not None:
        if visit.local:  # a flow that waits needs the profiles as they are
            flush(queue)
        time = engine.time + engine.schedule.clocks[flow.slot] * engine.dt
        if call_move(engine, queue.host, time):
            return GPECORE_CALLBACK_FAILED
    if engine.amplitudes:
        entry.numbers = engine.amplitudes + flow.slot * engine.amplitude_count
    if engine.pointwise.convolution_count:
        if convolve(engine, queue):
            return GPECORE_CALLBACK_FAILED
        if settles:
            entry.closing = entry.opening = (entry.closing + entry.opening) / 4
            if settle_fields(engine, queue, entry):
                return GPECORE_CALLBACK_FAILED
            enqueue(queue, entry, NULL)
    enqueue(queue, entry, NULL)
    visit.local = &(<Engine>queue.host).pointwise.data
    return GPECORE_OK


cdef int convolve(Engine engine, Queue* queue) noexcept nogil:
    """Compute the convolved fields. The pass that waits first leaves the densities behind."""
    cdef void** each = engine.pointwise.convolutions
    cdef int k
    for k in range(engine.pointwise.convolution_count):
        enqueue(queue, TileFlow(DENSITY, NULL, (<Convolution>each[k]).weights, 0, 0,
                                (<Convolution>each[k]).data.plane, NULL, NULL), NULL)
    flush(queue)
    for k in range(engine.pointwise.convolution_count):
        if engine.partner is None:
            (<Convolution>each[k]).run()
        elif call_convolution(engine, each[k]):
            return GPECORE_CALLBACK_FAILED
    return GPECORE_OK


cdef int settle_fields(Engine engine, Queue* queue, TileFlow half) noexcept nogil:
    """Make the convolved fields those of the flow's midpoint, which keeps it symmetric in time.

    It is a fixed-point iteration, and each round gains one order.
    """
    cdef int _round
    queue.visit.trial = True
    for _round in range(engine.schedule.order - 1):
        enqueue(queue, half, NULL)
        queue.visit.local = &engine.pointwise.data
        if convolve(engine, queue):
            return GPECORE_CALLBACK_FAILED
    queue.visit.trial = False
    return GPECORE_OK


cdef int enqueue_chain(Engine engine, Queue* queue, int index) noexcept nogil:
    cdef Chain* chain = engine.schedule.chains + index
    cdef Flow flow
    cdef int k, _repeat
    for k in range(chain.count):
        flow = chain.flows[k]
        if flow.linear:
            for _repeat in range(engine.schedule.repeats[flow.slot]):
                if linear_flow(engine, queue, flow.slot):
                    return GPECORE_CALLBACK_FAILED
        elif flow_on_nodes(engine, queue, flow, k == 0):
            return GPECORE_CALLBACK_FAILED
    chain.flows_run += chain.count
    return GPECORE_OK


cdef int run_chain(Engine engine, int index, double* row, int worker, int threads) noexcept nogil:
    """Run one whole chain into `row`."""
    cdef Queue queue
    open_queue(engine, &queue, row, worker, threads)
    if enqueue_chain(engine, &queue, index) or move_to(engine, &queue, False):
        return GPECORE_CALLBACK_FAILED
    flush(&queue)
    return GPECORE_OK
