"""The counting argument: the weight of every local configuration, from the flip rule alone.

Hold a free spin up. Its branches are then independent, and branch i can still bring its first spin
up, once the spin is turned down, with probability S_i = 1 − R_i. Call such a branch a helper.
Relative to all-up, a configuration weighs x for each up spin, times the probability that the
helpers let its down spins come back up. So the branches enter through two numbers only:

    e = Pr[exactly f − 1 helpers] = t_{f−1} − t_f,        t = Pr[at least f helpers] = t_f.

Nothing here depends on z or f. These formulas are written once; equations, kernels, exported code
and documents all come from them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import product

import sympy as sp

x = sp.Symbol("x", positive=True)
e, t, e_a, t_a, e_b, t_b = sp.symbols("e t e_a t_a e_b t_b")
S, S_a, S_b, r_a, r_b = sp.symbols("S S_a S_b r_a r_b")
UP, DOWN = 1, -1


def add_to_exact(same: sp.Expr, one_fewer: sp.Expr, helps: sp.Expr) -> sp.Expr:
    """Pr[exactly j helpers] with one more branch. No term is negative, so no digit cancels."""
    return same * (1 - helps) + one_fewer * helps


def add_to_tail(tail: sp.Expr, one_fewer: sp.Expr, helps: sp.Expr) -> sp.Expr:
    """Pr[at least j helpers] with one more branch; `one_fewer` is Pr[exactly j − 1] before it."""
    return tail + one_fewer * helps


def _lacking(exact: sp.Expr, tail: sp.Expr) -> dict[int, sp.Expr]:
    """The law of how many helpers a spin lacks to have f. Two or more can never be made up for."""
    return {0: tail, 1: exact}


def spin_weight(spin: int, parent_up: bool) -> sp.Expr:
    """The weight of one spin, whose parent (if it has one) is held."""
    return x if spin == UP else sum(chance for lack, chance in _lacking(e, t).items() if lack <= parent_up)


def pair_weight(s_a: int, s_b: int) -> sp.Expr:
    """The weight of two neighbouring free spins. Both down, it is G_e."""
    if (s_a, s_b) == (UP, UP):
        return x**2
    if s_a != s_b:
        exact, tail = (e_a, t_a) if s_a == DOWN else (e_b, t_b)
        return x * spin_weight(DOWN, parent_up=True).xreplace({e: exact, t: tail})
    # One of the two must come up unaided; it then helps the other.
    cases = product(_lacking(e_a, t_a).items(), _lacking(e_b, t_b).items())
    return sum(a * b for (lack_a, a), (lack_b, b) in cases if min(lack_a, lack_b) == 0)


@dataclass(frozen=True)
class Local:
    """Formulas by name, for one message, one site and one edge.

    `message` takes (e, t) over the z − 1 other branches, and `site` takes t over all z. `edge` takes
    (e, t) on either side. `pair` is `edge` again, in the messages S and r = x/(x + t) of either
    side, in which it is affine in each r.
    """

    message: dict[str, sp.Expr]
    site: dict[str, sp.Expr]
    edge: dict[str, sp.Expr]
    pair: dict[str, sp.Expr]


@cache
def local() -> Local:
    held, released = (spin_weight(UP, up) + spin_weight(DOWN, up) for up in (True, False))
    message = {"S_iter": released / held, "R_iter": (held - released) / held, "r": x / released}

    up, down = spin_weight(UP, False), spin_weight(DOWN, False)
    magnetization = (up - down) / (up + down)
    site = {
        "R_site": 1 - down,
        "magnetization": magnetization,
        "up": up / (up + down),
        "variance": sp.factor(1 - magnetization**2),
        # The node's share of the entropy: log Z + β·m, with Z = e^β (up + down) and x = e^(−2β).
        "node_entropy": sp.log(up + down) - sp.log(x) * up / (up + down),
    }

    weights = {spins: pair_weight(*spins) for spins in product((UP, DOWN), repeat=2)}
    total = sum(weights.values())
    mean_a, mean_b, mean_ab = (
        sum(a**i * b**j * weight for (a, b), weight in weights.items()) / total for i, j in ((1, 0), (0, 1), (1, 1))
    )
    side_a, side_b = {e: e_a, t: t_a}, {e: e_b, t: t_b}
    edge = {
        "G_e": weights[DOWN, DOWN],
        "up_up": weights[UP, UP] / total,
        "up_down": weights[UP, DOWN] / total,
        "down_down": weights[DOWN, DOWN] / total,
        "correlation": sp.factor(mean_ab - mean_a * mean_b),
        "edge_ratio": total / (held.xreplace(side_a) * held.xreplace(side_b)),
    }

    in_messages: dict[sp.Symbol, sp.Expr] = {}
    for side, S_side, r_side in ((side_a, S_a, r_a), (side_b, S_b, r_b)):
        in_messages |= {side[t]: x / r_side - x, side[e]: x * (1 - S_side) / (S_side * r_side)}
    pair = {name: sp.factor(value.xreplace(in_messages)) for name, value in edge.items() if name != "G_e"}
    return Local(message, site, edge, pair)


@dataclass(frozen=True)
class Derivatives:
    """Of a formula F(e, t, x). A branch moves F by `lower`·w_{f−2} + `upper`·w_{f−1}.

    Here w_j is the chance of exactly j helpers among the other branches: the branch moves t by
    w_{f−1}, and e by w_{f−2} − w_{f−1}.
    """

    lower: sp.Expr
    upper: sp.Expr
    by_x: sp.Expr


@cache
def derivatives(F: sp.Expr) -> Derivatives:
    return Derivatives(sp.factor(F.diff(e)), sp.factor(F.diff(t) - F.diff(e)), sp.factor(F.diff(x)))


def node_free_entropy() -> sp.Expr:
    """log Z of a free site, with Z = e^β·(up + down) and x = e^(−2β)."""
    return sp.log(spin_weight(UP, False) + spin_weight(DOWN, False)) - sp.log(x) / 2


def edge_free_entropy(R_a: sp.Expr, R_b: sp.Expr) -> sp.Expr:
    """log Z of an edge between two free spins, which both their sites count."""
    return sp.log(sp.expand(local().pair["edge_ratio"].xreplace({S_a: 1 - R_a, S_b: 1 - R_b})))


def in_thresholds(f: sp.Expr, threshold: Callable[[sp.Expr, str], sp.Expr]) -> dict[str, sp.Expr]:
    """The paper's formulas, with `threshold(j, side)` for t_j. The sides are iter, site, a and b."""
    values: dict[sp.Symbol, sp.Expr] = {}
    for side, exact, tail in (("iter", e, t), ("a", e_a, t_a), ("b", e_b, t_b)):
        values |= {exact: threshold(f - 1, side) - threshold(f, side), tail: threshold(f, side)}
    return {
        "R_iter": local().message["R_iter"].xreplace(values),
        **{name: local().site[name].xreplace({t: threshold(f, "site")}) for name in ("R_site", "magnetization")},
        "G_e": local().edge["G_e"].xreplace(values),
    }
