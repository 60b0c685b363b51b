"""A number with its error."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal


@dataclass(frozen=True)
class Estimate:
    """A value and its error: one standard deviation if it is statistical, otherwise a bound.

    Examples
    --------
    >>> print(Estimate(0.749692, 2.3e-5), Estimate(9.60701e-11, 1.2e-16), Estimate(0.65625, 0))
    0.74969(2) 9.607010(12)e-11 0.65625
    """

    value: float
    error: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "value", float(self.value) + 0.0)
        object.__setattr__(self, "error", float(self.error))

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        if self.error == 0 or not math.isfinite(self.value):
            return f"{self.value:.15g}"
        if not math.isfinite(self.error):
            return f"{self.value:.6g}(?)"
        # An error that starts with 1 keeps two digits; no digit is shown that a float does not hold.
        error = Decimal(f"{max(self.error, math.ulp(self.value)):.1e}")
        last = error.adjusted() - (error.as_tuple().digits[0] == 1)
        value = Decimal(round(Decimal(self.value).scaleb(-last))).scaleb(last)
        lead = max(value.adjusted(), error.adjusted())
        power = lead if lead < -4 or last > 0 else 0
        return f"{value.scaleb(-power):f}({round(error.scaleb(-last))})" + (f"e{power}" if power else "")


def mean_of(samples: Iterable[float]) -> Estimate:
    """The mean of independent samples, with its standard error: infinite for a single sample."""
    values = [float(sample) for sample in samples]
    count = len(values)
    mean = math.fsum(values) / count
    if count == 1:
        return Estimate(mean, math.inf)
    return Estimate(mean, math.sqrt(math.fsum((v - mean) ** 2 for v in values) / (count * (count - 1))))
