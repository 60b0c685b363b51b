"""Gaussian quadrature: m nodes with positive weights that have the first 2m moments of a distribution.

The nodes go where the weight is, so a distribution that is nearly a few atoms needs only a few. The moments give the
recurrence π_{k+1} = (y − α_k)·π_k − β_k·π_{k−1} of its orthogonal polynomials, by the modified Chebyshev algorithm. The
nodes are the eigenvalues of the Jacobi matrix (Golub and Welsch). Here y is twice the position.

For a function with a pole at y, the rule with m nodes errs by about ∫π_m²/|π_m(y)|². A rule is chosen by the largest
value of that on the edge of the strip.
"""

import math
from dataclasses import dataclass

import gmpy2
import numpy as np

from cavity.ensemble.arithmetic import Scalar, has_many_digits, log
from cavity.ensemble.spectral.chebyshev import Axis
from famsym.running.jit import kernel

_MARGIN = 0.02  # by which rounding may push a node off the axis, in log(S + x/2)
_FILLING_STEP = 10  # The filling grows by this factor at each attempt. It starts two such factors below its estimate.
_MAX_FILLING = 1e6  # Moments that need such a filling come from an iteration that has diverged.


@dataclass(frozen=True)
class GaussRule:
    """The nodes of a quadrature rule, as positions and as values of S, with weights that add up to 1."""

    positions: np.ndarray
    S: np.ndarray
    weights: np.ndarray


