# cython: language_level=3
# The square-root cubature steps, for other compiled modules. Matrices are row-major. A "root" R is
# upper triangular with covariance R'R, so its row j is column j of the paper's S. Callers own
# every buffer and check every size.

cdef void triangularise(double* stack, int rows, int n, double* work) noexcept
cdef void reflect(double* pivot, double* stack, int rows, int n, int j, double* work) noexcept
cdef void fold_points(double* points, int n, int m, double* mean) noexcept
cdef double whiten(const double* root, int m, const double* residual, double* out) noexcept
cdef void correct(
    double* root, int n, double* stack, int rows, int m, const double* residual, double* shift,
    double* work,
) noexcept
cdef void smoother_gain(double* joint, int rows, int n, double* work) noexcept
cdef double wrap_angle(double angle) noexcept
cdef void turn_arc(double angle, double* along, double* across) noexcept


cdef inline double inner(const double* a, const double* b, int length) noexcept:
    """`length` is a multiple of 4: separate sums let the compiler use vectors."""
    cdef Py_ssize_t k
    cdef const double* end = a + length
    cdef double sums[4]
    sums[0] = sums[1] = sums[2] = sums[3] = 0
    while a < end:
        for k in range(4):
            sums[k] += a[k] * b[k]
        a, b = a + 4, b + 4
    return (sums[0] + sums[2]) + (sums[1] + sums[3])
