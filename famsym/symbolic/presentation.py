"""What `famsym derive` says about a model: its sections, names and notes."""

import sympy as sp

from famsym.symbolic import blocking, counting
from famsym.symbolic.formulas import Formulas
from famsym.symbolic.thresholds import in_symmetric_polynomials
from famsym.symbolic.typeset import Name, Section

PRINTED_UP_TO = 6  # z, for the polynomials in R


def _t(j: sp.Expr, side: str) -> sp.Symbol:
    if side == "iter":
        return Name(f"t[{j}]", f"t_{{{j}}}")
    return Name(f"t_{side}[{j}]", rf"t^{{\mathrm{{{side}}}}}_{{{j}}}")


def _indicator(rule: blocking.Rule) -> sp.Symbol:
    spin, marks, n, fewest = rule.spin, rule.marks, sp.sympify(rule.branches), rule.fewest
    return Name(
        f"[s = {spin:+d} and {marks}_1 + ... + {marks}_{n if n.is_Integer else f'({n})'} >= {fewest}]",
        rf"\bigl[s = {spin:+d} \text{{ and }} \textstyle\sum_{{i=1}}^{{{n}}} \{marks}_i \ge {fewest}\bigr]",
    )


def sections(eq: Formulas) -> dict[str, Section]:
    """The equations in their compact form, with t_j as a symbol, by heading."""
    lines: dict[str, list] = {
        "Free spins": [(_NAMES[name], value) for name, value in counting.in_thresholds(eq.f, _t).items()]
    }
    if eq.z.is_Integer:
        needed = ((eq.f - 1, "iter", eq.z - 1), (eq.f, "iter", eq.z - 1), (eq.f, "site", eq.z))
        lines["Thresholds"] = [(_t(j, side), in_symmetric_polynomials(j, n)) for j, side, n in needed]
        if eq.z <= PRINTED_UP_TO:
            lines["Written out"] = [(_NAMES["R_iter"], eq.R_iter), (_NAMES["R_site"], eq.R_site)]
    rules = blocking.rules(eq.z, eq.f)
    lines["Blocking rules"] = [
        (_NAMES[name], _indicator(rules[chance])) for name, chance in blocking.RULE_NAMES.items()
    ]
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
