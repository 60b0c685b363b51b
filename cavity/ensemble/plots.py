"""The plots of `solve`: observables along a scan, and at one point the distributions of m and R."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from cavity.ensemble import distributions, scan_plots
from cavity.ensemble.distributions import Distributions
from cavity.ensemble.reachability import REACHABLE
from cavity.ensemble.scan_plots import ScanAxis
from cavity.ensemble.state_point import StatePoint
from cavity.points import Curve, Point, PointsResult
from famsym import units
from famsym.errors import InputError
from famsym.io import PathLike
from famsym.results import plotting, style
from famsym.results.plotting import Drawn, Panel, Show, Target, Trace, draw_panels, exact_trace

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DRAWN_FOR_A_SCAN = ("q", "u", "s", "Sigma", "edge_correlation", "chi_sg", "c_v", "blocked_down", "blocked_up")
_DISTRIBUTIONS = ("m", "C", "R")
_CLASSES = {
    "R": ("all messages", "k-"),
    "R_00": (r"$\eta=0$", "C0--"),
    "R_10": (r"$\eta=1$, $\mu=0$", "C1-."),
}
_FAINTEST = 1e-4
"""The axis of P(m) reaches down to this fraction of the free spins. A fainter bin holds only a few samples."""
_HEADROOM = 0.14  # That axis goes on above the weight 1 by this fraction of its height, for the peaks' labels.


def _makes_a_curve(values: np.ndarray) -> bool:
    """In the liquid several observables vanish, and in a scan of the dynamics Σ exists at one point at most."""
    known = values[~np.isnan(values)]
    return len(known) > 1 and bool(known.any())


def draw_solution(solution: PointsResult, show: Show, path: PathLike | None, ax: Target) -> Drawn:
    """Draw the panels that `show` names, or the default ones. `Solution.plot` describes the arguments."""
    observables = list(dict.fromkeys(name for point in solution for name in point.observables))
    axis = ScanAxis.of(solution, may_be_logarithmic=ax is None)
    first, title = solution[0], [style.model_title(*solution.model.arguments)]
    if len(solution) > 1:
        varying = [name for name in _DRAWN_FOR_A_SCAN if name in solution and _makes_a_curve(solution[name].value)]
        # The blocked fractions belong to the initial condition, so the dynamics does not change them.
        varying = [name for name in varying if not (axis.of_dynamics and name.startswith("blocked"))]
        panels = scan_plots.observable_panels(solution, plotting.chosen(show, observables, varying), axis)
        lines = scan_plots.lines_of(axis, solution.points)
        title += [*lines] if len(lines) == 1 else []
        notes = [_method(solution.points)]
    else:
        panels, notes = _at_one_point(solution, show, observables, axis, on_users_axes=ax is not None)
        title += [axis.initial_condition(first), scan_plots.dynamics_label(first)]
    lines_of_title = [",  ".join(filter(None, title)), "; ".join(filter(None, notes))]
    return draw_panels(panels, path, ax=ax, title="\n".join(filter(None, lines_of_title)))


def _method(points: tuple[Point, ...]) -> str:
    """State the size of the population, if any point comes from one."""
    sampled = next((point for point in points if "size" in point.details), None)
    if sampled is None:
        return ""
    kind = "unprotected population" if sampled.method == "unprotected" else "population"
    return f"{kind} of ${style.number(sampled.details['size'])}$"


def state_point(result: PointsResult, point: Point) -> StatePoint:
    """Return the state point at which a point of a result was computed."""
    initial = units.one_temperature(result.model, point.p_decimal or point.p)
    return StatePoint.at(result.model, initial, point.x_dynamics)


def _at_one_point(
    solution: PointsResult, show: Show, observables: list[str], axis: ScanAxis, on_users_axes: bool
) -> tuple[list[Panel], list[str]]:
    """Return the panels, and the notes on them for the title. What the result does not hold is sampled now."""
    point, where = solution[0], state_point(solution, solution[0])
    # The user's axes get the result's own curves first.
    default = ["m", "C"] if not point.curves else ["C", "R", "m"] if on_users_axes else ["m", "C", "R"]
    names = plotting.chosen(show, [*_DISTRIBUTIONS, *observables], default)
    curves, notes = point.curves, [_method(solution.points)]
    sampled = None
    if "m" in names or (not curves and set(names) & set(_DISTRIBUTIONS)):
        sampled = distributions.distributions(where, solution.provenance.seed or 0)
        notes.append(_source_of(sampled, point))
        curves = curves or (sampled.curves if sampled else {})
    if point.warnings:
        verdict = point.details.get("reachability", REACHABLE)
        notes.append("the result has a warning" if verdict == REACHABLE else f"the state is {verdict}")

    panels = []
    for name in names:
        if name == "m":
            panels.append(_magnetization_panel(where, sampled or Distributions({}, {}, np.zeros(1), is_sampled=False)))
        elif name in observables:
            panels += scan_plots.observable_panels(solution, [name], axis)
        elif name in curves and curves[name].value.any():
            panels.append(_cumulative_panel(curves["C"]) if name == "C" else _message_panel(curves))
        elif show is not None:
            why = "it has a closed form" if sampled else "its degrees are too large for population dynamics"
            raise InputError(f"there is no distribution {name} to draw at this point: {why}")
    return panels, notes


def _source_of(sampled: Distributions | None, point: Point) -> str:
    """Say, for the title, where the distributions come from that the result does not hold."""
    if sampled is None:
        return "blocked spins only: the degrees are too large for a population"
    if not sampled.is_sampled:
        return ""
    source = f"sampled from a population of ${style.number(distributions.SIZE)}$"
    if point.curves:
        source = "$P(m)$ from a protected one" if point.method == "unprotected" else "$P(m)$ from a second population"
    return source if sampled.has_equilibrated else f"{source}, which has not equilibrated"


def _magnetization_panel(point: StatePoint, free: Distributions) -> Panel:
    """Draw P(m): each delta peak as an arrow as high as its weight, and the rest as the weight in each bin."""
    blocked = {m: weight for m, weight in ((-1.0, point.blocked_down), (1.0, point.blocked_up)) if weight > 0}
    bottom = _FAINTEST * (point.free if free.is_sampled else 1)
    # The axis reaches further down for a faint peak of blocked spins, by another factor _FAINTEST at most.
    bottom = max(min([bottom, *(weight / 10 for weight in blocked.values())]), bottom * _FAINTEST)
    blocked = {m: weight for m, weight in blocked.items() if weight > bottom}
    free = replace(free, peaks={m: weight for m, weight in free.peaks.items() if weight > bottom})

    traces = []
    if blocked:
        traces.append(_peak_heads(r"$\delta$ peaks of blocked spins", blocked, "C1", 6, filled=True))
    if free.peaks:
        traces.append(_peak_heads(r"$\delta$ peaks of free spins", free.peaks, "C0", 4.5, filled=False))
    settings = {"yscale": "log", "xlim": (-1.15, 1.15), "ylim": (bottom, bottom**-_HEADROOM)}
    return Panel("$m$", "weight in $P(m)$", traces, settings, partial(_draw_weights, blocked, free, bottom))


def _peak_heads(label: str, peaks: Mapping[float, float], colour: str, size: float, filled: bool) -> Trace:
    """Return the heads of the arrows that stand for delta peaks."""
    look = {"markersize": size, "zorder": 3} | ({"markerfacecolor": colour} if filled else {})
    return exact_trace(label, list(peaks), list(peaks.values()), f"{colour}^", **look)


def _draw_weights(blocked: Mapping[float, float], free: Distributions, bottom: float, axes: "Axes") -> None:
    """Add the shafts of the arrows, the weights of the blocked spins as numbers, and the histogram."""
    axes.vlines(list(blocked), bottom, list(blocked.values()), color="C1", linewidth=1.4)
    axes.vlines(list(free.peaks), bottom, list(free.peaks.values()), color="C0", linewidth=0.8)
    for m, weight in (blocked if free.is_sampled else {**blocked, **free.peaks}).items():
        text = f"${style.number(float(f'{weight:.4g}' if weight > 1 / 2 else f'{weight:.3g}'))}$"
        side = {"ha": "left" if m < 0 else "right", "fontsize": "small"}
        axes.annotate(text, (m, weight), (4 if m < 0 else -4, 1), textcoords="offset points", **side)  # type: ignore[arg-type]
    if (free.histogram > bottom).any():
        edges = np.linspace(-1, 1, len(free.histogram) + 1)
        label = f"other free spins, per bin of {edges[1] - edges[0]:.2g}"
        heights = np.maximum(free.histogram, bottom)
        axes.stairs(heights, edges, baseline=bottom, fill=True, color="0.5", alpha=0.35, linewidth=0, label=label)
        axes.plot(edges, [*heights, heights[-1]], drawstyle="steps-post", color="0.5", linewidth=0.5, zorder=1)


def _cumulative_panel(curve: Curve) -> Panel:
    """Draw C(m), the fraction of all spins that are free and have a magnetization below m."""
    return Panel("$m$", "$C(m)$", [Trace("", curve.grid, curve.estimates)], {"xlim": (-1.15, 1.15)})


def _message_panel(curves: Mapping[str, Curve]) -> Panel:
    """Draw the cumulative distribution of R, for all messages and for each class that occurs."""
    traces = [
        Trace(label, curves[name].grid, curves[name].estimates, look)
        for name, (label, look) in _CLASSES.items()
        if curves[name].value.any()
    ]
    return Panel("message $r$", r"$\Pr[R \leq r]$", traces)
