"""Results that are a list of state points with their observables, as those of `solve` and `simulate` are."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from famsym import scans, units
from famsym.errors import InputError, UnknownName, counted
from famsym.model import Model
from famsym.percolation import fixed_points
from famsym.results.estimate import Estimate, Estimates
from famsym.results.result import Result
from famsym.results.serialization import FloatOrInfinity, Json, converter, saved
from famsym.results.table import Cell, LongDecimal, Table

MAGNETIZATION_BINS = 200
"""C(m) is given in steps of 0.01."""
_DETAILS_IN_WORDS = {"plateau": "plateau reached:", "events": "free spins of the rarer sign"}
_REACHABILITY_DETAILS = ("growth_rate", "gap")  # These are printed beside the verdict on reachability.
_UNDEFINED = Estimate(math.nan, math.nan)


@dataclass(frozen=True, repr=False)
class Curve:
    """Estimates on a grid: of times, of magnetizations for C(m), or of R. `value` and `error` are arrays."""

    grid: tuple[float, ...]
    estimates: tuple[Estimate, ...]

    def __post_init__(self) -> None:
        if len(self.grid) != len(self.estimates):
            raise ValueError(f"a curve has {len(self.estimates)} estimates on {len(self.grid)} grid points")

    @property
    def value(self) -> np.ndarray:
        """The values on the grid, as an array."""
        return Estimates.of(self.estimates).value

    @property
    def error(self) -> np.ndarray:
        """The errors on the grid, as an array."""
        return Estimates.of(self.estimates).error

    def __repr__(self) -> str:
        return f"<Curve of {len(self.grid)} estimates, from {self.grid[0]:g} to {self.grid[-1]:g}>"


def cumulative(estimates: Sequence[Estimate]) -> Curve:
    """Make the curve C(m) from its values at the top of each bin.

    C(m) is the fraction of all spins that are free and have a magnetization below m (Fig. 5 of the paper).
    """
    return Curve(tuple(2 * (k + 1) / MAGNETIZATION_BINS - 1 for k in range(MAGNETIZATION_BINS)), tuple(estimates))


class ByName(dict):
    """A dict that lists its keys when it is asked for another."""

    def __missing__(self, name: str) -> None:
        raise UnknownName(name, self)


@dataclass(frozen=True, repr=False)
class Point:
    """The observables at one state point. `point["q"]` is `point.observables["q"]`.

    Attributes
    ----------
    p, x, temperature, beta, delta : float
        The temperature of the initial condition, in the five units.
    p_decimal : str or None
        p as a decimal, if no float holds it.
    phase : str
        `"liquid"` or `"glass"`, for the initial condition.
    x_dynamics : float or None
        The x of the dynamics, or None if that runs at the temperature of the initial condition.
    method : str
        The method that computed the point.
    observables, curves : dict
        The `Estimate` of each observable, and each `Curve`, by name.
    details : dict
        How the method ran, and after a quench whether the dynamics can reach the state.
    warnings : tuple of str
        The reasons, if any, why the values may not hold.
    members : dict of arrays
        Samples of the messages and magnetizations, if those were asked for.
    amplitudes : dict or None
        If they were asked for, the `Estimate` of A in O = O_c + A·√(p − p_c) for each observable O. It is empty unless
        the point is a discontinuous transition.
    """

    p: float
    x: FloatOrInfinity
    x_dynamics: float | None
    method: str
    observables: dict[str, Estimate]
    curves: dict[str, Curve] = field(default_factory=dict)
    details: Json = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    members: dict[str, np.ndarray] = field(default_factory=dict, compare=False)
    phase: fixed_points.Phase = field(kw_only=True)
    p_decimal: str | None = field(default=None, kw_only=True, metadata=saved(omit_if_default=True))
    amplitudes: dict[str, Estimate] | None = field(default=None, kw_only=True, metadata=saved(omit_if_default=True))

    _derived_keys = ("temperature",)

    def __post_init__(self) -> None:
        if not 0 <= self.p <= 1:
            raise ValueError(f"p is {self.p}")
        for name in ("observables", "curves", "members"):
            object.__setattr__(self, name, ByName(getattr(self, name)))
        if self.amplitudes:
            object.__setattr__(self, "amplitudes", ByName(self.amplitudes))

    def _to_layout(self, tree: Json) -> Json:
        return {key: value for key, value in tree.items() if key != "members" or value}

    @property
    def temperature(self) -> float:
        """The temperature T = −2/log x of the initial condition."""
        return units.temperature_of(self.x)

    @property
    def beta(self) -> float:
        """The inverse temperature β = 1/T of the initial condition."""
        return float(units.from_p("beta", self.exact_p))

    @property
    def delta(self) -> float:
        """The probability δ = 1 − p of an up spin in the initial condition. It keeps its digits when it is tiny."""
        return float(1 - self.exact_p)

    @property
    def exact_p(self) -> Fraction:
        """p as a fraction, with the digits that it has beyond those of a float."""
        return Fraction(self.p_decimal or repr(float(self.p)))

    def __getitem__(self, name: str) -> Estimate:
        return self.observables[name]

    def __contains__(self, name: str) -> bool:
        return name in self.observables

    def __repr__(self) -> str:
        quench = "" if self.x_dynamics is None else f", x_dynamics = {self.x_dynamics:.6g}"
        warned = f", {counted(len(self.warnings), 'warning')}" if self.warnings else ""
        return f"<Point at p = {self.p:.12g}{quench}, {self.phase}, {self.method}{warned}>"


@dataclass(frozen=True, repr=False)
class PointsResult(Result):
    """A list of points, which `result[k]` and iteration give one by one.

    `result["q"]`, `result.p`, `result.temperature` and the other units are arrays on a scan, and numbers at one point.
    """

    points: tuple[Point, ...]

    def __post_init__(self) -> None:
        of_points = (warning for point in self.points for warning in point.warnings)
        object.__setattr__(self, "warnings", tuple(dict.fromkeys([*self.warnings, *of_points])))

    def __len__(self) -> int:
        return len(self.points)

    def __iter__(self) -> Iterator[Point]:
        return iter(self.points)

    def __contains__(self, name: str) -> bool:
        return name in self._names()

    def __getitem__(self, key: str | int | slice) -> Any:
        if not isinstance(key, str):
            return self.points[key]
        if key not in self:
            raise UnknownName(key, self._names())
        if len(self) == 1:
            return self.points[0][key]
        return Estimates.of(point.observables.get(key, _UNDEFINED) for point in self.points)

    @property
    def p(self) -> Any:
        """The probability of a down spin in the initial condition."""
        return self._along(point.p for point in self.points)

    @property
    def x(self) -> Any:
        """The weight x = (1 − p)/p of an up spin in the initial condition."""
        return self._along(point.x for point in self.points)

    @property
    def temperature(self) -> Any:
        """The temperature of the initial condition."""
        return self._along(point.temperature for point in self.points)

    @property
    def beta(self) -> Any:
        """The inverse temperature of the initial condition."""
        return self._along(point.beta for point in self.points)

    @property
    def delta(self) -> Any:
        """The probability 1 − p of an up spin in the initial condition."""
        return self._along(point.delta for point in self.points)

    @property
    def x_dynamics(self) -> Any:
        """The x of the dynamics. It equals `x` unless the run is a quench."""
        return self._along(point.x if point.x_dynamics is None else point.x_dynamics for point in self.points)

    def _along(self, values: Iterable[float]) -> Any:
        """Return the values as an array on a scan, and as a number at one point."""
        array = np.fromiter(values, float)
        return float(array[0]) if len(self) == 1 else array

    def _names(self) -> list[str]:
        return list(dict.fromkeys(name for point in self.points for name in point.observables))

    def _brief(self) -> str:
        return f"p = {self.p:.12g}" if len(self) == 1 else f"{len(self)} points"

    def _coordinates(self, point: Point) -> dict[str, Cell]:
        """Return the columns that locate a point: p, the unit that the user gave, and the x of the dynamics."""
        unit = self.provenance.parameters["unit"]
        coordinates: dict[str, Cell] = {"p": LongDecimal(point.p_decimal) if point.p_decimal else point.p}
        if unit != "p":
            coordinates[scans.SYMBOLS[unit]] = getattr(point, unit)
        if point.x_dynamics is not None:
            coordinates["x_dynamics"] = point.x_dynamics
        return coordinates

    def _table(self, only: Sequence[str] | None = None) -> Table:
        present = self._names()
        names = [name for name in only or present if name in present]
        rows = [
            [*self._coordinates(point).values(), point.method, *map(point.observables.get, names), point.phase]
            for point in self.points
        ]
        table = Table([*self._coordinates(self.points[0]), "method", *names, "phase"], rows)
        amplitudes = [point.amplitudes or {} for point in self.points]
        for name in names:
            if any(name in of_point for of_point in amplitudes):
                table = table.with_column(f"amplitude_{name}", [of_point.get(name) for of_point in amplitudes])
        return table

    def _warnings_by_row(self, rows: int) -> list[tuple[str, ...]]:
        of_points = {warning for point in self.points for warning in point.warnings}
        of_all = tuple(warning for warning in self.warnings if warning not in of_points)
        return [of_all + point.warnings for point in self.points]

    def _heading(self, point: Point) -> list[str]:
        """Return the lines that say where a point is, how it was computed, and whether it can be reached."""
        coordinates = {"p": point.p, "T": point.temperature} | self._coordinates(point)
        where = ", ".join(f"{name} = {value:.12g}" for name, value in coordinates.items())
        details = _details_as_text(point.details)
        of_reachability = [details.pop(name) for name in _REACHABILITY_DETAILS if name in details]
        lines = [
            f"{self.model} at {where}",
            f"phase: {point.phase}",
            f"method: {', '.join([point.method, *details.values()])}",
        ]
        if verdict := point.details.get("reachability"):
            lines.append(f"reachability: {', '.join([verdict, *of_reachability])}")
        return lines

    def _describe(self, point: Point) -> str:
        return "\n".join([*self._heading(point), "", str(_observables_table(point))])

    def _markdown(self) -> str:
        if len(self) > 1:
            return self._table().markdown()
        return "\n\n".join([*self._heading(self.points[0]), _observables_table(self.points[0]).markdown()])

    def _require_consistent(self, data: Json) -> None:
        parameters = self.provenance.parameters
        dynamics = converter.structure(parameters["x_dynamics"] or [0], list[float])
        asked = len(converter.structure(parameters["p"], list[str])) * len(dynamics)
        if len(self) != asked:
            raise ValueError(f"it has {len(self)} of its {asked} points")


def _details_as_text(details: Json) -> dict[str, str]:
    """Write each detail after its name, and join it with its error if NAME_error is among them."""
    errors = {f"{name}_error" for name in details}
    texts = {}
    for name, value in details.items():
        if isinstance(value, dict) or name in errors or name == "reachability":
            continue
        if isinstance(value, float):
            error = details.get(f"{name}_error")
            value = Estimate(value, error) if error else f"{value:.6g}"
        if isinstance(value, bool):
            value = "yes" if value else "no"
        texts[name] = f"{_DETAILS_IN_WORDS.get(name, name.replace('_', ' '))} {value}"
    return texts


def _observables_table(point: Point) -> Table:
    table = Table(("observable", "value"), list(point.observables.items()))
    if not point.amplitudes:
        return table
    return table.with_column("amplitude of √(p − p_c)", list(map(point.amplitudes.get, point.observables)))


def scan(
    model: Model,
    p: units.Values,
    temperature: units.Values,
    x: units.Values,
    x_dynamics: units.Values,
    temperature_dynamics: units.Values,
    *,
    beta: units.Values = None,
    delta: units.Values = None,
) -> tuple[list[tuple[units.Temperature, float | None]], Json]:
    """List every pair of an initial condition and an x of the dynamics, and the parameters for the provenance."""
    points = units.temperatures(model, p, temperature, x, beta=beta, delta=delta)
    dynamics = units.dynamics(model, x_dynamics, temperature_dynamics)
    if len(points) * len(dynamics) > scans.MAX_POINTS:
        raise InputError(f"a scan takes at most {scans.MAX_POINTS} points, not {len(points) * len(dynamics)}")
    parameters = {
        "unit": units.given_unit(p=p, temperature=temperature, x=x, beta=beta, delta=delta)[0],
        "p": ["pc" if point.critical else str(point.p) for point in points],
        "x_dynamics": None if dynamics == [None] else dynamics,
    }
    return [(point, value) for point in points for value in dynamics], parameters
