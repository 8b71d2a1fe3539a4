# From a belief to base_link's pose and twist at a later stamp, packed as estimate.py lays them out.

cdef enum:
    OUT_POSITION = 0
    OUT_ORIENTATION = 3
    OUT_POSE_COVARIANCE = 7
    OUT_VELOCITY_BASE = 43
    OUT_RATE = 46
    OUT_TWIST_COVARIANCE = 49
    OUT_VELOCITY_MAP = 85
    OUT_VELOCITY_MAP_VARIANCE = 88
    OUT_SIZE = 91

cdef double USUAL_SKEW_S = 0.065

cdef enum:  # columns of the short root that `describe` works from
    BRIEF_POSITION = 0
    BRIEF_VELOCITY = 3
    BRIEF_ATTITUDE = 6
    BRIEF_RATE = 9
    BRIEF_SIZE = 12


@cython.final
cdef class View:
    """What the filter's own states do not say about base_link.

    `lever_m` leads there from the point that the filter follows, in base axes. `yaw_rad` serves a
    filter without attitude, and so does `yaw_radps` where it is measured. The variances are added
    to the filter's own, and so is `doubt_m`: one sigma of a further error in the plane, along that
    vector, and one in height.
    """

    cdef Vec lever, doubt
    cdef bint has_yaw_rate
    cdef double yaw_rate
    cdef readonly double yaw, tilt_variance, yaw_variance, rate_variance

    def __init__(
        self, lever_m, *, double yaw_rad=0, double tilt_variance=0, double yaw_variance=0,
        double rate_variance=1e-8, doubt_m=(0, 0, 0), yaw_radps=None,
    ):
        self.has_yaw_rate, self.yaw_rate = yaw_radps is not None, yaw_radps or 0
        self.lever.x, self.lever.y, self.lever.z = lever_m
        self.doubt.x, self.doubt.y, self.doubt.z = doubt_m
        self.yaw, self.tilt_variance = yaw_rad, tilt_variance
        self.yaw_variance, self.rate_variance = yaw_variance, rate_variance


cdef inline void add_outer(double* upper, Vec a, Vec b) noexcept:
    """Add [a b]'[a b] to the upper triangle of a 6×6."""
    cdef Py_ssize_t i, k
    cdef double row[6]
    store(row, a)
    store(row + 3, b)
    for i in range(6):
        for k in range(i, 6):
            upper[6 * i + k] += row[i] * row[k]


cdef inline void add_diagonal(double* covariance, Vec variance) noexcept:
    covariance[0] += variance.x
    covariance[7] += variance.y
    covariance[14] += variance.z


cdef inline void add_unknown_turn(double* covariance, Vec v, double yaw_variance) noexcept:
    """A vector turned by an uncertain yaw: sideways at first, all around in the end."""
    cdef double seen = fmin(yaw_variance, 1)
    add_outer(covariance, times(vec(-v.y, v.x, 0), sqrt(seen)), vec(0, 0, 0))
    add_outer(covariance, times(vec(v.x, v.y, 0), seen), vec(0, 0, 0))


cdef inline double skew_share(const Belief* belief) noexcept:
    """How much of the skew the output follows. It is given on the fixes' clock, until they are
    clearly later than two clocks usually differ: then they were stamped on arrival."""
    cdef int column = belief.column[<int> SKEW]
    cdef double delay = -belief.x[<int> SKEW], ratio
    if column < 0 or delay <= 0:
        return 1
    ratio = delay * delay / (USUAL_SKEW_S ** 2 + 9 * square_sum(belief.root + column, column + 1, belief.n))
    return 1 / (1 + ratio * (ratio * ratio) ** 2)


cdef void abridge(const Belief* belief, double* brief) noexcept:
    """By columns, the root of just the errors that show in the output. Many estimates share it."""
    cdef Py_ssize_t j, k
    cdef double error[FULL]
    cdef double stack[(FULL + 1) * BRIEF_SIZE]
    cdef double* row
    cdef Vec speed
    cdef double share = skew_share(belief)
    memset(error, 0, sizeof(error))
    memset(stack, 0, max(belief.n + 1, <int> BRIEF_SIZE) * BRIEF_SIZE * sizeof(double))
    for j in range(belief.n):
        scatter(belief, j, error)
        row, speed = stack + j * BRIEF_SIZE, load(error + VELOCITY)
        store(row + BRIEF_POSITION, add_times(
            add_times(load(error + POSITION), speed, share * belief.x[<int> SKEW]),
            load(belief.x + VELOCITY), share * error[<int> SKEW],
        ))
        store(row + BRIEF_VELOCITY, speed)
        store(row + BRIEF_ATTITUDE, load(error + ATTITUDE))
        store(row + BRIEF_RATE, vec(0, 0, error[<int> TURN_RATE]) if belief.motion == KINEMATIC
              else times(load(error + GYRO_BIAS), -1))
    store(  # either clock may be the right one
        stack + belief.n * BRIEF_SIZE + BRIEF_POSITION,
        times(load(belief.x + VELOCITY), belief.x[<int> SKEW] * sqrt(share * (1 - share))),
    )
    triangularise(stack, max(belief.n + 1, <int> BRIEF_SIZE), BRIEF_SIZE, error)
    for j in range(BRIEF_SIZE):
        for k in range(BRIEF_SIZE):
            brief[k * BRIEF_SIZE + j] = stack[j * BRIEF_SIZE + k]


