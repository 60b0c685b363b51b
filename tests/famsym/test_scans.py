import csv
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

import cavity
import famsym
from famsym import InputError, Model, units

P_C = Fraction(8, 9)


def points(text, unit="p", model=(4, 2)):
    return units.temperatures(Model(*model), **{"p": None, "temperature": None, "x": None, unit: text})


def test_points_near_the_transition_are_exact():
    found = points("pc+1e-3, p_c - 1/100,pc,PC+0,0.5")
    assert [one.p for one in found] == [P_C + Fraction("1e-3"), P_C - Fraction("1e-2"), P_C, P_C, Fraction(1, 2)]
    assert [one.critical for one in found] == [False, False, True, True, False]


def test_the_distance_is_in_the_unit_given():
    assert points("pc+1/8", "x")[0].p == points("xc+0.125", "x")[0].p == Fraction(4, 5)
    assert points("pc-0.01", "delta")[0].p == P_C + Fraction(1, 100)
    assert units.temperature_of(points("Tc+0.1", "temperature")[0].x) == pytest.approx(2 / np.log(8) + 0.1)


def test_a_logarithmic_range_spaces_the_values_or_the_distances():
    assert [float(1 - one.p) for one in points("1e-4:1e-1:7:log", "delta")] == pytest.approx(
        np.geomspace(1e-4, 1e-1, 7), rel=1e-14
    )
    distances = [P_C - one.p for one in points("pc-1e-1:pc-1e-3:9:log")]
    assert list(map(float, distances)) == pytest.approx(np.geomspace(1e-1, 1e-3, 9), rel=1e-14)
    assert distances[4] == Fraction(1, 100)
    assert [float(one.p - P_C) for one in points("pc+1/900:1:3:log")] == pytest.approx([1 / 900, 1 / 90, 1 / 9])


def test_an_even_range_across_an_irrational_transition_has_the_transition_itself():
    assert [one.critical for one in points("pc-0.01:pc+0.01:3", model=(6, 3))] == [False, True, False]


@pytest.mark.parametrize(("unit", "glass", "liquid"), [("p", "+", "-"), ("temperature", "-", "+"), ("beta", "+", "-")])
def test_a_tiny_distance_from_an_irrational_transition_keeps_its_side_and_size(unit, glass, liquid):
    result = famsym.bootstrap(6, 3, **{unit: f"pc{liquid}1e-100,pc{glass}1e-100,pc{glass}4e-100,pc"}, digits=60)
    assert [point["phase"] for point in result.points] == ["liquid", "glass", "glass", "glass"]
    near, far, critical = (Fraction(point["P"]) for point in result.points[1:])
    assert float((far - critical) / (near - critical)) == pytest.approx(2, rel=1e-8)
    assert len({point["p"] for point in result.points}) == 4


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("pc:1:5:log", "neither reach nor cross the transition"),
        ("pc-0.1:pc+0.1:5:log", "neither reach nor cross the transition"),
        ("0:1:5:log", "neither reach nor cross zero"),
        ("0.1:0.9:log", "START:STOP:COUNT:log"),
        ("0.1:0.9:5:lin", "START:STOP:COUNT:log"),
        ("pc+", "pc or pc\\+1e-3, not 'pc\\+'"),
        ("pc+-1e-3", "written like"),
        ("pc+inf", "written like"),
        ("pc+0.5", "must lie in"),
        ("pc+0,001", "a comma separates"),
        ("Tc+0.01", "its distance would be in p"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(InputError, match=cause):
        points(text)


def test_nothing_is_called_exact_at_a_rounded_p():
    assert famsym.bootstrap(4, 2).exact_at("pc+1/90")["P"] == sp.Rational(5, 6)
    for p in ("pc+1e-3", sp.sqrt(3) / 2):
        with pytest.raises(InputError, match="rational p"):
            famsym.bootstrap(6, 3).exact_at(p)


@pytest.mark.parametrize("unit", ["beta", "delta"])
def test_a_scan_keeps_its_unit(cli, tmp_path, unit):
    assert cli(f"solve 4 2 --{unit} 1e-20:1:3:log -o scan.csv").status == 0
    rows = list(csv.DictReader((tmp_path / "scan.csv").read_text().splitlines()))
    assert [float(row[unit]) for row in rows] == pytest.approx([1e-20, 1e-10, 1], rel=1e-13, abs=0)
    assert getattr(cavity.solve(4, 2, **{unit: [0.5, 0.25]}), unit) == pytest.approx([0.5, 0.25])


def test_every_command_takes_the_units(cli, tmp_path):
    (tmp_path / "ring.txt").write_text("1 2\n2 3\n3 1\n")
    for line in ("bootstrap 4 2", "simulate 4 2 --sites 100 --time 1 --samples 1", "instance ring.txt --f 1"):
        found = [cli(f"{line} {point} --json").json() for point in ("--p 0.5", "--beta 0", "--delta 0.5")]
        values = [one.get("points", one.get("sites")) for one in found]
        if line.startswith("bootstrap"):  # It adds the unit that was given.
            assert (values[1][0].pop("beta"), values[2][0].pop("delta")) == ("0.0", "0.5")
        assert values[0] == values[1] == values[2]


@pytest.mark.parametrize(("point", "status"), [("--delta 0.1", 0), ("--p pc+1/90", 0), ("--x 1/9", 0), ("--beta 2", 1)])
def test_check_takes_the_units(cli, tmp_path, point, status):
    (tmp_path / "mine.csv").write_text("P,D\n0.833333,0.520833\n")
    assert cli(f"check 4 2 mine.csv {point}").status == status
