"""The noise-free solver: its time and its errors, and the digits of the saved series that it confirms.

`python -m benchmarks.solver [z4_f2 ...]` writes those digits to docs/series/confirmed.json.
"""

import argparse
import json
import math
import os
import tempfile
import time
from functools import partial
from pathlib import Path
from unittest.mock import patch

import cavity
from benchmarks.measure import best_time, famsym
from cavity.validation import series_check
from enumeration import Expansion
from famsym import load
from famsym.io.atomic import write_text
from famsym.results.table import Table

_SERIES = Path(__file__).parents[1] / "docs" / "series"
_POINTS: tuple[tuple[int | str, int, str, float | None], ...] = (
    *((z, f, "pc", None) for z, f in ((4, 2), (12, 2), (20, 10), (40, 20), (40, 5), (40, 3), (40, 2))),
    (6, 4, "0.999999999999", None),
    (4, 3, "0.33333334", None),
    ("poisson:4", 2, "0.9", None),
    *((z, f, "pc", x) for z, f, x in ((4, 2, 0.03), (4, 2, 0), (10, 5, 0.1))),
)
_GROWTH_POINTS = ((4, 2, "pc"), (6, 3, "0.9"), (10, 5, "pc"), ("3:0.5,5:0.5", 2, "0.97"), ("poisson:4", 2, "0.9"))
_GROWTH_DIGITS = (10, 11, 12, 14, 16)


def solver() -> Table:
    """One point of `solve`, warm and on one core, with the largest error of any observable."""
    cavity.solve(4, 2, "pc")
    rows = []
    for z, f, p, x in _POINTS:
        solve = partial(cavity.solve, z, f, p, x_dynamics=x, jobs=1)
        start = time.perf_counter()
        point = solve().points[0]
        seconds = time.perf_counter() - start
        if seconds < 1:
            seconds = best_time(solve, 5)
        error = max(estimate.error for estimate in point.observables.values())
        rows.append((f"{z} {f}", p, x, point.method, point.details.get("nodes"), f"{error:.0e}", f"{seconds:.3g}"))
    return Table(("z f", "p", "x of the dynamics", "method", "nodes", "error", "seconds"), rows)


def digits() -> Table:
    """Whole commands, with the kernels in the cache or with an empty cache."""
    commands = ["solve 4 2 --p pc --digits 20", "solve 4 2 --p pc --digits 40", "solve 5 3 --p pc --digits 30"]
    famsym("solve 4 2 --p pc --digits 14")
    rows = [(command, "full", f"{famsym(command).seconds:.1f}") for command in commands]
    for command in ("solve 40 20 --p pc", *(f"solve poisson:4 2 --p 0.9 --digits {count}" for count in (10, 12))):
        with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, XDG_CACHE_HOME=empty):
            rows.append((command, "empty", f"{famsym(command).seconds:.1f}"))
    return Table(("command", "cache", "seconds"), rows)


def growth() -> Table:
    """The CPU seconds of one warm call of `cavity.solve` by its digits, and the ratio of 12 digits to 10."""

    def seconds(z: int | str, f: int, p: str, count: int) -> float:
        start = time.process_time()
        cavity.solve(z, f, p, digits=count, jobs=1)
        return time.process_time() - start

    rows = []
    for z, f, p in _GROWTH_POINTS:
        times = {count: min(seconds(z, f, p, count) for _ in range(2)) for count in _GROWTH_DIGITS}
        rows.append((f"{z} {f}", p, *(f"{one:.2g}" for one in times.values()), f"{times[12] / times[10]:.1f}"))
    return Table(("z f", "p", *map(str, _GROWTH_DIGITS), "12 over 10"), rows)


def confirm(stem: str, resolution: float, seconds: float) -> None:
    """Put the digits of one saved expansion into confirmed.json. A series that the solver contradicts is an error."""
    expansion: Expansion = load(_SERIES / f"{stem}.json")
    names = ("chi_sg", "c_v", "edge_correlation") if stem.endswith("responses") else ("q", "s")
    checks = series_check.confirm(expansion, names, seconds, resolution)
    if wrong := [name for name, found in checks.items() if not found.agrees]:
        raise SystemExit(f"{stem}: the solver contradicts the series of {', '.join(wrong)}")
    path = _SERIES / "confirmed.json"
    saved = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    saved[stem] = {name: found.digits for name, found in checks.items()}
    write_text(path, json.dumps(dict(sorted(saved.items()))) + "\n")


if __name__ == "__main__":
    every = sorted(path.stem for pattern in ("z?_f?.json", "z?_f?_responses.json") for path in _SERIES.glob(pattern))
    parser = argparse.ArgumentParser(prog="python -m benchmarks.solver", description=__doc__)
    parser.add_argument("names", nargs="*", default=every, metavar="NAME", help=", ".join(every))
    # The bound behind the resolution is cautious, so the last order gets two or three digits more than it says.
    parser.add_argument("--resolution", type=float, default=0.1, help="of the last order; a finer one takes far longer")
    parser.add_argument("--seconds", type=float, default=math.inf, help="of work for each; may cost the last orders")
    arguments = parser.parse_args()
    for name in arguments.names:
        started = time.process_time()
        confirm(name, arguments.resolution, arguments.seconds)
        print(f"{name}: {time.process_time() - started:.0f} s", flush=True)
