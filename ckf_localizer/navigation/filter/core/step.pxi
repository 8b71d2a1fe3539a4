# One step of a belief, laid out as a stack: n odd rows, n even rows, then noise rows.

cdef struct Step:
    int rows
    int slow  # the stack leaves out so many columns, whose states only decay and wander
    double keep[SLOW_SIZE]  # of each of those: the factor on it
    double wander[SLOW_SIZE]  # and the sigma that is added
    double unwandered_s
    double stack[(2 * FULL + MAX_NOISES) * FULL]
    double mean[FULL]  # for each column; the attitude's is a deviation from the increment's


cdef inline double* noise_row(Step* step, int n) noexcept:
    """A new row of zeros, to be indexed by the belief's columns."""
    cdef int m = n - step.slow
    step.rows += 1
    memset(step.stack + (step.rows - 1) * m, 0, m * sizeof(double))
    return step.stack + (step.rows - 1) * m - step.slow


cdef int lay_out_change(const Belief* belief, tuple change, Step* step) except -1:
    """A linear change at one instant: see `Filter.change`."""
    cdef Py_ssize_t j, k, target, source, n = belief.n
    cdef double factor
    cdef double* row
    moves, shifts, noises = change
    if len(noises) > MAX_NOISES:
        raise ValueError(f"at most {MAX_NOISES} noises")
    step.rows, step.slow, step.unwandered_s = 2 * n, 0, belief.unwandered_s
    memcpy(step.stack, belief.root, n * n * sizeof(double))
    memset(step.stack + n * n, 0, n * n * sizeof(double))
    for k in range(n):
        step.mean[k] = belief.x[belief.state[k]]
    for target, source, factor in moves:
        target, source = column_of(belief, target), column_of(belief, source)
        step.mean[target] += factor * belief.x[belief.state[source]]
        for j in range(n):
            step.stack[j * n + target] += factor * belief.root[j * n + source]
    if shifts is not None:
        for target, factor in dict(shifts).items():
            step.mean[column_of(belief, target)] += factor
    for noise in noises:
        if not isinstance(noise, dict):
            raise TypeError("a noise is a dict of states and sigmas")
        row = noise_row(step, n)
        for target, factor in (<dict> noise).items():
            row[column_of(belief, target)] = factor
    return 0


cdef int column_of(const Belief* belief, int state) except -1:
    if not 0 <= state < FULL or belief.column[state] < 0:
        raise ValueError(f"state {state} is not estimated by this filter")
    return belief.column[state]


cdef void take_mean(Belief* belief, const Step* step) noexcept:
    """Adopt the step's mean. The attitude's part waits in `x` for `shift_mean`."""
    cdef Py_ssize_t k
    belief.unwandered_s = step.unwandered_s
    for k in range(belief.n):
        belief.x[belief.state[k]] = step.mean[k]


cdef void take_root(Belief* belief, Step* step) noexcept:
    """The slow columns are triangular already, so only their noise has to be folded in."""
    cdef Py_ssize_t j, k, count = 0, n = belief.n, slow = step.slow, m = n - slow
    cdef double noises[SLOW_SIZE * FULL]
    cdef double work[FULL]
    cdef double* root = belief.root
    for k in range(slow):
        for j in range(k + 1 if step.keep[k] != 1 else 0):
            root[j * n + k] *= step.keep[k]
    for j in range(slow):
        memcpy(root + j * n + slow, step.stack + j * m, m * sizeof(double))
        if step.wander[j]:
            memset(noises + count * n, 0, n * sizeof(double))
            noises[count * n + j] = step.wander[j]
            count += 1
        if count:
            reflect(root + j * n, noises, count, n, j, work)
    cdef double* rest = step.stack + (slow - count) * m  # over rows that have been taken
    for j in range(count):
        memcpy(rest + j * m, noises + j * n + slow, m * sizeof(double))
    triangularise(rest, step.rows - slow + count, m, work)
    for j in range(m):
        memcpy(root + (slow + j) * n + slow, rest + j * m, m * sizeof(double))


cdef int widen(const Belief* belief, const Step* step, double* stack, int width) noexcept:
    """Write the step with all its columns into rows that begin `width` apart. Returns how many."""
    cdef Py_ssize_t j, k, n = belief.n, slow = step.slow, m = n - slow, rows = step.rows
    memset(stack, 0, (rows + slow) * width * sizeof(double))
    for j in range(rows):
        memcpy(stack + j * width + slow, step.stack + j * m, m * sizeof(double))
    for k in range(slow):
        for j in range(k + 1):
            stack[j * width + k] = step.keep[k] * belief.root[j * n + k]
        if step.wander[k]:
            stack[rows * width + k] = step.wander[k]
            rows += 1
    return rows
