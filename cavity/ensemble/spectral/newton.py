"""The fixed point of the cavity equations, by Newton's method on the Chebyshev moments.

Fixed-point iteration stalls near a continuous transition, and oscillates after a deep quench. A Jacobian J costs as
much as many iterations, so it is computed roughly, for the first moments only, and kept for as long as it works (the
chord method). A step is then (1 − J)⁻¹·(image − distribution). Far from the fixed point, after a deep quench, and
wherever even a new Jacobian does no good, a damped step goes half way to the image instead.
"""

import math

import numpy as np

from cavity.ensemble.arithmetic import FLOATS, Scalar, inverse
from cavity.ensemble.spectral.chebyshev import InterpolationGrid
from cavity.ensemble.spectral.equations import CavityMap, NotConverged
from cavity.ensemble.spectral.neighbours import InputDistribution

# These thresholds steer the iteration. They affect its speed, but not the error, which `refinement` measures.

# When to stop
_MAX_STEPS = 300  # Damped steps at the smallest useful gap need about so many.
_DIVERGED = 100  # The moments of a distribution are at most 1, so such a residual does not come back.
_BEST_CONTRACTION = 0.01  # No step is counted on to shrink the residual by more than this factor.
_STALLED = 0.95  # A residual that shrinks by less than this has reached the noise of the quadrature,
_NOISE_LEVEL = 10  # provided that it is within this factor of the accuracy.

# How accurate each part has to be, relative to the residual or to the gap
_ITERATION_ACCURACY = 1e-14  # Far from the fixed point, many digits would be wasted on an iteration.
_POSITIVITY_ACCURACY = 1e-4  # A distribution that is not positive need not be represented better than this.
_JACOBIAN_ACCURACY = 1e-4  # Relative to the gap. It gives about four digits a step, from a cheap Jacobian.
_JACOBIAN_OVER_ROUNDING = 100  # The last Jacobian in floats stays this far above their rounding.

# Which kind of step to take
_NEWTON_RADIUS = 0.02  # Newton steps are tried below this residual, where the map is nearly linear.
_SLOW_CONTRACTION = 1 / 8  # A step that shrinks the residual by less calls for a new Jacobian.
_FAILED_CONTRACTION = 0.7  # If even a new Jacobian does no better than this, damped steps take over,
_RETREAT = 1000  # until the residual has fallen by this factor.
_WIDE_GAP, _WIDER_GAP = 0.05, 0.15  # Damped steps converge from the first gap on, and quickly from the second.
_SPARSE = 1e-4  # If so few inputs are not blocked down, on average, plain iteration gains four digits in each step.
_LONG_AXIS = 12  # On a longer axis, Newton steps leave the positive distributions far behind, and the rules grow large.

# How many moments to keep
_FIRST_MOMENTS = 32  # Enough for floats in equilibrium at most points.
_COMPARED_MOMENTS = 8  # For a distribution of a few narrow peaks, whose high moments settle long after any average.
_MOMENT_GROWTH = 1.3  # The cost rises steeply with the moments, so they grow in small steps.


