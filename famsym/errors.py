"""The exceptions and warnings of famsym, and the checks of arguments that every package needs."""

import operator
from collections.abc import Collection, Iterable
from typing import Any


class InputError(ValueError):
    """The input is invalid, or beyond a stated limit. The message is one line, with the cause and the remedy.

    Examples
    --------
    >>> import famsym
    >>> try:
    ...     famsym.Model(2, 1)
    ... except famsym.InputError as error:
    ...     print(error)
    z must be at least 3, not 2
    """


class UnknownName(InputError, KeyError):
    """A result was asked for a key that it does not have. The message lists the keys that it has."""

    def __init__(self, name: object, known: Iterable[str]) -> None:
        names = ", ".join(known)
        super().__init__(f"there is no {name!r} here; {f'the names are {names}' if names else 'there are none at all'}")

    def __str__(self) -> str:
        return self.args[0]


class ResultWarning(UserWarning):
    """A result holds only in part. The result also keeps the message in its `warnings`."""


class WorkerLost(RuntimeError):
    """A worker process was killed. The request itself may be fine."""


def require_int(name: str, value: Any, minimum: int, maximum: int | None = None) -> int:
    """Return `value` as an int, or refuse it if it is out of bounds. A whole float, such as 1e6, is accepted."""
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
    """Refuse `value` unless it is one of the `choices`."""
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, for a message: `1 row`, or `2,000 rows`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
