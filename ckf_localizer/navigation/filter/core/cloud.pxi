# Arithmetic on all the cubature points at once.

cdef struct Cloud:
    # A vector at each cubature point, axis by axis. Points j and n + j are the mean plus and minus
    # √n times row j of the root.
    double axes[3][2 * FULL]
    bint is_wanted[3]


cdef void add_state(double* values, const Belief* belief, int state, double factor) noexcept:
    """Add factor × the state's deviation from its mean, at each point."""
    cdef Py_ssize_t j, n = belief.n, column = belief.column[state]
    cdef double deviation
    factor *= sqrt(n)
    for j in range(column + 1 if factor else 0):
        deviation = factor * belief.root[j * n + column]
        values[j] += deviation
        values[n + j] -= deviation


cdef void fill_state(double* values, const Belief* belief, int state) noexcept:
    """With the state at each point; with zeros for -1."""
    cdef Py_ssize_t j
    cdef double mean = belief.x[state] if state >= 0 else 0
    for j in range(2 * belief.n):
        values[j] = mean
    if state >= 0:
        add_state(values, belief, state, 1)


cdef void add_constant(Cloud* z, const Belief* belief, Vec constant) noexcept:
    cdef Py_ssize_t j, k
    cdef double each[3]
    store(each, constant)
    for k in range(3):
        for j in range(2 * belief.n if z.is_wanted[k] and each[k] else 0):
            z.axes[k][j] += each[k]


cdef void add_slope(Cloud* z, const Belief* belief, int state, Vec slope) noexcept:
    """Add slope × the state's deviation from its mean."""
    cdef int k
    cdef double each[3]
    store(each, slope)
    for k in range(3):
        if z.is_wanted[k] and each[k]:
            add_state(z.axes[k], belief, state, each[k])


cdef Vec add_vector(Cloud* z, const Belief* belief, int first, double factor) noexcept:
    """Add the deviation of factor × three states, and return its mean."""
    cdef int k
    for k in range(3):
        add_slope(z, belief, first + k, times(unit(k), factor))
    return times(load(belief.x + first), factor)


cdef Vec add_turned(Cloud* z, const Belief* belief, Vec v) noexcept:
    """Likewise, of a vector that the error of attitude turns.

    That is to first order. Points on the circle itself would have another mean, and so fake a yaw.
    """
    cdef int k
    for k in range(3):
        add_slope(z, belief, ATTITUDE + k, cross(unit(k), v))
    return v


cdef inline Vec at(const Cloud* z, Py_ssize_t j) noexcept:
    return vec(z.axes[0][j], z.axes[1][j], z.axes[2][j])


cdef inline void put(Cloud* z, Py_ssize_t j, Vec v) noexcept:
    z.axes[0][j], z.axes[1][j], z.axes[2][j] = v.x, v.y, v.z


cdef inline Vec add_term(Cloud* z, const Belief* belief, int state, Vec factor) noexcept:
    """Add the deviation of factor × a state, which may be -1, and return its mean."""
    if state < 0:
        return vec(0, 0, 0)
    add_slope(z, belief, state, factor)
    return times(factor, belief.x[state])


cdef bytes cubature_points(const Belief* belief):
    """The points themselves, each in the full layout."""
    cdef Py_ssize_t j, k, n = belief.n
    cdef double spread = sqrt(n)
    cdef double points[2 * FULL * FULL]
    for j in range(2 * n):
        memcpy(points + j * FULL, belief.x, FULL * sizeof(double))
    for j in range(n):
        for k in range(j, n):
            points[j * FULL + belief.state[k]] += spread * belief.root[j * n + k]
            points[(n + j) * FULL + belief.state[k]] -= spread * belief.root[j * n + k]
    return (<char*> points)[: 2 * n * FULL * sizeof(double)]
