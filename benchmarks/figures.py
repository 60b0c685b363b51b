"""Draw every kind of figure, for a regular model, a mixture and a single point, so that each can be looked at.

    python -m benchmarks.figures FOLDER              all figures
    python -m benchmarks.figures FOLDER 'solve*'     those whose names match
    python -m benchmarks.figures FOLDER --manual     the figures of the manual, into docs/

Each figure is written as PNG, PDF and SVG, and in grey at the size that it has in print. `index.html` shows them all.
The results are saved in the folder too, and a later run only draws them again.
"""

import argparse
import re
import warnings
from collections.abc import Callable
from contextlib import chdir
from fnmatch import fnmatch
from functools import partial
from pathlib import Path
from typing import Any

from PIL import Image

import cavity
import enumeration
import famsym
from cavity.figures import paper
from cavity.figures.study import Study
from cavity.options import RunOptions
from famsym.errors import ResultWarning
from famsym.results import plotting, style

MIXTURE = (4, "2:0.7,3:0.3")
TWO_TRANSITIONS = (8, "2:1,7:1")
_DOCS = Path(__file__).parents[1] / "docs"
_SCREEN_DPI = 100  # At this resolution a figure is about as large on a screen as in print.
_SCALE_IN_THE_MANUAL = 0.7
_COLOURS_IN_THE_MANUAL = 256  # A palette of this size makes a file several times smaller, and looks the same.

solve, simulate = partial(cavity.solve, jobs=1), partial(cavity.simulate, jobs=1)


def _with_a_bug(scan: Any) -> dict[str, Any]:
    """Return the table of a program that gives four decimals, and whose entropy is too large by a percent."""
    return {"p": scan.p.round(4), "q": scan["q"].value.round(4), "s": (1.01 * scan["s"].value).round(4)}


RESULTS: dict[str, Callable[[], Any]] = {
    "bootstrap": lambda: famsym.bootstrap(4, 2),
    "bootstrap_mixture": lambda: famsym.bootstrap(*TWO_TRANSITIONS),
    "bootstrap_point": lambda: famsym.bootstrap("poisson:6", "z-2", 0.7),
    "bootstrap_any_z": lambda: famsym.bootstrap("z", 2),
    "diagram": lambda: famsym.bootstrap(4, "2:1-r,3:r"),
    "diagram_pinned": lambda: famsym.bootstrap(4, "2:1-c,pinned:c"),
    "diagram_two_glasses": lambda: famsym.bootstrap(8, "2:1-r,7:r"),
    "diagram_degrees": lambda: famsym.bootstrap("3:1-r,12:r", "z-2"),
    "solve": lambda: solve(4, 2, "0.8:1:11"),
    "solve_mixture": lambda: solve(*TWO_TRANSITIONS, "0.2:0.99:9"),
    "solve_temperature": lambda: solve(5, 3, temperature="0.5:3:6"),
    "solve_critical": lambda: solve(4, 2, "pc+1e-6:pc+1e-2:9:log"),
    "solve_quench": lambda: solve(4, 2, "pc,0.9", x_dynamics="0.04:0.2:5"),
    "solve_point": lambda: solve(4, 2, 0.9),
    "solve_point_glass": lambda: solve(4, 2, 0.95),
    "solve_point_cold": lambda: solve(4, 2, 0.99),
    "solve_point_liquid": lambda: solve(4, 2, 0.7),
    "solve_point_mixture": lambda: solve(*MIXTURE, "pc"),
    "solve_point_population": lambda: solve(4, 2, 0.92, size=20_000, sweeps=100),
    "simulate": lambda: simulate(4, 2, "0.85,0.88,0.9,0.92", sites=20_000, time=2e4),
    "simulate_mixture": lambda: simulate(*MIXTURE, temperature="1,1.2,1.6", sites=4000, time=3000, replicas=4),
    "simulate_liquid": lambda: simulate(4, 2, "0.7,0.76,0.8,0.82", sites=4000, time=5000),
    "simulate_point": lambda: simulate(4, 2, 0.93, sites=10_000, time=5000, replicas=4),
    "simulate_quench": lambda: simulate(4, 2, 0.9, x_dynamics="0.05,0.2", sites=10_000, time=2000),
    "simulate_ageing": lambda: simulate(4, 2, 0.5, x_dynamics=0.05, sites=2000, time=1000),
    "exponents": lambda: cavity.exponents(4, 2, sites=20_000, time=1000, samples=4, gamma=True, jobs=1),
    "exponents_mixture": lambda: cavity.exponents(*MIXTURE, sites=10_000, time=300, samples=4, jobs=1),
    "series": lambda: enumeration.series(4, 2, 12, jobs=1),
    "series_mixture": lambda: enumeration.series(*MIXTURE, 8, jobs=1),
    "clusters": lambda: enumeration.clusters(4, 2, 4),
    "validate": lambda: cavity.validate(4, 2, jobs=1),
    "check": lambda: cavity.check(*MIXTURE, _with_a_bug(solve(*MIXTURE, "0.83:0.98:6"))),
    "check_point": lambda: cavity.check(4, 2, {"p": [0.92], "q": [0.92395], "s": [0.0394]}),
}
"""How each result is computed. It is drawn with its default panels."""

