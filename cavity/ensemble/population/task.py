"""Running a population: burn in until the start is forgotten, then measure after every sweep."""

import math
from dataclasses import dataclass, replace

import numpy as np

from cavity.ensemble.found import Found
from cavity.ensemble.population import laws
from cavity.ensemble.population.burn_in import MAX_BURN_IN, meeting_time, percolation_time
from cavity.ensemble.population.protected import Protected
from cavity.ensemble.population.statistics import time_averages
from cavity.ensemble.population.unprotected import Unprotected
from cavity.ensemble.state_point import StatePoint
from famsym.results.estimate import Estimate
from famsym.results.serialization import Json
from famsym.running.rng import generator
from famsym.running.tasks import inner_map, pause_point, resumed

KINDS: dict[str, type[Protected] | type[Unprotected]] = {"population": Protected, "unprotected": Unprotected}
_STRETCHES = 256  # The laws are long, so they are kept as averages over at most so many stretches of the run.
_QUICK_BURN_IN = 50  # sweeps


@dataclass
class _State:
    """A run after `sweeps_done` sweeps, with its measurements so far."""

    members: np.ndarray
    rng: np.random.Generator
    burn_in: int
    sweeps_done: int
    averages: dict[str, np.ndarray]
    laws: dict[str, np.ndarray]


@dataclass(frozen=True)
class PopulationTask:
    """One point. `number` is its place in the scan, and picks its random numbers. `members` are drawn at the end."""

    setting: StatePoint
    method: str
    size: int
    sweeps: int
    seed: int
    number: int
    members: int = 0

    @property
    def identifier(self) -> Json:
        return self.setting.identifier | {"point": self.number}

    @property
    def bytes_needed(self) -> int:
        return self.size * KINDS[self.method].BYTES_PER_MEMBER + self.sweeps * 1500 + self.members * 400

    @np.errstate(over="ignore", invalid="ignore")  # The responses overflow where the solution is unstable.
    def run(self) -> Found:
        state = resumed(_State) or self._start()
        with inner_map() as spread:
            population = KINDS[self.method](self.setting, state.members, state.rng, spread)
            while state.sweeps_done < state.burn_in + self.sweeps:
                population.sweep()
                if state.sweeps_done >= state.burn_in:
                    self._record(state, population.measure())
                state.sweeps_done += 1
                pause_point(state, state.sweeps_done / (state.burn_in + self.sweeps))
            members = population.draw(self.members) if self.members else {}
        return with_warnings(self.setting, replace(self._summary(state), members=members))

    def _start(self) -> _State:
        tolerance = 0.01 / math.sqrt(self.size * self.sweeps)
        burn_in = meeting_time(self.setting, tolerance, self.seed, self.number)
        if self.method == "unprotected":
            burn_in = min(MAX_BURN_IN, burn_in + percolation_time(self.setting, tolerance))
        members = KINDS[self.method].first_members(self.size)
        return _State(members, generator(self.seed, self.number, 0), burn_in, 0, {}, {})

    def _stretch_of(self, sweep: int | np.ndarray) -> int | np.ndarray:
        return sweep * min(self.sweeps, _STRETCHES) // self.sweeps

    def _record(self, state: _State, measurement: laws.Measurement) -> None:
        sweep = state.sweeps_done - state.burn_in
        if sweep == 0:
            state.averages = {name: np.zeros(self.sweeps) for name in measurement.averages}
            stretches = min(self.sweeps, _STRETCHES)
            state.laws = {name: np.zeros((stretches, len(law))) for name, law in measurement.laws.items()}
        for name, average in measurement.averages.items():
            state.averages[name][sweep] = average
        for name, law in measurement.laws.items():
            state.laws[name][self._stretch_of(sweep)] += law

    def _summary(self, state: _State) -> Found:
        series = self.setting.observables(state.averages)
        means, errors, times = time_averages(np.array([np.broadcast_to(row, self.sweeps) for row in series.values()]))

        # An event too rare to have been drawn leaves no trace in the scatter, but can still matter at low T.
        sampled = self.setting.free if self.method == "population" else 1
        unseen = self.setting.spread(4 * sampled / (self.size * self.sweeps))
        errors = np.hypot(errors, [unseen[name] for name in series])
        observables = dict(zip(series, map(Estimate, means, errors), strict=True))

        lengths = np.bincount(self._stretch_of(np.arange(self.sweeps)))
        curves = {name: laws.curve(name, sums / lengths[:, None]) for name, sums in state.laws.items()}
        details = {
            "size": self.size,
            "sweeps": self.sweeps,
            "burn_in": state.burn_in,
            "autocorrelation_time": float(times.max()),
        }
        return Found(self.method, observables, curves, details)


def with_warnings(setting: StatePoint, found: Found) -> Found:
    """Say where the run does not deserve its error bars, and leave out what is meaningless."""
    details, observables, doubts = found.details, dict(found.observables), []
    if details["burn_in"] >= MAX_BURN_IN:
        del observables["chi_sg"], observables["c_v"]
        doubts.append("the population did not equilibrate; do not trust it")
    elif details["burn_in"] > max(_QUICK_BURN_IN, details["sweeps"] / 2):
        # Rare, long-lived responses carry much of χ_SG then, and a short run shows no sign of them.
        doubts.append(
            "the population is slow, so the errors, most of all that of chi_sg, may be several times too small: "
            f"take {2 * details['burn_in']} sweeps or more"
        )
    elif details["sweeps"] < 20 * details["autocorrelation_time"]:
        doubts.append("the errors are rough: take more sweeps")
    if details["sweeps"] > details["size"]:
        doubts.append("the bias of so small a population can exceed the errors: take a size above the sweeps")

    blocked = observables["blocked_down"]
    if blocked.value < setting.blocked_down / 2 and setting.blocked_down * details["size"] * details["sweeps"] > 100:
        doubts.append("the population fell into the liquid")
    elif found.method == "unprotected" and abs(blocked.value - setting.blocked_down) > 5 * blocked.error + 1e-12:
        doubts.append(f"the population is biased: blocked_down is {blocked}, against {setting.blocked_down:.6g}")

    warnings = tuple(f"{setting.where} {doubt}" for doubt in doubts)
    return replace(found, observables=observables, warnings=warnings)
