"""Multi-spin coding: sixteen replicas run at once, each in one bit of a machine word.

The word of a site holds its spin in all sixteen replicas. A binary adder made of bitwise operations counts the up
neighbours in all of them together, and the flip is an exclusive or.

The replicas attempt the same sequence of sites, but each has its own random numbers for the acceptance test. Taken
alone, each replica therefore sees uniformly random sites and independent tests, which is the process of `metropolis`.
Only the attempts on blocked spins are skipped, by drawing the binomial number of those on free spins.

Two replicas in one word are correlated through their sites. Whatever needs independent replicas, as χ_SG and c_V do,
must take them from different words.
"""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from cavity.montecarlo.initial_state import InitialState
from cavity.times import attempts_between
from famsym.running.jit import count_bits, kernel, prefetch
from famsym.running.rng import below, bits, new_key

MAX_F = 32
"""The adder in `_facilitated` has five binary digits."""
_REPLICAS = 16
_ALL_REPLICAS = 2**_REPLICAS - 1
_CHUNK = 512  # Attempts whose random numbers are drawn together, in a loop that vectorizes.
_PREFETCH = 24  # So many attempts take about as long as two loads from memory, of a row and then of its spins.
_CACHED_SPINS = 20_000  # So many spins fit the cache, and need no prefetching.
_ATTEMPTS_PER_CALL = 2**24  # A fraction of a second, after which a task can pause or be stopped.
_SWEEPS_PER_SNAPSHOT = 2  # More frequent snapshots for the time averages would cost time and be correlated.


@dataclass
class MultiSpin:
    """Sixteen multi-spin coded replicas, with all that they need to resume. The methods are those of `EventDriven`."""

    replicas: ClassVar[int] = _REPLICAS

    rng: np.random.Generator
    words: np.ndarray
    """A word for each free spin, and then for the two dummy spins.

    The low half has the replicas in which the spin is up, and the high half those in which it has ever been up.
    """
    up_counts: np.ndarray
    """For each spin, the number of replicas in which it was up, summed over the snapshots."""
    snapshots: int = 0
    attempts_due: int = 0
    """The attempts on free spins between `time` and the next measurement."""
    attempts_made: int = 0
    time: float = 0.0

    @classmethod
    def start(cls, initial: InitialState, rng: np.random.Generator) -> Self:
        """Return sixteen replicas in the initial state, at time 0."""
        with_dummies = np.append(initial.up, [False, True])
        return cls(rng, with_dummies * np.uint32(0xFFFFFFFF), np.zeros(initial.free, np.int64))

    def advance(self, initial: InitialState, stop: float) -> None:
        """Do a bounded amount of work toward the time `stop`. Call it again until `time` has reached it."""
        if not self.attempts_due:
            on_all_spins = attempts_between(self.time, stop, initial.sites)
            self.attempts_due = int(self.rng.binomial(on_all_spins, initial.free / initial.sites))
        if attempts := min(self.attempts_due - self.attempts_made, _ATTEMPTS_PER_CALL):
            # A flip that lowers the energy is always accepted, so only the other direction needs a test.
            threshold = np.uint64(min(2**64 - 1, int(min(initial.acceptance) * 2**64)))
            down_is_excited = _ALL_REPLICAS if initial.x > 1 else 0
            draws = threshold, down_is_excited, new_key(self.rng), new_key(self.rng), attempts
            table, counter = initial.multispin_table, initial_counter(initial.max_f)
            columns = tuple(range(table.shape[1]))
            self.snapshots += _attempt_flips(self.words, table.reshape(-1), columns, counter, self.up_counts, *draws)
            self.attempts_made += attempts
        if self.attempts_made == self.attempts_due:
            self.time, self.attempts_due, self.attempts_made = stop, 0, 0

    def progress(self) -> float:
        """Return the fraction of the attempts between `time` and the next measurement that are done."""
        return self.attempts_made / max(1, self.attempts_due)

    def up_bits(self) -> np.ndarray:
        """Return a word for each free spin, whose bit r is set if the spin is up in replica r."""
        return self.words[:-2].astype(np.uint16)

    def persistent_counts(self) -> list[int]:
        """Return, for each replica, the number of free spins that have been down all along."""
        never_up = ~(self.words[:-2] >> _REPLICAS).astype(np.uint16)
        return [int(np.count_nonzero(never_up & (1 << replica))) for replica in range(self.replicas)]

    def start_averaging(self) -> None:
        """Start the time averages of `magnetizations` anew."""
        self.up_counts[:], self.snapshots = 0, 0

    def magnetizations(self) -> np.ndarray:
        """Return the average of each free spin over the replicas, now and in the snapshots since `start_averaging`."""
        fraction_up = (self.up_counts + np.bitwise_count(self.up_bits())) / (self.replicas * (self.snapshots + 1))
        return (2 * fraction_up - 1).astype(np.float32)


