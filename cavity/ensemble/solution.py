"""`solve`: the observables of the glass, averaged over graphs and initial conditions."""

import warnings
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from cavity.ensemble import population, spectral
from cavity.ensemble.setting import Setting
from cavity.points import Point, PointsResult, cumulative, scan
from famsym import units
from famsym.codegen.program import require_compilable
from famsym.errors import InputError, require_choice, require_int
from famsym.files import PathLike
from famsym.model import Model
from famsym.results import plotting
from famsym.results.estimate import Estimate
from famsym.results.result import Provenance
from famsym.running.checkpoint import Arrays
from famsym.running.limits import count_jobs, require_memory
from famsym.running.tasks import Run

METHODS = ("spectral", *population.KINDS)
SIZE, SWEEPS = 100_000, 200
_IN_A_SCAN = ("q", "u", "s", "Sigma", "edge_correlation", "chi_sg", "c_v")


@dataclass(frozen=True)
class Solution(PointsResult):
    """What `solve` found: `points`, each with its `observables`. With one point, `solution["q"]` works.

    Population dynamics also gives `curves["C"]`, the cumulative law of the free spins' magnetization.
    """

    kind = "solve"

    def __str__(self) -> str:
        return self._describe(self.points[0]) if len(self.points) == 1 else str(self._table(_IN_A_SCAN))

    def plot(self, path: PathLike) -> None:
        """Draw a scan, or C(m) if there is one point from population dynamics."""
        first = self.points[0]
        if len(self.points) == 1 and "C" in first.curves:
            with plotting.figure(path) as (axes,):
                plotting.draw(axes, first.curves["C"].grid, first.curves["C"].estimates, "-", errorevery=10)
                axes.set(xlabel="$m$", ylabel="$C(m)$", title=f"{self.model}, $p$ = {first.p:.6g}")
            return
        parameters = self.provenance.parameters
        by_dynamics = len(parameters["x_dynamics"] or ()) > 1
        unit = "x_dynamics" if by_dynamics else parameters["unit"]
        label = {"x_dynamics": "$x$ of the dynamics", "temperature": "$T$"}.get(unit, f"${unit}$")
        names = [name for name in (*_IN_A_SCAN, "blocked_down", "blocked_up") if name in first.observables]
        with plotting.figure(path, panels=len(names)) as panels:
            for axes, name in zip(panels, names, strict=True):
                # A line for each phase, so that none is drawn across the jump at p_c.
                lines: dict[float, list[Point]] = {}
                for point in self.points:
                    if name in point.observables:
                        lines.setdefault(point.p if by_dynamics else point["blocked_down"].value > 0, []).append(point)
                for line in lines.values():
                    style = {"label": f"$p$ = {line[0].p:.6g}"} if by_dynamics else {"color": "C0"}
                    plotting.draw(axes, [getattr(p, unit) for p in line], [p[name] for p in line], ".-", **style)
                axes.set(xlabel=label, ylabel=plotting.LABELS[name])
            panels[0].set_title(f"$(z, f)$ = {self.model}")
            if by_dynamics:
                panels[0].legend()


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


def _solve_point(setting: Setting, method: str, forced: bool, *for_population: int) -> Arrays:
    if method == "spectral":
        if found := spectral.solve(setting):
            return found | {"method": np.array(method)}
        if forced:
            raise InputError(f"the spectral solver does not converge at x = {setting.x:.3g}; use the method population")
        method = "population"
    if method != "exact":
        return population.solve(setting, method, *for_population) | {"method": np.array(method)}
    observables = setting.observables(setting.independent())
    values = np.array(list(observables.values()))
    # Either nothing is blocked, or next to nothing is free.
    neglected = setting.spread(min(setting.free, setting.blocked_down + setting.blocked_up))
    errors = np.array(list(neglected.values()))
    return {"names": np.array(list(observables)), "values": values, "errors": errors, "method": np.array(method)}


def _to_point(setting: Setting, at: units.Point, x_dynamics: float | None, found: Arrays) -> Point:
    found = dict(found)
    method = found.pop("method").item()
    observables = dict(
        zip(found.pop("names").tolist(), map(Estimate, found.pop("values"), found.pop("errors")), strict=True)
    )
    curves = {"C": cumulative([Estimate(*row) for row in found.pop("cdf")])} if "cdf" in found else {}
    details = {name: value.item() for name, value in found.items()}
    if setting.quench and setting.free == 1 and setting.x < units.one_point(setting.model, "pc").x:
        warnings.warn(
            "a liquid quenched below T_c ages, and does not reach the liquid's values given here", stacklevel=3
        )
    if details.get("spectral_radius", 0) >= 1:
        del observables["chi_sg"]
        warnings.warn(f"at x = {setting.x:.3g} chi_sg diverges, so the cavity solution is unstable", stacklevel=3)
    if method in population.KINDS:
        if details["burn_in"] >= population.MAX_BURN_IN:
            del observables["chi_sg"], observables["c_v"]
            warnings.warn(f"at p = {setting.p:.6g} the population did not equilibrate; do not trust it", stacklevel=3)
        elif details["sweeps"] < 20 * details["autocorrelation_time"]:
            warnings.warn(f"at p = {setting.p:.6g} the errors are rough: take more sweeps", stacklevel=3)
        if observables["blocked_down"].value < setting.blocked_down / 2:
            warnings.warn(f"at p = {setting.p:.6g} the population fell into the liquid", stacklevel=3)
    return Point(setting.p, at.x, x_dynamics, method, observables, curves, details)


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

    Examples
    --------
    >>> round(solve(4, 2, "pc")["q"].value, 10)
    0.7496991509
    """
    model, sized = Model(z, f), size is not None or sweeps is not None
    if method is not None:
        require_choice("method", method, METHODS)
    size = require_int("size", SIZE if size is None else size, 100)
    sweeps = require_int("sweeps", SWEEPS if sweeps is None else sweeps, 2, 10**6)
    seed, jobs = require_int("seed", seed, 0), count_jobs(jobs)
    requests, parameters = scan(model, p, temperature, x, x_dynamics, temperature_dynamics)
    settings = [Setting.at(model, *request) for request in requests]
    methods = [_method_for(setting, method, sized) for setting in settings]

    parameters |= {"method": method, "size": size, "sweeps": sweeps}
    if populations := [population.KINDS[name] for name in methods if name in population.KINDS]:
        at_once = 1 if executor else min(jobs, len(populations))
        need = at_once * (size * populations[0].BYTES_PER_MEMBER + sweeps * 5000)
        require_memory(f"a population of {size}", need, "lower the size" + (" or the jobs" if at_once > 1 else ""))
        require_int("size", size, 100, 2**32 - 1)
    threads = 1 if executor else max(1, jobs // len(settings))
    tasks = [
        (s, m, method is not None, size, sweeps, seed, k, threads)
        for k, (s, m) in enumerate(zip(settings, methods, strict=True))
    ]
    with Run({"command": "solve", "model": str(model), "seed": seed} | parameters, jobs, executor, checkpoint) as run:
        found = run.map("points", _solve_point, tasks)
    points = tuple(_to_point(s, *request, arrays) for s, request, arrays in zip(settings, requests, found, strict=True))
    return Solution(model, Provenance(parameters, seed), points)
