"""One state point of `solve` by the spectral solver: to the default accuracy, or to any number of digits."""

import math
from dataclasses import dataclass, replace

import gmpy2

from cavity.ensemble.arithmetic import Precision
from cavity.ensemble.population.run import PopulationTask
from cavity.ensemble.result import PointSolution, estimate, stability_warnings
from cavity.ensemble.spectral import refinement
from cavity.ensemble.spectral.equations import CavityMap, NotConverged, WorkBudget
from cavity.ensemble.spectral.newton import NewtonSolver
from cavity.ensemble.spectral.refinement import SpectralSolution, TargetAccuracy
from cavity.ensemble.state_point import StatePoint
from famsym.errors import InputError
from famsym.results.serialization import Json

MAX_DEGREE = 100
"""Beyond this degree, even the coarsest level uses up the work allowed."""
SECONDS = 40
"""The work allowed for a point, unless many digits are asked for."""
MAX_DIGITS = 250
"""An error is stored as a float, which could not hold that of many more digits."""
MAX_SECONDS_FOR_DIGITS = 1800
"""A point whose digits are expected to take longer than this half hour is refused."""
_DIGITS_OF_FLOATS = 10
"""Floats nearly always give so many digits. A request for no more gets the usual work, and is never too costly."""
_MOST_RESPONSE_TERMS, _MOST_RESPONSE_UNKNOWNS = 150_000, 100
"""χ_SG and c_V get many digits only if their sums and their linear systems are no larger than this.

Their sums have a term for each tuple and each node of a grid, and would take most of the time of a larger problem.
"""
_WORSE_THAN_A_POPULATION = 1e-4
"""The default population gives 1 − q to about this error, relative to the fraction of free spins."""

# The estimate of the cost of many digits. It decides only what is refused, and how the progress bar moves.
_PROBE_TOLERANCES, _PROBE_MOMENTS = (1e-4, 1e-6), 100  # A rough fixed point, and one iteration to fill in its moments.
_EXTRA_DIGITS = 3  # The last level is finer than the target, by its safety factor and its step.
_STEEPENING = 1.15  # The power with which the tuples grow is itself larger at many digits than between the probes.
_PROBES = (6, 12)  # the digits at which floats measure the work
_DIGITS_BELOW = (0, 11, 26)  # For each precision, about the digits that the one below it gives to a sum.
_PASSES = 8  # over the tuples, for each 12 digits: iterations and averages, those of the coarser levels included

_POSITIVE = ("q", "one_minus_q", "s", "Sigma", "chi_sg")
"""These observables never vanish in the glass, so they can be given a number of significant digits."""


def require_degrees(point: StatePoint) -> None:
    """Refuse a model whose degrees are too large for the spectral solver."""
    if (degree := point.model.max_degree) > MAX_DEGREE:
        raise InputError(f"solve takes degrees up to {MAX_DEGREE} where spins are blocked, and this model has {degree}")


@dataclass(frozen=True)
class SpectralTask:
    """One point at the default accuracy.

    `fallback` takes over if the solver does not converge, or is less accurate than a population would be.
    """

    point: StatePoint
    fallback: PopulationTask | None = None

    @property
    def identifier(self) -> Json:
        """The name of this task in a checkpoint."""
        return (self.fallback or self.point).identifier

    def run(self) -> PointSolution:
        """Solve the point, and return its observables with their error bounds."""
        try:
            solved = refinement.solve(self.point, TargetAccuracy(), WorkBudget(SECONDS))
        except NotConverged:
            if self.fallback:
                return self.fallback.run()
            raise InputError(f"{self.point.where} the spectral solver did not converge; use a population") from None
        if self.fallback and solved.errors["one_minus_q"] > _WORSE_THAN_A_POPULATION * self.point.free:
            return self.fallback.run()
        return _point_solution(self.point, solved, None)


