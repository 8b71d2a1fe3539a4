"""How NumPy's functions act on Taylor series. Importing this fills `series.FUNCTIONS`."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .series import FUNCTIONS, Series

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


def _add(a: Series, b: Series) -> Series:
    return Series(a.terms + b.terms, a.basis, max(a.degree, b.degree))


def _multiply(a: Series, b: Series) -> Series:
    if a.degree and b.degree:
        terms = a.basis.product(a.terms, b.terms)
    else:
        terms = a.terms * b.terms[..., :1] if a.degree else a.terms[..., :1] * b.terms
    return Series(terms, a.basis, a.degree + b.degree)


def _matmul(a: Series, b: Series) -> Series:
    if a.shape[-1] != b.shape[-min(b.ndim, 2)]:
        raise ValueError(f"shapes {a.shape} and {b.shape} cannot be multiplied")
    if b.ndim == 1:
        return (a * b).sum(-1)
    if a.ndim == 1:
        return (a[:, None] * b).sum(-2)
    return (a[..., None] * b[..., None, :, :]).sum(-2)


def _power(a: Series, b: Series) -> Series:
    if b.degree:
        return _exp(b * _log(a))
    exponent = b.value
    if (exponent >= 0).all() and (exponent == np.round(exponent)).all():
        result = a.lift(np.ones(np.broadcast_shapes(a.shape, b.shape)))
        for k in range(int(exponent.max())):
            result = _where(exponent > k, result * a, result)
        return result
    a = a + np.zeros(b.shape)
    coefficients, binomial = [], np.ones(b.shape)
    for k in _degrees(a):
        coefficients.append(binomial * a.value ** np.where(binomial, exponent - k, 0))
        binomial = binomial * (exponent - k) / (k + 1)
    return a.composed(coefficients)


def _exp(a: Series) -> Series:
    return a.composed([np.exp(a.value) / math.factorial(k) for k in _degrees(a)])


def _log(a: Series) -> Series:
    return a.composed([-((-a.value) ** -k) / k if k else np.log(a.value) for k in _degrees(a)])


def _wave(a: Series, quarter: int) -> Series:
    sin, cos = np.sin(a.value), np.cos(a.value)
    cycle = sin, cos, -sin, -cos
    return a.composed([cycle[(quarter + k) % 4] / math.factorial(k) for k in _degrees(a)])


def _tanh(a: Series) -> Series:
    # By the addition rule, so that a large argument does not overflow.
    grown, at_value = _exp(2 * (a - a.value)), np.tanh(a.value)
    change = (grown - 1) / (grown + 1)
    return (at_value + change) / (1 + at_value * change)


def _arctan2(y: Series, x: Series) -> Series:
    tangent = (y * x.value - x * y.value) / (x * x.value + y * y.value)  # of the change in angle
    change = tangent.composed([(-1) ** (k // 2) / k if k % 2 else 0.0 for k in _degrees(y)])
    return change + np.arctan2(y.value, x.value)


def _sinc(a: Series) -> Series:
    # Near zero the quotient cancels. There, differentiate sin(a)/a = ∫₀¹ cos(at) dt instead.
    a, t = _multiply(a, a.lift(np.pi)), (_NODES + 1) / 2
    phase, near = a.value[..., None] * t, np.abs(a.value) < 8
    small = a.composed(
        [np.cos(phase + k * np.pi / 2) @ (t**k * _WEIGHTS / 2) / math.factorial(k)
         for k in _degrees(a)]
    )  # fmt: skip
    return small if near.all() else _where(near, small, _wave(a, 0) / _where(near, 1.0, a))


def _where(condition: Any, a: Any, b: Any) -> Series:
    a, b = _lifted([a, b])
    terms = np.where(np.asarray(condition, bool)[..., None], a.terms, b.terms)
    return Series(terms, a.basis, max(a.degree, b.degree))


def _concatenate(parts: Sequence[Any], axis: int = 0) -> Series:
    lifted = _lifted(parts)
    terms = np.concatenate([part.terms for part in lifted], range(lifted[0].ndim)[axis])
    return Series(terms, lifted[0].basis, max(part.degree for part in lifted))


def _stack(parts: Sequence[Any], axis: int = 0) -> Series:
    lifted = _lifted(parts)
    axis = range(lifted[0].ndim + 1)[axis]
    return _concatenate([part[(slice(None),) * axis + (None,)] for part in lifted], axis)


def _column_stack(parts: Sequence[Any]) -> Series:
    return _concatenate([part.reshape(len(part.value), -1) for part in _lifted(parts)], 1)


def _hstack(parts: Sequence[Any]) -> Series:
    lifted = [part if part.ndim else part[None] for part in _lifted(parts)]
    return _concatenate(lifted, min(lifted[0].ndim - 1, 1))


def _vstack(parts: Sequence[Any]) -> Series:
    return _concatenate([p if p.ndim > 1 else p.reshape(1, -1) for p in _lifted(parts)])


def _filled(value: float) -> Callable[..., Series]:
    return lambda a, dtype=None: a.lift(np.full(a.shape, value))


def _of_values(ufunc: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *inputs: ufunc(*(series.value for series in inputs))


def _lifted(parts: Sequence[Any]) -> list[Series]:
    model = next(part for part in parts if isinstance(part, Series))
    return [model.lift(part) for part in parts]


def _degrees(a: Series) -> range:
    return range(a.basis.order + 1)


_TABLE: dict[Any, Callable[..., Any]] = {
    np.add: _add,
    np.subtract: lambda a, b: a + -b,
    np.negative: lambda a: Series(-a.terms, a.basis, a.degree),
    np.positive: Series.copy,
    np.multiply: _multiply,
    np.true_divide: lambda a, b: a * b**-1.0,
    np.reciprocal: lambda a: a**-1.0,
    np.matmul: _matmul,
    np.dot: lambda a, b: _matmul(*_lifted([a, b])),
    np.power: _power,
    np.square: lambda a: a * a,
    np.sqrt: lambda a: a**0.5,
    np.hypot: lambda a, b: (a * a + b * b) ** 0.5,
    np.exp: _exp,
    np.log: _log,
    np.sin: lambda a: _wave(a, 0),
    np.cos: lambda a: _wave(a, 1),
    np.tan: lambda a: _wave(a, 0) / _wave(a, 1),
    np.sinc: _sinc,
    np.sinh: lambda a: (_exp(a) - _exp(-a)) / 2,
    np.cosh: lambda a: (_exp(a) + _exp(-a)) / 2,
    np.tanh: _tanh,
    np.arctan2: _arctan2,
    np.arctan: lambda a: _arctan2(a, a.lift(1.0)),
    np.arcsin: lambda a: _arctan2(a, (1 - a * a) ** 0.5),
    np.arccos: lambda a: _arctan2((1 - a * a) ** 0.5, a),
    # A function in pieces is expanded on the piece that holds the mean.
    np.absolute: lambda a: a * np.sign(a.value),
    np.remainder: lambda a, b: a - b * np.floor(a.value / b.value),
    np.maximum: lambda a, b: _where(a >= b, a, b),
    np.minimum: lambda a, b: _where(a <= b, a, b),
    np.clip: lambda a, low, high: np.minimum(np.maximum(a, low), high),
    np.where: _where,
    np.sum: Series.sum,
    np.linalg.norm: lambda a, *, axis=None, keepdims=False: (a * a).sum(axis, keepdims) ** 0.5,
    np.concatenate: _concatenate,
    np.stack: _stack,
    np.column_stack: _column_stack,
    np.hstack: _hstack,
    np.vstack: _vstack,
    np.transpose: lambda a: a.T,
    np.reshape: Series.reshape,
    np.copy: Series.copy,
    np.empty_like: _filled(0.0),
    np.zeros_like: _filled(0.0),
    np.ones_like: _filled(1.0),
    **{
        ufunc: _of_values(ufunc)
        for ufunc in (
            np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal, np.sign,
            np.floor,
        )
    },
}  # fmt: skip
FUNCTIONS.update(_TABLE)
