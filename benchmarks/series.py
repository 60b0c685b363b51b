"""How far the series go, and how well they sum."""

from pathlib import Path

import cavity
from benchmarks.measure import famsym
from famsym import load
from famsym.results.table import Table

_SAVED = Path(__file__).parents[1] / "docs" / "series"
_COMMANDS = {
    "4 2": (12, 14, 16, 18, 22),
    "5 3": (20, 24),
    "4 2 --responses": (16,),
    "z 2": (10,),
    "4 2 --method clusters": (9, 10),
}


def orders() -> Table:
    """Whole commands on 2 cores, with the memory of all their processes."""
    rows = []
    for arguments, listed in _COMMANDS.items():
        for order in listed:
            usage = famsym(f"series {arguments} --order {order}")
            rows.append((arguments, order, f"{usage.seconds:.1f}", f"{usage.gigabytes:.2f}"))
    return Table(("famsym series", "order", "seconds", "GB"), rows)


def resummation() -> Table:
    """The relative distance of 1 − q from the noise-free solver, with the series' own estimate in brackets."""
    rows: list = []
    for z, f, deltas in ((4, 2, (0.02, 0.03, 0.04, 0.06, 0.1)), (5, 3, (0.04, 0.06, 0.1, 0.2, 0.27))):
        series = 1 - load(_SAVED / f"z{z}_f{f}.json").q
        for delta in deltas:
            exact = cavity.solve(z, f, 1 - delta)["one_minus_q"].value
            values = [series.evaluate(delta, method) for method in ("sum", "optimal", "pade")]
            distances = [f"{abs(one.value / exact - 1):.0e} ({one.error / exact:.0e})" for one in values]
            rows.append((f"{z} {f}", series.order, delta, series.best_order(delta), *distances))
    return Table(("z f", "order", "δ", "best order", "sum", "optimal", "Padé"), rows)
