"""What every result has: its model and provenance, a table, and a JSON form that loads back."""

import json
import math
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any, ClassVar, Self

from famsym.errors import InputError
from famsym.files import PathLike
from famsym.files.decoding import read_text
from famsym.files.writing import write_text
from famsym.model import Model
from famsym.results.estimate import Estimate
from famsym.results.table import Table

FORMAT = 1
Json = dict[str, Any]


@dataclass(frozen=True)
class Provenance:
    """What is needed to compute a result again."""

    parameters: Json
    seed: int | None = None
    version: str = field(default_factory=lambda: metadata.version("famsym"))


@dataclass(frozen=True)
class Result(ABC):
    """The base of all results. `kind` is the name of the class in the `famsym.results` entry points."""

    kind: ClassVar[str]
    model: Model
    provenance: Provenance

    @abstractmethod
    def _table(self) -> Table:
        """What CSV holds, and what is printed unless `__str__` says more."""

    @abstractmethod
    def _encode(self) -> Json:
        """The keys of the JSON object that are particular to this kind."""

    @classmethod
    @abstractmethod
    def _decode(cls, data: Json, provenance: Provenance) -> Self:
        """The inverse of `to_dict`."""

    def to_dict(self) -> Json:
        """The object that `--json` prints. JSON has no infinity or NaN, so these become null."""
        head = {"format": FORMAT, "kind": self.kind, "model": asdict(self.model)}
        return _plain(head | {"provenance": asdict(self.provenance)} | self._encode())

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False) + "\n"

    def save(self, path: PathLike) -> None:
        """Write JSON, which `famsym.load` opens, or CSV, by the suffix of `path`."""
        suffix = Path(path).suffix.lower()
        if suffix not in (".json", ".csv"):
            raise InputError(f"cannot tell the format of {path}; end its name in .json or .csv")
        write_text(path, self.to_json() if suffix == ".json" else self._table().csv())

    def __str__(self) -> str:
        return str(self._table())

    def _repr_markdown_(self) -> str:
        return self._table().markdown()


def _plain(value: Any) -> Any:
    if isinstance(value, Estimate):
        value = {"value": value.value, "error": value.error}
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def decode_estimate(data: Json) -> Estimate:
    value, error = data["value"], data["error"]
    return Estimate(math.nan if value is None else value, math.inf if error is None else error)


def load(path: PathLike) -> Any:
    """Open a result that was saved as JSON, by `save`, `-o` or `--json`, in any release so far."""
    text = read_text(path)
    try:
        data = json.loads(text)
        if data["format"] > FORMAT:
            raise InputError(f"{path} has format {data['format']}, from a later famsym; upgrade to open it")
        result_class = metadata.entry_points(group="famsym.results")[data["kind"]].load()
        return result_class._decode(data, Provenance(**data["provenance"]))
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
        cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is damaged, or is not a famsym result: {cause}") from None
