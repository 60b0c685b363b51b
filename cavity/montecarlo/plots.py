"""The plot of a simulation, with the cavity method's predictions drawn in."""

from cavity.ensemble.solution import solve
from cavity.points import Curve, Point, PointsResult
from famsym.codegen.program import MAX_Z
from famsym.files import PathLike
from famsym.results.estimate import Estimate
from famsym.results.panels import Panel, Trace, draw
from famsym.results.plotting import LABELS

TIME = "$t$ (sweeps)"
_CURVES = {
    "persistence": (r"$\phi(t)$", "blocked_down"),
    "q": ("$q(t)$", "q"),
    "u": ("$u(t)$", "u"),
    "chi_sg": (r"$\chi_\mathrm{SG}(t)$", "chi_sg"),
}


def in_time(label: str, curve: Curve, style: str) -> Trace:
    """Without t = 0, which a logarithmic axis cannot show."""
    return Trace(label, curve.grid[1:], curve.estimates[1:], style)


def level(label: str, curve: Curve, value: Estimate, style: str = "k--") -> Trace:
    return Trace(label, [curve.grid[1], curve.grid[-1]], [value, value], style)


def law_traces(label: str, simulated: Point, predicted: Point | None, colour: str = "C1") -> list[Trace]:
    measured = simulated.curves["C"]
    traces = [Trace(label, measured.grid[2::5], measured.estimates[2::5], f"{colour}o")]
    if predicted and "C" in predicted.curves:
        traces.append(Trace("cavity", predicted.curves["C"].grid, predicted.curves["C"].estimates, "k--"))
    return traces


def draw_simulation(simulation: PointsResult, path: PathLike) -> None:
    model, parameters = simulation.model, simulation.provenance.parameters
    predictions: list[Point | None] = [None] * len(simulation.points)
    if "graph" not in parameters and model.z <= MAX_Z:
        theory = solve(model.z, model.f, parameters["p"], x_dynamics=parameters["x_dynamics"], size=20_000, sweeps=50)
        predictions = [*theory.points]

    traces: dict[str, list[Trace]] = {}
    for k, (point, predicted) in enumerate(zip(simulation.points, predictions, strict=True)):
        label = f"$p$ = {point.p:.5g}" + ("" if point.x_dynamics is None else f", $x$ = {point.x_dynamics:.3g}")
        for name, (ylabel, plateau) in _CURVES.items():
            if curve := point.curves.get(name):
                traces.setdefault(ylabel, []).append(in_time(label, curve, f"C{k % 6}o"))
                # After a quench, the overlap with the initial condition is not the cavity method's q.
                if predicted and plateau in predicted.observables and (name != "q" or point.x_dynamics is None):
                    traces[ylabel].append(level("" if k else "cavity", curve, predicted[plateau]))
        measured, *cavity = law_traces(label, point, predicted, f"C{k % 6}")
        traces.setdefault("$C(m)$", []).extend(
            [measured, *(Trace("" if k else c.label, c.xs, c.ys, c.style) for c in cavity)]
        )
    panels = [
        Panel(TIME, y, lines, {"xscale": "log"}) if y != "$C(m)$" else Panel("$m$", y, lines)
        for y, lines in traces.items()
    ]

    name, numbers = "edge_correlation", range(1, len(predictions) + 1)
    edges = [Trace("simulation", numbers, [point[name] for point in simulation.points], "C0o")]
    if all(predictions):
        edges.append(Trace("cavity", numbers, [point[name] for point in predictions if point], "kx"))
    draw([*panels, Panel("point", LABELS[name], edges, {"xticks": numbers[:: 1 + len(numbers) // 10]})], path)
