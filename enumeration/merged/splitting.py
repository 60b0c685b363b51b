"""Cutting a stage into tasks. No result depends on how that is done.

A task takes heads of one first level. There are many heads of a high level, and each meets few
other sources; for a low level it is the other way round. So the tasks are of similar size.
"""

import math
from collections.abc import Iterator
from itertools import groupby

from enumeration.merged.atoms import Kind, Mark
from enumeration.merged.growth import INHERITED, Grow
from enumeration.merged.law import Detail, Law, Source
from enumeration.merged.pairs import PairUp
from enumeration.merged.regimes import Regime
from enumeration.request import Request, facilitations

Ranked = dict[int, Source]

LOWEST_PAIR_LEVEL = 2
"""Each message of a pair has at least the level 1."""
SMALLEST_STAGE_TO_CUT = 2_000
LARGEST_TASK = 20_000
"""Both in heads times the nodes of a choice. The largest task takes some seconds."""


def _ranked(sources: list[Source], highest: int) -> Ranked:
    """Those that start at the level `highest` or below."""
    within = [source for source in sources if source.first_level <= highest]
    return dict(enumerate(sorted(within, key=lambda source: source.first_level)))


def _shares(heads: Ranked, others: Ranked, level: int, size: int) -> Iterator[tuple[Ranked, Ranked]]:
    """The heads of each task, with the others that can meet them within `level`. `size` is that of the stage."""
    classes = [list(ranks) for _, ranks in groupby(heads, key=lambda rank: heads[rank].first_level)]
    if classes and size < SMALLEST_STAGE_TO_CUT:
        classes = [list(heads)]
    # The middle levels have the most work. Those come first, so that the workers end together.
    for ranks in sorted(classes, key=lambda ranks: abs(2 * heads[ranks[0]].first_level - level)):
        highest = min(level - heads[ranks[0]].first_level, heads[ranks[-1]].first_level, level // 2)
        meeting = {rank: other for rank, other in others.items() if rank < 0 or other.first_level <= highest}
        count = min(len(ranks), math.ceil(size / len(classes) / LARGEST_TASK))
        for start in range(count):
            yield {rank: heads[rank] for rank in ranks[start::count]}, meeting


def grow_tasks(law: Law, request: Request, level: int, kind: Kind) -> list[Grow]:
    terms, marks = request.order - level, INHERITED if request.responses else [Mark.W]
    nodes_of_choice = math.comb(terms + 2, 3) * len(marks)
    tasks = []
    for regime in (regime for regime in Regime if regime.kind is kind):
        target = level - regime.held_valuation
        for f in facilitations(request.model):
            takes_strong = regime.strong_inputs(f, request.model.max_degree).stop > 1
            kinds = list(Kind) if takes_strong else [Kind.WEAK]
            found = [source for one in kinds for source in law.sources(one, regime.detail, marks, terms)]
            # The other f − 2 inputs take at least a level each.
            sources = _ranked(found, highest=target - (f - 2))
            for heads, others in _shares(sources, sources, target, len(sources) * nodes_of_choice):
                tasks.append(Grow(request, level, f, regime, heads, others))
    return tasks


def pair_tasks(law: Law, request: Request, lowest_level: int = LOWEST_PAIR_LEVEL) -> list[PairUp]:
    order = request.order
    if lowest_level > order:
        return []

    def sources(kind: Kind, detail: Detail) -> Ranked:
        found = law.sources(kind, detail, list(Mark), order)
        return _ranked([source.collapsed(floor=lowest_level - 1) for source in found], highest=order - 1)

    strong, weak = sources(Kind.STRONG, Detail.FINE), sources(Kind.WEAK, Detail.FINE)
    # Beside a strong message the weak ones are one coarse source. It ranks below all, so that it meets every head.
    coarse = dict(enumerate(sources(Kind.WEAK, Detail.COARSE).values(), start=-1))
    return [
        PairUp(request, lowest_level, some_heads, meeting)
        for heads, others in ((strong, coarse | strong), (weak, weak))
        for some_heads, meeting in _shares(heads, others, order, len(heads) * order)
    ]
