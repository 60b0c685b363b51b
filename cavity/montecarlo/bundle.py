"""Sixteen replicas at once, one to a bit of a word.

They are offered the same sites, but each draws its own acceptance. So each one alone follows the
Metropolis law exactly, while two of one bundle are correlated. Whatever needs independent replicas
must take them from different bundles.
"""

import numpy as np

from cavity.montecarlo.metropolis import STRIP, Dynamics, Start
from famsym.running.jit import kernel
from famsym.running.rng import below, bits, new_key

_ALL = 0xFFFF


class Bundle(Dynamics):
    width = 16

    def __init__(self, start: Start, rng: np.random.Generator) -> None:
        super().__init__(start, rng)
        self._luck_key = new_key(rng)
        # The low half of a word holds the spins, and the high half marks those that have ever been up.
        self._words = np.append(start.up, [False, True]) * np.uint32(0xFFFFFFFF)
        self._ups, self._looks = np.zeros(len(start.up), np.int64), 0

    def _attempt(self, first: int) -> None:
        start, keys = self.start, (self._key, self._luck_key)
        flip_when_down = 0 if start.eager_up else _ALL
        self._looks += _flip(
            self._words, start.rows, start.need, self._ups, start.threshold, flip_when_down, *keys, first, self.picks
        )

    def words(self) -> np.ndarray:
        return self._words[:-2].astype(np.uint16)

    def persistent(self) -> float:
        return len(self._ups) - np.bitwise_count(self._words[:-2] >> 16).sum() / self.width

    def magnetizations(self) -> np.ndarray:
        """From a look at the spins about every other sweep, and one now."""
        average = 2 * (self._ups + np.bitwise_count(self.words())) / (self.width * (self._looks + 1)) - 1
        self._ups[:], self._looks = 0, 0
        return average


@kernel
def draw_luck(luck: np.ndarray, threshold: np.uint64, key: np.uint64) -> None:
    """Set each bit with probability threshold/2⁶⁴. Random numbers are compared with it digit by digit."""
    undecided = np.full(len(luck), ~np.uint64(0))
    luck[:] = 0
    for place in range(64):
        digit, left = np.uint64(0) - (threshold >> np.uint64(63 - place) & np.uint64(1)), np.uint64(0)
        for k in range(len(luck)):
            differs = undecided[k] & bits(key, place * len(luck) + k)
            luck[k] |= differs & digit
            undecided[k] ^= differs
            left |= undecided[k]
        if not left:
            return


@kernel
def _count_bits(word: int) -> int:
    word -= word >> 1 & 0x5555
    word = (word & 0x3333) + (word >> 2 & 0x3333)
    return ((word + (word >> 4) & 0x0F0F) * 0x0101) >> 8 & 0xFF


@kernel
def _flip(
    words: np.ndarray,
    rows: np.ndarray,
    need: int,
    ups: np.ndarray,
    threshold: np.uint64,
    flip_when_down: int,
    key: np.uint64,
    luck_key: np.uint64,
    first: int,
    stop: int,
) -> int:
    picks, luck = np.empty(STRIP, np.uint32), np.empty(STRIP // 4, np.uint64)
    lucky, around = luck.view(np.uint16), np.empty((STRIP, rows.shape[1]), np.uint32)
    at_least, looks, between_looks = np.full(need + 1, _ALL), 0, 1 + 2 * len(rows) // STRIP
    for base in range(first, stop, STRIP):
        count = min(STRIP, stop - base)
        for k in range(count):
            picks[k] = below(bits(key, base + k), len(rows))
        draw_luck(luck, threshold, bits(luck_key, base))
        for slot in range(rows.shape[1]):  # Fetched ahead, so that the cache misses overlap.
            for k in range(count):
                around[k, slot] = rows[picks[k], slot]
        for k in range(count):
            if need <= 4:  # Four counters fit in one word: lane j holds the replicas with more than j helpers.
                lanes = 0
                for slot in range(rows.shape[1]):
                    lanes |= (lanes << 16 | _ALL) & ((words[around[k, slot]] & _ALL) * 0x0001000100010001)
                helped = lanes >> (16 * need - 16) & _ALL
            else:
                for j in range(need):
                    at_least[j + 1] = 0
                for slot in range(rows.shape[1]):
                    for j in range(need, 0, -1):
                        at_least[j] |= at_least[j - 1] & words[around[k, slot]]
                helped = at_least[need]
            now = np.int64(words[picks[k]])
            now ^= helped & ((now ^ flip_when_down) | lucky[k])
            words[picks[k]] = now | now << 16
        if base // STRIP % between_looks == 0:
            looks += 1
            for i in range(len(ups)):
                ups[i] += _count_bits(words[i] & _ALL)
    return looks
