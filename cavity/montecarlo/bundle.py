"""Sixteen replicas at once, one to a bit of a word.

They are offered the same sites, but each draws its own acceptance. So each one alone follows the
Metropolis law exactly, while two of one bundle are correlated. Whatever needs independent replicas
must take them from different bundles. Only the picks of blocked spins are skipped.
"""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from cavity.montecarlo.start import Start
from cavity.times import picks_between
from famsym.running.jit import kernel
from famsym.running.rng import below, bits, new_key

_ALL = 0xFFFF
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
            self.looks += _pick(self.bits, start.even_rows, start.most_need, self.seen_up, *draws)
            self.made += picks
        if self.made == self.dealt:
            self.time, self.dealt, self.made = stop, 0, 0

    def share_of_way(self) -> float:
        return self.made / max(1, self.dealt)

    def words(self) -> np.ndarray:
        return self.bits[:-2].astype(np.uint16)

    def persistent(self) -> np.ndarray:
        never_up = ~(self.bits[:-2] >> 16).astype(np.uint16)
        return np.array([np.count_nonzero(never_up & (1 << replica)) for replica in range(self.replicas)])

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


@kernel
def count_bits(word: int) -> int:
    """Of a word of 16 bits."""
    word -= word >> 1 & 0x5555
    word = (word & 0x3333) + (word >> 2 & 0x3333)
    return ((word + (word >> 4) & 0x0F0F) * 0x0101) >> 8 & 0xFF


@kernel
def _pick(
    words: np.ndarray,
    rows: np.ndarray,
    need: int,
    seen_up: np.ndarray,
    threshold: np.uint64,
    eager_down: int,
    key: np.uint64,
    luck_key: np.uint64,
    picks: int,
) -> int:
    """Make the picks, and return the number of looks that were added to `seen_up`."""
    size, width = rows.shape
    spins, around = np.empty(_STRIP, np.uint32), np.empty((_STRIP, width), np.uint32)
    luck = np.empty(_STRIP // 4, np.uint64)
    lucky = luck.view(np.uint16)
    at_least = np.full(need + 1, _ALL)  # the replicas with at least 0, 1, 2, … up neighbours
    looks, between_looks = 0, 1 + 2 * size // _STRIP
    for base in range(0, picks, _STRIP):
        strip = min(_STRIP, picks - base)
        for k in range(strip):
            spins[k] = below(bits(key, base + k), size)
        _draw_luck(luck, threshold, bits(luck_key, base))
        for column in range(width):  # Fetched ahead, so that the cache misses overlap.
            for k in range(strip):
                around[k, column] = rows[spins[k], column]

        for k in range(strip):
            if need <= 4:  # Four counters fit in one word: lane j holds the replicas with more than j up neighbours.
                lanes = 0
                for column in range(width):
                    in_every_lane = (words[around[k, column]] & _ALL) * 0x0001000100010001
                    lanes |= (lanes << 16 | _ALL) & in_every_lane
                facilitated = lanes >> (16 * need - 16) & _ALL
            else:
                for j in range(need):
                    at_least[j + 1] = 0
                for column in range(width):
                    for j in range(need, 0, -1):
                        at_least[j] |= at_least[j - 1] & words[around[k, column]]
                facilitated = at_least[need]
            word = np.int64(words[spins[k]])
            eager = word ^ eager_down
            word ^= facilitated & (eager | lucky[k])
            words[spins[k]] = word | word << 16

        if base // _STRIP % between_looks == 0:
            looks += 1
            for i in range(size):
                seen_up[i] += count_bits(words[i] & _ALL)
    return looks
