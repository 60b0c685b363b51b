"""One move of the accelerated dynamics: an exact heat-bath draw of the spins in a ball, with all others frozen.

1. Bootstrap percolation inside the ball finds its free spins. Their state is made of all configurations from which
   they can all come up again, with a weight x for each up spin.
2. The free spins that can come up even if all start down are *unconstrained*. They are independent of everything, and
   count as up for their neighbours. The other free spins are *constrained*, and fall into small clusters.
3. Belief propagation goes from the leaves of a spanning tree of each cluster to its root. The message S is the
   probability that a spin *supports* its parent: that it is up, or can come up without the parent.
4. The spins are drawn from the root down, each with the choice of which of its children support it.
5. An edge outside the tree counts as support for both of its ends, which admits too many configurations. So a draw of a
   cluster with loops is rejected unless all its spins can come up. After `TRIES` rejections it stays as it was.

The clusters and their trees follow from the order of the ball, and never from the configuration within the state.
So neither does the probability that a cluster stays as it was, and the move keeps the Boltzmann measure on any graph.

Most of a ball is blocked in the whole graph, and matters only for the distances. So the steps above run on the subgraph
of the spins that are free in the whole graph, numbered cluster by cluster, which keeps them in the processor's cache.
Lists are filled without branches: every candidate is written, and is kept by counting it.
"""

from typing import NamedTuple

import numpy as np

from cavity.graphs.free import FreePart
from cavity.graphs.graph import Graph
from cavity.instance.belief_propagation import add_neighbour
from famsym.codegen.scalar import S_iter
from famsym.running.jit import kernel, prefetch
from famsym.running.rng import below, bits, uniform

TRIES = 16
"""The attempts of rejection sampling for a cluster with loops. Any number keeps the measure, so a few will do."""
_FROZEN, _UP, _DOWN, _IN_TREE = range(4)
"""The marks of a site during a move. Percolation may turn up a spin that is marked _DOWN."""
_step = kernel(_nrt=False, forceinline=True)
"""The steps of a move allocate nothing, so numba need not count references, which takes a third of the time."""


class BallSearch(NamedTuple):
    """The graph in which distances count, with the free spins first, and the work arrays of a breadth-first search."""

    offsets: np.ndarray
    neighbours: np.ndarray
    is_inside: np.ndarray
    ball: np.ndarray


class FreeSpins(NamedTuple):
    """The subgraph of the free spins, their configuration, and the work arrays of a move."""

    offsets: np.ndarray
    neighbours: np.ndarray
    up: np.ndarray
    has_flipped: np.ndarray
    lack: np.ndarray
    """f less the number of up neighbours, so that a spin with lack ≤ 0 is facilitated.

    During a move, a neighbour that is free in the ball counts as up if it is marked _UP.
    """
    marks: np.ndarray
    """Every spin is _FROZEN between moves."""
    queue: np.ndarray


class SpanningTree(NamedTuple):
    """The spanning tree of one cluster, and a draw of it. The spins are numbered breadth first."""

    sites: np.ndarray
    first_child: np.ndarray
    """The children of spin k are first_child[k], …, first_child[k + 1] − 1."""
    need: np.ndarray
    """The neighbours in the tree that a spin needs in order to flip."""
    S: np.ndarray
    t: np.ndarray
    """The probability that at least `need` children support a spin."""
    supports: np.ndarray
    up: np.ndarray
    table: np.ndarray
    """Row k has the Poisson-binomial distribution of the supporters among the first k children of one spin."""


def search_among_all(graph: Graph, part: FreePart) -> BallSearch:
    """Renumber the graph so that the free spins have their numbers in `part`, and the blocked ones follow."""
    sites = len(graph)
    is_blocked = np.ones(sites, bool)
    is_blocked[part.sites] = False
    order = np.concatenate([part.sites, np.flatnonzero(is_blocked)])
    number = np.empty(sites, np.uint32)
    number[order] = np.arange(sites)
    degrees = graph.degrees[order]
    offsets = np.concatenate([[0], np.cumsum(degrees)])
    old_slots = np.arange(offsets[-1]) + np.repeat(graph.offsets[order] - offsets[:-1], degrees)
    neighbours = number[graph.neighbours[old_slots]]
    return BallSearch(offsets.astype(np.uint64), neighbours, np.zeros(sites, bool), np.empty(sites + 1, np.uint32))


def search_among_free(graph: Graph, part: FreePart) -> BallSearch:
    """Keep only the edges between free spins. The blocked spins follow them as isolated sites."""
    sites = len(graph)
    offsets = np.pad(part.offsets, (0, sites - len(part.sites)), mode="edge").astype(np.uint64)
    return BallSearch(offsets, part.neighbours.astype(np.uint32), np.zeros(sites, bool), np.empty(sites + 1, np.uint32))


