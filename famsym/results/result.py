"""What every result has: its model, provenance and warnings, a table, and a JSON form that `load` opens again."""

import json
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self
from warnings import warn

from famsym import source
from famsym.errors import InputError, ResultWarning, counted
from famsym.io import PathLike
from famsym.io.atomic import write_text
from famsym.io.text import read_text
from famsym.model import Model
from famsym.results.serialization import DAMAGE, Json, converter, to_json_values
from famsym.results.table import Table, in_markdown, shown

if TYPE_CHECKING:
    import pandas

FORMAT = 1
_VERSION = metadata.version("famsym")
_WARNINGS_SHOWN = 12  # A scan can warn at every point, which would bury its table.


_is_inner_call = ContextVar("is_inner_call", default=False)


@contextmanager
def unannounced() -> Iterator[None]:
    """Within this block, and in this thread only, results keep their warnings but do not raise them in Python.

    It is for famsym's own calls of its public functions. A filter of `warnings` would hold for the whole process.
    """
    token = _is_inner_call.set(True)
    try:
        yield
    finally:
        _is_inner_call.reset(token)


@dataclass(frozen=True)
class Provenance:
    """What is needed to compute a result again.

    Attributes
    ----------
    parameters
        The arguments that the result depends on.
    seed
        The seed of the random numbers, or None if there were none.
    version
        The version of famsym that made the result.
    source
        The fingerprint of its source, which tells edited copies of one version apart. None in a file of famsym 0.1.
    """

    parameters: Json
    seed: int | None = None
    version: str = _VERSION
    source: str | None = source.FINGERPRINT

    @staticmethod
    def _from_layout(tree: Json) -> Json:
        """A file never takes the defaults, which describe the code that is running now."""
        return {"version": tree["version"], "source": None} | tree


@dataclass(frozen=True, repr=False)
class Result(ABC):
    """The base of all results. `kind` is the name of the class in the `famsym.results` entry points.

    `warnings` say how far the result holds. They go with it into every form: text, notebook, JSON, CSV and pandas.
    """

    kind: ClassVar[str]
    model: Model
    provenance: Provenance
    warnings: tuple[str, ...] = field(default=(), kw_only=True)

    @abstractmethod
    def _table(self) -> Table:
        """What CSV holds, and what is shown unless `_text` and `_markdown` say more."""

    @classmethod
    def _class_for(cls, data: Json) -> type["Result"]:
        """The class that opens this file, where one command has results of several classes."""
        return cls

    def _require_consistent(self, data: Json) -> None:  # noqa: B027 (most results need no such check)
        """Raise ValueError if the file `data`, from which this result was loaded, contradicts itself."""

    def _text(self) -> str:
        return str(self._table())

    def _shortened_text(self) -> str:
        return self._text()

    def _markdown(self) -> str:
        return self._table().markdown()

    def _brief(self) -> str:
        """A few words for the repr, such as "3 points"."""
        return ""

    def _warnings_by_row(self, rows: int) -> list[tuple[str, ...]]:
        """The warnings for each row of the table. Those of the whole result stand in the first row."""
        return [self.warnings if row == 0 else () for row in range(rows)]

    def announced(self, category: type[Warning] = ResultWarning) -> Self:
        """Raise the warnings in Python too, on behalf of the caller of a public function, and return the result."""
        if _is_inner_call.get():
            return self
        for warning in self._first_warnings():
            warn(warning, category, stacklevel=3)
        if source.changed_since_import():
            changed = "famsym's files have changed since it was imported, so this result may come from"
            warn(f"{changed} old code, or from a mixture of old and new; restart Python", ResultWarning, stacklevel=3)
        return self

    def to_dict(self) -> Json:
        """The object that `--json` prints. JSON has no infinity or NaN, so these become null."""
        return to_json_values({"format": FORMAT, "kind": self.kind} | converter.unstructure(self))

    def to_json(self) -> str:
        """The text that `--json` prints, and that `famsym.load` opens."""
        return json.dumps(self.to_dict(), allow_nan=False) + "\n"

    def to_pandas(self) -> "pandas.DataFrame":
        """The table that CSV holds, as a DataFrame."""
        return self._exported().data_frame()

    def save(self, path: PathLike) -> None:
        """Write JSON, which `famsym.load` opens, or CSV, by the suffix of `path`. With `to_latex`, also .tex."""
        writers = {".json": self.to_json, ".csv": lambda: self._exported().csv()}
        if hasattr(self, "to_latex"):
            writers[".tex"] = self.to_latex
        suffix = Path(path).suffix.lower()
        if suffix not in writers:
            *others, last = writers
            raise InputError(f"cannot tell the format of {path}; end its name in {', '.join(others)} or {last}")
        write_text(path, writers[suffix]())

    def _exported(self) -> Table:
        table = self._table()
        if not self.warnings:
            return table
        return table.with_column("warnings", [" | ".join(row) for row in self._warnings_by_row(len(table.rows))])

    def _first_warnings(self) -> list[str]:
        first, rest = self.warnings[:_WARNINGS_SHOWN], self.warnings[_WARNINGS_SHOWN:]
        return [*first, f"{len(rest)} more warnings are in the JSON and the CSV"] if rest else [*first]

    def to_text(self, shortened: bool = False) -> str:
        """The text that `print` shows. With `shortened`, as on a terminal, very long numbers lose their middle."""
        text = self._shortened_text() if shortened else self._text()
        lines = [f"warning: {shown(warning)}" for warning in self._first_warnings()]
        return "\n".join([text, "", *lines]) if lines else text

    def __str__(self) -> str:
        return self.to_text()

    def _repr_markdown_(self) -> str:
        lines = [f"**Warning:** {in_markdown(warning)}" for warning in self._first_warnings()]
        return "\n\n".join([self._markdown(), *lines])

    def __repr__(self) -> str:
        warned = counted(len(self.warnings), "warning") if self.warnings else ""
        return "<" + ", ".join(filter(None, [f"{type(self).__name__} of {self.model}", self._brief(), warned])) + ">"


