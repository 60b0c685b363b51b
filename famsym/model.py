"""The Fredrickson-Andersen model: each spin has z neighbours, and may flip when at least f of them are up.

That is the kinetic constraint of Sec. II of the paper. In a mixture, a fraction π(z, f) of the spins is of the type
(z, f). A spin that is reached along an edge has the distribution ω = z·π/⟨z⟩. A formula for a site is averaged over π,
and one for a message over ω. The regular model (z, f) is the mixture with one type.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, Self

from famsym import distributions
from famsym.errors import InputError, require_int

TRUNCATION_DIGITS = 14
"""A Poisson distribution is truncated where the neighbours that are left out weigh less than 10^−14."""


@dataclass(frozen=True)
class SpinType:
    """The spins of degree z and facilitation f, and their fraction.

    With f = 0 they are unconstrained, and with f > z they are pinned.
    """

    z: int
    f: int
    fraction: Fraction = Fraction(1)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Model:
    """A Fredrickson-Andersen model on the Bethe lattice: a regular one, with z ≥ 3 and 1 ≤ f ≤ z, or a mixture.

    Models are immutable. Two are equal if they have the same types of spin, however they were written.

    Parameters
    ----------
    z : int, str or dict
        The number of neighbours of a spin: a number, a distribution such as `"3:0.5,4:0.5"` or `{3: 0.5, 4: 0.5}`, or
        `"poisson:4.5"`. Fractions must add up to 1, and whole numbers are taken as counts.
    f : int, str or dict
        The facilitation, which is the number of up neighbours that a spin needs to flip: a number, a rule such as
        `"z-2"` or `"ceil(z/2)"` (0 where that is negative), or a distribution of these such as `"2:0.9,pinned:0.1"`.
        A spin draws its rule independently of z. A rule may hold + − * /, brackets, ceil, floor, min and max.

    Attributes
    ----------
    z, f : int or None
        The degree and the facilitation, or None where they vary.
    types, neighbour_types : tuple of SpinType
        The types of spin, each with its `z`, `f` and `fraction`: π among sites, and ω among neighbours.
    arguments : tuple
        The z and f that give this model again, as numbers or strings.
    poisson : Fraction or None
        The mean of a Poisson distribution of degrees.
    cut : float
        A bound on the weight, in π or ω, of the degrees that are left out of a Poisson distribution; otherwise 0.

    Raises
    ------
    InputError
        If an argument cannot be read, or if no spin could ever flip.

    Notes
    -----
    The spins s_i = ±1 have the energy H = Σ s_i, so each is down with probability p = 1/(1 + e^(−2/T)). They interact
    only through the kinetic constraint (Sec. II of the paper). The distribution of a neighbour is
    ω(z, f) = z·π(z, f)/⟨z⟩.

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
        self, z: distributions.ModelArgument, f: distributions.ModelArgument, *, _digits: int = TRUNCATION_DIGITS
    ) -> None:
        mean = distributions.poisson_mean(z)
        if mean:
            degrees, cut = distributions.truncated_poisson(mean, _digits)
        else:
            pairs = [(distributions.degree(k), fraction) for k, fraction in distributions.entries("z", z)]
            degrees, cut = distributions.normalised("z", pairs), 0.0
        rules = distributions.normalised(
            "f", [(distributions.facilitation(rule), fraction) for rule, fraction in distributions.entries("f", f)]
        )
        types = _spin_types(degrees, rules)
        _require_valid(types)

        all_z, all_f = {kind.z for kind in types}, {kind.f for kind in types}
        one_z, one_f = (min(values) if len(values) == 1 else None for values in (all_z, all_f))
        arguments = (
            f"poisson:{distributions.written(mean)}" if mean else distributions.to_argument(degrees),
            distributions.to_argument(rules),
        )
        if len(types) == 1:
            arguments = (types[0].z, types[0].f)
        vars(self).update(z=one_z, f=one_f, types=types, arguments=arguments, poisson=mean, cut=cut)  # It is frozen.

    @classmethod
    def plain(cls, z: distributions.ModelArgument, f: distributions.ModelArgument) -> Self:
        """Make a regular model, for a computation that takes no mixture. A mixture is refused."""
        model = cls(z, f)
        if not model.regular:
            raise InputError(f"{model} is a mixture, which this does not take; give one whole number each for z and f")
        return model

    @cached_property
    def neighbour_types(self) -> tuple[SpinType, ...]:
        """The types of a spin that is reached along an edge, with the fractions ω = z·π/⟨z⟩."""
        mean = self.mean_degree
        return tuple(SpinType(kind.z, kind.f, kind.z * kind.fraction / mean) for kind in self.types if kind.z)

    @property
    def regular(self) -> bool:
        """Whether all spins have the same z and f."""
        return len(self.types) == 1

    @property
    def mean_degree(self) -> Fraction:
        """The mean number of neighbours, ⟨z⟩."""
        return sum((kind.z * kind.fraction for kind in self.types), Fraction(0))

    @property
    def max_degree(self) -> int:
        """The largest degree. For a Poisson distribution it is the degree at which that is truncated."""
        return self.types[-1].z

    @property
    def has_rational_slope(self) -> bool:
        """Whether the slope B′(0), which places a continuous transition, is known exactly.

        With Poisson degrees, a formula for f can select some of the degrees, and then the slope holds e^(−⟨z⟩).
        """
        rules = (distributions.facilitation(rule) for rule, _ in distributions.entries("f", self.arguments[1]))
        return not (self.poisson and any(rule.formula for rule in rules))

    def refined(self, digits: int) -> "Model":
        """Return the same model with its Poisson distribution, if it has one, truncated below 10^−digits."""
        return _refined(self, digits) if self.poisson and digits > TRUNCATION_DIGITS else self

    @property
    def transition(self) -> str:
        """The kind of transition: `discontinuous`, `continuous`, `always blocked` (f = z) or `none` (f = 1).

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
        """Return the model as JSON holds it. A mixture also has `types`, and `arguments` with its exact fractions."""
        data: dict[str, Any] = {"z": self.z, "f": self.f}
        if not self.regular:
            data["types"] = [{"z": kind.z, "f": kind.f, "fraction": float(kind.fraction)} for kind in self.types]
            data["arguments"] = list(self.arguments)
        return data

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Make a model from the output of `to_dict`."""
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


def _spin_types(
    degrees: Mapping[int, Fraction], rules: Mapping[distributions.Facilitation, Fraction]
) -> tuple[SpinType, ...]:
    """List the types by rising z and f. A spin draws its degree and its rule for f independently."""
    fractions: dict[tuple[int, int], Fraction] = defaultdict(Fraction)
    for z, of_degree in degrees.items():
        for rule, of_rule in rules.items():
            fractions[z, rule.at(z)] += of_degree * of_rule
    return tuple(SpinType(z, f, fraction) for (z, f), fraction in sorted(fractions.items()))


def _require_valid(types: tuple[SpinType, ...]) -> None:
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
