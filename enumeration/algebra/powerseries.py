"""An exact power series in δ = 1 − p, whose coefficients may hold logarithms."""

import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, Self

from flint import fmpq
from flint import fmpq_poly as Poly

from enumeration.algebra import resummation
from enumeration.algebra.polynomials import ONE, Parts, X, add_parts, compose, inverse, log_of_ratio, new_parts
from famsym.errors import InputError, require_choice
from famsym.results.estimate import Estimate

_LOG_POWERS = ("1", "log_delta", "log_delta_squared")


def _rank(name: str) -> int:
    return _LOG_POWERS.index(name) - 3 if name in _LOG_POWERS else int(name.removeprefix("log_"))


class Series:
    """Σ c_k·δ^k through `order`. Each c_k is a rational combination of 1, log δ, log² δ and logs of primes.

    `series[k]` is c_k, as Fractions by name: "1", "log_delta", "log_delta_squared", "log_2", …
    Series can be added, multiplied and divided, among themselves and with rational numbers.

    Examples
    --------
    >>> from enumeration import series
    >>> q = series(4, 2, order=6).q
    >>> q[4]
    {'1': Fraction(-700, 1)}
    >>> print(1 - q)
    96*delta**3 + 700*delta**4 + 8858*delta**5 + 270219/5*delta**6 + O(delta**7)
    """

    __array_ufunc__ = None  # so that a NumPy integer times a series is a series

    def __init__(self, parts: Mapping[str, Any], order: int) -> None:
        """`parts` gives, for each name, the coefficients from order 0 up: integers, Fractions or "a/b"."""
        self.order = order
        cut = {name: _polynomial(parts[name]).truncate(order + 1) for name in sorted(parts, key=_rank)}
        self._parts = {name: part for name, part in cut.items() if part}

    def __reduce__(self) -> tuple:
        return Series._decode, (self._encode(),)

    def __getitem__(self, k: int) -> dict[str, Fraction]:
        if not 0 <= k <= self.order:
            raise IndexError(f"the series has the orders 0 to {self.order}")
        return {name: Fraction(int(part[k].p), int(part[k].q)) for name, part in self._parts.items() if part[k]}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Series) and (self.order, self._parts) == (other.order, other._parts)

    def truncated(self, order: int) -> "Series":
        return Series(self._parts, min(order, self.order))

    def _lift(self, other: Any) -> "Series":
        return other if isinstance(other, Series) else Series({"1": [other]}, self.order)

    def __add__(self, other: Any) -> "Series":
        other, total = self._lift(other), new_parts()
        add_parts(total, self._parts)
        add_parts(total, other._parts)
        return Series(total, min(self.order, other.order))

    def __mul__(self, other: Any) -> "Series":
        other, total = self._lift(other), new_parts()
        order = min(self.order, other.order)
        for a, left in self._parts.items():
            for b, right in other._parts.items():
                if "1" not in (a, b) and not a == b == "log_delta":
                    raise InputError(f"a series cannot hold the product of {a} and {b}; use to_sympy()")
                total[a if b == "1" else b if a == "1" else "log_delta_squared"] += left.mul_low(right, order + 1)
        return Series(total, order)

    def __pow__(self, power: int) -> "Series":
        if not isinstance(power, int) or (power < 0 and (set(self._parts) != {"1"} or not self[0])):
            raise InputError("a series takes whole powers, and a divisor needs a constant term and no logarithm")
        base = self if power >= 0 else Series({"1": inverse(self._parts["1"], self.order + 1)}, self.order)
        result = self._lift(1)
        for _ in range(abs(power)):
            result *= base
        return result

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Series":
        return self * -1

    def __sub__(self, other: Any) -> "Series":
        return self + -self._lift(other)

    def __rsub__(self, other: Any) -> "Series":
        return -self + other

    def __truediv__(self, other: Any) -> "Series":
        return self * self._lift(other) ** -1

    def __rtruediv__(self, other: Any) -> "Series":
        return self**-1 * other

    def evaluate(self, delta: float, method: str = "sum") -> Estimate:
        """The value at `delta`, by the plain `sum` or by `pade`, with an estimate of the truncation error.

        The error is infinite when the terms give no hold on it. For 1 − q, evaluate `1 - q`.
        """
        require_choice("method", method, resummation.METHODS)
        if not 0 <= delta <= 1:
            raise InputError(f"delta must lie in [0, 1], not {delta}")
        return resummation.evaluate([self[k] for k in range(self.order + 1)], float(delta), method)

    def to_sympy(self) -> Any:
        """The sum, in `sympy.Symbol("delta", positive=True)`, without the O term."""
        import sympy as sp

        delta = sp.Symbol("delta", positive=True)
        basis = dict(zip(_LOG_POWERS, (1, sp.log(delta), sp.log(delta) ** 2), strict=True))
        return sp.Add(
            *(
                delta**k * sp.Add(*(sp.Rational(c) * (basis.get(n) or sp.log(_rank(n))) for n, c in self[k].items()))
                for k in range(self.order + 1)
            )
        )

    def _coefficient(self, k: int) -> str:
        """Printed by flint, because Python and SymPy refuse integers of over 4,300 digits."""
        terms = []
        for name, part in self._parts.items():
            if part[k]:
                factor = f"log({name.split('_')[-1]})".replace("squared)", "delta)**2") if name != "1" else ""
                terms.append(_times(str(part[k]), factor))
        return " + ".join(terms).replace("+ -", "- ") or "0"

    def __str__(self) -> str:
        terms = []
        for k in range(self.order + 1):
            if (coefficient := self._coefficient(k)) != "0":
                terms.append(_times(f"({coefficient})" if " " in coefficient and k else coefficient, _power(k)))
        return " + ".join([*terms, f"O({_power(self.order + 1)})"]).replace("+ -", "- ")

    __repr__ = __str__

    def to_latex(self) -> str:
        return _to_latex(str(self))

    def _repr_latex_(self) -> str:
        return f"${self.to_latex()}$"

    def _encode(self) -> list[dict[str, str]]:
        return [{name: str(p[k]) for name, p in self._parts.items() if p[k]} for k in range(self.order + 1)]

    @classmethod
    def _decode(cls, orders: list[Any]) -> Self:
        terms = [order if isinstance(order, dict) else {"1": order} for order in orders]
        names = {name for term in terms for name in term}
        return cls({name: [term.get(name, 0) for term in terms] for name in names}, len(terms) - 1)


