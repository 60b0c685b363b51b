"""Reading the two arguments of a model: the law of the degrees, and that of the facilitations.

    z    4      3:0.5,4:0.5     3:120,4:80            poisson:4.5
    f    2      2:0.7,3:0.3     2:0.9,pinned:0.1      z-2

A dict stands for a list with colons. Decimal fractions are exact, and must add up to 1. Whole
numbers are counts, and are normalised.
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
"""What `z` or `f` may be."""

MEAN_DEGREES = (Fraction(1, 1000), Fraction(100))
"""The range of the mean of a Poisson law."""

_Key = TypeVar("_Key")
_EXAMPLES = {"z": "4, 3:0.5,4:0.5 or poisson:4.5", "f": "2, 2:0.7,3:0.3, 2:0.9,pinned:0.1 or z-2"}


@dataclass(frozen=True, order=True)
class Facilitation:
    """f = `offset`, or f = z + `offset` if it is `relative`. A pinned spin has f = z + 1."""

    relative: bool
    offset: int

    def at(self, z: int) -> int:
        return max(0, z + self.offset) if self.relative else self.offset

    def __str__(self) -> str:
        if not self.relative:
            return str(self.offset)
        return {1: "pinned", 0: "z"}.get(self.offset, f"z{self.offset}")


def entries(name: str, argument: ModelArgument) -> list[tuple[Any, Any]]:
    """The pairs (value, fraction) of an argument, still unread."""
    if isinstance(argument, Mapping):
        return list(argument.items())
    if not isinstance(argument, str) or ":" not in argument:
        return [(argument, 1)]
    pairs = [item.split(":") for item in argument.split(",")]
    if any(len(pair) != 2 for pair in pairs):
        raise _misspelt(name, argument)
    return [(value.strip(), fraction.strip()) for value, fraction in pairs]


def poisson_mean(z: ModelArgument) -> Fraction | None:
    """The mean that `poisson:MEAN` names, or None for any other law."""
    pairs = entries("z", z)
    if len(pairs) != 1 or str(pairs[0][0]).lower() != "poisson":
        return None
    if z == pairs[0][0]:
        raise _misspelt("z", z)
    mean, (lowest, highest) = number("the mean degree", pairs[0][1]), MEAN_DEGREES
    if not lowest <= mean <= highest:
        raise InputError(f"the mean degree must lie between {written(lowest)} and {highest}, not {pairs[0][1]}")
    return mean


def poisson_law(mean: Fraction, digits: int) -> tuple[dict[int, Fraction], float]:
    """The law, cut where a neighbour has a higher degree with a chance below 10^−digits; and a bound on that chance."""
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
    return require_int("z", _whole("z", value), 0)


def facilitation(value: Any) -> Facilitation:
    if isinstance(value, str):
        text = value.lower().replace(" ", "").replace("−", "-")
        if text == "pinned":
            return Facilitation(relative=True, offset=1)
        if match := re.fullmatch(r"z(-\d{1,9})?", text):
            return Facilitation(relative=True, offset=int(match[1] or 0))
    return Facilitation(relative=False, offset=require_int("f", _whole("f", value), 0))


def normalised(name: str, pairs: list[tuple[_Key, Any]]) -> dict[_Key, Fraction]:
    """The law that these pairs give, without its values of fraction 0."""
    law: dict[_Key, Fraction] = {}
    for value, fraction in pairs:
        if value in law:
            raise InputError(f"{name} = {value} is given twice; give each value once")
        law[value] = number(f"the fraction of {name} = {value}", fraction)
        if law[value] < 0:
            raise InputError(f"the fraction of {name} = {value} must not be negative, but is {fraction}")
    total = sum(law.values(), Fraction(0))
    counts = total > 0 and all(fraction.denominator == 1 for fraction in law.values())
    rounded = any(isinstance(fraction, float) for _, fraction in pairs) and abs(total - 1) < 1e-13
    if not (total == 1 or counts or rounded):
        raise InputError(f"the fractions of {name} must add up to 1, not {written(total)}; or give whole-number counts")
    return {value: fraction / total for value, fraction in law.items() if fraction}


@decimals.own_context()
def number(name: str, value: Any) -> Fraction:
    """A decimal or a ratio, exactly. A float such as 1/3 or 1 − 0.7 means the simple fraction that it rounds."""
    try:
        top, slash, bottom = str(value).replace("−", "-").partition("/")
        parts = Decimal(top), Decimal(bottom if slash else 1)
        if any(part and abs(part.adjusted()) > 100 for part in parts):
            raise OverflowError
        exact = Fraction(parts[0]) / Fraction(parts[1])
    except OverflowError:
        raise InputError(f"{name} is out of range; exponents go up to ±100") from None
    except (ArithmeticError, ValueError):
        symbol = re.search(r"[A-Za-z]", str(value)) and str(value) != "nan"
        remedy = "; only a fraction in derive or bootstrap may be a symbol" if symbol else ""
        raise InputError(f"{name} must be a number such as 0.3 or 1/3, not {value!r}{remedy}") from None
    simple = exact.limit_denominator(10**6)
    return simple if isinstance(value, float) and simple and abs(simple - exact) < 3e-16 else exact


def written(value: Fraction) -> str:
    """Exactly: as a decimal if that ends, and otherwise as a ratio."""
    for places in range(value.denominator.bit_length()):
        if 10**places % value.denominator == 0:
            return format(Decimal(f"{value * 10**places}e-{places}"), "f")
    return str(value)


def spelt(law: Mapping[Any, Fraction]) -> int | str:
    """The argument that gives this law."""
    if len(law) > 1:
        return ",".join(f"{value}:{written(law[value])}" for value in sorted(law))
    only = str(*law)
    return int(only) if only.isdecimal() else only


def _whole(name: str, value: Any) -> Any:
    if not isinstance(value, str):
        return value
    try:
        return int(value)
    except ValueError:
        raise _misspelt(name, value) from None


def _misspelt(name: str, text: ModelArgument) -> InputError:
    return InputError(f"{name} must be a whole number or a law, such as {_EXAMPLES[name]}, not {text!r}")
