"""`load`: opening a saved result, whole or not at all."""

import json
from dataclasses import replace
from functools import cache
from importlib import metadata
from typing import Any

from famsym.errors import InputError
from famsym.io import PathLike
from famsym.io.text import read_text
from famsym.results.decoding import Json, expect
from famsym.results.result import FORMAT, Provenance, Result

_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError)


def load(path: PathLike) -> Any:
    """Open a result that was saved as JSON, by `save`, `-o` or `--json`, in any release so far."""
    text = read_text(path)
    try:
        data = json.loads(text)
        if expect(data["format"], int) <= FORMAT:
            return _decoded(data)
    except _DAMAGE as error:
        cause = f"{error} is missing or unknown" if type(error) is KeyError else error
        raise InputError(f"{path} is damaged, or is not a famsym result: {cause}") from None
    raise InputError(f"{path} has format {data['format']}, from a later famsym; upgrade to open it")


@cache
def _class_of(kind: str) -> type[Result]:
    return metadata.entry_points(group="famsym.results")[kind].load()


def _decoded(data: Json) -> Result:
    kind = _class_of(expect(data["kind"], str))
    result = kind._decode(data, Provenance(**data["provenance"]))
    if "warnings" in data:
        result = replace(result, warnings=tuple(expect(data["warnings"], list[str])))
    expect(result, kind)
    # Whatever is left of the damage shows in one of the forms of the result: better here than later.
    str(result)
    result._table()
    result.to_json()
    return result
