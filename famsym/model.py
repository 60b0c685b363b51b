"""The model: each spin has z neighbours, and may flip when at least f of them are up."""

from dataclasses import dataclass

from famsym.errors import InputError, require_int


@dataclass(frozen=True)
class Model:
    """A Fredrickson-Andersen model on the Bethe lattice, with z ≥ 3 and 1 ≤ f ≤ z.

    Examples
    --------
    >>> Model(4, 2).transition, Model(4, 3).transition
    ('discontinuous', 'continuous')
    """

    z: int
    f: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "z", require_int("z", self.z, 3))
        object.__setattr__(self, "f", require_int("f", self.f, 1))
        if self.f > self.z:
            raise InputError(f"f = {self.f} exceeds z = {self.z}, so no spin could flip; choose 1 ≤ f ≤ z")

    def __str__(self) -> str:
        return f"({self.z},{self.f})"

    @property
    def transition(self) -> str:
        """`discontinuous`, `continuous`, `always blocked` (f = z) or `none` (f = 1)."""
        if self.f == 1:
            return "none"
        if self.f == self.z:
            return "always blocked"
        return "continuous" if self.f == self.z - 1 else "discontinuous"

    def _repr_latex_(self) -> str:
        return f"$(z, f) = ({self.z}, {self.f})$"
