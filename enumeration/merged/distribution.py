"""The distribution of the cavity message, as far as the recursion has built it.

This is the paper's P(R) (Sec. II A), in S = 1 − R and order by order in x. Sums draw their inputs from classes: a class
holds all branches whose messages have one leading term, whatever their level. A sum then visits each choice of classes
once, for all the ways in which their levels can add up.

Beside enough inputs of order 1, the leading coefficient of an input of order x does not matter at leading order either.
There S = x·y will do, and all branches with a message of order x are pooled into one class.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from flint import fmpq_poly as Poly

from enumeration.merged.moments import BranchGroup, BranchWeight, MergedBranches, MessageScale, Moments, accumulate
from enumeration.power_series.polynomials import ZERO, rational


@dataclass(frozen=True)
class BranchClass:
    """All branches whose messages have one leading term. `moments[weight_name][level]` are their moments in y."""

    scale: MessageScale
    leading_coefficient: Fraction | None
    """This is None for the pooled class, in which S = x·y."""
    first_level: int
    moments: dict[BranchWeight, dict[int, Moments]]

    def value_at(self, y: int) -> Poly:
        """Return the message S at the interpolation node y."""
        sigma = Poly([y]) if self.leading_coefficient is None else Poly([rational(self.leading_coefficient), y])
        return sigma.left_shift(self.scale.leading_order)

    def collapsed(self, floor: int) -> "BranchClass":
        """Return the same branches, with all levels from `floor` on filed under the lowest of them."""
        moments = {name: _collapsed(by_level, floor) for name, by_level in self.moments.items()}
        return replace(self, moments=moments)


def identify(classes: Mapping[int, BranchClass]) -> list[str]:
    """Describe these classes and their ranks, for the identifier of a task."""
    return [f"{rank} {int(one.scale)} {one.leading_coefficient} {one.first_level}" for rank, one in classes.items()]


class MessageDistribution:
    """The branches found so far, by scale and level. Those with S = 0, which are blocked down, are left out."""

    def __init__(self, up_leg: Poly, order: int) -> None:
        """Start from the leg that is blocked up, which has level 1 and S = 1."""
        self._up_leg = Moments.of_branches([up_leg.right_shift(1)], [ZERO], terms=max(1, order - 1))
        self._groups: dict[MessageScale, dict[int, BranchGroup]] = {scale: {} for scale in MessageScale}
        self._pooled: dict[int, MergedBranches] = {}

    def add(self, level: int, scale: MessageScale, group: BranchGroup) -> None:
        """Record the branches of one level and scale. Levels must come in rising order."""
        if not group:
            return
        self._groups[scale][level] = group
        if scale is MessageScale.ORDER_X:
            self._pooled[level] = _pooled(group)

    def classes(
        self, scale: MessageScale, weight_names: list[BranchWeight], terms: int, *, pooled: bool
    ) -> list[BranchClass]:
        """Return the classes of one scale with the named weights, to at most `terms` terms, by rising first level.

        With `pooled`, the messages of order x form a single class.
        """
        groups: Mapping[int, Mapping[Any, MergedBranches]] = self._groups[scale]
        if scale is MessageScale.ORDER_X and pooled:
            groups = {level: {None: by_weight} for level, by_weight in self._pooled.items()}
        collected: dict[Fraction | None, BranchClass] = {}
        for level, group in groups.items():
            for leading_coefficient, by_weight in group.items():
                if leading_coefficient not in collected:
                    collected[leading_coefficient] = BranchClass(scale, leading_coefficient, level, {})
                moments = collected[leading_coefficient].moments
                for name in weight_names:
                    if name in by_weight:
                        moments.setdefault(name, {})[level] = by_weight[name].truncated(terms)
        if scale is MessageScale.ORDER_X:
            return list(collected.values())
        # The up leg has S = 1 exactly and needs one node only, so it is kept apart from the other S = 1 + O(x).
        up_leg = BranchClass(scale, Fraction(1), 1, {BranchWeight.W: {1: self._up_leg.truncated(terms)}})
        return [up_leg, *collected.values()]


def _collapsed(by_level: dict[int, Moments], floor: int) -> dict[int, Moments]:
    """Add the moments of all levels from `floor` on to those of the lowest of them, each with its power of x."""
    collected: dict[int, Moments] = {}
    lowest = None
    for level, moments in by_level.items():
        if lowest is None:
            collected[level] = moments
            lowest = level if level >= floor else None
        else:
            collected[lowest] += moments.shifted(level - lowest)
    return collected


def _pooled(group: BranchGroup) -> MergedBranches:
    """Merge a group with messages S = x·σ across its leading coefficients, by taking the moments of σ itself."""
    pooled: BranchGroup = {}
    for leading_coefficient, by_weight in group.items():
        a = rational(leading_coefficient)
        accumulate(pooled, Fraction(0), {name: moments.of_sigma(a) for name, moments in by_weight.items()})
    return pooled[Fraction(0)]
