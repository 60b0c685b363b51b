"""The master functions of the β-relaxation, which describe the persistence near its plateau (Sec. I).

Near a discontinuous transition, g(t) = φ(t) − φ_c obeys the paper's Eq. (1),

    σ = −λ·g(t)² + d/dt ∫₀ᵗ g(s)·g(t − s) ds.

The master functions f₊ (glass) and f₋ (liquid) are its solutions for σ = ±1 that start as t^(−a). Each has three parts:

1. At short times it is a power series in t^(2a), whose coefficients follow by recursion.
2. From there the equation is solved by collocation, one doubling of t after another. In each doubling f is a
   Chebyshev series in log t. Splitting the integral at t/2 turns the equation into

       σ = −λ·f(t)² + f(t/2)² + 2 ∫₀^(t/2) f(s)·f′(t − s) ds,

   in which f(s) is known from earlier doublings, and the singularity at s = 0 is never differentiated.
3. At long times the asymptotes take over: f₊ = 1/√(1 − λ), and f₋ = −B·t^b + B₁/(B·t^b), the von Schweidler law with
   its first correction. B is read off where the second part ends.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any, SupportsFloat

import numpy as np
from numpy.polynomial import chebyshev, legendre, polynomial
from numpy.typing import ArrayLike
from scipy import special

from famsym.errors import InputError
from famsym.transitions.exponents import exponent_a, exponent_b

MIN_LAMBDA, MAX_LAMBDA = 0.5, 0.99
"""No model has a λ below 1/2, where b would exceed 1. As λ → 1, the curves span ever more decades of time."""
DIGITS_OF_B = 10
"""`bootstrap` gives at most so many digits of B. It is a float, and a finer discretization moves it by about 1e-14."""

_FLOAT_DIGITS = 17
_SERIES_TERMS = 16
_SERIES_LIMIT = 0.1  # The series ends where its second term is this fraction of its first. Its last is then < 1e-16.
_DEGREE = 14  # of the Chebyshev series in one doubling, whose last coefficient is then at the level of rounding
_GAUSS_POINTS = 16  # in each interval of log s
_EDGES_WITHIN = (-60, -48, -38, -30, -24, -19, -15, -12, -9, -6, -4, -2, -1, 0)
"""The intervals of log s in which t − s lies within the doubling of t, measured from the largest such s.

