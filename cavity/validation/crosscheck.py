"""`validate`: the series, the two solvers and Monte Carlo against each other.

The cluster series and Monte Carlo know the flip rule and nothing of R, so a wrong formula shows.
"""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any

import enumeration
from cavity.ensemble import spectral
from cavity.ensemble.setting import Setting
from cavity.ensemble.solution import solve
from cavity.points import Point
from cavity.validation import choices
from cavity.validation.verdict import FAILED, NOT_CHECKED, PASSED, Comparison, Verdict, compare
from famsym import units
from famsym.codegen.program import require_compilable
from famsym.errors import require_int
from famsym.model import Model
from famsym.results.estimate import Estimate
from famsym.results.result import Provenance
from famsym.running.progress import progress

SIGMAS = 4.5
POWER = 0.25
"""A comparison counts if the error allowed is below this share of the effect that it tests."""
_PICKS = 1.5e9  # for each Monte Carlo run
_SAMPLES = 32
_FROM_CLUSTERS = ("edge_correlation", "chi_sg", "c_v")


class Crosscheck:
    def __init__(self, model: Model, options: dict[str, Any]) -> None:
        self.model, self.options = model, options
        self.glass = choices.glass_point(model)

    def _solve(self, p: Any, method: str | None, x_dynamics: float | None = None) -> Point:
        sizes: dict[str, Any] = {"size": 60_000, "sweeps": 100} if method == "population" else {}
        z, f = self.model.z, self.model.f
        return solve(z, f, p, x_dynamics=x_dynamics, method=method, **sizes, **self.options).points[0]

    def _has_spectral(self, p: Any) -> bool:
        return spectral.resolves(Setting.at(self.model, units.one_point(self.model, p), None))

    def with_series(self) -> Iterator[Comparison]:
        z, f = self.model.z, self.model.f
        if f == 1:
            yield Comparison("solver / series", "all", NOT_CHECKED, note="f = 1 has no glass below p = 1")
            return
        order = 2 * f + 3
        merged, clusters = enumeration.series(z, f, order + 3), enumeration.series(z, f, order, "clusters")
        for name in ("q", "s"):
            same = merged[name].truncated(order) == clusters[name]
            yield Comparison(
                "merged / cluster series", name, PASSED if same else FAILED, note=f"exact, through order {order}"
            )

        main = {"one_minus_q": 1 - merged.q, "s": merged.s}
        for series, accuracy in ((main, 1e-4), ({name: clusters[name] for name in _FROM_CLUSTERS}, 1e-2)):
            p = choices.cold_point(self.model, series.values(), accuracy)
            for method in ("population", "spectral")[: 1 + self._has_spectral(p)]:
                point = self._solve(p, method)
                for name, one in series.items():
                    exact = one.evaluate(float(1 - p))
                    budget = _own_error(point, name) | {"truncation": exact.error}
                    yield compare(
                        f"{method} / series", name, point.p, point[name], exact, budget, POWER * abs(exact.value)
                    )

    def between_solvers(self) -> Iterator[Comparison]:
        p = "pc" if self.model.transition == "discontinuous" else self.glass
        if self.model.f == 1 or not self._has_spectral(p):
            why = "f = 1 has no glass" if self.model.f == 1 else "z is too large for the spectral solver"
            yield Comparison("population / spectral", "all", NOT_CHECKED, note=why)
            return
        noisy, smooth = self._solve(p, "population"), self._solve(p, "spectral")
        for name in ("one_minus_q", "s", "phi_free", *_FROM_CLUSTERS):
            budget = _own_error(noisy, name) | _own_error(smooth, name)
            limit = POWER * abs(smooth[name].value)
            yield compare("population / spectral", name, noisy.p, noisy[name], smooth[name], budget, limit)
        for point in (noisy, smooth):
            energy, limit = Estimate(1 - 2 * point.p, 0), POWER * smooth["one_minus_q"].value
            yield compare(
                f"{point.method} / u = 1 - 2p", "u", point.p, point["u"], energy, _own_error(point, "u"), limit
            )

    def with_simulation(self, x_dynamics: float | None) -> Iterator[Comparison]:
        theory = self._solve(self.glass, None, x_dynamics)
        simulator = choices.Simulator(self.model, self.glass, x_dynamics, self.options)
        effects = {name: abs(value.value) for name, value in theory.observables.items()}
        # Blocked fractions are tested against the free spins' share, and u against what a quench does to it.
        effects |= {"blocked_down": simulator.free, "u": abs(theory["u"].value - (1 - 2 * theory.p))}
        if x_dynamics is None:
            runs = {
                ("blocked_down", "one_minus_q", "edge_correlation"): simulator.run(2 * _PICKS, _SAMPLES, 1),
                ("chi_sg",): simulator.run(_PICKS, _SAMPLES, simulator.replicas_within(_PICKS, _SAMPLES)),
            }
        else:
            runs = {("u", "one_minus_q", "edge_correlation"): simulator.run(_PICKS, _SAMPLES, 2)}
        what = f"{'Monte Carlo' if x_dynamics is None else f'quench to x = {x_dynamics:g}'} / {theory.method}"
        for names, run in runs.items():
            for name in names:
                measured = "q" if name == "one_minus_q" else name
                value = run[name] if name == measured else Estimate(1 - run["q"].value, run["q"].error)
                effect = effects[name] or effects["one_minus_q"]
                unsettled = abs(run.details["drift"][measured]) + 4 * effect * simulator.unmoved(run)
                budget = _own_error(theory, name) if theory.method == "spectral" else {}
                statistical = math.hypot(value.error, 0 if budget else theory[name].error)
                budget = {
                    "statistical": SIGMAS * statistical,
                    "finite time": unsettled * (name != "blocked_down"),
                } | budget
                yield compare(what, name, theory.p, value, theory[name], budget, POWER * effect)


def _own_error(point: Point, name: str) -> dict[str, float]:
    return {"nodes": point[name].error} if point.method == "spectral" else {"statistical": SIGMAS * point[name].error}


def validate(z: int, f: int, *, seed: int = 0, jobs: int | None = None, executor: Executor | None = None) -> Verdict:
    """Check famsym against itself for one model. It takes about half a minute for (4,2).

    The solvers meet the exact series at small δ, each other at p_c, and Monte Carlo well inside the
    glass, in equilibrium and after a quench. A statistical error counts 4.5 times.
    """
    model, seed = Model(z, f), require_int("seed", seed, 0)
    require_compilable(model)
    check = Crosscheck(model, {"seed": seed, "jobs": jobs, "executor": executor})
    stages = [check.with_series(), check.between_solvers()]
    stages += [check.with_simulation(None), check.with_simulation(choices.quench_from(check.glass))]
    comparisons: list[Comparison] = []
    with progress(f"validating {model}", len(stages)) as show:
        for done, stage in enumerate(stages):
            comparisons += stage
            show(done + 1)
    return Verdict(model, Provenance({}, seed), tuple(comparisons))
