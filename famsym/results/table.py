"""A table of results, as aligned text, Markdown or CSV."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass

from famsym.results.estimate import Estimate

Cell = str | int | float | Estimate | None


@dataclass(frozen=True)
class Table:
    """Named columns and rows of cells. A cell that is None is empty."""

    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]

    def __str__(self) -> str:
        # Laid out here because terminal-aware tables cut long numbers to fit.
        lines = [list(self.columns), *([_show(cell) for cell in row] for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)

    def markdown(self) -> str:
        def line(cells: Sequence[Cell]) -> str:
            return "| " + " | ".join(re.sub(r"([\\|<*`$\[])", r"\\\1", _show(c)) for c in cells) + " |"

        return "\n".join([line(self.columns), "|" + "---|" * len(self.columns), *map(line, self.rows)])

    def csv(self) -> str:
        """Numbers at full precision. A column of estimates becomes NAME and NAME_error."""
        paired = [any(isinstance(row[k], Estimate) for row in self.rows) for k in range(len(self.columns))]
        out = io.StringIO()
        writer = csv.writer(out, lineterminator="\n")
        writer.writerow(
            name + suffix
            for name, pair in zip(self.columns, paired, strict=True)
            for suffix in ("", "_error")[: 1 + pair]
        )
        for row in self.rows:
            writer.writerow(
                field for cell, pair in zip(row, paired, strict=True) for field in _fields(cell)[: 1 + pair]
            )
        return out.getvalue()


def _show(cell: Cell) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}"
    text = "" if cell is None else str(cell)
    return text if text.isprintable() else repr(text)[1:-1]


def _fields(cell: Cell) -> tuple[Cell, Cell]:
    if isinstance(cell, Estimate):
        return cell.value, cell.error
    # A spreadsheet would run such text as a formula; a plain signed number or fraction is harmless.
    if isinstance(cell, str) and re.match(r"[=+\-@\t\r]", cell) and not re.fullmatch(r"-[\d./]+(e[-+]?\d+)?", cell):
        return "'" + cell, None
    return cell, None
