"""Legends that cover no data: inside a panel where it has room, and otherwise below."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.transforms import Bbox

_PLACES: tuple[Any, ...] = (
    *("upper right", "upper left", "lower left", "lower right"),
    *("center right", "center left", "lower center", "upper center", "center"),
)
_POINTS_PER_INCH = 72
_CLEARANCE = 2.5  # in points, between a legend and the centre of a marker
_MOST_COLUMNS = 6
_BOXED: dict[str, Any] = {"frameon": True, "fancybox": False, "framealpha": 1, "edgecolor": "0.8", "borderpad": 0.3}
"""Inside a panel a legend has a frame, or its markers would pass for data."""


def of_figure(panels: Sequence["Axes"]) -> None:
    """Add the legends of our own figure. Entries that panels share, or that find no room, go to its foot."""
    counts = Counter(label for axes in panels for label in _entries([axes]))
    alone = [axes for axes in panels if {counts[label] for label in _entries([axes])} == {1}]
    if alone:
        canvas: Any = panels[0].figure
        canvas.get_layout_engine().execute(canvas)  # The free places depend on the final size of a panel.
    placed = [axes for axes in alone if _inside(axes)]
    _under_figure([axes for axes in panels if axes not in placed])


def of_panel(axes: "Axes") -> None:
    """Add the legend of one of the user's axes."""
    if _entries([axes]) and not _inside(axes):
        _under_panel(axes)


def _entries(panels: Sequence["Axes"]) -> dict[str, Any]:
    """Return a handle for each label. A label that several panels have stands for the same thing in each."""
    entries: dict[str, Any] = {}
    for axes in panels:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    return entries


def _covers_data(axes: "Axes", box: "Bbox") -> bool:
    """Tell whether a box, in pixels, touches a curve, a marker, an error bar, a band or a text of these axes."""
    return any(_touched(axes, box.padded(_CLEARANCE * axes.figure.dpi / _POINTS_PER_INCH)))


def _touched(axes: "Axes", box: "Bbox") -> Iterator[bool]:
    from matplotlib.collections import LineCollection

    for line in axes.lines:
        path = line.get_transform().transform_path(line.get_path())
        if len(path) > 1 and line.get_linestyle() != "None":
            yield path.intersects_bbox(box, filled=False)
        else:
            yield box.count_contains(path.vertices) > 0
    for collection in axes.collections:
        is_band = not isinstance(collection, LineCollection)
        if not (is_band and str(collection.get_label()).startswith("_")):  # A band without a label is background.
            for path in collection.get_paths():
                yield collection.get_transform().transform_path(path).intersects_bbox(box, filled=is_band)
    for text in axes.texts:
        yield text.get_window_extent().overlaps(box)


def _inside(axes: "Axes") -> bool:
    """Put the legend of a panel in a place that is free of data. If there is none, leave it out and return False."""
    entries = _entries([axes])
    legend, frame = axes.legend(entries.values(), entries.keys(), **_BOXED), axes.get_window_extent()
    for place in _PLACES:
        legend.set_loc(place)
        box = legend.get_window_extent()
        if frame.contains(*box.p0) and frame.contains(*box.p1) and not _covers_data(axes, box):
            return True
    legend.remove()
    return False


def _under_panel(axes: "Axes") -> None:
    """Put the legend of a panel under the label of its x axis. It is for a figure whose size is not ours to change."""
    entries, frame = _entries([axes]), axes.get_window_extent()
    lowest = axes.xaxis.get_tightbbox() or frame
    anchor = 0.5, (lowest.y0 - frame.y0) / frame.height
    for columns in range(min(len(entries), _MOST_COLUMNS), 0, -1):
        legend = axes.legend(entries.values(), entries.keys(), loc="upper center", bbox_to_anchor=anchor, ncols=columns)
        if legend.get_window_extent().width <= frame.width:
            return


def _under_figure(panels: Sequence["Axes"]) -> None:
    """Put one legend for all panels at the foot of their figure, which grows by its height."""
    if not (entries := _entries(panels)):
        return
    canvas: Any = panels[0].figure
    for columns in range(min(len(entries), _MOST_COLUMNS), 0, -1):
        legend = canvas.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)
        box = legend.get_window_extent()
        if box.width <= canvas.bbox.width or columns == 1:
            canvas.set_figheight(canvas.get_figheight() + box.height / canvas.dpi)
            return
        legend.remove()
