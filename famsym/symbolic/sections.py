"""The sections that `derive` prints, in the paper's symbols.

They follow the paper: the local functions (Sec. II and App. A), the blocking rules and the equation for the
distribution of the messages (Sec. II), and then the observables (Sec. III). A symbol is defined where it first occurs.
"""

from collections.abc import Callable
from functools import partial

import sympy as sp

from famsym.symbolic import blocking, cavity_equations, printing, responses
from famsym.symbolic.blocking import MOST_TERMS
from famsym.symbolic.cavity_equations import e, e_a, e_b, t, t_a, t_b, x
from famsym.symbolic.formulas import Formulas
from famsym.symbolic.mixture import ANY_Z, POISSON_SUM_DIGITS, Mixture, f_of, poisson_fraction
from famsym.symbolic.printing import NamedSymbol
from famsym.symbolic.thresholds import in_symmetric_polynomials
from famsym.symbolic.typeset import Equation, Section

WRITTEN_OUT_UP_TO = 6
"""The largest z whose polynomials in R are short enough to print."""
_G_E_WRITTEN_OUT_UP_TO = 4  # G_e has the messages of two spins, and so is longer.
_ARGUMENTS_LISTED = 4  # More are written as R_1, ..., R_n.
MOST_AVERAGED_TERMS = 32
"""An average over the types of a mixture that has more terms is printed with a summation sign."""

_AFTER_SYMBOLS = 1
"""The rank of a sum or an average. It stands last in a product, where it cannot seem to apply to other factors."""

beta, m, k = sp.symbols("beta m k")
MEAN_DEGREE = NamedSymbol("<z>", r"\langle z \rangle")
R_ITER = NamedSymbol("R_iter", r"R_{\mathrm{iter}}")
R_SITE = NamedSymbol("R_site", r"R_{\mathrm{site}}")
BLOCKED_DOWN = NamedSymbol("P_site^-", r"P^-_{\mathrm{site}}")
BLOCKED_UP = NamedSymbol("P_site^+", r"P^+_{\mathrm{site}}")


def title(eq: Formulas) -> str:
    """Name the model, in plain text."""
    which = f"(z, f) = ({eq.z}, {printing.text(eq.f)})"
    if eq.mixture:
        which = "z = {}, f = {}".format(*eq.mixture.arguments).replace(",", ", ").replace("  ", " ")
    elif eq.z.is_Symbol and eq.f.is_Symbol and eq.f != eq.z:
        which = "any (z, f)"
    return f"Fredrickson-Andersen model on the Bethe lattice, {which}"


def sections(eq: Formulas) -> dict[str, Section]:
    """Return the sections that this model has, by heading."""
    parts = [_types(eq.mixture)] if eq.mixture else []
    parts.append(_free_spins(eq))
    if eq.z.is_Integer and eq.f.is_Integer and eq.z <= WRITTEN_OUT_UP_TO:
        parts.append(_written_out(eq))
    others = (_thresholds, _blocking_rules, _percolation, _message_distribution, _free_entropy, _responses)
    return {section.heading: section for section in [*parts, *(section_of(eq) for section_of in others)]}


# Symbols


def _indexed(letter: str, index: sp.Expr, mark: str = "", degree: sp.Expr | int = 1) -> NamedSymbol:
    """Return a symbol such as σ_2 or t_{f−1}, which may be marked `site`, `a` or `b`."""
    text, latex = letter + printing.subscript(index), f"{sp.latex(sp.Symbol(letter))}_{{{printing.latex(index)}}}"
    if mark:
        text, latex = f"{text}^{mark}", latex + (f"^{mark}" if len(mark) == 1 else rf"^{{\mathrm{{{mark}}}}}")
    return NamedSymbol(text, latex, degree)


def _sigma(index: sp.Expr, side: str = "") -> NamedSymbol:
    return _indexed("sigma", index, side, degree=1 if index == k else index)


def _with_arguments(function: NamedSymbol, n: sp.Expr) -> NamedSymbol:
    """Return the left side `function`(R_1, …, R_n)."""
    listed = n.is_Integer and n <= _ARGUMENTS_LISTED
    R = [_indexed("R", sp.S(i)) for i in (range(1, n + 1) if listed else (1, n))]
    text, latex = (", ", ", ") if listed else (", ..., ", r", \dots, ")
    return NamedSymbol(
        f"{function.name}({text.join(one.name for one in R)})",
        f"{function.latex}({latex.join(one.latex for one in R)})",
    )


