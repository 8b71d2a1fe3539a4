# Yaw and the skew show only through motion, and the filter knows that motion only by its own noisy
# estimate. Taken at its word, the noise would teach both states, even at rest. So an update counts
# for such a state by the share of its slope that stands clear of the noise: a partial update.

cdef double CLEAR_SLOPE = 4.0  # a squared slope this many times its noise is still put down to it
cdef double SETTLING_S = 1.0  # for about this long, a false acceleration adds to a slope


cdef struct Restraint:
    int column  # -1 where the state is not estimated
    double variance  # before the update
    double shown  # from 0 to 1


cdef inline double covariance_with(const Belief* belief, int column, const double* rows, int stride) noexcept:
    """Of one state with what has this deviation in each row of the root."""
    cdef Py_ssize_t j
    cdef double total = 0
    for j in range(column + 1):
        total += belief.root[j * belief.n + column] * rows[j * stride]
    return total


cdef inline double square_sum(const double* rows, int count, int stride) noexcept:
    cdef Py_ssize_t j
    cdef double total = 0
    for j in range(count):
        total += rows[j * stride] * rows[j * stride]
    return total


cdef double levelling_variance(const Belief* belief) noexcept:
    """Of the horizontal acceleration, from the errors of tilt and of the accelerometer's bias."""
    cdef Py_ssize_t j, tilt = belief.column[<int> ATTITUDE], bias = belief.column[<int> ACCEL_BIAS]
    cdef const double* row
    cdef Vec error
    cdef double total = 0
    if tilt < 0 or bias < 0:
        return 0
    for j in range(tilt + 2):
        row = belief.root + j * belief.n
        error = rotate(belief.attitude, load(row + bias)) if j < bias + 3 else vec(0, 0, 0)
        total += (belief.gravity * row[tilt + 1] - error.x) ** 2
        total += (belief.gravity * row[tilt] + error.y) ** 2
    return total


cdef Restraint restraint_of(
    const Belief* belief, int state, const double* odd, int m, double levelling
) noexcept:
    """`odd` is the linear part of a measurement of m values, for each row of the root."""
    cdef Restraint found
    cdef Py_ssize_t k, n = belief.n, column = belief.column[state], velocity = belief.column[<int> VELOCITY]
    cdef double slope, noise, slopes = 0, velocity_noise = 1e-18, clearest, shaken
    found.column, found.variance, found.shown = column, 0, 1
    if column < 0:
        return found
    found.variance = square_sum(belief.root + column, column + 1, n)
    for k in range(velocity, velocity + 2):
        slope = covariance_with(belief, column, belief.root + k, n) / found.variance
        slopes += slope * slope
        velocity_noise += fmax(square_sum(belief.root + k, k + 1, n) - slope * slope * found.variance, 0)
    # The filter counts on vibration averaging out. Where it does not, it makes a slope.
    shaken = 1 + belief.vibration * SETTLING_S / velocity_noise
    velocity_noise *= shaken
    if state == SKEW:
        velocity_noise += levelling * SETTLING_S ** 2
    clearest = slopes / velocity_noise
    if state != SKEW:  # a push that no error of tilt explains shows yaw, however slowly
        noise = levelling + belief.vibration / PUSH_TIME_S + 1e-12
        clearest = fmax(clearest, belief.push_square / noise)
    for k in range(m if clearest < 10 * CLEAR_SLOPE else 0):
        slope = covariance_with(belief, column, odd + k, m) / found.variance
        if state == SKEW:  # a position's slope on it is a velocity
            noise = velocity_noise
        else:
            noise = 2 * shaken * fmax(square_sum(odd + k, n, m) - slope * slope * found.variance, 1e-18)
        clearest = fmax(clearest, slope * slope / noise)
    if clearest < 10 * CLEAR_SLOPE:
        found.shown = fmax(1 - CLEAR_SLOPE / clearest, 0) / 0.9 if clearest > 0 else 0
    return found


cdef void restrain(Belief* belief, Restraint prior, double* shift) noexcept:
    """After an update, give back what was not shown. What goes with the state follows it."""
    if prior.shown >= 1:
        return
    cdef Py_ssize_t k
    cdef double slopes[FULL]
    cdef double variance = square_sum(belief.root + prior.column, prior.column + 1, belief.n)
    cdef double kept = 1 / (prior.shown / variance + (1 - prior.shown) / prior.variance)
    cdef double back = shift[prior.column] * (prior.shown * kept / variance - 1)
    rescale(belief, prior.column, fmax(kept / variance, 1), slopes)
    for k in range(belief.n):
        shift[k] += back * slopes[k]


cdef void reshape(Belief* belief, int column, double mean, double variance) noexcept:
    """As if the state's prior had been another."""
    cdef Py_ssize_t k
    cdef double shift[FULL]
    rescale(belief, column, variance / square_sum(belief.root + column, column + 1, belief.n), shift)
    for k in range(belief.n):
        shift[k] *= mean - belief.x[belief.state[column]]
    shift_mean(belief, shift)


cdef void rescale(Belief* belief, int column, double factor, double* slopes) noexcept:
    """Multiply one state's variance, and fill in how far each column moves with that state.

    With u its column of the root R, the covariance becomes R'(I + g·uu')R. The root of the middle
    is known in closed form, from the sums of u² above and below each row.
    """
    cdef Py_ssize_t j, k, n = belief.n
    cdef double above[FULL + 1]
    cdef double own[FULL]
    cdef double other[FULL]
    cdef double u, before, below = 0, scale
    cdef double* row
    above[0] = 0
    for j in range(column + 1):
        above[j + 1] = above[j] + belief.root[j * n + column] ** 2
    cdef double after = factor * above[column + 1]
    for j in range(column, -1, -1):
        u = belief.root[j * n + column]
        below += u * u
        before = below + factor * above[j]
        scale = 1 / sqrt(after * before)
        own[j], other[j], after = after * scale, (factor - 1) * u * scale, before
    memset(slopes, 0, n * sizeof(double))
    for j in range(column, -1, -1):
        row = belief.root + j * n
        u = row[column]
        for k in range(j, n):
            row[k], slopes[k] = own[j] * row[k] + other[j] * slopes[k], slopes[k] + u * row[k]
    scale = 1 / below
    for k in range(n):
        slopes[k] *= scale
