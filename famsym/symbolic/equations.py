"""The cavity equations of one model, or of all of them with z and f left as symbols."""

from dataclasses import dataclass
from typing import Any

import sympy as sp

from famsym.errors import InputError, require_choice
from famsym.model import Model
from famsym.symbolic import blocking, counting, typeset
from famsym.symbolic.thresholds import AtLeast, branches, in_symmetric_polynomials

EXPANDED_UP_TO = 8
PRINTED_UP_TO = 6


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
        title = f"Fredrickson-Andersen model on the Bethe lattice, (z, f) = ({self.z}, {self.f})"
        return typeset.FORMATS[format](title, _sections(self))

    def __repr__(self) -> str:
        return self.render()

    def _repr_latex_(self) -> str:
        return f"$${typeset.aligned([line for section in _sections(self) for line in section.lines])}$$"


def _counted(f: Any, thresholds: Any) -> dict[str, sp.Expr]:
    """The counting formulas, with `thresholds(j, side)` put in for t_j."""
    c, local = counting, counting.local()
    values = {}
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
        *(Z, F, counting.x, blocking.p, blocking.P, blocking.D, inputs["site"], inputs["a"], inputs["b"]),
        **_counted(F, thresholds),
        **{name: blocking.written_out(rule) for name, rule in blocking.rules(Z, F).items()},
        P_equation=sp.Eq(blocking.P, chances["P"], evaluate=False),
        D_equation=sp.Eq(blocking.D, chances["D"], evaluate=False),
        blocked_down=chances["blocked_down"],
        blocked_up=chances["blocked_up"],
    )


def _t(j: sp.Expr, side: str) -> sp.Symbol:
    above = {"iter": "", "site": "site"}.get(side, side)
    return typeset.Name(
        f"t{above and '_'}{above}[{j}]", rf"t^{{\mathrm{{{above}}}}}_{{{j}}}" if above else f"t_{{{j}}}"
    )


def _sections(eq: Equations) -> list[typeset.Section]:
    Name, Section = typeset.Name, typeset.Section
    names = {
        "R_iter": Name("R_iter", r"R_{\mathrm{iter}}"),
        "R_site": Name("R_site", r"R_{\mathrm{site}}"),
        "magnetization": Name("m", "m"),
        "G_e": Name("G_e", "G_e"),
        "eta": Name("eta", r"\eta"),
        "mu": Name("mu", r"\mu"),
        "is_blocked_down": Name("blocked down", r"\text{blocked down}"),
        "is_blocked_up": Name("blocked up", r"\text{blocked up}"),
    }
    sections = [
        Section(
            "Free spins",
            "Here $x = e^{-2/T}$, and $t_j$ is the probability that at least $j$ branches help, branch $i$ doing "
            "so with probability $1 - R_i$. It runs over $z - 1$ branches; when marked site, over all $z$; when "
            "marked a or b, over the $z - 1$ on that side of an edge.",
            [(names[name], value) for name, value in _counted(eq.f, _t).items()],
        )
    ]
    if eq.z.is_Integer:
        needed = ((eq.f - 1, "iter", eq.z - 1), (eq.f, "iter", eq.z - 1), (eq.f, "site", eq.z))
        note = "Here $sigma_k$ is the sum of all products of $k$ different $R_i$."
        sections.append(Section("Thresholds", note, [(_t(j, s), in_symmetric_polynomials(j, n)) for j, s, n in needed]))
        if eq.z <= PRINTED_UP_TO:
            lines = [(names["R_iter"], eq.R_iter), (names["R_site"], eq.R_site)]
            sections.append(Section("Written out", "These lose digits as $x$ goes to 0: compute with $t_j$.", lines))
    return [
        *sections,
        Section(
            "Blocking rules",
            "The initial spin is $s$. A message has $eta = 1$ if its spin is blocked down under a down parent, and "
            "$mu = 1$ if it is so under an up parent. Then $R = 1$; otherwise $R$ follows the iteration.",
            [(names[name], rule) for name, rule in blocking.rules(eq.z, eq.f).items()],
        ),
        Section(
            "Bootstrap percolation",
            "A spin is down with probability $p$. The largest root $P$ is the probability of $eta = 1$, and $D$ is "
            "that of $mu = 1$. The last two lines are the fractions of spins blocked down and up.",
            [
                eq.P_equation.args,
                eq.D_equation.args,
                (Name("P_site_down", r"P^-_{\mathrm{site}}"), eq.blocked_down),
                (Name("P_site_up", r"P^+_{\mathrm{site}}"), eq.blocked_up),
            ],
        ),
    ]
