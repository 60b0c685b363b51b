"""`check` inside a solver: local functions, populations and series, and finding the layer that holds a bug."""

from fractions import Fraction
from functools import cache

import numpy as np
import pytest

import cavity
from famsym import InputError
from tests.cavity.checking.plain_solver import BUGS, Solver, at_least, mixed_population

RIGHT = Solver(4, 2, 0.92, 1)


def statuses(verdict):
    return {comparison.observable: comparison.status for comparison in verdict.comparisons}


@cache
def equilibrated(z=4, f=2, p=0.92, size=10_000, seed=0):
    return Solver(z, f, p, size, seed).run(150)


@pytest.mark.parametrize("bug", BUGS)
def test_a_planted_bug_is_located(bug):
    layer, hint = BUGS[bug]
    verdict = cavity.check(4, 2, Solver(4, 2, 0.92, 5000, bug=bug).everything())
    assert not verdict.passed
    assert verdict.notes[0].replace(" the ", " ").startswith(f"the first wrong layer is {layer}")
    if hint:
        assert any(hint in note for note in verdict.notes)
    else:
        assert not any("known slip" in note for note in verdict.notes)


def test_the_solver_without_a_bug_passes_in_every_layer():
    verdict = cavity.check(4, 2, Solver(4, 2, 0.92, 5000).everything())
    assert verdict.passed
    layers = {comparison.layer for comparison in verdict.comparisons if comparison.status == "passed"}
    assert layers == {"percolation", "local function", "law", "measurement"}


@pytest.mark.parametrize(("z", "f", "p"), [(4, 2, 0.89), (4, 3, 0.4), (4, 2, 0.8)])
def test_an_unprotected_population_passes_near_the_transition(z, f, p):
    solver = equilibrated(z, f, p)
    found = statuses(cavity.check(z, f, {"R": solver.R, "eta": solver.eta, "m": solver.sites()[0]}, p=p))
    assert "failed" not in found.values()
    assert found["free R"] == found["free m"] == "passed"


@pytest.mark.parametrize("style", ["%.18e", "%.6f", "%.3g", "%.2f", "%.1f"])
def test_a_population_passes_with_any_digits(cli, style):
    np.savetxt("R.dat", equilibrated().R, style, header="R")
    np.savetxt("m.dat", equilibrated().sites()[0], style, header="m")
    assert cli("check 4 2 R.dat m.dat --p 0.92").status == 0


def test_populations_that_are_wrong_or_say_nothing():
    R, m = equilibrated().R, equilibrated().sites()[0]

    def notes(**members):
        verdict = cavity.check(4, 2, members, p=0.92)
        assert not verdict.passed
        return " ".join(verdict.notes)

    assert statuses(cavity.check(4, 2, {"R": R}, p=0.93))["free R"] == "failed"
    assert "S = 1 - R" in notes(R=1 - R)
    assert "free members only" in notes(m=m[np.abs(m) < 1])
    assert "liquid" in notes(R=0 * R)
    assert "law (R)" in notes(R=np.append(R, np.nan))
    assert notes(R=R[:100]) == notes(R=R[:10]) == ""
    frozen = np.where(np.arange(10_000) < 50, 1.0, -1.0)
    assert set(statuses(cavity.check(4, 2, {"m": frozen}, p=0.995)).values()) == {"not checked"}


def test_the_population_of_a_mixture_needs_the_neighbours_law():
    def check(shares):
        return cavity.check("3:0.5,5:0.5", 2, {"R": mixed_population(shares, 2, 0.88, 10_000)}, p=0.88)

    assert check({3: 3 / 8, 5: 5 / 8})
    assert "failed" in statuses(check({3: 0.5, 5: 0.5})).values()


def r_iter(s1, s2, s3, beta):
    return RIGHT.R_iter([1 - s1, 1 - s2, 1 - s3], np.exp(-2 * beta))


@pytest.mark.parametrize(
    "source",
    [
        r_iter,
        RIGHT.magnetization,
        {"R_iter": lambda a, b, c, w: RIGHT.R_iter([a, b, c], w)},
        {"R_iter": lambda *arguments: RIGHT.R_iter(arguments[:-1], arguments[-1])},
        {"R_iter": lambda x, R: 1 if min(R) == 1 else RIGHT.R_iter(R, x)},
        {"R_site": lambda R, x: RIGHT.R_site(R)},
        {"S_iter": lambda S, x, f=2: 1 - RIGHT.R_iter(1 - S, x)},
    ],
)
def test_local_functions_are_called_as_they_ask(source):
    assert cavity.check(4, 2, source)


