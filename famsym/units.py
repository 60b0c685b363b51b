"""One temperature in five units: p, δ = 1 − p, x = δ/p, T = −2/log x and β = 1/T (Sec. II). Parsing keeps p exact.

As p falls from 1 to 0, T rises from 0 to ∞ at p = 1/2, and then from −∞ to −0. So a temperature of 0 is p = 1, and one
of −0 is p = 0.

A user's values go through three steps: `famsym.scans` turns them into exact numbers in their own unit, `to_p` converts
those to p, and `_rounded_transition_warnings` looks for a p_c that was pasted with too few digits to be p_c.
"""

import math
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from functools import cache, partial

from famsym import decimals
from famsym.errors import InputError
from famsym.model import Model
from famsym.percolation import fixed_points
from famsym.percolation.fixed_points import DEFAULT_DIGITS, Transition
from famsym.percolation.roots import context, places, to_fraction, to_real
from famsym.scans import MINUS_ZERO, SYMBOLS, ExactValue, Parsed, Parser, Values

COLDEST = Fraction(3, 1000)
"""Below this |T|, x or 1/x is out of the range of a float, and T is rounded to ±0."""
FEWEST_PASTED_DIGITS = 5
"""A value that agrees with a transition to so many digits was probably meant to be that transition."""

_MAX_X_DYNAMICS = 1e30  # The solvers take powers of x, which must fit a float.
_FLOAT_DIGITS = 17  # A float is printed with at most so many digits, unless more are asked for.
_DECIMALS_OF_A_PRINTED_FLOAT = range(16, 21)  # as by the formats %.16e to %.20e
_FLOAT_ULPS = 4  # A critical value that was computed in floats is off by a few units in the last place.
_LONG_ULPS = 100  # One that was computed with more digits, such as 1/p_c − 1 in SymPy, can lose the last two.
_GUARD_DIGITS = 10
_SPARE_DIGITS_OF_P = 30  # Near p_c, ten digits of an observable depend on twenty of p.


@dataclass(frozen=True)
class Temperature:
    """A temperature, held as the exact probability p of a down spin.

    `critical` says that it is p_c, which a fraction can often only approach. `rounded` says that it is 0 or 1 in place
    of a temperature too close to ±0. `warnings` say how the value may not be what was meant. It is not `exact`
    if an irrational number was given. For a point such as pc+1e-30, `extra_digits` are those that it shares with p_c.
    """

    p: Fraction
    critical: bool = False
    rounded: bool = False
    warnings: tuple[str, ...] = field(default=(), compare=False)
    exact: bool = field(default=True, compare=False)
    extra_digits: int = field(default=0, compare=False)

    @property
    def x(self) -> float:
        """The weight of an up spin, x = (1 − p)/p = e^(−2/T)."""
        return float((1 - self.p) / self.p) if self.p else math.inf

    @property
    def is_rounded_transition(self) -> bool:
        """Whether the value equals a discontinuous transition to the digits given, which is what `warnings` report."""
        return bool(self.warnings)


# Reading the arguments of a public function


def temperatures(
    model: Model | None,
    p: Values,
    temperature: Values,
    x: Values,
    digits: int = DEFAULT_DIGITS,
    *,
    beta: Values = None,
    delta: Values = None,
) -> list[Temperature]:
    """Read the points that exactly one of `p`, `temperature`, `x`, `beta` and `delta` names.

    `pc` is the last transition. The float nearest to it, such as 8/9 for (4,2), means it too.

    Examples
    --------
    >>> [str(point.p) for point in temperatures(Model(4, 2), "pc:1:3", None, None)]
    ['8/9', '17/18', '1']
    """
    points = _read(model, *given_unit(p=p, temperature=temperature, x=x, beta=beta, delta=delta), digits)
    if (
        model
        and any(point.rounded and point.p == 1 for point in points)
        and fixed_points.is_discontinuous_at_one(model)
    ):
        raise InputError(f"{model} differs between T = 0 and any T > 0; give 0, or at least {float(COLDEST)}")
    return points


def one_temperature(
    model: Model | None,
    p: Values,
    temperature: Values = None,
    x: Values = None,
    *,
    beta: Values = None,
    delta: Values = None,
) -> Temperature:
    """Read a point as `temperatures` does, for a computation that takes only one."""
    points = temperatures(model, p, temperature, x, beta=beta, delta=delta)
    if len(points) != 1:
        raise InputError(f"give one value of p here, not {len(points)}")
    return points[0]


