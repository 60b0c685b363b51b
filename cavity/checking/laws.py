"""A population of R, or the magnetizations of all spins, against the true law.

The law has two parts. The shares of blocked members are known exactly, from percolation. The free members are compared
with ours by the largest gap between the two cumulative laws, as in the test of Kolmogorov and Smirnov.

If a difference exceeds the noise of independent members, the wandering of P may explain it. The shares may be off by as
much as P can wander, and the free members by as much as their law moves with the wandering that the shares show.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from cavity.checking.evidence import Layer
from cavity.checking.inputs.members import BLOCKED, Gap, Members
from cavity.checking.inputs.points import Place
from cavity.checking.reference import At, Move, Reference, doubt, percolation
from cavity.checking.wandering import Wandering
from cavity.validation.verdict import FAILED, NOT_CHECKED, PASSED, POWER, Comparison, compare
from famsym.errors import counted
from famsym.results.estimate import Estimate

FEWEST = 50
_SIGMAS = 4.5
_GAP = 3.0
"""Times 1/√n. Independent members exceed 1.95 once in a thousand; the rest is for their correlation."""
_OURS_AT_LEAST, _OURS_AT_MOST = 20_000, 400_000
_FINE = 1e-6  # With less rounding, no free member is printed as blocked.


@dataclass(frozen=True, eq=False)
class Population:
    """The members stem from a population of `size`, which sets their noise."""

    members: Members
    place: Place
    size: int

    @classmethod
    def of(cls, members: Members, place: Place) -> Self:
        """p = 0.888 may be meant as it stands, in the liquid, or be p_c cut short. The blocked share tells which."""
        if place.critical and len(members):
            end, name = next(iter(BLOCKED[members.kind].items()))
            share = members.share_at(end)
            nearer = min(place.critical, place.at, key=lambda at: abs(percolation(at)[name] - share))
            place = replace(place, at=nearer)
        return cls(members, place, len(members))

    @property
    def kind(self) -> str:
        return self.members.kind

    def compare(self, reference: Reference, move: Move) -> list[Comparison]:
        at = move(self.place.at)
        if why := self.members.strays():
            return [self._row(self.kind, FAILED, at, why)]
        if len(self.members) < FEWEST:
            return [self._row(self.kind, NOT_CHECKED, at, f"a population needs at least {FEWEST} members")]
        shares = list(self.compare_percolation(reference, move))
        if self.members.are_marks:
            return shares
        free = self._compare_free(reference, at)
        if free.status == NOT_CHECKED:
            why = "the share alone says nothing of the law"
            shares = [replace(row, status=NOT_CHECKED, note=why) if row.status == PASSED else row for row in shares]
        return [*shares, free]

    def compare_percolation(self, reference: Reference, move: Move) -> Iterator[Comparison]:
        at = move(self.place.at)
        wandering = Wandering(at, self.size)
        for end, name in BLOCKED[self.kind].items() if len(self.members) >= FEWEST else ():
            share, truth = self.members.share_at(end), percolation(at)[name]
            budget = {"statistical": _SIGMAS * wandering.noise((share + truth) / 2)}
            if share - truth > budget["statistical"] and self.members.rounding_at_ends > _FINE:
                budget["digits"] = 1.5 * self.members.hidden_at(end, self._ours(reference, at))
            if_frozen = 1 - at.p if name == "blocked_up" else at.p
            effect = float(min(filter(None, (truth, if_frozen - truth)), default=1))

            row = self._row(f"{self.kind} = {end}", NOT_CHECKED, at, f"this share is {name}")
            yield _judged(row, share, float(truth), budget, partial(wandering.of_share, name), effect)

    def _compare_free(self, reference: Reference, at: At) -> Comparison:
        row, theirs = self._row(f"free {self.kind}", NOT_CHECKED, at), self.members.free
        if len(theirs) < FEWEST:
            return replace(row, note=f"only {len(theirs)} members are free")
        if why := doubt(reference.sample(at, self._count_of_ours)):
            return replace(row, note=why)
        ours = self._ours(reference, at)
        if len(ours.free) < FEWEST:
            return replace(row, note="the true law has too few free members")

        gap = Gap.between(theirs, ours.free, self.members.reach(theirs))
        independent = len(theirs) * self.size / len(self.members)
        hidden = sum(self.members.hidden_at(end, ours) for end in BLOCKED[self.kind])
        budget = {
            "statistical": _GAP * math.sqrt(1 / independent + 1 / len(ours.free)),
            "digits": hidden * len(ours) / len(ours.free),
        }
        row = replace(row, note=f"the share of free members with {self.kind} up to {gap.at:.6g}")
        effect = self._gap_to_liquid(at, ours)
        return _judged(row, gap.theirs, gap.ours, budget, partial(self._sway, reference, at), effect)

    def _sway(self, reference: Reference, at: At) -> float:
        """How far the law of the free members moves, if P is off by as much as the blocked share shows."""
        wandering = Wandering(at, self.size)
        if not wandering.step:
            return 0.0
        end, name = next(iter(BLOCKED[self.kind].items()))
        moved = self._ours(reference, wandering.as_far_as(name, self.members.share_at(end)))
        sway = Gap.between(moved.free, self._ours(reference, at).free).size if len(moved.free) else 1.0
        # That is for a rise of P. A large fall moves the law further, which the second term covers.
        return sway + 4 * sway**2

    def _gap_to_liquid(self, at: At, ours: Members) -> float:
        """The share of the true members that differ from the liquid's. In the liquid, all differ from frozen ones."""
        if percolation(at)["P"] == 0:
            return 1.0
        liquid = np.array([0.0 if self.kind == "R" else (at.x - 1) / (at.x + 1)])
        alike = 1 - Gap.between(liquid, ours.free, self.members.reach(liquid)).size
        return 1 - alike * len(ours.free) / len(ours)

    @property
    def _count_of_ours(self) -> int:
        return min(max(4 * self.size, _OURS_AT_LEAST), _OURS_AT_MOST)

    def _ours(self, reference: Reference, at: At) -> Members:
        return Members(self.kind, reference.sample(at, self._count_of_ours).members[self.kind])

    def _row(self, name: str, status: str, at: At, note: str = "") -> Comparison:
        layer = Layer.PERCOLATION if self.members.are_marks else Layer.LAW
        return Comparison(counted(len(self.members), "member"), name, status, float(at.p), note=note, layer=layer.value)


def _judged(
    row: Comparison, theirs: float, ours: float, budget: dict[str, float], wander: Callable[[], float], effect: float
) -> Comparison:
    """The wandering is allowed for only as far as it is needed: members that happen to be close are shown to be so."""
    limit, noise, apart = POWER * effect, sum(budget.values()), abs(theirs - ours)
    if apart > noise:
        budget = budget | {"wandering": min(wander(), (limit + apart) / 2 - noise if apart < limit else math.inf)}
    value, reference = Estimate(round(theirs, 7), 0), Estimate(round(ours, 7), 0)
    found = compare(row.what, row.observable, row.p, value, reference, budget, limit, row.layer)
    return replace(found, note=found.note or row.note)