def _enclosed(text: str, latex: str, inside: sp.Expr, rank: int = _AFTER_SYMBOLS) -> NamedSymbol:
    """Put an expression in place of the `@` in its two spellings, as into an average or after a summation sign."""
    return NamedSymbol(text.replace("@", printing.text(inside)), latex.replace("@", printing.latex(inside)), rank=rank)


def _average(inside: sp.Expr, over: str = "site") -> NamedSymbol:
    return _enclosed(f"[@]_{over}", rf"\left[@\right]_{{\mathrm{{{over}}}}}", inside)


def _in_thresholds(f: sp.Expr, mark: str = "", e: sp.Symbol = e, t: sp.Symbol = t) -> dict[sp.Symbol, sp.Expr]:
    """Return the substitution e = t_{f−1} − t_f and t = t_f."""
    return {e: _indexed("t", f - 1, mark) - _indexed("t", f, mark), t: _indexed("t", f, mark)}


# The sections


def _types(mixture: Mixture) -> Section:
    def pi(name: str, value: sp.Expr) -> sp.Symbol:
        return _enclosed(f"pi({name} = @)", rf"\pi({name} = @)", value)

    mean, of_type = MEAN_DEGREE, NamedSymbol("pi(z, f)", r"\pi(z, f)", rank=_AFTER_SYMBOLS)
    lines: list[Equation] = []
    if mixture.poisson:
        lines.append((NamedSymbol("pi(z)", r"\pi(z)"), poisson_fraction(mean, ANY_Z)))
    elif ANY_Z not in mixture.degrees:
        lines += [(pi("z", sp.S(z)), fraction) for z, fraction in sorted(mixture.degrees.items())]
    lines += [(pi("f", f_of(rule, ANY_Z)), fraction) for rule, fraction in sorted(mixture.rules.items())]
    lines += [(mean, mixture.mean_degree), (NamedSymbol("omega(z, f)", r"\omega(z, f)"), ANY_Z * of_type / mean)]
    return Section(
        "Types of spin",
        "A site draws its degree and its rule for $f$ independently, with the distribution $pi$. A spin that sends a "
        "message has the distribution $omega$. The local formulas below hold for each spin, with its own $z$ and $f$, "
        "and the probabilities are averaged over the types. A pinned spin has $f = z + 1$, and a negative $f$ counts "
        "as 0.",
        lines,
    )


def _G_e(fewer_than: Callable[[sp.Expr, str], sp.Expr], f: sp.Expr) -> sp.Expr:
    """Write G_e as the paper does: 1, less the cases in which one end is blocked or both are (Sec. III B).

    `fewer_than(j, side)` is the probability that fewer than j branches on that side can come up.
    """
    both_blocked = fewer_than(f, "a") * fewer_than(f, "b")
    one_blocked = (sp.Mul(-1, fewer_than(f - 1, blocked), 1 - fewer_than(f, other)) for blocked, other in ("ab", "ba"))
    return sp.Add(1, *one_blocked, -both_blocked)


def _free_spins(eq: Formulas) -> Section:
    z, f = eq.z, eq.f
    is_short = f.is_Integer and f <= MOST_TERMS  # Each polynomial has at most f terms.

    def fewer_than(j: sp.Expr, side: str = "", n: sp.Expr = z - 1) -> sp.Expr:
        if is_short:
            return in_symmetric_polynomials(j, n, partial(_sigma, side=side), MOST_TERMS)
        return _indexed("Theta", n - j + 1, side)

    of_message = {e: fewer_than(f) - fewer_than(f - 1), t: 1 - fewer_than(f)}
    above, below = (_collected_in_sigma(part.xreplace(of_message)) for part in sp.fraction(cavity_equations.R_iter()))
    lines: list[Equation] = [
        (_with_arguments(R_ITER, z - 1), above / below),
        (_with_arguments(R_SITE, z), cavity_equations.R_site().xreplace({t: 1 - fewer_than(f, n=z)})),
        (m, cavity_equations.magnetization().xreplace({t: 1 - R_SITE})),
        (sp.Symbol("G_e"), _G_e(fewer_than, f)),
    ]
    note = (
        "The message $R_i$ is the probability that neighbour $i$ is blocked down once its parent is turned down, and "
        r"$x = e^{-2beta}$. A spin sends $R_{\mathrm{iter}}$. A free site would be blocked if reversed with "
        r"probability $R_{\mathrm{site}}$, and has the magnetization $m$. Two free neighbours $a$ and $b$ can "
        "both be down with probability $G_e$. The elementary symmetric polynomial $sigma_k$ is the sum of all products "
        "of $k$ different arguments $R_i$. In $G_e$ these are the $z - 1$ other messages that enter $a$, or $b$."
    )
    if eq.mixture:
        note += " Each side has its own $z$ and $f$."
    if not is_short:
        j, n = sp.symbols("j n")
        note += (
            r" At least $j$ of $n$ such neighbours are blocked with probability $Theta_j$, which is 1 for $j \le 0$."
        )
        lines.insert(0, (_indexed("Theta", j), in_symmetric_polynomials(n - j + 1, n, _sigma, MOST_TERMS)))
    return Section("Free spins", note, lines)


