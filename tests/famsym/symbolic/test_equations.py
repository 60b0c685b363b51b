from dataclasses import fields
from fractions import Fraction
from itertools import product

import pytest
import sympy as sp

import famsym
from famsym.percolation import fixed_points
from famsym.symbolic.thresholds import AtLeast, branches, in_symmetric_polynomials

SMALL = [(3, 1), (3, 3), (4, 2)]


def test_the_papers_formulas():
    eq = famsym.derive(4, 2)
    (R1, R2, R3, R4), x, p, P, D = eq.R, eq.x, eq.p, eq.P, eq.D
    assert sp.cancel(eq.R_iter - (R1 * R2 + R1 * R3 + R2 * R3 - 3 * R1 * R2 * R3) / (x + 1 - R1 * R2 * R3)) == 0
    R = R1 * R2 * R3 + R1 * R2 * R4 + R1 * R3 * R4 + R2 * R3 * R4 - 3 * R1 * R2 * R3 * R4
    assert sp.expand(eq.R_site - R) == 0
    assert sp.cancel(eq.magnetization - (x - 1 + R) / (x + 1 - R)) == 0
    assert sp.expand(eq.P_equation.rhs) == 3 * p * P**2 - 2 * p * P**3
    assert eq.D_equation.rhs == p * P**3
    assert sp.expand(eq.blocked_down) == 4 * p * P**3 - 3 * p * P**4
    assert sp.expand(eq.blocked_up - (1 - p) * (4 * D**3 - 3 * D**4)) == 0

    def at_most_one(a, b, c):
        return (1 - a) * (1 - b) * (1 - c) + (1 - a) * (1 - b) * c + (1 - a) * b * (1 - c) + a * (1 - b) * (1 - c)

    def two_or_more(a, b, c):
        return a * b + a * c + b * c - 2 * a * b * c

    a, b = eq.R_a, eq.R_b
    printed = 1 - sp.prod(a) * at_most_one(*b) - sp.prod(b) * at_most_one(*a) - two_or_more(*a) * two_or_more(*b)
    assert sp.expand(eq.G_e - printed) == 0


@pytest.mark.parametrize(("z", "f"), SMALL)
def test_numbers_in_the_general_forms_give_the_concrete_ones(z, f):
    general, concrete = famsym.derive(), famsym.derive(z, f)
    for name in [field.name for field in fields(general)][9:]:
        found, expected = getattr(general, name).subs({general.z: z, general.f: f}), getattr(concrete, name)
        if expected.has(sp.Piecewise):
            marks = sorted(expected.atoms(sp.Indexed), key=str)
            for spin, *values in product((-1, 1), *[(0, 1)] * len(marks)):
                at = {sp.Symbol("s"): spin, **dict(zip(marks, values, strict=True))}
                assert found.doit().subs(at) == expected.subs(at)
        else:
            found, expected = (getattr(side, "rhs", side) for side in (found, expected))
            assert sp.cancel(found.doit() - expected) == 0, name


@pytest.mark.parametrize(("j", "n"), [(0, 3), (1, 4), (2, 4), (3, 5), (4, 3)])
def test_thresholds_against_all_subsets(j, n):
    R = branches("R", n)
    subsets = (s for s in product((0, 1), repeat=n) if sum(s) >= j)
    expected = sp.expand(sum(sp.prod(1 - r if h else r for r, h in zip(R, s, strict=True)) for s in subsets))
    assert AtLeast(j, *R).doit() == expected
    sigma = sp.Function("sigma")
    for most_terms in (0, 9):
        written = in_symmetric_polynomials(sp.S(j), sp.S(n), sigma, most_terms).doit()
        assert sp.expand(1 - written.replace(sigma, lambda k: sp.symmetric_poly(k, *R))) == expected
    assert sp.expand(AtLeast(j, *R).diff(R[1]).doit()) == expected.diff(R[1])


def test_a_large_model_takes_numbers_without_expanding():
    eq, half = famsym.derive(20, 10), sp.Rational(1, 2)
    assert eq.R_site.subs(dict.fromkeys(eq.R, half)) == sum(sp.binomial(20, k) for k in range(10)) / 2**20


@pytest.mark.parametrize(
    "model",
    [
        (6, 3),
        (300, 6),
        ("z", "ceil(z/2)"),
        ("3:1-ρ,5:ρ", 2),
        ("poisson:4.5", "3:r_1,z-2:0.9-r_1,pinned:0.1"),
        ("1:1,4:2,12:1", "2:1,6:1"),
    ],
)
def test_latex_compiles_and_fits_the_page(model, overfull_boxes):
    assert overfull_boxes(famsym.derive(*model).render("latex")) == []


