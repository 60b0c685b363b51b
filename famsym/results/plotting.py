"""One style for every figure, and saving it atomically. pyplot's global state is never touched."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from famsym.errors import InputError
from famsym.files import PathLike
from famsym.files.writing import replacing
from famsym.results.estimate import Estimate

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


@contextmanager
def figure(
    *paths: PathLike, panels: int = 1, columns: int = 3, size: tuple[float, float] = (3.4, 2.6)
) -> Iterator[list[Any]]:
    """Yield `panels` axes of `size` inches each (a journal's column), then save to every path."""
    import matplotlib
    from matplotlib.figure import Figure

    for path in paths:
        if Path(path).suffix.lower() not in SUFFIXES:
            raise InputError(f"cannot tell the format of {path}; end its name in {', '.join(SUFFIXES)}")
    columns = min(columns, panels)
    rows = -(-panels // columns)
    with matplotlib.rc_context(_STYLE):
        canvas = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
        yield [canvas.add_subplot(rows, columns, k + 1) for k in range(panels)]
        for path in paths:
            with replacing(path) as scratch:
                canvas.savefig(scratch, format=Path(path).suffix[1:].lower())


def draw(axes: Any, positions: Sequence[float], estimates: Sequence[Estimate], fmt: str, **style: Any) -> Any:
    """Estimates with their error bars."""
    values, errors = [e.value for e in estimates], [e.error for e in estimates]
    return axes.errorbar(positions, values, errors, fmt=fmt, elinewidth=0.7, **style)
