"""Decimal arithmetic that neither depends on the caller's `decimal` context nor changes it."""

import decimal
from collections.abc import Iterator
from contextlib import contextmanager

_DIGITS = 50  # Far more than a float holds, so that rounding a float for print rounds it only once.


@contextmanager
def own_context(digits: int = _DIGITS) -> Iterator[None]:
    """Python's default rules with this many digits, whatever the caller has set. It also serves as a decorator."""
    context = decimal.Context(
        prec=digits,
        rounding=decimal.ROUND_HALF_EVEN,
        Emin=decimal.MIN_EMIN,
        Emax=decimal.MAX_EMAX,
        capitals=1,
        clamp=0,
        flags=[],
        traps=[decimal.InvalidOperation, decimal.DivisionByZero, decimal.Overflow],
    )
    with decimal.localcontext(context):
        yield
