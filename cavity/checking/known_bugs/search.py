"""The search of the catalogue for the bugs that reproduce a user's numbers.

The evidence is cut into parts, each of which belongs to a column: an observable, a kind of member, a local function or
a series. A wrong theory *explains* a column that failed if it reproduces all of it within the errors, and spoils
nothing that passed. Every theory is tried roughly, and those that survive are tried more finely, twice.

Among hundreds of theories, one fits a rough number by chance. So a fit counts only if it is much closer than the
failure was, and the more so the more theories come near.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from fractions import Fraction
from functools import cached_property
from itertools import combinations, product

from cavity.checking.known_bugs.catalogue import CATALOGUE, KnownBug
from cavity.checking.known_bugs.predictions import FINE, MEDIUM, ROUGH, Prediction
from cavity.checking.known_bugs.solver import Effort
from cavity.checking.known_bugs.theory import RIGHT, Theory
from cavity.checking.layers import Layer, failures
from cavity.checking.reference import Conditions, Reference
from cavity.validation.verdict import Comparison
from famsym import units
from famsym.results.estimate import Estimate
from famsym.running.progress import progress

_ODDS = 10
"""A fit must be so many times closer than the failure, for each theory that comes near. A chance fit seldom is."""
_ODDS_OF_A_PARTIAL_FIT = 1000
"""The odds needed for a bug that explains only some of the failures, since one unknown bug might cause them all."""
_ERRORS_ALLOWED = 4
"""A comparison allows about so many errors. A fit that is closer than one error is so by chance."""
_NEAR = 2 / 3
"""A theory comes near a number if it leaves less than this fraction of the discrepancy."""
_INDEPENDENT_NUMBERS = 2
"""The observables at one state point move together, so only so many of them count towards the odds."""
_PRINTED_RESOLUTION, _ROUNDING = 1e-3, 1e-9
"""Two predictions count as equal if they agree in the four digits that a note prints, or are both a rounded zero."""
_APART = 8
"""Two predictions differ if they are so many errors apart."""
_UNAMBIGUOUS = ("P", "D", "blocked_down", "blocked_up", "q", "one_minus_q", "u", "eta", "mu", "R", "m")
"""Wrong equations must get these columns right. The others can be computed in ways that differ once there is a bug."""
_TO_ASK_FOR = ("P", "D", "blocked_down", "blocked_up", "q", "u", "s", "edge_correlation")
_FORMS = [(bug, theory) for bug in CATALOGUE for theory in bug.forms]


class _Goal(Enum):
    """What is asked of a theory: to explain all wrong columns that it predicts, some of them, or only to come near."""

    ALL_COLUMNS = auto()
    SOME_COLUMNS = auto()
    COME_NEAR = auto()


@dataclass(frozen=True, eq=False)
class Part:
    """A piece of the evidence, with its `comparisons` against the reference. `at` is its state point, if it has one.

    `compare_with` repeats the comparisons against a wrong theory, and returns none if that predicts nothing. `features`
    is the number of independent features that a comparison stands for, such as the atoms of a distribution.
    """

    column: str
    at: Conditions | None
    comparisons: Sequence[Comparison]
    compare_with: Callable[[Prediction], Sequence[Comparison]]
    features: float = 1

    @cached_property
    def failed(self) -> bool:
        """Whether any of its comparisons failed."""
        return bool(failures(self.comparisons))

    @cached_property
    def layer(self) -> Layer:
        """The layer of the solver that it tests."""
        return Layer(self.comparisons[-1].layer)


@dataclass(frozen=True, eq=False)
class Fit:
    """A form of a bug, and the columns that it explains.

    `odds` says how much closer it is than the right theory. `residual` is the fraction that it leaves of one failure.
    """

    bug: KnownBug
    theory: Theory
    columns: tuple[str, ...]
    odds: float
    residual: float


@dataclass(frozen=True)
class Search:
    """The search for one body of evidence, whose parts all come from the same program."""

    parts: Sequence[Part]
    reference: Reference

    @cached_property
    def wrong_columns(self) -> tuple[str, ...]:
        """The columns in which something failed."""
        return tuple(dict.fromkeys(part.column for part in self.parts if part.failed))

    @cached_property
    def wrong_points(self) -> dict[Conditions | None, None]:
        """The state points at which something failed, as an ordered set."""
        return dict.fromkeys(part.at for part in self.parts if part.failed)

    def prediction(self, theory: Theory, effort: Effort) -> Prediction:
        """Return the output of a theory, with its wrong formulas applied to the columns that failed."""
        return Prediction(theory, frozenset(self.wrong_columns), self.reference, effort)

    def run(self) -> tuple[list[Fit], bool]:
        """Return the fits that can be named, and whether others were dropped because they might be chance."""
        if self._best_odds() < _ODDS:
            return [], True
        search = replace(self, parts=self._in_order())
        # Only if no bug explains everything are the fits to some of the columns of interest.
        fits = search._fits(_Goal.ALL_COLUMNS)
        if not fits and len(self.wrong_columns) > 1:
            fits = search._credible_partial_fits(search._fits(_Goal.SOME_COLUMNS))
        if all(fit.odds >= _ODDS * len(_FORMS) for fit in fits):
            return fits, False
        near = search._tried("rivals", _FORMS, ROUGH, _Goal.COME_NEAR)

        def is_convincing(fit: Fit) -> bool:
            rivals = {round(other.residual, 1) for other in near if set(other.columns) >= set(fit.columns)}
            return fit.odds >= _ODDS * max(len(rivals), 1)

        # A fit that is nearly as close as a convincing one is named with it, so that none is named alone by chance.
        convincing = list(filter(is_convincing, fits))
        named = [
            fit
            for fit in fits
            if any(one.columns == fit.columns and one.odds <= _ODDS * fit.odds for one in convincing)
        ]
        return named, len(named) < len(fits)

    def _best_odds(self) -> float:
        """Return the odds of a perfect fit, which the errors of the user's numbers limit."""

        def perfect(comparison: Comparison) -> Comparison:
            budget = {source: size for source, size in comparison.budget.items() if source != "digits"}
            return replace(comparison, reference=comparison.value, budget=budget)

        return _odds((part, list(map(perfect, part.comparisons))) for part in self.parts if part.failed)

    def _in_order(self) -> list[Part]:
        """Put first what rules out theories soonest: the points that failed, and in each the quick comparisons."""
        rank = {
            at: k for k, at in enumerate(dict.fromkeys([None, *self.wrong_points, *(part.at for part in self.parts)]))
        }

        def order(part: Part) -> tuple[int, bool, bool, bool]:
            return rank[part.at], part.layer != Layer.PERCOLATION, not part.failed, part.features > 1

        return sorted(self.parts, key=order)

    def _fits(self, goal: _Goal) -> list[Fit]:
        """Try every form of every bug roughly, and those that fit with more and more effort."""
        forms = _FORMS
        for label, effort, least_odds in (("known bugs", ROUGH, 1), ("candidates", MEDIUM, 2)):
            # A finer run is only a few times sharper, so it cannot help if the discrepancy is within this one's error.
            fits = self._tried(label, forms, effort, goal)
            forms = [(fit.bug, fit.theory) for fit in fits if fit.odds > least_odds or not fit.theory.needs_own_run]
        return self._tried("last candidates", forms, FINE, goal)

    def _tried(self, label: str, forms: Sequence[tuple[KnownBug, Theory]], effort: Effort, goal: _Goal) -> list[Fit]:
        fits: list[Fit] = []
        with progress(label, len(forms)) as show:
            for number, (bug, theory) in enumerate(forms, 1):
                fits += filter(None, [self._try(bug, theory, effort, goal)])
                show(number)
        return fits

    def _try(self, bug: KnownBug, theory: Theory, effort: Effort, goal: _Goal) -> Fit | None:
        """Compare one theory with all the evidence. Return None as soon as it is clear that it misses the goal."""
        prediction, wrong = self.prediction(theory, effort), self.wrong_columns
        refuted: set[str] = set()
        unpredicted: set[str] = set()
        reproduced: list[tuple[Part, Sequence[Comparison]]] = []
        for part in self.parts:
            if (part.failed and part.column in refuted) or (bug.sporadic and part.at not in self.wrong_points):
                continue
            if part.layer == Layer.LOCAL_FUNCTION and not part.failed and not bug.in_formula:
                continue
            again = part.compare_with(prediction)
            if not part.failed:
                if failures(again):
                    return None
            elif not again:
                unpredicted.add(part.column)
            elif abs(_residual(part, again)) < _NEAR if goal is _Goal.COME_NEAR else not failures(again):
                reproduced.append((part, again))
            else:
                refuted.add(part.column)
            if refuted >= set(wrong) or (refuted and goal is _Goal.ALL_COLUMNS):
                return None

        explained = [(part, again) for part, again in reproduced if part.column not in refuted | unpredicted]
        if not explained:
            return None
        columns = tuple(column for column in wrong if any(part.column == column for part, _ in explained))
        return Fit(bug, theory, columns, _odds(explained), _residual(*explained[0]))

    def _credible_partial_fits(self, fits: Sequence[Fit]) -> list[Fit]:
        """Select among the fits that explain only some columns, as when a program has two bugs.

        An unknown bug in an early layer spoils all later ones, where a known bug could then fit by chance only.
        """
        sharp = [fit for fit in fits if fit.odds >= _ODDS_OF_A_PARTIAL_FIT]
        largest = [fit for fit in sharp if not any(set(fit.columns) < set(other.columns) for other in sharp)]
        unexplained = set(self.wrong_columns).difference(*(fit.columns for fit in largest))
        layers = {part.column: part.layer.position for part in self.parts}

        def follows_unexplained(fit: Fit) -> bool:
            first = min(layers[column] for column in fit.columns)
            return any(column == "P" or layers[column] < first for column in unexplained)

        def mispredicts(fit: Fit) -> bool:
            return fit.theory != RIGHT and any(column in _UNAMBIGUOUS for column in unexplained)

        return [fit for fit in largest if not follows_unexplained(fit) and not mispredicts(fit)]

    def deciding_number(
        self, fits: Sequence[Fit], at: Conditions
    ) -> tuple[str, Conditions, dict[str, list[float]]] | None:
        """Find the observable that tells most of these bugs apart, here or at a lower temperature.

        Return its name, its state point, and its values for each bug; or None if the bugs agree on all that were tried.
        """
        colder = [Fraction(f"{float(1 - (1 - at.p) / k):.12g}") for k in (2, 10)]
        points = [at, *(replace(at, initial=units.Temperature(p)) for p in colder)]
        pairs = [pair for pair in combinations(fits, 2) if pair[0].bug is not pair[1].bug]

        def predicted(point: Conditions, name: str, effort: Effort) -> dict[Fit, list[Estimate]]:
            return {fit: self.prediction(fit.theory, effort).values(point, name)[:1] for fit in fits}

        best, most = None, 0
        for point, name in product(points, _TO_ASK_FOR):
            values = predicted(point, name, ROUGH)
            count = sum(_differ(values[one], values[other]) for one, other in pairs)
            if count > most and all(values.values()):
                best, most = (point, name), count
            if most == len(pairs):
                break
        if best is None:
            return None
        by_bug: dict[str, list[float]] = defaultdict(list)
        for fit, estimates in predicted(*best, FINE).items():
            by_bug[fit.bug.name] += [estimate.value for estimate in estimates]
        return best[1], best[0], dict(by_bug)


