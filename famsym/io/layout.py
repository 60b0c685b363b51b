"""The layout of a delimited file: its separator, the lines to skip, its header, and so its rows and columns.

Edge lists, files of node values and the tables of `check` all take the same three steps:

1. The separator is the one that cuts the most rows as wide as the header, or else equally wide.
2. The lines at the top are titles if they have words where the rows have numbers, or stand above known names.
3. The header is the line with known names, or else the last title that is as wide as the rows.

A reader supplies a `Vocabulary`, the names and values that it knows, and gives the columns of the `Block` their roles.
What the user has `Stated` overrules the guesses. A line that could be a title or a row is refused.
"""

import math
import re
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from itertools import groupby, takewhile
from typing import TypeAlias

import numpy as np

from famsym.errors import InputError, counted, require_int
from famsym.io import PathLike
from famsym.io.cells import Line, Lines, Rows, Separator, abridged, ignored_lines, refusal, spread, trimmed
from famsym.io.numbers import is_number, with_minus_sign

Columns: TypeAlias = str | Sequence[str | int] | None
"""Columns as the user names them: `"2,3"`, `(2, 3)` or `["from_bus", "to_bus"]`."""

_MOST_TITLES = 20  # lines; it bounds the work, and a longer preamble needs --skip
_SAMPLE = 50  # rows that stand for the whole file in a guess

_NUMBER_INSIDE = re.compile(r"\d[./]\d|(?<!\S)[-+]?\d++(?!/)")  # but not the units 1/K, s^-1 or [1]
_REMARK = re.compile(r"^\w++:\s|(?<=\s)(?:\([^()]*+\)|\[[^\[\]]*+\])(?!\S)")  # `columns: p s (entropy)`
_LINKING_WORDS = {"vs", "vs.", "versus", "against", "and", "of", "in", "at", "for", "is"}


@dataclass(frozen=True)
class Stated:
    """What the user has said about the layout of one file. None leaves it to the guesses.

    `prefix` starts the names of the options, such as `--` for `--skip`, so that a message can give the right one.
    """

    columns: tuple[str, ...] | None = None
    skip: int | None = None
    prefix: str = "--"

    @classmethod
    def of(cls, columns: Columns = None, skip: int | None = None, prefix: str = "--") -> "Stated":
        """Check the arguments `columns` and `skip` of a public function."""
        if columns is not None:
            if not np.iterable(columns):
                raise InputError(f"{prefix}columns must list the columns, with commas between them, not {columns!r}")
            columns = tuple(str(name).strip() for name in (columns.split(",") if isinstance(columns, str) else columns))
            if not columns or not all(columns):
                raise InputError(f"{prefix}columns has an empty entry; give a name or a number for each column")
        return cls(columns, None if skip is None else require_int(f"{prefix}skip", skip, 0), prefix)

    def __bool__(self) -> bool:
        return self.columns is not None or self.skip is not None

    @property
    def ignored(self) -> list[str]:
        """The lines that the user has skipped, in words."""
        return [f"the first {counted(self.skip, 'line').removeprefix('1 ')}, as asked"] if self.skip else []

    def title_or_row(self, line: int) -> str:
        """The options that settle whether a line is the last title or the first row."""
        return f"give {self.prefix}skip {line} to skip it, or {self.prefix}skip {line - 1} to read it"

    def is_header(self, cells: list[str]) -> bool:
        """Whether these cells have every column that is stated by name."""
        names = {name.casefold() for name in self.columns or () if not name.isdecimal()}
        return bool(names) and names <= {cell.casefold() for cell in cells}

    def pair(self, path: PathLike, headings: list[str], width: int) -> tuple[int, int]:
        """The two stated columns, counted from 0. The user gives each by its heading, or by its number from 1."""
        known = {heading.casefold(): k for k, heading in enumerate(headings)} | {h: k for k, h in enumerate(headings)}
        known |= {str(k + 1): k for k in range(width)}
        found = [known.get(name, known.get(name.casefold())) for name in self.columns or ()]
        if len(found) != 2 or found[0] is None or found[1] is None or found[0] == found[1]:
            names = f", or headed {abridged(', '.join(headings))}" if any(headings) else ", without a header"
            raise InputError(
                f"{self.prefix}columns {','.join(self.columns or ())} must name two different columns of {path}; "
                f"they are numbered 1 to {width}{names}"
            )
        return found[0], found[1]


