"""One temperature in three units: p, x = (1 − p)/p and T = −2/log x. Parsing keeps p exact."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

from famsym import fixedpoint
from famsym.errors import InputError, require_int
from famsym.model import Model

Values = str | float | Fraction | Iterable[str | float | Fraction] | None
"""A number, `"23/25"`, `"pc"`, a list (also as `"a,b,c"`), or a range `"START:STOP:COUNT"`."""

MAX_POINTS = 100_000


@dataclass(frozen=True)
class Point:
    """A value of p. `critical` says that it is p_c, which a fraction can often only approach."""

    p: Fraction
    critical: bool = False

    @property
    def x(self) -> float:
        return float((1 - self.p) / self.p) if self.p else math.inf


def temperature_of(x: float) -> float:
    if x in (0, 1):
        return math.inf if x else 0.0
    return -2 / math.log(x)


def points(model: Model | None, p: Values, temperature: Values, x: Values, digits: int = 40) -> list[Point]:
    """The points that exactly one of `p`, `temperature` and `x` names.

    A float that rounds to the critical value, as 8/9 does for (4,2), means p_c.

    Examples
    --------
    >>> [str(point.p) for point in points(Model(4, 2), "pc:1:3", None, None)]
    ['8/9', '17/18', '1']
    """
    given = {unit: v for unit, v in (("p", p), ("temperature", temperature), ("x", x)) if v is not None}
    if len(given) != 1:
        raise InputError(f"give one of p, temperature and x{', not ' + ' and '.join(given) if given else ''}")
    ((unit, values),) = given.items()
    ctx = fixedpoint.context(2 * digits)
    p_c = fixedpoint.critical_point(model, digits)[0] if model else Fraction(0)
    critical = from_p(unit, p_c, digits) if model else None
    found = []
    for value in _expand(unit, values, critical):
        if value == critical or (0 < p_c < 1 and _prints_the_float(value, critical)):
            found.append(Point(p_c, critical=True))
        else:
            found.append(Point(_to_p(unit, value, ctx)))
    return found


def one_point(model: Model | None, p: Values, temperature: Values = None, x: Values = None) -> Point:
    found = points(model, p, temperature, x)
    if len(found) != 1:
        raise InputError(f"give one value of p here, not {len(found)}")
    return found[0]


def dynamics(model: Model, x_dynamics: Values, temperature_dynamics: Values) -> list[float | None]:
    """The values of x for the dynamics. None stands for that of the initial condition."""
    if x_dynamics is None and temperature_dynamics is None:
        return [None]
    if x_dynamics is not None and temperature_dynamics is not None:
        raise InputError("give the dynamics as x or as a temperature, not both")
    found = [point.x for point in points(model, None, temperature_dynamics, x_dynamics)]
    if max(found) > 1e30:
        raise InputError("x of the dynamics must be at most 1e30")
    return [*found]


def from_p(unit: str, p: Fraction, digits: int = 40) -> Any:
    """`p` in the unit `p`, `x` or `temperature`: a Fraction, or infinity."""
    if unit == "p":
        return p
    if unit == "x":
        return (1 - p) / p if p else math.inf
    if p in (0, 1) or 2 * p == 1:
        return math.inf if 2 * p == 1 else Fraction(0)
    ctx = fixedpoint.context(2 * digits)
    return fixedpoint.to_fraction(-2 / ctx.log(fixedpoint.to_real(ctx, (1 - p) / p)))


def _to_p(unit: str, value: Any, ctx: Any) -> Fraction:
    if unit == "temperature":
        if abs(value) == math.inf:
            return Fraction(1, 2)
        if abs(value) < Fraction(3, 1000):  # x or 1/x is then below the range of a float
            return Fraction(value >= 0)
        value = fixedpoint.to_fraction(ctx.exp(-2 / fixedpoint.to_real(ctx, value)))
    if unit == "p":
        if not 0 <= value <= 1:
            raise InputError(f"p must lie in [0, 1], not {float(value)!r}")
        return value
    if value < 0:
        raise InputError(f"x must not be negative, but is {float(value)!r}")
    return Fraction(0) if value == math.inf else 1 / (1 + value)


def _prints_the_float(value: Any, critical: Any) -> bool:
    """Whether `value` is the float nearest to `critical`, printed in its shortest form or to 17 digits or more."""
    if math.inf in (abs(value), abs(critical)):
        return False
    nearest = float(critical)
    return value == Fraction(repr(nearest)) or value in (Fraction(f"{nearest:.{n}e}") for n in range(16, 21))


def _expand(unit: str, values: Any, critical: Any) -> list[Any]:
    if isinstance(values, str):
        values = values.split(",")
        # 0,92 is one number in much of the world, and a list of two here.
        if len(values) == 2 and values[0].strip() == "0" and values[1].isdigit() and len(values[1]) > 1:
            raise InputError(f"{unit} = {','.join(values)} is ambiguous: a comma separates values; use a decimal point")
    found = []
    for item in values if isinstance(values, Iterable) else [values]:
        if isinstance(item, str) and ":" in item:
            found += _range(unit, item, critical)
        else:
            found.append(_number(unit, item, critical))
    if not found:
        raise InputError(f"the list of values of {unit} is empty")
    return found


def _range(unit: str, text: str, critical: Any) -> list[Any]:
    parts = text.split(":")
    if len(parts) != 3 or not parts[2].strip().isdecimal():
        raise InputError(f"a range of {unit} is START:STOP:COUNT, such as pc:1:50, not {text!r}")
    start, stop = (_number(unit, part, critical) for part in parts[:2])
    count = require_int("the count of a range", int(parts[2]), 1, MAX_POINTS)
    if math.inf in (abs(start), abs(stop)):
        raise InputError(f"the range {text!r} has an infinite end; give it in p")
    return [start + (stop - start) * Fraction(k, max(1, count - 1)) for k in range(count)]


def _number(unit: str, item: Any, critical: Any) -> Any:
    if isinstance(item, Fraction):
        return item
    text = str(item).strip().replace("−", "-")
    if text.lower().replace("_", "") in ("pc", "tc", "xc"):
        if critical is None:
            raise InputError("p_c is defined on regular graphs with z ≥ 3 and f ≤ z only; give a number")
        return critical
    try:
        top, slash, bottom = text.partition("/")
        parts = Decimal(top), Decimal(bottom if slash else 1)
        if parts[0].is_infinite() and not slash:
            return float(parts[0])
        if any(part and abs(part.adjusted()) > 300 for part in parts):
            raise InputError(f"{unit} = {text} is out of range; exponents go up to ±300")
        return Fraction(parts[0]) / Fraction(parts[1])
    except InputError:
        raise
    except (ArithmeticError, ValueError):
        raise InputError(f"{unit} must be a number such as 0.92, 23/25 or pc, not {text!r}") from None
