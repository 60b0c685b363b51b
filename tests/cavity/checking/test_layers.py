"""`check` inside a solver: local functions, populations and series."""

from fractions import Fraction
from functools import cache

import numpy as np
import pytest

import cavity
from famsym import InputError
from tests.cavity.checking.plain_solver import Solver, at_least

RIGHT = Solver(4, 2, 0.92, 1)


def statuses(verdict):
    return {comparison.observable: comparison.status for comparison in verdict.comparisons}


@cache
def equilibrated(z=4, f=2, p=0.92, size=10_000, seed=0):
    return Solver(z, f, p, size, seed).run(150)


def test_the_solver_without_a_bug_passes_in_every_layer():
    verdict = cavity.check(4, 2, Solver(4, 2, 0.92, 5000).everything())
    assert verdict.passed and not verdict.causes
    layers = {comparison.layer for comparison in verdict.comparisons if comparison.status == "passed"}
    assert layers == {"percolation", "local function", "law", "measurement"}


@pytest.mark.parametrize(("z", "f", "p"), [(4, 2, 0.89), (4, 3, 0.4), (4, 2, 0.8)])
def test_an_unprotected_population_passes_near_the_transition(z, f, p):
    solver = equilibrated(z, f, p)
    found = statuses(cavity.check(z, f, solver.members(), p=p))
    assert "failed" not in found.values()
    assert found["free R"] == found["free m"] == "passed"


@pytest.mark.parametrize("style", ["%.18e", "%.6f", "%.3g", "%.2f", "%.1f"])
def test_a_population_passes_with_any_digits(cli, style):
    np.savetxt(
        "R.dat", np.transpose([equilibrated().eta, equilibrated().mu, equilibrated().R]), style, header="eta mu R"
    )
    np.savetxt("m.dat", equilibrated().sites()[0], style, header="m")
    assert cli("check 4 2 R.dat m.dat --p 0.92").status == 0


def test_populations_that_are_wrong_or_say_nothing():
    R, m = equilibrated().R, equilibrated().sites()[0]

    def failed(**members):
        verdict = cavity.check(4, 2, members, p=0.92)
        return [name for name, status in statuses(verdict).items() if status == "failed"], verdict.causes

    assert statuses(cavity.check(4, 2, {"R": R}, p=0.93))["free R"] == "failed"
    assert failed(R=1 - R) == (["R = 1", "free R"], ("S_for_R",))
    assert failed(m=m[np.abs(m) < 1]) == (["m = -1", "m = 1"], ("blocked_members_missing",))
    assert failed(R=np.append(R, np.nan)) == (["R"], ())
    assert [set(statuses(cavity.check(4, 2, {"R": R[:n]}, p=0.92)).values()) for n in (10, 100)] == [
        {"not checked"}
    ] * 2
    frozen = np.where(np.arange(10_000) < 50, 1.0, -1.0)
    assert set(statuses(cavity.check(4, 2, {"m": frozen}, p=0.995)).values()) == {"not checked"}


def test_eta_shuffled_among_the_free_members_fails_though_every_marginal_is_right():
    members = equilibrated().members()
    eta, free = members["eta"].copy(), ~members["mu"]
    eta[free] = np.random.default_rng(0).permutation(eta[free])
    verdict = cavity.check(4, 2, {"eta": eta, "mu": members["mu"], "R": members["R"]}, p=0.92)
    assert (
        statuses(verdict)["free R"] == "passed"
        and statuses(verdict)["R against eta"] == statuses(verdict)["eta = 1, R = 0"] == "failed"
    )
    assert verdict.causes == ("eta_and_R_decoupled",)


def test_one_member_that_cannot_exist_fails(cli):
    solver = equilibrated()
    table = np.transpose([solver.eta, solver.mu, solver.R])
    table[np.argmax(solver.mu), 0] = 0
    np.savetxt("members.dat", table, "%.6g", header="eta mu R")
    rows = cli("check 4 2 members.dat --p 0.92 --json").json()["comparisons"]
    assert [row["observable"] for row in rows if row["status"] == "failed"] == ["mu = 1, eta < 1"]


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
    assert cavity.check(4, 2, of_five).causes == ("z_off_by_one", "message_with_z_inputs")


@pytest.mark.parametrize("style", ["%.18e", "%g", "%.3f"])
def test_a_table_of_local_functions(cli, style):
    *R, x = np.random.default_rng(0).random((5, 200))
    columns = [*R, x, RIGHT.R_iter(R[:3], x), RIGHT.R_site(R), RIGHT.magnetization(R, x)]
    header = "R_1 R_2 R_3 R_4 x R_iter R_site magnetization"
    np.savetxt("local.dat", np.transpose(columns), style, header=header)
    assert [row["status"] for row in cli("check 4 2 local.dat --json").json()["comparisons"]] == ["passed"] * 3

    columns[5] = RIGHT.R_iter(R[:3], x**2)
    np.savetxt("local.dat", np.transpose(columns), style, header=header)
    verdict = cli("check 4 2 local.dat --json").json()
    assert verdict["notes"][0].startswith("the first wrong layer is the local function (R_iter)")
    assert verdict["causes"] == ["x_squared"]


def test_a_short_input_is_exact_and_a_trivial_one_is_not_checked():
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
    assert check(q=[1, 0, 0, -96, -412]).causes == ("x_for_delta",)
    assert check(q=[0, 0, 0, 96, 700]).causes == ("q_for_one_minus_q",)
    assert check(q=[1, 0, 0, -96, 700]).causes == ()
    assert set(statuses(check(q=q[:3])).values()) == {"not checked"}
    with pytest.raises(InputError, match="row 2: q is"):
        check(q=[1, "print(1)"])
