"""Floats, or any number of digits, behind the same code.

Many digits are gmpy2's `mpfr`, in NumPy arrays of objects. Array expressions then work unchanged, and a
kernel runs as the Python in which it is written. What is left is here: each function looks at its argument.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from types import FunctionType
from typing import Any, TypeAlias

import gmpy2
import numpy as np
from numba.extending import is_jitted

Number: TypeAlias = Any
"""A float or an `mpfr`; gmpy2 has no types to offer."""


@dataclass(frozen=True)
class Arithmetic:
    """Floats if `digits` is None."""

    digits: int | None = None

    @contextmanager
    def active(self) -> Iterator[None]:
        """Many digits hold inside this block, and in this thread only."""
        with gmpy2.context(precision=math.ceil(math.log2(10) * (self.digits or 30))):
            yield

    def number(self, value: Fraction | float) -> Number:
        if self.digits is None:
            return float(value)
        return gmpy2.mpfr(gmpy2.mpq(value) if isinstance(value, Fraction) else value)

    def array(self, values: np.ndarray) -> np.ndarray:
        return values.astype(float) if self.digits is None else _each_to_mpfr(values)

    @property
    def epsilon(self) -> Number:
        """The relative error of one operation."""
        return 2.0**-53 if self.digits is None else gmpy2.exp10(-self.digits)


FLOATS = Arithmetic()
_each_to_mpfr = np.frompyfunc(gmpy2.mpfr, 1, 1)


def has_many_digits(values: Number) -> bool:
    return values.dtype == object if isinstance(values, np.ndarray) else isinstance(values, gmpy2.mpfr)


def _in_either(for_floats: Callable, for_many_digits: Callable) -> Callable[[Number], Number]:
    for_each = np.frompyfunc(for_many_digits, 1, 1)
    return lambda values: (for_each if has_many_digits(values) else for_floats)(values)


log = _in_either(np.log, gmpy2.log)
log1p = _in_either(np.log1p, gmpy2.log1p)
exp = _in_either(np.exp, gmpy2.exp)


def kernel_for(kernel: Callable, values: np.ndarray) -> Callable:
    """The compiled kernel if `values` are floats, and otherwise its source, run by Python."""
    return _interpreted(kernel) if has_many_digits(values) else kernel


@cache
def _interpreted(kernel: Any) -> Callable:
    source = kernel.py_func
    names = {name: value.py_func if is_jitted(value) else value for name, value in source.__globals__.items()}
    return FunctionType(source.__code__, names | {"math": gmpy2})


def inverse(matrix: np.ndarray) -> np.ndarray:
    """A singular matrix raises `LinAlgError`."""
    if not has_many_digits(matrix):
        return np.linalg.inv(matrix)
    # Gauss and Jordan's elimination. The column that a step clears takes a column of the inverse.
    rows, order = matrix.copy(), np.arange(len(matrix))
    for k in range(len(rows)):
        best = k + int(np.argmax(abs(rows[k:, k])))
        rows[[k, best]], order[[k, best]] = rows[[best, k]], order[[best, k]]
        column = rows[:, k].copy()
        if column[k] == 0:
            raise np.linalg.LinAlgError("singular matrix")
        rows[:, k], rows[k, k] = 0, gmpy2.mpfr(1)
        pivot_row = rows[k] / column[k]
        rows -= np.outer(column, pivot_row)
        rows[k] = pivot_row
    return rows[:, np.argsort(order)]
