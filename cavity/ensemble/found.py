"""What any method of `solve` hands back for one point."""

import math
from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np

from cavity.ensemble.arithmetic import Number
from cavity.ensemble.state_point import StatePoint
from cavity.points import Curve
from famsym import decimals
from famsym.results.estimate import Estimate
from famsym.results.serialization import Json

_SPARE_DIGITS = 20


@dataclass(frozen=True)
class Found:
    """The fields are those of `cavity.points.Point`, less its place in the scan."""

    method: str
    observables: dict[str, Estimate]
    curves: dict[str, Curve] = field(default_factory=dict)
    details: Json = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    members: dict[str, np.ndarray] = field(default_factory=dict)


def estimate(value: Number, error: Number, digits: int | None) -> Estimate:
    """With `digits`, it has so many as its `decimal`, or those that the error leaves. The error covers the rounding."""
    if digits is None:
        return Estimate(value, float(error) + math.ulp(value) if error else 0.0)
    with decimals.own_context(digits + _SPARE_DIGITS):
        whole, error = _decimal(value), _decimal(error)
        last_place = (whole or error).adjusted() - digits + 1
        rounded = whole.quantize(Decimal(1).scaleb(max(last_place, error.adjusted()) if error else last_place))
        error += abs(rounded - whole)
        text = str(rounded if error else rounded.normalize()).lower()
    return Estimate(value, math.nextafter(float(error), math.inf) if error else 0.0, text)


def _decimal(number: Number) -> Decimal:
    top, bottom = number.as_integer_ratio()
    return Decimal(int(top)) / Decimal(int(bottom))


def doubts(setting: StatePoint, observables: dict[str, Estimate]) -> tuple[str, ...]:
    """What shows that a noise-free solution of the cavity equations does not hold. An unstable one has no χ_SG."""
    if "chi_sg" not in observables:
        return (f"{setting.where} chi_sg diverges, so the cavity solution is unstable",)
    if observables["s"].value < -observables["s"].error:
        return (f"{setting.where} the entropy is negative, so the cavity solution does not hold",)
    return ()
