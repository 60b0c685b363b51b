"""The noise-free solver: add nodes until the observables stop moving.

In log S, on [log(x/(1+x)), 0], every formula is analytic in the strip |Im| < π. The error with M
nodes therefore falls as ρ^(−M), where ρ is the largest Bernstein ellipse in that strip. Each
refinement adds enough nodes to gain a factor 20, and the last change is reported as the error.
"""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from itertools import count, takewhile

import numpy as np
import threadpoolctl

from cavity.ensemble.discretized import Discretized, most_nonzero
from cavity.ensemble.quadrature import Nodes, count_multisets
from cavity.ensemble.setting import Setting
from famsym.running.checkpoint import Arrays

ABSOLUTE = 5e-11
RELATIVE = 1e-7
"""Aims for the error: of every observable, and of 1 − q and s."""
_GAIN = 20
_MAX_WORK = 1.5e10  # about 20 s for the last refinement
_ROUNDING = 3e-14
_NEXT_TO_NOTHING = 1e-14
_TOKEN_SIZES = [3, 4, 5]
_blas = cache(threadpoolctl.ThreadpoolController)
_counting = threading.Lock()
_limits: list = []


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """The last bits from LAPACK depend on its thread count, which differs between executors."""
    with _counting:
        _limits.append(_limits[0] if _limits else _blas().limit(limits=1))
    try:
        yield
    finally:
        with _counting:
            if len(_limits) == 1:
                _limits[0].restore_original_limits()
            _limits.pop()


def _affordable(setting: Setting, nodes: int) -> bool:
    z, f = setting.model.z, setting.model.f
    return nodes <= 400 and count_multisets(nodes, f - 1, most_nonzero(setting)) * (nodes + 2 * f) * z**2 <= _MAX_WORK


def _plan(setting: Setting) -> tuple[float, list[int]]:
    """The length of the interval, and the numbers of nodes to try."""
    length = max(0.1, math.log1p(1 / setting.x_solved))
    rate = math.asinh(2 * math.pi / length)  # log ρ
    sizes = count(2 + math.ceil(math.log(1e4) / rate), max(2, math.ceil(math.log(_GAIN) / rate)))
    return length, list(takewhile(partial(_affordable, setting), sizes))


def resolves(setting: Setting) -> bool:
    """An error estimate takes three refinements."""
    return len(_plan(setting)[1]) >= 3


def feasible(setting: Setting) -> bool:
    """Where next to nothing is free, a token grid gives the absolute accuracy as well."""
    return resolves(setting) or (setting.free < _NEXT_TO_NOTHING and _affordable(setting, _TOKEN_SIZES[-1]))


def solve(setting: Setting) -> Arrays | None:
    """None if the iteration does not converge, as can happen after a deep quench."""
    length, sizes = _plan(setting)
    rounding = _ROUNDING * max(1, length)
    if len(sizes) < 3:
        sizes, rounding = _TOKEN_SIZES, 1
    guess, history = None, []
    for size in sizes:
        with _one_blas_thread():
            solved = Discretized(setting, Nodes(size, length), guess)
            if solved.residual == math.inf:
                return None
            means, radius, gap = solved.averages()
        observables = setting.observables(means)
        values = np.array(list(observables.values()))
        guess = solved.moments if gap > 1e-3 else None  # A small gap means a second root close by.
        history.append(values)
        if len(history) < 3:
            continue
        # The change before last guards against two refinements that agree by accident.
        change = np.maximum(abs(values - history[-2]), abs(history[-2] - history[-3]) / _GAIN)
        noise = setting.free * (rounding + 4 * solved.residual) + setting.limit_error(means["drift"])
        spread = setting.spread(noise)
        spread["c_v"] += setting.spread(setting.free * (_ROUNDING / 10 + 4 * solved.residual) / gap)["c_v"]
        floor = np.array([by and by + 2 * math.ulp(observables[name]) for name, by in spread.items()])
        aim = [
            min(ABSOLUTE, RELATIVE * abs(v)) if name in ("one_minus_q", "s") else ABSOLUTE
            for name, v in observables.items()
        ]
        if np.all(change <= np.maximum(aim, floor)):
            break
    return {
        "names": np.array(list(observables)),
        "values": values,
        "errors": change + floor,
        "nodes": np.array(size),
        "spectral_radius": np.array(radius),
    }
