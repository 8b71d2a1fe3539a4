# The recent IMU samples, in base axes, and their integral over a stretch of time.

cdef double VIBRATION_TIME_S = 1.0
# Vibration mostly averages out, and leaves these shares of its variance. Samples as far apart as
# ALIASING_S cannot follow it, and then it is all noise.
cdef double GYRO_SHAKE = 0.4 ** 2, ACCEL_SHAKE = 0.15 ** 2, ALIASING_S = 0.1
cdef double ACTIVITY_TIME_S = 3.0
cdef double RATE_TIME_S = 0.1, PUSH_TIME_S = 1.0
cdef double LONGEST_LOOK_S = 2.0
cdef double GAP_S = 0.15  # between samples this far apart, the motion is guessed
cdef double LEAST_RANGE_MPS2 = 19.0, LEAST_RANGE_RADPS = 2.1  # none clips below 2 g or 125°/s
cdef double CLIPPED_TIME_S = 1.0  # for about this long, what is clipped off stays the same
cdef double CLIPPED_SPIN = 0.3
cdef Py_ssize_t MAX_RATE_HZ = 5000


cdef struct Sample:
    int64_t stamp_ns
    Vec gyro, accel
    double gyro_vibration, accel_vibration  # sample-to-sample scatter, as squared densities
    double gyro_scatter  # the gyro's again, as the variance of one sample
    Vec gyro_activity  # mean square rate lately
    Vec gyro_clipped  # the square of each reading that stands at the end of its range
    double accel_clipped  # likewise, summed


cdef struct Increment:
    # From a filter's stamp to `end_ns`, in map axes, with the filter's own biases removed.
    int64_t end_ns
    double duration_s
    Quat attitude  # at the end
    Vec velocity, position  # integrals of specific force
    Vec axes[3]  # integral of each base axis: what a unit bias adds
    Vec turns[3]  # integral of each base axis times its rate: what a unit scale error adds
    Vec angle  # integral of the rate, in base axes
    Vec rate  # at the end, in base axes
    double rate_variance  # of one gyro sample
    double accel_density  # squared, of its vibration at the end
    double gyro_vibration, accel_vibration  # integrals of the part that counts
    double gyro_square, accel_square  # integrals of the squared rate and acceleration
    Vec gap_angle_variance
    double gap_velocity_variance