class GaussQuadrature:
    """The Gauss rules of the distribution with these Chebyshev moments, as far as `tolerance` needs them.

    The moments from a Newton step, or with rounding in them, need not belong to a positive distribution, and the
    recurrence then breaks off. So a multiple of the arcsine distribution, which fills the axis, is added until it goes
    on. Nodes with negative weights take that filling away again.
    """

    def __init__(self, moments: np.ndarray, axis: Axis, tolerance: Scalar, epsilon: Scalar) -> None:
        self._axis, self._tolerance, self._epsilon = axis, tolerance, epsilon
        self._alpha, self._beta = np.zeros((2, len(moments) // 2), moments.dtype)
        self._made: dict[int, GaussRule] = {}
        self._filling = 0
        self.most_nodes = 0
        """The size of the largest rule that these moments give."""
        self.out_of_moments = False
        """Whether only the number of moments limits that size, since the recurrence did not break off."""
        self.steps = 0
        """The steps of all recurrences that were run, as a measure of the work."""
        while (error := self._recur(moments)) > tolerance and self._filling < _MAX_FILLING:
            shortfall = min(error, self._beta[: self.most_nodes + 1].prod())  # ∫π_m², where the recurrence broke off
            self._filling = type(epsilon)(
                max(_FILLING_STEP * max(self._filling, epsilon), shortfall / _FILLING_STEP**2)
            )
        self.error = error + (self._filling if self._filling <= tolerance else 0)
        """The error that remains however many nodes are taken. It is about `tolerance` at most."""

    def _recur(self, moments: np.ndarray) -> Scalar:
        """Find the recurrence. If it breaks off, return the error of its last rule."""
        moments = moments / moments[0]
        if self._filling:
            moments[1:] /= 1 + self._filling  # The arcsine distribution has no moment but its total.
        edge = 2 + 4 * _MARGIN / max(1.0, float(self._axis.length))
        recurrence = _recurrence.py_func if has_many_digits(moments) else _recurrence  # The same body, uncompiled.
        self.most_nodes = recurrence(moments, edge, self._epsilon, self._alpha, self._beta)
        self.steps += self.most_nodes * len(moments)
        self.out_of_moments = self.most_nodes == len(self._alpha)
        if self.most_nodes == 0:
            return 1
        log_beta = log(self._beta[: self.most_nodes + 1]).astype(float)
        self._log_errors = _log_errors(self._alpha.astype(float), log_beta, 2 * self._axis.poles).tolist()
        return 0 if self.out_of_moments else gmpy2.exp(self._log_errors[-1])

    def nodes_for(self, log_tolerance: float) -> int:
        """Return the fewest nodes that meet this tolerance, or else the most that there are."""
        return min(self.most_nodes, 1 + sum(error > log_tolerance for error in self._log_errors))

    def rule(self, nodes: int) -> GaussRule:
        """Return the rule with so many nodes, followed by any that take a filling away."""
        if nodes not in self._made:
            y, weights = _golub_welsch(self._alpha[:nodes], self._beta[:nodes], self._epsilon)
            positions = y / 2
            if self._filling > self._tolerance:
                positions = np.concatenate([positions, _chebyshev_zeros(nodes, has_many_digits(positions))])
                weights = np.concatenate([weights * (1 + self._filling), np.full(nodes, -self._filling / nodes)])
            self._made[nodes] = GaussRule(positions, self._axis.S(positions), weights)
        return self._made[nodes]


def _chebyshev_zeros(count: int, many_digits: bool) -> np.ndarray:
    """Return the zeros of T_count, which are the Gauss nodes of the arcsine distribution."""
    if many_digits:
        return np.array([gmpy2.cos(gmpy2.const_pi() * (k + 0.5) / count) for k in range(count)])
    return np.cos(np.pi * (np.arange(count) + 0.5) / count)


@kernel
def _recurrence(moments: np.ndarray, edge: float, epsilon: float, alpha: np.ndarray, beta: np.ndarray) -> int:
    """Fill α and β while the nodes stay within ±edge, and return how many α there are. One more β is filled."""
    # now[n] = ∫π_k·C_n, with the monic Chebyshev polynomials C_0 = 1 and C_n = 2·T_n.
    now, before = np.zeros(len(moments), moments.dtype), np.zeros(len(moments), moments.dtype)
    for n in range(len(moments)):
        now[n] = 2 * moments[n] if n else moments[0]
    alpha[0], beta[0] = now[1], now[0]
    # π_{k+1}/π_k at either edge, without its sign. It stays positive while no root has passed the edge.
    above, below = edge - alpha[0], edge + alpha[0]
    if not (above > 0 and below > 0):
        return 0
    for k in range(1, len(alpha)):
        for n in range(k, len(moments) - k):
            times_y = now[n + 1] + (2 if n == 1 else 1) * now[n - 1]
            before[n] = times_y - alpha[k - 1] * now[n] - beta[k - 1] * before[n]
        before, now = now, before
        beta[k] = max(abs(now[k]), epsilon) / before[k - 1]
        if not now[k] > 4 * epsilon:
            return k
        alpha[k] = now[k + 1] / now[k] - before[k] / before[k - 1]
        above, below = edge - alpha[k] - beta[k] / above, edge + alpha[k] - beta[k] / below
        if not (above > 0 and below > 0):
            return k
    return len(alpha)


@kernel
def _log_errors(alpha: np.ndarray, log_beta: np.ndarray, poles: np.ndarray) -> np.ndarray:
    """Return the logarithms of the errors of the rules with 1, 2, … nodes. Floats are enough for an estimate."""
    errors = np.full(len(log_beta) - 1, -math.inf)
    for y in poles:
        ratio, error = y - alpha[0], 0.0  # ratio is π_m/π_{m−1}
        for m in range(1, len(log_beta)):
            error += log_beta[m] - 2 * math.log(abs(ratio))
            errors[m - 1] = max(errors[m - 1], error)
            ratio = y - alpha[m] - math.exp(log_beta[m]) / ratio
    return errors


def _golub_welsch(alpha: np.ndarray, beta: np.ndarray, epsilon: Scalar) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenvalues of the Jacobi matrix, and the squares of the first entries of its eigenvectors."""
    if has_many_digits(alpha):
        nodes, weights = alpha.copy(), np.zeros(len(alpha), object)
        _implicit_ql(nodes, beta, epsilon, weights)
        return nodes, weights
    from scipy.linalg.lapack import dstev  # It is slow to import, and closed forms do not need it.

    # The matrices are so small that the checks of `scipy.linalg.eigh_tridiagonal` would take longer than LAPACK.
    off_diagonal = np.sqrt(beta[1:]) if len(alpha) > 1 else np.zeros(1)
    nodes, vectors, failed = dstev(alpha, off_diagonal)
    assert not failed, "the recurrence keeps its coefficients finite"
    return nodes, vectors[0] ** 2


def _implicit_ql(diagonal: np.ndarray, beta: np.ndarray, epsilon: float, weights: np.ndarray) -> None:
    """Turn `diagonal` into the eigenvalues and fill `weights`, by the implicit QL algorithm with shifts.

    This is for many digits, which LAPACK does not have. Only the first entries of the eigenvectors are tracked.
    """
    size = len(diagonal)
    off, first = np.zeros(size, diagonal.dtype), np.zeros(size, diagonal.dtype)
    first[0] = beta[0]
    for i in range(size - 1):
        off[i] = gmpy2.sqrt(beta[i + 1])
    for top in range(size):
        while abs(off[top]) > epsilon:
            end = top + 1
            while abs(off[end]) > epsilon:
                end += 1
            half_gap = (diagonal[top + 1] - diagonal[top]) / (2 * off[top])
            root = gmpy2.sqrt(half_gap * half_gap + 1)
            shift = diagonal[top] - off[top] / (half_gap + root if half_gap > 0 else half_gap - root)
            # Rotations chase the bulge that the shift makes, from the end of the block to its top.
            pivot, sine, cosine, moved = diagonal[end] - shift, beta[0], beta[0], 0 * shift
            for i in range(end - 1, top - 1, -1):
                bulge, coupling = sine * off[i], cosine * off[i]
                off[i + 1] = gmpy2.sqrt(bulge * bulge + pivot * pivot)
                sine, cosine = bulge / off[i + 1], pivot / off[i + 1]
                lower = diagonal[i + 1] - moved
                mixed = (diagonal[i] - lower) * sine + 2 * cosine * coupling
                moved = sine * mixed
                diagonal[i + 1], pivot = lower + moved, cosine * mixed - coupling
                first[i], first[i + 1] = (
                    cosine * first[i] - sine * first[i + 1],
                    sine * first[i] + cosine * first[i + 1],
                )
            diagonal[top] -= moved
            off[top], off[end] = pivot, 0 * pivot
        weights[top] = first[top] * first[top]