@dataclass(frozen=True)
class Vocabulary:
    """What one kind of file has in it."""

    count_names: Callable[[list[str]], int]
    """How many of the cells of a line are headings that the reader knows."""
    is_value: Callable[[str], bool] = is_number
    """Whether a cell is a number, or something that stands where numbers do. Any other cell is a word."""
    is_reserved: Callable[[list[str]], bool] = lambda cells: True
    """Whether these known headings make a header, even if the rows have the same words."""
    row: str = "a row"
    """What messages call a row."""
    has_labels: bool = False
    """Whether cells may be labels, which stay as written. Otherwise `(96)` is a negative number."""

    def is_header(self, cells: list[str]) -> bool:
        """Whether a line has more known headings than values, and is no phrase such as `q versus p`."""
        return self.count_names(cells) > sum(map(self.is_value, cells)) and _LINKING_WORDS.isdisjoint(cells[1:-1])

    def is_numeric(self, text: str) -> bool:
        """Whether a line starts with a value, or at least half of it is values."""
        if re.match(r"\s*+[-+]?\d*+[.,]\d", text):  # most rows, quickly
            return True
        values = [self.is_value(word) for word in _words(text)]
        return bool(values) and (values[0] or 2 * sum(values) >= len(values))


@dataclass(frozen=True)
class Layout:
    """How lines were read: the `header`, cut into `headings`, and the other lines that are `skipped` as no rows."""

    separator: Separator
    header: Line | None
    headings: list[str]
    skipped: list[Line]


@dataclass(frozen=True)
class Block:
    """The rows under one header, or under none, cut into cells by their layout."""

    path: PathLike
    layout: Layout
    rows: Rows
    warnings: tuple[str, ...] = ()

    @property
    def ignored(self) -> list[str]:
        """The lines that are neither header nor row, in words."""
        return ignored_lines(self.layout.skipped)

    def may_have_row_names(self) -> bool:
        """Whether the header lacks one heading, above a first column of distinct words or whole numbers.

        That is how R and pandas print the names of their rows.
        """
        widths, width = self.rows.widths, len(self.layout.headings) + 1
        if width == 1 or widths.max() != width or 2 * np.count_nonzero(widths == width) < len(widths):
            return False
        (names,) = self.rows.columns([0])
        return len(set(names)) == len(names) and all(name.isdigit() or not is_number(name) for name in spread(names))

    def require_width(self, fewest: int, most: int, expected: str) -> None:
        """Refuse the first row with too few or too many cells. `expected` completes "it has 3 fields, but"."""
        widths = self.rows.widths
        for row in np.flatnonzero((widths < fewest) | (widths > most))[:1]:
            found = counted(int(widths[row]), "field")
            raise refusal(self.path, self.rows.numbers[row], f"it has {found}, but {expected}")


