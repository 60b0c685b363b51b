"""Straight-line programs: the Poisson-binomial recursion of one type of spin, unrolled into short assignments.

A program has O(z·f) steps, where the expanded polynomials have about 2^z terms. Its sums have positive terms only, so
it keeps relative accuracy as x → 0.
"""

from collections.abc import Iterable

import sympy as sp

from famsym.errors import InputError, require_int
from famsym.model import Model
from famsym.symbolic.poisson_binomial import PoissonBinomial

# The limits on the degree. The tables of population dynamics grow as z³.
MAX_Z = 40
MAX_POISSON_MEAN = 20


def require_compilable(model: Model) -> None:
    """Refuse a model whose degrees are too large for generated code and population dynamics."""
    if model.poisson is None:
        require_int("z, for generated code,", model.max_degree, 1, MAX_Z)
    elif model.poisson > MAX_POISSON_MEAN:
        raise InputError(f"the mean degree, for generated code, must be at most {MAX_POISSON_MEAN}")


class Program:
    """A list of assignments, each of which may use the symbols that were assigned before it."""

    def __init__(self) -> None:
        self._steps: dict[sp.Symbol, sp.Expr] = {}
        self._distributions: dict[str, list[PoissonBinomial]] = {}

    def let(self, name: str, value: sp.Expr) -> sp.Expr:
        """Assign a value, and return what stands for it from then on. A number or a symbol needs no step."""
        value = sp.sympify(value)
        if value.is_Atom:
            return value
        self._steps[sp.Symbol(name)] = value
        return sp.Symbol(name)

    def distributions(self, S: Iterable[sp.Expr], f: int, label: str = "") -> list[PoissonBinomial]:
        """Return the Poisson-binomial distributions of the first 0, 1, 2, … of the branches S, cut at f.

        `label` stands for these branches in the names of the steps, which are added once for each label.
        """
        if label not in self._distributions:
            self._distributions[label] = partial = [PoissonBinomial.of([], f, sp.S.One)]
            for n, S_n in enumerate(S, 1):
                below, t = partial[-1].with_branch(S_n)
                named = tuple(self.let(f"e{label}{j}_{n}", value) for j, value in enumerate(below))
                partial.append(PoissonBinomial(named, self.let(f"t{label}{f}_{n}", t)))
        return self._distributions[label]

    def needed(self, results: Iterable[sp.Expr]) -> list[tuple[sp.Symbol, sp.Expr]]:
        """Return the assignments that these results depend on, in order."""
        live = set().union(*(result.free_symbols for result in results))
        kept = []
        for symbol, value in reversed(self._steps.items()):
            if symbol in live:
                live |= value.free_symbols
                kept.append((symbol, value))
        return kept[::-1]
