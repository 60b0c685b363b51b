"""The plot of a simulation, with the cavity method's predictions drawn in."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from operator import itemgetter
from typing import Any

import numpy as np

from cavity.ensemble import scan_plots
from cavity.ensemble.distributions import distributions
from cavity.ensemble.plots import state_point
from cavity.ensemble.reachability import MARGINAL, NOT_REACHABLE
from cavity.ensemble.scan_plots import ScanAxis
from cavity.points import Curve, Point, PointsResult
from famsym.errors import counted
from famsym.io import PathLike
from famsym.results import plotting, style
from famsym.results.estimate import Estimate
from famsym.results.plotting import Drawn, Panel, Show, Target, Trace, draw_panels, exact_trace

TIME = "$t$ (sweeps)"
_CURVES = {
    "persistence": (r"$\phi(t)$", "blocked_down"),
    "q": ("$q(t)$", "q"),
    "u": ("$u(t)$", "u"),
    "chi_sg": (r"$\chi_\mathrm{SG}(t)$", "chi_sg"),
    "chi_4": (r"$\chi_4(t)$", ""),
}
"""For each curve, its label and the observable of `solve` that is its plateau."""
_TIMES = ("tau", "tau_integrated")
_PLATEAU_FROM = 0.45
"""A plateau is drawn over the late times, from this fraction of the logarithmic axis on."""
_PLATEAU_OVERHANG = 0.06  # of that axis, beyond the last time
_SWAMPING_RATIO = 3  # A peak of χ_4 that is so many times as high as another leaves that too flat to read.
_MARGIN = 3  # a factor, above and below the curves on a logarithmic axis
_POINTS_OF_A_CAVITY_CURVE = 9
_THIN_LINE = {"linewidth": 0.9}


@dataclass(frozen=True)
class _Run:
    """A simulated point, with its prediction if it has one, and its entry in the legend."""

    point: Point
    predicted: Point | None
    label: str
    colour: str
    marker: str


def in_time(label: str, curve: Curve, look: str) -> Trace:
    """Return the trace of a curve in time, without t = 0, which a logarithmic axis cannot show."""
    return Trace(label, curve.grid[1:], curve.estimates[1:], look)


def plateau_line(label: str, curve: Curve, value: Estimate, look: str = "k--") -> Trace:
    """Return a horizontal line at a predicted plateau, over the times of a curve."""
    return Trace(label, [curve.grid[1], curve.grid[-1]], [value, value], look, _THIN_LINE)


def measured_distribution(label: str, point: Point, look: str, every: int = 5) -> Trace:
    """Return the trace of the measured C(m), at one of so many bins."""
    curve, bins = point.curves["C"], slice(every // 2, None, every)
    return Trace(label, curve.grid[bins], curve.estimates[bins], look)


def sites_and_samples(point: Point) -> str:
    """State the size of a simulation, for a title."""
    return f"$N={style.number(point.details['sites'])}$, {counted(point.details['samples'], 'sample')}"


def draw_simulation(simulation: PointsResult, show: Show, path: PathLike | None, ax: Target) -> Drawn:
    """Draw the panels that `show` names, or the default ones. `Simulation.plot` describes the arguments."""
    curves = [name for name in _CURVES if any(name in point.curves for point in simulation)]
    observables = [name for point in simulation for name in point.observables if name not in _CURVES]
    default = [*curves, "C", *(["edge_correlation"] if len(simulation) > 1 else [])]
    names = plotting.chosen(show, dict.fromkeys([*curves, "C", *observables]), default)

    axis = ScanAxis.of(simulation, may_be_logarithmic=ax is None)
    predictions = _predictions(simulation)
    runs = _runs(simulation, predictions, axis)
    along_scan = _along_scan(simulation, predictions, [name for name in names if name in observables], axis)
    panels = [
        _time_panel(name, runs) if name in curves else along_scan.get(name) or _distribution_panel(simulation, runs)
        for name in names
    ]
    return draw_panels(panels, path, ax=ax, title=_title(simulation, runs, axis))


def _predictions(simulation: PointsResult) -> Sequence[Point | None]:
    """Solve the cavity equations at each point. A given graph has no prediction, nor has a model that is refused."""
    parameters = simulation.provenance.parameters
    if "graph" in parameters:
        return [None] * len(simulation)
    solved = scan_plots.solved_quietly(simulation.model, parameters["p"], parameters["x_dynamics"])
    return solved or [None] * len(simulation)


def _coordinates(point: Point, axis: ScanAxis) -> tuple[str, str]:
    """Write the initial condition and the dynamics of a point."""
    return axis.initial_condition(point), scan_plots.dynamics_label(point)


def _runs(simulation: PointsResult, predictions: Sequence[Point | None], axis: ScanAxis) -> list[_Run]:
    """Label each point by what tells it from the others. Of a long scan, take as many points as there are markers."""
    columns = list(zip(*(_coordinates(point, axis) for point in simulation), strict=True))
    varying = [column for column in columns if len(set(column)) > 1]
    taken = np.unique(np.linspace(0, len(simulation) - 1, len(style.MARKERS)).round()).astype(int).tolist()
    runs = []
    for k, number in enumerate(taken):
        point, label = simulation[number], ", ".join(column[number] for column in varying) or "simulation"
        if not point.details["plateau"]:
            label += ", still relaxing"
        runs.append(_Run(point, predictions[number], label, style.colour(k), style.marker(k)))
    return runs


def _title(simulation: PointsResult, runs: Sequence[_Run], axis: ScanAxis) -> str:
    """Write the title: the model, the coordinates that all points share, and the size of the simulation."""
    columns = zip(*(_coordinates(point, axis) for point in simulation), strict=True)
    model = [style.model_title(*simulation.model.arguments), *(one[0] for one in columns if len(set(one)) == 1)]
    size = sites_and_samples(simulation[0])
    if "graph" in simulation.provenance.parameters:
        model[0], size = style.facilitation_title(simulation.model.arguments[1]), f"a given graph, {size}"
    if len(runs) < len(simulation):
        size += f"; curves for {len(runs)} of the {len(simulation)} points"
    return f"{',  '.join(filter(None, model))}\n{size}"


def _prediction_look(predicted: Point | None, name: str) -> tuple[str, str] | None:
    """Return the label and the dashes of a prediction, or None if it has no meaning.

    The blocked fractions come from bootstrap percolation, so they hold even where the cavity solution does not.
    """
    if predicted is None:
        return None
    verdict = predicted.details.get("reachability")
    solution_fails = "chi_sg" not in predicted or predicted["s"].value < -predicted["s"].error
    if solution_fails and verdict != MARGINAL and not name.startswith("blocked"):
        return None
    if verdict == NOT_REACHABLE:
        return "cavity, not reachable", ":"
    if predicted.warnings:
        return "cavity, marginal" if verdict == MARGINAL else "cavity, with a warning", "-."
    return "cavity", "--"


def _legend_entries(looks: Sequence[tuple[str, str]], runs: Sequence[_Run]) -> list[Trace]:
    """Return the legend's entries for the predictions: in the colour of a single run, or in black for several runs."""
    colour = runs[0].colour if len(runs) == 1 else "k"
    return [Trace(label, [], [], colour + dashes, _THIN_LINE) for label, dashes in dict.fromkeys(looks)]


