"""The syntax of a scan: numbers, points near the transition, lists and ranges, parsed into exact values.

    0.92, 23/25, inf           a number
    pc, pc+1e-3, pc-1e-2       the last transition, and points at a distance from it
    0.9:1:11                   a range START:STOP:COUNT, evenly spaced, with both ends
    1e-4:1e-1:7:log            a range whose values have a constant ratio
    pc-1e-1:pc-1e-3:9:log      a range whose distances from the transition have a constant ratio

Everything is in the unit that the user chose, so for a temperature `pc+0.1` is T_c + 0.1. `famsym.units` converts to p.
"""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple, SupportsFloat

import sympy as sp

from famsym import decimals
from famsym.errors import InputError, require_int
from famsym.percolation.roots import places

Values = str | SupportsFloat | Iterable[str | SupportsFloat] | None
"""A number, a SymPy number, any text of the syntax above, or a list of these (also as `"a,b,c"`)."""
ExactValue = Fraction | float
"""A value in any unit: a Fraction, or a float that is infinite."""

MAX_POINTS = 100_000
SYMBOLS = {"p": "p", "temperature": "T", "x": "x", "beta": "beta", "delta": "delta"}
"""The units, by the name of their argument."""
MINUS_ZERO = Fraction(-1, 10**1000)
"""The temperature −0, which a Fraction lacks."""

_MAX_EXPONENT = 300  # Within this range both a number and its inverse fit a float.
_GUARD_DIGITS = 10
_SYMPY_DIGITS_FACTOR = 10  # A SymPy number is taken for p_c only if it agrees to this multiple of the working digits.
_DIGITS_IN_LOG_RANGE = 15  # The inner values are rounded, so that they are the same decimals at any working precision.
_NEAR_TRANSITION = re.compile(rf"({'|'.join(SYMBOLS.values())})_?c\s*(?:([-+])\s*(.*))?", re.IGNORECASE)


class Parsed(NamedTuple):
    """A number that the user gave.

    `written` has its digits, if it was given as a decimal. `offset` is its distance from the transition, if it was
    given that way. It is not `exact` if it stands for an irrational number.
    """

    value: ExactValue
    written: Decimal | None = None
    offset: Fraction | None = None
    exact: bool = True

    @property
    def extra_digits(self) -> int:
        """The digits that this number shares with the transition, and that so come on top of the working digits."""
        return places(abs(self.offset)) if self.offset else 0


