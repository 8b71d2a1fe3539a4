# Vectors and unit quaternions, passed by value.

cdef struct Vec:
    double x, y, z

cdef struct Quat:
    double x, y, z, w


cdef inline double fmin(double a, double b) noexcept:
    return a if a < b else b

cdef inline double fmax(double a, double b) noexcept:
    return a if a > b else b

cdef inline Vec vec(double x, double y, double z) noexcept:
    cdef Vec v
    v.x, v.y, v.z = x, y, z
    return v

cdef inline Vec unit(int axis) noexcept:
    return vec(axis == 0, axis == 1, axis == 2)

cdef inline Vec load(const double* p) noexcept:
    return vec(p[0], p[1], p[2])

cdef inline void store(double* p, Vec v) noexcept:
    p[0], p[1], p[2] = v.x, v.y, v.z

cdef inline Vec add(Vec a, Vec b) noexcept:
    return vec(a.x + b.x, a.y + b.y, a.z + b.z)

cdef inline Vec sub(Vec a, Vec b) noexcept:
    return vec(a.x - b.x, a.y - b.y, a.z - b.z)

cdef inline Vec times(Vec a, double k) noexcept:
    return vec(a.x * k, a.y * k, a.z * k)

cdef inline Vec add_times(Vec a, Vec b, double k) noexcept:
    return vec(a.x + b.x * k, a.y + b.y * k, a.z + b.z * k)

cdef inline Vec each_times(Vec a, Vec b) noexcept:
    return vec(a.x * b.x, a.y * b.y, a.z * b.z)

cdef inline double dot(Vec a, Vec b) noexcept:
    return a.x * b.x + a.y * b.y + a.z * b.z

cdef inline Vec cross(Vec a, Vec b) noexcept:
    return vec(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)

cdef inline Vec about_z(Vec v, double cosine, double sine) noexcept:
    return vec(cosine * v.x - sine * v.y, sine * v.x + cosine * v.y, v.z)

cdef inline Quat quat(double x, double y, double z, double w) noexcept:
    cdef Quat q
    q.x, q.y, q.z, q.w = x, y, z, w
    return q

cdef inline Quat inverse(Quat q) noexcept:
    return quat(-q.x, -q.y, -q.z, q.w)

cdef inline Quat normalised(Quat q) noexcept:
    cdef double k = 1 / sqrt(q.x * q.x + q.y * q.y + q.z * q.z + q.w * q.w)
    return quat(k * q.x, k * q.y, k * q.z, k * q.w)

cdef inline Quat compose(Quat a, Quat b) noexcept:
    return quat(
        a.w * b.x + a.x * b.w + a.y * b.z - a.z * b.y,
        a.w * b.y - a.x * b.z + a.y * b.w + a.z * b.x,
        a.w * b.z + a.x * b.y - a.y * b.x + a.z * b.w,
        a.w * b.w - a.x * b.x - a.y * b.y - a.z * b.z,
    )

cdef inline Vec rotate(Quat q, Vec v) noexcept:
    cdef Vec axis = vec(q.x, q.y, q.z)
    cdef Vec t = times(cross(axis, v), 2)
    return add(add_times(v, t, q.w), cross(axis, t))

cdef inline Quat from_rotation_vector(Vec r) noexcept:
    cdef double square = dot(r, r), k, w, angle
    if square < 2.5e-3:  # the series is exact to rounding here, and needs no sine
        k = 0.5 - square * (1.0 / 48 - square * (1.0 / 3840 - square * (1.0 / 645120)))
        w = 1 - square * (1.0 / 8 - square * (1.0 / 384 - square * (1.0 / 46080)))
    else:
        angle = sqrt(square)
        k, w = sin(angle / 2) / angle, cos(angle / 2)
    return quat(k * r.x, k * r.y, k * r.z, w)

cdef inline double yaw_of(Quat q) noexcept:
    return atan2(2 * (q.w * q.z + q.x * q.y), 1 - 2 * (q.y * q.y + q.z * q.z))


cdef inline Quat attitude_error(Vec error) noexcept:
    """Tilt by x and y, then yaw by z. In this order a large yaw error leaves tilt linear."""
    return compose(
        from_rotation_vector(vec(0, 0, error.z)), from_rotation_vector(vec(error.x, error.y, 0))
    )


cdef inline Vec attitude_difference(Quat to, Quat start) noexcept:
    """The inverse of `attitude_error`: the error that turns `start` into `to`."""
    cdef Quat turn = compose(to, inverse(start))
    cdef double yaw = wrap_angle(2 * atan2(turn.z, turn.w))
    cdef Quat tilt = compose(from_rotation_vector(vec(0, 0, -yaw)), turn)
    cdef double sine = hypot(tilt.x, tilt.y)
    cdef double k = 2 * atan2(sine, fabs(tilt.w)) / sine if sine > 0 else 0
    if tilt.w < 0:
        k = -k
    return vec(k * tilt.x, k * tilt.y, yaw)
