"""The layers of a cavity solver, and the comparisons that test them."""

from collections.abc import Iterable
from enum import StrEnum

from cavity.validation.verdict import FAILED, Comparison


class Layer(StrEnum):
    """The parts of a solver, each built on those before it, with the series apart. The values are those of the JSON."""

    PERCOLATION = "percolation"
    LOCAL_FUNCTION = "local function"
    DISTRIBUTION = "law"
    MEASUREMENT = "measurement"
    SERIES = "series"

    @property
    def position(self) -> int:
        """The number of layers before this one."""
        return list(Layer).index(self)


def failures(comparisons: Iterable[Comparison]) -> list[Comparison]:
    """Return the comparisons that failed."""
    return [comparison for comparison in comparisons if comparison.status == FAILED]
