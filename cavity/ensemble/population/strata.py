"""The exact table of the inputs of a spin, by their classes. Drawing from it needs no rejection.

A stratum is a type of spin, and how many of its inputs are free, held, up and down.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from cavity.ensemble.state_point import StatePoint
from famsym.model import SpinType

FREE, HELD, UP, DOWN = range(4)


@dataclass(frozen=True)
class Strata:
    """The strata of one type of spin. Row k of `counts` holds the numbers of inputs in each class.

    Stratum k has the probability `chances[k]`. It gets the samples between `bounds[k]` and `bounds[k + 1]`,
    on a scale from 0 to 1 over all types, and each of them has the weight `weights[k]`.
    """

    kind: SpinType
    counts: np.ndarray
    chances: np.ndarray
    bounds: np.ndarray
    weights: np.ndarray


@dataclass(frozen=True)
class Tables:
    """The inputs of a `free` message, of a `held` one, of the `partner` of a free one on an edge, and of a free site.

    At low temperature 1 − q comes from rare strata, so `site` draws those more often, and `plain_site` does not.
    """

    free: list[Strata]
    held: list[Strata]
    partner: list[Strata]
    site: list[Strata]
    plain_site: list[Strata]


def tables(setting: StatePoint) -> Tables:
    def of_inputs(counts: np.ndarray, ways: np.ndarray) -> np.ndarray:
        return ways * np.prod(np.array(setting.masses) ** counts, axis=1)

    def is_free(f: int, counts: np.ndarray, parent_up: bool) -> np.ndarray:
        """An up spin is free unless too many inputs are blocked down; a down spin needs f inputs with η = 0."""
        if_up = counts[:, FREE] + counts[:, HELD] + counts[:, UP] + parent_up >= f
        if_down = counts[:, FREE] + counts[:, UP] >= f
        return setting.delta * if_up + setting.p * if_down

    def sends_free(f: int, counts: np.ndarray) -> np.ndarray:
        return is_free(f, counts, parent_up=True)

    def sends_held(f: int, counts: np.ndarray) -> np.ndarray:
        return setting.p * (counts[:, FREE] + counts[:, UP] == f - 1)

    def is_partner(f: int, counts: np.ndarray) -> np.ndarray:
        """Two held messages block each other. The 2 counts the free message on either side."""
        return sends_free(f, counts) + 2 * sends_held(f, counts)

    def is_free_site(f: int, counts: np.ndarray) -> np.ndarray:
        return is_free(f, counts, parent_up=False)

    def table(of_site: bool, chance: Callable[[int, np.ndarray], np.ndarray], flatten: float = 0) -> list[Strata]:
        kinds = setting.model.types if of_site else setting.model.neighbour_types
        listed = [_compositions(kind.z if of_site else kind.z - 1) for kind in kinds]
        chances = [
            float(kind.fraction) * of_inputs(counts, ways) * chance(kind.f, counts)
            for kind, (counts, ways) in zip(kinds, listed, strict=True)
        ]
        return _shared_out(kinds, [counts for counts, _ in listed], chances, flatten)

    return Tables(
        free=table(False, sends_free),
        held=table(False, sends_held),
        partner=table(False, is_partner),
        site=table(True, is_free_site, flatten=0.5),
        plain_site=table(True, is_free_site),
    )


@cache
def _compositions(inputs: int) -> tuple[np.ndarray, np.ndarray]:
    """All ways to put so many inputs into the four classes, and the number of orderings of each."""
    first_three = np.argwhere(np.indices((inputs + 1,) * 3).sum(0) <= inputs)
    counts = np.column_stack([first_three, inputs - first_three.sum(1)])
    factorials = np.array([float(math.factorial(n)) for n in range(inputs + 1)])
    return counts, factorials[inputs] / factorials[counts].prod(1)


def _shared_out(
    kinds: Sequence[SpinType], counts: list[np.ndarray], chances: list[np.ndarray], flatten: float
) -> list[Strata]:
    """Share the samples by the chances; but the part `flatten` of them by the square roots of the chances."""
    total, total_of_roots = sum(map(np.sum, chances)), sum(np.sqrt(chance).sum() for chance in chances)
    table, reached = [], 0.0
    for kind, all_counts, all_chances in zip(kinds, counts, chances, strict=True):
        possible = all_chances > 0
        if possible.any():
            chance = all_chances[possible]
            share = (1 - flatten) * chance / total + flatten * np.sqrt(chance) / total_of_roots
            bounds = np.minimum(1, reached + np.concatenate([[0], share.cumsum()]))
            table.append(Strata(kind, all_counts[possible], chance, bounds, chance / share))
            reached = bounds[-1]
    if table:
        table[-1].bounds[-1] = 1
    return table
