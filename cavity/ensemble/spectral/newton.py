"""The fixed point of the cavity equations, by Newton's method on the moments.

Plain iteration stalls near a continuous transition, and oscillates after a deep quench. A Jacobian costs as
much as many iterations, so it is made roughly, for the first moments only, and kept for as long as it works.
Far from the fixed point, after a deep quench, and wherever even a fresh Jacobian does no good, a step goes half way
to the image instead.
"""

import math

import numpy as np

from cavity.ensemble.arithmetic import Number, inverse
from cavity.ensemble.spectral.axis import Grid
from cavity.ensemble.spectral.equations import Equations, OutOfReach
from cavity.ensemble.spectral.neighbours import Inputs

_MAX_STEPS = 300
_NEAR, _DIVERGED = 0.02, 100  # the defect from which on Newton's steps are tried, and one that ends the iteration
_ROUGH = 1e-4  # the tolerance of a Jacobian, relative to the gap
_BEST_GAIN = 0.01  # No step is counted on to shrink the defect by more than this factor.
_AHEAD = 1e-14  # Far from the fixed point, an iteration need not be more accurate than this times the defect.
_SLACK = 1e-4  # Nor is a law that is not positive worth mending to less than this times the defect.
_FIRST_MOMENTS, _TELLING_MOMENTS = 32, 8
_SPARSE = 1e-4  # With fewer inputs than this that are not blocked down, plain iteration beats Newton's.
_WIDE_GAP, _WIDER_GAP = 0.05, 0.15  # from which on half steps arrive at all, and in good time
_LONG = 12  # On a longer axis Newton's steps leave the positive laws far behind, and the rules grow large.


