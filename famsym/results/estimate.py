"""Numbers with errors, singly and along a scan, and the linear propagation of those errors."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import TYPE_CHECKING, Any, Self

from famsym import decimals

if TYPE_CHECKING:
    import numpy as np

_SMALLEST_FIXED_PLACE = -4  # Smaller numbers are written with an exponent, as by the format `g`.
_LONGEST_LIST = 8  # A longer scan is printed by its ends alone.


class _Uncertain:
    """Arithmetic on a `value` and its `error`, which may be floats or arrays.

    Errors add linearly. That is right for bounds, and is safe for estimates that are correlated.
    """

    value: Any
    error: Any
    __array_priority__ = 1  # An array on the left then leaves the operation to this class.

    def __add__(self, other: Any) -> Any:
        (a, a_error), (b, b_error) = _value_and_error(self), _value_and_error(other)
        return _make_estimate(a + b, a_error + b_error)

    def __mul__(self, other: Any) -> Any:
        (a, a_error), (b, b_error) = _value_and_error(self), _value_and_error(other)
        return _make_estimate(a * b, abs(b) * a_error + (abs(a) + a_error) * b_error)

    def __pow__(self, power: float) -> Any:
        value, error = _value_and_error(self)
        size = abs(value)
        # The power is monotonic in the size, so it moves most at one end of the error bar.
        outward = abs((size + error) ** power - size**power)
        inward = abs(abs(size - error) ** power - size**power)
        larger = (outward + inward + abs(outward - inward)) / 2  # max, for floats and arrays alike
        return _make_estimate(value**power, larger)

    def __abs__(self) -> Any:
        value, error = _value_and_error(self)
        return _make_estimate(abs(value), error)

    def __neg__(self) -> Any:
        value, error = _value_and_error(self)
        return _make_estimate(-value, error)

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: Any) -> Any:
        (a, a_error), (b, b_error) = _value_and_error(self), _value_and_error(other)
        return _make_estimate(a / b, (a_error + abs(a / b) * b_error) / abs(b))

    def __rtruediv__(self, other: Any) -> Any:
        return _make_estimate(*_value_and_error(other)) / self

    __radd__, __rmul__ = __add__, __mul__

    def __lt__(self, other: Any) -> Any:
        return self.value < _value_and_error(other)[0]

    def __le__(self, other: Any) -> Any:
        return self.value <= _value_and_error(other)[0]

    def __gt__(self, other: Any) -> Any:
        return self.value > _value_and_error(other)[0]

    def __ge__(self, other: Any) -> Any:
        return self.value >= _value_and_error(other)[0]


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(_Uncertain):
    """A value and its error: one standard deviation if the error is statistical, and otherwise a bound.

    An estimate formats and compares as its value does. It prints with the error of its last digits in brackets.

    Parameters
    ----------
    value : float
        The estimate of the quantity.
    error : float
        Its error, in the same unit. It is 0 for an exact value, and infinite if it is unknown.
    decimal : str, optional
        The value to more digits than a float has, if those were asked for. `error` is then the error of this decimal.

    Attributes
    ----------
    value, error, decimal
        As above.

    Notes
    -----
    Estimates take `+`, `-`, `*`, `/`, `**` and `abs`, with each other, with numbers and with arrays. Errors add
    linearly, not in quadrature: a ± b has the error Δa + Δb, and a·b has |b|·Δa + |a|·Δb + Δa·Δb. That is right for
    bounds, and safe for estimates that are correlated. The error of a/b is of first order in Δb, so it holds only if Δb
    is well below |b|. Arithmetic is done in floats, and drops `decimal`.

    Examples
    --------
    >>> print(Estimate(0.749692, 2.3e-5), Estimate(9.60701e-11, 1.2e-16), Estimate(0.65625, 0))
    0.74969(2) 9.607010(12)e-11 0.65625
    >>> q = Estimate(0.749692, 2.3e-5)
    >>> print(f"{q:.3f}", 1 - q, q > 0.7)
    0.750 0.25031(2) True
    """

    value: float
    error: float
    decimal: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "value", float(self.value) + 0.0)  # The sum turns −0.0 into 0.0.
        object.__setattr__(self, "error", float(self.error))

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Estimate):
            return (self.value, self.error, self.decimal) == (other.value, other.error, other.decimal)
        return self.value == other if isinstance(other, Real) else NotImplemented

    def __hash__(self) -> int:
        return hash(self.value)

    def __float__(self) -> float:
        return self.value

    def __round__(self, digits: int | None = None) -> float:
        return round(self.value, digits)

    @decimals.own_context()
    def __format__(self, spec: str) -> str:
        if not re.search(r"\.\d|[eEfFgG%]$", spec):
            return format(str(self), spec)
        return format(self.value if self.decimal is None else Decimal(self.decimal), spec)

    def __repr__(self) -> str:
        digits = "" if self.decimal is None else f", decimal={self.decimal!r}"
        return f"Estimate(value={self.value!r}, error={self.error!r}{digits})"

    def __str__(self) -> str:
        if self.decimal is not None:
            return f"{self.decimal} ± {self.error:.1e}" if self.error else self.decimal
        if self.error == 0 or not math.isfinite(self.value):
            return f"{self.value:.15g}"
        if not math.isfinite(self.error):
            return f"{self.value:.6g}(?)"
        return _with_brackets(self.value, self.error)


@decimals.own_context()
def _with_brackets(value: float, error: float) -> str:
    """Write a value as 0.74969(2). An error that starts with 1 keeps two digits, and none exceeds a float's."""
    rounded_error = Decimal(f"{max(error, math.ulp(value)):.1e}")
    last_place = rounded_error.adjusted()
    if rounded_error.as_tuple().digits[0] == 1:
        last_place -= 1
    rounded_value = Decimal(round(Decimal(value).scaleb(-last_place))).scaleb(last_place)
    bracket = round(rounded_error.scaleb(-last_place))

    first_place = max(rounded_value.adjusted(), rounded_error.adjusted())
    if first_place < _SMALLEST_FIXED_PLACE or last_place > 0:
        return f"{rounded_value.scaleb(-first_place):f}({bracket})e{first_place}"
    return f"{rounded_value:f}({bracket})"


