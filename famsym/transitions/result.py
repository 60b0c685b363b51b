"""What `bootstrap` returns for one model."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING
from warnings import warn

import sympy as sp
from flint import fmpq_poly

from famsym import units
from famsym.errors import InputError, ResultWarning, counted
from famsym.io import PathLike
from famsym.model import Model
from famsym.percolation import fixed_points, roots
from famsym.results import plotting
from famsym.results.result import Result
from famsym.results.serialization import Json
from famsym.results.table import Table
from famsym.symbolic import blocking
from famsym.transitions import critical
from famsym.transitions.critical import DYNAMIC, STATIC, Decimals
from famsym.transitions.diagram import PhaseDiagram, with_numbers

if TYPE_CHECKING:
    import pandas

AT_A_POINT = ("P", "D", "blocked_down", "blocked_up")
_LONGEST_POLYNOMIAL = 40  # the degree up to which that of P_c is printed
_LONGEST_FORM = 6000  # bits in the exact p_c


def working_digits(model: Model, digits: int) -> int:
    """A model that takes n digits to write can lie about that close to a point where transitions meet."""
    return digits + 30 + (0 if model.regular else len(str(model)))


def critical_values(model: Model, digits: int) -> tuple[Decimals, tuple[Decimals, ...]]:
    """Those at `pc`, and those of every transition with its kind."""
    working = working_digits(model, digits)
    every = [
        {"kind": transition.kind} | critical.decimals(model, transition, digits, working)
        for transition in fixed_points.transitions(model, working)
    ]
    if every:
        return {name: every[-1][name] for name in STATIC + DYNAMIC}, tuple(every)
    end = critical.last(model, working)
    return critical.decimals(model, end, digits, working) if end else dict.fromkeys(STATIC + DYNAMIC), ()


@dataclass(frozen=True, repr=False)
class Bootstrap(Result):
    """The bootstrap-percolation fixed points of a model, and the exponents of its critical dynamics.

    Attributes
    ----------
    p_c, P_c, T_c, plateau, amplitude, lambda_
        Of the last transition, as SymPy numbers; None where undefined. They are exact, except at a
        jump of a Poisson law, or if P_c is a root of degree above 200. `plateau` is the fraction
        blocked down at p_c, and `amplitude` is A in P − P_c ≈ A·√(p − p_c).
    a, b, gamma
        The exponents that follow from λ, as SymPy floats. b and γ are defined at a jump only.
    decimals
        The same, and x_c, as decimal strings. λ has the key `lambda`.
    transitions
        For each transition with 0 < p_c < 1, by rising p: its `kind`, and the keys of `decimals`.
    points
        For each p asked for: p, P, D, blocked_down and blocked_up, as decimal strings, and the `phase`.
    """

    kind = "bootstrap"
    _derived_keys = ("transition",)
    decimals: Decimals
    points: tuple[dict[str, str], ...]
    transitions: tuple[Decimals, ...] = ()

    p_c = property(lambda self: self._number("p_c"))
    P_c = property(lambda self: self._number("P_c"))
    T_c = property(lambda self: self._number("T_c"))
    plateau = property(lambda self: self._number("plateau"))
    amplitude = property(lambda self: self._number("amplitude"))
    lambda_ = property(lambda self: self._number("lambda"))
    a = property(lambda self: self._number("a"))
    b = property(lambda self: self._number("b"))
    gamma = property(lambda self: self._number("gamma"))

    @property
    def transition(self) -> str:
        """The kind of the last transition, or `none`; for a plain model, `Model.transition`."""
        if self.model.regular:
            return self.model.transition
        return str(self.transitions[-1]["kind"]) if self.transitions else "none"

    @cached_property
    def _last(self) -> fixed_points.Transition | None:
        return critical.last(self.model, working_digits(self.model, 20))

    @cached_property
    def _exact(self) -> dict[str, sp.Expr]:
        if self._last and critical.is_algebraic(self.model, self._last):
            return critical.exact(self.model, self._last)
        return {}

    def _number(self, name: str) -> sp.Expr | None:
        decimal = self.decimals[name]
        if decimal is None:
            return None
        if name in (*STATIC, "lambda") and name in self._exact:
            return self._exact[name]
        return sp.Float(decimal, self.provenance.parameters["digits"])

    def exact_at(self, p: units.Values) -> dict[str, sp.Expr]:
        """P, D, blocked_down and blocked_up at one p, as rational or algebraic numbers."""
        if self.model.poisson or self.model.max_degree > roots.FACTORED_UP_TO:
            raise InputError(f"exact values need z ≤ {roots.FACTORED_UP_TO} and no Poisson law; ask for digits instead")
        point = units.one_temperature(self.model, p)
        for warning in point.warnings:
            warn(warning, ResultWarning, stacklevel=2)
        if point.critical:
            values = critical.following_from(self.model, self.p_c, self.P_c)
        else:
            values = critical.exact_at(self.model, point.p)
        return {name: values[name] for name in AT_A_POINT}

    def plot(self, path: PathLike | None = None, *, ax: plotting.Target = None) -> plotting.Drawn:
        """The blocked fractions against p, with a gap at each jump."""
        ends = [Fraction(0), *(one.p_c for one in fixed_points.transitions(self.model)), Fraction(1)]
        traces = []
        for start, stop in pairwise(ends):
            # Crowded near the start, where P rises as a square root.
            ps = [start + (stop - start) * Fraction(2 * k + 1, 80) ** 2 for k in range(40)]
            ps = [start + (stop - start) / 10**9, *ps, stop - (stop - start) / 10**9]
            values = [fixed_points.solve(self.model, p, False, 10, differences=False) for p in ps]
            for colour, name in enumerate(("blocked_down", "blocked_up")):
                label = plotting.LABELS[name] if start == 0 else ""
                ys = [float(value[name]) for value in values]
                traces.append(plotting.exact_trace(label, list(map(float, ps)), ys, f"C{colour}-"))
        panel = plotting.Panel(
            "$p$", "fraction of the spins", traces, {"title": str(self.model), "ylim": (-0.02, 1.02)}
        )
        return plotting.draw_panels([panel], path, ax=ax)

    def to_pandas(self) -> "pandas.DataFrame":
        return with_numbers(self._exported()).data_frame()

    def _has_short_forms(self) -> bool:
        last = self._last
        if not last or not critical.is_algebraic(self.model, last) or last.root.polynomial.degree() > 2:
            return False
        return self.model.max_degree * last.root.polynomial.height_bits() < _LONGEST_FORM

    def _forms(self) -> dict[str, str]:
        """The column `exact`."""
        if self._has_short_forms():
            return {name: str(value) for name, value in self._exact.items()}
        if not self._last or self.model.poisson:
            return {}
        forms = dict.fromkeys([*STATIC, "lambda"], "rational" if self._last.root.is_rational else "algebraic")
        forms |= {"amplitude": "algebraic", "T_c": "-2/log(x_c)", "P_c": "root of B(P) - P*B'(P)"}
        if self._last.root.polynomial.degree() <= _LONGEST_POLYNOMIAL:
            forms["P_c"] = (
                f"root of {fixed_points.to_sympy(fmpq_poly(self._last.root.polynomial), blocking.P).as_expr()}"
            )
        return forms

    def _summary(self) -> Table:
        forms = self._forms()
        rows = [(name, value, forms.get(name)) for name, value in self.decimals.items() if value is not None]
        return Table(("quantity", "value", "exact"), [("transition", self.transition, None), *rows])

    def _of_transitions(self, columns: tuple[str, ...]) -> Table:
        return Table(columns, [[transition[name] for name in columns] for transition in self.transitions])

    def _table(self) -> Table:
        if self.points:
            columns = tuple(name for name in ("p", *AT_A_POINT, "phase") if name in self.points[0])
            return Table(columns, [[point[name] for name in columns] for point in self.points])
        return self._summary() if self.model.regular else self._of_transitions(("kind", *STATIC, *DYNAMIC))

    def _tables(self) -> list[Table]:
        several = [self._of_transitions(("kind", "p_c", "P_c", *DYNAMIC))] if len(self.transitions) > 1 else []
        return [*several, self._summary(), *([self._table()] if self.points else [])]

    def _text(self) -> str:
        return "\n\n".join(map(str, self._tables()))

    def _markdown(self) -> str:
        parts = [table.markdown() for table in self._tables()]
        if self._has_short_forms():
            shown = {"p_c": self.p_c, "P_c": self.P_c, "T_c": self.T_c, r"\phi_\mathrm{plat}": self.plateau}
            line = r",\quad ".join(f"{name} = {sp.latex(value)}" for name, value in shown.items())
            parts.insert(0, f"$${line}$$")
        return "\n\n".join(parts)

    def _brief(self) -> str:
        return counted(len(self.transitions), "transition")

    def _to_layout(self, tree: Json) -> Json:
        """The keys of `decimals` stand at the top of the file."""
        decimals = tree.pop("decimals")
        return tree | decimals

    @staticmethod
    def _from_layout(tree: Json) -> Json:
        return tree | {"decimals": {name: tree[name] for name in STATIC + DYNAMIC}}

    @classmethod
    def _class_for(cls, data: Json) -> type[Result]:
        return PhaseDiagram if "symbol" in data["model"] else cls

    def _require_consistent(self, data: Json) -> None:
        rows: list[Json] = [self.decimals, *self.points, *self.transitions]
        for row in rows:
            for name in row.keys() - {"kind", "phase"}:
                float(row[name] or 0)  # Text that is no number is damage.
