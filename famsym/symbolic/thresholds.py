"""t_j, the probability that at least j branches help, as a SymPy function of their R."""

from collections.abc import Sequence

import sympy as sp
from sympy.polys.rings import PolyElement
from sympy.printing.latex import LatexPrinter

from famsym.symbolic.counting import add_to_exact, add_to_tail


class Branches(sp.Function):
    """`Branches(R, n)` stands for R_1, …, R_n while n is a symbol, and `Branches(R, n, k)` for them without R_k."""

    def written_out(self) -> tuple[sp.Expr, ...] | None:
        """None while n or k is a symbol."""
        label, n, *left_out = self.args
        if not all(number.is_Integer for number in (n, *left_out)):
            return None
        return tuple(R for k, R in enumerate(branches(label.name, n), 1) if k not in left_out)


def branches(label: str, n: int | sp.Expr) -> tuple[sp.Expr, ...]:
    """R_1, …, R_n for the label `R`, and R_a1, …, R_an for the label `R_a`."""
    if not sp.sympify(n).is_Integer:
        return (Branches(sp.Symbol(label), n),)
    return sp.symbols(f"{label}{'' if '_' in label else '_'}1:{n + 1}")


def _at_least(j: int, helps: Sequence[sp.Expr | PolyElement], one: sp.Expr | PolyElement) -> sp.Expr | PolyElement:
    """For numbers, or in a ring of polynomials."""
    if j <= 0:
        return one
    exact, tail = [one] + [0 * one] * (j - 1), 0 * one
    for S in helps:
        tail = add_to_tail(tail, exact[-1], S)
        exact = [add_to_exact(same, fewer, S) for same, fewer in zip(exact, [0, *exact], strict=False)]
    return tail


class AtLeast(sp.Function):
    """`AtLeast(j, R_1, …, R_n)` is t_j. It takes numbers and derivatives at a cost of n·j.

    `doit()` expands it into a polynomial, which can have 2^n terms.

    Examples
    --------
    >>> AtLeast(1, *branches("R", 3)).doit()
    -R_1*R_2*R_3 + 1
    """

    @classmethod
    def eval(cls, j: sp.Expr, *R: sp.Expr) -> sp.Expr | None:
        if R and isinstance(R[0], Branches) and (written := R[0].written_out()) is not None:
            return cls(j, *written)
        if j.is_Integer and all(r.is_Number for r in R):
            return _at_least(int(j), [1 - r for r in R], sp.S.One)
        return None

    def doit(self, **hints: object) -> sp.Expr:
        j, *R = self.args
        if not j.is_Integer or self.has(Branches):
            return self
        ring, *generators = sp.ring([sp.Dummy() for _ in R], sp.ZZ)
        return _at_least(int(j), [1 - g for g in generators], ring.one).as_expr(*R)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        if argindex == 1 or self.has(Branches):
            raise sp.core.function.ArgumentIndexError(self, argindex)
        j, *others = self.args[: argindex - 1] + self.args[argindex:]
        return AtLeast(j, *others) - AtLeast(j - 1, *others)

    def _latex(self, printer: LatexPrinter, exp: str | None = None) -> str:
        j, *R = self.args
        if len(R) > 3 and all(r.is_Symbol for r in R):
            shown = rf"{printer._print(R[0])},\dots,{printer._print(R[-1])}"
        else:
            shown = ",".join(map(printer._print, R))
        return rf"t_{{{printer._print(j)}}}{f'^{{{exp}}}' if exp else ''}[{shown}]"


def in_symmetric_polynomials(j: int, n: int) -> sp.Expr:
    """t_j in the elementary symmetric polynomials σ_k of R_1, …, R_n, by inclusion and exclusion."""
    fail = n - j + 1  # so many branches must fail to help, for fewer than j to be left
    if fail < 1:
        return sp.S.Zero
    terms = ((-1) ** (k - fail) * sp.binomial(k - 1, fail - 1) * sp.Symbol(f"sigma_{k}") for k in range(fail, n + 1))
    return 1 - sp.Add(*terms)
