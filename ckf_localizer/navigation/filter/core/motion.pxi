# The motion models. Each step is laid out as a stack: n odd rows, n even rows, then noise rows.

cdef double TURN_TIME_S = 8.0  # a turn that nothing confirms dies away over this time
cdef double CLIMB_SHARE = 0.5  # vertical manoeuvres beside horizontal ones
cdef double CRAWL_MPS = 1.0  # below this the course means little, and the turn rate goes to zero


cdef struct Step:
    int rows
    double stack[(2 * FULL + MAX_NOISES) * FULL]
    double mean[FULL]  # for each column; the attitude's is a deviation from the increment's


cdef inline double* noise_row(Step* step, int n) noexcept:
    step.rows += 1
    memset(step.stack + (step.rows - 1) * n, 0, n * sizeof(double))
    return step.stack + (step.rows - 1) * n


cdef inline void follow_arc(double* position, const double* velocity, double angle, double distance) noexcept:
    """Move along the arc that starts with this velocity; `distance` is per unit of speed."""
    cdef double ahead, across
    turn_arc(angle, &ahead, &across)
    position[0] += distance * (ahead * velocity[0] - across * velocity[1])
    position[1] += distance * (ahead * velocity[1] + across * velocity[0])
    position[2] += distance * velocity[2]


cdef void coast(const Belief* belief, double dt, double* x) noexcept:
    cdef double fading = -expm1(-dt / TURN_TIME_S)
    cdef double angle = x[<int> TURN_RATE] * TURN_TIME_S * fading
    follow_arc(x + POSITION, x + VELOCITY, angle, dt * belief.grid_scale)
    store(x + VELOCITY, about_z(load(x + VELOCITY), cos(angle), sin(angle)))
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
        follow_arc(x + POSITION, x + VELOCITY, angle, dt * belief.grid_scale)
        travel = times(sub(end, about_z(start, cos(angle), sin(angle))), dt / 2)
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
    cdef int j, k, side, n = belief.n, slow = 0
    while belief.state[slow] < SLOW_SIZE:
        slow += 1
    cdef int m = n - slow
    cdef double spread = sqrt(n), rate, walk
    cdef double points[2 * FULL * (FULL - SLOW_SIZE)]
    cdef double x[FULL]
    cdef double keep[FULL]
    for j in range(n):
        for side in range(2):
            memcpy(x, belief.x, sizeof(x))
            for k in range(j, n):
                x[belief.state[k]] += (-spread if side else spread) * belief.root[j * n + k]
            move(belief, imu, dt, x)
            for k in range(m):
                points[(side * n + j) * m + k] = x[belief.state[slow + k]]
    fold_points(points, n, m, step.mean + slow)

    step.rows = 2 * n
    for k in range(slow):
        rate, walk = belief.decay[belief.state[k]], belief.walk[belief.state[k]]
        keep[k] = exp(-rate * dt) if rate else 1
        step.mean[k] = keep[k] * belief.x[belief.state[k]]
        if walk:
            noise_row(step, n)[k] = walk * sqrt(-expm1(-2 * rate * dt) / (2 * rate) if rate else dt)
    for j in range(2 * n):
        for k in range(slow):
            step.stack[j * n + k] = keep[k] * belief.root[j * n + k] if j < n else 0
        memcpy(step.stack + j * n + slow, points + j * m, m * sizeof(double))
    if belief.motion == KINEMATIC:
        add_coast_noise(belief, dt, step)
    else:
        add_imu_noise(belief, imu, step)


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
            times(rotate(imu.attitude, vec(axis == 0, axis == 1, axis == 2)),
                  sqrt(angle_variance + gap[axis])),
        )
        add_acceleration_noise(belief, axis, sigma, dt, step)
    if belief.motion == DRIVEN_TURN:
        noise_row(step, belief.n)[belief.column[<int> TURN_RATE]] = noise.turn * sqrt(dt)


cdef int lay_out_change(const Belief* belief, tuple change, Step* step) except -1:
    """A linear change at one instant: see `Filter.change`."""
    cdef int j, k, target, source, n = belief.n
    cdef double factor
    cdef double* row
    moves, shifts, noises = change
    if len(noises) > MAX_NOISES:
        raise ValueError(f"at most {MAX_NOISES} noises")
    step.rows = 2 * n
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
    cdef int k
    for k in range(belief.n):
        belief.x[belief.state[k]] = step.mean[k]
