"""The data figures of the paper, in its order. The docstring of each function is its caption on the page.

Lines and points are drawn as the paper's captions describe them. An inset of the paper is a second panel.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.interpolate import PchipInterpolator

from cavity.ensemble.reachability import MARGINAL, NOT_REACHABLE
from cavity.figures.study import Study
from cavity.montecarlo.plots import TIME, in_time, measured_distribution, plateau_line
from cavity.points import Curve, Point
from enumeration import Series
from famsym import units
from famsym.model import Model
from famsym.results import plotting, style
from famsym.results.estimate import Estimate
from famsym.results.plotting import Panel, Trace, exact_trace
from famsym.results.style import LABELS

_LOG_LOG = {"xscale": "log", "yscale": "log"}
# The paper's x = 0.12, 0.115 and 0.098, as fractions of x_c, so that they carry over to other models.
_X_OF_RELAXATION, _X_OF_T0, _X_OF_MAGNETIZATIONS = 0.96, 0.92, 0.784
_LOWEST_SPECTRAL_X = 1e-4  # Colder quenches are solved by population dynamics.
_QUICK_POPULATION, _POPULATION_SWEEPS = 10_000, 50  # These suffice for the resolution of a figure.
_POINTS_OF_A_QUENCH_CURVE = 17
_SLOPE_TOLERANCE = 0.1
"""A critical decay has not converged if its slope differs from the exponent by more than this fraction."""


@dataclass(frozen=True)
class Figure:
    """The panels of a figure, its state point for the title, and the reason, if any, why it has not converged."""

    panels: list[Panel]
    state_point: str = ""
    not_converged: str = ""

    def title(self, model: Model) -> str:
        """Return the title, which states the model and the state point, and says if the figure has not converged."""
        first_line = ",  ".join(filter(None, [style.model_title(*model.arguments), self.state_point]))
        return f"{first_line}\nNot converged: {self.not_converged}" if self.not_converged else first_line


def _short_of_plateau(runs: Sequence[Point]) -> str:
    """Say how many of the runs ended before their plateau, or nothing if none did."""
    short = sum(not run.details["plateau"] for run in runs)
    which = "the run" if len(runs) == 1 else "all runs" if short == len(runs) else f"{short} of {len(runs)} runs"
    return f"{which} ended before the plateau" if short else ""


def _against_p(label: str, points: Sequence[Point], name: str, look: str = "C0-") -> Trace:
    return Trace(label, [point.p for point in points], [point[name] for point in points], look)


def _simulation_label(point: Point) -> str:
    return f"simulation, $N={style.number(point.details['sites'])}$"


def _at_x(x: float) -> str:
    return rf"$e^{{-2\beta}}={x:g}$"


def _at_T0(x: float) -> str:
    return f"$T_0={units.temperature_of(x):.6g}$"


def _panel_against_p(study: Study, ylabel: str, traces: Sequence[Trace]) -> Panel:
    """Make a panel against p, with a line at the transition."""
    kind = study.model.transition
    mark = partial(plotting.mark_transition, position=study.p_c, kind=kind, label=f"$p_c={study.p_c:.4g}$")
    return Panel("$p$", ylabel, traces, annotate=mark)


def _cavity_and_simulation(study: Study, name: str) -> Panel:
    """Draw an observable against p: the cavity curve, and the long-time values of simulations."""
    measured = _against_p(_simulation_label(study.plateaus[0]), study.plateaus, name, "C1o")
    return _panel_against_p(study, LABELS[name], [_against_p("cavity", study.glass, name), measured])


def _cavity_and_series(study: Study, name: str, series: Series, label: str = "cavity") -> Panel:
    """Draw an observable against δ: cavity points, and its series to the paper's order and to ours."""
    deltas, values = [1 - point.p for point in study.low_temperature], [point[name] for point in study.low_temperature]
    traces = [Trace(label, deltas, values, "C0o")]
    for order, look in ((study.f + 2, "k--"), (series.order, "C1:")):
        sums = {delta: series.truncated(order).evaluate(delta) for delta in np.geomspace(deltas[-1], deltas[0], 60)}
        # A sum is drawn for as long as it stays of the right size.
        kept = {delta: value for delta, value in sums.items() if values[-1] / 2 < value < 2 * values[0]}
        traces.append(Trace(f"series to $\\delta^{{{order}}}$", list(kept), list(kept.values()), look))
    return Panel(r"$\delta = 1 - p$", LABELS[name], traces, _LOG_LOG)


