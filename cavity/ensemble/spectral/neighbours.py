"""The tuples of inputs of a spin, with their weights.

A blocked input only changes the type of the spin: a down leg lowers z, and an up leg lowers both z and f. So
every model, plain or mixed, is a mixture of cells, each with a number of `movers` (inputs that are free or held)
of which `needed` must help. Inside a cell the movers run over the multisets of the nodes of a Gauss rule.

A rare cell takes a rule with few nodes, and multisets that are too rare are left out. That is what keeps z = 40
within reach.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cavity.ensemble.arithmetic import Number, has_many_digits, kernel_for, log
from cavity.ensemble.spectral.gauss import Rules
from cavity.ensemble.state_point import StatePoint
from famsym.codegen.scalar import add_to_exact, add_to_tail
from famsym.model import SpinType
from famsym.running.jit import kernel

_CROWD = 300  # About so many multisets lie just below any threshold of weight.
_FEW = 400


@dataclass(frozen=True)
class Cell:
    movers: int
    needed: int
    chance: Number

    @cached_property
    def log_stake(self) -> float:
        """Of the factor by which the error of a Gauss rule enters a sum."""
        return float(log(self.chance * max(1, self.movers)))


def cells(setting: StatePoint, types: Iterable[SpinType], apart: int, may_lack: int) -> list[Cell]:
    """For spins of these types, with `apart` neighbours left out, of which `may_lack` can make up for a helper.

    A spin that lacks more is blocked up, and is in no cell.
    """
    masses = setting.masses
    moving = masses.free + masses.held
    chances: dict[tuple[int, int], Number] = defaultdict(int)
    for kind in types:
        inputs, fraction = kind.z - apart, setting.arithmetic.number(kind.fraction)
        for ups in range(inputs + 1):
            needed, others = max(0, kind.f - ups), inputs - ups
            of_ups = fraction * math.comb(inputs, ups) * masses.up**ups
            if needed == 0:  # The other inputs do not matter.
                chances[0, 0] += of_ups * (moving + masses.down) ** others
                continue
            for movers in range(max(0, needed - may_lack), others + 1):
                of_others = math.comb(others, movers) * moving**movers * masses.down ** (others - movers)
                chances[movers, needed] += of_ups * of_others
    return [Cell(movers, needed, chance) for (movers, needed), chance in chances.items() if chance > 0]


@dataclass(frozen=True)
class Kind:
    """Movers that share a law of S.

    In equilibrium all do, since Pr[η = 0 | S] = S. After a quench the free and the held ones have a law each.
    """

    classes: tuple[int, ...]
    """0 for free, and 1 for held."""
    mass: Number

    def helped(self, S: np.ndarray) -> np.ndarray:
        """Pr[η = 0 | S]: the chance that such an input helps in the initial condition."""
        return S if len(self.classes) == 2 else 0 * S + (self.classes == (0,))


@dataclass(frozen=True)
class Counts:
    """The chances of exactly `needed` − 2 helpers, of exactly `needed` − 1, and of `needed` or more."""

    fewer: np.ndarray
    e: np.ndarray
    t: np.ndarray

    def with_one_more(self, helps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """e and t, on the axes of `helps` and then that of the tuples."""
        helps = helps[..., None]
        return add_to_exact(self.e, self.fewer, helps), add_to_tail(self.t, self.e, helps)


@dataclass(frozen=True)
class Tuples:
    """A batch of tuples. `now` counts helpers by their S, and `initial` by their η."""

    weight: np.ndarray
    now: Counts
    initial: Counts


@dataclass(frozen=True)
class _Nodes:
    """The rules of all kinds, side by side, with the lightest node first."""

    weights: np.ndarray
    helps: np.ndarray
    """A row of S, and after a quench a row of Pr[η = 0]."""

    def multisets(self, movers: int) -> int:
        return math.comb(movers + len(self.weights) - 1, movers)


class Inputs:
    """The law of one mover, as the Gauss rules of each kind."""

    def __init__(self, kinds: Sequence[Kind], rules: Sequence[Rules]) -> None:
        self._kinds, self.rules = kinds, rules
        moving = sum(kind.mass for kind in kinds)
        self._shares = [kind.mass / moving for kind in kinds]
        self._log_shares = [float(log(share)) for share in self._shares]
        self._rows = 1 if len(kinds[0].classes) == 2 else 2
        self._made: dict[tuple[int, ...], _Nodes] = {}
        self.most_nodes = 1
        """Of any rule used so far."""

    def tuples(self, cells: Sequence[Cell], tolerance: Number, batch: int) -> Iterator[Tuples]:
        """Sums over them are right to about `tolerance`, for a function of order 1. A batch overwrites the last."""
        allowed = tolerance / len(cells) if cells else tolerance
        cells = [cell for cell in cells if cell.chance > allowed]
        log_allowed, dtype = float(log(allowed)), np.asarray(tolerance).dtype
        weight, counts = np.empty(batch, dtype), np.empty((self._rows, 3, batch), dtype)

        def first(count: int) -> Tuples:
            rows = [Counts(*row) for row in counts[:, :, :count]]
            return Tuples(weight[:count], now=rows[0], initial=rows[-1])

        filled, list_multisets = 0, kernel_for(_list_multisets, weight)
        finest = self._nodes(log_allowed - max((cell.log_stake for cell in cells), default=0))
        # A rule of its own takes longer to make than a few floats take to list.
        few = 0 if has_many_digits(weight) else _FEW
        for cell in cells:
            nodes, multisets = finest, finest.multisets(cell.movers)
            if multisets > few:
                nodes = self._nodes(log_allowed - cell.log_stake)
            lightest = allowed / min(multisets, _CROWD)
            chosen = np.zeros(cell.movers + 1, np.int64)
            while True:
                filled = list_multisets(
                    nodes.weights, nodes.helps, cell.needed, cell.chance, lightest, chosen, weight, counts, filled
                )
                if filled <= batch:
                    break
                yield first(batch)
                filled = 0
        if filled:
            yield first(filled)

    def _nodes(self, log_tolerance: float) -> _Nodes:
        sizes = tuple(r.nodes_for(log_tolerance - share) for r, share in zip(self.rules, self._log_shares, strict=True))
        if sizes not in self._made:
            self.most_nodes = max(self.most_nodes, *sizes)
            rules = [of_kind.rule(size) for of_kind, size in zip(self.rules, sizes, strict=True)]
            weights = np.concatenate([share * rule.weights for share, rule in zip(self._shares, rules, strict=True)])
            helps = [np.concatenate([rule.S for rule in rules])]
            if self._rows == 2:
                helps.append(np.concatenate([k.helped(rule.S) for k, rule in zip(self._kinds, rules, strict=True)]))
            order = abs(weights).argsort(kind="stable")
            self._made[sizes] = _Nodes(weights[order], np.array([row[order] for row in helps]))
        return self._made[sizes]


@kernel
def _list_multisets(
    weights: np.ndarray,
    helps: np.ndarray,
    needed: int,
    chance: float,
    lightest: float,
    chosen: np.ndarray,
    weight: np.ndarray,
    counts: np.ndarray,
    filled: int,
) -> int:
    """Append the multisets of one cell to `weight` and `counts`, and return how many those then hold.

    `chosen` has the nodes of the movers, in rising order, and a spare place. It turns like an odometer. If room
    runs out, the result is one more than there is room for, and a call with the same `chosen` goes on from there.
    """
    movers, nodes, rows = len(chosen) - 1, len(weights), len(helps)
    # onward[n, j] bounds the chance that n movers all take node j or a later one.
    onward = np.ones((movers + 1, nodes), weights.dtype)
    later = 0 * chance
    for j in range(nodes - 1, -1, -1):
        later += abs(weights[j])
        for n in range(movers):
            onward[n + 1, j] = onward[n, j] * later
    # After d movers: their weight, how many share the last node, and the chances of exactly j − 2 helpers.
    so_far, run = np.zeros(movers + 1, weights.dtype), np.zeros(movers + 1, np.int64)
    exact, tail = np.zeros((movers + 1, rows, needed + 3), weights.dtype), np.zeros((movers + 1, rows), weights.dtype)
    so_far[0] = chance
    for row in range(rows):
        exact[0, row, 2], tail[0, row] = 1, 1 if needed == 0 else 0

    d = 0
    while d >= 0:
        j = chosen[d]
        if d == movers:
            if filled == len(weight):
                return filled + 1
            weight[filled] = so_far[d]
            for row in range(rows):
                counts[row, 0, filled], counts[row, 1, filled] = exact[d, row, needed], exact[d, row, needed + 1]
                counts[row, 2, filled] = tail[d, row]
            filled += 1
            d -= 1
        elif j == nodes:
            d -= 1
        else:
            run[d + 1] = run[d] + 1 if d and j == chosen[d - 1] else 1
            so_far[d + 1] = so_far[d] * weights[j] * (movers - d) / run[d + 1]
            left = movers - d - 1
            if abs(so_far[d + 1]) * onward[left, j] > lightest:
                for row in range(rows):
                    S = helps[row, j]
                    tail[d + 1, row] = add_to_tail(tail[d, row], exact[d, row, needed + 1], S)
                    # Only those counts matter that the movers left can still raise to needed − 2.
                    for i in range(max(2, needed - left), min(needed + 1, d + 3) + 1):
                        exact[d + 1, row, i] = add_to_exact(exact[d, row, i], exact[d, row, i - 1], S)
                d += 1
                continue
        if d >= 0:
            following = chosen[d] + 1
            for place in range(d, movers):
                chosen[place] = following
    return filled
