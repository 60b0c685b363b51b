"""The finished work of `series` in a checkpoint of format 1 or 2. `famsym.migrations` describes those formats."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from enumeration.algebra.polynomials import ZERO, Parts, from_text, to_text
from enumeration.legs import blocking_series
from enumeration.merged import levels, splitting
from enumeration.merged.atoms import Kind, Mark, Moments
from enumeration.merged.growth import Grow, Growth
from enumeration.merged.law import Law, Source
from enumeration.merged.pairs import PairSums, PairUp, Sum
from enumeration.merged.regimes import Regime
from enumeration.merged.tuples import Search
from enumeration.request import Request
from famsym.migrations import Format2Member, Format2Record, OldPieces, format_2_record
from famsym.results.serialization import Arrays, Json
from famsym.running.checkpoint import OldCheckpoint
from famsym.running.run import Finished, Run

# Today's values, and how the old formats spelled them.
_KINDS = {Kind.STRONG: "strong", Kind.WEAK: "weak"}
_REGIMES = {
    Regime.AMPLE: Format2Member("Regime", "AMPLE", "f or more strong inputs"),
    Regime.BARE: Format2Member("Regime", "BARE", "f - 1 strong inputs"),
    Regime.SHORT: Format2Member("Regime", "SHORT", "fewer strong inputs"),
}


def finished_series(requests: Sequence[Request], method: str, old: OldCheckpoint, run: Run) -> Iterator[Finished]:
    """The finished tasks and stages of each request of a run."""
    pieces = OldPieces(old)
    for request in requests:
        yield from _finished_trees(request, pieces) if method == "clusters" else _finished_levels(request, pieces, run)


def _format_1_tree(piece: Arrays) -> Json:
    """A piece of format 1 is JSON in which every string value is a polynomial."""
    return json.loads(piece["text"].tobytes())


def _polynomials(texts: dict[str, str]) -> Parts:
    return {name: from_text(text) for name, text in texts.items()}


# Exhaustive enumeration


def _finished_trees(request: Request, pieces: OldPieces) -> Iterator[Finished]:
    # These need numba, which is slow to import.
    from enumeration.exhaustive.cluster import candidate_trees
    from enumeration.exhaustive.observables import SumOnTree, Totals
    from enumeration.exhaustive.trees import Tree, trees

    model, order, old_stage = request.model, request.order, f"{request.label}trees"

    def finished(tree: Tree, sums: list[str | None], entropy: dict[str, str]) -> Finished:
        clusters, variance, on_edges, energy_variance, chi_sg = (from_text(text) if text else ZERO for text in sums)
        totals = Totals(clusters, variance, on_edges, energy_variance, chi_sg, _polynomials(entropy))
        return Finished(request.stage("trees"), SumOnTree(model, tree, order), totals)

    def listed_in_format_1(tree: Tree) -> bool:
        (spin,) = model.types
        least_legs = sum(max(0, spin.f - degree) for degree in tree.degrees)
        return least_legs <= min(order, (spin.f * order - 1) // (spin.f - 1) - tree.size)

    if numbered := pieces.format_1_tasks(old_stage):
        largest_first = list(trees(model.max_degree, listed_in_format_1))[::-1]
        for number, piece in numbered.items():
            saved = _format_1_tree(piece)
            sums = [saved["totals"].get(name) for name in ("n", "variance", "edges", "energy_variance", "chi_sg")]
            yield finished(largest_first[number], sums, saved["s"])

    for tree in candidate_trees(model, order):
        task = format_2_record("SumOnTree", model=model, tree=format_2_record("Tree", edges=tree.edges), order=order)
        if saved := pieces.format_2_task(old_stage, task):
            sums = [saved[name] for name in ("clusters", "variance", "on_edges", "energy_variance", "chi_sg")]
            yield finished(tree, sums, saved["entropy"])


# Merged branches


class _CatchUpSearch(Search):
    def is_due(self, since_first: int, period: int) -> bool:
        return True


@dataclass(frozen=True)
class _CatchUp(Grow):
    """A stage of format 1 did not look ahead. So the next one of its kind takes every choice, until it is next due."""

    search = _CatchUpSearch


def _finished_levels(request: Request, pieces: OldPieces, run: Run) -> Iterator[Finished]:
    """A stage that follows on one of format 1 has other tasks than today's, so it is completed here."""
    law = Law(blocking_series(request.model, request.order)["up_leg"], request.order)
    must_catch_up = dict.fromkeys(Kind, False)
    for level in range(1, request.order):
        for kind in Kind:
            stage = levels.growth_stage(request, level, kind)
            old_stage = f"{request.label}{_KINDS[kind]} atoms of level {level}"
            total, looked_ahead = _saved_growth(pieces, old_stage)
            if total is None:
                tasks = splitting.grow_tasks(law, request, level, kind)
                if must_catch_up[kind]:
                    tasks = [_CatchUp(**vars(task)) for task in tasks]
                trees = [pieces.format_2_task(old_stage, _grow_record(task)) for task in tasks]
                results = [tree and _growth(tree) for tree in trees]
                if not any(must_catch_up.values()):
                    yield from _finished_tasks(stage, tasks, results)
                    return
                total = _completed(Growth(), stage, tasks, results, run)
            must_catch_up[kind] = not looked_ahead
            law.add(level, kind, total.group)
            yield Finished(stage, None, total)
    yield from _finished_pairs(request, law, pieces, run)


