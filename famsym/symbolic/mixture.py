"""Mixed models in SymPy: the distributions of z and f, whose fractions may be linear in one symbol.

Unlike `famsym.Model`, a `Mixture` keeps a Poisson distribution whole. The probability of a blocking rule is averaged
over the types (z, f): with their fractions π for a site, and with ω = z·π/⟨z⟩ for a message.
"""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Self, TypeVar

import sympy as sp

from famsym import distributions, formula_parser
from famsym.distributions import Facilitation, ModelArgument
from famsym.errors import InputError, require_int
from famsym.model import Model
from famsym.symbolic import blocking

_Key = TypeVar("_Key")
_OfRule = Callable[[blocking.Rule], sp.Expr]
ANY_Z = sp.Symbol("z", integer=True, positive=True)
POISSON_SUM_DIGITS = 17
"""A sum over Poisson degrees that has no closed form ends where the rest is below the rounding of a float."""

_NOT_SYMBOLS = {"nan", "inf", "None", "True", "False"}
_RESERVED_NAMES = ("z", "f", "p", "x", "s", "m", "t", "P", "D", "R", "S", "T")


@dataclass(frozen=True)
class Mixture:
    """The distributions of z and f. `degrees` is empty if z is Poisson-distributed, with the mean `poisson`.

    If z is the letter, the only degree is the symbol `ANY_Z`.
    """

    degrees: dict[blocking.Size, sp.Expr]
    poisson: sp.Rational | None
    rules: dict[Facilitation, sp.Expr]

    @classmethod
    def read(cls, z: ModelArgument, f: ModelArgument) -> Self:
        """Parse the arguments z and f, as `famsym.derive` takes them."""
        mean = distributions.poisson_mean(z)
        degrees: dict[blocking.Size, sp.Expr] = {}
        if distributions.is_letter(z):
            degrees = {ANY_Z: sp.S.One}
        elif not mean:
            pairs = [(distributions.degree(k), fraction) for k, fraction in distributions.entries("z", z)]
            degrees = _read_distribution("z", pairs)
        rules = _read_distribution(
            "f", [(distributions.facilitation(rule), fraction) for rule, fraction in distributions.entries("f", f)]
        )
        if all(any(fraction.free_symbols for fraction in distribution.values()) for distribution in (degrees, rules)):
            raise InputError("the fractions of z or those of f may hold a symbol, but not both")
        mixture = cls(degrees, mean and sp.Rational(mean), rules)
        if mixture.symbol is not None and ANY_Z in degrees:
            mixture.limits()  # Some value of the symbol must make all fractions positive.
        elif mixture.symbol is not None:
            mixture.typical()  # It must pass the checks of any model.
        return mixture

    @property
    def _fractions(self) -> list[sp.Expr]:
        return [*self.degrees.values(), *self.rules.values()]

    @property
    def symbol(self) -> sp.Symbol | None:
        """The symbol in the fractions, or None if they are all numbers."""
        return next((symbol for fraction in self._fractions for symbol in fraction.free_symbols), None)

    def limits(self) -> tuple[Fraction, Fraction]:
        """Return the range of the symbol in which no fraction is negative."""
        lower: list[Fraction] = []
        upper: list[Fraction] = []
        for fraction in self._fractions:
            if slope := fraction.diff(self.symbol):
                zero = Fraction(-fraction.subs(self.symbol, 0) / slope)
                (lower if slope > 0 else upper).append(zero)
        if max(lower) >= min(upper):
            raise InputError(f"there is no range of {self.symbol} in which all the fractions are positive")
        return max(lower), min(upper)

    def model(self, r: Fraction) -> Model:
        """Return the model in which the symbol has the value r."""

        def numbers(distribution: dict[Any, sp.Expr]) -> dict[str, Fraction]:
            return {
                str(key): Fraction(fraction.subs(self.symbol, sp.Rational(r))) for key, fraction in distribution.items()
            }

        return Model(f"poisson:{self.poisson}" if self.poisson else numbers(self.degrees), numbers(self.rules))

    def typical(self) -> Model:
        """Return the model in the middle of the symbol's range, where every type of spin is present."""
        low, high = self.limits()
        return self.model((low + high) / 2)

    @property
    def mean_degree(self) -> sp.Expr:
        """The mean degree ⟨z⟩."""
        return self.poisson or sp.expand(sum(z * fraction for z, fraction in self.degrees.items()))

    @property
    def last_degree(self) -> int | None:
        """The degree at which a sum over Poisson degrees is cut, or None if no sum is.

        The sums have a closed form unless f is a formula such as ceil(z/2).
        """
        if not self.poisson or not any(rule.formula for rule in self.rules):
            return None
        return max(distributions.truncated_poisson(Fraction(self.poisson), POISSON_SUM_DIGITS)[0])

    def probabilities(self) -> dict[str, sp.Expr]:
        """Return `blocking.probabilities`, averaged over π for a site and over ω for a message."""
        return self._averages(blocking.Rule.probability, lambda rule: rule.of_spin, self.poisson)

    def averages(self, of_branches: _OfRule, mean: sp.Symbol) -> dict[str, sp.Expr]:
        """Return the same for printing: without the factor p or 1 − p, and with a symbol for a Poisson `mean`.

        `of_branches` gives the probability for one type of spin.
        """
        return self._averages(of_branches, lambda _: sp.S.One, mean)

    def _averages(self, of_type: _OfRule, of_spin: _OfRule, mean: sp.Expr) -> dict[str, sp.Expr]:
        def average(name: str, rule: Facilitation) -> sp.Expr:
            if self.poisson and not rule.formula:
                blocks = blocking.rules(ANY_Z, f_of(rule, ANY_Z))[name]
                return of_spin(blocks) * _over_poisson_degrees(blocks, mean)
            return sp.Add(
                *(
                    weight * of_type(blocking.rules(sp.sympify(z), f_of(rule, z))[name])
                    for z, weight in self._weights(of_a_site=name in blocking.OF_A_SITE).items()
                    if weight
                )
            )

        return {
            name: sp.Add(*(fraction * average(name, rule) for rule, fraction in self.rules.items()))
            for name in blocking.PROBABILITIES
        }

    def _weights(self, of_a_site: bool) -> dict[blocking.Size, sp.Expr]:
        """Return the distribution of the degree of a site, or of a neighbour."""
        degrees = self.degrees
        if last := self.last_degree:
            degrees = {z: poisson_fraction(self.poisson, z) for z in range(last + 1)}
        return degrees if of_a_site else {z: sp.cancel(z * pi / self.mean_degree) for z, pi in degrees.items()}

    @property
    def arguments(self) -> tuple[str, str]:
        """The strings for z and f from which `read` builds this mixture again."""
        z = f"poisson:{distributions.written(Fraction(self.poisson))}" if self.poisson else _as_argument(self.degrees)
        return z, _as_argument(self.rules)

    def to_dict(self) -> dict[str, Any]:
        """Return the mixture as JSON stores it."""
        inside = self.typical()
        return {"z": inside.z, "f": inside.f, "symbol": str(self.symbol), "arguments": list(self.arguments)}

    def __str__(self) -> str:
        return "({}; {})".format(*self.arguments)