cdef inline Vec load_across(const double* columns, int first, Py_ssize_t row) noexcept:
    columns += first * BRIEF_SIZE + row
    return vec(columns[0], columns[<int> BRIEF_SIZE], columns[2 * BRIEF_SIZE])


cdef inline void store_across(double* columns, int first, Py_ssize_t row, Vec v) noexcept:
    columns += first * BRIEF_SIZE + row
    columns[0], columns[<int> BRIEF_SIZE], columns[2 * BRIEF_SIZE] = v.x, v.y, v.z


cdef inline double covariance_of(const double* columns, Py_ssize_t j, Py_ssize_t k) noexcept:
    return inner(columns + j * BRIEF_SIZE, columns + k * BRIEF_SIZE, BRIEF_SIZE)


cdef void describe(
    const Belief* belief, const double* brief, const Increment* imu, double dt, View view,
    double* out,
) noexcept:
    """The mean goes through the motion model; the covariance is carried on to first order.

    Without `brief`, the covariance is left at zero.
    """
    cdef double x[FULL]
    cdef Quat attitude = imu.attitude
    cdef Vec rate = imu.rate, push = imu.velocity
    cdef double noise, rate_variance = view.rate_variance
    memcpy(x, belief.x, sizeof(x))
    if dt > 0:
        move(belief, imu, dt, x)
    if belief.motion == KINEMATIC:
        attitude = from_rotation_vector(vec(0, 0, view.yaw))
        rate = vec(0, 0, view.yaw_rate if view.has_yaw_rate else x[<int> TURN_RATE])
        noise = belief.noise.manoeuvre ** 2 * dt
    else:
        noise = velocity_noise_variance(belief, imu)
        rate_variance += imu.rate_variance
    cdef Quat to_base = inverse(attitude)
    cdef Vec lever = rotate(attitude, view.lever), own = load(x + VELOCITY)
    cdef Vec velocity = add(own, rotate(attitude, cross(rate, view.lever)))
    cdef Vec velocity_base = rotate(to_base, velocity)
    cdef double* pose = out + OUT_POSE_COVARIANCE
    cdef double* twist = out + OUT_TWIST_COVARIANCE
    memset(out, 0, OUT_SIZE * sizeof(double))
    cdef double skew = skew_share(belief) * x[<int> SKEW]
    store(out + OUT_POSITION, add_times(add(load(x + POSITION), lever), own, skew))
    (<Quat*> (out + OUT_ORIENTATION))[0] = normalised(attitude)
    store(out + OUT_VELOCITY_BASE, velocity_base)
    store(out + OUT_RATE, rate)
    store(out + OUT_VELOCITY_MAP, velocity)
    if brief == NULL:
        return

    cdef Py_ssize_t j, k
    cdef double errors[5 * 3 * BRIEF_SIZE]  # of pose, twist and velocity in the map, by columns
    cdef Vec angle, speed, gained, place, spin
    cdef Vec ahead = rotate(attitude, unit(0)), left = rotate(attitude, unit(1))
    cdef Vec up = cross(ahead, left), swerve = vec(0, 0, 0)
    if belief.motion == KINEMATIC:
        push, swerve = swerve, times(own, fmin(dt, TURN_TIME_S))
    for j in range(BRIEF_SIZE):
        place, speed = load_across(brief, BRIEF_POSITION, j), load_across(brief, BRIEF_VELOCITY, j)
        angle, spin = load_across(brief, BRIEF_ATTITUDE, j), load_across(brief, BRIEF_RATE, j)
        gained = add(cross(angle, push), cross(spin, swerve))
        place = add_times(add_times(add(place, cross(angle, lever)), gained, dt / 2), speed, dt)
        speed = add(speed, gained)
        store_across(errors, 0, j, place)
        store_across(errors, 3, j, angle)
        store_across(errors, 12, j, speed)
        speed = sub(speed, cross(angle, velocity))
        store_across(errors, 6, j, vec(dot(ahead, speed), dot(left, speed), dot(up, speed)))
        store_across(errors, 9, j, spin)
    for j in range(6):
        for k in range(j, 6):
            pose[6 * j + k] = covariance_of(errors, j, k)
            twist[6 * j + k] = covariance_of(errors, 6 + j, 6 + k)
    for k in range(3):
        out[OUT_VELOCITY_MAP_VARIANCE + k] = noise + covariance_of(errors, 12 + k, 12 + k)
    add_diagonal(pose, times(vec(noise, noise, noise), dt * dt / 3))
    add_diagonal(pose + 21, vec(view.tilt_variance, view.tilt_variance, view.yaw_variance))
    add_diagonal(twist, vec(noise, noise, noise + view.tilt_variance * dot(velocity, velocity)))
    add_diagonal(twist + 21, vec(rate_variance, rate_variance, rate_variance))
    pose[1] += view.doubt.x * view.doubt.y
    add_diagonal(pose, each_times(view.doubt, view.doubt))
    if view.yaw_variance > 0:
        add_unknown_turn(pose, lever, view.yaw_variance)
        add_unknown_turn(twist, velocity_base, view.yaw_variance)


