"""Sums over the multisets of Chebyshev nodes, and spreading their results back onto the nodes.

Symbol 0 is the atom S = 0. Symbols 1, …, M are Chebyshev-Lobatto nodes in log S, from S = 1 down.
"""

import math
from collections.abc import Iterator

import numpy as np

from famsym.codegen.batch import WIDTH
from famsym.running.jit import kernel
from famsym.running.tasks import tick

_STRIP = 256  # columns at a time, so that the scratch rows stay in the first cache


class Nodes:
    """`count` nodes on −length ≤ log S ≤ 0."""

    def __init__(self, count: int, length: float) -> None:
        self.count, self.length = count, length
        order = np.arange(count)
        self.S = np.concatenate([[0], np.exp(length * (np.cos(np.pi * order / (count - 1)) - 1) / 2)])
        halved = np.where((order == 0) | (order == count - 1), 0.5, 1)
        turns = np.outer(order, order) % (2 * count - 2)
        self._transform = 2 / (count - 1) * np.outer(halved, halved) * np.cos(np.pi * turns / (count - 1))
        self._transform[0] = order == 0  # All moments are measured from those of S = 1.

    def position(self, S: np.ndarray) -> np.ndarray:
        return 1 + 2 / self.length * np.log(S)

    def weights(self, moments: np.ndarray) -> np.ndarray:
        """The signed weights on the nodes that have these Chebyshev moments, along the last axis."""
        return np.einsum("...m,mn->...n", moments, self._transform)

    def by_moments(self, by_weights: np.ndarray) -> np.ndarray:
        """A derivative by the weights on the nodes, along the last axis, as one by their moments."""
        return by_weights @ self._transform.T


def count_multisets(nodes: int, least: int, most: int) -> int:
    return sum(math.comb(nodes + n - 1, n) for n in range(least, most + 1))


class Multisets:
    """The multisets of `size` symbols of which between `least` and `most` are nodes."""

    def __init__(self, nodes: int, size: int, least: int, most: int) -> None:
        self.symbols = np.zeros((size, count_multisets(nodes, least, most)), np.uint16)
        self.orderings = np.empty(self.symbols.shape[1])
        _list_multisets(nodes, least, self.symbols, self.orderings)

    def spans(self) -> Iterator[slice]:
        for start in range(0, len(self.orderings), WIDTH):
            tick()
            yield slice(start, min(start + WIDTH, len(self.orderings)))

    def counts(self, span: slice, law: np.ndarray, f: int) -> np.ndarray:
        """Row j is the weight of each multiset with j inputs of η = 0; the last row, with f or more.

        law[η, symbol] is the law of one input.
        """
        return _counts(self.symbols, self.orderings, span.start, span.stop, law, f)


@kernel
def _list_multisets(nodes: int, least: int, symbols: np.ndarray, orderings: np.ndarray) -> None:
    size = len(symbols)
    current = np.zeros(size, np.int64)
    current[:least] = 1
    for column in range(len(orderings)):
        ways, run = 1.0, 0
        for k in range(size):
            run = run + 1 if k > 0 and current[k] == current[k - 1] else 1
            ways = ways * (k + 1) / run
            symbols[k, column] = current[k]
        orderings[column] = ways
        # The next non-increasing sequence, in an order that uses a new place as late as possible.
        k = 0
        while k < size - 1 and current[k] == nodes:
            k += 1
        current[: k + 1] = current[k] + 1


@kernel
def _counts(symbols: np.ndarray, orderings: np.ndarray, start: int, stop: int, law: np.ndarray, f: int) -> np.ndarray:
    counts = np.zeros((f + 1, stop - start))
    counts[0] = orderings[start:stop]
    no, yes = np.empty(stop - start), np.empty(stop - start)
    for k in range(len(symbols)):
        row = symbols[k, start:stop]
        for i in range(len(row)):
            no[i], yes[i] = law[0, row[i]], law[1, row[i]]
        for j in range(min(f, k + 1), 0, -1):
            mine, fewer, absorbing = counts[j], counts[j - 1], 1.0 if j == f else 0.0
            for i in range(len(row)):
                mine[i] = mine[i] * (yes[i] + absorbing * no[i]) + fewer[i] * no[i]
        for i in range(len(row)):
            counts[0, i] *= yes[i]
    return counts


@kernel(fastmath={"reassoc", "contract"})
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def chebyshev_moments(positions: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """moments[k, m] = Σ_i weights[k, i]·(T_m(positions[i]) − 1), but the total weight for m = 0.

    Near a continuous transition nearly all the weight is at S = 1. Leaving it out keeps the digits of the rest.
    """
    moments = np.zeros((len(weights), count))
    before, now, term = np.empty(_STRIP), np.empty(_STRIP), np.empty(_STRIP)
    for start in range(0, len(positions), _STRIP):
        at = positions[start : start + _STRIP]
        for i in range(len(at)):
            before[i], now[i] = at[i], 1.0
        for m in range(count):
            origin = 1.0 if m else 0.0
            for i in range(len(at)):
                term[i] = now[i] - origin
                before[i], now[i] = now[i], 2 * at[i] * now[i] - before[i]
            for k in range(len(weights)):
                moments[k, m] += _dot(weights[k, start : start + _STRIP], term)
    return moments
