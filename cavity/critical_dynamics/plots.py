"""The plot of `exponents`: the decay at p_c, the local slopes with their lines, and the scaling law near p_c."""

import math
from collections.abc import Sequence

import numpy as np

import famsym
from cavity.critical_dynamics.extrapolation import Extrapolation
from cavity.critical_dynamics.measurement import Persistence
from cavity.montecarlo.plots import TIME
from famsym.results import style
from famsym.results.estimate import Estimate
from famsym.results.plotting import Panel, Trace, exact_trace

_G = r"$g = \phi - \phi_c$"
_SCALED_TIMES = (1e-2, 10)  # The stretch of t/τ_β in which the master functions leave the critical decay.
_SCALED_HEIGHTS = (-3, 5.5)
_SLOPE_LABELS = {
    "a": ("$a$", _G, r"$-d\,\log g\,/\,d\,\log t$"),
    "gamma": (r"$\gamma$", r"$h = A\sqrt{p_c - p}$", r"$-d\,\log\tau\,/\,d\,\log(p_c - p)$"),
}
"""For each exponent: its symbol, and the labels of the height and of the slope."""


def _heights(persistence: Persistence, plateau: float) -> tuple[np.ndarray, Sequence[Estimate]]:
    """Return the times after 0, which a logarithmic axis cannot show, and g at each."""
    curve = persistence.curve
    return np.array(curve.grid[1:]), [phi - plateau for phi in curve.estimates[1:]]


def decay(critical: Persistence, predicted: dict[str, float], t0: float) -> Panel:
    """Return the panel of g(t) at p_c, with the power law that it should approach."""
    times, g = _heights(critical, predicted["plateau"])
    traces = [Trace("at $p_c$", times.tolist(), g, "C0o")]
    if math.isfinite(t0):
        late = np.geomspace(math.sqrt(times[-1]), 3 * times[-1], 2)
        power_law = (t0 / late) ** predicted["a"]
        traces.append(exact_trace("$(t_0/t)^a$, predicted $a$", late.tolist(), power_law.tolist(), "k--"))
    return Panel(TIME, _G, traces, {"xscale": "log", "yscale": "log" if max(g) > 0 else "linear"})


def local_slopes(name: str, fit: Extrapolation | None, predicted: float) -> Panel:
    """Return the panel of the local slopes for one exponent. Those that the fit leaves out are pale."""
    (symbol, xlabel, ylabel), traces = _SLOPE_LABELS[name], []
    if fit:
        first, ends = fit.first, [0, fit.heights[fit.first]]
        traces += [
            Trace("left out of the fit" if first else "", fit.heights[:first], fit.slopes[:first], "C5."),
            Trace("", fit.heights[first:], fit.slopes[first:], "C0o"),
            exact_trace("", ends, [fit.exponent - fit.c * h for h in ends], "C0-"),
            Trace(f"measured {symbol} = {fit.estimate}", [0], [fit.estimate], "C1s"),
        ]
    traces.append(exact_trace(f"predicted {symbol} = {predicted:.4g}", [0], [predicted], "kx"))
    return Panel(xlabel, ylabel, traces)


def collapse(nearby: Sequence[Persistence], predicted: dict[str, float], t0: float) -> Panel:
    """Scale each curve near p_c as g/√|σ| against t/τ_β. Without t_0 or master functions, leave it as it is."""
    can_scale = math.isfinite(t0) and "B" in predicted
    traces = []
    # The curves come in pairs, on either side of p_c.
    for number, pair in enumerate(zip(nearby[: len(nearby) // 2], reversed(nearby), strict=False)):
        distance = predicted["p_c"] - pair[0].p
        sigma = predicted["sigma_slope"] * distance
        tau_beta, unit = (t0 * sigma ** (-1 / (2 * predicted["a"])), math.sqrt(sigma)) if can_scale else (1, 1)
        for persistence, label in zip(pair, (rf"$p_c \pm {distance:.2g}$", ""), strict=True):
            times, g = _heights(persistence, predicted["plateau"])
            look = style.colour(number) + style.marker(number)
            traces.append(Trace(label, (times / tau_beta).tolist(), [one / unit for one in g], look, {"markersize": 3}))
    if not can_scale:
        return Panel(TIME, _G, traces, {"xscale": "log"})
    master, scaled_times = famsym.master_functions(predicted["lambda"]), np.geomspace(*_SCALED_TIMES, 200)
    for label, function in ((r"master functions $f_\pm$", master.glass), ("", master.liquid)):
        traces.append(exact_trace(label, scaled_times.tolist(), function(scaled_times).tolist(), "k-"))
    settings = {"xscale": "log", "xlim": _SCALED_TIMES, "ylim": _SCALED_HEIGHTS}
    return Panel(r"$t/\tau_\beta$", r"$g/\sqrt{|\sigma|}$", traces, settings)
