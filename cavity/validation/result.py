"""The verdict of `validate`, printed as one screen that says what was compared with what."""

from dataclasses import dataclass, field, replace

from cavity.validation.verdict import PASSED, Comparison, Verdict, counts_of
from famsym.results.result import Result
from famsym.results.serialization import Json, saved
from famsym.results.table import Table, in_markdown, shown

# A comparison is saved under short names. These are the words for them.
_METHODS = {
    "merged": "the series by recursion",
    "cluster series": "the series by clusters",
    "series": "the exact series",
    "many digits": "the spectral solver, to many digits,",
    "spectral": "the spectral solver",
    "population": "population dynamics",
    "solver": "the solvers",
    "exact": "the closed form",
    "liquid": "the closed form",
    "u = 1 - 2p": "the identity u = 1 - 2p",
}
_SOURCES_OF_ERROR = {"nodes": "solver's error", "truncation": "truncation of the series"}
_HEADLINE = "1 - q"


@dataclass(frozen=True, repr=False)
class Validation(Verdict):
    """The `Verdict` of `validate`. It prints one number for each pair of methods, or all of them if `verbose`."""

    verbose: bool = field(default=False, compare=False, metadata=saved(omit=True))

    @classmethod
    def _class_for(cls, data: Json) -> type[Result]:
        return Verdict if "source" in data["provenance"]["parameters"] else cls  # `check` names what it read.

    def _in_words(self) -> Verdict:
        return Verdict(self.model, self.provenance, tuple(map(_in_words, self.comparisons)), self.notes)

    def _headlines(self) -> dict[str, list[Comparison]]:
        """For each pair of methods: a title with the counts, one comparison, and any other that did not pass."""
        pairs: dict[str, list[Comparison]] = {}
        for comparison in self._in_words().comparisons:
            pairs.setdefault(comparison.what, []).append(comparison)
        headlines = {}
        for what, rows in pairs.items():
            headline = next((row for row in rows if row.observable == _HEADLINE), rows[0])
            headlines[f"{what}: {counts_of(rows)}"] = [row for row in rows if row is headline or row.status != PASSED]
        return headlines

    def _text(self) -> str:
        if self.verbose:
            return self._in_words()._text()
        headlines = self._headlines()
        table = Table(("", "", "", ""), [_cells(row) for rows in headlines.values() for row in rows])
        aligned = iter(str(table).split("\n")[1:])
        lines = [f"famsym's methods for {self.model}, side by side. Digits in brackets are errors.", ""]
        for title, rows in headlines.items():
            lines += [title, *(f"    {next(aligned)}  {shown(row.note)}".rstrip() for row in rows)]
        return "\n".join([*lines, "", "With --verbose, every comparison is listed.", self._conclusion()])

    def _markdown(self) -> str:
        if self.verbose:
            return self._in_words()._markdown()
        rows = [(title, *_cells(row)[:3], row.note) for title, rows in self._headlines().items() for row in rows]
        table = Table(("comparison", "quantity", "first method", "second method", "note"), rows)
        return f"{table.markdown()}\n\n**{in_markdown(self._conclusion())}**"


def _in_words(comparison: Comparison) -> Comparison:
    """Spell out the methods, the observable and the sources of error of a comparison."""
    first, _, second = (_METHODS.get(name, name) for name in comparison.what.partition(" / "))
    what = f"{first.replace('quench to', 'Monte Carlo after a quench to')} against {second}"
    name, _, order = comparison.observable.partition(", order ")
    return replace(
        comparison,
        what=what[0].upper() + what[1:],
        observable=f"{name}, coefficient of δ^{order}" if order else name.replace("one_minus_q", _HEADLINE),
        p=None if order else comparison.p,
        budget={_SOURCES_OF_ERROR.get(source, source): size for source, size in comparison.budget.items()},
    )


def _cells(row: Comparison) -> tuple[str, str, str, str]:
    quantity = row.observable if row.p is None else f"{row.observable} at p = {row.p:.6g}"
    return quantity, shown(row.value), shown(row.reference), "" if row.status == PASSED else row.status.upper()
