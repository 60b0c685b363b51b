"""Cutting a stage into tasks. No result depends on how that is done.

A task takes every n-th source as the highest one of its tuples or pairs. The other inputs have at
most half the level, so there are few of them, and each task gets them all.
"""

import math

from enumeration.merged.atoms import Kind, Mark
from enumeration.merged.growth import INHERITED, Grow
from enumeration.merged.law import Detail, Law, Source
from enumeration.merged.pairs import PairUp
from enumeration.merged.tuples import Regime
from enumeration.request import Request, facilitations

NODES_PER_TASK = 40_000
"""A few seconds of work. Each task sends back a whole group, so smaller ones waste time."""
_FEWEST_TO_SHARE = 400


def _ranked(sources: list[Source]) -> dict[int, Source]:
    return dict(enumerate(sorted(sources, key=lambda source: source.first_level)))


def _lower_half(sources: dict[int, Source], level: int) -> dict[int, Source]:
    return {rank: source for rank, source in sources.items() if 2 * source.first_level <= level}


def _shares(heads: dict[int, Source], inputs: int, terms: int) -> list[dict[int, Source]]:
    """Deal out the heads like cards. The number of nodes is estimated from the weights that the heads have."""
    weights = sum(len(by_level) for source in heads.values() for by_level in source.moments.values())
    nodes = weights * math.comb(terms + inputs - 1, inputs)
    count = 1 if nodes < _FEWEST_TO_SHARE else 2 * math.ceil(nodes / NODES_PER_TASK / 2)
    ranks = list(heads)
    return [{rank: heads[rank] for rank in ranks[start::count]} for start in range(min(count, len(ranks)))]


def grow_tasks(law: Law, request: Request, level: int, kind: Kind) -> list[Grow]:
    terms, marks = request.order - level, INHERITED if request.responses else [Mark.W]
    tasks = []
    for regime in (regime for regime in Regime if regime.kind is kind):
        highest = level - regime.held_valuation
        for f in facilitations(request.model):
            # The other f − 2 inputs take a level each. With f = 2, a short tuple has no strong input.
            kinds = [Kind.WEAK] if (regime, f) == (Regime.SHORT, 2) else list(Kind)
            found = [law.sources(one, regime.detail, marks, highest - (f - 2), terms) for one in kinds]
            sources = _ranked([source for of_kind in found for source in of_kind])
            others = _lower_half(sources, highest)
            inputs = min(request.model.max_degree - 1, 3)
            tasks += [Grow(request, level, f, regime, heads, others) for heads in _shares(sources, inputs, terms)]
    return tasks


def pair_tasks(law: Law, order: int, level: int) -> list[PairUp]:
    terms = order - level + 1

    def sources(kind: Kind, detail: Detail) -> dict[int, Source]:
        return _ranked(law.sources(kind, detail, list(Mark), level - 1, terms))

    strong, weak = sources(Kind.STRONG, Detail.FINE), sources(Kind.WEAK, Detail.FINE)
    # Beside a strong message a weak one is coarse. It ranks below all, so that it meets every head.
    coarse = dict(enumerate(sources(Kind.WEAK, Detail.COARSE).values(), start=-1))
    meetings = [(strong, _lower_half(strong, level)), (weak, _lower_half(weak, level)), (strong, coarse)]
    return [
        PairUp(order, level, heads, others)
        for sources_of_heads, others in meetings
        if others
        for heads in _shares(sources_of_heads, 2, terms)
    ]
