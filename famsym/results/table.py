"""A table of results, as aligned text, Markdown, CSV or a pandas DataFrame."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from famsym.errors import InputError
from famsym.results.estimate import Estimate

if TYPE_CHECKING:
    import pandas

Cell = str | int | float | Estimate | None

_STARTS_A_FORMULA = re.compile(r"[=+\-@\t\r]")
_NEGATIVE_NUMBER = re.compile(r"-[\d./]+(e[-+]?\d+)?")


class LongDecimal(float):
    """A number that CSV holds with more `digits` than a float has. Everywhere else it acts as its float."""

    digits: str

    def __new__(cls, digits: str) -> "LongDecimal":
        number = super().__new__(cls, digits)
        number.digits = digits
        return number


@dataclass(frozen=True)
class Table:
    """Named columns and rows of cells. A cell that is None is empty."""

    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]

    def __str__(self) -> str:
        # Laid out here because terminal-aware tables cut long numbers to fit.
        lines = [list(self.columns), *([shown(cell) for cell in row] for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)

    def markdown(self) -> str:
        """Write the table in Markdown."""

        def line(cells: Sequence[Cell]) -> str:
            return "| " + " | ".join(map(in_markdown, cells)) + " |"

        rule = "|" + "---|" * len(self.columns)
        return "\n".join([line(self.columns), rule, *map(line, self.rows)])

    def csv(self) -> str:
        """Write the table as CSV, at full precision. A column of estimates becomes NAME and NAME_error."""
        columns = self._split_columns(all_digits=True)
        out = io.StringIO()
        writer = csv.writer(out, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(map(_escape_formula, row) for row in zip(*columns.values(), strict=True))
        return out.getvalue()

    def data_frame(self) -> "pandas.DataFrame":
        """Return the columns of the CSV as a pandas DataFrame."""
        try:
            import pandas
        except ImportError:
            raise InputError("a DataFrame needs pandas; install it with: pip install pandas") from None
        return pandas.DataFrame(self._split_columns(all_digits=False))

    def with_column(self, name: str, cells: Sequence[Cell]) -> "Table":
        """Return a copy of the table with one more column, at the right."""
        return Table([*self.columns, name], [[*row, cell] for row, cell in zip(self.rows, cells, strict=True)])

    def _split_columns(self, all_digits: bool) -> dict[str, list[Cell]]:
        """Return the cells by column, with each column of estimates split into values and errors."""

        def value(cell: Cell) -> Cell:
            if isinstance(cell, LongDecimal):
                return cell.digits if all_digits else float(cell)
            if not isinstance(cell, Estimate):
                return cell
            return cell.decimal if all_digits and cell.decimal is not None else cell.value

        columns = {}
        for k, name in enumerate(self.columns):
            cells = [row[k] for row in self.rows]
            columns[name] = list(map(value, cells))
            if any(isinstance(cell, Estimate) for cell in cells):
                columns[f"{name}_error"] = [cell.error if isinstance(cell, Estimate) else None for cell in cells]
        return columns


def shown(cell: Cell) -> str:
    """Write a cell on one line, with any control characters spelled out."""
    if isinstance(cell, float):
        return f"{cell:.15g}"
    text = "" if cell is None else str(cell)
    return text if text.isprintable() else repr(text)[1:-1]


def in_markdown(cell: Cell) -> str:
    """Write a cell with the characters escaped that Markdown would interpret."""
    return re.sub(r"([\\|<*`$\[])", r"\\\1", shown(cell))


def _escape_formula(cell: Cell) -> Cell:
    """Put a quote before text that a spreadsheet would run as a formula."""
    if isinstance(cell, str) and _STARTS_A_FORMULA.match(cell) and not _NEGATIVE_NUMBER.fullmatch(cell):
        return "'" + cell
    return cell
