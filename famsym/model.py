"""The model: each spin has z neighbours, and may flip when at least f of them are up.

In a mixture, a fraction π(z, f) of the spins is of the type (z, f). A spin that is reached along
an edge has the law ω = z·π/⟨z⟩. A formula for a site is averaged over π, and one for a message
over ω. The plain model (z, f) is the mixture with one type.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, Self

from famsym import distributions
from famsym.errors import InputError, require_int

CUT_DIGITS = 14
"""A Poisson law is cut where the neighbours that are left out weigh less than 10^−14."""


@dataclass(frozen=True)
class SpinType:
    """The spins of degree z and facilitation f. With f = 0 they are unconstrained, and with f > z pinned."""

    z: int
    f: int
    fraction: Fraction = Fraction(1)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Model:
    """A Fredrickson-Andersen model on the Bethe lattice: a plain one, with z ≥ 3 and 1 ≤ f ≤ z, or a mixture.

    Parameters
    ----------
    z
        A number, a law such as `"3:0.5,4:0.5"` or `{3: 0.5, 4: 0.5}`, or `"poisson:4.5"`.
    f
        A number, `"z-2"` (0 where that is negative), or a law such as `"2:0.9,pinned:0.1"`.

    Attributes
    ----------
    z, f
        The degree and the facilitation, or None where they vary.
    types, neighbour_types
        The types of spin, with their fractions π among sites, and ω among neighbours.
    arguments
        The z and f that give this model again, as numbers or strings.
    poisson, cut
        The mean of a Poisson law, or None; and a bound on the weight, in π or ω, of the degrees left out of it.

    Examples
    --------
    >>> Model(4, 2).transition, Model(4, 3).transition
    ('discontinuous', 'continuous')
    >>> [(kind.z, kind.f, str(kind.fraction)) for kind in Model("3:0.5,5:0.5", "z-2").neighbour_types]
    [(3, 1, '3/8'), (5, 3, '5/8')]
    """

    z: int | None
    f: int | None
    if TYPE_CHECKING:  # These are not fields, so `asdict` and `replace` see z and f alone.
        types: tuple[SpinType, ...]
        arguments: tuple[int | str, int | str]
        poisson: Fraction | None
        cut: float

    def __init__(
        self, z: distributions.ModelArgument, f: distributions.ModelArgument, *, _digits: int = CUT_DIGITS
    ) -> None:
        mean = distributions.poisson_mean(z)
        if mean:
            degrees, cut = distributions.poisson_law(mean, _digits)
        else:
            degrees, cut = (
                distributions.normalised(
                    "z", [(distributions.degree(k), share) for k, share in distributions.entries("z", z)]
                ),
                0.0,
            )
        rules = distributions.normalised(
            "f", [(distributions.facilitation(rule), share) for rule, share in distributions.entries("f", f)]
        )
        types = _combined(degrees, rules)
        _require_sound(types)

        all_z, all_f = {kind.z for kind in types}, {kind.f for kind in types}
        one_z, one_f = (min(values) if len(values) == 1 else None for values in (all_z, all_f))
        arguments = (
            f"poisson:{distributions.written(mean)}" if mean else distributions.spelt(degrees),
            distributions.spelt(rules),
        )
        if len(types) == 1:
            arguments = (types[0].z, types[0].f)
        vars(self).update(z=one_z, f=one_f, types=types, arguments=arguments, poisson=mean, cut=cut)  # it is frozen

    @classmethod
    def plain(cls, z: distributions.ModelArgument, f: distributions.ModelArgument) -> Self:
        """The model, for a computation that takes no mixture."""
        model = cls(z, f)
        if not model.regular:
            raise InputError(f"{model} is a mixture, which this does not take; give one whole number each for z and f")
        return model

    @cached_property
    def neighbour_types(self) -> tuple[SpinType, ...]:
        mean = self.mean_degree
        return tuple(SpinType(kind.z, kind.f, kind.z * kind.fraction / mean) for kind in self.types if kind.z)

    @property
    def regular(self) -> bool:
        """Whether this is a plain (z, f)."""
        return len(self.types) == 1

    @property
    def mean_degree(self) -> Fraction:
        return sum((kind.z * kind.fraction for kind in self.types), Fraction(0))

    @property
    def max_degree(self) -> int:
        return self.types[-1].z

    def refined(self, digits: int) -> "Model":
        """The same model, with a Poisson law cut below 10^−digits. For work to many digits."""
        return _refined(self, digits) if self.poisson and digits > CUT_DIGITS else self

    @property
    def transition(self) -> str:
        """`discontinuous`, `continuous`, `always blocked` (f = z) or `none` (f = 1).

        For a mixture it is `mixed`: there may be several transitions, which `famsym.bootstrap` finds.
        """
        if not self.regular:
            return "mixed"
        (kind,) = self.types
        if kind.f == 1:
            return "none"
        if kind.f == kind.z:
            return "always blocked"
        return "continuous" if kind.f == kind.z - 1 else "discontinuous"

    def to_dict(self) -> dict[str, Any]:
        """As JSON holds it. A mixture gains `types`, and the `arguments` that give its fractions exactly."""
        data: dict[str, Any] = {"z": self.z, "f": self.f}
        if not self.regular:
            data["types"] = [{"z": kind.z, "f": kind.f, "fraction": float(kind.fraction)} for kind in self.types]
            data["arguments"] = list(self.arguments)
        return data

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        return cls(*data["arguments"]) if "types" in data else cls(data["z"], data["f"])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.types == other.types

    def __hash__(self) -> int:
        return hash(self.types[-1])

    def __str__(self) -> str:
        z, f = self.arguments
        return f"({z},{f})" if self.regular else f"({z}; {f})"

    def __repr__(self) -> str:
        z, f = self.arguments
        return f"Model(z={z!r}, f={f!r})"

    def _repr_latex_(self) -> str:
        z, f = self.arguments
        return f"$(z, f) = ({z}, {f})$" if self.regular else rf"$(z; f) = (\text{{{z}}};\ \text{{{f}}})$"


def _combined(
    degrees: Mapping[int, Fraction], rules: Mapping[distributions.Facilitation, Fraction]
) -> tuple[SpinType, ...]:
    """The types, by rising z and f. A spin draws its degree and its rule independently."""
    fractions: dict[tuple[int, int], Fraction] = defaultdict(Fraction)
    for z, of_degree in degrees.items():
        for rule, of_rule in rules.items():
            fractions[z, rule.at(z)] += of_degree * of_rule
    return tuple(SpinType(z, f, fraction) for (z, f), fraction in sorted(fractions.items()))


def _require_sound(types: tuple[SpinType, ...]) -> None:
    if len(types) == 1:
        z, f = require_int("z", types[0].z, 3), require_int("f", types[0].f, 1)
        if f > z:
            raise InputError(f"f = {f} exceeds z = {z}, so no spin could flip; choose 1 ≤ f ≤ z")
    if all(kind.z == 0 for kind in types):
        raise InputError("the mean degree must be above 0")
    if all(kind.f > kind.z for kind in types):
        raise InputError("f exceeds z for every spin, so none could flip; lower f")


@lru_cache(16)
def _refined(model: Model, digits: int) -> Model:
    return Model(*model.arguments, _digits=digits)
