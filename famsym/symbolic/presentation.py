"""What `famsym derive` says about a model: its sections, names and notes."""

from collections.abc import Callable, Iterator

import sympy as sp

from famsym.symbolic import blocking, cavity_equations, responses
from famsym.symbolic.formulas import Formulas
from famsym.symbolic.mixture import Mixture
from famsym.symbolic.thresholds import in_symmetric_polynomials
from famsym.symbolic.typeset import Line, Name, Section

PRINTED_UP_TO = 6  # z, for the polynomials in R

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


def sections(eq: Formulas) -> dict[str, Section]:
    """The equations in their compact form, with t_j as a symbol, by heading."""
    found = [*_free_spins(eq), _blocking_rules(eq), _percolation(eq), _law(eq), _free_entropy(eq), _responses(eq)]
    return {section.heading: section for section in ([_types(eq.mixture)] if eq.mixture else []) + found}


def _t(j: sp.Expr, side: str) -> sp.Symbol:
    if side == "iter":
        return Name(f"t[{j}]", f"t_{{{j}}}")
    return Name(f"t_{side}[{j}]", rf"t^{{\mathrm{{{side}}}}}_{{{j}}}")


def _average(expression: sp.Expr, over: str = "free") -> sp.Symbol:
    return Name(f"E[{expression}; {over}]", rf"E\left[{sp.latex(expression)};\ \text{{{over}}}\right]")


def _types(mixture: Mixture) -> Section:
    lines: list[Line] = [(Name("<z>", r"\langle z \rangle"), mixture.mean_degree)]

    def pi(what: str) -> sp.Symbol:
        return Name(f"pi({what})", rf"\pi(\text{{{what}}})")

    if mixture.poisson:
        z = sp.Symbol("z")
        lines.append((pi("z"), sp.exp(-mixture.poisson) * mixture.poisson**z / sp.factorial(z)))
    lines += [(pi(f"z = {z}"), share) for z, share in sorted(mixture.degrees.items())]
    lines += [(pi(f"f = {rule}"), share) for rule, share in sorted(mixture.rules.items())]
    return Section(
        "Types of spin",
        "A site draws its degree and its rule for $f$ independently, with the law $pi$. A spin that sends a message "
        "has the law $omega$, which is $pi$ times $z$ over the mean degree. The local formulas below hold for each "
        "spin, with its own $z$ and $f$; the probabilities are averaged over the types. A pinned spin has $f = z + 1$, "
        "a negative $f$ counts as 0, and $t_j = 1$ for $j < 1$.",
        lines,
    )


