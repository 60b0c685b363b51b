"""The function `validate`, which compares the series, the two solvers and Monte Carlo with each other.

The cluster series and Monte Carlo know the flip rule and nothing of R, so they expose a wrong cavity formula.
"""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from fractions import Fraction

import enumeration
from cavity.ensemble.api import solve
from cavity.montecarlo.statistics import FEWEST_EVENTS
from cavity.options import RunOptions
from cavity.points import Point
from cavity.validation import planning, series_check
from cavity.validation.planning import Simulator
from cavity.validation.result import Validation
from cavity.validation.verdict import FAILED, NOT_CHECKED, PASSED, POWER, Comparison, Verdict, compare
from enumeration import Series
from famsym import distributions
from famsym.codegen.program import require_compilable
from famsym.errors import InputError, require_int
from famsym.model import Model
from famsym.percolation import fixed_points
from famsym.results.estimate import Estimate
from famsym.results.result import Provenance, unannounced
from famsym.running.progress import progress

SIGMAS = 4.5
"""A statistical error counts so many times, so that a run with dozens of comparisons rarely fails by accident."""
_RESPONSES = ("edge_correlation", "chi_sg", "c_v")
# A run has so many free spins that point the rarer way, for errors of about 1% and 2%.
_EVENTS, _EVENTS_WITH_REPLICAS = 20_000, 2000
_ORDERS_BEYOND_2F = 3  # 1 − q starts at about order f. Through this order, listing the clusters takes seconds.
_FURTHER_MERGED_ORDERS = 3  # The cavity recursion goes further in the same time.
_POPULATION_SIZE, _POPULATION_SWEEPS = 60_000, 100
# The series of q and s are known to higher orders than those of the responses, so they are held to more digits.
_SERIES_ACCURACY, _RESPONSE_SERIES_ACCURACY = 1e-4, 1e-2
_WEIGHT_OF_UNFLIPPED = 4  # The fraction of free spins that have not yet flipped counts so many times, as a margin.
_FEWEST_REPLICAS, _MOST_REPLICAS = 6, 16  # With fewer, χ_SG is too noisy to test anything.


class Crosscheck:
    """The stages of `validate` for one model. Each stage yields its comparisons."""

    def __init__(self, model: Model, options: RunOptions) -> None:
        self.model, self.options = model, options
        self.glass = planning.glass_point(model)

    def _solve(self, p: Fraction | str, x_dynamics: float | None = None, by_population: bool = False) -> Point:
        size, sweeps = (_POPULATION_SIZE, _POPULATION_SWEEPS) if by_population else (None, None)
        with unannounced():  # The point keeps its warnings, and a comparison with such a point is not checked.
            solution = solve(*self.model.arguments, p, x_dynamics=x_dynamics, size=size, sweeps=sweeps, **self.options)
        return solution.points[0]

    def with_series(self) -> Iterator[Comparison]:
        """Compare the two methods for series exactly, and both solvers with the series at low temperature."""
        lowest_f = min(kind.f for kind in self.model.types)
        order = 2 * lowest_f + _ORDERS_BEYOND_2F
        try:
            merged = enumeration.series(*self.model.arguments, order + _FURTHER_MERGED_ORDERS)
            clusters = enumeration.series(*self.model.arguments, order, "clusters")
        except InputError as refusal:
            yield Comparison("solver / series", "all", NOT_CHECKED, note=str(refusal).partition(";")[0])
            return
        for name in ("q", "s"):
            status = PASSED if merged[name].truncated(order) == clusters[name] else FAILED
            note = f"{'identical' if status == PASSED else 'not identical'} through order {order}"
            yield Comparison("merged / cluster series", name, status, note=note)
        yield from series_check.comparisons(merged)
        yield from self._where_series_hold({"one_minus_q": 1 - merged.q, "s": merged.s}, _SERIES_ACCURACY)
        yield from self._where_series_hold({name: clusters[name] for name in _RESPONSES}, _RESPONSE_SERIES_ACCURACY)

    def _where_series_hold(self, series: dict[str, Series], accuracy: float) -> Iterator[Comparison]:
        """Compare both solvers with the series, at the lowest p at which those have this relative accuracy."""
        p = planning.low_temperature_point(self.model, series.values(), accuracy)
        for point in (self._solve(p, by_population=True), self._solve(p)):
            for name, one in series.items():
                summed = one.evaluate(float(1 - p))
                budget = _error_budget(point, name) | {"truncation": summed.error}
                yield _compare_solver(f"{point.method} / series", name, point, summed, budget, abs(summed.value))

    def between_solvers(self) -> Iterator[Comparison]:
        """Compare population dynamics with the spectral solver, and both with the identity u = 1 − 2p."""
        transitions = fixed_points.transitions(self.model)
        p = "pc" if transitions and transitions[-1].kind == "discontinuous" else self.glass
        population, spectral = self._solve(p, by_population=True), self._solve(p)
        if spectral.method != "spectral" or spectral.warnings:
            why = spectral.warnings[0] if spectral.warnings else f"the method here is {spectral.method}"
            yield Comparison("population / spectral", "all", NOT_CHECKED, note=why)
            return
        for name in ("one_minus_q", "s", "phi_free", *_RESPONSES):
            budget = _error_budget(population, name) | _error_budget(spectral, name)
            yield _compare_solver(
                "population / spectral", name, population, spectral[name], budget, abs(spectral[name].value)
            )
        for point in (population, spectral):
            energy, effect = Estimate(1 - 2 * point.p, 0), spectral["one_minus_q"].value
            yield _compare_solver(f"{point.method} / u = 1 - 2p", "u", point, energy, _error_budget(point, "u"), effect)

    def with_simulation(self, x_dynamics: float | None) -> Iterator[Comparison]:
        """Compare Monte Carlo with the cavity solution in the glass: in equilibrium, or after a quench."""
        theory = self._solve(self.glass, x_dynamics)
        what = "Monte Carlo" if x_dynamics is None else f"quench to x = {x_dynamics:g}"
        what += f" / {theory.method}"
        if theory.warnings:
            yield Comparison(what, "all", NOT_CHECKED, theory.p, note=theory.warnings[0])
            return
        simulator = Simulator(self.model, self.glass, theory, self.options)
        run = simulator.run(_EVENTS, replicas=1 if x_dynamics is None else 2)
        for name in ("blocked_down" if x_dynamics is None else "u", "one_minus_q", "edge_correlation"):
            yield _compare_simulation(what, name, run, theory, simulator)
        if (replicas := simulator.affordable_replicas(_MOST_REPLICAS)) >= _FEWEST_REPLICAS:
            yield _compare_simulation(what, "chi_sg", simulator.run(_EVENTS_WITH_REPLICAS, replicas), theory, simulator)
        else:
            yield Comparison(what, "chi_sg", NOT_CHECKED, theory.p, note="this dynamics is too slow for many replicas")


