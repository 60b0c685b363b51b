"""The cavity equations (belief propagation) for the free spins, derived from the flip rule alone.

This is the counting argument of Sec. II of the paper. Fix a free spin up. Its branches are then independent, and once
the spin is turned down, the root of branch i can still come up with probability S_i = 1 − R_i. Relative to all spins
up, a configuration weighs x = e^(−2β) for each up spin, times the probability that its down spins can come back up.
So the branches enter through two numbers of their Poisson-binomial distribution:

    e = Pr[exactly f − 1 can come up] = t_{f−1} − t_f,        t = Pr[at least f can come up] = t_f.

Each function here returns a SymPy expression in e, t and x, which holds for every z and f. The printed equations, the
solvers and the exported code all come from these expressions.
"""

from collections.abc import Callable
from functools import cache
from itertools import product
from typing import NamedTuple

import sympy as sp

x = sp.Symbol("x", positive=True)
e, t, e_a, t_a, e_b, t_b = sp.symbols("e t e_a t_a e_b t_b")
S, S_a, S_b, r_a, r_b = sp.symbols("S S_a S_b r_a r_b")
beta = -sp.log(x) / 2
UP, DOWN = 1, -1
_END_A, _END_B = {e: e_a, t: t_a}, {e: e_b, t: t_b}

# One spin


def spin_weight(spin: int, parent_up: bool) -> sp.Expr:
    """Return the weight of one spin whose parent is fixed. A site has no parent, which counts as a down one.

    A down spin must be able to come back up. That takes f branches, or f − 1 and an up parent.
    """
    if spin == UP:
        return x
    return t + e if parent_up else t


def partition_function(parent_up: bool) -> sp.Expr:
    """Return the weight of both values of a spin whose parent is fixed: x + e + t if it is up, and x + t if not."""
    return spin_weight(UP, parent_up) + spin_weight(DOWN, parent_up)


# A message, with e and t over the z − 1 other branches


def R_iter() -> sp.Expr:
    """Return R_iter = e/(x + e + t), the iteration function of the cavity equations (Sec. II A and App. A).

    It is the fraction of a branch's weight under an up parent that is lost when the parent turns down.
    """
    return (partition_function(parent_up=True) - partition_function(parent_up=False)) / partition_function(True)


def S_iter() -> sp.Expr:
    """Return S_iter = 1 − R_iter = (x + t)/(x + e + t), which keeps its digits at low temperature."""
    return partition_function(parent_up=False) / partition_function(parent_up=True)


def up_probability() -> sp.Expr:
    """Return x/(x + t) = (1 + m)/2, the probability that a free spin is up. For a message it is called r."""
    return spin_weight(UP, parent_up=False) / partition_function(parent_up=False)


# A free site, with t over all z branches


def R_site() -> sp.Expr:
    """Return R_site = 1 − t, the probability that a free spin would be blocked if reversed (Sec. II and App. A)."""
    return 1 - spin_weight(DOWN, parent_up=False)


def magnetization() -> sp.Expr:
    """Return m = (x − t)/(x + t) = (x − 1 + R_site)/(x + 1 − R_site), for a free spin (Sec. II)."""
    return (spin_weight(UP, False) - spin_weight(DOWN, False)) / partition_function(parent_up=False)


@cache
def spin_variance() -> sp.Expr:
    """Return 1 − m² = 4xt/(x + t)², the contribution of a free spin to 1 − q (Sec. III A)."""
    return sp.factor(1 - magnetization() ** 2)


def node_free_entropy() -> sp.Expr:
    """Return log Z of a free site, with Z = e^β·(x + t). It is the node term of the Bethe free entropy (Sec. III C)."""
    return beta + sp.log(partition_function(parent_up=False))


def node_entropy() -> sp.Expr:
    """Return log Z + β·m, the node term of the entropy s, in a form in which the terms of order β have cancelled."""
    return sp.log(partition_function(parent_up=False)) - sp.log(x) * up_probability()


# An edge between two free spins, with (e_a, t_a) and (e_b, t_b) over the z − 1 branches of either end


