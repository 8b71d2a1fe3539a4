# The compiled measurement model: what a sensor would read at each cubature point.

cpdef enum Quantity:
    STATES = 0  # nothing but the model's `offsets` and `terms`
    POSITION_MAP = 1  # p + C·l, as it was when the skew says
    VELOCITY_MAP = 2  # v + C·(ω × l)
    VELOCITY_BASE = 3  # Cᵀ·v + ω × l, in the axes that the reference turns into base axes
    GROUND_SPEED = 4  # v along the estimated course
    YAW_ERROR = 5  # yaw of the direction l in the map, less that of the reference
    ATTITUDE_ERROR = 6  # our attitude less the reference, in the terms of ATTITUDE
    RATE_AT_REST = 7  # what the gyro reads: its bias and the Earth's rate

cdef enum:
    MAX_READING = 12
    MAX_OFFSETS = 4
    MAX_TERMS = 8

MOST_VALUES = MAX_READING


@cython.final
cdef class Model:
    """z = (1 + scale) · quantity − delay · rate + Σ offsets + Σ terms, on the measured `axes`.

    C turns base axes into map axes, ω is the rate, f the specific force and l the lever arm from
    the point that the filter follows. `rate` is the quantity's rate of change, in base axes.
    `scale`, `delay`, `misalignment`, `pivot` and `offsets` name states: an offset is the first of
    a vector's. For VELOCITY_BASE, `misalignment` is the first of two angles, the sensor's pitch and
    yaw, and `pivot` how far the sensor is behind the end of l. For VELOCITY_MAP, `pivot` is the
    first of three that add to l. A term is a state, and the vector that it multiplies.
    """

    cdef int quantity, size, offset_count, term_count, scale, misalignment, pivot, delay
    cdef int axes[3]
    cdef int offsets[MAX_OFFSETS]
    cdef int terms[MAX_TERMS]
    cdef Vec factors[MAX_TERMS]
    cdef Vec lever, rate
    cdef Quat reference
    cdef double reference_yaw
    cdef bint is_linear
    cdef char reads[FULL]  # for each state, whether the reading may depend on it

    def __init__(
        self, int quantity, axes, *, lever_m=(0, 0, 0), offsets=(), int scale=-1,
        int misalignment=-1, int pivot=-1, reference_xyzw=(0, 0, 0, 1), double reference_yaw_rad=0,
        int delay=-1, rate=(0, 0, 0), terms=(),
    ):
        cdef Py_ssize_t k, stop = 0, size = 0
        self.size = self.offset_count = self.term_count = 0
        for k in axes:
            if not stop <= k < 3:
                raise ValueError("a model's axes rise from 0 to 2")
            self.axes[size] = k
            size, stop = size + 1, k + 1
        if not (0 <= quantity <= RATE_AT_REST and size):
            raise ValueError("a model measures one to three axes of a known quantity")
        if (
            len(offsets) > MAX_OFFSETS or len(terms) > MAX_TERMS
            or max(scale, pivot, misalignment, delay) >= SLOW_SIZE
        ):
            raise ValueError("the model names too many states, or one that does not exist")
        for k in offsets:
            if not 0 <= k <= FULL - stop:
                raise ValueError(f"there is no state {k}")
            self.offsets[self.offset_count] = k
            self.offset_count += 1
        for k, factor in terms:
            if not 0 <= k < FULL:
                raise ValueError(f"there is no state {k}")
            self.terms[self.term_count] = k
            self.factors[self.term_count] = vec(factor[0], factor[1], factor[2])
            self.term_count += 1
        self.lever.x, self.lever.y, self.lever.z = lever_m
        self.reference.x, self.reference.y, self.reference.z, self.reference.w = reference_xyzw
        self.quantity, self.reference_yaw = quantity, reference_yaw_rad
        self.scale, self.misalignment, self.pivot = scale, misalignment, pivot
        self.delay = delay
        self.rate.x, self.rate.y, self.rate.z = rate
        self.size = size
        self.is_linear = quantity != VELOCITY_BASE and scale < 0 and pivot < 0
        self.note_reads()

    def bare_axis(self, int axis):
        """Its quantity, lever arm and delay on one axis."""
        cdef Vec lever = self.lever, rate = self.rate
        return Model(
            self.quantity, (axis,), lever_m=(lever.x, lever.y, lever.z), pivot=self.pivot,
            delay=self.delay, rate=(rate.x, rate.y, rate.z),
        )

    cdef void note_reads(self) noexcept:
        cdef Py_ssize_t j, k
        memset(self.reads, 0, FULL)
        if self.quantity == POSITION_MAP:
            self.note(SKEW, 1)
            self.note(POSITION, 3)
        if self.quantity == RATE_AT_REST:
            self.note(GYRO_BIAS, 3)
        elif self.quantity != STATES:
            self.note(ATTITUDE, 6)  # and the velocity
        self.note(self.scale, 1)
        self.note(self.delay, 1)
        self.note(self.misalignment, 2)
        self.note(self.pivot, 3 if self.quantity == VELOCITY_MAP else 1)
        for j in range(self.term_count):
            self.note(self.terms[j], 1)
        for j in range(self.offset_count):
            for k in range(self.size):
                self.note(self.offsets[j] + self.axes[k], 1)

    cdef inline void note(self, int first, int count) noexcept:
        if first >= 0:
            memset(self.reads + first, 1, count)