def test_the_simplest_input_that_differs():
    def mistyped(a, b, c, x):
        return (a * b + a * c + b * b - 3 * a * b * c) / (x + 1 - a * b * c)

    note = cavity.check(4, 2, {"R_iter": mistyped}).notes[1]
    assert note.endswith("R = (0, 1, 0), x = 0.1: it gives 0.9090909091, where 0 is right")
    of_five = {"R_iter": lambda a, b, c, d, x: RIGHT.R_iter([a, b, c, d], x)}
    assert "function of (5,2)" in cavity.check(4, 2, of_five).notes[1]


@pytest.mark.parametrize("style", ["%.18e", "%g", "%.3f"])
def test_a_table_of_local_functions(cli, style):
    *R, x = np.random.default_rng(0).random((5, 200))
    columns = [*R, x, RIGHT.R_iter(R[:3], x), RIGHT.R_site(R), RIGHT.magnetization(R, x)]
    header = "R_1 R_2 R_3 R_4 x R_iter R_site magnetization"
    np.savetxt("local.dat", np.transpose(columns), style, header=header)
    assert [row["status"] for row in cli("check 4 2 local.dat --json").json()["comparisons"]] == ["passed"] * 3

    columns[5] = RIGHT.R_iter(R[:3], x**2)
    np.savetxt("local.dat", np.transpose(columns), style, header=header)
    notes = cli("check 4 2 local.dat --json").json()["notes"]
    assert notes[0].startswith("the first wrong layer is the local function (R_iter)")
    assert "x²" in notes[2]


def test_a_short_input_is_exact_and_a_trivial_one_tells_nothing():
    table = {"R_1": [0.5], "R_2": [0.5], "R_3": [0.5], "x": [0.1]}
    assert cavity.check(4, 2, table | {"R_iter": ["0.384615"]})
    assert statuses(cavity.check(4, 2, table | {"R_iter": ["0.384715"]})) == {"R_iter": "failed"}
    zeros = {"R_1": [0], "R_2": [0], "R_3": [0], "x": [0.1], "R_iter": [0]}
    assert statuses(cavity.check(4, 2, zeros)) == {"R_iter": "not checked"}


def test_local_functions_of_a_mixture():
    def R_site(R, f):
        return 1 - at_least(f, R)

    model = ("3:0.5,4:0.5", "0:0.1,2:0.6,3:0.2,pinned:0.1")
    assert cavity.check(*model, R_site)
    assert not cavity.check(*model, {"R_site": lambda R, f: R_site(R, max(f, 1))})
    table = {"R_1": [0.3, 0.3], "R_2": [0.6, 0.6], "R_3": [0.2, 0.2], "R_4": [None, 0.9]}
    table["R_site"] = [R_site([0.3, 0.6, 0.2], 2), R_site([0.3, 0.6, 0.2, 0.9], 3)]
    assert cavity.check(*model, table | {"f": [2, 3]})
    assert cavity.check("3:0.5,4:0.5", "z-1", table)
    with pytest.raises(InputError, match=r"row 1: .* add a column f"):
        cavity.check(*model, table)


def test_series_coefficients(reference):
    def check(**columns):
        return cavity.check(4, 2, {"order": range(len(next(iter(columns.values())))), **columns})

    q = reference["series"][0]["q"][:8]
    assert check(q=q)
    assert check(q=[float(Fraction(c)) for c in q])
    assert check(s=[0, 0, 0, "6 - 6*log(delta) + 18*log(4)"])
    assert not check(s=[0, 0, 0, "6 - 6*log(delta)"])
    assert "order 7" in check(q=[*q[:7], "428835768/350"]).notes[1]
    assert "order 6" in check(q=[*q[:6], "-54044"]).notes[1]
    assert "(3,2)" in check(q=reference["series"][2]["q"]).notes[2]
    assert "series in x" in check(q=[1, 0, 0, -96, -412]).notes[2]
    assert set(statuses(check(q=q[:3])).values()) == {"not checked"}
    with pytest.raises(InputError, match="row 2: q is"):
        check(q=[1, "print(1)"])
