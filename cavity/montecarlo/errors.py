"""Error bars from the scatter of independent samples. Two errors cover the truth 95% of the time.

The standard error alone falls short of that in two ways. With few samples it is itself uncertain,
so it is widened by Student's t. And it knows nothing of events that no sample has met, so the
effect of one such event is added in quadrature.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from famsym.results.estimate import Estimate, mean_of

_TAIL = 0.02275  # of a Gaussian, beyond two standard deviations


def student_factor(samples: int) -> float:
    return float(special.stdtrit(max(1, samples - 1), 1 - _TAIL)) / 2


def mean(values: Sequence[float] | np.ndarray, event: float = 0.0, squares: float = math.inf) -> Estimate:
    """`event` is how much a rare event would change the value of one sample.

    A value that is the mean of at most so many independent `squares` scatters at least as a χ² does.
    """
    plain, count = mean_of(values), len(values)
    error = max(student_factor(count) * plain.error, abs(plain.value) * math.sqrt(2 / (squares * count)))
    return Estimate(plain.value, math.hypot(error, event / count))


def variance(values: Sequence[float] | np.ndarray, event: float = 0.0) -> Estimate:
    """Of two or more samples. A variance that comes out low has a low error too, so the error reaches upward.

    For Gaussian samples the estimate follows a χ² law, which says how low it can come out. Heavier tails widen that.
    """
    count = len(values)
    squares = mean_of((np.asarray(values) - np.mean(values)) ** 2 * count / (count - 1))
    if_gaussian = squares.value * math.sqrt(2 / (count - 1))
    lowest_share = float(special.chdtri(count - 1, 1 - _TAIL)) / (count - 1)
    widening = (1 / lowest_share - 1) / 2 / math.sqrt(2 / (count - 1))
    return Estimate(squares.value, math.hypot(widening * max(if_gaussian, squares.error), event**2 / count))