@cython.final
cdef class ImuBuffer:
    """Finite samples with rising stamps."""

    cdef Sample* samples
    cdef Py_ssize_t first, end, capacity
    cdef Vec gyro_peak, accel_peak  # the greatest size that each axis has read
    cdef readonly int64_t clipped_ns  # when the gyro last did

    def __dealloc__(self):
        PyMem_Free(self.samples)

    def __len__(self):
        return self.end - self.first

    @property
    def oldest_ns(self):
        return self.samples[self.first].stamp_ns if self.end > self.first else 0

    @property
    def newest_ns(self):
        return self.samples[self.end - 1].stamp_ns if self.end > self.first else 0

    cpdef bint push(
        self, int64_t stamp_ns, double gx, double gy, double gz, double ax, double ay, double az
    ) except -1:
        """Add a sample. False if it is not later than the last, or over the rate limit."""
        cdef Py_ssize_t count = self.end - self.first
        if count and stamp_ns <= self.samples[self.end - 1].stamp_ns:
            return False
        if count >= MAX_RATE_HZ and stamp_ns - self.samples[self.end - MAX_RATE_HZ].stamp_ns < 1e9:
            return False
        if self.end == self.capacity:
            self._make_room()
        cdef Sample* sample = self.samples + self.end
        memset(sample, 0, sizeof(Sample))
        sample.stamp_ns, sample.gyro, sample.accel = stamp_ns, vec(gx, gy, gz), vec(ax, ay, az)
        if count >= 2:
            measure_vibration(sample, count)
        if dot(sample.gyro, sample.gyro) > LEAST_RANGE_RADPS ** 2 and count:
            sample.gyro_clipped = clipped((sample - 1).gyro, sample.gyro, &self.gyro_peak, LEAST_RANGE_RADPS)
            if dot(sample.gyro_clipped, vec(1, 1, 1)):
                self.clipped_ns = stamp_ns
        if dot(sample.accel, sample.accel) > LEAST_RANGE_MPS2 ** 2 and count:
            sample.accel_clipped = dot(
                clipped((sample - 1).accel, sample.accel, &self.accel_peak, LEAST_RANGE_MPS2), vec(1, 1, 1)
            )
        self.end += 1
        return True

    def forget_before(self, int64_t stamp_ns):
        if self.end > self.first:
            self.first = max(self.first, self.after(stamp_ns) - 1)

    def gap_at(self, int64_t stamp_ns):
        """Seconds between the samples around the stamp; past the newest, minus the time since."""
        cdef Py_ssize_t i = self.after(stamp_ns - 1)
        if self.end == self.first:
            return -INFINITY
        if i == self.end:
            return (self.samples[i - 1].stamp_ns - stamp_ns) * 1e-9
        if i == self.first:
            return (self.samples[i].stamp_ns - stamp_ns) * 1e-9
        return (self.samples[i].stamp_ns - self.samples[i - 1].stamp_ns) * 1e-9

    def mean(self, int64_t start_ns, int64_t end_ns):
        """Mean gyro and accelerometer in (start, end], as six numbers; None if there are none."""
        cdef Vec gyro, accel
        if not self._mean(start_ns, end_ns, &gyro, &accel):
            return None
        return gyro.x, gyro.y, gyro.z, accel.x, accel.y, accel.z

    def noise(self, int64_t stamp_ns):
        """The white part of gyro and accelerometer lately, vibration included, per √Hz."""
        if self.end == self.first:
            return 0.0, 0.0
        cdef const Sample* sample = self.samples + max(self.after(stamp_ns) - 1, self.first)
        return sqrt(sample.gyro_vibration), sqrt(sample.accel_vibration)

    def turned(self, xyzw):
        """A new buffer with the same samples, each turned by this rotation."""
        cdef ImuBuffer other = ImuBuffer()
        cdef Quat turn = quat(xyzw[0], xyzw[1], xyzw[2], xyzw[3])
        cdef Vec gyro, accel
        cdef Py_ssize_t i
        for i in range(self.first, self.end):
            gyro, accel = rotate(turn, self.samples[i].gyro), rotate(turn, self.samples[i].accel)
            other.push(self.samples[i].stamp_ns, gyro.x, gyro.y, gyro.z, accel.x, accel.y, accel.z)
        return other

    def unrest(self, int64_t end_ns, int64_t block_ns, int blocks):
        """How far the means of short blocks stray from their own mean: RMS of gyro and accel.

        Blocks average an idling engine away but not the sway of a moving vehicle.
        """
        cdef Vec gyro, accel, gyro_sum = vec(0, 0, 0), accel_sum = vec(0, 0, 0)
        cdef double gyro_square = 0, accel_square = 0, count = 0
        cdef int k
        for k in range(blocks):
            if self._mean(end_ns - (k + 1) * block_ns, end_ns - k * block_ns, &gyro, &accel):
                gyro_sum, accel_sum = add(gyro_sum, gyro), add(accel_sum, accel)
                gyro_square += dot(gyro, gyro)
                accel_square += dot(accel, accel)
                count += 1
        if count < max(2, blocks - 1):
            return INFINITY, INFINITY
        return (
            sqrt(fmax(0, gyro_square - dot(gyro_sum, gyro_sum) / count) / (count - 1)),
            sqrt(fmax(0, accel_square - dot(accel_sum, accel_sum) / count) / (count - 1)),
        )

    cdef bint _mean(self, int64_t start_ns, int64_t end_ns, Vec* gyro, Vec* accel) noexcept:
        cdef Py_ssize_t i = self.after(start_ns), count = 0
        gyro[0] = accel[0] = vec(0, 0, 0)
        while i < self.end and self.samples[i].stamp_ns <= end_ns:
            gyro[0] = add(gyro[0], self.samples[i].gyro)
            accel[0] = add(accel[0], self.samples[i].accel)
            i, count = i + 1, count + 1
        if count:
            gyro[0], accel[0] = times(gyro[0], 1.0 / count), times(accel[0], 1.0 / count)
        return count > 0

    cdef Py_ssize_t after(self, int64_t stamp_ns) noexcept:
        """Index of the first sample later than the stamp, or `end`."""
        cdef Py_ssize_t low = self.first, high = self.end, middle, reach = 2
        while high - reach > low and self.samples[high - reach].stamp_ns > stamp_ns:
            high, reach = high - reach, 2 * reach  # from the end, for it is mostly recent
        low = max(low, high - reach)
        while low < high:
            middle = (low + high) // 2
            if self.samples[middle].stamp_ns > stamp_ns:
                high = middle
            else:
                low = middle + 1
        return low

    cdef int _make_room(self) except -1:
        cdef Py_ssize_t count = self.end - self.first, capacity = 2 * count + 256
        cdef Sample* moved = <Sample*> PyMem_Malloc(capacity * sizeof(Sample))
        if moved == NULL:
            raise MemoryError
        if count:
            memcpy(moved, self.samples + self.first, count * sizeof(Sample))
        PyMem_Free(self.samples)
        self.samples, self.first, self.end, self.capacity = moved, 0, count, capacity
        return 0