def _temperature_label(study: Study) -> str:
    return "$T$" if study.in_temperature else "$x = e^{-2/T}$"


def _tangent(study: Study, label: str, x: float, value: float, by_log_x: float) -> Trace:
    """Draw the line through `value` at `x`, given the derivative by log x."""
    slope = by_log_x * (math.log(x) ** 2 / 2 if study.in_temperature else 1 / x)
    ends = [study.axis(end) for end in study.around(x, 2)]
    return exact_trace(label, ends, [value + slope * (end - study.axis(x)) for end in ends], "k:")


def _reachability_marks(study: Study, points: Sequence[Point], name: str) -> list[Trace]:
    """Mark the quenched points whose state the dynamics does not reach, or reaches only marginally."""
    traces = []
    for verdict, look in ((NOT_REACHABLE, "kx"), (MARGINAL, "k+")):
        if marked := [point for point in points if point.details.get("reachability") == verdict]:
            axis = [study.axis(point.x_dynamics or 0.0) for point in marked]
            traces.append(Trace(verdict, axis, [point[name] for point in marked], look, {"markersize": 6.5}))
    return traces


def overlap(study: Study) -> Figure:
    """Fig. 2. The overlap q in the glass. The second panel shows it across the transition."""
    liquid = study.solve(p=np.linspace(0.5 if study.p_c > 0.6 else study.p_c / 2, study.p_c - 1e-9, 30))
    whole = [_against_p("cavity", study.glass, "q"), _against_p("liquid", liquid, "q", "k--")]
    panels = [_cavity_and_simulation(study, "q"), _panel_against_p(study, "$q$", whole)]
    return Figure(panels, not_converged=_short_of_plateau(study.plateaus))


def relaxation(study: Study) -> Figure:
    """Fig. 3. The persistence and the overlap in time, with the cavity plateaus."""
    x = study.x_at(_X_OF_RELAXATION)
    (run,), (theory,) = study.simulate("relaxation", x=x), study.solve(x=x)
    q, phi = run.curves["q"], run.curves["persistence"]
    traces = [in_time("$q(t)$", q, "C0o"), in_time(r"$\phi(t)$", phi, "C1s")]
    traces += [
        plateau_line("cavity, $q$", q, theory["q"], "C0--"),
        plateau_line(r"cavity, $\phi$", phi, theory["blocked_down"], "C1-."),
    ]
    panel = Panel(TIME, r"overlap $q(t)$, persistence $\phi(t)$", traces, {"xscale": "log"})
    return Figure([panel], f"{_at_x(x)}, $N={style.number(run.details['sites'])}$", _short_of_plateau([run]))


def overlap_series(study: Study) -> Figure:
    """Fig. 4. The overlap at low temperature, against its series."""
    return Figure([_cavity_and_series(study, "one_minus_q", 1 - study.series.q)])


def magnetizations(study: Study) -> Figure:
    """Fig. 5. The cumulative distribution C(m) of the magnetization of the free spins."""
    x = study.x_at(_X_OF_MAGNETIZATIONS)
    (run,) = study.simulate("magnetizations", x=x)
    (theory,) = study.solve(x=x, size=_QUICK_POPULATION if study.sizes == "quick" else None, sweeps=_POPULATION_SWEEPS)
    predicted = theory.curves["C"]
    traces = [
        measured_distribution(_simulation_label(run), run, "C1o"),
        Trace("cavity", predicted.grid, predicted.estimates, "C0--"),
    ]
    return Figure([Panel("$m$", "$C(m)$", traces)], _at_x(x), _short_of_plateau([run]))


def _excess(curve: Curve, plateau: float) -> dict[float, Estimate]:
    """Return the excess of a curve over its plateau, at the times where a logarithmic plot can show it."""
    return {t: value - plateau for t, value in zip(curve.grid, curve.estimates, strict=True) if t and value > plateau}


