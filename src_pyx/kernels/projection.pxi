# The cubic term of a box of modes, one slab of nodes at a time. Even and odd parts stay apart until
# the nodes are reached, which halves every product.


cdef inline void sums_and_differences(int count, vec* values) noexcept nogil:
    """Between the parts of each parity, and the values at the mirror images of a node."""
    cdef int i, level
    cdef vec first
    for level in range(3):
        for i in range(count):
            if 1 << level < count and not i >> level & 1:
                first = values[i]
                values[i] = first + values[i + (1 << level)]
                values[i + (1 << level)] = first - values[i + (1 << level)]


cdef inline void cube_of(
    int images, int components, const Projecting* p, vec* psi, vec* densities
) noexcept nogil:
    cdef Py_ssize_t row, z, width = p.axes[2].nodes
    cdef Py_ssize_t block = p.axes[1].nodes * 2 * components * width
    cdef double* start
    cdef vec field
    cdef int r, i, c, other
    for row in range(p.axes[1].nodes):
        for z from 0 <= z < width by LANES:
            start = p.values + row * 2 * components * width + z
            for r in range(2 * components):
                for i in range(images):
                    psi[r * images + i] = load(start + r * width + i * block)
                sums_and_differences(images, psi + r * images)
            for i in range(images):
                for c in range(components):
                    densities[c] = density_of(Complex(psi[2 * c * images + i],
                                                      psi[(2 * c + 1) * images + i]))
                for c in range(components):
                    field = p.beta[c * components] * densities[0]
                    for other in range(1, components):
                        field = field + p.beta[c * components + other] * densities[other]
                    for r in range(2 * c, 2 * c + 2):
                        psi[r * images + i] = field * psi[r * images + i]
            for r in range(2 * components):
                sums_and_differences(images, psi + r * images)
                for i in range(images):
                    store(start + r * width + i * block, psi[r * images + i])


cdef void cube(const Projecting* p, int images) noexcept nogil:
    cdef vec psi[16]
    cdef vec* spare = <vec*>p.rows  # which is free until the way back
    if p.components > 1:
        cube_of(images, p.components, p, spare, spare + 2 * p.components * images)
    elif images == 8:
        cube_of(8, 1, p, psi, spare)
    elif images == 4:
        cube_of(4, 1, p, psi, spare)
    else:
        cube_of(2, 1, p, psi, spare)


cdef void project(const Projecting* p, const double* box, double* result) noexcept nogil:
    cdef const Quadrature* x = &p.axes[0]
    cdef const Quadrature* y = &p.axes[1]
    cdef const Quadrature* z = &p.axes[2]
    cdef Py_ssize_t node, k, blocks = x.parities * y.parities, row = 4 * p.components * z.modes
    cdef Py_ssize_t half = y.parities * y.modes * row, lines = blocks * y.nodes * 2 * p.components
    cdef double* slab
    cdef Ahead none
    none.rows = 0
    for k in range(x.parities):
        small_product(x.nodes, half, x.modes, x.to_nodes + k * x.nodes * x.modes, x.modes,
                      box + k * x.modes * half, half, p.slabs + k * half, x.parities * half, &none)
    for node in range(x.nodes):
        slab = p.slabs + node * x.parities * half
        for k in range(blocks):
            small_product(y.nodes, row, y.modes, y.to_nodes + k % y.parities * y.nodes * y.modes,
                          y.modes, slab + k * y.modes * row, row, p.rows + k * y.nodes * row, row,
                          &none)
        for k in range(2):
            small_product(lines, z.nodes, z.modes, p.rows + k * z.modes, 2 * z.modes,
                          z.to_nodes + k * z.nodes * z.modes, z.nodes,
                          p.values + k * lines * z.nodes, z.nodes, &none)
        cube(p, 2 * blocks)
        for k in range(2):
            small_product(lines, z.modes, z.nodes, p.values + k * lines * z.nodes, z.nodes,
                          z.to_modes + k * z.nodes * z.modes, z.modes, p.rows + k * z.modes,
                          2 * z.modes, &none)
        for k in range(blocks):
            small_product(y.modes, row, y.nodes, y.to_modes + k % y.parities * y.nodes * y.modes,
                          y.nodes, p.rows + k * y.nodes * row, row, slab + k * y.modes * row, row,
                          &none)
    for k in range(x.parities):
        small_product(x.modes, half, x.nodes, x.to_modes + k * x.nodes * x.modes, x.nodes,
                      p.slabs + k * half, x.parities * half, result + k * x.modes * half, half,
                      &none)
