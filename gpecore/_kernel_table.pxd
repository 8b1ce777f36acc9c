# What the engine and the per-instruction-set kernels share.
#
# A state is `components * parts` planes of `plane` reals: real and imaginary parts lie apart,
# and a real state has one part. Padding is zero and stays zero. psi = base + delta, and flows add
# their changes to delta alone; or, where there is no delta, to base.

cdef extern from "precision.h":
    # A float in the kernels of single precision. The engine serves both kinds and reads no value:
    # to it a real is a double, and so it counts memory in words of eight bytes.
    ctypedef double real

cdef enum:
    BLOCK = 1024  # reals of a plane in one item of a sum over the state
    MOST_ESTIMATES = 2
    CHUNK = 256  # nodes that a pointwise flow takes at a time
    MOST_FLOWS = 66  # in one visit

cdef struct Field:
    real* base
    real* delta
    Py_ssize_t plane
    int components
    int parts

cdef enum Method:
    THROUGH_MODES    # backward . table . forward, with a diagonal table
    THROUGH_BLAS     # the same, with the products by BLAS
    THROUGH_FOURIER  # the same, by fast transforms; `forward` holds each stage's roots of unity
    THROUGH_SINES    # the same between walls, where the modes are coupled in `pairs`
    ELSEWHERE        # not by the kernels, which use only its lines
    REAL_MATRIX      # the table is that whole product, (blocks, modes, pitch)
    COMPLEX_MATRIX   # for a product R + i S it is R, -(R + S) and S - R, (blocks, 3, modes, pitch)

# The change (U - 1) psi, on every line along one axis.
cdef struct Sweep:
    Method method
    int axis
    int first_component      # it acts on these
    int last_component
    bint lone                # in 1D: the one line is laid along the rows of the tile
    Py_ssize_t nodes         # along the axis
    Py_ssize_t rows          # of a tile, which holds node i of its lines in row i
    Py_ssize_t stride        # between them in the state
    int blocks               # 2 when folded into even and odd halves, else 1
    Py_ssize_t modes         # per block
    Py_ssize_t pitch         # of the matrices' rows
    const real* forward      # (blocks, modes, pitch); transposed when there is one line
    const real* backward
    Py_ssize_t groups        # the lines come in groups,
    Py_ssize_t group_stride
    Py_ssize_t lines         # this many in each, a multiple of the vector width
    Py_ssize_t line_stride
    Py_ssize_t tile_lines    # lines worked on together
    Py_ssize_t tile_plane    # reals from one plane of a tile to the next
    const int* radices       # of the fast transform
    int stages
    const int* pairs         # rows that hold the wavenumbers k and -k
    Py_ssize_t pair_count
    # A shear's table differs from line to line. shear_pitch is 0 for any other sweep.
    Py_ssize_t shear_pitch
    Py_ssize_t shear_group_stride
    Py_ssize_t shear_line_stride

# strength * profile * |psi|^power, for one component, for all (-1), or (-2) for a stage alone.
cdef struct Source:
    const real* profile      # NULL for 1
    double strength
    double power
    int component
    int amplitude            # index of the time-dependent factor, or -1
    int formula              # if the profile moves, the index of where its formula starts; or -1

# The nodes of a tile, on which a formula is evaluated.
cdef struct Patch:
    const int* places        # (axes, place_pitch): the first node of each line, along each axis
    Py_ssize_t place_pitch
    int axis                 # along which the lines run
    Py_ssize_t rows
    Py_ssize_t lines
    Py_ssize_t nodes         # of each line
    const double* lone_nodes  # in 1D, the coordinates
    bint narrow              # whether the result is of floats
    void* result

ctypedef void (*Evaluate)(const double* formula, const Patch*, double* registers) noexcept nogil

# A formula of the state's own values works on slots of one chunk each: first its inputs, then its
# results. Its prelude is what does not depend on the state.
ctypedef void (*RunFormula)(const double* formula, bint prelude, Py_ssize_t count,
                            double* slots) noexcept nogil

