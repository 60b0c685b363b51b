"""Slips that spoil one column and leave the others right: a unit, a sign, or an average over the wrong spins."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from cavity.checking.evidence import failures, known_slip
from cavity.checking.laws import Population
from cavity.checking.nearby import is_convincing
from cavity.checking.reference import At, Reference, percolation, unmoved
from cavity.checking.values import Row
from cavity.validation.verdict import PASSED, Comparison
from famsym.io.numbers import Number


@dataclass(frozen=True)
class Mend:
    """The right value is `scale` times the one given, plus `offset`."""

    scale: float
    offset: float = 0.0

    def __call__(self, number: Number) -> Number:
        size = abs(self.scale)
        value = self.scale * number.value + self.offset
        return Number(value, number.error and size * number.error, size * number.rounding)


_OVER_FREE_SPINS = "it is an average over the free spins only; here it is over all, blocked ones included"
_WITHOUT_BLOCKED = "the blocked spins are counted as m = 0; here they count with m = 1 or -1"


def _mends(name: str, at: At) -> dict[str, Mend]:
    """By the slip that each undoes."""
    true = {key: float(value) for key, value in percolation(at).items()}
    down, up = true["blocked_down"], true["blocked_up"]
    free = 1 - down - up
    from_blocked = {"q": down + up, "u": up - down}.get(name, 0.0)

    mends = {}
    if name in ("q", "one_minus_q", "u", "s", "phi_free", "chi_sg", "c_v"):
        mends[_OVER_FREE_SPINS] = Mend(free, from_blocked)
    if name.startswith("edge_"):
        free_message, held_message = 1 - true["P"] - true["up_leg"], true["P"] - true["D"]
        mends[_OVER_FREE_SPINS] = Mend(free_message * (free_message + 2 * held_message))
    if name in ("q", "u"):
        mends[_WITHOUT_BLOCKED] = Mend(1, from_blocked)
    if name in ("s", "Sigma", "Sigma_low", "phi_free"):
        mends["entropy in bits; here it is in nats, so multiply by log 2"] = Mend(math.log(2))
    if name in ("q", "one_minus_q"):
        mends["q and 1 - q are exchanged"] = Mend(-1, 1)
    if name == "u":
        mends["the sign of u; here the facilitating spins are +1"] = Mend(-1)
    if name in ("P", "D"):
        other = "D" if name == "P" else "P"
        mends[f"it has the value of {other}; P is under a down parent, and D under an up one"] = Mend(
            1, true[name] - true[other]
        )
    if name == "blocked_down":
        mends["it is P, which has z - 1 neighbours where a site has z"] = Mend(1, down - true["P"])
        mends["it includes the spins that are blocked up"] = Mend(1, -up)
    return mends


def in_rows(judged: dict[Row, list[Comparison]], reference: Reference) -> Iterator[str]:
    """A slip is named for a column if it fits every row of it."""
    wrong = dict.fromkeys(c.observable for found in judged.values() for c in failures(found))
    explained = defaultdict(list)
    for name in ["P"] if "P" in wrong else wrong:  # With P wrong, the others could fit by chance only.
        rows = [row for row in judged if name in row.entries]
        for slip in _mends(name, rows[0].place.at):
            after = _all_mended(rows, name, slip, reference)
            if after and is_convincing([judged[row] for row in rows], after):
                explained[slip].append(name)
    return (known_slip(names, slip) for slip, names in explained.items())


def _all_mended(rows: list[Row], name: str, slip: str, reference: Reference) -> list[list[Comparison]] | None:
    after = []
    for row in rows:
        mend = _mends(name, row.place.critical or row.place.at)[slip]
        after.append(row.mended(name, mend).compare(reference, unmoved))
        if failures(after[-1]):
            return None
    return after


_IN_MEMBERS: dict[str, tuple[str, Callable]] = {
    "R": ("the members are S = 1 - R; here R = 1 is blocked", lambda S: 1 - S),
    "m": ("the sign of m; here the facilitating spins are +1", lambda m: -m),
}


def in_population(population: Population, found: list[Comparison], reference: Reference) -> Iterator[str]:
    """For a population that has failed."""
    if population.kind not in _IN_MEMBERS:
        return
    slip, mend = _IN_MEMBERS[population.kind]
    mended = replace(population, members=replace(population.members, values=mend(population.members.values)))
    if not failures(mended.compare_percolation(reference, unmoved)):
        after = mended.compare(reference, unmoved)
        if not failures(after) and after[-1].status == PASSED:
            yield known_slip([population.kind], slip)

    *shares, free = found
    if free.status == PASSED and all(share.value and share.value.value == 0 for share in shares):
        yield known_slip([population.kind], "it holds the free members only; add the blocked ones")
