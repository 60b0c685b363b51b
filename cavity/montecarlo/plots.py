"""The plot of a simulation, with the cavity method's predictions drawn in."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from cavity.ensemble.api import solve
from cavity.points import Curve, Point, PointsResult
from famsym.errors import InputError
from famsym.io import PathLike
from famsym.results.estimate import Estimate
from famsym.results.plotting import LABELS, Drawn, Panel, Target, Trace, draw_panels
from famsym.results.result import unannounced

TIME = "$t$ (sweeps)"
_CURVES = {
    "persistence": (r"$\phi(t)$", "blocked_down"),
    "q": ("$q(t)$", "q"),
    "u": ("$u(t)$", "u"),
    "chi_sg": (r"$\chi_\mathrm{SG}(t)$", "chi_sg"),
    "chi_4": (r"$\chi_4(t)$", ""),
}
"""For each curve, its label and the observable of `solve` that is its plateau."""
_QUICK_POPULATION: dict[str, Any] = {"size": 20_000, "sweeps": 50}
"""Where the prediction takes population dynamics, this is precise enough for a plot."""
_Pairs = list[tuple[Point, Point | None]]
"""Each simulated point, with its prediction."""


def in_time(label: str, curve: Curve, style: str) -> Trace:
    """Return the trace of a curve in time, without t = 0, which a logarithmic axis cannot show."""
    return Trace(label, curve.grid[1:], curve.estimates[1:], style)


def level(label: str, curve: Curve, value: Estimate, style: str = "k--") -> Trace:
    """Return a horizontal line at a predicted plateau, over the times of a curve."""
    return Trace(label, [curve.grid[1], curve.grid[-1]], [value, value], style)


def distribution_traces(label: str, simulated: Point, predicted: Point | None, colour: str = "C1") -> list[Trace]:
    """Return the traces of C(m): every fifth bin of the measured one, and the prediction if there is one."""
    measured = simulated.curves["C"]
    traces = [Trace(label, measured.grid[2::5], measured.estimates[2::5], f"{colour}o")]
    if predicted and "C" in predicted.curves:
        traces.append(Trace("cavity", predicted.curves["C"].grid, predicted.curves["C"].estimates, "k--"))
    return traces


def draw_simulation(simulation: PointsResult, path: PathLike | None, ax: Target) -> Drawn:
    """Draw a panel for each curve in time, one for C(m), and one for the edge correlation."""
    pairs = list(zip(simulation.points, _predictions(simulation), strict=True))
    in_curves = [name for name in _CURVES if any(name in point.curves for point in simulation.points)]
    return draw_panels(
        [*(_time_panel(name, pairs) for name in in_curves), _distribution_panel(pairs), _edge_panel(pairs)], path, ax=ax
    )


def _predictions(simulation: PointsResult) -> Sequence[Point | None]:
    """Solve the cavity equations at each point. A given graph has no prediction, nor has a model that is refused."""
    parameters = simulation.provenance.parameters
    if "graph" not in parameters:
        with suppress(InputError), unannounced():
            z, f = simulation.model.arguments
            theory = solve(z, f, parameters["p"], x_dynamics=parameters["x_dynamics"], **_QUICK_POPULATION)
            return [None if point.warnings else point for point in theory.points]
    return [None] * len(simulation.points)


def _label(point: Point) -> str:
    return f"$p$ = {point.p:.5g}" + ("" if point.x_dynamics is None else f", $x$ = {point.x_dynamics:.3g}")


def _time_panel(name: str, pairs: _Pairs) -> Panel:
    ylabel, plateau = _CURVES[name]
    traces = []
    for k, (point, predicted) in enumerate(pairs):
        if curve := point.curves.get(name):
            traces.append(in_time(_label(point), curve, f"C{k % 6}o"))
            # After a quench, the overlap with the initial condition is not the cavity method's q.
            if predicted and plateau in predicted.observables and (name != "q" or point.x_dynamics is None):
                traces.append(level("" if k else "cavity", curve, predicted[plateau]))
    return Panel(TIME, ylabel, traces, {"xscale": "log"})


def _distribution_panel(pairs: _Pairs) -> Panel:
    traces = []
    for k, (point, predicted) in enumerate(pairs):
        measured, *cavity = distribution_traces(_label(point), point, predicted, f"C{k % 6}")
        traces += [measured, *(replace(trace, label="") if k else trace for trace in cavity)]
    return Panel("$m$", "$C(m)$", traces)


def _edge_panel(pairs: _Pairs) -> Panel:
    name, numbers = "edge_correlation", range(1, len(pairs) + 1)
    traces = [Trace("simulation", numbers, [point[name] for point, _ in pairs], "C0o")]
    if known := {number: theory[name] for number, (_, theory) in enumerate(pairs, 1) if theory}:
        traces.append(Trace("cavity", list(known), list(known.values()), "kx"))
    return Panel("point", LABELS[name], traces, {"xticks": numbers[:: 1 + len(numbers) // 10]})