CHOSEN_PANELS = {
    "solve_q_s": ("solve", "q,s"),
    "solve_mixture_q": ("solve_mixture", "q"),
    "solve_point_m": ("solve_point_glass", "m"),
    "simulate_phi_q": ("simulate", "persistence,q"),
    "simulate_tau": ("simulate_liquid", "tau,chi_4"),
    "series_q": ("series", "q"),
}
"""Further figures: the result, and what `show` is."""

IN_THE_MANUAL = {
    "scan.png": "solve_q_s",
    "magnetizations.png": "solve_point_m",
    "relaxation.png": "simulate_phi_q",
    "overlap.png": "overlap",
    "mixed-models.png": "mixed-models",
}
"""The files in docs/, and the figure that each is."""


def result(name: str, folder: Path) -> Any:
    """Open a result, or compute and save it if the folder does not have it yet."""
    saved = folder / f"{name}.json"
    if not saved.exists():
        RESULTS[name]().save(saved)
    return famsym.load(saved)


def draw(name: str, folder: Path, suffixes: tuple[str, ...]) -> None:
    """Write one figure in these formats, and a copy of its PNG in grey."""
    of, show = CHOSEN_PANELS.get(name, (name, None))
    drawn = result(of, folder)
    for suffix in suffixes:
        drawn.plot(folder / f"{name}{suffix}", **({"show": show} if show else {}))
    _in_grey(folder / f"{name}.png")


def _in_grey(path: Path) -> None:
    with Image.open(path) as image:
        scale = _SCREEN_DPI / image.info["dpi"][0]
        size = round(image.width * scale), round(image.height * scale)
        image.convert("L").resize(size, Image.Resampling.LANCZOS).save(path.with_suffix(".grey.png"))


def draw_reproduction(folder: Path) -> None:
    """Draw the figures of the paper at the quick size. They have no result to save, so they are computed each time."""
    page = cavity.reproduce(folder / "reproduce", sizes="quick", jobs=1)
    for data in page.parent.glob("*.csv"):
        _in_grey(data.with_suffix(".png"))


def draw_manual(folder: Path) -> None:
    """Draw the figures of the manual, and put small copies of them into docs/."""
    for name in IN_THE_MANUAL.values():
        if name in CHOSEN_PANELS:
            draw(name, folder, (".png",))
    _draw_overlap(folder)
    # That page shows the script of its figure, which writes into the working directory.
    (script,) = re.findall(r"```python\n(.*?)```", (_DOCS / "mixed-models.md").read_text(encoding="utf-8"), re.S)
    with chdir(folder), style.applied():
        exec(script, {})
    for file, name in IN_THE_MANUAL.items():
        with Image.open(folder / f"{name}.png") as image:
            size = round(image.width * _SCALE_IN_THE_MANUAL), round(image.height * _SCALE_IN_THE_MANUAL)
            small = image.convert("RGB").resize(size, Image.Resampling.LANCZOS)
            small.quantize(_COLOURS_IN_THE_MANUAL).save(_DOCS / file, optimize=True)


def _draw_overlap(folder: Path) -> None:
    """Draw Fig. 2 of the paper, with its panels side by side. The checkpoint keeps its simulations."""
    study = Study(famsym.Model(4, 2), "default", RunOptions(seed=0, jobs=1, executor=None), str(folder / "overlap"))
    figure = paper.overlap(study)
    title = figure.title(study.model)
    with plotting.figure(folder / "overlap.png", panels=2, title=title, columns=2, size=(3.5, 2.5)) as panels:
        for axes, panel in zip(panels, figure.panels, strict=True):
            plotting.draw_panel(axes, panel)


def _write_index(folder: Path) -> None:
    stems = [str(grey.relative_to(folder)).removesuffix(".grey.png") for grey in sorted(folder.rglob("*.grey.png"))]
    row = '<h2>{0}</h2> <img srcset="{0}.png 2x"> <img src="{0}.grey.png">'
    parts = map(row.format, stems)
    (folder / "index.html").write_text("\n".join(parts), encoding="utf-8")


def main() -> None:
    """Draw what the command line asks for."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.figures", description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("patterns", nargs="*", default=["*"], metavar="NAME", help="may hold the wildcard *")
    parser.add_argument("--png", action="store_true", help="leave out PDF and SVG")
    parser.add_argument("--manual", action="store_true", help="draw the figures of the manual")
    arguments = parser.parse_intermixed_args()
    folder = arguments.folder
    folder.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", ResultWarning)  # Some runs are too short on purpose.

    if arguments.manual:
        return draw_manual(folder)
    for name in [*RESULTS, *CHOSEN_PANELS, "reproduce"]:
        if any(fnmatch(name, pattern) for pattern in arguments.patterns):
            print(name, flush=True)
            if name == "reproduce":
                draw_reproduction(folder)
            else:
                draw(name, folder, (".png",) if arguments.png else plotting.SUFFIXES)
    _write_index(folder)


if __name__ == "__main__":
    main()
