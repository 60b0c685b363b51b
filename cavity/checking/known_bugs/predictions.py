"""What a solver with a given wrong theory would print: observables, members, local functions and series.

Where the theory only changes the model or the temperatures, the reference gives its values. Otherwise the reference is
corrected by the difference between two runs of `solver`, with the wrong and the right theory and the same random
numbers. So an observable that the bug leaves alone keeps all its digits.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from types import SimpleNamespace
from typing import Any

import numpy as np

from cavity.checking.inputs.calls import Calls
from cavity.checking.inputs.coefficients import Term
from cavity.checking.known_bugs.solver import EDGE_AVERAGES, SITE_AVERAGES, Effort, Solver, solver
from cavity.checking.known_bugs.theory import RIGHT, Theory
from cavity.checking.local_functions import Agreement, Formula, Inputs, wrong_number_of_inputs
from cavity.checking.reference import Conditions, Reference, Sample, exact_percolation
from cavity.checking.series import right_series
from cavity.ensemble import observables
from enumeration import Series
from famsym.errors import InputError
from famsym.model import Model
from famsym.percolation import fixed_points
from famsym.results.estimate import Estimate
from famsym.running.rng import generator

ROUGH = Effort(size=128, burn_in=7, measured=3)
"""A rough run takes milliseconds, and rules out most theories."""
MEDIUM = Effort(size=512, burn_in=10, measured=4)
FINE = Effort(size=2048, burn_in=20, measured=8)
"""A fine run takes a fraction of a second, and gives about four digits."""
_ERROR_OF_RUN = {ROUGH: 5e-3, MEDIUM: 1e-3, FINE: 5e-5}
"""The least error of an average, relative to the fraction of free spins, since a few sweeps may scatter too little."""
_ERROR_OF_SAMPLE = {ROUGH: 0.05, MEDIUM: 0.02, FINE: 0.005}
"""The error of a cumulative distribution, which also has steps where the right one has narrow peaks."""
_MOST_SCATTER = {ROUGH: 0.2, MEDIUM: 0.05, FINE: 0.01}
"""A run whose relative error is larger has no stable average, as when R leaves [0, 1]. It would fit any number."""
_CORRELATED = 1.5  # Successive sweeps are correlated, which raises the error of their mean by about this factor.
_PERCOLATION = ("P", "D", "blocked_down", "blocked_up", "free")
_RESPONSES = ("chi_sg", "c_v")
_NO_PREDICTION = (ArithmeticError, AttributeError, InputError)
"""A wrong theory may lead to a point that cannot be solved, or ask for a quantity that is not available."""


def averaged(run: Solver, name: str) -> Any:
    """Return an observable or an average from one run, by the formulas of Sec. III."""
    if name in SITE_AVERAGES:
        return run.site_averages[name]
    if name in EDGE_AVERAGES:
        return run.edge_averages[name]
    blocked = run.percolation["blocked_down"], run.percolation["blocked_up"]
    if name == "one_minus_q":
        return averaged(run, "free_variance") + np.dot(blocked, 1 - np.square(run.theory.blocked_m))
    if name == "u":
        return averaged(run, "free_m") + np.dot(blocked, run.theory.blocked_m)
    if name == "phi_free":
        return averaged(run, "node_term") - float(run.at.model.mean_degree) / 2 * averaged(run, "log_Z_edge")
    if name == "s":
        return averaged(run, "phi_free") - math.log(run.at.x) / 2 * averaged(run, "free_m")
    raise AttributeError(name)


class Quantities:
    """The quantities from which the observables are built, as attributes that are computed on demand.

    They are `model`, `p`, `x`, `beta` and the mean degree `z`; `P`, `D`, `blocked_down`, `blocked_up` and `free`; every
    observable; and the SITE_AVERAGES and EDGE_AVERAGES of the solver. A sampled quantity is an array over sweeps.
    """

    def __init__(self, theory: Theory, at: Conditions, reference: Reference, effort: Effort) -> None:
        self._at, self._theory = theory.solved_conditions(at)
        self._reference, self._effort = reference, effort
        self._run = solver(self._theory, self._at, effort, reference.seed)
        self._use_reference = effort == FINE or self._at == at
        self.model, self.p, self.x = self._at.model, float(self._at.p), self._at.x
        self.z = float(self.model.mean_degree)
        self.error = 0.0
        """The errors of the quantities that were used, other than the scatter of sweeps."""

    @property
    def beta(self) -> float:
        """The inverse temperature of the dynamics."""
        return -np.log(self.x) / 2

    @property
    def q(self) -> Any:
        """The overlap."""
        return 1 - self.one_minus_q

    @property
    def Sigma(self) -> Any:
        """The configurational entropy."""
        return observables.configurational_entropy(self.s, self.p, 1 - self.p)

    @property
    def Sigma_low(self) -> Any:
        """The paper's lower bound on Σ."""
        blocked = {"blocked_down": self.blocked_down, "blocked_up": self.blocked_up}
        return observables.configurational_entropy_bound(blocked, self.p, 1 - self.p)

    def __getattr__(self, name: str) -> Any:
        if name in _PERCOLATION:
            return self._percolation(name)
        is_observable = name not in (*SITE_AVERAGES, *EDGE_AVERAGES) or name.startswith("edge_")
        # Only the reference has the responses. After a quench it is slow, so a rough search does without them.
        has_responses = name in _RESPONSES and self._theory == RIGHT and self._at.x_dynamics is None
        right = (
            self._reference.value(self._at, name) if is_observable and (self._use_reference or has_responses) else None
        )
        if right is not None and self._theory == RIGHT:
            self.error += right.error
            return right.value
        value = averaged(self._run, name)
        if right is not None:
            difference = value - averaged(solver(RIGHT, self._at, self._effort, self._reference.seed), name)
            value, self.error = right.value + difference, self.error + right.error
            if not difference.any():
                return right.value
        self.error += _ERROR_OF_RUN[self._effort] * self._run.percolation["free"] + self._run.percolation_error
        return value

    def _percolation(self, name: str) -> float:
        if self._theory != RIGHT:
            self.error += self._run.percolation_error
            return self._run.percolation[name]
        exact = exact_percolation(self._at)
        return float(1 - exact["blocked_down"] - exact["blocked_up"] if name == "free" else exact[name])

    def other_forms(self, name: str) -> list[Any]:
        """Return the changes of an entropy under forms of its formula that are equivalent only in the right theory.

        The edge term may be taken from the outgoing R, and u_f from u = tanh(−β), as the paper does in Sec. III C.
        """
        edge, energy = [0], [0]
        if name in ("s", "Sigma", "phi_free") and self._theory.for_messages() != RIGHT:
            edge.append(self.z / 2 * (self.log_Z_edge - self.log_Z_edge_of_R))
        if name in ("s", "Sigma") and (self._theory != RIGHT or self._at.x_dynamics is not None):
            energy.append(self.beta * (-np.tanh(self.beta) - self.blocked_up + self.blocked_down - self.free_m))
        return [(-1 if name == "Sigma" else 1) * (a + b) for a, b in product(edge, energy)]


