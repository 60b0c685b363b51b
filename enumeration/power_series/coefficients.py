"""The coefficient of one power of δ, exactly and as decimals.

A coefficient is a + b·log δ + c·log² δ. The numbers b and c are rational, and a is a rational number plus rational
multiples of the logarithms of primes. Those cancel to many digits, so a is summed with as many digits as it takes.
"""

import math
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

from famsym import decimals
from famsym.errors import InputError

LOG_POWERS = ("1", "log_delta", "log_delta_squared")
"""The names of the factors 1, log δ and log² δ. Every other name is that of the logarithm of a prime, as log_2."""
_KEPT_DIGITS = 25
"""The digits that must survive the cancellation, well beyond the 17 of a float."""
_WORKING_DIGITS = (50, 200, 800, 3200)
"""The precisions that are tried in turn. Beyond the last, a single logarithm would take seconds."""


class Coefficient(dict[str, Fraction]):
    """The coefficient of one power of δ: the Fraction that multiplies each of "1", "log_delta", "log_2", …

    It is a dict that `float` accepts. A coefficient with log δ has no value by itself; `at(delta)` gives it one.

    Examples
    --------
    >>> from enumeration import series
    >>> found = series(4, 2, order=4)
    >>> float(found.q[4]), round(found.s[3].at(0.01), 6)
    (-700.0, 58.58432)
    """

    def __float__(self) -> float:
        if any(self.get(name) for name in LOG_POWERS[1:]):
            raise InputError("this coefficient holds log δ, and so has no value by itself; use .at(delta)")
        return self.at(1)

    @decimals.own_context()
    def at(self, delta: float) -> float:
        """Return the value of the coefficient with log δ taken at this δ, which must lie in (0, 1]."""
        if not (value := checked_delta(delta)):
            raise InputError("log δ has no value at delta = 0")
        log_delta, (a, b, c) = Decimal(value).ln(), by_log_power(self)
        total = a + b * log_delta + c * log_delta**2
        if math.isinf(total):
            raise OverflowError(f"the coefficient is {total:.6e}, which is too large for a float")
        return float(total)


def checked_delta(delta: object) -> float:
    """Return δ as a float, or refuse it unless it is a number in [0, 1]."""
    try:
        value = float(Fraction(delta) if isinstance(delta, str) else delta)  # type: ignore[arg-type]
    except (TypeError, ValueError, ArithmeticError):
        raise InputError(f"delta must be a number in [0, 1], not {delta!r:.40}") from None
    if not 0 <= value <= 1:
        raise InputError(f"delta must lie in [0, 1], not {delta}")
    return value


def log_power(name: str) -> int:
    """Return the power of log δ in the factor with this name."""
    return LOG_POWERS.index(name) if name in LOG_POWERS else 0


def by_log_power(coefficient: dict[str, Fraction]) -> tuple[Decimal, Decimal, Decimal]:
    """Return the a, b and c of a + b·log δ + c·log² δ, each right to at least 20 digits."""
    a, b, c = ({name: n for name, n in coefficient.items() if log_power(name) == power} for power in range(3))
    return _sum(a), _sum(b), _sum(c)


def _sum(numbers: dict[str, Fraction]) -> Decimal:
    """Add up the numbers, each times its logarithm of a prime if it has one."""
    for digits in _WORKING_DIGITS:
        with decimals.own_context(digits):
            terms = [Decimal(n.numerator) / n.denominator * _factor(name, digits) for name, n in numbers.items()]
            total = sum(terms, Decimal(0))
            if abs(total).scaleb(digits - _KEPT_DIGITS) >= sum(map(abs, terms), Decimal(0)):
                return total
    raise InputError(f"the logarithms in a coefficient cancel to over {digits - _KEPT_DIGITS} digits; use to_sympy()")


@lru_cache(4096)
def _factor(name: str, digits: int) -> Decimal:
    with decimals.own_context(digits):
        return Decimal(1) if name in LOG_POWERS else Decimal(name.removeprefix("log_")).ln()
