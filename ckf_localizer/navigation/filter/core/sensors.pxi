# What each sensor would read at one cubature point. A model's inputs come as a tuple of numbers.

cpdef enum Reading:
    FIX_PLANE = 0  # x, y of the antenna. Inputs: its lever arm from the IMU; 1 to add JUMP, else 0
    FIX_HEIGHT = 1  # z, likewise
    VELOCITY_PLANE = 2  # of the antenna. Inputs: its lever arm
    VELOCITY_UP = 3
    SIDE_SLIP = 4  # leftward and upward speed of the axle. Inputs: base_link's lever arm
    WHEEL = 5  # forward speed as the wheels tell it. Inputs: their lever arm
    SPEED = 6  # velocity along the estimated course, as the wheels tell it
    YAW_ERROR = 7  # Inputs: a direction in base axes; its measured yaw
    ORIENTATION = 8  # our attitude less the IMU's own, as ATTITUDE. Inputs: that quaternion
    RATE_AT_REST = 9  # what the gyro reads: its bias and the Earth's rate
    VELOCITY_BASE = 10
    STATES = 11  # Inputs: the first state; as many follow as there are values

cdef enum:
    MAX_READING = 3
    MAX_INPUTS = 4

READING_SIZES = (2, 1, 2, 1, 2, 1, 1, 1, 3, 3, 3)


cdef void prepare_inputs(const Belief* belief, int reading, double* inputs) noexcept:
    """Work out once what is the same for every point."""
    cdef Vec given = load(inputs)
    if reading == FIX_PLANE or reading == FIX_HEIGHT:
        store(inputs, rotate(belief.attitude, given))
    elif reading == VELOCITY_PLANE or reading == VELOCITY_UP:
        store(inputs, rotate(belief.attitude, cross(belief.rate, given)))
    elif reading == SIDE_SLIP or reading == WHEEL:
        store(inputs, cross(belief.rate, given))
    elif reading == SPEED:
        given = load(belief.x + VELOCITY)
        store(inputs, times(vec(given.x, given.y, 0), 1 / fmax(hypot(given.x, given.y), 1e-9)))
    elif reading == YAW_ERROR:
        given = rotate(belief.attitude, given)
        inputs[3] = wrap_angle(atan2(given.y, given.x) - inputs[3])
    elif reading == RATE_AT_REST:
        store(inputs, rotate(inverse(belief.attitude), belief.earth_rate))
    elif reading == ORIENTATION:
        store(inputs, attitude_difference(
            belief.attitude, quat(inputs[0], inputs[1], inputs[2], inputs[3])
        ))


cdef inline Vec turned(const double* x, Vec v) noexcept:
    if v.x == 0 and v.y == 0 and v.z == 0:
        return v
    return rotate(attitude_error(load(x + ATTITUDE)), v)


cdef inline Vec velocity_in_base(const Belief* belief, const double* x) noexcept:
    """Linear in yaw, so that turning yaw and velocity together shows nothing at any point."""
    cdef Vec sideways = cross(vec(0, 0, x[ATTITUDE + 2]), load(belief.x + VELOCITY))
    cdef Quat tilt = from_rotation_vector(vec(x[<int> ATTITUDE], x[ATTITUDE + 1], 0))
    return rotate(inverse(compose(tilt, belief.attitude)), sub(load(x + VELOCITY), sideways))


cdef void read(
    const Belief* belief, int reading, int m, const double* inputs, const double* x, double* out
) noexcept:
    cdef Vec v = load(x + VELOCITY)
    cdef double full[3]
    cdef int k
    if reading == FIX_PLANE or reading == FIX_HEIGHT:
        v = add_times(add(load(x + POSITION), load(x + DRIFT)), v, x[<int> SKEW])
        store(full, add_times(add(v, turned(x, load(inputs))), load(x + JUMP), inputs[3]))
    elif reading == VELOCITY_PLANE or reading == VELOCITY_UP:
        v = add_times(v, vec(belief.force.x, belief.force.y, 0), x[<int> SKEW])
        store(full, add(v, turned(x, load(inputs))))
    elif reading == SIDE_SLIP or reading == WHEEL:
        v = add(velocity_in_base(belief, x), load(inputs))
        v = add(v, cross(v, vec(0, x[<int> MOUNT], x[MOUNT + 1])))
        if reading == WHEEL:
            full[0] = v.x * (1 + x[<int> WHEEL_SCALE])
        else:
            full[0], full[1] = v.y - belief.rate.z * x[<int> AXLE], v.z
    elif reading == SPEED:
        full[0] = dot(v, load(inputs)) * (1 + x[<int> WHEEL_SCALE])
    elif reading == YAW_ERROR:
        full[0] = inputs[3] + x[ATTITUDE + 2]
    elif reading == ORIENTATION:
        v = add(add(load(inputs), load(x + ATTITUDE)), load(x + ORIENTATION_ERROR))
        store(full, v)
    elif reading == RATE_AT_REST:
        store(full, add(load(x + GYRO_BIAS), load(inputs)))
    elif reading == VELOCITY_BASE:
        store(full, velocity_in_base(belief, x))
    else:
        memcpy(full, x + <int> inputs[0], m * sizeof(double))
    if reading == FIX_HEIGHT or reading == VELOCITY_UP:
        full[0] = full[2]
    for k in range(m):
        out[k] = full[k]


cdef void lay_out_reading(
    const Belief* belief, int reading, int m, const double* inputs, double* stack, double* mean
) noexcept:
    cdef int j, k, n = belief.n
    cdef double spread = sqrt(n), deviation
    cdef double plus[FULL]
    cdef double minus[FULL]
    memcpy(plus, belief.x, sizeof(plus))
    memcpy(minus, belief.x, sizeof(minus))
    for j in range(n - 1, -1, -1):  # each row reaches one state further than the one below it
        for k in range(j, n):
            deviation = spread * belief.root[j * n + k]
            plus[belief.state[k]] = belief.x[belief.state[k]] + deviation
            minus[belief.state[k]] = belief.x[belief.state[k]] - deviation
        read(belief, reading, m, inputs, plus, stack + j * m)
        read(belief, reading, m, inputs, minus, stack + (n + j) * m)
    fold_points(stack, n, m, mean)
