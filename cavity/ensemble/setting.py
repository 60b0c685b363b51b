"""One point of the phase diagram, and the observables in terms of averages over free spins.

A message is in one of four classes, whose probabilities bootstrap percolation gives exactly:

    free   η = 0, and its spin is free under an up parent      1 − P − U
    held   η = 1, μ = 0: blocked down only under a down parent  P − D
    up     blocked up, S = 1                                    U
    down   blocked down, S = 0                                  D

Only the laws of S in the first two are unknown. Holding the four masses fixed is what the paper
calls protection: it removes the critical mode from the iteration.
"""

import math
from dataclasses import dataclass
from typing import Any

from famsym import fixedpoint, units
from famsym.model import Model

SITE = ("variance", "up", "node_entropy", "drift", "square")
"""Outputs of the site program. Their averages count a blocked spin as zero."""
EDGE = ("correlation", "edge_entropy", "up_up", "down_down")
"""Outputs of the pair program. Their averages count an edge with a blocked end as zero."""
COLDEST = 1e-24
"""A quench below this x is solved here. Observables near their limit as a power of x, often √x."""
_NEGLIGIBLE = 1e-60


@dataclass(frozen=True)
class Setting:
    model: Model
    p: float
    delta: float
    x: float
    quench: bool
    masses: tuple[float, float, float, float]
    blocked_down: float
    blocked_up: float
    free: float

    @classmethod
    def at(cls, model: Model, point: units.Point, x_dynamics: float | None) -> "Setting":
        v = fixedpoint.solve(model, point.p, point.critical, 20)
        masses = (1 - v["P"] - v["up_leg"], v["P"] - v["D"], v["up_leg"], v["D"])
        free, held, up, down = map(float, masses)
        return cls(
            model,
            p=float(point.p),
            delta=float(1 - point.p),
            x=point.x if x_dynamics is None else x_dynamics,
            quench=x_dynamics not in (None, point.x),
            masses=(free, held, up, down),
            blocked_down=float(v["blocked_down"]),
            blocked_up=float(v["blocked_up"]),
            free=float(1 - v["blocked_down"] - v["blocked_up"]),
        )

    @property
    def trivial(self) -> bool:
        """Whether the spins are all free or all blocked, as far as floats can tell."""
        return self.masses[1] + self.masses[3] < _NEGLIGIBLE or self.delta < _NEGLIGIBLE or self.free < 1e-250

    @property
    def x_solved(self) -> float:
        return max(self.x, COLDEST) if self.quench else self.x

    def exact(self) -> dict[str, float]:
        """The averages that bootstrap percolation gives."""
        free, held = self.masses[:2]
        fractions = {"blocked_down": self.blocked_down, "blocked_up": self.blocked_up, "free": self.free}
        return fractions | {"both_free": free * (free + 2 * held)}

    def independent(self) -> dict[str, float]:
        """The averages if the free spins do not interact, as in the liquid."""
        up, down = (self.x / (1 + self.x), 1 / (1 + self.x)) if self.quench else (self.delta, self.p)
        variance, exact = 4 * up * down, self.exact()
        site = (variance, up, _entropy(up, down), variance / 2, variance**2 / 4)
        edge = (0, 0, up**2, down**2)
        values = [self.free * v for v in site] + [exact["both_free"] * v for v in edge]
        return exact | dict(zip(SITE + EDGE, values, strict=True))

    def observables(self, mean: dict[str, Any]) -> dict[str, Any]:
        """From the averages, which may be arrays. What is infinite or undefined here is left out."""
        beta = -math.log(self.x) / 2 if self.x else math.inf
        finite = math.isfinite(beta)
        u_free = 2 * mean["up"] - mean["free"]
        s = mean["node_entropy"] - self.model.z / 2 * mean["edge_entropy"]
        found = {
            "blocked_down": mean["blocked_down"],
            "blocked_up": mean["blocked_up"],
            "q": 1 - mean["variance"],
            "one_minus_q": mean["variance"],
            "u": mean["blocked_up"] - mean["blocked_down"] + u_free,
            "s": s,
        }
        if not self.quench:  # The states, and so their number, belong to the initial temperature.
            total = _entropy(self.delta, self.p)
            found["Sigma"] = total - s
            # The bound φ_f ≤ free·log(2 cosh β), with u = 1 − 2p, leaves only the blocked spins.
            blocked = ((mean["blocked_up"], self.delta, self.p), (mean["blocked_down"], self.p, self.delta))
            found["Sigma_low"] = sum(-share * _log(chance, rest) for share, chance, rest in blocked if chance)
        if finite or self.free == 0:
            found["phi_free"] = s - (beta * u_free if finite else 0)
        return found | {
            "edge_correlation": mean["correlation"],
            "edge_up_up": mean["up_up"],
            "edge_up_down": (mean["both_free"] - mean["up_up"] - mean["down_down"]) / 2,
            "edge_down_down": mean["down_down"],
            "chi_sg": 4 * mean["square"],
            "c_v": (2 * beta**2 if finite else 0) * mean["drift"],
        }

    def spread(self, size: float) -> dict[str, float]:
        """How far each observable can move, if each average that is not exact moves by `size`."""
        still = dict.fromkeys((*self.exact(), *SITE, *EDGE), 0.0)
        origin = self.observables(still)
        # Unit steps, since the observables are linear, and `size` may be below their rounding.
        moved = [self.observables(still | {name: 1.0}) for name in SITE + EDGE]
        return {name: size * sum(abs(step[name] - origin[name]) for step in moved) for name in origin}

    def limit_error(self, drift: float) -> float:
        """The error of each average from solving at COLDEST, given du/dlog x there.

        The factor allows for a power of x as low as 1/10, and for the log x in the entropy.
        """
        return 0.0 if self.x_solved == self.x else -10 * math.log(COLDEST) * abs(drift)


def _log(chance: float, rest: float) -> float:
    return math.log1p(-rest) if rest < 0.5 else math.log(chance)


def _entropy(up: float, down: float) -> float:
    return sum(-a * _log(a, b) for a, b in ((up, down), (down, up)) if a)
