"""Stratified sampling of new messages and sites from the members of a protected population.

A stratum is a type of spin, together with how many of its inputs are in each of the four classes. Its probability is
known exactly, so no sample is rejected. A block of samples covers the strata systematically, from one random offset.
Each sample then has exactly the right distribution, and those of one stratum lie together.

Members are kept in random order. A run of consecutive members from a random place is therefore a random sample, and it
comes from memory many times faster than members picked one by one. Each input reads from a place of its own.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from cavity.ensemble.state_point import CONDITIONAL, FREE, UP, StatePoint
from famsym.codegen.batch import WIDTH, spin_kernel
from famsym.codegen.population_code import PopulationFunction
from famsym.model import SpinType
from famsym.running.jit import kernel
from famsym.running.rng import below, bits, uniform

FIELDS = ("S_iter", "linear_response", "squared_response")
"""What a member holds: the message, and the linear and squared responses of log S, from which c_V and χ_SG follow."""
_FLATTENED = 0.5
"""This fraction of the site samples is allotted in proportion to √probability, which at most doubles a weight."""
_LONGEST_RUN = 4096
"""Longer runs of consecutive members would be read no faster."""
_FEWEST_RUNS = 64
"""The population is read in at least so many runs, so that no single pairing of runs weighs much."""
_ZEROS, _ONES, _MEMBERS = 0, _LONGEST_RUN, 2 * _LONGEST_RUN
"""Where the parts of a population's `numbers` start. Blocked spins send constants, which are read as members are."""


@dataclass(frozen=True)
class Strata:
    """The strata of one type of spin. Row k of `counts` holds the numbers of inputs in each class.

    Stratum k has the probability `probabilities[k]`. It gets the samples between `bounds[k]` and `bounds[k + 1]`,
    on a scale from 0 to 1 over all types, and each of them has the weight `weights[k]`.
    """

    spin: SpinType
    counts: np.ndarray
    probabilities: np.ndarray
    bounds: np.ndarray
    weights: np.ndarray


@dataclass(frozen=True)
class StrataTables:
    """The strata for a `free` and a `conditional` message, the `partner` of a free one on an edge, and a free site.

    At low temperature 1 − q comes from rare strata, so `site` draws those more often, with smaller weights.
    `unweighted_site` does not.
    """

    free: list[Strata]
    conditional: list[Strata]
    partner: list[Strata]
    site: list[Strata]
    unweighted_site: list[Strata]


def tables(point: StatePoint) -> StrataTables:
    """List the strata of every kind of sample at a state point, with their exact probabilities."""

    def of_inputs(counts: np.ndarray, ways: np.ndarray) -> np.ndarray:
        return ways * np.prod(np.array(point.masses) ** counts, axis=1)

    def is_free(f: int, counts: np.ndarray, parent_up: bool) -> np.ndarray:
        """An up spin is free unless too many inputs are blocked down; a down spin needs f inputs with η = 0."""
        if_up = counts[:, FREE] + counts[:, CONDITIONAL] + counts[:, UP] + parent_up >= f
        if_down = counts[:, FREE] + counts[:, UP] >= f
        return point.delta * if_up + point.p * if_down

    def sends_free(f: int, counts: np.ndarray) -> np.ndarray:
        return is_free(f, counts, parent_up=True)

    def sends_conditional(f: int, counts: np.ndarray) -> np.ndarray:
        return point.p * (counts[:, FREE] + counts[:, UP] == f - 1)

    def is_partner(f: int, counts: np.ndarray) -> np.ndarray:
        """Two conditional messages block each other. The 2 counts the free message on either side."""
        return sends_free(f, counts) + 2 * sends_conditional(f, counts)

    def is_free_site(f: int, counts: np.ndarray) -> np.ndarray:
        return is_free(f, counts, parent_up=False)

    def table(of_site: bool, probability: Callable[[int, np.ndarray], np.ndarray], flatten: float = 0) -> list[Strata]:
        types = point.model.types if of_site else point.model.neighbour_types
        listed = [_compositions(spin.z if of_site else spin.z - 1) for spin in types]
        probabilities = [
            float(spin.fraction) * of_inputs(counts, ways) * probability(spin.f, counts)
            for spin, (counts, ways) in zip(types, listed, strict=True)
        ]
        return _allocate_samples(types, [counts for counts, _ in listed], probabilities, flatten)

    return StrataTables(
        free=table(False, sends_free),
        conditional=table(False, sends_conditional),
        partner=table(False, is_partner),
        site=table(True, is_free_site, flatten=_FLATTENED),
        unweighted_site=table(True, is_free_site),
    )


@cache
def _compositions(inputs: int) -> tuple[np.ndarray, np.ndarray]:
    """Return all ways to put so many inputs into the four classes, and the multinomial coefficient of each."""
    first_three = np.argwhere(np.indices((inputs + 1,) * 3).sum(0) <= inputs)
    counts = np.column_stack([first_three, inputs - first_three.sum(1)])
    factorials = np.array([float(math.factorial(n)) for n in range(inputs + 1)])
    return counts, factorials[inputs] / factorials[counts].prod(1)