def _finished_pairs(request: Request, law: Law, pieces: OldPieces, run: Run) -> Iterator[Finished]:
    """Format 1 had a stage for the pairs of each level."""
    stage, old_stage = request.stage("pairs"), f"{request.label}pairs"
    if tree := pieces.format_2_total(old_stage):
        yield Finished(stage, None, _pair_sums(tree))
        return

    lowest_level, total = splitting.LOWEST_PAIR_LEVEL, PairSums()
    while piece := pieces.format_1_total(f"pairs of level {lowest_level}"):
        saved = _format_1_tree(piece)
        total.absorb(PairSums({Sum.UP_2: from_text(saved["overlap"])}, _polynomials(saved["s"])))
        lowest_level += 1
    tasks = splitting.pair_tasks(law, request, lowest_level)
    trees = [pieces.format_2_task(old_stage, _pair_record(task)) for task in tasks]
    results = [tree and _pair_sums(tree) for tree in trees]
    if lowest_level == splitting.LOWEST_PAIR_LEVEL:
        yield from _finished_tasks(stage, tasks, results)
    else:
        yield Finished(stage, None, _completed(total, stage, tasks, results, run))


def _finished_tasks(stage: str, tasks: Sequence[Any], results: Sequence[Any]) -> list[Finished]:
    return [Finished(stage, task, result) for task, result in zip(tasks, results, strict=True) if result]


def _completed(total: levels.Total, stage: str, tasks: Sequence[Any], results: Sequence[Any], run: Run) -> levels.Total:
    """Add the results of all tasks to `total`. Those that are None are computed."""
    computed = iter(run.map(stage, [task for task, result in zip(tasks, results, strict=True) if result is None]))
    for result in results:
        total.absorb(result or next(computed))
    return total


def _saved_growth(pieces: OldPieces, stage: str) -> tuple[Growth | None, bool]:
    """The sum over a stage if it is finished, and whether the stage looks ahead."""
    if tree := pieces.format_2_total(stage):
        return _growth(tree), tree["looked_ahead"]
    if piece := pieces.format_1_total(stage):
        saved, marks = _format_1_tree(piece), (Mark.W, Mark.Y, Mark.V2)
        group = {
            Fraction(lead): {mark: _moments(sums) for mark, sums in zip(marks, moments, strict=True)}
            for lead, (moments, _atoms) in saved["cells"].items()
        }
        return Growth(group, _polynomials(saved["s"])), False
    return None, True


def _moments(sums: list[str]) -> Moments:
    return Moments(list(map(from_text, sums)))


def _growth(tree: Json) -> Growth:
    group = {
        Fraction(lead): {Mark(mark): _moments(text.split(",")) for mark, text in cell.items()}
        for lead, cell in tree["group"].items()
    }
    return Growth(group, _polynomials(tree["entropy"]))


def _pair_sums(tree: Json) -> PairSums:
    return PairSums({Sum(name): from_text(text) for name, text in tree["sums"].items()}, _polynomials(tree["entropy"]))


def _grow_record(task: Grow) -> Format2Record:
    return format_2_record(
        "Grow",
        request=_request_record(task.request),
        level=task.level,
        f=task.f,
        regime=_REGIMES[task.regime],
        heads=_source_records(task.heads),
        others=_source_records(task.others),
        catch_up=isinstance(task, _CatchUp),
    )


def _pair_record(task: PairUp) -> Format2Record:
    return format_2_record(
        "PairUp",
        request=_request_record(task.request),
        above=task.lowest_level - 1,
        heads=_source_records(task.heads),
        others=_source_records(task.others),
    )


def _request_record(request: Request) -> Format2Record:
    fields = {"model": request.model, "order": request.order, "responses": request.responses, "label": request.label}
    return format_2_record("Request", **fields)


def _source_records(sources: dict[int, Source]) -> dict[int, Format2Record]:
    def record(source: Source) -> Format2Record:
        moments = {
            Format2Member("Mark", mark.value, mark.value): {
                level: ",".join(map(to_text, one.sums)).encode() for level, one in by_level.items()
            }
            for mark, by_level in source.moments.items()
        }
        fields = {"kind": int(source.kind), "lead": source.lead, "first_level": source.first_level, "moments": moments}
        return format_2_record("Source", **fields)

    return {rank: record(source) for rank, source in sources.items()}
