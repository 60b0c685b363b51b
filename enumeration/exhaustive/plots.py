"""Clusters drawn as in the paper: a down spin is filled, a leg is solid if up and dashed if down."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from enumeration.exhaustive import contributions
from enumeration.exhaustive.clusters import Cluster
from famsym.errors import InputError, counted
from famsym.io import PathLike
from famsym.results import plotting, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_DIAGRAMS = 240
"""More diagrams cannot be told apart on one page."""
MAX_DRAWN_DEGREE = 60
"""More legs on one spin cannot be told apart."""
_LEG = 0.45
"""The length of a leg, in edges. It is below one half, so that the legs of neighbours do not touch."""
_SIDE_BRANCH = 0.99  # The edges of a side branch are this much shorter, which the eye does not see.
_DASHED = (0, (1.5, 1.2))
_LONGEST_FRACTION = 14
"""A fraction of more characters does not fit over its diagram, and is rounded."""
_TERMS_IN_A_LINE = 5
_LEGEND_HEIGHT = 1.2  # inches


def _layout(cluster: Cluster) -> tuple[dict[int, complex], list[tuple[int, complex]]]:
    """Return the position of each spin and the direction of each leg. The largest branch goes straight on."""
    z, neighbours = cluster.model.max_degree, cluster.tree.neighbours
    places = {0: 0j}
    legs: list[tuple[int, complex]] = []

    def place(spin: int, heading: complex, length: float) -> None:
        around = [-heading * np.exp(2j * np.pi * k / z) for k in range(1, z + (spin == 0))]
        if length == 1:  # Only the backbone has edges of full length. It runs to the right.
            around.sort(key=lambda way: (-round(way.real, 6), round(way.imag, 6)))
        else:
            around.sort(key=lambda way: abs(way - heading))
        children = sorted((j for j in neighbours[spin] if j > spin), reverse=True)
        for rank, (child, way) in enumerate(zip(children, around, strict=False)):
            step = length if rank == 0 else _SIDE_BRANCH * length
            places[child] = places[spin] + step * way
            place(child, way, step)
        legs.extend((spin, way) for way in around[len(children) :])

    place(0, 1, 1)
    return places, legs


def _styles(axes: "Axes") -> dict[str, dict[str, Any]]:
    """How each part of a diagram is drawn, by its entry in the legend. The colours are those of the axes."""
    ink = axes.title.get_color()
    spin = {"color": ink, "marker": "o", "markersize": 6, "linestyle": ""}
    return {
        "free spin, down": spin | {"markerfacecolor": ink, "markeredgecolor": ink},
        "free spin, up": spin | {"markerfacecolor": axes.get_facecolor(), "markeredgecolor": ink},
        "leg blocked up": {"color": ink, "linestyle": "-"},
        "leg blocked down": {"color": ink, "linestyle": _DASHED},
    }


def _draw(axes: "Axes", cluster: Cluster, span: float) -> None:
    """Draw a cluster in its configuration with the fewest up spins, on axes that are `span` edges wide."""
    places, legs = _layout(cluster)
    down, up, solid_line, dashed_line = _styles(axes).values()

    def line(start: complex, stop: complex, solid: bool = True) -> None:
        axes.plot([start.real, stop.real], [start.imag, stop.imag], **(solid_line if solid else dashed_line))

    for a, b in cluster.tree.edges:
        line(places[a], places[b])
    up_left = list(cluster.up_legs)
    for spin, way in legs:
        line(places[spin], places[spin] + _LEG * way, solid=up_left[spin] > 0)
        up_left[spin] -= 1
    lowest = min(np.flatnonzero(cluster.reachability()).tolist(), key=int.bit_count)
    for spin, at in places.items():
        axes.plot(at.real, at.imag, **(up if lowest >> spin & 1 else down))
    xs = [at.real for at in places.values()]
    ys = [at.imag for at in places.values()]
    middle = complex(min(xs) + max(xs), min(ys) + max(ys)) / 2
    height = max(span / 5, (max(ys) - min(ys)) / 2 + 0.6)
    axes.set(xlim=(middle.real - span / 2, middle.real + span / 2), ylim=(middle.imag - height, middle.imag + height))
    axes.set_aspect("equal")
    axes.set_axis_off()


def _number(number: Fraction) -> str:
    """Write a number for mathtext: exactly if it is short, and otherwise rounded and marked so."""
    exact = str(number)
    return exact if len(exact) <= _LONGEST_FRACTION else r"{\approx}\mathrm{" + f"{float(number):.5g}" + "}"


def _title(label: str, cluster: Cluster, in_overlap: Fraction, order: int) -> str:
    embeddings, initial = cluster.multiplicity, cluster.initial_conditions
    density = rf"{_number(embeddings)} \times {initial}\,\delta^{{{cluster.order}}}"
    return rf"$\mathbf{{{label}}}$:  ${density}$" + "\n" + rf"adds ${_number(in_overlap)}\,\delta^{{{order}}}$"


def _in_lines(terms: list[str]) -> str:
    return "\n".join("  ".join(terms[k : k + _TERMS_IN_A_LINE]) for k in range(0, len(terms), _TERMS_IN_A_LINE))


def _densities(clusters: Mapping[str, Cluster]) -> str:
    """Write the leading term of each n_K, which is the sum of the densities of the first clusters of K spins."""
    terms = []
    for size, labels in contributions.by_size(clusters).items():
        order = min(clusters[label].order for label in labels)
        first = [clusters[label] for label in labels if clusters[label].order == order]
        total = sum((cluster.multiplicity * cluster.initial_conditions for cluster in first), Fraction(0))
        terms.append(rf"$n_{{{size}}} \simeq {_number(total)}\,\delta^{{{order}}}$ ")
    return "The densities add up to " + _in_lines(terms)


def _last_coefficient(clusters: Mapping[str, Cluster], in_overlap: Mapping[str, Fraction], order: int) -> str:
    """Write how the clusters of each size add up to the last coefficient of 1 − q."""
    terms: list[str] = []
    for size, labels in contributions.by_size(clusters).items():
        total = sum((in_overlap[label] for label in labels), Fraction(0))
        sign = "-" if total < 0 else "+" if terms else ""
        terms.append(f"${sign}{_number(abs(total))}$ ({counted(size, 'spin')})")
    coefficient = _number(sum(in_overlap.values(), Fraction(0)))
    return rf"The coefficient of $\delta^{{{order}}}$ in $1-q$ is ${coefficient}$, the sum of" + "\n" + _in_lines(terms)


def _explain(axes: "Axes", clusters: Mapping[str, Cluster], in_overlap: Mapping[str, Fraction], order: int) -> None:
    """Give the figure of these axes a legend that adds up the contributions."""
    from matplotlib.lines import Line2D

    styles, canvas = _styles(axes), axes.figure
    lines = [
        "Above each cluster: its density at leading order, as embeddings per site × initial conditions,",
        rf"and what it adds to $1-q$ at order $\delta^{{{order}}}$.",
        _densities(clusters),
        _last_coefficient(clusters, in_overlap, order),
    ]
    handles = [Line2D([], [], label=label, **look) for label, look in styles.items()]
    legend = canvas.legend(handles=handles, title="\n".join(lines), loc="outside lower center", ncols=len(handles))
    legend.get_title().set(multialignment="center", linespacing=1.4)


def draw_clusters(
    clusters: Mapping[str, Cluster], order: int, show: plotting.Show, path: PathLike | None, ax: plotting.Target
) -> plotting.Drawn:
    """Draw a diagram for each cluster, which is given by its label. A figure of the user's own gets no legend."""
    drawn = {label: clusters[label] for label in plotting.chosen(show, clusters)}
    if not 0 < len(drawn) <= MAX_DIAGRAMS:
        raise InputError(f"a plot takes 1 to {MAX_DIAGRAMS} clusters, and this order has {len(clusters)}")
    if any(cluster.model.max_degree > MAX_DRAWN_DEGREE for cluster in clusters.values()):
        raise InputError(f"a plot draws every leg, and so takes z up to {MAX_DRAWN_DEGREE}")
    in_overlap = {
        label: contributions.of_cluster(cluster, order)["one_minus_q"][order].get("1", Fraction(0))
        for label, cluster in clusters.items()
    }
    span = max(cluster.tree.size for cluster in drawn.values()) + 0.2
    columns = min(len(drawn), max(5, round(len(drawn) ** 0.5 / 1.2)))
    rows = math.ceil(len(drawn) / columns)
    # The legend needs a width and a height of its own, however few the diagrams are.
    size = (max(0.265 * span, style.PAGE_WIDTH / columns), max(1.0, 0.14 * span + 0.35) + _LEGEND_HEIGHT / rows)
    model = style.model_title(*next(iter(drawn.values())).model.arguments)
    title = f"{model}: the clusters through order {order}" if ax is None else ""
    with plotting.figure(path, ax=ax, panels=len(drawn), title=title, columns=columns, size=size) as panels:
        for axes, (label, cluster) in zip(panels, drawn.items(), strict=True):
            _draw(axes, cluster, span)
            axes.set_title(_title(label, cluster, in_overlap[label], order), pad=0, linespacing=style.LINE_SPACING)
        if ax is None:
            _explain(panels[0], clusters, in_overlap, order)
    return plotting.drawn_on(panels)
