"""Bootstrap percolation: which spins stay blocked forever, from the flip rule alone (Sec. II of the paper).

A spin is blocked when fewer than f of its neighbours can ever be up. A message has η = 1 if its spin is blocked down
while the parent is down, and μ = 1 if it is so even while the parent is up. With P = Pr[η = 1] and D = Pr[μ = 1],

    P = p·Pr[Bin(z − 1, P) ≥ z − f],        D = p·Pr[Bin(z − 1, P) ≥ z − f + 1].
"""

from dataclasses import dataclass
from typing import TypeAlias

import sympy as sp

from famsym.symbolic.code_printing import BranchSum, IndexedBase

p, P, D = sp.symbols("p P D")
s = sp.Symbol("s")
eta, mu = IndexedBase("eta"), IndexedBase("mu")
_i, _k = sp.symbols("i k", integer=True)
Size: TypeAlias = int | sp.Expr
"""A number of branches, or a symbol for one."""
RULE_NAMES = {"eta": "P", "mu": "D", "is_blocked_down": "blocked_down", "is_blocked_up": "blocked_up"}
"""The rules that users see, and the name under which `rules` returns each."""
PROBABILITIES = ("P", "D", "up_leg", "blocked_down", "blocked_up")
OF_A_SITE = ("blocked_down", "blocked_up")
"""The probabilities that belong to a site, with z branches. The others belong to a message, with z − 1."""
OF_AN_UP_SPIN = ("up_leg", "blocked_up")
"""The probabilities that have the factor 1 − p and are functions of D. The others have p, and are functions of P."""

MOST_TERMS = 6
"""A longer sum is easier to read with a summation sign."""


def fewest_to_block(f: Size, branches: Size, parent_up: bool) -> Size:
    """Return how many branches must be blocked down to leave a spin fewer than f neighbours that can be up."""
    return branches + int(parent_up) - f + 1


@dataclass(frozen=True)
class Rule:
    """A blocking rule: the initial spin is `spin`, and at least `fewest` of its `branches` are blocked down.

    `marks` is the indicator of a blocked branch that the rule counts: η for a down spin, and μ for an up spin.
    """

    spin: int
    marks: sp.IndexedBase
    branches: Size
    fewest: Size

    def expression(self) -> sp.Expr:
        """Return the indicator function of the rule, in the initial spin s and the incoming η or μ."""
        blocked = BranchSum(self.marks[_i], (_i, 1, self.branches)) >= self.fewest
        return sp.Piecewise((1, sp.Eq(s, self.spin) & blocked), (0, True))

    @property
    def of_spin(self) -> sp.Expr:
        """The probability of the initial spin that the rule asks for: p or 1 − p."""
        return p if self.spin < 0 else 1 - p

    @property
    def of_branch(self) -> sp.Symbol:
        """The probability that one branch is blocked down: P for η, and D for μ."""
        return P if self.marks == eta else D

    def probability(self, most_terms: int = MOST_TERMS) -> sp.Expr:
        """Return the probability that the rule holds, for independent branches.

        While z is a symbol it is a sum with limits, unless `most_terms` terms give it or its complement.
        """
        n, fewest = sp.sympify(self.branches), sp.sympify(self.fewest)
        if fewest.is_Integer and fewest <= 0:
            return self.of_spin
        if not n.is_Integer:
            most_unblocked = n - fewest
            if most_unblocked.is_Integer and most_unblocked < most_terms:
                return sp.Add(*(self.of_spin * self._exactly(n - j, j) for j in range(most_unblocked + 1)))
            if fewest.is_Integer and fewest <= most_terms:
                return self.of_spin * (1 - sp.Add(*(self._exactly(k, n - k) for k in range(fewest))))
        term = self.of_spin * sp.binomial(n, _k) * self.of_branch**_k * (1 - self.of_branch) ** (n - _k)
        return BranchSum(term, (_k, self.fewest, n))

    def _exactly(self, blocked: Size, others: Size) -> sp.Expr:
        """The probability that so many branches are blocked. One of the two counts is a number."""
        ways = sp.expand_func(sp.binomial(self.branches, blocked if isinstance(blocked, int) else others))
        return ways * self.of_branch**blocked * (1 - self.of_branch) ** others


def rules(z: Size, f: Size) -> dict[str, Rule]:
    """Return the blocking rules of a spin (z, f), by the names of their probabilities.

    `P` and `D` are the rules for η and μ. `up_leg` is that for a spin blocked up under an up parent, and `blocked_down`
    and `blocked_up` are those for a site.
    """

    def rule(spin: int, marks: sp.IndexedBase, branches: Size, parent_up: bool) -> Rule:
        return Rule(spin, marks, branches, fewest_to_block(f, branches, parent_up))

    return {
        "P": rule(-1, eta, z - 1, parent_up=False),
        "D": rule(-1, eta, z - 1, parent_up=True),
        "up_leg": rule(1, mu, z - 1, parent_up=True),
        "blocked_down": rule(-1, eta, z, parent_up=False),
        "blocked_up": rule(1, mu, z, parent_up=False),
    }


def probabilities(z: Size, f: Size) -> dict[str, sp.Expr]:
    """Return the probability of each rule: the right sides of the bootstrap-percolation equations."""
    return {name: rule.probability() for name, rule in rules(z, f).items()}
