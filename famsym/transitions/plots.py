"""The plots of `bootstrap`: the blocked fractions of one model, and the phase diagram of a mixture."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from famsym.io import PathLike
from famsym.model import Model
from famsym.percolation import fixed_points
from famsym.results import plotting, style
from famsym.results.plotting import Drawn, Panel, Target, Trace, draw_panels, exact_trace
from famsym.symbolic.mixture import Mixture
from famsym.transitions.phase_diagram import Coordinate, SpecialPoint, TransitionLine

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS_OF_A_BRANCH = 40
_DIGITS = 10
_MARGIN = Fraction(1, 10**9)  # A branch starts and stops this far inside its interval, on its own side of p_c.
_FRACTIONS = {"blocked_down": ("C0", "-"), "blocked_up": ("C1", "-.")}
_LINE_COLOURS = {"discontinuous": "C0", "continuous": "C1"}
_SPECIAL_POINTS = {
    "tricritical point": ("tricritical point", "o"),
    "end point": ("critical point $A_3$", "s"),
    "critical end point": ("critical end point", "D"),
    "triple point": ("triple point", "^"),
}
_CELLS = 120  # along each axis of the grid on which the name of a phase is placed
_NAME_ASPECT = 2.5  # A name is so many times as wide as it is high, in units of the two axes.
_ROOM_FOR_A_NAME = 3  # in cells, above and below its centre
_LONGEST_FRACTION = 7  # A longer exact coordinate is rounded in the legend.


# One model


def draw_blocked_fractions(
    model: Model, points: Sequence[Mapping[str, str]], path: PathLike | None, ax: Target
) -> Drawn:
    """Draw the blocked fractions against p, with a branch between any two transitions, and mark the `points`."""
    traces = []
    if points:
        ps = [float(point["p"]) for point in points]
        traces += [
            exact_trace("", ps, [float(point[name]) for point in points], f"{colour}o", zorder=3)
            for name, (colour, _) in _FRACTIONS.items()
        ]
    ends = [Fraction(0), *(one.p_c for one in fixed_points.transitions(model)), Fraction(1)]
    for start, stop in pairwise(ends):
        # The points are denser near the start, where P rises as a square root.
        steps = [Fraction(2 * k + 1, 2 * _POINTS_OF_A_BRANCH) ** 2 for k in range(_POINTS_OF_A_BRANCH)]
        branch = [start + (stop - start) * step for step in (_MARGIN, *steps, 1 - _MARGIN)]
        values = [fixed_points.solve(model, p, False, _DIGITS, differences=False) for p in branch]
        for name, look in _FRACTIONS.items():
            label = style.spelled_out(style.LABELS[name])
            traces.append(exact_trace(label, list(map(float, branch)), [float(v[name]) for v in values], "".join(look)))
    settings = {"xlim": (0, 1), "ylim": (-0.03, 1.03)}
    panel = Panel("$p$", "fraction of the spins", traces, settings, partial(_mark_transitions, model))
    return draw_panels([panel], path, ax=ax, title=style.model_title(*model.arguments))


def _mark_transitions(model: Model, axes: "Axes") -> None:
    transitions = fixed_points.transitions(model)
    for one in transitions:
        plotting.mark_transition(axes, float(one.p_c), one.kind, f"$p_c={float(one.p_c):.4g}$, {one.kind}")
    if transitions:
        plotting.shade_glass(axes, float(transitions[0].p_c), 1)


# A phase diagram


def draw_phase_diagram(
    mixture: Mixture, lines: Sequence[TransitionLine], points: Sequence[SpecialPoint], path: PathLike | None, ax: Target
) -> Drawn:
    """Draw the lines of transitions in the plane of the symbol and p, mark where they end, and name the phases."""
    traces = [
        exact_trace(line.kind, *_curve(line), _LINE_COLOURS[line.kind] + style.TRANSITION_LINES[line.kind])
        for line in lines
    ]
    traces += map(_special_point, points)
    lowest = min((min(_curve(line)[1]) for line in lines), default=0)
    # A third of the height, or what there is of it, is left to the liquid below the lowest transition.
    settings = {"xlim": tuple(map(float, mixture.limits())), "ylim": (max(0, lowest - (1 - lowest) / 2), 1)}
    xlabel = f"fraction {style.as_formula(str(mixture.symbol))}"
    panel = Panel(xlabel, "$p$", traces, settings, partial(_name_phases, mixture, lines))
    return draw_panels([panel], path, ax=ax, title=style.model_title(*mixture.arguments))


def _curve(line: TransitionLine) -> tuple[list[float], list[float]]:
    return [float(r) for r, _ in line.curve], [float(p) for _, p in line.curve]


def _special_point(point: SpecialPoint) -> Trace:
    def written(number: Coordinate) -> str:
        is_short = number.exact and len(number.exact) <= _LONGEST_FRACTION and "sqrt" not in number.exact
        return str(number.exact) if is_short else f"{float(number):.3g}"

    name, marker = _SPECIAL_POINTS[point.kind]
    label = f"{name} ({written(point.r)}, {written(point.p)})"
    return exact_trace(label, [float(point.r)], [float(point.p)], f"k{marker}", markersize=5, zorder=3, clip_on=False)


def _name_phases(mixture: Mixture, lines: Sequence[TransitionLine], axes: "Axes") -> None:
    """Shade the glass, and write the name of each phase where it has most room.

    The liquid lies below the lowest line. Where a second line lies above that, it divides two glasses.
    """
    rs, ps = np.linspace(*axes.get_xlim(), _CELLS), np.linspace(*axes.get_ylim(), _CELLS)
    heights = np.array([np.interp(rs, *_curve(line), left=np.inf, right=np.inf) for line in lines]).reshape(-1, _CELLS)
    lines_below = (heights[:, None, :] < ps[:, None]).sum(axis=0)  # by p and r
    has_line = np.isfinite(heights).any(axis=0)

    # Beyond the last line, a model in which some spins are always blocked passes smoothly from one phase to the other.
    is_crossover = ~has_line & fixed_points.has_blocked_liquid(mixture.typical())
    if not is_crossover.any():
        edge = np.unique(np.concatenate([rs, *(_curve(line)[0] for line in lines)]))
        lowest = np.min([np.ones_like(edge), *(np.interp(edge, *_curve(line), left=1, right=1) for line in lines)], 0)
        axes.fill_between(edge, lowest, 1, **style.SHADE)  # type: ignore[arg-type]

    regions = {"liquid": (lines_below == 0) & ~is_crossover, "no transition": np.tile(is_crossover, (_CELLS, 1))}
    lines_at = np.isfinite(heights).sum(axis=0)
    if lines_at.max() > 1:
        regions |= {"glass 1": (lines_below == 1) & (lines_at > 1), "glass 2": lines_below > 1}
    else:
        regions["glass"] = lines_below == 1
    for name, region in regions.items():
        if cell := _roomiest(region):
            axes.text(rs[cell[1]], ps[cell[0]], name, ha="center", va="center", style="italic")
        elif name.startswith("glass") and lines:
            # It is a sliver just above its line, so an arrow points to it.
            rank = int(name == "glass 2")
            columns = np.flatnonzero(lines_at >= (2 if name != "glass" else 1))
            if columns.size:
                k = columns[len(columns) // 2]
                bounds = [*sorted(heights[:, k][np.isfinite(heights[:, k])]), 1]
                _point_to(axes, name, rs[k], (bounds[rank] + bounds[rank + 1]) / 2, is_top=bounds[rank + 1] == 1)


def _point_to(axes: "Axes", name: str, r: float, p: float, is_top: bool) -> None:
    """Name a region that has no room for it, from above if it is at the top of the diagram and otherwise from below."""
    arrow = {"arrowstyle": "-", "linewidth": 0.6, "shrinkA": 0, "shrinkB": 0, "color": axes.title.get_color()}
    offset = (18, 11 if is_top else -20)
    axes.annotate(name, (r, p), offset, textcoords="offset points", va="center", style="italic", arrowprops=arrow)


def _roomiest(region: np.ndarray) -> tuple[int, ...] | None:
    """Return the cell of a region that is farthest from its boundary, or None if no name would fit there."""
    from scipy.ndimage import distance_transform_edt

    room = distance_transform_edt(np.pad(region, 1), sampling=(1, 1 / _NAME_ASPECT))[1:-1, 1:-1]
    if room.max() < _ROOM_FOR_A_NAME:
        return None
    best = np.argwhere(room == room.max())
    return tuple(best[len(best) // 2])