def _time_panel(name: str, runs: Sequence[_Run]) -> Panel:
    """Draw a curve of each run, and its plateau."""
    runs = [run for run in runs if name in run.point.curves]
    traces = [in_time(run.label, run.point.curves[name], f"{run.colour}{run.marker}-") for run in runs]
    if name == "chi_4":
        return _chi_4_panel(traces)
    times = min(trace.xs[0] for trace in traces), max(trace.xs[-1] for trace in traces)
    return Panel(TIME, _CURVES[name][0], traces + _plateaus(name, runs, *times), {"xscale": "log"})


def _plateaus(name: str, runs: Sequence[_Run], first: float, last: float) -> list[Trace]:
    """Return the predicted plateaus. Each ends in the filled marker of its run, which identifies it even in grey."""
    observable, traces, looks = _CURVES[name][1], [], []
    values: list[float] = []
    for run in runs:
        # After a quench, the overlap with the initial condition is not the cavity method's q.
        is_comparable = name != "q" or run.point.x_dynamics in (None, run.point.x)
        look = _prediction_look(run.predicted, observable)
        if look and is_comparable and run.predicted and observable in run.predicted:
            values.append(run.predicted[observable].value)
            overhang = _PLATEAU_OVERHANG * values.count(values[-1])  # Equal plateaus get their markers side by side.
            times = [first * (last / first) ** fraction for fraction in (_PLATEAU_FROM, 1 + overhang)]
            options = _THIN_LINE | {"markevery": [1], "markerfacecolor": run.colour}
            traces.append(exact_trace("", times, values[-1:] * 2, run.colour + run.marker + look[1], **options))
            looks.append(look)
    return traces + _legend_entries(looks, runs)


