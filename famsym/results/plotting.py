"""Figures: how their panels and curves are drawn, into files, on the user's axes, or through pyplot.

A result describes its panels with `Panel` and `Trace`, or draws on the axes that `figure` yields. The look is set in
`style.py`.
"""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from famsym.errors import InputError, UnknownName
from famsym.io import PathLike
from famsym.io.atomic import replacing
from famsym.results import legends, style
from famsym.results.estimate import Estimate
from famsym.results.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Target: TypeAlias = "Axes | Sequence[Axes] | None"
"""What a user passes as `ax`."""
Show: TypeAlias = str | Sequence[str] | None
"""What a user passes as `show`: a name, a list of names, or `"q,s"`."""
Drawn: TypeAlias = "Axes | list[Axes]"

SUFFIXES = (".png", ".pdf", ".svg")
_MARKERS_ON_A_LINE = 12  # More would hide the line.
_FEW_DECADES = 1.7  # A logarithmic axis this short needs more labels than the powers of ten.


def chosen(show: Show, offered: Collection[str], default: Sequence[str] = ()) -> list[str]:
    """Return the names of the panels that `show` asks for, or else the default ones, which are all unless given."""
    if show is None:
        return list(default or offered)
    parts = show.split(",") if isinstance(show, str) else show if isinstance(show, Collection) else [show]
    names = list(dict.fromkeys(str(part).strip() for part in parts))
    if not names:
        raise InputError(f"show names no panel; choose from {', '.join(offered)}")
    for name in names:
        if name not in offered:
            raise UnknownName(name, offered)
    return names


# The figure


@contextmanager
def figure(
    *paths: PathLike | None,
    ax: Target = None,
    panels: int = 1,
    title: str = "",
    columns: int | None = None,
    size: tuple[float, float] | None = None,
) -> Iterator[list["Axes"]]:
    """Yield the axes of `panels` panels. Afterwards add the title and the legends, and save the figure to every path.

    `ax` is the user's own axes, or several: they get the first panels, in the user's style, with bare symbols on their
    axes. With neither a path nor `ax` the figure belongs to pyplot, so that a notebook shows it. `columns` and `size`,
    that of a panel in inches, replace the layout for a journal.
    """
    files = [Path(path) for path in paths if path is not None]
    for file in files:
        if file.suffix.lower() not in SUFFIXES:
            raise InputError(f"cannot tell the format of {file}; end its name in {', '.join(SUFFIXES)}")
    with style.applied() if ax is None else nullcontext():
        if ax is None:
            usual_columns, usual_size = style.grid(panels)
            axes = _own_axes(panels, columns or usual_columns, size or usual_size, through_pyplot=not files)
            yield axes
            _finish_own_figure(axes, title)
        else:
            given = _users_axes(ax)[:panels]
            yield (axes := given + _unseen_axes(panels - len(given)))
            _finish_users_axes(given, title)
        canvas: Any = axes[0].figure
        with _laid_out_once(canvas) if ax is None and files else nullcontext():
            for file in files:
                with replacing(file) as scratch:
                    canvas.savefig(scratch, format=file.suffix[1:].lower())


@contextmanager
def _laid_out_once(canvas: Any) -> Iterator[None]:
    """Fix the layout while a figure is saved. matplotlib would draw it once more for each file, to lay it out again."""
    engine = canvas.get_layout_engine()
    engine.execute(canvas)
    canvas.set_layout_engine(None)
    try:
        yield
    finally:
        canvas.set_layout_engine(engine)