def dynamics(model: Model, x_dynamics: Values, temperature_dynamics: Values) -> list[float | None]:
    """Read the values of x at which the dynamics runs. None stands for that of the initial condition."""
    if x_dynamics is None and temperature_dynamics is None:
        return [None]
    if x_dynamics is not None and temperature_dynamics is not None:
        raise InputError("give the dynamics as x or as a temperature, not both")
    unit, values = given_unit(temperature=temperature_dynamics, x=x_dynamics)
    xs = [point.x for point in _read(model, unit, values, DEFAULT_DIGITS)]
    if max(xs) > _MAX_X_DYNAMICS:
        raise InputError("x of the dynamics must be at most 1e30")
    return [*xs]


def given_unit(**arguments: Values) -> tuple[str, Values]:
    """Return the name and the values of the one argument that is not None."""
    given = [(unit, values) for unit, values in arguments.items() if values is not None]
    if len(given) != 1:
        *others, last = arguments
        too_many = f", not {' and '.join(unit for unit, _ in given)}" if given else ""
        raise InputError(f"give one of {', '.join(others)} and {last}{too_many}")
    return given[0]


def _read(model: Model | None, unit: str, values: Values, digits: int) -> list[Temperature]:
    """Parse the values, convert them to p, and recognise p_c among them."""
    # A series takes degrees at which p_c is out of reach. Only a value that names p_c is then refused.
    solvable = model if model and model.max_degree <= fixed_points.MAX_DEGREE else None
    critical = _spellings_of_p_c(solvable, unit, digits)
    points = []
    for number in Parser(unit, digits, cache(partial(_critical_value, model, unit))).values(values):
        if not number.offset and number.value in critical:
            points.append(critical[number.value])
            continue
        point = to_p(unit, number.value, digits + number.extra_digits)
        warnings = _rounded_transition_warnings(solvable, unit, number, point.p, digits) if solvable else ()
        points.append(replace(point, warnings=warnings, exact=number.exact, extra_digits=number.extra_digits))
    return points


# Conversion between the units


def to_p(unit: str, value: ExactValue, digits: int) -> Temperature:
    """Convert a value in any unit to p = 1/(1 + x), with x = e^(−2/T). Only T and β are not exact."""
    if unit == "temperature":
        return _at_temperature(value, digits)
    if unit == "beta":
        return _at_temperature(_inverse(value), digits)
    if unit in ("p", "delta"):
        if not 0 <= value <= 1:
            raise InputError(f"{unit} must lie in [0, 1], not {float(value)!r}")
        return Temperature(Fraction(value if unit == "p" else 1 - value))
    if value < 0:
        raise InputError(f"x must not be negative, but is {float(value)!r}")
    return Temperature(Fraction(0) if value == math.inf else 1 / (1 + Fraction(value)))


def _inverse(value: ExactValue) -> ExactValue:
    """Convert T to β, or β to T."""
    if isinstance(value, float):
        return Fraction(0) if value > 0 else MINUS_ZERO
    if value in (0, MINUS_ZERO):
        return -math.inf if value else math.inf
    return 1 / value


