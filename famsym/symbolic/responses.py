"""Linear response (susceptibility propagation): the recursions behind χ_SG and c_V (Secs. III E, III F and App. C).

A field on spin j changes its own y_j = log x, and ⟨s_i s_j⟩_c = 2·∂m_i/∂y_j. The change travels along the messages by
the chain rule. So a message carries two more numbers: its linear response U, the sum of its derivatives by the y_j of
all spins behind it, and its squared response V, the sum of their squares. For any formula F of the incoming messages,

    U = ∂F/∂y + Σ_k (∂F/∂message_k)·U_k,        V = (∂F/∂y)² + Σ_k (∂F/∂message_k)²·V_k.

Both are 0 where μ = 1. The printed equations take R as the message, as the paper does. The solvers take log S, whose
responses are of order 1 at any temperature.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import sympy as sp

from famsym.symbolic import cavity_equations
from famsym.symbolic.cavity_equations import S, e, t, x
from famsym.symbolic.code_printing import IndexedBase
from famsym.symbolic.poisson_binomial import add_to_exact, add_to_tail

w_lower, w_upper = sp.symbols("w_lower w_upper")
"""The probabilities that exactly f − 2, and exactly f − 1, of all branches but one can come up."""
U, V = IndexedBase("U"), IndexedBase("V")


@dataclass(frozen=True)
class Response:
    """The derivatives of a formula F(e, t, x), by the spin's own x and by the message of one branch.

    The S of a branch moves t by w_upper and e by w_lower − w_upper. So ∂F/∂S = `lower`·w_lower + `upper`·w_upper.
    """

    by_x: sp.Expr
    lower: sp.Expr
    upper: sp.Expr

    @property
    def source(self) -> sp.Expr:
        """∂F/∂y, the response to a field on the spin itself."""
        return x * self.by_x

    @property
    def by_S(self) -> sp.Expr:
        """∂F/∂S for one branch."""
        return self.lower * w_lower + self.upper * w_upper

    @property
    def by_R(self) -> sp.Expr:
        """∂F/∂R for one branch."""
        return -sp.factor(self.by_S)

    @property
    def by_log_S(self) -> sp.Expr:
        """∂F/∂log S for one branch, in its S and in the w_lower, e and t of the other branches."""
        with_the_branch = {e: add_to_exact(e, w_lower, S), t: add_to_tail(t, e, S), w_upper: e}
        return sp.factor(S * self.by_S.xreplace(with_the_branch))


@cache
def response_of(F: sp.Expr) -> Response:
    """Differentiate a formula in e, t and x."""
    return Response(sp.factor(F.diff(x)), sp.factor(F.diff(e)), sp.factor(F.diff(t) - F.diff(e)))


def of_R_iter() -> Response:
    """Return the response of the message R."""
    return response_of(cavity_equations.R_iter())


def of_log_S_iter() -> Response:
    """Return the response of log S, the form of the message that the solvers differentiate."""
    return response_of(sp.log(cavity_equations.S_iter()))


def of_magnetization() -> Response:
    """Return the response of the magnetization of a free site."""
    return response_of(cavity_equations.magnetization())


def propagate(own: sp.Expr, branches: Iterable[tuple[sp.Expr, sp.Expr]], power: int) -> sp.Expr:
    """Return U for `power` 1, or V for `power` 2, from ∂F/∂y and the pairs (∂F/∂message_k, U_k or V_k)."""
    return own**power + sp.Add(*(derivative**power * incoming for derivative, incoming in branches))


def specific_heat(linear_response: sp.Expr, beta: sp.Expr) -> sp.Expr:
    """Return c_V = du/dT = 2β²·E[U], from the linear response of m, since dy/dT = 2β² (Sec. III F)."""
    return 2 * beta**2 * linear_response


def spin_glass_susceptibility(squared_response: sp.Expr) -> sp.Expr:
    """Return χ_SG = Σ_j E[⟨s_0 s_j⟩_c²] = 4·E[V], from the squared response of m (Sec. III E)."""
    return 4 * squared_response
