"""Results that are a list of points, as those of `solve` and `simulate` are."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

from famsym import units
from famsym.errors import InputError
from famsym.model import Model
from famsym.results.estimate import Estimate
from famsym.results.result import Json, Provenance, Result, decode_estimate
from famsym.results.table import Cell, Table

MAGNETIZATION_BINS = 200


@dataclass(frozen=True)
class Curve:
    """Estimates on a grid: of times, or of magnetizations for C(m)."""

    grid: tuple[float, ...]
    estimates: tuple[Estimate, ...]


def cumulative(estimates: Sequence[Estimate]) -> Curve:
    """C(m), the fraction of all spins that are free with a magnetization below m, at the top of each bin."""
    return Curve(tuple(2 * (k + 1) / MAGNETIZATION_BINS - 1 for k in range(MAGNETIZATION_BINS)), tuple(estimates))


@dataclass(frozen=True)
class Point:
    """The observables at one p. `point["q"]` is `point.observables["q"]`.

    `x_dynamics` is None if the dynamics runs at the temperature of the initial condition.
    `details` says how the method ran.
    """

    p: float
    x: float
    x_dynamics: float | None
    method: str
    observables: dict[str, Estimate]
    curves: dict[str, Curve] = field(default_factory=dict)
    details: Json = field(default_factory=dict)

    @property
    def temperature(self) -> float:
        return units.temperature_of(self.x)

    def __getitem__(self, name: str) -> Estimate:
        return self.observables[name]


@dataclass(frozen=True)
class PointsResult(Result):
    points: tuple[Point, ...]

    def __getitem__(self, name: str) -> Estimate:
        """An observable of the only point."""
        if len(self.points) != 1:
            raise InputError(f"there are {len(self.points)} points; take the observable from one of .points")
        return self.points[0][name]

    def _controls(self, point: Point) -> dict[str, Cell]:
        unit = self.provenance.parameters["unit"]
        shown: dict[str, Cell] = {"p": point.p}
        if unit != "p":
            shown["x" if unit == "x" else "T"] = getattr(point, unit)
        return shown if point.x_dynamics is None else shown | {"x_dynamics": point.x_dynamics}

    def _table(self, only: Sequence[str] | None = None) -> Table:
        every = dict.fromkeys(name for point in self.points for name in point.observables)
        names = [name for name in only or every if name in every]
        rows = [[*self._controls(p).values(), p.method, *map(p.observables.get, names)] for p in self.points]
        return Table([*self._controls(self.points[0]), "method", *names], rows)

    def _describe(self, point: Point) -> str:
        head = {"p": point.p, "T": point.temperature} | self._controls(point)
        how = "".join(
            f", {name.replace('_', ' ')} {f'{value:.6g}' if isinstance(value, float) else value}"
            for name, value in point.details.items()
            if not isinstance(value, dict)
        )
        where = ", ".join(f"{name} = {value:.12g}" for name, value in head.items() if isinstance(value, float))
        values = Table(("observable", "value"), list(point.observables.items()))
        return f"{self.model} at {where}\nmethod: {point.method}{how}\n\n{values}"

    def _encode(self) -> Json:
        return {
            "points": [
                vars(point)
                | {"temperature": point.temperature, "curves": {n: vars(c) for n, c in point.curves.items()}}
                for point in self.points
            ]
        }

    @classmethod
    def _decode(cls, data: Json, provenance: Provenance) -> Self:
        return cls(Model(**data["model"]), provenance, tuple(map(_decode_point, data["points"])))


def _decode_point(data: Json) -> Point:
    curves = {
        n: Curve(tuple(c["grid"]), tuple(map(decode_estimate, c["estimates"]))) for n, c in data["curves"].items()
    }
    observables = {name: decode_estimate(value) for name, value in data["observables"].items()}
    x = math.inf if data["x"] is None else data["x"]
    return Point(data["p"], x, data["x_dynamics"], data["method"], observables, curves, data["details"])


def scan(
    model: Model,
    p: units.Values,
    temperature: units.Values,
    x: units.Values,
    x_dynamics: units.Values,
    temperature_dynamics: units.Values,
) -> tuple[list[tuple[units.Point, float | None]], Json]:
    """Every (initial condition, x of the dynamics) asked for, and their record for the provenance."""
    points, dynamics = units.points(model, p, temperature, x), units.dynamics(model, x_dynamics, temperature_dynamics)
    if len(points) * len(dynamics) > units.MAX_POINTS:
        raise InputError(f"a scan takes at most {units.MAX_POINTS} points, not {len(points) * len(dynamics)}")
    record = {
        "unit": "p" if p is not None else "x" if x is not None else "temperature",
        "p": ["pc" if point.critical else str(point.p) for point in points],
        "x_dynamics": None if dynamics == [None] else dynamics,
    }
    return [(point, value) for point in points for value in dynamics], record
