import copy
from dataclasses import replace

import cavity
import enumeration
from cavity.validation import crosscheck
from cavity.validation.verdict import compare
from enumeration import Series
from famsym import Estimate, Model
from famsym.codegen import program
from famsym.symbolic.counting import x


def failures(comparisons):
    return {(c.what, c.observable) for c in comparisons if c.status == "failed"}


def test_everything_agrees_and_every_row_has_power(cli):
    done = cli("validate 4 2 --json")
    rows = done.json()["comparisons"]
    assert (done.status, {row["status"] for row in rows}) == (0, {"passed"})
    simulated = {row["observable"]: row for row in rows if row["what"].startswith("Monte Carlo")}
    assert {"chi_sg", "edge_correlation"} < set(simulated)
    assert simulated["one_minus_q"]["allowed"] < 0.08 * simulated["one_minus_q"]["reference"]["value"]
    assert any(row["what"].startswith("quench") for row in rows)


def misprint_in_s_iter(monkeypatch, factor):
    wrong = copy.deepcopy(program.message(Model(4, 2)))
    wrong.outputs["S_iter"] = wrong.outputs["S_iter"].xreplace({x: factor * x})
    monkeypatch.setattr(program, "message", lambda model: wrong)


def test_the_series_catch_a_formula_that_is_slightly_wrong(monkeypatch):
    misprint_in_s_iter(monkeypatch, 1.03)
    found = failures(crosscheck.Crosscheck(Model(4, 2), {}).with_series())
    assert {what for what, _ in found} == {"spectral / series", "population / series"}


def test_monte_carlo_catches_a_wrong_formula(monkeypatch):
    misprint_in_s_iter(monkeypatch, 1.3)
    monkeypatch.setattr(crosscheck, "_PICKS", 3e8)
    assert failures(crosscheck.Crosscheck(Model(4, 2), {}).with_simulation(0.24))


def test_the_printed_plus_700_fails_with_status_1(monkeypatch, cli):
    right = enumeration.series

    def printed(*arguments):
        found = right(*arguments)
        return replace(found, series=found.series | {"q": found.q + Series({"1": [0, 0, 0, 0, 1400]}, found.order)})

    monkeypatch.setattr(enumeration, "series", printed)
    monkeypatch.setattr(crosscheck.Crosscheck, "with_simulation", lambda *_: [])
    assert failures(cavity.validate(4, 2).comparisons) == {
        (f"{m} / series", "one_minus_q") for m in ("population", "spectral")
    }
    assert cli("validate 4 2").status == 1


def test_an_agreement_without_power_is_not_a_pass():
    assert (
        compare("", "q", 0.9, Estimate(1, 1), Estimate(1, 0), {"statistical": 4.5}, limit=0.1).status == "not checked"
    )
