"""How far a series holds: the ratio test, the root test, optimal truncation, and the transition.

If |c_n/c_(n−1)| or |c_n|^(1/n) has a limit, the radius of convergence is its inverse. If they grow without bound, the
series diverges at every δ > 0. It is then at best asymptotic: its terms fall and then rise, and the sum is best stopped
where they are smallest. Finitely many orders prove neither, so this module reports the numbers and no verdict.
In any case a series describes the glass only up to the first transition, at δ_c = 1 − p_c.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from famsym import decimals
from famsym.errors import InputError
from famsym.model import Model

WINDOW = 3
"""So many successive terms are judged together. Coefficients change sign, so one can be small by accident."""


@dataclass(frozen=True)
class Growth:
    """The ratio test and the root test at one order n.

    Attributes
    ----------
    order : int
        The power n of δ.
    ratio : float or None
        |c_n/c_(n−1)|, or None if c_(n−1) is zero.
    root : float
        |c_n|^(1/n).
    """

    order: int
    ratio: float | None
    root: float


@decimals.own_context()
def growth(by_log_power: Sequence[Sequence[Decimal]]) -> tuple[Growth, ...]:
    """Apply both tests at each order n ≥ 1 whose coefficient a + b·log δ + c·log² δ is not zero.

    The size of a coefficient is the largest of |a|, |b| and |c|, since the series of all three must converge.
    """
    sizes = [max(map(abs, parts)) for parts in by_log_power]
    return tuple(
        Growth(n, float(size / sizes[n - 1]) if sizes[n - 1] else None, float((size.ln() / n).exp()))
        for n, size in enumerate(sizes)
        if n and size
    )


def best_order(terms: Sequence[Any]) -> int:
    """Return the last order of the `WINDOW` successive terms that are smallest together.

    If there are too few terms to compare, that is the last order of the series.
    The constant and the zeros after it say nothing about the remainder, and neither does a window of zeros.
    """
    last = len(terms) - 1
    leading = next((n for n in range(1, last + 1) if terms[n]), last)
    sizes = {n: sum(map(abs, terms[n + 1 - WINDOW : n + 1])) for n in range(leading + WINDOW - 1, last + 1)}
    return min((n for n in sizes if sizes[n]), key=lambda n: (sizes[n], -n), default=last)


def delta_c(model: Model) -> float | None:
    """Return 1 − p_c of the transition nearest to δ = 0, or None if the model has no transition."""
    from famsym.percolation.fixed_points import transitions  # It needs SymPy, which is slow to import.

    found = transitions(model)
    return float(1 - found[-1].p_c) if found else None


def warnings_at(model: Model, deltas: Sequence[float]) -> tuple[str, ...]:
    """Return a warning for each δ beyond the transition. The sums of a series show no sign of it."""
    if not deltas:
        return ()
    try:
        end = delta_c(model)
    except InputError as error:
        return (f"the sums hold only below δ_c = 1 − p_c, which could not be computed: {error}",)
    return tuple(
        f"δ = {delta:g} is beyond the transition at δ_c = {end:.6g}, where the series does not describe the model"
        for delta in deltas
        if end is not None and delta > end
    )
