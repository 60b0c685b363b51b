"""One point of `solve` by the noise-free method."""

import math
from dataclasses import dataclass, replace

from cavity.ensemble.found import Found, doubts, estimate
from cavity.ensemble.population.task import PopulationTask
from cavity.ensemble.spectral import digits, refinement
from cavity.ensemble.spectral.equations import Budget, OutOfReach
from cavity.ensemble.spectral.refinement import Aim, Solved
from cavity.ensemble.state_point import StatePoint
from famsym.errors import InputError
from famsym.results.serialization import Json

MAX_DEGREE = 100
SECONDS = 40
"""The work allowed for a point, unless many digits are asked for."""
MAX_DIGITS = 250
MAX_SECONDS_FOR_DIGITS = 1800
_DIGITS_OF_FLOATS = 10
"""Floats nearly always give so many. They get the usual work, and the cost of many digits does not apply."""
_SECONDS_FOR_RESPONSES = 10
_WORSE_THAN_A_POPULATION = 1e-4


def require_degrees(setting: StatePoint) -> None:
    if (degree := setting.model.max_degree) > MAX_DEGREE:
        raise InputError(f"solve takes degrees up to {MAX_DEGREE} where spins are blocked, and this model has {degree}")


@dataclass(frozen=True)
class SpectralTask:
    """`fallback` takes over if the solver does not converge, or gets less far than a population would."""

    setting: StatePoint
    fallback: PopulationTask | None = None

    @property
    def identifier(self) -> Json:
        return (self.fallback or self.setting).identifier

    def run(self) -> Found:
        try:
            solved = refinement.solve(self.setting, Aim(), Budget(SECONDS))
        except OutOfReach:
            if self.fallback:
                return self.fallback.run()
            raise InputError(
                f"{self.setting.where} the spectral solver is out of its depth; use a population"
            ) from None
        if self.fallback and solved.errors["one_minus_q"] > _WORSE_THAN_A_POPULATION * self.setting.free:
            return self.fallback.run()
        return _found(self.setting, solved, None)


@dataclass(frozen=True)
class DigitsTask:
    """χ_SG and c_V get the digits too where that is cheap, and otherwise those of `SpectralTask`."""

    setting: StatePoint
    digits: int
    responses: bool
    seconds: float

    @property
    def identifier(self) -> Json:
        return self.setting.identifier

    @classmethod
    def planned(cls, setting: StatePoint, count: int) -> "DigitsTask":
        """Refuses what is out of reach."""
        if setting.x_solved != setting.x:
            raise InputError(f"digits need an x of the dynamics of at least {setting.x_solved:g}")
        try:
            cost = digits.cost(setting, count)
        except OutOfReach:
            raise InputError(f"{setting.where} the quench is too deep for {count} digits") from None
        if cost.without_responses > MAX_SECONDS_FOR_DIGITS and count > _DIGITS_OF_FLOATS:
            raise InputError(
                f"{count} digits of {setting.model} {setting.where.rstrip(',')} would take about "
                f"{cost.without_responses / 3600:.2g} hours, and the limit is half an hour; ask for fewer"
            )
        responses = cost.of_responses < _SECONDS_FOR_RESPONSES
        return cls(setting, count, responses, cost.without_responses + responses * cost.of_responses)

    def run(self) -> Found:
        budget = Budget(math.inf, self.seconds) if self.digits > _DIGITS_OF_FLOATS else Budget(SECONDS)
        try:
            solved = digits.solve(self.setting, self.digits, self.responses, budget)
            if not self.responses:
                rough = refinement.solve(self.setting, Aim(), Budget(SECONDS))
                values, errors = rough.values | solved.values, rough.errors | solved.errors
                solved = replace(solved, values=values, errors=errors, radius=rough.radius)
        except OutOfReach:
            raise InputError(f"{self.setting.where} the spectral solver does not converge") from None
        return _found(self.setting, solved, self.digits)


def _found(setting: StatePoint, solved: Solved, digits: int | None) -> Found:
    observables = {name: estimate(value, solved.errors[name], digits) for name, value in solved.values.items()}
    details = {"nodes": solved.nodes, "spectral_radius": solved.radius}
    return Found("spectral", observables, details=details, warnings=doubts(setting, observables))
