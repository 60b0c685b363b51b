"""The cavity equations of one model, or of all of them with z and f left as symbols."""

from dataclasses import dataclass

import sympy as sp

from famsym.errors import InputError, require_choice
from famsym.model import Model
from famsym.symbolic import typeset
from famsym.symbolic.formulas import Formulas
from famsym.symbolic.presentation import sections


@dataclass(frozen=True, repr=False)
class Equations(Formulas):
    """SymPy expressions, in the paper's notation. x = e^(−2β).

    Attributes
    ----------
    z, f, x, p, P, D
        The numbers and symbols that the expressions are in.
    R, R_a, R_b
        The symbols of the z messages that enter a site, and of the z − 1 on either side of an edge.
    R_iter, R_site, magnetization, G_e
        Of a free spin. For z > 8 they keep t_j as a function, which `doit()` expands.
    eta, mu, is_blocked_down, is_blocked_up
        The blocking rules, in the initial spin `s` and the incoming `eta[i]` and `mu[i]`.
    P_equation, D_equation
        The bootstrap-percolation equations.
    blocked_down, blocked_up
        The fractions of blocked spins.
    """

    def render(self, format: str = "text") -> str:
        """The equations as `text`, as a whole `latex` document, or as `markdown` for GitHub."""
        require_choice("format", format, typeset.FORMATS)
        which = f"(z, f) = ({self.z}, {self.f})" if self.z.is_Integer else "any (z, f)"
        title = f"Fredrickson-Andersen model on the Bethe lattice, {which}"
        return typeset.FORMATS[format](title, list(sections(self).values()))

    def __repr__(self) -> str:
        return self.render()

    def _repr_latex_(self) -> str:
        return f"$${typeset.aligned([line for section in sections(self).values() for line in section.lines])}$$"


def derive(z: int | None = None, f: int | None = None) -> Equations:
    """Derive the equations of the model (z, f). Without arguments, z and f stay symbols.

    Examples
    --------
    >>> derive(4, 2).R_iter
    (-3*R_1*R_2*R_3 + R_1*R_2 + R_1*R_3 + R_2*R_3)/(-R_1*R_2*R_3 + x + 1)
    >>> general = derive()
    >>> general.R_iter.subs({general.z: 3, general.f: 2}).doit()
    (-2*R_1*R_2 + R_1 + R_2)/(-R_1*R_2 + x + 1)
    """
    if z is None and f is None:
        return Equations.of(*sp.symbols("z f", integer=True, positive=True))
    if z is None or f is None:
        raise InputError("give both z and f, or neither for the general forms")
    model = Model.plain(z, f)
    return Equations.of(sp.Integer(model.z), sp.Integer(model.f))
