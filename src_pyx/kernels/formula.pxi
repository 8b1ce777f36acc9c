# A user's formula, on the nodes of one tile. Each instruction works on a chunk of nodes at a time,
# so that interpreting it costs little beside the arithmetic, as in numexpr.
#
# A formula is an array of doubles: the number of instructions, then for each its operation, the
# register of its result and three operands, and then data. An operand from 0 up is a register, and
# a negative one is minus the index of a number in that array. `_formulas/compiling.py` writes them.
#
# A formula of the state's own values starts with three numbers: its instructions, those of its
# prelude, and its planes. Its registers are a `RunFormula`'s slots. `_formulas/assembling.py`
# writes those.

cdef enum Operation:
    ALONG, NODES  # the values at some index of the formula along an axis; a lone axis's nodes
    ADD, SUBTRACT, MULTIPLY, DIVIDE, MAXIMUM, LESS, EQUAL, WHERE
    MULTIPLY_ADD, MULTIPLY_SUBTRACT  # c + a b, and c - a b
    ABSOLUTE, SQRT, EXP, LOG, SIN, COS, TANH
    BY_LIBRARY  # and from here on, a function of the C library

ctypedef double (*Unary)(double) noexcept nogil
ctypedef double (*Binary)(double, double) noexcept nogil

cdef extern from * nogil:
    """
    static double (*const UNARY[])(double) = {
        log1p, log2, log10, expm1, cbrt, tan, asin, acos, atan, sinh, asinh, erf, erfc, floor,
        ceil, rint};
    static double (*const BINARY[])(double, double) = {pow, atan2, fmod};
    enum { UNARY_COUNT = sizeof UNARY / sizeof *UNARY };
    """
    enum: UNARY_COUNT
    const Unary* UNARY
    const Binary* BINARY

cdef enum:
    INSTRUCTION = 5  # numbers

# By the names of NumPy's and SciPy's ufuncs, in the same order.
operations = {name: code for code, name in enumerate("""
    along nodes add subtract multiply divide maximum less equal where multiply_add multiply_subtract
    absolute sqrt exp log sin cos tanh
    log1p log2 log10 expm1 cbrt tan arcsin arccos arctan sinh arcsinh erf erfc floor ceil rint
    power arctan2 fmod
""".split())}

cdef struct Operand:
    const double* values
    Py_ssize_t mask  # on the index: no bits for one vector that stands for all the nodes


cdef inline vec exponential(vec x) noexcept nogil:
    """exp(x), with its overflow to infinity and its underflow to zero."""
    x = larger(splat(-800), smaller(splat(800), x))
    cdef vec doublings = nearest_integer(x * M_LOG2E), half = nearest_integer(0.5 * doublings)
    cdef vec scale = power_of_two(half)
    return (scale + scale * exp_of_rest(x, doublings)) * power_of_two(doublings - half)


cdef inline vec logarithm(vec x) noexcept nogil:
    """The C library takes zero, what is negative, and the ends of the range."""
    cdef double values[LANES]
    cdef int lane
    if all_within(where_less(x, splat(1e-300), splat(NAN), x), 1e300):
        return log_of_sum(x, splat(0))
    store(values, x)
    for lane in range(LANES):
        values[lane] = log(values[lane])
    return load(values)


cdef inline vec sine_or_cosine(vec angle, bint cosine) noexcept nogil:
    """By taking off whole half turns, or for the cosine a quarter turn fewer."""
    cdef Complex turn
    if not all_within(angle, WIDE_ANGLE):
        turn = huge_turn_minus_one(angle)
        return turn.re + 1.0 if cosine else turn.im
    cdef vec count = nearest_integer(angle * M_1_PI + 0.5 * cosine)
    cdef vec sine = sine_by_series(less_half_turns(angle, count - 0.5 * cosine), WIDE_TERMS)
    return where_equal(nearest_integer(0.5 * count), 0.5 * count, sine, -sine)


cdef inline vec result_of(Operation operation, vec a, vec b, vec c) noexcept nogil:
    """As in NumPy, with 0 and 1 for false and true."""
    if operation == ADD:
        return a + b
    if operation == SUBTRACT:
        return a - b
    if operation == MULTIPLY:
        return a * b
    if operation == MULTIPLY_ADD:
        return c + a * b
    if operation == MULTIPLY_SUBTRACT:
        return c - a * b
    if operation == DIVIDE:
        return a / b
    if operation == MAXIMUM:
        return where_equal(a, a, larger(a, b), a)
    if operation == LESS:
        return where_less(a, b, splat(1), splat(0))
    if operation == EQUAL:
        return where_equal(a, b, splat(1), splat(0))
    if operation == WHERE:
        return where_equal(a, splat(0), c, b)
    if operation == ABSOLUTE:
        return magnitude(a)
    if operation == SQRT:
        return root(a)
    if operation == EXP:
        return exponential(a)
    if operation == LOG:
        return logarithm(a)
    if operation == TANH:
        b = exp_minus_one(2.0 * a)
        return b / (b + 2.0)
    return sine_or_cosine(a, operation == COS)


cdef inline void run_on_vectors(
    Operation operation, Operand a, Operand b, Operand c, Py_ssize_t count, double* result
) noexcept nogil:
    cdef Py_ssize_t i
    for i from 0 <= i < count by LANES:
        store(result + i, result_of(operation, load(a.values + (i & a.mask)),
                                    load(b.values + (i & b.mask)), load(c.values + (i & c.mask))))


