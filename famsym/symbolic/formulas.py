"""The cavity equations in the paper's notation, for numbers z and f or for symbols."""

from dataclasses import dataclass
from typing import Self

import sympy as sp

from famsym.symbolic import blocking, counting
from famsym.symbolic.thresholds import AtLeast, branches

EXPANDED_UP_TO = 8


@dataclass(frozen=True, repr=False)
class Formulas:
    """The expressions alone. `famsym.Equations` describes each, and can print them."""

    z: sp.Expr
    f: sp.Expr
    x: sp.Symbol
    p: sp.Symbol
    P: sp.Symbol
    D: sp.Symbol
    R: tuple[sp.Expr, ...]
    R_a: tuple[sp.Expr, ...]
    R_b: tuple[sp.Expr, ...]
    R_iter: sp.Expr
    R_site: sp.Expr
    magnetization: sp.Expr
    G_e: sp.Expr
    eta: sp.Expr
    mu: sp.Expr
    is_blocked_down: sp.Expr
    is_blocked_up: sp.Expr
    P_equation: sp.Eq
    D_equation: sp.Eq
    blocked_down: sp.Expr
    blocked_up: sp.Expr

    @classmethod
    def of(cls, z: sp.Expr, f: sp.Expr) -> Self:
        inputs = {"iter": branches("R", z - 1), "site": branches("R", z)}
        inputs |= {side: branches(f"R_{side}", z - 1) for side in "ab"}

        def thresholds(j: sp.Expr, side: str) -> sp.Expr:
            t_j = AtLeast(j, *inputs[side])
            return t_j.doit() if z.is_Integer and z <= EXPANDED_UP_TO else t_j

        chances = blocking.chances(z, f)
        return cls(
            z=z,
            f=f,
            x=counting.x,
            p=blocking.p,
            P=blocking.P,
            D=blocking.D,
            R=inputs["site"],
            R_a=inputs["a"],
            R_b=inputs["b"],
            **counting.in_thresholds(f, thresholds),
            **{name: blocking.rules(z, f)[chance].expression() for name, chance in blocking.RULE_NAMES.items()},
            P_equation=sp.Eq(blocking.P, chances["P"], evaluate=False),
            D_equation=sp.Eq(blocking.D, chances["D"], evaluate=False),
            blocked_down=chances["blocked_down"],
            blocked_up=chances["blocked_up"],
        )