def read_block(
    path: PathLike, lines: Lines, vocabulary: Vocabulary, stated: Stated, header: Line | None = None
) -> Block:
    """Settle the layout of some lines, and cut them. A `header` that was found already is not looked for again."""
    top = (lines[k] for k in range(min(len(lines), _MOST_TITLES)))
    guide = header or next((line for line in top if vocabulary.is_header(_headings(line.text))), None)
    below_guide = bisect_right(lines.numbers, guide.number) if guide else 1
    sample = spread(lines.texts[below_guide:] or lines.texts, _SAMPLE)
    if not guide and not any(len(_words(text)) > 1 for text in sample):
        sample = lines.texts[:1]  # It was left out, since it may be a header.
    separator = max(Separator, key=lambda candidate: _fit(candidate, sample, guide, vocabulary))
    cut_sample = [separator.cut(text) for text in (*sample, *([guide.text] if guide else []))]
    margin = min((_leading_empty(row) for row in cut_sample if len(row) > 1), default=0)

    top_of_file = _Top(lines, vocabulary, stated, separator, margin)
    start, header, like_rows = top_of_file.first_row(path, header)
    header = header or top_of_file.header_above(start)
    warnings = []
    # Above a header, one such line is a title that happens to have as many words as a row.
    if len(like_rows) > (header is not None and all(number < header.number for number in like_rows)):
        skipped_row = f"line {like_rows[0]} was skipped, but looks like {vocabulary.row}"
        remedy = f"if it is a title, give {stated.prefix}skip {like_rows[-1]}"
        warnings.append(f"{skipped_row}; {remedy}, and if not, correct or remove line {lines.numbers[start - 1]}")
    skipped, numbers, texts = [lines[k] for k in range(start)], lines.numbers[start:], lines.texts[start:]
    if header and header.text in texts:  # files that were joined end to end
        skipped += [Line(number, text) for number, text in zip(numbers, texts, strict=True) if text == header.text]
        numbers = [number for number, text in zip(numbers, texts, strict=True) if text != header.text]
        texts = [text for text in texts if text != header.text]

    skipped = [line for line in (*skipped, *lines.comments) if not header or line.number != header.number]
    layout = Layout(separator, header, top_of_file.headings(header.text) if header else [], skipped)
    rows = Rows.of(numbers, map(top_of_file.cut, texts))
    bracketed = [] if vocabulary.has_labels else [cell for cell in rows.cells if cell.startswith("(")]
    if changed := next((cell for cell in bracketed if with_minus_sign(cell) != cell), None):
        rows = replace(rows, cells=list(map(with_minus_sign, rows.cells)))
        warnings.append(f"numbers in brackets, such as {abridged(changed)}, were read as negative, as in accounting")
    return Block(path, layout, rows, tuple(warnings))


# Rule 1: the separator.


def _fit(separator: Separator, sample: Sequence[str], header: Line | None, vocabulary: Vocabulary) -> tuple[int, ...]:
    """How many rows fit the header, how many are equally wide, and how many are cut cleanly."""
    rows = [(text, separator.cut(text)) for text in sample]
    if separator is Separator.MIXED:  # Only numbers are sure to have no space or comma of their own.
        rows = [(text, row) for text, row in rows if all(map(vocabulary.is_value, trimmed(row)))]
    rows = [(text, row) for text, row in rows if row[:1] != [""] or _is_cut_by(separator, text)]  # not just indented
    headings = _headings(header.text, separator) if header else []
    is_own = header is not None and _is_cut_by(separator, header.text)
    clean = [(text, row) for text, row in rows if _is_clean(separator, text, row)]
    fitting = sum(_fits(headings, row) for _, row in (rows if is_own else clean))
    widths = Counter(width for _, row in rows if (width := len(trimmed(row))) > 1)
    return fitting, max(widths.values(), default=0), is_own, len(clean)


def _is_clean(separator: Separator, text: str, row: list[str]) -> bool:
    """No cell holds another separator or two numbers, and no decimal comma was cut, as in `ann bob 0,5`."""
    words = text.split()
    if separator is Separator.COMMAS and len(words) > 1 and all(_is_one_number(word) for word in words if "," in word):
        return False
    left_over = r"[;|\t]|,$|^[\d.]++[\s,]++[\d.]" + ("" if separator.shows_empty_cells else r"|^[^,(\[{]*+,")
    return not any(re.search(left_over, cell) and not _is_one_number(cell) for cell in row)


def _is_one_number(cell: str) -> bool:
    """`0,5` is one number, but `0,` and `,5` are a number and a separator."""
    return cell == cell.strip(",") and is_number(cell)


def _fits(headings: list[str], cells: list[str]) -> bool:
    return len(trimmed(cells)) <= len(headings) <= len(cells)


def _headings(text: str, separator: Separator = Separator.TABS) -> list[str]:
    """The cells of a header. Programs write it apart from the rows, and often with another separator."""
    for candidate in (separator, Separator.SEMICOLONS, Separator.BARS, Separator.COMMAS):
        if _is_cut_by(candidate, text):
            return trimmed(candidate.cut(text))
    return Separator.SPACES.cut(text.rstrip(",; \t"))