cdef inline void run_product(
    Operation operation, Operand a, Operand b, Operand c, Py_ssize_t count, double* result
) noexcept nogil:
    """The same where loads are most of the cost. The commonest cases get loops of their own."""
    cdef vec factor = load(a.values)
    cdef Py_ssize_t i
    if not b.mask or not (c.mask or operation == MULTIPLY):
        run_on_vectors(operation, a, b, c, count, result)
    elif a.mask:
        for i from 0 <= i < count by LANES:
            store(result + i, result_of(operation, load(a.values + i), load(b.values + i),
                                        factor if operation == MULTIPLY else load(c.values + i)))
    else:
        for i from 0 <= i < count by LANES:
            store(result + i, result_of(operation, factor, load(b.values + i),
                                        factor if operation == MULTIPLY else load(c.values + i)))


cdef void run_operation(
    int operation, Operand a, Operand b, Operand c, Py_ssize_t count, double* result
) noexcept nogil:
    """Each operation on vectors gets its own copy of the loop."""
    cdef Py_ssize_t i
    cdef int function = operation - BY_LIBRARY
    if function >= UNARY_COUNT:
        for i in range(count):
            result[i] = BINARY[function - UNARY_COUNT](a.values[i & a.mask], b.values[i & b.mask])
    elif function >= 0:
        for i in range(count):
            result[i] = UNARY[function](a.values[i & a.mask])
    elif operation == ADD:
        run_on_vectors(ADD, a, b, c, count, result)
    elif operation == SUBTRACT:
        run_on_vectors(SUBTRACT, a, b, c, count, result)
    elif operation == MULTIPLY:
        run_product(MULTIPLY, a, b, c, count, result)
    elif operation == MULTIPLY_ADD:
        run_product(MULTIPLY_ADD, a, b, c, count, result)
    elif operation == MULTIPLY_SUBTRACT:
        run_product(MULTIPLY_SUBTRACT, a, b, c, count, result)
    elif operation == DIVIDE:
        run_on_vectors(DIVIDE, a, b, c, count, result)
    elif operation == MAXIMUM:
        run_on_vectors(MAXIMUM, a, b, c, count, result)
    elif operation == LESS:
        run_on_vectors(LESS, a, b, c, count, result)
    elif operation == EQUAL:
        run_on_vectors(EQUAL, a, b, c, count, result)
    elif operation == WHERE:
        run_on_vectors(WHERE, a, b, c, count, result)
    elif operation == ABSOLUTE:
        run_on_vectors(ABSOLUTE, a, b, c, count, result)
    elif operation == SQRT:
        run_on_vectors(SQRT, a, b, c, count, result)
    elif operation == EXP:
        run_on_vectors(EXP, a, b, c, count, result)
    elif operation == LOG:
        run_on_vectors(LOG, a, b, c, count, result)
    elif operation == SIN:
        run_on_vectors(SIN, a, b, c, count, result)
    elif operation == COS:
        run_on_vectors(COS, a, b, c, count, result)
    else:
        run_on_vectors(TANH, a, b, c, count, result)


cdef inline Operand operand_of(
    double code, const double* formula, const double* registers, double* spare
) noexcept nogil:
    if code >= 0:
        return Operand(registers + <Py_ssize_t>code * CHUNK, -1)
    store(spare, splat(formula[<Py_ssize_t>-code]))
    return Operand(spare, 0)


cdef inline void run_instruction(
    const double* code, const double* formula, Py_ssize_t count, double* registers
) noexcept nogil:
    cdef vec aligned[3]
    cdef double* numbers = <double*>aligned
    run_operation(<int>code[0], operand_of(code[2], formula, registers, numbers),
                  operand_of(code[3], formula, registers, numbers + LANES),
                  operand_of(code[4], formula, registers, numbers + 2 * LANES), count,
                  registers + <Py_ssize_t>code[1] * CHUNK)


cdef void run_formula(
    const double* formula, bint prelude, Py_ssize_t count, double* slots
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(0 if prelude else <Py_ssize_t>formula[1], <Py_ssize_t>formula[prelude]):
        run_instruction(formula + 3 + INSTRUCTION * k, formula, count, slots)


cdef void spread(
    const double* values, int axis, const Patch* patch, Py_ssize_t first, Py_ssize_t rows,
    double* result,
) noexcept nogil:
    """Values along one axis, on some rows of a tile. Padding repeats the last node."""
    cdef Py_ssize_t i, j, lines = patch.lines
    cdef const int* places = patch.places + axis * patch.place_pitch
    cdef vec each
    if axis == patch.axis:
        for i in range(rows):
            each = splat(values[min(first + i, patch.nodes - 1)])
            for j from 0 <= j < lines by LANES:
                store(result + i * lines + j, each)
        return
    for j in range(lines):
        result[j] = values[places[j]]
    for j from 0 <= j < lines by LANES:
        each = load(result + j)
        for i in range(1, rows):
            store(result + i * lines + j, each)


cdef void evaluate(const double* formula, const Patch* patch, double* registers) noexcept nogil:
    """Write the last instruction's result for each node of the patch."""
    cdef Py_ssize_t first, i, k, rows, count, at, most = CHUNK // patch.lines
    cdef const double* code
    cdef double* result = registers
    for first from 0 <= first < patch.rows by most:
        rows = min(most, patch.rows - first)
        at = first * patch.lines
        count = rows * patch.lines
        for k in range(<Py_ssize_t>formula[0]):
            code = formula + 1 + INSTRUCTION * k
            result = registers + <Py_ssize_t>code[1] * CHUNK
            if <int>code[0] == ALONG:
                spread(formula + <Py_ssize_t>code[2], <int>code[3], patch, first, rows, result)
            elif <int>code[0] == NODES:
                memcpy(result, patch.lone_nodes + at, count * sizeof(double))
            else:
                run_instruction(code, formula, count, registers)
        if patch.narrow:
            for i in range(count):
                (<float*>patch.result)[at + i] = <float>result[i]
        else:
            memcpy(<double*>patch.result + at, result, count * sizeof(double))
