"""Monte Carlo: its speed beside two programs in C, and whether its error bars hold."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

import cavity
from benchmarks.measure import baseline, best_time, in_turn
from famsym.errors import ResultWarning
from famsym.results.table import Cell, Table

_SITES = 450_000


@dataclass(frozen=True)
class Case:
    z: int
    f: int
    p: float
    sweeps: int
    """Enough for some seconds."""

    def __str__(self) -> str:
        return f"({self.z},{self.f}), {self.p}"

    @property
    def phase(self) -> str:
        return "glass" if cavity.solve(self.z, self.f, self.p)["blocked_down"].value else "liquid"

    def baseline(self) -> float:
        """The attempts a second of the faster C program. Its graph and its measurements are not timed."""
        arguments = f"{self.z} {self.f} {self.p} {_SITES}"
        plain = baseline("metropolis", f"{arguments} {min(self.sweeps, 100)}")
        return max(plain, baseline("rejection_free", f"{arguments} {self.sweeps // 5}"))

    def rate(self, samples: int, replicas: int, jobs: int) -> float:
        """Our attempts a second, for all that `simulate` does."""
        run = partial(cavity.simulate, self.z, self.f, self.p, samples=samples, replicas=replicas, jobs=jobs)
        with warnings.catch_warnings(action="ignore", category=ResultWarning):
            run(sites=_SITES // 10, time=self.sweeps / 100)  # to compile
            seconds = best_time(partial(run, sites=_SITES, time=self.sweeps), 1)
        return _SITES * self.sweeps * samples * replicas / seconds


_CASES = (
    Case(4, 2, 0.893, 6000),
    Case(4, 2, 0.95, 60_000),
    Case(5, 3, 0.75, 3000),
    Case(7, 2, 0.985, 600_000),
    Case(4, 2, 0.99, 10_000_000),
    Case(4, 2, 0.5, 150),
    Case(5, 3, 0.72, 800),
    Case(4, 2, 0.88, 4000),
    Case(5, 2, 0.945, 20_000),
    Case(7, 2, 0.979, 200_000),
)


def metropolis(cases: Sequence[Case] = _CASES) -> Table:
    """famsym's whole work against the faster of plain and rejection-free C on one core, at N = 4.5e5."""
    rows = []
    for case in cases:
        alone, together = partial(case.rate, 1, 1, jobs=1), partial(case.rate, 4, 1, jobs=2)
        theirs, one, many = in_turn(case.baseline, alone, together)
        rows.append((str(case), case.phase, f"{theirs:.2g}/s", f"{one / theirs:.1f}", f"{many / theirs:.1f}"))
    return Table(("model, p", "phase", "attempts of C", "one trajectory, 1 core", "4 samples, 2 cores"), rows)


def replicas() -> Table:
    """The same ratio for replicas of one sample, on 2 cores. 64 may use multi-spin coding; 62 never do."""
    rows = []
    for case in (Case(4, 2, 0.893, 1500), Case(5, 3, 0.72, 150), Case(7, 2, 0.979, 30_000)):
        theirs = case.baseline()
        rows.append((str(case), *(f"{case.rate(1, count, jobs=2) / theirs:.1f}" for count in (62, 64))))
    return Table(("model, p", "62 replicas", "64 replicas"), rows)


@dataclass(frozen=True)
class Trial:
    """A run that is long enough to reach its plateau."""

    z: int
    f: int
    p: float
    sites: int
    samples: int
    time: int


_TRIALS = (
    Trial(4, 2, 0.985, 2000, 8, 50_000),
    Trial(4, 2, 0.97, 10_000, 8, 50_000),
    Trial(4, 2, 0.95, 10_000, 2, 20_000),
    Trial(4, 2, 0.95, 10_000, 4, 20_000),
    Trial(5, 3, 0.85, 4000, 3, 5000),
    Trial(4, 2, 0.7, 1000, 3, 1000),
)
_CALIBRATED = ("blocked_down", "q", "u", "edge_correlation", "chi_sg", "c_v")


def calibration(trials: Sequence[Trial] = _TRIALS, runs: int = 100) -> Table:
    """The percentage of runs, with 4 replicas, that miss `solve` by over 2 errors (ideally 4.6), and by over 4."""
    rows: list[Sequence[Cell]] = []
    for trial in trials:
        exact = cavity.solve(trial.z, trial.f, trial.p)
        with warnings.catch_warnings(action="ignore", category=ResultWarning):
            # Each point of a scan has its own random numbers.
            found = cavity.simulate(
                trial.z,
                trial.f,
                [trial.p] * runs,
                sites=trial.sites,
                time=trial.time,
                samples=trial.samples,
                replicas=4,
            )
        misses = [abs(found[name].value - exact[name].value) / found[name].error for name in _CALIBRATED]
        shown = [f"{100 * np.mean(miss > 2):.0f} / {100 * np.mean(miss > 4):.0f}" for miss in misses]
        warned = 100 * np.mean([bool(point.warnings) for point in found])
        rows.append((f"({trial.z},{trial.f}), {trial.p}", trial.sites, trial.samples, f"{warned:.0f}", *shown))
    return Table(("model, p", "sites", "samples", "warned", *_CALIBRATED), rows)
