"""The distributions of the degree z and of the facilitation f, read from the two arguments of a model.

    z    4      3:0.5,4:0.5     3:120,4:80            poisson:4.5
    f    2      2:0.7,3:0.3     2:0.9,pinned:0.1      z-2

A dict stands for a list with colons. Decimal fractions are exact, and must add up to 1. Whole numbers are counts, and
are normalised.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeVar

from famsym import decimals
from famsym.errors import InputError, require_int

ModelArgument = int | str | Mapping[Any, Any]
"""What a user may give for `z` or `f`."""

MEAN_DEGREES = (Fraction(1, 1000), Fraction(100))
"""The lowest and the highest mean of a Poisson distribution."""

_MAX_EXPONENT = 100  # Exact arithmetic on a fraction such as 1e-999999999 would not end.
_SUM_ROUNDING = 1e-13  # Floats that are meant to add up to 1 miss it by less, even if there are hundreds.
_SIMPLE_DENOMINATOR = 10**6  # Fractions up to this denominator are 1e-12 apart, so a float rounds at most one of them.
_FLOAT_ROUNDING = 3e-16  # A float below 1 is off by less than this after an operation or two.

_Key = TypeVar("_Key")
_EXAMPLES = {"z": "4, 3:0.5,4:0.5 or poisson:4.5", "f": "2, 2:0.7,3:0.3, 2:0.9,pinned:0.1 or z-2"}


@dataclass(frozen=True, order=True)
class Facilitation:
    """A rule for f: f = `offset`, or f = z + `offset` if it is `relative`. A pinned spin has f = z + 1."""

    relative: bool
    offset: int

    def at(self, z: int) -> int:
        """Return the facilitation of a spin of degree z. It is never negative."""
        return max(0, z + self.offset) if self.relative else self.offset

    def __str__(self) -> str:
        if not self.relative:
            return str(self.offset)
        return {1: "pinned", 0: "z"}.get(self.offset, f"z{self.offset}")


def entries(name: str, argument: ModelArgument) -> list[tuple[Any, Any]]:
    """Split the argument `name` into its pairs (value, fraction), without converting them to numbers."""
    if isinstance(argument, Mapping):
        return list(argument.items())
    if not isinstance(argument, str) or ":" not in argument:
        return [(argument, 1)]
    pairs = [item.split(":") for item in argument.split(",")]
    if any(len(pair) != 2 for pair in pairs):
        raise _syntax_error(name, argument)
    return [(value.strip(), fraction.strip()) for value, fraction in pairs]


def poisson_mean(z: ModelArgument) -> Fraction | None:
    """Return the mean in `poisson:MEAN`, or None if `z` is any other distribution."""
    pairs = entries("z", z)
    if len(pairs) != 1 or str(pairs[0][0]).lower() != "poisson":
        return None
    if z == pairs[0][0]:
        raise _syntax_error("z", z)
    mean, (lowest, highest) = number("the mean degree", pairs[0][1]), MEAN_DEGREES
    if not lowest <= mean <= highest:
        raise InputError(f"the mean degree must lie between {written(lowest)} and {highest}, not {pairs[0][1]}")
    return mean


def truncated_poisson(mean: Fraction, digits: int) -> tuple[dict[int, Fraction], float]:
    """Return the Poisson distribution of degrees without its tail, and a bound on the weight of that tail.

    The distribution ends where a neighbour has a higher degree with a probability below 10^−digits.
    """
    terms = [Fraction(1), mean]
    while True:
        last = len(terms) - 1
        # A neighbour's degree, less one, is Poisson too. Its tail lies below a geometric series.
        if last > mean:
            log_tail = last * math.log(mean) - mean - math.lgamma(last + 1) - math.log(1 - mean / (last + 1))
            if log_tail < -digits * math.log(10):
                total = sum(terms)
                return {z: term / total for z, term in enumerate(terms)}, math.exp(log_tail)
        terms.append(terms[-1] * mean / (last + 1))


def degree(value: Any) -> int:
    """Read one value of z."""
    return require_int("z", _parse_int("z", value), 0)


def facilitation(value: Any) -> Facilitation:
    """Read one rule for f: a whole number, `z`, `z-2` and the like, or `pinned`."""
    if isinstance(value, str):
        text = value.lower().replace(" ", "").replace("−", "-")
        if text == "pinned":
            return Facilitation(relative=True, offset=1)
        if match := re.fullmatch(r"z(-\d{1,9})?", text):
            return Facilitation(relative=True, offset=int(match[1] or 0))
    return Facilitation(relative=False, offset=require_int("f", _parse_int("f", value), 0))


def normalised(name: str, pairs: list[tuple[_Key, Any]]) -> dict[_Key, Fraction]:
    """Turn pairs (value, fraction or count) into a distribution. Values with the fraction 0 are left out."""
    distribution: dict[_Key, Fraction] = {}
    for value, fraction in pairs:
        if value in distribution:
            raise InputError(f"{name} = {value} is given twice; give each value once")
        distribution[value] = number(f"the fraction of {name} = {value}", fraction)
        if distribution[value] < 0:
            raise InputError(f"the fraction of {name} = {value} must not be negative, but is {fraction}")
    total = sum(distribution.values(), Fraction(0))
    counts = total > 0 and all(fraction.denominator == 1 for fraction in distribution.values())
    rounded = any(isinstance(fraction, float) for _, fraction in pairs) and abs(total - 1) < _SUM_ROUNDING
    if not (total == 1 or counts or rounded):
        raise InputError(f"the fractions of {name} must add up to 1, not {written(total)}; or give whole-number counts")
    return {value: fraction / total for value, fraction in distribution.items() if fraction}


@decimals.own_context()
def number(name: str, value: Any) -> Fraction:
    """Read a decimal or a ratio exactly. A float such as 1/3 or 1 − 0.7 means the simple fraction that it rounds."""
    try:
        top, slash, bottom = str(value).replace("−", "-").partition("/")
        parts = Decimal(top), Decimal(bottom if slash else 1)
        if any(part and abs(part.adjusted()) > _MAX_EXPONENT for part in parts):
            raise OverflowError
        exact = Fraction(parts[0]) / Fraction(parts[1])
    except OverflowError:
        raise InputError(f"{name} is out of range; exponents go up to ±100") from None
    except (ArithmeticError, ValueError):
        symbol = re.search(r"[A-Za-z]", str(value)) and str(value) != "nan"
        remedy = "; only a fraction in derive or bootstrap may be a symbol" if symbol else ""
        raise InputError(f"{name} must be a number such as 0.3 or 1/3, not {value!r}{remedy}") from None
    simple = exact.limit_denominator(_SIMPLE_DENOMINATOR)
    return simple if isinstance(value, float) and simple and abs(simple - exact) < _FLOAT_ROUNDING else exact


def written(value: Fraction) -> str:
    """Write a fraction exactly: as a decimal if that terminates, and otherwise as a ratio."""
    for places in range(value.denominator.bit_length()):
        if 10**places % value.denominator == 0:
            return format(Decimal(f"{value * 10**places}e-{places}"), "f")
    return str(value)


def to_argument(distribution: Mapping[Any, Fraction]) -> int | str:
    """Write a distribution as the argument of a model that gives it."""
    if len(distribution) > 1:
        return ",".join(f"{value}:{written(distribution[value])}" for value in sorted(distribution))
    only = str(*distribution)
    return int(only) if only.isdecimal() else only


def _parse_int(name: str, value: Any) -> Any:
    if not isinstance(value, str):
        return value
    try:
        return int(value)
    except ValueError:
        raise _syntax_error(name, value) from None


def _syntax_error(name: str, text: ModelArgument) -> InputError:
    return InputError(f"{name} must be a whole number or a distribution, such as {_EXAMPLES[name]}, not {text!r}")
