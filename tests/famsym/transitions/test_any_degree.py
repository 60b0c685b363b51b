import json

import pytest
import sympy as sp
from matplotlib.figure import Figure

import famsym

z, P_c = sp.symbols("z P_c")
NAMES = ("p_c", "P_c", "T_c", "plateau", "amplitude", "lambda_", "sigma_slope")


def test_the_closed_form_of_f_2(cli):
    data = cli("bootstrap z 2 --json").json()
    assert sp.sympify(data["P_c"]) == famsym.bootstrap(z, 2).P_c == (z - 1) * (z - 3) / (z - 2) ** 2
    assert [sp.sympify(data[name]).subs(z, 4) for name in ("p_c", "plateau", "lambda")] == [
        sp.Rational(8, 9),
        sp.Rational(21, 32),
        sp.Rational(2, 3),
    ]


@pytest.mark.filterwarnings("ignore:P_c has no short closed form")
@pytest.mark.parametrize("f", [1, 2, 3, 4, "z", "z-1", "z-2", "z-3"])
def test_the_formulas_give_the_values_of_each_degree(f):
    general = famsym.bootstrap("z", f)
    assert bool(general.warnings) == general.p_c.has(P_c) == (f in (4, "z-2", "z-3"))
    for degree in (general.least_z + (f == "z-1"), 11):  # T_c is infinite for (3,2).
        one = famsym.bootstrap(degree, f, digits=30)
        at = {z: degree, P_c: sp.Float(one.decimals["P_c"], 30)}
        assert general.transition == one.transition
        assert general.equation is None or abs(general.equation.subs(at)) < 1e-22
        for name in NAMES:
            formula, digits = getattr(general, name), one.decimals[name.rstrip("_")]
            assert (formula is None) == (digits is None)
            assert formula is None or abs(formula.subs(at).evalf(30) - sp.Float(digits, 30)) < 1e-25


@pytest.mark.parametrize("f", [2, 3])
def test_the_leading_correction_at_large_z_and_fixed_f(f):
    general = famsym.bootstrap("z", f)
    for name, limit in (("P_c", 1), ("p_c", 1), ("plateau", 1), ("lambda_", sp.S.Half)):
        exact, leading = (
            one.evalf(60, subs={z: 10**8}) for one in (getattr(general, name), general.large_z[name.rstrip("_")])
        )
        assert abs((exact - limit) / (leading - limit) - 1) < 1e-3


def test_a_fixed_z_minus_f_tends_to_the_core_of_a_poisson_graph():
    with pytest.warns(UserWarning, match="no short closed form"):
        large_z = famsym.bootstrap("z", "z-3").large_z
    core = famsym.bootstrap("poisson:8", "z-3")
    for name in ("p_c", "P_c", "lambda", "gamma"):
        assert abs(large_z[name].subs(z, 8) / sp.Float(core.decimals[name], 20) - 1) < 1e-18


@pytest.mark.filterwarnings("ignore:P_c has no short closed form")
@pytest.mark.parametrize("f", [3, "z-2"])
def test_every_form_of_the_result(f, tmp_path):
    result, path = famsym.bootstrap("z", f), tmp_path / "result.json"
    result.save(path)
    assert (loaded := famsym.load(path)) == result and loaded.large_z == result.large_z
    assert sp.sympify(result.to_pandas().set_index("quantity")["exact"]["p_c"]) == result.p_c
    assert r"\simeq" in result._repr_markdown_()
    path.write_text(json.dumps(result.to_dict() | {"formulas": {"p_c": "z.real"}}))
    with pytest.raises(famsym.InputError, match="damaged"):
        famsym.load(path)


def test_the_plot_starts_at_the_least_degree():
    p_c, _ = famsym.bootstrap("z", 2).plot(ax=Figure().add_subplot()).lines
    assert tuple(p_c.get_xydata()[0]) == pytest.approx((4, 8 / 9))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("bootstrap z ceil(z/2)", "no closed form in z"),
        ("bootstrap z f", "no closed form in f"),
        ("bootstrap z 2:0.5,3:0.5", "for a mixture, give a number"),
        ("bootstrap z 2 --p 0.9", "no closed form in z"),
        ("bootstrap z 21", "at most 20"),
        ("derive z 0", "at least 1"),
        ("derive z pinned", "exceeds z"),
        ("generate z 2", "take the letter"),
    ],
)
def test_one_line_where_there_is_no_closed_form(line, cause, cli):
    done = cli(line)
    assert (done.status, done.err.count("\n")) == (2, 1) and cause in done.err


@pytest.mark.parametrize("arguments", ["z 3", "5 3 --p pc:1:3 --digits 90", "5 2:1-r,4:r", "4 2 --p 0.88888888888"])
def test_bootstrap_writes_latex_that_fits_the_page(arguments, cli, overfull_boxes, tmp_path):
    done = cli(f"bootstrap {arguments} -o result.tex")
    source = (tmp_path / "result.tex").read_text()
    assert r"p_c &= \frac{" in source and ("Warning" in source) == ("warning" in done.out)
    assert overfull_boxes(source) == []