cdef Vec shared_part(const Belief* belief, Model model) noexcept:
    """What is the same for every point."""
    cdef Vec v
    if model.quantity == VELOCITY_MAP:
        return rotate(belief.attitude, cross(belief.rate, model.lever))
    if model.quantity == VELOCITY_BASE:
        return cross(belief.rate, model.lever)
    if model.quantity == GROUND_SPEED:
        v = load(belief.x + VELOCITY)
        return times(vec(v.x, v.y, 0), 1 / fmax(hypot(v.x, v.y), 1e-9))
    if model.quantity == YAW_ERROR:
        v = rotate(belief.attitude, model.lever)
        return vec(wrap_angle(atan2(v.y, v.x) - model.reference_yaw), 0, 0)
    if model.quantity == ATTITUDE_ERROR:
        return attitude_difference(belief.attitude, model.reference)
    if model.quantity == RATE_AT_REST:
        return rotate(inverse(belief.attitude), belief.earth_rate)
    return vec(0, 0, 0)


cdef inline Vec turned(const double* x, Vec v) noexcept:
    """To first order. Points on the circle itself would have another mean, and so fake a yaw."""
    return add(v, cross(load(x + ATTITUDE), v))


cdef inline Vec velocity_in_base(const Belief* belief, const double* x) noexcept:
    """Linear in yaw, so that turning yaw and velocity together shows nothing at any point."""
    cdef Vec sideways = cross(vec(0, 0, x[ATTITUDE + 2]), load(belief.x + VELOCITY))
    cdef Quat tilt = from_rotation_vector(vec(x[<int> ATTITUDE], x[ATTITUDE + 1], 0))
    return rotate(inverse(compose(tilt, belief.attitude)), sub(load(x + VELOCITY), sideways))


cdef inline void read(
    const Belief* belief, Model model, Vec shared, Vec rate, const double* x, double* out
) noexcept:
    cdef Vec v = load(x + VELOCITY)
    cdef double full[3]
    cdef Py_ssize_t j, k
    if model.quantity == POSITION_MAP:
        v = add(add_times(load(x + POSITION), v, belief.x[<int> SKEW]), turned(x, shared))
        v = add_times(v, rate, x[<int> SKEW] - belief.x[<int> SKEW])
    elif model.quantity == VELOCITY_MAP:
        if model.pivot >= 0:
            shared = add(shared, rotate(belief.attitude, cross(belief.rate, load(x + model.pivot))))
        v = add(v, turned(x, shared))
    elif model.quantity == VELOCITY_BASE:
        v = add(velocity_in_base(belief, x), shared)
        if model.misalignment >= 0:
            v = add(v, cross(v, vec(0, x[model.misalignment], x[model.misalignment + 1])))
        if model.pivot >= 0:
            v.y -= belief.rate.z * x[model.pivot]
    elif model.quantity == GROUND_SPEED:
        v = vec(dot(v, shared), 0, 0)
    elif model.quantity == YAW_ERROR:
        v = vec(shared.x + x[ATTITUDE + 2], 0, 0)
    elif model.quantity == ATTITUDE_ERROR:
        v = add(shared, load(x + ATTITUDE))
    elif model.quantity == RATE_AT_REST:
        v = add(shared, load(x + GYRO_BIAS))
    else:
        v = shared
    if model.delay >= 0:
        v = add_times(v, rate, -x[model.delay])
    if model.quantity == VELOCITY_BASE and model.reference.w < 1:
        v = rotate(inverse(model.reference), v)
    if model.scale >= 0:
        v = times(v, 1 + x[model.scale])
    for j in range(model.term_count):
        v = add_times(v, model.factors[j], x[model.terms[j]])
    store(full, v)
    for k in range(model.size):
        out[k] = full[model.axes[k]]
        for j in range(model.offset_count):
            out[k] += x[model.offsets[j] + model.axes[k]]


cdef void read_points(const Belief* belief, ImuBuffer imu, Model model, double* images) noexcept:
    """Rows j and n + j are the readings at the mean plus and minus √n times row j of the root."""
    cdef Py_ssize_t j, k, n = belief.n, m = model.size, count = 0, reached = 0
    cdef int columns[FULL]
    cdef int states[FULL]
    cdef double spread = sqrt(n), deviation
    cdef double centre[3]
    cdef double plus[FULL]
    cdef double minus[FULL]
    cdef Vec shared = shared_part(belief, model), rate = model.rate
    cdef Past past
    if model.quantity == VELOCITY_MAP:
        rate = rotate(belief.attitude, rate)
    elif model.quantity == POSITION_MAP:  # the rate is the antenna's velocity as it was
        past = look_back(belief, imu, -belief.x[<int> SKEW])
        shared = rotate(belief.attitude, add(rotate(past.turn, model.lever), past.bend))
        rate = rotate(belief.attitude, sub(cross(belief.rate, model.lever), past.gained))
        rate = add(rate, load(belief.x + VELOCITY))
    memcpy(plus, belief.x, sizeof(plus))
    memcpy(minus, belief.x, sizeof(minus))
    read(belief, model, shared, rate, plus, centre)
    for k in range(n - 1, -1, -1):
        if model.reads[belief.state[k]]:
            columns[count], states[count] = k, belief.state[k]
            count += 1
    for j in range(n - 1, -1, -1):  # each row reaches one column further than the one below it
        reached += reached < count and columns[reached] == j
        for k in range(reached):
            deviation = spread * belief.root[j * n + columns[k]]
            plus[states[k]] = belief.x[states[k]] + deviation
            minus[states[k]] = belief.x[states[k]] - deviation
        read(belief, model, shared, rate, plus, images + j * m)
        if model.is_linear:
            for k in range(m):
                images[(n + j) * m + k] = 2 * centre[k] - images[j * m + k]
        else:
            read(belief, model, shared, rate, minus, images + (n + j) * m)


cdef bytes cubature_points(const Belief* belief):
    """The points themselves in that order, each in the full layout."""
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
