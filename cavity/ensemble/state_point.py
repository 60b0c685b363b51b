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
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from cavity.ensemble.arithmetic import FLOATS, Arithmetic, Number, log, log1p
from famsym import units
from famsym.model import Model
from famsym.percolation import fixed_points, roots
from famsym.results.serialization import Json

SITE = ("variance", "up", "node_entropy", "drift", "square")
"""Outputs of the site program. Their averages count a blocked spin as zero."""
EDGE = ("correlation", "edge_entropy", "up_up", "down_down")
"""Outputs of the pair program. Their averages count an edge with a blocked end as zero."""
EXACT = ("blocked_down", "blocked_up", "free", "both_free")
"""The averages that bootstrap percolation gives."""
COLDEST = Fraction(1, 10**24)
"""A quench below this x is solved here. Observables near their limit as a power of x, often √x."""
_NEGLIGIBLE = 1e-60
_UNDERFLOWING = 1e-250


class Masses(NamedTuple):
    free: float
    held: float
    up: float
    down: float


@dataclass(frozen=True)
class StatePoint:
    """`x` is that of the dynamics. `initial` and `dynamics` are the request, exactly; the rest is in `arithmetic`."""

    model: Model
    initial: units.Temperature
    dynamics: Fraction | None
    arithmetic: Arithmetic
    p: float
    delta: float
    x: float
    masses: Masses
    blocked_down: float
    blocked_up: float
    free: float

    @classmethod
    def at(
        cls,
        model: Model,
        point: units.Temperature,
        x_dynamics: float | Fraction | None,
        arithmetic: Arithmetic = FLOATS,
    ) -> Self:
        """A float for `x_dynamics` stands for the decimal that it prints as."""
        digits = arithmetic.digits or 20
        p = fixed_points.critical_point(model, digits)[0] if point.critical and arithmetic.digits else point.p
        initial_x = (1 - p) / p if p else math.inf
        same = x_dynamics in (None, point.x, initial_x)
        dynamics = None if same else Fraction(str(x_dynamics))
        chances = fixed_points.solve(model, point.p, point.critical, digits)

        def number(chance: roots.Real) -> Number:
            return arithmetic.number(roots.to_fraction(chance) if arithmetic.digits else chance)

        P, D, U = chances["P"], chances["D"], chances["up_leg"]
        return cls(
            model,
            point,
            dynamics,
            arithmetic,
            p=arithmetic.number(p),
            delta=arithmetic.number(1 - p),
            x=arithmetic.number(initial_x if dynamics is None else dynamics),
            masses=Masses(free=number(1 - P - U), held=number(P - D), up=number(U), down=number(D)),
            blocked_down=number(chances["blocked_down"]),
            blocked_up=number(chances["blocked_up"]),
            free=number(1 - chances["blocked_down"] - chances["blocked_up"]),
        )

    def converted(self, arithmetic: Arithmetic) -> Self:
        """The same point in another arithmetic, which must be active."""
        if arithmetic == self.arithmetic:
            return self
        return self.at(self.model, self.initial, self.dynamics, arithmetic)

    @property
    def identifier(self) -> Json:
        """The exact point, for the identifiers of tasks."""
        return {"p": "pc" if self.initial.critical else str(self.initial.p), "x of the dynamics": str(self.dynamics)}

    @property
    def quench(self) -> bool:
        return self.dynamics is not None

    @property
    def liquid(self) -> bool:
        """Whether nothing is blocked, as far as floats can tell."""
        return self.masses.held + self.blocked_down + self.blocked_up < _NEGLIGIBLE

    @property
    def frozen(self) -> bool:
        """Whether nothing ever flips, as far as floats can tell."""
        if self.quench:
            return self.free < (_NEGLIGIBLE if self.delta < _NEGLIGIBLE else _UNDERFLOWING)
        return self.free < _UNDERFLOWING or min(self.p, self.delta) < _NEGLIGIBLE

    @property
    def where(self) -> str:
        """How a message about this point begins."""
        quench = f", x = {float(self.x):.3g} of the dynamics," if self.quench else ""
        return f"at p = {float(self.p):.12g}{quench}"

    @cached_property
    def mean_degree(self) -> Number:
        return self.arithmetic.number(self.model.poisson or self.model.mean_degree)

    @cached_property
    def x_solved(self) -> float:
        return max(self.x, self.arithmetic.number(COLDEST)) if self.quench else self.x

    @cached_property
    def x_minus_one(self) -> Fraction:
        """Of the dynamics, with the digits that `x` loses at a high temperature. It stands at 1 for an infinite x."""
        if self.dynamics is not None:
            return self.dynamics - 1
        return 1 / self.initial.p - 2 if self.initial.p else Fraction(1)

    @cached_property
    def beta(self) -> Number:
        """Of the dynamics, which must have 0 < x < ∞."""
        if self.arithmetic == FLOATS and abs(self.x_minus_one) < 0.5:
            return -math.log1p(self.x_minus_one) / 2
        return -log(self.x) / 2

    def exact(self) -> dict[str, float]:
        free, held = self.masses.free, self.masses.held
        both_free = free * (free + 2 * held)  # Two held messages block each other.
        return dict(zip(EXACT, (self.blocked_down, self.blocked_up, self.free, both_free), strict=True))

    def observables(self, mean: Mapping[str, Number]) -> dict[str, Number]:
        """From the averages, which may be arrays. What is infinite or undefined here is left out."""
        finite = 0 < self.x < math.inf
        beta = self.beta if finite else 0
        u_free = 2 * mean["up"] - mean["free"]
        s = mean["node_entropy"] - self.mean_degree / 2 * mean["edge_entropy"]
        found = {
            "blocked_down": mean["blocked_down"],
            "blocked_up": mean["blocked_up"],
            "q": 1 - mean["variance"],
            "one_minus_q": mean["variance"],
            "u": mean["blocked_up"] - mean["blocked_down"] + u_free,
            "s": s,
        }
        if not self.quench:  # The states, and so their number, belong to the initial temperature.
            found["Sigma"] = entropy(self.delta, self.p) - s
            # The bound φ_f ≤ free·log(2 cosh β), with u = 1 − 2p, leaves only the blocked spins.
            of_up = mean["blocked_up"] * _surprise(self.delta, self.p)
            found["Sigma_low"] = of_up + mean["blocked_down"] * _surprise(self.p, self.delta)
        if finite or self.free == 0:
            found["phi_free"] = s - beta * u_free
        return found | {
            "edge_correlation": mean["correlation"],
            "edge_up_up": mean["up_up"],
            "edge_up_down": (mean["both_free"] - mean["up_up"] - mean["down_down"]) / 2,
            "edge_down_down": mean["down_down"],
            "chi_sg": 4 * mean["square"],
            "c_v": 2 * beta**2 * mean["drift"],
        }

    def spread(self, size: float) -> dict[str, float]:
        """How far each observable can move, if each average that is not exact moves by `size`."""
        return self.propagated(dict.fromkeys(SITE + EDGE, size))

    def propagated(self, errors: Mapping[str, Number]) -> dict[str, Number]:
        """How far each observable can move, if the averages named move by these errors."""
        moves = np.array([errors.get(name, 0.0) for name in EXACT + SITE + EDGE])
        return {name: slopes @ moves for name, slopes in self._slopes.items()}

    @cached_property
    def _slopes(self) -> dict[str, np.ndarray]:
        """The size of the derivative of each observable by each average. They are linear, so unit steps give it."""
        names = EXACT + SITE + EDGE
        stepped = self.observables(dict(zip(names, np.eye(len(names), len(names) + 1, 1), strict=True)))
        return {name: abs(values[1:] - values[0]) for name, values in stepped.items()}

    def limit_error(self, drift: Number) -> Number:
        """The error of each average from solving at COLDEST, given du/dlog x there.

        The factor allows for a power of x as low as 1/10 or 1/z, and for the log x in the entropy.
        """
        if self.x_solved == self.x:
            return 0.0
        return -max(10, self.model.max_degree) * math.log(COLDEST) * abs(drift)


def _surprise(chance: Number, rest: Number) -> Number:
    """−log(chance), where rest = 1 − chance. It is 0 for what never happens."""
    if chance == 0:
        return 0
    return -log1p(-rest) if rest < 0.5 else -log(chance)


def entropy(up: Number, down: Number) -> Number:
    """Of one spin with these chances."""
    return up * _surprise(up, down) + down * _surprise(down, up)
