from dataclasses import replace

import pytest

import enumeration
import famsym
from cavity.ensemble.formulas import formulas
from cavity.validation import api
from cavity.validation.verdict import compare
from enumeration import Series
from famsym import Estimate, Model


def failures(comparisons):
    return {(c.what, c.observable) for c in comparisons if c.status == "failed"}


def test_everything_agrees_and_every_row_has_power(cli, tmp_path):
    done = cli("validate 4 2 -o verdict.json")
    verdict = famsym.load(tmp_path / "verdict.json")
    rows, lines = verdict.to_dict()["comparisons"], done.out.splitlines()
    assert len(lines) <= 24 and max(map(len, lines)) <= 80 and lines[-1].startswith("PASSED")
    assert str(verdict) + "\n" == done.out and "Monte Carlo against the spectral solver: 4 passed" in lines
    assert str(replace(verdict, verbose=True)).count(" passed ") == len(rows)
    assert (done.status, {row["status"] for row in rows}) == (0, {"passed"})
    simulated = {row["observable"]: row for row in rows if row["what"].startswith("Monte Carlo")}
    assert {"chi_sg", "edge_correlation"} < set(simulated)
    assert simulated["one_minus_q"]["allowed"] < 0.08 * simulated["one_minus_q"]["reference"]["value"]
    assert any(row["what"].startswith("quench") for row in rows)


@pytest.fixture
def quick(monkeypatch):
    """Only the noise-free solver, and only the smallest simulation."""
    solve = api.Crosscheck._solve
    monkeypatch.setattr(api.Crosscheck, "_solve", lambda self, p, x=None, **_: solve(self, p, x))
    monkeypatch.setattr(api.Simulator, "affordable_replicas", lambda *_: 0)
    monkeypatch.setattr(api, "_EVENTS", 5000)


def misprint_in_s_iter(monkeypatch, factor):
    right = formulas().S_iter
    monkeypatch.setitem(vars(formulas()), "S_iter", lambda e, t, x: right(e, t, factor * x))


def test_the_series_catch_a_formula_that_is_slightly_wrong(monkeypatch, quick):
    misprint_in_s_iter(monkeypatch, 1.03)
    monkeypatch.setattr(api.series_check, "comparisons", lambda _: [])
    assert ("spectral / series", "one_minus_q") in failures(api.Crosscheck(Model(4, 2), {}).with_series())


def test_monte_carlo_catches_a_wrong_formula(monkeypatch, quick):
    misprint_in_s_iter(monkeypatch, 1.3)
    assert failures(api.Crosscheck(Model(4, 2), {}).with_simulation(0.24))


def test_monte_carlo_passes_a_mixture_and_catches_the_distribution_of_a_site_in_place_of_a_neighbours(
    monkeypatch, quick
):
    def with_simulation(z):
        return list(api.Crosscheck(Model(z, "z-1"), {}).with_simulation(1.5))

    assert [row.status for row in with_simulation("3:0.51,6:0.49")[1:3]] == ["passed"] * 2
    monkeypatch.setattr(Model, "neighbour_types", property(lambda model: model.types))
    assert failures(with_simulation("3:0.49,6:0.51"))  # Another model, since fixed points are cached.


def test_the_printed_plus_700_fails_with_status_1(monkeypatch, cli, quick):
    right = enumeration.series

    def printed(*arguments):
        found = right(*arguments)
        return replace(found, series=found.series | {"q": found.q + Series({"1": [0, 0, 0, 0, 1400]}, found.order)})

    monkeypatch.setattr(enumeration, "series", printed)
    monkeypatch.setattr(api.Crosscheck, "with_simulation", lambda *_: [])
    done = cli("validate 4 2 -o verdict.json")
    rows = famsym.load("verdict.json").comparisons
    failed = failures(rows)
    assert done.out.count("FAILED") == [row.status for row in rows].count("failed") + 1
    assert (done.status, failed) == (1, {("spectral / series", "one_minus_q"), ("many digits / series", "q, order 10")})


def test_an_agreement_without_power_is_not_a_pass():
    assert (
        compare("", "q", 0.9, Estimate(1, 1), Estimate(1, 0), {"statistical": 4.5}, limit=0.1).status == "not checked"
    )
