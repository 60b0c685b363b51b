"""New messages and sites, a block at a time, from the members of a protected population.

The samples of a block cover the table of strata systematically, from one random offset. So each has exactly
the law of the table, and those of one stratum lie together.

Members are kept in random order. So a run of them, from a random place, is a random sample, and it comes from
memory many times faster than members picked one by one. Each input has a place of its own.
"""

from functools import cache, lru_cache

import numpy as np

from cavity.ensemble.population.strata import HELD, UP, Strata
from famsym.codegen.batch import WIDTH, spin_kernel
from famsym.codegen.population_code import PopulationFunction
from famsym.running.jit import kernel
from famsym.running.rng import below, bits, uniform

FIELDS = ("S_iter", "drift", "square")
"""What a member holds: the message, and the two responses of log S from which c_V and χ_SG follow."""
_LONGEST_RUN = 4096
_FEWEST_RUNS = 64  # in the whole population, so that no single pair of places weighs much
_ZEROS, _ONES, _MEMBERS = 0, _LONGEST_RUN, 2 * _LONGEST_RUN
"""Where the parts of a population's `numbers` start. Blocked spins send constants, which are read as members are."""


def new_numbers(size: int) -> np.ndarray:
    numbers = np.zeros(_MEMBERS + 2 * len(FIELDS) * size)
    numbers[_ONES:_MEMBERS] = 1
    return numbers


def members_in(numbers: np.ndarray) -> np.ndarray:
    """A view, in which `[class, field]` is a row of the population. The classes are FREE and HELD."""
    return numbers[_MEMBERS:].reshape(2, len(FIELDS), -1)


class Sampler:
    """The `outputs` of a program, for the strata of a table. Several threads may sample at once."""

    def __init__(
        self,
        numbers: np.ndarray,
        x: float,
        table: list[Strata],
        function: PopulationFunction,
    ) -> None:
        self._numbers, self._size = numbers, members_in(numbers).shape[2]
        self._x, self._table = float(x), table
        self._player = cache(lambda number: spin_kernel(function, table[number].kind))

    def sample(self, among: range, key: np.uint64, weights: np.ndarray, out: np.ndarray) -> None:
        """Make as many samples as there are `weights`, from the members `among`, and fill those in too.

        The block `out` gets a row for each output, in the order of the strata.
        """
        done = 0
        for number, strata in enumerate(self._table):
            runs, filled = _runs(
                self._size, among.start, len(among), strata.counts, strata.bounds, strata.weights, key, weights
            )
            if filled:
                self._player(number)(self._numbers, runs, self._x, out, done)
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
    """The runs of one type, and its number of samples. `weights` is for all types.

    Input `field·inputs + k` of a program is that field of the message k.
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
            for kind in range(4):
                for _ in range(counts[stratum, kind]):
                    if kind <= HELD:
                        word = bits(key, (1 + k) * WIDTH + begin)
                        member = first_member + np.int64(below(word, members - length + 1))
                        for field in range(len(FIELDS)):
                            runs[run, field * inputs + k] = _MEMBERS + (kind * len(FIELDS) + field) * size + member
                    elif kind == UP:  # A blocked spin sends S = 1 or 0, and responds to nothing.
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
    turn = below(bits(key, 1), count)
    for k in range(len(target)):
        source, row = block[k], target[k, start:]
        for i in range(turn):
            row[i] = source[permutation[count - turn + i]]
        for i in range(count - turn):
            row[turn + i] = source[permutation[i]]
