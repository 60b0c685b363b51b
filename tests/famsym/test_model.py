import json
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from famsym import InputError, Model

MIXTURES = [
    (4, "2:0.7,3:0.3"),
    ("3:1/3,5:2/3", "z-2"),
    ("poisson:4.5", "0:0.1,2:0.8,pinned:0.1"),
    ("poisson:4", "min(z, 3):0.5,ceil(z/2):0.5"),
    ({0: 3, 1: 5, 2: 7, 6: 1}, 2),
]


@pytest.mark.parametrize(
    ("z", "f"),
    [("4", "2"), (np.int64(4), 2.0), ("4:1", "z-2"), ({4: 7, 5: 0}, {2: 1.0}), (4, "2:0.5,z-2:0.5"), (4, "2:1,3:0")],
)
def test_one_type_is_the_regular_model(z, f):
    model = Model(z, f)
    assert (model, hash(model), model.regular) == (Model(4, 2), hash(Model(4, 2)), True)
    assert (str(model), repr(model), model.to_dict()) == ("(4,2)", "Model(z=4, f=2)", {"z": 4, "f": 2})


@pytest.mark.parametrize(("z", "f"), MIXTURES)
def test_a_mixture_comes_back_from_every_form(z, f):
    model = Model(z, f)
    assert model == Model(*model.arguments) == pickle.loads(pickle.dumps(model))
    assert model == Model.from_dict(json.loads(json.dumps(model.to_dict())))
    assert sum(kind.fraction for kind in model.types) == sum(kind.fraction for kind in model.neighbour_types) == 1
    with pytest.raises(InputError, match="mixture"):
        Model.plain(z, f)


def test_spellings_of_one_distribution():
    assert Model(4, "2:0.3,3:0.7") == Model(4, {3: 0.7, 2: 1 - 0.7}) == Model(4, " 3: 70, 2: 30")
    assert Model({3: 1 / 3, 4: 2 / 3}, 2) == Model({np.int64(3): np.int64(1), 4: Fraction(2)}, 2)
    assert Model(4, "2:0.9,pinned:0.1") == Model(4, "2:0.9,5:0.1")
    assert [(kind.z, kind.f) for kind in Model("1:1,4:1", "z-2").types] == [(1, 0), (4, 2)]
    assert [(model.z, model.f) for model in (Model("poisson:4", 2), Model(4, "2:1,3:1"))] == [(None, 2), (4, None)]


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("ceil(z/2)", [2, 3, 5, 13]),
        ("Floor( z / 3 ) + 1", [2, 3, 4, 9]),
        ("z//3 + 1", [2, 3, 4, 9]),
        ("ceil(0.28z)", [1, 2, 3, 7]),  # In floats, 0.28·25 exceeds 7.
        ("max(2, z−7)", [2, 2, 3, 18]),
        ("2*z-13", [0, 0, 7, 37]),
        ("z+2", [5, 8, 12, 27]),
        (sp.ceiling(sp.Symbol("z") / 2), [2, 3, 5, 13]),
    ],
)
def test_a_rule_for_f_is_applied_to_each_degree(rule, expected):
    model = Model("3:1,6:1,10:1,25:1", {rule: 0.5, 1: 0.5})
    listed = {(kind.z, kind.f) for kind in model.types}
    assert listed == {(z, f) for z, of_rule in zip((3, 6, 10, 25), expected, strict=True) for f in (1, of_rule)}
    assert model == Model(*model.arguments)


@pytest.mark.parametrize("mean", [0.01, 4, 37.5])
def test_truncating_a_poisson_distribution(mean):
    for model, below in ((Model(f"poisson:{mean}", 2), 1e-14), (Model(f"poisson:{mean}", 2).refined(40), 1e-40)):
        assert stats.poisson.sf(model.max_degree - 1, mean) <= model.cut < below
        for kind in model.neighbour_types:
            assert float(kind.fraction) == pytest.approx(stats.poisson.pmf(kind.z - 1, mean), rel=1e-12)


@pytest.mark.parametrize(
    ("z", "f", "cause"),
    [
        (4, "2:0.7,3:0.2", "add up to 1, not 0.9"),
        (4, {2: 0.7, 3: 0.31}, "add up to 1"),
        (4, "2:0,3:0", "add up to 1"),
        (4, {}, "add up to 1"),
        (4, "2:1.2,3:-0.2", "negative"),
        (4, "2:0.5,2:0.5", "twice"),
        (4, "2:nan,3:1", "must be a number"),
        (4, "2:1-r,3:r", "symbol"),
        (4, "2:1e-999999999,3:1", "out of range"),
        (4, "2,3", "whole number or a distribution"),
        (4, "2:0.5,3", "whole number or a distribution"),
        (4, "pinned", "exceeds z"),
        (4, "z-7", "at least 1"),
        ("3:1,4:1", 5, "none could flip"),
        ("-3:1,4:1", 2, "at least 0"),
        (0, "0:1,1:1", "mean degree"),
        ("poisson", 2, "whole number or a distribution"),
        ("poisson:0", 2, "mean degree"),
        ("poisson:-1", 2, "mean degree"),
        ("poisson:1e9", 2, "mean degree"),
        (5, "z/2", "is 5/2 at z = 5; round it"),
        (4, "ceil(z/(z-4))", "divides by zero at z = 4"),
        *((4, rule, "cannot read the rule") for rule in ("ceil(z/2", "z**z", "ceil(z,2)", "z z", "z/0", "[z][0]")),
        pytest.param(4, "z" + "+1" * 5000, "cannot read the rule", id="long"),
        *((4, rule, "whole number or a distribution") for rule in ("round(z/2)", "z.real", "print(z)")),
        ("z", 2, "derive, bootstrap and series take the letter"),
        (4.5, 2, "whole number"),
    ],
)
def test_refusals(z, f, cause):
    with pytest.raises(InputError, match=cause):
        Model(z, f)
