"""The members of a population as they were printed, and the gap between their law and another.

The law has atoms, so a little rounding moves much weight past a given value. Each member therefore stands for an
interval, and counts on whichever side suits it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cavity.checking.inputs.tables import Digits

_RESOLUTION = 1e-3  # of the distance to the end of the range, since p itself may be rounded
_FLOOR = 1e-5  # what single precision leaves of a formula that cancels
_SAME = 1e-9

BLOCKED = {"eta": {1: "P"}, "mu": {1: "D"}, "R": {1: "D"}, "m": {-1: "blocked_down", 1: "blocked_up"}}
"""For each kind of member: the values that mark a blocked one, and the share that has each."""


@dataclass(frozen=True, eq=False)
class Members:
    """`kind` is R, m, eta or mu. Each value may be off by the `tolerance`, besides its rounding."""

    kind: str
    values: np.ndarray
    tolerance: float = 0.0

    def __len__(self) -> int:
        return len(self.values)

    @property
    def are_marks(self) -> bool:
        return self.kind in ("eta", "mu")

    @property
    def _lowest(self) -> int:
        return -1 if self.kind == "m" else 0

    def strays(self) -> str:
        """Which members are out of range, in words; empty if none is."""
        if self.are_marks:
            allowed, is_sound = "0 or 1", np.isin(self.values, (0, 1))
        else:
            allowed = f"in [{self._lowest}, 1]"
            is_sound = (self.values >= self._lowest - _FLOOR) & (self.values <= 1 + _FLOOR)
        strays = self.values[~is_sound]
        return f"{len(strays):,} of the members are not {allowed}, such as {strays[0]:.6g}" if len(strays) else ""

    def share_at(self, end: int) -> float:
        return float(np.mean(end * self.values >= 1 - _SAME))

    @cached_property
    def free(self) -> np.ndarray:
        """Those that are not blocked, sorted."""
        return np.sort(self.values[np.abs(self.values) < 1 - _SAME])

    @cached_property
    def _digits(self) -> Digits:
        return Digits.of(self.values)

    def reach(self, values: np.ndarray) -> np.ndarray:
        """How far the true value may be from each of these, if they were printed as the members are."""
        to_an_end = np.minimum(values - self._lowest, 1 - values)
        return np.maximum(self._digits.rounding(values), self.tolerance) + _RESOLUTION * to_an_end + _FLOOR

    @property
    def rounding_at_ends(self) -> float:
        return 0.0 if self.are_marks else float(self._digits.rounding(np.ones(1))[0])

    def hidden_at(self, end: int, true: "Members") -> float:
        """The share of all `true` members that are free, but would be printed here as blocked."""
        return np.count_nonzero(np.abs(true.free - end) <= self.rounding_at_ends + _SAME) / len(true)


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
    def between(cls, theirs: np.ndarray, ours: np.ndarray, reach: np.ndarray | float = 2 * _SAME) -> "Gap":
        """`ours` is sorted. Each of theirs may lie anywhere within its `reach`."""
        quantiles = np.unique(np.quantile(ours, np.linspace(0, 1, 1001), method="nearest"))
        cuts = np.concatenate([quantiles + _SAME, quantiles - _SAME])  # on both sides of every atom

        def share_below(values: np.ndarray) -> np.ndarray:
            return np.searchsorted(values, cuts, side="right") / len(values)

        true = share_below(ours)
        closest = np.clip(true, share_below(np.sort(theirs + reach)), share_below(np.sort(theirs - reach)))
        worst = np.argmax(np.abs(closest - true))
        return cls(round(float(cuts[worst]), 8) + 0.0, float(closest[worst]), float(true[worst]))