@dataclass(frozen=True, eq=False)
class Estimates(_Uncertain):
    """Estimates along a scan: `value` and `error` are arrays. NumPy and matplotlib see the values."""

    value: "np.ndarray"
    error: "np.ndarray"

    @classmethod
    def of(cls, estimates: Iterable[Estimate]) -> Self:
        """Collect single estimates into arrays."""
        import numpy as np

        value, error = np.array([_value_and_error(estimate) for estimate in estimates]).reshape(-1, 2).T
        return cls(value, error)

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, index: Any) -> Any:
        return _make_estimate(self.value[index], self.error[index])

    def __iter__(self) -> Iterator[Estimate]:
        return map(Estimate, self.value, self.error)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> "np.ndarray":
        return self.value.astype(dtype or float)

    def __str__(self) -> str:
        is_long = len(self) > _LONGEST_LIST
        shown = [*map(str, self[:3]), "...", *map(str, self[-3:])] if is_long else map(str, self)
        return f"[{', '.join(shown)}]"


def _value_and_error(number: Any) -> tuple[Any, Any]:
    """Return the value and the error of an estimate, or of an exact number or array."""
    if isinstance(number, Estimate) and number.decimal is not None:
        return number.value, max(number.error, math.ulp(number.value))
    if isinstance(number, _Uncertain):
        return number.value, number.error
    return number, 0 * abs(number)


def _make_estimate(value: Any, error: Any) -> Estimate | Estimates:
    """Make an `Estimate`, or `Estimates` from arrays. An error that is NaN came from ∞·0, and stays infinite."""
    import numpy as np

    error = np.where(np.isnan(error) & ~np.isnan(value), math.inf, error)
    return Estimates(value, error) if np.ndim(value) else Estimate(value, float(error))


def mean_of(samples: Iterable[float]) -> Estimate:
    """Return the mean of independent samples, with its standard error. That is infinite for a single sample."""
    values = [float(sample) for sample in samples]
    count = len(values)
    mean = math.fsum(values) / count
    if count == 1:
        return Estimate(mean, math.inf)
    variance = math.fsum((value - mean) ** 2 for value in values) / (count - 1)
    return Estimate(mean, math.sqrt(variance / count))
