"""The catalogue of known bugs: planted ones are named, and nothing is named that the numbers do not bear out."""

import math
import re
from pathlib import Path

import numpy as np
import pytest

import cavity
from cavity.checking.inputs.headings import OBSERVABLES
from cavity.checking.known_bugs.catalogue import CATALOGUE
from cavity.checking.known_bugs.predictions import FINE, ROUGH, Prediction, averaged
from cavity.checking.known_bugs.solver import solver
from cavity.checking.known_bugs.theory import RIGHT
from cavity.checking.local_functions import Inputs
from cavity.checking.reference import Conditions, Reference
from famsym import units
from famsym.model import Model
from tests.cavity.checking.plain_solver import BUGS, Solver

MANUAL = Path(__file__).parents[3] / "docs" / "checking.md"
MIXTURE = {3: 0.5, 5: 0.5}


def conditions(z, f, p):
    model = Model(z, f)
    return Conditions(model, units.one_temperature(model, p))


def test_the_manual_lists_the_catalogue():
    listed = re.findall(r"^\| `(\w+)` \| (.*) \|$", MANUAL.read_text().split("## The catalogue")[1], re.MULTILINE)
    assert [(name, re.sub(r"\\(.)", r"\1", advice)) for name, advice in listed] == [
        (bug.name, bug.advice) for bug in CATALOGUE
    ]


@pytest.mark.parametrize("point", [(4, 2, "0.92"), (MIXTURE, 2, "0.95")])
def test_the_solver_for_wrong_theories_solves_the_right_one(point):
    at, reference = conditions(*point), Reference(0)
    run = solver(RIGHT, at, FINE, 0)
    for name in ("P", "D", "blocked_down", "blocked_up"):
        assert run.percolation[name] == pytest.approx(reference.value(at, name).value, abs=1e-12)
    for name in ("one_minus_q", "u", "s", "phi_free", "edge_correlation", "edge_up_up", "edge_down_down"):
        sweeps = averaged(run, name)
        error = 1.5 * sweeps.std(ddof=1) / len(sweeps) ** 0.5  # as `predictions` states it
        assert abs(sweeps.mean() - reference.value(at, name).value) < 4 * error < 1e-2 * run.percolation["free"]


def test_every_form_of_every_bug_changes_a_prediction():
    """A misspelt quantity would make a form predict nothing, in silence."""
    names = ("P", "D", "blocked_down", "blocked_up", "q", "u", "s", "Sigma", "edge_correlation", "chi_sg", "c_v")
    regular, mixed = conditions(4, 2, "0.92"), conditions(MIXTURE, 2, "0.95")
    points = (regular, mixed, conditions(5, "3:0.9,pinned:0.1", "0.8"), Conditions(regular.model, regular.initial, 0.2))

    inputs = Inputs(np.array([[0.2, 0.5, 0.9]]), np.array([2]), 0.1)

    def differs(theory, at):
        if theory.R_iter(inputs) != RIGHT.R_iter(inputs):  # Some of these have no stable population.
            return True
        wrong, right = (Prediction(one, frozenset(OBSERVABLES), Reference(0), ROUGH) for one in (theory, RIGHT))
        pairs = ((wrong.values(at, name), right.values(at, name)) for name in theory.observables or names)
        changes = (bool(one) and abs(one[0].value - other[0].value) > 1e-12 for one, other in pairs)
        return all(changes) if theory.observables else any(changes)

    forms = [(bug.name, theory) for bug in CATALOGUE for theory in bug.forms]
    forms = [(name, theory) for name, theory in forms if theory.zero_if_blocked_up and not theory.members]
    assert [(name, theory.where) for name, theory in forms if not any(differs(theory, at) for at in points)] == []


# `calibration.py` plants all the bugs, in several models.
@pytest.mark.parametrize(
    "bug",
    [
        "blocked up by eta",
        "exp(-beta)",
        "R from other members",
        "R_iter at a site",
        "q from |m|",
        "z edges for each site",
    ],
)
def test_a_planted_bug_is_located_and_named(bug):
    layer, cause = BUGS[bug]
    size = 20_000 if layer == "measurement" else 5000  # One wrong number must be precise to name a bug.
    verdict = cavity.check(4, 2, Solver(4, 2, 0.92, size, bug=bug).everything())
    assert verdict.notes[0].replace(" the ", " ").startswith(f"the first wrong layer is {layer}")
    assert verdict.causes == (cause,)


