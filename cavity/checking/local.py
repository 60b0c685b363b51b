"""The user's local functions against the counting formulas: R_iter, R_site and the magnetization.

The formulas need only the inputs and f. A missing input is the same as R = 1, a branch that never helps, so rows with
different numbers of inputs fit in one array.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import sympy as sp

from cavity.checking.evidence import Judgement, Layer, known_slip
from cavity.checking.nearby import WRONG_X
from cavity.validation.verdict import FAILED, NOT_CHECKED, PASSED, POWER, Comparison
from famsym.errors import InputError, counted
from famsym.model import Model
from famsym.results.estimate import Estimate
from famsym.symbolic import cavity_equations

FULL_NAMES = {"R_iter": "R_iter", "S_iter": "R_iter", "R_site": "R_site", "m": "magnetization"}


@dataclass(frozen=True, eq=False)
class Calls:
    """Inputs and outputs of the function `name`, one call a row. `R` is NaN where a call has fewer inputs.

    `allowed` is the error of an output. `R_rounding` and `x_rounding` are those of the inputs.
    """

    name: str
    R: np.ndarray
    x: np.ndarray
    f: np.ndarray
    outputs: np.ndarray
    allowed: np.ndarray
    R_rounding: np.ndarray | float = 0.0
    x_rounding: np.ndarray | float = 0.0

    @property
    def counts(self) -> np.ndarray:
        return np.count_nonzero(~np.isnan(self.R), axis=1)

    def without_last_input(self) -> "Calls":
        is_last = np.arange(self.R.shape[1]) == self.counts[:, None] - 1
        return replace(self, R=np.where(is_last, np.nan, self.R))


def parents_of(name: str) -> int:
    """How many of a spin's z neighbours are no input."""
    return int(name == "R_iter")


def facilitation(model: Model, z: int, remedy: str) -> int:
    """The f of the spins of degree z, if they all have the same."""
    choices = {kind.f for kind in model.types if kind.z == z} if model.f is None else {model.f}
    if len(choices) != 1:
        raise InputError(f"{model} has {'several values of' if choices else 'no'} f at z = {z}; {remedy}")
    return choices.pop()


@cache
def _formula(name: str) -> Callable[..., np.ndarray]:
    formulas = cavity_equations.local().message | cavity_equations.local().site
    return sp.lambdify((cavity_equations.e, cavity_equations.t, cavity_equations.x), formulas[name], "numpy")


