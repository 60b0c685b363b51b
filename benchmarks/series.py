"""How far the series go, and how well they sum."""

import cavity
import enumeration
from benchmarks.measure import famsym
from famsym.results.table import Table

_ORDERS = {
    ("4 2", "merged"): (12, 13, 14, 16, 18, 20),
    ("5 3", "merged"): (20, 24, 28),
    ("4 2", "clusters"): (8, 9, 10, 11),
}


def orders() -> Table:
    """Whole commands on 2 cores, with the memory of all their processes."""
    rows = []
    for (model, method), listed in _ORDERS.items():
        for order in listed:
            usage = famsym(f"series {model} --order {order} --method {method}")
            rows.append((model, method, order, f"{usage.seconds:.1f}", f"{usage.gigabytes:.2f}"))
    return Table(("z f", "method", "order", "seconds", "GB"), rows)


def resummation() -> Table:
    """The relative distance of 1 − q from the spectral solver, with the series' own estimate in brackets."""
    rows: list = []
    for z, f, order, deltas in ((4, 2, 16, (0.01, 0.02, 0.04, 0.06, 0.1)), (5, 3, 20, (0.03, 0.06, 0.1, 0.2, 0.27))):
        series = 1 - enumeration.series(z, f, order).q
        for delta in deltas:
            exact = cavity.solve(z, f, 1 - delta)["one_minus_q"].value
            values = (series.evaluate(delta, method) for method in ("sum", "pade"))
            rows.append(
                (f"{z} {f}", order, delta, *(f"{abs(v.value / exact - 1):.0e} ({v.error / exact:.0e})" for v in values))
            )
    return Table(("z f", "order", "δ", "sum", "Padé"), rows)
