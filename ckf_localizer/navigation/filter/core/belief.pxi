# The layout of the state. Slow states come first, which keeps their part of the root triangular.
# The core owns only what the motion models need; `layout.py` gives out the room between.

cpdef enum CoreState:
    GYRO_BIAS = 0  # rad/s, base axes
    ACCEL_BIAS = 3  # m/s², base axes
    SKEW = 6  # s: how late the IMU's stamps are beside the fixes'
    GYRO_SCALE = 7  # the gyro's reading times 1 + this is the rate, on each base axis
    FIRST_DECLARED = 10  # from here up to TURN_RATE, the states that sensors declare
    TURN_RATE = 86  # rad/s, of the course
    ATTITUDE = 87  # rad: error about map x, y, then z; its mean lives in the quaternion
    VELOCITY = 90  # true m/s, map axes
    POSITION = 93  # m, map frame: of the IMU, or of the antenna where there is no IMU
    STATE_SIZE = 96

cdef enum:
    SLOW_SIZE = 86  # states before TURN_RATE only decay and wander
    FULL = 96  # STATE_SIZE, for sizing arrays
    MAX_NOISES = 112

cpdef enum Motion:
    KINEMATIC = 0  # coordinated turn, from fixes alone
    DRIVEN_TURN = 1  # coordinated turn, driven by the levelled acceleration
    STRAPDOWN = 2


cdef struct Noise:
    # Densities, per √Hz.
    double gyro, accel  # at rest
    double vibration  # factor on what the measured vibration gives
    double gyro_dynamic, accel_dynamic  # per unit of rate and of acceleration
    double manoeuvre, turn  # for KINEMATIC


cdef struct Belief:
    int64_t stamp_ns
    int motion, n
    bint is_guided  # a measurement in its own axes has been fused
    signed char state[FULL]  # of each of the n columns of the root
    signed char column[FULL]  # of each state; -1 for one that is not estimated
    double x[FULL]
    Quat attitude  # base to map
    Vec rate, force  # over the last step: in base axes, and in map axes
    Vec push  # that force over about a second
    double push_square  # recent mean square of its horizontal part, less the vibration
    double jitter, vibration  # of the force between steps, and the part that is noise; both /Hz
    Noise noise
    int calibrations_end
    double unwandered_s  # for how long the states before that one have been given no noise
    double walk[FULL]  # per √s; of the slow states and the position
    double decay[SLOW_SIZE]  # 1/s
    Vec gyro_factor
    Vec antenna  # from the IMU, in base axes: the point that the fixes pin down
    Vec earth_rate  # map axes
    double gravity, grid_scale
    double root[FULL * FULL]  # n×n; must stay last, so that a filter holds only what it uses


cdef Belief NO_BELIEF  # of a Filter that was never initialised


cdef inline size_t belief_size(int n) noexcept:
    return sizeof(Belief) - (FULL * FULL - n * n) * sizeof(double)


cdef void number_columns(Belief* belief) noexcept:
    """Every state whose `column` is not -1 gets one, in the order of the states."""
    cdef int state
    belief.n = 0
    for state in range(FULL):
        if belief.column[state] >= 0:
            belief.state[belief.n], belief.column[state] = state, belief.n
            belief.n += 1


cdef inline void scatter(const Belief* belief, int row, double* deviation) noexcept:
    """One row of the root in the full layout. The rest must be zero already."""
    cdef Py_ssize_t k
    cdef const double* values = belief.root + row * belief.n
    for k in range(belief.n):
        deviation[belief.state[k]] = values[k]


cdef void shift_mean(Belief* belief, const double* shift) noexcept:
    """Add one value for each column, and fold the attitude's part into the quaternion."""
    cdef Py_ssize_t k, n = belief.n, tilt = belief.column[<int> ATTITUDE]
    for k in range(n):
        belief.x[belief.state[k]] += shift[k]
    if tilt < 0:
        return
    cdef Vec error = load(belief.x + ATTITUDE), lever = rotate(belief.attitude, belief.antenna)
    cdef Vec swung = sub(rotate(attitude_error(error), lever), lever)
    cdef Vec faster = load(shift + tilt + 3)
    cdef int skew = belief.column[<int> SKEW]
    # The update took the antenna's place to be linear in these errors; it stays where that put it.
    cdef Vec bend = add_times(sub(swung, cross(error, lever)), faster, shift[skew] if skew >= 0 else 0)
    store(belief.x + POSITION, sub(load(belief.x + POSITION), bend))
    store(belief.x + ATTITUDE, vec(0, 0, 0))
    belief.attitude = normalised(compose(attitude_error(error), belief.attitude))
    belief.force = rotate(attitude_error(error), belief.force)
    turn_tilt_columns(belief.root, n, tilt, error.z)
    follow_estimate(belief, belief.root, faster, swung)


cdef void follow_estimate(const Belief* belief, double* root, Vec faster, Vec swung) noexcept:
    """Keep what no sensor can see unseen, after the velocity and the lever arm were corrected.

    A wrong yaw turns the new velocity and the new lever arm, and a wrong skew acts at the new
    velocity. Left at the old ones, the difference would pass for a measurement. For the velocity
    that takes a sensor in base axes; without one, following it would only disturb the smoother.
    """
    cdef Py_ssize_t k, n = belief.n, tilt = belief.column[<int> ATTITUDE], skew = belief.column[<int> SKEW]
    cdef double* row
    for k in range(tilt + 3):
        row = root + k * n + tilt
        if belief.is_guided:
            row[3] -= row[2] * faster.y
            row[4] += row[2] * faster.x
        row[6] += row[2] * swung.y
        row[7] -= row[2] * swung.x
        if k <= skew:
            store(row + 6, add_times(load(row + 6), faster, -root[k * n + skew]))


cdef void turn_tilt_columns(double* root, int n, int tilt, double yaw) noexcept:
    """Tilt errors are in axes that turn with the yaw estimate; left behind, they would fake yaw."""
    cdef Py_ssize_t k
    cdef double c = cos(yaw), s = sin(yaw), a, b, length
    cdef double* upper = root + tilt * n
    cdef double* lower = upper + n
    for k in range(tilt + 2):
        a, b = root[k * n + tilt], root[k * n + tilt + 1]
        root[k * n + tilt], root[k * n + tilt + 1] = c * a - s * b, s * a + c * b
    length = sqrt(upper[tilt] * upper[tilt] + lower[tilt] * lower[tilt])
    if length > 0:  # one rotation of two rows makes the root triangular again
        c, s = upper[tilt] / length, lower[tilt] / length
        for k in range(tilt, n):
            upper[k], lower[k] = c * upper[k] + s * lower[k], c * lower[k] - s * upper[k]
        lower[tilt] = 0
