"""Tokenizing delimited text: cutting it into lines, and lines into cells.

Nothing here guesses; `famsym.io.layout` chooses the separator. What stands in double quotes or in brackets is never
cut, nor is `0.75 ± 0.01`. Every pattern takes a time linear in the length of its text.

A file may have 10⁷ lines, so lines and cells are kept in flat lists of strings. With an object for each line, Python's
garbage collector would take most of the time.
"""

import re
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from famsym.errors import InputError, counted
from famsym.io import PathLike
from famsym.io.numbers import CELL_ERROR

T = TypeVar("T")

_BRACKET_DEPTH = 4  # enough for a list of edges between the sites (x, y) of a lattice, with a dict of data
_LINES_QUOTED = 3  # in a summary, which must stay one line
_COLUMNS_NAMED = 6  # likewise
_QUOTED_LENGTH = 30  # characters of a line or a label in a message

_QUOTED = r'(?<![^\s,;|(\[{])"(?:[^"]|"")*+"'
_BRACKETED = r"[(\[{][^()\[\]{}]*+[)\]}]"
for _ in range(_BRACKET_DEPTH - 1):
    _BRACKETED = rf"[(\[{{](?:[^()\[\]{{}}]|{_BRACKETED})*+[)\]}}]"
_UNCUT = re.compile(rf"{_QUOTED}|{_BRACKETED}|(?<=[\d.])\s*+(?:±|\+/?-)\s*+(?=[\d.])")
_MAY_BE_UNCUT = re.compile(r'["(\[{±]|\+/?-')
_TUPLE = re.compile(rf"\s*+({_BRACKETED}),?\s*+")
_QUOTED_CELL_OR_COMMENT = re.compile(r'^[#%].*|(?<![^\n,;\t])"(?:[^"]|"")*+"(?![^\n,;\t])', re.MULTILINE)
_ITEM = re.compile(_BRACKETED)
_ITEMS = rf"\s*+(?:{_BRACKETED}[\s,]*+)"
_LIST = re.compile(rf"\s*+(?:[\[{{]{_ITEMS}++[\]}}]|\({_ITEMS}{{3,}}+\))\s*+")  # ((0, 0), (0, 1)) is one edge

_MAY_BE_SPECIAL = re.compile(r'[#%!/`=(\[{]|^(?:[\s,;|"+:─━_\]]|-\D|Name:)')
_NO_CONTENT = re.compile(r'(?:[\s,;|]|"")*+|"?sep=.?"?[,;\s]*+|```\w*+')  # also a spreadsheet's hint, a Markdown fence
# A rule drawn between rows, the end of a MATLAB matrix, and what pandas prints below a table.
_DECORATION = re.compile(
    r"(?:[\s|+:,;┼]*+[-=─━_]){2,}+[\s|+:,;]*+|\s*+\];?\s*+|\[\d++ rows x \d++ columns\]|Name: .*, dtype: \w++"
)
_COMMENT = rf"(?:(?!{CELL_ERROR})#|%|!(?=\s)|//)++"
_COMMENT_LINE = re.compile(rf'\s*+{_COMMENT}(.*)|"{_COMMENT}((?:[^"]|"")*+)"[\s,;]*+')  # spreadsheets quote and pad it
_REMARK = re.compile(rf"(?<=[\s,;])(?!{CELL_ERROR})#|(?<=\s)(?:%|!|//)\s")
_HASH_LABEL = re.compile(r"(?<![^\s,;|])#[^\s#,;|]")


class Separator(Enum):
    """What stands between cells, as a pattern. Where several fit a file equally well, the first is taken."""

    SEMICOLONS = ";"
    BARS = "|"
    TABS = "\t"
    COMMAS = ","
    SPACES = r"\s+"
    MIXED = r"\s*[,;]\s*|\s+"

    @property
    def shows_empty_cells(self) -> bool:
        """Whether two separators in a row enclose an empty cell. Two spaces do not."""
        return len(self.value) == 1

    def cut(self, text: str) -> list[str]:
        """The cells of a line, without their quotes and outer spaces."""
        pattern = self._value_
        if not _MAY_BE_UNCUT.search(text) and self is not Separator.MIXED:
            return list(map(str.strip, text.split(pattern))) if len(pattern) == 1 else text.split()
        text, pattern = (text, re.escape(pattern)) if self.shows_empty_cells else (text.strip(), pattern)
        cells, start = [], 0
        for gap in re.finditer(pattern, _masked(text)):
            cells.append(text[start : gap.start()])
            start = gap.end()
        return [_unquoted(cell.strip()) for cell in (*cells, text[start:])]


