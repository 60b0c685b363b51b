"""The cavity equations of one model, or of all of them with z and f left as symbols."""

from dataclasses import dataclass
from typing import Any

import sympy as sp

from famsym.errors import InputError, require_choice
from famsym.model import Model
from famsym.symbolic import blocking, counting, typeset
from famsym.symbolic.thresholds import AtLeast, branches, in_symmetric_polynomials
from famsym.symbolic.typeset import Name, Section

EXPANDED_UP_TO = 8
PRINTED_UP_TO = 6
_RULES = {"eta": "P", "mu": "D", "is_blocked_down": "blocked_down", "is_blocked_up": "blocked_up"}


@dataclass(frozen=True, repr=False)
class Equations:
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

    z: sp.Expr
    f: sp.Expr
    x: sp.Symbol
    p: sp.Symbol
    P: sp.Symbol
    D: sp.Symbol
    R: tuple[sp.Expr, ...]
    R_a: tuple[sp.Expr, ...]
    R_b: tuple[sp.Expr, ...]
    R_iter: sp.Expr
    R_site: sp.Expr
    magnetization: sp.Expr
    G_e: sp.Expr
    eta: sp.Expr
    mu: sp.Expr
    is_blocked_down: sp.Expr
    is_blocked_up: sp.Expr
    P_equation: sp.Eq
    D_equation: sp.Eq
    blocked_down: sp.Expr
    blocked_up: sp.Expr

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


def _counted(f: Any, thresholds: Any) -> dict[str, sp.Expr]:
    """The counting formulas, with `thresholds(j, side)` put in for t_j."""
    c, local = counting, counting.local()
    values: dict[sp.Symbol, sp.Expr] = {}
    for side, exact, tail in (("iter", c.e, c.t), ("a", c.e_a, c.t_a), ("b", c.e_b, c.t_b)):
        values |= {exact: thresholds(f - 1, side) - thresholds(f, side), tail: thresholds(f, side)}
    at_site = {c.t: thresholds(f, "site")}
    return {
        "R_iter": local.message["R_iter"].xreplace(values),
        "R_site": local.site["R_site"].xreplace(at_site),
        "magnetization": local.site["magnetization"].xreplace(at_site),
        "G_e": local.edge["G_e"].xreplace(values),
    }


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
        Z, F = sp.symbols("z f", integer=True, positive=True)
    elif z is None or f is None:
        raise InputError("give both z and f, or neither for the general forms")
    else:
        model = Model(z, f)
        Z, F = sp.Integer(model.z), sp.Integer(model.f)
    inputs = {"iter": branches("R", Z - 1), "site": branches("R", Z)}
    inputs |= {side: branches(f"R_{side}", Z - 1) for side in "ab"}

    def thresholds(j: sp.Expr, side: str) -> sp.Expr:
        t_j = AtLeast(j, *inputs[side])
        return t_j.doit() if Z.is_Integer and Z <= EXPANDED_UP_TO else t_j

    chances = blocking.chances(Z, F)
    return Equations(
        z=Z,
        f=F,
        x=counting.x,
        p=blocking.p,
        P=blocking.P,
        D=blocking.D,
        R=inputs["site"],
        R_a=inputs["a"],
        R_b=inputs["b"],
        **_counted(F, thresholds),
        **{name: blocking.rules(Z, F)[chance].expression() for name, chance in _RULES.items()},
        P_equation=sp.Eq(blocking.P, chances["P"], evaluate=False),
        D_equation=sp.Eq(blocking.D, chances["D"], evaluate=False),
        blocked_down=chances["blocked_down"],
        blocked_up=chances["blocked_up"],
    )


def _t(j: sp.Expr, side: str) -> sp.Symbol:
    if side == "iter":
        return Name(f"t[{j}]", f"t_{{{j}}}")
    return Name(f"t_{side}[{j}]", rf"t^{{\mathrm{{{side}}}}}_{{{j}}}")


def _indicator(rule: blocking.Rule) -> sp.Symbol:
    spin, marks, n, fewest = rule
    return Name(
        f"[s = {spin:+d} and {marks}_1 + ... + {marks}_{n if n.is_Integer else f'({n})'} >= {fewest}]",
        rf"\bigl[s = {spin:+d} \text{{ and }} \textstyle\sum_{{i=1}}^{{{n}}} \{marks}_i \ge {fewest}\bigr]",
    )


def sections(eq: Equations) -> dict[str, Section]:
    """The equations in their compact form, with t_j as a symbol, by heading."""
    lines: dict[str, list] = {"Free spins": [(_NAMES[name], value) for name, value in _counted(eq.f, _t).items()]}
    if eq.z.is_Integer:
        needed = ((eq.f - 1, "iter", eq.z - 1), (eq.f, "iter", eq.z - 1), (eq.f, "site", eq.z))
        lines["Thresholds"] = [(_t(j, side), in_symmetric_polynomials(j, n)) for j, side, n in needed]
        if eq.z <= PRINTED_UP_TO:
            lines["Written out"] = [(_NAMES["R_iter"], eq.R_iter), (_NAMES["R_site"], eq.R_site)]
    rules = blocking.rules(eq.z, eq.f)
    lines["Blocking rules"] = [(_NAMES[name], _indicator(rules[chance])) for name, chance in _RULES.items()]
    fractions = [(_NAMES["blocked_down"], eq.blocked_down), (_NAMES["blocked_up"], eq.blocked_up)]
    lines["Bootstrap percolation"] = [eq.P_equation.args, eq.D_equation.args, *fractions]
    return {heading: Section(heading, _NOTES[heading], rows) for heading, rows in lines.items()}


_NAMES = {
    "R_iter": Name("R_iter", r"R_{\mathrm{iter}}"),
    "R_site": Name("R_site", r"R_{\mathrm{site}}"),
    "magnetization": Name("m", "m"),
    "G_e": Name("G_e", "G_e"),
    "eta": Name("eta", r"\eta"),
    "mu": Name("mu", r"\mu"),
    "is_blocked_down": Name("blocked down", r"\text{blocked down}"),
    "is_blocked_up": Name("blocked up", r"\text{blocked up}"),
    "blocked_down": Name("P_site_down", r"P^-_{\mathrm{site}}"),
    "blocked_up": Name("P_site_up", r"P^+_{\mathrm{site}}"),
}
_NOTES = {
    "Free spins": "Here $x = e^{-2/T}$, and $t_j$ is the probability that at least $j$ branches help, branch $i$ "
    "doing so with probability $1 - R_i$. It runs over $z - 1$ branches; when marked site, over all $z$; when "
    "marked a or b, over those on that side of an edge.",
    "Thresholds": "Here $sigma_k$ is the sum of all products of $k$ different $R_i$.",
    "Written out": "These lose digits as $x$ goes to 0: compute with $t_j$.",
    "Blocking rules": "The initial spin is $s$, and a bracket is 1 if true. A message has $eta = 1$ if its spin is "
    "blocked down under a down parent, and $mu = 1$ if it is so even under an up parent. In that last case "
    "$R = 1$; otherwise $R$ follows the iteration.",
    "Bootstrap percolation": "A spin is down with probability $p$. The largest root $P$ is the probability of "
    "$eta = 1$, and $D$ is that of $mu = 1$. The last two lines are the fractions of spins blocked down and up.",
}