def _collected_in_sigma(total: sp.Expr) -> sp.Expr:
    """Give each σ_k one coefficient, which is a product if it holds z."""
    return sp.collect(sp.expand(total), list(total.atoms(NamedSymbol)), sp.factor)


def _written_out(eq: Formulas) -> Section:
    def fewer_than(j: sp.Expr, side: str) -> sp.Expr:
        R = [_indexed("R", sp.S(i), side) for i in range(1, eq.z)]
        return in_symmetric_polynomials(j, eq.z - 1, lambda n: sp.symmetric_poly(n, *R), MOST_TERMS)

    lines: list[Equation] = [(R_ITER, eq.R_iter), (R_SITE, eq.R_site)]
    if eq.z <= _G_E_WRITTEN_OUT_UP_TO:
        lines.append((sp.Symbol("G_e"), _G_e(fewer_than, eq.f)))
    return Section("Written out", "These are the same functions, term by term.", lines)


def _thresholds(eq: Formulas) -> Section:
    of_edge = _in_thresholds(eq.f, "a", e_a, t_a) | _in_thresholds(eq.f, "b", e_b, t_b)
    return Section(
        "Thresholds",
        "The polynomials above lose digits at low temperature, so compute with the following. The root of branch "
        "$i$ can come up with probability $1 - R_i$, and $t_j$ is the probability that at least $j$ of the $z - 1$ "
        r"branches can. For $t_j^{\mathrm{site}}$ all $z$ branches count, and for $t_j^a$ those of $a$.",
        [
            (R_ITER, cavity_equations.R_iter().xreplace(_in_thresholds(eq.f))),
            (R_SITE, cavity_equations.R_site().xreplace(_in_thresholds(eq.f, "site"))),
            (sp.Symbol("G_e"), cavity_equations.G_e().xreplace(of_edge)),
        ],
    )


def _blocking_rules(eq: Formulas) -> Section:
    def indicator(rule: blocking.Rule) -> sp.Symbol:
        marks, n = rule.marks.name, sp.sympify(rule.branches)
        return _enclosed(
            f"1(s_0 = {rule.spin:+d} and {marks}_1 + ... + {marks}{printing.subscript(n)} ≥ @)",
            rf"\mathbf{{1}}\Bigl(s_0 = {rule.spin:+d} \text{{ and }} "
            rf"\sum_{{i=1}}^{{{printing.latex(n)}}} \{marks}_i \ge @\Bigr)",
            sp.sympify(rule.fewest),
        )

    rules = blocking.rules(eq.z, eq.f)
    names = [
        *sp.symbols("eta mu"),
        *(NamedSymbol(f"blocked {way}", rf"\text{{blocked {way}}}") for way in ("down", "up")),
    ]
    return Section(
        "Blocking rules",
        "The initial value of the spin is $s_0$, and the indicator of a condition is 1 if it holds. A message has "
        "$eta = 1$ if its spin is blocked down under a down parent, and $mu = 1$ if it is so even under an up parent. "
        "A site that is blocked neither down nor up is free.",
        [(name, indicator(rules[rule])) for name, rule in zip(names, blocking.RULE_NAMES.values(), strict=True)],
    )


