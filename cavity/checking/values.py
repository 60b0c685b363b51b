"""A row of observables against the reference.

A cell may be off by its errors and its rounding. It passes only if that allowance is small against the effect: the
distance from the truth to what a solver would print if every spin were frozen, or if none were blocked.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from statistics import NormalDist

from cavity.checking.evidence import Layer, failures
from cavity.checking.inputs.headings import PERCOLATION
from cavity.checking.inputs.points import Place
from cavity.checking.inputs.tables import DOUBLE_PRECISION
from cavity.checking.reference import At, Move, Reference, doubt, percolation
from cavity.points import Point
from cavity.validation.verdict import FAILED, NOT_CHECKED, PASSED, POWER, Comparison, compare
from famsym.io.numbers import Number
from famsym.results.estimate import Estimate

_EXACT = 1e-9  # of the effect. A value as close as this, such as u = -0.8, was not rounded.


def sigmas_for(cells: int) -> float:
    """Four errors; more in a large table, so that an honest one fails by chance under 1 time in 200."""
    return max(4, -NormalDist().inv_cdf(0.0025 / max(1, cells)))


@dataclass(frozen=True, eq=False)
class Row:
    """What one row claims. An entry that is None is an empty cell."""

    label: str
    place: Place
    entries: dict[str, Number | None]
    tolerance: float | None
    sigmas: float = 4
    kind = "values"

    def compare_percolation(self, reference: Reference, move: Move) -> Iterator[Comparison]:
        entries = {name: entry for name, entry in self.entries.items() if name in PERCOLATION}
        yield from replace(self, entries=entries).compare(reference, move)

    def compare(self, reference: Reference, move: Move) -> list[Comparison]:
        """If the row fails as written, allow that its p, T or x was rounded for printing."""
        at = move(self.place.at)
        found = self._cells(reference, at)
        if not failures(found):
            return found
        if self.place.critical:  # The allowance is not stretched across the jump.
            at_p_c = self._cells(reference, move(self.place.critical))
            return found if failures(at_p_c) else [replace(c, note=c.note or "taken to mean p_c") for c in at_p_c]
        return self._cells(reference, at, tuple(map(move, self.place.ends)))

    def taken_as_rounded(self) -> "Row":
        return replace(self, place=replace(self.place, ends=self.place.ends or self.place.ends_if_rounded))

    def mended(self, name: str, mend: Callable[[Number], Number]) -> "Row":
        """A row of this one cell, changed."""
        entry = self.entries[name]
        return replace(self, entries={name: entry and mend(entry)})

    def _cells(self, reference: Reference, at: At, ends: tuple[At, ...] = ()) -> list[Comparison]:
        found = []
        for name in self.entries:
            layer = Layer.PERCOLATION if name in PERCOLATION else Layer.MEASUREMENT
            found.append(replace(self._cell(name, reference, at, ends), layer=layer.value))
        return found if at.x_dynamics is not None else _without_empty_energy(found)

    def _cell(self, name: str, reference: Reference, at: At, ends: tuple[At, ...]) -> Comparison:
        entry, p = self.entries[name], float(at.p)
        if entry is None:
            return Comparison(self.label, name, NOT_CHECKED, p, note="the cell is empty")
        point = None if name in PERCOLATION else reference.solved(at)
        truth = true_value(name, reference, at)
        if truth is None:
            why = doubt(reference.solved(at)) or "it is not defined here"
            return Comparison(self.label, name, NOT_CHECKED, p, note=why)
        value = Estimate(entry.value, entry.error or 0)
        if not math.isfinite(value.value):
            return Comparison(self.label, name, FAILED, p, value, truth, note="it is not a finite number")
        if not value.error >= 0:
            return Comparison(self.label, name, FAILED, p, Estimate(value.value, 0), truth, note="its error is unsound")

        effect = _percolation_effect(name, at) if point is None else _effect(name, at, point)
        by_digits = self.tolerance is None or value.error > 0
        at_ends = filter(None, (true_value(name, reference, end) for end in ends))
        noise = truth.error if point and point.method == "population" else 0
        budget = {
            "statistical": self.sigmas * math.hypot(value.error, noise),
            "tolerance": self.tolerance or 0,
            "digits": _rounding(entry, truth.value, effect) if by_digits else 0,
            f"digits of {self.place.unit}": max((abs(end.value - truth.value) for end in at_ends), default=0),
            "reference": max(truth.error - noise, math.ulp(truth.value) if effect else 0),
        }
        return compare(self.label, name, p, value, truth, budget, POWER * effect)


def _rounding(entry: Number, truth: float, effect: float) -> float:
    negligible = _EXACT * effect
    if entry.error:  # The spread of equal members is some 1e-18, which is less than their mean is good for.
        return max(entry.rounding, DOUBLE_PRECISION * max(abs(truth), effect))
    if abs(entry.value - truth) > negligible:
        return entry.rounding
    # An iteration that tends to 0 may stop at 1.2e-30, whose digits mean nothing.
    return negligible if abs(truth) <= negligible else min(entry.rounding, negligible)


def true_value(name: str, reference: Reference, at: At) -> Estimate | None:
    """None if it is not defined, or is in doubt."""
    if name in PERCOLATION:
        return Estimate(float(percolation(at)[name]), 0)
    point = reference.solved(at)
    return None if doubt(point) else point.observables.get(name)


def _percolation_effect(name: str, at: At) -> float:
    truth = percolation(at)[name]
    if_frozen = 1 - at.p if name == "blocked_up" else at.p
    return _smallest([float(if_frozen - truth), float(truth)])


def _effect(name: str, at: At, point: Point) -> float:
    true = {key: estimate.value for key, estimate in point.observables.items()}
    one_minus_q = true["one_minus_q"]
    if name == "u":
        return one_minus_q
    if name in ("q", "one_minus_q"):
        to_frozen, to_liquid = one_minus_q, float(4 * at.p * (1 - at.p)) - one_minus_q
    elif name in ("s", "Sigma"):
        to_frozen, to_liquid = true["s"], true.get("Sigma", 0)
    elif name == "Sigma_low":
        to_frozen, to_liquid = true["s"] + true["Sigma"] - true[name], true[name]
    else:  # The others vanish if all is frozen. They may cross the liquid's values, which then say nothing.
        to_frozen, to_liquid = true[name], 0
    is_glass = percolation(at)["P"] > 0 and at.x_dynamics is None
    return _smallest([to_frozen, to_liquid if is_glass else 0]) or one_minus_q


def _smallest(distances: list[float]) -> float:
    """A distance of zero is left out: there the trivial answer is the right one."""
    return min((abs(distance) for distance in distances if distance), default=0.0)


def _without_empty_energy(row: list[Comparison]) -> list[Comparison]:
    """A frozen solver has u = 1 − 2p too, so u must not carry a row whose other cells are too coarse."""
    others = [c for c in row if c.observable != "u" and c.value is not None]
    if not others or any(c.status != NOT_CHECKED for c in others):
        return row
    why = "u = 1 - 2p even if every spin is frozen"
    return [replace(c, status=NOT_CHECKED, note=why) if c.status == PASSED else c for c in row]