def _compare_simulation(what: str, name: str, run: Point, theory: Point, simulator: Simulator) -> Comparison:
    """Compare one simulated observable with theory, allowing for noise and for the finite time of the run."""
    measured = "q" if name == "one_minus_q" else name
    value = 1 - run["q"] if name == "one_minus_q" else run[name]
    if run.details["events"] < FEWEST_EVENTS:
        return Comparison(what, name, NOT_CHECKED, run.p, value, theory[name], note="free spins are too rare here")

    # The blocked fraction is tested against the fraction of the free spins, and u against what the quench does to it.
    effects = {"blocked_down": simulator.free_fraction, "u": abs(theory["u"].value - (1 - 2 * theory.p))}
    effect = effects.get(name, abs(theory[name].value)) or theory["one_minus_q"].value

    budget = _error_budget(theory, name)
    budget["statistical"] = math.hypot(SIGMAS * value.error, budget.get("statistical", 0))
    if name != "blocked_down":  # That one comes from bootstrap percolation, and does not depend on the time.
        unrelaxed = _WEIGHT_OF_UNFLIPPED * effect * simulator.never_flipped(run)
        budget["finite time"] = abs(run.details["drift"][measured]) + unrelaxed
    return compare(what, name, theory.p, value, theory[name], budget, POWER * effect)


def _error_budget(point: Point, name: str) -> dict[str, float]:
    """Return the difference that a solver's own error allows, by the name of its source."""
    error = point[name].error if name in point else 0
    return {"statistical": SIGMAS * error} if point.method == "population" else {"nodes": error}


def _compare_solver(
    what: str, name: str, point: Point, reference: Estimate, budget: dict[str, float], effect: float
) -> Comparison:
    """Compare a solver's value with a reference. A point that has a warning neither passes nor fails."""
    if point.warnings:
        return Comparison(what, name, NOT_CHECKED, point.p, note=point.warnings[0])
    return compare(what, name, point.p, point[name], reference, budget, POWER * effect)


def validate(
    z: distributions.ModelArgument,
    f: distributions.ModelArgument,
    *,
    verbose: bool = False,
    seed: int = 0,
    jobs: int | None = None,
    executor: Executor | None = None,
) -> Verdict:
    """Check famsym's methods against each other for one model, in a minute or two.

    Parameters
    ----------
    z, f : int, str or dict
        The degree and the facilitation, as for `famsym.Model`.
    verbose : bool, default False
        Whether the verdict prints every comparison, and not just one for each pair of methods. It always holds all.
    seed : int, default 0
        The seed of all random numbers.
    jobs : int, optional
        The number of workers, as for `simulate`.
    executor : concurrent.futures.Executor, optional
        An executor to run the tasks on, in place of local workers.

    Returns
    -------
    Verdict
        The comparisons. It is true if some passed and none failed.

    Notes
    -----
    The solvers are compared with the exact series at small δ = 1 − p, with each other at p_c, and with Monte Carlo well
    inside the glass, in equilibrium and after a quench. A difference may be 4.5 standard errors, plus the systematic
    errors. If that exceeds a quarter of the effect under test, an agreement is reported as not checked.

    Examples
    --------
    >>> validate(4, 2).passed  # doctest: +SKIP
    True
    """
    model, seed = Model(z, f), require_int("seed", seed, 0)
    require_compilable(model)
    check = Crosscheck(model, RunOptions(seed=seed, jobs=jobs, executor=executor))
    stages = [check.with_series(), check.between_solvers()]
    stages += [check.with_simulation(None), check.with_simulation(planning.quench_from(check.glass))]
    comparisons: list[Comparison] = []
    with progress(f"validating {model}", len(stages)) as show:
        for done, stage in enumerate(stages, 1):
            comparisons += stage
            show(done)
    return Validation(model, Provenance({}, seed), tuple(comparisons), verbose=bool(verbose)).announced()
