"""Load balancing: the division of each stage into tasks, and the estimated cost of a request. Neither changes a result.

The head of a choice of inputs is its class of highest rank, as `tuples` explains.
A task takes heads of one first level. There are many heads of a high level, and each meets few other classes; for a low
level it is the other way round. So the tasks are of similar size.
"""

import math
from collections.abc import Iterator
from itertools import groupby

from enumeration.merged.distribution import BranchClass, MessageDistribution
from enumeration.merged.iteration import INPUT_WEIGHTS, IterationTask
from enumeration.merged.messages import Regime
from enumeration.merged.moments import BranchWeight, MessageScale
from enumeration.merged.pairs import PairTask
from enumeration.request import SeriesCost, SeriesRequest, facilitations

Ranked = dict[int, BranchClass]
"""Classes of branches by their rank, which rises with their first level."""

LOWEST_PAIR_LEVEL = 2
"""Each branch of a pair has at least the level 1."""
SMALLEST_STAGE_TO_CUT = 2_000
"""A smaller stage is not worth sending to several workers. Sizes count heads times the nodes of a choice."""
LARGEST_TASK = 20_000
"""A task of this size takes some seconds, which is all that an interruption loses."""


def _typical_nodes(terms: int) -> int:
    """The number of nodes of a typical choice, which has three inputs."""
    return math.comb(terms + 2, 3)


def _ranked(classes: list[BranchClass], highest: int) -> Ranked:
    """Rank the classes that start at the level `highest` or below."""
    within = [branch_class for branch_class in classes if branch_class.first_level <= highest]
    return dict(enumerate(sorted(within, key=lambda branch_class: branch_class.first_level)))


