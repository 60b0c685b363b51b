"""Bootstrap percolation: which spins stay blocked for ever, from the flip rule alone.

A spin is blocked when fewer than f of its neighbours can ever be up. η = 1 marks a neighbour that
is blocked down while the spin is down, and μ = 1 one that is so while the spin is up.
P = Pr[η = 1] and D = Pr[μ = 1].
"""

from dataclasses import dataclass
from typing import TypeAlias

import sympy as sp

from famsym.symbolic.sums import BranchSum, IndexedBase

p, P, D = sp.symbols("p P D")
s = sp.Symbol("s")
eta, mu = IndexedBase("eta"), IndexedBase("mu")
_i, _k = sp.symbols("i k", integer=True)
Size: TypeAlias = int | sp.Expr
"""A number of branches or helpers, or a symbol for one."""
RULE_NAMES = {"eta": "P", "mu": "D", "is_blocked_down": "blocked_down", "is_blocked_up": "blocked_up"}
"""The rules that users see, and the chance by which `rules` knows each."""
CHANCES = ("P", "D", "up_leg", "blocked_down", "blocked_up")
OF_A_SITE = ("blocked_down", "blocked_up")
OF_AN_UP_SPIN = ("up_leg", "blocked_up")


def fewest_to_block(f: Size, branches: Size, parent_up: bool) -> Size:
    """How many branches must be blocked down, to leave the spin fewer than f helpers."""
    return branches + int(parent_up) - f + 1


@dataclass(frozen=True)
class Rule:
    """1 if the initial spin s is `spin`, and at least `fewest` of the `branches` carry the mark."""

    spin: int
    marks: sp.IndexedBase
    branches: Size
    fewest: Size

    def expression(self) -> sp.Expr:
        blocked = BranchSum(self.marks[_i], (_i, 1, self.branches)) >= self.fewest
        return sp.Piecewise((1, sp.Eq(s, self.spin) & blocked), (0, True))

    @property
    def of_spin(self) -> sp.Expr:
        return p if self.spin < 0 else 1 - p

    @property
    def of_mark(self) -> sp.Symbol:
        return P if self.marks == eta else D

    def chance(self) -> sp.Expr:
        n = sp.sympify(self.branches)
        if n.is_Integer and self.fewest <= 0:
            return self.of_spin
        term = self.of_spin * sp.binomial(n, _k) * self.of_mark**_k * (1 - self.of_mark) ** (n - _k)
        return BranchSum(term, (_k, self.fewest, n))


def rules(z: Size, f: Size) -> dict[str, Rule]:
    """By the name of their chances: η, μ, being blocked up under an up parent, and being blocked at a site."""

    def rule(spin: int, marks: sp.IndexedBase, branches: Size, parent_up: bool) -> Rule:
        return Rule(spin, marks, branches, fewest_to_block(f, branches, parent_up))

    return {
        "P": rule(-1, eta, z - 1, parent_up=False),
        "D": rule(-1, eta, z - 1, parent_up=True),
        "up_leg": rule(1, mu, z - 1, parent_up=True),
        "blocked_down": rule(-1, eta, z, parent_up=False),
        "blocked_up": rule(1, mu, z, parent_up=False),
    }


def chances(z: Size, f: Size) -> dict[str, sp.Expr]:
    return {name: rule.chance() for name, rule in rules(z, f).items()}
