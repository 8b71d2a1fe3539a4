# cython: language_level=3, cdivision=True
"""The core's vector and quaternion arithmetic, for tuples. `rotations` adds the rest."""

from libc.math cimport atan2, copysign, cos, fabs, hypot, sin, sqrt

from ckf_localizer.estimation._sqrt cimport wrap_angle

include "rotation.pxi"


cdef inline int read_vec(numbers, Vec* v) except -1:
    v.x, v.y, v.z = numbers
    return 0


cdef inline int read_quat(numbers, Quat* q) except -1:
    q.x, q.y, q.z, q.w = numbers
    return 0


def inverse_of(xyzw):
    cdef Quat q
    read_quat(xyzw, &q)
    return -q.x, -q.y, -q.z, q.w


def composed(second, first):
    """The rotation `first`, then `second`."""
    cdef Quat a, b
    read_quat(second, &a)
    read_quat(first, &b)
    a = compose(a, b)
    return a.x, a.y, a.z, a.w


def rotated(xyzw, vector):
    cdef Quat q
    cdef Vec v
    read_quat(xyzw, &q)
    read_vec(vector, &v)
    v = rotate(q, v)
    return v.x, v.y, v.z


def rotated_back(xyzw, vector):
    """By the inverse."""
    cdef Quat q
    cdef Vec v
    read_quat(xyzw, &q)
    read_vec(vector, &v)
    v = rotate(inverse(q), v)
    return v.x, v.y, v.z


def minus(first, second):
    cdef Vec a, b
    read_vec(first, &a)
    read_vec(second, &b)
    return a.x - b.x, a.y - b.y, a.z - b.z


def scaled(vector, double factor):
    cdef Vec v
    read_vec(vector, &v)
    return factor * v.x, factor * v.y, factor * v.z


def from_vector(vector_rad):
    """From a rotation vector."""
    cdef Vec v
    read_vec(vector_rad, &v)
    cdef Quat q = from_rotation_vector(v)
    return q.x, q.y, q.z, q.w


def vector_of(xyzw):
    """The rotation vector, the short way round."""
    cdef Quat q
    read_quat(xyzw, &q)
    cdef double sine = sqrt(q.x * q.x + q.y * q.y + q.z * q.z)
    cdef double factor = copysign(2 * atan2(sine, fabs(q.w)) / sine, q.w) if sine else 0
    return q.x * factor, q.y * factor, q.z * factor


def wrap(double angle_rad):
    return wrap_angle(angle_rad)
