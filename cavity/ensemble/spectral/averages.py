"""The averages over sites and edges at a fixed point, by Gaussian quadrature.

c_V and χ_SG need the linear and the squared response of a message. Summed over the messages of one group and one S,
each is a signed distribution χ that obeys χ = ξ + F·χ (App. C of the paper): ξ comes from the spin itself, and F
carries the response of one marked input. These distributions are weights on a grid, so this is a linear system.
"""

from dataclasses import dataclass

import numpy as np

from cavity.ensemble.arithmetic import Scalar, inverse, log
from cavity.ensemble.formulas import formulas
from cavity.ensemble.observables import SITE
from cavity.ensemble.spectral.chebyshev import InterpolationGrid, moments
from cavity.ensemble.spectral.equations import CavityMap
from cavity.ensemble.spectral.neighbours import InputDistribution
from cavity.ensemble.state_point import CONDITIONAL, FREE

_SMALL_GRID = 24
"""Up to so many Chebyshev points, even a many-digit grid is cheaper than finding Gauss nodes for it."""
_EDGE_MARGIN = 100
"""The sum over an edge has only two inputs, so it can afford rules that are this much finer than the tolerance."""
_LEAST_TOTAL_WEIGHT = 1e-3
"""An eigenvector of F whose entries cancel to less than this fraction is an artefact of the grid."""


@dataclass(frozen=True)
class Averages:
    """The averages at a fixed point, and the number of `nodes` of the largest Gauss rule."""

    means: dict[str, Scalar]
    """By the names in EXACT, SITE and EDGE."""
    nodes: int
    radius: float | None
    """The spectral radius of the F of χ_SG. Without it the responses are left out, and their means mean nothing."""


def averages(equations: CavityMap, distribution: np.ndarray, tolerance: Scalar, responses: bool) -> Averages:
    """Compute the averages over a distribution of messages, with the responses if they are asked for."""
    inputs = equations.inputs(distribution, tolerance)
    means = equations.point.exact() | _sites(equations, inputs, tolerance)
    means |= _edges(equations, inputs, tolerance, distribution.shape[1])
    radius = None
    if responses:
        (linear_response, squared_response), radius = _through_inputs(
            equations, inputs, tolerance, distribution.shape[1]
        )
        means["linear_response"] += linear_response
        means["squared_response"] += squared_response
    return Averages(means, inputs.most_nodes, radius)


def _sites(equations: CavityMap, inputs: InputDistribution, tolerance: Scalar) -> dict[str, Scalar]:
    """Average over free sites. Of the responses, this has only the part that comes from the spin itself."""
    point, x = equations.point, equations.x
    means = dict.fromkeys(SITE, 0 * x)
    for batch in equations.tuples(inputs, equations.site_spins, tolerance * point.free, nodes=1, products=50):
        weight = batch.weight * equations.sent(batch.initial.e, batch.initial.t)[FREE]
        values = formulas().site_terms(batch.dynamics.t, x)
        source = formulas().site_source(batch.dynamics.t, x)
        for name, value in (values | {"linear_response": source, "squared_response": source**2}).items():
            means[name] += (weight * value).sum()
    return means


def _edges(equations: CavityMap, inputs: InputDistribution, tolerance: Scalar, count: int) -> dict[str, Scalar]:
    """Average over edges. The formulas are affine in each r, so the weight of (S, r) can be put on r = 0 and r = 1."""
    x = equations.x
    outgoing = np.zeros((2, 2, count), equations.group_masses.dtype)  # by class, r and moment
    for batch in equations.message_tuples(inputs, tolerance, nodes=1, products=5 * count):
        positions = equations.axis.position(formulas().S_iter(batch.dynamics.e, batch.dynamics.t, x))
        r = formulas().r(batch.dynamics.t, x)
        weights = batch.weight * equations.sent(batch.initial.e, batch.initial.t)[:, None] * np.array([1 - r, r])
        outgoing += moments(positions, weights.reshape(4, -1), count).reshape(outgoing.shape)
    outgoing *= equations.protection(outgoing.sum(axis=1))[:, None, None]

    def messages(of_class: int) -> np.ndarray:
        """Rows of weight, S and r."""
        columns = [np.zeros((3, 0), outgoing.dtype)]
        for r, distribution in enumerate(outgoing[of_class]):
            if distribution[0] > 0:
                rules = equations.rules(distribution, tolerance)
                rule = rules.rule(rules.nodes_for(float(log(tolerance / _EDGE_MARGIN))))
                columns.append(np.array([distribution[0] * rule.weights, rule.S, 0 * rule.S + r]))
        return np.hstack(columns)

    # One end sends a free message. If the other sends a conditional one, either end can be the free one.
    free, conditional = messages(FREE), messages(CONDITIONAL)
    conditional[0] *= 2
    weight_a, S_a, r_a = free[:, :, None]
    weight_b, S_b, r_b = np.hstack([free, conditional])
    weight = weight_a * weight_b
    return {name: (weight * term).sum() for name, term in formulas().edge_terms(S_a, r_a, S_b, r_b).items()}


