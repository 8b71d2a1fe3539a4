# The motion models. Each lays out a Step.

cdef double TURN_TIME_S = 8.0  # a turn that nothing confirms dies away over this time
cdef double CLIMB_SHARE = 0.5  # vertical manoeuvres beside horizontal ones
cdef double CRAWL_MPS = 1.0  # below this the course means little, and the turn rate goes to zero
cdef double CALIBRATION_STEP_S = 1.0


cdef inline Vec follow_arc(double* position, Vec velocity, double angle, double distance) noexcept:
    """Move along the arc that starts with this velocity, and return the velocity at its end.

    `distance` is per unit of speed.
    """
    cdef double ahead, across
    turn_arc(angle, &ahead, &across)
    store(position, add_times(load(position), about_z(velocity, ahead, across), distance))
    return about_z(velocity, 1 - angle * across, angle * ahead)


cdef inline void coast(const Belief* belief, double dt, double* x) noexcept:
    cdef double fading = -expm1(-dt / TURN_TIME_S)
    cdef double angle = x[<int> TURN_RATE] * TURN_TIME_S * fading
    store(x + VELOCITY, follow_arc(x + POSITION, load(x + VELOCITY), angle, dt * belief.grid_scale))
    x[<int> TURN_RATE] *= 1 - fading


cdef inline Vec along(const Vec* axes, Vec v) noexcept:
    return add_times(add_times(times(axes[0], v.x), axes[1], v.y), axes[2], v.z)


cdef void drive(const Belief* belief, const Increment* imu, double* x) noexcept:
    """Move one point by the IMU. Its sensor errors change the increment to first order."""
    cdef double dt = imu.duration_s, angle
    cdef Vec error = load(x + ATTITUDE), start = load(x + VELOCITY)
    cdef Vec turn = add(
        along(imu.axes, sub(load(belief.x + GYRO_BIAS), load(x + GYRO_BIAS))),
        along(imu.turns, sub(load(x + GYRO_SCALE), load(belief.x + GYRO_SCALE))),
    )
    cdef Vec push = along(imu.axes, sub(load(belief.x + ACCEL_BIAS), load(x + ACCEL_BIAS)))
    cdef Vec lean = cross(turn, imu.velocity)
    cdef Quat wrong = attitude_error(error)
    cdef Vec fall = add_times(vec(0, 0, -belief.gravity), cross(belief.earth_rate, start), -2)
    cdef Vec change = add_times(
        rotate(wrong, add_times(add(imu.velocity, push), lean, 0.5)), fall, dt
    )
    cdef Vec end = add(start, change), travel
    if belief.motion == DRIVEN_TURN:
        # The levelled acceleration across the course turns it; the rest changes the velocity evenly.
        angle = cross(start, change).z / (start.x * start.x + start.y * start.y + CRAWL_MPS ** 2)
        x[<int> TURN_RATE] = angle / dt
        travel = sub(end, follow_arc(x + POSITION, start, angle, dt * belief.grid_scale))
        travel = times(travel, dt / 2)
    else:
        travel = rotate(wrong, add_times(add_times(imu.position, push, dt / 2), lean, dt / 6))
        travel = add_times(add_times(travel, start, dt), fall, dt * dt / 2)
    store(x + POSITION, add_times(load(x + POSITION), travel, belief.grid_scale))
    store(x + VELOCITY, end)
    store(x + ATTITUDE, add_times(add(error, turn), belief.earth_rate, -dt))


cdef inline void move(const Belief* belief, const Increment* imu, double dt, double* x) noexcept:
    if belief.motion == KINEMATIC:
        coast(belief, dt, x)
    else:
        drive(belief, imu, x)


cdef void lay_out_motion(const Belief* belief, const Increment* imu, double dt, Step* step) noexcept:
    """Slow states are linear, so only the others go through the cubature points."""
    cdef Py_ssize_t j, k, side, n = belief.n, own = 0, slow = 0
    while belief.state[slow] < SLOW_SIZE:
        own += belief.state[slow] < FIRST_DECLARED
        slow += 1
    cdef int m = n - slow
    cdef double spread = sqrt(n), reach
    cdef double x[FULL]
    cdef const double* row
    memcpy(x, belief.x, sizeof(x))
    for j in range(n):
        row = belief.root + j * n
        for side in range(2):
            reach = -spread if side else spread
            for k in range(own if j <= own else 0):  # no motion model reads a declared state
                x[belief.state[k]] = belief.x[belief.state[k]] + reach * row[k]
            for k in range(slow, n):
                x[belief.state[k]] = belief.x[belief.state[k]] + reach * row[k]
            move(belief, imu, dt, x)
            for k in range(m):
                step.stack[(side * n + j) * m + k] = x[belief.state[slow + k]]
    fold_points(step.stack, n, m, step.mean + slow)
    step.rows, step.slow = 2 * n, slow
    lay_out_slow(belief, dt, step)
    if belief.motion == KINEMATIC:
        add_coast_noise(belief, dt, step)
    else:
        add_imu_noise(belief, imu, step)


