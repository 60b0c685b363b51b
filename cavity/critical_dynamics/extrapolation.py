"""An exponent as the limit of a local slope, with an error that includes that of the extrapolation.

Near the transition a power law has corrections in powers of a small height h above the plateau. So its local slope is

    slope = exponent − c·h + …

and a line through the slopes, continued to h = 0, gives the exponent. The statistical error comes from the jackknife
over samples, since the slopes of one sample are correlated. The systematic error is that of the terms left out. They
tilt the line about the centre of the data, so their effect grows with the distance from that centre to h = 0.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial

from cavity.montecarlo.statistics import student_factor
from famsym.results.estimate import Estimate

MIN_SLOPES = 4
"""A parabola, which tests the line, needs one slope more than its three coefficients."""
NOT_MEASURED = Estimate(math.nan, math.inf)
_MIN_RANGE = 2.5  # of the heights in a fit. Shorter fits are noisy, and one would win by an error that came out low.
_TILT = 0.15
"""The uncertainty of c, as a fraction of its natural size exponent/G. docs/exponents.md says how it was calibrated."""
_SIGNIFICANT = 2  # Curvature counts as far as it exceeds so many of its own errors.


def jackknife_means(by_sample: np.ndarray) -> np.ndarray:
    """Return the mean of all samples in row 0, and the mean without sample k in row k + 1."""
    total, count = by_sample.sum(axis=0), len(by_sample)
    return np.vstack([total / count, (total - by_sample) / (count - 1)])


def jackknife_estimate(values: np.ndarray) -> Estimate:
    """Return the estimate of a quantity that was computed from each row of `jackknife_means`."""
    count = len(values) - 1
    return Estimate(float(values[0]), student_factor(count) * math.sqrt(count - 1) * float(np.std(values[1:])))


def fit_rows(x: np.ndarray, y: np.ndarray, weights: np.ndarray, degree: int) -> np.ndarray:
    """Fit a polynomial to each row by weighted least squares, and return its coefficients from the constant up."""
    design = polynomial.polyvander(x, degree) * weights[:, None]
    return (np.linalg.pinv(design) @ (y * weights)[..., None])[..., 0]


@dataclass(frozen=True)
class Extrapolation:
    """The line slope = exponent − c·h, through the local slopes from number `first` on.

    Attributes
    ----------
    heights, slopes
        The local slopes, each at its height h, in the order in which they approach the transition.
    first
        The number of the first slope in the fit. Those before it are too far from the transition.
    exponent, c
        The coefficients of the line.
    statistical_error, systematic_error
        The two parts of the error of the exponent.
    """

    heights: tuple[float, ...]
    slopes: tuple[Estimate, ...]
    first: int
    exponent: float
    c: float
    statistical_error: float
    systematic_error: float

    def __post_init__(self) -> None:
        if not 0 <= self.first < len(self.slopes) == len(self.heights):
            raise ValueError("the slopes of a fit do not match its heights")

    @property
    def estimate(self) -> Estimate:
        """The exponent, with its two errors added in quadrature."""
        return Estimate(self.exponent, math.hypot(self.statistical_error, self.systematic_error))


@dataclass(frozen=True)
class LocalSlopes:
    """Local slopes in the order in which they approach the transition, with a row for each of `jackknife_means`."""

    heights: np.ndarray
    slopes: np.ndarray
    weights: np.ndarray
    """The inverse of the expected error of each slope, up to a factor. Measured errors would be too noisy."""
    scale: float
    """G, the height at which the corrections are as large as the power law itself."""

    def fits(self, first: int, degree: int = 1) -> np.ndarray:
        """Fit a polynomial in h to the slopes from `first` on, and return its coefficients for each row."""
        return fit_rows(self.heights[:, first:], self.slopes[:, first:], self.weights[first:], degree)

    def centre(self, first: int) -> float:
        """Return the height at which the line through the slopes from `first` on is known best."""
        return float(np.average(self.heights[0, first:], weights=self.weights[first:] ** 2))

    def extrapolate(self, max_height: float = math.inf) -> Extrapolation | None:
        """Fit the stretch that gives the smallest error, or return None if too few slopes lie below `max_height`.

        A short stretch has a large statistical error, and a long one a large systematic error.
        """
        heights = self.heights[0]
        possible = [k for k in range(len(heights) - MIN_SLOPES + 1) if heights[k] <= max_height]
        starts = [k for k in possible if heights[k] >= _MIN_RANGE * heights[-1]] or possible[:1]
        return min(map(self._extrapolate_from, starts), key=lambda line: line.estimate.error, default=None)

    @cached_property
    def _estimates(self) -> tuple[Estimate, ...]:
        return tuple(map(jackknife_estimate, self.slopes.T))

    def _extrapolate_from(self, first: int) -> Extrapolation:
        """Fit a line from slope `first` on. Its systematic error is the expected tilt, or the curvature if larger."""
        lines, parabolas = self.fits(first), self.fits(first, degree=2)
        exponent = jackknife_estimate(lines[:, 0])
        # A line that happens to come out low must not claim a smaller error for it.
        size = max(abs(exponent.value), float(np.median(self.slopes[0, -MIN_SLOPES:])))
        expected = _TILT * size * self.centre(first) / self.scale
        curvature = jackknife_estimate(parabolas[:, 0] - lines[:, 0])
        systematic = math.sqrt(max(expected**2, curvature.value**2 - (_SIGNIFICANT * curvature.error) ** 2))
        heights = tuple(self.heights[0].tolist())
        return Extrapolation(
            heights, self._estimates, first, exponent.value, -float(lines[0, 1]), exponent.error, systematic
        )
