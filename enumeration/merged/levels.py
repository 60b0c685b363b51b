"""Build the groups of atoms level by level, then sum over their pairs.

At order n, a group of level k needs n − k terms, since it always meets one more input. A checkpoint
knows the total of a stage by its name, so a change in which tuples a stage has needs a new name.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import TypeVar

from flint import fmpq_poly as Poly

from enumeration.algebra.polynomials import Parts, X, add_parts, inverse, new_parts, rational
from enumeration.algebra.powerseries import Series, in_delta
from enumeration.legs import blocking_series
from enumeration.merged import splitting
from enumeration.merged.atoms import Kind
from enumeration.merged.cost import share_done
from enumeration.merged.growth import Growth
from enumeration.merged.law import Law
from enumeration.merged.pairs import PairSums, Sum
from enumeration.request import Request
from famsym.model import Model
from famsym.running.progress import progress
from famsym.running.run import Run
from famsym.running.tasks import Task

Total = TypeVar("Total", Growth, PairSums)


def _added(total: Total, run: Run, stage: str, tasks: Sequence[Task[Total]]) -> Total:
    for part in run.map(stage, tasks):
        total.absorb(part)
    return total


def growth_stage(request: Request, level: int, kind: Kind) -> str:
    """The name under which a checkpoint keeps this stage."""
    return request.stage(f"{kind.name.lower()} atoms of level {level}")


def _grow(run: Run, law: Law, request: Request, level: int, kind: Kind) -> Growth:
    stage = growth_stage(request, level, kind)
    return run.once(
        stage, Growth, lambda: _added(Growth(), run, stage, splitting.grow_tasks(law, request, level, kind))
    )


def _pair_up(run: Run, law: Law, request: Request) -> PairSums:
    stage = request.stage("pairs")
    return run.once(stage, PairSums, lambda: _added(PairSums(), run, stage, splitting.pair_tasks(law, request)))


def expand(request: Request, run: Run) -> dict[str, Series]:
    """The series of q and s; with `responses`, also those of chi_sg, c_v and edge_correlation."""
    model, order = request.model, request.order
    legs = blocking_series(model, order)
    law, entropy = Law(legs["up_leg"], order), new_parts()
    with progress("levels", 1) as show:
        for level in range(1, order):
            for kind in Kind:
                growth = _grow(run, law, request, level, kind)
                law.add(level, kind, growth.group)
                add_parts(entropy, growth.entropy)
            show(share_done(request, level))
        pairs = _pair_up(run, law, request)

    free_up = X * inverse(1 + X, order + 1) - legs["blocked_up"]
    add_parts(entropy, pairs.entropy)
    entropy["log_delta"] -= free_up
    sums = defaultdict(Poly, pairs.sums)
    variance = 4 * (free_up - sums[Sum.UP_2])
    found: dict[str, Parts] = {"q": {"1": 1 - variance}, "s": entropy}
    if request.responses:
        found |= _responses(model, variance, sums)
    return {name: in_delta(parts, order) for name, parts in found.items()}


def _responses(model: Model, variance: Poly, sums: dict[Sum, Poly]) -> dict[str, Parts]:
    """A spin has the variance 4u·(1 − u), and z edges along which to reach the others."""
    z = rational(model.mean_degree)
    variance_squared = 16 * (sums[Sum.UP_2] - 2 * sums[Sum.UP_3] + sums[Sum.UP_4])
    energy_variance = variance - 4 * z * sums[Sum.FAR_1]
    return {
        "chi_sg": {"1": variance_squared + 16 * z * sums[Sum.FAR_2]},
        "c_v": {"log_delta_squared": energy_variance / 4},  # β² = (log x)²/4
        "edge_correlation": {"1": -4 * sums[Sum.EDGE]},
    }