class Newton:
    """`law` is the best so far, and `defect` about how far an iteration would move it.

    `gap` is the distance from 1 of the nearest eigenvalue of the Jacobian, and at most 1. The error of the law is
    that of an iteration, divided by the gap. It closes at a continuous transition.
    """

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        setting = equations.setting
        # In equilibrium the mean of S is known. From the lowest S, Newton's method cannot reach a root with S > 1.
        mean = setting.masses.free / equations.kind_masses.sum()
        self.law = equations.atoms(equations.x / (1 + equations.x) if setting.quench else mean, 2)
        self.defect: Number = math.inf
        self.gap: Number = 1.0
        self._plain = setting.model.max_degree * (1 - setting.masses.down) < _SPARSE
        self._deep = setting.quench and equations.axis.length > _LONG
        self._solver: np.ndarray | None = None
        self._trusted = _NEAR
        self._gain: Number = 1.0
        """By which the last step shrank the defect."""
        self._fresh = False
        """Whether the Jacobian was made for the last step."""

    def move_to(self, equations: Equations, tolerance: float) -> None:
        """Go on with more digits. Their iterations are dear, so first make the Jacobian good to `tolerance`."""
        if self.equations.setting.arithmetic.digits is None and not self._plain:
            inputs = self.equations.inputs(self.law, tolerance)
            self._renew(inputs, self.equations.pushed(inputs, tolerance, self.law.shape[1]), tolerance)
        self.equations, self.law = equations, equations.setting.arithmetic.array(self.law)

    def converge(self, tolerance: Number) -> None:
        equations, axis = self.equations, self.equations.axis
        count = max(self.law.shape[1], min(_FIRST_MOMENTS, axis.moments_for(tolerance)))
        if equations.setting.quench and equations.setting.arithmetic.digits is None:
            count = max(count, axis.moments_for(tolerance))  # The size of a defect needs them, on a long axis.
        before = math.inf  # the last defect, if it can be compared with the next
        for _ in range(_MAX_STEPS):
            accuracy = equations.setting.arithmetic.number(max(tolerance, min(1, self.defect) * _AHEAD))
            inputs = equations.inputs(self.law, max(accuracy, min(_NEAR, self.defect) * _SLACK))
            pushed = equations.pushed(inputs, accuracy, count)
            image = equations.image(pushed)
            # The high moments of a law of a few clusters go on changing long after any average has settled.
            compared = min(self.law.shape[1], _TELLING_MOMENTS if self._plain else count)
            defect = axis.size(image[:, :compared] - self.law[:, :compared])
            if not defect < _DIVERGED:
                break

            if 0 < before < math.inf:
                self._gain = defect / before
            # The step that follows will gain about as much as the last one did.
            self.defect = defect * min(1, max(self._gain, _BEST_GAIN)) + max(rules.error for rules in inputs.rules) / 2
            done = self.defect <= accuracy or 0.95 * before < defect < 10 * accuracy  # or stalled by noise
            if self._outgrown(image):
                self.defect, done = defect, defect <= accuracy
            self._step(inputs, pushed, image, defect, accuracy, slow=defect > before / 8 and not done)

            wanted = self._moments_wanted(inputs, accuracy, count)
            if done and accuracy == tolerance and wanted is None:
                return
            count, before = wanted or count, math.inf if wanted or done else defect
        raise OutOfReach

    def _step(
        self, inputs: Inputs, pushed: np.ndarray, image: np.ndarray, defect: Number, accuracy: Number, slow: bool
    ) -> None:
        if self._fresh and slow and self._gain > 0.7 and self.gap > _WIDE_GAP:
            self._trusted = min(self._trusted, defect / 1000)
        elif 1 - _WIDE_GAP / 2 < self._gain < 1 and not self._deep:  # Half steps crawl, so the gap has closed since.
            self._trusted = _NEAR
        self._fresh = False

        if self._plain or self._outgrown(image):
            self.law = image
            return
        law = np.concatenate([self.law, image[:, self.law.shape[1] :]], axis=1)  # New moments start from their image.
        if defect < self._trusted and (self._solver is None or slow):
            self._renew(inputs, pushed, max(accuracy, _ROUGH * self.gap))
            self._fresh = True
            if self._deep and self.gap > _WIDER_GAP:
                self._trusted = 0
        if defect >= self._trusted:
            self.law = (law + image) / 2
            return
        assert self._solver is not None
        # Newton's step for the moments that the Jacobian covers, and a plain one for the others.
        covered = len(self._solver) // len(law)
        step = self._solver @ (image - law)[:, :covered].ravel()
        image[:, :covered] = law[:, :covered] + step.reshape(len(law), covered)
        self.law = image

    def _outgrown(self, image: np.ndarray) -> bool:
        """Whether the image has more moments than the law, and the two cannot be joined into a positive law."""
        had = self.law.shape[1]
        return image.shape[1] > had and (had == 2 or self.equations.axis.strip < 1)

    def _renew(self, inputs: Inputs, pushed: np.ndarray, tolerance: Number) -> None:
        equations, arithmetic = self.equations, self.equations.setting.arithmetic
        grid = Grid.chebyshev(min(pushed.shape[1], equations.axis.moments_for(tolerance)), arithmetic)
        jacobian = equations.jacobian(inputs, pushed, arithmetic.number(tolerance), grid)
        try:
            self._solver = inverse(np.eye(len(jacobian), dtype=int) - jacobian)
        except np.linalg.LinAlgError:
            raise OutOfReach from None
        scale = abs(self._solver).max()
        self.gap = min(1.0, 1 / (scale * abs(np.linalg.eigvals((self._solver / scale).astype(float))).max()))

    def _moments_wanted(self, inputs: Inputs, accuracy: Number, count: int) -> int | None:
        """How many moments the next image should have, if the rules were limited by those of the law."""
        enough = self.equations.axis.moments_for(accuracy)
        had = max((2 * rules.most for rules in inputs.rules if rules.out_of_moments), default=math.inf)
        if had >= enough or 2 * inputs.most_nodes + 2 < had:
            return None
        return count if had < count else min(enough, 2 * math.ceil(0.65 * count))