def critical_decay(study: Study) -> Figure:
    """Fig. 6. The overlap at p_c, and the persistence too. The lines have the predicted slope and a fitted height."""
    (run,), at_p_c = study.simulate("critical", p="pc"), study.glass[0]
    # At a continuous transition the persistence of a site is quadratic in P, so it decays as t^(−2a).
    exponent = float(study.bootstrap.a) * (2 if study.model.transition == "continuous" else 1)
    traces: list[Trace] = []
    slopes = []
    for name, plateau, label, look in (
        ("q", "q", "$q(t) - q_c$", "C0o"),
        ("persistence", "blocked_down", r"$\phi(t) - \phi_c$", "C1s"),
    ):
        excess = _excess(run.curves[name], at_p_c[plateau].value)
        times = list(excess)
        late = times[-len(times) // 3 :]
        log_excess = np.log([excess[t].value for t in late])
        height = math.exp(np.mean(log_excess + exponent * np.log(late)))
        slopes.append(np.polyfit(np.log(late), log_excess, 1)[0])
        ends = [times[len(times) // 3], 2 * times[-1]]
        legend = rf"$\propto t^{{-{exponent:.6f}}}$" if traces else ""
        traces.append(Trace(label, times, list(excess.values()), look))
        traces.append(exact_trace(legend, ends, [height * t**-exponent for t in ends], "k--"))
    has_converged = abs(slopes[0] + exponent) <= _SLOPE_TOLERANCE * exponent
    return Figure(
        [Panel(TIME, "excess over the plateau", traces, _LOG_LOG)],
        f"$p=p_c$, $N={style.number(run.details['sites'])}$",
        "" if has_converged else f"the late slope of the overlap is {slopes[0]:.2f}".replace("-", "−"),
    )


def edge_correlation(study: Study) -> Figure:
    """Fig. 7. The connected correlation of neighbours, averaged over all edges."""
    return Figure([_cavity_and_simulation(study, "edge_correlation")], not_converged=_short_of_plateau(study.plateaus))


def entropy(study: Study) -> Figure:
    """Fig. 11. The entropy s of a state. The second panel compares it with its low-temperature series."""
    whole = _panel_against_p(study, "$s$", [_against_p("cavity", study.glass, "s")])
    return Figure([whole, _cavity_and_series(study, "s", study.series.s, "cavity, at low $T$")])


def complexity(study: Study) -> Figure:
    """Fig. 12. The configurational entropy Σ, between its lower bound and the total entropy."""
    glass = study.glass
    total = [point["s"].value + point["Sigma"].value for point in glass]
    traces = [
        exact_trace(r"$s_\mathrm{tot}$", [point.p for point in glass], total, "k--"),
        _against_p(LABELS["Sigma"], glass, "Sigma"),
        _against_p(LABELS["Sigma_low"], glass, "Sigma_low", "C1-."),
    ]
    return Figure([_panel_against_p(study, "entropy per spin", traces)])


def free_entropy(study: Study) -> Figure:
    """Fig. 13. The free entropy of the free spins at fixed T_0, with the tangent that their energy implies."""
    x = study.x_at(_X_OF_T0)
    (start,), xs = study.solve(x=x), study.around(x, 9)
    u_free = start["u"].value - start["blocked_up"].value + start["blocked_down"].value
    points = study.solve(x=x, x_dynamics=xs)
    cavity = Trace("cavity", list(map(study.axis, xs)), [point["phi_free"] for point in points], "C0o")
    tangent = _tangent(study, "tangent from $u_f$", x, start["phi_free"].value, u_free / 2)
    traces = [cavity, tangent, *_reachability_marks(study, points, "phi_free")]
    return Figure([Panel(_temperature_label(study), r"$\phi_f(T; T_0)$", traces)], _at_T0(x))


def energy(study: Study) -> Figure:
    """Fig. 14. The energy after a quench from T_0, with the tangent that the specific heat implies."""
    x = study.x_at(_X_OF_T0)
    (start,) = study.solve(x=x)
    few, many = study.around(x, 5), study.around(x, _POINTS_OF_A_QUENCH_CURVE)
    runs = study.simulate("quenches", x=x, x_dynamics=few, replicas=1)
    traces = [
        Trace("cavity", list(map(study.axis, many)), study.quenched_energies(None, x, many), "C0--"),
        _tangent(study, "tangent from $c_V$", x, start["u"].value, start["c_v"].value * 2 / math.log(x) ** 2),
        Trace(_simulation_label(runs[0]), list(map(study.axis, few)), [run["u"] for run in runs], "C1o"),
        *_reachability_marks(study, study.solve(x=x, x_dynamics=few), "u"),
    ]
    return Figure([Panel(_temperature_label(study), "$u(T; T_0)$", traces)], _at_T0(x), _short_of_plateau(runs))


def threshold_energy(study: Study) -> Figure | None:
    """Fig. 15. The energy of a state of T_c, cooled to T. Crosses mark solutions that the dynamics cannot reach."""
    if study.model.transition != "discontinuous":
        return None

    def up_to_T_c(count: int) -> list[float]:
        return [study.scaled(study.x_c, fraction) for fraction in np.linspace(0, 1, count)]

    xs = up_to_T_c(5 if study.sizes == "quick" else _POINTS_OF_A_QUENCH_CURVE)
    size = _QUICK_POPULATION if study.sizes == "quick" else None
    cold = [x for x in xs if x < _LOWEST_SPECTRAL_X]
    points = study.solve(p="pc", x_dynamics=cold, size=size, sweeps=_POPULATION_SWEEPS)
    points += study.solve(p="pc", x_dynamics=xs[len(cold) :])
    energies = [point["u"] for point in points]
    warm = [x for x in up_to_T_c(_POINTS_OF_A_QUENCH_CURVE) if x >= _LOWEST_SPECTRAL_X]
    known = [energy.value for energy in energies[: len(cold)] + study.quenched_energies("pc", None, warm)]
    fine = up_to_T_c(4 * _POINTS_OF_A_QUENCH_CURVE)
    # The energy approaches its limit T → 0 as a power of x, and so is far smoother in √x than in T.
    line = PchipInterpolator(np.sqrt(cold + warm), known)(np.sqrt(fine))
    traces = [
        exact_trace("interpolation", list(map(study.axis, fine)), line.tolist(), "C0-"),
        Trace("cavity", list(map(study.axis, xs)), energies, "C0o"),
        *_reachability_marks(study, points, "u"),
        exact_trace("$T_c$, $E_c$", [study.axis(study.x_c)], [energies[-1].value], "C1s", markersize=6, zorder=1.5),
    ]
    return Figure([Panel(_temperature_label(study), r"$E_\mathrm{th}$", traces)], "cooled from $T_c$")


def susceptibility(study: Study) -> Figure:
    """Fig. 16. The spin-glass susceptibility in time, from 64 replicas. The second panel has its plateau against T."""
    x = study.x_at(_X_OF_T0)
    (run,), (theory,) = study.simulate("susceptibility", x=x, replicas=64), study.solve(x=x)
    curve = run.curves["chi_sg"]
    in_time_traces = [
        in_time("", curve, "C1-"),
        in_time(_simulation_label(run), curve, "C1o"),
        plateau_line("cavity", curve, theory["chi_sg"]),
    ]
    positions = [study.axis(point.x) for point in study.glass]
    glass = Trace("cavity plateau", positions, [point["chi_sg"] for point in study.glass])
    mark = partial(
        plotting.mark_transition, position=study.axis(study.x_c), kind=study.model.transition, label="transition"
    )
    panels = [
        Panel(TIME, r"$\chi_\mathrm{SG}(t)$", in_time_traces, {"xscale": "log"}),
        Panel(_temperature_label(study), LABELS["chi_sg"], [glass], {}, mark),
    ]
    return Figure(panels, _at_x(x), _short_of_plateau([run]))


FIGURES: tuple[Callable[[Study], Figure | None], ...] = (
    *(overlap, relaxation, overlap_series, magnetizations, critical_decay, edge_correlation),
    *(entropy, complexity, free_entropy, energy, threshold_energy, susceptibility),
)
