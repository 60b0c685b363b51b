"""Double precision or arbitrary precision, behind the same code.

Many digits are gmpy2's `mpfr`, in NumPy arrays of objects, so array expressions work unchanged. `Arithmetic` says
how many digits a whole computation has. `mpfr` is slow, so a term of a long sum is computed in floats, or in
double-double, if it is small enough for their rounding not to matter. `Precision` names these three kinds of number.
The functions here choose among them by the type of their argument.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import IntEnum
from fractions import Fraction
from typing import Any, TypeAlias

import gmpy2
import numpy as np

from cavity.ensemble import double_double
from cavity.ensemble.double_double import DoubleDouble, to_mpfr

Scalar: TypeAlias = Any
"""A float or an `mpfr`; gmpy2 has no types to offer."""
_DIGITS_BESIDE_FLOATS = 30  # Even a solution in floats keeps its tolerances as `mpfr`, which cannot underflow.
_WELL_CONDITIONED = 1e4  # Below this condition number, a solution in floats has about twelve digits.


@dataclass(frozen=True)
class Arithmetic:
    """The precision of a computation: so many decimal `digits`, or floats if that is None."""

    digits: int | None = None

    @contextmanager
    def active(self) -> Iterator[None]:
        """Set gmpy2's precision inside a `with` block, for this thread only."""
        with gmpy2.context(precision=math.ceil(math.log2(10) * (self.digits or _DIGITS_BESIDE_FLOATS))):
            yield

    def number(self, value: Fraction | float) -> Scalar:
        """Convert a number to this arithmetic."""
        if self.digits is None:
            return float(value)
        return gmpy2.mpfr(gmpy2.mpq(value) if isinstance(value, Fraction) else value)

    def array(self, values: np.ndarray) -> np.ndarray:
        """Convert an array to this arithmetic."""
        return values.astype(float) if self.digits is None else to_mpfr(values)

    def zeros(self, *shape: int) -> np.ndarray:
        """Return an array of zeros, in which terms of any precision can be added up."""
        return np.full(shape, self.number(0))

    @property
    def epsilon(self) -> Scalar:
        """The relative error of one operation."""
        return 2.0**-53 if self.digits is None else gmpy2.exp10(-self.digits)


FLOATS = Arithmetic()


def has_many_digits(values: Scalar) -> bool:
    """Return whether a number or an array is in arbitrary precision."""
    return values.dtype == object if isinstance(values, np.ndarray) else isinstance(values, gmpy2.mpfr)


class Precision(IntEnum):
    """The kinds of number in which the terms of a sum can be computed, from the cheapest to the most accurate."""

    FLOAT, DOUBLE_DOUBLE, MANY_DIGITS = range(3)

    @classmethod
    def of(cls, values: Scalar) -> "Precision":
        """Return the precision of a number or an array."""
        if isinstance(values, DoubleDouble):
            return cls.DOUBLE_DOUBLE
        return cls.MANY_DIGITS if has_many_digits(values) else cls.FLOAT

    @property
    def epsilon(self) -> float:
        """The relative error of one operation. Many digits are always chosen so that theirs is negligible."""
        return (FLOATS.epsilon, double_double.EPSILON, 0.0)[self]

    def rounded(self, values: Scalar) -> Scalar:
        """Round a number or an array to this precision."""
        if self is Precision.FLOAT:
            return np.asarray(values, float) if isinstance(values, np.ndarray) else float(values)
        return DoubleDouble.of(values) if self is Precision.DOUBLE_DOUBLE else values


def _for_both_arithmetics(for_floats: Callable, for_many_digits: Callable) -> Callable[[Scalar], Scalar]:
    """Join a function of NumPy and one of gmpy2 into one that takes numbers and arrays of either kind."""
    for_each = np.frompyfunc(for_many_digits, 1, 1)
    return lambda values: (for_each if has_many_digits(values) else for_floats)(values)


_log = _for_both_arithmetics(np.log, gmpy2.log)
log1p = _for_both_arithmetics(np.log1p, gmpy2.log1p)
exp = _for_both_arithmetics(np.exp, gmpy2.exp)


def log(values: Scalar) -> Scalar:
    """Return the natural logarithm, in the precision of the argument."""
    if isinstance(values, float):  # The solver's bookkeeping makes this call thousands of times for a point.
        return np.log(values)
    return values.log() if isinstance(values, DoubleDouble) else _log(values)


def inverse(matrix: np.ndarray) -> np.ndarray:
    """Invert a matrix, or raise `LinAlgError` if it is singular."""
    return solve_linear(matrix, np.eye(len(matrix), dtype=int))


def solve_linear(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve matrix @ solution = right, for a vector or for columns, or raise `LinAlgError` if the matrix is singular.

    Floats go to LAPACK. flint's `arb_mat` would serve for many digits, but its precision is one setting for the whole
    process, and solvers in different threads need different ones.
    """
    if not has_many_digits(matrix):
        return np.linalg.solve(matrix, right)
    in_floats = matrix.astype(float)
    if right.ndim == 1 and np.isfinite(in_floats).all() and np.linalg.cond(in_floats) < _WELL_CONDITIONED:
        return _refined(matrix, right, in_floats)
    return _eliminated(matrix, right)


def _refined(matrix: np.ndarray, right: np.ndarray, in_floats: np.ndarray) -> np.ndarray:
    """Solve by iterative refinement: only the residuals have many digits, and the corrections are found in floats."""
    solution, bits_per_step = 0 * matrix[0], -math.log2(_WELL_CONDITIONED * FLOATS.epsilon)
    for _ in range(math.ceil(gmpy2.get_context().precision / bits_per_step)):
        residual = right - matrix @ solution
        if size := abs(residual).max():
            solution += to_mpfr(np.linalg.solve(in_floats, (residual / size).astype(float))) * size
    return solution


def _eliminated(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve by Gaussian elimination with partial pivoting, and back substitution."""
    size, rows = len(matrix), np.column_stack([matrix, right])
    for k in range(size):
        best = k + int(np.argmax(abs(rows[k:, k])))
        rows[[k, best]] = rows[[best, k]]
        if rows[k, k] == 0:
            raise np.linalg.LinAlgError("singular matrix")
        rows[k, k + 1 :] /= rows[k, k]
        rows[k + 1 :, k + 1 :] -= np.outer(rows[k + 1 :, k], rows[k, k + 1 :])
    solution = rows[:, size:]
    for k in range(size - 2, -1, -1):
        solution[k] -= rows[k, k + 1 : size] @ solution[k + 1 :]
    return solution.reshape(right.shape)
