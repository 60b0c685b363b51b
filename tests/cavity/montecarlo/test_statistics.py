"""The error bars, and χ_4."""

import numpy as np
import pytest

import cavity
from cavity.montecarlo import statistics
from cavity.montecarlo.observables import Snapshot

pytestmark = pytest.mark.filterwarnings("ignore::famsym.errors.ResultWarning")


def test_rare_clusters_widen_the_errors_and_warn():
    result = cavity.simulate(4, 2, 0.985, sites=2000, time=500, replicas=4, seed=5, jobs=1)
    assert abs(result["chi_sg"].value - 5.047e-4) < 2 * result["chi_sg"].error
    assert "more sites or samples" in result[0].warnings[0]


def test_an_event_that_did_not_occur_still_has_an_error():
    result = cavity.simulate(4, 2, 0.9999, sites=100, time=10, replicas=4, samples=2)
    assert result["q"].value == 1
    assert all(estimate.error > 0 for estimate in result[0].observables.values())


def test_errors_cover_the_truth_over_many_seeds():
    """Each point of a scan has its own random numbers. 2 errors should miss 2 times in 40; 7 is too many."""
    result = cavity.simulate(4, 2, [0.985] * 40, sites=2000, time=1000, samples=2, jobs=1)
    exact = cavity.solve(4, 2, 0.985)
    for name in ("q", "u", "blocked_down"):
        assert np.sum(abs(result[name].value - exact[name].value) > 2 * result[name].error) < 7, name


@pytest.mark.parametrize("count", [2, 4, 30])
def test_two_errors_cover_a_gaussian_mean_and_variance(count):
    draws = np.random.default_rng(0).normal(size=(2000, count))
    for estimator, truth, least in ((statistics.mean, 0, 0.03), (statistics.variance, 1, 0.01)):
        missed = np.mean([abs(one.value - truth) > 2 * one.error for one in map(estimator, draws)])
        assert least < missed < 0.06


@pytest.mark.parametrize("replicas", [1, 4])
def test_chi_4_is_the_variance_of_one_trajectory_whatever_the_replicas(replicas):
    """φ has variance 1 from the initial condition and 4 from the dynamics, and N is 10."""
    rng = np.random.default_rng(0)
    persistence = rng.normal(size=(5000, 1)) + 2 * rng.normal(size=(5000, replicas))
    snapshots = [Snapshot(row.mean(), q=0, u=0, persistence_variance=row.var()) for row in persistence]
    chi_4 = statistics.chi_4(snapshots, 10, rare_event=0)
    assert abs(chi_4.value - 50) < 4 * chi_4.error < 5