def _is_cut_by(separator: Separator, text: str) -> bool:
    """Whether a separator other than spaces stands between the cells of a line. An indentation does not count."""
    cells = trimmed(separator.cut(text)) if separator.shows_empty_cells else []
    return len(cells) - _leading_empty(cells) > 1 or (len(cells) > 1 and len(_words(text)) == 1)


def _words(text: str) -> list[str]:
    return [word for word in Separator.MIXED.cut(text.replace("|", " ")) if word]


def _leading_empty(cells: list[str]) -> int:
    return sum(1 for _ in takewhile("".__eq__, cells))


# Rules 2 and 3: the titles and the header.


class _Kind(Enum):
    """What a line at the top of a file is. The last two are titles if a title or a header follows them."""

    HEADER = auto()
    TITLE = auto()
    ROW = auto()
    LIKE_A_ROW = auto()
    UNCLEAR = auto()


@dataclass(frozen=True)
class _Top:
    """The first lines of a file, each compared with the rows below it. `margin` counts empty columns at the left."""

    lines: Lines
    vocabulary: Vocabulary
    stated: Stated
    separator: Separator
    margin: int

    def cut(self, text: str) -> list[str]:
        """The cells of a row, without the margin and the padding at its end."""
        cells = self.separator.cut(text.rstrip(",; \t"))
        if cells and not cells[-1]:
            cells = trimmed(cells)
        return cells[self.margin :] if self.margin and not any(cells[: self.margin]) else cells

    def headings(self, text: str) -> list[str]:
        """The cells of a line that may be a header, and so may have a separator of its own."""
        return self.cut(text) if _is_cut_by(self.separator, text) else _headings(text, self.separator)

    def first_row(self, path: PathLike, header: Line | None) -> tuple[int, Line | None, list[int]]:
        """The index of the first row, the line with known names above it, and the titles that look like rows."""
        start = bisect_right(self.lines.numbers, header.number) if header else 0
        top, kinds = range(start, min(len(self.lines), start + _MOST_TITLES)), {}
        numeric = next((k for k in top if self.vocabulary.is_numeric(self.lines.texts[k])), 0)
        for k in top:
            kinds[k] = self._kind(k, below=max(k + 1, numeric), has_header=header is not None)
            if kinds[k] is _Kind.ROW:
                break
            if kinds[k] in (_Kind.HEADER, _Kind.TITLE):
                start, header = k + 1, self.lines[k] if kinds[k] is _Kind.HEADER else header
        if start == top.stop < len(self.lines):
            cause = f"none of {_MOST_TITLES} lines is {self.vocabulary.row}; give {self.stated.prefix}skip N"
            raise refusal(path, self.lines.numbers[start - 1], cause)
        if kinds.get(start) is _Kind.UNCLEAR and self.stated.skip is None:
            number = self.lines.numbers[start]
            question = f"this could be a header or {self.vocabulary.row}"
            raise refusal(path, number, f"{question}; {self.stated.title_or_row(number)}")
        like_rows = [k for k in kinds if k < start and kinds[k] in (_Kind.LIKE_A_ROW, _Kind.UNCLEAR)]
        return start, header, [self.lines.numbers[k] for k in like_rows]

    def header_above(self, start: int) -> Line | None:
        """A comment with known names, as `numpy.savetxt` writes it, or else the last title as wide as the rows."""
        widths = {len(self.cut(text)) for text in spread(self.lines.texts[start:], _SAMPLE)}
        for line in reversed(self.lines.comments if widths else []):
            cells = self.headings(line.text) if line.number < self.lines.numbers[start] else []
            if len(cells) in widths and (self.vocabulary.is_header(cells) or self.stated.is_header(cells)):
                return line
        for line in (self.lines[k] for k in reversed(range(start))):
            width = len(self.headings(line.text))
            if width in widths or (width > 1 and width + 1 in widths):
                return line
        return None

    def _kind(self, index: int, below: int, has_header: bool) -> _Kind:
        """What line `index` is, judged by the lines from `below` on."""
        text, is_value = self.lines.texts[index], self.vocabulary.is_value
        cells = self.cut(text) if len(self.cut(text)) > 1 else self.headings(text)
        rows = [self.cut(row) for row in spread(self.lines.texts[max(below, len(self.lines) // 2) :], _SAMPLE)]
        word_columns = {k for row in rows for k, cell in enumerate(row) if cell and not is_value(cell)}
        misplaced = rows and any(cell and not is_value(cell) and k not in word_columns for k, cell in enumerate(cells))
        is_as_wide = any(len(row) == len(cells) for row in rows)
        heads_values = bool(misplaced) and (not word_columns or len(cells) <= max(map(len, rows)))

        if kind := self._kind_by_names(index, below, rows, heads_values, has_header):
            return kind
        if has_header:  # Only units may follow a header, and they hold no number.
            are_units = misplaced and not any(is_value(cell) or _NUMBER_INSIDE.search(cell) for cell in cells)
            return _Kind.TITLE if are_units and not self._recurs(cells, index, below) else _Kind.ROW
        if _is_numbered_by_pandas(cells, [self.cut(row) for row in self.lines.texts[index + 1 : index + 3]]):
            return _Kind.TITLE
        if all(is_value(cell) for cell in cells[:2] if cell):
            return _Kind.ROW
        if self._recurs(cells, index, below):
            return _Kind.ROW if is_as_wide or not misplaced else _Kind.UNCLEAR
        lacks_a_first_cell = not cells[0] and rows and rows[-1][:1] != [""]  # pandas gives its index no heading.
        if rows and (misplaced or lacks_a_first_cell or len(self.cut(text)) < 2):
            return _Kind.UNCLEAR if is_as_wide and cells[0] and any(map(is_value, cells[:2])) else _Kind.TITLE
        return _Kind.LIKE_A_ROW

    def _kind_by_names(
        self, index: int, below: int, rows: list[list[str]], heads_values: bool, has_header: bool
    ) -> _Kind | None:
        """None unless the line has known names. Above rows of words, those could be labels such as `a b`."""
        cells = self.headings(self.lines.texts[index])
        is_a_sentence = bool(rows) and len(cells) > 1 + max(map(len, rows)) and not self.separator.shows_empty_cells
        if self.stated.is_header(cells):
            return _Kind.HEADER
        if is_a_sentence or not self.vocabulary.is_header(cells):
            return None
        is_all_stated = self.stated.columns is not None and self.stated.skip is not None
        if heads_values or (self.vocabulary.is_reserved(cells) and not is_all_stated):
            return _Kind.HEADER
        if any(map(self.vocabulary.is_value, cells)):
            return None
        is_spelled_alike = {spelling(cell) for cell in cells[:2]} == {spelling(row[0]) for row in rows[-1:] if row}
        if has_header or is_spelled_alike or self._recurs(cells, index, below):
            return None
        if all(len(cell) == 1 for cell in cells[:2]):
            return _Kind.UNCLEAR if rows else None
        return _Kind.HEADER

    def _recurs(self, cells: list[str], index: int, below: int) -> bool:
        """Whether a word in the first two cells is a cell of a later line, other than a copy of this one."""
        words = [cell for cell in cells[:2] if cell and not self.vocabulary.is_value(cell)]
        own, later = self.lines.texts[index], self.lines.texts[below:]
        return any(word in self.cut(text) for word in words for text in later if word in text and text != own)


def spelling(label: str) -> str:
    """What labels of one kind share: all single letters are alike, and so are site1, site2 and site17."""
    return "" if len(label) == 1 else re.sub(r"\d+", "0", label)


def _is_numbered_by_pandas(cells: list[str], next_rows: list[list[str]]) -> bool:
    """pandas heads columns that have no name 0, 1, …, and gives its index an empty heading, or in a printout none."""
    has_index = len(next_rows) == 2 and all(
        row[:1] == [str(k)] and row[len(cells) :] for k, row in enumerate(next_rows)
    )
    headings = cells[1:] if cells[:1] == [""] else cells if has_index else []
    return bool(headings) and headings == list(map(str, range(len(headings))))


# A file of numbers may have several blocks, each with its own header.


def read_blocks(path: PathLike, lines: Lines, vocabulary: Vocabulary, stated: Stated) -> list[Block]:
    """Read rows of numbers, in which each header with known names starts a block. Empty if there is no such header."""
    every_line = sorted([*map(Line, lines.numbers, lines.texts), *lines.comments])
    groups = groupby(every_line, lambda line: not line.is_comment and vocabulary.is_numeric(line.text))
    stretches = [(is_numeric, list(stretch)) for is_numeric, stretch in groups]
    headers: list[Line] = []
    firsts, warnings = [], []  # the number of the first line of each block
    for k, (is_numeric, stretch) in enumerate(stretches):
        row = stretches[k + 1][1][0] if k + 1 < len(stretches) else None
        if is_numeric or (headers and row is None):
            continue
        header, of_header = _header_among(stretch, row, vocabulary, is_first=k == 0)
        warnings += of_header
        if header:
            # A line with two decimals is a damaged row of the block above, and no title of this one.
            rows = [line for line in stretch if line < header and _decimals(line) > 1 and "=" not in line.text]
            firsts.append(0 if not headers else rows[-1].number + 1 if rows else stretch[0].number)
            headers.append(header)

    blocks: list[Block] = []
    comment_numbers = [line.number for line in lines.comments]
    for header, first, end in zip(headers, firsts, [*firsts[1:], math.inf], strict=False):
        own = slice(bisect_left(lines.numbers, first), bisect_left(lines.numbers, end))
        comments = lines.comments[bisect_left(comment_numbers, first) : bisect_left(comment_numbers, end)]
        block = read_block(path, Lines(lines.numbers[own], lines.texts[own], comments), vocabulary, stated, header)
        for line in block.layout.skipped:
            if line < header and _decimals(line) and all(map(vocabulary.is_value, _words(line.text))):
                cause = f"this row is above the header, on line {header.number}"
                raise refusal(path, line.number, f"{cause}; move it, or give {stated.prefix}skip {header.number - 1}")
        blocks.append(block)
        warnings += block.warnings
    return [replace(block, warnings=() if k else tuple(warnings)) for k, block in enumerate(blocks)]


def _header_among(
    stretch: list[Line], row: Line | None, vocabulary: Vocabulary, is_first: bool
) -> tuple[Line | None, list[str]]:
    """The header among lines of words, and warnings. Best is one as wide as the row, mostly names, and last."""
    ranks, warnings = {}, []
    for line in stretch:
        bare = line._replace(text=_REMARK.sub("", line.text))
        line = bare if row and not _is_as_wide(line, row) and _is_as_wide(bare, row) else line
        cells = [cell for cell in _headings(line.text) if cell]
        if not vocabulary.is_header(cells):
            continue
        names, is_as_wide = vocabulary.count_names(cells), row is not None and _is_as_wide(line, row)
        # Between rows, "# p s" is a header, but "# p large" and "# p is small here" are remarks.
        if line.is_comment and not is_first and not (names == len(cells) and (is_as_wide or names > 1)):
            is_header = is_as_wide and names > 1
            if is_as_wide and vocabulary.count_names(cells[:1]) + names > 1:
                said = "a header; if it is a remark, delete it" if is_header else "a remark; a header needs known names"
                warnings.append(f"line {line.number} ({abridged(line.text)}) was read as {said}")
            if not is_header:
                continue
        ranks[line] = (is_as_wide, names / len(cells), not line.is_comment, line.number)
    return max(ranks, key=ranks.__getitem__, default=None), warnings


def _is_as_wide(header: Line, row: Line) -> bool:
    """With some separator, the row has a cell for each heading."""
    cuts = {separator: separator.cut(row.text) for separator in Separator}
    return any(
        _fits(_headings(header.text, s), cells) and _is_clean(s, row.text, cells[:2]) for s, cells in cuts.items()
    )


def _decimals(line: Line) -> int:
    """How many decimals and fractions a line has. Those in a comment do not count."""
    return 0 if line.is_comment else sum(is_number(word) for word in _words(line.text) if re.search("[./]", word))
