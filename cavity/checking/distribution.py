"""A population against the order parameter P(η, μ, R) of Sec. II A, and magnetizations against their distribution.

The paper decomposes P(η, μ, R) into the weights 1 − P, P − D and D, and the distributions P_00(R) and P_10(R). The test
follows it. The blocked fractions are known exactly. The free members are compared with ours by the largest distance
between the cumulative distributions, as in the Kolmogorov-Smirnov test. Where each row is a whole message, the same is
done within η = 0 and η = 1, and members that cannot exist are counted.

A difference beyond the noise of independent members may be a finite-size fluctuation of P. The blocked fractions may
be off by as much as P can fluctuate, and a statistic of the free members by as much as it moves with the fluctuation
that the blocked fraction shows. In a budget, that allowance has the key `wandering`.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache, partial
from operator import itemgetter

import numpy as np

from cavity.checking.inputs.members import (
    BLOCKED,
    FEWEST_MEMBERS,
    SAME,
    AnyPopulation,
    JointPopulation,
    Members,
    Population,
)
from cavity.checking.layers import Layer
from cavity.checking.percolation import Fluctuations, effect_of_blocking, fluctuations
from cavity.checking.reference import Conditions, Reference, Sample, exact_percolation, why_unreliable
from cavity.validation import verdict
from cavity.validation.verdict import FAILED, NOT_CHECKED, PASSED, POWER, Comparison
from famsym.errors import counted
from famsym.results.estimate import Estimate

_SIGMAS = 4.5
"""The standard errors allowed in a fraction or a mean. Independent members exceed that once in 100,000."""
_KOLMOGOROV_SMIRNOV = 3.0
"""The distance allowed, times √n. Independent members exceed 1.95 once in a thousand; the rest is for correlations."""
_QUANTILES = np.linspace(0, 1, 1001)  # Two cumulative distributions are compared at these quantiles of ours.
_NEGLIGIBLE_ROUNDING = 1e-6  # With less rounding, no free member is printed as a blocked one.
_Columns = Mapping[str, np.ndarray]


def sample_size(size: int) -> int:
    """Return how many members of ours to compare with `size` of the user's: enough to add little noise, in a second."""
    return min(max(4 * size, 20_000), 400_000)


@dataclass(frozen=True)
class _Test:
    """What the comparisons of one population share. `blocked` is the column that shows how far P has fluctuated."""

    blocked: Members
    at: Conditions
    size: int
    reference: Reference
    expected: Sample | None

    @property
    def fluctuations(self) -> Fluctuations:
        return fluctuations(self.at, self.size)

    @property
    def ours(self) -> _Columns:
        return (self.expected or self.reference.population(self.at, sample_size(self.size))).members

    def why_unreliable(self) -> str:
        return "" if self.expected else why_unreliable(self.reference.population(self.at, sample_size(self.size)))

    def row(
        self, name: str, note: str = "", status: str = NOT_CHECKED, layer: Layer = Layer.DISTRIBUTION
    ) -> Comparison:
        members = counted(len(self.blocked), "member")
        return Comparison(members, name, status, float(self.at.p), note=note, layer=layer.value)

    def beyond_noise(self, fraction: Callable[[Mapping[str, Fraction]], Fraction], noise: float) -> float:
        """Return what the fluctuations of P add to the `noise` allowed in a fraction, of which they are independent."""
        return math.hypot(self.fluctuations.of_fraction(fraction), noise) - noise

    def change_with_P(self, distance: Callable[..., float], *arguments: object) -> float:
        """Return the `distance` by which the members move, if P is off by as much as the blocked fraction shows."""
        if not self.fluctuations.largest_shift:
            return 0.0
        end, name = next(iter(BLOCKED[self.blocked.kind].items()))
        offset = self.blocked.fraction_at(end) - self.expected_fraction(end, name)
        shifted = self.fluctuations.shifted_as_far_as(name, offset)
        return _change_between(self.reference, shifted, self.at, sample_size(self.size), distance, *arguments)

    def expected_fraction(self, end: int, name: str) -> float:
        """Return the fraction of the members that should equal `end`, which is `name` in the right theory."""
        if self.expected:
            return Members(self.blocked.kind, self.ours[self.blocked.kind]).fraction_at(end)
        return float(exact_percolation(self.at)[name])


