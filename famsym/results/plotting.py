"""One style for every figure, and where it goes: to files, to the user's axes, or to pyplot."""

import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from famsym.errors import InputError
from famsym.io import PathLike
from famsym.io.atomic import replacing
from famsym.results.estimate import Estimate
from famsym.results.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Target: TypeAlias = "Axes | Sequence[Axes] | None"
"""What a user passes as `ax`."""
Drawn: TypeAlias = "Axes | list[Axes]"

_COLUMN = (3.4, 2.6)  # inches, as in a journal
SUFFIXES = (".png", ".pdf", ".svg")
LABELS = {
    "blocked_down": r"$P^-_\mathrm{site}$",
    "blocked_up": r"$P^+_\mathrm{site}$",
    "q": "$q$",
    "one_minus_q": "$1-q$",
    "u": "$u$",
    "s": "$s$",
    "Sigma": r"$\Sigma$",
    "Sigma_low": r"$\Sigma_\mathrm{low}$",
    "phi_free": r"$\phi_f$",
    "edge_correlation": r"$\overline{\langle s_a s_b\rangle_c}$",
    "chi_sg": r"$\chi_\mathrm{SG}$",
    "c_v": "$c_V$",
    "tau": r"$\tau$",
}
_STYLE: Any = {
    "font.family": "serif",
    "font.size": 9,
    "mathtext.fontset": "dejavuserif",
    "axes.prop_cycle": "cycler(color=['0072B2', 'D55E00', '009E73', 'CC79A7', 'E69F00', '56B4E9', '000000'])",
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "errorbar.capsize": 1.5,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,
}


_drawing = threading.RLock()


@contextmanager
def _our_style() -> Iterator[None]:
    """Set the style, which matplotlib keeps for the whole process, and afterwards put back just what was set.

    matplotlib's `rc_context` puts back everything, also the interactive mode that a notebook's first plot turns on.
    """
    from matplotlib import rcParams

    with _drawing:
        before = {name: rcParams[name] for name in _STYLE}
        rcParams.update(_STYLE)
        try:
            yield
        finally:
            rcParams.update(before)


@contextmanager
def figure(
    *paths: PathLike | None, ax: Target = None, panels: int = 1, columns: int = 3, size: tuple[float, float] = _COLUMN
) -> Iterator[list["Axes"]]:
    """Yield `panels` axes of `size` inches each, then save the figure to every path.

    `ax` is the user's own axes, or several: they get the first panels, in the user's style.
    With neither a path nor `ax` the figure belongs to pyplot, so that a notebook shows it.
    """
    files = [Path(path) for path in paths if path is not None]
    for file in files:
        if file.suffix.lower() not in SUFFIXES:
            raise InputError(f"cannot tell the format of {file}; end its name in {', '.join(SUFFIXES)}")
    with _our_style() if ax is None else nullcontext():
        axes = _own_axes(panels, columns, size, through_pyplot=not files) if ax is None else _users_axes(ax, panels)
        yield axes
        canvas: Any = axes[0].figure
        for file in files:
            with replacing(file) as scratch:
                canvas.savefig(scratch, format=file.suffix[1:].lower())


def _own_axes(panels: int, columns: int, size: tuple[float, float], through_pyplot: bool) -> list["Axes"]:
    from matplotlib.figure import Figure

    columns = min(columns, panels)
    rows = math.ceil(panels / columns)
    new_figure: Any = Figure
    if through_pyplot:
        from matplotlib import pyplot

        new_figure = pyplot.figure
    canvas = new_figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return [canvas.add_subplot(rows, columns, k + 1) for k in range(panels)]


def _users_axes(ax: Target, panels: int) -> list["Axes"]:
    """Panels for which the user has no axes go to a figure that nobody sees."""
    import numpy as np
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    given = list(np.ravel(np.array(ax, dtype=object)))[:panels]
    if not given or not all(isinstance(one, Axes) for one in given):
        raise InputError(f"ax must be matplotlib axes, or a list of them, not {ax!r:.40}")
    return given + [Figure().add_subplot() for _ in range(panels - len(given))]


def drawn_on(axes: Sequence["Axes"]) -> Drawn:
    """What `plot` returns: the axes, or a list if there are several."""
    seen = [one for one in axes if one.figure.canvas.manager or one.figure is axes[0].figure]
    return seen[0] if len(seen) == 1 else seen


def draw_estimates(
    axes: "Axes", positions: Sequence[float], estimates: Sequence[Estimate], fmt: str, **style: Any
) -> None:
    """Estimates with their error bars, if they have any."""
    values, errors = [e.value for e in estimates], [e.error for e in estimates]
    axes.errorbar(positions, values, errors if any(errors) else None, fmt=fmt, elinewidth=0.7, **style)


@dataclass(frozen=True)
class Trace:
    """`style` is a matplotlib format. Markers get error bars; a line stands for exact values."""

    label: str
    xs: Sequence[float]
    ys: Sequence[Estimate]
    style: str = "C0-"


@dataclass(frozen=True)
class Panel:
    """One set of axes. `settings` go to matplotlib's `Axes.set`."""

    xlabel: str
    ylabel: str
    traces: Sequence[Trace]
    settings: dict[str, Any] = field(default_factory=dict)


def exact_trace(label: str, xs: Sequence[float], ys: Sequence[float], style: str) -> Trace:
    """A trace of values that have no error."""
    return Trace(label, xs, [Estimate(y, 0) for y in ys], style)


def draw_panels(panels: Sequence[Panel], *paths: PathLike | None, ax: Target = None, columns: int = 3) -> Drawn:
    """Draw the panels as one figure, and save it to every path."""
    with figure(*paths, ax=ax, panels=len(panels), columns=columns) as axes_list:
        for axes, panel in zip(axes_list, panels, strict=True):
            for trace in panel.traces:
                if trace.style.endswith(("-", ":", "-.")):
                    axes.plot(trace.xs, [y.value for y in trace.ys], trace.style, label=trace.label)
                else:
                    draw_estimates(axes, trace.xs, trace.ys, trace.style, label=trace.label, mfc="white", mew=0.8)
            axes.set(xlabel=panel.xlabel, ylabel=panel.ylabel, **panel.settings)
            axes.title.set_fontsize(9)
            if any(trace.label for trace in panel.traces):
                axes.legend()
    return drawn_on(axes_list)


def table_of(panels: Sequence[Panel]) -> Table:
    """The numbers that the panels show, with a row for each point."""
    rows = [
        (number, panel.xlabel, panel.ylabel, trace.label, float(x), y)
        for number, panel in enumerate(panels, 1)
        for trace in panel.traces
        for x, y in zip(trace.xs, trace.ys, strict=True)
    ]
    return Table(("panel", "x_axis", "y_axis", "curve", "x", "y"), rows)