class Line(NamedTuple):
    """One line of a file. `text` lacks the mark of a comment, a remark at the end, and brackets around all of it."""

    number: int
    text: str
    is_comment: bool = False
    is_attached: bool = False
    """Whether no space follows the mark of the comment, so that it could be part of a label."""


@dataclass(frozen=True)
class Lines:
    """The lines of a file that hold anything: those that are no comments as two parallel lists, and the comments."""

    numbers: list[int] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)
    comments: list[Line] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.texts)

    def __getitem__(self, index: int) -> Line:
        return Line(self.numbers[index], self.texts[index])


@dataclass(frozen=True, eq=False)
class Rows:
    """Lines that were cut. Row k is on the line `numbers[k]`, and has the cells `cells[starts[k]:starts[k + 1]]`."""

    numbers: Sequence[int]
    cells: list[str]
    starts: np.ndarray

    @classmethod
    def of(cls, numbers: Sequence[int], rows: Iterable[list[str]]) -> "Rows":
        """Gather the cells of each line."""
        cells: list[str] = []
        starts = [0]
        for row in rows:
            cells += row
            starts.append(len(cells))
        return cls(numbers, cells, np.array(starts))

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, row: int) -> list[str]:
        row = range(len(self))[row]
        return self.cells[self.starts[row] : self.starts[row + 1]]

    @property
    def widths(self) -> np.ndarray:
        """The number of cells in each row."""
        return np.diff(self.starts)

    def below(self, count: int) -> "Rows":
        """The rows without the first `count`."""
        return Rows(self.numbers[count:], self.cells, self.starts[count:])

    def columns(self, indices: Iterable[int]) -> list[list[str]]:
        """These columns, counted from 0. A row that is too short has an empty cell in them."""
        widths, cells = self.widths, self.cells
        narrowest, widest = int(widths.min()), int(widths.max())
        if narrowest == widest:
            return [cells[self.starts[0] + k :: widest] if k < widest else [""] * len(self) for k in indices]
        starts = self.starts.tolist()
        return [[cells[start + k] if start + k < end else "" for start, end in pairwise(starts)] for k in indices]


def without_first_lines(text: str, count: int) -> str:
    """The text with its first `count` lines emptied, so that the others keep their numbers."""
    if not count:
        return text
    parts = text.split("\n", min(count, len(text)))
    return "\n" * (len(parts) - 1) + (parts[-1] if len(parts) > count else "")


def lines_of(text: str, hash_labels: bool = False) -> Lines:
    """Sort the lines of a text into comments and others, and leave out the empty ones.

    `#`, `%`, `!` and `//` start comments. With `hash_labels`, `#cat` is a cell, and `# cat` is still a comment.
    A line of decoration, such as `-----`, counts as an empty comment.
    If all the text is one list of lists, as Python or Mathematica print it, each of these counts as a line.
    """
    lines = Lines()
    for number, written in _list_items(text) if _LIST.fullmatch(text) else _numbered(text):
        content = written
        if _MAY_BE_SPECIAL.search(written):
            if _DECORATION.fullmatch(written):
                lines.comments.append(Line(number, "", is_comment=True))
                continue
            if hash_labels and _HASH_LABEL.search(written) and not re.match(r"\s*+#++\s", written):
                content = re.sub(r"\s#++\s.*", "", written)
            elif comment := _COMMENT_LINE.fullmatch(written):
                words = comment[1] or comment[2] or ""
                lines.comments.append(Line(number, words.strip(), is_comment=True, is_attached=words[:1].isalpha()))
                continue
            else:
                remark = _REMARK.search(_masked(written))
                content = written[: remark.start()] if remark else written
                content = "" if _NO_CONTENT.fullmatch(content) else _unwrapped(content)
                if remark and not content:
                    lines.comments.append(Line(number, "", is_comment=True))
        if content:
            lines.numbers.append(number)
            lines.texts.append(content)
    return lines