def _chi_4_panel(curves: Sequence[Trace]) -> Panel:
    """Draw χ_4(t), on a logarithmic axis if one curve would otherwise flatten the others.

    The relative error of a variance is large, and much the same at all times. So only the peak has an error bar.
    """
    traces = []
    for curve in curves:
        values = [y.value for y in curve.ys]
        peak = int(np.argmax(values))
        traces.append(exact_trace(curve.label, curve.xs, values, curve.style))
        traces.append(Trace("", [curve.xs[peak]], [curve.ys[peak]], curve.style.removesuffix("-")))
    settings: dict[str, Any] = {"xscale": "log"}
    peaks, starts = ([function(curve.ys).value for curve in curves] for function in (max, itemgetter(0)))
    if min(peaks) > 0 and max(peaks) > _SWAMPING_RATIO * min(peaks):
        # In a liquid χ_4 ends at 0, so the axis stops a little below the values at which the curves start.
        lowest = min(value for value in [*starts, *peaks] if value > 0)
        settings |= {"yscale": "log", "ylim": (lowest / _MARGIN, max(peaks) * _MARGIN)}
    return Panel(TIME, _CURVES["chi_4"][0], traces, settings)


def _distribution_panel(simulation: PointsResult, runs: Sequence[_Run]) -> Panel:
    """Draw the measured C(m) of each run, and the prediction of population dynamics."""
    every = 5 if len(runs) == 1 else 10
    traces = [measured_distribution("", run.point, run.colour + run.marker, every) for run in runs]
    entries = [Trace(run.label, [], [], f"{run.colour}{run.marker}-") for run in runs]
    looks = []
    for run in runs:
        look = _prediction_look(run.predicted, "C")
        if look and (predicted := distributions(state_point(simulation, run.point), simulation.provenance.seed or 0)):
            curve = predicted.curves["C"]
            traces.append(Trace("", curve.grid, curve.estimates, run.colour + look[1], _THIN_LINE))
            looks.append(look)
    return Panel("$m$", "$C(m)$", traces + entries + _legend_entries(looks, runs))


def _along_scan(
    simulation: PointsResult, predictions: Sequence[Point | None], names: Sequence[str], axis: ScanAxis
) -> dict[str, Panel]:
    """Make the panels of observables against the axis of the scan, with the cavity curve through all its range."""
    theory = [point for point in predictions if point]
    cavity = []
    if any(name in point for name in names for point in theory):
        for line in scan_plots.lines_of(axis, theory).values():
            cavity += scan_plots.branches(axis, [*line, *_filled_in(axis, line)])
    panels = {}
    for name in names:
        traces = []
        for branch in cavity:
            holds = [point for point in branch if _prediction_look(point, name)]
            traces.append(replace(axis.trace("", holds, name, "k--" if len(holds) > 1 else "k_"), options=_THIN_LINE))
        traces = [trace for trace in traces if trace.xs]
        traces += _legend_entries([("cavity", "--")] * bool(traces), ())
        traces += scan_plots.warning_marks(axis, [point for point in theory if _prediction_look(point, name)], name)
        lines = scan_plots.lines_of(axis, simulation.points)
        for k, (label, line) in enumerate(lines.items()):
            traces.append(axis.trace(label if len(lines) > 1 else "", line, name, "k" + style.marker(k)))
        if name not in _TIMES and not name.startswith("blocked"):  # Those need no plateau.
            early = axis.trace("still relaxing", [one for one in simulation if not one.details["plateau"]], name, "k.")
            traces += [early] if early.xs else []
        panels[name] = axis.panel(name, traces, simulation.points, **({"yscale": "log"} if name in _TIMES else {}))
    return panels


def _filled_in(axis: ScanAxis, line: Sequence[Point]) -> list[Point]:
    """Solve between the points of a short scan, so that the cavity curve is smooth. A quench would take too long."""
    low, high = min(point.exact_p for point in line), max(point.exact_p for point in line)
    if low == high or line[0].x_dynamics is not None or len(line) > _POINTS_OF_A_CAVITY_CURVE:
        return []
    steps = [Fraction(k, _POINTS_OF_A_CAVITY_CURVE + 1) for k in range(1, _POINTS_OF_A_CAVITY_CURVE + 1)]
    return scan_plots.solved_quietly(axis.model, [low + (high - low) * step for step in steps], None)
