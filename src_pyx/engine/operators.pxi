# What a step is made of, as the plan describes it. These classes check nothing: they turn arrays
# into pointers, and keep the arrays alive.

cdef enum:
    SWEEP, MIX, TRANSFORM

cdef dict METHODS = {
    "modes": THROUGH_MODES,
    "blas": THROUGH_BLAS,
    "fourier": THROUGH_FOURIER,
    "real matrix": REAL_MATRIX,
    "complex matrix": COMPLEX_MATRIX,
}

cdef struct PassData:
    int kind
    Sweep sweep


cdef void* allocate(size_t count, size_t size) except NULL:
    cdef void* memory = calloc(count + 1, size)
    if not memory:
        raise MemoryError
    return memory


cdef class Pass:
    """One factor of the linear flow."""
    cdef PassData data
    cdef object matrices, function

    @staticmethod
    def sweep(
        method, shape, *, nodes, stride, groups, group_stride, lines, line_stride, tile_lines,
        forward=None, backward=None, radices=None, shear=(0, 0, 0),
    ):
        cdef Pass self = Pass()
        cdef Method number = METHODS[method]
        blocks, modes, pitch = shape
        self.matrices = forward, backward, radices
        self.data.kind = SWEEP
        self.data.sweep = Sweep(
            number, nodes, stride, blocks, modes, pitch, address(forward), address(backward),
            groups, group_stride, lines, line_stride, tile_lines, <int*>address(radices),
            0 if radices is None else len(radices), shear[0], shear[1], shear[2],
        )
        return self

    @staticmethod
    def mix():
        cdef Pass self = Pass()
        self.data.kind = MIX
        return self

    @staticmethod
    def transform(function, values):
        """`function(table)` replaces psi, in the unpadded array `values`, by its change."""
        cdef Pass self = Pass()
        self.data.kind = TRANSFORM
        self.data.sweep.forward = address(values)
        self.matrices, self.function = values, function
        return self


cdef class Pointwise:
    """The pointwise flow."""
    cdef Local data
    cdef object arrays, amplitudes, move

    def __cinit__(self, double complex rate, beta, offsets, sources, stages, amplitudes, move):
        self.arrays, self.amplitudes, self.move = (beta, offsets, sources), amplitudes, move
        self.data.decay, self.data.turn = rate.real, rate.imag
        self.data.beta, self.data.offsets = address(beta), address(offsets)
        self.data.source_count, self.data.stage_count = len(sources), len(stages)
        self.data.sources = <Source*>allocate(len(sources), sizeof(Source))
        self.data.stages = <Stage*>allocate(len(stages), sizeof(Stage))
        for k, (profile, strength, power, component, amplitude) in enumerate(sources):
            self.data.sources[k] = Source(address(profile), strength, power, component, amplitude)
        for k, (component, source, share) in enumerate(stages):
            self.data.stages[k] = Stage(component, source, share)

    def __dealloc__(self):
        free(self.data.sources)
        free(self.data.stages)


cdef struct Flow:
    bint linear
    int slot        # of its length in the tables if linear, else of its time in the clocks
    double length   # in steps

cdef struct Chain:
    Flow* flows
    int count
    int flows_run

cdef struct Table:
    const double* entries
    Py_ssize_t pitch


cdef class Schedule:
    """A scheme's chains, their weights, and the tables of their linear flows.

    Row 0 of `weights` gives the step, and each later row an error estimate. A linear flow is
    `repeats[slot]` rounds of all the passes.
    """
    cdef Chain* chains
    cdef Table* tables
    cdef int chain_count, estimate_count
    cdef const double* weights
    cdef const double[::1] clocks
    cdef const int[::1] repeats
    cdef object weight_array, table_arrays

    def __cinit__(self, chains, weights, clocks, tables, repeats):
        self.weight_array, self.table_arrays = weights, tables
        self.weights, self.clocks, self.repeats = address(weights), clocks, repeats
        self.estimate_count = len(weights) - 1
        self.tables = <Table*>allocate(len(tables), sizeof(Table))
        for k, table in enumerate(tables):
            self.tables[k] = Table(address(table), table.strides[0] // sizeof(double))
        self.chains = <Chain*>allocate(len(chains), sizeof(Chain))
        self.chain_count = len(chains)
        for k, chain in enumerate(chains):
            self.chains[k] = Chain(<Flow*>allocate(len(chain), sizeof(Flow)), len(chain), 0)
            for i, (linear, slot, length) in enumerate(chain):
                self.chains[k].flows[i] = Flow(linear, slot, length)

    def __dealloc__(self):
        for k in range(self.chain_count):
            free(self.chains[k].flows)
        free(self.chains)
        free(self.tables)
