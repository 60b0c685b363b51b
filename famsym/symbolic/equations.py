"""The cavity equations of one model, or of all of them with z and f left as symbols."""

from dataclasses import dataclass

import sympy as sp

from famsym.distributions import ModelArgument
from famsym.errors import InputError, require_choice
from famsym.model import Model
from famsym.symbolic import typeset
from famsym.symbolic.formulas import Formulas
from famsym.symbolic.mixture import Mixture
from famsym.symbolic.presentation import sections

MAX_TERMS = 2000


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
        Of a free spin. For z > 8, or a symbol z or f, they keep the probabilities of `AtLeast`, `Exactly` and
        `FewerThan` j helpers as functions. SymPy evaluates these and prints them as code, and `doit()` expands them.
    eta, mu, is_blocked_down, is_blocked_up
        The blocking rules, in the initial spin `s` and the incoming `eta[i]` and `mu[i]`.
    P_equation, D_equation
        The bootstrap-percolation equations.
    blocked_down, blocked_up
        The fractions of blocked spins.
    R_sent
        The R of a message, blocked or not. With `eta` and `mu`, it is the map whose fixed point is their law.
    phi_site, phi_edge
        The terms of the free entropy: of a free site, and of an edge between free spins with the messages R_a and R_b.
    U_iter, V_iter
        The recursions for the sum of the responses of R to log x on the spins behind it, and for the sum of
        their squares, in the incoming `U[k]` and `V[k]`.
    c_v, chi_sg
        The shares of a free site in c_V and χ_SG, in the same symbols.

    For a mixture, `z` or `f` is a symbol where it varies, and the local formulas are those of a spin
    (z, f). The equations for P and D, and the blocked fractions, are averaged over the types.
    """

    def render(self, format: str = "text") -> str:
        """The equations as `text`, as a whole `latex` document, or as `markdown` for GitHub."""
        require_choice("format", format, typeset.FORMATS)
        which = f"(z, f) = ({self.z}, {self.f})" if self.z.is_Integer else "any (z, f)"
        if self.mixture:
            which = "z = {}, f = {}".format(*self.mixture.arguments).replace(",", ", ").replace("  ", " ")
            which = which.replace("_", r"\_") if format == "latex" else which
        title = f"Fredrickson-Andersen model on the Bethe lattice, {which}"
        return typeset.FORMATS[format](title, list(sections(self).values()))

    def __repr__(self) -> str:
        return self.render()

    def _repr_latex_(self) -> str:
        return f"$${typeset.aligned([line for section in sections(self).values() for line in section.lines])}$$"


def derive(z: ModelArgument | None = None, f: ModelArgument | None = None) -> Equations:
    """Derive the equations of a model. Without arguments, z and f stay symbols.

    A fraction of a mixture may be a symbol.

    Examples
    --------
    >>> derive(4, 2).R_iter
    (-3*R_1*R_2*R_3 + R_1*R_2 + R_1*R_3 + R_2*R_3)/(-R_1*R_2*R_3 + x + 1)
    >>> general = derive()
    >>> general.R_iter.subs({general.z: 3, general.f: 2}).doit()
    (-2*R_1*R_2 + R_1 + R_2)/(-R_1*R_2 + x + 1)
    >>> derive(4, "2:1-r,3:r").D_equation
    Eq(D, P**3*p*(1 - r) + r*(P**3*p + 3*P**2*p*(1 - P)))
    """
    any_z, any_f = sp.symbols("z f", integer=True, positive=True)
    if z is None and f is None:
        return Equations.of(any_z, any_f)
    if z is None or f is None:
        raise InputError("give both z and f, or neither for the general forms")
    mixture = Mixture.read(z, f)
    model = Model(z, f) if mixture.symbol is None else mixture.typical()
    _require_within_reach(mixture)
    return Equations.of(
        any_z if model.z is None else sp.Integer(model.z),
        sp.Symbol("f", integer=True) if model.f is None else sp.Integer(model.f),
        None if model.regular else mixture,
    )


def _require_within_reach(mixture: Mixture) -> None:
    """A type of degree z adds up to z terms to each sum. A Poisson law adds about f, or z − f, for each rule."""
    if mixture.poisson:
        terms = sum(abs(rule.offset) for rule in mixture.rules)
    else:
        terms = sum(mixture.degrees) * len(mixture.rules)
    if terms > MAX_TERMS:
        raise InputError(
            f"derive takes z up to {MAX_TERMS}, summed over the types of a mixture, not {terms}; "
            "without z and f it gives the forms for all models"
        )
