"""The series by clusters: one task for each tree, and their sum."""

from collections import defaultdict

from flint import fmpq_poly as Poly

from enumeration.algebra.polynomials import Parts, rational
from enumeration.algebra.powerseries import Series, in_delta
from enumeration.exhaustive.cluster import candidate_trees
from enumeration.exhaustive.observables import SumOnTree, Totals
from enumeration.request import Request
from famsym.running.run import Run


def expand(request: Request, run: Run) -> dict[str, Series]:
    """The series of q, s, chi_sg, c_v, edge_correlation, and n_K for each size K."""
    model, order, stage = request.model, request.order, request.stage("trees")
    largest_first = [SumOnTree(model, tree, order) for tree in reversed(candidate_trees(model, order))]

    totals = Totals()
    by_size: dict[int, Poly] = defaultdict(Poly)
    for task, share in zip(largest_first, run.map(stage, largest_first), strict=True):
        totals.absorb(share)
        if share.clusters:
            by_size[task.tree.size] += share.clusters
    found: dict[str, Parts] = {
        "q": {"1": 1 - totals.variance},
        "s": totals.entropy,
        "chi_sg": {"1": totals.chi_sg},
        "c_v": {"log_delta_squared": totals.energy_variance / 4},  # β² = (log x)²/4
        "edge_correlation": {"1": totals.on_edges * rational(2 / model.mean_degree)},
    }
    found |= {f"n_{size}": {"1": by_size[size]} for size in sorted(by_size)}
    return {name: in_delta(parts, order) for name, parts in found.items()}
