"""What the chapters share."""

import sympy as sp

from famsym import Equations
from famsym.symbolic.presentation import sections
from famsym.symbolic.typeset import Section

x = sp.Symbol("x", positive=True)


def same(left: sp.Expr, right: sp.Expr) -> sp.Expr:
    """Assert that two rational expressions are equal, and return the second."""
    assert sp.cancel(sp.together(left - right)) == 0, f"{left} is not {right}"
    return right


def stated(eq: Equations, *headings: str) -> list[Section]:
    """These parts of `famsym derive`, as far as this model has them."""
    found = sections(eq)
    return [found[heading] for heading in headings if heading in found]
