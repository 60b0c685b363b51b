"""The averages over sites and edges at a fixed point, by Gaussian quadrature.

c_V and χ_SG need the linear and the squared response of a message. Summed over the messages of one group and one S,
each is a signed distribution χ that obeys χ = ξ + F·χ (App. C of the paper): ξ comes from the spin itself, and F
carries the response of one marked input. These distributions are weights on a grid, so this is a linear system.
"""

from dataclasses import dataclass

import numpy as np

from cavity.ensemble.arithmetic import Precision, Scalar, log, solve_linear
from cavity.ensemble.formulas import formulas
from cavity.ensemble.observables import SITE
from cavity.ensemble.spectral.chebyshev import Axis, InterpolationGrid, moments
from cavity.ensemble.spectral.equations import CavityMap
from cavity.ensemble.spectral.neighbours import InputDistribution
from cavity.ensemble.state_point import CONDITIONAL, FREE

_SMALL_GRID = 64
"""Up to so many Chebyshev points, even a many-digit grid is cheaper than finding Gauss nodes for it."""
_EDGE_MARGIN = 100
"""The sum over an edge has only two inputs, so it can afford rules that are this much finer than the tolerance."""
_TINY_MASS = 1e-100
"""The weight of an edge is a product of two masses, and below this would underflow in double-double."""
_LEAST_TOTAL_WEIGHT = 1e-3
"""An eigenvector of F whose entries cancel to less than this fraction is an artefact of the grid."""


@dataclass(frozen=True)
class Averages:
    """The averages at a fixed point, and the number of `nodes` of the largest Gauss rule."""

    means: dict[str, Scalar]
    """The averages, by the names in EXACT, SITE and EDGE."""
    nodes: int
    radius: float | None
    """The spectral radius of the F of χ_SG. It is None if the responses were left out; their `means` are then void."""


def averages(
    equations: CavityMap, distribution: np.ndarray, tolerance: Scalar, responses: bool, radius: float | None = None
) -> Averages:
    """Compute the averages over a distribution of messages, with the responses if they are asked for.

    The spectral `radius` is computed too, unless it is given.
    """
    inputs = equations.inputs(distribution, tolerance)
    means = equations.point.exact() | _sites(equations, inputs, tolerance)
    means |= _edges(equations, inputs, tolerance, distribution.shape[1])
    if responses:
        on_grid = _grid(equations, distribution, inputs, tolerance)
        (linear_response, squared_response), radius = _through_inputs(equations, *on_grid, tolerance, radius)
        means["linear_response"] += linear_response
        means["squared_response"] += squared_response
    return Averages(means, inputs.nodes_used, radius)


def _sites(equations: CavityMap, inputs: InputDistribution, tolerance: Scalar) -> dict[str, Scalar]:
    """Average over free sites. Of the responses, this has only the part that comes from the spin itself."""
    point = equations.point
    means = dict.fromkeys(SITE, point.arithmetic.number(0))
    for batch in equations.tuples(inputs, equations.site_spins, tolerance * point.free, nodes=1, products=50):
        x = batch.precision.rounded(equations.x)
        weight = batch.weight * equations.sent(batch.initial.e, batch.initial.t)[FREE]
        values = formulas().site_terms(batch.dynamics.t, x)
        source = formulas().site_source(batch.dynamics.t, x)
        for name, value in (values | {"linear_response": source, "squared_response": source**2}).items():
            means[name] += (weight * value).sum()
    return means


def _edges(equations: CavityMap, inputs: InputDistribution, tolerance: Scalar, count: int) -> dict[str, Scalar]:
    """Average over edges. The formulas are affine in each r, so the weight of (S, r) can be put on r = 0 and r = 1."""
    outgoing = equations.point.arithmetic.zeros(2, 2, count)  # by class, r and moment
    for batch in equations.message_tuples(inputs, tolerance, nodes=1, products=5 * count):
        x = batch.precision.rounded(equations.x)
        positions = equations.axis.position(formulas().S_iter(batch.dynamics.e, batch.dynamics.t, x))
        r = formulas().r(batch.dynamics.t, x)
        weights = batch.weight * equations.sent(batch.initial.e, batch.initial.t)[:, None] * np.stack([1 - r, r])
        outgoing += moments(positions, weights.reshape(4, -1), count).reshape(outgoing.shape)
    outgoing *= equations.protection(outgoing.sum(axis=1))[:, None, None]

    def messages(of_class: int) -> np.ndarray:
        """Return the quadrature nodes for the messages of one class, as three rows: weight, S and r."""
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
    # The sum runs over all pairs of nodes, so it is done in double-double wherever that is accurate enough.
    precision = Precision.of(free)
    rounding = equations.axis.rounding * Precision.DOUBLE_DOUBLE.epsilon
    if precision is Precision.MANY_DIGITS and tolerance > rounding and equations.point.masses.free > _TINY_MASS:
        precision = Precision.DOUBLE_DOUBLE
    weight_a, S_a, r_a = precision.rounded(free[:, :, None])
    weight_b, S_b, r_b = precision.rounded(np.hstack([free, conditional]))
    weight, terms = weight_a * weight_b, formulas().edge_terms(S_a, r_a, S_b, r_b)
    return {name: (weight * term).reshape(-1).sum() for name, term in terms.items()}


