"""The members of a user's population, as they were printed.

The distribution of R has atoms, so a little rounding moves much weight past a given value. Each member therefore stands
for the whole interval of values that would be printed as it is.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from cavity.checking.inputs.points import GivenPoint
from cavity.checking.inputs.tables import Digits
from cavity.checking.reference import exact_percolation

FEWEST_MEMBERS = 50
"""Fewer members than this are not treated as a distribution."""
SAME = 1e-9
"""Two members that are closer than this are at the same atom."""
BLOCKED = {"eta": {1: "P"}, "mu": {1: "D"}, "R": {1: "D"}, "m": {-1: "blocked_down", 1: "blocked_up"}}
"""For each kind of member: the values that mark a blocked one, and the name of the probability of each."""

_RESOLUTION = 1e-3  # This fraction of the distance to the end of the range is allowed, since p itself may be rounded.
_SINGLE_PRECISION = 1e-5  # the accuracy that a float32 keeps in a formula that cancels


@dataclass(frozen=True, eq=False)
class Members:
    """One column of a population. `kind` is R, m, eta or mu. A value may err by `tolerance`, besides its rounding."""

    kind: str
    values: np.ndarray
    tolerance: float = 0.0

    def __len__(self) -> int:
        return len(self.values)

    @property
    def are_indicators(self) -> bool:
        """Whether the values are those of η or μ, which are 0 or 1."""
        return self.kind in ("eta", "mu")

    @property
    def _lowest(self) -> int:
        return -1 if self.kind == "m" else 0

    def thinned(self, most: int) -> Self:
        """Return evenly spaced members, at `most` so many."""
        return replace(self, values=self.values[:: -(-len(self) // most) or 1])

    def out_of_range(self) -> str:
        """Say which members are out of range. The text is empty if none is."""
        if self.are_indicators:
            allowed, in_range = "0 or 1", np.isin(self.values, (0, 1))
        else:
            allowed = f"in [{self._lowest}, 1]"
            in_range = (self.values >= self._lowest - _SINGLE_PRECISION) & (self.values <= 1 + _SINGLE_PRECISION)
        outside = self.values[~in_range]
        return f"{len(outside):,} of the members are not {allowed}, such as {outside[0]:.6g}" if len(outside) else ""

    def fraction_at(self, end: int) -> float:
        """Return the fraction of the members that equal `end`, which is 1 or −1."""
        return float(np.mean(end * self.values >= 1 - SAME))

    @cached_property
    def is_free(self) -> np.ndarray:
        """For each member, whether its value is not that of a blocked one."""
        return np.abs(self.values) < 1 - SAME

    @cached_property
    def free(self) -> np.ndarray:
        """The values of the free members, sorted."""
        return np.sort(self.values[self.is_free])

    @cached_property
    def _digits(self) -> Digits:
        return Digits.of(self.values)

    def uncertainty(self, values: np.ndarray) -> np.ndarray:
        """Return how far the true value may be from each of these, if they were printed as the members are."""
        to_an_end = np.abs(np.minimum(values - self._lowest, 1 - values))
        return np.maximum(self._digits.rounding(values), self.tolerance) + _RESOLUTION * to_an_end + _SINGLE_PRECISION

    @property
    def rounding_at_ends(self) -> float:
        """How close to ±1 a free member must be to be printed as a blocked one."""
        return 0.0 if self.are_indicators else float(self._digits.rounding(np.ones(1))[0])

    def hidden_at(self, end: int, expected: np.ndarray) -> float:
        """Return the fraction of the `expected` members that are free, but would be printed here as `end`."""
        distance = np.abs(expected - end)
        return float(np.mean((distance > SAME) & (distance <= self.rounding_at_ends + SAME)))


@dataclass(frozen=True, eq=False)
class Population:
    """One column of members at a state point. They stem from a population of `size`, which sets their noise."""

    members: Members
    point: GivenPoint
    size: int

    @classmethod
    def of(cls, members: Members, point: GivenPoint) -> Self:
        """Place the members. p = 0.888 may be in the liquid, or be p_c cut short: the blocked fraction tells which."""
        if point.critical and len(members):
            end, name = next(iter(BLOCKED[members.kind].items()))
            blocked = members.fraction_at(end)
            nearer = min(point.critical, point.at, key=lambda at: abs(exact_percolation(at)[name] - blocked))
            point = replace(point, at=nearer)
        return cls(members, point, len(members))

    @property
    def kind(self) -> str:
        """The name of the column: R, m, eta or mu."""
        return self.members.kind

    @property
    def kinds(self) -> tuple[str, ...]:
        """The same, in the form that a `JointPopulation` has."""
        return (self.kind,)

    def thinned(self, most: int) -> Self:
        """Return the population with at `most` so many members."""
        members = self.members.thinned(most)
        return replace(self, members=members, size=min(self.size, len(members)))


@dataclass(frozen=True, eq=False)
class JointPopulation:
    """Two or three of the columns eta, mu and R, in which each row is one message."""

    columns: dict[str, Members]
    point: GivenPoint
    size: int

    @property
    def kinds(self) -> tuple[str, ...]:
        """The names of its columns."""
        return tuple(self.columns)

    def thinned(self, most: int) -> Self:
        """Return the population with at `most` so many members."""
        columns = {kind: members.thinned(most) for kind, members in self.columns.items()}
        return replace(self, columns=columns, size=len(columns[self.kinds[0]]))

    @classmethod
    def of(cls, columns: Mapping[str, np.ma.MaskedArray], point: GivenPoint, tolerance: float) -> Self | None:
        """Keep the complete rows. Return None if they are too few, or if there is only one of the three columns."""
        kinds = [kind for kind in ("eta", "mu", "R") if kind in columns]
        if len(kinds) < 2:
            return None
        complete = ~np.any([np.ma.getmaskarray(columns[kind]) for kind in kinds], axis=0)
        members = {kind: Members(kind, columns[kind].data[complete], tolerance) for kind in kinds}
        first = Population.of(members[kinds[0]], point)
        # A column that is out of range fails by itself.
        is_usable = first.size >= FEWEST_MEMBERS and not any(column.out_of_range() for column in members.values())
        return cls(members, first.point, first.size) if is_usable else None


AnyPopulation = Population | JointPopulation
