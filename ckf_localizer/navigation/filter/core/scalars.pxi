# Arithmetic that every fix needs many times over. Python's min and max take several times as long.

def clamp(double value, double low, double high):
    value = low if low > value else value
    return high if high < value else value


def at_most(double value, double high):
    return high if high < value else value


def at_least(double value, double low):
    return low if low > value else value


def are_alike(tuple first not None, tuple second not None, double share):
    """Whether, pair by pair, each number is at least this share of the other."""
    cdef double a, b
    cdef Py_ssize_t k
    for k in range(min(len(first), len(second))):
        a, b = first[k], second[k]
        if not (a >= share * b and b >= share * a):
            return False
    return len(first) == len(second)


def third_difference(tuple points not None):
    """The mean square of it over the axes, from four (time, values) in order.

    It is scaled so that its mean is the variance of white noise. None across a gap.
    """
    cdef double t0, t1, t2, t3, x, square = 0
    cdef tuple p0, p1, p2, p3
    cdef Py_ssize_t k
    (t0, p0), (t1, p1), (t2, p2), (t3, p3) = points
    cdef double a = t1 - t0, b = t2 - t1, c = t3 - t2
    if not 0 < len(p0) == len(p1) == len(p2) == len(p3):
        raise ValueError("the points differ in size")
    if not 0 < fmax(a, fmax(b, c)) < 3.5 * fmin(a, fmin(b, c)):
        return None
    cdef double w0 = -1 / (a * (a + b) * (a + b + c)), w1 = 1 / (a * b * (b + c))
    cdef double w2 = -1 / ((a + b) * b * c), w3 = 1 / ((a + b + c) * (b + c) * c)
    for k in range(len(p3)):
        x = p3[k]
        square += (w0 * (<double> p0[k] - x) + w1 * (<double> p1[k] - x) + w2 * (<double> p2[k] - x)) ** 2
    return square / len(p3) / (w0 * w0 + w1 * w1 + w2 * w2 + w3 * w3)
