"""Build the groups of atoms level by level, then sum over their pairs.

At order n, a group of level k needs n − k terms. The number of strong inputs of a tuple decides
where its atom goes: with f or more it is strong, with f − 1 weak, and with fewer strong and one
level up.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations_with_replacement, product
from typing import Any

from flint import fmpq_poly as Poly

from enumeration.algebra.polynomials import ONE, X, add_parts, from_arrays, inverse, new_parts, to_arrays, to_text
from enumeration.algebra.powerseries import Series, in_delta
from enumeration.legs import blocking_series
from enumeration.merged import sums
from enumeration.merged.atoms import Atom, Cell, Group, absorb, atoms_of
from famsym.model import Model
from famsym.running.checkpoint import Arrays
from famsym.running.progress import progress
from famsym.running.tasks import Run

Key = tuple[int, int]
"""The level of a group, and whether it is weak."""


def cost(model: Model, order: int) -> tuple[float, float]:
    """Rough bytes of memory and seconds on one core, fitted to the runs in the series benchmark."""
    steps = min(order / (model.f - 1) ** 0.8, 400)
    return 2.5e8 + 2600 * (model.f - 1) * 1.8**steps, 1.2e-3 * (model.f - 1) ** 3 * 1.9**steps


def _multisets(groups: list[Key], total: int, most: int) -> Iterator[tuple[Key, ...]]:
    """Multisets of at most `most` of the sorted `groups`, whose levels add up to `total`."""
    if total == 0:
        yield ()
    for index, group in enumerate(groups if most else []):
        if group[0] > total:
            break
        for rest in _multisets(groups[index:], total - group[0], most - 1):
            yield (group, *rest)


def _shapes(model: Model, groups: list[Key], level: int, weak: int) -> Iterator[list[tuple[Key, bool]]]:
    """The groups that the inputs of a tuple can be from, each with whether it may be merged coarsely."""
    for up in (0, 1):
        for shape in _multisets(groups, level - up, model.z - 1):
            spare = sum(not v for _, v in shape) - (model.f - 1)
            if len(shape) >= model.f - 1 and (spare < 0) == up and (spare == 0) == weak:
                yield [(group, group[1] == 1 and spare not in (0, -1)) for group in shape]


def _grow_tasks(model: Model, order: int, atoms: dict[Key, Group], level: int, weak: int) -> list[tuple]:
    inputs: dict[str, list[Atom]] = {}
    sized = []
    for shape in _shapes(model, sorted(atoms), level, weak):
        names = [f"{k} {'coarse' if coarse else 'weak' if v else 'strong'}" for (k, v), coarse in shape]
        for name, (group, coarse) in zip(names, shape, strict=True):
            if name not in inputs:
                merged = atoms_of(atoms[group], 1, order - level, coarse)
                inputs[name] = [[sigma.left_shift(group[1]), W] for sigma, W in merged]
        size = math.prod(math.comb(len(inputs[name]) + n - 1, n) for name, n in Counter(names).items())
        sized.append((size, tuple(sorted(names, key=lambda name: (len(inputs[name]), name)))))
    # Each task sends back a whole group, so there are few tasks until the tuples far outweigh that.
    total = sum(size for size, _ in sized)
    loads = [0] * min(len(sized), max(min(4, 1 + total // 4000), 2 * (total // 400_000)))
    shares: list[list] = [[] for _ in loads]
    for size, shape_names in sorted(sized, reverse=True):
        lightest = loads.index(min(loads))
        loads[lightest] += size
        shares[lightest].append(shape_names)
    needed = ({name: inputs[name] for shape in share for name in shape} for share in shares)
    return [(model, order, level, weak, share, to_text(lists)) for share, lists in zip(shares, needed, strict=True)]


def _pair_tasks(atoms: dict[Key, Group], level: int, terms: int) -> list[tuple]:
    tasks = []
    for a, b in combinations_with_replacement(atoms, 2):
        if a[0] + b[0] == level:
            sides = [atoms_of(atoms[one], 3, terms, coarse=one[1] > other[1]) for one, other in ((a, b), (b, a))]
            tasks.append((level, terms, to_text(sides), (a[1], b[1]), a == b))
    return tasks


def _summed(run: Run, stage: str, function: Callable, tasks: Callable[[], list[tuple]]) -> dict[str, Any]:
    """The `cells` and the shares of `overlap` and `s` from all the tasks of a stage."""

    def compute() -> Arrays:
        group: Group = {}
        overlap, entropy = Poly(), new_parts()
        results = run.map(stage, function, tasks())
        while results:
            result = from_arrays(results.pop(0))
            for lead, cell in result.get("cells", {}).items():
                absorb(group, lead, Cell(*cell))
            overlap += result.get("overlap", 0)
            add_parts(entropy, result["s"])
        return to_arrays(
            {"cells": {k: [c.moments, c.atoms] for k, c in group.items()}, "overlap": overlap, "s": entropy}
        )

    return from_arrays(run.once(stage, compute))


def expand(model: Model, order: int, run: Run) -> dict[str, Series]:
    """The series of q and s."""
    legs = blocking_series(model, order)
    up_leg = Cell.empty(3, max(1, order - 1))
    up_leg.add(Poly(), [ONE, legs["up_leg"].right_shift(1), Poly(), Poly()])
    atoms = {(1, 0): {"1/1": up_leg}}
    free_up = X * inverse(1 + X, order + 1) - legs["blocked_up"]
    overlap, entropy = Poly(), new_parts()
    entropy["log_delta"] -= free_up
    with progress("levels", 2 * order) as show:
        for level, weak in product(range(1, order), (0, 1)):
            stage = f"{'weak' if weak else 'strong'} atoms of level {level}"
            total = _summed(run, stage, sums.grow, partial(_grow_tasks, model, order, atoms, level, weak))
            for lead, cell in total["cells"].items():
                absorb(atoms.setdefault((level, weak), {}), lead, Cell(*cell))
            add_parts(entropy, total["s"])
            show(level)
        for level in range(2, order + 1):
            total = _summed(
                run, f"pairs of level {level}", sums.pair_up, partial(_pair_tasks, atoms, level, order - level + 1)
            )
            overlap += total["overlap"]
            add_parts(entropy, total["s"])
            show(order + level)
    return {"q": in_delta({"1": 1 - 4 * (free_up - overlap)}, order), "s": in_delta(entropy, order)}
