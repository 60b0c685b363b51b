"""Averages over sites and edges, at a fixed point.

c_V and χ_SG need the response of a message to x, and the sum of its squared responses. Summed over the messages
of one kind and one S, each is a signed law χ that obeys χ = ξ + F·χ: ξ comes from the spin itself, and F carries
the response of one marked input. These laws are weights on a grid.
"""

from dataclasses import dataclass

import numpy as np

from cavity.ensemble.arithmetic import Number, inverse, log
from cavity.ensemble.formulas import formulas
from cavity.ensemble.spectral.axis import Grid, moments
from cavity.ensemble.spectral.equations import FREE, HELD, Equations
from cavity.ensemble.spectral.neighbours import Inputs
from cavity.ensemble.state_point import SITE

_SMALL_GRID = 24


@dataclass(frozen=True)
class Averages:
    means: dict[str, Number]
    """By the names in EXACT, SITE and EDGE."""
    nodes: int
    radius: float | None
    """The spectral radius of the F of χ_SG. Without it the responses are left out, and their means mean nothing."""


def averages(equations: Equations, law: np.ndarray, tolerance: Number, responses: bool) -> Averages:
    inputs = equations.inputs(law, tolerance)
    means = equations.setting.exact() | _sites(equations, inputs, tolerance)
    means |= _edges(equations, inputs, tolerance, law.shape[1])
    radius = None
    if responses:
        (drift, square), radius = _through_inputs(equations, inputs, tolerance, law.shape[1])
        means["drift"] += drift
        means["square"] += square
    return Averages(means, inputs.most_nodes, radius)


def _sites(equations: Equations, inputs: Inputs, tolerance: Number) -> dict[str, Number]:
    """Of the responses, this has the part that comes from the spin itself."""
    setting, x = equations.setting, equations.x
    means = dict.fromkeys(SITE, 0 * x)
    for batch in equations.tuples(inputs, equations.site_cells, tolerance * setting.free, nodes=1, products=50):
        weight = batch.weight * equations.sent(batch.initial.e, batch.initial.t)[FREE]
        values = formulas().site_terms(batch.now.t, x)
        source = formulas().site_source(batch.now.t, x)
        for name, value in (values | {"drift": source, "square": source**2}).items():
            means[name] += (weight * value).sum()
    return means


def _edges(equations: Equations, inputs: Inputs, tolerance: Number, count: int) -> dict[str, Number]:
    """The edge formulas are affine in each r, so the law of (S, r) in a class can be put on r = 0 and r = 1."""
    x = equations.x
    pushed = np.zeros((2, 2, count), equations.kind_masses.dtype)  # by class, r and moment
    for batch in equations.message_tuples(inputs, tolerance, nodes=1, products=5 * count):
        positions = equations.axis.position(formulas().S_iter(batch.now.e, batch.now.t, x))
        r = formulas().r(batch.now.t, x)
        weights = batch.weight * equations.sent(batch.initial.e, batch.initial.t)[:, None] * np.array([1 - r, r])
        pushed += moments(positions, weights.reshape(4, -1), count).reshape(pushed.shape)
    pushed *= equations.protection(pushed.sum(axis=1))[:, None, None]

    def messages(of_class: int) -> np.ndarray:
        """Rows of weight, S and r."""
        columns = [np.zeros((3, 0), pushed.dtype)]
        for r, law in enumerate(pushed[of_class]):
            if law[0] > 0:
                rules = equations.rules(law, tolerance)
                rule = rules.rule(rules.nodes_for(float(log(tolerance / 100))))
                columns.append(np.array([law[0] * rule.weights, rule.S, 0 * rule.S + r]))
        return np.hstack(columns)

    # One end sends a free message. The other sends a free or a held one, and then either end can be the free one.
    free, held = messages(FREE), messages(HELD)
    held[0] *= 2
    weight_a, S_a, r_a = free[:, :, None]
    weight_b, S_b, r_b = np.hstack([free, held])
    weight = weight_a * weight_b
    return {name: (weight * term).sum() for name, term in formulas().edge_terms(S_a, r_a, S_b, r_b).items()}


def _through_inputs(equations: Equations, inputs: Inputs, tolerance: Number, count: int) -> tuple[np.ndarray, float]:
    """The parts of `drift` and `square` that reach a site through its inputs, and the spectral radius."""
    setting, x, kinds = equations.setting, equations.x, equations.kinds
    grid = _grid(equations, inputs, tolerance, count)
    S, nodes = equations.axis.S(grid.positions), len(grid.positions)
    helped = np.array([kind.helped(S) for kind in kinds])

    # The z − 1 inputs of a message are also those of a site, beside a marked one. The axes are power, kind, node.
    own, felt = np.zeros((2, 2, len(kinds), nodes), S.dtype)
    for batch in equations.message_tuples(inputs, tolerance, nodes, products=10):
        e, t = batch.now.e, batch.now.t
        source = formulas().message_source(e, t, x)
        sent = batch.weight * equations.by_kind(equations.sent(batch.initial.e, batch.initial.t))
        positions = equations.axis.position(formulas().S_iter(e, t, x))
        own += moments(positions, np.concatenate([sent * source, sent * source**2]), nodes).reshape(own.shape)

        gain = formulas().site_by_log_S(S[:, None], e, t, x)
        free = batch.weight * equations.sent(*batch.initial.with_one_more(helped))[FREE]
        felt += np.array([(free * gain).sum(axis=-1), (free * gain**2).sum(axis=-1)])
    xi = own @ grid.to_weights
    felt *= setting.mean_degree * equations.kind_masses[:, None]

    F = equations.transport(inputs, tolerance, grid)
    identity = np.eye(F.shape[1], dtype=int)
    parts = [felt[power].ravel() @ (inverse(identity - F[power]) @ xi[power].ravel()) for power in range(2)]
    return np.array(parts), _spectral_radius(F[1])


def _spectral_radius(F: np.ndarray) -> float:
    """F keeps laws positive, so its leading mode has a total weight. The modes that the grid makes up have none."""
    values, modes = np.linalg.eig(F.astype(float))
    weighty = abs(modes.sum(axis=0)) > 1e-3 * abs(modes).sum(axis=0)
    return float(abs(values[weighty]).max(initial=0))


def _grid(equations: Equations, inputs: Inputs, tolerance: Number, count: int) -> Grid:
    """Chebyshev's nodes; or with many digits, where those would be many, the Gauss nodes of the law of S.

    Interpolation on them errs by the square root of the error of the rule, so they take twice the digits.
    """
    arithmetic, nodes = equations.setting.arithmetic, equations.axis.moments_for(tolerance)
    if arithmetic.digits is None or nodes <= _SMALL_GRID:
        return Grid.chebyshev(nodes, arithmetic)
    while True:
        count = 2 * min(count, nodes)
        rules = equations.rules(equations.image(equations.pushed(inputs, tolerance, count)).sum(axis=0), tolerance**2)
        needed = rules.nodes_for(2 * float(log(tolerance)))
        if needed < count // 2 or count == 2 * nodes:
            return Grid(rules.rule(needed).positions[:needed])
