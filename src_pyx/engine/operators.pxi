# What a step is made of, as the plan describes it. These classes check nothing: they turn arrays
# into pointers, and keep the arrays alive.

cdef enum:
    SWEEP, MIX, SCALE, TRANSFORM

cdef dict METHODS = {
    "modes": THROUGH_MODES,
    "blas": THROUGH_BLAS,
    "fourier": THROUGH_FOURIER,
    "sines": THROUGH_SINES,
    "elsewhere": ELSEWHERE,
    "real matrix": REAL_MATRIX,
    "complex matrix": COMPLEX_MATRIX,
}

cdef dict ACTIONS = {
    "turn": TURN, "turn together": TURN_TOGETHER, "decay": DECAY, "lose": LOSE, "link": LINK,
    "matrix": MATRIX, "entry": ENTRY, "spin": SPIN,
}

cdef struct PassData:
    int kind
    bint crosswise  # whether it runs in the partner's memory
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
        method, lines, *, shape=(1, 0, 0), forward=None, backward=None, radices=None, pairs=None,
        shear=(0, 0, 0), function=None,
    ):
        """A pass along one axis.

        If it has a `function`, that is called with its table. It must replace psi, in the
        unpadded array `forward`, by its change.
        """
        cdef Pass self = Pass()
        cdef Sweep* s = &self.data.sweep
        self.matrices = (forward, backward, radices, pairs)
        self.function = function
        self.data.kind = TRANSFORM if function else SWEEP
        s.method = METHODS[method]
        (s.axis, s.lone, s.nodes, s.rows, s.stride, s.groups, s.group_stride, s.lines,
         s.line_stride, s.tile_lines, s.tile_plane) = lines
        s.blocks, s.modes, s.pitch = shape
        s.first_component = 0
        s.last_component = INT_MAX
        s.forward = address(forward)
        s.backward = address(backward)
        s.radices = <int*>address(radices)
        s.stages = 0 if radices is None else radices.shape[1]
        s.pairs = <int*>address(pairs)
        s.pair_count = 0 if pairs is None else len(pairs)
        s.shear_pitch, s.shear_group_stride, s.shear_line_stride = shear
        return self

    @staticmethod
    def mix(bint diagonal):
        """A matrix between the components, at every node."""
        cdef Pass self = Pass()
        self.data.kind = SCALE if diagonal else MIX
        return self

    @property
    def calls_python(self):
        return self.data.kind == TRANSFORM

    def crosswise(self):
        """Run in the partner's memory, which has whole lines along x."""
        self.data.crosswise = True

    def only(self, int first, int last):
        """The same sweep, for these components alone."""
        cdef Pass other = Pass()
        other.data = self.data
        other.matrices = self.matrices
        other.function = self.function
        other.data.sweep.first_component = first
        other.data.sweep.last_component = last
        return other


