"""The low-temperature expansion in δ = 1 − p, from the smallest clusters of free spins (App. B of the paper)."""

from collections.abc import Iterator

import sympy as sp

import enumeration
import famsym
from derivations.steps import assert_equal
from famsym.symbolic import blocking
from famsym.symbolic.typeset import Section

delta = sp.Symbol("delta", positive=True)


def _truncated(expression: sp.Expr, order: int) -> sp.Expr:
    return sp.poly(expression, delta).rem(sp.Poly(delta ** (order + 1))).as_expr()


def _legs(z: int, f: int, order: int) -> tuple[sp.Expr, sp.Expr]:
    """Return the series of D and U, the probabilities that a leg is blocked down and up."""
    probabilities = {name: value.subs(blocking.p, 1 - delta) for name, value in blocking.probabilities(z, f).items()}
    P = sp.S.One
    for _ in range(order):
        P = _truncated(probabilities["P"].subs(blocking.P, P), order)
    assert_equal(_truncated(probabilities["P"].subs(blocking.P, P), order), P)
    D = _truncated(probabilities["D"].subs(blocking.P, P), order)
    return D, _truncated(probabilities["up_leg"].subs(blocking.D, D), order)


def _single_spins(z: int, f: int, order: int) -> sp.Expr:
    """Return the series of n_1, the density of free spins whose neighbours are all blocked."""
    D, U = _legs(z, f, order)
    return _truncated(sum(sp.binomial(z, u) * U**u * D ** (z - u) for u in range(f, z + 1)), order)


def _latex_series(expression: sp.Expr, order: int) -> str:
    coefficients = sp.Poly(expression, delta).all_coeffs()[::-1]
    return enumeration.Series({"1": [int(c) for c in coefficients]}, order).to_latex()


def chapter(eq: famsym.Equations) -> Iterator[Section]:
    """Check the first terms against both enumerations, and yield their sections."""
    if not eq.z.is_Integer:
        for z, f in ((4, 3), (5, 3), (6, 4), (7, 5)):
            assert_equal(1 - enumeration.series(z, f, f + 1).q.to_sympy(), 4 * sp.binomial(z, f) * delta ** (f + 1))
            assert_equal(_single_spins(z, f, f + 1), enumeration.series(z, f, f + 1, "clusters")["n_1"].to_sympy())
    yield Section(
        "Clusters at low temperature",
        "Near $p = 1$ the free spins form small trees. A leg blocked down weighs $P_{cl}$, and one blocked up weighs "
        "$D_{cl}$, which starts at $delta = 1 - p$. A state weighs the sum over its reachable configurations. The "
        "density of clusters of $K$ spins is $n_K$. A single spin is free with $f$ or more up legs; for $f > 2$ that "
        "gives the leading term of the overlap.",
        [
            ("P_{cl}", "D"),
            ("D_{cl}", r"\delta \Pr\bigl[\mathrm{Bin}(z - 1, D) > z - f\bigr]"),
            ("n_1", r"\sum_{k \ge f} \binom{z}{k} D_{cl}^k P_{cl}^{z - k}"),
            ("1 - q", r"4 \binom{z}{f} \delta^{f + 1} + O(\delta^{f + 2}) \qquad (f > 2)"),
        ],
    )
    if eq.z.is_Integer:
        z, f, order = int(eq.z), int(eq.f), int(eq.f) + 3
        clusters, merged = (enumeration.series(z, f, order, method) for method in ("clusters", "merged"))
        assert_equal(_single_spins(z, f, order), clusters["n_1"].to_sympy())
        assert all(merged[name] == clusters[name] for name in merged)
        legs = zip(("P_{cl}", "D_{cl}"), _legs(z, f, order), strict=True)
        lines = [(name, _latex_series(value, order)) for name, value in legs]
        lines += [(name, clusters[name].to_latex()) for name in ("n_1", "n_2", "q")]
        lines += [("s", clusters.s.truncated(f + 2).to_latex()), (r"\chi_{\mathrm{SG}}", clusters["chi_sg"].to_latex())]
        yield Section(
            "The first terms", "Enumerating clusters and expanding the cavity recursion give the same series.", lines
        )
