"""A mixture in SymPy: its fractions may hold a symbol, and its Poisson law is not cut."""

import re
from dataclasses import dataclass
from fractions import Fraction
from tokenize import TokenError
from typing import Any, Self, TypeVar

import sympy as sp

from famsym import distributions
from famsym.distributions import Facilitation, ModelArgument
from famsym.errors import InputError
from famsym.model import Model
from famsym.symbolic import blocking

_Key = TypeVar("_Key")
_TOKEN = re.compile(r"(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)|(?P<name>[^\W\d]\w*)|\*\*|\S")
_TAKEN = ("z", "f", "p", "x", "s", "m", "t", "P", "D", "R", "S", "T")


@dataclass(frozen=True)
class Mixture:
    """The laws of z and f. `degrees` is empty if they are Poisson, with the mean `poisson`."""

    degrees: dict[int, sp.Expr]
    poisson: sp.Rational | None
    rules: dict[Facilitation, sp.Expr]

    @classmethod
    def read(cls, z: ModelArgument, f: ModelArgument) -> Self:
        mean = distributions.poisson_mean(z)
        degrees = (
            {} if mean else _law("z", [(distributions.degree(k), share) for k, share in distributions.entries("z", z)])
        )
        rules = _law("f", [(distributions.facilitation(rule), share) for rule, share in distributions.entries("f", f)])
        if all(any(share.free_symbols for share in law.values()) for law in (degrees, rules)):
            raise InputError("the fractions of z or those of f may hold a symbol, but not both")
        mixture = cls(degrees, mean and sp.Rational(mean), rules)
        if mixture.symbol is not None:
            mixture.typical()  # It must pass the checks of any model.
        return mixture

    @property
    def _fractions(self) -> list[sp.Expr]:
        return [*self.degrees.values(), *self.rules.values()]

    @property
    def symbol(self) -> sp.Symbol | None:
        return next((symbol for share in self._fractions for symbol in share.free_symbols), None)

    def limits(self) -> tuple[Fraction, Fraction]:
        """The range of the symbol in which no fraction is negative."""
        lower: list[Fraction] = []
        upper: list[Fraction] = []
        for share in self._fractions:
            if slope := share.diff(self.symbol):
                zero = Fraction(-share.subs(self.symbol, 0) / slope)
                (lower if slope > 0 else upper).append(zero)
        if max(lower) >= min(upper):
            raise InputError(f"there is no range of {self.symbol} in which all the fractions are positive")
        return max(lower), min(upper)

    def model(self, r: Fraction) -> Model:
        """With a number for the symbol."""

        def numbers(law: dict[Any, sp.Expr]) -> dict[str, Fraction]:
            return {str(key): Fraction(share.subs(self.symbol, sp.Rational(r))) for key, share in law.items()}

        return Model(f"poisson:{self.poisson}" if self.poisson else numbers(self.degrees), numbers(self.rules))

    def typical(self) -> Model:
        """With the symbol in the middle of its range, where every type is present."""
        low, high = self.limits()
        return self.model((low + high) / 2)

    @property
    def mean_degree(self) -> sp.Expr:
        return self.poisson or sp.expand(sum(z * share for z, share in self.degrees.items()))

    def chances(self) -> dict[str, sp.Expr]:
        """`blocking.chances`, averaged over π for a site and over ω for a message."""
        return {
            name: sp.Add(*(share * self._chance(name, rule) for rule, share in self.rules.items()))
            for name in blocking.CHANCES
        }

    def _chance(self, name: str, rule: Facilitation) -> sp.Expr:
        if self.poisson:
            return _poisson_chance(name, rule, self.poisson)
        total = sp.S.Zero
        for z, share in self.degrees.items():
            weight = share if name in blocking.OF_A_SITE else sp.cancel(z * share / self.mean_degree)
            if weight:
                total += weight * blocking.rules(sp.Integer(z), sp.Integer(rule.at(z)))[name].chance()
        return total

    @property
    def arguments(self) -> tuple[str, str]:
        z = f"poisson:{distributions.written(Fraction(self.poisson))}" if self.poisson else _spelt(self.degrees)
        return z, _spelt(self.rules)

    def to_dict(self) -> dict[str, Any]:
        inside = self.typical()
        return {"z": inside.z, "f": inside.f, "symbol": str(self.symbol), "arguments": list(self.arguments)}

    def __str__(self) -> str:
        return "({}; {})".format(*self.arguments)


