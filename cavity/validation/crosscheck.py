"""`validate`: the series, the two solvers and Monte Carlo against each other.

The cluster series and Monte Carlo know the flip rule and nothing of R, so a wrong formula shows.
"""

import math
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from fractions import Fraction

import enumeration
from cavity.ensemble.api import solve
from cavity.montecarlo.summary import FEWEST_EVENTS
from cavity.options import Options
from cavity.points import Point
from cavity.validation import choices, witness
from cavity.validation.simulator import Simulator
from cavity.validation.verdict import FAILED, NOT_CHECKED, PASSED, POWER, Comparison, Verdict, compare
from enumeration import Series
from famsym import distributions
from famsym.codegen.program import require_compilable
from famsym.errors import InputError, ResultWarning, require_int
from famsym.model import Model
from famsym.percolation import fixed_points
from famsym.results.estimate import Estimate
from famsym.results.result import Provenance
from famsym.running.progress import progress

SIGMAS = 4.5
_RESPONSES = ("edge_correlation", "chi_sg", "c_v")
_EVENTS, _EVENTS_WITH_REPLICAS = 20_000, 2000  # active spins in a run
_FEWEST_REPLICAS, _MOST_REPLICAS = 6, 16  # With fewer, χ_SG is too noisy to test anything.


class Crosscheck:
    def __init__(self, model: Model, options: Options) -> None:
        self.model, self.options = model, options
        self.glass = choices.glass_point(model)

    def _solve(self, p: Fraction | str, x_dynamics: float | None = None, by_population: bool = False) -> Point:
        size, sweeps = (60_000, 100) if by_population else (None, None)
        with warnings.catch_warnings(action="ignore", category=ResultWarning):  # `_compared` looks at them.
            found = solve(*self.model.arguments, p, x_dynamics=x_dynamics, size=size, sweeps=sweeps, **self.options)
        return found.points[0]

    def with_series(self) -> Iterator[Comparison]:
        lowest_f = min(kind.f for kind in self.model.types)
        order = 2 * lowest_f + 3
        try:
            merged = enumeration.series(*self.model.arguments, order + 3)
            clusters = enumeration.series(*self.model.arguments, order, "clusters")
        except InputError as refusal:
            yield Comparison("solver / series", "all", NOT_CHECKED, note=str(refusal).partition(";")[0])
            return
        for name in ("q", "s"):
            status = PASSED if merged[name].truncated(order) == clusters[name] else FAILED
            yield Comparison("merged / cluster series", name, status, note=f"exact, through order {order}")
        yield from witness.comparisons(merged)
        yield from self._where_series_hold({"one_minus_q": 1 - merged.q, "s": merged.s}, accuracy=1e-4)
        yield from self._where_series_hold({name: clusters[name] for name in _RESPONSES}, accuracy=1e-2)

    def _where_series_hold(self, series: dict[str, Series], accuracy: float) -> Iterator[Comparison]:
        p = choices.cold_point(self.model, series.values(), accuracy)
        for point in (self._solve(p, by_population=True), self._solve(p)):
            for name, one in series.items():
                summed = one.evaluate(float(1 - p))
                budget = _own_error(point, name) | {"truncation": summed.error}
                yield _compared(f"{point.method} / series", name, point, summed, budget, abs(summed.value))

    def between_solvers(self) -> Iterator[Comparison]:
        transitions = fixed_points.transitions(self.model)
        p = "pc" if transitions and transitions[-1].kind == "discontinuous" else self.glass
        noisy, smooth = self._solve(p, by_population=True), self._solve(p)
        if smooth.method != "spectral" or smooth.warnings:
            why = smooth.warnings[0] if smooth.warnings else f"the method here is {smooth.method}"
            yield Comparison("population / spectral", "all", NOT_CHECKED, note=why)
            return
        for name in ("one_minus_q", "s", "phi_free", *_RESPONSES):
            budget = _own_error(noisy, name) | _own_error(smooth, name)
            yield _compared("population / spectral", name, noisy, smooth[name], budget, abs(smooth[name].value))
        for point in (noisy, smooth):
            energy, effect = Estimate(1 - 2 * point.p, 0), smooth["one_minus_q"].value
            yield _compared(f"{point.method} / u = 1 - 2p", "u", point, energy, _own_error(point, "u"), effect)

    def with_simulation(self, x_dynamics: float | None) -> Iterator[Comparison]:
        theory = self._solve(self.glass, x_dynamics)
        what = "Monte Carlo" if x_dynamics is None else f"quench to x = {x_dynamics:g}"
        what += f" / {theory.method}"
        if theory.warnings:
            yield Comparison(what, "all", NOT_CHECKED, theory.p, note=theory.warnings[0])
            return
        simulator = Simulator(self.model, self.glass, theory, self.options)
        run = simulator.run(_EVENTS, replicas=1 if x_dynamics is None else 2)
        for name in ("blocked_down" if x_dynamics is None else "u", "one_minus_q", "edge_correlation"):
            yield _against_theory(what, name, run, theory, simulator)
        if (replicas := simulator.affordable(_MOST_REPLICAS)) >= _FEWEST_REPLICAS:
            yield _against_theory(what, "chi_sg", simulator.run(_EVENTS_WITH_REPLICAS, replicas), theory, simulator)
        else:
            yield Comparison(what, "chi_sg", NOT_CHECKED, theory.p, note="this dynamics is too slow for many replicas")


