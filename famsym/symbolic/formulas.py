"""The cavity equations in the paper's notation, for numbers z and f or for symbols."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import sympy as sp

from famsym.symbolic import blocking, cavity_equations, responses
from famsym.symbolic.mixture import Mixture
from famsym.symbolic.sums import BranchSum
from famsym.symbolic.thresholds import AtLeast, Branches, Exactly, FewerThan, branches

EXPANDED_UP_TO = 8


@dataclass(frozen=True, repr=False)
class Formulas:
    """The expressions alone. `famsym.Equations` describes each, and can print them."""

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
        """The local formulas of a spin (z, f). The probabilities are averaged over `mixture`, if there is one."""
        R, R_a, R_b = branches("R", z), branches("R_a", z - 1), branches("R_b", z - 1)
        local = cavity_equations.local()
        edge = _counts(z, f, R_a, cavity_equations.e_a, cavity_equations.t_a) | _counts(
            z, f, R_b, cavity_equations.e_b, cavity_equations.t_b
        )
        chances = mixture.chances() if mixture else blocking.chances(z, f)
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
            R_iter=local.message["R_iter"].xreplace(_counts(z, f, branches("R", z - 1))),
            R_site=_expanded_if_small(z, FewerThan(f, *R)),
            magnetization=local.site["magnetization"].xreplace(_counts(z, f, R)),
            G_e=local.edge["G_e"].xreplace(edge),
            **{name: blocking.rules(z, f)[chance].expression() for name, chance in blocking.RULE_NAMES.items()},
            P_equation=sp.Eq(blocking.P, chances["P"], evaluate=False),
            D_equation=sp.Eq(blocking.D, chances["D"], evaluate=False),
            blocked_down=chances["blocked_down"],
            blocked_up=chances["blocked_up"],
        )
        vars(formulas)["mixture"] = mixture  # Not a field, since the fields are all SymPy expressions.
        return formulas

    @cached_property
    def mixture(self) -> Mixture | None:
        return None

    @cached_property
    def R_sent(self) -> sp.Expr:
        return self.mu + (1 - self.mu) * self.R_iter

    @cached_property
    def phi_site(self) -> sp.Expr:
        return cavity_equations.node_free_entropy().xreplace(_counts(self.z, self.f, self.R))

    @cached_property
    def phi_edge(self) -> sp.Expr:
        return cavity_equations.edge_free_entropy(*sp.symbols("R_a R_b"))

    @cached_property
    def U_iter(self) -> sp.Expr:
        return self._recursion(responses.summed, responses.of_a_message(), self.z - 1)

    @cached_property
    def V_iter(self) -> sp.Expr:
        return self._recursion(responses.squared, responses.of_a_message(), self.z - 1)

    @cached_property
    def c_v(self) -> sp.Expr:
        return responses.specific_heat(self._recursion(responses.summed, responses.of_a_site(), self.z))

    @cached_property
    def chi_sg(self) -> sp.Expr:
        return responses.susceptibility(self._recursion(responses.squared, responses.of_a_site(), self.z))

    def _recursion(self, combine: Callable[..., sp.Expr], response: responses.Response, n: sp.Expr) -> sp.Expr:
        R, f = branches("R", n), self.f
        counts = _counts(self.z, f, R)
        # Each w appears once, so `cse` finds nothing that depends on k to move out of the sum over k.
        above, below = sp.fraction(response.gain)
        any_gain = (sp.collect(sp.expand(above), [responses.w_lower, responses.w_upper]) / below).xreplace(counts)

        def gain(k: sp.Expr) -> sp.Expr:
            others = R[: k - 1] + R[k:] if n.is_Integer else (Branches(sp.Symbol("R"), n, k),)
            w = {responses.w_lower: Exactly(f - 2, *others), responses.w_upper: Exactly(f - 1, *others)}
            return any_gain.xreplace({symbol: _expanded_if_small(self.z, value) for symbol, value in w.items()})

        def over_branches(term: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
            if n.is_Integer:
                return sp.Add(*(term(k) for k in range(1, n + 1)))
            k = sp.Symbol("k", integer=True)
            return BranchSum(term(k), (k, 1, n))

        return combine(response.source.xreplace(counts), gain, over_branches)


def _counts(
    z: sp.Expr, f: sp.Expr, R: Sequence[sp.Expr], e: sp.Symbol = cavity_equations.e, t: sp.Symbol = cavity_equations.t
) -> dict[sp.Symbol, sp.Expr]:
    """The values of the two probabilities of the counting argument, over the branches R."""
    return {e: _expanded_if_small(z, Exactly(f - 1, *R)), t: _expanded_if_small(z, AtLeast(f, *R))}


def _expanded_if_small(z: sp.Expr, probability: sp.Expr) -> sp.Expr:
    return probability.doit() if z.is_Integer and z <= EXPANDED_UP_TO else probability