def _polynomial(coefficients: Any) -> Poly:
    if isinstance(coefficients, Poly):
        return coefficients
    try:
        return Poly(
            [fmpq(c) if isinstance(c, str) else fmpq(int(c.numerator), int(c.denominator)) for c in coefficients]
        )
    except AttributeError:
        raise InputError("a series is exact: use integers or Fractions, not floats") from None


def _power(k: int) -> str:
    return "" if k == 0 else "delta" if k == 1 else f"delta**{k}"


def _times(number: str, factor: str) -> str:
    if not factor:
        return number
    return f"{number[:-1]}{factor}" if number in ("1", "-1") else f"{number}*{factor}"


def _to_latex(text: str) -> str:
    for pattern, replacement in (
        (r"log\(delta\)\*\*2", "log**2 delta"),
        (r"log\((\w+)\)", r"log \1"),
        (r"\*\*(\d+)", r"^{\1}"),
        (r"(?<!\d)(\d+)/(\d+)", r"\\frac{\1}{\2}"),
        (r"(log|delta)", r"\\\1"),
        (r"\*", " "),
    ):
        text = re.sub(pattern, replacement, text)
    return text


def in_delta(parts: Parts, order: int) -> Series:
    """A series in x = δ/(1 − δ), in which log_delta stands for log x so far, as a series in δ."""
    terms = order + 1
    x = inverse(1 - X, terms).left_shift(1)
    moved = {name: compose(part, x, terms) for name, part in parts.items()}
    log_x = Series({"log_delta": ONE}, order) - log_p(order)
    with_logs = [Series({"1": moved.pop(name, [])}, order) * log_x**n for n, name in enumerate(_LOG_POWERS)]
    return sum(with_logs, Series(moved, order))


def log_p(order: int) -> Series:
    return Series({"1": log_of_ratio(1 - X, inverse(1 - X, order + 1), order + 1)}, order)
