"""The edge marginal and the Bethe free entropy (Secs. III B and III C of the paper)."""

from collections.abc import Iterator

import sympy as sp

from derivations.steps import assert_equal, printed_sections, x
from famsym import Equations
from famsym.symbolic import cavity_equations
from famsym.symbolic.cavity_equations import DOWN, UP, S_b, e, e_a, e_b, t, t_a, t_b
from famsym.symbolic.typeset import Section

R_a, R_b = e_a / (x + e_a + t_a), e_b / (x + e_b + t_b)


def chapter(eq: Equations) -> Iterator[Section]:
    """Check G_e, the edge marginal and the stationarity of the free entropy, and yield their sections."""
    weight = cavity_equations.pair_weight
    G_e = assert_equal(weight(DOWN, DOWN), (e_a + t_a) * (e_b + t_b) - e_a * e_b)
    total = sum(weight(a, b) for a in (UP, DOWN) for b in (UP, DOWN))
    assert_equal(total, (x + e_a + t_a) * (x + e_b + t_b) * (1 - R_a * R_b))
    assert_equal(cavity_equations.edge_correlation(), -4 * x**2 * e_a * e_b / total**2)
    # The marginal of a is that of a site whose last branch is b.
    assert_equal(
        (weight(UP, UP) + weight(UP, DOWN)) / total, cavity_equations.up_probability().subs(t, t_a + e_a * (1 - R_b))
    )
    yield Section(
        "The edge marginal",
        "Two free neighbours can both be down unless each needs the other. So their connected correlation is never "
        "positive.",
        [
            ("Z(+,+)", weight(UP, UP)),
            ("Z(-,+)", weight(DOWN, UP)),
            ("Z(-,-) = G_e", G_e),
            ("Z", "(x + e_a + t_a)(x + e_b + t_b)(1 - R_a R_b)"),
            (r"\langle s_a s_b \rangle_c", r"-\frac{4 x^2 e_a e_b}{Z^2}"),
        ],
    )
    if eq.z.is_Integer:
        # With one more branch that is blocked down, or up, R_site is 1 − t_f, or 1 − t_{f−1}.
        (low_a, high_a), (low_b, high_b) = (
            [1 - eq.R_site.subs(dict(zip(eq.R, (*side, last), strict=True))) for last in (0, 1)]
            for side in (eq.R_a, eq.R_b)
        )
        assert sp.poly(eq.G_e - low_a * low_b + (low_a - high_a) * (low_b - high_b)).is_zero

    node, edge = sp.log(x + t + e * S_b), sp.log(1 - cavity_equations.R_iter() * (1 - S_b))
    assert_equal(node.diff(S_b), edge.diff(S_b))
    beta, m = -sp.log(x) / 2, cavity_equations.magnetization()
    assert_equal(cavity_equations.node_entropy(), cavity_equations.node_free_entropy() + beta * m)
    assert_equal(cavity_equations.node_free_entropy(), beta + sp.log(x + t))
    assert_equal(sp.exp(cavity_equations.edge_free_entropy(R_a, R_b)), total / ((x + e_a + t_a) * (x + e_b + t_b)))
    yield Section(
        "The free entropy",
        "Sum the logarithm of the weight over the free sites, and take off what each edge between free spins counts "
        "twice. A message enters one node term and one edge term, with the same derivative. So the sum is stationary, "
        "and its derivative by $T$ is the energy of the free spins over $T^2$. Here $t$ runs over all $z$ branches.",
        [(r"Z_{\mathrm{site}}", r"e^{\beta} (x + t)"), (r"Z_{\mathrm{edge}}", "1 - R_a R_b")],
    )
    yield from printed_sections(eq, "Overlap and entropy")
