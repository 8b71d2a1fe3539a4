# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""Roots of a stack of covariances.

NumPy's Cholesky refuses a singular covariance, such as that of noise on the velocity alone, and
does not say which matrix of a stack it refused.
"""

from libc.math cimport fabs, isfinite, sqrt
from libc.string cimport memset

from ckf_localizer.estimation._sqrt cimport triangularise

import numpy as np

cdef enum:
    LARGEST = 4096

# As shares of each state's own variance, so that units do not matter.
cdef double WELL_POSED = 1e-8  # a smaller pivot calls for the pivoted factorisation
cdef double NOTHING_LEFT = 1e-15
cdef double ROUNDING = 1e-9  # what is further from a covariance is not one


def factor(const double[:, :, ::1] covariances not None):
    """Upper roots R, with R'R the covariance, and for each whether it was one.

    Only the upper triangle is read. The root of a matrix that is no covariance is zero.
    """
    cdef Py_ssize_t run, runs = covariances.shape[0]
    if covariances.shape[1] != covariances.shape[2] or not 1 <= covariances.shape[1] <= LARGEST:
        raise ValueError(f"covariances must be runs×n×n, with n from 1 to {LARGEST}")
    cdef int n = covariances.shape[1]
    roots, valid = np.zeros((runs, n, n)), np.zeros(runs, bool)
    cdef double[:, :, ::1] out = roots
    cdef unsigned char[::1] good = valid.view(np.uint8)
    cdef double[::1] work = np.empty(n * (n + 1))
    for run in range(runs):
        good[run] = cholesky(&covariances[run, 0, 0], n, &out[run, 0, 0]) or pivoted(
            &covariances[run, 0, 0], n, &out[run, 0, 0], &work[0]
        )
        if not good[run]:
            memset(&out[run, 0, 0], 0, n * n * sizeof(double))
    return roots, valid


cdef bint cholesky(const double* matrix, int n, double* root) noexcept:
    cdef int i, j, k
    cdef double above, pivot
    cdef double* row
    for j in range(n):
        row = root + j * n
        for k in range(j, n):
            row[k] = matrix[j * n + k]
        for i in range(j):
            above = root[i * n + j]
            if above != 0:
                for k in range(j, n):
                    row[k] -= above * root[i * n + k]
        if not (row[j] > 0 and row[j] > WELL_POSED * matrix[j * n + j]):  # also NaN and infinity
            return False
        pivot = sqrt(row[j])
        for k in range(j, n):
            row[k] /= pivot
    return True


cdef bint pivoted(const double* matrix, int n, double* root, double* work) noexcept:
    """Take the largest remaining correlation first, until only rounding is left."""
    cdef int i, j, k, best
    cdef double value
    cdef double* sigma = work
    cdef double* left = work + n
    cdef double* row
    for j in range(n):
        sigma[j] = sqrt(matrix[j * n + j])
        if not isfinite(sigma[j]):
            return False
    for j in range(n):
        for k in range(j, n):
            value = matrix[j * n + k]
            left[j * n + k] = left[k * n + j] = value / sigma[j] / sigma[k] if value != 0 else 0
    memset(root, 0, n * n * sizeof(double))
    for j in range(n):
        best = 0
        for k in range(n):
            if left[k * n + k] > left[best * n + best]:
                best = k
        if not left[best * n + best] > NOTHING_LEFT:
            break
        row, value = root + j * n, sqrt(left[best * n + best])
        for k in range(n):
            row[k] = left[best * n + k] / value
        for i in range(n):
            for k in range(n):
                left[i * n + k] -= row[i] * row[k]
        for k in range(n):
            row[k] *= sigma[k]
    for k in range(n * n):
        if not fabs(left[k]) <= ROUNDING:
            return False
    triangularise(root, n, n, work)
    return True