The integrand falls at least as s^(1 − a), so at the first edge it is below 1e-15.
"""
_INTERVALS_BEFORE = 4  # the equal intervals of log s in which t − s lies in the doubling before that of t
_NEWTON_STEPS = 8  # They start from the end of the last doubling, and reach the level of rounding in five.
_GLASS_TOLERANCE = 1e-11  # f₊ converges exponentially, and counts as constant once it is so close to its limit.
_LIQUID_DEPTH = 1e4  # Once f₋ is below minus this, the terms that its asymptote lacks are 1e-12 of it.


@dataclass(frozen=True)
class MasterFunctions:
    """The two scaling functions of the β-relaxation for one λ, with their exponents.

    `famsym.master_functions` returns it, and has the formulas.

    Attributes
    ----------
    lambda_ : float
        The exponent parameter λ.
    a, b : float
        The critical exponent and the von Schweidler exponent.
    B : float
        The amplitude in f₋(t) → −B·t^b.

    Examples
    --------
    >>> import famsym
    >>> famsym.master_functions(0.7).glass([0.1, 1, float("inf")]).round(6)
    array([2.58153 , 1.887824, 1.825742])
    """

    lambda_: float
    a: float
    b: float
    B: float
    _liquid: "_Solution" = field(repr=False, compare=False)

    @cached_property
    def _glass(self) -> "_Solution":
        limit = 1 / math.sqrt(1 - self.lambda_)
        return _solve(self.lambda_, self.a, +1, until=lambda f: f - limit < _GLASS_TOLERANCE * limit)

    def glass(self, t: ArrayLike) -> Any:
        """Evaluate f₊, which falls from t^(−a) to 1/√(1 − λ).

        Parameters
        ----------
        t : float or array
            The time in units of τ_β, from 0 to infinity.

        Returns
        -------
        float or array
            f₊(t), in the shape of `t`.
        """
        return _evaluate(self._glass, t, lambda late: np.full_like(late, 1 / math.sqrt(1 - self.lambda_)))

    def liquid(self, t: ArrayLike) -> Any:
        """Evaluate f₋, which falls from t^(−a) through zero to −B·t^b.

        Parameters
        ----------
        t : float or array
            The time in units of τ_β, from 0 to infinity.

        Returns
        -------
        float or array
            f₋(t), in the shape of `t`.
        """

        def von_schweidler(late: np.ndarray) -> np.ndarray:
            leading = self.B * late**self.b
            return -leading + _first_correction(self.lambda_, self.b) / leading

        return _evaluate(self._liquid, t, von_schweidler)


def master_functions(lambda_: SupportsFloat | str) -> MasterFunctions:
    """Solve the β-relaxation equation of mode-coupling theory for its two master functions.

    Parameters
    ----------
    lambda_ : number or str
        The exponent parameter, with 1/2 ≤ λ ≤ 0.99: a float, a fraction such as `"2/3"`, or `Bootstrap.lambda_`.

    Returns
    -------
    MasterFunctions
        It has `a`, `b` and `B`, and the functions `glass(t)` and `liquid(t)`. The error of each value is below 1e-8;
        where a value exceeds 1 in size, that is its relative error.

    Notes
    -----
    Near a discontinuous transition the persistence is (Sec. I of the paper)

        φ(t) = φ_c + √|σ|·f±(t/τ_β),        τ_β = t_0·|σ|^(−1/2a),        σ = sigma_slope·(p − p_c),

    with f₊ in the glass and f₋ in the liquid. Both start as t^(−a). Then f₊ → 1/√(1 − λ), and f₋ → −B·t^b.
    `famsym.bootstrap` gives λ, φ_c and `sigma_slope`, and `cavity.exponents` measures the time t_0.

    Examples
    --------
    >>> master = master_functions("2/3")
    >>> round(master.a, 6), round(master.b, 6), round(master.B, 4)
    (0.340356, 0.69661, 0.5651)
    >>> round(master.liquid(10), 6)
    -2.716232
    """
    try:
        value = float(Fraction(lambda_) if isinstance(lambda_, str) else lambda_)
    except (TypeError, ValueError, ArithmeticError):
        raise InputError(f"λ must be one real number, not {lambda_!r}") from None
    if not MIN_LAMBDA <= value <= MAX_LAMBDA:
        raise InputError(f"the master functions need {MIN_LAMBDA} ≤ λ ≤ {MAX_LAMBDA}, not λ = {value}")
    return _master_functions(value)


@lru_cache(64)
def _master_functions(lambda_: float) -> MasterFunctions:
    """Solve for f₋, which gives B. f₊ is solved for when it is first used."""
    a, b = (float(exponent(Fraction(lambda_), _FLOAT_DIGITS)) for exponent in (exponent_a, exponent_b))
    liquid = _solve(lambda_, a, -1, until=lambda f: f < -_LIQUID_DEPTH)
    # At the end, f = −y + B₁/y is a quadratic equation for y = B·t^b.
    f = float(liquid.doublings[-1].sum())
    y = (-f + math.sqrt(f**2 + 4 * _first_correction(lambda_, b))) / 2
    return MasterFunctions(lambda_, a, b, float(y / liquid.end**b), liquid)


def _first_correction(lambda_: float, b: float) -> float:
    """Return B₁ = 1/(2·[Γ(1 + b)·Γ(1 − b) − λ]), in a form that holds at b = 1 too."""
    sinc = float(np.sinc(b))  # sin(πb)/(πb) = 1/[Γ(1 + b)·Γ(1 − b)]
    return sinc / (2 * (1 - lambda_ * sinc))


def _evaluate(solution: "_Solution", t: ArrayLike, asymptote: Callable[[np.ndarray], np.ndarray]) -> Any:
    """Evaluate a master function at the times that a user gave."""
    try:
        if t is None or np.iscomplexobj(t):  # NumPy would make a NaN of the first, and drop half of the second.
            raise TypeError
        times = np.asarray(t, float)
    except (TypeError, ValueError, OverflowError):
        raise InputError("the time must be a real number, or an array of them") from None
    if not np.all(times >= 0):
        raise InputError(f"the time must be 0 or more, not {times[~(times >= 0)][0]}")
    values, is_late = np.empty_like(times), times > solution.end
    with np.errstate(divide="ignore", over="ignore", under="ignore"):  # f is infinite at t = 0.
        values[is_late], values[~is_late] = asymptote(times[is_late]), solution.at(times[~is_late])
    return values if values.ndim else float(values)


@dataclass(frozen=True)
class _Solution:
    """A master function up to the time `end`: its power series until `start`, and then its Chebyshev series."""

    a: float
    series: np.ndarray
    """The coefficients of t^a·f as a polynomial in t^(2a)."""
    start: float
    doublings: np.ndarray
    """Row k has the Chebyshev coefficients of f for start·2^k ≤ t ≤ start·2^(k + 1), with log t mapped on [−1, 1]."""

    @property
    def end(self) -> float:
        """The last time of the last doubling."""
        return self.start * 2.0 ** len(self.doublings)

    def at(self, t: np.ndarray) -> np.ndarray:
        """Evaluate f at times up to `end`."""
        values, is_early = np.empty_like(t), t <= self.start
        power = t[is_early] ** self.a
        values[is_early] = polynomial.polyval(power**2, self.series) / power
        position = np.log2(t[~is_early] / self.start)
        k = np.minimum(position.astype(int), len(self.doublings) - 1)
        values[~is_early] = chebyshev.chebval(2 * (position - k) - 1, self.doublings[k].T, tensor=False)
        return values


def _power_series(lambda_: float, a: float, sigma: int) -> np.ndarray:
    """Return the A_n in f = Σ A_n·t^((2n − 1)a), with A_0 = 1.

    Two powers t^u and t^v contribute [Γ(1 + u)·Γ(1 + v)/Γ(1 + u + v) − λ]·t^(u + v) to the right side of the equation.
    """
    u = (2 * np.arange(_SERIES_TERMS) - 1) * a
    weights = np.outer(special.gamma(1 + u), special.gamma(1 + u)) / special.gamma(1 + np.add.outer(u, u)) - lambda_
    A = np.ones(_SERIES_TERMS)
    for n in range(1, _SERIES_TERMS):
        known = sum(weights[k, n - k] * A[k] * A[n - k] for k in range(1, n))
        A[n] = (sigma * (n == 1) - known) / (2 * weights[0, n])
    return A


def _solve(lambda_: float, a: float, sigma: int, until: Callable[[float], bool]) -> _Solution:
    """Solve for a master function, one doubling of t after another, until its last value meets the condition."""
    series = _power_series(lambda_, a, sigma)
    # The series covers the first doubling too, since each doubling needs f′ in the one before it.
    start = (_SERIES_LIMIT / abs(series[1])) ** (1 / (2 * a)) / 2
    rule = _collocation_rule()
    from_series = _Solution(a, series, 2 * start, np.empty((0, _DEGREE + 1))).at(start * rule.times)
    solution = _Solution(a, series, start, np.linalg.solve(rule.values, from_series)[None])
    while not until(solution.doublings[-1].sum()):  # Each Chebyshev polynomial is 1 at the end of its interval.
        following = _next_doubling(solution, lambda_, sigma, rule)
        solution = replace(solution, doublings=np.vstack([solution.doublings, following]))
    return solution


def _next_doubling(solution: _Solution, lambda_: float, sigma: int, rule: "_CollocationRule") -> np.ndarray:
    """Return the Chebyshev coefficients of f in the doubling after `solution.end`, by Newton's method."""
    t, previous = solution.end * rule.times[1:], solution.doublings[-1]
    memory = rule.within.integrals(solution, t)
    known = solution.at(t / 2) ** 2 + rule.before.integrals(solution, t) @ previous - sigma

    coefficients, (at_start, at_points) = np.zeros(_DEGREE + 1), np.split(rule.values, [1])
    coefficients[0] = last_value = previous.sum()
    for _ in range(_NEWTON_STEPS):
        # At the start of the doubling, continuity takes the place of the equation.
        f = at_points @ coefficients
        residual = np.append(at_start @ coefficients - last_value, known + memory @ coefficients - lambda_ * f**2)
        jacobian = np.vstack([at_start, memory - 2 * lambda_ * f[:, None] * at_points])
        coefficients -= np.linalg.solve(jacobian, residual)
    return coefficients


