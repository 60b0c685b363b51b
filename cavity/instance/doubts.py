"""When the Bethe approximation should not be trusted. It takes the neighbours of a spin to be independent.

Short loops tie them together. And messages cannot see spins that hold each other down around loops of any length,
which matters when the initial spins are not typical of the temperature.
"""

import numpy as np

from cavity.graphs.free import FreePart, is_free
from cavity.instance.request import Request
from famsym.running.rng import generator

# Warn if this share of the spins lies on a loop of this length or less. In large random graphs the shares vanish.
_SHORT_LOOPS = {4: 0.2, 6: 0.5}
_SPINS_EXAMINED = 200
_MOST_STEPS = 5_000  # along edges, in the search around one spin
_MOST_BLOCKED = 0.1
_SPINS_REDRAWN = 100_000


def short_loops(part: FreePart, approximated: np.ndarray) -> list[str]:
    """`approximated` says for each free spin whether it is in the Bethe approximation."""
    spins = np.flatnonzero(approximated)
    if len(spins) > _SPINS_EXAMINED:
        spins = generator(0).choice(spins, _SPINS_EXAMINED, replace=False)
    lengths = np.array([_shortest_loop(part, spin, max(_SHORT_LOOPS)) for spin in spins.tolist()])
    for length, tolerated in _SHORT_LOOPS.items():
        if len(lengths) and (share := np.mean(lengths <= length)) > tolerated:
            return [
                f"short loops make the Bethe approximation unreliable: about {share:.0%} of the spins that need it lie "
                f"on a loop of {length} or fewer; the blocked set is exact, but the other values may be far off"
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


def unseen_blocking(request: Request, part: FreePart, unconstrained: np.ndarray, seed: int) -> list[str]:
    """The messages call some free spins `unconstrained`: up or down at random. Draw them so, and see if they block.

    All other free spins are up meanwhile, which can only help. On a tree nothing would block.
    """
    sites = part.sites[unconstrained]
    if not len(sites):
        return []
    rng, up = generator(seed, 4), request.up.copy()
    up[part.sites] = True
    shares = []
    for _ in range(min(1 + _SPINS_REDRAWN // len(up), 50)):
        up[sites] = rng.random(len(sites)) >= request.p
        shares.append(np.mean(~is_free(request.graph, request.f, up)[sites]))
    if np.mean(shares) <= _MOST_BLOCKED:
        return []
    return [
        f"the Bethe approximation fails: it takes {len(sites):,} spins to be independent, but drawn so, about "
        f"{np.mean(shares):.0%} of them would be blocked, and in this state none is; trust only the blocked set"
    ]
