"""An exact power series in δ = 1 − p, whose coefficients may hold logarithms."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, SupportsFloat, overload

from flint import fmpq
from flint import fmpq_poly as Poly

from enumeration.power_series import convergence, latex, printing, resummation
from enumeration.power_series.coefficients import LOG_POWERS, Coefficient, by_log_power, checked_delta
from enumeration.power_series.polynomials import (
    ONE,
    Parts,
    X,
    add_parts,
    compose,
    fraction,
    inverse,
    log_of_ratio,
    new_parts,
)
from famsym.errors import InputError, require_choice, require_int
from famsym.results.estimate import Estimate, Estimates
from famsym.results.serialization import converter

if TYPE_CHECKING:
    import numpy as np
    import sympy


def rank(name: str) -> int:
    """Return the sort key of a factor in a coefficient: the powers of log δ come first, then the logs of primes."""
    return LOG_POWERS.index(name) - len(LOG_POWERS) if name in LOG_POWERS else int(name.removeprefix("log_"))


def sympy_factor(name: str) -> "sympy.Expr":
    """Return the factor with this name, such as "log_delta" or "log_2", as a SymPy expression."""
    import sympy as sp

    if name in LOG_POWERS:
        return sp.log(sp.Symbol("delta", positive=True)) ** LOG_POWERS.index(name)
    return sp.log(int(name.removeprefix("log_")))


def _product_of(a: str, b: str) -> str:
    if "1" in (a, b):
        return a if b == "1" else b
    if a == b == "log_delta":
        return "log_delta_squared"
    raise InputError(f"a series cannot hold the product of {a} and {b}; use to_sympy()")


class PrintableSeries(ABC):
    """The base of both kinds of series, which prints them as text that SymPy parses, and as LaTeX."""

    order: int

    @abstractmethod
    def _factors(self, k: int) -> dict[str, str]:
        """What multiplies each of 1, log_delta, log_2, … at order k, as text. Zeros are left out."""

    def _all_factors(self) -> list[dict[str, str]]:
        return [self._factors(k) for k in range(self.order + 1)]

    def _coefficient(self, k: int) -> str:
        return printing.in_sympy(self._factors(k))

    def __repr__(self) -> str:
        known = [k for k in range(self.order + 1) if self._factors(k)]
        terms = [printing.times(self._coefficient(k), printing.power("delta", k)) for k in known]
        return printing.added([*terms, f"O({printing.power('delta', self.order + 1)})"])

    def to_latex(self) -> str:
        """Return the series as LaTeX mathematics, with its O term and without dollar signs. Inline, it breaks."""
        return printing.added(latex.terms(self._all_factors()))

    def _repr_latex_(self) -> str:
        return latex.for_a_notebook(self.to_latex())


class Series(PrintableSeries):
    """An exact power series Σ c_k·δ^k in δ = 1 − p, known through δ^order.

    Each c_k is a rational combination of 1, log δ, log² δ and logarithms of primes. `series[k]` is c_k, as Fractions by
    name: "1", "log_delta", "log_delta_squared", "log_2", … `float(series[k])` is its value if it has no log δ, and
    `series[k].at(delta)` in any case. Series can be added, multiplied and divided, among themselves and with rational
    numbers.

    Parameters
    ----------
    parts : mapping
        For each name, the coefficients from order 0 up, as integers, Fractions or strings "a/b".
    order : int
        The highest power of δ that is known.

    Examples
    --------
    >>> from enumeration import series
    >>> q = series(4, 2, order=6).q
    >>> q[4]
    {'1': Fraction(-700, 1)}
    >>> float(q[6])
    -54043.8
    >>> print(1 - q)
    96*delta**3 + 700*delta**4 + 8858*delta**5 + 270219/5*delta**6 + O(delta**7)
    """

    __array_ufunc__ = None  # so that a NumPy integer times a series is a series

    def __init__(self, parts: Mapping[str, Any], order: int) -> None:
        self.order = order
        cut = {name: _polynomial(parts[name]).truncate(order + 1) for name in sorted(parts, key=rank)}
        self._parts = {name: part for name, part in cut.items() if part}

    def __getitem__(self, k: int) -> Coefficient:
        if not 0 <= k <= self.order:
            raise IndexError(f"the series has the orders 0 to {self.order}")
        return Coefficient({name: fraction(part[k]) for name, part in self._parts.items() if part[k]})

    @cached_property
    def _decimals(self) -> list[tuple[Decimal, Decimal, Decimal]]:
        """For each order, the a, b and c of its coefficient a + b·log δ + c·log² δ."""
        return list(map(by_log_power, self._coefficients))

    @cached_property
    def _coefficients(self) -> list[Coefficient]:
        return [self[k] for k in range(self.order + 1)]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Series) and (self.order, self._parts) == (other.order, other._parts)

    def truncated(self, order: int) -> "Series":
        """Return the series through δ^order, or all of it if it has fewer terms."""
        return Series(self._parts, min(require_int("the order", order, 0), self.order))

    def _lift(self, other: "Series | int | Fraction") -> "Series":
        return other if isinstance(other, Series) else Series({"1": [other]}, self.order)

    def __add__(self, other: "Series | int | Fraction") -> "Series":
        other, total = self._lift(other), new_parts()
        add_parts(total, self._parts)
        add_parts(total, other._parts)
        return Series(total, min(self.order, other.order))

    def __mul__(self, other: "Series | int | Fraction") -> "Series":
        other, total = self._lift(other), new_parts()
        order = min(self.order, other.order)
        for a, left in self._parts.items():
            for b, right in other._parts.items():
                total[_product_of(a, b)] += left.mul_low(right, order + 1)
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

    def __sub__(self, other: "Series | int | Fraction") -> "Series":
        return self + -self._lift(other)

    def __rsub__(self, other: "Series | int | Fraction") -> "Series":
        return -self + other

    def __truediv__(self, other: "Series | int | Fraction") -> "Series":
        return self * self._lift(other) ** -1

    def __rtruediv__(self, other: "Series | int | Fraction") -> "Series":
        return self**-1 * other

    @overload
    def evaluate(self, delta: "np.ndarray | list | tuple", method: str = "sum") -> Estimates: ...  # type: ignore[overload-overlap]
    @overload
    def evaluate(self, delta: SupportsFloat, method: str = "sum") -> Estimate: ...

    def evaluate(self, delta: Any, method: str = "sum") -> Estimate | Estimates:
        """Sum the series at δ, with an estimate of the truncation error.

        Parameters
        ----------
        delta : float or array_like
            The probability 1 − p of an up spin, in [0, 1].
        method : {"sum", "optimal", "pade"}
            The sum of all terms, the sum through `best_order(delta)`, or the Padé approximant nearest the diagonal.

        Returns
        -------
        Estimate
            The error is an estimate and not a bound. It is infinite if the last terms are all zero. For an array,
            `value` and `error` are arrays of its shape.

        Examples
        --------
        >>> geometric = Series({"1": [1] * 30}, 29)
        >>> geometric.evaluate(0.5).value  # doctest: +ELLIPSIS
        1.99999999...
        >>> geometric.evaluate([0, 0.2]).value
        array([1.  , 1.25])
        """
        import numpy as np

        require_choice("method", method, resummation.METHODS)
        deltas = np.array(delta, dtype=object)
        sums = self._sums(list(map(checked_delta, deltas.flat)), method)
        if not deltas.ndim:
            return sums[0]
        flat = Estimates.of(sums)
        return Estimates(flat.value.reshape(deltas.shape), flat.error.reshape(deltas.shape))

    def _sums(self, deltas: Sequence[float], method: str) -> list[Estimate]:
        return resummation.evaluate(self._coefficients, deltas, method)

    def growth(self) -> tuple[convergence.Growth, ...]:
        """Apply the ratio test and the root test to the coefficients.

        Returns
        -------
        tuple
            For each order n ≥ 1 with c_n ≠ 0: its `order`, the `ratio` |c_n/c_(n−1)|, which is None after a zero, and
            the `root` |c_n|^(1/n). For c_n = a + b·log δ + c·log² δ, |c_n| is the largest of |a|, |b| and |c|.

        Notes
        -----
        A limit of either is the inverse of the radius of convergence, and growth without bound means divergence at
        every δ. Finitely many orders prove neither. The ratios scatter where the coefficients change sign.

        Examples
        --------
        >>> Series({"1": [1, -2, 4, -8]}, 3).growth()[-1]
        Growth(order=3, ratio=2.0, root=2.0)
        """
        return convergence.growth(self._decimals)

    def best_order(self, delta: float) -> int:
        """Return the order at which to stop the sum at this δ (optimal truncation).

        Parameters
        ----------
        delta : float
            The probability 1 − p of an up spin, in [0, 1].

        Returns
        -------
        int
            The last of the three successive orders whose terms are smallest together. If that is the order of the
            series, further orders may still improve the sum.

        Examples
        --------
        >>> from math import factorial
        >>> Series({"1": [(-1) ** n * factorial(n) for n in range(31)]}, 30).best_order(0.095)
        11
        """
        return resummation.best_order_at(self._coefficients, checked_delta(delta))

    def to_sympy(self) -> "sympy.Expr":
        """Return the series as a SymPy expression in `sympy.Symbol("delta", positive=True)`, without the O term."""
        import sympy as sp

        delta = sp.Symbol("delta", positive=True)
        terms = []
        for k in range(self.order + 1):
            coefficient = sp.Add(*(sp.Rational(number) * sympy_factor(name) for name, number in self[k].items()))
            terms.append(coefficient * delta**k)
        return sp.Add(*terms)

    def _factors(self, k: int) -> dict[str, str]:
        return {name: str(part[k]) for name, part in self._parts.items() if part[k]}


def _write_series(series: Series) -> list[dict[str, str]]:
    """For each order, the rational number that multiplies each of 1, log_delta, log_2, …"""
    return series._all_factors()


def _read_series(orders: Any, _: type) -> Series:
    terms = converter.structure(orders, list[dict[str, str]])
    names = {name for term in terms for name in term}
    return Series({name: [term.get(name, 0) for term in terms] for name in names}, len(terms) - 1)


converter.register_unstructure_hook(Series, _write_series)
converter.register_structure_hook(Series, _read_series)


def _polynomial(coefficients: Any) -> Poly:
    if isinstance(coefficients, Poly):
        return coefficients
    try:
        return Poly(
            [fmpq(c) if isinstance(c, str) else fmpq(int(c.numerator), int(c.denominator)) for c in coefficients]
        )
    except AttributeError:
        raise InputError("a series is exact: use integers or Fractions, not floats") from None


def in_delta(parts: Parts, order: int) -> Series:
    """Convert a series in x = δ/(1 − δ) into one in δ. In `parts`, the name log_delta stands for log x."""
    terms = order + 1
    x = inverse(1 - X, terms).left_shift(1)
    moved = {name: compose(part, x, terms) for name, part in parts.items()}
    log_x = Series({"log_delta": ONE}, order) - log_p(order)
    total = Series({name: part for name, part in moved.items() if name not in LOG_POWERS}, order)
    for power, name in enumerate(LOG_POWERS):
        total += Series({"1": moved.get(name, [])}, order) * log_x**power
    return total


def log_p(order: int) -> Series:
    """Return log p = log(1 − δ) through δ^order."""
    return Series({"1": log_of_ratio(1 - X, inverse(1 - X, order + 1), order + 1)}, order)
