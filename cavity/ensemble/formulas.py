"""The cavity equations of `famsym.symbolic`, as functions of numbers or NumPy arrays, in floats or to many digits.

They take the Poisson-binomial probabilities e and t, so they hold for every model. The responses are derivatives of log
S_iter for a message, and of the magnetization for a site:

    source     by the spin's own log x
    by_log_S   by log S of one marked branch; w_lower, e and t are then those of the other branches
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import sympy as sp

from cavity.ensemble.arithmetic import Scalar, log
from famsym.symbolic import cavity_equations, responses
from famsym.symbolic.cavity_equations import EdgeTerms, S, S_a, S_b, SiteTerms, e, r_a, r_b, t, x

NumericFunction = Callable[..., Scalar]


@dataclass(frozen=True)
class NumericFormulas:
    """The formulas as Python functions. The comment beside each gives its arguments."""

    S_iter: NumericFunction  # e, t, x
    r: NumericFunction  # t, x
    message_source: NumericFunction  # e, t, x
    message_by_log_S: NumericFunction  # S, w_lower, e, t, x
    site_terms: NumericFunction  # t, x
    site_source: NumericFunction  # t, x
    site_by_log_S: NumericFunction  # S, e, t, x
    edge_terms: NumericFunction  # S_a, r_a, S_b, r_b


def _function(formula: sp.Expr, *arguments: sp.Symbol) -> NumericFunction:
    """Make a function of a formula. It has only arithmetic and our `log`, so it works in any precision."""
    return sp.lambdify(arguments, formula, modules=[{"log": log}], cse=True)


def _terms(terms: SiteTerms | EdgeTerms, *arguments: sp.Symbol) -> NumericFunction:
    """Make a function that returns all the terms, by the names of their averages."""
    function = _function(list(terms), *arguments)
    return lambda *values: dict(zip(terms._fields, function(*values), strict=True))


@cache
def formulas() -> NumericFormulas:
    """Turn the SymPy expressions into functions, on first use."""
    message, site = responses.of_log_S_iter(), responses.of_magnetization()
    return NumericFormulas(
        S_iter=_function(cavity_equations.S_iter(), e, t, x),
        r=_function(cavity_equations.up_probability(), t, x),
        message_source=_function(message.source, e, t, x),
        message_by_log_S=_function(message.by_log_S, S, responses.w_lower, e, t, x),
        site_terms=_terms(cavity_equations.site_terms(), t, x),
        site_source=_function(site.source, t, x),
        site_by_log_S=_function(site.by_log_S, S, e, t, x),
        edge_terms=_terms(cavity_equations.edge_terms(), S_a, r_a, S_b, r_b),
    )
