"""A figure as data, so that the same numbers are drawn and written to CSV."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from famsym.io import PathLike
from famsym.results import plotting
from famsym.results.estimate import Estimate
from famsym.results.table import Table


@dataclass(frozen=True)
class Trace:
    """`style` is a matplotlib format. Markers get error bars; a line stands for exact values."""

    label: str
    xs: Sequence[float]
    ys: Sequence[Estimate]
    style: str = "C0-"


@dataclass(frozen=True)
class Panel:
    xlabel: str
    ylabel: str
    traces: Sequence[Trace]
    settings: dict[str, Any] = field(default_factory=dict)


def exact(label: str, xs: Sequence[float], ys: Sequence[float], style: str) -> Trace:
    return Trace(label, xs, [Estimate(y, 0) for y in ys], style)


def draw(panels: Sequence[Panel], *paths: PathLike | None, ax: plotting.Target = None) -> plotting.Drawn:
    with plotting.figure(*paths, ax=ax, panels=len(panels)) as axes_list:
        for axes, panel in zip(axes_list, panels, strict=True):
            for trace in panel.traces:
                if trace.style.endswith(("-", ":", "-.")):
                    axes.plot(trace.xs, [y.value for y in trace.ys], trace.style, label=trace.label)
                else:
                    plotting.draw(axes, trace.xs, trace.ys, trace.style, label=trace.label, mfc="white", mew=0.8)
            axes.set(xlabel=panel.xlabel, ylabel=panel.ylabel, **panel.settings)
            axes.title.set_fontsize(9)
            if any(trace.label for trace in panel.traces):
                axes.legend()
    return plotting.drawn_on(axes_list)


def table(panels: Sequence[Panel]) -> Table:
    rows = [
        (number, panel.xlabel, panel.ylabel, trace.label, float(x), y)
        for number, panel in enumerate(panels, 1)
        for trace in panel.traces
        for x, y in zip(trace.xs, trace.ys, strict=True)
    ]
    return Table(("panel", "x_axis", "y_axis", "curve", "x", "y"), rows)
