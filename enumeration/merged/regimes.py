"""The three ways in which inputs make a message.

The message is S = N/U, with N = x + t_f and U = x + t_{f−1}. Its weight is p·U times those of its
inputs. The number of strong inputs decides the orders of N and U, and so where the atom goes:

    strong inputs     N    U    the atom is    its level is the sum of the inputs' levels
    f or more         1    1    strong
    f − 1             x    1    weak
    fewer             x    x    strong         plus 1
"""

from enum import StrEnum

from enumeration.merged.atoms import Kind
from enumeration.merged.law import Detail


class Regime(StrEnum):
    """The rows of the table above."""

    AMPLE = "f or more strong inputs"
    BARE = "f - 1 strong inputs"
    SHORT = "fewer strong inputs"

    @property
    def kind(self) -> Kind:
        return Kind.WEAK if self is Regime.BARE else Kind.STRONG

    @property
    def held_valuation(self) -> int:
        """The power of x in U."""
        return int(self is Regime.SHORT)

    @property
    def released_valuation(self) -> int:
        """The power of x in N."""
        return self.held_valuation + self.kind.valuation

    @property
    def detail(self) -> Detail:
        return Detail.COARSE if self is Regime.AMPLE else Detail.FINE

    def strong_inputs(self, f: int, branches: int) -> range:
        if self is Regime.AMPLE:
            return range(f, branches + 1)
        return range(f - 1, f) if self is Regime.BARE else range(f - 1)