def _split(heads: Ranked, others: Ranked, level: int, size: int) -> Iterator[tuple[Ranked, Ranked]]:
    """Yield the heads of each task, with the classes that can meet them within `level`. `size` is that of the stage."""
    by_level = [list(ranks) for _, ranks in groupby(heads, key=lambda rank: heads[rank].first_level)]
    if by_level and size < SMALLEST_STAGE_TO_CUT:
        by_level = [list(heads)]
    # The middle levels have the most work. Those come first, so that the workers end together.
    for ranks in sorted(by_level, key=lambda ranks: abs(2 * heads[ranks[0]].first_level - level)):
        highest = min(level - heads[ranks[0]].first_level, heads[ranks[-1]].first_level, level // 2)
        meeting = {rank: other for rank, other in others.items() if rank < 0 or other.first_level <= highest}
        count = min(len(ranks), math.ceil(size / len(by_level) / LARGEST_TASK))
        for start in range(count):
            yield {rank: heads[rank] for rank in ranks[start::count]}, meeting


def iteration_tasks(
    distribution: MessageDistribution, request: SeriesRequest, level: int, scale: MessageScale
) -> list[IterationTask]:
    """Return the tasks that build the branches of one level and scale from those that are known."""
    terms, weight_names = request.order - level, INPUT_WEIGHTS if request.responses else [BranchWeight.W]
    nodes_per_choice = _typical_nodes(terms) * len(weight_names)
    tasks = []
    for regime in (regime for regime in Regime if regime.scale is scale):
        target, pooled = level - regime.U_order, regime.pools_small_inputs
        for f in facilitations(request.model):
            takes_order_1 = regime.order_1_inputs(f, request.model.max_degree).stop > 1
            scales = list(MessageScale) if takes_order_1 else [MessageScale.ORDER_X]
            known = []
            for input_scale in scales:
                known += distribution.classes(input_scale, weight_names, terms, pooled=pooled)
            # The other f − 2 inputs take at least a level each.
            classes = _ranked(known, highest=target - (f - 2))
            for heads, others in _split(classes, classes, target, len(classes) * nodes_per_choice):
                tasks.append(IterationTask(request, level, f, regime, heads, others))
    return tasks


def pair_tasks(
    distribution: MessageDistribution, request: SeriesRequest, lowest_level: int = LOWEST_PAIR_LEVEL
) -> list[PairTask]:
    """Return the tasks that sum over the pairs of branches whose levels add up to `lowest_level` or more."""
    order = request.order
    if lowest_level > order:
        return []

    def classes(scale: MessageScale, pooled: bool = False) -> Ranked:
        known = distribution.classes(scale, list(BranchWeight), order, pooled=pooled)
        return _ranked([branch_class.collapsed(floor=lowest_level - 1) for branch_class in known], highest=order - 1)

    of_order_1, of_order_x = classes(MessageScale.ORDER_1), classes(MessageScale.ORDER_X)
    # Beside a message of order 1, those of order x form one pooled class. Its rank −1 lets it meet every head.
    pooled_class = dict(enumerate(classes(MessageScale.ORDER_X, pooled=True).values(), start=-1))
    return [
        PairTask(request, lowest_level, some_heads, meeting)
        for heads, others in ((of_order_1, pooled_class | of_order_1), (of_order_x, of_order_x))
        for some_heads, meeting in _split(heads, others, order, len(heads) * order)
    ]


# The cost model. Its constants are fitted to runs on one core, with z from 3 to 10⁶ and f from 2 to 30. It is good to a
# factor of about 3, and serves to refuse hopeless requests, to decide on worker processes, and to show progress.

_GROWTH_PER_SPIN_AT_LARGE_F = 3.2
"""The factor by which the work grows when clusters gain one free spin, which takes f − 1 orders."""
_GROWTH_DEFICIT_AT_F_2, _DEFICIT_DECAY_EXPONENT = 1.38, 0.8
"""That factor is lower at small f, where fewer inputs combine. The deficit decays as a power of f − 1."""
_EXTRA_GROWTH_AT_LARGE_Z = 0.08
"""A spin with z > f + 2 can take more inputs. Each further neighbour adds half of what is left of this fraction."""
_MIXTURE_EXPONENT = 0.1
"""Each value of f brings its own leading coefficients, so the factor rises with this power of their number."""
_LONG_TUPLES_FROM, _TUPLE_LENGTH_EXPONENT = 3, 1.7
"""A tuple has at least f − 1 inputs. Beyond this many, its cost rises with this power of f − 1."""
_COST_OF_RESPONSES = 4
"""The responses need nine weights for each branch in place of three, and the derivatives of the messages."""
_SECONDS_PER_WORK, _BYTES_PER_WORK = 0.002, 2500
"""The scales of time and memory, for one unit of the work that `cost` counts."""
_BYTES_AT_START = 2.5e8
"""The interpreter and its libraries, before any work is done."""
_TIME_FRACTION_OF_ITERATION = 0.82
"""The fraction of the time that the levels take together. The sum over pairs takes the rest."""


def _growth_per_order(request: SeriesRequest) -> float:
    """The factor by which the work grows with each order, as the number of distinct leading coefficients does."""
    every_f = facilitations(request.model)
    f = every_f[0]
    per_spin = _GROWTH_PER_SPIN_AT_LARGE_F - _GROWTH_DEFICIT_AT_F_2 / (f - 1) ** _DEFICIT_DECAY_EXPONENT
    further_neighbours = max(0, request.model.max_degree - f - 2)
    per_spin *= (1 + _EXTRA_GROWTH_AT_LARGE_Z * (1 - 0.5**further_neighbours)) * len(every_f) ** _MIXTURE_EXPONENT
    return per_spin ** (1 / (f - 1))


def cost(request: SeriesRequest) -> SeriesCost:
    """Estimate the memory and the time that merged branches need for this request."""
    f = min(facilitations(request.model)[0], request.order + 1)
    work = max(1, (f - 1) / _LONG_TUPLES_FROM) ** _TUPLE_LENGTH_EXPONENT * _growth_per_order(request) ** request.order
    if request.responses:
        work *= _COST_OF_RESPONSES
    return SeriesCost(bytes=_BYTES_AT_START + _BYTES_PER_WORK * work, seconds=_SECONDS_PER_WORK * work)


def fraction_done(request: SeriesRequest, level: int) -> float:
    """Estimate the fraction of the time that the levels up to this one take.

    A higher level has more leading coefficients, but needs fewer terms and so fewer nodes.
    """
    growth = _growth_per_order(request)
    times = [growth**k * _typical_nodes(request.order - k) for k in range(1, request.order)]
    return _TIME_FRACTION_OF_ITERATION * sum(times[:level]) / sum(times)