class NewtonSolver:
    """The state of the iteration: the best `distribution` so far, and an estimate of its `residual`.

    `gap` is the distance from 1 of the nearest eigenvalue of the Jacobian, and at most 1. The error of the distribution
    is the residual divided by the gap, which closes at a continuous transition.
    """

    def __init__(self, equations: CavityMap) -> None:
        self.equations = equations
        point = equations.point
        # In equilibrium the mean of S is known. From the lowest S, Newton's method cannot reach a root with S > 1.
        mean = point.masses.free / equations.group_masses.sum()
        self.distribution = equations.delta_peak(equations.x / (1 + equations.x) if point.quench else mean, 2)
        self.residual: Scalar = math.inf
        self.gap: Scalar = 1.0
        self._fixed_point_iteration = point.model.max_degree * (1 - point.masses.down) < _SPARSE
        self._deep_quench = point.quench and equations.axis.length > _LONG_AXIS
        self._inverse: np.ndarray | None = None
        self._trust_radius = _NEWTON_RADIUS
        self._contraction: Scalar = 1.0
        """The factor by which the last step shrank the residual."""
        self._jacobian_is_new = False
        """Whether the Jacobian was made for the last step."""

    def move_to(self, equations: CavityMap, tolerance: Scalar) -> None:
        """Go on with more digits, towards `tolerance`.

        Their iterations are expensive, so first make the Jacobian good enough to get there in two steps, if floats can.
        """
        if self.equations.point.arithmetic.digits is None and not self._fixed_point_iteration:
            finest = _JACOBIAN_OVER_ROUNDING * equations.axis.rounding * FLOATS.epsilon
            accuracy = max(
                finest, self.gap * math.sqrt(tolerance / max(self.residual, finest / _JACOBIAN_OVER_ROUNDING))
            )
            if self._inverse is None or accuracy < _JACOBIAN_ACCURACY * self.gap:
                accuracy = min(accuracy, max(finest, _JACOBIAN_ACCURACY * self.gap))
                inputs = self.equations.inputs(self.distribution, accuracy)
                outgoing = self.equations.outgoing(inputs, accuracy, self.distribution.shape[1])
                self._update_jacobian(inputs, outgoing, accuracy)
        self.equations, self.distribution = equations, equations.point.arithmetic.array(self.distribution)

    def converge(self, tolerance: Scalar) -> None:
        """Iterate until the residual is within `tolerance`, adding moments as needed, or raise `NotConverged`."""
        equations, axis = self.equations, self.equations.axis
        count = max(self.distribution.shape[1], min(_FIRST_MOMENTS, axis.moments_for(tolerance)))
        if equations.point.quench and equations.point.arithmetic.digits is None:
            count = max(count, axis.moments_for(tolerance))  # The size of a residual needs them, on a long axis.
        before = math.inf  # the residual of the step before, or ∞ if it cannot be compared with the next
        for _ in range(_MAX_STEPS):
            accuracy = equations.point.arithmetic.number(max(tolerance, min(1, self.residual) * _ITERATION_ACCURACY))
            positivity = min(_NEWTON_RADIUS, self.residual) * _POSITIVITY_ACCURACY
            inputs = equations.inputs(self.distribution, max(accuracy, positivity))
            outgoing = equations.outgoing(inputs, accuracy, count)
            image = equations.image(outgoing)
            compared = min(self.distribution.shape[1], _COMPARED_MOMENTS if self._fixed_point_iteration else count)
            residual = axis.effect_on_averages(image[:, :compared] - self.distribution[:, :compared])
            if not residual < _DIVERGED:
                break

            if 0 < before < math.inf:
                self._contraction = residual / before
            # The step that follows will contract about as much as the last one did.
            expected = residual * min(1, max(self._contraction, _BEST_CONTRACTION))
            self.residual = expected + max(rules.error for rules in inputs.rules) / 2
            done = self.residual <= accuracy or _STALLED * before < residual < _NOISE_LEVEL * accuracy
            if self._outgrown(image):
                self.residual, done = residual, residual <= accuracy
            slow = residual > _SLOW_CONTRACTION * before and not done
            self._step(inputs, outgoing, image, residual, accuracy, slow)

            wanted = self._moments_wanted(inputs, accuracy, count)
            if done and accuracy == tolerance and wanted is None:
                return
            count, before = wanted or count, math.inf if wanted or done else residual
        raise NotConverged

    def _step(
        self,
        inputs: InputDistribution,
        outgoing: np.ndarray,
        image: np.ndarray,
        residual: Scalar,
        accuracy: Scalar,
        slow: bool,
    ) -> None:
        """Take a Newton step, a damped step or a fixed-point step. `slow` says that the last one gained little."""
        if self._jacobian_is_new and slow and self._contraction > _FAILED_CONTRACTION and self.gap > _WIDE_GAP:
            self._trust_radius = min(self._trust_radius, residual / _RETREAT)
        elif 1 - _WIDE_GAP / 2 < self._contraction < 1 and not self._deep_quench:
            # Damped steps converge so slowly that the gap must have closed, so Newton steps are tried again.
            self._trust_radius = _NEWTON_RADIUS
        self._jacobian_is_new = False

        if self._fixed_point_iteration or self._outgrown(image):
            self.distribution = image
            return
        # Any moments that were added start from their image.
        distribution = np.concatenate([self.distribution, image[:, self.distribution.shape[1] :]], axis=1)
        if residual < self._trust_radius and (self._inverse is None or slow):
            self._update_jacobian(inputs, outgoing, max(accuracy, _JACOBIAN_ACCURACY * self.gap))
            self._jacobian_is_new = True
            if self._deep_quench and self.gap > _WIDER_GAP:
                self._trust_radius = 0
        if residual >= self._trust_radius:
            self.distribution = (distribution + image) / 2
            return
        assert self._inverse is not None
        # Newton's step for the moments that the Jacobian covers, and a fixed-point step for the others.
        covered = len(self._inverse) // len(distribution)
        step = self._inverse @ (image - distribution)[:, :covered].ravel()
        image[:, :covered] = distribution[:, :covered] + step.reshape(len(distribution), covered)
        self.distribution = image

    def _outgrown(self, image: np.ndarray) -> bool:
        """Return whether the image has extra moments that cannot be joined to the old ones, keeping positivity."""
        had = self.distribution.shape[1]
        return image.shape[1] > had and (had == 2 or self.equations.axis.strip < 1)

    def _update_jacobian(self, inputs: InputDistribution, outgoing: np.ndarray, tolerance: Scalar) -> None:
        """Compute the Jacobian J, the inverse of 1 − J, and the gap."""
        equations, arithmetic = self.equations, self.equations.point.arithmetic
        grid = InterpolationGrid.chebyshev(min(outgoing.shape[1], equations.axis.moments_for(tolerance)), arithmetic)
        jacobian = equations.jacobian(inputs, outgoing, arithmetic.number(tolerance), grid)
        try:
            self._inverse = inverse(np.eye(len(jacobian), dtype=int) - jacobian)
        except np.linalg.LinAlgError:
            raise NotConverged from None
        scale = abs(self._inverse).max()
        self.gap = min(1.0, 1 / (scale * abs(np.linalg.eigvals((self._inverse / scale).astype(float))).max()))

    def _moments_wanted(self, inputs: InputDistribution, accuracy: Scalar, count: int) -> int | None:
        """Return how many moments the next image needs, or None if the Gauss rules had enough."""
        enough = self.equations.axis.moments_for(accuracy)
        had = max((2 * rules.most_nodes for rules in inputs.rules if rules.out_of_moments), default=math.inf)
        if had >= enough or 2 * inputs.nodes_used + 2 < had:
            return None
        return count if had < count else min(enough, 2 * math.ceil(_MOMENT_GROWTH / 2 * count))
