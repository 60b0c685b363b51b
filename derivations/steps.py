"""The steps that all chapters share."""

import sympy as sp

from famsym import Equations
from famsym.symbolic.sections import sections
from famsym.symbolic.typeset import Section

x = sp.Symbol("x", positive=True)


def assert_equal(left: sp.Expr, right: sp.Expr) -> sp.Expr:
    """Assert that two rational expressions are equal, and return the second."""
    assert sp.cancel(sp.together(left - right)) == 0, f"{left} is not {right}"
    return right


def printed_sections(eq: Equations, *headings: str) -> list[Section]:
    """Return these sections of `famsym derive`, as far as this model has them."""
    by_heading = sections(eq)
    return [by_heading[heading] for heading in headings if heading in by_heading]
