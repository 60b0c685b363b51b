"""`solve`: the observables of the glass, averaged over graphs and initial conditions.

Each state point has a closed form, or becomes a task for the spectral solver or for population dynamics. A quench is
also tested for whether the dynamics can reach its state.
"""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import product

from cavity.ensemble import closed_forms, reachability
from cavity.ensemble.amplitudes import Amplitudes, AmplitudeTask, moved_onto_transition, plan_amplitudes
from cavity.ensemble.population.run import POPULATIONS, PopulationTask
from cavity.ensemble.reachability import ReachabilityTask, ReachabilityTest
from cavity.ensemble.result import PointSolution, Solution
from cavity.ensemble.spectral.task import MAX_DIGITS, DigitsTask, SpectralTask, require_degrees
from cavity.ensemble.state_point import StatePoint
from cavity.points import Point, scan
from famsym import units
from famsym.codegen.program import require_compilable
from famsym.distributions import ModelArgument
from famsym.errors import InputError, require_choice, require_int
from famsym.io import PathLike
from famsym.model import Model
from famsym.percolation import fixed_points
from famsym.results.result import Provenance
from famsym.running.checkpoint import OldCheckpoint
from famsym.running.rng import generator
from famsym.running.run import Finished, Run

METHODS = ("spectral", *POPULATIONS)
SIZE, SWEEPS = 100_000, 200
"""The default population and number of measured sweeps, which give q to about five digits in a second or two."""
_SMALLEST_SIZE = 100  # A smaller population is mostly bias.
_MOST_SWEEPS = 10**6  # The averages of every sweep are kept, for their autocorrelation.
_SPARE_DIGITS = 40
"""Temperatures and p_c are read to so many extra digits, since observables have a square-root singularity at p_c."""
_NEEDS_SPECTRAL = "{} need the spectral solver, and do not go with a population, its size or its sweeps"

_Task = SpectralTask | DigitsTask | PopulationTask


@dataclass(frozen=True)
class _SolverOptions:
    """How to solve each point. `method` is None if the spectral solver may hand a point to population dynamics."""

    method: str | None
    size: int
    sweeps: int
    members: int
    digits: int | None
    seed: int

    def task(self, state_point: StatePoint, number: int) -> _Task:
        """Return the task for one state point. `number` is its place in the scan."""
        if self.method in POPULATIONS:
            require_compilable(state_point.model)
            return PopulationTask(state_point, self.method, self.size, self.sweeps, self.seed, number, self.members)
        require_degrees(state_point)
        if self.digits:
            return DigitsTask.planned(state_point, self.digits)
        if self.method is None:
            with suppress(InputError):
                require_compilable(state_point.model)
                fallback = PopulationTask(state_point, "population", self.size, self.sweeps, self.seed, number)
                return SpectralTask(state_point, fallback)
        return SpectralTask(state_point)

    def in_closed_form(
        self, state_point: StatePoint, number: int, reachability_warnings: tuple[str, ...]
    ) -> PointSolution:
        """Solve a state point that has a closed form, and draw its members if they were asked for."""
        solution = closed_forms.solve(state_point, self.digits, reachability_warnings)
        if self.members:
            return closed_forms.with_members(solution, state_point, self.members, generator(self.seed, number))
        return solution


