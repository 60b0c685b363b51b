"""Cutting the lines of a user's file into fields, whatever separates them."""

import csv
import gc
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from famsym.errors import InputError
from famsym.files import PathLike

_SPECIAL = re.compile(r"""[,;|\t"#%!/{`]""")
_CELL_ERROR = r"(?:N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)"  # what a spreadsheet writes after a #
MISSING = re.compile(rf"[-+]?(nan.*|inf(inity)?)|n/?a|null|none|\*+|#{_CELL_ERROR}", re.I)
"""A number that is not there."""
_COMMENT_LINE = re.compile(rf"""\s*"?(#(?!{_CELL_ERROR})|%|!(?=\s)|//)+""")
_COMMENT_AFTER = re.compile(rf"""("[^"]*")|(?<=[\s,;])#(?!{_CELL_ERROR}).*|(?<=\s)(?:%|!|//)\s.*""")
_NUMERIC = re.compile(
    r"[-+−±]?(\d+([.,]\d*)?|[.,]\d+)(\([\d.,]+\))?([eEdD]?[-+−]?\d+)?(\(\d+\))?|[-+]?(nan|inf\w*)|\{\}", re.I
)


class Row(NamedTuple):
    line: int
    fields: list[str]
    comment: bool
    spaced: bool
    """Only spaces separate its fields, so an empty one could not be seen."""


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


def is_numeric(field: str) -> bool:
    return _NUMERIC.fullmatch(field) is not None


def refusal(path: PathLike, line: int, cause: str) -> InputError:
    return InputError(f"{path}, line {line}: {cause}")


def _split(line: str) -> tuple[list[str], bool]:
    ended = line.rstrip(" ").endswith((",", ";", "\t"))
    line = re.sub(r"\{\s*('.*)?\}", "{}", line.rstrip(" \t\xa0;,|"))  # networkx writes edge data as a dict
    bare = re.sub(r'"[^"]*"', "q", line)
    words = bare.split()
    if ";" in bare or "|" in bare:
        separator = ";" if ";" in bare else "|"
    elif "\t" in bare and not re.search(r",\t|\t,", bare):
        mixed = " " in bare.strip() and "\t\t" not in bare and all(map(is_numeric, words))
        separator = " " if mixed else "\t"
    elif "," in bare:
        # In "0,92 0,9239" the commas are decimal.
        decimal = len(words) > 1 and all(is_numeric(w) and "," not in (w[0], w[-1]) for w in words if "," in w)
        decimal &= all(map(is_numeric, words)) or "," not in "".join(words[:2])
        separator = " " if decimal else ","
    else:
        separator = " "
    if separator == " ":
        line = line.replace("\t", " ").replace("\xa0", " ").strip()
    if '"' not in line:
        fields = line.split(None if separator == " " else separator)
    else:
        fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    fields = [field.strip() for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields, separator == " " and not ended


def rows(path: PathLike, text: str) -> Iterator[Row]:
    """The lines that are not empty. Separators are commas, semicolons, bars, tabs or spaces."""
    for number, line in enumerate(text.split("\n"), 1):
        comment = None
        if not _SPECIAL.search(line):
            fields, spaced = line.split(), True
        elif re.fullmatch(r'"?sep=.?"?|```\w*', line):  # a spreadsheet's hint, or a Markdown fence
            continue
        else:
            if comment := _COMMENT_LINE.match(line):
                line = line[comment.end() :].strip()
            elif re.search("[#%!/]", line):
                line = _COMMENT_AFTER.sub(lambda match: match.group(1) or "", line)
            try:
                fields, spaced = _split(line)
            except csv.Error as error:
                raise refusal(path, number, str(error)) from None
        if fields:
            yield Row(number, fields, comment is not None, spaced)