@lru_cache(256)  # Every wrong theory asks again.
def _change_between(
    reference: Reference,
    one: Conditions,
    other: Conditions,
    count: int,
    distance: Callable[..., float],
    *arguments: object,
) -> float:
    change = distance(*(reference.population(at, count).members for at in (one, other)), *arguments)
    # That is for a rise of P. A large fall moves the members further, which the second term covers.
    return change + 4 * change**2


def compare(population: AnyPopulation, reference: Reference, expected: Sample | None = None) -> list[Comparison]:
    """Compare a population with the reference, or with the members that are `expected` from a wrong theory."""
    if isinstance(population, JointPopulation):
        comparisons = []
        for comparison in _compare_joint(population, reference, expected):
            comparisons.append(comparison)
            if expected and comparison.status == FAILED:  # One failure rules a theory out.
                break
        return comparisons
    return _compare_column(population, reference, expected)


# One column


def _compare_column(population: Population, reference: Reference, expected: Sample | None) -> list[Comparison]:
    """Compare the blocked fractions of one column, and the distribution of its free members."""
    members, kind = population.members, population.kind
    test = _Test(members, population.point.at, population.size, reference, expected)
    layer = Layer.PERCOLATION if members.are_indicators else Layer.DISTRIBUTION
    # Some wrong theories leave the range too.
    if (why := members.out_of_range()) and not (expected and Members(kind, test.ours[kind]).out_of_range()):
        return [test.row(kind, why, FAILED, layer)]
    if len(members) < FEWEST_MEMBERS:
        return [test.row(kind, f"a population needs at least {FEWEST_MEMBERS} members", layer=layer)]

    fractions = [_compare_blocked_fraction(test, end, name, layer) for end, name in BLOCKED[kind].items()]
    if members.are_indicators or (expected and any(row.status == FAILED for row in fractions)):
        return fractions
    free = _compare_free(test, members, members.free)
    if free.status == NOT_CHECKED:
        why = "the blocked fraction alone says nothing of the distribution"
        fractions = [replace(row, status=NOT_CHECKED, note=why) if row.status == PASSED else row for row in fractions]
    return [*fractions, free]


def _compare_blocked_fraction(test: _Test, end: int, name: str, layer: Layer) -> Comparison:
    members, kind = test.blocked, test.blocked.kind
    theirs, ours = members.fraction_at(end), test.expected_fraction(end, name)
    noise = _SIGMAS * test.fluctuations.noise((theirs + ours) / 2)
    budget = {"statistical": noise}
    if theirs - ours > noise and members.rounding_at_ends > _NEGLIGIBLE_ROUNDING:
        budget["digits"] = 1.5 * members.hidden_at(end, test.ours[kind])  # Half as much again is for its noise.
    row = test.row(f"{kind} = {end}", f"this fraction is {name}", layer=layer)
    effect = effect_of_blocking(test.at, name) or 1
    return _with_fluctuations(row, theirs, ours, budget, partial(test.beyond_noise, itemgetter(name), noise), effect)


def _compare_free(test: _Test, column: Members, theirs: np.ndarray, eta: int | None = None) -> Comparison:
    """Apply the Kolmogorov-Smirnov test to `theirs`: the free members of a column, or those with one value of η."""
    name = f"free {column.kind}" if eta is None else f"free R at eta = {eta}"
    if len(theirs) < FEWEST_MEMBERS:
        return test.row(name, f"only {len(theirs)} members are free")
    if why := test.why_unreliable():
        return test.row(name, why)
    ours, whole = _free(test.ours, column.kind, eta), test.ours[column.kind]
    if len(ours) < FEWEST_MEMBERS:
        is_refuted = test.expected and not len(ours)
        return test.row(
            name, "the expected distribution has too few free members", FAILED if is_refuted else NOT_CHECKED
        )

    gap = _LargestGap.between(theirs, ours, column.uncertainty(theirs))
    independent = len(theirs) * test.size / len(column)
    hidden = sum(column.hidden_at(end, whole) for end in BLOCKED[column.kind])
    budget = {
        "statistical": _KOLMOGOROV_SMIRNOV * math.sqrt(1 / independent + (0 if test.expected else 1 / len(ours))),
        "digits": hidden * len(whole) / len(ours),
        "reference": test.expected.error + 1 / len(ours) if test.expected else 0,
    }
    row = test.row(name, f"the fraction of these with {column.kind} up to {gap.at:.6g}")
    effect = _distance_to_liquid(test.at, column, ours, len(whole))
    fluctuation = partial(test.change_with_P, _gap_between, column.kind, eta)
    return _with_fluctuations(row, gap.theirs, gap.ours, budget, fluctuation, effect)


