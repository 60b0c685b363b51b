"""Bootstrap percolation: a table of transitions against ours, and the fluctuations of P in a finite population.

The members of a correct population are correlated. Every sweep adds the noise σ = √(P(1 − P)/N) to P, which the next
sweeps remember: the longer, the closer p is to p_c. One sweep cannot tell that noise from a change of p by σ·p/P. At
worst, as on a single graph or in pooled sweeps, it acts as if that change lasted. So P stays between the fixed points
of a few such changes, which holds at p_c too.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

import famsym
from cavity.checking.inputs import headings
from cavity.checking.inputs.tables import InputTable
from cavity.checking.layers import Layer
from cavity.checking.reference import Conditions, exact_percolation
from cavity.validation.verdict import NOT_CHECKED, POWER, Comparison, compare
from famsym import units
from famsym.io.numbers import parse_number
from famsym.model import Model
from famsym.percolation import fixed_points
from famsym.results.estimate import Estimate

_SIGMAS = 3
"""The shift of p may be so many standard deviations of the noise. A population at one time is off by half that."""
_STATED_ERRORS = 4
"""A value in a table of transitions may be off by so many of the errors that it states."""
_SHIFTS = [Fraction(2, 3) ** k for k in range(16, -1, -1)]
"""The fractions of the largest shift of p that are tried. They are few, so that their populations are reused."""


def effect_of_blocking(at: Conditions, name: str) -> float:
    """Return the distance of a blocking probability from the nearer trivial value: all spins frozen, or none.

    A distance of zero is left out, since there the trivial value is the right one.
    """
    exact = exact_percolation(at)[name]
    if_frozen = 1 - at.p if name == "blocked_up" else at.p
    return float(min(filter(None, (abs(if_frozen - exact), exact)), default=0))


@dataclass(frozen=True)
class Fluctuations:
    """The finite-size fluctuations of a correct, unprotected population of `size` members."""

    at: Conditions
    size: int

    def noise(self, fraction: float | Fraction) -> float:
        """Return the binomial error of a fraction. One member is added, so that it does not vanish at 0."""
        return math.sqrt((fraction * (1 - fraction) + 1 / self.size) / self.size)

    @cached_property
    def largest_shift(self) -> Fraction:
        """The largest change of p that the noise can mimic. The liquid has no noise in P."""
        P, p = exact_percolation(self.at)["P"], self.at.p
        return min(Fraction(_SIGMAS * self.noise(P)) * p / P, (1 - p) / 2, p / 2) if P else Fraction(0)

    def _shifted(self, by: Fraction) -> Conditions:
        """Change p but not x, so that the atoms of the distribution stay where they are."""
        return Conditions(self.at.model, units.Temperature(Fraction(float(self.at.p + by))), self.at.x)

    def of_fraction(self, fraction: Callable[[Mapping[str, Fraction]], Fraction]) -> float:
        """Return how far a `fraction` of the members may be off. It is a function of P, D and the blocked fractions."""
        exact = exact_percolation(self.at)
        return max((float(abs(fraction(values) - fraction(exact))) for values in self._extremes), default=0.0)

    @cached_property
    def _extremes(self) -> list[dict[str, Fraction]]:
        """P, D and the blocked fractions at the highest and the lowest P that a correct population reaches."""
        if not self.largest_shift:
            return []
        P = exact_percolation(self.at)["P"]
        rise = exact_percolation(self._shifted(self.largest_shift))["P"] - P
        # A fall into the liquid is a failure, so the fall is limited.
        fall = min(P - exact_percolation(self._shifted(-self.largest_shift))["P"], 2 * rise)
        return [fixed_points.evaluate(self.at.model, self.at.p, Fraction(float(end))) for end in (P + rise, P - fall)]

    def shifted_as_far_as(self, name: str, offset: float) -> Conditions:
        """Return conditions at which the blocked fraction `name` is off by as much as `offset`, and its noise."""
        exact = float(exact_percolation(self.at)[name])
        least = exact + abs(offset) + 2 * self.noise(exact)
        return next((at for at in self._outwards if exact_percolation(at)[name] >= least), self._outwards[-1])

    @cached_property
    def _outwards(self) -> list[Conditions]:
        return [self._shifted(self.largest_shift * fraction) for fraction in _SHIFTS]


fluctuations = lru_cache(64)(Fluctuations)
"""Make a `Fluctuations`, or return a recent one with the same arguments, whose fixed points are known already."""


def compare_transitions(model: Model, table: InputTable, tolerance: float | None) -> list[Comparison]:
    """Compare quantities that `bootstrap` gives, such as p_c: one in each row, or a row for each transition."""
    ours = famsym.bootstrap(*model.arguments).to_dict()
    comparisons = []
    for row in range(len(table)):
        if "quantity" in table:
            cells, right = {table.text("quantity", row): table.text("value", row)}, ours
        else:
            cells = {name: table.text(name, row) for name in table.among(headings.CRITICAL)}
            right = ours["transitions"][row] if row < len(ours["transitions"]) else {}
        for name, text in cells.items():
            comparisons.append(_compare_quantity(table.label(row), name, text, str(right.get(name)), tolerance))
    return comparisons


def _compare_quantity(label: str, name: str, text: str, right_text: str, tolerance: float | None) -> Comparison:
    given, right = parse_number(text), parse_number(right_text)
    if given is None or right is None or not math.isfinite(right.value):
        return Comparison(label, name, NOT_CHECKED, note="it is not a number that bootstrap gives")
    value, reference = Estimate(given.value, given.error or 0), Estimate(right.value, 0)
    budget = {"statistical": _STATED_ERRORS * value.error, "tolerance": tolerance or 0}
    if tolerance is None and value != reference:
        budget["digits"] = given.rounding
    return compare(label, name, None, value, reference, budget, POWER * abs(right.value), Layer.PERCOLATION)