@dataclass(frozen=True)
class Prediction:
    """The output of a wrong theory.

    A program computes each observable and writes each column by code of its own. So the theory's wrong `observables`
    and `members` are applied only to the `wrong_columns`, which are those that failed.
    """

    theory: Theory
    wrong_columns: frozenset[str]
    reference: Reference
    effort: Effort

    def values(self, at: Conditions, name: str) -> list[Estimate]:
        """Return the values that the solver might print for an observable. There is none if it cannot be predicted."""
        with suppress(*_NO_PREDICTION), np.errstate(all="ignore"):
            quantities = Quantities(self.theory, at, self.reference, self.effort)
            value = self._as_reported(name, quantities)
            # A wrong formula may scale the sampled quantities up, and with them their errors.
            right = self.reference.value(at, name) if np.ndim(value) else None
            change_of_formula = np.mean(value) - right.value if right is not None else 0
            samples = [np.atleast_1d(value + change) for change in quantities.other_forms(name)]
            error = quantities.error + _ERROR_OF_RUN[self.effort] * abs(change_of_formula)
            scale = max(quantities.free, min(abs(change_of_formula), 1))
            return [
                Estimate(one.mean(), _error_of_mean(one) + error)
                for one in samples
                if np.isfinite(one).all() and _error_of_mean(one) <= _MOST_SCATTER[self.effort] * scale
            ]
        return []

    def _as_reported(self, name: str, quantities: Any) -> Any:
        return (self.theory if name in self.wrong_columns else RIGHT).reported(name, quantities)

    def leaves_members(self, at: Conditions, kinds: Sequence[str]) -> bool:
        """Tell whether these columns of a population are plainly those of the right theory."""
        with suppress(*_NO_PREDICTION), np.errstate(all="ignore"):
            solved_at, theory = self.theory.solved_conditions(at)
            return (
                solved_at == at
                and not self.theory.members
                and (theory if "m" in kinds else theory.for_messages()) == RIGHT
            )
        return False

    def sample(self, at: Conditions, kinds: Sequence[str], count: int) -> Sample | None:
        """Return `count` members with the columns `kinds`, or None if they cannot be predicted."""
        with suppress(*_NO_PREDICTION), np.errstate(all="ignore"):
            solved_at, theory = self.theory.solved_conditions(at)
            run = solver(theory, solved_at, self.effort, self.reference.seed)
            members = {"m": run.magnetizations(count)} if "m" in kinds else run.messages(count)
            if self.theory.members:
                with suppress(KeyError):  # It alters other columns.
                    altered = self.theory.members(members, generator(self.reference.seed))
                    is_joint = len(kinds) > 1
                    if not is_joint or all(len(column) == count for column in altered.values()):
                        members |= {kind: altered[kind] for kind in altered if is_joint or kind in self.wrong_columns}
            if all(len(column) and np.isfinite(column).all() for column in members.values()):
                return Sample(members, _ERROR_OF_SAMPLE[self.effort])
        return None

    def reproduces_calls(self, model: Model, calls: Calls) -> bool | None:
        """Tell whether the theory has this local function. Return None if it has the right one."""
        steps = ("R_iter", "message_type") if calls.name == "R_iter" else ("R_site", "magnetization", "site_type")
        if not self.theory.alters("temperatures", *steps):
            return None
        return any(
            not wrong_number_of_inputs(z, reading) and Agreement.of(reading, formula).passes
            for z, formula in self._local_functions(model, calls.name)
            for reading in filter(None, (calls, calls.without_last_input))
        )

    def _local_functions(self, model: Model, name: str) -> Iterator[tuple[int | None, Formula]]:
        """Yield degrees and formulas. A wrong z, f or x may be passed to a function, or be written into it."""
        theory, formula = self.theory, self.theory.local_function(name)
        yield model.z, formula

        alter = theory.message_type if name == "R_iter" else theory.site_type
        z = None if model.z is None else alter(model.z, 0)[0]

        def with_wrong_arguments(inputs: Inputs) -> np.ndarray:
            _, f = alter(model.z or inputs.count + (name == "R_iter"), inputs.f)
            return formula(replace(inputs, f=f, x=theory.temperatures(inputs.x, inputs.x)[1]))

        yield z, with_wrong_arguments

    def series(self, model: Model, terms: Sequence[Term]) -> dict[str, Series]:
        """Return the exact series of these terms, as far as they follow from the right ones of some model."""
        solved_model, theory = self.theory.solved_model(model)
        if replace(theory, temperatures=RIGHT.temperatures) != RIGHT:
            return {}
        predicted = {}
        # TypeError and ValueError come from formulas with a root or a logarithm, which a series does not take.
        with suppress(*_NO_PREDICTION, TypeError, ValueError):
            delta = Series({"1": [0, 1]}, max(term.order for term in terms))
            initial_x, x = theory.temperatures(delta / (1 - delta), delta / (1 - delta))
            if initial_x != x or x[0]:
                return {}
            quantities = _series_quantities(solved_model, terms, delta)
            for name in {term.name for term in terms}:
                with suppress(*_NO_PREDICTION, TypeError, ValueError):
                    predicted[name] = _substituted(self._as_reported(name, quantities), x / (1 + x), delta)
        return predicted


