"""`derive`: the cavity equations of one model, or of many with z or f as a symbol."""

from dataclasses import dataclass
from warnings import warn

import sympy as sp

from famsym.distributions import ModelArgument, is_letter
from famsym.errors import InputError, ResultWarning, require_choice, require_int
from famsym.model import Model
from famsym.symbolic import typeset
from famsym.symbolic.formulas import Formulas
from famsym.symbolic.mixture import ANY_Z, POISSON_SUM_DIGITS, Mixture, f_of_any_degree
from famsym.symbolic.sections import sections, title

ANY_F = sp.Symbol("f", integer=True, positive=True)
MAX_TERMS = 2000
"""The most terms in a printed sum. SymPy takes too long to build and print more."""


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
        `FewerThan` j branches that can come up as functions. SymPy evaluates these and prints them as code, and
        `doit()` expands them.
    eta, mu, is_blocked_down, is_blocked_up
        The blocking rules, in the initial spin `s` and the incoming `eta[i]` and `mu[i]`.
    P_equation, D_equation
        The bootstrap-percolation equations.
    blocked_down, blocked_up
        The fractions of blocked spins.
    R_sent
        The R of a message, blocked or not. With `eta` and `mu`, it is the map whose fixed point is their distribution.
    phi_site, phi_edge
        The terms of the free entropy: of a free site, and of an edge between free spins with the messages R_a and R_b.
    U_iter, V_iter
        The recursions for the sum of the responses of R to log x on the spins behind it, and for the sum of
        their squares, in the incoming `U[k]` and `V[k]`.
    c_v, chi_sg
        The contributions of a free site to c_V and χ_SG, in the same symbols.

    Notes
    -----
    For a mixture, `z` or `f` is a symbol where it varies, and the local formulas are those of a spin
    (z, f). The equations for P and D, and the blocked fractions, are averaged over the types.

    Examples
    --------
    >>> derive(4, 2).D_equation
    Eq(D, P**3*p)
    """

    def render(self, format: str = "text") -> str:
        """Typeset the equations.

        Parameters
        ----------
        format
            `text`, `latex` for a whole document, or `markdown` for GitHub.

        Returns
        -------
        str
            All sections of the theory, each with a note on its symbols.

        Examples
        --------
        >>> "R_site(R_1, R_2, R_3, R_4) = σ_3 - 3 σ_4" in derive(4, 2).render()
        True
        """
        require_choice("format", format, typeset.FORMATS)
        return typeset.FORMATS[format](title(self), list(sections(self).values()))

    def __repr__(self) -> str:
        return self.render()

    def _repr_markdown_(self) -> str:
        return typeset.notebook(title(self), list(sections(self).values()))

    def _repr_latex_(self) -> str:
        return f"$${typeset.aligned([line for section in sections(self).values() for line in section.lines])}$$"


def derive(z: ModelArgument | None = None, f: ModelArgument | None = None) -> Equations:
    """Derive the cavity equations of a model. Without arguments, z and f stay symbols.

    Parameters
    ----------
    z, f
        The degree and the facilitation: whole numbers, or the distributions of a mixture as `famsym.Model` takes them.
        The fractions of a mixture may be linear in one symbol. The letter `"z"` keeps z a symbol, which a rule for f
        such as `"ceil(z/2)"` may hold, and the letter `"f"` keeps f one.

    Returns
    -------
    Equations
        SymPy expressions, which also print as text, LaTeX or Markdown.

    Notes
    -----
    With x = e^(−2β), and t_j the probability that at least j branches can bring their root up,
    R_iter = (t_{f−1} − t_f)/(x + t_{f−1}) over z − 1 branches, and R_site = 1 − t_f over all z.

    Examples
    --------
    >>> derive(4, 2).R_iter
    (-3*R_1*R_2*R_3 + R_1*R_2 + R_1*R_3 + R_2*R_3)/(-R_1*R_2*R_3 + x + 1)
    >>> general = derive()
    >>> general.R_iter.subs({general.z: 3, general.f: 2}).doit()
    (-2*R_1*R_2 + R_1 + R_2)/(-R_1*R_2 + x + 1)
    >>> derive("z", 2).D_equation
    Eq(D, P**(z - 1)*p)
    >>> derive(4, "2:1-r,3:r").D_equation
    Eq(D, P**3*p*(1 - r) + r*(P**3*p + 3*P**2*p*(1 - P)))
    """
    if (z is None) != (f is None):
        raise InputError("give both z and f, or neither for the general forms")
    if z is None or f is None or is_letter(f, "f"):
        return Equations.of(ANY_Z if z is None or is_letter(z) else _one_degree(z), ANY_F)
    mixture, varying_f = Mixture.read(z, f), sp.Symbol("f", integer=True)
    if is_letter(z):
        rule, *others = mixture.rules
        if others:
            return Equations.of(ANY_Z, varying_f, mixture)
        return Equations.of(ANY_Z, f_of_any_degree(rule))
    model = Model(z, f) if mixture.symbol is None else mixture.typical()
    _require_printable(mixture)
    if mixture.last_degree and not model.regular:
        cut = f"the expressions leave out z > {mixture.last_degree}, which weighs below 1e-{POISSON_SUM_DIGITS}"
        warn(f"the average over Poisson degrees has no closed form for this f; {cut}", ResultWarning, stacklevel=2)
    return Equations.of(
        ANY_Z if model.z is None else sp.Integer(model.z),
        varying_f if model.f is None else sp.Integer(model.f),
        None if model.regular else mixture,
    )


def _one_degree(z: ModelArgument) -> sp.Integer:
    if (degree := Model(z, 1).z) is None:
        raise InputError("with the letter f, z must be one whole number or the letter z")
    return sp.Integer(require_int("z", degree, 1, MAX_TERMS))


def _require_printable(mixture: Mixture) -> None:
    """Refuse a model whose sums are too long.

    A type of degree z adds up to z terms to each sum. Poisson degrees add about f, or z − f, for each rule,
    and for a formula such as ceil(z/2) about z/2 for each degree.
    """
    if mixture.poisson:
        terms = sum(abs(rule.offset) for rule in mixture.rules) + sum(range((mixture.last_degree or 0) + 1)) // 2
    else:
        terms = sum(mixture.degrees) * len(mixture.rules)
    if terms > MAX_TERMS and mixture.last_degree:
        raise InputError(f"with this f, the average over Poisson degrees has over {MAX_TERMS} terms; lower the mean")
    if terms > MAX_TERMS:
        raise InputError(
            f"derive takes z up to {MAX_TERMS}, summed over the types of a mixture, not {terms}; "
            "without z and f it gives the forms for all models"
        )
