"""A power series in δ whose coefficients are polynomials in z."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Self

from flint import fmpq, fmpq_mat
from flint import fmpq_poly as Poly

from enumeration.algebra import printing
from enumeration.algebra.polynomials import ZERO, rational
from enumeration.algebra.powerseries import Series, rank, sympy_factor
from famsym.errors import InputError, require_int
from famsym.results.serialization import Json, converter

if TYPE_CHECKING:
    import sympy


class ClosedForm(printing.Printed):
    """Σ c_k(z)·δ^k through `order`, for every whole z from `least_z` on.

    `form[k]` is c_k as a SymPy expression, factored, and `form.at(z)` is the `Series` of one model.

    Examples
    --------
    >>> from enumeration import series
    >>> q = series("z", 2, order=3).q
    >>> q
    1 - 2*z**2*(z - 1)*delta**3 + O(delta**4)
    >>> q.at(4)
    1 - 96*delta**3 + O(delta**4)
    """

    def __init__(self, terms: list[dict[str, Poly]], least_z: int) -> None:
        """`terms[k]` has the polynomial that multiplies each of 1, log_delta, log_2, … at order k."""
        self._terms = [{name: term[name] for name in sorted(term, key=rank) if term[name]} for term in terms]
        self.order, self.least_z = len(terms) - 1, least_z

    @classmethod
    def through(cls, at: Mapping[int, Series]) -> Self:
        """The one of lowest degree that has these values, by z."""
        from_values = fmpq_mat([[z**power for power in range(len(at))] for z in at]).inv()
        terms = []
        for k in range(min(series.order for series in at.values()) + 1):
            coefficients = [series[k] for series in at.values()]
            term = {}
            for name in set().union(*coefficients):
                values = fmpq_mat([[rational(one[name]) if name in one else 0] for one in coefficients])
                term[name] = Poly((from_values * values).entries())
            terms.append(term)
        return cls(terms, min(at))

    def degree(self, k: int) -> int:
        """That of c_k in z; −1 if it is zero."""
        return max((polynomial.degree() for polynomial in self._terms[k].values()), default=-1)

    def at(self, z: int) -> Series:
        z = require_int("z", z, self.least_z)
        names = set().union(*self._terms)
        return Series({name: Poly([term.get(name, ZERO)(z) for term in self._terms]) for name in names}, self.order)

    def truncated(self, order: int) -> "ClosedForm":
        return ClosedForm(self._terms[: require_int("the order", order, 0) + 1], self.least_z)

    def evaluate(self, *_: object, **__: object) -> None:
        raise InputError("a closed form has no value until z has one; use .at(z).evaluate(delta)")

    def __getitem__(self, k: int) -> "sympy.Expr":
        """In `sympy.Symbol("z")` and `sympy.Symbol("delta", positive=True)`."""
        import sympy as sp

        if not 0 <= k <= self.order:
            raise IndexError(f"the series has the orders 0 to {self.order}")
        z, coefficient = sp.Symbol("z"), sp.Integer(0)
        for name, polynomial in self._terms[k].items():
            number, factors = polynomial.factor()
            powers = [sp.Poly([int(c) for c in factor.coeffs()[::-1]], z).as_expr() ** n for factor, n in factors]
            coefficient += sp.Mul(sp.Rational(int(number.p), int(number.q)), *powers, sympy_factor(name))
        return coefficient

    def to_sympy(self) -> "sympy.Expr":
        """The sum, without the O term."""
        import sympy as sp

        return sp.Add(*(self[k] * sp.Symbol("delta", positive=True) ** k for k in range(self.order + 1)))

    def _factors(self, k: int) -> dict[str, str]:
        return {name: printing.factored(polynomial) for name, polynomial in self._terms[k].items()}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ClosedForm) and (self._terms, self.least_z) == (other._terms, other.least_z)


def _write_closed_form(form: ClosedForm) -> Json:
    """Each polynomial is written as its coefficients, from z⁰ up."""
    terms = [{name: list(map(str, part.coeffs())) for name, part in term.items()} for term in form._terms]
    return {"terms": terms, "least_z": form.least_z}


def _read_closed_form(tree: Json, _: type) -> ClosedForm:
    orders = converter.structure(tree["terms"], list[dict[str, list[str]]])
    terms = [{name: Poly(list(map(fmpq, part))) for name, part in term.items()} for term in orders]
    return ClosedForm(terms, tree["least_z"])


converter.register_unstructure_hook(ClosedForm, _write_closed_form)
converter.register_structure_hook(ClosedForm, _read_closed_form)