def free_spins(part: FreePart, up: np.ndarray) -> FreeSpins:
    """Return the free spins in the configuration `up` of the whole graph, before any has flipped."""
    size, free_up = len(part.sites), up[part.sites]
    ups_before_slot = np.concatenate([[0], np.cumsum(free_up[part.neighbours])])
    return FreeSpins(
        part.offsets.astype(np.uint64),  # numba reads faster through unsigned indices.
        part.neighbours.astype(np.uint32),
        up=free_up,
        has_flipped=np.zeros(size, bool),
        lack=(part.need - np.diff(ups_before_slot[part.offsets])).astype(np.int32),
        marks=np.full(size, _FROZEN, np.uint8),
        queue=np.empty(size + 1, np.uint32),
    )


def empty_tree(part: FreePart) -> SpanningTree:
    """Allocate a tree that is large enough for any cluster of `part`."""
    size = len(part.sites) + 1
    return SpanningTree(
        sites=np.empty(size, np.uint32),
        first_child=np.empty(size, np.uint32),
        need=np.empty(size, np.int32),
        S=np.empty(size),
        t=np.empty(size),
        supports=np.empty(size, bool),
        up=np.empty(size, bool),
        table=np.empty((np.diff(part.offsets).max(initial=0) + 1, part.need.max(initial=0) + 1)),
    )


@_step
def ball_around(search: BallSearch, centre: int, radius: int, stop: int) -> int:
    """List the sites of a ball that have numbers below `stop` in `search.ball`, shell by shell, and count them."""
    offsets, neighbours, is_inside, ball = search
    ball[0], is_inside[centre] = centre, True
    done, size = 0, 1
    for _ in range(radius):
        shell, done = ball[done:size], size
        for i in shell:  # Start all the loads of a shell before waiting for any.
            prefetch(neighbours, np.int64(offsets[i]))
        for i in shell:
            for slot in range(offsets[i], offsets[i + 1]):
                j = neighbours[slot]
                ball[np.uint64(size)] = j
                size += not is_inside[j]
                is_inside[j] = True
        if done == size:  # Nothing lies further out.
            break
    count = 0
    for i in ball[:size]:
        is_inside[i] = False
        ball[np.uint64(count)] = i
        count += i < stop
    return count


@_step
def _add_to_lack(spins: FreeSpins, i: int, change: int) -> None:
    """Tell the neighbours of i that it has turned down, with a change of +1, or up, with −1."""
    for slot in range(spins.offsets[i], spins.offsets[i + 1]):
        spins.lack[spins.neighbours[slot]] += change


@_step
def _percolate(spins: FreeSpins, region: np.ndarray) -> int:
    """Turn up every spin of `region` that is marked _DOWN and can come up. List them in `queue`, and count them."""
    offsets, neighbours, lack, marks, queue = spins.offsets, spins.neighbours, spins.lack, spins.marks, spins.queue
    done = count = 0
    for i in region:
        queue[np.uint64(count)] = i
        count += (lack[i] <= 0) & (marks[i] == _DOWN)
    while done < count:
        i = queue[np.uint64(done)]
        done += 1
        marks[i] = _UP
        for slot in range(offsets[i], offsets[i + 1]):
            j = neighbours[slot]
            lack[j] -= 1
            queue[np.uint64(count)] = j
            count += (lack[j] == 0) & (marks[j] == _DOWN)
    return count


@_step
def _free_in_ball(spins: FreeSpins, ball: np.ndarray) -> int:
    """Freeze the blocked spins of the ball and turn the free ones down. Keep those in `ball`, and count them."""
    marks = spins.marks
    for i in ball:
        marks[i] = _UP if spins.up[i] else _DOWN
    _percolate(spins, ball)
    count = 0
    for i in ball:
        marks[i] = _FROZEN
        ball[np.uint64(count)] = i
        count += spins.lack[i] <= 0
    for i in ball[:count]:
        marks[i] = _DOWN
        _add_to_lack(spins, i, 1)
    return count


@_step
def _grow_tree(spins: FreeSpins, root: int, tree: SpanningTree) -> tuple[int, bool]:
    """Span the cluster of constrained spins around `root`. Return its size, and whether it has loops."""
    offsets, neighbours, marks, sites = spins.offsets, spins.neighbours, spins.marks, tree.sites
    sites[0], marks[root] = root, _IN_TREE
    k, size, has_loops = 0, 1, False
    while k < size:
        i, tree.first_child[k] = sites[k], size
        outside_edges = -1 if k else 0  # The edge to the parent will be counted too.
        for slot in range(offsets[i], offsets[i + 1]):
            j = neighbours[slot]
            outside_edges += marks[j] == _IN_TREE
            is_child = marks[j] == _DOWN
            sites[np.uint64(size)] = j
            size += is_child
            marks[j] += is_child  # from _DOWN to _IN_TREE
        tree.need[k] = max(spins.lack[i] - outside_edges, 0)
        has_loops |= outside_edges > 0
        k += 1
    tree.first_child[size] = size
    return size, has_loops


