import pytest

import enumeration
from famsym import InputError


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("series 4 1:0.1,2:0.9 --order 4", "f ≥ 2 for every spin"),
        ("series 3:0.5,4:0.5 z-2 --order 4 --method clusters", "f = 1"),
        ("series poisson:4 2 --order 4", "finite degree distribution"),
        ("series z 1 --order 4", "f = 1"),
        ("series z 2:0.5,3:0.5 --order 4", "one whole number"),
        ("series z 2 --order 60", "lower the order"),
        ("series 10000000 2 --order 4", "the letter z"),
        ("series 1000 2 --order 500", "lower the order"),
        ("series 200 60 --order 500 --method clusters", "lower the order"),
        ("clusters 4 2:0.5,3:0.5 --order 3", "mixture"),
        ("clusters z 2 --order 3", "take the letter"),
    ],
)
def test_refusals(cli, line, cause):
    done = cli(line)
    assert done.status == 2 and cause in done.err and done.err.count("\n") == 1


def test_an_observable_of_ones_own_needs_a_regular_model():
    with pytest.raises(InputError, match="mixture"):
        enumeration.cluster_series(4, {2: 0.5, 3: 0.5}, 3, lambda state: 1)


@pytest.mark.parametrize(("z", "f", "order"), [(10**6, 2, 5), (10**6, 10**6, 4), (100_000, 20, 24)])
def test_large_degrees_finish(z, f, order):
    merged, clusters = (enumeration.series(z, f, order, method, jobs=1) for method in ("merged", "clusters"))
    assert merged.q == clusters.q and merged.s == clusters.s
