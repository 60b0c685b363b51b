"""Arrays of double-double numbers: each is the sum of two floats, which gives about 31 digits at the speed of SIMD.

The operations are Dekker's (Numer. Math. 18, 224, 1971). They rest on two steps that make no error at all: the
rounding error of a sum of floats, and that of a product, is itself a float.

The arrays serve the long sums of a many-digit solution. So `mpfr` operands are rounded on the way in, and sums come out
as `mpfr`.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias

import gmpy2
import numpy as np
from numba import float64
from numba.extending import intrinsic, register_jitable

from famsym.running.jit import kernel

EPSILON = 2.0**-103
"""The error of one operation, relative to its operands."""
_CHUNK = 256  # points at a time, so that the scratch rows stay in the first cache
_LOG_STEPS = 512  # The logarithms of the multiples of 1/512 are tabulated.
_LOG_TERMS = 5  # Between those, so many terms of the series of artanh reach EPSILON.
to_mpfr = np.frompyfunc(gmpy2.mpfr, 1, 1)
"""Convert each entry of an array to `mpfr`."""

Pair: TypeAlias = tuple[float, float]


class DoubleDouble:
    """An array of the numbers `high` + `low`, with as much of NumPy's interface as the cavity equations need."""

    __array_ufunc__ = None  # NumPy's operators then defer to ours.

    def __init__(self, high: np.ndarray, low: np.ndarray) -> None:
        self.high, self.low = high, low

    @classmethod
    def of(cls, values: Any) -> "DoubleDouble":
        """Round a number, or an array of small integers, floats or `mpfr`, to double-double."""
        if isinstance(values, cls):
            return values
        values = np.asarray(values)
        high = np.asarray(values, float)
        return cls(high, np.asarray(values - high, float))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the array."""
        return self.high.shape

    def __len__(self) -> int:
        return len(self.high)

    def __getitem__(self, index: Any) -> "DoubleDouble":
        return DoubleDouble(self.high[index], self.low[index])

    def reshape(self, *shape: int) -> "DoubleDouble":
        """Return the same numbers in another shape."""
        return DoubleDouble(self.high.reshape(shape), self.low.reshape(shape))

    def __array_function__(self, function: Callable, _: object, arguments: tuple, keywords: dict) -> Any:
        if function is np.take:
            return DoubleDouble(self.high.take(*arguments[1:]), self.low.take(*arguments[1:]))
        if function not in (np.stack, np.concatenate):
            return NotImplemented
        parts = [self.of(part) for part in arguments[0]]
        return DoubleDouble(
            function([part.high for part in parts], *arguments[1:], **keywords),
            function([part.low for part in parts], *arguments[1:], **keywords),
        )

    def __neg__(self) -> "DoubleDouble":
        return DoubleDouble(-self.high, -self.low)

    def __add__(self, other: Any) -> "DoubleDouble":
        return _elementwise(_ADD, self, other)

    def __sub__(self, other: Any) -> "DoubleDouble":
        return _elementwise(_SUBTRACT, self, other)

    def __mul__(self, other: Any) -> "DoubleDouble":
        return _elementwise(_MULTIPLY, self, other)

    def __truediv__(self, other: Any) -> "DoubleDouble":
        return _elementwise(_DIVIDE, self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __rsub__(self, other: Any) -> "DoubleDouble":
        return _elementwise(_SUBTRACT, other, self)

    def __rtruediv__(self, other: Any) -> "DoubleDouble":
        return _elementwise(_DIVIDE, other, self)

    def __pow__(self, power: int) -> "DoubleDouble":
        assert power >= 0
        if power == 0:
            return self.of(np.ones(self.shape))
        return self if power == 1 else self * self ** (power - 1)

    def log(self) -> "DoubleDouble":
        """Return the logarithms: log(2ⁿ·m) = n·log 2 + log c + 2·artanh((m − c)/(m + c)), with c tabulated near m."""
        mantissa, exponent = np.frexp(self.high)
        steps = np.rint(mantissa * _LOG_STEPS).astype(int)
        m, c = DoubleDouble(mantissa, np.ldexp(self.low, -exponent)), steps / _LOG_STEPS
        ratio = (m - c) / (m + c)
        logarithms, coefficients = _tables_of_log()
        square, series = ratio * ratio, coefficients[-1]
        for k in range(_LOG_TERMS - 2, -1, -1):
            series = series * square + coefficients[k]
        log_half = logarithms[_LOG_STEPS // 2]
        return logarithms[steps] - log_half * exponent + ratio * series

    def sum(self, axis: int = -1) -> Any:
        """Add up along the last axis, and return `mpfr`."""
        assert axis == -1
        rows = self.reshape(-1, 1, self.shape[-1])
        # T_0 = 1, so the sum is the first Chebyshev moment, at any positions.
        positions = self.of(np.zeros(rows.shape[1:]))
        return chebyshev_moments(positions, rows, 1).reshape(self.shape[:-1])[()]


def chebyshev_moments(positions: DoubleDouble, weights: DoubleDouble, count: int) -> np.ndarray:
    """Return sums[row, batch, k] = Σ_i weights[row, batch, i]·T_k(positions[batch, i]) for k < count, as `mpfr`."""
    high, low = np.zeros((2, *weights.shape[:2], count))
    parts = (positions.high, positions.low, weights.high, weights.low)
    _add_moments(*map(np.ascontiguousarray, parts), high, low)
    return to_mpfr(high) + low


@cache
def _tables_of_log() -> tuple[DoubleDouble, DoubleDouble]:
    """Return log c for the multiples c of 1/_LOG_STEPS up to 1, and the coefficients of 2·artanh."""
    with gmpy2.context(precision=128):
        logarithms = [gmpy2.log(max(k, 1) / _LOG_STEPS) for k in range(_LOG_STEPS + 1)]
        return DoubleDouble.of(logarithms), DoubleDouble.of([gmpy2.mpfr(2) / (2 * k + 1) for k in range(_LOG_TERMS)])


_ADD, _SUBTRACT, _MULTIPLY, _DIVIDE = range(4)


def _elementwise(operation: int, left: Any, right: Any) -> DoubleDouble:
    """Apply one of the four operations to two numbers or arrays, with NumPy's broadcasting."""
    a, b = DoubleDouble.of(left), DoubleDouble.of(right)
    shape = np.broadcast(a.high, b.high).shape
    result = np.empty((2, *shape))
    _operate(operation, *_flat(a, shape), *_flat(b, shape), result.reshape(2, -1))
    return DoubleDouble(result[0, ...], result[1, ...])


