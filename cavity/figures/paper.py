"""The data figures of the paper, in its order. The docstring of each function is its caption on the page."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from cavity.ensemble.reachability import MARGINAL, NOT_REACHABLE
from cavity.figures.study import Study
from cavity.montecarlo.plots import TIME, distribution_traces, in_time, level
from cavity.points import Curve, Point
from enumeration import Series
from famsym import units
from famsym.results.estimate import Estimate
from famsym.results.plotting import LABELS, Panel, Trace, exact_trace

_LOG_LOG = {"xscale": "log", "yscale": "log"}
# The paper's x = 0.12, 0.115 and 0.098, as fractions of x_c, so that they carry over to other models.
_X_OF_RELAXATION, _X_OF_T0, _X_OF_MAGNETIZATIONS = 0.96, 0.92, 0.784
_LOWEST_SPECTRAL_X = 1e-4  # Colder quenches are solved by population dynamics.
_QUICK_POPULATION, _POPULATION_SWEEPS = 10_000, 50  # These suffice for the resolution of a figure.


def _against_p(label: str, points: Sequence[Point], name: str, style: str = "C0-") -> Trace:
    return Trace(label, [point.p for point in points], [point[name] for point in points], style)


def _simulation_label(point: Point) -> str:
    return f"simulation, $N$ = {point.details['sites']:,}"


def _cavity_and_simulation(study: Study, name: str) -> Panel:
    """Draw an observable against p: the cavity curve, and the long-time values of simulations."""
    measured = _against_p(_simulation_label(study.plateaus[0]), study.plateaus, name, "C1o")
    return Panel("$p$", LABELS[name], [_against_p("cavity", study.glass, name), measured])


def _cavity_and_series(study: Study, name: str, series: Series) -> Panel:
    """Draw an observable against δ: cavity points, and its series to the paper's order and to ours."""
    deltas, values = [1 - point.p for point in study.low_temperature], [point[name] for point in study.low_temperature]
    traces = [Trace("cavity", deltas, values, "C0o")]
    for order, style in ((study.f + 2, "k--"), (series.order, "C1:")):
        sums = {delta: series.truncated(order).evaluate(delta) for delta in np.geomspace(deltas[-1], deltas[0], 60)}
        # A sum is drawn for as long as it stays of the right size.
        kept = {delta: value for delta, value in sums.items() if 0 < value < 2 * values[0]}
        traces.append(Trace(f"series to $\\delta^{{{order}}}$", list(kept), list(kept.values()), style))
    return Panel(r"$\delta = 1 - p$", LABELS[name], traces, _LOG_LOG)


def _temperature_label(study: Study) -> str:
    return "$T$" if study.in_temperature else "$x = e^{-2/T}$"


def _tangent(study: Study, label: str, x: float, value: float, by_log_x: float) -> Trace:
    """Draw the line through `value` at `x`, given the derivative by log x."""
    slope = by_log_x * (math.log(x) ** 2 / 2 if study.in_temperature else 1 / x)
    ends = [study.axis(end) for end in study.around(x, 2)]
    return exact_trace(label, ends, [value + slope * (end - study.axis(x)) for end in ends], "k--")


def _reachability_marks(study: Study, points: Sequence[Point], name: str) -> list[Trace]:
    """Mark the quenched points whose state the dynamics does not reach, or reaches only marginally."""
    traces = []
    for verdict, style in ((NOT_REACHABLE, "C3x"), (MARGINAL, "k+")):
        if marked := [point for point in points if point.details.get("reachability") == verdict]:
            axis = [study.axis(point.x_dynamics or 0.0) for point in marked]
            traces.append(Trace(verdict, axis, [point[name] for point in marked], style))
    return traces


def overlap(study: Study) -> list[Panel]:
    """Fig. 2. The overlap q in the glass, and across the transition."""
    liquid = study.solve(p=np.linspace(min(0.5, study.p_c / 2), study.p_c - 1e-9, 30))
    whole = [_against_p("glass", study.glass, "q"), _against_p("liquid", liquid, "q", "k--")]
    return [_cavity_and_simulation(study, "q"), Panel("$p$", "$q$", whole)]


