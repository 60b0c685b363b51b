"""What every result has: its model, provenance and warnings, a table, and a JSON form that loads back."""

import json
import math
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self
from warnings import warn

from famsym.errors import InputError, ResultWarning, counted
from famsym.io import PathLike
from famsym.io.atomic import write_text
from famsym.model import Model
from famsym.results.decoding import Json
from famsym.results.estimate import Estimate
from famsym.results.table import Table, in_markdown, shown

if TYPE_CHECKING:
    import pandas

FORMAT = 1
_WARNINGS_SHOWN = 12


@dataclass(frozen=True)
class Provenance:
    """What is needed to compute a result again."""

    parameters: Json
    seed: int | None = None
    version: str = field(default_factory=cache(lambda: metadata.version("famsym")))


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

    @abstractmethod
    def _encode(self) -> Json:
        """The keys of the JSON object that are particular to this kind."""

    @classmethod
    @abstractmethod
    def _decode(cls, data: Json, provenance: Provenance) -> Self:
        """The inverse of `to_dict`. `load` adds the warnings, and checks the types of all fields."""

    def _text(self) -> str:
        return str(self._table())

    def _markdown(self) -> str:
        return self._table().markdown()

    def _brief(self) -> str:
        """A few words for the repr, such as "3 points"."""
        return ""

    def _warnings_by_row(self, rows: int) -> list[tuple[str, ...]]:
        """Those of the whole result stand in the first row."""
        return [self.warnings if row == 0 else () for row in range(rows)]

    def announced(self, category: type[Warning] = ResultWarning) -> Self:
        """Raise the warnings in Python too, on behalf of the caller of a public function."""
        for warning in self._first_warnings():
            warn(warning, category, stacklevel=3)
        return self

    def to_dict(self) -> Json:
        """The object that `--json` prints. JSON has no infinity or NaN, so these become null."""
        head = {
            "format": FORMAT,
            "kind": self.kind,
            "model": self.model.to_dict(),
            "provenance": asdict(self.provenance),
        }
        return _plain(head | {"warnings": self.warnings} | self._encode())

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False) + "\n"

    def to_pandas(self) -> "pandas.DataFrame":
        """The table that CSV holds, as a DataFrame."""
        return self._exported().data_frame()

    def save(self, path: PathLike) -> None:
        """Write JSON, which `famsym.load` opens, or CSV, by the suffix of `path`."""
        suffix = Path(path).suffix.lower()
        if suffix not in (".json", ".csv"):
            raise InputError(f"cannot tell the format of {path}; end its name in .json or .csv")
        write_text(path, self.to_json() if suffix == ".json" else self._exported().csv())

    def _exported(self) -> Table:
        table = self._table()
        if not self.warnings:
            return table
        return table.with_column("warnings", [" | ".join(row) for row in self._warnings_by_row(len(table.rows))])

    def _first_warnings(self) -> list[str]:
        first, rest = self.warnings[:_WARNINGS_SHOWN], self.warnings[_WARNINGS_SHOWN:]
        return [*first, f"{len(rest)} more warnings are in the JSON and the CSV"] if rest else [*first]

    def __str__(self) -> str:
        lines = [f"warning: {shown(warning)}" for warning in self._first_warnings()]
        return "\n".join([self._text(), "", *lines]) if lines else self._text()

    def _repr_markdown_(self) -> str:
        lines = [f"**Warning:** {in_markdown(warning)}" for warning in self._first_warnings()]
        return "\n\n".join([self._markdown(), *lines])

    def __repr__(self) -> str:
        warned = counted(len(self.warnings), "warning") if self.warnings else ""
        return "<" + ", ".join(filter(None, [f"{type(self).__name__} of {self.model}", self._brief(), warned])) + ">"


def _plain(value: Any) -> Any:
    if isinstance(value, Estimate):
        digits = {} if value.decimal is None else {"decimal": value.decimal}
        value = {"value": value.value, "error": value.error} | digits
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
