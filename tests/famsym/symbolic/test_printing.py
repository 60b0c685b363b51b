"""What `derive` prints is the paper's notation, and has the value of the expression that it stands for."""

import re

import pytest
import sympy as sp
from sympy.parsing.sympy_parser import auto_number, auto_symbol, convert_xor, implicit_multiplication

import famsym
from famsym.symbolic import printing
from famsym.symbolic.sections import sections

z, f, k, p, r, P = sp.symbols("z f k p r P")


def read(text):
    """Evaluate printed text as a reader would, with a space for a product."""
    steps = (auto_symbol, auto_number, convert_xor, implicit_multiplication)
    return sp.parse_expr(text, {"C": sp.binomial, "e": sp.E, "ceil": sp.ceiling}, transformations=steps)


def test_the_formulas_of_4_2_are_the_papers():
    lines = famsym.derive(4, 2).render().splitlines()
    assert {
        "  R_iter(R_1, R_2, R_3) = (σ_2 - 3 σ_3)/(x + 1 - σ_3)",
        "  R_iter = (R_1 R_2 + R_1 R_3 + R_2 R_3 - 3 R_1 R_2 R_3)/(x + 1 - R_1 R_2 R_3)",
        "  R_site = R_1 R_2 R_3 + R_1 R_2 R_4 + R_1 R_3 R_4 + R_2 R_3 R_4 - 3 R_1 R_2 R_3 R_4",
        "  m = (x - 1 + R_site)/(x + 1 - R_site)",
        "  P = 3 p P^2 - 2 p P^3",
        "  P_site^- = 4 p P^3 - 3 p P^4",
    } <= set(lines)


@pytest.mark.parametrize(
    ("expression", "written"),
    [
        (1 - f + z, "z - f + 1"),
        (P**2 * (1 - z) + P, "P - (z - 1) P^2"),
        ((12 * r - 8) / (12 * r - 9), "4(2 - 3 r)/(3(3 - 4 r))"),
        (1 / (3 * r - 1), "1/(3 r - 1)"),
        (-(r - 1) * P / 2, "(1 - r) P/2"),
        (P ** (3 - z) * (1 - P) ** (39 - k), "(1 - P)^(39 - k)/P^(z - 3)"),
        ((-1) ** (k - z) * sp.binomial(k, f), "(-1)^(k - z) C(k, f)"),
        (-sp.sqrt(10) / 9 - sp.Rational(8, 9), "-8/9 - sqrt(10)/9"),
        (3 * 6 ** sp.Rational(1, 3) / sp.sqrt(z), "3*6^(1/3)/sqrt(z)"),
        (p * sp.exp(-P) / (1 - P) ** 2, "p e^(-P)/(1 - P)^2"),
    ],
)
def test_the_order_changes_and_the_value_does_not(expression, written):
    assert printing.text(expression) == written
    at = {z: 9, f: 3, k: 4, p: sp.Rational(5, 7), r: sp.Rational(2, 11), P: sp.Rational(3, 13)}
    assert read(written).subs(at) == sp.sympify(printing.parsable(expression)).subs(at) == expression.subs(at)


def test_latex_takes_any_expression():
    general, (A, B) = famsym.derive(), sp.symbols("A B", commutative=False)
    assert famsym.latex(general.R_site) == sp.latex(general.R_site) == r"\bar{t}_{f}[R_1,\dots,R_{z}]"
    assert r"\sum_{k=z - f + 1}^{z - 1}" in sp.latex(general.D_equation)
    assert famsym.latex(general.mu).count("z - f + 1") == 1
    assert "operatorname" not in famsym.latex(general.U_iter)
    assert famsym.latex(B * A) == "B A"
    assert famsym.latex(sp.log(p) ** 2 * p**3 + p**sp.I) == r"p^{i} + p^{3} (\log p)^{2}"
    assert famsym.latex(1 - p + sp.O(p**2)) == r"1 - p + O\left(p^{2}\right)"


@pytest.mark.parametrize(
    ("model", "degree", "facilitation"),
    [((4, 2), 4, 2), ((3, 3), 3, 3), (("z", 3), 5, 3), (("z", "z-2"), 5, 3), ((), 5, 2), ((), 4, 4), ((9, 7), 9, 7)],
)
def test_the_printed_forms_equal_the_expressions(model, degree, facilitation):
    eq, concrete = famsym.derive(*model), famsym.derive(degree, facilitation)
    at = {R: sp.Rational(i, 3 * degree + 1) for i, R in enumerate(concrete.R + concrete.R_a + concrete.R_b, 1)}
    at |= {symbol: sp.Rational(i, 7) for i, symbol in enumerate((eq.x, eq.p, eq.P, eq.D), 1)}
    sizes = {"z": degree, "f": facilitation}

    def value(printed, R):
        """Give σ_k and Θ_j their meanings: the coefficients of ∏(1 + R·y), and the tails of ∏(1 − R + R·y)."""
        y, values = sp.Dummy(), {}
        for symbol in printed.atoms(printing.NamedSymbol):
            letter, index, side = re.fullmatch(r"(\w+?)_([^^]+)\^?(\w?)", symbol.name).groups()
            given = [at[one] for one in {"": R, "a": concrete.R_a, "b": concrete.R_b}[side]]
            index = sp.sympify(index).subs(sizes)
            if letter == "sigma":
                values[symbol] = sp.Poly(sp.prod(1 + one * y for one in given), y).nth(index)
            else:
                values[symbol] = sum(sp.Poly(sp.prod(1 - one + one * y for one in given), y).all_coeffs()[::-1][index:])
        values |= {symbol: sizes[symbol.name] for symbol in printed.atoms(sp.Symbol) if symbol.name in sizes}
        return printed.xreplace(values).doit().xreplace(at)

    (_, R_iter), (_, R_site), _, (_, G_e) = sections(eq)["Free spins"].lines[-4:]
    printed = [value(R_iter, concrete.R[:-1]), value(R_site, concrete.R), value(G_e, ())]
    printed += [value(right, ()) for _, right in sections(eq)["Bootstrap percolation"].lines]
    expected = [concrete.R_iter, concrete.R_site, concrete.G_e, concrete.P_equation.rhs, concrete.D_equation.rhs]
    assert printed == [one.xreplace(at) for one in (*expected, concrete.blocked_down, concrete.blocked_up)]


@pytest.mark.parametrize("model", [("3:r,5:1-r", "2:0.5,z-1:0.5"), ("poisson:2.5", "2:0.5,z-2:0.3,pinned:0.2")])
def test_the_printed_averages_of_a_mixture_equal_the_expressions(model):
    eq = famsym.derive(*model)
    at = {symbol: sp.Rational(i, 7) for i, symbol in enumerate((r, eq.p, eq.P, eq.D), 1)}
    expected = eq.P_equation.rhs, eq.D_equation.rhs, eq.blocked_down, eq.blocked_up
    for (_, right), formula in zip(sections(eq)["Bootstrap percolation"].lines, expected, strict=True):
        printed = read(printing.text(right).replace("<z>", "(5/2)"))
        assert float(printed.xreplace(at)) == pytest.approx(float(formula.xreplace(at)), rel=1e-14)
