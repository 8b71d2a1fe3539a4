# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""The steps of the square-root cubature Kalman filter.

Arasaratnam and Haykin, "Cubature Kalman Filters" (2009), Appendix B. The paper stacks the 2n
centred points. Here each opposite pair is first turned into its half difference and half sum. That
is an orthogonal change, so the result is the same, but the state's own block becomes the root
itself, and whatever is linear leaves zeros that cost nothing.
"""

from libc.math cimport M_PI, fabs, floor, sin, sqrt
from libc.string cimport memset


cdef enum:
    NARROW = 12  # columns
    MOST_NARROW_ROWS = 304

cdef double NOTHING = 1e-290  # a smaller sum of squares is left out: dividing by it would overflow


cdef void triangularise(double* stack, int rows, int n, double* work) noexcept:
    """QR of a rows×n stack, rows >= n. The root replaces the first n rows.

    `work` holds n doubles.
    """
    cdef Py_ssize_t j
    if n <= NARROW and rows <= MOST_NARROW_ROWS:
        triangularise_narrow(stack, rows, n)
        return
    for j in range(n):
        reflect(stack + j * n, stack + (j + 1) * n, rows - j - 1, n, j, work)


cdef void reflect(double* pivot, double* stack, int rows, int n, int j, double* work) noexcept:
    """One Householder step: fold column j of a rows×n stack into the row `pivot`.

    All are zero before that column. `work` holds n doubles.
    """
    cdef Py_ssize_t i, k
    cdef double below = 0, head, norm, factor
    cdef double* row
    for k in range(j + 1, n):
        work[k] = 0
    for i in range(rows):
        row = stack + i * n
        factor = row[j]
        if factor != 0:
            below += factor * factor
            for k in range(j + 1, n):
                work[k] += factor * row[k]
    if below < NOTHING:
        for i in range(rows):
            stack[i * n + j] = 0
    else:
        norm = sqrt(below + pivot[j] * pivot[j])
        if pivot[j] < 0:
            norm = -norm
        head = pivot[j] + norm
        factor = 1 / (norm * head)
        for k in range(j + 1, n):
            work[k] = (work[k] + head * pivot[k]) * factor
            pivot[k] -= head * work[k]
        pivot[j] = -norm
        for i in range(rows):
            row = stack + i * n
            factor = row[j]
            if factor != 0:
                row[j] = 0
                for k in range(j + 1, n):
                    row[k] -= factor * work[k]
    if pivot[j] < 0:
        for k in range(j, n):
            pivot[k] = -pivot[k]


cdef void triangularise_narrow(double* stack, int rows, int n) noexcept:
    """Modified Gram-Schmidt. Its root is as accurate, and its loops run along the long side."""
    cdef Py_ssize_t i, j, k, length = (rows + 3) & ~3
    cdef double columns[NARROW * MOST_NARROW_ROWS]
    cdef double square, norm, share
    cdef double* pivot
    cdef double* column
    for k in range(n):
        column = columns + k * length
        column[length - 1] = column[length - 2] = column[length - 3] = 0
        for i in range(rows):
            column[i] = stack[i * n + k]
    memset(stack, 0, n * n * sizeof(double))
    for j in range(n):
        pivot = columns + j * length
        square = inner(pivot, pivot, length)
        if square < NOTHING:
            continue
        stack[j * n + j] = norm = sqrt(square)
        for k in range(j + 1, n):
            column = columns + k * length
            share = inner(pivot, column, length) / square
            stack[j * n + k] = share * norm
            for i in range(length):
                column[i] -= share * pivot[i]


cdef void fold_points(double* points, int n, int m, double* mean) noexcept:
    """Turn the images of the cubature points into their mean and a stack of their covariance.

    On entry, rows j and n + j of the 2n×m array are f(x + √n R[j]) and f(x - √n R[j]), with any
    angle already unwrapped about one reference. On return, row j is the odd part of that pair,
    which goes with R[j] in the cross-covariance, and row n + j is its centred even part.
    """
    cdef Py_ssize_t j, k
    cdef double plus, minus, weight = 0.5 / sqrt(n)
    for k in range(m):
        mean[k] = 0
    for j in range(n):
        for k in range(m):
            plus, minus = points[j * m + k], points[(n + j) * m + k]
            points[j * m + k] = weight * (plus - minus)
            points[(n + j) * m + k] = plus + minus
            mean[k] += plus + minus
    for k in range(m):
        mean[k] /= 2 * n
    for j in range(n, 2 * n):
        for k in range(m):
            points[j * m + k] = weight * (points[j * m + k] - 2 * mean[k])


cdef double whiten(const double* root, int m, const double* residual, double* out) noexcept:
    """Solve root' out = residual. Returns the squared Mahalanobis distance."""
    cdef Py_ssize_t i, k
    cdef double value, total = 0
    for k in range(m):
        value = residual[k]
        for i in range(k):
            value -= root[i * m + k] * out[i]
        out[k] = value / root[k * m + k]
        total += out[k] * out[k]
    return total


