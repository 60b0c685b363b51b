"""Reading the table that a user's program wrote."""

import math
import re
from dataclasses import dataclass, field
from decimal import Decimal

from famsym.errors import InputError
from famsym.files import PathLike
from famsym.files.decoding import read_text
from famsym.files.delimited import MISSING, Row, is_numeric, refusal, rows

OBSERVABLES = (
    *("blocked_down", "blocked_up", "q", "one_minus_q", "u", "s", "Sigma", "Sigma_low", "phi_free"),
    *("edge_correlation", "edge_up_up", "edge_up_down", "edge_down_down", "chi_sg", "c_v"),
)
UNITS = ("p", "temperature", "x")
_DYNAMICS = ("x_dynamics", "temperature_dynamics")
_NAMES = {name.lower().replace("_", ""): name for name in (*OBSERVABLES, *UNITS, *_DYNAMICS, "method")} | {
    **{"t": "temperature", "temp": "temperature", "tdynamics": "temperature_dynamics"},
    **{"1q": "one_minus_q", "σ": "Sigma", "σlow": "Sigma_low", "χsg": "chi_sg", "phif": "phi_free"},
}
_NUMBER = re.compile(
    r"(?P<digits>[-+]?(\d+\.?\d*|\.\d+))(\((?P<early>[\d.]+)\))?(?:[ed](?P<power>[-+]?\d{1,4})|(?P<bare>[-+]\d{3}))?(\((?P<late>\d+)\))?"
)


@dataclass(frozen=True)
class Entry:
    """A number as written. `rounding` is half a unit of its last digit."""

    value: float
    error: float | None = None
    rounding: float = 0.0


@dataclass(frozen=True)
class Record:
    """One row: where it is, in the arguments of `solve`, and what it claims. None is an empty cell."""

    label: str
    unit: str
    at: str
    entries: dict[str, Entry | None]
    dynamics: dict[str, str] = field(default_factory=dict)


def name_of(heading: str) -> str | None:
    """The name that a heading means, in any letter case and with any separators. Errors end in `_error`."""
    bare = re.sub(r"[\s_\-−'$\\{}]", "", heading.lower())
    if bare in _NAMES:
        return _NAMES[bare]
    match = re.fullmatch(r"(?:err(?:or)?|d)(.+)", bare) or re.fullmatch(r"(.*?)(?:std)?err(?:or)?", bare)
    if match and (not match[1] or _NAMES.get(match[1]) in OBSERVABLES):
        return f"{_NAMES.get(match[1], '')}_error"
    return None


def _plain(text: str) -> str:
    return re.sub(r"[\s']", "", text.lower()).replace("−", "-").replace(",", ".")


def parse_entry(text: str) -> Entry | None:
    """From 0.7497, 0,7497, 7.497D-1, 0.7497(2) or 0.7497±0.0002. None if it is none of these."""
    value, *error = re.split(r"±|(?<=\d)\+/?-", _plain(text), maxsplit=1)
    if MISSING.fullmatch(value):
        return Entry(math.nan)
    match, given = _NUMBER.fullmatch(value), error and parse_entry(error[0])
    if not match or given is None:
        return None
    power = int(match["power"] or match["bare"] or 0)
    number = Decimal(match["digits"]).scaleb(power)
    unit = float(Decimal(1).scaleb(int(number.as_tuple().exponent)))
    if bracket := match["early"] or match["late"]:
        if bracket.count(".") > 1 or bracket == ".":
            return None
        return Entry(
            float(number), float(Decimal(bracket).scaleb(power)) if "." in bracket else int(bracket) * unit, unit / 2
        )
    return Entry(float(number), given.value if given else None, unit / 2)


def _find_header(path: PathLike, lines: list[Row]) -> int:
    """The last line above the numbers that names a column p, T or x; best, one as wide as the numbers."""
    candidates: list[int] = []
    for number, row in enumerate(lines):
        if candidates and not row.comment and sum(map(is_numeric, row.fields)) * 2 >= len(row.fields):
            return max(candidates, key=lambda k: (len(lines[k].fields) == len(row.fields), not lines[k].comment, k))
        if set(map(name_of, row.fields)) & set(UNITS):
            candidates.append(number)
    if candidates:
        return candidates[-1]
    if not lines:
        raise InputError(f"{path} is empty; it needs a header, such as 'p q q_error', and rows of numbers")
    raise InputError(f"{path} has no header with a column p, T or x; add one, such as 'p q q_error'")


def _columns(path: PathLike, header: Row) -> tuple[dict[str, int], list[str]]:
    columns: dict[str, int] = {}
    unknown = []
    for k, heading in enumerate(header.fields):
        name = name_of(heading)
        if name == "_error":  # A bare "error" belongs to the column before it.
            name = next((f"{other}_error" for other in OBSERVABLES if columns.get(other) == k - 1), None)
        if name is None:
            unknown.append(heading)
        elif columns.setdefault(name, k) != k:
            raise refusal(
                path, header.line, f"{header.fields[columns[name]]!r} and {heading!r} both mean {name}; rename one"
            )
    unknown += [header.fields[k] for name, k in columns.items() if name.removesuffix("_error") not in columns]
    if not set(columns) & set(OBSERVABLES):
        raise refusal(path, header.line, f"no column names an observable; the names are {', '.join(OBSERVABLES)}")
    return columns, unknown


def read_table(path: PathLike) -> tuple[list[Record], list[str]]:
    """The rows, and the headings of the columns that are not understood."""
    lines = list(rows(path, read_text(path)))
    top = _find_header(path, lines)
    header, (columns, unknown) = lines[top], _columns(path, lines[top])
    unit = next(name for name in UNITS if name in columns)
    body = [row for row in lines[top + 1 :] if not row.comment and row.fields != header.fields]
    if body and not any(parse_entry(text) or text.lower() == "pc" for text in body[0].fields):
        del body[0]  # a row of units, or a rule under the header
    if not body:
        raise InputError(f"{path} has a header on line {header.line}, but no rows")
    return [_record(path, row, len(header.fields), columns, unit) for row in body], unknown


def _record(path: PathLike, row: Row, width: int, columns: dict[str, int], unit: str) -> Record:
    # "0.7497 ± 0.0002" is one field, even between spaces.
    fields = re.sub(r"\0(±|\+/?-)\0", "±", "\0".join(row.fields)).split("\0")
    if len(fields) > width or (len(fields) < width and row.spaced):
        hint = (
            "; with decimal commas, separate the fields by semicolons" if len(fields) > width and not row.spaced else ""
        )
        raise refusal(path, row.line, f"it has {len(fields)} fields, but the header has {width}{hint}")
    cells = {name: fields[k] if k < len(fields) else "" for name, k in columns.items()}

    def entry(name: str) -> Entry | None:
        if not cells.get(name):
            return None
        if (found := parse_entry(cells[name])) is None:
            raise refusal(path, row.line, f"{name} is {cells[name]!r:.40}, which is not a number")
        return found

    entries = {}
    for name in filter(OBSERVABLES.__contains__, columns):
        entries[name] = value = entry(name)
        if value and (error := entry(f"{name}_error")):
            entries[name] = Entry(value.value, error.value, value.rounding)
    at, *dynamics = (re.sub(r"(?<=[\d.])d", "e", _plain(cells.get(name, ""))) for name in (unit, *_DYNAMICS))
    return Record(
        f"line {row.line}", unit, at, entries, dict([(n, v) for n, v in zip(_DYNAMICS, dynamics, strict=True) if v][:1])
    )
