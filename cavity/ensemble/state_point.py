"""A state point: the model, the initial p and the x of the dynamics, with what bootstrap percolation gives there.

A message is in one of four classes, whose probabilities are known exactly:

    free          η = 0, and its spin is free under an up parent          1 − P − U
    conditional   η = 1, μ = 0: blocked down only under a down parent     P − D
    up            blocked up, S = 1                                       U
    down          blocked down, S = 0                                     D

Only the distributions of S in the first two are unknown. Keeping the four probabilities fixed is the protection of
Sec. II A of the paper: it removes the critical mode from the iteration.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from cavity.ensemble import observables
from cavity.ensemble.arithmetic import FLOATS, Arithmetic, Scalar, log
from cavity.ensemble.observables import EDGE, EXACT, SITE
from famsym import units
from famsym.model import Model
from famsym.percolation import fixed_points, roots
from famsym.results.serialization import Json
from famsym.symbolic import responses

FREE, CONDITIONAL, UP, DOWN = range(4)
"""The classes of a message, in the order of `Masses`."""
LOWEST_X = Fraction(1, 10**24)
"""A quench below this x is solved at this x. Observables approach their limit T → 0 as a power of x, often √x."""
_NEGLIGIBLE = 1e-60
"""A probability below this is neglected, and enters the error: products of a few such would underflow."""
_UNDERFLOWING = 1e-250
"""A fraction of free spins below this leaves floats no room for the tolerances that are relative to it."""
_DIGITS_FOR_A_FLOAT = 20
"""Bootstrap percolation is solved to so many digits before its probabilities are rounded to floats."""
_SLOWEST_POWER = 10
"""Observables approach their limit T → 0 at least as fast as x to the power 1/10, or 1/z if that is lower."""


class Masses(NamedTuple):
    """The probabilities of the four classes of message."""

    free: float
    conditional: float
    up: float
    down: float


@dataclass(frozen=True)
class StatePoint:
    """One point of the phase diagram.

    `initial` and `dynamics` are the request, exactly; `dynamics` is None without a quench. The other numbers are in
    `arithmetic`. `x` is that of the dynamics, and `blocked_down`, `blocked_up` and `free` are fractions of the spins.
    `chosen_P` is None in the physical state, which has the largest root of P = p·B(P). Otherwise it is any root.
    """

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
    chosen_P: Fraction | None = None

    @classmethod
    def at(
        cls,
        model: Model,
        initial: units.Temperature,
        x_dynamics: float | Fraction | None,
        arithmetic: Arithmetic = FLOATS,
        chosen_P: Fraction | None = None,
    ) -> Self:
        """Solve bootstrap percolation at a point. A float for `x_dynamics` stands for the decimal that it prints as.

        With `chosen_P`, the point is the one with that P on the curve p = P/B(P), which `initial` must approximate.
        """
        digits = arithmetic.digits or _DIGITS_FOR_A_FLOAT
        p = fixed_points.critical_point(model, digits)[0] if initial.critical and arithmetic.digits else initial.p
        if chosen_P is None:
            probabilities = fixed_points.solve(model, initial.p, initial.critical, digits)
        else:
            p, probabilities = fixed_points.with_root(model, chosen_P, digits)
        initial_x = (1 - p) / p if p else math.inf
        same = x_dynamics in (None, initial.x, initial_x)
        dynamics = None if same else Fraction(str(x_dynamics))

        def number(probability: roots.Real) -> Scalar:
            return arithmetic.number(roots.to_fraction(probability) if arithmetic.digits else probability)

        P, D, U = probabilities["P"], probabilities["D"], probabilities["up_leg"]
        return cls(
            model,
            initial,
            dynamics,
            arithmetic,
            p=arithmetic.number(p),
            delta=arithmetic.number(1 - p),
            x=arithmetic.number(initial_x if dynamics is None else dynamics),
            masses=Masses(free=number(1 - P - U), conditional=number(P - D), up=number(U), down=number(D)),
            blocked_down=number(probabilities["blocked_down"]),
            blocked_up=number(probabilities["blocked_up"]),
            free=number(1 - probabilities["blocked_down"] - probabilities["blocked_up"]),
            chosen_P=chosen_P,
        )

    def converted(self, arithmetic: Arithmetic) -> Self:
        """Return the same point in another arithmetic, which must be active."""
        if arithmetic == self.arithmetic:
            return self
        return self.at(self.model, self.initial, self.dynamics, arithmetic, self.chosen_P)

    @property
    def identifier(self) -> Json:
        """The exact point, for the identifiers of tasks."""
        return {"p": "pc" if self.initial.critical else str(self.initial.p), "x of the dynamics": str(self.dynamics)}

    @property
    def quench(self) -> bool:
        """Whether the dynamics runs at another temperature than the initial condition."""
        return self.dynamics is not None

    @property
    def liquid(self) -> bool:
        """Whether nothing is blocked, as far as floats can tell."""
        return self.masses.conditional + self.blocked_down + self.blocked_up < _NEGLIGIBLE

    @property
    def frozen(self) -> bool:
        """Whether nothing ever flips, as far as floats can tell."""
        if self.quench:
            return self.free < (_NEGLIGIBLE if self.delta < _NEGLIGIBLE else _UNDERFLOWING)
        return self.free < _UNDERFLOWING or min(self.p, self.delta) < _NEGLIGIBLE

    @property
    def where(self) -> str:
        """The words with which a message about this point begins."""
        quench = f", x = {float(self.x):.3g} of the dynamics," if self.quench else ""
        return f"at p = {float(self.p):.12g}{quench}"

    @cached_property
    def mean_degree(self) -> Scalar:
        """The mean degree ⟨z⟩."""
        return self.arithmetic.number(self.model.poisson or self.model.mean_degree)

    @cached_property
    def x_solved(self) -> float:
        """The x at which the equations are solved: that of the dynamics, but no lower than LOWEST_X in a quench."""
        return max(self.x, self.arithmetic.number(LOWEST_X)) if self.quench else self.x

    @cached_property
    def x_minus_one(self) -> Fraction:
        """x − 1 of the dynamics, with the digits that `x` loses at high temperature. It is 1 for an infinite x."""
        if self.dynamics is not None:
            return self.dynamics - 1
        return 1 / self.initial.p - 2 if self.initial.p else Fraction(1)

    @cached_property
    def beta(self) -> Scalar:
        """The inverse temperature of the dynamics, which must have 0 < x < ∞."""
        if self.arithmetic == FLOATS and abs(self.x_minus_one) < 0.5:
            return -math.log1p(self.x_minus_one) / 2
        return -log(self.x) / 2

    def exact(self) -> dict[str, float]:
        """Return the averages that bootstrap percolation gives, by the names in EXACT."""
        free, conditional = self.masses.free, self.masses.conditional
        both_free = free * (free + 2 * conditional)  # Two conditional messages block each other.
        return dict(zip(EXACT, (self.blocked_down, self.blocked_up, self.free, both_free), strict=True))

    def observables(self, mean: Mapping[str, Scalar]) -> dict[str, Scalar]:
        """Compute the observables from the averages. Those that are infinite or undefined here are left out."""
        finite = 0 < self.x < math.inf
        beta = self.beta if finite else 0
        s = observables.state_entropy(mean, self.mean_degree)
        values = {
            "blocked_down": mean["blocked_down"],
            "blocked_up": mean["blocked_up"],
            "q": observables.overlap(mean),
            "one_minus_q": observables.one_minus_overlap(mean),
            "u": observables.energy(mean),
            "s": s,
        }
        if not self.quench:  # The states, and so their number, belong to the initial temperature.
            values["Sigma"] = observables.configurational_entropy(s, self.p, self.delta)
            values["Sigma_low"] = observables.configurational_entropy_bound(mean, self.p, self.delta)
        if finite or self.free == 0:
            values["phi_free"] = observables.free_entropy(s, mean, beta)
        return values | {
            "edge_correlation": mean["correlation"],
            "edge_up_up": mean["up_up"],
            "edge_up_down": (mean["both_free"] - mean["up_up"] - mean["down_down"]) / 2,
            "edge_down_down": mean["down_down"],
            "chi_sg": responses.spin_glass_susceptibility(mean["squared_response"]),
            "c_v": responses.specific_heat(mean["linear_response"], beta),
        }

    def uniform_errors(self, size: float) -> dict[str, float]:
        """Return the error of each observable, if each average that is not exact errs by `size`."""
        return self.propagated_errors(dict.fromkeys(SITE + EDGE, size))

    def propagated_errors(self, errors: Mapping[str, Scalar]) -> dict[str, Scalar]:
        """Return the error of each observable, if the averages that are named have these errors."""
        moves = np.array([errors.get(name, 0.0) for name in EXACT + SITE + EDGE])
        return {name: slopes @ moves for name, slopes in self._slopes.items()}

    @cached_property
    def _slopes(self) -> dict[str, np.ndarray]:
        """The size of the derivative of each observable by each average. Unit steps give it, since all are linear."""
        names = EXACT + SITE + EDGE
        stepped = self.observables(dict(zip(names, np.eye(len(names), len(names) + 1, 1), strict=True)))
        return {name: abs(values[1:] - values[0]) for name, values in stepped.items()}

    def limit_error(self, linear_response: Scalar) -> Scalar:
        """Return the error of each average from solving at LOWEST_X, given du/dlog x there.

        The factor allows for the slowest approach to the limit, and for the log x in the entropy.
        """
        if self.x_solved == self.x:
            return 0.0
        return -max(_SLOWEST_POWER, self.model.max_degree) * math.log(LOWEST_X) * abs(linear_response)