cdef void lay_out_slow(const Belief* belief, double dt, Step* step) noexcept:
    """Noise is dearer the earlier its column, so calibrations get theirs in one piece."""
    cdef Py_ssize_t k, state
    cdef double rate = 0, keep = 1, root_s = sqrt(dt), owed_s = belief.unwandered_s + dt
    step.unwandered_s = owed_s if owed_s < CALIBRATION_STEP_S else 0
    for k in range(step.slow):
        state = belief.state[k]
        if belief.decay[state] != rate:  # the axes of a vector share it
            rate = belief.decay[state]
            keep = exp(-rate * dt)
            root_s = sqrt(-expm1(-rate * dt) * (1 + keep) / (2 * rate) if rate else dt)
        step.keep[k], step.wander[k] = keep, belief.walk[state] * root_s
        if state < belief.calibrations_end and not rate:
            step.wander[k] = 0 if step.unwandered_s else belief.walk[state] * sqrt(owed_s)
        step.mean[k] = step.keep[k] * belief.x[state]


cdef void add_acceleration_noise(const Belief* belief, int axis, double sigma, double dt, Step* step) noexcept:
    """White acceleration that changes the velocity by `sigma` over the step."""
    cdef double* row = noise_row(step, belief.n)
    row[belief.column[VELOCITY + axis]], row[belief.column[POSITION + axis]] = sigma, sigma * dt / 2
    noise_row(step, belief.n)[belief.column[POSITION + axis]] = sqrt(
        (sigma * dt) ** 2 / 12 + belief.walk[POSITION + axis] ** 2 * dt
    )


cdef void add_coast_noise(const Belief* belief, double dt, Step* step) noexcept:
    cdef int axis
    cdef double sigma = belief.noise.manoeuvre * sqrt(dt)
    for axis in range(3):
        add_acceleration_noise(belief, axis, sigma * (CLIMB_SHARE if axis == 2 else 1), dt, step)
    # A turn that begins within the step has already bent the track by its end.
    cdef double turn = belief.noise.turn * sqrt(-expm1(-2 * dt / TURN_TIME_S) * TURN_TIME_S / 2)
    cdef double angle = fmin(turn * dt / 2, 1)
    cdef Vec left = cross(vec(0, 0, angle), load(belief.x + VELOCITY))
    cdef double* row = noise_row(step, belief.n)
    row[belief.column[<int> TURN_RATE]] = turn
    store(row + belief.column[<int> VELOCITY], left)
    store(row + belief.column[<int> POSITION], times(left, dt / 3))


cdef double velocity_noise_variance(const Belief* belief, const Increment* imu) noexcept:
    cdef const Noise* noise = &belief.noise
    return (
        noise.accel ** 2 * imu.duration_s + noise.vibration ** 2 * imu.accel_vibration
        + noise.accel_dynamic ** 2 * imu.accel_square + imu.gap_velocity_variance
    )


cdef void add_imu_noise(const Belief* belief, const Increment* imu, Step* step) noexcept:
    cdef int axis
    cdef const Noise* noise = &belief.noise
    cdef double dt = imu.duration_s, sigma = sqrt(velocity_noise_variance(belief, imu))
    cdef double angle_variance = (
        noise.gyro ** 2 * dt + noise.vibration ** 2 * imu.gyro_vibration
        + noise.gyro_dynamic ** 2 * imu.gyro_square
    )
    cdef double gap[3]
    store(gap, imu.gap_angle_variance)
    for axis in range(3):
        store(
            noise_row(step, belief.n) + belief.column[<int> ATTITUDE],
            times(rotate(imu.attitude, unit(axis)), sqrt(angle_variance + gap[axis])),
        )
        add_acceleration_noise(belief, axis, sigma, dt, step)
    if belief.motion == DRIVEN_TURN:
        noise_row(step, belief.n)[belief.column[<int> TURN_RATE]] = noise.turn * sqrt(dt)
