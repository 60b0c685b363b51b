"""What all kinds of evidence share: the layers of a solver, and how a judgement is handed back."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Protocol

from cavity.checking.inputs.points import Place
from cavity.checking.reference import Move, Reference
from cavity.validation.verdict import FAILED, Comparison


class Layer(StrEnum):
    """Each layer builds on those before it. The series stands apart."""

    PERCOLATION = "percolation"
    LOCAL = "local function"
    LAW = "law"
    MEASUREMENT = "measurement"
    SERIES = "series"


@dataclass
class Judgement:
    """Comparisons, and notes that explain those that failed."""

    comparisons: list[Comparison] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add(self, other: "Judgement") -> None:
        self.comparisons += other.comparisons
        self.notes += other.notes


class Claim(Protocol):
    """Something said about one point: a row of values, or a population."""

    @property
    def place(self) -> Place: ...

    @property
    def kind(self) -> str:
        """A slip must explain all the claims of one kind."""

    def compare_percolation(self, reference: Reference, move: Move) -> Iterator[Comparison]:
        """The comparisons that are quick, since percolation alone decides them."""

    def compare(self, reference: Reference, move: Move) -> list[Comparison]: ...


def failures(comparisons: Iterable[Comparison]) -> list[Comparison]:
    return [comparison for comparison in comparisons if comparison.status == FAILED]


def known_slip(names: Iterable[str], slip: str) -> str:
    return f"the mismatch in {', '.join(dict.fromkeys(names))} fits a known slip: {slip}"