@cython.final
cdef class ImuFeed:
    """The way into a buffer for a reading that is plausible, and needs only scaling and turning."""

    cdef Vec gyro_scale, accel_scale, gyro, accel
    cdef Quat turn
    cdef double most_radps, most_mps2
    cdef public int64_t stamp_ns  # of the last that it pushed

    def __init__(self, gyro_scale, accel_scale, xyzw, double most_radps, double most_mps2):
        self.gyro_scale.x, self.gyro_scale.y, self.gyro_scale.z = gyro_scale
        self.accel_scale.x, self.accel_scale.y, self.accel_scale.z = accel_scale
        self.turn.x, self.turn.y, self.turn.z, self.turn.w = xyzw
        self.most_radps, self.most_mps2 = most_radps, most_mps2

    @property
    def last(self):
        """Those six values, scaled but not turned."""
        return self.gyro.x, self.gyro.y, self.gyro.z, self.accel.x, self.accel.y, self.accel.z

    cpdef bint push(self, ImuBuffer buffer, int64_t stamp_ns, gyro, accel) except -1:
        """False, with nothing changed, for any other reading."""
        cdef Vec rate, force
        if buffer is None or gyro is None or accel is None:
            return False
        rate.x, rate.y, rate.z = gyro
        force.x, force.y, force.z = accel
        rate, force = each_times(rate, self.gyro_scale), each_times(force, self.accel_scale)
        if not (dot(rate, rate) < self.most_radps ** 2 and dot(force, force) < self.most_mps2 ** 2):
            return False
        cdef Vec spin = rotate(self.turn, rate), push = rotate(self.turn, force)
        if not buffer.push(stamp_ns, spin.x, spin.y, spin.z, push.x, push.y, push.z):
            return False
        self.stamp_ns, self.gyro, self.accel = stamp_ns, rate, force
        return True


cdef void measure_vibration(Sample* now, Py_ssize_t count) noexcept:
    """Second differences see noise and vibration, but hardly the motion."""
    cdef Sample* last = now - 1
    cdef Sample* before = now - 2
    cdef double dt = fmin((now.stamp_ns - before.stamp_ns) * 0.5e-9, GAP_S)
    cdef double share = fmax(dt / VIBRATION_TIME_S, 1.0 / (count - 1))
    cdef Vec gyro = add_times(add(now.gyro, before.gyro), last.gyro, -2)
    cdef Vec accel = add_times(add(now.accel, before.accel), last.accel, -2)
    cdef double density = dt / 18  # three axes, and white noise shows six times over
    now.gyro_vibration = (1 - share) * last.gyro_vibration + share * density * dot(gyro, gyro)
    now.accel_vibration = (1 - share) * last.accel_vibration + share * density * dot(accel, accel)
    now.gyro_scatter = (1 - share) * last.gyro_scatter + share * dot(gyro, gyro) / 18
    now.gyro_activity = add_times(
        last.gyro_activity, sub(each_times(now.gyro, now.gyro), last.gyro_activity),
        dt / ACTIVITY_TIME_S,
    )