cdef class Pointwise:
    """The pointwise flow."""
    cdef Local data
    cdef object arrays, amplitudes, move, blame
    cdef void** convolutions
    cdef int convolution_count
    cdef LocalStep* steps
    cdef int step_count
    cdef list step_functions
    cdef double* step_values  # which those functions replace by their change
    cdef bint by_python       # whether one of them takes every step

    def __cinit__(
        self, double complex rate, beta, offsets, sources, stages, amplitudes, separable,
        bint diluted, convolutions, bint changes_density, int beta_column, int decay_column,
        ramp_columns,
    ):
        """With `separable`, which has a pair of arrays for each axis, they are the last source."""
        self.arrays = beta, offsets, sources, separable, convolutions
        self.convolutions = <void**>allocate(len(convolutions), sizeof(void*))
        self.convolution_count = len(convolutions)
        for k, convolution in enumerate(convolutions):
            self.convolutions[k] = <void*>(<Convolution?>convolution)
        self.data.changes_density = changes_density
        self.data.needs_densities = len(beta) > 1 or any([source[2] for source in sources])
        self.amplitudes = amplitudes
        self.data.diluted = diluted
        self.data.beta_column = beta_column
        self.data.decay_column = decay_column
        self.data.separable = len(sources) - 1 if separable else -1
        self.data.ramps = len(ramp_columns)
        self.data.ramp_column = ramp_columns.start
        for k, (along, across) in enumerate(separable):
            self.data.along[k] = address(along)
            self.data.across[k] = address(across)
        self.data.decay = rate.real
        self.data.turn = rate.imag
        self.data.beta = address(beta)
        self.data.offsets = address(offsets)
        self.data.source_count = len(sources)
        self.data.stage_count = len(stages)
        self.data.sources = <Source*>allocate(len(sources), sizeof(Source))
        self.data.stages = <Stage*>allocate(len(stages), sizeof(Stage))
        for k, (profile, strength, power, component, amplitude, formula) in enumerate(sources):
            self.data.sources[k] = Source(
                address(profile), strength, power, component, amplitude, formula)
        for k, (action, component, other, source, numbers, closing, opening) in enumerate(stages):
            self.data.stages[k] = Stage(ACTIONS[action], component, other, source,
                                        [numbers[0], numbers[1]], closing, opening)

    def set_moving(self, kernels, places, nodes, move, blame):
        """Let profiles move: by formulas that these kernels evaluate, or by calls of `move`."""
        self.arrays += places, nodes
        self.data.evaluate = (
            <KernelTable*>PyCapsule_GetPointer(kernels, b"gpecore.kernels")).evaluate
        for k, each in enumerate(places):
            self.data.places[k] = <int*>address(each)
        self.data.nodes = address(nodes)
        self.move = move
        self.blame = blame

    def set_local_steps(self, kernels, steps, values, energy):
        """Add flows that are taken before this one, and in reverse after it.

        Any `energy` is the formula of the last, which this flow then takes along with its phases.
        """
        self.arrays += steps, values, energy
        self.data.run = (
            <KernelTable*>PyCapsule_GetPointer(kernels, b"gpecore.kernels")).run_formula
        self.data.energy = address(energy)
        self.data.needs_densities = self.data.needs_densities or energy is not None
        self.steps = <LocalStep*>allocate(len(steps), sizeof(LocalStep))
        self.step_count = len(steps)
        self.step_functions = [step[0] for step in steps]
        self.step_values = address(values)
        for k, (_, of_densities, formula, column, planes) in enumerate(steps):
            self.steps[k] = LocalStep(&self.data, of_densities, address(formula), column,
                                      address(planes))
            self.by_python = self.by_python or (formula is None and column < 0)

    def __dealloc__(self):
        free(self.steps)
        free(self.data.sources)
        free(self.data.stages)
        free(self.convolutions)


cdef struct Flow:
    bint linear
    int slot        # of its length in the tables if linear, else of its time in the clocks
    double closing  # the two lengths of a pointwise flow, in steps
    double opening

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
    cdef int chain_count, estimate_count, order
    cdef const char* weights
    cdef Py_ssize_t weight_bytes
    cdef const double[::1] clocks
    cdef const int[::1] repeats
    cdef object weight_array, table_arrays

    def __cinit__(self, chains, weights, clocks, tables, repeats, order):
        self.weight_array = weights
        self.table_arrays = tables
        self.weights = <char*>address(weights)
        self.weight_bytes = weights.itemsize
        self.clocks = clocks
        self.repeats = repeats
        self.estimate_count = len(weights) - 1
        self.order = order
        self.tables = <Table*>allocate(len(tables), sizeof(Table))
        for k, table in enumerate(tables):
            self.tables[k] = Table(address(table), table.strides[0] // sizeof(double))
        self.chains = <Chain*>allocate(len(chains), sizeof(Chain))
        self.chain_count = len(chains)
        for k, chain in enumerate(chains):
            self.chains[k] = Chain(<Flow*>allocate(len(chain), sizeof(Flow)), len(chain), 0)
            for i, (linear, slot, closing, opening) in enumerate(chain):
                self.chains[k].flows[i] = Flow(linear, slot, closing, opening)

    cdef const double* weights_from(self, int chain) noexcept nogil:
        return <const double*>(self.weights + chain * self.weight_bytes)

    def __dealloc__(self):
        for k in range(self.chain_count):
            free(self.chains[k].flows)
        free(self.chains)
        free(self.tables)
