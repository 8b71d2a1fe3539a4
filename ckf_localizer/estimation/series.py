"""Arrays of truncated Taylor series that pass through a plain NumPy function.

Each element is a polynomial in n variables, cut off above one degree. Its coefficients lie along a
last, hidden axis, so a function written for an (N, n) array of numbers gives its own expansion.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .checks import Array

# Filled by series_functions: how each NumPy function acts on series.
FUNCTIONS: dict[Any, Callable[..., Any]] = {}


class Basis:
    """The monomials of n variables up to a degree: 1, then each variable, then the rest."""

    def __init__(self, n: int, order: int) -> None:
        self.order = order
        factors = [
            chosen
            for degree in range(order + 1)
            for chosen in itertools.combinations_with_replacement(range(n), degree)
        ]
        self.powers = np.array([[chosen.count(k) for k in range(n)] for chosen in factors])
        place = {chosen: index for index, chosen in enumerate(factors)}
        products = sorted(
            (place[tuple(sorted(left + right))], i, j)
            for i, left in enumerate(factors)
            for j, right in enumerate(factors[: math.comb(n + order - len(left), n)])
        )
        targets, self._left, self._right = np.array(products).T
        self._starts = np.searchsorted(targets, np.arange(len(factors)))

    def product(self, left: Array, right: Array) -> Array:
        pairs = left[..., self._left] * right[..., self._right]
        return np.add.reduceat(pairs, self._starts, axis=-1)


basis_of = functools.lru_cache(maxsize=16)(Basis)


class Series(NDArrayOperatorsMixin):
    """`degree` bounds what the terms would reach if not cut off; infinite for no polynomial."""

    def __init__(self, terms: Array, basis: Basis, degree: float) -> None:
        self.terms, self.basis = terms, basis
        self._degree = [degree]  # shared with views, since a write to one changes them all

    @property
    def degree(self) -> float:
        return self._degree[0]

    @property
    def value(self) -> Array:
        return self.terms[..., 0]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.terms.shape[:-1]

    @property
    def ndim(self) -> int:
        return self.terms.ndim - 1

    @property
    def T(self) -> Series:
        return self.view(self.terms.transpose(*reversed(range(self.ndim)), self.ndim))

    def view(self, terms: Array) -> Series:
        other = Series(terms, self.basis, 0)
        other._degree = self._degree
        return other

    def lift(self, other: Any) -> Series:
        """Numbers, series or a mixture of them, as a series on this one's basis."""
        if isinstance(other, Series):
            return other
        array = np.asarray(other)
        terms = np.zeros((*array.shape, self.terms.shape[-1]))
        lifted = Series(terms, self.basis, 0)
        if array.dtype != object:
            terms[..., 0] = array
            return lifted
        for index, element in np.ndenumerate(array):
            lifted[index] = element if isinstance(element, Series) else float(element)
        return lifted

    def composed(self, coefficients: Sequence[Any]) -> Series:
        """g(self), given the Taylor coefficients of g about `value`, from the constant up."""
        change = self.terms.copy()
        change[..., 0] = 0
        terms = change * np.asarray(coefficients[-1])[..., None]
        for coefficient in coefficients[-2:0:-1]:
            terms[..., 0] += coefficient
            terms = self.basis.product(terms, change)
        if not self.degree:  # a constant stays one, even where g has no slope
            terms[...] = 0
        terms[..., 0] = coefficients[0]
        return Series(terms, self.basis, math.inf if self.degree else 0)

    def copy(self) -> Series:
        return Series(self.terms.copy(), self.basis, self.degree)

    def reshape(self, *shape: Any) -> Series:
        shape = self.value.reshape(*shape).shape
        return self.view(self.terms.reshape(*shape, self.terms.shape[-1]))

    def sum(self, axis: Any = None, keepdims: bool = False) -> Series:
        axes = np.arange(self.ndim)[slice(None) if axis is None else np.ravel(axis)]
        return Series(self.terms.sum(tuple(axes), keepdims=keepdims), self.basis, self.degree)

    def dot(self, other: Any) -> Any:
        return self @ other

    def __len__(self) -> int:
        return len(self.value)

    def __iter__(self) -> Iterator[Series]:
        return (self[k] for k in range(len(self)))

    def __getitem__(self, index: Any) -> Series:
        part = self.view(self.terms[_with_terms(index)])
        return part if part.ndim else part.copy()  # as NumPy, where one element is a copy

    def __setitem__(self, index: Any, value: Any) -> None:
        lifted = self.lift(value)
        self.terms[_with_terms(index)] = lifted.terms
        self._degree[0] = max(self.degree, lifted.degree)

    def __bool__(self) -> bool:
        return bool(self.value)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        """An array of single series, so that np.array([a, b]) works. Never one of numbers."""
        if dtype is not None and np.dtype(dtype).kind != "O":
            raise TypeError("a conversion to plain numbers would lose the expansion")
        elements = np.empty(math.prod(self.shape), object)
        for k, index in enumerate(np.ndindex(self.shape)):
            elements[k] = self[index]
        return elements.reshape(self.shape)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        (out,) = options.pop("out", (None,))
        if method != "__call__" or options or ufunc not in FUNCTIONS:
            raise TypeError(f"np.{ufunc.__name__} has no expansion here")
        result = FUNCTIONS[ufunc](*map(self.lift, inputs))
        if out is None:
            return result
        if not isinstance(out, Series):
            raise TypeError("an array of plain numbers cannot hold the expansion")
        out[...] = result
        return out

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function not in FUNCTIONS:
            raise TypeError(f"np.{function.__name__} has no expansion here")
        return FUNCTIONS[function](*args, **options)


def _with_terms(index: Any) -> tuple[Any, ...]:
    return (*(index if isinstance(index, tuple) else (index,)), slice(None))
