from fractions import Fraction

import pytest
import sympy as sp

import famsym
from famsym.percolation import fixed_points

r = sp.Symbol("r")


def described(diagram):
    return [(point.kind, point.r.exact, point.p.exact) for point in diagram.points]


def test_the_tricritical_point(tmp_path):
    diagram = famsym.bootstrap(4, {2: 1 - r, 3: r})
    discontinuous, continuous = diagram.lines
    assert sp.cancel(discontinuous.p_c - (8 - 12 * r) / (9 - 12 * r)) == 0
    assert continuous.p_c == 1 / (3 * r)
    assert [(line.kind, line.start.exact, line.stop.exact) for line in diagram.lines] == [
        ("discontinuous", "0", "1/2"),
        ("continuous", "1/2", "1"),
    ]
    assert described(diagram) == [("tricritical point", "1/2", "2/3")]
    diagram.save(tmp_path / "diagram.json")
    assert famsym.load(tmp_path / "diagram.json") == diagram
    drawn = diagram.plot(tmp_path / "diagram.svg").lines[1]
    assert drawn.get_ydata() == pytest.approx([1 / (3 * at) for at in drawn.get_xdata()])


def test_pinning_ends_the_discontinuous_line_at_a_critical_point():
    diagram = famsym.bootstrap(4, "2:1-c,pinned:c")
    assert described(diagram) == [("end point", "1/5", "5/6")]
    c, p_c = (sp.sympify(formula).subs("P", sp.Rational(2, 3)) for formula in diagram.lines[0].parametric)
    assert fixed_points.critical_point(famsym.Model(4, {2: 1 - c, "pinned": c}), 20) == (p_c, Fraction(2, 3))


@pytest.mark.parametrize(
    ("z", "f", "kinds"),
    [
        ("3:1-r,5:r", "2", ["end point", "critical end point"]),
        ("9", "7:r,2:1-r", ["triple point", "end point"]),
        ("5", "0:r/2,3:1-r/2", []),
        ("4", "3:1-r,pinned:r", []),
        ("4", "1:1-r,2:r", []),
        ("poisson:3", "z-1:r,z-2:1-r", ["tricritical point"]),
    ],
)
def test_the_lines_are_the_transitions_of_each_model(z, f, kinds):
    diagram = famsym.bootstrap(z, f, digits=12)
    assert [point.kind for point in diagram.points] == kinds
    low, high = diagram.model.limits()
    ends = {Fraction(end.decimal) for line in diagram.lines for end in (line.start, line.stop)}
    places = {end + Fraction(side, 10**7) for end in ends for side in (-1, 1)} | {Fraction(k, 10) for k in (1, 4, 7)}
    for at in (at for at in places if low < at < high):
        expected = fixed_points.transitions(diagram.model.model(at), 15)
        lines = [line for line in diagram.lines if float(line.start) < at < float(line.stop)]
        assert sorted(line.kind for line in lines) == sorted(one.kind for one in expected)
        for line in lines:
            values = [float(p) for place, p in line.curve if Fraction(place) == at]
            values += [float(line.p_c.subs(r, at))] if line.formula else []
            assert all(min(abs(value - one.p_c) for one in expected) < 1e-11 for value in values)


@pytest.mark.parametrize(
    ("z", "f", "cause"),
    [
        (4, "2:1-r,3:2*r", "add up to 1"),
        (4, "2:1-r*r,3:r*r", "linear"),
        (4, "2:1-r**2,3:r**2", "linear"),
        (4, "2:1-2r,3:2r", "linear"),
        (4, "2:1-r/0,3:r", "linear"),
        (4, "2:(1-r,3:r", "linear"),
        (4, "2:1-r,3:c", "one symbol"),
        (4, "2:1-p,3:p", "another name"),
        (4, "2:-r,3:r-1,4:2", "no range"),
        (4, "2:1.5-r,3:r,4:-0.5", "negative"),
        ("3:r,4:1-r", "2:1-r,3:r", "not both"),
        ("poisson:c", 2, "only a fraction"),
        (100, "2:1-r,3:r", "at most 60"),
    ],
)
def test_refusals(z, f, cause):
    with pytest.raises(famsym.InputError, match=cause):
        famsym.bootstrap(z, f)


def test_a_root_is_printed_with_its_decimal():
    assert "3/4 - sqrt(17)/12 ≈ 0.406408" in famsym.bootstrap(5, "2:1-r,4:r").to_text()
