"""Observables to any number of digits, and what that will cost."""

import math
from dataclasses import dataclass

import gmpy2

from cavity.ensemble.spectral import refinement
from cavity.ensemble.spectral.equations import Budget, Equations
from cavity.ensemble.spectral.newton import Newton
from cavity.ensemble.spectral.refinement import Aim, Solved
from cavity.ensemble.state_point import StatePoint

_PROBES = (6, 12)  # the digits at which floats measure the work
_PASSES = 8  # over the tuples, for each 12 digits: iterations and averages, those of the coarser levels included
_POSITIVE = ("q", "one_minus_q", "s", "Sigma", "chi_sg")


@dataclass(frozen=True)
class Cost:
    """In seconds. The responses behind χ_SG and c_V come on top of the rest."""

    without_responses: float
    of_responses: float


def cost(setting: StatePoint, digits: int) -> Cost:
    """The tuples of an iteration grow as a power of the digits. The nodes and the iterations grow in proportion."""
    equations = Equations(setting, Budget(math.inf))
    newton, tuples = Newton(equations), []
    newton.converge(1e-4)
    law = equations.image(equations.pushed(equations.inputs(newton.law, 1e-6), 1e-6, 100))
    for probe in _PROBES:
        inputs = equations.inputs(law, 10.0**-probe)
        tuples.append(1 + sum(len(batch.weight) for batch in equations.message_tuples(inputs, 10.0**-probe, 1, 0)))
    # Small values take more digits, as they are small beside the terms that they are made of.
    stretch = (digits + 3 + abs(math.log10(setting.x_solved))) / _PROBES[1]
    power = math.log(tuples[1] / tuples[0]) / math.log(_PROBES[1] / _PROBES[0])
    count, moments = tuples[1] * stretch ** (1.15 * power), 2 * inputs.most_nodes * stretch
    kinds = len(equations.kinds)
    return Cost(
        _PASSES * stretch * Budget.cost(2 * count, 3 * moments, many_digits=True),
        2 * Budget.cost(count * moments, 10 + 10 * kinds**2, many_digits=True) + 1e-5 * (kinds * moments) ** 3,
    )


def solve(setting: StatePoint, digits: int, responses: bool, budget: Budget) -> Solved:
    """The observables that are positive get so many significant digits, and the others as many decimals."""
    error = gmpy2.exp10(-digits) / 4
    aim = Aim(absolute=error, relative=error, small=_POSITIVE, responses=responses)
    return refinement.solve(setting, aim, budget)