cdef void begin_increment(Increment* total, const Belief* belief) noexcept:
    memset(total, 0, sizeof(Increment))
    total.end_ns, total.attitude = belief.stamp_ns, belief.attitude


cdef void extend_increment(Increment* total, const Belief* belief, ImuBuffer imu, int64_t end_ns) noexcept:
    """Integrate on to `end_ns`: straight lines between samples, the nearest sample beyond them."""
    if imu.end == imu.first:
        return
    cdef Py_ssize_t i = imu.after(total.end_ns)
    cdef int64_t stop_ns
    while total.end_ns < end_ns:
        stop_ns = min(end_ns, imu.samples[i].stamp_ns) if i < imu.end else end_ns
        integrate_between(
            total, belief, imu.samples + max(i - 1, imu.first), imu.samples + min(i, imu.end - 1),
            stop_ns,
        )
        i += 1


cdef inline double clipped_axis(double before, double now, double* peak, double least) noexcept:
    """A reading that repeats the greatest so far. Turning it into base axes may have rounded it."""
    peak[0] = fmax(peak[0], fabs(now))
    cdef bint is_stuck = fabs(now - before) < 1e-9 * peak[0] and fabs(now) > fmax(0.97 * peak[0], least)
    return now * now if is_stuck else 0


cdef Vec clipped(Vec before, Vec now, Vec* peak, double least) noexcept:
    """A simulator without noise, or a driver that repeats a sample, holds all the axes at once."""
    cdef Vec step = sub(now, before)
    if dot(step, step) < 1e-12:
        return vec(0, 0, 0)
    return vec(
        clipped_axis(before.x, now.x, &peak.x, least), clipped_axis(before.y, now.y, &peak.y, least),
        clipped_axis(before.z, now.z, &peak.z, least),
    )


cdef void integrate_between(
    Increment* total, const Belief* belief, const Sample* left, const Sample* right, int64_t stop_ns
) noexcept:
    cdef double dt = (stop_ns - total.end_ns) * 1e-9
    cdef double spacing = (right.stamp_ns - left.stamp_ns) * 1e-9
    cdef double share = ((total.end_ns - left.stamp_ns) * 1e-9 + dt / 2) / spacing if spacing else 0
    cdef Vec factor = each_times(belief.gyro_factor, add(vec(1, 1, 1), load(belief.x + GYRO_SCALE)))
    cdef double aliased = fmin(spacing / ALIASING_S, 1)
    aliased *= aliased * aliased
    cdef Vec bias = load(belief.x + GYRO_BIAS)
    cdef Vec gyro_step = sub(right.gyro, left.gyro), accel_step = sub(right.accel, left.accel)
    cdef Vec rate = sub(each_times(factor, add_times(left.gyro, gyro_step, share)), bias)
    cdef Vec accel = sub(add_times(left.accel, accel_step, share), load(belief.x + ACCEL_BIAS))
    cdef Quat half = from_rotation_vector(times(rate, dt / 2))
    cdef Quat middle = compose(total.attitude, half)
    cdef Vec axis_x = rotate(middle, vec(1, 0, 0)), axis_y = rotate(middle, vec(0, 1, 0))
    cdef Vec axis_z = cross(axis_x, axis_y)
    cdef Vec force = add_times(add_times(times(axis_x, accel.x), axis_y, accel.y), axis_z, accel.z)
    cdef Vec motion = vec(force.x, force.y, force.z - belief.gravity)

    total.attitude = compose(middle, half)
    total.position = add_times(add_times(total.position, total.velocity, dt), force, dt * dt / 2)
    total.velocity = add_times(total.velocity, force, dt)
    total.axes[0] = add_times(total.axes[0], axis_x, dt)
    total.axes[1] = add_times(total.axes[1], axis_y, dt)
    total.axes[2] = add_times(total.axes[2], axis_z, dt)
    total.turns[0] = add_times(total.turns[0], axis_x, rate.x * dt)
    total.turns[1] = add_times(total.turns[1], axis_y, rate.y * dt)
    total.turns[2] = add_times(total.turns[2], axis_z, rate.z * dt)
    total.angle = add_times(total.angle, rate, dt)
    total.rate = sub(each_times(factor, right.gyro), bias)
    total.rate_variance, total.accel_density = right.gyro_scatter, right.accel_vibration
    total.gyro_vibration += right.gyro_vibration * dot(factor, factor) / 3 * dt * fmax(GYRO_SHAKE, aliased)
    total.accel_vibration += right.accel_vibration * dt * fmax(ACCEL_SHAKE, aliased)
    total.gyro_square += dot(rate, rate) * dt
    total.accel_square += dot(motion, motion) * dt
    if spacing > GAP_S:  # what went unseen is taken to be like the motion on either side
        gyro_step = add_times(each_times(gyro_step, gyro_step), left.gyro_activity, spacing)
        total.gap_angle_variance = add_times(total.gap_angle_variance, gyro_step, spacing * dt / 12)
        total.gap_velocity_variance += (dot(accel_step, accel_step) + spacing) * spacing * dt / 12
    # What was clipped off may be as much again for a shock, and a part of that for a spin.
    total.gap_velocity_variance += CLIPPED_TIME_S * dt * right.accel_clipped
    total.gap_angle_variance = add_times(
        total.gap_angle_variance, each_times(right.gyro_clipped, each_times(factor, factor)),
        CLIPPED_SPIN ** 2 * CLIPPED_TIME_S * dt,
    )
    total.duration_s += dt
    total.end_ns = stop_ns


