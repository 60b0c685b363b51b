"""Observables along a scan: the choice of the axis, and curves that reach each transition from both sides.

A curve is cut into *branches* at the transitions. The points of a scan seldom lie on those, so the cavity equations are
solved at a few more. These serve only to draw the lines, and never enter the result.
"""

import math
from bisect import bisect
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise
from typing import TYPE_CHECKING, Self

import numpy as np

from cavity.ensemble.api import solve
from cavity.ensemble.reachability import MARGINAL, NOT_REACHABLE
from cavity.points import Point, PointsResult
from famsym import units
from famsym.errors import InputError
from famsym.model import Model
from famsym.percolation import fixed_points
from famsym.results import plotting, style
from famsym.results.plotting import Panel, Trace
from famsym.results.result import unannounced

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SYMBOLS = {"p": "p", "delta": r"\delta", "x": "x", "temperature": "T", "beta": r"\beta"}
"""The units in which a scan can be given."""
_JUST_BESIDE = Fraction(1, 10**8)
"""A branch stops short of a transition by this fraction of its length. Even the square root of that is invisible."""
_STEPS_TO_A_TRANSITION = 6
"""A branch gains so many points beside a transition. They are spaced as squares, since q − q_c ∝ √(p − p_c)."""
_LOGARITHMIC_FROM = 30
"""A scan can get a logarithmic axis only if its values span this factor."""
_OFFSETS_BELOW = 1e-4  # A p that is closer to p_c is written as p_c plus or minus its distance.
_MOST_DOTS = 40  # The points of a denser scan would merge into a thick line.
_WARNING_MARKS = {NOT_REACHABLE: "kx", MARGINAL: "k+", "has a warning": "k1"}


def _is_at(point: Point, p_c: Fraction) -> bool:
    """Return whether a point is this transition. One that only rounds to the same float has a `p_decimal`."""
    return point.p == float(p_c) and not point.p_decimal


