from dataclasses import replace
from fractions import Fraction

import pytest

import enumeration
from cavity.ensemble.spectral import refinement
from cavity.validation import series_check
from enumeration import Series


@pytest.fixture(scope="module")
def expansion():
    return enumeration.series(4, 2, 5, "clusters")


@pytest.fixture(scope="module", autouse=True)
def solve_once():
    """A change of a coefficient in its sixth digit does not change the solver's task."""
    solve, solved = refinement.solve, {}

    def cached(state_point, target, budget):
        key = (state_point.model, state_point.initial, target.small, budget.seconds)
        if key not in solved:
            solved[key] = solve(state_point, target, budget)
        return solved[key]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(refinement, "solve", cached)
        yield


def statuses(expansion, **options):
    return {row.observable: row.status for row in series_check.comparisons(expansion, **options)}


def test_every_order_is_confirmed(expansion):
    assert statuses(expansion) == {f"{name}, order 5": "passed" for name in series_check.SERIES}
    for result in series_check.confirm(expansion, seconds=5).values():
        assert result.agrees and result.digits[5] >= 6 and result.digits[4] >= 12


@pytest.mark.parametrize(
    ("name", "factor"), [("q", "1"), ("s", "log_delta"), ("s", "1"), ("chi_sg", "1"), ("c_v", "log_delta_squared")]
)
def test_a_change_in_the_sixth_digit_of_the_last_coefficient_is_caught(expansion, name, factor):
    first_digit = len(str(int(abs(expansion[name][5][factor]))))
    changed = expansion[name] + Series({factor: [0] * 5 + [Fraction(10) ** (first_digit - 6)]}, 5)
    result = statuses(replace(expansion, series=expansion.series | {name: changed}))
    assert [row for row, status in result.items() if status != "passed"] == [f"{name}, order 5"]
    assert result[f"{name}, order 5"] == "failed"


def test_a_mixture():
    assert set(statuses(enumeration.series(4, "2:0.7,3:0.3", 5)).values()) == {"passed"}


def test_too_little_work_confirms_fewer_orders_and_fails_none():
    result = statuses(enumeration.series(4, 2, 9), seconds=0.3)
    assert set(result.values()) == {"passed"} and "q, order 9" not in result
    assert statuses(enumeration.series(4, 2, 9), seconds=0) == {"all": "not checked"}
