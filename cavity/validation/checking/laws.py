"""A population of R, or the magnetizations of all spins, against the true law.

The law has two parts. The shares of blocked members are known exactly, from percolation. The free members are compared
with ours by the largest gap between the two cumulative laws, as in the test of Kolmogorov and Smirnov.

A right solver differs from independent draws in two ways, and both are allowed for:

- Its members share ancestors, so its P wanders, the more so the closer p is to p_c. The shares may be off by as much as
  that explains. The free members then follow the law of a slightly different P, so we measure how far that law moves.
- The law has atoms, so a little rounding moves much weight past a given value. Each member therefore stands for an
  interval, and counts on whichever side suits it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from cavity.validation.checking.evidence import Layer
from cavity.validation.checking.places import Place
from cavity.validation.checking.reference import At, Move, Reference, percolation
from cavity.validation.checking.sheets import Digits
from cavity.validation.verdict import FAILED, NOT_CHECKED, POWER, Comparison, compare
from famsym import fixedpoint, units
from famsym.results.estimate import Estimate

FEWEST = 50
_SIGMAS = 4.5
_SLOW_SIGMAS = 3
"""Of the wandering of P on a graph or in pooled sweeps. A population at one time wanders half as far, or less."""
_GAP = 3.0
"""Times 1/√n. Independent members exceed 1.95 once in a thousand; the rest is for their correlation."""
_RESOLUTION = 1e-3  # of the distance to the end of the range, since p itself may be rounded
_FLOOR = 1e-5  # what single precision leaves of a formula that cancels
_SAME = 1e-9
_OURS_AT_LEAST, _OURS_AT_MOST = 40_000, 400_000

_BLOCKED = {"eta": {1: "P"}, "mu": {1: "D"}, "R": {1: "D"}, "m": {-1: "blocked_down", 1: "blocked_up"}}
"""The values that mark a blocked member, and the share that has each."""


@dataclass(frozen=True, eq=False)
class Population:
    """`kind` is R, m, eta or mu. The members stem from a population of `size`, which sets their noise."""

    kind: str
    members: np.ndarray
    place: Place
    tolerance: float | None
    size: int

    def compare(self, reference: Reference, move: Move) -> list[Comparison]:
        at = move(self.place.at)
        if strays := np.count_nonzero(~self._in_range):
            example = self.members[~self._in_range][0]
            why = f"{strays:,} of the members are not {self._range}, such as {example:.6g}"
            return [self._row(self.kind, FAILED, at, why)]
        if len(self.members) < FEWEST:
            return [self._row(self.kind, NOT_CHECKED, at, f"a population needs at least {FEWEST} members")]
        shares = list(self.compare_percolation(reference, move))
        return shares if self._is_mark else [*shares, self.compare_free(reference, at)]

    def compare_percolation(self, reference: Reference, move: Move) -> Iterator[Comparison]:
        at = move(self.place.at)
        for end, name in _BLOCKED[self.kind].items():
            share, truth = self._share_at(end), percolation(at)[name]
            budget = {"statistical": _SIGMAS * self._noise((share + truth) / 2), "slow mode": self._wander(at, name)}
            if share - truth > sum(budget.values()) and self._may_hide_free_members:
                budget["digits"] = 1.5 * self._rounded_onto(end, self._ours(reference, at))
            if_frozen = 1 - at.p if name == "blocked_up" else at.p
            effect = float(min(filter(None, (truth, if_frozen - truth)), default=1))
            value, expected = Estimate(share, 0), Estimate(float(truth), 0)
            found = compare(self._label, f"{self.kind} = {end}", float(at.p), value, expected, budget, POWER * effect)
            yield replace(found, layer=self._layer, note=found.note or f"this share is {name}")

    def compare_free(self, reference: Reference, at: At) -> Comparison:
        name, theirs = f"free {self.kind}", self._free(self.members)
        if len(theirs) < FEWEST:
            return self._row(name, NOT_CHECKED, at, f"only {len(theirs)} members are free")
        if why := reference.sample(at, self._count_of_ours).doubt:
            return self._row(name, NOT_CHECKED, at, why)
        all_ours = self._ours(reference, at)
        ours = self._free(all_ours)
        if len(ours) < FEWEST:
            return self._row(name, NOT_CHECKED, at, "the true law has too few free members")

        gap = Gap.between(theirs, self._reach(theirs), ours)
        hidden = sum(self._rounded_onto(end, all_ours) for end in _BLOCKED[self.kind])
        independent = len(theirs) * self.size / len(self.members)
        budget = {
            "statistical": _GAP * math.sqrt(1 / independent + 1 / len(ours)),
            "slow mode": self._sway(reference, at, ours),
            "digits": hidden * len(all_ours) / len(ours),
        }
        limit = POWER * self._distance_to_liquid(at, ours)
        found = compare(self._label, name, float(at.p), Estimate(gap.theirs, 0), Estimate(gap.ours, 0), budget, limit)
        where = f"the share of free members with {self.kind} up to {gap.at:.6g}"
        return replace(found, layer=self._layer, note=found.note or where)

    # The members

    @property
    def _is_mark(self) -> bool:
        return self.kind in ("eta", "mu")

    @property
    def _lowest(self) -> int:
        return -1 if self.kind == "m" else 0

    @property
    def _range(self) -> str:
        return "0 or 1" if self._is_mark else f"in [{self._lowest}, 1]"

    @property
    def _in_range(self) -> np.ndarray:
        if self._is_mark:
            return np.isin(self.members, (0, 1))
        return (self.members >= self._lowest - _FLOOR) & (self.members <= 1 + _FLOOR)

    def _share_at(self, end: int) -> float:
        return float(np.mean(end * self.members >= 1 - _SAME))

    def _free(self, members: np.ndarray) -> np.ndarray:
        return np.sort(members[np.abs(members) < 1 - _SAME])

    # Rounding

    @cached_property
    def _digits(self) -> Digits:
        return Digits.of(self.members)

    def _rounding(self, values: np.ndarray) -> np.ndarray:
        return np.maximum(self._digits.rounding(values), self.tolerance or 0)

    def _reach(self, values: np.ndarray) -> np.ndarray:
        """How far the true value of each member may be from the one given."""
        to_an_end = np.minimum(values - self._lowest, 1 - values)
        return self._rounding(values) + _RESOLUTION * to_an_end + _FLOOR

    @property
    def _may_hide_free_members(self) -> bool:
        return not self._is_mark and self._digits.rounding(np.ones(1))[0] > 1e-6

    def _rounded_onto(self, end: int, ours: np.ndarray) -> float:
        """The share of all members that are free, but would be printed as blocked."""
        distance = np.abs(ours - end)
        return float(np.mean((distance > _SAME) & (distance <= self._digits.rounding(np.ones(1))[0] + _SAME)))

    # The wandering of P

    def _noise(self, share: float | Fraction) -> float:
        return math.sqrt((share * (1 - share) + 1 / self.size) / self.size)

    def _furthest(self, at: At) -> At:
        """The noise of P in one sweep acts as a change of p would, and at worst it acts for good."""
        P = percolation(at)["P"]
        if P == 0:
            return at
        step = min(Fraction(_SLOW_SIGMAS * self._noise(P)) * at.p / P, (1 - at.p) / 2)
        return _at_fixed_x(at, at.p + step)

    def _wander(self, at: At, name: str) -> float:
        """How far the share `name` may be off, since P is."""
        truth = percolation(at)
        shift = percolation(self._furthest(at))["P"] - truth["P"]
        extremes = (Fraction(float(np.clip(truth["P"] + side * shift, 0, 1))) for side in (-1, 1))
        return max(float(abs(fixedpoint.evaluate(at.model, at.p, P)[name] - truth[name])) for P in extremes)

    def _sway(self, reference: Reference, at: At, ours: np.ndarray) -> float:
        """How far the law of the free members moves, if P is off by as much as the blocked share shows."""
        furthest = self._furthest(at)
        if furthest == at:
            return 0.0
        end, name = next(iter(_BLOCKED[self.kind].items()))
        truth = percolation(at)[name]
        seen = abs(self._share_at(end) - truth) + 2 * self._noise(truth)

        outward = (_at_fixed_x(at, at.p + (furthest.p - at.p) * Fraction(2, 3) ** k) for k in range(16, 0, -1))
        far_enough = next((other for other in outward if percolation(other)[name] - truth >= seen), furthest)
        moved = self._free(self._ours(reference, far_enough))
        return Gap.between(moved, _SAME, ours).size if len(moved) else 1.0

    # The reference

    @property
    def _count_of_ours(self) -> int:
        return min(max(4 * self.size, _OURS_AT_LEAST), _OURS_AT_MOST)

    def _ours(self, reference: Reference, at: At) -> np.ndarray:
        return reference.sample(at, self._count_of_ours).members[self.kind]

    def _distance_to_liquid(self, at: At, ours: np.ndarray) -> float:
        if percolation(at)["P"] == 0:
            return 1.0
        liquid = np.array([0.0 if self.kind == "R" else (at.x - 1) / (at.x + 1)])
        return Gap.between(liquid, self._reach(liquid), ours).size

    @property
    def _label(self) -> str:
        return f"{len(self.members):,} members"

    @property
    def _layer(self) -> str:
        return (Layer.PERCOLATION if self._is_mark else Layer.LAW).value

    def _row(self, name: str, status: str, at: At, note: str) -> Comparison:
        return Comparison(self._label, name, status, float(at.p), note=note, layer=self._layer)


def _at_fixed_x(at: At, p: Fraction) -> At:
    """Another percolation under the same local function, so that the atoms stay where they are."""
    return At(at.model, units.Point(Fraction(float(p))), at.x)


@dataclass(frozen=True)
class Gap:
    """Where two cumulative laws are furthest apart, and their values there."""

    at: float
    theirs: float
    ours: float

    @property
    def size(self) -> float:
        return abs(self.theirs - self.ours)

    @classmethod
    def between(cls, theirs: np.ndarray, reach: np.ndarray | float, ours: np.ndarray) -> "Gap":
        """`ours` is sorted. Each of theirs may lie anywhere within its `reach`."""
        quantiles = np.unique(np.quantile(ours, np.linspace(0, 1, 1001), method="nearest"))
        cuts = np.concatenate([quantiles + _SAME, quantiles - _SAME])  # on both sides of every atom

        def share_below(values: np.ndarray) -> np.ndarray:
            return np.searchsorted(values, cuts, side="right") / len(values)

        true = share_below(ours)
        closest = np.clip(true, share_below(np.sort(theirs + reach)), share_below(np.sort(theirs - reach)))
        worst = np.argmax(np.abs(closest - true))
        return cls(round(float(cuts[worst]), 8) + 0.0, float(closest[worst]), float(true[worst]))