@dataclass(frozen=True)
class DigitsTask:
    """One point to many digits, which is expected to take so many `seconds`.

    χ_SG and c_V get the digits too if `responses` is set, and otherwise the accuracy of a `SpectralTask`.
    """

    point: StatePoint
    digits: int
    responses: bool
    seconds: float

    @property
    def identifier(self) -> Json:
        """The name of this task in a checkpoint."""
        return self.point.identifier

    @classmethod
    def planned(cls, point: StatePoint, digits: int) -> "DigitsTask":
        """Estimate the cost of so many digits and return the task, or refuse it if it would take too long."""
        if point.x_solved != point.x:
            raise InputError(f"digits need an x of the dynamics of at least {point.x_solved:g}")
        try:
            cost = _estimate_cost(point, digits)
        except NotConverged:
            raise InputError(
                f"{point.where} the spectral solver does not converge, so it cannot give {digits} digits"
            ) from None
        if cost.seconds > MAX_SECONDS_FOR_DIGITS and digits > _DIGITS_OF_FLOATS:
            raise InputError(
                f"{digits} digits of {point.model} {point.where.rstrip(',')} would take about "
                f"{cost.seconds / 3600:.2g} hours, and the limit is half an hour; ask for fewer"
            )
        return cls(point, digits, cost.responses, cost.seconds)

    def run(self) -> PointSolution:
        """Solve the point, and return its observables with their decimals."""
        budget = WorkBudget(math.inf, self.seconds) if self.digits > _DIGITS_OF_FLOATS else WorkBudget(SECONDS)
        try:
            solved = _solve_to_digits(self.point, self.digits, self.responses, budget)
            if not self.responses:
                rough = refinement.solve(self.point, TargetAccuracy(), WorkBudget(SECONDS))
                values, errors = rough.values | solved.values, rough.errors | solved.errors
                solved = replace(solved, values=values, errors=errors, radius=rough.radius)
        except NotConverged:
            raise InputError(f"{self.point.where} the spectral solver does not converge") from None
        return _point_solution(self.point, solved, self.digits)


def _point_solution(point: StatePoint, solved: SpectralSolution, digits: int | None) -> PointSolution:
    observables = {name: estimate(value, solved.errors[name], digits) for name, value in solved.values.items()}
    details = {"nodes": solved.nodes, "spectral_radius": solved.radius}
    return PointSolution("spectral", observables, details=details, warnings=stability_warnings(point, observables))


@dataclass(frozen=True)
class _CostOfDigits:
    """The expected work in `seconds`, and whether that includes the `responses` behind χ_SG and c_V."""

    seconds: float
    responses: bool


def _estimate_cost(point: StatePoint, digits: int) -> _CostOfDigits:
    """Extrapolate the work from two cheap probes in floats.

    The tuples of an iteration grow as a power of the digits. The nodes and the iterations grow in proportion to them.
    """
    equations = CavityMap(point, WorkBudget(math.inf))
    newton, tuples = NewtonSolver(equations), []
    rough, finer = _PROBE_TOLERANCES
    newton.converge(rough)
    distribution = equations.image(
        equations.outgoing(equations.inputs(newton.distribution, finer), finer, _PROBE_MOMENTS)
    )
    for probe in _PROBES:
        inputs = equations.inputs(distribution, 10.0**-probe)
        tuples.append(1 + sum(len(batch.weight) for batch in equations.message_tuples(inputs, 10.0**-probe, 1, 0)))
    # Small values take more digits, as they are small beside the terms that they are made of.
    all_digits = digits + _EXTRA_DIGITS + abs(math.log10(point.x_solved))
    power = _STEEPENING * math.log(tuples[1] / tuples[0]) / math.log(_PROBES[1] / _PROBES[0])
    stretch = all_digits / _PROBES[1]
    moments, groups = 2 * inputs.nodes_used * stretch, len(equations.groups)

    # A tuple needs only the digits that its weight leaves, so there are fewer in each higher precision.
    counts = [tuples[1] * (max(0, all_digits - below) / _PROBES[1]) ** power for below in _DIGITS_BELOW]

    def cost(values: float, products: float) -> float:
        """Return the cost of so many values for each tuple."""
        return sum(WorkBudget.cost(values * counts[precision], products, precision) for precision in Precision)

    responses = counts[0] * moments <= _MOST_RESPONSE_TERMS and groups * moments <= _MOST_RESPONSE_UNKNOWNS
    of_responses = 2 * cost(moments, (1 + 2 * groups**2) * moments) if responses else 0
    return _CostOfDigits(_PASSES * stretch * cost(2, 3 * moments) + of_responses, responses)


def _solve_to_digits(point: StatePoint, digits: int, responses: bool, budget: WorkBudget) -> SpectralSolution:
    """Give the positive observables so many significant digits, and the others as many decimals."""
    error = gmpy2.exp10(-digits) / 4
    target = TargetAccuracy(absolute=error, relative=error, small=_POSITIVE, responses=responses)
    return refinement.solve(point, target, budget)