def _free_spins(eq: Formulas) -> Iterator[Section]:
    yield Section(
        "Free spins",
        "Here $x = e^{-2/T}$, and $t_j$ is the probability that at least $j$ branches help, branch $i$ doing so with "
        "probability $1 - R_i$. It runs over $z - 1$ branches; when marked site, over all $z$; when marked a or b, "
        "over those on that side of an edge." + " Each side has its own $z$ and $f$." * bool(eq.mixture),
        [(_NAMES[name], value) for name, value in cavity_equations.in_thresholds(eq.f, _t).items()],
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
        return Name(
            f"[s = {spin:+d} and {marks}_1 + ... + {marks}_{n if n.is_Integer else f'({n})'} >= {fewest}]",
            rf"\bigl[s = {spin:+d} \text{{ and }} \textstyle\sum_{{i=1}}^{{{n}}} \{marks}_i \ge {fewest}\bigr]",
        )

    rules = blocking.rules(eq.z, eq.f)
    return Section(
        "Blocking rules",
        "The initial spin is $s$, and a bracket is 1 if true. A message has $eta = 1$ if its spin is blocked down "
        "under a down parent, and $mu = 1$ if it is so even under an up parent. In that last case $R = 1$; otherwise "
        "$R$ follows the iteration.",
        [(_NAMES[name], indicator(rules[chance])) for name, chance in blocking.RULE_NAMES.items()],
    )


def _percolation(eq: Formulas) -> Section:
    fractions = [(_NAMES["blocked_down"], eq.blocked_down), (_NAMES["blocked_up"], eq.blocked_up)]
    return Section(
        "Bootstrap percolation",
        "A spin is down with probability $p$. The largest root $P$ is the probability of $eta = 1$, and $D$ is that of "
        "$mu = 1$. The last two lines are the fractions of spins blocked down and up.",
        [eq.P_equation.args, eq.D_equation.args, *fractions],
    )


def _law(eq: Formulas) -> Section:
    n, types = eq.z - 1, ("sum_(z,f) omega(z,f) ", r"\sum_{z,f} \omega(z,f) ") if eq.mixture else ("", "")
    drawn = Name(
        f"{types[0]}sum_s Pr(s) integral prod_(i=1..{n}) dQ(eta_i, mu_i, R_i) K",
        rf"{types[1]}\sum_s \Pr(s) \int \prod_{{i=1}}^{{{n}}} dQ(\eta_i, \mu_i, R_i)\, K",
    )
    sent = Name(
        "[eta' = eta] [mu' = mu] delta(R' - mu - (1 - mu)*R_iter)",
        r"[\eta' = \eta]\, [\mu' = \mu]\, \delta\left(R' - \mu - (1 - \mu) R_{\mathrm{iter}}\right)",
    )
    return Section(
        "The law of the messages",
        "A message is $(eta, mu, R)$, and $Q$ is its law. To draw one, draw the initial spin and the incoming "
        "messages, and apply the rules above. Take the solution with the largest $P$: iterate from messages that are "
        "all $(1, 1, 1)$. After a quench, $p$ is that of the initial condition and $x$ that of the dynamics. Without "
        "one, $x = (1 - p)/p$, and a message has $eta = 1$ with probability $R$.",
        [
            (Name("Q(eta', mu', R')", r"Q(\eta', \mu', R')"), drawn),
            (sp.Symbol("K"), sent),
            (Name("Pr(-1)", r"\Pr(-1)"), eq.p),
            (Name("Pr(+1)", r"\Pr(+1)"), 1 - eq.p),
        ],
    )


def _free_entropy(eq: Formulas) -> Section:
    m, phi, s, p = _NAMES["magnetization"], Name("phi_f", r"\phi_f"), sp.Symbol("s"), eq.p
    down, up = _NAMES["blocked_down"], _NAMES["blocked_up"]
    node = cavity_equations.node_free_entropy().xreplace({cavity_equations.t: _t(eq.f, "site")})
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
    lines: list[Line] = []

    def recursions(response: responses.Response, side: str, n: sp.Expr, letter: str) -> tuple[sp.Expr, sp.Expr]:
        """Adds the lines for the source and the gain, and returns the two sums in their names."""
        source, gain, mark = sp.Symbol(f"{letter}_0"), sp.Symbol(f"{letter}_k"), "" if side == "iter" else side
        w = {
            symbol: Name(f"w{'_' * bool(mark)}{mark}[{j}]", rf"w^{{\mathrm{{{mark}}}}}_{{{j}}}")
            for symbol, j in ((responses.w_lower, f - 2), (responses.w_upper, f - 1))
        }
        for name, value in ((source, response.source), (gain, response.gain)):
            lines.append((name, _collected(value, _t(f - 1, side), _t(f, side)).xreplace(w)))

        def over_branches(term: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
            return Name(f"sum_(k=1..{n}) {term(k)}", rf"\sum_{{k=1}}^{{{n}}} {sp.latex(term(k))}")

        summed, squared = (of(source, lambda _: gain, over_branches) for of in (responses.summed, responses.squared))
        return summed, squared

    U, V = recursions(responses.of_a_message(), "iter", eq.z - 1, "A")
    lines += [(sp.Symbol("U"), U), (sp.Symbol("V"), V)]
    heat, susceptibility = recursions(responses.of_a_site(), "site", eq.z, "M")
    lines.append((sp.Symbol("c_V"), responses.specific_heat(_average(heat))))
    lines.append((Name("chi_SG", r"\chi_{\mathrm{SG}}"), responses.susceptibility(_average(susceptibility))))
    return Section(
        "Specific heat and susceptibility",
        "A field on a spin changes the logarithm $y$ of its own $x$. Each message carries the sum $U$ of the responses "
        "of its $R$ to the $y$ of all spins behind it, and the sum $V$ of their squares; both are 0 if $mu = 1$. "
        "Here $A_0$ and $A_k$ are the derivatives of $R$ by its own $y$ and by $R_k$, $M_0$ and $M_k$ are those of "
        "$m$, and $w_j$ is the probability that exactly $j$ branches other than $k$ help. The recursion for $V$ is "
        "the paper's linear operator $F$.",
        lines,
    )


def _collected(value: sp.Expr, lower: sp.Expr, upper: sp.Expr) -> sp.Expr:
    above, below = sp.fraction(responses.in_thresholds(value, lower, upper))
    if above.has(responses.w_lower):
        above = sp.collect(sp.expand(above), [responses.w_lower, responses.w_upper], sp.factor)
    return above / below
