"""Refusing a request: the exceptions, and the checks that every package needs."""

import operator
from collections.abc import Collection, Iterable
from typing import Any


class InputError(ValueError):
    """A request that cannot be served. The message is one line, with the cause and the remedy."""


class UnknownName(InputError, KeyError):
    """A key that a result does not have. The message lists those that it has."""

    def __init__(self, name: object, known: Iterable[str]) -> None:
        super().__init__(f"there is no {name!r} here; the names are {', '.join(known)}")

    def __str__(self) -> str:
        return self.args[0]


class ResultWarning(UserWarning):
    """A limit of a result, which the result also keeps in its `warnings`."""


class WorkerLost(RuntimeError):
    """A worker process was killed. The request itself may be fine."""


def require_int(name: str, value: Any, minimum: int, maximum: int | None = None) -> int:
    """`value` as an int within the bounds. A float that is whole, such as 1e6, counts."""
    try:
        whole = int(value) if isinstance(value, float) and value.is_integer() else operator.index(value)
    except TypeError:
        raise InputError(f"{name} must be a whole number, not {value!r}") from None
    if whole < minimum:
        raise InputError(f"{name} must be at least {minimum}, not {whole}")
    if maximum is not None and whole > maximum:
        raise InputError(f"{name} must be at most {maximum}, not {whole}")
    return whole


def require_choice(name: str, value: Any, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def counted(count: int, noun: str) -> str:
    """A count with its noun, for a message: `1 row`, or `2,000 rows`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