def f_of(rule: Facilitation, z: blocking.Size) -> sp.Expr:
    """Return the f of a rule in SymPy, for a number z or for a symbol."""
    if not isinstance(z, sp.Symbol):
        return sp.Integer(rule.at(z))
    functions = {"ceil": sp.ceiling, "floor": sp.floor, "min": sp.Min, "max": sp.Max}
    return rule.value(z, lambda number: sp.S.One * number, functions)


def f_of_any_degree(rule: Facilitation) -> sp.Expr:
    """Return the f of the regular models with this rule, in the symbol z."""
    f = f_of(rule, ANY_Z)
    if f.is_number:
        return sp.Integer(require_int("f", f, 1))
    if (f - ANY_Z).is_positive:
        raise InputError(f"f = {rule} exceeds z, so no spin could flip; choose 1 ≤ f ≤ z")
    if f.is_nonpositive:
        raise InputError(f"f must be at least 1, which {rule} never is")
    return f


def poisson_fraction(mean: sp.Expr, z: blocking.Size) -> sp.Expr:
    """Return the fraction of the sites that have the degree z, if the degrees are Poisson-distributed."""
    return sp.exp(-mean) * mean**z / sp.factorial(z)


def _over_poisson_degrees(rule: blocking.Rule, mean: sp.Expr) -> sp.Expr:
    """Average the probability that enough branches are blocked over Poisson degrees, for a fixed f or z − f.

    The numbers of blocked and of unblocked branches are independent Poisson variables, and a rule counts one of them.
    """

    def fewer_than(count: sp.Expr, rate: sp.Expr) -> sp.Expr:
        return sp.exp(-rate) * sp.Add(*(rate**k / sp.factorial(k) for k in range(count)))

    if sp.sympify(rule.fewest).is_Integer:
        return 1 - fewer_than(rule.fewest, mean * rule.of_branch)
    return fewer_than(rule.branches - rule.fewest + 1, mean * (1 - rule.of_branch))


