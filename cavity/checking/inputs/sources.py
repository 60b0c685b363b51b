"""The sources that `check` accepts: files, dicts, arrays, DataFrames, results and functions."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

import famsym
from cavity.checking.inputs import headings
from cavity.checking.inputs.table_files import read_table
from cavity.checking.inputs.tables import Column, InputTable
from famsym.errors import InputError, counted
from famsym.io import PathLike
from famsym.io.layout import Stated
from famsym.results.result import Result

Function: TypeAlias = Callable[..., Any]
Source: TypeAlias = PathLike | Function | Mapping[str, Any] | np.ndarray | Result | Sequence[Any]
"""What `check` takes as its source. It also takes a DataFrame."""

_LOCAL_FUNCTIONS = {"riter": "R_iter", "siter": "S_iter", "rsite": "R_site", "magnetization": "m", "m": "m"}


@dataclass
class Contents:
    """What one source holds. `local` has the local functions by name, and `solver` is a function of p."""

    origin: str
    summary: str
    tables: list[InputTable] = field(default_factory=list)
    local: dict[str, Function] = field(default_factory=dict)
    solver: Function | None = None
    notes: list[str] = field(default_factory=list)
    """What may have been misread in a file."""


def contents_of(source: Any, stated: Stated) -> list[Contents]:
    """Read each source. The `stated` layout is that of every file."""
    if isinstance(source, str | os.PathLike):
        return [_from_file(source, stated)]
    if stated and not (isinstance(source, list | tuple) and not any(map(_is_one_row, source))):
        raise InputError("columns and skip describe the layout of a text file; name the columns of other data directly")
    if isinstance(source, Result):
        return [_from_result(f"the {type(source).__name__}", source)]
    if isinstance(source, Mapping):
        return [_from_dict(source)]
    if isinstance(source, np.ndarray) and source.dtype.names:
        return [_from_columns("the array", [Column(name, source[name].ravel()) for name in source.dtype.names])]
    if hasattr(source, "columns"):
        return [_from_data_frame(source)]
    if hasattr(source, "to_frame"):  # a named Series
        return [_from_data_frame(source.to_frame())]
    if callable(source):
        return [_from_function(source)]
    if isinstance(source, list | tuple) and source:
        if all(map(_is_one_row, source)):
            keys = dict.fromkeys(key for row in source for key in row)
            return [_from_columns("the list", [Column(str(key), [row.get(key) for row in source]) for key in keys])]
        return [contents for part in source for contents in contents_of(part, stated)]
    raise InputError(
        f"cannot check a {type(source).__name__}; give a file, a function, or named columns such as {{'R': members}}"
    )


def _from_file(path: PathLike, stated: Stated) -> Contents:
    origin = os.fspath(path)
    if Path(path).suffix.lower() == ".json" and not stated:
        return _from_result(origin, famsym.load(path))
    tables, summary, notes = read_table(path, stated)
    return Contents(origin, summary, tables, notes=notes)


def _from_result(origin: str, result: Result) -> Contents:
    table = result._exported()
    return _from_columns(origin, [Column(name, [row[k] for row in table.rows]) for k, name in enumerate(table.columns)])


def _from_data_frame(frame: Any) -> Contents:
    """Read a DataFrame, which is recognised by its attributes, so that pandas need not be installed."""
    if any(getattr(getattr(frame, "index", None), "names", ())):
        frame = frame.reset_index()
    if len(set(frame.columns)) < len(frame.columns):
        raise InputError("the DataFrame has two columns of one name; rename one")
    return _from_columns("the DataFrame", [Column(str(name), np.asarray(frame[name])) for name in frame.columns])


def _from_columns(origin: str, columns: list[Column]) -> Contents:
    if not columns or not len(columns[0].cells):
        raise InputError(f"{origin} has no rows")
    summary = f"{counted(len(columns[0].cells), 'row')} of {counted(len(columns), 'column')}"
    return Contents(origin, summary, [InputTable.of(origin, columns)])


def _from_function(function: Function) -> Contents:
    """Take a function as a local function if it has the name of one, and otherwise as a function of p."""
    if name := _local_name(getattr(function, "__name__", "")):
        return Contents("the function", f"the local function {function.__name__}", local={name: function})
    return Contents("the function", "a function of p", solver=function)


def _local_name(name: str) -> str | None:
    return _LOCAL_FUNCTIONS.get(name.lower().replace("_", "").replace("isation", "ization"))


def _from_dict(source: Mapping[Any, Any]) -> Contents:
    """Read a dict, which may hold local functions, populations, and the columns of one table, all at once."""
    contents, parts = Contents("the dict", ""), []
    data = {}
    for key, value in source.items():
        if isinstance(value, tuple) and len(value) == 2 and not any(map(_is_single, value)):
            data[str(key)], data[f"{key}_error"] = value
        elif not callable(value):
            data[str(key)] = value
        elif name := _local_name(str(key)):
            contents.local[name] = value
            parts.append(f"the local function {key}")
        else:
            raise InputError(f"{key!r} is a function, but only R_iter, R_site and magnetization can be")

    for table in _tables_in(data):
        part = _from_columns("the dict", _as_columns(table))
        contents.tables += part.tables
        parts.append(part.summary)
    if not parts:
        raise InputError("the dict is empty")
    contents.summary = ", ".join(parts)
    return contents


def _tables_in(data: dict[str, Any]) -> list[dict[str, Any]]:
    """Split a dict into tables. Beside a single p, members form one table for each length, apart from the values."""
    names = {key: headings.name_of(key) or "" for key in data}
    point = {key: data[key] for key in data if names[key] in (*headings.UNITS, *headings.DYNAMICS)}
    if any(map(headings.is_input, names.values())) or not all(map(_is_single, point.values())):
        return [data]
    arrays = {key: value for key, value in data.items() if not _is_single(value)}
    populations = {key: value for key, value in arrays.items() if names[key] in headings.MEMBERS}
    if len(arrays.get("S", ())) in map(len, populations.values()):  # the messages S = 1 − R, beside η or μ
        populations["S"] = arrays["S"]
    rest = {key: data[key] for key in data if key not in populations and key not in point}
    lengths = dict.fromkeys(map(len, populations.values()))
    tables = [point | {key: column for key, column in populations.items() if len(column) == n} for n in lengths]
    return [point | rest, *tables] if rest or (point and not tables) else tables


def _as_columns(table: dict[str, Any]) -> list[Column]:
    """Make the columns of a table. A single value is repeated in every row. Among such, a pair is (value, error)."""
    lengths = {key: len(value) for key, value in table.items() if not _is_single(value)}
    if all(isinstance(table[key], tuple) and length == 2 for key, length in lengths.items()):
        names = [headings.name_of(key) for key in lengths]
        if all(name in headings.OBSERVABLES for name in names):
            lengths = {}
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{key} has {length}" for key, length in lengths.items())
        raise InputError(f"the columns of the dict differ in length: {listed}")
    rows = max(lengths.values(), default=1)
    return [Column(key, _cells(key, value) if key in lengths else [value] * rows) for key, value in table.items()]


def _cells(key: str, values: Any) -> Sequence[object] | np.ndarray:
    if not hasattr(values, "dtype"):
        return list(values)
    array = np.asarray(values)
    if array.size != len(array):
        raise InputError(f"{key} has the shape {array.shape}; give each column as an array of one dimension")
    return values.ravel().tolist() if np.ma.is_masked(values) else array.ravel()


def _is_single(value: Any) -> bool:
    return isinstance(value, str | bytes) or not hasattr(value, "__len__") or getattr(value, "ndim", 1) == 0


def _is_one_row(part: Any) -> bool:
    def is_cell(value: Any) -> bool:
        return isinstance(value, tuple) or (_is_single(value) and not callable(value))

    return isinstance(part, Mapping) and all(map(is_cell, part.values()))
