"""The critical dynamics, measured, beside the exponents that `bootstrap` predicts."""

import math
import warnings
from itertools import pairwise

import numpy as np

import cavity
import famsym
from famsym import Estimate
from famsym.results.table import Cell, Table

# For each model: the last time at p_c, a power of ten. Sizes are such that each model takes a minute or two.
_LAST_TIMES = {(4, 2): 10**4, (5, 2): 10**5, (5, 3): 10**4}
_SITES_AT_P_C = {(4, 2): 10**6, (5, 2): 8 * 10**5, (5, 3): 2 * 10**5}
_DISTANCES = (0.8, 0.4, 0.2, 0.1)  # p_c − p, in units of 1 − p_c
_FLIPS = 2e8  # for each τ


def _slope(earlier: Estimate, later: Estimate, factor: float) -> Estimate:
    """−d log y/d log t, where t grows by `factor`. The two values count as independent."""
    error = math.hypot(earlier.error / earlier.value, later.error / later.value)
    return Estimate(math.log(earlier.value / later.value), error) / math.log(factor)


def decay() -> Table:
    """The local slope of φ(t) − φ_c at p_c, over each decade of t, from 8 samples."""
    warnings.simplefilter("ignore")
    rows: list[list[Cell]] = []
    for model, last in _LAST_TIMES.items():
        theory, sites = famsym.bootstrap(*model), _SITES_AT_P_C[model]
        curve = cavity.simulate(*model, "pc", sites=sites, time=last).points[0].curves["persistence"]
        times = [last // 10**k for k in (3, 2, 1, 0)]
        excess = [curve.estimates[curve.grid.index(time)] - float(theory.plateau) for time in times]
        slopes = [_slope(earlier, later, 10) for earlier, later in pairwise(excess)]
        rows.append([f"{model[0]} {model[1]}", f"{sites:.0e}", f"{last:.0e}", *slopes, f"{float(theory.a):.4f}"])
    return Table(("z f", "N", "T", "T/1000 to T/100", "to T/10", "to T", "predicted a"), rows)


def _tau(z: int, f: int, p: float, time: float) -> tuple[int, Estimate]:
    """The number of sites that `_FLIPS` allows, and τ. The time is a guess, and is doubled until it is enough."""
    flips_per_sweep = 2 * (1 - p) * sum(math.comb(z, k) * (1 - p) ** k * p ** (z - k) for k in range(f, z + 1))
    while True:
        sites = 2 * int(np.clip(_FLIPS / (4 * flips_per_sweep * time), 2e4, 1e5) / 2)
        point = cavity.simulate(z, f, p, sites=sites, time=time, samples=4).points[0]
        if "tau" in point:
            return sites, point["tau"]
        time *= 2


def relaxation() -> Table:
    """τ below p_c from 4 samples, and its local slope against p_c − p since the row above."""
    warnings.simplefilter("ignore")
    rows: list[list[Cell]] = []
    for z, f in _LAST_TIMES:
        theory = famsym.bootstrap(z, f)
        before: Estimate | None = None
        for distance in _DISTANCES:
            gap = float(distance * (1 - theory.p_c))
            sites, tau = _tau(z, f, float(theory.p_c) - gap, time=100 if before is None else 8 * before.value)
            slope = None if before is None else _slope(tau, before, 2)
            rows.append([f"{z} {f}", f"{gap:.3g}", sites, tau, slope, f"{float(theory.gamma):.4f}"])
            before = tau
    return Table(("z f", "p_c − p", "N", "τ", "slope", "predicted γ"), rows)
