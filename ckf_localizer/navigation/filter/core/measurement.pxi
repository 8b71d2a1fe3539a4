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

    def bare_axis(self, int axis):
        """Its quantity, lever arm and delay on one axis."""
        cdef Vec lever = self.lever, rate = self.rate
        return Model(
            self.quantity, (axis,), lever_m=(lever.x, lever.y, lever.z), pivot=self.pivot,
            delay=self.delay, rate=(rate.x, rate.y, rate.z),
        )


cdef Vec add_antenna_position(Cloud* z, const Belief* belief, ImuBuffer imu, Vec lever) noexcept:
    cdef double skew = belief.x[<int> SKEW]
    cdef Past past = look_back(belief, imu, -skew)
    cdef Vec velocity = rotate(belief.attitude, sub(cross(belief.rate, lever), past.gained))
    add_slope(z, belief, SKEW, add(velocity, load(belief.x + VELOCITY)))  # as it was
    lever = rotate(belief.attitude, add(rotate(past.turn, lever), past.bend))
    cdef Vec mean = add(add_vector(z, belief, POSITION, 1), add_vector(z, belief, VELOCITY, skew))
    return add(mean, add_turned(z, belief, lever))


cdef Vec add_map_velocity(Cloud* z, const Belief* belief, Model model) noexcept:
    cdef int k
    cdef Vec lever = model.lever
    if model.pivot >= 0:
        lever = add(lever, load(belief.x + model.pivot))
        for k in range(3):
            add_slope(z, belief, model.pivot + k, rotate(belief.attitude, cross(belief.rate, unit(k))))
    cdef Vec swing = add_turned(z, belief, rotate(belief.attitude, cross(belief.rate, lever)))
    return add(add_vector(z, belief, VELOCITY, 1), swing)


cdef void fill_base_velocity(Cloud* z, const Belief* belief, Model model) noexcept:
    """Linear in yaw, so that turning yaw and velocity together shows nothing at any point."""
    cdef Py_ssize_t j, k, count = 2 * belief.n
    cdef double first[2 * FULL]
    cdef double second[2 * FULL]
    cdef Vec v = load(belief.x + VELOCITY), swing = cross(belief.rate, model.lever)
    cdef Vec ahead = rotate(belief.attitude, unit(0)), left = rotate(belief.attitude, unit(1))
    cdef Vec up = cross(ahead, left)
    for k in range(3):
        fill_state(z.axes[k], belief, VELOCITY + k)
    add_slope(z, belief, ATTITUDE + 2, cross(v, unit(2)))
    fill_state(first, belief, ATTITUDE)
    fill_state(second, belief, ATTITUDE + 1)
    for j in range(count):
        put(z, j, rotate(from_rotation_vector(vec(-first[j], -second[j], 0)), at(z, j)))
    fill_state(first, belief, model.misalignment)
    fill_state(second, belief, model.misalignment + (model.misalignment >= 0))
    for j in range(count):
        v = at(z, j)
        v = add(vec(dot(ahead, v), dot(left, v), dot(up, v)), swing)
        put(z, j, add(v, cross(v, vec(0, first[j], second[j]))))


cdef Vec add_quantity(Cloud* z, const Belief* belief, ImuBuffer imu, Model model) noexcept:
    """Into a cloud of zeros. What is the same at every point may be returned instead."""
    cdef Vec v
    if model.quantity == POSITION_MAP:
        return add_antenna_position(z, belief, imu, model.lever)
    if model.quantity == VELOCITY_MAP:
        return add_map_velocity(z, belief, model)
    if model.quantity == VELOCITY_BASE:
        fill_base_velocity(z, belief, model)
        return add_term(z, belief, model.pivot, vec(0, -belief.rate.z, 0))
    if model.quantity == GROUND_SPEED:
        v = load(belief.x + VELOCITY)
        v = times(v, 1 / fmax(hypot(v.x, v.y), 1e-9))
        return add(
            add_term(z, belief, VELOCITY, vec(v.x, 0, 0)), add_term(z, belief, VELOCITY + 1, vec(v.y, 0, 0))
        )
    if model.quantity == YAW_ERROR:
        add_slope(z, belief, ATTITUDE + 2, unit(0))
        v = rotate(belief.attitude, model.lever)
        return vec(wrap_angle(atan2(v.y, v.x) - model.reference_yaw), 0, 0)
    if model.quantity == ATTITUDE_ERROR:
        return add(attitude_difference(belief.attitude, model.reference), add_vector(z, belief, ATTITUDE, 1))
    if model.quantity == RATE_AT_REST:
        return add(rotate(inverse(belief.attitude), belief.earth_rate), add_vector(z, belief, GYRO_BIAS, 1))
    return vec(0, 0, 0)


cdef void read_points(const Belief* belief, ImuBuffer imu, Model model, double* images) noexcept:
    """One row of readings for each point."""
    cdef Py_ssize_t j, k, axis, count = 2 * belief.n, m = model.size
    cdef Cloud z
    cdef double scale[2 * FULL]
    cdef double means[3]
    for k in range(3):
        z.is_wanted[k] = model.quantity == VELOCITY_BASE
        memset(z.axes[k], 0, count * sizeof(double))
    for k in range(m):
        z.is_wanted[model.axes[k]] = True
    cdef Vec rate = rotate(belief.attitude, model.rate) if model.quantity == VELOCITY_MAP else model.rate
    cdef Vec mean = add_quantity(&z, belief, imu, model)
    add_constant(&z, belief, add(mean, add_term(&z, belief, model.delay, times(rate, -1))))
    for j in range(count if model.quantity == VELOCITY_BASE and model.reference.w < 1 else 0):
        put(&z, j, rotate(inverse(model.reference), at(&z, j)))
    if model.scale >= 0:
        fill_state(scale, belief, model.scale)
        for j in range(count):
            put(&z, j, times(at(&z, j), 1 + scale[j]))
    mean = vec(0, 0, 0)
    for j in range(model.term_count):
        mean = add(mean, add_term(&z, belief, model.terms[j], model.factors[j]))
    store(means, mean)
    for k in range(m):
        axis = model.axes[k]
        for j in range(model.offset_count):
            add_state(z.axes[axis], belief, model.offsets[j] + axis, 1)
            means[axis] += belief.x[model.offsets[j] + axis]
        for j in range(count):
            images[j * m + k] = z.axes[axis][j] + means[axis]
