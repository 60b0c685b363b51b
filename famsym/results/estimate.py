"""A number with its error, and the same along a scan."""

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


class _Uncertain:
    """Arithmetic on a `value` and its `error`, which may be floats or arrays.

    Errors add linearly. That is right for bounds, and is safe for estimates that are correlated.
    """

    value: Any
    error: Any
    __array_priority__ = 1  # so that an array on the left leaves the operation to us

    def __add__(self, other: Any) -> Any:
        (a, a_error), (b, b_error) = _parts(self), _parts(other)
        return _joined(a + b, a_error + b_error)

    def __mul__(self, other: Any) -> Any:
        (a, a_error), (b, b_error) = _parts(self), _parts(other)
        return _joined(a * b, abs(b) * a_error + (abs(a) + a_error) * b_error)

    def __pow__(self, power: float) -> Any:
        value, error = _parts(self)
        size = abs(value)
        # The power is monotonic in the size, so it moves most at one end of the error bar.
        outward = abs((size + error) ** power - size**power)
        inward = abs(abs(size - error) ** power - size**power)
        return _joined(value**power, (outward + inward + abs(outward - inward)) / 2)

    def __abs__(self) -> Any:
        value, error = _parts(self)
        return _joined(abs(value), error)

    def __neg__(self) -> Any:
        value, error = _parts(self)
        return _joined(-value, error)

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: Any) -> Any:
        (a, a_error), (b, b_error) = _parts(self), _parts(other)
        return _joined(a / b, (a_error + abs(a / b) * b_error) / abs(b))

    def __rtruediv__(self, other: Any) -> Any:
        return _joined(*_parts(other)) / self

    __radd__, __rmul__ = __add__, __mul__

    def __lt__(self, other: Any) -> Any:
        return self.value < _parts(other)[0]

    def __le__(self, other: Any) -> Any:
        return self.value <= _parts(other)[0]

    def __gt__(self, other: Any) -> Any:
        return self.value > _parts(other)[0]

    def __ge__(self, other: Any) -> Any:
        return self.value >= _parts(other)[0]


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(_Uncertain):
    """A value and its error: one standard deviation if it is statistical, otherwise a bound.

    It formats and compares as its value does. In arithmetic the errors add up, linearly.
    `decimal` holds the value to more digits than a float has, if those were asked for; the error is then its error.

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
    """0.74969(2). An error that starts with 1 keeps two digits; no digit is shown that a float does not hold."""
    rounded_error = Decimal(f"{max(error, math.ulp(value)):.1e}")
    last_place = rounded_error.adjusted()
    if rounded_error.as_tuple().digits[0] == 1:
        last_place -= 1
    rounded_value = Decimal(round(Decimal(value).scaleb(-last_place))).scaleb(last_place)
    bracket = round(rounded_error.scaleb(-last_place))

    first_place = max(rounded_value.adjusted(), rounded_error.adjusted())
    if first_place < -4 or last_place > 0:
        return f"{rounded_value.scaleb(-first_place):f}({bracket})e{first_place}"
    return f"{rounded_value:f}({bracket})"


@dataclass(frozen=True, eq=False)
class Estimates(_Uncertain):
    """Estimates along a scan: `value` and `error` are arrays. NumPy and matplotlib see the values."""

    value: "np.ndarray"
    error: "np.ndarray"

    @classmethod
    def of(cls, estimates: Iterable[Estimate]) -> Self:
        import numpy as np

        value, error = np.array([_parts(estimate) for estimate in estimates]).reshape(-1, 2).T
        return cls(value, error)

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, index: Any) -> Any:
        return _joined(self.value[index], self.error[index])

    def __iter__(self) -> Iterator[Estimate]:
        return map(Estimate, self.value, self.error)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> "np.ndarray":
        return self.value.astype(dtype or float)

    def __str__(self) -> str:
        shown = list(map(str, self)) if len(self) <= 8 else [*map(str, self[:3]), "...", *map(str, self[-3:])]
        return f"[{', '.join(shown)}]"


def _parts(number: Any) -> tuple[Any, Any]:
    """The value and error of an estimate, or of a plain number or array."""
    if isinstance(number, Estimate) and number.decimal is not None:
        return number.value, max(number.error, math.ulp(number.value))
    if isinstance(number, _Uncertain):
        return number.value, number.error
    return number, 0 * abs(number)


def _joined(value: Any, error: Any) -> Estimate | Estimates:
    """An error that is not a number comes from an infinite one, which stays infinite."""
    import numpy as np

    error = np.where(np.isnan(error) & ~np.isnan(value), math.inf, error)
    return Estimates(value, error) if np.ndim(value) else Estimate(value, float(error))


def mean_of(samples: Iterable[float]) -> Estimate:
    """The mean of independent samples, with its standard error: infinite for a single sample."""
    values = [float(sample) for sample in samples]
    count = len(values)
    mean = math.fsum(values) / count
    if count == 1:
        return Estimate(mean, math.inf)
    variance = math.fsum((value - mean) ** 2 for value in values) / (count - 1)
    return Estimate(mean, math.sqrt(variance / count))
