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
    cdef int j
    cdef double total = 0
    for j in range(column + 1):
        total += belief.root[j * belief.n + column] * rows[j * stride]
    return total


cdef inline double square_sum(const double* rows, int count, int stride) noexcept:
    cdef int j
    cdef double total = 0
    for j in range(count):
        total += rows[j * stride] * rows[j * stride]
    return total


cdef double levelling_variance(const Belief* belief) noexcept:
    """Of the horizontal acceleration, from the errors of tilt and of the accelerometer's bias."""
    cdef int j, tilt = belief.column[<int> ATTITUDE], bias = belief.column[<int> ACCEL_BIAS]
    cdef const double* row
    cdef Vec error
    cdef double total = 0
    if tilt < 0 or bias < 0:
        return 0
    for j in range(tilt + 2):
        row = belief.root + j * belief.n
        error = rotate(belief.attitude, load(row + bias))
        total += (belief.gravity * row[tilt + 1] - error.x) ** 2
        total += (belief.gravity * row[tilt] + error.y) ** 2
    return total


cdef Restraint restraint_of(const Belief* belief, int state, const double* odd, int m) noexcept:
    """`odd` is the linear part of a measurement of m values, for each row of the root."""
    cdef Restraint found
    cdef int k, n = belief.n, column = belief.column[state], velocity = belief.column[<int> VELOCITY]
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
        velocity_noise += levelling_variance(belief) * SETTLING_S ** 2
    clearest = slopes / velocity_noise
    if state != SKEW:  # a push that no error of tilt explains shows yaw, however slowly
        noise = levelling_variance(belief) + belief.vibration / PUSH_TIME_S + 1e-12
        clearest = fmax(clearest, belief.push_square / noise)
    for k in range(m):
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
    cdef int k, n = belief.n
    cdef double row[FULL]
    cdef double variance = square_sum(belief.root + prior.column, prior.column + 1, n)
    cdef double kept = 1 / (prior.shown / variance + (1 - prior.shown) / prior.variance)
    cdef double back = shift[prior.column] * (prior.shown * kept / variance - 1)
    cdef double wider = sqrt(fmax(kept - variance, 0))
    for k in range(n):
        row[k] = covariance_with(belief, prior.column, belief.root + k, n) / variance
        shift[k] += back * row[k]
        row[k] *= wider
    add_row(belief.root, n, row)


cdef void reshape(Belief* belief, int column, double mean, double variance) noexcept:
    """As if the state's prior had been another."""
    cdef int k, n = belief.n
    cdef double slopes[FULL]
    cdef double shift[FULL]
    cdef double stack[2 * FULL + 1]
    cdef double work[FULL + 1]
    cdef double old = square_sum(belief.root + column, column + 1, n), nothing = 0
    for k in range(n):
        slopes[k] = covariance_with(belief, column, belief.root + k, n) / old
    if variance < old:
        for k in range(n):
            stack[k] = belief.root[k * n + column]
        stack[n] = sqrt(variance * old / (old - variance))
        correct(belief.root, n, stack, n + 1, 1, &nothing, shift, work)
    else:
        for k in range(n):
            work[k] = slopes[k] * sqrt(variance - old)
        add_row(belief.root, n, work)
    for k in range(n):
        shift[k] = slopes[k] * (mean - belief.x[belief.state[column]])
    shift_mean(belief, shift)


cdef void add_row(double* root, int n, double* row) noexcept:
    """Rotate one more independent error into the root."""
    cdef int j, k
    cdef double c, s, length, upper
    for j in range(n):
        length = sqrt(root[j * n + j] * root[j * n + j] + row[j] * row[j])
        if row[j] == 0 or length == 0:
            continue
        c, s = root[j * n + j] / length, row[j] / length
        for k in range(j, n):
            upper = root[j * n + k]
            root[j * n + k] = c * upper + s * row[k]
            row[k] = c * row[k] - s * upper