def _without_spin(rule: blocking.Rule) -> sp.Expr:
    """Return the probability that enough branches are blocked: a polynomial in P or D if it is short, or else a sum."""
    n, mark = sp.sympify(rule.branches), rule.of_branch
    most_unblocked = sp.sympify(n - rule.fewest)
    if most_unblocked.is_Integer and most_unblocked < MOST_TERMS:
        # Equal messages R = P have σ_k = C(n, k)·P^k.
        def sigma(j: sp.Expr) -> sp.Expr:
            return sp.expand_func(sp.binomial(n, n - j)) * mark**j

        return in_symmetric_polynomials(most_unblocked + 1, n, sigma, MOST_TERMS)
    if sp.sympify(rule.fewest).is_Integer and rule.fewest <= MOST_TERMS:
        return 1 - sp.Add(*(sp.expand_func(_binomial_term(rule, sp.S(j))) for j in range(rule.fewest)))
    return sp.Sum(_binomial_term(rule, k), (k, rule.fewest, n))


def _binomial_term(rule: blocking.Rule, blocked: sp.Expr) -> sp.Expr:
    """Return the probability that exactly so many of the branches are blocked down."""
    n, mark = rule.branches, rule.of_branch
    return sp.binomial(n, blocked) * mark**blocked * (1 - mark) ** (n - blocked)


def _percolation(eq: Formulas) -> Section:
    names = {"P": eq.P, "D": eq.D, "blocked_down": BLOCKED_DOWN, "blocked_up": BLOCKED_UP}
    rules = blocking.rules(eq.z, eq.f)
    note = (
        "A spin is down with probability $p$. The largest root $P$ is the probability of $eta = 1$, and $D$ is that of "
        r"$mu = 1$. The fractions of spins that are blocked down and up are $P_{\mathrm{site}}^-$ and "
        r"$P_{\mathrm{site}}^+$."
    )
    if eq.mixture:
        right_sides = _averaged(eq.mixture, rules)
        if last := eq.mixture.last_degree:
            note += (
                f" In Python the sums end at $z = {last}$, which leaves out less than $10^{{-{POISSON_SUM_DIGITS}}}$."
            )
    else:
        right_sides = {name: _times_spin(rules[name].of_spin, _without_spin(rules[name])) for name in names}
    return Section("Bootstrap percolation", note, [(symbol, right_sides[name]) for name, symbol in names.items()])


def _times_spin(of_spin: sp.Expr, rest: sp.Expr) -> sp.Expr:
    """Multiply by p or 1 − p. A polynomial with whole coefficients takes p into each term, as in the paper."""
    terms = sp.Add.make_args(rest)
    if of_spin.is_Symbol and all(term.as_coeff_Mul()[0].is_Integer and term.as_coeff_Mul()[1].is_Pow for term in terms):
        return sp.Add(*(of_spin * term for term in terms))
    return of_spin * rest


def _averaged(mixture: Mixture, rules: dict[str, blocking.Rule]) -> dict[str, sp.Expr]:
    """Average the probabilities over the types: term by term if that is short, and otherwise as a sum over types."""
    if not mixture.last_degree and ANY_Z not in mixture.degrees:
        averages = mixture.averages(_without_spin, MEAN_DEGREE)
        terms = max(sum(len(part.args) for part in one.find(sp.Add)) for one in averages.values())
        if terms <= MOST_AVERAGED_TERMS and not any(one.has(sp.Sum) for one in averages.values()):
            return {name: rules[name].of_spin * average for name, average in averages.items()}
    right_sides = {}
    for name, rule in rules.items():
        weight = "pi" if name in blocking.OF_A_SITE else "omega"
        total = sp.Sum(_binomial_term(rule, k), (k, rule.fewest, rule.branches))
        right_sides[name] = rule.of_spin * _enclosed(
            f"sum_(z, f) {weight}(z, f) @", rf"\sum_{{z, f}} \{weight}(z, f) @", total
        )
    return right_sides


