"""A run of population dynamics: burn in until the start is forgotten, then measure after every sweep.

The burn-in is measured by coupling: two small populations start from opposite extremes and use the same random numbers.
Once they have met, no memory of the start is left.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from cavity.ensemble.population import measurements
from cavity.ensemble.population.measurements import time_averages
from cavity.ensemble.population.protected import S_FIELD, ProtectedPopulation
from cavity.ensemble.population.unprotected import UnprotectedPopulation
from cavity.ensemble.result import PointSolution
from cavity.ensemble.state_point import StatePoint
from famsym.percolation import fixed_points, roots
from famsym.results.estimate import Estimate
from famsym.results.serialization import Json
from famsym.running.rng import generator
from famsym.running.tasks import inner_map, pause_point, resumed

MAX_BURN_IN = 2000
"""A population that has not forgotten its start after so many sweeps is reported as not equilibrated."""
_PILOT_SIZE = 4000
"""The members of the two small populations that measure the burn-in."""
_EXTRA_SWEEPS = 2
"""Added to that burn-in, for the rare members that so small a population cannot show."""
_BIAS_OVER_ERROR = 0.01
"""The burn-in lasts until the memory of the start is this fraction of the statistical error 1/√(size·sweeps)."""
_UNSEEN_EVENTS = 4
"""An event that was never drawn may still have been expected this many times, so it enters the error."""
_QUICK_BURN_IN = 50
"""A longer burn-in than this is a sign of slow modes, which a short run underestimates."""
_FEWEST_AUTOCORRELATION_TIMES = 20
"""A run that is shorter than this estimates its own errors poorly."""
_BIAS_SIGMAS = 5
"""The blocked fraction is called biased if it misses its exact value by so many standard errors."""
_ROUNDING = 1e-12
"""A blocked fraction that is off by no more than this is not biased, even if it has no statistical error."""
_FEWEST_BLOCKED = 100
"""A lack of blocked spins means something only if at least so many were expected in the whole run."""
_MAX_BINS_OF_SWEEPS = 256
"""The cumulative distributions are long, so they are stored as averages over at most so many parts of the run."""
_BYTES_PER_SWEEP, _BYTES_PER_DRAWN_MEMBER = 1500, 400
"""Upper estimates for the time series with their Fourier transforms, and for a member that is written to JSON."""
POPULATIONS: dict[str, type[ProtectedPopulation] | type[UnprotectedPopulation]] = {
    "population": ProtectedPopulation,
    "unprotected": UnprotectedPopulation,
}


def coupling_time(point: StatePoint, tolerance: float, seed: int, number: int) -> int:
    """Return the sweeps that two coupled populations take to agree within `tolerance`."""
    pilots = [
        ProtectedPopulation(point, ProtectedPopulation.first_members(_PILOT_SIZE), generator(seed, number, 1))
        for _ in range(2)
    ]
    high, low = (pilot.members for pilot in pilots)
    low[:] = 1
    low[:, S_FIELD] = point.x_solved / (1 + point.x_solved)
    occupied = [point.masses.free > 0, point.masses.conditional > 0]
    for sweeps in range(1, MAX_BURN_IN):
        for pilot in pilots:
            pilot.sweep()
        apart = abs(high - low)
        apart[:, S_FIELD] /= high[:, S_FIELD]
        if apart[occupied].mean(axis=2).max(initial=0) < tolerance:
            return sweeps + _EXTRA_SWEEPS
    return MAX_BURN_IN


def percolation_time(point: StatePoint, tolerance: float) -> int:
    """Return the steps that P ← p·B(P) takes from 1 to its fixed point. Their number diverges at p_c."""
    root = point.masses.conditional + point.masses.down
    B, ctx = fixed_points.polynomials(point.model)["P"], roots.context(50)
    P = ctx.one
    for steps in range(MAX_BURN_IN):
        if P - root < tolerance:
            return steps
        P = point.p * fixed_points.horner(B, P)
    return MAX_BURN_IN


@dataclass
class _Progress:
    """A run after `sweeps_done` sweeps, with its measurements so far."""

    members: np.ndarray
    rng: np.random.Generator
    burn_in: int
    sweeps_done: int
    averages: dict[str, np.ndarray]
    distributions: dict[str, np.ndarray]


@dataclass(frozen=True)
class PopulationTask:
    """Population dynamics at one state point.

    `number` is the point's place in the scan, and selects its random numbers. So many `members` are drawn at the end.
    """

    point: StatePoint
    method: str
    size: int
    sweeps: int
    seed: int
    number: int
    members: int = 0

    @property
    def identifier(self) -> Json:
        """The name of this task in a checkpoint."""
        return self.point.identifier | {"point": self.number}

    @property
    def bytes_needed(self) -> int:
        """An estimate of the memory that the run takes."""
        return (
            self.size * POPULATIONS[self.method].BYTES_PER_MEMBER
            + self.sweeps * _BYTES_PER_SWEEP
            + self.members * _BYTES_PER_DRAWN_MEMBER
        )

    @np.errstate(over="ignore", invalid="ignore")  # The responses overflow where the solution is unstable.
    def run(self) -> PointSolution:
        """Run the population, or resume it, and return the observables with their statistical errors."""
        state = resumed(_Progress) or self._start()
        with inner_map() as parallel_map:
            population = POPULATIONS[self.method](self.point, state.members, state.rng, parallel_map)
            while state.sweeps_done < state.burn_in + self.sweeps:
                population.sweep()
                if state.sweeps_done >= state.burn_in:
                    self._record(state, population.measure())
                state.sweeps_done += 1
                pause_point(state, state.sweeps_done / (state.burn_in + self.sweeps))
            members = population.draw(self.members) if self.members else {}
        return with_warnings(self.point, replace(self._summary(state), members=members))

    def _start(self) -> _Progress:
        """Measure the burn-in that this point needs, and return a run that has made no sweep yet."""
        tolerance = _BIAS_OVER_ERROR / math.sqrt(self.size * self.sweeps)
        burn_in = coupling_time(self.point, tolerance, self.seed, self.number)
        if self.method == "unprotected":
            burn_in = min(MAX_BURN_IN, burn_in + percolation_time(self.point, tolerance))
        members = POPULATIONS[self.method].first_members(self.size)
        return _Progress(members, generator(self.seed, self.number, 0), burn_in, 0, {}, {})

    def _bin_of(self, sweep: int | np.ndarray) -> int | np.ndarray:
        return sweep * min(self.sweeps, _MAX_BINS_OF_SWEEPS) // self.sweeps

    def _record(self, state: _Progress, measurement: measurements.SweepMeasurement) -> None:
        """Add the measurement of one sweep to the time series of the run."""
        sweep = state.sweeps_done - state.burn_in
        if sweep == 0:
            state.averages = {name: np.zeros(self.sweeps) for name in measurement.averages}
            bins = min(self.sweeps, _MAX_BINS_OF_SWEEPS)
            state.distributions = {
                name: np.zeros((bins, len(distribution))) for name, distribution in measurement.distributions.items()
            }
        for name, average in measurement.averages.items():
            state.averages[name][sweep] = average
        for name, distribution in measurement.distributions.items():
            state.distributions[name][self._bin_of(sweep)] += distribution

    def _summary(self, state: _Progress) -> PointSolution:
        """Average the time series of a finished run."""
        series = self.point.observables(state.averages)
        means, errors, times = time_averages(np.array([np.broadcast_to(row, self.sweeps) for row in series.values()]))

        # An event too rare to have been drawn leaves no trace in the scatter, but can still matter at low T.
        sampled = self.point.free if self.method == "population" else 1
        unseen = self.point.uniform_errors(_UNSEEN_EVENTS * sampled / (self.size * self.sweeps))
        errors = np.hypot(errors, [unseen[name] for name in series])
        observables = dict(zip(series, map(Estimate, means, errors), strict=True))

        lengths = np.bincount(self._bin_of(np.arange(self.sweeps)))
        curves = {name: measurements.curve(name, sums / lengths[:, None]) for name, sums in state.distributions.items()}
        details = {
            "size": self.size,
            "sweeps": self.sweeps,
            "burn_in": state.burn_in,
            "autocorrelation_time": float(times.max()),
        }
        return PointSolution(self.method, observables, curves, details)


def with_warnings(point: StatePoint, solution: PointSolution) -> PointSolution:
    """Add warnings where the errors of a run cannot be trusted, and leave out observables that are meaningless."""
    details, observables, reasons = solution.details, dict(solution.observables), []
    if details["burn_in"] >= MAX_BURN_IN:
        del observables["chi_sg"], observables["c_v"]
        reasons.append("the population did not equilibrate; do not trust it")
    elif details["burn_in"] > max(_QUICK_BURN_IN, details["sweeps"] / 2):
        # Rare, long-lived responses carry much of χ_SG then, and a short run shows no sign of them.
        reasons.append(
            "the population is slow, so the errors, most of all that of chi_sg, may be several times too small: "
            f"take {2 * details['burn_in']} sweeps or more"
        )
    elif details["sweeps"] < _FEWEST_AUTOCORRELATION_TIMES * details["autocorrelation_time"]:
        reasons.append("the errors are rough: take more sweeps")
    if details["sweeps"] > details["size"]:
        reasons.append("the bias of so small a population can exceed the errors: take a size above the sweeps")

    blocked = observables["blocked_down"]
    if (
        blocked.value < point.blocked_down / 2
        and point.blocked_down * details["size"] * details["sweeps"] > _FEWEST_BLOCKED
    ):
        reasons.append("the population fell into the liquid")
    elif (
        solution.method == "unprotected"
        and abs(blocked.value - point.blocked_down) > _BIAS_SIGMAS * blocked.error + _ROUNDING
    ):
        reasons.append(f"the population is biased: blocked_down is {blocked}, against {point.blocked_down:.6g}")

    warnings = tuple(f"{point.where} {reason}" for reason in reasons)
    return replace(solution, observables=observables, warnings=warnings)
