"""From the JSON of a saved result back to typed values. Damage raises TypeError or ValueError."""

import dataclasses
import math
from collections.abc import Callable
from decimal import Decimal
from functools import cache
from types import UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

from famsym.results.estimate import Estimate

Json = dict[str, Any]

_SCALARS: dict[Any, tuple[type, ...]] = {
    bool: (bool,),
    int: (int,),
    float: (int, float),
    str: (str,),
    type(None): (type(None),),
}
_hints: Callable[[type], dict[str, Any]] = cache(get_type_hints)


def decode_estimate(data: Json) -> Estimate:
    """JSON has null for a value that is not a number, and for an error that is infinite."""
    value = math.nan if data["value"] is None else expect(data["value"], float)
    error = math.inf if data["error"] is None else expect(data["error"], float)
    if error < 0:
        raise ValueError(f"an error is negative, {error}")
    decimal = expect(data.get("decimal"), str | None)
    if decimal is not None and not math.isclose(Decimal(decimal), value, rel_tol=1e-14, abs_tol=error + 1e-300):
        raise ValueError(f"the digits {decimal:.30} are not those of the value {value}")
    return Estimate(value, error, decimal)


def expect(value: Any, kind: Any) -> Any:
    """`value`, if it has the type `kind`. Containers and dataclasses are checked throughout; other classes are not."""
    origin, parts = get_origin(kind), get_args(kind)
    if kind in _SCALARS:
        _require(type(value) is not bool or kind is bool, value)
        _require(isinstance(value, _SCALARS[kind]), value)
    elif origin in (Union, UnionType):
        _require(any(_has_type(value, part) for part in parts), value)
    elif origin is dict:
        _require(isinstance(value, dict), value)
        for item in value.values():
            expect(item, parts[1])
    elif origin in (list, tuple):
        _require(isinstance(value, list | tuple), value)
        alike = origin is list or parts[-1] is Ellipsis
        for item, part in zip(value, [parts[0]] * len(value) if alike else parts, strict=True):
            expect(item, part)
    elif dataclasses.is_dataclass(kind):
        _require(dataclasses.is_dataclass(value), value)
        for field in dataclasses.fields(value):
            expect(getattr(value, field.name), _hints(type(value))[field.name])
    return value


def _has_type(value: Any, kind: Any) -> bool:
    try:
        expect(value, kind)
    except TypeError:
        return False
    return True


def _require(holds: bool, value: Any) -> None:
    if not holds:
        raise TypeError(f"{value!r:.40} is out of place")
