"""The one conversion between typed records and the named arrays that a checkpoint holds.

A record is a dataclass. cattrs turns it into a tree of plain values, guided by its annotations. The tree is
stored as JSON, and each NumPy array in it beside that. Nothing is pickled.
"""

import dataclasses
import hashlib
import json
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, TypeVar

import cattrs
import numpy as np

Arrays = dict[str, np.ndarray]
Record = TypeVar("Record")

converter = cattrs.Converter()
"""Other packages register their own types here."""


def _generator_from(state: dict[str, Any], _: type) -> np.random.Generator:
    generator = np.random.Generator(np.random.PCG64())
    generator.bit_generator.state = state
    return generator


converter.register_structure_hook(np.ndarray, lambda array, _: array)
converter.register_structure_hook(np.generic, lambda number, kind: kind(number))
converter.register_unstructure_hook(np.random.Generator, lambda generator: generator.bit_generator.state)
converter.register_structure_hook(np.random.Generator, _generator_from)
converter.register_unstructure_hook(Fraction, str)
converter.register_structure_hook(Fraction, lambda text, _: Fraction(text))


def to_arrays(record: object) -> Arrays:
    arrays: Arrays = {}

    def set_aside(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray) or value.dtype.hasobject:
            raise TypeError(f"a checkpoint cannot hold {type(value).__name__}; register it with the converter")
        name = str(len(arrays))
        arrays[name] = value
        return {"$array": name}

    tree = json.dumps(converter.unstructure(record), default=set_aside)
    return arrays | {"tree": np.frombuffer(tree.encode(), np.uint8)}


def from_arrays(kind: type[Record], arrays: Mapping[str, np.ndarray]) -> Record:
    def put_back(node: dict[str, Any]) -> Any:
        return arrays[node["$array"]] if "$array" in node else node

    return converter.structure(json.loads(arrays["tree"].tobytes(), object_hook=put_back), kind)


class Fingerprints:
    """Hashes of tasks, over their class and all that their fields hold. What tasks share is hashed once."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[object, str]] = {}

    def of(self, value: object) -> str:
        if value is None or isinstance(value, bool | float | str | range):
            return repr(float(value) if isinstance(value, float) else value)
        if isinstance(value, int):
            return hex(value)
        if id(value) not in self._known:
            self._known[id(value)] = value, hashlib.sha256(self._content(value)).hexdigest()[:32]
        return self._known[id(value)][1]

    def _content(self, value: Any) -> bytes:
        parts: list[object]
        if isinstance(value, np.ndarray):
            parts = [value.dtype.str, value.shape, hashlib.sha256(np.ascontiguousarray(value).data).hexdigest()]
        elif hasattr(value, "__dataclass_params__"):
            fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value) if field.compare}
            # A class with a constructor of its own, such as Model, holds more than its fields.
            parts = [type(value).__name__, fields if value.__dataclass_params__.init else repr(value)]
        elif isinstance(value, Mapping):
            parts = list(value.items())
        elif isinstance(value, list | tuple):
            parts = list(value)
        else:
            return repr(converter.unstructure(value)).encode()
        return " ".join(map(self.of, parts)).encode()
