"""The plot of a verdict: the residuals of each observable against p, and an overview of all comparisons."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from famsym.io import PathLike
from famsym.results import plotting, style
from famsym.results.estimate import Estimate
from famsym.results.plotting import Drawn, Panel, Show, Target, Trace, exact_trace

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOOKS = {"passed": "C0o", "failed": "C1x", "not checked": "C2s"}
_OVERVIEW = "overview"
_FEWEST_VALUES_OF_P = 4  # With fewer, a panel against p shows no trend, and the overview says as much.
_FURTHEST = 1e4  # A comparison that fails by a larger factor is drawn at this one.
_MOST_NAMES = 14  # More would overlap on the axis.
_LONGEST_NAME = 18


class Residual(NamedTuple):
    """One comparison: `difference` is the value minus the reference, and its error the difference allowed."""

    observable: str
    p: float | None
    difference: Estimate
    status: str


def draw_residuals(residuals: Sequence[Residual], title: str, show: Show, path: PathLike | None, ax: Target) -> Drawn:
    """Draw the panels that `show` names, or the default ones. `Verdict.plot` describes the arguments."""
    against_p: dict[str, list[Residual]] = {}
    for residual in residuals:
        if residual.p is not None:
            against_p.setdefault(residual.observable, []).append(residual)
    # The user's own axes get every observable, in order.
    default = [
        name
        for name, rows in against_p.items()
        if ax is not None or len({row.p for row in rows}) >= _FEWEST_VALUES_OF_P
    ]
    if not default or sum(len(against_p[name]) for name in default) < len(residuals):
        default.append(_OVERVIEW)
    names = plotting.chosen(show, [*against_p, _OVERVIEW], default)
    panels = [_overview(residuals) if name == _OVERVIEW else _against_p(name, against_p[name]) for name in names]
    return plotting.draw_panels(panels, path, ax=ax, title=title)


def _against_p(name: str, rows: Sequence[Residual]) -> Panel:
    """Draw the residuals of one observable, with the difference allowed as the error bar."""
    traces = [
        Trace(status, [row.p or 0 for row in some], [row.difference for row in some], look)
        for status, look in _LOOKS.items()
        if (some := [row for row in rows if row.status == status])
    ]

    def annotate(axes: "Axes") -> None:
        axes.axhline(0, color="0.5", linewidth=0.6, zorder=1)

    return Panel("$p$", f"{style.label_of(name)}: value $-$ reference", traces, annotate=annotate)


def _in_units_of_allowed(row: Residual) -> float:
    if not row.difference.error:  # Two exact values agree up to rounding, or not at all.
        return float(np.sign(row.difference.value)) * _FURTHEST if row.status == "failed" else 0.0
    return min(max(row.difference.value / row.difference.error, -_FURTHEST), _FURTHEST)


def _overview(rows: Sequence[Residual]) -> Panel:
    """Draw a row for each observable, with each residual in units of the difference allowed."""

    def name_of(row: Residual) -> str:
        return row.observable.partition(",")[0][:_LONGEST_NAME]  # The orders of a series share a row.

    names = list(dict.fromkeys(map(name_of, rows)))
    traces = [
        exact_trace(status, list(map(_in_units_of_allowed, some)), [names.index(name_of(row)) for row in some], look)
        for status, look in _LOOKS.items()
        if (some := [row for row in rows if row.status == status])
    ]
    reach = max([1.0, *(abs(x) for trace in traces for x in trace.xs)])

    def annotate(axes: "Axes") -> None:
        axes.axvspan(-1, 1, label="allowed", **style.SHADE)  # type: ignore[arg-type]
        if reach > 10:
            axes.set_xscale("symlog", linthresh=1)
        axes.set(xlim=(-1.4 * reach, 1.4 * reach), ylim=(max(1, len(names)) - 0.4, -0.6))
        named = range(0, len(names), 1 + len(names) // (_MOST_NAMES + 1))
        axes.set_yticks(named, [style.label_of(names[k]) for k in named])
        if not rows:
            axes.text(0, 0, "no numbers were compared", ha="center", va="center")

    return Panel("(value $-$ reference) / difference allowed", "", traces, annotate=annotate)