@kernel
def _attempt_flips(
    words: np.ndarray,
    table: np.ndarray,
    columns: tuple[int, ...],
    counter: tuple[int, ...],
    up_counts: np.ndarray,
    threshold: np.uint64,
    down_is_excited: int,
    site_key: np.uint64,
    acceptance_key: np.uint64,
    attempts: int,
) -> int:
    """Make the attempts in all replicas, and return the number of snapshots that were added to `up_counts`.

    `table` is the flattened neighbour table, and `columns` a tuple as long as its rows, so that loops over them unroll.
    """
    size, width = len(up_counts), len(columns)
    sites = np.empty(_CHUNK + _PREFETCH, np.uint32)
    random_bits = np.empty(_CHUNK * _REPLICAS // 64, np.uint64)
    accepted = random_bits.view(np.uint16)
    snapshots, chunks_per_snapshot = 0, 1 + _SWEEPS_PER_SNAPSHOT * size // _CHUNK
    for done in range(0, attempts, _CHUNK):
        for k in range(len(sites)):
            sites[k] = below(bits(site_key, done + k), np.uint32(size))
        _draw_bernoulli_bits(random_bits, threshold, bits(acceptance_key, done))
        for k in range(min(_CHUNK, attempts - done)):
            if size > _CACHED_SPINS:
                later, sooner = np.int64(sites[k + _PREFETCH]), np.int64(sites[k + _PREFETCH // 2])
                prefetch(words, later)
                prefetch(table, later * width)
                prefetch(table, later * width + width - 1)
                for column in range(width):
                    prefetch(words, np.int64(table[np.uint64(sooner * width + column)]))
            i = np.uint64(sites[k])
            word = np.int64(words[i])
            excited = word ^ down_is_excited
            word ^= _facilitated(words, table, i * np.uint64(width), width, counter) & (excited | accepted[k])
            words[i] = word | word << _REPLICAS

        if done // _CHUNK % chunks_per_snapshot == 0:
            snapshots += 1
            for spin in range(size):
                up_counts[spin] += count_bits(np.uint64(words[spin] & _ALL_REPLICAS))
    return snapshots


def initial_counter(f: int) -> tuple[int, ...]:
    """Return a binary counter that overflows after f increments: its digits from the lowest up, in every replica."""
    digits = max(1, (f - 1).bit_length())
    return tuple(_ALL_REPLICAS * ((2**digits - f) >> position & 1) for position in range(digits))


@kernel(inline="always")
def _facilitated(words: np.ndarray, table: np.ndarray, row: np.uint64, width: int, counter: tuple[int, ...]) -> int:
    """Return the replicas in which at least f spins of a row are up, which are those where the counter overflows.

    The number of digits is part of the counter's type, so the tests on it are made by the compiler.
    """
    digits, overflow = len(counter), 0
    ones, twos, fours = counter[0], counter[1 % digits], counter[2 % digits]
    eights, sixteens = counter[3 % digits], counter[4 % digits]
    for column in range(width):
        carry = words[table[row + np.uint64(column)]]
        ones, carry = ones ^ carry, ones & carry
        if digits > 1:
            twos, carry = twos ^ carry, twos & carry
        if digits > 2:
            fours, carry = fours ^ carry, fours & carry
        if digits > 3:
            eights, carry = eights ^ carry, eights & carry
        if digits > 4:
            sixteens, carry = sixteens ^ carry, sixteens & carry
        overflow |= carry
    return overflow & _ALL_REPLICAS


@kernel
def _draw_bernoulli_bits(out: np.ndarray, threshold: np.uint64, key: np.uint64) -> None:
    """Set each bit of `out` independently, with probability threshold/2⁶⁴.

    Each bit compares a uniform number of its own with the threshold, from the highest binary digit down. The first
    digit in which they differ decides, so every round decides half of the bits that are left.
    """
    undecided = np.full(len(out), ~np.uint64(0))
    out[:] = 0
    for position in range(64):
        digit = np.uint64(0) - (threshold >> np.uint64(63 - position) & np.uint64(1))  # in every bit of a word
        any_undecided = np.uint64(0)
        for k in range(len(out)):
            differs = undecided[k] & bits(key, position * len(out) + k)
            out[k] |= differs & digit
            undecided[k] ^= differs
            any_undecided |= undecided[k]
        if not any_undecided:
            return
