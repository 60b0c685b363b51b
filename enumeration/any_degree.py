"""The series for every z at once, at fixed f, by polynomial interpolation in z.

The coefficient of δⁿ is a polynomial in z of degree at most f·(n − 1)/(f − 1), for all z ≥ max(3, f). Section 8 of
derivations/merged_branches.md proves that. So the exact series at that many z, and one more, determine it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

from flint import fmpq, fmpq_mat
from flint import fmpq_poly as Poly

from enumeration.power_series import printing
from enumeration.power_series.polynomials import ZERO, rational
from enumeration.power_series.series import PrintableSeries, Series, rank, sympy_factor
from enumeration.request import MAX_DEGREE, SeriesRequest, checked_request
from famsym.distributions import LETTER, ModelArgument
from famsym.errors import InputError, require_int
from famsym.model import Model
from famsym.results.serialization import Json, converter

if TYPE_CHECKING:
    import sympy

NO_VALUE_IN_Z = "with the letter z a series has no values to sum or draw; give a number for z"


@dataclass(frozen=True)
class AnyDegree:
    """All the models (z, f) with one f."""

    f: int
    z: str = LETTER

    @property
    def least_z(self) -> int:
        """The smallest degree for which the polynomials hold."""
        return max(3, self.f)

    def to_dict(self) -> Json:
        """Return the model as it is saved, with the letter for z."""
        return {"z": self.z, "f": self.f}

    def __str__(self) -> str:
        return f"({self.z},{self.f})"


def models_with(f: ModelArgument) -> AnyDegree:
    """Check that f is one whole number, and return the models of all degrees with that f."""
    if not isinstance(f, str) or f.strip().isdecimal():
        return AnyDegree(require_int("f", int(f) if isinstance(f, str) else f, 1, MAX_DEGREE // 2))
    raise InputError(f"with the letter z, f must be one whole number, not {f!r}")


def degree_bound(f: int, order: int) -> int:
    """Return the highest degree in z that the coefficient of δ^order can have."""
    return max(0, f * (order - 1) // (f - 1))


def requests(models: AnyDegree, order: int, responses: bool) -> list[SeriesRequest]:
    """Return a request for each z that the interpolation needs, and for one more as a check."""
    first = replace(checked_request(models.least_z, models.f, order), responses=responses)
    degrees = range(models.least_z, models.least_z + degree_bound(models.f, first.order) + 2)
    return [replace(first, model=Model(z, models.f), label=f"z = {z}: ") for z in degrees]


class ClosedForm(PrintableSeries):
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
        """Return the closed form of lowest degree in z that equals these series, which are keyed by z."""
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
        """Return the degree in z of the coefficient of δ^k, or −1 if that is zero."""
        return max((polynomial.degree() for polynomial in self._terms[k].values()), default=-1)

    def at(self, z: int) -> Series:
        """Return the `Series` of the model with degree z."""
        z = require_int("z", z, self.least_z)
        names = set().union(*self._terms)
        return Series({name: Poly([term.get(name, ZERO)(z) for term in self._terms]) for name in names}, self.order)

    def truncated(self, order: int) -> "ClosedForm":
        """Return the closed form through δ^order."""
        return ClosedForm(self._terms[: require_int("the order", order, 0) + 1], self.least_z)

    def evaluate(self, *_: object, **__: object) -> None:
        """Refuse, with a hint: a closed form has a value only after `at(z)`."""
        raise InputError("a closed form has no value until z has one; take .at(z) first")

    growth = best_order = evaluate

    def __getitem__(self, k: int) -> "sympy.Expr":
        """Return the factored coefficient of δ^k, in `sympy.Symbol("z")` and `sympy.Symbol("delta", positive=True)`."""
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
        """Return the series as a SymPy expression in z and δ, without the O term."""
        import sympy as sp

        return sp.Add(*(self[k] * sp.Symbol("delta", positive=True) ** k for k in range(self.order + 1)))

    def _factors(self, k: int) -> dict[str, str]:
        return {name: printing.factored(polynomial) for name, polynomial in self._terms[k].items()}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ClosedForm) and (self._terms, self.least_z) == (other._terms, other.least_z)


def closed_forms(models: AnyDegree, by_degree: dict[int, dict[str, Series]]) -> dict[str, ClosedForm]:
    """Interpolate the series, which are given by z and by name.

    Where a z has no clusters of some size, their density is zero.
    """
    forms = {}
    for name, at_largest_z in by_degree[max(by_degree)].items():
        zero = Series({}, at_largest_z.order)
        form = ClosedForm.through({z: series.get(name, zero) for z, series in by_degree.items()})
        if any(form.degree(k) > degree_bound(models.f, k) for k in range(form.order + 1)):
            raise AssertionError(f"{name} of {models} exceeds the degree that is proved; this is a bug in famsym")
        forms[name] = form
    return forms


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
