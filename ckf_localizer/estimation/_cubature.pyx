# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""The square-root cubature filter's state and steps, for Python callers.

The arithmetic is that of `_sqrt`. This module owns the buffers and checks every size, so nothing
that Python passes can make those steps leave an array.
"""

from libc.math cimport NAN, fabs, isfinite, isnan, sqrt
from libc.string cimport memcpy, memset

from ckf_localizer.estimation._sqrt cimport (
    correct, fold_points, smoother_gain, triangularise, turn_arc, whiten, wrap_angle,
)

import numpy as np

cdef enum:
    DOUBLE = 8
    LARGEST = 4096  # of a state or measurement: every offset within one run then fits an int


cdef class Core:
    """Independent runs of one filter. A step returns how many runs it broke, 0 if none.

    A run breaks when its new state would not be finite. With `drop`, it is marked in `failed` and
    stays as it was while the others go on. Without, the step changes no run's state.
    """

    cdef readonly object mean, root, failed  # (runs, n), (runs, n, n), (runs,)
    cdef readonly object innovation, innovation_root, nis  # of the last update
    cdef double[:, ::1] x, next_x, residual
    cdef double[:, :, ::1] r, next_r, residual_root
    cdef double[::1] distance, stack, work
    cdef unsigned char[::1] stopped, broke
    cdef const double[:, :, ::1] sensor_view
    cdef object sensor_root
    cdef Py_ssize_t runs
    cdef int n, m
    cdef bint drop
    cdef tuple angles

    def __cinit__(self, mean, root, tuple angles not None=(), bint drop=False):
        self.mean, root = np.array(mean, float, order="C"), np.asarray(root, float)
        if self.mean.ndim != 2 or self.mean.size == 0 or self.mean.shape[1] > LARGEST:
            raise ValueError(f"the mean must be runs×n, with n from 1 to {LARGEST}")
        self.runs, self.n = self.mean.shape
        if root.shape != (self.runs, self.n, self.n) or np.tril(root, -1).any():
            raise ValueError("the root must be runs×n×n and upper triangular")
        check_angles(angles, self.n)
        self.root, self.angles, self.drop = np.array(root, order="C"), angles, drop
        self.failed, self.nis = np.zeros(self.runs, bool), np.full(self.runs, np.nan)
        self.x, self.next_x = self.mean, self.mean.copy()
        self.r, self.next_r = self.root, self.root.copy()
        self.stopped, self.broke = self.failed.view(np.uint8), np.zeros(self.runs, np.uint8)
        self.distance = self.nis
        self.reserve(1)

    def __reduce__(self):
        kept = self.failed, self.nis, self.innovation, self.innovation_root
        return Core, (self.mean, self.root, self.angles, self.drop), kept

    def __setstate__(self, kept):
        self.reserve(min(max(np.shape(kept[2])[1], 1), LARGEST))
        self.failed[:], self.nis[:], self.innovation[:], self.innovation_root[:] = kept

    def angle_spread(self):
        """How far from its mean any cubature point takes a state that is an angle."""
        cdef Py_ssize_t run
        cdef int j, k
        cdef double widest = 0
        for k in self.angles:
            for run in range(self.runs):
                for j in range(k + 1):
                    widest = max(widest, fabs(self.r[run, j, k]))
        return sqrt(self.n) * widest

    def points(self, bint centre):
        """The 2n cubature points of each run in turn, each set followed by its mean if `centre`.

        A step unwraps angles about the mean's image. Without it, they must come unwrapped.
        """
        cdef int count = 2 * self.n + centre
        cdef Py_ssize_t run
        points = np.empty((self.runs * count, self.n))
        cdef double[:, ::1] out = points
        for run in range(self.runs):
            self.spread(run, &out[run * count, 0], self.n)
            if centre:
                memcpy(&out[(run + 1) * count - 1, 0], &self.x[run, 0], self.n * DOUBLE)
        return points

    def predict(
        self, const double[:, ::1] images not None, const double[:, :, ::1] noise not None,
        double[:, :, ::1] joint=None,
    ):
        """The time update, from the images of `points` and the noise's root.

        `joint`, if given, is runs×3n×2n and ends as `_sqrt.smoother_gain` describes.
        """
        cdef int n = self.n
        cdef Py_ssize_t run
        cdef int count = self.check_images(images.shape[0], images.shape[1], n, self.angles)
        self.check_noise(noise.shape[0], noise.shape[1], noise.shape[2], n)
        if joint is not None:
            self.check_joint(joint.shape[0], joint.shape[1], joint.shape[2])
        for run in range(self.runs):
            self.load(&images[run * count, 0], count, n, self.angles)
            memcpy(&self.stack[2 * n * n], &noise[run % noise.shape[0], 0, 0], n * n * DOUBLE)
            self.advance(run, NULL if joint is None else &joint[run, 0, 0])
        return self.commit()

    def predict_turn(
        self, double dt, double accel_noise, double turn_noise, double[:, :, ::1] joint=None
    ):
        """The time update of the coordinated turn, whose state is x, y, vx, vy and turn rate."""
        cdef Py_ssize_t run
        cdef int j
        cdef double* stack = &self.stack[0]
        cdef double* noise = stack + 50
        cdef double velocity_sigma = accel_noise * sqrt(dt)
        if self.n != 5:
            raise ValueError(f"the coordinated turn has 5 states, not {self.n}")
        if joint is not None:
            self.check_joint(joint.shape[0], joint.shape[1], joint.shape[2])
        for run in range(self.runs):
            self.spread(run, stack, 5)
            for j in range(10):
                turn(stack + 5 * j, dt)
            memset(noise, 0, 25 * DOUBLE)
            for j in range(2):  # the root of white acceleration, in closed form
                noise[6 * j] = velocity_sigma * dt / sqrt(3)
                noise[6 * j + 2] = velocity_sigma * sqrt(3) / 2
                noise[6 * j + 12] = velocity_sigma / 2
            noise[24] = turn_noise * sqrt(dt)
            self.advance(run, NULL if joint is None else &joint[run, 0, 0])
        return self.commit()

    def update(
        self, const double[:, ::1] images, const double[:, ::1] measured not None,
        noise_root not None, tuple angles not None=(),
    ):
        """The measurement update, from the images of `points`. NaN is not measured.

        `images` is None for a sensor that reads the first states as they are.
        """
        cdef Py_ssize_t run
        if measured.shape[0] != self.runs or not 1 <= measured.shape[1] <= LARGEST:
            raise ValueError(f"the measurement must be {self.runs}×m, with m from 1 to {LARGEST}")
        cdef int m = measured.shape[1], count = 0
        check_angles(angles, m)
        if noise_root is not self.sensor_root:  # taking a view costs a sixth of the whole step
            self.sensor_view = noise_root
            self.sensor_root = noise_root
        cdef const double[:, :, ::1] noise = self.sensor_view
        self.check_noise(noise.shape[0], noise.shape[1], noise.shape[2], m)
        if images is not None:
            count = self.check_images(images.shape[0], images.shape[1], m, angles)
        elif m > self.n:
            raise ValueError(f"{m} values are measured, but there are only {self.n} states")
        if m != self.m:
            self.reserve(m)
        for run in range(self.runs):
            if images is None:
                self.spread(run, &self.stack[0], m)
            else:
                self.load(&images[run * count, 0], count, m, angles)
            self.fuse(run, &measured[run, 0], &noise[run % noise.shape[0], 0, 0], angles)
        return self.commit()

    cdef int reserve(self, int m) except -1:
        cdef Py_ssize_t width = max(m, self.n)
        self.m = 0  # until every buffer has its size
        self.stack, self.work = np.zeros(4 * width * width), np.zeros((width + 3) * width)
        self.residual = self.innovation = np.full((self.runs, m), np.nan)
        self.residual_root = self.innovation_root = np.zeros((self.runs, m, m))
        self.m = m
        return 0

    cdef int check_images(self, Py_ssize_t rows, Py_ssize_t size, int m, tuple angles) except -1:
        """Returns how many there are for each run."""
        cdef int count = 2 * self.n + (len(angles) > 0 and rows > self.runs * 2 * self.n)
        if rows != self.runs * count or size != m:
            raise ValueError(f"the images must be {self.runs * count}×{m}, not {rows}×{size}")
        return count

    cdef int check_noise(self, Py_ssize_t runs, Py_ssize_t rows, Py_ssize_t size, int m) except -1:
        if (runs != 1 and runs != self.runs) or rows != m or size != m:
            raise ValueError(f"the noise's root must be {m}×{m}, for all runs or for each")
        return 0

    cdef int check_joint(self, Py_ssize_t runs, Py_ssize_t rows, Py_ssize_t size) except -1:
        if runs != self.runs or rows != 3 * self.n or size != 2 * self.n:
            raise ValueError(f"the joint root must be {self.runs}×{3 * self.n}×{2 * self.n}")
        return 0

    cdef int spread(self, Py_ssize_t run, double* out, int m) except -1:
        """The first m states of each cubature point."""
        cdef int j, k, n = self.n
        cdef double radius = sqrt(n)
        cdef double* x = &self.x[run, 0]
        cdef double* root = &self.r[run, 0, 0]
        for j in range(n):
            for k in range(m):
                out[j * m + k] = x[k] + radius * root[j * n + k]
                out[(n + j) * m + k] = x[k] - radius * root[j * n + k]
        return 0

    cdef int load(self, const double* images, int count, int m, tuple angles) except -1:
        """Copy one run's images to the stack, with angles unwrapped about the mean's image."""
        cdef int j, k, n = self.n
        cdef double* stack = &self.stack[0]
        cdef const double* centre = images + 2 * n * m
        memcpy(stack, images, 2 * n * m * DOUBLE)
        if count > 2 * n:
            for k in angles:
                for j in range(2 * n):
                    stack[j * m + k] = centre[k] + wrap_angle(stack[j * m + k] - centre[k])
        return 0

    cdef int fold(self, int m, double* mean) except -1:
        """`fold_points` about the first image: what all images share then leaves exact zeros."""
        cdef int j, k
        cdef double* stack = &self.stack[0]
        cdef double* first = &self.work[0]
        memcpy(first, stack, m * DOUBLE)
        for j in range(2 * self.n):
            for k in range(m):
                stack[j * m + k] -= first[k]
        fold_points(stack, self.n, m, mean)
        for k in range(m):
            mean[k] += first[k]
        return 0

    cdef int advance(self, Py_ssize_t run, double* joint) except -1:
        """Finish a prediction whose images and noise are on the stack."""
        cdef int j, n = self.n
        cdef double* stack = &self.stack[0]
        self.fold(n, &self.next_x[run, 0])
        if joint != NULL:
            memset(joint, 0, 6 * n * n * DOUBLE)
            for j in range(3 * n):
                memcpy(joint + 2 * n * j, stack + n * j, n * DOUBLE)
            for j in range(n):
                memcpy(joint + 2 * n * j + n, &self.r[run, j, 0], n * DOUBLE)
            smoother_gain(joint, 3 * n, n, &self.work[0])
        triangularise(stack, 3 * n, n, &self.work[0])
        memcpy(&self.next_r[run, 0, 0], stack, n * n * DOUBLE)
        return 0

    cdef int fuse(
        self, Py_ssize_t run, const double* measured, const double* noise, tuple angles
    ) except -1:
        """Finish an update whose images are on the stack."""
        cdef int j, k, n = self.n, m = self.m, rows = 2 * n + m
        cdef double* stack = &self.stack[0]
        cdef double* work = &self.work[0]
        cdef double* residual = work + m * (n + 1)
        cdef double* shown = &self.residual[run, 0]
        cdef double* x = &self.next_x[run, 0]
        self.fold(m, residual)
        memcpy(stack + 2 * n * m, noise, m * m * DOUBLE)
        for k in range(m):
            residual[k] = measured[k] - residual[k]
        for k in angles:
            residual[k] = wrap_angle(residual[k])
        for k in range(m):
            shown[k] = residual[k]
            if isnan(measured[k]):  # becomes unit noise that depends on nothing and reads 0
                for j in range(rows):
                    stack[j * m + k] = 0
                memset(stack + rows * m, 0, m * DOUBLE)
                stack[rows * m + k], residual[k] = 1, 0
                rows += 1
        memcpy(&self.next_r[run, 0, 0], &self.r[run, 0, 0], n * n * DOUBLE)
        correct(&self.next_r[run, 0, 0], n, stack, rows, m, residual, x, work)
        for k in range(n):
            x[k] += self.x[run, k]
        memcpy(&self.residual_root[run, 0, 0], stack + n * m, m * m * DOUBLE)
        self.distance[run] = whiten(stack + n * m, m, residual, work)
        if rows == 2 * (n + m):  # nothing was measured
            self.distance[run] = NAN
        return 0

    cdef Py_ssize_t commit(self) except -1:
        cdef Py_ssize_t run, broken = 0
        cdef int k, n = self.n
        for run in range(self.runs):
            self.broke[run] = not self.stopped[run] and not (
                all_finite(&self.next_x[run, 0], n) and all_finite(&self.next_r[run, 0, 0], n * n)
            )
            broken += self.broke[run]
        if broken and not self.drop:
            return broken
        for run in range(self.runs):
            self.stopped[run] |= self.broke[run]
            if not self.stopped[run]:
                memcpy(&self.x[run, 0], &self.next_x[run, 0], n * DOUBLE)
                memcpy(&self.r[run, 0, 0], &self.next_r[run, 0, 0], n * n * DOUBLE)
                for k in self.angles:
                    self.x[run, k] = wrap_angle(self.x[run, k])
        return broken


cdef int check_angles(tuple angles, int size) except -1:
    for index in angles:
        if type(index) is not int or not 0 <= index < size:
            raise ValueError(f"an angle's index must be from 0 to {size - 1}, not {index!r}")
    return 0


cdef inline bint all_finite(const double* values, int count) noexcept:
    cdef int k
    for k in range(count):
        if not isfinite(values[k]):
            return False
    return True


cdef inline void turn(double* state, double dt) noexcept:
    cdef double along, across, vx = state[2], vy = state[3], angle = state[4] * dt
    turn_arc(angle, &along, &across)
    cdef double dx = along * vx - across * vy, dy = across * vx + along * vy
    state[0] += dt * dx
    state[1] += dt * dy
    state[2] -= angle * dy  # the change of velocity is the chord, turned a quarter
    state[3] += angle * dx
