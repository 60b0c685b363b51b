"""The plot of an expansion: how its coefficients grow, and how its sums compare with the solver.

The solver lives in `cavity`, which imports this package. It is therefore found through an entry point, as commands are.
"""

from importlib import metadata
from typing import TYPE_CHECKING
from warnings import warn

import numpy as np

from enumeration.power_series.convergence import delta_c
from enumeration.power_series.series import Series
from famsym.errors import InputError, ResultWarning
from famsym.io import PathLike
from famsym.model import Model
from famsym.results import plotting, style
from famsym.results.estimate import Estimates
from famsym.results.result import unannounced

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SOLVED_POINTS, _POINTS_OF_A_CURVE = 16, 61
_SMALLEST, _LARGEST = 0.03, 0.9
"""The range of δ, in units of δ_c. Every sum is good at the lower end, and the solver is slow beyond the upper."""
_DELTA_C_WITHOUT_TRANSITION = 0.5  # infinite temperature
_MARGIN = 3
"""A diverging sum leaves the panel once it is off by this factor, so that it does not flatten the other curves."""
_LARGEST_DISTANCE = 10
"""A sum that is further from the solver is of no use, however far it is."""
_DELTA = r"$\delta = 1-p$"


def _solved(model: Model, deltas: np.ndarray, names: list[str]) -> dict[str, Estimates]:
    """Solve the cavity equations without noise at these δ. If that cannot be done, warn and return nothing."""
    try:
        solvers = metadata.entry_points(group="famsym.solvers")
        if "cavity" not in solvers.names:
            raise InputError("its entry point is missing; install famsym again")
        with unannounced():  # The plot shows the solver's error, which makes its warnings needless.
            solution = solvers["cavity"].load()(*model.arguments, 1 - deltas, method="spectral", jobs=1)
    except InputError as error:
        warn(f"the plot leaves out the solver: {error}", ResultWarning, stacklevel=4)
        return {}
    return {name: solution[name] for name in names}


def _sums(series: Series, deltas: np.ndarray) -> list[tuple[str, str, np.ndarray]]:
    """Return the label, style and values of two partial sums, the sum to the best order, and the Padé approximant."""
    halfway = (series.growth()[0].order + series.order) // 2
    curves = [
        (f"sum to order {halfway}", "C0:", series.truncated(halfway).evaluate(deltas)),
        (f"sum to order {series.order}", "C1--", series.evaluate(deltas)),
        ("sum to the best order", "C2-", series.evaluate(deltas, "optimal")),
        ("Padé", "C3-.", series.evaluate(deltas, "pade")),
    ]
    return [(label, look, sums.value) for label, look, sums in curves[halfway == series.order :]]


def _draw_growth(axes: "Axes", series: Series, symbol: str) -> None:
    """Draw the ratio test and the root test of the coefficients against their order."""
    from matplotlib.ticker import MaxNLocator

    tests = series.growth()
    orders = [test.order for test in tests]
    ratios = [test.ratio or np.nan for test in tests]
    axes.plot(orders, ratios, "C0o:", fillstyle="none", label=r"ratio $|c_n/c_{n-1}|$")
    axes.plot(orders, [test.root for test in tests], "C1s-", label=r"root $|c_n|^{1/n}$")
    axes.set(xlabel="order $n$", ylabel=f"ratio and root tests of {symbol}", yscale="log")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _draw_sums(axes: "Axes", series: Series, symbol: str, deltas: np.ndarray, solved: Estimates | None) -> None:
    """Draw the sums of a series against δ, with the values of the solver if there are any."""
    fine = np.geomspace(deltas[0], deltas[-1], _POINTS_OF_A_CURVE)
    for label, look, values in _sums(series, fine):
        axes.plot(fine, np.where(values > 0, values, np.nan), look, label=label)
    if solved is not None:
        axes.plot(deltas, solved.value, "o", color=axes.title.get_color(), fillstyle="none", label="solver")
    trusted = series.evaluate(deltas, "optimal").value if solved is None else solved.value
    axes.set(xscale="log", yscale="log", xlabel=_DELTA, ylabel=symbol)
    if (positive := trusted[trusted > 0]).size:
        axes.set_ylim(positive.min() / _MARGIN, positive.max() * _MARGIN)


def _draw_distances(axes: "Axes", series: Series, symbol: str, deltas: np.ndarray, solved: Estimates) -> None:
    """Draw the relative distance of each sum from the solver. Within the solver's error it measures nothing."""
    size = np.where(solved.value > 0, solved.value, np.nan)
    for _, look, values in _sums(series, deltas):
        axes.plot(deltas, abs(values - solved.value) / size, look)
    error = np.clip(np.nan_to_num(solved.error / size, nan=np.inf), np.finfo(float).eps, _LARGEST_DISTANCE)
    bottom = error.min() / _MARGIN**3
    axes.fill_between(deltas, bottom, error, color="0.85", linewidth=0, label="within the error of the solver")
    axes.set(xscale="log", yscale="log", xlabel=_DELTA, ylabel=f"|sum / solver − 1| for {symbol}")
    axes.set_ylim(bottom, _LARGEST_DISTANCE)


def draw_expansion(
    model: Model, q: Series, s: Series, show: plotting.Show, path: PathLike | None, ax: plotting.Target
) -> plotting.Drawn:
    """Draw three panels for 1 − q and three for s: the growth, the sums, and their distance from the solver."""
    offered = {"q": ("one_minus_q", 1 - q), "s": ("s", s)}
    by_name = dict(offered[name] for name in plotting.chosen(show, offered))
    if not all(series.growth() for series in by_name.values()):
        raise InputError(f"through order {q.order} the series have no terms to draw; raise the order")
    end = delta_c(model)
    deltas = (end or _DELTA_C_WITHOUT_TRANSITION) * np.geomspace(_SMALLEST, _LARGEST, _SOLVED_POINTS)
    solved = _solved(model, deltas, list(by_name))
    for_each = 3 if solved else 2
    transition = rf", $\delta_c={end:.4g}$" if end else ""
    title = f"{style.model_title(*model.arguments)}{transition}: the series through order {q.order}"
    with plotting.figure(path, ax=ax, panels=for_each * len(by_name), title=title) as panels:
        for row, (name, series) in enumerate(by_name.items()):
            axes, symbol = panels[for_each * row :], style.LABELS[name]
            _draw_growth(axes[0], series, symbol)
            _draw_sums(axes[1], series, symbol, deltas, solved.get(name))
            if solved:
                _draw_distances(axes[2], series, symbol, deltas, solved[name])
    return plotting.drawn_on(panels)
