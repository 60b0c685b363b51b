"""The one serializer, for saved results and for checkpoints alike.

Whatever is saved is a dataclass. cattrs turns it into a tree of plain values and back, guided by its annotations, and
checks every type on the way back. Damage raises one of `DAMAGE`. Nothing is pickled.

The keys of the tree are the names of the fields, so they are part of the saved format. A class can depart from that:

    field(metadata=saved(rename="old_name"))    keeps the released key of a field that is renamed
    _derived_keys = ("temperature",)            also writes these properties, for the convenience of other programs
    _to_layout and _from_layout                 rearrange the tree, where the released layout is not that of the fields

Types that are no dataclasses register a pair of hooks with `converter`.
"""

import dataclasses
import json
import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Annotated, Any, TypeVar, get_args, get_origin

import cattrs
import numpy as np
from cattrs.gen import make_dict_structure_fn, make_dict_unstructure_fn, override

from famsym.model import Model
from famsym.results.estimate import Estimate

Json = dict[str, Any]
Arrays = dict[str, np.ndarray]
"""A record as a checkpoint holds it: its tree as JSON text, and each NumPy array of the tree beside that."""
Record = TypeVar("Record")
FloatOrInfinity = Annotated[float, "JSON has null for infinity"]

DAMAGE = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError)

converter = cattrs.Converter(detailed_validation=False)


def saved(**options: Any) -> dict[str, Any]:
    """The metadata of a field that is saved in a way of its own. The options are those of `cattrs.override`."""
    return {"saved": override(**options)}


def to_json_values(tree: Any) -> Any:
    """The same tree in strict JSON, which has lists for tuples and arrays, and null for infinity and NaN."""
    if isinstance(tree, dict):
        return {key: to_json_values(item) for key, item in tree.items()}
    if isinstance(tree, list | tuple):
        return [to_json_values(item) for item in tree]
    if isinstance(tree, np.ndarray):
        return tree.tolist()
    return None if isinstance(tree, float) and not math.isfinite(tree) else tree


def to_arrays(record: object) -> Arrays:
    """A record in the form that a checkpoint holds. Its arrays are not copied."""
    arrays: Arrays = {}

    def set_aside(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray) or value.dtype.hasobject:
            raise TypeError(f"a checkpoint cannot hold {type(value).__name__}; register it with the converter")
        name = str(len(arrays))
        arrays[name] = value
        return {"$array": name}

    text = json.dumps(converter.unstructure(record), default=set_aside)
    return arrays | {"tree": np.frombuffer(text.encode(), np.uint8)}


def tree_of(arrays: Mapping[str, np.ndarray]) -> Any:
    """The tree that `to_arrays` saved, with its arrays back in their places."""

    def put_back(node: Json) -> Any:
        return arrays[node["$array"]] if "$array" in node else node

    return json.loads(arrays["tree"].tobytes(), object_hook=put_back)


def from_arrays(kind: type[Record], arrays: Mapping[str, np.ndarray]) -> Record:
    """The inverse of `to_arrays`."""
    return converter.structure(tree_of(arrays), kind)


# Dataclasses


def _overrides(kind: type) -> dict[str, Any]:
    return {field.name: field.metadata["saved"] for field in dataclasses.fields(kind) if "saved" in field.metadata}


def _dataclass_writer(kind: type) -> Callable[[Any], Json]:
    write_fields: Callable = make_dict_unstructure_fn(kind, converter, **_overrides(kind))

    def write(record: Any) -> Json:
        tree = write_fields(record) | {name: getattr(record, name) for name in getattr(kind, "_derived_keys", ())}
        return record._to_layout(tree) if hasattr(kind, "_to_layout") else tree

    return write


def _dataclass_reader(kind: type) -> Callable[[Any, type], Any]:
    read_fields: Callable = make_dict_structure_fn(kind, converter, **_overrides(kind))

    def read(tree: Any, _: type) -> Any:
        _require_type(tree, dict)
        return read_fields(kind._from_layout(tree) if hasattr(kind, "_from_layout") else tree, kind)

    return read


