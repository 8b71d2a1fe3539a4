# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: auto_pickle=False
"""One Gaussian belief about the vehicle, stepped by the square-root cubature filter."""

from bisect import bisect_right

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport (
    INFINITY, M_PI, atan2, cos, exp, expm1, fabs, hypot, isfinite, log, sin, sqrt,
)
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from ckf_localizer.estimation._sqrt cimport (
    correct, fold_points, inner, reflect, smoother_gain, triangularise, turn_arc, whiten, wrap_angle,
)

include "../../frames/rotation.pxi"
include "scalars.pxi"
include "belief.pxi"
include "imu.pxi"
include "step.pxi"
include "motion.pxi"
include "cloud.pxi"
include "measurement.pxi"
include "observability.pxi"
include "output.pxi"


@cython.final
cdef class Filter:
    """`sigmas` names the estimated states, each with its first standard deviation."""

    cdef Belief* belief
    cdef Increment increment  # from the belief's stamp on, kept between estimates
    cdef double brief[BRIEF_SIZE * BRIEF_SIZE]  # likewise
    cdef bint is_abridged
    cdef ImuBuffer imu
    cdef object trail  # for the smoother; None if it is not kept
    cdef public double log_weight  # in its bank
    cdef public int level  # its bank's name for its noise level
    cdef readonly double log_likelihood  # of the tested measurement
    cdef readonly double yaw_shown  # from 0 to 1: how far the last update counted for yaw
    cdef int tested  # size of that measurement; 0 once the belief has changed
    cdef bint tested_in_base
    cdef double* tested_stack  # in the belief's block of memory, after it
    cdef double tested_residual[MAX_READING]
    cdef double tested_variance[MAX_READING]

    def __cinit__(self):
        self.belief = &NO_BELIEF

    def __dealloc__(self):
        if self.belief != &NO_BELIEF:
            PyMem_Free(self.belief)

    def __init__(
        self, int motion, int64_t stamp_ns, dict sigmas not None, dict means not None,
        ImuBuffer imu not None, attitude_xyzw=(0, 0, 0, 1), gyro_factor=(1, 1, 1),
        keep_trail=False, antenna_m=(0, 0, 0),
    ):
        needed = {*range(VELOCITY, FULL), *([TURN_RATE] if motion != STRAPDOWN else [])}
        if motion != KINEMATIC:
            needed.update(range(ATTITUDE, VELOCITY))
        elif sigmas.keys() & set(range(ATTITUDE, VELOCITY)):
            raise ValueError("a kinematic filter has no attitude")
        if not (needed <= sigmas.keys() and {*sigmas, *means} <= set(range(FULL))):
            raise ValueError("the states do not fit the motion model")
        cdef int k, state, n = len(sigmas)
        self.allocate(n)
        cdef Belief* belief = self.belief
        memset(belief, 0, belief_size(n))
        memset(belief.column, -1, sizeof(belief.column))
        belief.motion, belief.stamp_ns, belief.n = motion, stamp_ns, n
        for k, state in enumerate(sorted(sigmas)):
            belief.state[k], belief.column[state] = state, k
            belief.root[k * n + k] = sigmas[state]
        for state, mean in means.items():
            belief.x[state] = mean
        belief.attitude.x, belief.attitude.y, belief.attitude.z, belief.attitude.w = attitude_xyzw
        belief.gyro_factor.x, belief.gyro_factor.y, belief.gyro_factor.z = gyro_factor
        belief.antenna.x, belief.antenna.y, belief.antenna.z = antenna_m
        belief.gravity, belief.grid_scale = 9.80665, 1
        self.imu, self.trail = imu, () if keep_trail else None
        self.restart_increment()

    def copy(self):
        cdef Filter other = Filter.__new__(Filter)
        other.allocate(self.belief.n)
        memcpy(other.belief, self.belief, belief_size(self.belief.n))
        other.increment, other.imu, other.trail = self.increment, self.imu, self.trail
        other.log_weight, other.level = self.log_weight, self.level
        return other

    def add_states(self, dict sigmas not None):
        """Estimate these slow states too: each from zero, and independent of all else."""
        cdef Belief old, new
        cdef int j, k, state
        memcpy(&old, self.belief, belief_size(self.belief.n))
        memcpy(&new, &old, belief_size(0))
        for state in sigmas:
            if not (old.n and 0 <= state < SLOW_SIZE and old.column[state] < 0):
                raise ValueError(f"state {state} cannot be added")
            new.column[state], new.x[state] = 0, 0
        number_columns(&new)
        memset(new.root, 0, new.n * new.n * sizeof(double))
        for j in range(old.n):
            for k in range(j, old.n):
                state = new.column[old.state[j]] * new.n + new.column[old.state[k]]
                new.root[state] = old.root[j * old.n + k]
        for state, sigma in sigmas.items():
            new.root[new.column[state] * (new.n + 1)] = sigma
        self.allocate(new.n)
        memcpy(self.belief, &new, belief_size(new.n))
        if self.trail is not None:
            self.trail = (self.trail, freeze(&old), None)

    def set_imu_noise(
        self, *, double gyro, double accel, double vibration, double gyro_dynamic,
        double accel_dynamic,
    ):
        """As in Noise."""
        cdef Noise* noise = &self.belief.noise
        noise.gyro, noise.accel = gyro, accel
        noise.vibration = vibration
        noise.gyro_dynamic, noise.accel_dynamic = gyro_dynamic, accel_dynamic

    def set_manoeuvre_noise(self, *, double turn, double accel=0):
        self.belief.noise.manoeuvre, self.belief.noise.turn = accel, turn

    def walk(self, int state):
        """The two numbers of `set_walk`."""
        column_of(self.belief, state)
        return self.belief.walk[state], self.belief.decay[state] if state < SLOW_SIZE else 0.0

    cpdef set_walk(self, int state, double walk, double decay=0):
        """How a slow state or the position wanders (per √s), and a slow one decays (per s)."""
        if 0 <= state < SLOW_SIZE:
            self.belief.decay[state] = decay
        elif not POSITION <= state < FULL:
            raise ValueError(f"state {state} does not wander")
        self.belief.walk[state] = walk

    def set_calibrations(self, int end):
        """The states before this one wander so little that they do it once a second."""
        self.belief.calibrations_end = end

    def set_site(self, double gravity, double grid_scale, earth_rate_map):
        cdef Vec* rate = &self.belief.earth_rate
        rate.x, rate.y, rate.z = earth_rate_map
        self.belief.gravity, self.belief.grid_scale = gravity, grid_scale

    @property
    def stamp_ns(self):
        return self.belief.stamp_ns

    @property
    def yaw(self):
        return yaw_of(self.belief.attitude)

    @property
    def attitude_xyzw(self):
        cdef Quat q = self.belief.attitude
        return q.x, q.y, q.z, q.w

    @property
    def velocity_base(self):
        cdef Vec v = rotate(inverse(self.belief.attitude), load(self.belief.x + VELOCITY))
        return v.x, v.y, v.z

    @property
    def rate_base(self):
        cdef Vec rate = self.belief.rate
        return rate.x, rate.y, rate.z

    @property
    def force_map(self):
        cdef Vec force = self.belief.force
        return force.x, force.y, force.z

    @property
    def states(self):
        return [self.belief.state[k] for k in range(self.belief.n)]

    @property
    def speed(self):
        """Horizontal speed and its standard deviation, in the worst direction at most."""
        cdef Vec v = load(self.belief.x + VELOCITY)
        return hypot(v.x, v.y), hypot(self.sigma(VELOCITY), self.sigma(VELOCITY + 1))

    @property
    def output_skew_s(self):
        """The part of the skew that the output follows."""
        return skew_share(self.belief) * self.belief.x[<int> SKEW]

    def look_back(self, double delay_s):
        """The velocity gained over this time, and the turn from the base axes of then to now."""
        cdef Past past = look_back(self.belief, self.imu, delay_s)
        cdef Quat q = past.turn
        return (past.gained.x, past.gained.y, past.gained.z), (q.x, q.y, q.z, q.w)

    def has(self, int state):
        return 0 <= state < FULL and self.belief.column[state] >= 0

    def mean(self, int state):
        if not 0 <= state < FULL:
            raise ValueError(f"there is no state {state}")
        return self.belief.x[state]

    def vector(self, int first):
        """The means of three states in a row."""
        if not 0 <= first < FULL - 2:
            raise ValueError(f"there are no three states from {first}")
        return self.belief.x[first], self.belief.x[first + 1], self.belief.x[first + 2]

    cpdef double sigma(self, int state) except -1:
        cdef int j, n = self.belief.n, k = column_of(self.belief, state)
        cdef double total = 0
        for j in range(k + 1):
            total += self.belief.root[j * n + k] * self.belief.root[j * n + k]
        return sqrt(total)

    def regression(self, int state):
        """Pairs of a state and how far it moves when this one is found to be off by one."""
        cdef int j, k, n = self.belief.n, column = column_of(self.belief, state)
        cdef double total, variance = self.sigma(state) ** 2
        slopes = []
        for k in range(n):
            total = 0
            for j in range(min(k, column) + 1):
                total += self.belief.root[j * n + k] * self.belief.root[j * n + column]
            slopes.append((self.belief.state[k], total / variance))
        return slopes

    def errors(self, states):
        """The joint error of some states, as the `noises` of `change` would make it."""
        cdef int j, n = self.belief.n
        columns = [(state, column_of(self.belief, state)) for state in states]
        rows = []
        for j in range(n):
            row = {}
            for state, k in columns:
                if k >= j:
                    row[state] = self.belief.root[j * n + <int> k]
            if row:
                rows.append(row)
        return rows

    def points(self):
        """The cubature points, as the bytes of 2n rows of STATE_SIZE doubles."""
        return cubature_points(self.belief)

    def predict(self, int64_t stamp_ns):
        """Step to a later stamp; any other changes nothing."""
        if stamp_ns > self.belief.stamp_ns:
            self.take(stamp_ns)

    def change(self, *, moves=(), shifts=None, noises=()):
        """Change the state at one instant, in a way that the smoother can follow.

        Each Move adds factor × source to its target, and `shifts` adds a number to some states.
        Each noise is one new independent error: its standard deviation in each state it enters.
        """
        self.take((moves, shifts, noises))

    def revise(self, *, moves=(), shifts=None, noises=()):
        """As `change`, but of what is believed and not of the state: the past is revised with it."""
        trail = self.trail
        self.take((moves, shifts, noises))
        self.trail = trail

    def reshape(self, int state, double mean, double sigma):
        """Give one state this mean and sigma. What goes with it follows, and the past too."""
        if not (isfinite(mean) and 0 < sigma < INFINITY and self.sigma(state) > 0):
            raise ValueError("a state needs a finite mean and a positive sigma")
        reshape(self.belief, self.belief.column[state], mean, sigma * sigma)
        self.tested = 0
        self.restart_increment()

    cpdef double test(self, Model model, tuple values, tuple noise_root) except -1:
        """Set a measurement beside its prediction, and return the squared Mahalanobis distance.

        `noise_root` is one standard deviation for each value, or a whole row-major root.
        """
        self.tested = 0
        if model is None or not (self.belief.n and 0 < model.size == len(values)):
            raise ValueError("the measurement has the wrong shape")
        self.tested_in_base = model.quantity == VELOCITY_BASE
        read_points(self.belief, self.imu, model, self.tested_stack)
        return self.innovate(values, noise_root)

    def test_images(self, bytes images not None, tuple values not None, tuple noise_root):
        """As `test`, given what would be read at each of `points`: the bytes of 2n rows."""
        cdef size_t size = 2 * self.belief.n * len(values) * sizeof(double)
        self.tested = 0
        if not (0 < size == <size_t> len(images) and len(values) <= MAX_READING):
            raise ValueError("the measurement has the wrong shape")
        self.tested_in_base = True  # it may be
        memcpy(self.tested_stack, <const char*> images, size)
        return self.innovate(values, noise_root)

    cdef double innovate(self, tuple values, tuple noise_root) except -1:
        cdef int i, k, n = self.belief.n, m = len(values), given = len(noise_root)
        cdef double predicted[MAX_READING]
        cdef double work[MAX_READING]
        cdef double innovation[(2 * FULL + MAX_READING) * MAX_READING]
        if given not in (m, m * m):
            raise ValueError("the noise has the wrong shape")
        fold_points(self.tested_stack, n, m, predicted)
        cdef double* noise = self.tested_stack + 2 * n * m
        memset(noise, 0, m * m * sizeof(double))
        for k in range(given):
            noise[k * (m + 1) if given == m else k] = noise_root[k]
        for k in range(m):
            self.tested_residual[k] = <double> values[k] - predicted[k]

        memcpy(innovation, self.tested_stack, (2 * n + m) * m * sizeof(double))
        triangularise(innovation, 2 * n + m, m, work)
        cdef double distance = whiten(innovation, m, self.tested_residual, work), volume = 1
        for k in range(m):
            volume *= innovation[k * m + k] * sqrt(2 * M_PI)
            self.tested_variance[k] = 0
            for i in range(k + 1):
                self.tested_variance[k] += innovation[i * m + k] * innovation[i * m + k]
        self.log_likelihood = -distance / 2 - log(volume)
        self.tested = m
        return distance if isfinite(self.log_likelihood) else INFINITY

    @property
    def residual(self):
        return tuple([self.tested_residual[k] for k in range(self.tested)])

    @property
    def residual_variance(self):
        return tuple([self.tested_variance[k] for k in range(self.tested)])

    @property
    def residual_sigmas(self):
        """Each value of the residual over its own sigma."""
        return [self.tested_residual[k] / sqrt(self.tested_variance[k]) for k in range(self.tested)]

    cpdef fuse(self):
        """Update with the measurement that was tested last, unless it was not finite."""
        cdef int n = self.belief.n, m = self.tested
        cdef Restraint yaw, skew
        cdef double levelling
        cdef double shift[FULL]
        cdef double work[MAX_READING * (FULL + 1)]
        if not m:
            raise ValueError("no measurement has been tested")
        self.tested = 0
        if isfinite(self.log_likelihood):
            levelling = levelling_variance(self.belief)
            yaw = restraint_of(self.belief, ATTITUDE + 2, self.tested_stack, m, levelling)
            skew = restraint_of(self.belief, SKEW, self.tested_stack, m, levelling)
            self.yaw_shown = yaw.shown
            self.belief.is_guided |= self.tested_in_base
            correct(
                self.belief.root, n, self.tested_stack, 2 * n + m, m, self.tested_residual, shift,
                work,
            )
            restrain(self.belief, skew, shift)
            restrain(self.belief, yaw, shift)
            shift_mean(self.belief, shift)
            self.restart_increment()

    cdef int allocate(self, int n) except -1:
        """Room for n states, in place of the present belief."""
        cdef size_t size = belief_size(n)
        cdef char* block = <char*> PyMem_Malloc(
            size + (2 * n + MAX_READING) * MAX_READING * sizeof(double)
        )
        if block == NULL:
            raise MemoryError
        if self.belief != &NO_BELIEF:
            PyMem_Free(self.belief)
        self.belief, self.tested_stack, self.tested = <Belief*> block, <double*> (block + size), 0
        return 0

    cdef int take(self, taken) except -1:
        cdef Step step
        cdef double work[FULL]
        if not self.belief.n:
            raise ValueError("the filter has no states")
        before = freeze(self.belief) if self.trail is not None else None
        self.lay_out(taken, &step, self.belief)
        if before is not None:
            self.trail = (self.trail, before, taken)
        take_root(self.belief, &step)
        memset(work, 0, sizeof(work))
        shift_mean(self.belief, work)
        self.tested = 0
        self.restart_increment()
        return 0

    cdef int lay_out(self, taken, Step* step, Belief* after) except -1:
        """Fill the step's stack, and give `after` (which may be the belief itself) its mean."""
        cdef double dt
        if type(taken) is tuple:
            lay_out_change(self.belief, taken, step)
        else:
            dt = self.reach(taken)
            lay_out_motion(self.belief, &self.increment, dt, step)
            after.stamp_ns = taken
            if self.belief.motion != KINEMATIC:
                after.attitude = self.increment.attitude
                smooth_rates(after, &self.increment)
        take_mean(after, step)
        return 0

    cdef double reach(self, int64_t stamp_ns) noexcept:
        """Bring the increment to the stamp; returns the seconds from the belief's own."""
        if self.belief.motion != KINEMATIC:
            if stamp_ns < self.increment.end_ns:
                self.restart_increment()
            extend_increment(&self.increment, self.belief, self.imu, stamp_ns)
        return (<double> (stamp_ns - self.belief.stamp_ns)) * 1e-9

    cdef void restart_increment(self) noexcept:
        cdef Vec rate = self.increment.rate
        cdef double rate_variance = self.increment.rate_variance
        begin_increment(&self.increment, self.belief)
        self.is_abridged = False
        self.increment.rate, self.increment.rate_variance = rate, rate_variance

    cdef void describe_at(self, int64_t stamp_ns, View view, double* out) noexcept:
        cdef double dt = self.reach(stamp_ns)
        if not self.is_abridged:
            abridge(self.belief, self.brief)
            self.is_abridged = True
        describe(self.belief, self.brief, &self.increment, fmax(dt, 0), view, out)


include "members.pxi"
include "predictor.pxi"
include "smoother.pxi"
