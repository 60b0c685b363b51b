"""The formulas of the counting argument, as functions of numbers or arrays in any arithmetic.

They take e = Pr[exactly f − 1 helpers] and t = Pr[at least f helpers], so they hold for every model.
The responses are derivatives of log S_iter, or of the magnetization at a site:

    source   by log x
    gain     by log S of one marked branch; e, t and `fewer` = Pr[exactly f − 2] are then those of the others
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import sympy as sp

from cavity.ensemble.arithmetic import Number, log
from famsym.symbolic import cavity_equations
from famsym.symbolic.cavity_equations import S, S_a, S_b, e, r_a, r_b, t, x

Formula = Callable[..., Number]
_fewer = sp.Symbol("fewer")


@dataclass(frozen=True)
class Formulas:
    S_iter: Formula
    """(e, t, x)"""
    r: Formula
    """(t, x)"""
    message_source: Formula
    """(e, t, x)"""
    message_gain: Formula
    """(S, fewer, e, t, x)"""
    site: dict[str, Formula]
    """variance, up and node_entropy, of (t, x)"""
    site_source: Formula
    """(t, x)"""
    site_gain: Formula
    """(S, e, t, x)"""
    edge: dict[str, Formula]
    """correlation, edge_entropy, up_up and down_down, of (S_a, r_a, S_b, r_b). Each is affine in each r."""


def _function(formula: sp.Expr, *arguments: sp.Symbol) -> Formula:
    return sp.lambdify(arguments, formula, modules=[{"log": log}], cse=True)


@cache
def formulas() -> Formulas:
    local = cavity_equations.local()
    S_iter, magnetization = local.message["S_iter"], local.site["magnetization"]
    with_marked = {e: cavity_equations.add_to_exact(e, _fewer, S), t: cavity_equations.add_to_tail(t, e, S)}

    def by_log(formula: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
        return sp.factor(symbol * formula.diff(symbol))

    edge = {name: local.pair[name] for name in ("correlation", "up_up", "down_down")}
    edge["edge_entropy"] = sp.log(local.pair["edge_ratio"])
    return Formulas(
        S_iter=_function(S_iter, e, t, x),
        r=_function(local.message["r"], t, x),
        message_source=_function(by_log(sp.log(S_iter), x), e, t, x),
        message_gain=_function(by_log(sp.log(S_iter.xreplace(with_marked)), S), S, _fewer, e, t, x),
        site={name: _function(local.site[name], t, x) for name in ("variance", "up", "node_entropy")},
        site_source=_function(by_log(magnetization, x), t, x),
        site_gain=_function(by_log(magnetization.xreplace(with_marked), S), S, e, t, x),
        edge={name: _function(formula, S_a, r_a, S_b, r_b) for name, formula in edge.items()},
    )