def _helpers(R: np.ndarray, f: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """e and t: the chances of exactly f − 1 helpers, and of at least f."""
    exactly = np.zeros((R.shape[1] + 1, len(R)))
    exactly[0] = 1
    for S in 1 - np.nan_to_num(R.T, nan=1.0):
        exactly = cavity_equations.add_to_exact(exactly, np.roll(exactly, 1, axis=0), S)
    helpers = np.arange(len(exactly))[:, None]
    return np.sum(exactly, axis=0, where=helpers == f - 1), np.sum(exactly, axis=0, where=helpers >= f)


def true_outputs(calls: Calls) -> np.ndarray:
    """Where the spin cannot flip, the formula has it up. A function that has it blocked down is as right."""
    e, t = _helpers(calls.R, calls.f)
    with np.errstate(all="ignore"):
        truth = _formula(calls.name)(e, t, calls.x)
    if calls.name == "R_iter":
        return np.where((e + t == 0) & (calls.outputs == 1), 1.0, truth)
    if calls.name == "magnetization":
        return np.where((t == 0) & (calls.outputs == -1), -1.0, truth)
    return truth


def _moved_by_rounding(calls: Calls, truth: np.ndarray) -> np.ndarray:
    """The changes that each input can make, and that all can make together."""
    if not (np.any(calls.R_rounding) or np.any(calls.x_rounding)):
        return np.zeros(len(truth))
    width = calls.R.shape[1]
    total = np.zeros(len(truth))
    for *of_R, of_x in (*np.eye(width + 1), np.ones(width + 1)):
        changes = []
        for side in (-1, 1):
            R = np.clip(calls.R + side * np.array(of_R) * calls.R_rounding, 0, 1)
            x = np.maximum(calls.x + side * of_x * calls.x_rounding, calls.x / 2)
            changes.append(np.abs(true_outputs(replace(calls, R=R, x=x)) - truth))
        total += np.fmax(*changes)
    return total


@dataclass(frozen=True, eq=False)
class Agreement:
    """For each call: the true output, the difference allowed, whether it `differs`, and whether it is `telling`."""

    truth: np.ndarray
    allowed: np.ndarray
    differs: np.ndarray
    telling: np.ndarray

    @classmethod
    def of(cls, calls: Calls) -> "Agreement":
        truth = true_outputs(calls)
        allowed = calls.allowed + _moved_by_rounding(calls, truth)
        differs = np.isfinite(truth) & ~(np.abs(calls.outputs - truth) <= allowed)
        # The effect is what the inputs change, against the liquid's R = 0.
        effect = np.abs(truth - true_outputs(replace(calls, R=0 * calls.R)))
        return cls(truth, allowed, differs, allowed < POWER * effect)

    def __bool__(self) -> bool:
        return bool(self.telling.any() and not self.differs.any())


def judge(model: Model, calls: Calls) -> Judgement:
    agreement = Agreement.of(calls)
    what, layer = counted(len(calls.x), "call"), Layer.LOCAL.value
    if why := _wrong_number_of_inputs(model, calls):
        row = Comparison(what, calls.name, FAILED, note=why, layer=layer)
        z = calls.counts[0] + parents_of(calls.name)
        slip = f"z is off: this is the function of ({z},{calls.f[0]})"
        return Judgement([row], [known_slip([calls.name], slip)] if agreement else [])
    if not agreement and not agreement.differs.any():
        why = "no call tells: its inputs are trivial, or its digits too few"
        return Judgement([Comparison(what, calls.name, NOT_CHECKED, note=why, layer=layer)])

    if agreement:
        shown = int(np.argmax(np.where(agreement.telling, np.abs(calls.outputs - agreement.truth), -1)))
        status, note = PASSED, f"the largest difference, at {_inputs(model, calls, shown)}"
    else:
        shown = min(np.flatnonzero(agreement.differs).tolist(), key=lambda row: _complexity(calls, row))
        status, note = FAILED, f"{agreement.differs.sum():,} differ; the simplest is {_inputs(model, calls, shown)}"
    value, truth = Estimate(calls.outputs[shown], 0), Estimate(agreement.truth[shown], 0)
    budget = {"digits": float(agreement.allowed[shown])}
    judgement = Judgement([Comparison(what, calls.name, status, None, value, truth, budget, note, layer)])
    if not agreement:
        given = f"it gives {value.value:.10g}, where {truth.value:.10g} is right"
        judgement.notes = [
            f"the simplest input on which {calls.name} differs is {_inputs(model, calls, shown)}: {given}"
        ]
        judgement.notes += [known_slip([calls.name], slip) for slip, moved in _slips(calls) if Agreement.of(moved)]
    return judgement


def _wrong_number_of_inputs(model: Model, calls: Calls) -> str:
    if model.z is None:
        return ""
    right = model.z - parents_of(calls.name)
    wrong = calls.counts[calls.counts != right]
    return f"it has {counted(wrong[0], 'input')}, where z = {model.z} needs {right}" if len(wrong) else ""


def _complexity(calls: Calls, row: int) -> tuple[int, int, int, int]:
    """Few inputs, few of them between 0 and 1, short numbers, and few that are not 0."""
    R = calls.R[row][~np.isnan(calls.R[row])]
    length = len("".join(f"{value:.10g}" for value in (*R, calls.x[row])))
    return len(R), int(np.count_nonzero(R % 1)), length, int(np.count_nonzero(R))


def _inputs(model: Model, calls: Calls, row: int) -> str:
    R = ", ".join(f"{value:.10g}" for value in calls.R[row] if not np.isnan(value))
    x = "" if calls.name == "R_site" else f", x = {calls.x[row]:.10g}"
    return f"R = ({R}){x}" + (f", f = {calls.f[row]}" if model.f is None else "")


def _slips(calls: Calls) -> Iterator[tuple[str, Calls]]:
    """Each slip, and the calls as a right function would have had them."""
    for step, word in ((1, "large"), (-1, "small")):
        which = f": this is the function of f = {calls.f[0] + step}" if len(set(calls.f)) == 1 else ""
        yield f"f is off by one, too {word}{which}", replace(calls, f=calls.f + step)
    yield "z is off by one: the last input is left out", calls.without_last_input()
    with np.errstate(divide="ignore", invalid="ignore"):
        for name, wrong in WRONG_X.items():
            x, rounding = wrong(calls.x), np.abs(wrong(calls.x + calls.x_rounding) - wrong(calls.x))
            yield f"x is replaced by {name}; here x = exp(-2/T)", replace(calls, x=x, x_rounding=2 * rounding)
    yield "x is replaced by 1 - p; here x = (1 - p)/p", replace(calls, x=calls.x / (1 + calls.x))
    yield "it takes S = 1 - R in place of R", replace(calls, R=1 - calls.R)
    if calls.name == "magnetization":
        yield "the sign of m; here the facilitating spins are +1", replace(calls, outputs=-calls.outputs)
    else:
        yield "it returns S = 1 - R in place of R", replace(calls, outputs=1 - calls.outputs)
        yield "it takes and returns S = 1 - R in place of R", replace(calls, R=1 - calls.R, outputs=1 - calls.outputs)
