"""The finished stages of a checkpoint of format 1. Its stages are ours, but their tasks are not."""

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
        run.adopt_total(stage, Growth(group, saved["s"]))


def adopt_pairs(run: Run, stage: str) -> None:
    if (piece := run.format_1_total(stage)) is not None:
        saved = format_1.read(piece)
        run.adopt_total(stage, PairSums({Sum.UP_2: saved["overlap"]}, saved["s"]))
