"""Comparisons of a value with a reference, and the verdict on a list of them."""

import math
from collections import Counter
from dataclasses import dataclass, field
from itertools import groupby
from typing import Self

from famsym.files import PathLike
from famsym.model import Model
from famsym.results import plotting
from famsym.results.estimate import Estimate
from famsym.results.result import Json, Provenance, Result, decode_estimate
from famsym.results.table import Table

PASSED, FAILED, NOT_CHECKED = "passed", "failed", "not checked"


@dataclass(frozen=True)
class Comparison:
    """One row. `budget` splits the difference allowed by its source; `what` says which two things meet."""

    what: str
    observable: str
    status: str
    p: float | None = None
    value: Estimate | None = None
    reference: Estimate | None = None
    budget: dict[str, float] = field(default_factory=dict)
    note: str = ""

    @property
    def allowed(self) -> float:
        return sum(self.budget.values())

    @property
    def difference(self) -> float | None:
        return self.value.value - self.reference.value if self.value and self.reference else None


def compare(
    what: str, observable: str, p: float, value: Estimate, reference: Estimate, budget: dict[str, float], limit: float
) -> Comparison:
    """An agreement counts only if less than `limit` was allowed: a check that cannot fail is no check."""
    budget = {source: float(size) for source, size in budget.items() if size}
    allowed, note = sum(budget.values()), ""
    if not abs(value.value - reference.value) <= allowed + 4 * math.ulp(reference.value):
        status = FAILED
    elif allowed > limit:
        status, note = NOT_CHECKED, "the error allowed is too large to tell"
    else:
        status = PASSED
    return Comparison(what, observable, status, p, value, reference, budget, note)


@dataclass(frozen=True)
class Verdict(Result):
    """`comparisons`, and `notes` on them. It has `passed`, and is true, if some passed and none failed."""

    kind = "verdict"
    comparisons: tuple[Comparison, ...]
    notes: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        statuses = {comparison.status for comparison in self.comparisons}
        return PASSED in statuses and FAILED not in statuses

    def __bool__(self) -> bool:
        return self.passed

    def _table(self) -> Table:
        rows = [
            (c.what, c.p, c.observable, c.value, c.reference, c.difference, c.allowed, c.status, c.note)
            for c in self.comparisons
        ]
        return Table(("what", "p", "observable", "value", "reference", "difference", "allowed", "status", "note"), rows)

    def __str__(self) -> str:
        rows = []
        for c in self.comparisons:
            sources = " + ".join(f"{size:.1e} {name}" for name, size in c.budget.items() if size >= c.allowed / 100)
            apart = None if c.difference is None else f"{c.difference:+.1e}"
            status = c.status.upper() if c.status == FAILED else c.status
            rows.append([c.observable, c.value, c.reference, apart, status, "; ".join(filter(None, [sources, c.note]))])
        head, *body = str(Table(("observable", "value", "reference", "apart", "verdict", "allowed"), rows)).split("\n")
        lines = [f"  {head}"]
        for (what, p), group in groupby(zip(self.comparisons, body, strict=True), lambda row: (row[0].what, row[0].p)):
            lines += [what if p is None else f"{what}, p = {p:.8g}", *(f"  {line}" for _, line in group)]
        return "\n".join([*lines, "", *(f"note: {note}" for note in self.notes), self._conclusion()])

    def _conclusion(self) -> str:
        counts = Counter(comparison.status for comparison in self.comparisons)
        tally = ", ".join(f"{counts[status]} {status}" for status in (PASSED, FAILED, NOT_CHECKED))
        return f"{'PASSED' if self.passed else 'FAILED'} for {self.model}: {tally}"

    def _repr_markdown_(self) -> str:
        notes = [Table(["notes"], [[note] for note in self.notes]).markdown()] if self.notes else []
        return "\n\n".join([self._table().markdown(), *notes, f"**{self._conclusion()}**"])

    def plot(self, path: PathLike) -> None:
        """Draw the residuals of each observable against p, with the difference allowed as the bar."""
        drawn: dict[str, list[Comparison]] = {}
        for c in self.comparisons:
            if c.p is not None and c.difference is not None and math.isfinite(c.difference + c.allowed):
                drawn.setdefault(c.observable, []).append(c)
        with plotting.figure(path, panels=max(1, len(drawn))) as panels:
            panels[0].set_title(self._conclusion(), fontsize=8)
            for axes, (name, rows) in zip(panels, drawn.items(), strict=False):
                axes.axhline(0, color="grey", linewidth=0.6)
                for status, marker, colour in ((PASSED, "o", "C0"), (FAILED, "x", "C1"), (NOT_CHECKED, "s", "grey")):
                    if some := [c for c in rows if c.status == status]:
                        residuals = [Estimate(c.difference or 0, c.allowed) for c in some]
                        plotting.draw(axes, [c.p or 0 for c in some], residuals, marker, color=colour, label=status)
                axes.set(xlabel="$p$", ylabel=f"{plotting.LABELS.get(name, name)}: value $-$ reference")
                axes.legend()

    def _encode(self) -> Json:
        rows = [vars(c) | {"difference": c.difference, "allowed": c.allowed} for c in self.comparisons]
        return {"passed": self.passed, "comparisons": rows, "notes": self.notes}

    @classmethod
    def _decode(cls, data: Json, provenance: Provenance) -> Self:
        comparisons = (
            Comparison(
                row["what"],
                row["observable"],
                row["status"],
                row["p"],
                row["value"] and decode_estimate(row["value"]),
                row["reference"] and decode_estimate(row["reference"]),
                {source: math.inf if size is None else size for source, size in row["budget"].items()},
                row["note"],
            )
            for row in data["comparisons"]
        )
        return cls(Model(**data["model"]), provenance, tuple(comparisons), tuple(data["notes"]))
