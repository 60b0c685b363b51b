"""`bootstrap`: the critical point and the blocked fractions, for users."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

import sympy as sp

from famsym import fixedpoint, units
from famsym.errors import require_int
from famsym.model import Model
from famsym.results.result import Json, Provenance, Result
from famsym.results.table import Table

MAX_DIGITS = 20_000
_CRITICAL = ("p_c", "P_c", "x_c", "T_c", "plateau", "amplitude")
_AT_A_POINT = ("P", "D", "blocked_down", "blocked_up")


@dataclass(frozen=True)
class Bootstrap(Result):
    """The bootstrap-percolation fixed points of a model.

    Attributes
    ----------
    p_c, P_c, T_c, plateau, amplitude
        Exact, as SymPy numbers. `plateau` is the fraction blocked down at p_c. `amplitude` is A in
        P − P_c ≈ A·√(p − p_c), or None if the transition is not discontinuous.
    decimals
        The same, and x_c, as decimal strings.
    points
        For each p asked for: p, P, D, blocked_down and blocked_up, as decimal strings.
    """

    kind = "bootstrap"
    decimals: dict[str, str | None]
    points: tuple[dict[str, str], ...]

    transition = property(lambda self: self.model.transition)
    p_c = property(lambda self: self._exact["p_c"])
    P_c = property(lambda self: self._exact["P_c"])
    T_c = property(lambda self: self._exact["T_c"])
    plateau = property(lambda self: self._exact["plateau"])
    amplitude = property(lambda self: self._exact["amplitude"])

    @cached_property
    def _exact(self) -> dict[str, Any]:
        p_c, P_c = map(sp.Rational, fixedpoint.critical_point(self.model, 20))
        polynomial = _critical_polynomial(self.model)
        if polynomial.degree() > 1:
            P_c = sp.rootof(polynomial, polynomial.count_roots(None, P_c - sp.Rational(1, 10**15)))
            p_c = P_c / fixedpoint.horner(fixedpoint.chances(self.model)["P"], P_c)
        values = _critical_values(self.model, p_c, P_c, sp)
        return {name: None if value is None else _tidy(value) for name, value in values.items()}

    def exact_at(self, p: units.Values) -> dict[str, sp.Expr]:
        """P, D, blocked_down and blocked_up at one p, as rational or algebraic numbers."""
        point = units.one_point(self.model, p)
        exact, P = self.p_c, self.P_c
        if not point.critical:
            exact, B = sp.Rational(point.p), fixedpoint.chances(self.model)["P"]
            P = max(root for root in (B * exact - B.gen).real_roots() if root <= 1)
        values = fixedpoint.evaluate(self.model, exact, P)
        return {name: _tidy(values[name]) for name in _AT_A_POINT}

    def _summary(self) -> Table:
        polynomial = _critical_polynomial(self.model)
        if polynomial.degree() > 2:
            forms = dict.fromkeys(_CRITICAL, "algebraic") | {
                "P_c": f"root of {polynomial.as_expr()}",
                "T_c": "-2/log(x_c)",
            }
        else:
            forms = {name: str(value) for name, value in self._exact.items() if value is not None}
        rows = [(name, self.decimals[name], form) for name, form in forms.items()]
        return Table(("quantity", "value", "exact"), [("transition", self.transition, None), *rows])

    def _table(self) -> Table:
        if not self.points:
            return self._summary()
        return Table(("p", *_AT_A_POINT), [list(point.values()) for point in self.points])

    def __str__(self) -> str:
        return f"{self._summary()}\n\n{self._table()}" if self.points else str(self._summary())

    def _repr_markdown_(self) -> str:
        shown = {"p_c": self.p_c, "P_c": self.P_c, "T_c": self.T_c, r"\phi_\mathrm{plat}": self.plateau}
        line = r",\quad ".join(
            f"{name} = {sp.latex(value.evalf(15) if value.has(sp.CRootOf) else value)}" for name, value in shown.items()
        )
        return f"$${line}$$\n\n{self._table().markdown()}"

    def _encode(self) -> Json:
        return {"transition": self.transition, **self.decimals, "points": self.points}

    @classmethod
    def _decode(cls, data: Json, provenance: Provenance) -> Self:
        decimals = {name: data[name] for name in _CRITICAL}
        return cls(Model(**data["model"]), provenance, decimals, tuple(data["points"]))


def _critical_polynomial(model: Model) -> sp.Poly:
    found = fixedpoint.transitions(model)
    coefficients = found[-1].root.polynomial.coeffs() if found else [0, 1]
    return sp.Poly([int(c) for c in reversed(coefficients)], sp.Symbol("P"))


def _tidy(value: sp.Expr) -> sp.Expr:
    if value.has(sp.CRootOf):
        return value
    return value.replace(lambda e: e.is_Add or e.is_Mul, lambda e: sp.expand(sp.radsimp(e)))


def _critical_values(model: Model, p_c: Any, P_c: Any, functions: Any) -> dict[str, Any]:
    """In the arithmetic of `functions`, which is SymPy or an mpmath context."""
    infinity = sp.oo if functions is sp else functions.inf
    x_c = (1 - p_c) / p_c if p_c else infinity
    T_c = 0 * p_c if p_c in (0, 1) else infinity if x_c == 1 else 2 / functions.log(1 / x_c)
    amplitude = None
    if model.transition == "discontinuous":
        # Expand p·B(P) − P = 0 about the point where its slope in P vanishes.
        B = fixedpoint.chances(model)["P"]
        amplitude = functions.sqrt(-2 * fixedpoint.horner(B, P_c) / (p_c * fixedpoint.horner(B.diff().diff(), P_c)))
    plateau = fixedpoint.evaluate(model, p_c, P_c)["blocked_down"]
    return dict(zip(_CRITICAL, (p_c, P_c, x_c, T_c, plateau, amplitude), strict=True))


def bootstrap(
    z: int,
    f: int,
    p: units.Values = None,
    *,
    temperature: units.Values = None,
    x: units.Values = None,
    digits: int = 20,
) -> Bootstrap:
    """The critical point of P = p·Pr[Bin(z−1, P) ≥ z−f], and its largest root at each p given.

    Examples
    --------
    >>> result = bootstrap(4, 2, "0.92", digits=10)
    >>> result.p_c, result.P_c, result.plateau
    (8/9, 3/4, 21/32)
    >>> result.points[0]["blocked_down"]
    '0.8605844141'
    """
    model, digits = Model.plain(z, f), require_int("digits", digits, 1, MAX_DIGITS)
    working = digits + model.z + 30
    ctx = fixedpoint.context(working)

    def decimal(value: Any) -> str:
        value = fixedpoint.to_real(ctx, value) if isinstance(value, Fraction) else value
        return "inf" if value == math.inf else ctx.nstr(value, digits)

    p_c, P_c = (fixedpoint.to_real(ctx, value) for value in fixedpoint.critical_point(model, working))
    critical = _critical_values(model, p_c, P_c, ctx)
    rows = []
    if any(given is not None for given in (p, temperature, x)):
        for point in units.points(model, p, temperature, x, working):
            values = fixedpoint.solve(model, point.p, point.critical, working)
            rows.append({"p": decimal(point.p)} | {name: decimal(values[name]) for name in _AT_A_POINT})
    decimals = {name: None if value is None else decimal(value) for name, value in critical.items()}
    return Bootstrap(model, Provenance({"p": [row["p"] for row in rows], "digits": digits}), decimals, tuple(rows))
