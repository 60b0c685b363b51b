"""What the persistence φ(t) gives: the relaxation time τ, and the susceptibility χ_4(t) = N·Var φ(t)."""

import math
from collections.abc import Sequence

import numpy as np

from cavity.montecarlo import errors
from cavity.montecarlo.measurements import Moment
from famsym import fixedpoint
from famsym.model import Model
from famsym.results.estimate import Estimate


def level_of_tau(model: Model) -> float | None:
    """1/e of the plateau of φ at p_c. A model may have no p_c, or nothing blocked at it."""
    if not fixedpoint.has_critical_point(model):
        return None
    p_c, P_c = fixedpoint.critical_point(model, 15)
    if P_c == 0:
        return None
    return float(fixedpoint.solve(model, p_c, True, 15, differences=False)["blocked_down"]) / math.e


def tau(times: Sequence[float], persistence: np.ndarray, level: float, event: float) -> Estimate | None:
    """When the mean of persistence[sample, time] falls to `level`, if it does.

    Between the times, φ is a cubic in log(1 + t). Its distance from a quadratic is part of the error.
    """
    curve, clock = persistence.mean(axis=0), np.log1p(times)
    after = int(np.argmax(curve <= level))
    if after == 0:
        return None
    between = np.linspace(clock[after - 1], clock[after], 2001)
    nearest = np.argsort(abs(clock - between[1000]), kind="stable")
    nearest = np.array([after - 1, after, *(k for k in nearest if k not in (after - 1, after))][:4])
    weights = _lagrange(clock[nearest], between)
    crossing = int(np.argmin(abs(curve[nearest] @ weights - level)))
    at_tau = errors.mean(persistence[:, nearest] @ weights[:, crossing], event)

    fewer = nearest[:-1]
    rougher = curve[fewer] @ _lagrange(clock[fewer], between[[crossing]])
    uncertainty = math.hypot(at_tau.error, rougher[0] - level, at_tau.value - level)
    slope = (curve[after - 1] - curve[after]) / (times[after] - times[after - 1])
    return Estimate(math.expm1(between[crossing]), uncertainty / slope)


def _lagrange(nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """weights[node, point], with which values at the nodes give their polynomial at the points."""
    weights = np.ones((len(nodes), len(points)))
    for k, node in enumerate(nodes):
        for other in np.delete(nodes, k):
            weights[k] *= (points - other) / (node - other)
    return weights


def chi_4(moments: Sequence[Moment], sites: int, event: float) -> Estimate | None:
    """From two or more samples at one time. It is the variance of one trajectory, whatever the number of replicas.

    That is the variance among the samples' means, plus the mean variance among the replicas of each.
    """
    known = [moment.persistence_variance for moment in moments if moment.persistence_variance is not None]
    if not known:
        return None
    among_samples = errors.variance([moment.persistence for moment in moments], event)
    among_replicas = errors.mean(known)
    error = math.hypot(among_samples.error, among_replicas.error)
    return Estimate(sites * (among_samples.value + among_replicas.value), sites * error)
