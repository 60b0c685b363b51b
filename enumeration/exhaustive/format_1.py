"""The finished trees of a checkpoint of format 1."""

from collections.abc import Sequence

from enumeration.algebra import format_1
from enumeration.algebra.polynomials import ZERO
from enumeration.exhaustive.observables import SumOnTree, Totals
from enumeration.exhaustive.trees import Tree, trees
from enumeration.request import Request
from famsym.running.run import Run


def _numbered_trees(request: Request) -> Sequence[Tree]:
    """The trees as format 1 numbered them. This must not follow any change in how tasks are made."""
    (spin,), order = request.model.types, request.order

    def listed(tree: Tree) -> bool:
        least_legs = sum(max(0, spin.f - degree) for degree in tree.degrees)
        return least_legs <= min(order, (spin.f * order - 1) // (spin.f - 1) - tree.size)

    return list(trees(spin.z, listed))[::-1]


def adopt_trees(run: Run, stage: str, request: Request) -> None:
    pieces = run.format_1_tasks(stage)
    numbered = _numbered_trees(request) if pieces else []
    for number, piece in pieces.items():
        saved = format_1.read(piece)
        sums = [saved["totals"].get(name, ZERO) for name in ("n", "variance", "edges", "energy_variance", "chi_sg")]
        clusters, variance, on_edges, energy_variance, chi_sg = sums
        totals = Totals(clusters, variance, on_edges, energy_variance, chi_sg, saved["s"])
        run.adopt(stage, SumOnTree(request.model, numbered[number], request.order), totals)
