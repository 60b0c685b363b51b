"""The series for every z at once, at fixed f.

The coefficient of δⁿ is a polynomial in z of degree at most f·(n − 1)/(f − 1), for all z ≥ max(3, f).
derivations/merged_branches.md proves that. So the exact series at that many z, and one more, fix it.
"""

from dataclasses import dataclass, replace

from enumeration.algebra.closedform import ClosedForm
from enumeration.algebra.powerseries import Series
from enumeration.request import MAX_DEGREE, Request, checked
from famsym import distributions
from famsym.errors import InputError, require_int
from famsym.model import Model
from famsym.results.serialization import Json

LETTER = "z"


@dataclass(frozen=True)
class AnyDegree:
    """All the models (z, f) with one f."""

    f: int
    z: str = LETTER

    @property
    def least_z(self) -> int:
        return max(3, self.f)

    def to_dict(self) -> Json:
        return {"z": self.z, "f": self.f}

    def __str__(self) -> str:
        return f"({self.z},{self.f})"


def is_letter(z: object) -> bool:
    """Also for a SymPy symbol of that name."""
    return getattr(z, "name", z) == LETTER


def family(f: distributions.ModelArgument) -> AnyDegree:
    if not isinstance(f, str) or f.strip().isdecimal():
        return AnyDegree(require_int("f", int(f) if isinstance(f, str) else f, 1, MAX_DEGREE // 2))
    raise InputError(f"with the letter z, f must be one whole number, not {f!r}")


def degree_bound(f: int, order: int) -> int:
    return max(0, f * (order - 1) // (f - 1))


def requests(models: AnyDegree, order: int, responses: bool) -> list[Request]:
    """One for each z that is needed, and a spare one, which would show a mistake."""
    first = replace(checked(models.least_z, models.f, order), responses=responses)
    degrees = range(models.least_z, models.least_z + degree_bound(models.f, first.order) + 2)
    return [replace(first, model=Model(z, models.f), label=f"z = {z}: ") for z in degrees]


def closed_forms(models: AnyDegree, found: dict[int, dict[str, Series]]) -> dict[str, ClosedForm]:
    """From the series by z and by name. Where a z has no clusters of some size, their density is zero."""
    forms = {}
    for name, at_largest_z in found[max(found)].items():
        zero = Series({}, at_largest_z.order)
        form = ClosedForm.through({z: series.get(name, zero) for z, series in found.items()})
        if any(form.degree(k) > degree_bound(models.f, k) for k in range(form.order + 1)):
            raise AssertionError(f"{name} of {models} exceeds the degree that is proved; this is a bug in famsym")
        forms[name] = form
    return forms
