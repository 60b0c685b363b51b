"""A piece of a checkpoint of format 1: JSON in which every string value is a polynomial."""

import json
from typing import Any

from enumeration.algebra.polynomials import from_text
from famsym.running.codec import Arrays


def read(piece: Arrays) -> Any:
    return _revived(json.loads(piece["text"].tobytes()))


def _revived(item: Any) -> Any:
    if isinstance(item, str):
        return from_text(item)
    if isinstance(item, dict):
        return {key: _revived(value) for key, value in item.items()}
    return list(map(_revived, item)) if isinstance(item, list) else item
