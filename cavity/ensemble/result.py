"""The result of `solve`, and what each method contributes to it for one state point."""

import math
from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np

from cavity.ensemble.arithmetic import Scalar
from cavity.ensemble.state_point import StatePoint
from cavity.points import Curve, PointsResult
from famsym import decimals
from famsym.io import PathLike
from famsym.results import plotting
from famsym.results.estimate import Estimate
from famsym.results.serialization import Json

_SPARE_DIGITS = 20
"""Carried beyond the digits asked for, so that the conversion to decimal does not add to the error."""
_PRINTED_FOR_A_SCAN = ("q", "u", "s", "Sigma", "edge_correlation", "chi_sg", "c_v")


@dataclass(frozen=True, repr=False)
class Solution(PointsResult):
    """The result of `solve`: a list of `points`, each with its `observables`.

    `solution["q"]` is an Estimate at one point. On a scan its `value` and `error` are arrays, like `solution.p`.

    Attributes
    ----------
    points
        The state points. Population dynamics also gives each of them cumulative distributions as `curves`: `C` of the
        free spins' magnetization, `R` of all messages, and `R_00` and `R_10` of the classes (η, μ).

    Examples
    --------
    >>> import cavity
    >>> cavity.solve(4, 2, [0.5, 0.75])["q"].value.tolist()
    [0.0, 0.25]
    """

    kind = "solve"

    def _text(self) -> str:
        return self._describe(self.points[0]) if len(self.points) == 1 else str(self._table(_PRINTED_FOR_A_SCAN))

    def plot(
        self, path: PathLike | None = None, *, ax: plotting.Target = None, show: plotting.Show = None
    ) -> plotting.Drawn:
        """Draw the observables along a scan, or at one point the distribution of the magnetizations.

        Parameters
        ----------
        path
            A file to save the figure in, as PNG, PDF or SVG.
        ax
            Matplotlib axes to draw on, or a list of them, instead of a new figure. They get the first panels.
        show
            The panels, as a list or as `"q,s"`: names of observables, and at one point `m` for the distribution of the
            magnetizations with its delta peaks, `C` for its cumulative among the free spins, and `R` for the messages.

        Returns
        -------
        Axes or list of Axes
            The axes that were drawn on.

        Notes
        -----
        The result does not change, but the plot may compute more. A curve is continued up to each transition that the
        scan crosses, from both sides. A distribution that the result lacks is sampled from a small population.

        Examples
        --------
        >>> import cavity
        >>> cavity.solve(4, 2, "0.5:0.8:4").plot(show="q").get_ylabel()
        'overlap $q$'
        """
        from cavity.ensemble.plots import draw_solution

        return draw_solution(self, show, path, ax)


@dataclass(frozen=True)
class PointSolution:
    """The solution at one state point. The fields are those of `cavity.points.Point` that the method supplies."""

    method: str
    observables: dict[str, Estimate]
    curves: dict[str, Curve] = field(default_factory=dict)
    details: Json = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    members: dict[str, np.ndarray] = field(default_factory=dict)


def estimate(value: Scalar, error: Scalar, digits: int | None) -> Estimate:
    """Make an Estimate whose error also covers the rounding of its value.

    With `digits`, its `decimal` has so many digits, or as many as the error leaves.
    """
    if digits is None:
        return Estimate(value, float(error) + math.ulp(value) if error else 0.0)
    with decimals.own_context(digits + _SPARE_DIGITS):
        whole, error = _decimal(value), _decimal(error)
        last_place = (whole or error).adjusted() - digits + 1
        rounded = whole.quantize(Decimal(1).scaleb(max(last_place, error.adjusted()) if error else last_place))
        error += abs(rounded - whole)
        text = str(rounded if error else rounded.normalize()).lower()
    return Estimate(value, math.nextafter(float(error), math.inf) if error else 0.0, text)


def _decimal(number: Scalar) -> Decimal:
    top, bottom = number.as_integer_ratio()
    return Decimal(int(top)) / Decimal(int(bottom))


def stability_warnings(point: StatePoint, observables: dict[str, Estimate]) -> tuple[str, ...]:
    """Warn if a noise-free solution is unstable, in which case it has no χ_SG, or has a negative entropy."""
    if "chi_sg" not in observables:
        return (f"{point.where} chi_sg diverges, so the cavity solution is unstable",)
    if observables["s"].value < -observables["s"].error:
        return (f"{point.where} the entropy is negative, so the cavity solution does not hold",)
    return ()
