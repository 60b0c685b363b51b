"""Linear response: the spin-glass susceptibility and the specific heat (Secs. III E and III F of the paper)."""

from collections.abc import Iterator

import sympy as sp

from derivations.edge_and_entropy import R_b
from derivations.steps import assert_equal, printed_sections, x
from famsym import Equations
from famsym.symbolic import cavity_equations, responses
from famsym.symbolic.cavity_equations import e, e_a, t, t_a
from famsym.symbolic.thresholds import AtLeast
from famsym.symbolic.typeset import Section


def chapter(eq: Equations) -> Iterator[Section]:
    """Check the derivatives in the recursions for U and V, and yield their sections."""
    m, S = cavity_equations.magnetization(), cavity_equations.S_iter()
    assert_equal(2 * x * m.diff(x), 1 - m**2)
    source = assert_equal(x * S.diff(x), x * e / (x + e + t) ** 2)
    # The response of m_a to a field on b is the correlation that G_e gave.
    assert_equal(
        2 * m.diff(t).subs(t, t_a + e_a * (1 - R_b)) * e_a * x * (1 - R_b).diff(x), cavity_equations.edge_correlation()
    )

    # One input moves t_f by the probability of exactly f − 1 among the others, and t_{f−1} by that of f − 2.
    upper, lower, S_1 = sp.symbols("w_{f-1} w_{f-2} S_1")
    moved = S.subs({t: t + upper * S_1, e: e + (lower - upper) * S_1}, simultaneous=True)
    slope = assert_equal(moved.diff(S_1).subs(S_1, 0), (upper - S * lower) / (x + e + t))
    if eq.z.is_Integer:
        others, f = eq.R[1:-1], eq.f
        values = {w: AtLeast(j, *others) - AtLeast(j + 1, *others) for w, j in ((upper, f - 1), (lower, f - 2))}
        values |= {t: AtLeast(f, *eq.R[:-1]), e: AtLeast(f - 1, *eq.R[:-1]) - AtLeast(f, *eq.R[:-1])}
        assert_equal(eq.R_iter.diff(eq.R[0]), slope.xreplace(values).doit())
    yield Section(
        "Response to a field",
        "A field on spin $j$ changes its own $x$; write $y_j$ for the logarithm of that. The response is a "
        "correlation, and it travels along the messages by the chain rule. Here $w_j$ is the probability that "
        "exactly $j$ of the other inputs can come up. "
        "The susceptibility is finite while the spectral radius of the "
        "operator $F$ below is less than 1.",
        [
            (r"\langle s_i s_j \rangle_c", r"2 \partial m_i / \partial y_j"),
            (r"\partial m / \partial y", r"\frac{1 - m^2}{2}"),
            (r"\partial S / \partial y", source),
            (r"\partial S / \partial S_1", r"\frac{w_{f-1} - S w_{f-2}}{x + e + t}"),
        ],
    )

    message, T = responses.of_R_iter(), sp.Symbol("T", positive=True)
    assert_equal(message.source, -source)
    assert_equal(message.by_R.xreplace({responses.w_lower: lower, responses.w_upper: upper}), slope)
    assert_equal(responses.specific_heat(sp.S.One, 1 / T), (-2 / T).diff(T))
    yield from printed_sections(eq, "Specific heat and susceptibility")