def _allocate_samples(
    types: Sequence[SpinType], counts: list[np.ndarray], probabilities: list[np.ndarray], flatten: float
) -> list[Strata]:
    """Allot the samples in proportion to the probabilities, but the fraction `flatten` of them to the square roots."""
    total, total_of_roots = (
        sum(map(np.sum, probabilities)),
        sum(np.sqrt(probability).sum() for probability in probabilities),
    )
    table, reached = [], 0.0
    for spin, all_counts, all_probabilities in zip(types, counts, probabilities, strict=True):
        possible = all_probabilities > 0
        if possible.any():
            probability = all_probabilities[possible]
            fraction = (1 - flatten) * probability / total + flatten * np.sqrt(probability) / total_of_roots
            bounds = np.minimum(1, reached + np.concatenate([[0], fraction.cumsum()]))
            table.append(Strata(spin, all_counts[possible], probability, bounds, probability / fraction))
            reached = bounds[-1]
    if table:
        table[-1].bounds[-1] = 1
    return table


def new_numbers(size: int) -> np.ndarray:
    """Allocate the vector that holds both populations, after the constants that blocked spins send."""
    numbers = np.zeros(_MEMBERS + 2 * len(FIELDS) * size)
    numbers[_ONES:_MEMBERS] = 1
    return numbers


def members_in(numbers: np.ndarray) -> np.ndarray:
    """Return a view in which `[class, field]` is a row of members. The classes are FREE and CONDITIONAL."""
    return numbers[_MEMBERS:].reshape(2, len(FIELDS), -1)


class StratifiedSampler:
    """Applies a function to inputs that are drawn from a table of strata. Threads may share a sampler."""

    def __init__(
        self,
        numbers: np.ndarray,
        x: float,
        table: list[Strata],
        function: PopulationFunction,
    ) -> None:
        self._numbers, self._size = numbers, members_in(numbers).shape[2]
        self._x, self._table = float(x), table
        self._kernel = cache(lambda number: spin_kernel(function, table[number].spin))

    def sample(self, among: range, key: np.uint64, weights: np.ndarray, out: np.ndarray) -> None:
        """Make as many samples as there are `weights`, from the members `among`, and fill in their weights.

        The block `out` gets a row for each output of the function, with the samples in the order of the strata.
        """
        done = 0
        for number, strata in enumerate(self._table):
            runs, filled = _runs(
                self._size, among.start, len(among), strata.counts, strata.bounds, strata.weights, key, weights
            )
            if filled:
                self._kernel(number)(self._numbers, runs, self._x, out, done)
                done += filled
            if done == len(weights):
                break


@kernel
def _runs(
    size: int,
    first_member: int,
    members: int,
    counts: np.ndarray,
    bounds: np.ndarray,
    weight_of: np.ndarray,
    key: np.uint64,
    weights: np.ndarray,
) -> tuple[np.ndarray, int]:
    """Choose the runs of members for one type of spin, and return them with its number of samples.

    Column `field·inputs + k` of a run is where that field of the message k starts. `weights` is for all types.
    """
    count, inputs, offset = len(weights), counts[0].sum(), uniform(bits(key, 0))
    longest = max(1, min(_LONGEST_RUN, size // _FEWEST_RUNS))
    first = stop = min(count, int(offset + bounds[0] * count))
    most = min(count, len(counts) + count // longest)
    runs, run = np.empty((most, len(FIELDS) * inputs + 1), np.int64), 0
    for stratum in range(len(counts)):
        start, stop = stop, min(count, int(offset + bounds[stratum + 1] * count))
        for sample in range(np.uint64(start), np.uint64(stop)):
            weights[sample] = weight_of[stratum]
        for begin in range(start, stop, longest):
            length, k = min(longest, stop - begin), 0
            runs[run], runs[run, -1] = _ZEROS, length
            for of_class in range(4):
                for _ in range(counts[stratum, of_class]):
                    if of_class <= CONDITIONAL:
                        word = bits(key, (1 + k) * WIDTH + begin)
                        member = first_member + np.int64(below(word, members - length + 1))
                        for field in range(len(FIELDS)):
                            runs[run, field * inputs + k] = _MEMBERS + (of_class * len(FIELDS) + field) * size + member
                    elif of_class == UP:  # A blocked spin sends S = 1 or 0, and responds to nothing.
                        runs[run, k] = _ONES
                    k += 1
            run += 1
    return runs[:run], stop - first


@lru_cache(64)
def _permutation(count: int) -> np.ndarray:
    return np.random.default_rng(count).permutation(count).astype(np.uint32)


def shuffle(block: np.ndarray, key: np.uint64, target: np.ndarray, span: range) -> None:
    """Fill the columns `span` of `target` from the start of a block, such that each is as likely to land anywhere.

    One fixed permutation undoes the order of the strata, and a random rotation does the rest.
    """
    _shuffle(block, _permutation(len(span)), key, target, span.start)


@kernel
def _shuffle(block: np.ndarray, permutation: np.ndarray, key: np.uint64, target: np.ndarray, start: int) -> None:
    count = np.uint64(len(permutation))
    rotation = below(bits(key, 1), count)
    for k in range(len(target)):
        source, row = block[k], target[k, start:]
        for i in range(rotation):
            row[i] = source[permutation[count - rotation + i]]
        for i in range(count - rotation):
            row[rotation + i] = source[permutation[i]]