@dataclass(frozen=True)
class ScanAxis:
    """The x axis for the points of a result: the initial condition in the user's `unit`, or the x of the dynamics.

    If `origin` is a transition, the axis is the distance of p from it, and `is_below` tells the side.
    """

    model: Model
    unit: str
    of_dynamics: bool = False
    logarithmic: bool = False
    origin: Fraction | None = None
    is_below: bool = False

    @classmethod
    def of(cls, result: PointsResult, may_be_logarithmic: bool) -> Self:
        """Take the coordinate that has more values, and the scale on which the points are spread most evenly."""
        ps, xs = {point.p for point in result}, {point.x_dynamics for point in result}
        of_dynamics = len(xs) > 1 and len(xs) >= len(ps)
        linear = cls(result.model, result.provenance.parameters["unit"], of_dynamics)
        if not may_be_logarithmic:
            return linear
        candidates = [linear, replace(linear, logarithmic=True)]
        for one in () if of_dynamics else fixed_points.transitions(result.model):
            if len(sides := {point.exact_p < one.p_c for point in result}) == 1:
                candidates.append(replace(linear, logarithmic=True, origin=one.p_c, is_below=sides.pop()))
        return min(candidates, key=lambda axis: axis._widest_gap(result.points))

    def _widest_gap(self, points: Sequence[Point]) -> float:
        """Return the widest gap between the points as a fraction of the axis, or ∞ if the axis does not suit them."""
        positions = np.unique([position for point in points if math.isfinite(position := self.position(point))])
        if len(positions) < 3:
            return math.inf
        if self.logarithmic:
            if positions[0] <= 0 or positions[-1] < _LOGARITHMIC_FROM * positions[0]:
                return math.inf
            positions = np.log(positions)
        return float(np.diff(positions).max() / np.ptp(positions))

    @property
    def label(self) -> str:
        """The label of the axis."""
        if self.of_dynamics:
            return "$x = e^{-2/T}$ of the dynamics"
        if self.origin is None:
            return f"${_SYMBOLS[self.unit]}$"
        return f"${'p_c-p' if self.is_below else 'p-p_c'}$, with $p_c={float(self.origin):.4g}$"

    def position(self, point: Point) -> float:
        """Return the position of a point."""
        if self.of_dynamics:
            return point.x_dynamics or 0.0
        if self.origin is not None:
            return 0.0 if _is_at(point, self.origin) else float(abs(point.exact_p - self.origin))
        return getattr(point, self.unit)

    def initial_condition(self, point: Point) -> str:
        """Write the initial condition of a point for a legend or a title, in the user's unit."""
        transitions = fixed_points.transitions(self.model)
        # Six digits would not tell such a point from the transition, or from its neighbours in the scan.
        if self.unit == "p" and transitions and abs(offset := point.exact_p - transitions[-1].p_c) < _OFFSETS_BELOW:
            if _is_at(point, transitions[-1].p_c):
                return "$p=p_c$"
            return f"$p=p_c{'+' if offset > 0 else '-'}{style.number(abs(offset))}$"
        return f"${_SYMBOLS[self.unit]}={style.number(getattr(point, self.unit))}$"

    def trace(self, label: str, points: Sequence[Point], name: str, look: str) -> Trace:
        """Return an observable at those of the points that have it, and that have a place on the axis."""
        shown = [point for point in points if name in point and math.isfinite(self.position(point))]
        return Trace(label, list(map(self.position, shown)), [point[name] for point in shown], look)

    def panel(self, name: str, traces: Sequence[Trace], points: Sequence[Point], **settings: str) -> Panel:
        """Make the panel of an observable, in which the transitions among the `points` are marked."""
        settings |= {"xscale": "log"} if self.logarithmic else {}
        return Panel(self.label, style.label_of(name), traces, settings, lambda axes: self._mark(axes, points))

    def _mark(self, axes: "Axes", points: Sequence[Point]) -> None:
        """Draw a line at each transition within the range of the points, and shade the glass."""
        if self.of_dynamics or self.origin is not None:
            return
        low, high = min(point.p for point in points), max(point.p for point in points)
        every = fixed_points.transitions(self.model)
        for one in every:
            if low <= float(one.p_c) <= high and math.isfinite(at := float(units.from_p(self.unit, one.p_c))):
                plotting.mark_transition(axes, at, one.kind, f"${_SYMBOLS[self.unit]}_c={at:.4g}$, {one.kind}")
        if every and low < float(every[0].p_c) <= high:
            start = float(units.from_p(self.unit, every[0].p_c))
            if self.unit != "temperature" or 0 < start < math.inf:  # Otherwise the glass has both signs of T.
                colder = float(units.from_p(self.unit, Fraction(1)))
                plotting.shade_glass(axes, start, colder if self.unit == "temperature" else (colder - start) * math.inf)


def solved_quietly(model: Model, ps: Sequence[Fraction | str], x_dynamics: Sequence[float] | None) -> list[Point]:
    """Solve the cavity equations for a plot. Where the solver refuses, the plot goes without these points."""
    with suppress(InputError), unannounced():
        return list(solve(*model.arguments, ps, x_dynamics=x_dynamics, jobs=1))
    return []


def lines_of(axis: ScanAxis, points: Sequence[Point]) -> dict[str, list[Point]]:
    """Group the points by the coordinate that is not on the axis. The keys are the labels of the groups."""
    lines = defaultdict(list)
    for point in points:
        lines[axis.initial_condition(point) if axis.of_dynamics else dynamics_label(point)].append(point)
    return lines


def dynamics_label(point: Point) -> str:
    """Write the x of the dynamics of a point for a legend or a title, or nothing if it was not given."""
    return "" if point.x_dynamics is None else f"dynamics at $x={point.x_dynamics:.4g}$"


