# The square-root cubature Rauch-Tung-Striebel smoother. A trail is a linked list of
# (earlier trail, frozen belief, step), where a step is a later stamp, the arguments of `change`, or
# None for `add_states`.
# Each step is taken again on the way back, which needs far less memory than keeping its gain.

cdef bytes freeze(const Belief* belief):
    """Only the upper triangle of the root is kept."""
    cdef Py_ssize_t j, n = belief.n
    cdef size_t head = sizeof(Belief) - sizeof(belief.root)
    cdef Belief copy
    cdef double* target = copy.root
    memcpy(&copy, belief, head)
    for j in range(n):
        memcpy(target, belief.root + j * n + j, (n - j) * sizeof(double))
        target += n - j
    return (<char*> &copy)[: head + n * (n + 1) // 2 * sizeof(double)]


cdef void thaw(bytes frozen, Belief* belief) noexcept:
    cdef Py_ssize_t j
    cdef size_t head = sizeof(Belief) - sizeof(belief.root)
    cdef const char* source = frozen
    memcpy(belief, source, head)
    source += head
    memset(belief.root, 0, belief.n * belief.n * sizeof(double))
    for j in range(belief.n):
        memcpy(belief.root + j * belief.n + j, source, (belief.n - j) * sizeof(double))
        source += (belief.n - j) * sizeof(double)


cdef void smooth_step(Belief* prior, const Belief* predicted, Step* step, const Belief* later) noexcept:
    """Bring into `prior` what is known of the state that its step led to."""
    cdef Py_ssize_t i, j, k, n = prior.n, tilt = prior.column[<int> ATTITUDE]
    cdef double joint[(2 * FULL + MAX_NOISES) * 2 * FULL]
    cdef double known[FULL * FULL]
    cdef double work[2 * FULL]
    cdef double difference[FULL]
    cdef double shift[FULL]
    cdef double* gain = joint + n
    cdef int skew = prior.column[<int> SKEW]
    cdef Vec angle, faster, lever, swung, bend
    cdef int rows = widen(prior, step, joint, 2 * n)
    for j in range(n):
        memcpy(gain + j * 2 * n, prior.root + j * n, n * sizeof(double))
    smoother_gain(joint, rows, n, work)

    memcpy(known, later.root, n * n * sizeof(double))
    for k in range(n):
        difference[k] = later.x[prior.state[k]] - predicted.x[prior.state[k]]
    if tilt >= 0:
        angle = attitude_difference(later.attitude, predicted.attitude)
        store(difference + tilt, sub(angle, load(predicted.x + ATTITUDE)))
        turn_tilt_columns(known, n, tilt, -angle.z)
        faster, lever = load(difference + tilt + 3), rotate(predicted.attitude, prior.antenna)
        swung = sub(rotate(later.attitude, prior.antenna), lever)
        bend = add_times(sub(swung, cross(angle, lever)), faster, difference[skew] if skew >= 0 else 0)
        store(difference + tilt + 6, add(load(difference + tilt + 6), bend))
        follow_estimate(later, known, times(faster, -1), times(swung, -1))
    memset(shift, 0, sizeof(shift))
    memset(step.stack + n * n, 0, n * n * sizeof(double))
    for i in range(n):
        memcpy(step.stack + i * n, gain + (n + i) * 2 * n, n * sizeof(double))
        for k in range(n):
            shift[k] += difference[i] * gain[i * 2 * n + k]
        for j in range(i + 1):
            for k in range(n):
                step.stack[(n + j) * n + k] += known[j * n + i] * gain[i * 2 * n + k]
    triangularise(step.stack, 2 * n, n, work)
    memcpy(prior.root, step.stack, n * n * sizeof(double))
    shift_mean(prior, shift)


cdef void marginalise(Belief* prior, const Belief* later) noexcept:
    """Back across `add_states`: what is known later, of the states that `prior` has."""
    cdef Py_ssize_t j, k, n = prior.n
    cdef double stack[FULL * FULL]
    cdef double work[FULL]
    for k in range(n):
        prior.x[prior.state[k]] = later.x[prior.state[k]]
        for j in range(later.n):
            stack[j * n + k] = later.root[j * later.n + later.column[prior.state[k]]]
    triangularise(stack, later.n, n, work)
    memcpy(prior.root, stack, n * n * sizeof(double))
    prior.attitude, prior.force = later.attitude, later.force


cdef class SmoothTrack:
    """A filter's whole past, each state given all measurements."""

    cdef list stamps_ns, beliefs
    cdef Filter left, right
    cdef Py_ssize_t at

    def __init__(self, Filter last not None):
        cdef Filter prior = last.copy()
        cdef Belief later, predicted
        cdef Step step
        memcpy(&later, last.belief, belief_size(last.belief.n))
        self.stamps_ns, self.beliefs = [later.stamp_ns], [freeze(&later)]
        trail = last.trail
        while trail:
            trail, frozen, taken = trail
            thaw(frozen, prior.belief)
            if taken is None:
                marginalise(prior.belief, &later)
            else:
                begin_increment(&prior.increment, prior.belief)
                memcpy(&predicted, prior.belief, belief_size(prior.belief.n))
                prior.lay_out(taken, &step, &predicted)
                smooth_step(prior.belief, &predicted, &step, &later)
            memcpy(&later, prior.belief, belief_size(prior.belief.n))
            if later.stamp_ns < self.stamps_ns[len(self.stamps_ns) - 1]:
                self.stamps_ns.append(later.stamp_ns)
                self.beliefs.append(freeze(&later))
        self.stamps_ns.reverse()
        self.beliefs.reverse()
        self.left, self.right, self.at = last.copy(), last.copy(), -1

    @property
    def start_ns(self):
        return self.stamps_ns[0]

    def filter_at(self, stamp_ns):
        """The smoothed filter at the last step before the stamp. Valid until the next call."""
        cdef Py_ssize_t at = max(bisect_right(self.stamps_ns, stamp_ns) - 1, 0)
        if at != self.at:
            self.at = at
            thaw(self.beliefs[at], self.left.belief)
            thaw(self.beliefs[min(at + 1, len(self.beliefs) - 1)], self.right.belief)
            self.left.restart_increment()
        return self.left

    def estimate(self, int64_t stamp_ns, View view not None):
        """Between two steps, what the motion model misses of the later one is eased in."""
        cdef double out[OUT_SIZE]
        cdef double x[FULL]
        cdef Increment whole
        self.filter_at(stamp_ns)
        self.left.describe_at(stamp_ns, view, out)
        cdef const Belief* left = self.left.belief
        cdef const Belief* right = self.right.belief
        cdef double span = (right.stamp_ns - left.stamp_ns) * 1e-9
        if span <= 0 or stamp_ns <= left.stamp_ns:
            return packed(out)
        whole = self.left.increment
        if left.motion != KINEMATIC:
            extend_increment(&whole, left, self.left.imu, right.stamp_ns)
        memcpy(x, left.x, sizeof(x))
        move(left, &whole, span, x)
        cdef double f = (stamp_ns - left.stamp_ns) * 1e-9 / span
        cdef Vec place = sub(load(right.x + POSITION), load(x + POSITION))
        cdef Vec speed = sub(load(right.x + VELOCITY), load(x + VELOCITY))
        place = add_times(times(place, f * f * (3 - 2 * f)), speed, span * f * f * (f - 1))
        store(out + OUT_POSITION, add(load(out + OUT_POSITION), place))
        store(out + OUT_VELOCITY_MAP, add_times(load(out + OUT_VELOCITY_MAP), speed, f))
        store(out + OUT_VELOCITY_BASE, rotate(
            inverse((<Quat*> (out + OUT_ORIENTATION))[0]), load(out + OUT_VELOCITY_MAP)
        ))
        return packed(out)
