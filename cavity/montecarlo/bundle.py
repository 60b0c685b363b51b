"""Sixteen replicas at once, one to a bit of a word.

They are offered the same sites, but each draws its own acceptance. So each one alone follows the
Metropolis law exactly, while two of one bundle are correlated. Whatever needs independent replicas
must take them from different bundles. Only the picks of blocked spins are skipped.
"""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from cavity.montecarlo.packed import count_bits
from cavity.montecarlo.start import Start
from cavity.times import picks_between
from famsym.running.jit import kernel, prefetch
from famsym.running.rng import below, bits, new_key

MAX_NEED = 32
_ALL = 0xFFFF
_AHEAD = 24  # picks that are on their way from memory
_FITS_CACHE = 20_000  # spins
_STRIP = 512  # picks that are drawn at a time, in a loop that vectorizes
_PICKS_AT_A_TIME = 2**24


@dataclass
class Bundle:
    """It is used as a `Trajectory` is."""

    replicas: ClassVar[int] = 16

    rng: np.random.Generator
    bits: np.ndarray
    """The low half of a word holds the spins, and the high half marks those that have ever been up."""
    seen_up: np.ndarray
    """For each spin, the replicas in which it was up, summed over the `looks`: one about every other sweep."""
    looks: int = 0
    dealt: int = 0
    made: int = 0
    time: float = 0.0

    @classmethod
    def at(cls, start: Start, rng: np.random.Generator) -> Self:
        with_spares = np.append(start.up, [False, True])
        return cls(rng, with_spares * np.uint32(0xFFFFFFFF), np.zeros(start.free, np.int64))

    def advance(self, start: Start, stop: float) -> None:
        if not self.dealt:
            self.dealt = int(self.rng.binomial(picks_between(self.time, stop, start.sites), start.free / start.sites))
        if picks := min(self.dealt - self.made, _PICKS_AT_A_TIME):
            # A spin whose flip is always accepted is called eager. The other kind needs luck.
            luck = np.uint64(min(2**64 - 1, int(min(start.acceptance) * 2**64)))
            eager_down = _ALL if start.x > 1 else 0
            draws = luck, eager_down, new_key(self.rng), new_key(self.rng), picks
            rows, counter = start.even_rows, counter_for(start.most_need)
            columns = tuple(range(rows.shape[1]))
            self.looks += _pick(self.bits, rows.reshape(-1), columns, counter, self.seen_up, *draws)
            self.made += picks
        if self.made == self.dealt:
            self.time, self.dealt, self.made = stop, 0, 0

    def share_of_way(self) -> float:
        return self.made / max(1, self.dealt)

    def words(self) -> np.ndarray:
        return self.bits[:-2].astype(np.uint16)

    def persistent(self) -> list[int]:
        never_up = ~(self.bits[:-2] >> 16).astype(np.uint16)
        return [int(np.count_nonzero(never_up & (1 << replica))) for replica in range(self.replicas)]

    def start_averaging(self) -> None:
        self.seen_up[:], self.looks = 0, 0

    def magnetizations(self) -> np.ndarray:
        share_up = (self.seen_up + np.bitwise_count(self.words())) / (self.replicas * (self.looks + 1))
        return (2 * share_up - 1).astype(np.float32)


@kernel
def _draw_luck(luck: np.ndarray, threshold: np.uint64, key: np.uint64) -> None:
    """Set each bit with probability threshold/2⁶⁴. Random numbers are compared with it digit by digit."""
    undecided = np.full(len(luck), ~np.uint64(0))
    luck[:] = 0
    for place in range(64):
        digit = np.uint64(0) - (threshold >> np.uint64(63 - place) & np.uint64(1))  # in every bit of a word
        left = np.uint64(0)
        for k in range(len(luck)):
            differs = undecided[k] & bits(key, place * len(luck) + k)
            luck[k] |= differs & digit
            undecided[k] ^= differs
            left |= undecided[k]
        if not left:
            return


def counter_for(need: int) -> tuple[int, ...]:
    """A binary counter that overflows after `need` steps: its digits from the lowest up, each in every replica."""
    digits = max(1, (need - 1).bit_length())
    return tuple(_ALL * ((2**digits - need) >> place & 1) for place in range(digits))


@kernel(inline="always")
def _facilitated(words: np.ndarray, rows: np.ndarray, row: np.uint64, width: int, counter: tuple[int, ...]) -> int:
    """The replicas in which the up spins of a row overflow the counter. Digits that it lacks are compiled away."""
    digits, overflow = len(counter), 0
    ones, twos, fours = counter[0], counter[1 % digits], counter[2 % digits]
    eights, sixteens = counter[3 % digits], counter[4 % digits]
    for column in range(width):
        carry = words[rows[row + np.uint64(column)]]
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
    return overflow & _ALL


@kernel
def _pick(
    words: np.ndarray,
    rows: np.ndarray,
    columns: tuple[int, ...],
    counter: tuple[int, ...],
    seen_up: np.ndarray,
    threshold: np.uint64,
    eager_down: int,
    key: np.uint64,
    luck_key: np.uint64,
    picks: int,
) -> int:
    """Make the picks, and return the number of looks that were added to `seen_up`. See also `picks`."""
    size, width = len(seen_up), len(columns)
    spins = np.empty(_STRIP + _AHEAD, np.uint32)
    luck = np.empty(_STRIP // 4, np.uint64)
    lucky = luck.view(np.uint16)
    looks, between_looks = 0, 1 + 2 * size // _STRIP
    for base in range(0, picks, _STRIP):
        for k in range(len(spins)):
            spins[k] = below(bits(key, base + k), np.uint32(size))
        _draw_luck(luck, threshold, bits(luck_key, base))
        for k in range(min(_STRIP, picks - base)):
            if size > _FITS_CACHE:
                coming, soon = np.int64(spins[k + _AHEAD]), np.int64(spins[k + _AHEAD // 2])
                prefetch(words, coming)
                prefetch(rows, coming * width)
                prefetch(rows, coming * width + width - 1)
                for column in range(width):
                    prefetch(words, np.int64(rows[np.uint64(soon * width + column)]))
            i = np.uint64(spins[k])
            word = np.int64(words[i])
            eager = word ^ eager_down
            word ^= _facilitated(words, rows, i * np.uint64(width), width, counter) & (eager | lucky[k])
            words[i] = word | word << 16

        if base // _STRIP % between_looks == 0:
            looks += 1
            for spin in range(size):
                seen_up[spin] += count_bits(np.uint64(words[spin] & _ALL))
    return looks