@_step
def _tabulate(tree: SpanningTree, first: int, children: int, need: int) -> None:
    """Fill in the table for the children from `first` on, with the counts from `need` > 0 on in one column."""
    for count in range(need + 1):
        tree.table[0, count] = count == 0
    for k in range(children):
        add_neighbour(tree.table, k, k + 1, need, tree.S[first + k])


@_step
def _pass_messages(tree: SpanningTree, size: int, x: float) -> None:
    """Run belief propagation from the leaves to the root, which fills in `tree.S` and `tree.t`."""
    for k in range(size - 1, -1, -1):
        first, need = np.int64(tree.first_child[k]), tree.need[k]
        children = tree.first_child[k + 1] - first
        e, t = 0.0, 1.0
        if need:
            _tabulate(tree, first, children, need)
            e, t = tree.table[children, need - 1], tree.table[children, need]
        tree.S[k], tree.t[k] = S_iter(e, t, x), t


@_step
def _draw_tree(tree: SpanningTree, size: int, x: float, key: np.uint64) -> None:
    """Draw `tree.up` from the root down. The root must come up without a parent, like a spin that supports."""
    table, S, supports = tree.table, tree.S, tree.supports
    supports[0] = True
    for k in range(size):
        first, need = np.int64(tree.first_child[k]), tree.need[k]
        children = tree.first_child[k + 1] - first
        tree.up[k] = supports[k] & (uniform(bits(key, 2 * k)) * (x + tree.t[k]) < x)
        if not children:
            continue
        if tree.up[k] or not need:
            for n in range(children):
                child = first + n
                supports[child] = uniform(bits(key, 2 * child + 1)) < S[child]
            continue
        # A down spin has at least `need` supporting children if it supports its parent, and else exactly one fewer.
        _tabulate(tree, first, children, need)
        wanted = need - 1 + supports[k]
        for n in range(children - 1, -1, -1):
            child = first + n
            decisive = S[child] * table[n, wanted - 1] if wanted else 0.0
            surplus = S[child] * table[n, need] if wanted == need else 0.0
            threshold = uniform(bits(key, 2 * child + 1)) * table[n + 1, wanted]
            supports[child] = threshold < decisive + surplus
            wanted -= threshold < decisive


@_step
def _can_all_come_up(spins: FreeSpins, tree: SpanningTree, size: int) -> bool:
    """Whether the draw belongs to the state of the cluster with all its edges. The spins are left down."""
    cluster = tree.sites[:size]
    for k, i in enumerate(cluster):
        spins.marks[i] = _UP if tree.up[k] else _DOWN
        if tree.up[k]:
            _add_to_lack(spins, i, -1)
    _percolate(spins, cluster)
    ups = 0
    for i in cluster:
        if spins.marks[i] == _UP:
            _add_to_lack(spins, i, 1)
            ups += 1
        spins.marks[i] = _IN_TREE
    return ups == size


@_step
def _ball_move(spins: FreeSpins, tree: SpanningTree, ball: np.ndarray, x: float, key: np.uint64) -> tuple[int, int]:
    """Re-equilibrate a ball. Return the number of its free spins, and of those in clusters that stayed as they were."""
    up, marks = spins.up, spins.marks
    free = ball[: _free_in_ball(spins, ball)]
    unconstrained = _percolate(spins, free)
    for i in spins.queue[:unconstrained]:
        up[i] = uniform(bits(key, i)) * (1 + x) < x

    stayed = 0
    for root in free:
        if marks[root] != _DOWN:
            continue
        size, has_loops = _grow_tree(spins, root, tree)
        _pass_messages(tree, size, x)
        for attempt in range(TRIES):
            _draw_tree(tree, size, x, bits(bits(key, root), attempt))
            if not has_loops or _can_all_come_up(spins, tree, size):
                for k in range(size):
                    up[tree.sites[k]] = tree.up[k]
                break
        else:
            stayed += size

    for i in free:
        _add_to_lack(spins, i, np.int64(marks[i] == _UP) - up[i])
        marks[i], spins.has_flipped[i] = _FROZEN, True
    return len(free), stayed


@_step
def ball_moves(
    search: BallSearch,
    spins: FreeSpins,
    tree: SpanningTree,
    x: float,
    radius: int,
    key: np.uint64,
    first: int,
    stop: int,
) -> tuple[int, int]:
    """Make the moves with the numbers from `first` up to `stop`, and add up the counts that `_ball_move` returns."""
    all_free = all_stayed = 0
    for step in range(first, stop):
        move_key = bits(key, step)
        centre = np.int64(below(bits(move_key, 0), len(search.is_inside)))
        size = ball_around(search, centre, radius, len(spins.up))
        free, stayed = _ball_move(spins, tree, search.ball[:size], x, bits(move_key, 1))
        all_free += free
        all_stayed += stayed
    return all_free, all_stayed
