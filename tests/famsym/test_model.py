import json
import pickle
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from famsym import InputError, Model

MIXTURES = [
    (4, "2:0.7,3:0.3"),
    ("3:1/3,5:2/3", "z-2"),
    ("poisson:4.5", "0:0.1,2:0.8,pinned:0.1"),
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
        (4.5, 2, "whole number"),
    ],
)
def test_refusals(z, f, cause):
    with pytest.raises(InputError, match=cause):
        Model(z, f)
