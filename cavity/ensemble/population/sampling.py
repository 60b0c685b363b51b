"""New messages and sites, a block at a time, from the members of a protected population.

The samples of a block cover the table of strata systematically, from one random offset. So each has exactly
the law of the table, and those of one stratum lie together.

Members are kept in random order. So a run of them, from a random place, is a random sample, and it comes from
memory many times faster than members picked one by one. Each input has a place of its own.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, lru_cache
from threading import get_ident

import numpy as np

from cavity.ensemble.population.strata import HELD, UP, Strata
from famsym.codegen.batch import WIDTH, compiled, new_block
from famsym.codegen.program import Program
from famsym.model import SpinType
from famsym.running.jit import kernel
from famsym.running.rng import below, bits, uniform

FIELDS = ("S_iter", "drift", "square")
"""What a member holds: the message, and the two responses of log S from which c_V and χ_SG follow."""
_LONGEST_RUN = 4096
_FEWEST_RUNS = 64  # in the whole population, so that no single pair of places weighs much


class Sampler:
    """`members[class, field]` is a row of the population. Several threads may sample at once."""

    def __init__(self, members: np.ndarray, x: float, max_degree: int) -> None:
        self._members, self._x = members, x
        self._ranges = np.array([[0, members.shape[2]]] * 2)  # of the members that are read, by class
        self._run = max(1, min(_LONGEST_RUN, members.shape[2] // _FEWEST_RUNS))
        self._block_of = cache(lambda thread: new_block(len(FIELDS) * max_degree))

    @contextmanager
    def reading_only(self, kind: int, start: int, stop: int) -> Iterator[None]:
        """Meanwhile the other members of that class may be written."""
        self._ranges[kind] = start, stop
        yield
        self._ranges[kind] = 0, self._members.shape[2]

    def sample(
        self,
        table: list[Strata],
        program: Callable[[SpinType], Program],
        outputs: Sequence[str],
        key: int,
        count: int,
    ) -> tuple[np.ndarray, np.ndarray]:
        """A row of `count` values for each output of the program, in the order of the strata; and their weights."""
        fields = len(FIELDS) if "drift" in outputs else 1
        block, weights, parts, done = self._block_of(get_ident()), np.empty(count), [], 0
        population = (self._members, self._ranges, fields, self._run)
        for strata in table:
            filled = _fill(*population, strata.counts, strata.bounds, strata.weights, np.uint64(key), block, weights)
            if filled:
                parts.append(compiled(program(strata.kind), *outputs)(block, self._x, filled))
                done += filled
            if done == count:
                break
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1), weights


@kernel
def _fill(
    members: np.ndarray,
    ranges: np.ndarray,
    fields: int,
    run: int,
    counts: np.ndarray,
    bounds: np.ndarray,
    weight_of: np.ndarray,
    key: np.uint64,
    block: np.ndarray,
    weights: np.ndarray,
) -> int:
    """Put the inputs of the samples of one type into `block`, and return their number.

    Row `field·inputs + k` of the block is that field of input k. `weights` is for the samples of all types.
    """
    count, inputs, offset = len(weights), counts[0].sum(), uniform(bits(key, 0))
    first = stop = min(count, int(offset + bounds[0] * count))
    for stratum in range(len(counts)):
        start, stop = stop, min(count, int(offset + bounds[stratum + 1] * count))
        if start == stop:
            continue
        weights[start:stop] = weight_of[stratum]
        row = 0
        for kind in range(4):
            for _ in range(counts[stratum, kind]):
                for begin in range(start, stop, run):
                    word = bits(key, (1 + row) * WIDTH + begin)
                    for field in range(fields):
                        target = block[field * inputs + row, begin - first : min(stop, begin + run) - first]
                        if kind <= HELD:
                            _copy_run(members[kind, field, ranges[kind, 0] : ranges[kind, 1]], word, target)
                        else:  # A blocked spin sends S = 1 or 0, and responds to nothing.
                            target[:] = 1.0 if kind == UP and field == 0 else 0.0
                row += 1
    return stop - first


@kernel(inline="always")
def _copy_run(source: np.ndarray, word: np.uint64, target: np.ndarray) -> None:
    """Fill `target` from the place that a random word picks, going round to the start of `source` at its end."""
    place = np.int64(below(word, len(source)))
    head = source[place : place + len(target)]
    for i in range(len(head)):
        target[i] = head[i]
    for i in range(len(target) - len(head)):
        target[len(head) + i] = source[i]


@lru_cache(64)
def _permutation(count: int) -> np.ndarray:
    return np.random.default_rng(count).permutation(count).astype(np.uint32)


def shuffle(rows: np.ndarray, key: int, target: np.ndarray, start: int = 0) -> None:
    """Copy the columns of `rows` to `target` from `start` on, such that each is equally likely to land anywhere.

    One fixed permutation undoes the order of the strata, and a random rotation does the rest.
    """
    _shuffle(rows, _permutation(rows.shape[1]), np.uint64(key), target, start)


@kernel
def _shuffle(rows: np.ndarray, permutation: np.ndarray, key: np.uint64, target: np.ndarray, start: int) -> None:
    count = len(permutation)
    turn = np.int64(below(bits(key, 1), count))
    for k in range(len(rows)):
        source, head, tail = rows[k], target[k, start : start + turn], target[k, start + turn : start + count]
        for i in range(turn):
            head[i] = source[permutation[count - turn + i]]
        for i in range(count - turn):
            tail[i] = source[permutation[i]]
