"""One temperature in three units: p, x = (1 − p)/p and T = −2/log x. Parsing keeps p exact.

As p falls from 1 to 0, T rises from 0 to ∞ at p = 1/2, and then from −∞ to −0. So a temperature
of 0 is p = 1, and one of −0 is p = 0.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from typing import SupportsFloat

import sympy as sp

from famsym import decimals
from famsym.errors import InputError, require_int
from famsym.model import Model
from famsym.percolation import fixed_points
from famsym.percolation.roots import context, places, to_fraction, to_real

Values = str | SupportsFloat | Iterable[str | SupportsFloat] | None
"""A number, a SymPy number, `"23/25"`, `"pc"`, a list (also as `"a,b,c"`), or a range `"START:STOP:COUNT"`."""
Value = Fraction | float
"""A Fraction, or infinity."""

_SYMBOLS = {"p": "p", "x": "x", "temperature": "T"}
MAX_POINTS = 100_000
COLDEST = Fraction(3, 1000)
"""Below this |T|, x or 1/x is out of the range of a float, and T is rounded to ±0."""
FEWEST_PASTED_DIGITS = 5
"""A value that agrees with a transition to so many digits was probably meant to be that transition."""
_SYMPY_DIGITS_FACTOR = 10  # A SymPy number is taken for p_c only if it agrees to this multiple of the working digits.
_SPARE_DIGITS_OF_P = 30  # Near p_c, ten digits of an observable depend on twenty of p.
_MINUS_ZERO = Fraction(-1, 10**1000)  # A Fraction has no −0.


@dataclass(frozen=True)
class Temperature:
    """A value of p.

    `critical` says that it is p_c, which a fraction can often only approach. `rounded` says that it
    is 0 or 1 in place of a temperature too close to ±0. `warnings` say how the value may not be what was meant.
    """

    p: Fraction
    critical: bool = False
    rounded: bool = False
    warnings: tuple[str, ...] = field(default=(), compare=False)

    @property
    def x(self) -> float:
        return float((1 - self.p) / self.p) if self.p else math.inf


def temperature_of(x: float) -> float:
    """A float near 1 fixes only the first digits of a high temperature, so the others are rounded away."""
    if x in (0, 1):
        return math.inf if x else 0.0
    T = -2 / math.log(x)
    return T if abs(T) < 100 else float(f"{T:.{max(1, 15 - int(math.log10(abs(T))))}g}")


def temperatures(model: Model | None, p: Values, temperature: Values, x: Values, digits: int = 40) -> list[Temperature]:
    """The points that exactly one of `p`, `temperature` and `x` names.

    `pc` is the last transition. A float that rounds to it, as 8/9 does for (4,2), means it too.

    Examples
    --------
    >>> [str(point.p) for point in temperatures(Model(4, 2), "pc:1:3", None, None)]
    ['8/9', '17/18', '1']
    """
    found = _read(model, p, temperature, x, digits)
    if model and any(point.rounded and point.p == 1 for point in found) and fixed_points.is_discontinuous_at_one(model):
        raise InputError(f"{model} differs between T = 0 and any T > 0; give 0, or at least {float(COLDEST)}")
    return found


def one_temperature(model: Model | None, p: Values, temperature: Values = None, x: Values = None) -> Temperature:
    found = temperatures(model, p, temperature, x)
    if len(found) != 1:
        raise InputError(f"give one value of p here, not {len(found)}")
    return found[0]


def dynamics(model: Model, x_dynamics: Values, temperature_dynamics: Values) -> list[float | None]:
    """The values of x for the dynamics. None stands for that of the initial condition."""
    if x_dynamics is None and temperature_dynamics is None:
        return [None]
    if x_dynamics is not None and temperature_dynamics is not None:
        raise InputError("give the dynamics as x or as a temperature, not both")
    found = [point.x for point in _read(model, None, temperature_dynamics, x_dynamics, digits=40)]
    if max(found) > 1e30:
        raise InputError("x of the dynamics must be at most 1e30")
    return [*found]


def decimal_p(model: Model, point: Temperature, digits: int | None = None) -> str | None:
    """The p of a point as a decimal, if a float does not hold it. `digits` are those that the results have.

    A decimal that ends is given whole, and any other to more digits than the results can depend on.
    Without `digits`, p_c is left to its float, which `temperatures` reads as p_c again.
    """
    if Fraction(repr(float(point.p))) == point.p or (point.critical and digits is None):
        return None
    count = (digits or 0) + _SPARE_DIGITS_OF_P
    p = fixed_points.critical_point(model, count)[0] if point.critical else point.p
    if 10 ** (longest := p.denominator.bit_length()) % p.denominator == 0:
        count = longest
    with decimals.own_context(count + places(1 - p)):
        return str(Decimal(p.numerator) / p.denominator).lower()


def from_p(unit: str, p: Fraction, digits: int = 40) -> Value:
    """`p` in the unit `p`, `x` or `temperature`."""
    if unit == "p":
        return p
    if unit == "x":
        return (1 - p) / p if p else math.inf
    if p in (0, 1):
        return Fraction(0) if p else _MINUS_ZERO
    if 2 * p == 1:
        return math.inf
    ctx = context(2 * digits)
    return to_fraction(-2 / ctx.log(to_real(ctx, (1 - p) / p)))


def _read(model: Model | None, p: Values, temperature: Values, x: Values, digits: int) -> list[Temperature]:
    given = {unit: v for unit, v in (("p", p), ("temperature", temperature), ("x", x)) if v is not None}
    if len(given) != 1:
        raise InputError(f"give one of p, temperature and x{', not ' + ' and '.join(given) if given else ''}")
    ((unit, values),) = given.items()
    reader = _Reader(model, unit, digits)
    return [reader.with_warnings(reader.point(value), value) for value in reader.values(values)]


class _Reader:
    """Reads the values of one unit, for one model."""

    def __init__(self, model: Model | None, unit: str, digits: int) -> None:
        self.model, self.unit, self.digits = model, unit, digits
        self.critical: dict[Value, Temperature] = {}
        """The values that mean p_c."""
        self.written: dict[Value, Decimal] = {}
        """The values that were given as decimals, with the digits that they were given to."""
        if model and fixed_points.has_critical_point(model, digits):
            p_c, value = fixed_points.critical_point(model, digits)[0], self.critical_value()
            spellings = _floats_near(value) if 0 < float(p_c) < 1 else []
            self.critical = dict.fromkeys([value, *spellings], Temperature(p_c, critical=True))

    def critical_value(self) -> Value:
        if self.model is None:
            raise InputError("p_c is defined on regular graphs with z ≥ 3 and f ≤ z only; give a number")
        return from_p(self.unit, fixed_points.critical_point(self.model, self.digits)[0], self.digits)

    def point(self, value: Value) -> Temperature:
        if value in self.critical:
            return self.critical[value]
        if self.unit == "temperature":
            return _at_temperature(value, self.digits)
        if self.unit == "p":
            if not 0 <= value <= 1:
                raise InputError(f"p must lie in [0, 1], not {float(value)!r}")
            return Temperature(Fraction(value))
        if value < 0:
            raise InputError(f"x must not be negative, but is {float(value)!r}")
        return Temperature(Fraction(0) if value == math.inf else 1 / (1 + Fraction(value)))

    @decimals.own_context()
    def with_warnings(self, point: Temperature, value: Value) -> Temperature:
        """A rounded p_c lies on one side of a discontinuous transition or the other, by chance."""
        written = self.written.get(value)
        if self.model is None or point.critical or written is None:
            return point
        digits = len(written.as_tuple().digits)
        if digits < FEWEST_PASTED_DIGITS:
            return point
        working = self.digits * (1 + (digits + 10) // self.digits)  # In coarse steps, so that a scan reuses the roots.
        transitions = fixed_points.transitions(self.model, working)
        for transition in transitions:
            at_transition = from_p(self.unit, transition.p_c, working)
            if transition.kind == "discontinuous" and value != at_transition and _is_rounded(at_transition, written):
                remedy = "give pc" if transition is transitions[-1] else "give more digits, and round p up"
                warning = (
                    f"{_SYMBOLS[self.unit]} = {written:.40} equals a discontinuous transition to the digits given, but "
                    f"lies just {'above' if point.p > transition.p_c else 'below'} it in p, in the "
                    f"{fixed_points.phase(self.model, point.p, False)}; for the transition itself, {remedy}"
                )
                return replace(point, warnings=(warning,))
        return point

    def values(self, given: Values) -> list[Value]:
        if isinstance(given, str):
            parts = given.split(",")
            # 0,92 is one number in much of the world, and a list of two here.
            if len(parts) == 2 and parts[0].strip() == "0" and parts[1].isdigit() and len(parts[1]) > 1:
                raise InputError(f"{self.unit} = {given} is ambiguous: a comma separates values; use a decimal point")
            given = parts
        found = []
        for item in given if isinstance(given, Iterable) else [given]:
            found += self.range(item) if isinstance(item, str) and ":" in item else [self.number(item)]
        if not found:
            raise InputError(f"the list of values of {self.unit} is empty")
        return found

    def range(self, text: str) -> list[Value]:
        parts = text.split(":")
        if len(parts) != 3 or not parts[2].strip().isdecimal():
            raise InputError(f"a range of {self.unit} is START:STOP:COUNT, such as pc:1:50, not {text!r}")
        start, stop = self.number(parts[0]), self.number(parts[1])
        count = require_int("the count of a range", int(parts[2]), 1, MAX_POINTS)
        if math.inf in (abs(start), abs(stop)):
            raise InputError(f"the range {text!r} has an infinite end; give it in p")
        return [start + (stop - start) * Fraction(k, max(1, count - 1)) for k in range(count)]

    @decimals.own_context()
    def number(self, item: object) -> Value:
        if isinstance(item, Fraction):
            return item
        if isinstance(item, sp.Expr) and not item.is_Float:
            return self.exact_number(item)
        text = str(item).strip().replace("−", "-")
        if text.lower().replace("_", "") in ("pc", "tc", "xc"):
            return self.critical_value()
        try:
            above, slash, below = text.partition("/")
            top, bottom = Decimal(above), Decimal(below if slash else 1)
            if top.is_infinite() and not slash:
                return float(top)
            upper, lower = top.adjusted() if top else 0, bottom.adjusted()
            in_range = max(abs(upper), abs(lower), abs(upper - lower)) <= 300
            value = Fraction(top) / Fraction(bottom) if in_range else None
        except (ArithmeticError, ValueError):
            raise InputError(f"{self.unit} must be a number such as 0.92, 23/25 or pc, not {text!r}") from None
        if value is None:
            raise InputError(f"{self.unit} = {text} is out of range; exponents go up to ±300")
        if not slash:
            self.written[value] = top
        return _MINUS_ZERO if self.unit == "temperature" and value == 0 and top.is_signed() else value

    def exact_number(self, item: sp.Expr) -> Value:
        """A SymPy number. An irrational one is rounded to more than the working digits, unless it is p_c."""
        if item in (sp.oo, -sp.oo):
            return float(item)
        if item.is_Rational:
            return Fraction(item.p, item.q)
        if not item.is_number or not item.evalf().is_Float:
            raise InputError(f"{self.unit} must be a real number, not {item!s:.60}")
        digits = self.digits
        for _ in range(2):
            value = self.number(item.evalf(digits + 10))
            if not (self.model and self.critical):
                return value
            critical = from_p(self.unit, fixed_points.critical_point(self.model, digits)[0], digits)
            if not abs(value - critical) * 10**digits <= abs(value):
                return value
            digits *= _SYMPY_DIGITS_FACTOR
        return self.critical_value()


def _is_rounded(value: Value, written: Decimal) -> bool:
    """Whether `written` is `value`, rounded or cut off at its last digit."""
    if not isinstance(value, Fraction):
        return False
    unit = Fraction(10) ** int(written.as_tuple().exponent)
    return Fraction(written) / unit in (round(value / unit), math.trunc(value / unit))


def _at_temperature(T: Value, digits: int) -> Temperature:
    if not isinstance(T, Fraction):
        return Temperature(Fraction(1, 2))
    if abs(T) < COLDEST:
        return Temperature(Fraction(T >= 0), rounded=T not in (0, _MINUS_ZERO))
    ctx = context(2 * digits + places(1 / abs(T)) // 10 * 10)  # At high T, the digits of p − 1/2 count.
    return Temperature(1 / (1 + to_fraction(ctx.exp(-2 / to_real(ctx, T)))))


def _floats_near(value: Value) -> list[Fraction]:
    """The float nearest to `value`, printed in its shortest form, and to 17 digits or more."""
    if not isinstance(value, Fraction):
        return []
    nearest = float(value)
    return [Fraction(repr(nearest)), *(Fraction(f"{nearest:.{n}e}") for n in range(16, 21))]
