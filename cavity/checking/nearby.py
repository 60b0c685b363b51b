"""Slips that give the values of something nearby: the liquid, another model, or another temperature.

A slip is named only if it leaves no failure among the claims of one kind, and spoils nothing that passed elsewhere.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from cavity.checking.evidence import Claim, Layer, failures
from cavity.checking.reference import At, Move, Reference
from cavity.validation.verdict import PASSED, Comparison
from famsym import units
from famsym.errors import InputError
from famsym.model import Model

Judged = dict[Claim, list[Comparison]]

WRONG_X: dict[str, Callable] = {"√x": lambda x: x**0.5, "x²": lambda x: x**2, "1/x": lambda x: 1 / x}
_FACTOR_TWO = "T is off by a factor 2, as between H = Σs and H = Σn; here x = exp(-2/T), so"
_REMEDIES = {
    "√x": f"{_FACTOR_TWO} double your T",
    "x²": f"{_FACTOR_TWO} halve your T",
    "1/x": "p is swapped with 1 - p; here p is the probability of a down spin, and x = (1 - p)/p",
}
_NEVER_BLOCKED = Model(3, 1)
_CONVINCING = 30
_QUICK_UP_TO = 6  # the degree


@dataclass(frozen=True)
class Slip:
    """`move` leads from the point that was meant to the one that was solved. The fault enters at `layer`."""

    description: str
    layer: Layer
    move: Move


LIQUID = Slip(
    "these are the liquid's values, with nothing blocked; start from P = 1, and near p_c hold P fixed",
    Layer.PERCOLATION,
    lambda at: At(_NEVER_BLOCKED, units.Temperature(at.p), at.x_dynamics),
)


def neighbours(model: Model) -> Iterator[tuple[str, Model]]:
    """The plain models with z or f off by one."""
    if model.z is None or model.f is None:
        return
    for name, dz, df in (("f", 0, 1), ("f", 0, -1), ("z", 1, 0), ("z", -1, 0)):
        z, f = model.z + dz, model.f + df
        if z >= 3 and 1 < f <= z:  # f = 1 is the liquid
            yield f"{name} is off by one: these are the values of ({z},{f})", Model(z, f)


def slips_near(model: Model) -> Iterator[Slip]:
    for description, other in neighbours(model):
        yield Slip(description, Layer.PERCOLATION, _to_model(other))
    for name, wrong in WRONG_X.items():
        yield Slip(f"x is replaced by {name} throughout. {_REMEDIES[name]}", Layer.PERCOLATION, _to_point(wrong))
    for name, wrong in WRONG_X.items():
        description = f"x is replaced by {name} in the local function, while p is right; here x = (1 - p)/p"
        yield Slip(description, Layer.LOCAL, _to_dynamics(wrong))


def _to_model(other: Model) -> Move:
    return lambda at: At(other, units.Temperature(at.p), at.x_dynamics)


def _to_point(wrong: Callable[[float], float]) -> Move:
    def move(at: At) -> At:
        point = units.one_temperature(at.model, None, x=wrong(at.point.x))
        return At(at.model, point, at.x_dynamics and wrong(at.x_dynamics))

    return move


def _to_dynamics(wrong: Callable[[float], float]) -> Move:
    return lambda at: replace(at, x_dynamics=wrong(at.x))


def fitting(model: Model, judged: Judged, kind: str, reference: Reference) -> list[Slip]:
    """The slips that explain the failures among the claims of this kind."""
    # A solver may fall into the liquid at some points only. And many other slips would lead there too.
    wrong_points = {claim.place.at for claim, found in judged.items() if claim.kind == kind and failures(found)}
    at_those = {claim: found for claim, found in judged.items() if claim.place.at in wrong_points}
    if _explains(LIQUID, at_those, kind, reference):
        return [LIQUID]
    return [slip for slip in slips_near(model) if _explains(slip, judged, kind, reference)]


def _explains(slip: Slip, judged: Judged, kind: str, reference: Reference) -> bool:
    def rules_out(claim: Claim, moved: list[Comparison]) -> bool:
        passed = {c.observable for c in judged[claim] if c.status == PASSED}
        return any(claim.kind == kind or c.observable in passed for c in failures(moved))

    # The quickest ways to rule it out come first.
    claims = sorted(judged, key=lambda claim: (claim.kind != kind, not failures(judged[claim])))
    before, after = [], []
    try:
        if any(rules_out(claim, list(claim.compare_percolation(reference, slip.move))) for claim in claims):
            return False
        if claims[0].place.at.model.max_degree > _QUICK_UP_TO and not _fits_roughly(slip, claims[0], reference):
            return False
        for claim in claims:
            moved = claim.compare(reference, slip.move)
            if rules_out(claim, moved):
                return False
            if claim.kind == kind:
                before.append(judged[claim])
                after.append(moved)
    except (InputError, ArithmeticError):  # It leads to a point that cannot be solved.
        return False
    return is_convincing(before, after)


def _fits_roughly(slip: Slip, claim: Claim, reference: Reference) -> bool:
    """At high degrees a precise quench could take minutes. One whose values are in doubt explains nothing."""
    found = claim.compare(replace(reference, rough=True), slip.move)
    solved = [c for c in found if c.layer != Layer.PERCOLATION]
    return not failures(found) and (not solved or any(c.reference is not None for c in solved))


def is_convincing(before: list[list[Comparison]], after: list[list[Comparison]]) -> bool:
    """Among a dozen slips, one fits a rough number by chance. So the fit must be much closer than the failure was."""
    odds = 1.0
    for old_row, new_row in zip(before, after, strict=True):
        mended = {c.observable: c for c in new_row if c.status == PASSED}
        for old in failures(old_row):
            if new := mended.get(old.observable):
                odds *= _how_much_closer(old, new)
    return odds >= _CONVINCING


def _how_much_closer(old: Comparison, new: Comparison) -> float:
    distance = max(abs(new.difference or 0), new.allowed / 2)
    if new.observable.startswith("free ") or not distance:  # A whole law does not fit by chance.
        return math.inf
    return max(1, abs(old.difference or 0) / distance)