def _differ(one: Sequence[Estimate], other: Sequence[Estimate]) -> bool:
    """Tell whether two predictions differ by more than their errors, and within the digits that a note prints."""
    return any(
        abs(a.value - b.value)
        > max(_APART * math.hypot(a.error, b.error), _PRINTED_RESOLUTION * abs(a.value), _ROUNDING)
        for a, b in product(one, other)
    )


def _matched(part: Part, again: Sequence[Comparison]) -> list[tuple[float, Comparison]]:
    """Pair the discrepancy of each failure with the same comparison against the wrong theory, if both have numbers."""
    by_name = {comparison.observable: comparison for comparison in again if comparison.difference is not None}
    wrong = failures(part.comparisons)
    return [(old.difference, by_name[old.observable]) for old in wrong if old.difference and old.observable in by_name]


def _residual(part: Part, again: Sequence[Comparison]) -> float:
    """Return the largest fraction of a discrepancy that the wrong theory leaves."""
    return max(
        ((new.difference or 0) / old for old, new in _matched(part, again)), key=abs, default=len(failures(again))
    )


def _odds(explained: Iterable[tuple[Part, Sequence[Comparison]]]) -> float:
    """Multiply, over the failures that are explained, the discrepancy in units of what the wrong theory leaves."""
    by_point = defaultdict(list)
    for part, again in explained:
        left = [
            (old, max(abs(new.difference or 0), new.allowed / _ERRORS_ALLOWED)) for old, new in _matched(part, again)
        ]
        ratios = [abs(old) / new if new else math.inf for old, new in left]
        by_point[part.at].append(max(1, *ratios) ** part.features if ratios else math.inf)
    return math.prod(ratio for ratios in by_point.values() for ratio in sorted(ratios)[-_INDEPENDENT_NUMBERS:])
