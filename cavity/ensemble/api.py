"""`solve`: the observables of the glass, averaged over graphs and initial conditions."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import product

from cavity.ensemble import liquid, reachability
from cavity.ensemble.found import Found
from cavity.ensemble.plots import draw_solution
from cavity.ensemble.population.task import KINDS, PopulationTask
from cavity.ensemble.reachability import Reachability, ReachabilityTask
from cavity.ensemble.spectral.task import MAX_DIGITS, DigitsTask, SpectralTask, require_degrees
from cavity.ensemble.state_point import StatePoint
from cavity.points import Point, PointsResult, scan
from famsym import units
from famsym.codegen.program import require_compilable
from famsym.distributions import ModelArgument
from famsym.errors import InputError, require_choice, require_int
from famsym.io import PathLike
from famsym.model import Model
from famsym.percolation import fixed_points
from famsym.results import plotting
from famsym.results.result import Provenance
from famsym.running.checkpoint import OldCheckpoint
from famsym.running.rng import generator
from famsym.running.run import Finished, Run

METHODS = ("spectral", *KINDS)
SIZE, SWEEPS = 100_000, 200
_SPARE_DIGITS = 40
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


_Task = SpectralTask | DigitsTask | PopulationTask


@dataclass(frozen=True)
class _Options:
    """How to solve each point. `method` is None if the spectral solver may hand a point to population dynamics."""

    method: str | None
    size: int
    sweeps: int
    members: int
    digits: int | None
    seed: int

    def task(self, setting: StatePoint, number: int) -> _Task:
        if self.method in KINDS:
            require_compilable(setting.model)
            return PopulationTask(setting, self.method, self.size, self.sweeps, self.seed, number, self.members)
        require_degrees(setting)
        if self.digits:
            return DigitsTask.planned(setting, self.digits)
        if self.method is None:
            with suppress(InputError):
                require_compilable(setting.model)
                fallback = PopulationTask(setting, "population", self.size, self.sweeps, self.seed, number)
                return SpectralTask(setting, fallback)
        return SpectralTask(setting)

    def in_closed_form(self, setting: StatePoint, number: int, limits: tuple[str, ...]) -> Found:
        found = liquid.solve(setting, self.digits, limits)
        if self.members:
            return liquid.with_members(found, setting, self.members, generator(self.seed, number))
        return found


def _options(
    method: str | None, size: int | None, sweeps: int | None, members: int | None, digits: int | None, seed: int
) -> _Options:
    if method is not None:
        require_choice("method", method, METHODS)
    elif any(given is not None for given in (size, sweeps, members)):
        method = "population"
    members = 0 if members is None else require_int("members", members, 1)
    if members and method == "spectral":
        raise InputError("the spectral solver has no members; use the method population")
    if digits is not None and method in KINDS:
        raise InputError("digits need the spectral solver, and do not go with a population, its size or its sweeps")
    return _Options(
        method,
        size=require_int("size", max(SIZE, members) if size is None else size, max(100, members)),
        sweeps=require_int("sweeps", SWEEPS if sweeps is None else sweeps, 2, 10**6),
        members=members,
        digits=None if digits is None else require_int("digits", digits, 1, MAX_DIGITS),
        seed=require_int("seed", seed, 0),
    )


def solve(
    z: ModelArgument,
    f: ModelArgument,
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
    digits: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> Solution:
    """Solve the cavity equations at each p, and at each temperature of the dynamics.

    Parameters
    ----------
    z, f
        Whole numbers, or the laws of a mixture, as `famsym.Model` takes them.
    p, temperature, x
        The initial condition, in one of these units: a number, `"pc"`, a list or `"START:STOP:COUNT"`.
    x_dynamics, temperature_dynamics
        The dynamics, if it runs at another temperature. Zero gives the limit T → 0. The `details` of such a point
        say under `reachability` whether the dynamics can reach its state, and it has a warning unless it can.
    method
        `spectral` has no noise, and its errors are bounds. `population` (protected) and `unprotected`
        have statistical errors. The default is `spectral`, unless `size`, `sweeps` or `members` is given,
        or a deep quench defeats it. The liquid has a closed form.
    size, sweeps
        Members of a population (100,000), and sweeps measured after the burn-in (200).
    members
        Draw so many messages and spins from the final population, into the `members` of each point:
        arrays `R`, `eta` and `mu`, and the magnetizations `m`, blocked spins included.
    digits
        Solve to so many digits, which each estimate then has in its `decimal`.

    Examples
    --------
    >>> round(solve(4, 2, "pc")["q"].value, 10)
    0.7496991509
    >>> solve(4, 4, 0, x_dynamics=2, digits=20)["u"].decimal
    '0.66337195624094491065'
    """
    model, options = Model(z, f), _options(method, size, sweeps, members, digits, seed)
    requests, parameters = scan(model, p, temperature, x, x_dynamics, temperature_dynamics)
    parameters |= {"method": method, "size": options.size, "sweeps": options.sweeps}
    parameters |= {name: given for name in ("members", "digits") if (given := getattr(options, name))}
    if options.digits is None:
        settings = [StatePoint.at(model, *request) for request in requests]
    else:  # A temperature, or p_c, has to be read to those digits too.
        initial = units.temperatures(model, p, temperature, x, options.digits + _SPARE_DIGITS)
        dynamics = _exact_dynamics(model, x_dynamics, temperature_dynamics, options.digits + _SPARE_DIGITS)
        settings = [StatePoint.at(model, *request) for request in product(initial, dynamics)]

    # Closed forms stay out of the checkpoint: they cost nothing, and an older one may hold other values.
    tasks = {k: options.task(setting, k) for k, setting in enumerate(settings) if not liquid.has_closed_form(setting)}
    identity = {"command": "solve", "model": str(model), "seed": options.seed} | parameters

    def migration(old: OldCheckpoint, run: Run) -> Iterable[Finished]:
        from cavity import migrations

        return migrations.finished_points(tasks, old, run)

    with Run(identity, jobs, executor, checkpoint, migration=migration) as run:
        if options.method in KINDS and tasks:
            _require_room(run, [task for task in tasks.values() if isinstance(task, PopulationTask)])
        computed = dict(zip(tasks, run.map("points", list(tasks.values())), strict=True))
        quenches = _test_quenches(run, settings)

    points = []
    for number, ((_, dynamic_x), setting) in enumerate(zip(requests, settings, strict=True)):
        limits = quenches[number].warnings(setting) if number in quenches else ()
        if number in computed:
            found = replace(computed[number], warnings=limits + computed[number].warnings)
        else:
            found = options.in_closed_form(setting, number, limits)
        if number in quenches:
            found = replace(found, details=found.details | quenches[number].details())
        if setting.quench and setting.x == 0:
            found = replace(found, details=found.details | {"dynamics": "in the limit T → 0"})
        at = setting.initial
        found = replace(found, warnings=at.warnings + found.warnings)
        phase = fixed_points.phase(model, at.p, at.critical)
        p_decimal = units.decimal_p(model, at, options.digits)
        points.append(Point(setting.p, at.x, dynamic_x, **vars(found), phase=phase, p_decimal=p_decimal))
    return Solution(model, Provenance(parameters, options.seed), tuple(points)).announced()


def _test_quenches(run: Run, settings: Sequence[StatePoint]) -> dict[int, Reachability]:
    """Whether the dynamics reaches each quenched point, by the number of the point."""
    quenched = {number: setting for number, setting in enumerate(settings) if reachability.applies(setting)}
    tasks = {number: ReachabilityTask(one) for number, one in quenched.items() if not liquid.has_closed_form(one)}
    tested = dict(zip(tasks, run.map("reachability", list(tasks.values())), strict=True)) if tasks else {}
    return {number: tested.get(number) or reachability.in_closed_form(one) for number, one in quenched.items()}


def _exact_dynamics(model: Model, x: units.Values, temperature: units.Values, digits: int) -> list[Fraction | None]:
    if x is None and temperature is None:
        return [None]
    return [1 / point.p - 1 for point in units.temperatures(model, None, temperature, x, digits)]


def _require_room(run: Run, populations: Sequence[PopulationTask]) -> None:
    first = populations[0]
    run.require_memory(f"a population of {first.size}", first.bytes_needed, len(populations), "lower the size")
    require_int("size", first.size, 100, 2**32 - 1)