def _through_inputs(
    equations: CavityMap, inputs: InputDistribution, grid: InterpolationGrid, tolerance: Scalar, radius: float | None
) -> tuple[np.ndarray, float]:
    """Return the parts of the two responses that reach a site through its inputs, and the spectral radius."""
    point, groups = equations.point, equations.groups
    S, nodes = equations.axis.S(grid.positions), len(grid.positions)
    eta_zero_probability = np.array([group.eta_zero_probability(S) for group in groups])

    # The z − 1 inputs of a message are also those of a site, beside a marked one. The axes are power, group, and
    # moment or node.
    own, at_site = point.arithmetic.zeros(2, 2, len(groups), nodes)
    for batch in equations.message_tuples(inputs, tolerance, nodes, products=10):
        e, t, x = batch.dynamics.e, batch.dynamics.t, batch.precision.rounded(equations.x)
        source = formulas().message_source(e, t, x)
        sent = batch.weight * equations.by_group(equations.sent(batch.initial.e, batch.initial.t))
        positions = equations.axis.position(formulas().S_iter(e, t, x))
        own += moments(positions, np.concatenate([sent * source, sent * source**2]), nodes).reshape(own.shape)

        by_log_S = formulas().site_by_log_S(batch.precision.rounded(S[:, None]), e, t, x)
        free = batch.weight * equations.sent(*batch.initial.with_one_more(eta_zero_probability))[FREE]
        at_site += np.array([(free * by_log_S).sum(axis=-1), (free * by_log_S**2).sum(axis=-1)])
    at_site *= point.mean_degree * equations.group_masses[:, None]

    # The unknowns are the weights of χ, and the equations are its moments.
    F = equations.transport(inputs, tolerance, grid)
    to_moments = np.kron(np.eye(len(groups), dtype=int), grid.to_moments.T)
    parts = [at_site[power].ravel() @ solve_linear(to_moments - F[power], own[power].ravel()) for power in range(2)]
    return np.array(parts), _spectral_radius(solve_linear(to_moments, F[1])) if radius is None else radius


def _spectral_radius(F: np.ndarray) -> float:
    """Return the spectral radius of F. F preserves positivity, so its leading mode has a nonzero total weight."""
    values, modes = np.linalg.eig(F.astype(float))
    has_total_weight = abs(modes.sum(axis=0)) > _LEAST_TOTAL_WEIGHT * abs(modes).sum(axis=0)
    return float(abs(values[has_total_weight]).max(initial=0))


def needs_gauss_grid(axis: Axis, tolerance: Scalar) -> bool:
    """Return whether a Chebyshev grid for the responses would be too large for linear algebra with many digits."""
    return axis.moments_for(tolerance) > _SMALL_GRID


def _grid(
    equations: CavityMap, distribution: np.ndarray, inputs: InputDistribution, tolerance: Scalar
) -> tuple[InputDistribution, InterpolationGrid]:
    """Return the inputs and the grid for the responses.

    The grid has Chebyshev points; or with many digits, where those would be many, the Gauss nodes of the distribution.
    Interpolation on Gauss nodes errs by the square root of the error of the rule, so they take twice the digits.
    """
    arithmetic, nodes = equations.point.arithmetic, equations.axis.moments_for(tolerance)
    if arithmetic.digits is None or not needs_gauss_grid(equations.axis, tolerance):
        return inputs, InterpolationGrid.chebyshev(nodes, arithmetic)
    inputs, count = equations.inputs(distribution, tolerance, condition=1 / tolerance), distribution.shape[1]
    while True:  # Double the moments, until they give a rule that is accurate enough.
        count = 2 * min(count, nodes)
        rules = equations.rules(equations.image(equations.outgoing(inputs, tolerance, count)).sum(axis=0), tolerance**2)
        needed = rules.nodes_for(2 * float(log(tolerance)))
        if needed < count // 2 or count == 2 * nodes:
            return inputs, InterpolationGrid(rules.rule(needed).positions[:needed])
