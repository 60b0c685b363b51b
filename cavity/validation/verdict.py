"""Comparisons of a value with a reference, and the verdict on a list of them."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import groupby

from cavity.validation.plots import Residual, draw_residuals
from famsym.io import PathLike
from famsym.results import plotting, style
from famsym.results.estimate import Estimate
from famsym.results.result import Result
from famsym.results.serialization import FloatOrInfinity, Json
from famsym.results.table import Cell, Table, in_markdown, shown

PASSED, FAILED, NOT_CHECKED = "passed", "failed", "not checked"
POWER = 0.25
"""A comparison counts if the error allowed is below this fraction of the effect that it tests."""

_PRINTED_COLUMNS = ("observable", "value", "reference", "apart", "verdict", "allowed")
_ROUNDING_ULPS = 4  # Two exact values can differ by the rounding of a few operations.


@dataclass(frozen=True)
class Comparison:
    """One comparison of a value with a reference, which is one row of a verdict.

    `what` names the two things that are compared, and `budget` splits the difference allowed by its source. In `check`,
    `layer` is the part of the user's solver that the row tests.
    """

    what: str
    observable: str
    status: str
    p: float | None = None
    value: Estimate | None = None
    reference: Estimate | None = None
    budget: dict[str, FloatOrInfinity] = field(default_factory=dict)
    note: str = ""
    layer: str = ""

    _derived_keys = ("difference", "allowed")

    def __post_init__(self) -> None:
        if self.status not in (PASSED, FAILED, NOT_CHECKED):
            raise ValueError(f"{self.status!r:.40} is no status")

    @property
    def allowed(self) -> float:
        """The largest difference that counts as agreement, which is the sum of the budget."""
        return sum(self.budget.values())

    @property
    def difference(self) -> float | None:
        """The value minus the reference, or None if either is missing."""
        if self.value is None or self.reference is None:
            return None
        return self.value.value - self.reference.value


def compare(
    what: str,
    observable: str,
    p: float | None,
    value: Estimate,
    reference: Estimate,
    budget: dict[str, float],
    limit: float,
    layer: str = "",
) -> Comparison:
    """Compare a value with a reference, allowing a difference up to the sum of `budget`.

    An agreement passes only if no more than `limit` was allowed. Otherwise it could hardly have failed, and is reported
    as not checked.
    """
    budget = {source: float(size) for source, size in budget.items() if size}
    allowed, note = sum(budget.values()), ""
    if not abs(value.value - reference.value) <= allowed + _ROUNDING_ULPS * math.ulp(reference.value):
        status = FAILED
    elif allowed > limit:
        status, note = NOT_CHECKED, "the error allowed is too large to tell"
    else:
        status = PASSED
    return Comparison(what, observable, status, p, value, reference, budget, note, str(layer))


def counts_of(comparisons: Iterable[Comparison]) -> str:
    """Count the comparisons of each status that occurs, as in `3 passed, 1 failed`."""
    counts = Counter(comparison.status for comparison in comparisons)
    return ", ".join(f"{counts[status]} {status}" for status in (PASSED, FAILED, NOT_CHECKED) if counts[status])


@dataclass(frozen=True, repr=False)
class Verdict(Result):
    """The outcome of `validate` or `check`. It is true if some comparisons passed and none failed.

    Attributes
    ----------
    passed : bool
        The same as the truth value.
    comparisons : tuple of Comparison
        Each has its `observable`, `value` and `reference`, the difference `allowed`, and a `status`: `"passed"`,
        `"failed"` or `"not checked"`.
    notes : tuple of str
        Remarks on the comparisons. After `check`, they hold the diagnosis.
    read : tuple of str
        After `check`, a line on what was read from each source.
    causes : tuple of str
        After `check`, the names of the known bugs that reproduce the wrong numbers. It is empty if none does, or if
        nothing is wrong.

    Examples
    --------
    >>> import cavity
    >>> cavity.check(4, 2, {"p": [0.9], "P": [0.5]}).passed
    False
    """

    kind = "verdict"
    _derived_keys = ("passed",)
    comparisons: tuple[Comparison, ...]
    notes: tuple[str, ...] = ()
    read: tuple[str, ...] = ()
    causes: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether some comparisons passed and none failed."""
        return self._outcome() == PASSED

    def __bool__(self) -> bool:
        return self.passed

    def _outcome(self) -> str:
        statuses = {comparison.status for comparison in self.comparisons}
        return next((status for status in (FAILED, PASSED) if status in statuses), NOT_CHECKED)

    def _brief(self) -> str:
        counts = Counter(comparison.status for comparison in self.comparisons)
        return ", ".join(f"{counts[status]} {status}" for status in (PASSED, FAILED, NOT_CHECKED))

    def _conclusion(self) -> str:
        return f"{self._outcome().upper()} for {self.model}: {self._brief()}"

    def _table(self) -> Table:
        rows = [
            (c.what, c.p, c.observable, c.value, c.reference, c.difference, c.allowed, c.status, c.note)
            for c in self.comparisons
        ]
        return Table(("what", "p", "observable", "value", "reference", "difference", "allowed", "status", "note"), rows)

    def _text(self) -> str:
        """One table, so that the columns line up, with a title above each group of rows."""
        head, *body = str(Table(_PRINTED_COLUMNS, list(map(_printed_row, self.comparisons)))).split("\n")
        lines = [*(f"read {shown(line)}" for line in self.read), f"  {head}"]
        rows = iter(body)
        for title, group in groupby(self.comparisons, _title):
            lines += [title, *(f"  {next(rows)}" for _ in group)]
        return "\n".join([*lines, "", *(f"note: {shown(note)}" for note in self.notes), self._conclusion()])

    def _markdown(self) -> str:
        read = [f"Read {in_markdown(line)}" for line in self.read]
        notes = [Table(["notes"], [[note] for note in self.notes]).markdown()] if self.notes else []
        table = Table(("what", *_PRINTED_COLUMNS), [(_title(c), *_printed_row(c)) for c in self.comparisons])
        return "\n\n".join([*read, table.markdown(), *notes, f"**{self._conclusion()}**"])

    def plot(
        self, path: PathLike | None = None, *, ax: plotting.Target = None, show: plotting.Show = None
    ) -> plotting.Drawn:
        """Draw the residuals of each observable against p, with the difference allowed as the error bar.

        An overview has every residual in units of the difference allowed. It stands in for the panels that would have
        only a few points, and for comparisons that have no p, such as those of a series.

        Parameters
        ----------
        path : path, optional
            The file to write. Its suffix gives the format.
        ax : matplotlib Axes or a list of them, optional
            The axes to draw on. With neither argument, a pyplot figure is made.
        show : str or list of str, optional
            The panels: names of observables, such as `"q,s"`, and `overview`.

        Returns
        -------
        matplotlib Axes, or several
            The axes that were drawn on.
        """
        residuals = [
            Residual(c.observable, c.p, Estimate(c.difference, c.allowed), c.status)
            for c in self.comparisons
            if c.difference is not None and math.isfinite(c.difference + c.allowed)
        ]
        title = f"{style.model_title(*self.model.arguments)}\n{self._outcome().upper()}: {self._brief()}"
        return draw_residuals(residuals, title, show, path, ax)

    def _require_consistent(self, data: Json) -> None:
        if self.passed != data["passed"]:
            raise ValueError("the verdict does not follow from its comparisons")


def _title(comparison: Comparison) -> str:
    return comparison.what if comparison.p is None else f"{comparison.what}, p = {comparison.p:.8g}"


def _printed_row(c: Comparison) -> list[Cell]:
    sources = " + ".join(f"{size:.1e} {name}" for name, size in c.budget.items() if size >= c.allowed / 100)
    apart = None if c.difference is None else f"{c.difference:+.1e}"
    status = c.status.upper() if c.status == FAILED else c.status
    return [c.observable, c.value, c.reference, apart, status, "; ".join(filter(None, [sources, c.note]))]
