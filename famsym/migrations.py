"""Reading what earlier releases saved. All knowledge of old formats is here, and in the other packages' `migrations`.

A checkpoint is converted once, when it is opened. The old formats differ from today's in how they know a task:

    format 1    by its number within its stage. A piece is a set of arrays without types.
    format 2    by a hash of the class names, field names and values of the task. A piece is a tree, as it is today.

A file of format 2 can still hold pieces of format 1, behind the prefix `format 1: `. The names of classes, fields and
stages that these modules spell out are those of the old releases, and must never follow a renaming.
"""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from famsym.model import Model, SpinType
from famsym.results.serialization import Arrays, Json, tree_of
from famsym.running.checkpoint import OldCheckpoint


def upgraded_bootstrap(data: Json) -> Json:
    """Add B and the slope of σ, and to a result of the first release also the exponents and the list of transitions."""
    from famsym.percolation import fixed_points
    from famsym.transitions.critical_values import (
        BETA_RELAXATION,
        STATIC,
        beta_relaxation_decimals,
        of_model,
        working_digits,
    )

    if "symbol" in data["model"]:
        return data
    model, digits = Model.from_dict(data["model"]), data["provenance"]["parameters"]["digits"]
    if "transitions" not in data:
        decimals, transitions = of_model(model, digits)
        return data | decimals | {"transitions": transitions} | {name: data[name] for name in STATIC}
    added = [
        beta_relaxation_decimals(model, one, digits)
        for one in fixed_points.transitions(model, working_digits(model, digits))
    ]
    completed = [saved | new for saved, new in zip(data["transitions"], added, strict=True)]
    return data | (added[-1] if added else dict.fromkeys(BETA_RELAXATION)) | {"transitions": completed}


@dataclass(frozen=True)
class Format2Record:
    """A dataclass as format 2 hashed it: the name of its class, and its fields in order."""

    name: str
    fields: dict[str, Any]


@dataclass(frozen=True)
class Format2Member:
    """A member of an enumeration of strings, as format 2 hashed it."""

    enumeration: str
    name: str
    value: str


def format_2_record(class_name: str, /, **fields: Any) -> Format2Record:
    """Describe a task, or a part of one, by the names that it had in format 2."""
    return Format2Record(class_name, fields)


class OldPieces:
    """The finished work in a checkpoint of format 1 or 2. Tasks that were paused midway start again."""

    def __init__(self, old: OldCheckpoint) -> None:
        prefix = "" if old.format == 1 else "format 1: "
        self._format_1 = {
            key.removeprefix(prefix): piece for key, piece in old.pieces.items() if key.startswith(prefix)
        }
        self._format_2 = {key: piece for key, piece in old.pieces.items() if not key.startswith(prefix)}
        self._hashes: dict[int, tuple[object, str]] = {}

    def format_1_total(self, stage: str) -> Arrays | None:
        """The sum over the tasks of a finished stage."""
        return self._format_1.get(stage)

    def format_1_tasks(self, stage: str) -> dict[int, Arrays]:
        """The results of the finished tasks of a stage, by their numbers."""
        return {int(number): piece for number, piece in _of_stage(self._format_1, stage)}

    def format_2_total(self, stage: str) -> Any:
        """The tree of the sum over the tasks of a finished stage, or None."""
        return tree_of(self._format_2[stage]) if stage in self._format_2 else None

    def format_2_tasks(self, stage: str) -> list[Any]:
        """The trees of the results of all finished tasks of a stage, in no particular order."""
        return [tree_of(piece) for _, piece in _of_stage(self._format_2, stage)]

    def format_2_task(self, stage: str, task: Format2Record) -> Any:
        """The tree of the result of this task, or None if it had not finished."""
        return self.format_2_total(f"{stage}#{self._hash(task)}")

    def _hash(self, value: object) -> str:
        """The hash of format 2. What several tasks share is hashed once."""
        if value is None or isinstance(value, bool | float | str | range):
            return repr(float(value) if isinstance(value, float) else value)
        if isinstance(value, Format2Member):
            return f"<{value.enumeration}.{value.name}: {value.value!r}>"
        if isinstance(value, int):
            return hex(value)
        if id(value) not in self._hashes:
            self._hashes[id(value)] = value, hashlib.sha256(self._hashed_text(value).encode()).hexdigest()[:32]
        return self._hashes[id(value)][1]

    def _hashed_text(self, value: Any) -> str:
        parts: Iterable[object]
        match value:
            case Fraction():
                return repr(str(value))
            case bytes():  # It stands for an object that was saved as this text.
                return repr(value.decode())
            case np.ndarray():
                parts = [value.dtype.str, value.shape, hashlib.sha256(np.ascontiguousarray(value).data).hexdigest()]
            case Format2Record():
                parts = [value.name, value.fields]
            case Model():
                parts = ["Model", "Model(z={!r}, f={!r})".format(*value.arguments)]
            case SpinType():
                parts = ["SpinType", {"z": value.z, "f": value.f, "fraction": value.fraction}]
            case Mapping():
                parts = list(value.items())
            case _:
                parts = value
        return " ".join(map(self._hash, parts))


def _of_stage(pieces: Mapping[str, Arrays], stage: str) -> list[tuple[str, Arrays]]:
    return [(key.removeprefix(f"{stage}#"), piece) for key, piece in pieces.items() if key.startswith(f"{stage}#")]