def relaxation(study: Study) -> list[Panel]:
    """Fig. 3. The persistence and the overlap in time, with the cavity plateaus."""
    x = study.x_at(_X_OF_RELAXATION)
    (run,), (theory,) = study.simulate("relaxation", x=x), study.solve(x=x)
    q, phi = run.curves["q"], run.curves["persistence"]
    traces = [in_time("$q(t)$", q, "C0o"), in_time(r"$\phi(t)$", phi, "C1s")]
    traces += [level("cavity", q, theory["q"]), level("", phi, theory["blocked_down"])]
    return [
        Panel(TIME, r"$q(t)$, $\phi(t)$", traces, {"xscale": "log", "title": f"$x$ = {x:g}, {_simulation_label(run)}"})
    ]


def overlap_series(study: Study) -> list[Panel]:
    """Fig. 4. The overlap at low temperature, against its series."""
    return [_cavity_and_series(study, "one_minus_q", 1 - study.series.q)]


def magnetizations(study: Study) -> list[Panel]:
    """Fig. 5. The cumulative distribution C(m) of the magnetization of the free spins."""
    x = study.x_at(_X_OF_MAGNETIZATIONS)
    (run,) = study.simulate("magnetizations", x=x)
    (theory,) = study.solve(x=x, size=_QUICK_POPULATION if study.sizes == "quick" else None, sweeps=_POPULATION_SWEEPS)
    return [Panel("$m$", "$C(m)$", distribution_traces(_simulation_label(run), run, theory), {"title": f"$x$ = {x:g}"})]


def _excess(curve: Curve, plateau: float) -> dict[float, Estimate]:
    """Return the excess of a curve over its plateau, at the times where a logarithmic plot can show it."""
    return {t: value - plateau for t, value in zip(curve.grid, curve.estimates, strict=True) if t and value > plateau}