def _message_distribution(eq: Formulas) -> Section:
    types = ("sum_(z, f) omega(z, f) ", r"\sum_{z, f} \omega(z, f)\, ") if eq.mixture else ("", "")
    drawn = _enclosed(
        f"{types[0]}E_(s_0) integral prod_(i = 1 .. @) dP(eta_i, mu_i, R_i) K",
        rf"{types[1]}\mathrm{{E}}_{{s_0}} \int \prod_{{i=1}}^{{@}} dP(\eta_i, \mu_i, R_i)\, K",
        eq.z - 1,
    )
    sent = NamedSymbol(
        "1(eta' = eta) 1(mu' = mu) delta(R' - mu - (1 - mu) R_iter)",
        r"\mathbf{1}(\eta' = \eta)\, \mathbf{1}(\mu' = \mu)\, \delta\bigl(R' - \mu - (1 - \mu) R_{\mathrm{iter}}\bigr)",
    )
    return Section(
        "The distribution of the messages",
        "A message $(eta, mu, R)$ has the distribution $P(eta, mu, R)$. To draw one, draw the initial spin, which is "
        r"the average $\mathrm{E}$, and the incoming messages. Then apply the kernel $K$: the message has $R = 1$ if "
        r"$mu = 1$, and $R_{\mathrm{iter}}$ otherwise. Take the solution with the largest $P$, by iterating from "
        "messages that are all $(1, 1, 1)$. After a quench, $p$ is that of the initial condition and $x$ that of the "
        "dynamics. Without one, $x = (1 - p)/p$, and a message has $eta = 1$ with probability $R$.",
        [(NamedSymbol("P(eta', mu', R')", r"P(\eta', \mu', R')"), drawn), (sp.Symbol("K"), sent)],
    )


def _free_entropy(eq: Formulas) -> Section:
    phi, s, u_f, p = sp.Symbol("phi_f"), sp.Symbol("s"), sp.Symbol("u_f"), eq.p
    total = NamedSymbol("s_tot", r"s_{\mathrm{tot}}")
    node = cavity_equations.node_free_entropy().xreplace({t: 1 - R_SITE}).subs(sp.log(x), -2 * beta)
    edges = (eq.mixture.mean_degree if eq.mixture else eq.z) / 2
    return Section(
        "Overlap and entropy",
        "Square brackets are an average over a site with its $z$ messages, or over an edge with the two messages $R_a$ "
        "and $R_b$ on it. It counts 0 unless the site, or both ends of the edge, are free. The overlap is $q$ and the "
        "energy is $u$. The free spins have the energy $u_f$ and the free entropy $phi_f$. The entropy of a state is "
        r"$s$, and that of the initial condition is $s_{\mathrm{tot}}$. Without a quench, $Sigma$ is the "
        "configurational entropy.",
        [
            (sp.Symbol("q"), BLOCKED_UP + BLOCKED_DOWN + _average(m**2)),
            (u_f, _average(m)),
            (sp.Symbol("u"), BLOCKED_UP - BLOCKED_DOWN + u_f),
            (phi, _average(node) - edges * _average(eq.phi_edge, "edge")),
            (s, phi + beta * u_f),
            (total, -p * sp.log(p) - (1 - p) * sp.log(1 - p)),
            (sp.Symbol("Sigma"), total - s),
        ],
    )


def _responses(eq: Formulas) -> Section:
    lines: list[Equation] = []

    def recursions(response: responses.Response, mark: str, n: sp.Expr, letter: str) -> tuple[sp.Expr, sp.Expr]:
        """Add the lines for the two derivatives of a formula, and return its U and V in terms of them."""
        source, by_R = sp.Symbol(f"{letter}_0"), sp.Symbol(f"{letter}_k")
        w = {responses.w_lower: _indexed("w", eq.f - 2, mark), responses.w_upper: _indexed("w", eq.f - 1, mark)}
        for name, value in ((source, response.source), (by_R, response.by_R)):
            lines.append((name, _collected(value.xreplace(_in_thresholds(eq.f, mark))).xreplace(w)))

        def propagated(incoming: str, power: int) -> sp.Expr:
            term = responses.propagate(sp.S.Zero, [(by_R, sp.Symbol(f"{incoming}_k"))], power)
            branches = sp.Sum(term, (k, 1, n))
            after_source = NamedSymbol(printing.text(branches), printing.latex(branches), power, _AFTER_SYMBOLS)
            return responses.propagate(source, [], power) + after_source

        return propagated("U", 1), propagated("V", 2)

    U, V = recursions(responses.of_R_iter(), "", eq.z - 1, "A")
    lines += [(sp.Symbol("U"), U), (sp.Symbol("V"), V)]
    heat, susceptibility = recursions(responses.of_magnetization(), "site", eq.z, "M")
    lines.append((sp.Symbol("c_V"), responses.specific_heat(_average(heat), beta)))
    chi = NamedSymbol("chi_SG", r"\chi_{\mathrm{SG}}")
    lines.append((chi, responses.spin_glass_susceptibility(_average(susceptibility))))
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
