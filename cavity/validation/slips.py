"""Known slips in a user's table: what to say, the unit that it concerns, and how to undo it in a row."""

import math
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal

from cavity.validation.tables import Entry, Record

_ENTROPIES = ("s", "Sigma", "Sigma_low", "phi_free")


def _moved(change: Callable[[Decimal], Decimal]) -> Callable[[Record], Record]:
    return lambda record: replace(record, at=f"{change(Decimal(record.at)):.15g}")


def _scaled(names: tuple[str, ...], by: float) -> Callable[[Record], Record]:
    def scale(entry: Entry) -> Entry:
        return Entry(entry.value * by, entry.error and entry.error * abs(by), entry.rounding * abs(by))

    return lambda record: replace(
        record, entries={n: scale(e) if e and n in names else e for n, e in record.entries.items()}
    )


_FACTOR_TWO = "T is off by a factor 2, as between the conventions H = Σs and H = Σn; here x = exp(-2/T), so"
_SWAPPED = "p is swapped with 1 - p; here p is the probability of a down spin, and x = (1 - p)/p"
SLIPS = {
    f"{_FACTOR_TWO} double your T": ("temperature", _moved(lambda T: 2 * T)),
    f"{_FACTOR_TWO} halve your T": ("temperature", _moved(lambda T: T / 2)),
    f"{_FACTOR_TWO} square your x": ("x", _moved(lambda x: x * x)),
    _SWAPPED: ("p", _moved(lambda p: 1 - p)),
    f"{_SWAPPED}, so invert your x": ("x", _moved(lambda x: 1 / x)),
    f"{_SWAPPED}, so change the sign of your T": ("temperature", _moved(lambda T: -T)),
    "entropy in bits; here it is in nats, so multiply by log 2": (None, _scaled(_ENTROPIES, math.log(2))),
    "the sign of u; here the facilitating spins are +1": (None, _scaled(("u",), -1)),
}