def load(path: PathLike) -> Any:
    """Open a result that this release or an earlier one saved as JSON.

    Parameters
    ----------
    path
        A file that was written by `save`, `-o` or `--json`.

    Returns
    -------
    Bootstrap, Expansion, Clusters, Solution, Simulation, Exponents, Instance or Verdict
        The result, of the same class as when it was saved.

    Raises
    ------
    InputError
        If the file is damaged, or comes from a later release. A result opens whole or not at all.

    Examples
    --------
    >>> import famsym, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "transition.json")
    ...     famsym.bootstrap(4, 2).save(path)
    ...     famsym.load(path).p_c
    8/9
    """
    text = read_text(path)
    try:
        data = json.loads(text)
        if converter.structure(data["format"], int) <= FORMAT:
            return _result_from(data)
    except DAMAGE as error:
        if (suffix := Path(path).suffix.lower()) in (".csv", ".tex"):
            raise InputError(
                f"{path} cannot be opened again, as {suffix} holds only part of a result; save .json"
            ) from None
        cause = f"{error} is missing or unknown" if type(error) is KeyError else error
        raise InputError(f"{path} is damaged, or is not a famsym result: {cause}") from None
    raise InputError(f"{path} has format {data['format']}, from a later famsym; upgrade to open it")


@cache
def _entry_points(group: str) -> metadata.EntryPoints:
    return metadata.entry_points(group=group)


def _result_from(data: Json) -> Result:
    kind = converter.structure(data["kind"], str)
    migrations = _entry_points("famsym.migrations")
    if "source" not in data["provenance"] and kind in migrations.names:  # The file is from famsym 0.1.
        data = migrations[kind].load()(data)
    result = converter.structure(data, _entry_points("famsym.results")[kind].load()._class_for(data))
    result._require_consistent(data)
    # Whatever is left of the damage shows in one of the forms of the result: better here than later.
    str(result)
    result._table()
    result.to_json()
    return result
