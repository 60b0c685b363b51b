"""An independent check of every order of a series: the spectral solver to many digits, at one small δ.

δ is so small that the orders beyond the last one cannot reach its sixth digit. The sum of the series must then meet the
solver to within that, and a coefficient that is wrong in an earlier digit would leave a difference. Each lower order is
confirmed to about nine digits more than the next.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations

import gmpy2

from cavity.ensemble.arithmetic import Arithmetic, Scalar
from cavity.ensemble.spectral import refinement
from cavity.ensemble.spectral.equations import NotConverged, WorkBudget
from cavity.ensemble.state_point import StatePoint
from cavity.validation.verdict import NOT_CHECKED, Comparison, compare
from enumeration import Expansion, Series
from enumeration.power_series.coefficients import log_power
from famsym import units
from famsym.results.estimate import Estimate

SERIES = ("q", "s", "chi_sg", "c_v", "edge_correlation")
_RESOLUTION = 3e-7
"""The size of the unknown orders relative to the last known one, which resolves its sixth digit."""
_SOLVER_MARGIN = 100  # The solver's error stays this factor below the truncation of the series.
_LEAST_RESOLVED = 1000  # An order counts as checked if it exceeds the allowed difference by this factor.
_SAFETY = 10  # The estimate of the first unknown term is multiplied by this.
_TERMS_FOR_THE_RATE, _LAST_TERMS = 6, 3
"""The growth of a series is taken from so many terms at its end, and extrapolated from so many."""
_DIGITS_PER_ORDER, _GUARD_DIGITS = 30, 100  # δ may be as small as 1e-30, and the logarithms of primes cancel.
_DECADES_OF_DELTA = range(6, _DIGITS_PER_ORDER + 1)


@dataclass(frozen=True)
class SeriesCheck:
    """The comparison of one series with the solver. The numbers may be too small for floats."""

    name: str
    delta: Fraction
    terms: dict[int, Scalar]
    """c_n·δⁿ, by order n."""
    sizes: dict[int, Scalar]
    """The size of each term; or in s, that of the smaller of its parts with 1 and with log δ."""
    difference: Scalar
    """The solver, less the sum of the series."""
    truncation: Scalar
    solver_error: Scalar

    @property
    def agrees(self) -> bool:
        """Whether the difference is within the truncation of the series and the error of the solver."""
        return abs(self.difference) <= self.truncation + self.solver_error

    @property
    def digits(self) -> dict[int, int]:
        """To how many digits the solver agrees with each order, given the others. Orders with none are left out."""
        unexplained = abs(self.difference) + self.solver_error
        digits = {order: int(gmpy2.log10(size / unexplained)) for order, size in self.sizes.items()}
        return {order: count for order, count in digits.items() if count > 0}


def confirm(
    expansion: Expansion, names: tuple[str, ...] = SERIES, seconds: float = math.inf, resolution: float = _RESOLUTION
) -> dict[str, SeriesCheck]:
    """Compare the solver with those of the series `names` that the expansion has.

    The orders beyond the series stay below `resolution` times its last term, and the work grows steeply as that falls.
    With fewer `seconds` of work than are needed, the last orders get no digits.
    """
    known = {name: 1 - expansion.q if name == "q" else expansion[name] for name in names if name in expansion.series}
    known = {name: series for name, series in known.items() if _orders(series)}
    if not known:
        return {}
    least_growth = expansion.model.max_degree**2  # of the coefficients, from one order to the next
    with Arithmetic(_DIGITS_PER_ORDER * expansion.order + _GUARD_DIGITS).active():
        delta = min(_delta_for(name, series, least_growth, resolution) for name, series in known.items())
        parts = {name: _terms_at(series, delta) for name, series in known.items()}
        sums = {name: sum(map(sum, parts[name].values())) for name in known}
        truncations = {name: _next_term(parts[name], expansion.order, delta, least_growth) for name in known}

        observables = {name: "one_minus_q" if name == "q" else name for name in known}
        target = refinement.TargetAccuracy(
            absolute=1,
            relative=min(truncations[name] / abs(sums[name]) for name in known) / _SOLVER_MARGIN,
            small=tuple(observables.values()),
            responses=not known.keys().isdisjoint(refinement.RESPONSES),
        )
        solved = refinement.solve(
            StatePoint.at(expansion.model, units.Temperature(1 - delta), None), target, WorkBudget(seconds)
        )

        checks = {}
        for name, observable in observables.items():
            sign = -1 if name == "q" else 1
            checks[name] = SeriesCheck(
                name,
                delta,
                terms={order: sign * sum(part) for order, part in parts[name].items()},
                sizes={order: _size(name, part) for order, part in parts[name].items()},
                difference=sign * (solved.values[observable] - sums[name]),
                truncation=truncations[name],
                solver_error=gmpy2.mpfr(solved.errors[observable]),
            )
    return checks


def comparisons(expansion: Expansion, names: tuple[str, ...] = SERIES, seconds: float = 5) -> Iterator[Comparison]:
    """Yield a row for each series: the last coefficient that the solver resolves, beside the exact one."""
    what = "many digits / series"
    try:
        checks = confirm(expansion, names, seconds)
    except NotConverged:
        yield Comparison(what, "all", NOT_CHECKED, note="the solver would take too long")
        return
    for name, check in checks.items():
        allowed = check.truncation + check.solver_error
        order = max(
            (n for n, size in check.sizes.items() if allowed < size / _LEAST_RESOLVED), default=min(check.sizes)
        )
        unit = gmpy2.mpfr(gmpy2.mpq(check.delta)) ** order
        exact = Estimate(check.terms[order] / unit, 0)
        from_solver = Estimate((check.terms[order] + check.difference) / unit, allowed / unit)
        budget = {"truncation": float(check.truncation / unit), "nodes": float(check.solver_error / unit)}
        limit = float(check.sizes[order] / unit) / _LEAST_RESOLVED
        yield compare(what, f"{name}, order {order}", float(1 - check.delta), from_solver, exact, budget, limit)


def _orders(series: Series) -> list[int]:
    return [order for order in range(series.order + 1) if series[order]]


def _terms_at(series: Series, delta: Fraction) -> dict[int, list[Scalar]]:
    """Return, by order, the values at δ of the parts with 1, log δ and log² δ that the series has."""
    at, parts = gmpy2.mpfr(gmpy2.mpq(delta)), {}
    for order in _orders(series):
        by_power: dict[int, Scalar] = {}
        for factor, rational in series[order].items():
            power = log_power(factor)
            value = 1 if factor == "1" else gmpy2.log(at) ** power if power else gmpy2.log(int(factor.split("_")[1]))
            by_power[power] = by_power.get(power, 0) + gmpy2.mpq(rational) * at**order * value
        parts[order] = list(by_power.values())
    return parts


def _size(name: str, part: list[Scalar]) -> Scalar:
    """Return the size of the smallest part of a term. In c_V take the largest, since the others come from β² alone."""
    return (max if name == "c_v" else min)(map(abs, part))


def _next_term(parts: dict[int, list[Scalar]], last: int, delta: Fraction, least_growth: float) -> Scalar:
    """Bound the first unknown term: extrapolate the largest of the last terms, at the fastest of their rates.

    One term is no guide, since the coefficients change sign and can be small by accident.
    """
    sizes = {order: sum(map(abs, parts[order])) for order in sorted(parts)[-_TERMS_FOR_THE_RATE:]}
    apart = min(_LAST_TERMS, len(sizes) - 1)
    rates = [(sizes[b] / sizes[a]) ** (1 / (b - a)) for a, b in combinations(sizes, 2) if b - a >= apart]
    rate = max([least_growth * gmpy2.mpfr(gmpy2.mpq(delta)), *rates])
    return _SAFETY * max(sizes[order] * rate ** (last + 1 - order) for order in sorted(sizes)[-_LAST_TERMS:])


def _delta_for(name: str, series: Series, least_growth: float, resolution: float) -> Fraction:
    """Return the largest round δ at which the unknown orders stay within `resolution` of the last term."""
    for delta in (Fraction(digit, 10**place) for place in _DECADES_OF_DELTA for digit in (5, 2, 1)):
        parts = _terms_at(series, delta)
        if _next_term(parts, series.order, delta, least_growth) < resolution * _size(name, parts[max(parts)]):
            break
    return delta
