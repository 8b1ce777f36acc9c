# The engine's calls back into Python. Each returns a status, and keeps any exception until the loop
# has unwound.

cdef int call_transform(Engine engine, int index, int slot) noexcept with gil:
    """A linear flow along one axis, by SciPy."""
    try:
        (<Pass>engine.passes[index]).function(engine.schedule.table_arrays[index][slot])
    except BaseException as error:
        return engine.fail(error)
    return GPECORE_OK


cdef int call_cross(Engine engine, bint outwards, bint changes) noexcept with gil:
    """Transpose the state, or its change, between the ranks of a split basis."""
    try:
        engine.cross(outwards, changes, engine.swapped)
    except BaseException as error:
        return engine.fail(error)
    return GPECORE_OK


cdef int call_total(Engine engine) noexcept with gil:
    """Sum the squared norms over the ranks of a split basis."""
    try:
        engine.squares = engine.total(engine.squares)
    except BaseException as error:
        return engine.fail(error)
    return GPECORE_OK


cdef int call_convolution(Engine engine, void* convolution) noexcept with gil:
    try:
        (<object>convolution)()
    except BaseException as error:
        return engine.fail(error)
    return GPECORE_OK


cdef int call_move(Engine engine, void* host, double time) noexcept with gil:
    """Sample the moving profiles that have no formula, at this time."""
    try:
        (<Engine>host).pointwise.move(time)
    except BaseException as error:
        return engine.fail(error)
    return GPECORE_OK


cdef int call_local_step(Engine engine, int index, double time, double span,
                         int rounds) noexcept with gil:
    try:
        engine.pointwise.step_functions[index](time, span, rounds)
    except BaseException as error:
        return engine.fail(error)
    return GPECORE_OK


cdef int call_refill(Engine engine) noexcept with gil:
    try:
        engine.refill(engine.time)
    except BaseException as error:
        return engine.fail(error)
    return GPECORE_OK


cdef int call_blame(Engine engine) noexcept with gil:
    """After a step that is not finite, raise the error of any formula that is not finite either."""
    try:
        if engine.pointwise.blame is not None:
            engine.pointwise.blame()
    except BaseException as error:
        return engine.fail(error)
    return GPECORE_OK


cdef int call_amplitudes(Engine engine, double start, long long count) noexcept with gil:
    """Tabulate the functions of time, and the moving profiles' formulas, for this many steps."""
    try:
        steps = np.arange(engine.step, engine.step + count)[:, None]
        times = start + (steps + engine.schedule.clocks) * engine.dt
        table, engine.samples, engine.holds_pause = engine.pointwise.amplitudes(times)
        engine.amplitude_table = table
        engine.amplitude_count = table.shape[2]
        engine.amplitudes = address(table)
    except BaseException as error:
        return engine.fail(error)
    return GPECORE_OK


cdef int call_exchange(Engine engine) noexcept with gil:
    """Sum the step over the ranks that share its chains."""
    try:
        engine.exchange(engine.swapped)
    except BaseException as error:
        return engine.fail(error)
    return GPECORE_OK


cdef int call_blas_limit(Engine engine, bint hold) noexcept with gil:
    try:
        if hold:
            engine.blas_limit.__enter__()
        else:
            engine.blas_limit.__exit__()
    except BaseException as error:
        return engine.fail(error)
    return GPECORE_OK


cdef int check_signals(Engine engine) noexcept with gil:
    try:
        PyErr_CheckSignals()
    except BaseException as error:
        return engine.fail(error)
    return GPECORE_OK
