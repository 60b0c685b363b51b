"""Judging the rows of a user's table against the reference."""

import math
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from functools import cache
from statistics import NormalDist
from typing import Any

from cavity.ensemble.solution import solve
from cavity.points import Point
from cavity.validation.choices import critical_p
from cavity.validation.slips import SLIPS
from cavity.validation.tables import Record, parse_entry
from cavity.validation.verdict import FAILED, NOT_CHECKED, PASSED, Comparison, compare
from famsym import units
from famsym.model import Model
from famsym.results.estimate import Estimate

_COARSE = 0.04  # With more rounding than this, as in "1" or "0.9", only an exact value is evidence.


class Judge:
    def __init__(self, model: Model, tolerance: float | None, cells: int, options: dict[str, Any]) -> None:
        self.model, self.tolerance, self.options = model, tolerance, options
        # Four errors; more in a large table, so that an honest one fails by chance under 1 time in 200.
        self.sigmas = max(4, -NormalDist().inv_cdf(0.0025 / max(1, cells)))
        self._solve = cache(self._solve_anew)

    def _solve_anew(self, *arguments: tuple[str, Any]) -> Point:
        named: dict[str, Any] = dict(arguments)
        return solve(self.model.z, self.model.f, **named, **self.options).points[0]

    def reference(self, record: Record, at: Any) -> Point:
        return self._solve((record.unit, at), *record.dynamics.items())

    def _cells(self, record: Record, point: Point, ends: tuple[Point, ...] = ()) -> Iterator[Comparison]:
        for name, entry in record.entries.items():
            if entry is None or name not in point.observables:
                why = "the cell is empty" if entry is None else "it is not defined here"
                yield Comparison(record.label, name, NOT_CHECKED, point.p, note=why)
                continue
            value, reference = Estimate(entry.value, entry.error or 0), point[name]
            if not (math.isfinite(value.value) and 0 <= value.error < math.inf):
                why = (
                    "it is not a finite number"
                    if not math.isfinite(value.value)
                    else "its error is negative or not finite"
                )
                yield Comparison(record.label, name, FAILED, point.p, value, reference, note=why)
                continue
            noisy = point.method == "population"
            budget = {
                "statistical": self.sigmas * math.hypot(value.error, reference.error * noisy),
                "tolerance": self.tolerance or 0,
                "digits": entry.rounding * (self.tolerance is None or bool(entry.error)),
                f"digits of {record.unit}": max(
                    (abs(end[name].value - reference.value) for end in ends if name in end.observables), default=0
                ),
                "reference": reference.error * (not noisy),
            }
            coarse = budget["digits"] > _COARSE and not entry.error and abs(value.value - reference.value) > 1e-9
            yield compare(record.label, name, point.p, value, reference, budget, _COARSE if coarse else math.inf)

    def row(self, record: Record) -> list[Comparison]:
        """If the row fails as written, allow that its p, T or x was rounded for printing."""
        found = list(self._cells(record, self.reference(record, record.at)))
        written = parse_entry(record.at)
        if not _fails(found) or written is None or not math.isfinite(written.value):
            return found
        at, half = Fraction(repr(written.value)), Fraction(written.rounding)
        digits = len(Decimal(repr(written.value)).normalize().as_tuple().digits)
        if abs(at - units.from_p(record.unit, critical_p(self.model))) <= 2 * half + 1e-14:
            # Do not stretch the allowance across the jump.
            critical = [
                replace(c, note=c.note or "taken to mean p_c")
                for c in self._cells(record, self.reference(record, "pc"))
            ]
            return critical if digits >= 3 and not _fails(critical) else found
        if digits >= 5:
            ends = tuple(self.reference(record, at + side * half) for side in (-1, 1))
            return list(self._cells(record, self.reference(record, record.at), ends))
        return found

    def slips(self, records: list[Record], rows: list[list[Comparison]]) -> Iterator[str]:
        """The known slips that would explain all the failures of a column, in its first rows that fail."""
        failing = [(record, row) for record, row in zip(records, rows, strict=True) if _fails(row)][:4]
        for slip, (unit, mend) in SLIPS.items():
            explained: dict[str, bool] = {}
            for record, row in failing if unit in (None, records[0].unit) else []:
                try:
                    mended = self.row(mend(record))
                except (ArithmeticError, ValueError):
                    mended = row
                for before, after in zip(row, mended, strict=True):
                    if before.status == FAILED:
                        explained[before.observable] = explained.get(before.observable, True) and after.status == PASSED
            if names := [name for name, fits in explained.items() if fits]:
                yield f"the mismatch in {', '.join(names)} fits a known slip: {slip}"


def _fails(comparisons: list[Comparison]) -> bool:
    return any(comparison.status == FAILED for comparison in comparisons)