def _options(
    method: str | None, size: int | None, sweeps: int | None, members: int | None, digits: int | None, seed: int
) -> _SolverOptions:
    """Check the arguments that choose the method, and fill in the defaults."""
    if method is not None:
        require_choice("method", method, METHODS)
    elif any(given is not None for given in (size, sweeps, members)):
        method = "population"
    members = 0 if members is None else require_int("members", members, 1)
    if members and method == "spectral":
        raise InputError("the spectral solver has no members; use the method population")
    if digits is not None and method in POPULATIONS:
        raise InputError(_NEEDS_SPECTRAL.format("digits"))
    return _SolverOptions(
        method,
        size=require_int("size", max(SIZE, members) if size is None else size, max(_SMALLEST_SIZE, members)),
        sweeps=require_int("sweeps", SWEEPS if sweeps is None else sweeps, 2, _MOST_SWEEPS),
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
    beta: units.Values = None,
    delta: units.Values = None,
    x_dynamics: units.Values = None,
    temperature_dynamics: units.Values = None,
    method: str | None = None,
    size: int | None = None,
    sweeps: int | None = None,
    members: int | None = None,
    digits: int | None = None,
    amplitudes: bool = False,
    seed: int = 0,
    jobs: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> Solution:
    """Solve the cavity equations at each p, and at each temperature of the dynamics.

    Parameters
    ----------
    z, f
        Whole numbers, or the distributions of a mixture, as `famsym.Model` takes them.
    p, temperature, x, beta, delta
        The initial condition, in one of these units: a number, `"pc"`, `"pc+1e-3"`, a list, or a range
        `"START:STOP:COUNT"`, which is logarithmic if it ends in `:log`.
    x_dynamics, temperature_dynamics
        The dynamics, if it runs at another temperature. Zero gives the limit T → 0. The `details` of such a point
        say under `reachability` whether the dynamics can reach its state, and it has a warning unless it can.
    method
        `spectral` has no noise, and its errors are bounds. `population` (protected) and `unprotected`
        have statistical errors. The default is `spectral`. It is `population` if `size`, `sweeps` or `members` is
        given, or if the spectral solver fails after a deep quench. The liquid has a closed form.
    size, sweeps
        The members of a population, by default 100,000, and the sweeps measured after the burn-in, by default 200.
    members
        Draw so many messages and spins from the final population, into the `members` of each point:
        arrays `R`, `eta` and `mu`, and the magnetizations `m`, blocked spins included.
    digits
        Solve to so many digits, which each estimate then has in its `decimal`.
    amplitudes
        At a discontinuous transition, also give the A in O = O_c + A·√(p − p_c) for each observable O, as the
        `amplitudes` of the point. They have at least 8 digits, whatever `digits` is. Any other point gets a warning
        that says why it has none.
    seed
        The seed of population dynamics. The same seed gives the same bits for any number of workers.
    jobs, executor
        The number of local workers, or a `concurrent.futures` executor to run the points on.
    checkpoint
        A file in which progress is saved, and from which the same request resumes.

    Returns
    -------
    Solution
        The points, each with its observables per spin, their errors, and any warnings.

    Notes
    -----
    The distribution of the messages (η, μ, R) is the fixed point of R = R_iter(R_1, …, R_{z−1}) under the blocking
    rules (Sec. II A of the paper). The observables of Sec. III are averages over it. The units are
    p = 1/(1 + x) and x = e^(−2/T).

    Examples
    --------
    >>> round(solve(4, 2, "pc")["q"].value, 10)
    0.7496991509
    >>> solve(4, 4, 0, x_dynamics=2, digits=20)["u"].decimal
    '0.66337195624094491065'
    >>> round(solve(4, 2, "pc", amplitudes=True).points[0].amplitudes["q"].value, 6)
    0.690822
    """
    model, options = Model(z, f), _options(method, size, sweeps, members, digits, seed)
    requested, parameters = scan(model, p, temperature, x, x_dynamics, temperature_dynamics, beta=beta, delta=delta)
    parameters |= {"method": method, "size": options.size, "sweeps": options.sweeps}
    parameters |= {name: given for name in ("members", "digits") if (given := getattr(options, name))}
    if amplitudes:
        if options.method in POPULATIONS:
            raise InputError(_NEEDS_SPECTRAL.format("amplitudes"))
        parameters["amplitudes"] = True
    if options.digits is None:
        state_points = [StatePoint.at(model, *request) for request in requested]
    else:  # A temperature, or p_c, has to be read to those digits too.
        initial = units.temperatures(model, p, temperature, x, options.digits + _SPARE_DIGITS, beta=beta, delta=delta)
        dynamics = _exact_dynamics(model, x_dynamics, temperature_dynamics, options.digits + _SPARE_DIGITS)
        state_points = [StatePoint.at(model, *request) for request in product(initial, dynamics)]

    if amplitudes:
        state_points = [moved_onto_transition(state_point, options.digits) for state_point in state_points]
    planned = plan_amplitudes(state_points) if amplitudes else []

    # Closed forms are not tasks: they cost nothing, and an old checkpoint may hold other values for them.
    tasks = {
        k: options.task(state_point, k)
        for k, state_point in enumerate(state_points)
        if not closed_forms.has_closed_form(state_point)
    }
    identity = {"command": "solve", "model": str(model), "seed": options.seed} | parameters

    def migration(old: OldCheckpoint, run: Run) -> Iterable[Finished]:
        from cavity import migrations

        return migrations.finished_points(tasks, old, run)

    with Run(identity, jobs, executor, checkpoint, migration=migration) as run:
        if options.method in POPULATIONS and tasks:
            _require_memory(run, [task for task in tasks.values() if isinstance(task, PopulationTask)])
        computed = dict(zip(tasks, run.map("points", list(tasks.values())), strict=True))
        quenches = _test_quenches(run, state_points)
        amplitudes_at = _find_amplitudes(run, planned)

    points = []
    for number, ((_, dynamic_x), state_point) in enumerate(zip(requested, state_points, strict=True)):
        reachability_warnings = quenches[number].warnings(state_point) if number in quenches else ()
        if number in computed:
            solution = replace(computed[number], warnings=reachability_warnings + computed[number].warnings)
        else:
            solution = options.in_closed_form(state_point, number, reachability_warnings)
        if number in quenches:
            solution = replace(solution, details=solution.details | quenches[number].details())
        if state_point.quench and state_point.x == 0:
            solution = replace(solution, details=solution.details | {"dynamics": "in the limit T → 0"})
        at = state_point.initial
        solution = replace(solution, warnings=at.warnings + solution.warnings)
        phase = fixed_points.phase(model, at.p, at.critical)
        p_decimal = units.decimal_p(model, at, options.digits)
        point = Point(state_point.p, at.x, dynamic_x, **vars(solution), phase=phase, p_decimal=p_decimal)
        if amplitudes:
            critical = amplitudes_at[number]
            point = replace(point, amplitudes=critical.estimates, warnings=point.warnings + critical.warnings)
        points.append(point)
    return Solution(model, Provenance(parameters, options.seed), tuple(points)).announced()


def _test_quenches(run: Run, state_points: Sequence[StatePoint]) -> dict[int, ReachabilityTest]:
    """Test whether the dynamics reaches each quenched point, and return the verdicts by place in the scan."""
    quenched = {
        number: state_point for number, state_point in enumerate(state_points) if reachability.applies(state_point)
    }
    tasks = {number: ReachabilityTask(one) for number, one in quenched.items() if not closed_forms.has_closed_form(one)}
    tested = dict(zip(tasks, run.map("reachability", list(tasks.values())), strict=True)) if tasks else {}
    return {number: tested.get(number) or reachability.in_closed_form(one) for number, one in quenched.items()}


def _find_amplitudes(run: Run, planned: Sequence[AmplitudeTask | Amplitudes]) -> list[Amplitudes]:
    """Run the tasks that `plan_amplitudes` made, and return the amplitudes of every point."""
    tasks = [one for one in planned if isinstance(one, AmplitudeTask)]
    computed = iter(run.map("amplitudes", tasks) if tasks else ())
    return [next(computed) if isinstance(one, AmplitudeTask) else one for one in planned]


def _exact_dynamics(model: Model, x: units.Values, temperature: units.Values, digits: int) -> list[Fraction | None]:
    """Return each x of the dynamics to so many digits, or None if there is no quench."""
    if x is None and temperature is None:
        return [None]
    return [1 / point.p - 1 for point in units.temperatures(model, None, temperature, x, digits)]


def _require_memory(run: Run, populations: Sequence[PopulationTask]) -> None:
    """Refuse populations that do not fit in memory, or whose members cannot be numbered with 32 bits."""
    first = populations[0]
    run.require_memory(f"a population of {first.size}", first.bytes_needed, len(populations), "lower the size")
    require_int("size", first.size, _SMALLEST_SIZE, 2**32 - 1)
