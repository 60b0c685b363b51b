"""The recursions behind c_V and χ_SG.

A field on spin j changes its own y_j = log x, and ⟨s_i s_j⟩_c = 2·∂m_i/∂y_j. The change travels
along the messages by the chain rule. So each message carries two more numbers: U, the sum of ∂R/∂y_j
over the spins behind it, and V, the sum of their squares. Both are 0 where μ = 1.
"""

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from famsym.symbolic import cavity_equations
from famsym.symbolic.cavity_equations import e, t, x
from famsym.symbolic.sums import IndexedBase

w_lower, w_upper = sp.symbols("w_lower w_upper")
"""The chances of exactly f − 2 and f − 1 helpers, among all branches but one."""
U, V = IndexedBase("U"), IndexedBase("V")
OverBranches = Callable[[Callable[[sp.Expr], sp.Expr]], sp.Expr]


@dataclass(frozen=True)
class Response:
    """How a formula in e, t and x responds: to its own y, and to the R of one branch."""

    source: sp.Expr
    gain: sp.Expr

    @classmethod
    def of(cls, formula: sp.Expr) -> "Response":
        by = cavity_equations.derivatives(formula)
        return cls(x * by.by_x, -sp.factor(by.lower * w_lower + by.upper * w_upper))


def of_a_message() -> Response:
    return Response.of(cavity_equations.local().message["R_iter"])


def of_a_site() -> Response:
    return Response.of(cavity_equations.local().site["magnetization"])


def summed(source: sp.Expr, gain: Callable[[sp.Expr], sp.Expr], over_branches: OverBranches) -> sp.Expr:
    """The sum of the responses to all the fields."""
    return source + over_branches(lambda k: gain(k) * U[k])


def squared(source: sp.Expr, gain: Callable[[sp.Expr], sp.Expr], over_branches: OverBranches) -> sp.Expr:
    """The sum of their squares."""
    return source**2 + over_branches(lambda k: gain(k) ** 2 * V[k])


def specific_heat(summed_response: sp.Expr) -> sp.Expr:
    """A site's share of c_V = du/dT. Here dy/dT = 2/T² = y²/2."""
    return sp.log(x) ** 2 / 2 * summed_response


def susceptibility(squared_response: sp.Expr) -> sp.Expr:
    """A site's share of χ_SG."""
    return 4 * squared_response


def in_thresholds(formula: sp.Expr, lower: sp.Expr, upper: sp.Expr) -> sp.Expr:
    """With t_{f−1} = `lower` and t_f = `upper` in place of e and t."""
    return formula.xreplace({e: lower - upper, t: upper})
