"""The cavity solutions, series and simulations behind the figures, for one model at one set of sizes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import enumeration
import famsym
from cavity.ensemble.api import solve
from cavity.ensemble.spectral.task import SpectralTask
from cavity.ensemble.state_point import StatePoint
from cavity.montecarlo.api import simulate
from cavity.options import RunOptions
from cavity.points import Point
from famsym import units
from famsym.model import Model
from famsym.results.estimate import Estimate
from famsym.results.result import unannounced

SIZES = ("quick", "default", "paper")

_FREE_FRACTION_OF_4_2 = 0.33  # The default sizes are for (4,2), in which a third of the spins are free at p_c.
_QUICK_SPEEDUP, _QUICK_SAMPLES = 200, 3  # A quick run is so many times shorter, and has a fifth of the sites.
_POINTS_OF_A_CURVE = 40  # A point takes milliseconds, so every size has so many.
_HIGHEST_X_C_ON_T_AXIS = 0.8  # T_c is about 9 there, and diverges at x_c = 1.


class _Size(NamedTuple):
    sites: int
    samples: int


class _PlannedRun(NamedTuple):
    """The length of a simulation, with its size by default and in the paper."""

    sweeps: float
    default: _Size
    paper: _Size


# The paper gives no times, and sample counts for two runs only. Its 7.5e6 samples of χ_SG are out of reach.
_RUNS = {
    "plateaus": _PlannedRun(1e5, _Size(40_000, 8), _Size(9_000_000, 2)),
    "relaxation": _PlannedRun(1e5, _Size(100_000, 4), _Size(450_000, 8)),
    "magnetizations": _PlannedRun(1e5, _Size(30_000, 8), _Size(900_000, 2)),
    "critical": _PlannedRun(2e4, _Size(400_000, 6), _Size(9_000_000, 4)),
    "quenches": _PlannedRun(1e4, _Size(150_000, 6), _Size(45_000_000, 10)),
    "susceptibility": _PlannedRun(1e4, _Size(40_000, 6), _Size(450_000, 100)),
}


@dataclass
class Study:
    """The computations that the figures share, each made once.

    `runs` keeps the simulations by name, and `warnings` those of the cavity solutions, for the page to list.
    """

    model: Model
    sizes: str
    options: RunOptions
    checkpoint: str | None
    runs: dict[str, tuple[Point, ...]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.bootstrap = famsym.bootstrap(*self.model.arguments)
        critical = units.one_temperature(self.model, "pc")
        self.p_c, self.x_c = float(critical.p), critical.x
        self.f = self.model.types[0].f

    def x_at(self, fraction: float) -> float:
        """Return this fraction of x_c, rounded to four digits so that a caption can state it exactly."""
        return float(f"{fraction * self.x_c:.4g}")

    def solve(self, **where: Any) -> tuple[Point, ...]:
        """Solve the cavity equations at these points, and keep the warnings for the page."""
        with unannounced():
            solution = solve(*self.model.arguments, **where, **self.options)
        self.warnings += solution.warnings
        return solution.points

    def quenched_energies(self, p: units.Values, x: units.Values, x_dynamics: Sequence[float]) -> list[Estimate]:
        """Return u after each quench. It leaves out the test of reachability, which is by far the slower part."""
        initial = units.one_temperature(self.model, p, x=x)
        points = (StatePoint.at(self.model, initial, one) for one in x_dynamics)
        return [SpectralTask(point).run().observables["u"] for point in points]

    def simulate(self, name: str, **where: Any) -> tuple[Point, ...]:
        """Run the simulation of this name at these points, unless it has been run already."""
        if name not in self.runs:
            time, size = self._time_and_size(_RUNS[name])
            checkpoint = self.checkpoint and f"{self.checkpoint}.{name}"
            where |= {"time": time, "sites": size.sites, "samples": size.samples, "checkpoint": checkpoint}
            with unannounced():
                self.runs[name] = simulate(*self.model.arguments, **where, **self.options).points
        return self.runs[name]

    def _time_and_size(self, run: _PlannedRun) -> tuple[float, _Size]:
        """Return the sweeps and the size of a run, for the `sizes` that were asked for."""
        if self.sizes == "paper":
            return run.sweeps, run.paper
        # The time of a run is proportional to the number of free spins.
        free = 1 - self.glass[0]["blocked_down"].value - self.glass[0]["blocked_up"].value
        sites = 2 * round(run.default.sites * min(1, _FREE_FRACTION_OF_4_2 / free) / 2)
        if self.sizes == "quick":
            return run.sweeps / _QUICK_SPEEDUP, _Size(2 * (sites // 10), _QUICK_SAMPLES)
        return run.sweeps, _Size(sites, run.default.samples)

    @cached_property
    def glass(self) -> tuple[Point, ...]:
        """The cavity solutions from p_c to 1. The points are denser near the square-root singularity at p_c."""
        inside = [self.p_c + (1 - self.p_c) * (k / _POINTS_OF_A_CURVE) ** 2 for k in range(1, _POINTS_OF_A_CURVE)]
        return self.solve(p=["pc", *inside, 1])

    @cached_property
    def low_temperature(self) -> tuple[Point, ...]:
        """The cavity solutions at values of δ = 1 − p that fall geometrically, to compare with the series."""
        return self.solve(p=[1 - (1 - self.p_c) * 0.75 * 0.7**k for k in range(12)])

    @cached_property
    def plateaus(self) -> tuple[Point, ...]:
        """Simulations at five temperatures in the glass, for the long-time values of the observables."""
        return self.simulate("plateaus", x=[self.x_at(fraction) for fraction in (0.88, 0.76, 0.64, 0.52, 0.4)])

    @cached_property
    def series(self) -> enumeration.Expansion:
        """The low-temperature series, to well beyond the paper's order."""
        return enumeration.series(*self.model.arguments, self.f + (6 if self.sizes == "quick" else 10))

    @property
    def in_temperature(self) -> bool:
        """Whether the figures have T on their axis. If T_c is huge or negative, x takes its place."""
        return self.x_c < _HIGHEST_X_C_ON_T_AXIS

    def axis(self, x: float) -> float:
        """Return the position of x on the axis, which is T or x itself."""
        return units.temperature_of(x) if self.in_temperature else x

    def scaled(self, x: float, factor: float) -> float:
        """Return the x that lies `factor` times as far along the axis."""
        if not self.in_temperature:
            return x * factor
        return x ** (1 / factor) if factor else 0.0  # A factor of 1 gives x to the last bit, which is no quench.

    def around(self, x: float, count: int) -> list[float]:
        """Return values of x on either side of `x`, within a fifth of it on the axis."""
        return [self.scaled(x, 0.8 + 0.4 * k / (count - 1)) for k in range(count)]
