"""The observables of Sec. III and the blocked fractions, at one state point, against the reference.

A value may be off by its errors and its rounding. It passes only if that allowance is small against the effect: the
distance from the right value to what a solver would print if every spin were frozen, or if none were blocked.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from cavity.checking.inputs.headings import PERCOLATION
from cavity.checking.inputs.rows import Row
from cavity.checking.inputs.tables import DOUBLE_PRECISION
from cavity.checking.layers import Layer, failures
from cavity.checking.percolation import effect_of_blocking
from cavity.checking.reference import Conditions, Reference, exact_percolation, why_unreliable
from cavity.points import Point
from cavity.validation.verdict import FAILED, NOT_CHECKED, PASSED, POWER, Comparison, compare
from famsym.io.numbers import Number
from famsym.results.estimate import Estimate

_EXACT = 1e-9  # A value within this fraction of the effect, such as u = −0.8, was not rounded.
_LARGEST_ROUNDING_EFFECT = 0.01  # A p with five digits cannot move an observable further, even as √(p − p_c).


def compare_row(row: Row, reference: Reference) -> list[Comparison]:
    """Compare every cell of a row. If it fails as written, allow that its p, T or x was rounded for printing."""
    as_written = _compare_at(row, reference, row.point.at)
    if not failures(as_written):
        return as_written
    if row.point.critical:  # The allowance for rounding is not stretched across the discontinuity.
        at_p_c = _compare_at(row, reference, row.point.critical)
        return as_written if failures(at_p_c) else [replace(c, note=c.note or "taken to mean p_c") for c in at_p_c]
    return _compare_at(row, reference, row.point.at, row.point.ends)


def _compare_at(row: Row, reference: Reference, at: Conditions, ends: Sequence[Conditions] = ()) -> list[Comparison]:
    comparisons = []
    for name in row.entries:
        layer = Layer.PERCOLATION if name in PERCOLATION else Layer.MEASUREMENT
        comparisons.append(replace(_compare_cell(row, name, reference, at, ends), layer=layer.value))
    return comparisons if at.x_dynamics is not None else _without_trivial_energy(comparisons)


def _compare_cell(row: Row, name: str, reference: Reference, at: Conditions, ends: Sequence[Conditions]) -> Comparison:
    """Compare one observable with the reference. If the point was rounded, the true one lies between the `ends`."""
    entry, p = row.entries[name], float(at.p)
    if entry is None:
        return Comparison(row.label, name, NOT_CHECKED, p, note="the cell is empty")
    right = reference.value(at, name)
    if right is None:
        why = why_unreliable(reference.solved(at)) or "it is not defined here"
        return Comparison(row.label, name, NOT_CHECKED, p, note=why)
    value = Estimate(entry.value, entry.error or 0)
    if not math.isfinite(value.value):
        return Comparison(row.label, name, FAILED, p, value, right, note="it is not a finite number")
    if not value.error >= 0:
        why = "its error is negative, or not a number"
        return Comparison(row.label, name, FAILED, p, Estimate(value.value, 0), right, note=why)

    point = None if name in PERCOLATION else reference.solved(at)
    effect = effect_of_blocking(at, name) if point is None else _effect(name, at, point)
    at_ends = filter(None, (reference.value(end, name) for end in ends))
    noise = right.error if point and point.method == "population" else 0
    budget = _budget(row, entry, noise, _rounding(entry, right.value, effect)) | {
        f"digits of {row.point.unit}": max((abs(end.value - right.value) for end in at_ends), default=0),
        "reference": max(right.error - noise, math.ulp(right.value) if effect else 0),
    }
    return compare(row.label, name, p, value, right, budget, POWER * effect)


def _budget(row: Row, entry: Number, our_noise: float, rounding: float) -> dict[str, float]:
    """Return what is allowed for both statistical errors, and for the tolerance or else the digits."""
    return {
        "statistical": row.sigmas * math.hypot(entry.error or 0, our_noise),
        "tolerance": row.tolerance or 0,
        "digits": rounding if row.tolerance is None or entry.error else 0,
    }


def compare_with_prediction(
    row: Row, name: str, predict: Callable[[Conditions, str], Sequence[Estimate]]
) -> list[Comparison]:
    """Compare one cell with a wrong theory, which may offer several values, or none. The nearest is returned."""
    entry, point = row.entries[name], row.point
    if entry is None:
        return []
    given = Estimate(entry.value, entry.error or 0)

    def compared(expected: Estimate, for_rounded_point: float = 0.0) -> Comparison:
        budget = _budget(row, entry, expected.error, _rounding(entry, expected.value, effect=1))
        budget |= {f"digits of {point.unit}": for_rounded_point, "reference": DOUBLE_PRECISION}
        return compare(row.label, name, float(point.at.p), given, expected, budget, math.inf)

    values = [value for at in filter(None, (point.at, point.critical)) for value in predict(at, name)]
    if not values:
        return []
    nearest = min(values, key=lambda value: abs(value.value - given.value))
    if compared(nearest).status == PASSED or abs(nearest.value - given.value) > _LARGEST_ROUNDING_EFFECT:
        return [compared(nearest)]
    at_ends = ([abs(value.value - nearest.value) for value in predict(end, name)] for end in point.ends)
    return [compared(nearest, max((min(changes, default=0) for changes in at_ends), default=0))]


def _rounding(entry: Number, right: float, effect: float) -> float:
    """Return the rounding error to allow in an entry. A short number that is exactly right gets almost none."""
    negligible = _EXACT * effect
    if entry.error:  # The spread of equal members is some 1e-18, which is less than the rounding of their mean.
        return max(entry.rounding, DOUBLE_PRECISION * max(abs(right), effect))
    if abs(entry.value - right) > negligible:
        return entry.rounding
    # An iteration that tends to 0 may stop at 1.2e-30, whose digits mean nothing.
    return negligible if abs(right) <= negligible else min(entry.rounding, negligible)


def _effect(name: str, at: Conditions, point: Point) -> float:
    """Return the distance to the nearer trivial answer. One that is the right answer here is left out."""
    right = {key: estimate.value for key, estimate in point.observables.items()}
    one_minus_q = right["one_minus_q"]
    if name == "u":
        return one_minus_q
    if name in ("q", "one_minus_q"):
        to_frozen, to_liquid = one_minus_q, float(4 * at.p * (1 - at.p)) - one_minus_q
    elif name in ("s", "Sigma"):
        to_frozen, to_liquid = right["s"], right.get("Sigma", 0)
    elif name == "Sigma_low":
        to_frozen, to_liquid = right["s"] + right["Sigma"] - right[name], right[name]
    else:  # The others vanish if all is frozen. They may cross the liquid's values, which then say nothing.
        to_frozen, to_liquid = right[name], 0
    is_glass = exact_percolation(at)["P"] > 0 and at.x_dynamics is None
    distances = (to_frozen, to_liquid if is_glass else 0)
    return min((abs(distance) for distance in distances if distance), default=one_minus_q)


def _without_trivial_energy(row: list[Comparison]) -> list[Comparison]:
    """Keep u from passing a row whose other cells are too coarse to check: a frozen solver has u = 1 − 2p too."""
    others = [c for c in row if c.observable != "u" and c.value is not None]
    if not others or any(c.status != NOT_CHECKED for c in others):
        return row
    why = "u = 1 - 2p even if every spin is frozen"
    return [replace(c, status=NOT_CHECKED, note=why) if c.status == PASSED else c for c in row]