cdef void add_covariance(double* mixed, const double* member, double weight) noexcept:
    cdef Py_ssize_t k
    for k in range(36):
        mixed[OUT_POSE_COVARIANCE + k] += weight * member[OUT_POSE_COVARIANCE + k]
        mixed[OUT_TWIST_COVARIANCE + k] += weight * member[OUT_TWIST_COVARIANCE + k]
    for k in range(3):
        mixed[OUT_VELOCITY_MAP_VARIANCE + k] += weight * member[OUT_VELOCITY_MAP_VARIANCE + k]


cdef void add_distance(double* mixed, const double* member, double weight) noexcept:
    """Widen the mixture by how far one member is from its values."""
    cdef double root = sqrt(weight)
    cdef Vec angle = attitude_difference(
        (<Quat*> (member + OUT_ORIENTATION))[0], (<Quat*> (mixed + OUT_ORIENTATION))[0]
    )
    cdef Vec speed = sub(load(member + OUT_VELOCITY_MAP), load(mixed + OUT_VELOCITY_MAP))
    add_outer(
        mixed + OUT_POSE_COVARIANCE,
        times(sub(load(member + OUT_POSITION), load(mixed + OUT_POSITION)), root),
        times(angle, root),
    )
    add_outer(
        mixed + OUT_TWIST_COVARIANCE,
        times(sub(load(member + OUT_VELOCITY_BASE), load(mixed + OUT_VELOCITY_BASE)), root),
        times(sub(load(member + OUT_RATE), load(mixed + OUT_RATE)), root),
    )
    speed = each_times(speed, speed)
    store(mixed + OUT_VELOCITY_MAP_VARIANCE,
          add_times(load(mixed + OUT_VELOCITY_MAP_VARIANCE), speed, weight))


cdef void mix(
    const double* members, const double* weights, int count, bint alike, bint guided, double* mixed
) noexcept:
    """Position and velocity are weighted means. Attitude is the first member's: it has no mean.

    Members that are `alike` share the first one's covariance. `guided` ones have measured the
    velocity in base axes, and agree on it whatever their yaws.
    """
    cdef Py_ssize_t i, k
    memset(mixed, 0, OUT_SIZE * sizeof(double))
    memcpy(mixed + OUT_ORIENTATION, members + OUT_ORIENTATION, sizeof(Quat))
    for i in range(count):
        for k in range(3):
            mixed[OUT_POSITION + k] += weights[i] * members[i * OUT_SIZE + OUT_POSITION + k]
            mixed[OUT_RATE + k] += weights[i] * members[i * OUT_SIZE + OUT_RATE + k]
            mixed[OUT_VELOCITY_MAP + k] += weights[i] * members[i * OUT_SIZE + OUT_VELOCITY_MAP + k]
            mixed[OUT_VELOCITY_BASE + k] += weights[i] * members[i * OUT_SIZE + OUT_VELOCITY_BASE + k]
    if not guided:
        store(mixed + OUT_VELOCITY_BASE, rotate(
            inverse((<Quat*> (mixed + OUT_ORIENTATION))[0]), load(mixed + OUT_VELOCITY_MAP)
        ))
    for i in range(count):
        add_distance(mixed, members + i * OUT_SIZE, weights[i])
    for i in range(1 if alike else count):
        add_covariance(mixed, members + i * OUT_SIZE, 1 if alike else weights[i])


cdef object packed(double* out):
    """The bytes of an estimate, or None if any value is not finite."""
    cdef Py_ssize_t i, k
    cdef double total = 0
    for i in range(6):
        for k in range(i):
            out[OUT_POSE_COVARIANCE + 6 * i + k] = out[OUT_POSE_COVARIANCE + 6 * k + i]
            out[OUT_TWIST_COVARIANCE + 6 * i + k] = out[OUT_TWIST_COVARIANCE + 6 * k + i]
    for i in range(OUT_SIZE):
        total += out[i]
    return (<char*> out)[: OUT_SIZE * sizeof(double)] if isfinite(total) else None
