"""The cavity equations in the paper's notation: in the R of the branches, for numbers z and f or for symbols."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import sympy as sp

from famsym.symbolic import blocking, cavity_equations, responses
from famsym.symbolic.code_printing import BranchSum
from famsym.symbolic.mixture import Mixture
from famsym.symbolic.thresholds import AtLeast, Branches, Exactly, FewerThan, branches

EXPANDED_UP_TO = 8
"""The largest z whose formulas are expanded into polynomials in R, which have about 2^z terms."""


@dataclass(frozen=True, repr=False)
class Formulas:
    """The SymPy expressions of one model. `famsym.Equations` describes each of them, and can print them."""

    z: sp.Expr
    f: sp.Expr
    x: sp.Symbol
    p: sp.Symbol
    P: sp.Symbol
    D: sp.Symbol
    R: tuple[sp.Expr, ...]
    R_a: tuple[sp.Expr, ...]
    R_b: tuple[sp.Expr, ...]
    R_iter: sp.Expr
    R_site: sp.Expr
    magnetization: sp.Expr
    G_e: sp.Expr
    eta: sp.Expr
    mu: sp.Expr
    is_blocked_down: sp.Expr
    is_blocked_up: sp.Expr
    P_equation: sp.Eq
    D_equation: sp.Eq
    blocked_down: sp.Expr
    blocked_up: sp.Expr

    U, V = responses.U, responses.V

    @classmethod
    def of(cls, z: sp.Expr, f: sp.Expr, mixture: Mixture | None = None) -> Self:
        """Build the formulas of a spin (z, f). The probabilities are averaged over `mixture`, if there is one."""
        R, R_a, R_b = branches("R", z), branches("R_a", z - 1), branches("R_b", z - 1)
        edge = _counts(z, f, R_a, cavity_equations.e_a, cavity_equations.t_a)
        edge |= _counts(z, f, R_b, cavity_equations.e_b, cavity_equations.t_b)
        probabilities = mixture.probabilities() if mixture else blocking.probabilities(z, f)
        formulas = cls(
            z=z,
            f=f,
            x=cavity_equations.x,
            p=blocking.p,
            P=blocking.P,
            D=blocking.D,
            R=R,
            R_a=R_a,
            R_b=R_b,
            R_iter=cavity_equations.R_iter().xreplace(_counts(z, f, branches("R", z - 1))),
            R_site=cavity_equations.R_site().xreplace(
                {cavity_equations.t: 1 - _expanded_if_small(z, FewerThan(f, *R))}
            ),
            magnetization=cavity_equations.magnetization().xreplace(_counts(z, f, R)),
            G_e=cavity_equations.G_e().xreplace(edge),
            **{name: blocking.rules(z, f)[rule].expression() for name, rule in blocking.RULE_NAMES.items()},
            P_equation=sp.Eq(blocking.P, probabilities["P"], evaluate=False),
            D_equation=sp.Eq(blocking.D, probabilities["D"], evaluate=False),
            blocked_down=probabilities["blocked_down"],
            blocked_up=probabilities["blocked_up"],
        )
        vars(formulas)["mixture"] = mixture  # Not a field, since the fields are all SymPy expressions.
        return formulas

    @cached_property
    def mixture(self) -> Mixture | None:
        """The distributions of z and f, or None for a regular model."""
        return None

    @cached_property
    def R_sent(self) -> sp.Expr:
        """The R of a message: 1 if μ = 1, and R_iter otherwise (Sec. II A)."""
        return self.mu + (1 - self.mu) * self.R_iter

    @cached_property
    def phi_site(self) -> sp.Expr:
        """The term of a free site in the Bethe free entropy (Sec. III C)."""
        return cavity_equations.node_free_entropy().xreplace(_counts(self.z, self.f, self.R))

    @cached_property
    def phi_edge(self) -> sp.Expr:
        """The term log(1 − R_a·R_b) of an edge between free spins in the Bethe free entropy (Sec. III C)."""
        return cavity_equations.edge_free_entropy(*sp.symbols("R_a R_b"))

    @cached_property
    def U_iter(self) -> sp.Expr:
        """The recursion for the linear response of R, in the incoming `U[k]`."""
        return self._recursion(responses.of_R_iter(), self.z - 1, power=1)

    @cached_property
    def V_iter(self) -> sp.Expr:
        """The recursion for the squared response of R, in the incoming `V[k]` (App. C)."""
        return self._recursion(responses.of_R_iter(), self.z - 1, power=2)

    @cached_property
    def c_v(self) -> sp.Expr:
        """The contribution of a free site to the specific heat c_V (Sec. III F)."""
        return responses.specific_heat(
            self._recursion(responses.of_magnetization(), self.z, power=1), cavity_equations.beta
        )

    @cached_property
    def chi_sg(self) -> sp.Expr:
        """The contribution of a free site to the spin-glass susceptibility χ_SG (Sec. III E)."""
        return responses.spin_glass_susceptibility(self._recursion(responses.of_magnetization(), self.z, power=2))

    def _recursion(self, response: responses.Response, n: sp.Expr, power: int) -> sp.Expr:
        """Write the linear (`power` 1) or squared (`power` 2) response of a formula of n branches."""
        R, f, incoming = branches("R", n), self.f, responses.U if power == 1 else responses.V
        counts = _counts(self.z, f, R)

        def over_branches(derivative: sp.Expr) -> sp.Expr:
            def term(k: sp.Expr) -> sp.Expr:
                others = R[: k - 1] + R[k:] if n.is_Integer else (Branches(sp.Symbol("R"), n, k),)
                w = {responses.w_lower: Exactly(f - 2, *others), responses.w_upper: Exactly(f - 1, *others)}
                values = counts | {symbol: _expanded_if_small(self.z, value) for symbol, value in w.items()}
                return responses.propagate(sp.S.Zero, [(derivative.xreplace(values), incoming[k])], power)

            k = sp.Symbol("k", integer=True)
            return sp.Add(*map(term, range(1, n + 1))) if n.is_Integer else BranchSum(term(k), (k, 1, n))

        # What is the same for all branches stands outside the sums, which keeps printed code short. Each w appears
        # once, so `cse` finds nothing that depends on k to move out of a sum over k.
        both = responses.w_lower, responses.w_upper
        above, below = sp.fraction(response.by_R)
        above = sp.collect(sp.expand(above), both)
        parts = (
            part.as_independent(*both, as_Add=False) for part in (sp.Add.make_args(above) if power == 1 else [above])
        )
        total = sp.Add(*(common.xreplace(counts) ** power * over_branches(own) for common, own in parts))
        return (
            responses.propagate(response.source.xreplace(counts), [], power) + total / below.xreplace(counts) ** power
        )


def _counts(
    z: sp.Expr, f: sp.Expr, R: Sequence[sp.Expr], e: sp.Symbol = cavity_equations.e, t: sp.Symbol = cavity_equations.t
) -> dict[sp.Symbol, sp.Expr]:
    """Return the substitution that writes e and t in the R of the branches."""
    return {e: _expanded_if_small(z, Exactly(f - 1, *R)), t: _expanded_if_small(z, AtLeast(f, *R))}


def _expanded_if_small(z: sp.Expr, probability: sp.Expr) -> sp.Expr:
    return probability.doit() if z.is_Integer and z <= EXPANDED_UP_TO else probability