def _distance_to_liquid(at: Conditions, column: Members, our_free: np.ndarray, our_count: int) -> float:
    """Return the fraction of our members that differ from the liquid's. In the liquid, all differ from frozen ones."""
    if exact_percolation(at)["P"] == 0:
        return 1.0
    liquid = np.array([0.0 if column.kind == "R" else (at.x - 1) / (at.x + 1)])
    alike = 1 - _LargestGap.between(liquid, our_free, column.uncertainty(liquid)).size
    return 1 - alike * len(our_free) / our_count


# Whole messages


def _compare_joint(joint: JointPopulation, reference: Reference, expected: Sample | None) -> Iterator[Comparison]:
    """Compare how η, μ and R go together, which no single column shows."""
    columns = joint.columns
    test = _Test(next(iter(columns.values())), joint.point.at, joint.size, reference, expected)
    if "eta" in columns and "mu" in columns:
        yield _compare_conditional_fraction(test, columns)
    yield from _compare_implications(test, columns)
    if "eta" in columns and "R" in columns:
        R, values = columns["R"], {kind: members.values for kind, members in columns.items()}
        yield from _compare_zeros(test, R, values["eta"])
        by_eta = [_free(values, "R", eta) for eta in (0, 1)]
        if min(map(len, by_eta)) >= FEWEST_MEMBERS:
            yield _compare_dependence(test, R, by_eta)
            yield from (_compare_free(test, R, by_eta[eta], eta) for eta in (0, 1))
        elif exact_percolation(test.at)["P"] > 0:
            yield test.row("R against eta", f"it needs {FEWEST_MEMBERS} free members with each value of eta")


def _compare_implications(test: _Test, columns: Mapping[str, Members]) -> Iterator[Comparison]:
    """Count the members that cannot exist: μ = 1 implies η = 1 and R = 1. A row is listed only if there are any."""
    for kind in ("eta", "R") if "mu" in columns else ():
        if kind not in columns:
            continue
        column = columns[kind]
        below_one = 1 - (0 if column.are_indicators else column.uncertainty(np.ones(1))[0])
        theirs = float(np.mean((columns["mu"].values == 1) & (column.values < below_one)))
        ours = float(np.mean((test.ours["mu"] == 1) & (test.ours[kind] < below_one))) if test.expected else 0.0
        if theirs or ours:
            row = test.row(f"mu = 1, {kind} < 1", f"no such member exists: mu = 1 implies {kind} = 1")
            budget = {"statistical": _SIGMAS * test.fluctuations.noise((theirs + ours) / 2) if ours else 0}
            fluctuation = partial(test.fluctuations.of_fraction, itemgetter("D")) if ours else lambda: 0.0
            yield _with_fluctuations(row, theirs, ours, budget, fluctuation, effect=1)


def _compare_zeros(test: _Test, R: Members, eta: np.ndarray) -> Iterator[Comparison]:
    """Count the members with η = 1 and R = 0, if there are any. Only the rounding of a small R can make them."""
    printed_as_zero = R.uncertainty(np.zeros(1))[0]
    theirs = float(np.mean((eta == 1) & (R.values <= printed_as_zero)))
    if theirs and not test.why_unreliable():
        ours = float(np.mean((test.ours["eta"] == 1) & (test.ours["R"] <= printed_as_zero)))
        # The count is a Poisson variable. Its mean fluctuates with P, and our sample may have missed a few.
        count = len(R) * (2 * ours + 3 / len(test.ours["R"]))
        budget = {"statistical": (_SIGMAS * math.sqrt(count) + 2) / len(R) + ours / 2}
        row = test.row("eta = 1, R = 0", "a spin that is blocked down under a down parent has R > 0")
        yield _with_fluctuations(row, theirs, ours, budget, lambda: 0.0, effect=1)


def _compare_conditional_fraction(test: _Test, columns: Mapping[str, Members]) -> Comparison:
    """Compare the weight P − D of the messages that are blocked only under a down parent."""

    def weight(values: Mapping[str, Fraction]) -> Fraction:
        return values["P"] - values["D"]

    theirs = float(np.mean(columns["eta"].values > columns["mu"].values))
    ours = float(np.mean(test.ours["eta"] > test.ours["mu"]) if test.expected else weight(exact_percolation(test.at)))
    noise = _SIGMAS * test.fluctuations.noise((theirs + ours) / 2)
    row = test.row("eta = 1, mu = 0", "this fraction is P - D", layer=Layer.PERCOLATION)
    fluctuation = partial(test.beyond_noise, weight, noise)
    return _with_fluctuations(row, theirs, ours, {"statistical": noise}, fluctuation, ours or 1)


