"""What any method of `solve` hands back for one point."""

from dataclasses import dataclass, field

import numpy as np

from cavity.points import Curve
from famsym.results.decoding import Json
from famsym.results.estimate import Estimate


@dataclass(frozen=True)
class Found:
    """The fields are those of `cavity.points.Point`, less its place in the scan."""

    method: str
    observables: dict[str, Estimate]
    curves: dict[str, Curve] = field(default_factory=dict)
    details: Json = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    members: dict[str, np.ndarray] = field(default_factory=dict)
