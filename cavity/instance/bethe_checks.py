"""Checks of the Bethe approximation, which takes the neighbours of a spin to be independent.

Short loops correlate them. And belief propagation cannot see spins that block each other around loops of any length,
which matters when the initial spins are not typical of the temperature.
"""

import numpy as np

from cavity.graphs.free import FreePart, is_free
from cavity.instance.problem import BETHE_CHECK_STREAM, InstanceProblem
from famsym.running.rng import generator

_SHORT_LOOPS = {4: 0.2, 6: 0.5}
"""By length, the fraction of spins that may lie on a loop so short. In large random graphs these fractions vanish."""
_SPINS_EXAMINED = 200
"""A sample of so many spins gives the fraction on short loops to about 0.03."""
_MOST_STEPS = 5_000
"""The search around one spin follows at most this many edges, so that hubs do not make it slow."""
_MOST_BLOCKED = 0.1
"""The fraction of supposedly independent spins that may turn out to block each other."""
_SPINS_REDRAWN, _MOST_REDRAWS = 100_000, 50
"""A small graph is redrawn until about this many spins have been drawn, to average the blocked fraction."""


def short_loops(part: FreePart, approximated: np.ndarray) -> list[str]:
    """Return a warning if many of the `approximated` free spins lie on short loops, and otherwise an empty list."""
    spins = np.flatnonzero(approximated)
    if len(spins) > _SPINS_EXAMINED:
        spins = generator(0).choice(spins, _SPINS_EXAMINED, replace=False)
    lengths = np.array([_shortest_loop(part, spin, max(_SHORT_LOOPS)) for spin in spins.tolist()])
    for length, tolerated in _SHORT_LOOPS.items():
        if len(lengths) and (fraction := np.mean(lengths <= length)) > tolerated:
            return [
                f"short loops make the Bethe approximation unreliable: about {fraction:.0%} of the spins that need it "
                f"lie on a loop of {length} or fewer; the blocked set is exact, but the other values may be far off"
            ]
    return []


def _shortest_loop(part: FreePart, root: int, longest: int) -> float:
    """The length of the shortest loop through `root`, or infinity if none up to `longest` is found.

    Walk outwards along each of its edges at once. A loop closes where two of these branches meet.
    """

    def neighbours(spin: int) -> list[int]:
        return part.neighbours[part.offsets[spin] : part.offsets[spin + 1]][:_MOST_STEPS].tolist()

    shell = neighbours(root)
    branch, distance = {spin: spin for spin in shell}, dict.fromkeys(shell, 1)
    shortest, steps = np.inf, 0
    for radius in range(1, longest // 2 + 1):
        outer = []
        for spin in shell:
            for other in neighbours(spin):
                steps += 1
                if other in branch:
                    if branch[other] != branch[spin]:
                        shortest = min(shortest, radius + distance[other] + 1)
                elif other != root:
                    branch[other], distance[other] = branch[spin], radius + 1
                    outer.append(other)
            if steps > _MOST_STEPS:
                return shortest
        if shortest <= longest or 2 * radius + 1 > longest:
            break
        shell = outer
    return shortest


def unseen_blocking(problem: InstanceProblem, part: FreePart, unconstrained: np.ndarray, seed: int) -> list[str]:
    """Return a warning if the spins that belief propagation takes to be `unconstrained` would block each other.

    They are drawn independently at p, as the approximation says that they are distributed. All other free spins are up
    meanwhile, which can only facilitate them. On a tree none would be blocked.
    """
    sites = part.sites[unconstrained]
    if not len(sites):
        return []
    rng, up = generator(seed, BETHE_CHECK_STREAM), problem.up.copy()
    up[part.sites] = True
    fractions = []
    for _ in range(min(1 + _SPINS_REDRAWN // len(up), _MOST_REDRAWS)):
        up[sites] = rng.random(len(sites)) >= problem.p
        fractions.append(np.mean(~is_free(problem.graph, problem.f, up)[sites]))
    if np.mean(fractions) <= _MOST_BLOCKED:
        return []
    return [
        f"the Bethe approximation fails: it takes {len(sites):,} spins to be independent, but drawn so, about "
        f"{np.mean(fractions):.0%} of them would be blocked, and in this state none is; trust only the blocked set"
    ]
