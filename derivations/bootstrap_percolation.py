"""Bootstrap percolation: which spins are blocked, and where the glass phase begins (Sec. II of the paper)."""

from collections.abc import Iterator
from itertools import product

import sympy as sp

import famsym
from derivations.steps import assert_equal, printed_sections
from famsym.symbolic.typeset import Section


def chapter(eq: famsym.Equations) -> Iterator[Section]:
    """Check the blocking rules and the critical point, and yield their sections."""
    yield from printed_sections(eq, "Blocking rules", "Bootstrap percolation")
    P, p = eq.P, eq.p
    if eq.z.is_Integer:
        # The equations are the rules, averaged over independent incoming marks.
        for rule, equation in ((eq.eta, eq.P_equation), (eq.mu, eq.D_equation)):
            marks, average = sorted(rule.atoms(sp.Indexed), key=str), 0
            for values in product((0, 1), repeat=len(marks)):
                outcome = rule.subs(sp.Symbol("s"), -1).subs(dict(zip(marks, values, strict=True)))
                average += p * outcome * P ** sum(values) * (1 - P) ** values.count(0)
            assert_equal(average, equation.rhs)

    # With p = p_c + ε² and P = P_c + A·ε, the equation must hold through ε².
    epsilon, A, P_c, B, B2 = sp.symbols("epsilon A P_c B B''")
    residual = (P_c / B + epsilon**2) * (B + B / P_c * A * epsilon + B2 * (A * epsilon) ** 2 / 2) - (P_c + A * epsilon)
    orders = sp.Poly(sp.expand(residual), epsilon).all_coeffs()[::-1]
    assert orders[:2] == [0, 0]
    squared = assert_equal(sp.solve(orders[2], A**2)[0], -2 * B**2 / (P_c * B2))
    yield Section(
        "The critical point",
        "Write the equation as $P = p B(P)$. For $1 < f < z - 1$ a root appears discontinuously where the two sides "
        "touch. Above it, $P - P_c$ grows as $A$ times the square root of $p - p_c$.",
        [("B(P_c)", "P_c B'(P_c)"), ("p_c", r"\frac{P_c}{B(P_c)}"), ("A^2", squared)],
    )
    if not eq.z.is_Integer:
        yield _any_degree()
    else:
        exact, polynomial = famsym.bootstrap(int(eq.z), int(eq.f)), sp.expand(eq.P_equation.rhs / p)
        at = {B: polynomial.subs(P, exact.P_c), B2: polynomial.diff(P, 2).subs(P, exact.P_c), P_c: exact.P_c}
        assert sp.expand(exact.p_c * at[B] - exact.P_c) == 0
        assert sp.expand(exact.p_c * polynomial.diff(P).subs(P, exact.P_c)) == 1
        assert abs(sp.N(squared.subs(at) - exact.amplitude**2, 40)) < 1e-30
        lines = [("B(P)", polynomial), ("P_c", exact.P_c), ("p_c", exact.p_c), ("T_c", exact.T_c)]
        lines += [(r"\phi_{\mathrm{plat}}", exact.plateau), ("A^2", sp.expand(exact.amplitude**2))]
        yield Section("Its values", "The plateau is the fraction blocked down at $p_c$.", lines)


def _any_degree() -> Section:
    """Solve the two conditions for f = 2, with z as a symbol, and compare with `famsym.bootstrap`."""
    eq, closed = famsym.derive("z", 2), famsym.bootstrap("z", 2)
    P, B = eq.P, sp.expand(eq.P_equation.rhs / eq.p)
    (root,) = sp.solve(sp.powsimp(sp.expand((B - P * B.diff(P)) / P ** (eq.z - 2))), P)
    P_c = assert_equal(root.subs(eq.z, closed.z), closed.P_c)
    assert all((P / B).subs(P, root).subs(eq.z, z) == closed.p_c.subs(closed.z, z) for z in range(4, 9))
    return Section(
        "Any degree",
        "The slope of $B$ is a single term, and $p_c B'(P_c) = 1$. For a fixed $f$, the condition for $P_c$ is "
        "$P^{z-f}$ times a polynomial of degree $f - 1$. The last two lines are its solution for $f = 2$.",
        [("B'(P)", r"(z - 1) \binom{z - 2}{f - 1} P^{z - f - 1} (1 - P)^{f - 1}"), ("P_c", P_c), ("p_c", closed.p_c)],
    )
