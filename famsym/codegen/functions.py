"""The functions that `generate` exports: formulas in a few counts of helpers, and their exact values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy as sp
from flint import fmpq, fmpq_poly

from famsym.codegen.program import Helpers
from famsym.model import Model
from famsym.percolation import fixed_points
from famsym.percolation.roots import to_fmpq
from famsym.symbolic import blocking, cavity_equations
from famsym.symbolic.cavity_equations import derivatives, x
from famsym.symbolic.responses import w_lower, w_upper

big_p, big_d = sp.symbols("big_p big_d")  # Fortran does not tell P from p.
too_few = sp.Symbol("too_few")


@dataclass(frozen=True)
class Count:
    """The chance that the number of helpers in the array `branches` is `==`, `>=` or `<` f + `offset`.

    The first `skipped` branches are left out.
    """

    branches: str
    relation: str
    offset: int = 0
    skipped: int = 0

    def in_steps(self, helpers: Helpers, f: int) -> sp.Expr:
        count = {"==": helpers.exactly, ">=": helpers.at_least, "<": helpers.fewer_than}[self.relation]
        return count(f + self.offset)

    def bounds(self, f: sp.Expr, n: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """The fewest and the most helpers."""
        j = f + self.offset
        return {"==": (j, j), ">=": (j, n), "<": (sp.S.Zero, j - 1)}[self.relation]

    def exact(self, S: Sequence[float], f: int) -> sp.Rational:
        """From the generating function ∏(1 − S + S·y), and so not by the recursion that it tests."""
        law = fmpq_poly([1])
        for helps in map(to_fmpq, S[self.skipped :]):
            law *= fmpq_poly([1 - helps, helps])
        fewest, most = self.bounds(sp.Integer(f), sp.Integer(len(S)))
        total = sum((chance for j, chance in enumerate(law.coeffs()) if fewest <= j <= most), fmpq())
        return sp.Rational(int(total.p), int(total.q))


COUNTS = {
    cavity_equations.e: Count("s", "==", -1),
    cavity_equations.t: Count("s", ">="),
    too_few: Count("s", "<"),
    w_lower: Count("s", "==", -2, skipped=1),
    w_upper: Count("s", "==", -1, skipped=1),
    cavity_equations.e_a: Count("sa", "==", -1),
    cavity_equations.t_a: Count("sa", ">="),
    cavity_equations.e_b: Count("sb", "==", -1),
    cavity_equations.t_b: Count("sb", ">="),
}


@dataclass(frozen=True)
class Function:
    """It takes `arrays` of messages, each from all z branches or from all but `parents`, and then `scalars`."""

    name: str
    about: str
    formula: sp.Expr
    arrays: tuple[str, ...]
    scalars: tuple[sp.Symbol, ...]
    parents: int = 0

    @property
    def counts(self) -> dict[sp.Symbol, Count]:
        return {symbol: count for symbol, count in COUNTS.items() if self.formula.has(symbol)}

    def exact(self, arrays: Mapping[str, Sequence[float]], f: int, scalars: Sequence[float]) -> float:
        values = {symbol: count.exact(arrays[count.branches], f) for symbol, count in self.counts.items()}
        values |= {symbol: sp.Rational(value) for symbol, value in zip(self.scalars, scalars, strict=True)}
        return float(self.formula.xreplace(values))


def functions(model: Model) -> list[Function]:
    local = cavity_equations.local()
    S, m = local.message["S_iter"], local.site["magnetization"]

    def message(name: str, about: str, formula: sp.Expr) -> Function:
        return Function(name, about, formula, ("s",), (x,), parents=1)

    def site(name: str, about: str, formula: sp.Expr) -> Function:
        return Function(name, about, formula, ("s",), (x,) if formula.has(x) else ())

    def edge(name: str, about: str, formula: sp.Expr) -> Function:
        return Function(name, about, formula, ("sa", "sb"), (x,) if formula.has(x) else (), parents=1)

    def chance(name: str, about: str, rule: str) -> Function:
        of_spin, mark = (1 - blocking.p, big_d) if rule in blocking.OF_AN_UP_SPIN else (blocking.p, big_p)
        branches = model.max_degree - (rule not in blocking.OF_A_SITE)
        terms = _positive_terms(fixed_points.polynomials(model)[rule], branches, mark)
        return Function(name, about, of_spin * terms, (), (blocking.p, mark))

    return [
        message("s_iter", "S = 1 - R_iter, from z - 1 branches.", S),
        message("r_iter", "R_iter, from z - 1 branches.", local.message["R_iter"]),
        message("s_iter_ds", "The derivative of s_iter by the first S.", _by_first_branch(S)),
        message("s_iter_dx", "The derivative of s_iter by x.", derivatives(S).by_x),
        site("r_site", "R_site, from z branches.", local.site["R_site"].xreplace({cavity_equations.t: 1 - too_few})),
        site("magnetization", "m of a free spin, from z branches.", m),
        site("magnetization_ds", "The derivative of m by the first S.", _by_first_branch(m)),
        site("magnetization_dx", "The derivative of m by x.", derivatives(m).by_x),
        edge("g_e", "G_e, from z - 1 branches on either side.", local.edge["G_e"]),
        edge("edge_correlation", "<s_a s_b>_c of two free spins.", local.edge["correlation"]),
        chance("bootstrap_p", "The map whose largest fixed point is P.", "P"),
        chance("bootstrap_d", "D, from P.", "D"),
        chance("blocked_down", "The fraction of spins blocked down, from P.", "blocked_down"),
        chance("blocked_up", "The fraction of spins blocked up, from D.", "blocked_up"),
    ]


def _by_first_branch(formula: sp.Expr) -> sp.Expr:
    return derivatives(formula).lower * w_lower + derivatives(formula).upper * w_upper


def _positive_terms(chance: fmpq_poly, n: int, P: sp.Symbol) -> sp.Expr:
    """A chance as Σ c_k·P^k·(1 − P)^(n−k). No c_k is negative, so nothing cancels."""
    # With P = 1/(1 + u), c_k is the coefficient of u^(n−k) in (1 + u)^n·chance.
    in_u = fmpq_poly([chance[n - k] for k in range(n + 1)])(fmpq_poly([1, 1]))
    weights = [sp.Rational(int(c.p), int(c.q)) for c in in_u.coeffs()]
    return sp.Add(*(sp.Mul(weight, P ** (n - j), (1 - P) ** j) for j, weight in enumerate(weights)))
