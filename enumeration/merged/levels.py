"""The cavity recursion order by order: build the branches level by level, sum over their pairs, and form q, s and χ_SG.

At order n, a branch of level k needs n − k terms, since it always meets at least one more. A checkpoint knows the total
of a stage by its name, so a change in which tuples a stage has needs a new name.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import TypeVar

from flint import fmpq
from flint import fmpq_poly as Poly

from enumeration.legs import blocking_series
from enumeration.merged import scheduling
from enumeration.merged.distribution import MessageDistribution
from enumeration.merged.iteration import NewBranches
from enumeration.merged.moments import MessageScale
from enumeration.merged.pairs import PairSum, PairTotals
from enumeration.merged.scheduling import fraction_done
from enumeration.power_series.polynomials import Parts, X, add_parts, inverse, new_parts, rational
from enumeration.power_series.series import Series, in_delta
from enumeration.request import SeriesRequest
from famsym.running.progress import progress
from famsym.running.run import Run
from famsym.running.tasks import Task

Total = TypeVar("Total", NewBranches, PairTotals)


def _sum_tasks(total: Total, run: Run, stage: str, tasks: Sequence[Task[Total]]) -> Total:
    for part in run.map(stage, tasks):
        total.accumulate(part)
    return total


def iteration_stage(request: SeriesRequest, level: int, scale: MessageScale) -> str:
    """Return the name under which a checkpoint keeps the branches of this level and scale."""
    return request.stage(f"branches of level {level} with S = O(x^{scale.leading_order})")


def _iterate(
    run: Run, distribution: MessageDistribution, request: SeriesRequest, level: int, scale: MessageScale
) -> NewBranches:
    """Build the branches of one level and scale, unless the checkpoint has them already."""
    stage = iteration_stage(request, level, scale)
    tasks = partial(scheduling.iteration_tasks, distribution, request, level, scale)
    return run.once(stage, NewBranches, lambda: _sum_tasks(NewBranches(), run, stage, tasks()))


def _sum_pairs(run: Run, distribution: MessageDistribution, request: SeriesRequest) -> PairTotals:
    """Sum over all pairs of branches, unless the checkpoint has that sum already."""
    stage = request.stage("pairs")
    tasks = partial(scheduling.pair_tasks, distribution, request)
    return run.once(stage, PairTotals, lambda: _sum_tasks(PairTotals(), run, stage, tasks()))


def expand(request: SeriesRequest, run: Run) -> dict[str, Series]:
    """Return the series in δ of q and s, and if the request has `responses`, of chi_sg, c_v and edge_correlation."""
    model, order = request.model, request.order
    legs = blocking_series(model, order)
    distribution, log_U_terms = MessageDistribution(legs["up_leg"], order), new_parts()
    with progress("levels", 1) as show:
        for level in range(1, order):
            for scale in MessageScale:
                new_branches = _iterate(run, distribution, request, level, scale)
                distribution.add(level, scale, new_branches.group)
                add_parts(log_U_terms, new_branches.entropy)
            show(fraction_done(request, level))
        pairs = _sum_pairs(run, distribution, request)

    # The fraction of spins that are free and up is δ − P⁺_site, which is also the sum of u over the free sites.
    free_up = X * inverse(1 + X, order + 1) - legs["blocked_up"]
    sums, z = defaultdict(Poly, pairs.sums), rational(model.mean_degree)
    q = overlap(free_up, sums)
    in_x: dict[str, Parts] = {"q": {"1": q}, "s": state_entropy(free_up, log_U_terms, pairs.entropy)}
    if request.responses:
        in_x["chi_sg"] = {"1": spin_glass_susceptibility(z, sums)}
        in_x["c_v"] = specific_heat(z, q, sums)
        in_x["edge_correlation"] = {"1": -4 * sums[PairSum.EDGE]}
    return {name: in_delta(parts, order) for name, parts in in_x.items()}


def overlap(free_up: Poly, sums: dict[PairSum, Poly]) -> Poly:
    """The overlap q = [m²] = 1 − 4·Σ u·(1 − u) as a series in x (Sec. III A of the paper).

    The sum is over the free sites, per site of the lattice, and u = (1 + m)/2 is the probability of being up.
    """
    return 1 - 4 * (free_up - sums[PairSum.UP_2])


def state_entropy(free_up: Poly, log_U_terms: Parts, log_E_terms: Parts) -> Parts:
    """The entropy s of one state, per site, as a series in x (Sec. III C of the paper).

    In the Bethe formula each free site adds log(x + t_f) − u·log x, and each edge adds −log E. As x + t_f = U·E,
    this is a sum of log U over the branches, a sum of log E over their pairs, and −Σ u·log x.
    """
    s = new_parts()
    for terms in (log_U_terms, log_E_terms, {"log_delta": -free_up}):
        add_parts(s, terms)
    return s


def spin_glass_susceptibility(z: fmpq, sums: dict[PairSum, Poly]) -> Poly:
    """The susceptibility χ_SG = (1/N)·Σ_ij ⟨s_i s_j⟩_c² as a series in x (Sec. III E and Appendix C of the paper).

    The terms i = j are Γ_0 = Σ (4u·(1 − u))². The others are counted on the first of the edges from i to j.
    """
    Gamma_0 = 16 * (sums[PairSum.UP_2] - 2 * sums[PairSum.UP_3] + sums[PairSum.UP_4])
    return Gamma_0 + 16 * z * sums[PairSum.SQUARED_CORRELATIONS]


def specific_heat(z: fmpq, q: Poly, sums: dict[PairSum, Poly]) -> Parts:
    """The specific heat c_V = (β²/N)·Σ_ij ⟨s_i s_j⟩_c, with β² = (log x)²/4 (Sec. III F of the paper)."""
    energy_variance = 1 - q - 4 * z * sums[PairSum.CORRELATIONS]
    return {"log_delta_squared": energy_variance / 4}