def _own_axes(panels: int, columns: int, size: tuple[float, float], through_pyplot: bool) -> list["Axes"]:
    """Make a new figure, and return the axes of its panels."""
    from matplotlib.figure import Figure

    columns = min(columns, panels)
    rows = math.ceil(panels / columns)
    new_figure: Any = partial(Figure, dpi=style.DPI)
    if through_pyplot:
        from matplotlib import pyplot

        new_figure = pyplot.figure
    canvas = new_figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    if panels == rows * columns:
        return list(canvas.subplots(rows, columns, squeeze=False).flat)
    # Each panel takes two cells, so that the last row can be centred.
    cells, missing = canvas.add_gridspec(rows, 2 * columns), rows * columns - panels
    starts = [(k // columns, 2 * (k % columns) + missing * (k // columns == rows - 1)) for k in range(panels)]
    return [canvas.add_subplot(cells[row, first : first + 2]) for row, first in starts]


def _users_axes(ax: Target) -> list["Axes"]:
    import numpy as np
    from matplotlib.axes import Axes

    given = list(np.ravel(np.array(ax, dtype=object)))
    if not given or not all(isinstance(one, Axes) for one in given):
        raise InputError(f"ax must be matplotlib axes, or a list of them, not {ax!r:.40}")
    return given


def _unseen_axes(count: int) -> list["Axes"]:
    """Return axes that nobody sees, for the panels for which the user gave none."""
    from matplotlib.figure import Figure

    return [Figure().add_subplot() for _ in range(count)]


def _finish_own_figure(panels: Sequence["Axes"], title: str) -> None:
    canvas: Any = panels[0].figure
    for axes in panels:
        axes.set(xlabel=style.spelled_out(axes.get_xlabel()), ylabel=style.spelled_out(axes.get_ylabel()))
        _label_short_logarithmic_axes(axes)
    canvas.align_ylabels()
    if title:
        heading = canvas.suptitle(title, wrap=True, linespacing=style.LINE_SPACING)
        canvas.set_figheight(canvas.get_figheight() + heading.get_window_extent().height / canvas.dpi)
    legends.of_figure(panels)


def _finish_users_axes(panels: Sequence["Axes"], title: str) -> None:
    if title:
        panels[0].set_title(title, fontsize="medium", wrap=True)
    for axes in panels:
        axes.autoscale_view()
        legends.of_panel(axes)


def _label_short_logarithmic_axes(axes: "Axes") -> None:
    """Label 1, 2 and 5 times the powers of ten, as plain numbers. matplotlib's own labels would overlap."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    for axis, (low, high) in ((axes.xaxis, sorted(axes.get_xlim())), (axes.yaxis, sorted(axes.get_ylim()))):
        if axis.get_scale() == "log" and high / low < 10**_FEW_DECADES:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter(NullFormatter())


def drawn_on(axes: Sequence["Axes"]) -> Drawn:
    """Return the axes that the user can see, as `plot` does: one by itself, or several as a list."""
    seen = [one for one in axes if one.figure.canvas.manager or one.figure is axes[0].figure]
    return seen[0] if len(seen) == 1 else seen


# The panels


@dataclass(frozen=True)
class Trace:
    """A curve or a set of points. One without points is only an entry of the legend.

    `style` is a matplotlib format, and `options` go to `Axes.plot`. Markers get error bars, and a line has only a few
    markers. A line alone stands for values that are exact to the eye.
    """

    label: str
    xs: Sequence[float]
    ys: Sequence[Estimate]
    style: str = "C0-"
    options: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Panel:
    """One set of axes. `settings` go to `Axes.set`, and then `annotate` adds what is not data."""

    xlabel: str
    ylabel: str
    traces: Sequence[Trace]
    settings: dict[str, Any] = field(default_factory=dict)
    annotate: Callable[["Axes"], None] | None = None


def exact_trace(label: str, xs: Sequence[float], ys: Sequence[float], style: str, **options: Any) -> Trace:
    """Return a trace of values that have no error."""
    return Trace(label, xs, [Estimate(y, 0) for y in ys], style, options)


def _draw_trace(axes: "Axes", trace: Trace) -> None:
    """Draw a trace. Markers are open, and black stands for the colour of the text, so that a dark style works too."""
    values = [y.value for y in trace.ys]
    (line,) = axes.plot(trace.xs, values, trace.style, label=trace.label)
    if trace.style.startswith("k"):
        line.set_color(axes.title.get_color())
    if line.get_marker() != ".":
        line.set_markerfacecolor(axes.get_facecolor())
    has_line = line.get_linestyle() != "None"
    every = max(1, math.ceil(len(values) / _MARKERS_ON_A_LINE)) if has_line else 1
    line.set(**{"markevery": every} | trace.options)

    xs, ys = trace.xs[::every], trace.ys[::every]
    if line.get_marker() != "None" and any(y.error for y in ys):
        look = {"ecolor": line.get_color(), "elinewidth": 0.7, "capsize": 0, "zorder": line.get_zorder() - 0.1}
        axes.errorbar(xs, values[::every], [y.error for y in ys], fmt="none", **look)  # type: ignore[arg-type]


def mark_transition(axes: "Axes", position: float, kind: str, label: str) -> None:
    """Draw a vertical line at a transition: solid if it is discontinuous, and dashed if it is continuous."""
    look = {"color": "0.45", "linewidth": 0.7, "linestyle": style.TRANSITION_LINES[kind], "zorder": 1}
    limits = axes.get_ylim()
    axes.vlines(position, 0, 1, transform=axes.get_xaxis_transform(), label=label, **look)  # type: ignore[arg-type]
    axes.set_ylim(limits, auto=None)


def shade_glass(axes: "Axes", start: float, stop: float) -> None:
    """Shade the part of the x axis that is in the glass, as far as the panel shows it."""
    limits = axes.get_xlim()
    low, high = sorted(min(max(end, min(limits)), max(limits)) for end in (start, stop))
    axes.axvspan(low, high, label="glass", **style.SHADE)  # type: ignore[arg-type]
    axes.set_xlim(limits, auto=None)


def draw_panel(axes: "Axes", panel: Panel) -> None:
    """Draw a panel on these axes."""
    for trace in panel.traces:
        _draw_trace(axes, trace)
    axes.set(xlabel=panel.xlabel, ylabel=panel.ylabel, **panel.settings)
    if panel.annotate:
        panel.annotate(axes)


def draw_panels(panels: Sequence[Panel], *paths: PathLike | None, ax: Target = None, title: str = "") -> Drawn:
    """Draw the panels as one figure, and save it to every path."""
    with figure(*paths, ax=ax, panels=len(panels), title=title) as axes_list:
        for axes, panel in zip(axes_list, panels, strict=True):
            draw_panel(axes, panel)
    return drawn_on(axes_list)


def table_of(panels: Sequence[Panel]) -> Table:
    """Return the numbers that the panels show, with a row for each point."""
    rows = [
        (number, panel.xlabel, panel.ylabel, trace.label, float(x), y)
        for number, panel in enumerate(panels, 1)
        for trace in panel.traces
        for x, y in zip(trace.xs, trace.ys, strict=True)
    ]
    return Table(("panel", "x_axis", "y_axis", "curve", "x", "y"), rows)
