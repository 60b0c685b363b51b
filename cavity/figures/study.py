"""The computations behind the figures, for one model at one set of sizes."""

import math
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import enumeration
from cavity.ensemble.setting import Setting
from cavity.ensemble.solution import solve
from cavity.montecarlo.simulation import PlateauWarning, simulate
from cavity.points import Point
from famsym import units
from famsym.model import Model

# For each simulation: sweeps, then (sites, samples) by default and at the paper's size. The paper
# gives no times, and sample counts for two runs only. Its 7.5e6 samples of χ_SG are out of reach.
_RUNS = {
    "plateaus": (1e5, (40_000, 8), (9_000_000, 2)),
    "relaxation": (1e5, (100_000, 4), (450_000, 8)),
    "magnetizations": (1e5, (30_000, 8), (900_000, 2)),
    "critical": (2e4, (400_000, 6), (9_000_000, 4)),
    "quenches": (1e4, (150_000, 6), (45_000_000, 10)),
    "susceptibility": (1e4, (40_000, 6), (450_000, 100)),
}
SIZES = ("quick", "default", "paper")


@dataclass
class Study:
    model: Model
    sizes: str
    options: dict[str, Any]
    checkpoint: str | None

    def __post_init__(self) -> None:
        self.critical = units.one_point(self.model, "pc")
        self.p_c, self.x_c = float(self.critical.p), self.critical.x
        self.runs: dict[str, tuple[Point, ...]] = {}

    def x_at(self, share: float) -> float:
        """A share of x_c. For (4,2), 0.96, 0.92 and 0.784 are the paper's 0.12, 0.115 and 0.098."""
        return float(f"{share * self.x_c:.4g}")

    def solve(self, **where: Any) -> tuple[Point, ...]:
        return solve(self.model.z, self.model.f, **where, **self.options).points

    def simulate(self, name: str, **where: Any) -> tuple[Point, ...]:
        if name not in self.runs:
            time, default, paper = _RUNS[name]
            sites, samples = paper if self.sizes == "paper" else default
            if self.sizes != "paper":  # The time goes with the free spins, of which (4,2) has a third.
                sites = 2 * round(sites * min(1, 0.33 / Setting.at(self.model, self.critical, None).free) / 2)
            if self.sizes == "quick":
                time, sites, samples = time / 200, 2 * (sites // 10), 3
            sizes: dict[str, Any] = {"time": time, "sites": sites, "samples": samples}
            sizes["checkpoint"] = self.checkpoint and f"{self.checkpoint}.{name}"
            with warnings.catch_warnings(action="ignore", category=PlateauWarning):  # The page lists these.
                self.runs[name] = simulate(self.model.z, self.model.f, **where, **sizes, **self.options).points
        return self.runs[name]

    @cached_property
    def glass(self) -> tuple[Point, ...]:
        """From p_c to 1, crowded at the square-root singularity."""
        count = 8 if self.sizes == "quick" else 40
        return self.solve(p=["pc", *(self.p_c + (1 - self.p_c) * (k / count) ** 2 for k in range(1, count)), 1])

    @cached_property
    def cold(self) -> tuple[Point, ...]:
        return self.solve(p=[1 - (1 - self.p_c) * 0.75 * 0.7**k for k in range(12)])

    @cached_property
    def plateaus(self) -> tuple[Point, ...]:
        return self.simulate("plateaus", x=[self.x_at(share) for share in (0.88, 0.76, 0.64, 0.52, 0.4)])

    @cached_property
    def series(self) -> enumeration.Expansion:
        return enumeration.series(self.model.z, self.model.f, self.model.f + 10)

    @property
    def in_temperature(self) -> bool:
        """T is no axis for a model whose T_c is huge or negative; x then takes its place."""
        return self.x_c < 0.8

    def axis(self, x: float) -> float:
        return units.temperature_of(x) if self.in_temperature else x

    def around(self, x: float, count: int) -> list[float]:
        """Values of x on either side of `x`: within a fifth of its T, or of itself."""
        factors = [0.8 + 0.4 * k / (count - 1) for k in range(count)]
        return [math.exp(math.log(x) / factor) if self.in_temperature else x * factor for factor in factors]
