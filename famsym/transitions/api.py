"""The function `bootstrap`, which solves bootstrap percolation for a model, and the limits of what it takes."""

import math
from decimal import Decimal
from functools import partial
from typing import Any

from famsym import units
from famsym.distributions import ModelArgument, is_letter
from famsym.errors import InputError, require_int
from famsym.model import Model
from famsym.percolation import fixed_points
from famsym.results.result import Provenance
from famsym.scans import MINUS_ZERO, SYMBOLS
from famsym.symbolic.mixture import Mixture
from famsym.transitions import critical_values
from famsym.transitions.any_degree import bootstrap_in_z
from famsym.transitions.critical_values import decimal
from famsym.transitions.phase_diagram import LineTracer
from famsym.transitions.result import AT_A_POINT, DEFAULT_DIGITS, Bootstrap, PhaseDiagram

# These limits keep a call within minutes.
MAX_DIGITS = 20_000
MAX_POISSON_DIGITS = 300
MAX_WORK = 2 * 10**9
"""The limit of points × z × (z + digits), which measures the time of a scan."""
MAX_DIAGRAM_DIGITS = 50
MAX_DIAGRAM_DEGREE = 60
MAX_DIAGRAM_POISSON_MEAN = 20


def bootstrap(
    z: ModelArgument,
    f: ModelArgument,
    p: units.Values = None,
    *,
    temperature: units.Values = None,
    x: units.Values = None,
    beta: units.Values = None,
    delta: units.Values = None,
    digits: int = DEFAULT_DIGITS,
) -> Any:
    """Find the transitions of a model with their exponents, and its blocked fractions at each p given.

    Parameters
    ----------
    z, f : int, str or dict
        The degree and the facilitation, as for `Model`. The fractions of one of them may be linear in a symbol.
        With the letter `"z"`, and a fixed f or a rule such as `"z-2"`, the results are formulas in z.
    p : number, str or iterable, optional
        The probability of a down spin: a number, `"23/25"`, `"pc"`, `"pc+1e-3"`, a list, or a range
        `"START:STOP:COUNT"`, which is logarithmic if it ends in `:log`.
    temperature, x, beta, delta : number, str or iterable, optional
        In place of p: T, for H = Σ s_i and k_B = 1; x = e^(−2/T) = δ/p; β = 1/T; or δ = 1 − p.
    digits : int, default 20
        The number of significant digits of each decimal.

    Returns
    -------
    Bootstrap, PhaseDiagram or BootstrapInZ
        A `Bootstrap`; or, if a fraction is a symbol, the phase diagram, which has `lines`, `points` and `plot`.
        With the letter z the result has the critical values as SymPy expressions in its `z`, and their `large_z` forms.

    Notes
    -----
    The probability that a neighbour is blocked down under a down parent is the largest root of

        P = p·B(P),        B(P) = Σ ω·Pr[Bin(z − 1, P) ≥ z − f],

    where ω is the distribution of a neighbour's type (Sec. II of the paper). A transition is a singularity of P(p). The
    exponents obey λ = Γ(1 − a)²/Γ(1 − 2a) = Γ(1 + b)²/Γ(1 + 2b) and γ = 1/(2a) + 1/(2b) (Sec. I).

    Examples
    --------
    >>> result = bootstrap(4, 2, "0.92", digits=10)
    >>> result.p_c, result.P_c, result.plateau, result.lambda_
    (8/9, 3/4, 21/32, 2/3)
    >>> result.points[0]["blocked_down"]
    '0.8605844141'
    >>> [line.p_c for line in bootstrap(4, "2:1-r,3:r").lines]
    [(12*r - 8)/(12*r - 9), 1/(3*r)]
    >>> bootstrap("z", 2).P_c
    (z - 3)*(z - 1)/(z - 2)**2
    """
    has_points = any(given is not None for given in (p, temperature, x, beta, delta))
    if is_letter(z):
        if has_points:
            raise InputError("the fixed point at a given p has no closed form in z; give a number for z")
        return bootstrap_in_z(f, digits).announced()

    mixture = Mixture.read(z, f)
    if mixture.symbol is not None:
        if has_points:
            raise InputError(f"a phase diagram covers every p; for one point, give a number for {mixture.symbol}")
        return _phase_diagram(mixture, digits).announced()

    model, digits = Model(z, f), require_int("digits", digits, 1, MAX_DIGITS)
    if model.poisson:
        require_int("digits, for a Poisson distribution,", digits, 1, MAX_POISSON_DIGITS)
    read_points = partial(units.temperatures, model, p, temperature, x, beta=beta, delta=delta)
    if has_points:
        _require_within_reach(model, len(read_points()), digits)
    working = critical_values.working_digits(model, digits)
    points = read_points(working) if has_points else []

    unit = units.given_unit(p=p, temperature=temperature, x=x, beta=beta, delta=delta)[0] if has_points else "p"
    rows = [_solve_at(model, point, unit, digits, working) for point in points]
    warnings = [warning for point in points for warning in point.warnings]
    if any(point.rounded for point in points):
        warnings.append(f"a temperature within {float(units.COLDEST)} of 0 is taken as 0, so x < 1e-289 is lost")
    decimals, transitions = critical_values.of_model(model, digits)
    provenance = Provenance({"p": [row["p"] for row in rows], "digits": digits})
    return Bootstrap(model, provenance, decimals, tuple(rows), transitions, warnings=tuple(warnings)).announced()


def _solve_at(model: Model, point: units.Temperature, unit: str, digits: int, working: int) -> dict[str, str]:
    """Return the row of one point. A decimal p keeps all its digits, since rounding could move it across p_c."""
    values = fixed_points.solve(model, point.p, point.critical, working, differences=False)
    p = decimal(point.p, digits + point.extra_digits)
    if not point.critical and (whole := units.terminating_decimal(point.p)) and Decimal(whole) != Decimal(p):
        p = whole
    row = {"p": p}
    if unit != "p":
        given = units.from_p(unit, point.p, working + point.extra_digits)
        row[SYMBOLS[unit]] = "-0.0" if given == MINUS_ZERO else decimal(given, digits + point.extra_digits)
    row |= {name: decimal(values[name], digits) for name in AT_A_POINT}
    return row | {"phase": fixed_points.phase(model, point.p, point.critical)}


def _phase_diagram(mixture: Mixture, digits: int) -> PhaseDiagram:
    digits = require_int("digits, for a phase diagram,", digits, 1, MAX_DIAGRAM_DIGITS)
    if mixture.poisson:
        require_int("the mean degree, for a phase diagram,", math.ceil(mixture.poisson), 1, MAX_DIAGRAM_POISSON_MEAN)
    else:
        require_int("z, for a phase diagram,", max(mixture.degrees), 1, MAX_DIAGRAM_DEGREE)
    tracer = LineTracer(mixture, digits)
    return PhaseDiagram(mixture, Provenance({"digits": digits}), tracer.lines(), tracer.points())


def _require_within_reach(model: Model, points: int, digits: int) -> None:
    z = model.refined(digits).max_degree
    most = MAX_WORK // (z * (z + digits))
    if points > most:
        raise InputError(f"at z = {z} and {digits} digits, bootstrap takes at most {most} points, not {points}")