def _against_theory(what: str, name: str, run: Point, theory: Point, simulator: Simulator) -> Comparison:
    measured = "q" if name == "one_minus_q" else name
    value = 1 - run["q"] if name == "one_minus_q" else run[name]
    if run.details["events"] < FEWEST_EVENTS:
        return Comparison(what, name, NOT_CHECKED, run.p, value, theory[name], note="free spins are too rare here")

    # The blocked fraction is tested against the share of the free spins, and u against what the quench does to it.
    effects = {"blocked_down": simulator.free, "u": abs(theory["u"].value - (1 - 2 * theory.p))}
    effect = effects.get(name, abs(theory[name].value)) or theory["one_minus_q"].value

    budget = _own_error(theory, name)
    budget["statistical"] = math.hypot(SIGMAS * value.error, budget.get("statistical", 0))
    if name != "blocked_down":  # That one comes from the flip rule, not from the run.
        budget["finite time"] = abs(run.details["drift"][measured]) + 4 * effect * simulator.unmoved(run)
    return compare(what, name, theory.p, value, theory[name], budget, POWER * effect)


def _own_error(point: Point, name: str) -> dict[str, float]:
    error = point[name].error if name in point else 0
    return {"statistical": SIGMAS * error} if point.method == "population" else {"nodes": error}


def _compared(
    what: str, name: str, point: Point, reference: Estimate, budget: dict[str, float], effect: float
) -> Comparison:
    """A solver that doubts its own point neither passes nor fails there."""
    if point.warnings:
        return Comparison(what, name, NOT_CHECKED, point.p, note=point.warnings[0])
    return compare(what, name, point.p, point[name], reference, budget, POWER * effect)


def validate(
    z: distributions.ModelArgument,
    f: distributions.ModelArgument,
    *,
    seed: int = 0,
    jobs: int | None = None,
    executor: Executor | None = None,
) -> Verdict:
    """Check famsym against itself for one model, in a minute or two.

    The solvers meet the exact series at small δ, each other at p_c, and Monte Carlo well inside the
    glass, in equilibrium and after a quench. A statistical error counts 4.5 times.
    """
    model, seed = Model(z, f), require_int("seed", seed, 0)
    require_compilable(model)
    check = Crosscheck(model, Options(seed=seed, jobs=jobs, executor=executor))
    stages = [check.with_series(), check.between_solvers()]
    stages += [check.with_simulation(None), check.with_simulation(choices.quench_from(check.glass))]
    comparisons: list[Comparison] = []
    with progress(f"validating {model}", len(stages)) as show:
        for done, stage in enumerate(stages, 1):
            comparisons += stage
            show(done)
    return Verdict(model, Provenance({}, seed), tuple(comparisons))
