"""Bootstrap percolation: which spins stay blocked for ever, from the flip rule alone.

A spin is blocked when fewer than f of its neighbours can ever be up. η = 1 marks a neighbour that
is blocked down while the spin is down, and μ = 1 one that is so while the spin is up.
P = Pr[η = 1] and D = Pr[μ = 1].
"""

from typing import Any

import sympy as sp

p, P, D = sp.symbols("p P D")
s = sp.Symbol("s")
eta, mu = sp.IndexedBase("eta"), sp.IndexedBase("mu")
_i, _k = sp.symbols("i k", integer=True)


def fewest_to_block(f: Any, branches: Any, parent_up: bool) -> Any:
    """How many branches must be blocked down, to leave the spin fewer than f helpers."""
    return branches + int(parent_up) - f + 1


def _rule(spin: int, marks: sp.IndexedBase, f: Any, branches: Any, parent_up: bool) -> sp.Expr:
    blocked = sp.Sum(marks[_i], (_i, 1, branches)) >= fewest_to_block(f, branches, parent_up)
    return sp.Piecewise((1, sp.Eq(s, spin) & blocked), (0, True))


def _chance(of_spin: sp.Expr, of_mark: sp.Expr, f: Any, branches: Any, parent_up: bool) -> sp.Expr:
    term = of_spin * sp.binomial(branches, _k) * of_mark**_k * (1 - of_mark) ** (branches - _k)
    return sp.Sum(term, (_k, fewest_to_block(f, branches, parent_up), branches))


def rules(z: Any, f: Any) -> dict[str, sp.Expr]:
    """The marks that a spin with initial value s sends on, and whether it is blocked itself."""
    return {
        "eta": _rule(-1, eta, f, z - 1, parent_up=False),
        "mu": _rule(-1, eta, f, z - 1, parent_up=True),
        "is_blocked_down": _rule(-1, eta, f, z, parent_up=False),
        "is_blocked_up": _rule(1, mu, f, z, parent_up=False),
    }


def chances(z: Any, f: Any) -> dict[str, sp.Expr]:
    """The averages of those rules, and the chance `up_leg` that a spin is blocked up under an up parent."""
    sums = {
        "P": _chance(p, P, f, z - 1, parent_up=False),
        "D": _chance(p, P, f, z - 1, parent_up=True),
        "up_leg": _chance(1 - p, D, f, z - 1, parent_up=True),
        "blocked_down": _chance(p, P, f, z, parent_up=False),
        "blocked_up": _chance(1 - p, D, f, z, parent_up=False),
    }
    return {name: written_out(value) for name, value in sums.items()}


def written_out(expression: sp.Expr) -> sp.Expr:
    """Replace each sum whose limits are numbers by its terms."""

    def terms(term: sp.Expr, limits: tuple) -> sp.Expr:
        index, first, last = limits
        return sp.Add(*(term.xreplace({index: sp.Integer(k)}) for k in range(first, last + 1)))

    return expression.replace(lambda e: isinstance(e, sp.Sum) and e.limits[0][2].is_Integer, lambda e: terms(*e.args))
