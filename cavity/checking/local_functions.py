"""The user's R_iter, R_site and magnetization against the formulas of Sec. II, call by call.

The formulas need only the inputs, f and x. A missing input acts as R = 1, a branch that never comes up, so calls with
different numbers of inputs fit in one array.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self

import numpy as np
import sympy as sp

from cavity.checking.inputs.calls import Calls, parents_of
from cavity.checking.layers import Layer
from cavity.validation.verdict import FAILED, NOT_CHECKED, PASSED, POWER, Comparison
from famsym.errors import counted
from famsym.model import Model
from famsym.results.estimate import Estimate
from famsym.symbolic import cavity_equations
from famsym.symbolic.poisson_binomial import PoissonBinomial

# The formulas, on arrays


@dataclass(frozen=True, eq=False)
class Inputs:
    """The arguments of a local function, for many spins. `R` has a row for each, with NaN beyond its last branch."""

    R: np.ndarray
    f: np.ndarray
    x: np.ndarray | float

    @property
    def count(self) -> np.ndarray:
        """The number of branches of each spin."""
        return np.count_nonzero(~np.isnan(self.R), axis=1)

    @cached_property
    def _e_and_t(self) -> tuple[np.ndarray, np.ndarray]:
        cut = int(np.clip(self.f.max(), 1, self.R.shape[1] + 1))
        distribution = PoissonBinomial.of(1 - np.nan_to_num(self.R.T, nan=1.0), cut, np.ones(len(self.R)))
        below, j = np.array(distribution.below), np.arange(cut)[:, None]
        return np.sum(below * (j == self.f - 1), axis=0), np.sum(below * (j >= self.f), axis=0) + distribution.t

    @property
    def e(self) -> np.ndarray:
        """The probability that exactly f − 1 branches can come up."""
        return self._e_and_t[0]

    @property
    def t(self) -> np.ndarray:
        """The probability that at least f branches can come up."""
        return self._e_and_t[1]

    def without_last_branch(self) -> Self:
        """Return the inputs with one branch fewer."""
        return replace(self, R=np.where(np.arange(self.R.shape[1]) == self.count[:, None] - 1, np.nan, self.R))


@cache
def _numeric(formula: Callable[[], sp.Expr]) -> Callable[..., np.ndarray]:
    return sp.lambdify((cavity_equations.e, cavity_equations.t, cavity_equations.x), formula(), "numpy")


def R_iter(inputs: Inputs) -> np.ndarray:
    """Return R_iter = e/(x + e + t)."""
    return _numeric(cavity_equations.R_iter)(inputs.e, inputs.t, inputs.x)


def R_site(inputs: Inputs) -> np.ndarray:
    """Return R_site = 1 − t."""
    return _numeric(cavity_equations.R_site)(inputs.e, inputs.t, inputs.x)


def magnetization(R: np.ndarray, x: np.ndarray | float) -> np.ndarray:
    """Return m = (x − 1 + R)/(x + 1 − R) of a free spin, from its R = R_site."""
    return _numeric(cavity_equations.magnetization)(None, 1 - R, x)


Formula = Callable[[Inputs], np.ndarray]
_RIGHT: dict[str, Formula] = {
    "R_iter": R_iter,
    "R_site": R_site,
    "magnetization": lambda inputs: _numeric(cavity_equations.magnetization)(None, inputs.t, inputs.x),
}

# The comparison


@dataclass(frozen=True, eq=False)
class Agreement:
    """For each call: the `expected` output, the difference `allowed`, and whether the user's output `differs`.

    A call `is_informative` if its inputs change the output by much more than is allowed.
    """

    expected: np.ndarray
    allowed: np.ndarray
    differs: np.ndarray
    is_informative: np.ndarray

    @classmethod
    def of(cls, calls: Calls, formula: Formula | None = None) -> Self:
        """Compare the calls with a formula, by default the right one."""
        formula, inputs = formula or _RIGHT[calls.name], Inputs(calls.R, calls.f, calls.x)
        with np.errstate(all="ignore"):
            expected = formula(inputs)
            allowed = calls.allowed + _change_by_rounding(calls, formula, expected)
            effect = np.abs(expected - formula(replace(inputs, R=0 * calls.R)))  # against the liquid's R = 0
            # Where the spin cannot flip, the formula has it up. A function that has it blocked down is as right.
            if calls.name == "R_iter":
                expected = np.where((inputs.e + inputs.t == 0) & (calls.outputs == 1), 1.0, expected)
            if calls.name == "magnetization":
                expected = np.where((inputs.t == 0) & (calls.outputs == -1), -1.0, expected)
            differs = np.isfinite(expected) & ~(np.abs(calls.outputs - expected) <= allowed)
        return cls(expected, allowed, differs, allowed < POWER * effect)

    @property
    def passes(self) -> bool:
        """Whether no call differs, and some call could have."""
        return bool(self.is_informative.any() and not self.differs.any())


def _change_by_rounding(calls: Calls, formula: Formula, expected: np.ndarray) -> np.ndarray:
    """Add up the changes that the rounding of each input can make, and that of all inputs together."""
    total = np.zeros(len(expected))
    if not (np.any(calls.R_rounding) or np.any(calls.x_rounding)):
        return total
    width = calls.R.shape[1]
    for *of_R, of_x in (*np.eye(width + 1), np.ones(width + 1)):
        changes = []
        for side in (-1, 1):
            R = np.clip(calls.R + side * np.array(of_R) * calls.R_rounding, 0, 1)
            x = np.maximum(calls.x + side * of_x * calls.x_rounding, calls.x / 2)
            changes.append(np.abs(formula(Inputs(R, calls.f, x)) - expected))
        total += np.fmax(*changes)
    return total


def best_reading(calls: Calls) -> Calls:
    """Take R_iter beside a function of a site to leave out the last input, unless only the other reading passes."""
    fewer = calls.without_last_input
    return fewer if fewer and (Agreement.of(fewer).passes or not Agreement.of(calls).passes) else calls


def compare_calls(model: Model, calls: Calls) -> tuple[Comparison, str]:
    """Compare all calls of one function. If it fails, the text shows the simplest input on which it does."""
    what, layer = counted(len(calls.x), "call"), Layer.LOCAL_FUNCTION.value
    if why := wrong_number_of_inputs(model.z, calls):
        return Comparison(what, calls.name, FAILED, note=why, layer=layer), ""
    agreement = Agreement.of(calls)
    if not agreement.passes and not agreement.differs.any():
        why = "these inputs give the same result in any model, or have too few digits"
        return Comparison(what, calls.name, NOT_CHECKED, note=why, layer=layer), ""

    if agreement.passes:
        shown = int(np.argmax(np.where(agreement.is_informative, np.abs(calls.outputs - agreement.expected), -1)))
        status, note = PASSED, f"the largest difference, at {_inputs(model, calls, shown)}"
    else:
        shown = min(np.flatnonzero(agreement.differs).tolist(), key=lambda row: _complexity(calls, row))
        status, note = FAILED, f"{agreement.differs.sum():,} differ; the simplest is {_inputs(model, calls, shown)}"
    value, right = Estimate(calls.outputs[shown], 0), Estimate(agreement.expected[shown], 0)
    budget = {"digits": float(agreement.allowed[shown])}
    example = (
        f"the simplest input on which {calls.name} differs is {_inputs(model, calls, shown)}: "
        f"it gives {value.value:.10g}, where {right.value:.10g} is right"
    )
    comparison = Comparison(what, calls.name, status, None, value, right, budget, note, layer)
    return comparison, "" if agreement.passes else example


def wrong_number_of_inputs(z: int | None, calls: Calls) -> str:
    """Say if the function does not have the number of inputs of degree z. A mixture of degrees has z = None."""
    if z is None:
        return ""
    right = z - parents_of(calls.name)
    wrong = calls.counts[calls.counts != right]
    return f"it has {counted(wrong[0], 'input')}, where z = {z} needs {right}" if len(wrong) else ""


def _complexity(calls: Calls, row: int) -> tuple[int, int, int, int]:
    """Rank a call: a simple one has few inputs, few of them between 0 and 1, short numbers, and many zeros."""
    R = calls.R[row][~np.isnan(calls.R[row])]
    length = len("".join(f"{value:.10g}" for value in (*R, calls.x[row])))
    return len(R), int(np.count_nonzero(R % 1)), length, int(np.count_nonzero(R))


def _inputs(model: Model, calls: Calls, row: int) -> str:
    R = ", ".join(f"{value:.10g}" for value in calls.R[row] if not np.isnan(value))
    x = "" if calls.name == "R_site" else f", x = {calls.x[row]:.10g}"
    return f"R = ({R}){x}" + (f", f = {calls.f[row]}" if model.f is None else "")
