"""The numbers printed in the paper (Perrupato and Rizzo, arXiv:2312.01430), for comparison with ours."""

import math
from collections.abc import Iterator
from typing import Any

import enumeration
import famsym
from cavity.figures.study import Study
from enumeration import Series
from enumeration.algebra.powerseries import in_delta
from enumeration.legs import blocking_series
from famsym import units
from famsym.results.table import Table

PAPER_MODEL = famsym.Model(4, 2)
EXPONENT = 0.340356
"""a, of the critical decay t^(−a). The paper cites it from the authors' work on the dynamics."""
_SERIES = {
    "D_cl": {"1": [0, 1, -12, 39, -40]},
    "P_cl": {"1": [1, -4, -3, -16, -95]},
    "n_1": {"1": [0, 0, 6, -188, 2385]},
    "q, in the appendix": {"1": [1, 0, 0, -96, 700]},
    "q, in the caption of its figure": {"1": [1, 0, 0, -96, -700]},
    "s": {
        "1": [0, 0, 0, 6, 61],
        "log_delta": [0, 0, 0, -6, -64],
        "log_2": [0, 0, 0, 36, -1242],
        "log_3": [0, 0, 0, 0, 810],
    },
}
# By the number of spins and the largest degree: the multiplicities at order 4, sorted.
_MULTIPLICITIES = {
    ("2 spins", 2, 1): [9, 51],
    ("3 spins", 3, 2): [18, 18, 27, 54, 54],
    ("4 aligned spins", 4, 2): [9, 18, 18, 18, 27],
    ("4 spins, not aligned", 4, 3): [27],
    ("5 spins", 5, 2): [9],
}


def _rows(study: Study) -> Iterator[tuple[str, Any, Any, bool]]:
    critical, at_p_c = famsym.bootstrap(4, 2), study.glass[0]
    for name, printed, ours in (
        ("p_c", "8/9", critical.p_c),
        ("P_c", "3/4", critical.P_c),
        ("plateau", "21/32", critical.plateau),
    ):
        yield name, printed, ours, printed == str(ours)
    yield "T_c", "2/log(8)", critical.T_c, math.isclose(critical.T_c, 2 / math.log(8))
    yield "E_c", "-7/9", at_p_c["u"], abs(at_p_c["u"].value + 7 / 9) <= at_p_c["u"].error
    yield "q_c", 0.7494, at_p_c["q"], round(at_p_c["q"].value, 4) == 0.7494
    T_0 = round(units.temperature_of(0.115), 6)
    yield "T_0, at x = 0.115", 0.924717, T_0, T_0 == 0.924717
    yield "x of the figure of C(m)", 0.98, f"a glass needs x ≤ {study.x_c:g}; we draw 0.098", study.x_c >= 0.98

    legs, found = blocking_series(PAPER_MODEL, 4), enumeration.series(4, 2, 4, "clusters")
    series = {"D_cl": in_delta({"1": legs["up_leg"]}, 4), "P_cl": in_delta({"1": legs["D"]}, 4), **found.series}
    for name, parts in _SERIES.items():
        yield name, Series(parts, 4), series[name.split(",")[0]], Series(parts, 4) == series[name.split(",")[0]]
    # The paper gives these as z/2·(18 + 18) and z(z − 1)/2·9.
    for name, leading in (("n_2", 72), ("n_3", 54)):
        yield f"{name}, at delta**3", leading, series[name][3]["1"], series[name][3]["1"] == leading

    states = enumeration.clusters(4, 2, 4).reachabilities
    for (name, spins, degree), listed in _MULTIPLICITIES.items():
        alike = (
            r
            for r in states
            if len(r.edges) == spins - 1 and max(sum(i in e for e in r.edges) for i in range(spins)) == degree
        )
        counted = sorted(r.multiplicities[4] for r in alike)
        yield f"multiplicities, {name}", listed, counted, listed == counted


def comparison(study: Study) -> Table:
    rows = [
        (name, str(printed), str(ours), "agrees" if same else "differs") for name, printed, ours, same in _rows(study)
    ]
    return Table(("quantity", "paper", "famsym", ""), [*rows, ("exponent a", str(EXPONENT), "cited, not computed", "")])