cdef void correct(
    double* root, int n, double* stack, int rows, int m, const double* residual, double* shift,
    double* work,
) noexcept:
    """The measurement update: `root` in place, and the change of the mean into `shift`.

    `stack` is rows×m: the 2n rows from `fold_points`, then at least m rows of the noise's root. It
    is overwritten; its rows n to n + m end as the innovation's root. `work` holds m(n + 1) doubles.
    """
    cdef Py_ssize_t i, j, k
    cdef double c, s, length, square, upper, lower
    cdef double* cosines = shift
    cdef double* innovation = stack + n * m
    cdef double* cross = work + m
    cdef double* odd
    cdef double* row
    triangularise(innovation, rows - n, m, work)
    memset(cross, 0, m * n * sizeof(double))
    for i in range(m):
        length = innovation[i * m + i]
        square = length * length
        for j in range(n - 1, -1, -1):  # the rotations first, so that no root waits for another
            odd, cosines[j] = stack + j * m, 1
            square += odd[i] * odd[i]
            if square == 0:
                odd[i] = 0
            elif odd[i] != 0:
                c, length = length, sqrt(square)
                cosines[j], odd[i] = c / length, odd[i] / length
        innovation[i * m + i] = length
        for j in range(n - 1, -1, -1):  # last row first: they then keep the root triangular
            odd, row = stack + j * m, root + j * n
            c, s = cosines[j], odd[i]
            if s == 0:
                continue
            for k in range(i + 1, m):
                upper = innovation[i * m + k]
                innovation[i * m + k] = c * upper + s * odd[k]
                odd[k] = c * odd[k] - s * upper
            for k in range(j, n):
                upper, lower = cross[i * n + k], row[k]
                cross[i * n + k], row[k] = c * upper + s * lower, c * lower - s * upper
    whiten(innovation, m, residual, work)
    memset(shift, 0, n * sizeof(double))
    for i in range(m):
        for k in range(n):
            shift[k] += work[i] * cross[i * n + k]


cdef void dissolve_row(double* root, int n, int i) noexcept:
    """Rotate row i, which has no pivot, into the rows below: it still speaks of later columns."""
    cdef Py_ssize_t j, k
    cdef double c, s, length, lower
    cdef double* row = root + i * n
    row[i] = 0
    for j in range(i + 1, n):
        length = sqrt(root[j * n + j] * root[j * n + j] + row[j] * row[j])
        if length > 0:
            c, s = root[j * n + j] / length, row[j] / length
            for k in range(j, n):
                lower = root[j * n + k]
                root[j * n + k] = c * lower + s * row[k]
                row[k] = c * row[k] - s * lower
        row[j] = 0


cdef void smoother_gain(double* joint, int rows, int n, double* work) noexcept:
    """Split one prediction for the Rauch-Tung-Striebel smoother.

    `joint` is rows×2n with rows >= 2n: the prediction's stack on the left, and on the right the
    prior root beside the odd rows and zeros below. Its first 2n rows end as [[P, G'], [0, C]]: the
    predicted root, the transposed gain, and the root of the prior given the next state. `work`
    holds 2n doubles.
    """
    cdef Py_ssize_t i, j, k, width = 2 * n
    cdef double factor
    cdef double* row
    triangularise(joint, rows, width, work)
    for i in range(n):
        factor = 0
        for j in range(i):
            factor += fabs(joint[j * width + i])
        if joint[i * width + i] <= 1e-14 * factor:
            dissolve_row(joint, width, i)
    for i in range(n - 1, -1, -1):
        row = joint + i * width
        for j in range(i + 1, n):
            factor = row[j]
            for k in range(n, width):
                row[k] -= factor * joint[j * width + k]
        factor = 1 / row[i] if row[i] > 0 else 0
        for k in range(n, width):
            row[k] *= factor


cdef double wrap_angle(double angle) noexcept:
    """Into [-π, π). An angle that is there already is kept to the bit."""
    if -M_PI <= angle < M_PI:
        return angle
    return angle - 2 * M_PI * floor((angle + M_PI) / (2 * M_PI))


cdef void turn_arc(double angle, double* along, double* across) noexcept:
    """Where a unit-length arc that turns by `angle` ends: sin(a)/a and (1 - cos a)/a.

    Exact through zero: the half-angle form has no cancellation.
    """
    cdef double half, x = angle * angle
    if x < 0.01:  # the series is exact to rounding here, and needs no sine
        along[0] = 1 - x * (1.0 / 6 - x * (1.0 / 120 - x * (1.0 / 5040 - x * (1.0 / 362880))))
        across[0] = angle * (
            0.5 - x * (1.0 / 24 - x * (1.0 / 720 - x * (1.0 / 40320 - x * (1.0 / 3628800))))
        )
    else:
        half = sin(angle / 2)
        along[0], across[0] = sin(angle) / angle, 2 * half * half / angle