cdef enum Action:
    TURN           # the phases, from all the sources and beta
    TURN_TOGETHER  # the same, where every component feels the same
    DECAY          # one component under one nonlinear source, or (-1) the potentials and beta
    LOSE           # one component, at the rate of a source
    LINK           # two components, by a source whose imaginary part is the next
    MATRIX         # all the components, by the sum of the entries
    ENTRY          # no flow: an entry of that matrix, given as a link is
    SPIN
# One exactly solvable part of a pointwise flow.
cdef struct Stage:
    Action action
    int component
    int other
    int source
    double numbers[2]        # a link's complex factor; or c1 and c2 / 5
    double closing           # its shares of the flow's two lengths
    double opening

# psi_t = -(decay + i turn) (offset + beta . density + sources) psi at every node.
cdef struct Local:
    double decay
    double turn
    int decay_column         # of the amplitude that stands in for `decay`, or -1
    bint changes_density
    bint needs_densities     # to turn the phases
    const double* beta       # (components, components)
    int beta_column          # of the first of the amplitudes that stand in for it, or -1
    bint diluted             # whether amplitude 0 multiplies the densities in every interaction
    const double* energy     # the formula of more mean fields that turn the phases, or NULL
    RunFormula run
    const double* offsets    # (components,)
    Source* sources
    int source_count
    Stage* stages
    int stage_count
    # One source, or -1 for none, is a sum over the axes, and has no plane. For each axis it has
    # a value for every row of a tile, plus one for every line. As many again follow for each of
    # its `ramps`, whose amplitudes lie side by side from `ramp_column` on.
    int separable, ramps, ramp_column
    const real* along[3]
    const real* across[3]
    Evaluate evaluate        # NULL if no profile moves. It always works in double precision
    const int* places[3]     # for the patches of a sweep along each axis
    const double* nodes

# A flow at each node that has no closed form. It is Euler's step where it opens a Strang step, and
# the implicit one where it closes one, which makes the whole symmetric in time.
cdef struct LocalStep:
    const Local* local       # for the rate, the dilution and `run`
    bint of_densities        # the formula gives mean fields, or else psi_t
    const double* formula    # NULL if it is among a flow's numbers, or if Python takes the step
    int column               # the number that says where it starts there, or -1
    const real* planes       # one that is 1 on the nodes and 0 on the padding, then its inputs

cdef enum Kind:
    LINEAR, POINTWISE, LOCAL, MIXING, SCALING
    DENSITY                  # no flow: it writes a weighted sum of the densities to a plane

cdef struct TileFlow:
    Kind kind
    const real* table
    const double* numbers    # a pointwise flow's amplitudes and formulas; a density's weights
    # A pointwise flow closes one Strang step and opens the next, with its stages in reverse.
    double closing
    double opening
    real* plane
    const Sweep* sweep
    const LocalStep* step

# One pass over memory: each tile of a sweep's lines is loaded once, and takes all these flows.
cdef struct Visit:
    const Sweep* sweep
    const Local* local       # NULL if no flow is pointwise
    Field field
    const real* source       # from which base is read: itself, but at the start of a whole chain
    bint fresh               # delta is to be read as zero
    int order                # what is iterated must be right to this order
    bint trial               # the state is left as it was
    int count
    TileFlow flows[MOST_FLOWS]

# From the nodes of one axis to plane waves, and back.
cdef struct Waves:
    Py_ssize_t nodes
    Py_ssize_t modes         # per block
    int blocks               # FFT: even and odd wavenumbers of a padded line. Matrices: +k and -k
    bint folded              # whether the matrices act on the even and odd parts
    Sweep fft                # no stages if it is by matrices
    const real* twists       # exp(-i pi j / modes)
    const real* forward      # (blocks, modes, nodes or their half)
    const real* backward     # the other way round