def _through_inputs(
    equations: CavityMap, inputs: InputDistribution, tolerance: Scalar, count: int
) -> tuple[np.ndarray, float]:
    """Return the parts of the two responses that reach a site through its inputs, and the spectral radius."""
    point, x, groups = equations.point, equations.x, equations.groups
    grid = _grid(equations, inputs, tolerance, count)
    S, nodes = equations.axis.S(grid.positions), len(grid.positions)
    eta_zero_probability = np.array([group.eta_zero_probability(S) for group in groups])

    # The z − 1 inputs of a message are also those of a site, beside a marked one. The axes are power, group, node.
    own, at_site = np.zeros((2, 2, len(groups), nodes), S.dtype)
    for batch in equations.message_tuples(inputs, tolerance, nodes, products=10):
        e, t = batch.dynamics.e, batch.dynamics.t
        source = formulas().message_source(e, t, x)
        sent = batch.weight * equations.by_group(equations.sent(batch.initial.e, batch.initial.t))
        positions = equations.axis.position(formulas().S_iter(e, t, x))
        own += moments(positions, np.concatenate([sent * source, sent * source**2]), nodes).reshape(own.shape)

        by_log_S = formulas().site_by_log_S(S[:, None], e, t, x)
        free = batch.weight * equations.sent(*batch.initial.with_one_more(eta_zero_probability))[FREE]
        at_site += np.array([(free * by_log_S).sum(axis=-1), (free * by_log_S**2).sum(axis=-1)])
    xi = own @ grid.to_weights
    at_site *= point.mean_degree * equations.group_masses[:, None]

    F = equations.transport(inputs, tolerance, grid)
    identity = np.eye(F.shape[1], dtype=int)
    parts = [at_site[power].ravel() @ (inverse(identity - F[power]) @ xi[power].ravel()) for power in range(2)]
    return np.array(parts), _spectral_radius(F[1])


def _spectral_radius(F: np.ndarray) -> float:
    """Return the spectral radius of F. F preserves positivity, so its leading mode has a nonzero total weight."""
    values, modes = np.linalg.eig(F.astype(float))
    weighty = abs(modes.sum(axis=0)) > _LEAST_TOTAL_WEIGHT * abs(modes).sum(axis=0)
    return float(abs(values[weighty]).max(initial=0))


def _grid(equations: CavityMap, inputs: InputDistribution, tolerance: Scalar, count: int) -> InterpolationGrid:
    """Return Chebyshev points; or with many digits, where those would be many, the Gauss nodes of the distribution.

    Interpolation on Gauss nodes errs by the square root of the error of the rule, so they take twice the digits.
    """
    arithmetic, nodes = equations.point.arithmetic, equations.axis.moments_for(tolerance)
    if arithmetic.digits is None or nodes <= _SMALL_GRID:
        return InterpolationGrid.chebyshev(nodes, arithmetic)
    while True:
        count = 2 * min(count, nodes)
        rules = equations.rules(equations.image(equations.outgoing(inputs, tolerance, count)).sum(axis=0), tolerance**2)
        needed = rules.nodes_for(2 * float(log(tolerance)))
        if needed < count // 2 or count == 2 * nodes:
            return InterpolationGrid(rules.rule(needed).positions[:needed])