@dataclass(frozen=True)
class Parser:
    """Turns what the user gave for one unit into exact numbers in that unit.

    `critical` gives the value of the transition to so many digits, or raises InputError if there is none.
    """

    unit: str
    digits: int
    critical: Callable[[int], ExactValue]

    def values(self, given: Values) -> list[Parsed]:
        """Parse a number, a range, or a list of those."""
        if isinstance(given, str):
            parts = given.split(",")
            # 0,92 is one number in much of the world, and a list of two here.
            if len(parts) == 2 and re.fullmatch(r"(.*c\s*[-+])?\s*0\s*", parts[0]) and re.fullmatch(r"\d\d+", parts[1]):
                raise InputError(f"{self.unit} = {given} is ambiguous: a comma separates values; use a decimal point")
            given = parts
        numbers = []
        # A NumPy array without dimensions claims to be iterable, but is one number.
        for item in given if isinstance(given, Iterable) and getattr(given, "ndim", None) != 0 else [given]:
            numbers += self.range(item) if isinstance(item, str) and ":" in item else [self.number(item)]
        if not numbers:
            raise InputError(f"the list of values of {self.unit} is empty")
        return numbers

    def range(self, text: str) -> list[Parsed]:
        """Parse START:STOP:COUNT, with or without a final `:log`."""
        parts = [part.strip() for part in text.split(":")]
        is_logarithmic = parts[-1].lower() == "log"
        if len(parts) != 3 + is_logarithmic or not parts[2].isdecimal():
            raise InputError(
                f"a range of {self.unit} is START:STOP:COUNT or START:STOP:COUNT:log, such as pc:1:50, not {text!r}"
            )
        start, stop = self.number(parts[0]), self.number(parts[1])
        count = require_int("the count of a range", int(parts[2]), 1, MAX_POINTS)
        if math.inf in (abs(start.value), abs(stop.value)):
            raise InputError(f"the range {text!r} has an infinite end; give it in p")
        steps = [Fraction(k, count - 1) for k in range(1, count - 1)]
        inner = self._geometric(text, start, stop, steps) if is_logarithmic else self._even(start, stop, steps)
        return [start, *inner, stop][:count]

    def _even(self, start: Parsed, stop: Parsed, steps: list[Fraction]) -> list[Parsed]:
        if start.offset is not None and stop.offset is not None:  # An inner point may then be the transition itself.
            return [self.near_transition(start.offset + step * (stop.offset - start.offset)) for step in steps]
        return [Parsed(start.value + step * (stop.value - start.value)) for step in steps]

    @decimals.own_context()
    def _geometric(self, text: str, start: Parsed, stop: Parsed, steps: list[Fraction]) -> list[Parsed]:
        """Space the values by a constant ratio, or their distances from the transition if an end is given by one."""
        from_transition = start.offset is not None or stop.offset is not None
        origin = Fraction(self.near_transition(Fraction(0)).value if from_transition else 0)
        first, last = (Fraction(end.value) - origin if end.offset is None else end.offset for end in (start, stop))
        if first * last <= 0 or MINUS_ZERO in (first, last):
            zero, example = ("the transition", "pc+1e-6:pc+1e-2:9") if from_transition else ("zero", "1e-4:1e-1:7")
            raise InputError(f"the range {text!r} can neither reach nor cross {zero}; write it like {example}:log")

        def as_decimal(value: Fraction) -> Decimal:
            return Decimal(value.numerator) / value.denominator

        spaced = (as_decimal(first) * as_decimal(last / first) ** as_decimal(step) for step in steps)
        rounded = [Fraction(f"{value:.{_DIGITS_IN_LOG_RANGE - 1}e}") for value in spaced]
        return list(map(self.near_transition if from_transition else Parsed, rounded))

    def near_transition(self, offset: Fraction) -> Parsed:
        """Return the point at this distance from the transition. The distance keeps all the working digits."""
        digits = self.digits * (1 + math.ceil(places(abs(offset)) / self.digits))  # A scan then reuses the roots.
        critical = self.critical(digits)
        if offset and not isinstance(critical, Fraction):
            raise InputError(f"the transition is at {SYMBOLS[self.unit]} = {critical}, so give points near it in p")
        if not offset:
            return Parsed(critical, offset=offset)
        return Parsed(critical + offset, offset=offset, exact=critical == self.critical(self.digits))

    @decimals.own_context()
    def number(self, item: object) -> Parsed:
        """Parse one number. A float means the decimal that it prints as."""
        if isinstance(item, Fraction):
            if item and not Fraction(1, 10**_MAX_EXPONENT) <= abs(item) < 10 ** (_MAX_EXPONENT + 1):
                raise InputError(f"a value of {self.unit} is out of range; exponents go up to ±{_MAX_EXPONENT}")
            return Parsed(item)
        if isinstance(item, sp.Expr) and not item.is_Float:
            return self._sympy_number(item)
        text = str(item).strip().replace("−", "-")
        if match := _NEAR_TRANSITION.fullmatch(text):
            return self.near_transition(self._offset(text, *match.groups()))
        return self._decimal_or_ratio(text)

    def _offset(self, text: str, symbol: str, sign: str | None, distance: str | None) -> Fraction:
        if distance is None:
            return Fraction(0)
        own = SYMBOLS[self.unit]
        if symbol.lower() not in ("p", own.lower()):
            raise InputError(f"{text!r} is given for {self.unit}, so its distance would be in {own}; write {own}c")
        size = self._decimal_or_ratio(distance, shown=text).value
        if not isinstance(size, Fraction) or size < 0:
            raise InputError(f"a point near the transition is written like pc+1e-3 or pc-1e-3, not {text!r}")
        return size if sign == "+" else -size

    def _decimal_or_ratio(self, text: str, shown: str | None = None) -> Parsed:
        """Parse text such as 0.92, 23/25 or inf. A refusal quotes `shown`, if the text is only a part of that."""
        try:
            above, slash, below = text.partition("/")
            top, bottom = Decimal(above), Decimal(below if slash else 1)
            if top.is_infinite() and not slash:
                return Parsed(float(top))
            upper, lower = top.adjusted() if top else 0, bottom.adjusted()
            in_range = max(abs(upper), abs(lower), abs(upper - lower)) <= _MAX_EXPONENT
            value = Fraction(top) / Fraction(bottom) if in_range else None
        except (ArithmeticError, ValueError):
            examples = "0.92, 23/25, pc or pc+1e-3"
            raise InputError(f"{self.unit} must be a number such as {examples}, not {shown or text!r}") from None
        if value is None:
            raise InputError(f"{self.unit} = {shown or text} is out of range; exponents go up to ±{_MAX_EXPONENT}")
        if self.unit == "temperature" and value == 0 and top.is_signed():
            return Parsed(MINUS_ZERO)
        return Parsed(value, None if slash else top)

    def _sympy_number(self, item: sp.Expr) -> Parsed:
        """Parse an exact SymPy number. An irrational one is rounded beyond the working digits, unless it is p_c."""
        if item in (sp.oo, -sp.oo):
            return Parsed(float(item))
        if item.is_Rational:
            return self.number(Fraction(item.p, item.q))
        if not item.is_number or not item.evalf().is_Float:
            raise InputError(f"{self.unit} must be a real number, not {item!s:.60}")
        for digits in (self.digits, self.digits * _SYMPY_DIGITS_FACTOR):
            rounded = self.number(item.evalf(digits + _GUARD_DIGITS))._replace(exact=False)
            try:
                critical = self.critical(digits)
            except InputError:
                return rounded
            if not abs(rounded.value - critical) <= abs(rounded.value) / 10**digits:
                return rounded
        return self.near_transition(Fraction(0))