def test_a_mixture_needs_the_distribution_of_a_neighbour():
    def check(bug):
        return cavity.check(MIXTURE, 2, Solver(MIXTURE, 2, 0.95, 5000, bug=bug).run(30).values(sweeps=3), p=0.95)

    assert check(None).passed
    assert check("site degrees for neighbours").causes[0] == "neighbour_distribution"


@pytest.mark.parametrize(
    ("values", "cause", "said"),
    [
        ({"T": "0.409442", "P": "0.88792", "q": "0.92395"}, "x_square_root", "double your T"),
        ({"T": "1.637769", "P": "0.88792"}, "x_squared", "halve your T"),
        ({"p": "0.08", "q": "0.92395", "u": "-0.8400"}, "up_and_down_exchanged", "swapped"),
        ({"p": 0.92, "q": "0.92395", "s": f"{0.03815002 / math.log(2):.6f}"}, "entropy_in_bits", "mismatch in s fits"),
        ({"p": 0.92, "q": "0.2014"}, "average_over_free_spins", "free spins only"),
        ({"p": 0.92, "q": "0.7056", "P": "0.887919"}, "square_of_mean", "of m"),  # not the liquid, since P > 0
        ({"p": 0.92, "P": "0.612081"}, "unstable_fixed_point", "largest root"),
    ],
)
def test_a_few_digits_name_a_bug(values, cause, said):
    verdict = cavity.check(4, 2, values)
    assert verdict.causes == (cause,) and said in verdict.notes[1]


@pytest.mark.parametrize(
    "values",
    [
        {"p": 0.92, "q": "0.9100"},
        {"p": 0.08, "q": "0.92395", "u": "0.84"},  # q as if p were swapped, but u is not
        {"p": [0.08, 0.95], "q": ["0.92395", "0.98239"]},  # in one row only
        {"p": [0.92, 0.95], "q": ["0.2014", "0.98239"]},  # the average over free spins, in one row only
        {"p": 0.92, "q": "0.2014", "R": np.linspace(0, 1, 5000)},  # in a population that is wrong as well
    ],
)
def test_no_bug_is_named_that_the_numbers_rule_out(values):
    verdict = cavity.check(4, 2, values)
    assert not verdict.passed and verdict.causes == ()
    assert verdict.notes[-1].startswith("no known bug")


def test_a_solver_may_fall_into_the_liquid_at_some_points_only():
    assert cavity.check(4, 2, {"p": [0.92, 0.95], "P": ["0", "0.940221"]}).causes == ("liquid_fixed_point",)


def test_a_rough_number_names_no_bug():
    (note,) = cavity.check(4, 2, {"s": "0.055(3)"}, p=0.92).notes[1:]  # in bits
    assert note.startswith("no known bug is named, since numbers this rough")


def test_two_bugs_in_one_table_are_both_named():
    values = {"p": 0.92, "q": "0.0760487", "s": f"{0.03815002 / math.log(2):.6f}"}
    assert cavity.check(4, 2, values).causes == ("q_for_one_minus_q", "entropy_in_bits")


def test_the_number_that_is_asked_for_tells_the_bugs_apart():
    def values(model, p, *names):
        solution = cavity.solve(*model, p)
        return {"p": p, **{name: f"{solution[name].value:.7f}" for name in names}}

    liquid = cavity.check(4, 2, values((5, 2), 0.92, "q"))  # (5,2) is still a liquid here.
    assert {"liquid_fixed_point", "z_off_by_one"} <= set(liquid.causes)
    name, p = re.search(r"give (\w+) at p = ([\d.]+)", liquid.notes[-1]).groups()
    colder = cavity.check(4, 2, [values((5, 2), 0.92, "q"), values((5, 2), float(p), name)])
    assert "z_off_by_one" in colder.causes and "liquid_fixed_point" not in colder.causes


def test_the_values_of_another_model_or_of_a_quench():
    def causes(*model, **arguments):
        theirs = cavity.solve(*model, p=0.92, **arguments)
        return cavity.check(4, 2, {name: f"{theirs[name].value:.7f}" for name in ("q", "u", "s")}, p=0.92).causes

    assert causes(3, 2) == ("z_off_by_one",)
    assert causes(4, 2, x_dynamics=(0.08 / 0.92) ** 0.5) == ("x_square_root",)
