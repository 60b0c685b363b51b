"""The numbers printed in the paper (Perrupato and Rizzo, arXiv:2312.01430), for comparison with ours."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import enumeration
import famsym
from cavity.figures.study import Study
from enumeration import Series
from enumeration.legs import blocking_series
from enumeration.power_series.series import in_delta
from famsym import units
from famsym.results.table import Table

PAPER_MODEL = famsym.Model(4, 2)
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


class _Row(NamedTuple):
    quantity: str
    printed: object
    ours: object
    agree: bool


def _equal(quantity: str, printed: object, ours: object) -> _Row:
    return _Row(quantity, printed, ours, printed == ours)


def _critical_point(study: Study) -> Iterator[_Row]:
    """Compare the numbers that the paper gives at and near p_c."""
    critical, energy, overlap = study.bootstrap, study.glass[0]["u"], study.glass[0]["q"]
    yield _equal("p_c", "8/9", str(critical.p_c))
    yield _equal("P_c", "3/4", str(critical.P_c))
    yield _equal("plateau", "21/32", str(critical.plateau))
    yield _Row("T_c", "2/log(8)", critical.T_c, math.isclose(critical.T_c, 2 / math.log(8)))
    yield _Row("E_c", "-7/9", energy, abs(energy.value + 7 / 9) <= energy.error)
    yield _Row("q_c", 0.7494, overlap, round(overlap.value, 4) == 0.7494)
    yield _equal("exponent a, which the paper cites", 0.340356, round(float(critical.a), 6))
    yield _equal("T_0, at x = 0.115", 0.924717, round(units.temperature_of(0.115), 6))
    yield _Row("x of the figure of C(m)", 0.98, f"a glass needs x ≤ {study.x_c:g}; we draw 0.098", study.x_c >= 0.98)


def _series() -> Iterator[_Row]:
    """Compare the low-temperature series of App. B."""
    legs = blocking_series(PAPER_MODEL, 4)
    ours = {"D_cl": in_delta({"1": legs["up_leg"]}, 4), "P_cl": in_delta({"1": legs["D"]}, 4)}
    ours |= enumeration.series(4, 2, 4, "clusters").series
    for quantity, parts in _SERIES.items():
        yield _equal(quantity, Series(parts, 4), ours[quantity.partition(",")[0]])
    # The paper gives these as z/2·(18 + 18) and z(z − 1)/2·9.
    yield _equal("n_2, at delta**3", 72, ours["n_2"][3]["1"])
    yield _equal("n_3, at delta**3", 54, ours["n_3"][3]["1"])


def _multiplicities() -> Iterator[_Row]:
    """Compare the multiplicities of the clusters of App. B, grouped by shape."""
    by_shape = defaultdict(list)
    for state in enumeration.clusters(4, 2, 4).reachabilities:
        degrees = Counter(spin for edge in state.edges for spin in edge)
        by_shape[len(degrees), max(degrees.values(), default=0)].append(state.multiplicities[4])
    for (name, spins, largest_degree), printed in _MULTIPLICITIES.items():
        yield _equal(f"multiplicities, {name}", printed, sorted(by_shape[spins, largest_degree]))


def comparison(study: Study) -> Table:
    """Return a table of each number that the paper prints, ours, and whether they agree."""
    rows = [
        (row.quantity, str(row.printed), str(row.ours), "agrees" if row.agree else "differs")
        for row in (*_critical_point(study), *_series(), *_multiplicities())
    ]
    return Table(("quantity", "paper", "famsym", ""), rows)
