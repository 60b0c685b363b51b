"""The distributions of the degree z and of the facilitation f, read from the two arguments of a model.

    z    4      3:0.5,4:0.5     3:120,4:80            poisson:4.5
    f    2      2:0.7,3:0.3     2:0.9,pinned:0.1      z-2      ceil(z/2)

A dict stands for a list with colons. Decimal fractions are exact, and must add up to 1. Whole numbers are counts, and
are normalised.
"""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeVar

from famsym import decimals, formula_parser
from famsym.errors import InputError, require_int

ModelArgument = int | str | Mapping[Any, Any]
"""What a user may give for `z` or `f`."""

MEAN_DEGREES = (Fraction(1, 1000), Fraction(100))
"""The lowest and the highest mean of a Poisson distribution."""

_MAX_EXPONENT = 100  # Exact arithmetic on a fraction such as 1e-999999999 would not end.
_SUM_ROUNDING = 1e-13  # Floats that are meant to add up to 1 miss it by less, even if there are hundreds.
_SIMPLE_DENOMINATOR = 10**6  # Fractions up to this denominator are 1e-12 apart, so a float rounds at most one of them.
_FLOAT_ROUNDING = 3e-16  # A float below 1 is off by less than this after an operation or two.

LETTER = "z"
"""What stands for the degree in a rule for f, and for any degree where a result has a closed form in it."""

_ROUNDING_AND_BOUNDS: dict[str, Callable] = {"ceil": math.ceil, "floor": math.floor, "min": min, "max": max}
_TRIAL_DEGREE = Fraction(1_000_003, 7)  # A rule is tried out at this z, at which no sensible denominator vanishes.
_Key = TypeVar("_Key")
_EXAMPLES = {"z": "4, 3:0.5,4:0.5 or poisson:4.5", "f": "2, 2:0.7,3:0.3, 2:0.9,pinned:0.1, z-2 or ceil(z/2)"}


@dataclass(frozen=True, order=True)
class Facilitation:
    """A rule for f: f = `offset`, or f = z + `offset` if it is `relative`, or else any `formula` in z.

    A pinned spin has f = z + 1. A formula, such as ceil(z/2), is `relative` too, and its offset is not used.
    """

    relative: bool
    offset: int
    formula: str = ""

    def at(self, z: int) -> int:
        """Return the facilitation of a spin of degree z. It is never negative."""
        try:
            f = self.value(Fraction(int(z)))
        except ZeroDivisionError:
            raise InputError(f"f = {self} divides by zero at z = {z}") from None
        if f > 0 and f.denominator != 1:
            raise InputError(f"f = {self} is {f} at z = {z}; round it, as in ceil({self}) or floor({self})")
        return max(0, int(f))

    def value(
        self, z: Any, exact: Callable[[Any], Any] = Fraction, functions: Mapping[str, Callable] = _ROUNDING_AND_BOUNDS
    ) -> Any:
        """Evaluate the rule in fractions, or in another `exact` type of number that has these `functions`."""
        if not self.formula:
            return z + self.offset if self.relative else exact(self.offset)
        calls = {name: lambda *given, call=call: exact(call(*given)) for name, call in functions.items()}
        return formula_parser.evaluate(self.formula, lambda text: exact(number("f", text)), lambda _: z, calls)

    def __str__(self) -> str:
        if not self.relative:
            return str(self.offset)
        return self.formula or {1: "pinned", 0: "z"}.get(self.offset, f"z{self.offset:+d}")


def entries(name: str, argument: ModelArgument) -> list[tuple[Any, Any]]:
    """Split the argument `name` into its pairs (value, fraction), without converting them to numbers."""
    if isinstance(argument, Mapping):
        return list(argument.items())
    if not isinstance(argument, str) or ":" not in argument:
        return [(argument, 1)]
    pairs = [item.split(":") for item in _items(argument)]
    if any(len(pair) != 2 for pair in pairs):
        raise _syntax_error(name, argument)
    return [(value.strip(), fraction.strip()) for value, fraction in pairs]


def _items(text: str) -> list[str]:
    """Split a list at its commas, except those inside the brackets of a rule such as min(z,3)."""
    items: list[str] = []
    for piece in text.split(","):
        if items and ":" not in items[-1] and items[-1].count("(") > items[-1].count(")"):
            items[-1] += f",{piece}"
        else:
            items.append(piece)
    return items


def is_letter(argument: object, letter: str = LETTER) -> bool:
    """Tell whether an argument is this letter, or a SymPy symbol of that name."""
    name = getattr(argument, "name", argument)
    return isinstance(name, str) and name.strip() == letter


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
    if is_letter(value):
        raise InputError(
            "z must be a whole number or a distribution here; derive, bootstrap and series take the letter"
        )
    return require_int("z", _parse_int("z", value), 0)


def facilitation(value: Any) -> Facilitation:
    """Read one rule for f: a whole number, `pinned`, or a formula in z such as `z-2` or `floor(z/3)+1`."""
    if not is_rule(value):
        return Facilitation(relative=False, offset=require_int("f", _parse_int("f", value), 0))
    text = _rule_text(value)
    if text == "pinned":
        return Facilitation(relative=True, offset=1)
    if match := re.fullmatch(r"z([-+]\d{1,9})?", text):
        return Facilitation(relative=True, offset=int(match[1] or 0))
    rule = Facilitation(relative=True, offset=0, formula=text)
    try:
        rule.value(_TRIAL_DEGREE)
    except (formula_parser.UnreadableFormula, ZeroDivisionError):
        raise InputError(
            f"cannot read the rule f = {value}; it may hold z, numbers, + - * /, brackets, ceil, floor, min and max"
        ) from None
    return rule


def is_rule(value: Any) -> bool:
    """Tell whether a value of f, as text or from SymPy, is `pinned` or names z and no unknown function or symbol."""
    if not isinstance(value, str) and not hasattr(value, "free_symbols"):
        return False
    names = formula_parser.names(_rule_text(value))
    return _rule_text(value) == "pinned" or names - _ROUNDING_AND_BOUNDS.keys() == {LETTER}


def _rule_text(value: Any) -> str:
    """Write a rule in one way: in lower case, with 2*z for 2z, and without spaces around its signs."""
    text = str(value).strip().lower().replace("−", "-").replace("ceiling", "ceil")
    return re.sub(r"\s*([-+*/(),])\s*", r"\1", re.sub(r"(?<=\d)\s*z", "*z", text))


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