@dataclass(frozen=True)
class _Quadrature:
    """A rule for the part of 2 ∫ f(s)·f′(t − s) ds in which t − s lies in one doubling."""

    s_over_t: np.ndarray
    """The nodes, as [t, s], for each collocation point t."""
    weights: np.ndarray
    """[t, s, n] is the weight of f(s), if f(t − s) is the Chebyshev polynomial n."""

    @classmethod
    def of(cls, log_edges: np.ndarray, times: np.ndarray) -> "_Quadrature":
        """Apply Gauss's rule in log(s/t) between the `log_edges[t]`. The doubling starts at the time 1."""
        nodes, weights = legendre.leggauss(_GAUSS_POINTS)
        half_widths = np.diff(log_edges)[..., None] / 2
        s_over_t = np.exp(log_edges[:, :-1, None] + half_widths * (nodes + 1)).reshape(len(times), -1)
        weights = 2 * (half_widths * weights).reshape(len(times), -1) * s_over_t
        position = 2 * np.log2(times[:, None] * (1 - s_over_t)) - 1
        slopes = chebyshev.chebvander(position, _DEGREE - 1) @ chebyshev.chebder(np.eye(_DEGREE + 1))
        return cls(s_over_t, (weights * 2 / math.log(2) / (1 - s_over_t))[..., None] * slopes)

    def integrals(self, solution: _Solution, t: np.ndarray) -> np.ndarray:
        """Return the matrix that turns the Chebyshev coefficients of f(t − s) into the integral at each t."""
        return np.einsum("ts,tsn->tn", solution.at(t[:, None] * self.s_over_t), self.weights)


@dataclass(frozen=True)
class _CollocationRule:
    """The points and matrices of one doubling. They are the same in each, since they depend on ratios of times only."""

    times: np.ndarray
    """The collocation points, from 1 to 2."""
    values: np.ndarray
    """values[t, n] is the Chebyshev polynomial n at the point t."""
    within: _Quadrature
    before: _Quadrature
    """For t − s in this doubling, and in the one before. One rule across their boundary would be unstable."""


@lru_cache(1)
def _collocation_rule() -> _CollocationRule:
    """Build the rule on the Chebyshev points of log t. The first point needs no integral, since f is continuous."""
    points = chebyshev.chebpts2(_DEGREE + 1)
    times = 2 ** ((points + 1) / 2)
    boundary = np.log(1 - 1 / times[1:])
    within = _Quadrature.of(boundary[:, None] + np.array(_EDGES_WITHIN), times[1:])
    before = _Quadrature.of(np.linspace(boundary, -math.log(2), _INTERVALS_BEFORE + 1, axis=1), 2 * times[1:])
    return _CollocationRule(times, chebyshev.chebvander(points, _DEGREE), within, before)