converter.register_unstructure_hook_factory(dataclasses.is_dataclass, _dataclass_writer)
converter.register_structure_hook_factory(dataclasses.is_dataclass, _dataclass_reader)


# Plain values. By itself cattrs would convert them, and so read the text "7" as a number, or as a list.

_JSON_TYPES: dict[type, tuple[type, ...]] = {bool: (bool,), int: (int,), float: (int, float), str: (str,)}


def _require_type(value: Any, *allowed: type) -> Any:
    if not isinstance(value, allowed) or (isinstance(value, bool) and bool not in allowed):
        raise TypeError(f"{value!r:.40} is out of place")
    return value


def _read_scalar(value: Any, kind: type) -> Any:
    """A subclass, such as an enumeration or a NumPy float, is made from the plain value."""
    plain = next(plain for plain in _JSON_TYPES if issubclass(kind, plain))
    _require_type(value, *_JSON_TYPES[plain])
    return value if kind is plain else kind(value)


def _read_sequence(items: Any, kind: Any) -> Any:
    container, kinds = get_origin(kind), get_args(kind)
    _require_type(items, list, tuple)
    if container is list or kinds[-1] is Ellipsis:
        kinds = kinds[:1] * len(items)
    return container(converter.structure(item, one) for item, one in zip(items, kinds, strict=True))


def _read_array(values: Any, _: type) -> np.ndarray:
    """An array is taken as it is. A list, as JSON has it, must hold numbers."""
    if isinstance(values, np.ndarray):
        return values
    array = np.array(_require_type(values, list))
    if array.dtype.kind not in "if":
        raise TypeError("something else stands where a number should")
    return array


def _read_float_or_infinity(value: Any, _: object) -> float:
    return math.inf if value is None else _read_scalar(value, float)


for _scalar in _JSON_TYPES:
    converter.register_structure_hook(_scalar, _read_scalar)
converter.register_structure_hook_func(lambda kind: get_origin(kind) in (list, tuple), _read_sequence)
converter.register_structure_hook_func(lambda kind: kind == FloatOrInfinity, _read_float_or_infinity)
converter.register_structure_hook(np.ndarray, _read_array)
converter.register_structure_hook(np.generic, lambda number, kind: kind(number))


# Other types


_ROUNDING, _UNDERFLOW = 1e-14, 1e-300  # the relative and the absolute error of a decimal that is read as a float


def _write_estimate(estimate: Estimate) -> Json:
    digits = {} if estimate.decimal is None else {"decimal": estimate.decimal}
    return {"value": estimate.value, "error": estimate.error} | digits


def _read_estimate(tree: Json, _: type) -> Estimate:
    """JSON has null for a value that is not a number, and for an error that is infinite."""
    value = math.nan if tree["value"] is None else _read_scalar(tree["value"], float)
    error = _read_float_or_infinity(tree["error"], float)
    if error < 0:
        raise ValueError(f"an error is negative, {error}")
    digits = _require_type(tree.get("decimal"), str, type(None))
    # The digits are rounded within the error, and both sides of the comparison are then rounded to floats.
    if digits is not None and not abs(float(digits) - value) <= error + _ROUNDING * abs(value) + _UNDERFLOW:
        raise ValueError(f"the digits {digits:.30} are not those of the value {value}")
    return Estimate(value, error, digits)


def _read_generator(state: Json, _: type) -> np.random.Generator:
    generator = np.random.Generator(np.random.PCG64())
    generator.bit_generator.state = state
    return generator


converter.register_unstructure_hook(Estimate, _write_estimate)
converter.register_structure_hook(Estimate, _read_estimate)
converter.register_unstructure_hook(Model, Model.to_dict)
converter.register_structure_hook(Model, lambda tree, _: Model.from_dict(tree))
converter.register_unstructure_hook(np.random.Generator, lambda generator: generator.bit_generator.state)
converter.register_structure_hook(np.random.Generator, _read_generator)
converter.register_unstructure_hook(Fraction, str)
converter.register_structure_hook(Fraction, lambda text, _: Fraction(text))
