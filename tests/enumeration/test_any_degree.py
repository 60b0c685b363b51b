import json
import pickle

import pytest
import sympy as sp

import enumeration
import famsym
from enumeration import any_degree

z, delta = sp.Symbol("z"), sp.Symbol("delta", positive=True)


@pytest.mark.parametrize(("f", "order"), [(2, 5), (3, 7), (5, 10)])
def test_at_degrees_that_were_not_used_against_the_clusters(f, order):
    found = enumeration.series("z", f, order, responses=f == 3, jobs=1)
    for degree in (max(3, f), 37, 1000):
        by_clusters = enumeration.series(degree, f, order, "clusters", jobs=1)
        assert found.at(degree).series == {name: by_clusters[name] for name in found}


def test_by_clusters_with_sizes_that_small_degrees_lack():
    found = enumeration.series(z, 3, 8, "clusters", jobs=1)
    assert found.at(50).series == enumeration.series(50, 3, 8, "clusters").series


def test_the_known_terms_are_factored():
    q = enumeration.series("z", 2, 4).q
    assert q[3] == -2 * z**2 * (z - 1)
    assert sp.expand(q[4] + z * (z - 1) * (10 * z**3 - 36 * z**2 + 29 * z - 5) / 3) == 0
    assert q.truncated(3).to_latex() == r"1 - 2 z^{2} (z - 1) \delta^{3} + O(\delta^{4})"
    assert q.to_sympy().subs(z, 4) == 1 - 96 * delta**3 - 700 * delta**4
    with pytest.raises(famsym.InputError, match="at least 3"):
        q.at(2)


def test_json_is_for_sympy_and_loads(cli, tmp_path, overfull_boxes):
    data = cli("series z 2 --order 5 --json -o z.json").json()
    at_one_degree = enumeration.series(23, 2, 5)
    for name in at_one_degree:
        parsed = sum(sp.sympify(text, {"delta": delta}) * delta**k for k, text in enumerate(data[name]))
        assert sp.expand(parsed.subs(z, 23) - at_one_degree[name].to_sympy()) == 0
    loaded = famsym.load(tmp_path / "z.json")
    assert loaded == pickle.loads(pickle.dumps(loaded)) and loaded.to_dict() == data
    assert overfull_boxes(loaded.to_latex()) == []
    data["q"][3] = "-2*z**3"
    (tmp_path / "z.json").write_text(json.dumps(data))
    with pytest.raises(famsym.InputError, match="damaged"):
        famsym.load(tmp_path / "z.json")


def test_csv_is_for_sympy_too(tmp_path):
    enumeration.series("z", 2, 3).save(tmp_path / "z.csv")
    rows = [line.split(",") for line in (tmp_path / "z.csv").read_text().splitlines()]
    assert [sp.sympify(row[3]) for row in rows if row[0] == "q"] == [1, -2 * z**2 * (z - 1)]


def test_a_bound_that_is_too_low_would_show(monkeypatch):
    monkeypatch.setattr(any_degree, "degree_bound", lambda f, order: order)
    with pytest.raises(AssertionError, match="degree"):
        enumeration.series("z", 2, 4)
