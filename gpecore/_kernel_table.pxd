# What the engine and the per-instruction-set kernels share.
#
# A state is `components * parts` planes of `plane` doubles: real and imaginary parts lie apart,
# and a real state has one part. Padding is zero and stays zero. Every flow reads
# psi = base + delta and adds its change to delta alone.

cdef enum:
    CHUNK = 256  # nodes that a pointwise flow takes at a time
    FOURIER_LINES = 8  # in a tile of fast transforms: one cache line across

cdef struct Field:
    const double* base
    double* delta
    Py_ssize_t plane
    int components
    int parts

cdef enum Method:
    THROUGH_MODES    # backward . table . forward, with a diagonal table
    THROUGH_BLAS     # the same, with the products by BLAS
    THROUGH_FOURIER  # the same, by fast transforms; `forward` holds the roots of unity
    REAL_MATRIX      # the table is that whole product, (blocks, modes, pitch)
    COMPLEX_MATRIX   # for a product R + i S it is R, -(R + S) and S - R, (blocks, 3, modes, pitch)

# delta += (U - 1) psi, on every line along one axis.
cdef struct Sweep:
    Method method
    Py_ssize_t nodes         # along the axis
    Py_ssize_t stride        # between them
    int blocks               # 2 when folded into even and odd halves, else 1
    Py_ssize_t modes         # per block
    Py_ssize_t pitch         # of the matrices' rows
    const double* forward    # (blocks, modes, pitch); transposed when there is one line
    const double* backward
    Py_ssize_t groups        # the lines come in groups,
    Py_ssize_t group_stride
    Py_ssize_t lines         # this many in each: 1, or a multiple of the vector width
    Py_ssize_t line_stride
    Py_ssize_t tile_lines    # lines worked on together
    const int* radices       # of the fast transform
    int stages
    # A shear's table differs from line to line. shear_pitch is 0 for any other sweep.
    Py_ssize_t shear_pitch
    Py_ssize_t shear_group_stride
    Py_ssize_t shear_line_stride

# strength * profile * |psi|^power, for one component or (-1) for all.
cdef struct Source:
    const double* profile    # NULL for 1
    double strength
    double power
    int component
    int amplitude            # index of the time-dependent factor, or -1

# One exactly solvable part of a dissipative pointwise flow.
cdef struct Stage:
    int component
    int source               # a nonlinear source, or -1 for the potentials and beta
    double share             # of the flow's length

# psi_t = -(decay + i turn) (offset + beta . density + sources) psi at every node.
cdef struct Local:
    double decay
    double turn
    const double* beta       # (components, components)
    const double* offsets    # (components,)
    Source* sources
    int source_count
    Stage* stages
    int stage_count

cdef struct KernelTable:
    void (*sweep)(const Sweep*, const Field*, const double* table, Py_ssize_t first_tile,
                  Py_ssize_t last_tile, double* scratch) noexcept nogil
    void (*pointwise)(const Local*, const Field*, double length, const double* amplitudes,
                      Py_ssize_t start, Py_ssize_t stop, double* scratch) noexcept nogil
    void (*mix)(const Field*, const double* matrix, Py_ssize_t start,
                Py_ssize_t stop) noexcept nogil
    void (*accumulate)(double* total, const double* values, double weight, bint fresh,
                       Py_ssize_t count) noexcept nogil
    double (*weighted_squares)(const double* values, const double* weights,
                               Py_ssize_t count) noexcept nogil
