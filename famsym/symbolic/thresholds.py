"""Threshold functions: the Poisson-binomial distribution as SymPy functions of the R of the branches.

`AtLeast(j, …)` is t_j, the probability that at least j branches can come up. `Exactly` is t_j − t_{j+1} and `FewerThan`
is 1 − t_j. They are functions of their own because those differences would lose their digits where R is small.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar

import sympy as sp
from mpmath.libmp import prec_to_dps
from sympy.printing.codeprinter import CodePrinter
from sympy.printing.latex import LatexPrinter

from famsym.symbolic import code_printing, printing
from famsym.symbolic.code_printing import refuse_fortran
from famsym.symbolic.poisson_binomial import PoissonBinomial

GUARD_DIGITS = 5
"""Extra digits in `evalf`. The rounding errors of sums of positive terms grow only as the number of branches."""


class Branches(sp.Function):
    """`Branches(R, n)` stands for R_1, …, R_n while n is a symbol, and `Branches(R, n, k)` for them without R_k."""

    def written_out(self) -> tuple[sp.Expr, ...] | None:
        """Return the symbols of the branches, or None while n or k is a symbol."""
        label, n, *left_out = self.args
        if not all(number.is_Integer for number in (n, *left_out)):
            return None
        return tuple(R for k, R in enumerate(branches(label.name, n), 1) if k not in left_out)

    def _latex(self, printer: LatexPrinter, exp: str | None = None) -> str:
        label, n, *left_out = self.args
        letter, _, side = label.name.partition("_")
        R = f"{letter}^{{{side}}}" if side else letter
        if left_out:
            return rf"\{{{R}_i\}}_{{i \ne {printing.latex(left_out[0])}}}"
        return rf"{R}_1,\dots,{R}_{{{printing.latex(n)}}}"

    def __iter__(self) -> Iterator[sp.Basic]:
        # This marks it as a container, which `cse` then does not assign to a variable as if it were a number.
        return iter(self.args)


def branches(label: str, n: int | sp.Expr) -> tuple[sp.Expr, ...]:
    """Return the symbols R_1, …, R_n for the label `R`, and R_a1, …, R_an for the label `R_a`."""
    if not sp.sympify(n).is_Integer:
        return (Branches(sp.Symbol(label), n),)
    return sp.symbols(f"{label}{'' if '_' in label else '_'}1:{n + 1}")


class CountProbability(sp.Function):
    """The probability that the number of branches that can come up stands in `relation` to j.

    The arguments are j, R_1, …, R_n. Values and derivatives cost n·j operations, and the printed code has length O(n).
    `doit()` expands the function into a polynomial, which can have 2^n terms.
    """

    relation: ClassVar[str]
    latex_name: ClassVar[str]

    @classmethod
    def _probability(cls, j: int, R: Sequence[Any], S: Sequence[Any], one: Any) -> Any:
        """Evaluate the function for numbers, or in a ring of polynomials. S is 1 − R."""
        # Beyond the number of branches, all thresholds give the same probabilities.
        j = min(j, len(R) + 1)
        distribution = PoissonBinomial.of([], j + 1 if cls.relation == "==" else j, one)
        for R_i, S_i in zip(R, S, strict=True):
            distribution = distribution.with_branch(S_i, R_i)
        return {">=": distribution.t, "==": distribution.e, "<": distribution.fewer}[cls.relation]

    @classmethod
    def eval(cls, j: sp.Expr, *R: sp.Expr) -> sp.Expr | None:
        """Write out `Branches` once their number is known, and give the value once all arguments are numbers."""
        if R and isinstance(R[0], Branches) and (written := R[0].written_out()) is not None:
            return cls(j, *written)
        if j.is_Float and (j % 1).is_zero:
            return cls(int(j), *R)
        if j.is_Integer and all(r.is_Number for r in R):
            return cls._probability(int(j), R, [1 - r for r in R], sp.S.One)
        return None

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        j, *R = self.args
        if not (j.is_Integer and all(r.is_number for r in R)):
            return None
        digits = prec_to_dps(prec) + GUARD_DIGITS
        field = sp.ComplexField(dps=digits)
        R_values, S_values = ([field.from_sympy(r.evalf(digits)) for r in side] for side in (R, [1 - r for r in R]))
        return field.to_sympy(self._probability(int(j), R_values, S_values, field.one))

    def doit(self, **hints: object) -> sp.Expr:
        """The polynomial in the R, if j and the number of branches are known."""
        j, *R = self.args
        if not j.is_Integer or self.has(Branches):
            return self
        ring, *generators = sp.ring([sp.Dummy() for _ in R], sp.ZZ)
        return self._probability(int(j), generators, [1 - g for g in generators], ring.one).as_expr(*R)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        """The derivative by the R of one branch, in terms of the other branches."""
        if argindex == 1 or self.has(Branches):
            raise sp.core.function.ArgumentIndexError(self, argindex)
        j, *others = self.args[: argindex - 1] + self.args[argindex:]
        return self._derivative(j, others)

    @staticmethod
    def _derivative(j: sp.Expr, others: Sequence[sp.Expr]) -> sp.Expr:
        raise NotImplementedError

    def _latex(self, printer: LatexPrinter, exp: str | None = None) -> str:
        j, *R = self.args
        if len(R) > 3 and all(r.is_Symbol for r in R):
            shown = rf"{printer._print(R[0])},\dots,{printer._print(R[-1])}"
        else:
            shown = ",".join(map(printer._print, R))
        return rf"{self.latex_name}_{{{printing.latex(j)}}}{f'^{{{exp}}}' if exp else ''}[{shown}]"

    def _code(self, printer: CodePrinter, write: Callable[[Any, str], str]) -> str:
        """The code from `write(messages, condition)`, unless the user has given the printer a function of this name."""
        if type(self).__name__ in getattr(printer, "known_functions", ()):
            return printer._print_Function(self)
        j, *R = self.args
        condition = f"{self.relation} ({printer._print(j)})"
        if self.has(Branches):
            return write(code_printing.MessageArray(*map(printer._print, R[0].args)), condition)
        return write([printer._print(r) for r in R], condition)

    def _pythoncode(self, printer: CodePrinter) -> str:
        reduce = printer._module_format("functools.reduce")
        return self._code(printer, lambda R, condition: code_printing.python(R, condition, reduce))

    _numpycode = _mpmathcode = _lambdacode = _cupycode = _jaxcode = _pythoncode

    def _ccode(self, printer: CodePrinter) -> str:
        return self._code(printer, code_printing.c)

    _cxxcode = _ccode

    def _julia(self, printer: CodePrinter) -> str:
        return self._code(printer, code_printing.julia)

    def _fcode(self, printer: CodePrinter) -> str:
        if self.has(Branches):
            refuse_fortran()
        return self._code(printer, code_printing.fortran)


class AtLeast(CountProbability):
    """`AtLeast(j, R_1, …, R_n)` is t_j, the probability that at least j of the branches can come up.

    Examples
    --------
    >>> AtLeast(1, *branches("R", 3)).doit()
    -R_1*R_2*R_3 + 1
    """

    relation, latex_name = ">=", "t"

    @staticmethod
    def _derivative(j: sp.Expr, others: Sequence[sp.Expr]) -> sp.Expr:
        return -Exactly(j - 1, *others)


class Exactly(CountProbability):
    """`Exactly(j, R_1, …, R_n)` is t_j − t_{j+1}, the probability that exactly j of the branches can come up."""

    relation, latex_name = "==", "w"

    @staticmethod
    def _derivative(j: sp.Expr, others: Sequence[sp.Expr]) -> sp.Expr:
        return Exactly(j, *others) - Exactly(j - 1, *others)


class FewerThan(CountProbability):
    """`FewerThan(j, R_1, …, R_n)` is 1 − t_j, the probability that fewer than j of the branches can come up."""

    relation, latex_name = "<", r"\bar{t}"

    @staticmethod
    def _derivative(j: sp.Expr, others: Sequence[sp.Expr]) -> sp.Expr:
        return Exactly(j - 1, *others)


def in_symmetric_polynomials(j: sp.Expr, n: sp.Expr, sigma: Callable[[sp.Expr], sp.Expr], most_terms: int) -> sp.Expr:
    """Write 1 − t_j, the probability that fewer than j of n branches can come up, by inclusion and exclusion.

    The result is in the elementary symmetric polynomials `sigma(k)` of the R. It has j terms, and is a `Sum` if these
    are more than `most_terms`.
    """
    fewest = sp.sympify(n - j + 1)  # So many branches must stay down.
    if fewest.is_Integer and fewest < 1:
        return sp.S.One
    if j.is_Integer and j <= most_terms:
        ways = (sp.expand_func(sp.binomial(fewest + i - 1, i)) for i in range(j))
        return sp.Add(*(sp.Mul((-1) ** i, count, sigma(fewest + i)) for i, count in enumerate(ways)))
    k = sp.Symbol("k")
    return sp.Sum((-1) ** (k - fewest) * sp.binomial(k - 1, fewest - 1) * sigma(k), (k, fewest, n))
