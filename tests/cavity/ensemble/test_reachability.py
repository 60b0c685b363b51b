import warnings

import numpy as np
import pytest

import cavity
import famsym
from cavity.ensemble import reachability
from cavity.ensemble.reachability import MARGINAL, NOT_REACHABLE, REACHABLE, ReachabilityTask
from cavity.ensemble.state_point import StatePoint
from famsym import Model, units
from famsym.running import workers


def state_point(z, f, p, x):
    model = Model(z, f)
    return StatePoint.at(model, units.one_temperature(model, p), x)


def by_population(*request):
    return ReachabilityTask(state_point(*request)).run()


def solved(*arguments, **options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return cavity.solve(*arguments, jobs=1, **options)


# The reference figures of the next two tests come from a separate program, with populations of 20,000 and 100,000.
@pytest.mark.parametrize(
    ("f", "p", "x", "verdict", "gap"),
    [
        ("2:0.5,3:0.5", 0.3, 0.15, NOT_REACHABLE, 0.31),
        ("2:0.75,pinned:0.25", 0.7, 0.07, NOT_REACHABLE, 0.28),
        ("2:0.4,3:0.6", 0.3, 0.2, NOT_REACHABLE, 0.21),
        ("2:0.5,3:0.5", 0.3, 0.8, REACHABLE, 0),
        (2, 0.895, 0.001, REACHABLE, 0),
        (3, 0.3, 0.15, MARGINAL, 0.002),
    ],
)
def test_reference_gaps(f, p, x, verdict, gap):
    result = by_population(4, f, p, x)
    assert result.verdict == verdict
    # The reference has two digits, and is one sweep of its population.
    assert result.gap == pytest.approx(gap, abs=0.01 if verdict == NOT_REACHABLE else 0.001)


@pytest.mark.parametrize(
    ("p", "x", "verdict", "rate", "gap"),
    [
        ("pc", 0.3, REACHABLE, 0.878, None),
        ("pc", "1/8", MARGINAL, 1.000, None),  # `solve` does not test this one, since it is no quench.
        ("pc", 0.11, NOT_REACHABLE, 1.010, None),
        ("pc", 0.06, NOT_REACHABLE, 1.046, 0.019),
        ("pc", 0.001, NOT_REACHABLE, 1.106, 0.0044),
        (0.889, 0.02, NOT_REACHABLE, 1.054, None),
        (0.89, 0.02, MARGINAL, 0.997, None),
        (0.892, 0.02, REACHABLE, 0.939, None),
    ],
)
def test_reference_growth_rates_of_threshold_states(p, x, verdict, rate, gap):
    result = by_population(4, 2, p, x)
    assert result.verdict == verdict
    assert abs(result.growth_rate - rate) < 0.001 + 3 * result.growth_rate_error < 0.02
    assert gap is None or result.gap == pytest.approx(gap, rel=0.04)


@pytest.mark.parametrize(
    ("z", "f", "p", "x", "verdict"),
    [
        (4, 2, 0.5, 0.1, NOT_REACHABLE),
        (4, 2, 0.5, 0.15, REACHABLE),
        (4, 1, 0.5, 0, REACHABLE),
        (4, 4, 0, 2, REACHABLE),
        (4, 3, 0.2, 3, REACHABLE),
        (4, "2:0.7,3:0.3", 0.5, 0.15, NOT_REACHABLE),
        ("3:0.5,5:0.5", "0:0.2,2:0.8", 0.1, 0.5, REACHABLE),
        (30, 15, 0.1, 0.2, NOT_REACHABLE),
    ],
)
def test_the_population_meets_the_closed_forms(z, f, p, x, verdict):
    exact, result = reachability.in_closed_form(state_point(z, f, p, x)), by_population(z, f, p, x)
    assert exact.verdict == result.verdict == verdict
    assert abs(result.growth_rate - exact.growth_rate) < 4 * result.growth_rate_error
    assert result.gap == pytest.approx(exact.gap, abs=4 * result.gap_error + 1e-9)


def test_without_a_quench_the_growth_rate_is_that_of_bootstrap_percolation():
    # Freezing the boundary of an equilibrium state perturbs P, which relaxes with the slope of its own equation.
    glass = state_point(4, 2, 0.92, None)
    P, result = glass.masses.conditional + glass.masses.down, ReachabilityTask(glass).run()
    assert abs(result.growth_rate - 0.92 * 6 * P * (1 - P)) < 4 * result.growth_rate_error < 0.03


@pytest.mark.parametrize(
    ("z", "f", "p", "x", "verdict", "stable"),
    [
        (6, "4:0.8,pinned:0.2", 0.02, 0.1, NOT_REACHABLE, True),
        (4, "2:0.9,pinned:0.1", 0.5, 0.1, REACHABLE, True),
        ("poisson:4.5", 2, 0.5, 0, NOT_REACHABLE, True),
        ("poisson:4.5", 2, 0.5, 0.05, REACHABLE, True),
        (4, "1:0.9,pinned:0.1", 0.5, 0, REACHABLE, True),
        (4, 2, 0.999999, 0, REACHABLE, True),
        (4, 2, "pc", 0, NOT_REACHABLE, False),
        (40, 40, 0.01, 0.01, REACHABLE, True),
        (100, 50, "pc", 0.3, NOT_REACHABLE, False),
    ],
)
def test_gaps_at_a_finite_distance_zero_temperature_and_large_degrees(z, f, p, x, verdict, stable):
    result = by_population(z, f, p, x)
    assert (result.verdict, result.growth_rate < 1) == (verdict, stable)


def test_solve_warns_of_a_cooled_threshold_state_only(tmp_path):
    scan = solved(4, 2, "pc", x_dynamics=[0.06, "pc", 0.3])
    cooled, unquenched, heated = scan
    assert len(cooled.warnings) == 1 and "not reachable" in cooled.warnings[0]
    assert cooled.details["growth_rate"] > 1 and cooled.details["gap"] > 0
    assert (unquenched.warnings, "reachability" in unquenched.details) == ((), False)
    assert (heated.warnings, heated.details["reachability"]) == ((), REACHABLE)
    scan.save(tmp_path / "scan.json")
    assert famsym.load(tmp_path / "scan.json")[0].details == cooled.details


@pytest.mark.parametrize("options", [{"digits": 5}, {"size": 500, "sweeps": 20, "seed": 7}])
def test_the_figures_depend_on_neither_the_method_nor_the_seed(options):
    details = solved(4, 2, "pc", x_dynamics=0.06, **options)[0].details
    assert by_population(4, 2, "pc", 0.06).details().items() <= details.items()


@pytest.mark.parametrize("x", [0.15, "pc"])
def test_a_marginal_state_says_so(x):
    result = solved(4, 3, 0.3, x_dynamics=x)[0]
    assert result.details["growth_rate"] == 1 and "is marginal" in result.warnings[0]


def test_a_checkpoint_keeps_the_verdict(tmp_path, monkeypatch):
    first = solved(4, 2, 0.92, x_dynamics=0.3, checkpoint=tmp_path / "run.npz")
    monkeypatch.setattr(workers, "execute", None)
    assert solved(4, 2, 0.92, x_dynamics=0.3, checkpoint=tmp_path / "run.npz")[0].details == first[0].details


@pytest.mark.parametrize(("x", "verdict"), [(0.1, NOT_REACHABLE), (1, REACHABLE)])
def test_a_simulation_arrives_only_at_a_reachable_state(x, verdict):
    request = {"z": 6, "f": "4:0.8,pinned:0.2", "p": 0.02, "x_dynamics": x}
    theory = solved(**request)[0]
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        u = cavity.simulate(**request, sites=2000, time=400, replicas=1, jobs=1)["u"]
    assert theory.details["reachability"] == verdict
    assert np.isclose(u.value, theory["u"].value, rtol=0, atol=4 * u.error) == (verdict == REACHABLE)
