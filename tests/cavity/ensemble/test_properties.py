"""`solve` at seeded random points of every regime, checked against what must be true anywhere."""

import random
from fractions import Fraction

import pytest

import cavity
from famsym import Model
from famsym.percolation import fixed_points

pytestmark = [
    pytest.mark.filterwarnings("ignore::famsym.errors.ResultWarning"),
    pytest.mark.usefixtures("without_reachability"),
]

REGULAR = [(3, 1), (3, 2), (3, 3), (4, 2), (4, 3), (5, 3)]
MIXED = [
    (4, "2:0.5,3:0.5"),  # tricritical
    (4, "2:0.8,pinned:0.2"),  # at the end of a line of jumps
    (3, "0:0.5,pinned:0.5"),
    (3, "1:0.5,2:0.5"),
    ("0:0.1,1:0.2,2:0.2,4:0.5", 2),
    ("poisson:0.5", 1),
]


def critical_p(z, f):
    model = Model(z, f)
    return fixed_points.critical_point(model, 40)[0] if fixed_points.has_critical_point(model) else Fraction(0)


def regimes(z, f):
    """Both ends, p_c and its two sides, and the inside of each phase; each in equilibrium and after a quench."""
    rng, p_c = random.Random(f"{z} {f}"), critical_p(z, f)

    def share():
        return Fraction(rng.randint(5, 95), 100)

    def little():
        return Fraction(1, 10 ** rng.randint(2, 5))

    places = [0, 1, p_c, p_c * share(), p_c * (1 - little()), p_c + (1 - p_c) * little(), 1 - little()]
    for p in dict.fromkeys([*places, p_c + (1 - p_c) * share()]):
        yield p, None
        yield p, rng.choice([1, round(10 ** rng.uniform(-1, 1.5), 2)])


def solved(z, f, p, x):
    at_p_c = 0 < p == critical_p(z, f) < 1
    return cavity.solve(z, f, "pc" if at_p_c else p, x_dynamics=x, jobs=1).points[0]


@pytest.mark.parametrize(("z", "f"), REGULAR + MIXED)
def test_identities_and_bounds(z, f):
    for p, x in regimes(z, f):
        result = solved(z, f, p, x)
        assert result.method in ("exact", "liquid", "spectral"), (p, x)
        value = {name: estimate.value for name, estimate in result.observables.items()}
        assert max(estimate.error for estimate in result.observables.values()) < 1e-10, (p, x)
        slack, blocked = 1e-10, value["blocked_down"] + value["blocked_up"]
        assert max(blocked, value["u"] ** 2) - slack <= value["q"] <= 1, (p, x)
        assert min(value[name] for name in ("s", "c_v", "edge_up_up", "edge_up_down", "edge_down_down")) >= -slack
        # The terms i = j alone give χ_SG the average of (1 − m²)².
        assert value.get("chi_sg", 1) >= value["one_minus_q"] ** 2 - slack, (p, x)
        if x is None:
            assert abs(value["u"] - float(1 - 2 * p)) <= result["u"].error + 1e-15, p
            assert value["Sigma"] >= value["Sigma_low"] - slack >= -slack, p
            # The initial condition is typical, and in it two free down spins cannot both have η = 1.
            probabilities = fixed_points.solve(Model(z, f), p, 0 < p == critical_p(z, f) < 1, 20)
            P, D = float(probabilities["P"]), float(probabilities["D"])
            assert value["edge_down_down"] == pytest.approx(float((p - P) * (p + P - 2 * D)), abs=slack), p


@pytest.mark.parametrize(("z", "f"), REGULAR + MIXED)
def test_continuity_in_p_and_in_the_dynamics(z, f):
    """From above in p, since the glass includes p_c. c_V jumps at a continuous p_c, and φ_f diverges at T = 0."""
    step = Fraction(1, 10**14)
    for p, x in random.Random(f"{z} {f}").sample(list(regimes(z, f)), 2):
        here, nearby = solved(z, f, p, x), []
        if p < 1 and (x or p != critical_p(z, f) or here["blocked_down"].value):
            nearby.append(solved(z, f, p + step, x))
        if x or 0.01 < p < 0.99:
            nearby.append(solved(z, f, p, (x or here.x) * (1 + 1e-12)))
        for there in nearby:
            assert there.method != "population"
            for name in here.observables.keys() & there.observables.keys() - {"c_v", "phi_free"}:
                assert there[name].value == pytest.approx(here[name].value, abs=5e-4 if p == critical_p(z, f) else 1e-8)


@pytest.mark.parametrize(
    ("z", "f", "p", "x"),
    [
        (4, 4, 0, 2),
        (3, 3, 0.3, 0.6),
        (4, 3, 0.2, 5),
        (4, 3, 0.6, None),
        (3, 1, 0.9, 0.5),
        (4, 2, 0.3, 0.6),
        (4, 2, 0.93, 0.8),
        ("3:0.5,4:0.5", "z-0", 0, 1),
        ("poisson:1.5", "0:0.2,2:0.4,pinned:0.4", 0.7, 1.5),
    ],
)
def test_monte_carlo(z, f, p, x):
    result = cavity.solve(z, f, p, x_dynamics=x).points[0]
    run = cavity.simulate(z, f, p, x_dynamics=x, sites=4000, time=200, samples=10, replicas=2, seed=1, jobs=1)
    for name in ("u", "q", "edge_correlation"):
        assert abs(result[name].value - run[name].value) < 3.5 * run[name].error < 0.05
