"""Input tables: columns of equal length, named by what they mean. Files and arrays are both read into these."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from typing import Self

import numpy as np

from cavity.checking.inputs import headings
from famsym.errors import InputError
from famsym.io.cells import spread
from famsym.io.numbers import Number, parse_number
from famsym.results.estimate import Estimate

DEFAULT_TOLERANCE = 1e-8
"""The error allowed for a float in memory, whose digits nobody chose."""
DOUBLE_PRECISION = 1e-13
"""The relative accuracy that a float64 keeps after some arithmetic."""
ROUNDED_FROM = 5
"""A number with so many significant digits is taken as rounded: 0.925 was chosen, but 0.92414 was computed."""
_ROUNDINGS = 16  # A result in a short float, such as a float32, is taken to carry so many rounding errors.


@dataclass(frozen=True, eq=False)
class Column:
    """One column, with its heading as the user wrote it."""

    heading: str
    cells: Sequence[object] | np.ndarray

    @property
    def precision(self) -> float:
        """The relative error to expect from the type of the cells."""
        if isinstance(self.cells, np.ndarray) and self.cells.dtype.kind == "f":
            return max(DEFAULT_TOLERANCE, _ROUNDINGS * float(np.finfo(self.cells.dtype).eps))
        return DEFAULT_TOLERANCE if isinstance(self.cells[0], float | Estimate) else DOUBLE_PRECISION

    @property
    def could_count(self) -> bool:
        """Whether its numbers are whole and not negative, as those of z and f are."""
        numbers = (parse_number(as_text(self.cells[row])) for row in spread(range(len(self.cells))))
        return not any(number and (number.value < 0 or number.value % 1 > 0) for number in numbers)

    @cached_property
    def digits_if_rounded(self) -> "Digits | None":
        """How it was printed, if most of its numbers look computed and rounded, and not chosen."""
        texts = {as_text(self.cells[row]) for row in spread(range(len(self.cells)))}
        numbers = map(parse_number, texts)
        decimals = [number for number in numbers if number and number.rounding]
        if 2 * sum(number.significant >= ROUNDED_FROM for number in decimals) <= len(decimals):
            return None
        return Digits.of(np.array([number.value for number in decimals]))


@dataclass(frozen=True, eq=False)
class InputTable:
    """A table whose `columns` are keyed by their standard names, in their order.

    `unknown` has the other headings. `lines` has the line number of each row of a file, and is None for arrays.
    """

    origin: str
    columns: dict[str, Column]
    unknown: tuple[str, ...]
    lines: Sequence[int] | None = None

    @classmethod
    def of(cls, origin: str, columns: list[Column], lines: Sequence[int] | None = None, header: str = "") -> Self:
        """Give the columns their names. `header` says where the headings stand."""
        named: dict[str, Column] = {}
        unknown, before = [], None
        sigmas = [column for column in columns if column.heading in ("sigma", "σ")]
        for column in columns:
            name = headings.name_of(column.heading)
            if name == headings.BARE_ERROR or (len(sigmas) > 1 and column in sigmas):  # Σ would be there once.
                name = f"{before}_error" if before in headings.OBSERVABLES else None
            if name in ("z", "f") and not column.could_count:  # a free energy, say, and no parameter of the model
                name = None
            if name in named:
                option = ", or name the columns with --columns" if header else ""
                both = f"{named[name].heading!r} and {column.heading!r}"
                raise InputError(f"{origin}{header}: {both} both mean {name}; rename one{option}")
            if name is None:
                unknown.append(column.heading)
            else:
                named[name] = column
            before = name
        return cls(origin, named, tuple(unknown), lines)

    def __len__(self) -> int:
        return max((len(column.cells) for column in self.columns.values()), default=0)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def among(self, names: Sequence[str]) -> list[str]:
        """Return those of `names` that the table has, in the order of `names`."""
        return [name for name in names if name in self.columns]

    def renamed(self, old: str, new: str) -> Self:
        """Return the table with one column under another name."""
        return replace(self, columns={new if name == old else name: column for name, column in self.columns.items()})

    @property
    def advice_on_names(self) -> str:
        """The end of a refusal for a missing column of a file: the headings that are unknown, and how to name them."""
        unknown = f"; these headings are unknown: {', '.join(self.unknown):.80}" if self.unknown else ""
        return "" if self.lines is None else f"{unknown}; --columns gives a name to each column, as in --columns p,q"

    def label(self, row: int) -> str:
        """Name a row for messages: by its line in a file, or else by its number."""
        return f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"

    def refusal(self, row: int, cause: object) -> InputError:
        """Make the error for a bad row."""
        return InputError(f"{self.origin}, {self.label(row)}: {cause}")

    def text(self, name: str, row: int) -> str:
        """Return a cell as a file would have it. The text is empty if there is no such column."""
        return as_text(self.columns[name].cells[row]) if name in self else ""

    def number(self, name: str, row: int) -> Number | None:
        """Return a cell as a number, or None if it is empty."""
        text = self.text(name, row)
        if not text:
            return None
        number = parse_number(text)
        if number is None:
            raise self.refusal(row, f"{name} is {text!r:.40}, which is not a number")
        return number

    def whole(self, name: str, row: int) -> int | None:
        """Return a cell as a whole number, or None if it is empty."""
        number = self.number(name, row)
        if number is not None and not (number.value.is_integer() and number.value >= 0):
            raise self.refusal(row, f"{name} is {number.text:.40}, but must be a whole number, 0 or more")
        return None if number is None else int(number.value)

    def floats(self, name: str) -> np.ma.MaskedArray:
        """Return a whole column, with its empty cells masked."""
        cells = self.columns[name].cells
        if isinstance(cells, np.ndarray) and cells.dtype.kind == "f" and cells.itemsize < 8:
            cells = cells.astype(str)  # so that a float32 of 0.92 stays 0.92
        try:
            if isinstance(cells, np.ndarray) or None not in cells:
                return np.ma.array(np.array(cells, dtype=float), mask=False)
        except (TypeError, ValueError):
            pass  # Some cell is empty, or is spelled in another way than Python's.
        numbers = [self.number(name, row) for row in range(len(self))]
        values = [math.nan if number is None else number.value for number in numbers]
        return np.ma.array(values, mask=[number is None for number in numbers])


def as_text(cell: object) -> str:
    """Write a value from memory as a cell of a file."""
    if cell is None:
        return ""
    if isinstance(cell, Estimate):
        return f"{cell.value!r}±{cell.error!r}"
    if isinstance(cell, tuple | list) and len(cell) == 2:
        return "±".join(map(as_text, cell))
    if isinstance(cell, bool | np.bool_ | int):
        return str(Decimal(int(cell)))  # str() refuses a very long integer
    return (cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)).strip()


@dataclass(frozen=True)
class Digits:
    """How a whole column was printed: it has at most so many `decimals`, and so many `significant` digits.

    One cell cannot tell, since 0.5 may stand for 0.500000.
    """

    decimals: int
    significant: int

    @classmethod
    def of(cls, values: np.ndarray) -> Self:
        """Find the fewest digits that write all these values."""
        sizes = np.unique(np.abs(values[np.isfinite(values) & (values != 0)]))
        # Nobody prints a probability without decimals, so whole numbers are not rounded much.
        if _fewest_decimals(sizes) == 0:
            return cls(decimals=3, significant=3)
        return cls(_fewest_decimals(sizes), _fewest_decimals(sizes / 10.0 ** _leading_place(sizes)) + 1)

    def rounding(self, values: np.ndarray) -> np.ndarray:
        """Return half a unit of the last digit of each value."""
        sizes = np.abs(np.nan_to_num(values))
        # A probability that is printed as 1 was rounded up from 0.99….
        leading = np.where(sizes == 1, -1, _leading_place(np.maximum(sizes, 1e-300)))
        return 0.5 * 10.0 ** np.maximum(-self.decimals, leading - self.significant + 1)


def _leading_place(sizes: np.ndarray) -> np.ndarray:
    """Return the power of ten of the first digit of each number."""
    return np.floor(np.log10(sizes))


def _fewest_decimals(values: np.ndarray) -> int:
    """Return the fewest decimals that write all these values, or 16 if they have all the digits of a float."""
    enough = (k for k in range(16) if np.allclose(values, np.round(values, k), rtol=1e-14, atol=0))
    return next(enough, 16)
