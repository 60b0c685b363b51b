"""`derive`: the cavity equations of one model, or of all models with z and f as symbols, and how they are printed.

The printed sections follow the paper: the local functions (App. A), the blocking rules and the equation for the
distribution of the messages (Sec. II), and then the observables (Sec. III).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp

from famsym.distributions import ModelArgument
from famsym.errors import InputError, require_choice
from famsym.model import Model
from famsym.symbolic import blocking, cavity_equations, responses, typeset
from famsym.symbolic.cavity_equations import e, e_a, e_b, t, t_a, t_b
from famsym.symbolic.formulas import Formulas
from famsym.symbolic.mixture import Mixture
from famsym.symbolic.thresholds import in_symmetric_polynomials
from famsym.symbolic.typeset import Equation, NamedSymbol, Section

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
        >>> "R_site = 1 - t_site[2]" in derive(4, 2).render()
        True
        """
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
    """Derive the cavity equations of a model. Without arguments, z and f stay symbols.

    Parameters
    ----------
    z, f
        The degree and the facilitation: whole numbers, or the distributions of a mixture as `famsym.Model` takes them.
        The fractions of a mixture may be linear in one symbol.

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
    _require_printable(mixture)
    return Equations.of(
        any_z if model.z is None else sp.Integer(model.z),
        sp.Symbol("f", integer=True) if model.f is None else sp.Integer(model.f),
        None if model.regular else mixture,
    )


def _require_printable(mixture: Mixture) -> None:
    """Refuse a model whose sums are too long.

    A type of degree z adds up to z terms to each sum. Poisson degrees add about f, or z − f, for each rule.
    """
    if mixture.poisson:
        terms = sum(abs(rule.offset) for rule in mixture.rules) + sum(range((mixture.last_degree or 0) + 1)) // 2
    else:
        terms = sum(mixture.degrees) * len(mixture.rules)
    if terms > MAX_TERMS:
        raise InputError(
            f"derive takes z up to {MAX_TERMS}, summed over the types of a mixture, not {terms}; "
            "without z and f it gives the forms for all models"
        )


PRINTED_UP_TO = 6
"""The largest z whose polynomials in R are short enough to print."""

_NAMES = {
    "R_iter": NamedSymbol("R_iter", r"R_{\mathrm{iter}}"),
    "R_site": NamedSymbol("R_site", r"R_{\mathrm{site}}"),
    "magnetization": NamedSymbol("m", "m"),
    "G_e": NamedSymbol("G_e", "G_e"),
    "eta": NamedSymbol("eta", r"\eta"),
    "mu": NamedSymbol("mu", r"\mu"),
    "is_blocked_down": NamedSymbol("blocked down", r"\text{blocked down}"),
    "is_blocked_up": NamedSymbol("blocked up", r"\text{blocked up}"),
    "blocked_down": NamedSymbol("P_site_down", r"P^-_{\mathrm{site}}"),
    "blocked_up": NamedSymbol("P_site_up", r"P^+_{\mathrm{site}}"),
}


def sections(eq: Formulas) -> dict[str, Section]:
    """Return the equations in their compact form, with t_j as a symbol, by heading."""
    parts = [
        *_free_spins(eq),
        _blocking_rules(eq),
        _percolation(eq),
        _message_distribution(eq),
        _free_entropy(eq),
        _responses(eq),
    ]
    return {section.heading: section for section in ([_types(eq.mixture)] if eq.mixture else []) + parts}


def _t(j: sp.Expr, side: str) -> sp.Symbol:
    """Return the printed symbol for t_j. The side is `iter`, `site`, `a` or `b`."""
    if side == "iter":
        return NamedSymbol(f"t[{j}]", f"t_{{{j}}}")
    return NamedSymbol(f"t_{side}[{j}]", rf"t^{{\mathrm{{{side}}}}}_{{{j}}}")


def _in_thresholds(f: sp.Expr, side: str, e: sp.Symbol = e, t: sp.Symbol = t) -> dict[sp.Symbol, sp.Expr]:
    """Return the substitution e = t_{f−1} − t_f and t = t_f."""
    return {e: _t(f - 1, side) - _t(f, side), t: _t(f, side)}


def _average(expression: sp.Expr, over: str = "free") -> sp.Symbol:
    return NamedSymbol(f"E[{expression}; {over}]", rf"E\left[{sp.latex(expression)};\ \text{{{over}}}\right]")


def _types(mixture: Mixture) -> Section:
    lines: list[Equation] = [(NamedSymbol("<z>", r"\langle z \rangle"), mixture.mean_degree)]

    def pi(what: str) -> sp.Symbol:
        return NamedSymbol(f"pi({what})", rf"\pi(\text{{{what}}})")

    if mixture.poisson:
        z = sp.Symbol("z")
        lines.append((pi("z"), sp.exp(-mixture.poisson) * mixture.poisson**z / sp.factorial(z)))
    lines += [(pi(f"z = {z}"), fraction) for z, fraction in sorted(mixture.degrees.items())]
    lines += [(pi(f"f = {rule}"), fraction) for rule, fraction in sorted(mixture.rules.items())]
    return Section(
        "Types of spin",
        "A site draws its degree and its rule for $f$ independently, with the distribution $pi$. A spin that sends "
        "a message has the distribution $omega$, "
        " which is $pi$ times $z$ over the mean degree. The local formulas below hold for each "
        "spin, with its own $z$ and $f$; the probabilities are averaged over the types. A pinned spin has $f = z + 1$, "
        "a negative $f$ counts as 0, and $t_j = 1$ for $j < 1$.",
        lines,
    )


def _free_spins(eq: Formulas) -> Iterator[Section]:
    of_message, of_site = _in_thresholds(eq.f, "iter"), _in_thresholds(eq.f, "site")
    of_edge = _in_thresholds(eq.f, "a", e_a, t_a) | _in_thresholds(eq.f, "b", e_b, t_b)
    yield Section(
        "Free spins",
        "Here $x = e^{-2/T}$, and $t_j$ is the probability that at least $j$ branches can bring their root "
        "up, branch $i$ with probability $1 - R_i$. "
        "It runs over $z - 1$ branches; when marked site, over all $z$; when marked a or b, "
        "over those on that side of an edge." + " Each side has its own $z$ and $f$." * bool(eq.mixture),
        [
            (_NAMES["R_iter"], cavity_equations.R_iter().xreplace(of_message)),
            (_NAMES["R_site"], cavity_equations.R_site().xreplace(of_site)),
            (_NAMES["magnetization"], cavity_equations.magnetization().xreplace(of_site)),
            (_NAMES["G_e"], cavity_equations.G_e().xreplace(of_edge)),
        ],
    )
    if eq.z.is_Integer and eq.f.is_Integer:
        needed = ((eq.f - 1, "iter", eq.z - 1), (eq.f, "iter", eq.z - 1), (eq.f, "site", eq.z))
        lines = [(_t(j, side), in_symmetric_polynomials(j, n)) for j, side, n in needed]
        yield Section("Thresholds", "Here $sigma_k$ is the sum of all products of $k$ different $R_i$.", lines)
        if eq.z <= PRINTED_UP_TO:
            lines = [(_NAMES["R_iter"], eq.R_iter), (_NAMES["R_site"], eq.R_site)]
            yield Section("Written out", "These lose digits as $x$ goes to 0: compute with $t_j$.", lines)


def _blocking_rules(eq: Formulas) -> Section:
    def indicator(rule: blocking.Rule) -> sp.Symbol:
        spin, marks, n, fewest = rule.spin, rule.marks, sp.sympify(rule.branches), rule.fewest
        return NamedSymbol(
            f"[s = {spin:+d} and {marks}_1 + ... + {marks}_{n if n.is_Integer else f'({n})'} >= {fewest}]",
            rf"\bigl[s = {spin:+d} \text{{ and }} \textstyle\sum_{{i=1}}^{{{n}}} \{marks}_i \ge {fewest}\bigr]",
        )

    rules = blocking.rules(eq.z, eq.f)
    return Section(
        "Blocking rules",
        "The initial spin is $s$, and a bracket is 1 if true. A message has $eta = 1$ if its spin is blocked down "
        "under a down parent, and $mu = 1$ if it is so even under an up parent. In that last case $R = 1$; otherwise "
        "$R$ follows the iteration.",
        [(_NAMES[name], indicator(rules[rule])) for name, rule in blocking.RULE_NAMES.items()],
    )


def _percolation(eq: Formulas) -> Section:
    fractions = [(_NAMES["blocked_down"], eq.blocked_down), (_NAMES["blocked_up"], eq.blocked_up)]
    return Section(
        "Bootstrap percolation",
        "A spin is down with probability $p$. The largest root $P$ is the probability of $eta = 1$, and $D$ is that of "
        "$mu = 1$. The last two lines are the fractions of spins blocked down and up.",
        [eq.P_equation.args, eq.D_equation.args, *fractions],
    )


def _message_distribution(eq: Formulas) -> Section:
    n, types = eq.z - 1, ("sum_(z,f) omega(z,f) ", r"\sum_{z,f} \omega(z,f) ") if eq.mixture else ("", "")
    drawn = NamedSymbol(
        f"{types[0]}sum_s Pr(s) integral prod_(i=1..{n}) dQ(eta_i, mu_i, R_i) K",
        rf"{types[1]}\sum_s \Pr(s) \int \prod_{{i=1}}^{{{n}}} dQ(\eta_i, \mu_i, R_i)\, K",
    )
    sent = NamedSymbol(
        "[eta' = eta] [mu' = mu] delta(R' - mu - (1 - mu)*R_iter)",
        r"[\eta' = \eta]\, [\mu' = \mu]\, \delta\left(R' - \mu - (1 - \mu) R_{\mathrm{iter}}\right)",
    )
    return Section(
        "The distribution of the messages",
        "A message is $(eta, mu, R)$, and $Q$ is its distribution. To draw one, draw the initial spin and the "
        "incoming "
        "messages, and apply the rules above. Take the solution with the largest $P$: iterate from messages that are "
        "all $(1, 1, 1)$. After a quench, $p$ is that of the initial condition and $x$ that of the dynamics. Without "
        "one, $x = (1 - p)/p$, and a message has $eta = 1$ with probability $R$.",
        [
            (NamedSymbol("Q(eta', mu', R')", r"Q(\eta', \mu', R')"), drawn),
            (sp.Symbol("K"), sent),
            (NamedSymbol("Pr(-1)", r"\Pr(-1)"), eq.p),
            (NamedSymbol("Pr(+1)", r"\Pr(+1)"), 1 - eq.p),
        ],
    )


def _free_entropy(eq: Formulas) -> Section:
    m, phi, s, p = _NAMES["magnetization"], NamedSymbol("phi_f", r"\phi_f"), sp.Symbol("s"), eq.p
    down, up = _NAMES["blocked_down"], _NAMES["blocked_up"]
    node = cavity_equations.node_free_entropy().xreplace(_in_thresholds(eq.f, "site"))
    edges = (eq.mixture.mean_degree if eq.mixture else eq.z) / 2
    return Section(
        "Overlap and entropy",
        "An average $E$ is over a site with its $z$ messages, or over an edge with the two messages $R_a$ and $R_b$ "
        "on it. It counts 0 unless the site, or both ends of the edge, are free. Then come the overlap, the energy, "
        "the free entropy of the free spins, the entropy of a state and, without a quench, the configurational "
        "entropy.",
        [
            (sp.Symbol("q"), down + up + _average(m**2)),
            (sp.Symbol("u"), up - down + _average(m)),
            (phi, _average(node) - edges * _average(eq.phi_edge, "both free")),
            (s, phi - sp.log(eq.x) / 2 * _average(m)),
            (sp.Symbol("Sigma"), -p * sp.log(p) - (1 - p) * sp.log(1 - p) - s),
        ],
    )


def _responses(eq: Formulas) -> Section:
    f, k = eq.f, sp.Symbol("k")
    lines: list[Equation] = []

    def recursions(response: responses.Response, side: str, n: sp.Expr, letter: str) -> tuple[sp.Expr, sp.Expr]:
        """Add the lines for the two derivatives of a formula, and return its U and V in terms of them."""
        source, by_R, mark = sp.Symbol(f"{letter}_0"), sp.Symbol(f"{letter}_k"), "" if side == "iter" else side
        w = {
            symbol: NamedSymbol(f"w{'_' * bool(mark)}{mark}[{j}]", rf"w^{{\mathrm{{{mark}}}}}_{{{j}}}")
            for symbol, j in ((responses.w_lower, f - 2), (responses.w_upper, f - 1))
        }
        for name, value in ((source, response.source), (by_R, response.by_R)):
            lines.append((name, _collected(value.xreplace(_in_thresholds(f, side))).xreplace(w)))

        def propagated(incoming: sp.IndexedBase, power: int) -> sp.Expr:
            term = responses.propagate(sp.S.Zero, [(by_R, incoming[k])], power)
            printed_sum = NamedSymbol(f"sum_(k=1..{n}) {term}", rf"\sum_{{k=1}}^{{{n}}} {sp.latex(term)}")
            return responses.propagate(source, [], power) + printed_sum

        return propagated(responses.U, 1), propagated(responses.V, 2)

    U, V = recursions(responses.of_R_iter(), "iter", eq.z - 1, "A")
    lines += [(sp.Symbol("U"), U), (sp.Symbol("V"), V)]
    heat, susceptibility = recursions(responses.of_magnetization(), "site", eq.z, "M")
    lines.append((sp.Symbol("c_V"), responses.specific_heat(_average(heat), cavity_equations.beta)))
    lines.append(
        (NamedSymbol("chi_SG", r"\chi_{\mathrm{SG}}"), responses.spin_glass_susceptibility(_average(susceptibility)))
    )
    return Section(
        "Specific heat and susceptibility",
        "A field on a spin changes the logarithm $y$ of its own $x$. Each message carries the sum $U$ of the responses "
        "of its $R$ to the $y$ of all spins behind it, and the sum $V$ of their squares; both are 0 if $mu = 1$. "
        "Here $A_0$ and $A_k$ are the derivatives of $R$ by its own $y$ and by $R_k$, $M_0$ and $M_k$ are those of "
        "$m$, and $w_j$ is the probability that exactly $j$ branches other than $k$ can come up. "
        "The recursion for $V$ is the paper's linear operator $F$.",
        lines,
    )


def _collected(value: sp.Expr) -> sp.Expr:
    """Group the numerator of a derivative by w_{f−2} and w_{f−1}."""
    above, below = sp.fraction(value)
    if above.has(responses.w_lower):
        above = sp.collect(sp.expand(above), [responses.w_lower, responses.w_upper], sp.factor)
    return above / below
