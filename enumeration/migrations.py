"""Migration of the checkpoints of `series` from formats 1 and 2, which `famsym.migrations` describes."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from enumeration.legs import blocking_series
from enumeration.merged import levels, scheduling
from enumeration.merged.distribution import BranchClass, MessageDistribution
from enumeration.merged.iteration import IterationTask, NewBranches
from enumeration.merged.messages import Regime
from enumeration.merged.moments import BranchWeight, MessageScale, Moments
from enumeration.merged.pairs import PairSum, PairTask, PairTotals
from enumeration.merged.tuples import InputSearch
from enumeration.power_series.polynomials import ZERO, Parts, from_text, to_text
from enumeration.request import SeriesRequest
from famsym.migrations import Format2Member, Format2Record, OldPieces, format_2_record
from famsym.results.serialization import Arrays, Json
from famsym.running.checkpoint import OldCheckpoint
from famsym.running.run import Finished, Run

# Today's values, and how the old formats spelled them.
_OLD_SCALES = {MessageScale.ORDER_1: "strong", MessageScale.ORDER_X: "weak"}
_REGIMES = {
    Regime.AT_LEAST_F: Format2Member("Regime", "AMPLE", "f or more strong inputs"),
    Regime.F_MINUS_1: Format2Member("Regime", "BARE", "f - 1 strong inputs"),
    Regime.FEWER: Format2Member("Regime", "SHORT", "fewer strong inputs"),
}


def finished_series(requests: Sequence[SeriesRequest], method: str, old: OldCheckpoint, run: Run) -> Iterator[Finished]:
    """Yield the tasks and stages of each request that an old checkpoint has finished."""
    pieces = OldPieces(old)
    for request in requests:
        yield from _finished_trees(request, pieces) if method == "clusters" else _finished_levels(request, pieces, run)


def _format_1_tree(piece: Arrays) -> Json:
    """A piece of format 1 is JSON in which every string value is a polynomial."""
    return json.loads(piece["text"].tobytes())


def _polynomials(texts: dict[str, str]) -> Parts:
    return {name: from_text(text) for name, text in texts.items()}


# Exhaustive enumeration


def _finished_trees(request: SeriesRequest, pieces: OldPieces) -> Iterator[Finished]:
    # These need numba, which is slow to import.
    from enumeration.exhaustive.clusters import candidate_trees
    from enumeration.exhaustive.observables import ClusterTotals, SumOnTree
    from enumeration.exhaustive.trees import Tree, trees

    model, order, old_stage = request.model, request.order, f"{request.label}trees"

    def finished(tree: Tree, sums: list[str | None], entropy: dict[str, str]) -> Finished:
        clusters, variance, on_edges, energy_variance, chi_sg = (from_text(text) if text else ZERO for text in sums)
        totals = ClusterTotals(clusters, variance, on_edges, energy_variance, chi_sg, _polynomials(entropy))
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


class _CatchUpSearch(InputSearch):
    def is_due(self, since_first: int, period: int) -> bool:
        """Take every choice, whatever its period."""
        return True


@dataclass(frozen=True)
class _CatchUp(IterationTask):
    """A stage of format 1 did not look ahead. So the next one of its scale takes every choice, until it is next due."""

    search = _CatchUpSearch


def _finished_levels(request: SeriesRequest, pieces: OldPieces, run: Run) -> Iterator[Finished]:
    """A stage that follows on one of format 1 has other tasks than today's, so it is completed here."""
    distribution = MessageDistribution(blocking_series(request.model, request.order)["up_leg"], request.order)
    must_catch_up = dict.fromkeys(MessageScale, False)
    for level in range(1, request.order):
        for scale in MessageScale:
            stage = levels.iteration_stage(request, level, scale)
            old_stage = f"{request.label}{_OLD_SCALES[scale]} atoms of level {level}"
            total, looked_ahead = _saved_branches(pieces, old_stage)
            if total is None:
                tasks = scheduling.iteration_tasks(distribution, request, level, scale)
                if must_catch_up[scale]:
                    tasks = [_CatchUp(**vars(task)) for task in tasks]
                trees = [pieces.format_2_task(old_stage, _iteration_record(task)) for task in tasks]
                results = [tree and _new_branches(tree) for tree in trees]
                if not any(must_catch_up.values()):
                    yield from _finished_tasks(stage, tasks, results)
                    return
                total = _completed(NewBranches(), stage, tasks, results, run)
            must_catch_up[scale] = not looked_ahead
            distribution.add(level, scale, total.group)
            yield Finished(stage, None, total)
    yield from _finished_pairs(request, distribution, pieces, run)