# A real plane, convolved in place. The spectrum holds a slab for each wavenumber of x that is not
# negative, and in 2D one slab in all. A slab is (vectors along z, rows, real and imaginary, lanes).
cdef struct Convolving:
    Waves first
    Waves second             # no nodes unless in 3D
    Waves last
    const int* pairs         # the first axis's rows of k and -k, or two real ones if `packed`
    Py_ssize_t pair_count
    bint packed              # all is real, so the two parts hold two slabs
    double contact           # the field has this multiple of the density too
    real* plane
    Py_ssize_t node_stride   # in the plane, along the first axis
    Py_ssize_t row_stride    # and along the second
    Py_ssize_t vectors       # along the last axis
    real* spectrum
    Py_ssize_t mode_stride   # in the spectrum, along the first axis
    Py_ssize_t column_stride  # and from one vector along the last axis to the next
    const real* table        # (slabs, rows / lanes, last axis's rows, 1 or 2 if packed, lanes)

cdef enum ConvolvingPass:
    TO_SPECTRUM, THROUGH_TABLE, TO_PLANE

# A Fourier multiplier along one axis of a plain complex array, or the transform one way alone.
cdef struct Multiplying:
    Waves waves
    Py_ssize_t lines
    Py_ssize_t stride        # along a line, in complex numbers
    bint forwards
    bint backwards
    bint adds                # to the result, which it otherwise overwrites
    const double* table      # (lines / lanes, modes, lanes), or NULL
    const double* values
    double* result

# The even and the odd modes of one axis, on half of the nodes of a symmetric quadrature.
cdef struct Quadrature:
    int parities             # 1 for an axis that the problem lacks
    Py_ssize_t modes         # of each parity
    Py_ssize_t nodes
    const double* to_nodes   # (parities, nodes, modes), and for the last axis transposed
    const double* to_modes   # the other way round, with the weights

# The projection of the cubic term. A box of coefficients has the indices (x parity, x mode,
# y parity, y mode, component, real or imaginary, z parity, z mode). Along z, all is whole vectors.
cdef struct Projecting:
    Quadrature axes[3]
    int components
    const double* beta
    double* slabs            # (x node, x parity, the rest of a box)
    double* rows             # (x parity, y parity, y node, component, part, z parity, z mode)
    double* values           # (z parity, x parity, y parity, y node, component, part, z node)

cdef enum Copy:
    LOAD, STORE, STORE_SUM, LOAD_CHANGE

# Between a plain C-ordered array and the planes.
cdef struct Copying:
    Copy what
    Field field
    Py_ssize_t shape[3]
    Py_ssize_t strides[2]
    void* values
    bint narrow              # whether those are reals too, and not doubles

# Weighted sums of chains: the step, and the estimates of its error.
cdef struct Summing:
    real* totals[1 + MOST_ESTIMATES]
    int estimates
    const real* chains       # (count, size): those that are ready
    int count
    Py_ssize_t size
    const real* weights      # (1 + estimates, weight_pitch), from the first of those chains
    int weight_pitch
    bint fresh               # whether the totals are to be read as zero
    const real* base         # is added to the step, unless it is NULL
    bint finish              # whether to take the squared norms. The estimates are then not stored
    int planes
    Py_ssize_t plane
    # The nodes' weights repeat along a plane, times one factor for each period.
    const double* node_weights
    const double* factors
    Py_ssize_t period
    Py_ssize_t period_blocks
    int groups               # of planes, whose norms are kept apart
    double* norms            # (blocks, groups, 1 + MOST_ESTIMATES)

cdef struct KernelTable:
    void (*visit)(const Visit*, Py_ssize_t first_tile, Py_ssize_t last_tile,
                  real* scratch) noexcept nogil
    void (*convolve)(const Convolving*, ConvolvingPass, Py_ssize_t first, Py_ssize_t last,
                     real* scratch) noexcept nogil
    void (*copy)(const Copying*, Py_ssize_t first_row, Py_ssize_t last_row) noexcept nogil
    void (*add_up)(const Summing*, Py_ssize_t first_block, Py_ssize_t last_block) noexcept nogil
    # These are NULL in single precision.
    void (*project)(const Projecting*, const double* box, double* result) noexcept nogil
    void (*multiply)(const Multiplying*, Py_ssize_t first_vector, Py_ssize_t last_vector,
                     double* scratch) noexcept nogil
    Evaluate evaluate
    RunFormula run_formula
