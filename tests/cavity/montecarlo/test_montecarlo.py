from itertools import permutations, product

import networkx as nx
import numpy as np
import pytest

import cavity
from cavity.graphs.free import free_part
from cavity.graphs.graph import as_graph
from cavity.montecarlo.bundle import Bundle
from cavity.montecarlo.measurements import four_replica_sum
from cavity.montecarlo.metropolis import Start, Trajectory
from cavity.montecarlo.simulation import PlateauWarning
from tests.bruteforce import chi_square, step_matrix

pytestmark = pytest.mark.filterwarnings("ignore::cavity.montecarlo.simulation.PlateauWarning")
KITE = nx.Graph([(0, 1), (0, 2), (1, 2), (1, 3), (2, 3), (3, 4), (4, 5), (0, 5), (2, 6)])


@pytest.mark.parametrize("dynamics", [Trajectory, Bundle])
@pytest.mark.parametrize(("graph", "f", "x"), [(KITE, 2, 0.4), (KITE, 2, 2.5), (nx.complete_graph(7), 5, 0.7)])
def test_the_law_and_the_clock_are_those_of_the_master_equation(dynamics, graph, f, x):
    spins = (1, 1, -1, 1, 1, 1, 1 if f == 5 else -1)
    configs, matrix = step_matrix(graph, f, x)
    up, rng = np.array(spins) > 0, np.random.default_rng(0)
    part = free_part(as_graph(graph), f, up)
    start, draws = Start(part, up, x), np.tile(spins, (4000, 1))
    for number, draw in enumerate(draws):
        run = dynamics(start, rng)
        run.run_to(3 / 7)
        run.run_to(9 / 7)
        draw[part.sites] = 2 * (run.words() >> number % run.width & 1).astype(int) - 1
    law = np.linalg.matrix_power(matrix, 9)[configs.index(spins)]
    assert chi_square(draws.tolist(), dict(zip(configs, law, strict=True))) > 1e-3


@pytest.mark.parametrize(("replicas", "samples"), [(4, 1500), (64, 400)])
def test_every_curve_against_the_master_equation(replicas, samples):
    """Replicas that share their picks would bias χ_SG(t) at short times, and most of all near x = 1."""
    p, x, size = 0.4, 0.9, len(KITE)
    configs, matrix = step_matrix(KITE, 2, x)
    s = np.array(configs)
    initial = np.prod(np.where(s < 0, p, 1 - p), axis=1)
    found = cavity.simulate(3, 2, p, x_dynamics=x, graph=KITE, time=2, samples=samples, replicas=replicas).points[0]
    for time in (1, 2):
        law = np.linalg.matrix_power(matrix, size * time)
        means = law @ s
        covariances = np.einsum("ab,bi,bj->aij", law, s, s) - means[:, :, None] * means[:, None, :]
        stays_down = [
            initial * (s[:, i] < 0) @ np.linalg.matrix_power(matrix * (s[:, i] < 0), size * time).sum(1) for i in KITE
        ]
        exact = {
            "q": initial @ (means * s).mean(1),
            "u": initial @ means.mean(1),
            "persistence": np.mean(stays_down),
            "chi_sg": initial @ (covariances**2).sum((1, 2)) / size,
        }
        for name, value in exact.items():
            measured = found.curves[name].estimates[time]
            assert abs(measured.value - value) < 4 * measured.error < 0.15, name


def test_the_four_replica_sum_is_the_mean_over_quadruples():
    packed = np.random.default_rng(0).integers(2**64, size=(5, 2, 1), dtype=np.uint64)
    spins = 2.0 * np.unpackbits(packed.view(np.uint8), axis=2) - 1
    quadruples = (
        spins[groups, members] for groups in permutations(range(5), 4) for members in product(range(2), repeat=4)
    )
    assert four_replica_sum(packed) == pytest.approx(
        np.mean([((a - c) @ (b - d)) ** 2 / 4 for a, b, c, d in quadruples])
    )


@pytest.mark.parametrize(("x", "replicas"), [(None, 1), (None, 64), (0.6, 1), (0.6, 6)])
def test_plateaus_against_the_cavity_method(x, replicas):
    sites = 2000 if replicas == 64 else 20_000
    found = cavity.simulate(3, 2, 0.78, x_dynamics=x, sites=sites, time=1500, samples=24, replicas=replicas).points[0]
    exact = cavity.solve(3, 2, 0.78, x_dynamics=x, size=30_000).points[0]
    for name, value in found.observables.items():
        expected = exact["blocked_down" if name == "persistence" else name].value
        assert abs(value.value - expected) < 4.5 * value.error < 0.35 * abs(expected), name
    assert found.curves["C"].estimates[99].value == pytest.approx(exact.curves["C"].estimates[99].value, abs=0.02)


def test_a_short_run_warns_and_a_long_one_does_not(recwarn):
    assert cavity.simulate(3, 2, 0.8, sites=5000, time=5000).points[0].details["plateau"]
    assert not recwarn
    with pytest.warns(PlateauWarning):
        cavity.simulate(4, 2, 0.9, sites=5000, time=30)


@pytest.mark.parametrize("p", [0, 1])
def test_the_ends_of_the_range(p):
    found = cavity.simulate(4, 2, p, sites=100, time=10, replicas=4)
    assert (found["q"].value, found["u"].value, found["chi_sg"].value) == (1, 1 - 2 * p, 0)