def G_e() -> sp.Expr:
    """Return G_e = t_a·t_b + e_a·t_b + t_a·e_b, the weight of two free neighbours both down (Sec. III B and App. A).

    One of the two must come up without the other, and then counts as an up parent for it.
    """
    return t_a * t_b + e_a * t_b + t_a * e_b


def pair_weight(s_a: int, s_b: int) -> sp.Expr:
    """Return the weight of two neighbouring free spins with the values s_a and s_b."""
    if s_a == s_b == DOWN:
        return G_e()
    return spin_weight(s_a, s_b == UP).xreplace(_END_A) * spin_weight(s_b, s_a == UP).xreplace(_END_B)


def _pair_partition_function() -> sp.Expr:
    return sum(pair_weight(s_a, s_b) for s_a, s_b in product((UP, DOWN), repeat=2))


def edge_marginal(s_a: int, s_b: int) -> sp.Expr:
    """Return the probability that two neighbouring free spins have the values s_a and s_b (Sec. III B)."""
    return pair_weight(s_a, s_b) / _pair_partition_function()


@cache
def edge_correlation() -> sp.Expr:
    """Return the connected correlation ⟨s_a s_b⟩ − ⟨s_a⟩⟨s_b⟩ of two neighbouring free spins (Sec. III B)."""

    def mean(observable: Callable[[int, int], int]) -> sp.Expr:
        weighted = sum(observable(*spins) * pair_weight(*spins) for spins in product((UP, DOWN), repeat=2))
        return weighted / _pair_partition_function()

    return sp.factor(mean(lambda a, b: a * b) - mean(lambda a, _: a) * mean(lambda _, b: b))


@cache
def in_messages(formula: sp.Expr) -> sp.Expr:
    """Rewrite a formula for an edge in the messages (S_a, r_a) and (S_b, r_b) on it, where r is `up_probability`."""
    values: dict[sp.Symbol, sp.Expr] = {}
    for end, S_end, r_end in ((_END_A, S_a, r_a), (_END_B, S_b, r_b)):
        values |= {end[t]: x / r_end - x, end[e]: x * (1 - S_end) / (S_end * r_end)}
    return sp.factor(formula.xreplace(values))


def edge_partition_function() -> sp.Expr:
    """Return Z_edge = 1 − R_a·R_b, in S_a and S_b: the weight of an edge, relative to that of its two branches."""
    of_branch = partition_function(parent_up=True)
    return in_messages(_pair_partition_function() / (of_branch.xreplace(_END_A) * of_branch.xreplace(_END_B)))


def edge_free_entropy(R_a: sp.Expr, R_b: sp.Expr) -> sp.Expr:
    """Return log Z_edge, the edge term of the Bethe free entropy, which both ends have counted (Sec. III C)."""
    return sp.log(sp.expand(edge_partition_function().xreplace({S_a: 1 - R_a, S_b: 1 - R_b})))


# What the solvers average


class SiteTerms(NamedTuple):
    """The contributions of a free site to 1 − q, to the energy and to the entropy."""

    variance: sp.Expr
    up: sp.Expr
    node_entropy: sp.Expr


class EdgeTerms(NamedTuple):
    """The contributions of an edge between free spins to the correlation, the entropy and the edge marginal."""

    correlation: sp.Expr
    edge_entropy: sp.Expr
    up_up: sp.Expr
    down_down: sp.Expr


def site_terms() -> SiteTerms:
    """Return the terms of a free site, in t and x."""
    return SiteTerms(spin_variance(), up_probability(), node_entropy())


def edge_terms() -> EdgeTerms:
    """Return the terms of an edge, in S_a, r_a, S_b and r_b. Each is affine in r_a and in r_b."""
    return EdgeTerms(
        correlation=in_messages(edge_correlation()),
        edge_entropy=sp.log(edge_partition_function()),
        up_up=in_messages(edge_marginal(UP, UP)),
        down_down=in_messages(edge_marginal(DOWN, DOWN)),
    )