def test_objects_render_as_mathematics():
    assert r"R_{\mathrm{iter}} &=" in famsym.derive(4, 2)._repr_latex_()
    assert "$$\n\\begin{aligned}" in famsym.derive(4, 2)._repr_markdown_()
    assert "```math" in famsym.derive(4, 2).render("markdown")
    assert r"p_c = \frac{8}{9}" in famsym.bootstrap(4, 2)._repr_markdown_()


@pytest.mark.parametrize(("z", "f"), [(4, 2), (9, 4)])
def test_the_recursions_are_the_chain_rule(z, f):
    eq, general = famsym.derive(z, f), famsym.derive()
    at = {R: sp.Rational(k, z + 3) for k, R in enumerate(eq.R, 1)} | {eq.x: sp.Rational(1, 7)}
    at |= {carried[k]: k**power for k in range(1, z + 1) for power, carried in enumerate((eq.U, eq.V), 1)}
    for formula, summed, squared, factors in [
        (eq.R_iter, "U_iter", "V_iter", (1, 1)),
        (eq.magnetization, "c_v", "chi_sg", (sp.log(7) ** 2 / 2, 4)),
    ]:
        terms = [eq.x * formula.diff(eq.x), *(formula.diff(R) * k for k, R in enumerate(eq.R, 1))]
        terms = [term.xreplace(at) for term in terms]
        for name, expected in ((summed, factors[0] * sum(terms)), (squared, factors[1] * sum(t**2 for t in terms))):
            assert getattr(eq, name).xreplace(at) == expected
            if z == 4:
                assert getattr(general, name).subs({general.z: z, general.f: f}).doit().xreplace(at) == expected


def test_the_free_entropy_of_a_small_tree():
    """Two free spins of (3,2), each with one leg blocked up and one blocked down, reach ++, +- and -+."""
    eq, x = famsym.derive(3, 2), sp.Rational(1, 5)
    R = eq.R_iter.subs({eq.R[0]: 0, eq.R[1]: 1, eq.x: x})
    site = eq.phi_site.subs({**dict(zip(eq.R, (0, 1, R), strict=True)), eq.x: x})
    edge = eq.phi_edge.subs({"R_a": R, "R_b": R})
    assert float(sp.exp(2 * site - edge)) == pytest.approx(float(x + 2))


@pytest.mark.parametrize(("rule", "z", "f"), [(2, 4, 2), (3, 3, 3), ("z-1", 4, 3), ("floor(z/3)+1", 4, 2)])
def test_a_number_for_the_letter_z_gives_that_model(rule, z, f):
    general, concrete = famsym.derive("z", rule), famsym.derive(z, f)
    for name in ("R_iter", "R_site", "P_equation", "D_equation", "blocked_down", "blocked_up"):
        found, expected = (getattr(side, "rhs", side) for side in (getattr(general, name), getattr(concrete, name)))
        assert sp.cancel(found.subs(general.z, z).doit() - expected) == 0, name


def test_a_rule_on_poisson_degrees_is_a_sum_that_says_where_it_ends():
    with pytest.warns(UserWarning, match="leave out z > 19"):
        eq = famsym.derive("poisson:1", "ceil(z/2)")
    found = fixed_points.solve(famsym.Model("poisson:1", "ceil(z/2)"), Fraction(9, 10), False, 30)
    at = {eq.p: sp.Rational(9, 10), eq.P: sp.Float(found["P"], 30)}
    for name, formula in (("P", eq.P_equation.rhs), ("blocked_down", eq.blocked_down)):
        assert abs(formula.xreplace(at).evalf(30) - sp.Float(found[name], 30)) < 1e-17


@pytest.mark.parametrize("z", ["0:1,1:2,3:3,6:4", "poisson:2.5"])
def test_the_equations_of_a_mixture_are_those_that_are_solved(z):
    eq, p = famsym.derive(z, "0:0.1,2:0.7-r,z-2:r,pinned:0.2"), sp.Rational(9, 10)
    found = fixed_points.solve(famsym.Model(z, "0:0.1,2:0.4,z-2:0.3,pinned:0.2"), Fraction(p), False, 30)
    at = {eq.p: p, eq.P: sp.Float(found["P"], 40), eq.D: sp.Float(found["D"], 40), sp.Symbol("r"): sp.Rational(3, 10)}
    derived = {"P": eq.P_equation.rhs, "D": eq.D_equation.rhs}
    for name, formula in (derived | {"blocked_down": eq.blocked_down, "blocked_up": eq.blocked_up}).items():
        assert abs(formula.xreplace(at).evalf(40) - sp.Float(found[name], 40)) < 1e-30


@pytest.mark.parametrize("model", [(100000, 500), ("1500:1,1501:1", 2), ("poisson:4", "2:1,100000000:1")])
def test_a_model_too_large_to_print_is_refused(model):
    with pytest.raises(famsym.InputError, match="up to 2000"):
        famsym.derive(*model)