def _compare_dependence(test: _Test, R: Members, theirs: Sequence[np.ndarray]) -> Comparison:
    """Compare ⟨R⟩_10 − ⟨R⟩_00. It vanishes if R is independent of η, and needs fewer members than the distributions."""
    row = test.row("R against eta", "the mean of the free R at eta = 1, less that at eta = 0")
    if why := test.why_unreliable():
        return replace(row, note=why)
    ours = [_free(test.ours, "R", eta) for eta in (0, 1)]
    if min(map(len, ours)) < FEWEST_MEMBERS:
        return replace(row, note="the right distribution has too few free members")

    # Our variances are used, since a small sample may lack the rare members that make them up.
    variance = sum(our.var() * (1 / len(their) + 1 / len(our)) for their, our in zip(theirs, ours, strict=True))
    budget = {
        "statistical": _SIGMAS * math.sqrt(variance),
        "digits": sum(
            R.uncertainty(their).mean() + R.hidden_at(1, our) for their, our in zip(theirs, ours, strict=True)
        ),
        "reference": test.expected.error if test.expected else 0,
    }
    given, right = (by_eta[1].mean() - by_eta[0].mean() for by_eta in (theirs, ours))
    return _with_fluctuations(row, given, right, budget, partial(test.change_with_P, _change_of_dependence), abs(right))


# The statistics


def _free(columns: _Columns, kind: str, eta: int | None) -> np.ndarray:
    """Return the sorted free members of a column. With a value of η, they are a sample of P_00(R) or P_10(R)."""
    return Members(kind, columns[kind] if eta is None else columns[kind][columns["eta"] == eta]).free


def _gap_between(one: _Columns, other: _Columns, kind: str, eta: int | None) -> float:
    a, b = _free(one, kind, eta), _free(other, kind, eta)
    return _LargestGap.between(a, b).size if len(a) and len(b) else 1.0


def _change_of_dependence(one: _Columns, other: _Columns) -> float:
    samples = [_free(columns, "R", eta) for columns in (one, other) for eta in (0, 1)]
    return abs(np.dot([-1, 1, 1, -1], [free.mean() for free in samples])) if all(map(len, samples)) else 1.0


@dataclass(frozen=True)
class _LargestGap:
    """The value `at` which two cumulative distributions are furthest apart, and their heights there."""

    at: float
    theirs: float
    ours: float

    @property
    def size(self) -> float:
        return abs(self.theirs - self.ours)

    @classmethod
    def between(cls, theirs: np.ndarray, ours: np.ndarray, uncertainty: np.ndarray | float = 2 * SAME) -> "_LargestGap":
        """`ours` is sorted. Each of theirs counts wherever within its `uncertainty` it agrees best."""
        quantiles = np.unique(ours[np.round(_QUANTILES * (len(ours) - 1)).astype(int)])
        cuts = np.concatenate([quantiles + SAME, quantiles - SAME])  # on both sides of every atom

        def fraction_below(values: np.ndarray) -> np.ndarray:
            return np.searchsorted(values, cuts, side="right") / len(values)

        expected = fraction_below(ours)
        lowest, highest = (fraction_below(np.sort(theirs + side * uncertainty)) for side in (1, -1))
        closest = np.clip(expected, lowest, highest)
        worst = np.argmax(np.abs(closest - expected))
        return cls(round(float(cuts[worst]), 8) + 0.0, float(closest[worst]), float(expected[worst]))


def _with_fluctuations(
    row: Comparison, theirs: float, ours: float, budget: dict[str, float], largest: Callable[[], float], effect: float
) -> Comparison:
    """Complete a row. The `largest` fluctuation is allowed only as far as it is needed, so close members can pass."""
    limit, noise, apart = POWER * effect, sum(budget.values()), abs(theirs - ours)
    if apart > noise:
        budget = budget | {"wandering": min(largest(), (limit + apart) / 2 - noise if apart < limit else math.inf)}
    value, reference = Estimate(round(theirs, 7), 0), Estimate(round(ours, 7), 0)
    comparison = verdict.compare(row.what, row.observable, row.p, value, reference, budget, limit, row.layer)
    return replace(comparison, note=comparison.note or row.note)
