"""Cutting text into lines, and lines into cells.

Nothing here guesses. A reader chooses one `Separator` for its whole file, and cuts every row with it. What stands in
double quotes or in brackets is never cut, nor is `0.75 ± 0.01`.
"""

import gc
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from enum import Enum
from typing import NamedTuple, TypeVar

from famsym.errors import InputError, counted
from famsym.io import PathLike
from famsym.io.numbers import CELL_ERROR

T = TypeVar("T")

_QUOTED = r'(?<![^\s,;|(\[{])"(?:[^"]|"")*"'
_BRACKETED = r"[(\[{][^()\[\]{}]*[)\]}]"
for _depth in range(3):
    _BRACKETED = rf"[(\[{{](?:[^()\[\]{{}}]|{_BRACKETED})*+[)\]}}]"
_UNCUT = re.compile(rf"{_QUOTED}|{_BRACKETED}|(?<=[\d.])\s*(?:±|\+/?-)\s*(?=[\d.])")
_MAY_BE_UNCUT = re.compile(r'["(\[{±]|\+/?-')
_TUPLE = re.compile(rf"\s*({_BRACKETED}),?\s*")
_QUOTED_CELL = re.compile(r'^[#%].*|(?<![^\n,;\t])"(?:[^"]|"")*+"(?![^\n,;\t])', re.MULTILINE)  # or a comment
_ITEM = re.compile(_BRACKETED)
_ITEMS = rf"\s*(?:{_BRACKETED}[\s,]*)"
_LIST = re.compile(rf"\s*(?:[\[{{]{_ITEMS}++[\]}}]|\({_ITEMS}{{3,}}+\))\s*")  # ((0, 0), (0, 1)) is one edge

_MAY_BE_SPECIAL = re.compile(r'[#%!/`=(\[{]|^[\s,;|"]')
_NO_CONTENT = re.compile(r'(?:[\s,;|]|"")*|"?sep=.?"?[,;\s]*|```\w*')  # also a spreadsheet's hint, a Markdown fence
_COMMENT = rf"(?:(?!{CELL_ERROR})#|%|!(?=\s)|//)+"
_COMMENT_LINE = re.compile(rf'\s*{_COMMENT}(.*)|"{_COMMENT}((?:[^"]|"")*)"[\s,;]*')  # spreadsheets quote and pad them
_REMARK = re.compile(rf"(?<=[\s,;])(?!{CELL_ERROR})#|(?<=\s)(?:%|!|//)\s")


class Separator(Enum):
    """What stands between cells, as a pattern. Where several fit a file equally well, the first is taken."""

    SEMICOLONS = ";"
    BARS = r"\|"
    TABS = "\t"
    COMMAS = ","
    SPACES = r"\s+"
    MIXED = r"\s*[,;]\s*|\s+"

    def cut(self, text: str) -> list[str]:
        """The cells of a line, without their quotes and outer spaces."""
        if self in (Separator.SPACES, Separator.MIXED):
            text = text.strip()
        between = _COMPILED[self]
        if not _MAY_BE_UNCUT.search(text):
            return [cell.strip() for cell in between.split(text)]
        cells, start = [], 0
        for gap in between.finditer(_masked(text)):
            cells.append(text[start : gap.start()])
            start = gap.end()
        return [_unquoted(cell.strip()) for cell in (*cells, text[start:])]


_COMPILED = {separator: re.compile(separator.value) for separator in Separator}


RULE = re.compile(r"[\s|+:,;]*[-=─━_]{2}[-=─━_\s|+:,;]*")
"""A line drawn under a header."""


class Line(NamedTuple):
    number: int
    text: str
    """Without the mark of a comment, a remark at its end, or brackets around all of it."""
    is_comment: bool
    written: str


class Row(NamedTuple):
    line: int
    cells: list[str]


def lines_of(text: str) -> list[Line]:
    """The lines that hold anything. `#`, `%`, `!` and `//` start comments."""
    lines = []
    for number, written in _numbered(text):
        if not _MAY_BE_SPECIAL.search(written):
            if written:
                lines.append(Line(number, written, False, written))
        elif comment := _COMMENT_LINE.fullmatch(written):
            lines.append(Line(number, (comment[1] or comment[2] or "").strip(), True, written))
        elif not _NO_CONTENT.fullmatch(written):
            remark = _REMARK.search(_masked(written))
            content = written[: remark.start()] if remark else written
            is_comment = _NO_CONTENT.fullmatch(content) is not None
            lines.append(Line(number, _unwrapped(content), is_comment, written))
    return lines


def items_of(text: str) -> list[Line] | None:
    """If all the text is one list of lists, as Python or Mathematica print it, each of these as a line."""
    if not _LIST.fullmatch(text):
        return None
    lines, number, position = [], 1, 0
    for item in _ITEM.finditer(text, len(text) - len(text.lstrip()) + 1):
        number += text.count("\n", position, item.start())
        position = item.start()
        lines.append(Line(number, _unwrapped(item[0]), False, item[0]))
    return lines


def heading_cells(text: str, separator: Separator = Separator.SPACES) -> list[str]:
    """The cells of a header. Programs write it apart from the rows, and often with another separator."""
    own = [Separator.SEMICOLONS, Separator.BARS, Separator.COMMAS]
    if separator not in (Separator.SPACES, Separator.MIXED):
        own.insert(0, separator)
    for candidate in own:
        if len(cells := trimmed(candidate.cut(text))) > 1:
            return cells
    return Separator.SPACES.cut(text.rstrip(",; \t"))


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells at the end, with which spreadsheets pad a row."""
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return cells[:width]


def spread(items: Sequence[T], count: int = 200) -> Sequence[T]:
    """Between `count` and twice as many of the items, from beginning to end; all of them if they are fewer."""
    return items[:: max(1, len(items) // count)]


def refusal(path: PathLike, line: int, cause: str) -> InputError:
    return InputError(f"{path}, line {line}: {cause}")


def ignored_lines(lines: Sequence[Line]) -> list[str]:
    """Lines that were not read, in words. The first few that are no comments are quoted."""
    others = sorted(line for line in lines if not line.is_comment)
    words = [quoted(line) for line in others[:3]]
    if len(others) > 3:
        words.append(counted(len(others) - 3, "more such line"))
    if comments := len(lines) - len(others):
        words.append(counted(comments, "comment line"))
    return words


def summary(read: str, ignored: Sequence[str]) -> str:
    """`4 sites and 4 edges; ignored: 1 comment line`."""
    return f"{read}; ignored: {', '.join(ignored)}" if ignored else read


def quoted(line: Line) -> str:
    """`line 3 ('Results for z = 4')`, to say which line was ignored."""
    text = " ".join(line.written.split())
    return f"line {line.number} ({text if len(text) <= 30 else text[:29] + '…'!r})"


@contextmanager
def without_collector() -> Iterator[None]:
    """Millions of small lists make the cycle collector take most of the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _numbered(text: str) -> Iterator[tuple[int, str]]:
    """The lines with their numbers. A line break inside a quoted cell becomes a space."""
    if '"' not in text:
        yield from enumerate(text.split("\n"), 1)
        return
    number = 1
    for line in _QUOTED_CELL.sub(lambda match: match[0].replace("\n", "\r"), text).split("\n"):
        yield number, line.replace("\r", " ")
        number += 1 + line.count("\r")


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
    if whole is None:
        return text
    return re.sub(rf"{_BRACKETED}|'([^'\"]*)'", lambda m: m[0] if m[1] is None else f'"{m[1]}"', whole[1][1:-1])