def _poisson_chance(name: str, rule: Facilitation, mean: sp.Expr) -> sp.Expr:
    """The branches with the mark, and those without, are independent Poisson numbers. A rule counts one of them."""
    z = sp.Dummy("z")
    blocks = blocking.rules(z, z + rule.offset if rule.relative else rule.offset)[name]

    def fewer_than(count: sp.Expr, rate: sp.Expr) -> sp.Expr:
        return sp.exp(-rate) * sp.Add(*(rate**k / sp.factorial(k) for k in range(count)))

    if rule.relative:
        return blocks.of_spin * (1 - fewer_than(blocks.fewest, mean * blocks.of_mark))
    return blocks.of_spin * fewer_than(blocks.branches - blocks.fewest + 1, mean * (1 - blocks.of_mark))


def _spelt(law: dict[Any, sp.Expr]) -> str:
    if len(law) == 1:
        return str(*law)
    shares = {
        key: distributions.written(Fraction(share)) if share.is_Rational else str(share) for key, share in law.items()
    }
    return ",".join(f"{key}:{shares[key].replace(' ', '')}" for key in sorted(law))


def _names(text: str) -> set[str]:
    return {match["name"] for match in _TOKEN.finditer(text) if match["name"]}


def _law(name: str, pairs: list[tuple[_Key, Any]]) -> dict[_Key, sp.Expr]:
    names = {found for _, share in pairs for found in _names(str(share))} - {"nan", "inf", "None", "True", "False"}
    if not names:
        return {key: sp.Rational(share) for key, share in distributions.normalised(name, pairs).items()}
    if len(names) > 1:
        raise InputError(f"the fractions may hold one symbol, not {' and '.join(sorted(names))}")
    symbol = sp.Symbol(*names)
    if symbol.name in _TAKEN:
        raise InputError(f"{symbol} has a meaning in the equations; give the fraction another name, such as r")
    law = {key: sp.expand(arithmetic(str(share))) for key, share in pairs}
    if len(law) < len(pairs):
        raise InputError(f"a value of {name} is given twice; give each value once")
    for share in law.values():
        if not share.diff(symbol).is_Rational or not share.subs(symbol, 0).is_Rational:
            raise InputError(f"a fraction must be linear in {symbol}, such as 1-{symbol} or {symbol}/2, not {share}")
    if (total := sum(law.values())) != 1:
        raise InputError(f"the fractions of {name} must add up to 1, not {total}")
    return {key: share for key, share in law.items() if share}


def arithmetic(text: str, powers: bool = False) -> sp.Expr:
    """Numbers, symbols, + − * / and brackets, exactly. With `powers`, also ** and sqrt. Nothing else is evaluated."""
    allowed, values, code = ["+", "-", "*", "/", "(", ")", *(["**", "sqrt"] if powers else [])], {}, []
    try:
        for k, match in enumerate(_TOKEN.finditer(text.replace("−", "-"))):
            if match[0] in allowed:
                code.append(match[0])
            elif match["number"] or match["name"]:
                atom = (
                    sp.Symbol(match[0]) if match["name"] else sp.Rational(distributions.number("a fraction", match[0]))
                )
                values[f"v{k}"] = atom
                code.append(f"v{k}")
            else:
                raise SyntaxError
        return sp.parse_expr(" ".join(code), values, transformations=()) + 0
    except (SyntaxError, TokenError, TypeError, RecursionError):
        raise InputError(f"a fraction must be a number, or linear in a symbol as 1-2*r is, not {text!r}") from None
