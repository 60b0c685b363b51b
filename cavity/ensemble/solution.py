"""`solve`: the observables of the glass, averaged over graphs and initial conditions."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from cavity.ensemble import format_1, spectral
from cavity.ensemble.found import Found
from cavity.ensemble.plots import draw_solution
from cavity.ensemble.population.task import KINDS, PopulationTask
from cavity.ensemble.setting import Setting
from cavity.points import Point, PointsResult, scan
from famsym import units
from famsym.codegen.program import require_compilable
from famsym.errors import InputError, require_choice, require_int
from famsym.files import PathLike
from famsym.model import Model
from famsym.results import plotting
from famsym.results.estimate import Estimate
from famsym.results.result import Provenance
from famsym.running.run import Run

METHODS = ("spectral", *KINDS)
SIZE, SWEEPS = 100_000, 200
_IN_A_SCAN = ("q", "u", "s", "Sigma", "edge_correlation", "chi_sg", "c_v")


@dataclass(frozen=True, repr=False)
class Solution(PointsResult):
    """What `solve` found: `points`, each with its `observables`.

    `solution["q"]` is an Estimate at one point. On a scan its `value` and `error` are arrays, like `solution.p`.
    Population dynamics also gives each point cumulative laws as `curves`: `C` of the free spins' magnetization,
    `R` of all messages, and `R_00` and `R_10` of the classes (η, μ).
    """

    kind = "solve"

    def _text(self) -> str:
        return self._describe(self.points[0]) if len(self.points) == 1 else str(self._table(_IN_A_SCAN))

    def plot(
        self, path: PathLike | None = None, *, ax: plotting.Target = None, show: str | Sequence[str] | None = None
    ) -> plotting.Drawn:
        """Draw a scan, or the laws of m and R if there is one point from population dynamics.

        `show` picks the panels, by the names of observables, or `C` and `R` for the laws.
        """
        return draw_solution(self, show, path, ax)


def _method_for(setting: Setting, asked: str | None, sized: bool) -> str:
    if setting.trivial:
        return "exact"
    require_compilable(setting.model)
    if asked == "spectral" and not spectral.feasible(setting):
        raise InputError(
            f"the spectral solver needs too many nodes for {setting.model} at p = {setting.p:.6g}, "
            f"x = {setting.x:.3g}; use the method population"
        )
    return asked or ("spectral" if not sized and spectral.feasible(setting) else "population")


@dataclass(frozen=True)
class _SpectralTask:
    """`fallback` takes over if the iteration does not converge."""

    setting: Setting
    fallback: PopulationTask | None

    def run(self) -> Found:
        if arrays := spectral.solve(self.setting):
            return format_1.found(self.setting, arrays | {"method": np.array("spectral")})
        if self.fallback is None:
            raise InputError(
                f"the spectral solver does not converge at x = {self.setting.x:.3g}; use the method population"
            )
        return self.fallback.run()


def _in_closed_form(setting: Setting) -> Found:
    """Either nothing is blocked, or next to nothing is free."""
    values = setting.observables(setting.independent())
    neglected = setting.spread(min(setting.free, setting.blocked_down + setting.blocked_up))
    ages = setting.quench and setting.free == 1 and setting.x < units.one_point(setting.model, "pc").x
    warnings = ("a liquid quenched below T_c ages, and does not reach the liquid's values given here",) if ages else ()
    return Found("exact", {name: Estimate(values[name], neglected[name]) for name in values}, warnings=warnings)


def solve(
    z: int,
    f: int,
    p: units.Values = None,
    *,
    temperature: units.Values = None,
    x: units.Values = None,
    x_dynamics: units.Values = None,
    temperature_dynamics: units.Values = None,
    method: str | None = None,
    size: int | None = None,
    sweeps: int | None = None,
    members: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> Solution:
    """Solve the cavity equations at each p, and at each temperature of the dynamics.

    Parameters
    ----------
    p, temperature, x
        The initial condition, in one of these units: a number, `"pc"`, a list or `"START:STOP:COUNT"`.
    x_dynamics, temperature_dynamics
        The dynamics, if it runs at another temperature. Zero gives the limit T → 0.
    method
        `spectral` has no noise, and its errors are bounds. `population` (protected) and `unprotected`
        have statistical errors. The default is `spectral` where that is feasible, unless `size` or
        `sweeps` is given, and otherwise `population`. In the liquid the values are exact.
    size, sweeps
        Members of a population (100,000), and sweeps measured after the burn-in (200).
    members
        Draw so many messages and spins from the final population, into the `members` of each point:
        arrays `R`, `eta` and `mu`, and the magnetizations `m`, blocked spins included.

    Examples
    --------
    >>> round(solve(4, 2, "pc")["q"].value, 10)
    0.7496991509
    """
    model, sized = Model(z, f), any(given is not None for given in (size, sweeps, members))
    if method is not None:
        require_choice("method", method, METHODS)
    members = None if members is None else require_int("members", members, 1)
    if members and method == "spectral":
        raise InputError("the spectral solver has no members; use the method population")
    size = require_int("size", max(SIZE, members or 0) if size is None else size, max(100, members or 0))
    sweeps = require_int("sweeps", SWEEPS if sweeps is None else sweeps, 2, 10**6)
    seed = require_int("seed", seed, 0)
    requests, parameters = scan(model, p, temperature, x, x_dynamics, temperature_dynamics)
    parameters |= {"method": method, "size": size, "sweeps": sweeps} | ({"members": members} if members else {})

    settings = [Setting.at(model, *request) for request in requests]
    tasks: dict[int, _SpectralTask | PopulationTask] = {}
    for number, setting in enumerate(settings):
        chosen = _method_for(setting, method, sized)
        if chosen in KINDS:
            tasks[number] = PopulationTask(setting, chosen, size, sweeps, seed, number, members or 0)
        elif chosen == "spectral":
            fallback = None if method else PopulationTask(setting, "population", size, sweeps, seed, number)
            tasks[number] = _SpectralTask(setting, fallback)

    with Run({"command": "solve", "model": str(model), "seed": seed} | parameters, jobs, executor, checkpoint) as run:
        if populations := [task for task in tasks.values() if isinstance(task, PopulationTask)]:
            run.require_memory(
                f"a population of {size}", populations[0].bytes_needed, len(populations), "lower the size"
            )
            require_int("size", size, 100, 2**32 - 1)
        for number, arrays in run.format_1_tasks("points").items():
            if number in tasks and arrays["method"] != "exact":
                run.adopt("points", tasks[number], format_1.found(settings[number], arrays))
        computed = dict(zip(tasks, run.map("points", list(tasks.values())), strict=True))

    points = []
    for number, ((at, dynamics), setting) in enumerate(zip(requests, settings, strict=True)):
        found = computed[number] if number in computed else _in_closed_form(setting)
        points.append(Point(setting.p, at.x, dynamics, **vars(found)))
    return Solution(model, Provenance(parameters, seed), tuple(points)).announced()
