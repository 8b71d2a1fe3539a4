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
