# What is done to all the members of a bank at once. Their `log_weight`s sum to one.

cdef enum:
    MAX_MEMBERS = 64

cdef double SURPRISE_LIMIT = 10.0  # the most that one measurement may count against a member
cdef double CLEAR_LEAD = 0.7  # a near tie must not make the attitude flicker


def predict_members(list members not None, int64_t stamp_ns):
    cdef Filter member
    for each in members:
        member = <Filter?> each
        if stamp_ns > member.belief.stamp_ns:
            member.take(stamp_ns)


def set_members_walk(list members not None, int first, axes, double walk, double decay):
    """As `Filter.set_walk`, on these axes of the vector that begins at `first`."""
    cdef int axis
    for axis in axes:
        for each in members:
            (<Filter?> each).set_walk(first + axis, walk, decay)


def test_members(list members not None, Model model, tuple values, tuple noise_root):
    """The squared distance under the member that explains the measurement best."""
    cdef double least = INFINITY
    for each in members:
        least = fmin(least, (<Filter?> each).test(model, values, noise_root))
    return least


def fuse_members(list members not None, double weight, bint rival_yaws):
    """Fuse what was tested, and return its log likelihood. `weight` scales its evidence.

    Between `rival_yaws` it is evidence only as far as it showed yaw.
    """
    cdef Filter member
    cdef double best = -INFINITY, shown = 0
    for each in members:
        member = <Filter?> each
        best = fmax(member.log_likelihood, best)
        member.fuse()
        shown += exp(member.log_weight) * member.yaw_shown
    if rival_yaws:
        weight *= shown
    if len(members) == 1 or not weight or not isfinite(best):
        return best
    for member in members:
        member.log_weight += weight * fmax(member.log_likelihood - best, -SURPRISE_LIMIT)
    return best + normalise_members(members)


cpdef double normalise_members(list members) except? -1:
    """Puts a clear leader first. Returns the log of what the weights summed to."""
    cdef Filter member
    cdef Py_ssize_t k
    cdef double total = 0
    if not members:
        raise ValueError("a bank needs a member")
    for each in members:
        total += exp((<Filter?> each).log_weight)
    total = log(total)
    cdef double lead = (<Filter> members[0]).log_weight + CLEAR_LEAD
    for k in range(len(members)):
        member = members[k]
        if member.log_weight > lead:
            lead = member.log_weight
            members[0], members[k] = member, members[0]
        member.log_weight -= total
    return total


def members_near(list members not None, double log_odds):
    """Those within one level of the first, and at these odds on it or better."""
    cdef Filter member, leader = None
    near = []
    for each in members:
        member = <Filter?> each
        leader = member if leader is None else leader
        if member.log_weight >= leader.log_weight + log_odds and abs(member.level - leader.level) <= 1:
            near.append(member)
    return near


cpdef mixed_estimate(list members, int64_t stamp_ns, View view):
    """The packed estimate of the members together; None if it is broken."""
    cdef Py_ssize_t k, count = len(members)
    cdef Filter member
    cdef double dt
    cdef double each[MAX_MEMBERS * OUT_SIZE]
    cdef double weights[MAX_MEMBERS]
    cdef double mixed[OUT_SIZE]
    if view is None or not 0 < count <= MAX_MEMBERS:
        raise ValueError(f"an estimate needs a view, and 1 to {MAX_MEMBERS} members")
    cdef bint alike = (<Filter?> members[0]).belief.motion != KINEMATIC  # they differ only in yaw
    for k in range(count):
        member = <Filter?> members[k]
        if k and alike:
            dt = fmax(member.reach(stamp_ns), 0)
            describe(member.belief, NULL, &member.increment, dt, view, each + k * OUT_SIZE)
        else:
            member.describe_at(stamp_ns, view, each + k * OUT_SIZE)
        weights[k] = exp(member.log_weight)
    if count == 1:
        return packed(each)
    mix(each, weights, count, alike, alike and member.belief.is_guided, mixed)
    return packed(mixed)
