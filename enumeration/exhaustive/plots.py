"""Clusters drawn as in the paper: a down spin is filled, a leg is solid if up and dashed if down."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from enumeration.exhaustive.clusters import Cluster
from famsym.errors import InputError
from famsym.io import PathLike
from famsym.results import plotting

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_DIAGRAMS = 240
"""More diagrams, or more legs on a spin than the next limit, cannot be told apart on one page."""
MAX_DRAWN_DEGREE = 60
_LEG = 0.45
"""The length of a leg, in edges. It is below one half, so that the legs of neighbours do not touch."""
_DASHED = (0, (1.5, 1.2))


def _layout(cluster: Cluster) -> tuple[dict[int, complex], list[tuple[int, complex]]]:
    """The places of the spins, and the direction of each leg. The largest branch goes straight on."""
    z, neighbours = cluster.model.max_degree, cluster.tree.neighbours
    places = {0: 0j}
    legs: list[tuple[int, complex]] = []

    def place(spin: int, heading: complex, length: float) -> None:
        around = [-heading * np.exp(2j * np.pi * k / z) for k in range(1, z + (spin == 0))]
        if length == 1:  # On the backbone, which runs to the right.
            around.sort(key=lambda way: (-round(way.real, 6), round(way.imag, 6)))
        else:
            around.sort(key=lambda way: abs(way - heading))
        children = sorted((j for j in neighbours[spin] if j > spin), reverse=True)
        for rank, (child, way) in enumerate(zip(children, around, strict=False)):
            step = length if rank == 0 else 0.99 * length
            places[child] = places[spin] + step * way
            place(child, way, step)
        legs.extend((spin, way) for way in around[len(children) :])

    place(0, 1, 1)
    return places, legs


def _draw(axes: "Axes", cluster: Cluster, span: float) -> None:
    places, legs = _layout(cluster)

    def line(start: complex, stop: complex, solid: bool = True) -> None:
        dashes = "-" if solid else _DASHED
        axes.plot([start.real, stop.real], [start.imag, stop.imag], color="black", linestyle=dashes, linewidth=1)

    for a, b in cluster.tree.edges:
        line(places[a], places[b])
    up_left = list(cluster.up_legs)
    for spin, way in legs:
        line(places[spin], places[spin] + _LEG * way, solid=up_left[spin] > 0)
        up_left[spin] -= 1
    lowest = min(np.flatnonzero(cluster.reachability()).tolist(), key=int.bit_count)
    for spin, at in places.items():
        axes.plot(at.real, at.imag, "o", ms=6, mec="black", mfc="white" if lowest >> spin & 1 else "black")
    xs = [at.real for at in places.values()]
    ys = [at.imag for at in places.values()]
    middle = complex(min(xs) + max(xs), min(ys) + max(ys)) / 2
    height = max(span / 3, (max(ys) - min(ys)) / 2 + 0.6)
    axes.set(xlim=(middle.real - span / 2, middle.real + span / 2), ylim=(middle.imag - height, middle.imag + height))
    axes.set_aspect("equal")
    axes.set_title(rf"$\delta^{{{cluster.order}}}$,  {cluster.multiplicity} per site", fontsize=8, pad=0)
    axes.set_axis_off()


def draw_clusters(clusters: Sequence[Cluster], path: PathLike | None, ax: plotting.Target) -> plotting.Drawn:
    """Draw one diagram for each cluster, by rising order, with its order and multiplicity as the title."""
    if not 0 < len(clusters) <= MAX_DIAGRAMS:
        raise InputError(f"a plot takes 1 to {MAX_DIAGRAMS} clusters, and this order has {len(clusters)}")
    if clusters[0].model.max_degree > MAX_DRAWN_DEGREE:
        raise InputError(f"a plot draws every leg, and so takes z up to {MAX_DRAWN_DEGREE}")
    span = max(cluster.tree.size for cluster in clusters) + 0.2
    columns = max(4, round(len(clusters) ** 0.5 / 1.2))
    size = (max(1.3, 0.38 * span), max(1.1, 0.27 * span))
    with plotting.figure(path, ax=ax, panels=len(clusters), columns=columns, size=size) as panels:
        for axes, cluster in zip(panels, sorted(clusters, key=lambda c: c.order), strict=True):
            _draw(axes, cluster, span)
    return plotting.drawn_on(panels)
