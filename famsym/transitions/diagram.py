"""What `bootstrap` returns when a fraction is a symbol: the lines p_c(r), and the points where they end."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import sympy as sp

from famsym.errors import counted, require_int
from famsym.io import PathLike
from famsym.results import plotting
from famsym.results.result import Provenance, Result
from famsym.results.serialization import converter
from famsym.results.table import Cell, Table
from famsym.symbolic.mixture import Mixture
from famsym.transitions import tracing
from famsym.transitions.tracing import Line, SpecialPoint

if TYPE_CHECKING:
    import pandas

MAX_DIGITS = 50
MAX_DEGREE = 60
MAX_POISSON_MEAN = 20


@dataclass(frozen=True, repr=False)
class PhaseDiagram(Result):
    """The transitions of a mixture, for all values of its symbol strictly between its limits.

    Attributes
    ----------
    lines
        The lines of transitions: their `kind`, their ends, and `p_c` as a SymPy expression where it has one.
    points
        Where lines meet or end below p = 1: their `kind`, and `r`, `p` and `P`, each with its `decimal` and `exact`.
    """

    kind = "bootstrap"
    model: Mixture  # type: ignore[assignment]
    lines: tuple[Line, ...]
    points: tuple[SpecialPoint, ...]

    def plot(self, path: PathLike | None = None, *, ax: plotting.Target = None) -> plotting.Drawn:
        """p_c against the symbol. Jumps are solid lines, and continuous transitions dashed ones."""
        traces, labelled = [], set()
        for line in self.lines:
            rs, ps = [float(r) for r, _ in line.curve], [float(p) for _, p in line.curve]
            style = "C0-" if line.kind == "discontinuous" else "C1--"
            traces.append(plotting.exact_trace("" if line.kind in labelled else line.kind, rs, ps, style))
            labelled.add(line.kind)
        for point, marker in zip(self.points, "osD^v" * len(self.points), strict=False):
            traces.append(plotting.exact_trace(point.kind, [float(point.r)], [float(point.p)], f"k{marker}"))
        settings = {"title": str(self.model), "xlim": tuple(map(float, self.model.limits()))}
        return plotting.draw_panels(
            [plotting.Panel(f"${sp.latex(self.model.symbol)}$", "$p_c$", traces, settings)], path, ax=ax
        )

    def to_pandas(self) -> "pandas.DataFrame":
        return with_numbers(self._exported()).data_frame()

    def _table(self) -> Table:
        rows = [(k, line.kind, r, p) for k, line in enumerate(self.lines, 1) for r, p in line.curve]
        return Table(("line", "kind", str(self.model.symbol), "p_c"), rows)

    def _tables(self) -> Iterator[Table]:
        r = str(self.model.symbol)
        rows = [(line.kind, str(line.start), str(line.stop), self._formula(line)) for line in self.lines]
        low, high = self.model.limits()
        yield Table(("line", f"from {r}", f"to {r}", "exact"), rows or [("none", str(low), str(high), None)])
        if self.points:
            rows = [(point.kind, str(point.r), str(point.p), str(point.P)) for point in self.points]
            yield Table(("point", r, "p", "P"), rows)

    def _formula(self, line: Line) -> str:
        if line.formula:
            return f"p_c = {line.formula}"
        if line.parametric:
            return "{} = {}, p_c = {}, with P = P_c".format(self.model.symbol, *line.parametric)
        return "see the JSON or the CSV for values"

    def _text(self) -> str:
        return "\n\n".join(map(str, self._tables()))

    def _markdown(self) -> str:
        return "\n\n".join(table.markdown() for table in self._tables())

    def _brief(self) -> str:
        return counted(len(self.lines), "line")


converter.register_unstructure_hook(Mixture, Mixture.to_dict)
converter.register_structure_hook(Mixture, lambda tree, _: Mixture.read(*tree["arguments"]))


def phase_diagram(mixture: Mixture, digits: int) -> PhaseDiagram:
    digits = require_int("digits, for a phase diagram,", digits, 1, MAX_DIGITS)
    if mixture.poisson:
        require_int("the mean degree, for a phase diagram,", int(sp.ceiling(mixture.poisson)), 1, MAX_POISSON_MEAN)
    else:
        require_int("z, for a phase diagram,", max(mixture.degrees), 1, MAX_DEGREE)
    tracer = tracing.Tracer(mixture, digits)
    return PhaseDiagram(mixture, Provenance({"digits": digits}), tracer.lines(), tracer.points())


def with_numbers(table: Table) -> Table:
    """Decimal strings become floats, except in the column of exact forms."""

    def number(column: str, cell: Cell) -> Cell:
        try:
            return float(cell) if isinstance(cell, str) and column != "exact" else cell
        except ValueError:
            return cell

    return Table(table.columns, [list(map(number, table.columns, row)) for row in table.rows])