def _flat(values: DoubleDouble, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Return the two parts of the values, broadcast to this shape, as contiguous vectors."""
    if values.high.shape == shape:
        return values.high.ravel(), values.low.ravel()
    high, low = np.empty(shape), np.empty(shape)
    high[...], low[...] = values.high, values.low
    return high.ravel(), low.ravel()


def _fused_multiply_add(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """Give kernels the processor's a·b + c, which is rounded only once."""
    return float64(float64, float64, float64), lambda context, builder, signature, values: builder.fma(*values)


_fma: Any = intrinsic(_fused_multiply_add)


@register_jitable
def _normalized(large: float, small: float) -> Pair:
    """Return large + small as the nearest float and the remainder (Dekker's fast two-sum)."""
    high = large + small
    return high, small - (high - large)


@register_jitable
def _sum(a: float, a_low: float, b: float, b_low: float) -> Pair:
    """Add two double-doubles. Knuth's two-sum gives the rounding error of a + b."""
    rounded = a + b
    of_b = rounded - a
    error = (a - (rounded - of_b)) + (b - of_b)
    return _normalized(rounded, error + (a_low + b_low))


@register_jitable
def _product(a: float, a_low: float, b: float, b_low: float) -> Pair:
    """Multiply two double-doubles. A fused multiply-add gives the rounding error of a·b."""
    rounded = a * b
    error = _fma(a, b, -rounded)
    return _normalized(rounded, _fma(a, b_low, _fma(a_low, b, error)))


@kernel
def _operate(
    operation: int, a: np.ndarray, a_low: np.ndarray, b: np.ndarray, b_low: np.ndarray, result: np.ndarray
) -> None:
    """Fill the two rows of `result`. One kernel for all four operations compiles faster than four."""
    high, low = result[0], result[1]
    if operation == _MULTIPLY:
        for i in range(len(a)):
            high[i], low[i] = _product(a[i], a_low[i], b[i], b_low[i])
    elif operation == _DIVIDE:
        for i in range(len(a)):
            rounded = a[i] / b[i]
            remainder = _fma(-rounded, b_low[i], _fma(-rounded, b[i], a[i]) + a_low[i])
            high[i], low[i] = _normalized(rounded, remainder / b[i])
    else:
        sign = 1.0 if operation == _ADD else -1.0
        for i in range(len(a)):
            high[i], low[i] = _sum(a[i], a_low[i], sign * b[i], sign * b_low[i])


@kernel
def _add_moments(
    positions: np.ndarray,
    positions_low: np.ndarray,
    weights: np.ndarray,
    weights_low: np.ndarray,
    sums: np.ndarray,
    sums_low: np.ndarray,
) -> None:
    """Add the moments of `chebyshev_moments` to `sums`, by the recurrence T_(k+1) = 2·y·T_k − T_(k−1)."""
    rows, batches, count = sums.shape
    before, before_low, now, now_low = np.empty(_CHUNK), np.empty(_CHUNK), np.empty(_CHUNK), np.empty(_CHUNK)
    terms, terms_low = np.empty(_CHUNK), np.empty(_CHUNK)
    for batch in range(batches):
        for start in range(0, positions.shape[1], _CHUNK):
            at, at_low = positions[batch, start : start + _CHUNK], positions_low[batch, start : start + _CHUNK]
            for i in range(len(at)):
                before[i], before_low[i], now[i], now_low[i] = at[i], at_low[i], 1.0, 0.0
            for k in range(count):
                for row in range(rows):
                    weight, weight_low = weights[row, batch, start:], weights_low[row, batch, start:]
                    for i in range(len(at)):
                        terms[i], terms_low[i] = _product(weight[i], weight_low[i], now[i], now_low[i])
                    # The terms are added in pairs, so that no sum has to wait for the one before.
                    left = len(at)
                    while left > 1:
                        pairs, left = left // 2, (left + 1) // 2
                        upper, upper_low = terms[left:], terms_low[left:]
                        for i in range(pairs):
                            terms[i], terms_low[i] = _sum(terms[i], terms_low[i], upper[i], upper_low[i])
                    sums[row, batch, k], sums_low[row, batch, k] = _sum(
                        sums[row, batch, k], sums_low[row, batch, k], terms[0], terms_low[0]
                    )
                for i in range(len(at)):
                    high, low = _product(2 * at[i], 2 * at_low[i], now[i], now_low[i])
                    high, low = _sum(high, low, -before[i], -before_low[i])
                    before[i], before_low[i], now[i], now_low[i] = now[i], now_low[i], high, low