def critical_decay(study: Study) -> list[Panel]:
    """Fig. 6. The overlap and the persistence at p_c. The lines have the predicted slope and a fitted height."""
    (run,), at_p_c = study.simulate("critical", p="pc"), study.glass[0]
    # At a continuous transition the persistence of a site is quadratic in P, so it decays as t^(−2a).
    exponent = float(study.bootstrap.a) * (2 if study.model.transition == "continuous" else 1)
    traces: list[Trace] = []
    for name, plateau, label, style in (
        ("q", "q", "$q(t) - q_c$", "C0o"),
        ("persistence", "blocked_down", r"$\phi(t) - \phi_c$", "C1s"),
    ):
        excess = _excess(run.curves[name], at_p_c[plateau].value)
        times = list(excess)
        late = times[-len(times) // 3 :]
        height = math.exp(np.mean([math.log(excess[t].value * t**exponent) for t in late]))
        ends = [times[len(times) // 3], 2 * times[-1]]
        legend = rf"$\propto t^{{-{exponent:.6f}}}$" if traces else ""
        traces.append(Trace(label, times, list(excess.values()), style))
        traces.append(exact_trace(legend, ends, [height * t**-exponent for t in ends], "k--"))
    return [Panel(TIME, "excess over the plateau", traces, _LOG_LOG | {"title": _simulation_label(run)})]


def edge_correlation(study: Study) -> list[Panel]:
    """Fig. 7. The connected correlation of neighbours, averaged over all edges."""
    return [_cavity_and_simulation(study, "edge_correlation")]


def entropy(study: Study) -> list[Panel]:
    """Fig. 11. The entropy s of a state, and its series."""
    return [
        Panel("$p$", "$s$", [_against_p("cavity", study.glass, "s")]),
        _cavity_and_series(study, "s", study.series.s),
    ]


def complexity(study: Study) -> list[Panel]:
    """Fig. 12. The configurational entropy Σ, between its bounds."""
    glass = study.glass
    total = exact_trace(
        r"$s_\mathrm{tot}$", [p.p for p in glass], [p["s"].value + p["Sigma"].value for p in glass], "k--"
    )
    traces = [
        total,
        _against_p(LABELS["Sigma"], glass, "Sigma"),
        _against_p(LABELS["Sigma_low"], glass, "Sigma_low", "C1-."),
    ]
    return [Panel("$p$", "entropy per spin", traces)]


def free_entropy(study: Study) -> list[Panel]:
    """Fig. 13. The free entropy of the free spins at fixed T_0, with the tangent that their energy implies."""
    x = study.x_at(_X_OF_T0)
    (start,), xs = study.solve(x=x), study.around(x, 9)
    u_free = start["u"].value - start["blocked_up"].value + start["blocked_down"].value
    points = study.solve(x=x, x_dynamics=xs)
    cavity = Trace("cavity", list(map(study.axis, xs)), [point["phi_free"] for point in points], "C0o")
    tangent = _tangent(study, "tangent from $u_f$", x, start["phi_free"].value, u_free / 2)
    title = f"$T_0$ = {units.temperature_of(x):.6g}"
    traces = [cavity, tangent, *_reachability_marks(study, points, "phi_free")]
    return [Panel(_temperature_label(study), r"$\phi_f(T; T_0)$", traces, {"title": title})]


def energy(study: Study) -> list[Panel]:
    """Fig. 14. The energy after a quench from T_0, with the tangent that the specific heat implies."""
    x = study.x_at(_X_OF_T0)
    (start,) = study.solve(x=x)
    few, many = study.around(x, 5), study.around(x, 5 if study.sizes == "quick" else 15)
    runs = study.simulate("quenches", x=x, x_dynamics=few, replicas=1)
    points = study.solve(x=x, x_dynamics=many)
    traces = [
        Trace("cavity", list(map(study.axis, many)), [point["u"] for point in points]),
        _tangent(study, "tangent from $c_V$", x, start["u"].value, start["c_v"].value * 2 / math.log(x) ** 2),
        Trace(_simulation_label(runs[0]), list(map(study.axis, few)), [run["u"] for run in runs], "C1o"),
        *_reachability_marks(study, points, "u"),
    ]
    return [
        Panel(_temperature_label(study), "$u(T; T_0)$", traces, {"title": f"$T_0$ = {units.temperature_of(x):.6g}"})
    ]


def threshold_energy(study: Study) -> list[Panel]:
    """Fig. 15. The energy of a state of T_c, cooled to T. Crosses mark solutions that the dynamics cannot reach."""
    if study.model.transition != "discontinuous":
        return []
    xs = [study.scaled(study.x_c, fraction) for fraction in np.linspace(0, 1, 5 if study.sizes == "quick" else 17)]
    size = _QUICK_POPULATION if study.sizes == "quick" else None
    points = study.solve(
        p="pc", x_dynamics=[x for x in xs if x < _LOWEST_SPECTRAL_X], size=size, sweeps=_POPULATION_SWEEPS
    )
    points += study.solve(p="pc", x_dynamics=[x for x in xs if x >= _LOWEST_SPECTRAL_X])
    axis, energies = list(map(study.axis, xs)), [point["u"] for point in points]
    traces = [
        Trace("", axis, energies),
        Trace("cavity", axis, energies, "C0o"),
        *_reachability_marks(study, points, "u"),
    ]
    return [Panel(_temperature_label(study), r"$E_\mathrm{th}$", traces)]


def susceptibility(study: Study) -> list[Panel]:
    """Fig. 16. The spin-glass susceptibility in time, from 64 replicas, and its plateau against temperature."""
    x = study.x_at(_X_OF_T0)
    (run,), (theory,) = study.simulate("susceptibility", x=x, replicas=64), study.solve(x=x)
    curve = run.curves["chi_sg"]
    traces = [in_time(_simulation_label(run), curve, "C1o"), level("cavity", curve, theory["chi_sg"])]
    glass = Trace("cavity", [study.axis(p.x) for p in study.glass], [p["chi_sg"] for p in study.glass])
    return [
        Panel(TIME, r"$\chi_\mathrm{SG}(t)$", traces, {"xscale": "log", "title": f"$x$ = {x:g}"}),
        Panel(_temperature_label(study), LABELS["chi_sg"], [glass]),
    ]


FIGURES: tuple[Callable[[Study], list[Panel]], ...] = (
    *(overlap, relaxation, overlap_series, magnetizations, critical_decay, edge_correlation),
    *(entropy, complexity, free_entropy, energy, threshold_energy, susceptibility),
)
