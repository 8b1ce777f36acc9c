# Running a convolution's three passes. Like the operators, it checks nothing.

cdef struct ConvolvingJob:
    const KernelTable* kernels
    const Convolving* data
    ConvolvingPass which
    double* scratch
    Py_ssize_t scratch_pitch


cdef void convolving_task(void* data, Py_ssize_t first, Py_ssize_t last, int worker) noexcept nogil:
    cdef ConvolvingJob* job = <ConvolvingJob*>data
    job.kernels.convolve(job.data, job.which, first, last, job.scratch + worker * job.scratch_pitch)


cdef int describe(Waves* w, waves) except -1:
    w.nodes = waves.nodes
    w.modes = waves.modes
    w.blocks = waves.blocks
    w.folded = waves.folded
    w.forward = address(waves.forward)
    w.backward = address(waves.backward)
    if waves.stages is not None:
        w.fft.method = ELSEWHERE
        w.fft.forward = w.forward
        w.twists = w.backward
        w.fft.radices = <int*>address(waves.stages)
        w.fft.stages = waves.stages.shape[1]
    return 0


@cython.final
cdef class Convolution:
    """Replaces a density in `plane` by its field. The engine fills the plane, by `weights`."""
    cdef Convolving data
    cdef ConvolvingJob job
    cdef const double* weights
    cdef Py_ssize_t line_items, table_items
    cdef int threads
    cdef object arrays
    cdef public object middle  # if set, it is called in place of the second pass

    def __cinit__(
        self, kernels, *, waves, pairs, bint packed, plane, plane_strides, vectors, spectrum,
        spectrum_strides, table, scratch, weights, contact, rows,
    ):
        cdef Convolving* c = &self.data
        self.arrays = waves, pairs, plane, spectrum, table, scratch, weights
        describe(&c.first, waves[0])
        describe(&c.last, waves[len(waves) - 1])
        if len(waves) == 3:
            describe(&c.second, waves[1])
        c.pairs = <int*>address(pairs)
        c.pair_count = len(pairs)
        c.packed = packed
        c.plane = address(plane)
        c.spectrum = address(spectrum)
        c.table = address(table)
        (c.node_stride, c.row_stride), c.vectors = plane_strides, vectors
        (c.mode_stride, c.column_stride), c.contact = spectrum_strides, contact
        self.line_items = rows * ((c.vectors + 1) // 2)
        self.table_items = len(table)
        self.threads = len(scratch)
        self.weights = address(weights)
        self.job = ConvolvingJob(<KernelTable*>PyCapsule_GetPointer(kernels, b"gpecore.kernels"), c,
                                 TO_SPECTRUM, address(scratch), scratch[0].nbytes // sizeof(double))

    cdef inline void run_pass(self, ConvolvingPass which, Py_ssize_t items) noexcept nogil:
        self.job.which = which
        share_out(convolving_task, &self.job, items, self.threads)

    cdef void run(self) noexcept nogil:
        self.run_pass(TO_SPECTRUM, self.line_items)
        self.run_pass(THROUGH_TABLE, self.table_items)
        self.run_pass(TO_PLANE, self.line_items)

    def through_table(self):
        with nogil:
            self.run_pass(THROUGH_TABLE, self.table_items)

    def __call__(self):
        with nogil:
            self.run_pass(TO_SPECTRUM, self.line_items)
        (self.middle or self.through_table)()
        with nogil:
            self.run_pass(TO_PLANE, self.line_items)