def trimmed(cells: list[str]) -> list[str]:
    """The cells without the empty ones at the end, with which spreadsheets pad a row."""
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return cells[:width]


def spread(items: Sequence[T], count: int = 200) -> Sequence[T]:
    """Between `count` and twice as many of the items, from beginning to end; all of them if they are fewer."""
    return items[:: max(1, len(items) // count)]


def refusal(path: PathLike, line: int, cause: str) -> InputError:
    """The error for one line of a file."""
    return InputError(f"{path}, line {line}: {cause}")


def abridged(text: str) -> str:
    """A label or a line in quotes, cut short enough for a message."""
    text = " ".join(text.split())
    return repr(text if len(text) <= _QUOTED_LENGTH else text[: _QUOTED_LENGTH - 1] + "…")


def ignored_lines(lines: Sequence[Line]) -> list[str]:
    """Describe lines that were not read. The first few that are no comments are quoted, and the rest are counted."""
    others = sorted(line for line in lines if not line.is_comment)
    words = [f"line {line.number} ({abridged(line.text)})" for line in others[:_LINES_QUOTED]]
    if len(others) > _LINES_QUOTED:
        words.append(counted(len(others) - _LINES_QUOTED, "more such line"))
    if comments := len(lines) - len(others):
        words.append(counted(comments, "comment line"))
    return words


def ignored_columns(headings: list[str], used: Container[int], role: Callable[[int], str] | None = None) -> list[str]:
    """Describe the columns that were not `used`, by their headings, or else by their numbers and roles."""
    unused = [k for k in range(len(headings)) if k not in used]
    words = [
        f"the column {abridged(headings[k])}" if headings[k] else f"column {k + 1}" + (f" ({role(k)})" if role else "")
        for k in unused[:_COLUMNS_NAMED]
    ]
    return words + [counted(len(unused) - _COLUMNS_NAMED, "more column")] * (len(unused) > _COLUMNS_NAMED)


def summary(read: str, ignored: Sequence[str]) -> str:
    """The line that says how a file was read, such as `4 sites and 4 edges; ignored: 1 comment line`."""
    return f"{read}; ignored: {', '.join(ignored)}" if ignored else read


def _numbered(text: str) -> Iterator[tuple[int, str]]:
    """The lines with their numbers. A line break inside a quoted cell becomes a space."""
    if '"' not in text:
        yield from enumerate(text.split("\n"), 1)
        return
    number = 1
    for line in _QUOTED_CELL_OR_COMMENT.sub(lambda match: match[0].replace("\n", "\r"), text).split("\n"):
        yield number, line.replace("\r", " ")
        number += 1 + line.count("\r")


def _list_items(text: str) -> Iterator[tuple[int, str]]:
    """The items of a printed list, each with the number of the line on which it starts."""
    number, position = 1, 0
    for item in _ITEM.finditer(text, len(text) - len(text.lstrip()) + 1):
        number += text.count("\n", position, item.start())
        position = item.start()
        yield number, item[0]


def _masked(text: str) -> str:
    """The text with what must not be cut blotted out, so that positions stay the same."""
    return _UNCUT.sub(lambda match: "_" * len(match[0]), text)


def _unquoted(cell: str) -> str:
    if len(cell) > 1 and cell[0] == cell[-1] == '"':
        return cell[1:-1].replace('""', '"').strip()
    return cell


def _unwrapped(text: str) -> str:
    """A line that is one tuple or list, such as `('a', 'b'),`, becomes `"a", "b"`."""
    whole = _TUPLE.fullmatch(text)
    if whole is None or not whole[1][1:-1].strip():
        return text
    return re.sub(rf"{_BRACKETED}|'([^'\"]*+)'", lambda m: m[0] if m[1] is None else f'"{m[1]}"', whole[1][1:-1])
