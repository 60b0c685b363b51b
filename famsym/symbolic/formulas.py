"""The cavity equations in the paper's notation, for numbers z and f or for symbols."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import sympy as sp

from famsym.symbolic import blocking, counting, responses
from famsym.symbolic.mixture import Mixture
from famsym.symbolic.thresholds import AtLeast, Branches, branches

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
        inputs = {"iter": branches("R", z - 1), "site": branches("R", z)}
        inputs |= {side: branches(f"R_{side}", z - 1) for side in "ab"}
        chances = mixture.chances() if mixture else blocking.chances(z, f)
        formulas = cls(
            z=z,
            f=f,
            x=counting.x,
            p=blocking.p,
            P=blocking.P,
            D=blocking.D,
            R=inputs["site"],
            R_a=inputs["a"],
            R_b=inputs["b"],
            **counting.in_thresholds(f, lambda j, side: _threshold(z, j, inputs[side])),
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
        return counting.node_free_entropy().xreplace({counting.t: 1 - self.R_site})

    @cached_property
    def phi_edge(self) -> sp.Expr:
        return counting.edge_free_entropy(*sp.symbols("R_a R_b"))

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
        thresholds = _threshold(self.z, f - 1, R), _threshold(self.z, f, R)

        def gain(k: sp.Expr) -> sp.Expr:
            others = R[: k - 1] + R[k:] if n.is_Integer else (Branches(sp.Symbol("R"), n, k),)
            t = {j: _threshold(self.z, j, others) for j in (f - 2, f - 1, f)}
            w = {responses.w_lower: t[f - 2] - t[f - 1], responses.w_upper: t[f - 1] - t[f]}
            return responses.in_thresholds(response.gain, *thresholds).xreplace(w)

        def over_branches(term: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
            if n.is_Integer:
                return sp.Add(*(term(k) for k in range(1, n + 1)))
            k = sp.Symbol("k", integer=True)
            return sp.Sum(term(k), (k, 1, n))

        return combine(responses.in_thresholds(response.source, *thresholds), gain, over_branches)


def _threshold(z: sp.Expr, j: sp.Expr, R: Sequence[sp.Expr]) -> sp.Expr:
    t_j = AtLeast(j, *R)
    return t_j.doit() if z.is_Integer and z <= EXPANDED_UP_TO else t_j
