"""The finished stages of a checkpoint of format 1. Each has the tuples, or the pairs, of exactly one level."""

from fractions import Fraction

from enumeration.algebra import format_1
from enumeration.merged.atoms import Mark, Moments
from enumeration.merged.growth import Growth
from enumeration.merged.pairs import PairSums, Sum
from famsym.running.run import Run

_MARKS = (Mark.W, Mark.Y, Mark.V2)


def adopt_growth(run: Run, stage: str) -> None:
    if (piece := run.format_1_total(stage)) is not None:
        saved = format_1.read(piece)
        group = {
            Fraction(lead): {mark: Moments(sums) for mark, sums in zip(_MARKS, moments, strict=True)}
            for lead, (moments, _atoms) in saved["cells"].items()
        }
        run.adopt_total(stage, Growth(group, saved["s"], looked_ahead=False))


def finished_pairs(run: Run) -> tuple[int, PairSums]:
    """The highest level whose pairs are done, and the sum up to it. These pieces stay in the checkpoint."""
    level, found = 1, PairSums()
    while (piece := run.format_1_total(f"pairs of level {level + 1}")) is not None:
        saved = format_1.read(piece)
        found.absorb(PairSums({Sum.UP_2: saved["overlap"]}, saved["s"]))
        level += 1
    return level, found