def _error_of_mean(sweeps: np.ndarray) -> float:
    return _CORRELATED * sweeps.std(ddof=1) / math.sqrt(len(sweeps)) if len(sweeps) > 1 else 0.0


def _series_quantities(model: Model, terms: Sequence[Term], delta: Series) -> SimpleNamespace:
    """Return those `Quantities` that have exact series. Each iteration of P = p·B(P) gives at least one more order."""
    series, p, P = right_series(model, terms), 1 - delta, 1 + 0 * delta
    for _ in range(delta.order + 1):
        P = p * fixed_points.horner(fixed_points.polynomials(model)["P"], P)
    if p * fixed_points.horner(fixed_points.polynomials(model)["P"], P) != P:
        return SimpleNamespace(**series)
    blocked = fixed_points.evaluate(model, p, P)
    free = 1 - blocked["blocked_down"] - blocked["blocked_up"]
    return SimpleNamespace(**series, **blocked, free=free, model=model, p=p, u=1 - 2 * p)


def _substituted(series: Series, new_delta: Series, delta: Series) -> Series:
    if new_delta == delta:
        return series
    coefficients = [series[k] for k in range(series.order + 1)]
    if any(set(coefficient) - {"1"} for coefficient in coefficients):
        raise ValueError("log δ cannot be substituted")
    return sum((coefficient.get("1", 0) * new_delta**k for k, coefficient in enumerate(coefficients)), 0 * new_delta)
