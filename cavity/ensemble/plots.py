"""The plots of `solve`: observables along a scan, and the distributions from population dynamics at one point."""

from bisect import bisect
from collections import defaultdict
from collections.abc import Sequence

from cavity.points import Point, PointsResult
from famsym.errors import UnknownName
from famsym.io import PathLike
from famsym.percolation import fixed_points
from famsym.results import plotting
from famsym.results.plotting import Panel, Trace, draw_panels

_IN_A_SCAN = ("q", "u", "s", "Sigma", "edge_correlation", "chi_sg", "c_v", "blocked_down", "blocked_up")
_CLASSES = {"R": ("all", "k-"), "R_00": (r"$\eta = 0$", "C0-"), "R_10": (r"$\eta = 1$, $\mu = 0$", "C1-")}
_AXES = {
    "beta": r"$\beta$",
    "delta": r"$\delta$",
    "p": "$p$",
    "x": "$x$",
    "temperature": "$T$",
    "x_dynamics": "$x$ of the dynamics",
}


def draw_solution(
    solution: PointsResult, show: str | Sequence[str] | None, path: PathLike | None, ax: plotting.Target
) -> plotting.Drawn:
    """Draw the panels that `show` names, or the default ones. `Solution.plot` describes the arguments."""
    distributions = [name for name in ("C", "R") if len(solution) == 1 and name in solution[0].curves]
    if show is None:
        show = distributions or [name for name in _IN_A_SCAN if name in solution]
    panels = []
    for name in [show] if isinstance(show, str) else show:
        if name not in distributions and name not in solution:
            raise UnknownName(name, [*solution[0].observables, *distributions])
        panels.append(_distribution_panel(solution[0], name) if name in distributions else _along_scan(solution, name))
    where = f", $p$ = {solution.p:.6g}" if len(solution) == 1 else ""
    panels[0].settings["title"] = f"$(z, f)$ = {solution.model}{where}"
    return draw_panels(panels, path, ax=ax)


def _distribution_panel(point: Point, name: str) -> Panel:
    if name == "C":
        return Panel("$m$", "$C(m)$", [Trace("", point.curves["C"].grid, point.curves["C"].estimates)])
    traces = [
        Trace(label, point.curves[key].grid, point.curves[key].estimates, style)
        for key, (label, style) in _CLASSES.items()
    ]
    return Panel("$r$", r"$\Pr[R \leq r]$", traces)


def _along_scan(solution: PointsResult, name: str) -> Panel:
    parameters = solution.provenance.parameters
    by_dynamics = len(parameters["x_dynamics"] or ()) > 1
    axis = "x_dynamics" if by_dynamics else parameters["unit"]

    # A line for each initial condition, or else for each phase, so that none is drawn across a transition.
    transitions = [float(transition.p_c) for transition in fixed_points.transitions(solution.model)]
    lines: dict[float, list[Point]] = defaultdict(list)
    for point in solution:
        if name in point:
            lines[point.p if by_dynamics else bisect(transitions, point.p)].append(point)

    def trace(label: str, points: list[Point], style: str) -> Trace:
        return Trace(label, [getattr(point, axis) for point in points], [point[name] for point in points], style)

    traces = []
    for k, line in enumerate(lines.values()):
        colour = f"C{k % 6}" if by_dynamics else "C0"
        traces.append(trace(f"$p$ = {line[0].p:.6g}" if by_dynamics else "", line, f"{colour}-"))
        traces.append(trace("", line, f"{colour}."))
    if warned := [point for point in solution if name in point and point.warnings]:
        traces.append(trace("has a warning", warned, "kx"))
    return Panel(_AXES[axis], plotting.LABELS.get(name, name.replace("_", " ")), traces)