def _finished_pairs(
    request: SeriesRequest, distribution: MessageDistribution, pieces: OldPieces, run: Run
) -> Iterator[Finished]:
    """Format 1 had a stage for the pairs of each level."""
    stage, old_stage = request.stage("pairs"), f"{request.label}pairs"
    if tree := pieces.format_2_total(old_stage):
        yield Finished(stage, None, _pair_sums(tree))
        return

    lowest_level, total = scheduling.LOWEST_PAIR_LEVEL, PairTotals()
    while piece := pieces.format_1_total(f"pairs of level {lowest_level}"):
        saved = _format_1_tree(piece)
        total.accumulate(PairTotals({PairSum.UP_2: from_text(saved["overlap"])}, _polynomials(saved["s"])))
        lowest_level += 1
    tasks = scheduling.pair_tasks(distribution, request, lowest_level)
    trees = [pieces.format_2_task(old_stage, _pair_record(task)) for task in tasks]
    results = [tree and _pair_sums(tree) for tree in trees]
    if lowest_level == scheduling.LOWEST_PAIR_LEVEL:
        yield from _finished_tasks(stage, tasks, results)
    else:
        yield Finished(stage, None, _completed(total, stage, tasks, results, run))


def _finished_tasks(stage: str, tasks: Sequence[Any], results: Sequence[Any]) -> list[Finished]:
    return [Finished(stage, task, result) for task, result in zip(tasks, results, strict=True) if result]


def _completed(total: levels.Total, stage: str, tasks: Sequence[Any], results: Sequence[Any], run: Run) -> levels.Total:
    """Add the results of all tasks to `total`. Those that are None are computed."""
    computed = iter(run.map(stage, [task for task, result in zip(tasks, results, strict=True) if result is None]))
    for result in results:
        total.accumulate(result or next(computed))
    return total


def _saved_branches(pieces: OldPieces, stage: str) -> tuple[NewBranches | None, bool]:
    """The sum over a stage if it is finished, and whether the stage looks ahead."""
    if tree := pieces.format_2_total(stage):
        return _new_branches(tree), tree["looked_ahead"]
    if piece := pieces.format_1_total(stage):
        saved, weight_names = _format_1_tree(piece), (BranchWeight.W, BranchWeight.Y, BranchWeight.V2)
        group = {
            Fraction(leading_coefficient): {
                weight_name: _moments(sums) for weight_name, sums in zip(weight_names, moments, strict=True)
            }
            for leading_coefficient, (moments, _count) in saved["cells"].items()
        }
        return NewBranches(group, _polynomials(saved["s"])), False
    return None, True


def _moments(sums: list[str]) -> Moments:
    return Moments(list(map(from_text, sums)))


def _new_branches(tree: Json) -> NewBranches:
    group = {
        Fraction(leading_coefficient): {
            BranchWeight(weight_name): _moments(text.split(",")) for weight_name, text in by_weight.items()
        }
        for leading_coefficient, by_weight in tree["group"].items()
    }
    return NewBranches(group, _polynomials(tree["entropy"]))


def _pair_sums(tree: Json) -> PairTotals:
    return PairTotals(
        {PairSum(name): from_text(text) for name, text in tree["sums"].items()}, _polynomials(tree["entropy"])
    )


def _iteration_record(task: IterationTask) -> Format2Record:
    return format_2_record(
        "Grow",
        request=_request_record(task.request),
        level=task.level,
        f=task.f,
        regime=_REGIMES[task.regime],
        heads=_class_records(task.heads),
        others=_class_records(task.others),
        catch_up=isinstance(task, _CatchUp),
    )


def _pair_record(task: PairTask) -> Format2Record:
    return format_2_record(
        "PairUp",
        request=_request_record(task.request),
        above=task.lowest_level - 1,
        heads=_class_records(task.heads),
        others=_class_records(task.others),
    )


def _request_record(request: SeriesRequest) -> Format2Record:
    fields = {"model": request.model, "order": request.order, "responses": request.responses, "label": request.label}
    return format_2_record("Request", **fields)


def _class_records(classes: dict[int, BranchClass]) -> dict[int, Format2Record]:
    def record(branch_class: BranchClass) -> Format2Record:
        moments = {
            Format2Member("Mark", weight_name.value, weight_name.value): {
                level: ",".join(map(to_text, one.sums)).encode() for level, one in by_level.items()
            }
            for weight_name, by_level in branch_class.moments.items()
        }
        fields = {
            "kind": int(branch_class.scale),
            "lead": branch_class.leading_coefficient,
            "first_level": branch_class.first_level,
            "moments": moments,
        }
        return format_2_record("Source", **fields)

    return {rank: record(branch_class) for rank, branch_class in classes.items()}