def branches(axis: ScanAxis, line: Sequence[Point]) -> list[list[Point]]:
    """Cut a line at the transitions, and continue each branch up to them. The points of a branch are in order."""
    if axis.of_dynamics:
        return [sorted(line, key=axis.position)]
    transitions = [one.p_c for one in fixed_points.transitions(axis.model)]
    x_dynamics = line[0].x_dynamics
    more = _beside_transitions(transitions, sorted(point.exact_p for point in line))
    solved = solved_quietly(axis.model, more, None if x_dynamics is None else [x_dynamics]) if more else []
    # Between two points, T can pass through infinity.
    finite = [position for position in map(axis.position, line) if math.isfinite(position)]
    points = [*line, *(point for point in solved if finite and min(finite) <= axis.position(point) <= max(finite))]

    def branch(point: Point) -> tuple[int, bool]:
        """Return the number of transitions at or below a point, and whether its T is negative on an axis of T."""
        is_critical = any(_is_at(point, p_c) for p_c in transitions)
        passed = bisect(list(map(float, transitions)), point.p) if is_critical else bisect(transitions, point.exact_p)
        # T jumps from +∞ to −∞ at p = 1/2.
        return passed, axis.unit == "temperature" and point.p < 1 / 2

    by_branch = defaultdict(list)
    for point in sorted(points, key=lambda point: point.exact_p):
        by_branch[branch(point)].append(point)
    return list(by_branch.values())


def _beside_transitions(transitions: Sequence[Fraction], ps: Sequence[Fraction]) -> list[Fraction]:
    """Return values of p that lead up to each transition in the range of `ps`, from each side that is in it."""
    low, high = ps[0], ps[-1]
    met = [p_c for p_c in transitions if float(low) <= float(p_c) <= float(high)]
    more = []
    for start, stop in pairwise([low, *met, high]):
        if float(start) == float(stop):
            continue
        for p_c, other_end in ((start, stop), (stop, start)):
            if p_c in met:
                steps = [Fraction(k, _STEPS_TO_A_TRANSITION) ** 2 for k in range(1, _STEPS_TO_A_TRANSITION)]
                reach = _reach(p_c, other_end, ps)
                more += [p_c + reach * step for step in (_JUST_BESIDE, *steps)]
    return more


def _reach(p_c: Fraction, other_end: Fraction, ps: Sequence[Fraction]) -> Fraction:
    """Return the signed distance from a transition to the second point of the scan on one side of it.

    Beyond that the scan itself resolves the curve. If it has no second point, the distance is that to `other_end`.
    """
    on_the_way = sorted((p - p_c for p in ps if min(p_c, other_end) < p < max(p_c, other_end)), key=abs)
    beside = [distance for distance in on_the_way if float(p_c + distance) != float(p_c)]
    return beside[1] if len(beside) > 1 else other_end - p_c


def warning_marks(axis: ScanAxis, points: Sequence[Point], name: str) -> list[Trace]:
    """Mark the points whose state the dynamics does not reach, or only marginally, and those with other warnings."""
    by_label = defaultdict(list)
    for point in points:
        if point.warnings:
            verdict = point.details.get("reachability")
            by_label[verdict if verdict in _WARNING_MARKS else "has a warning"].append(point)
    traces = [axis.trace(label, marked, name, _WARNING_MARKS[label]) for label, marked in by_label.items()]
    return [replace(trace, options={"markersize": 7}) for trace in traces if trace.xs]


def observable_panels(solution: PointsResult, names: Sequence[str], axis: ScanAxis) -> list[Panel]:
    """Make a panel for each observable of a solution, with a dot at each of its own points."""
    lines = lines_of(axis, solution.points)
    cut = {label: branches(axis, line) for label, line in lines.items()}
    panels = []
    for name in names:
        traces = []
        for k, (label, line) in enumerate(lines.items()):
            traces += [axis.trace("", branch, name, f"{style.colour(k)}-") for branch in cut[label]]
            if len(lines) > 1:
                traces.append(axis.trace(label, line, name, style.colour(k) + style.marker(k)))
            elif len(line) <= _MOST_DOTS or any(point.curves for point in line):
                traces.append(axis.trace("", line, name, "C0."))
        panels.append(axis.panel(name, [*traces, *warning_marks(axis, solution.points, name)], solution.points))
    return panels