def _as_argument(distribution: dict[Any, sp.Expr]) -> str:
    if len(distribution) == 1:
        return str(*distribution)
    texts = {
        key: distributions.written(Fraction(fraction)) if fraction.is_Rational else str(fraction)
        for key, fraction in distribution.items()
    }
    return ",".join(f"{key}:{texts[key].replace(' ', '')}" for key in sorted(distribution))


def _read_distribution(name: str, pairs: list[tuple[_Key, Any]]) -> dict[_Key, sp.Expr]:
    """Check the fractions of z or of f, which may hold a symbol, and return them by value."""
    names = {word for _, fraction in pairs for word in formula_parser.names(str(fraction))} - _NOT_SYMBOLS
    if not names:
        return {key: sp.Rational(fraction) for key, fraction in distributions.normalised(name, pairs).items()}
    if len(names) > 1:
        raise InputError(f"the fractions may hold one symbol, not {' and '.join(sorted(names))}")
    symbol = sp.Symbol(*names)
    if symbol.name in _RESERVED_NAMES:
        raise InputError(f"{symbol} has a meaning in the equations; give the fraction another name, such as r")
    distribution = {key: sp.expand(_fraction(str(fraction))) for key, fraction in pairs}
    if len(distribution) < len(pairs):
        raise InputError(f"a value of {name} is given twice; give each value once")
    for fraction in distribution.values():
        if not fraction.diff(symbol).is_Rational or not fraction.subs(symbol, 0).is_Rational:
            raise InputError(f"a fraction must be linear in {symbol}, such as 1-{symbol} or {symbol}/2, not {fraction}")
    if (total := sum(distribution.values())) != 1:
        raise InputError(f"the fractions of {name} must add up to 1, not {total}")
    return {key: fraction for key, fraction in distribution.items() if fraction}


def _fraction(text: str) -> sp.Expr:
    try:
        return parsed(text)
    except formula_parser.UnreadableFormula:
        raise InputError(f"a fraction must be a number, or linear in a symbol as 1-2*r is, not {text!r}") from None


def parsed(text: str, powers: bool = False) -> sp.Expr:
    """Read numbers, symbols, + − * / and brackets exactly, as in the fraction of a type.

    With `powers` it reads a saved formula, which may also hold **, sqrt and log, and whose decimals are rounded values.
    Nothing is run as code, so the text may come from a user's file.
    """
    functions = {"pow": sp.Pow, "sqrt": sp.sqrt, "log": sp.log} if powers else {}

    def number(digits: str) -> sp.Expr:
        if digits.isdecimal():
            return sp.Integer(int(digits))
        return sp.Float(digits, "") if powers else sp.Rational(distributions.number("a fraction", digits))

    return formula_parser.evaluate(text, number, sp.Symbol, functions)