cdef struct Past:
    # The motion since an earlier moment, in the present base axes.
    Quat turn  # takes the base axes of then into those of now
    Vec gained  # velocity
    Vec bend  # where the IMU was, beside where its present velocity leads back to


cdef Past look_back(const Belief* belief, ImuBuffer imu, double delay_s) noexcept:
    """For a negative delay, the motion is taken to go on as it came."""
    cdef Increment total
    cdef Past past
    cdef double span = fmin(fabs(delay_s), LONGEST_LOOK_S)
    memset(&total, 0, sizeof(Increment))
    total.end_ns, total.attitude = belief.stamp_ns - <int64_t> (span * 1e9), quat(0, 0, 0, 1)
    extend_increment(&total, belief, imu, belief.stamp_ns)
    cdef Vec fall = rotate(inverse(belief.attitude), vec(0, 0, -belief.gravity * total.duration_s))
    past.turn = inverse(normalised(total.attitude))
    past.gained = add(rotate(past.turn, total.velocity), fall)
    past.bend = add_times(sub(times(past.gained, span), rotate(past.turn, total.position)), fall, -span / 2)
    if delay_s < 0:
        past.turn, past.gained = inverse(past.turn), times(past.gained, -1)
    return past


cdef void smooth_rates(Belief* belief, const Increment* imu) noexcept:
    """Lever arms and skew act through the rate and the force; one sample of those is too noisy."""
    cdef double dt = imu.duration_s, share = fmin(dt / RATE_TIME_S, 1), square
    cdef Vec step
    if dt > 0:
        belief.rate = add_times(times(belief.rate, 1 - share), imu.angle, share / dt)
        step = add_times(belief.force, imu.velocity, -1 / dt)
        square = (step.x ** 2 + step.y ** 2) * dt * (2 - share) / 4
        belief.jitter += fmin(dt / VIBRATION_TIME_S, 1) * (square - belief.jitter)
        belief.force = add_times(times(belief.force, 1 - share), imu.velocity, share / dt)
        share = fmin(dt / PUSH_TIME_S, 1)
        belief.push = add_times(times(belief.push, 1 - share), imu.velocity, share / dt)
        belief.vibration = fmin(imu.accel_density, belief.jitter)  # a rotor's averages out
        square = belief.push.x ** 2 + belief.push.y ** 2 - belief.vibration / PUSH_TIME_S
        belief.push_square += fmin(dt / ACTIVITY_TIME_S, 1) * (square - belief.push_square)
