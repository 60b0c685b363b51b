"""The clusters of free spins, and how each is solved.

Given the blocked spins, clusters are independent. Messages are exact on a tree. A cluster with loops is enumerated
if it is small, and is otherwise left with what the messages give: the Bethe approximation.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cavity.graphs.free import FreePart

MAX_ENUMERATED = 22


@dataclass(frozen=True, eq=False)
class Clusters:
    """The number of spins, and of independent loops, in each cluster."""

    sizes: np.ndarray
    loops: np.ndarray

    @classmethod
    def of(cls, part: FreePart) -> Self:
        sizes = np.diff(part.starts)
        edges = np.diff(part.offsets[part.starts]) // 2
        return cls(sizes, loops=edges - sizes + 1)

    @property
    def enumerated(self) -> np.ndarray:
        return (self.loops > 0) & (self.sizes <= MAX_ENUMERATED)

    @property
    def approximated(self) -> np.ndarray:
        return (self.loops > 0) & ~self.enumerated

    def spins_of(self, chosen: np.ndarray) -> np.ndarray:
        """For each free spin, whether its cluster is among the chosen."""
        return np.repeat(chosen, self.sizes)