def _at_temperature(T: ExactValue, digits: int) -> Temperature:
    if not isinstance(T, Fraction):
        return Temperature(Fraction(1, 2))
    if abs(T) < COLDEST:
        return Temperature(Fraction(T >= 0), rounded=T not in (0, MINUS_ZERO))
    ctx = context(2 * digits + places(1 / abs(T)) // 10 * 10)  # At high T, the digits of p − 1/2 count.
    return Temperature(1 / (1 + to_fraction(ctx.exp(-2 / to_real(ctx, T)))))


def from_p(unit: str, p: Fraction, digits: int = DEFAULT_DIGITS) -> ExactValue:
    """Convert p to the unit of this name. Only T and β are not exact."""
    if unit in ("p", "delta"):
        return p if unit == "p" else 1 - p
    if unit == "beta":
        return _inverse(from_p("temperature", p, digits))
    if unit == "x":
        return (1 - p) / p if p else math.inf
    if p in (0, 1):
        return Fraction(0) if p else MINUS_ZERO
    if 2 * p == 1:
        return math.inf
    ctx = context(2 * digits)
    return to_fraction(-2 / ctx.log(to_real(ctx, (1 - p) / p)))


def temperature_of(x: float) -> float:
    """Return T = −2/log x. A float near 1 fixes only the first digits of a high T, so the rest are rounded away."""
    if x in (0, 1):
        return math.inf if x else 0.0
    T = -2 / math.log(x)
    return T if abs(T) < 100 else float(f"{T:.{max(1, 15 - int(math.log10(abs(T))))}g}")


def decimal_p(model: Model, point: Temperature, digits: int | None = None) -> str | None:
    """Write the p of a point as a decimal, or return None if a float holds it. `digits` are those of the results.

    A decimal that terminates is given whole, and any other to more digits than the results can depend on. Without
    `digits`, p_c is left to its float, which `temperatures` reads as p_c again.
    """
    if Fraction(repr(float(point.p))) == point.p or (point.critical and digits is None):
        return None
    count = (digits or 0) + _SPARE_DIGITS_OF_P
    p = fixed_points.critical_point(model, count)[0] if point.critical else point.p
    return terminating_decimal(p) or _to_decimal(p, count + places(1 - p) + point.extra_digits)


def terminating_decimal(value: Fraction) -> str | None:
    """Write a fraction with all its digits, or return None if its decimal does not terminate."""
    most_places = value.denominator.bit_length()
    if 10**most_places % value.denominator:
        return None
    return _to_decimal(value, most_places + value.numerator.bit_length())


def _to_decimal(value: Fraction, digits: int) -> str:
    with decimals.own_context(digits):
        return str(Decimal(value.numerator) / value.denominator).lower()


# Values that are p_c, or were meant to be


def _critical_value(model: Model | None, unit: str, digits: int) -> ExactValue:
    """Return the value of this unit at the last transition."""
    if model is None:
        raise InputError("p_c is defined on regular graphs with z ≥ 3 and f ≤ z only; give a number")
    return from_p(unit, fixed_points.critical_point(model, digits)[0], digits)


def _spellings_of_p_c(model: Model | None, unit: str, digits: int) -> dict[ExactValue, Temperature]:
    """Map the values that mean p_c to it: the critical value, and its float in the shortest form or to 17-21 digits."""
    if model is None or not fixed_points.has_critical_point(model, digits):
        return {}
    p_c, value = fixed_points.critical_point(model, digits)[0], _critical_value(model, unit, digits)
    spellings = [value]
    if 0 < float(p_c) < 1 and isinstance(value, Fraction):
        nearest = float(value)
        spellings += [Fraction(repr(nearest)), *(Fraction(f"{nearest:.{n}e}") for n in _DECIMALS_OF_A_PRINTED_FLOAT)]
    return dict.fromkeys(spellings, Temperature(p_c, critical=True))


def _rounded_transition_warnings(model: Model, unit: str, number: Parsed, p: Fraction, digits: int) -> tuple[str, ...]:
    """Warn if a decimal is a discontinuous transition, rounded. The rounding then decides on which side it lies."""
    written = number.written
    if written is None or len(written.as_tuple().digits) < FEWEST_PASTED_DIGITS:
        return ()
    transition = _transition_written_as(model, unit, written, digits)
    if transition is None:
        return ()
    is_last = transition.root == fixed_points.transitions(model, digits)[-1].root
    remedy = "for the transition itself, give pc" if is_last else "for the state at this transition, round p up"
    with decimals.own_context():
        return (
            f"{SYMBOLS[unit]} = {written:.40} equals a discontinuous transition to the digits given, but lies just "
            f"{'above' if p > transition.p_c else 'below'} it in p, in the {fixed_points.phase(model, p, False)}; "
            f"{remedy}",
        )


def _transition_written_as(model: Model, unit: str, written: Decimal, digits: int) -> Transition | None:
    """Find the discontinuous transition that `written` is a rounded value of, but not the exact one."""
    value = Fraction(written)
    for number, transition in enumerate(fixed_points.transitions(model, digits)):
        exact = from_p(unit, transition.p_c, digits)
        # Roots to many digits are costly, so they are refined only for a value that is close.
        if transition.kind != "discontinuous" or abs(value - exact) > abs(value) / 10 ** (FEWEST_PASTED_DIGITS - 2):
            continue
        # The precision rises in coarse steps, so that a scan reuses the roots.
        working = digits * (1 + (len(written.as_tuple().digits) + _GUARD_DIGITS) // digits)
        refined = fixed_points.transitions(model, working)[number]
        exact = from_p(unit, refined.p_c, working)
        if isinstance(exact, Fraction) and value != exact and _is_rounded(exact, written):
            return replace(transition, p_c=refined.p_c)
    return None


def _is_rounded(exact: Fraction, written: Decimal) -> bool:
    """Tell whether `written` is `exact`, rounded or cut off at its last digit, or changed by rounding errors."""
    _, digits, exponent = written.as_tuple()
    value, last_place = Fraction(written), Fraction(10) ** int(exponent)
    if len(digits) <= _FLOAT_DIGITS and abs(value - exact) <= _FLOAT_ULPS * math.ulp(exact):
        return True
    if len(digits) > _FLOAT_DIGITS and abs(value - exact) <= _LONG_ULPS * last_place:
        return True
    return value / last_place in (round(exact / last_place), math.trunc(exact / last_place))
