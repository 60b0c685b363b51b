"""The results of `bootstrap`: the transitions of one model, and the phase diagram of a mixture with a symbol."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING
from warnings import warn

import sympy as sp
from flint import fmpq_poly

from famsym import units
from famsym.distributions import LETTER
from famsym.errors import InputError, ResultWarning, counted
from famsym.io import PathLike
from famsym.percolation import fixed_points, roots
from famsym.results import plotting
from famsym.results.result import Result
from famsym.results.serialization import Json, converter
from famsym.results.table import Cell, Table
from famsym.symbolic import blocking, printing, typeset
from famsym.symbolic.mixture import Mixture, parsed
from famsym.symbolic.typeset import Section
from famsym.transitions import critical_values, documents, plots
from famsym.transitions.any_degree import BootstrapInZ
from famsym.transitions.beta_relaxation import DIGITS_OF_B
from famsym.transitions.critical_values import CRITICAL, DYNAMIC, STATIC, Decimals
from famsym.transitions.documents import SYMBOLS, TypesetResult
from famsym.transitions.phase_diagram import Coordinate, SpecialPoint, TransitionLine

if TYPE_CHECKING:
    import pandas

AT_A_POINT = ("P", "D", "blocked_down", "blocked_up")
"""The values that are given at each p."""
DEFAULT_DIGITS = 20

_OTHER_UNITS = ("T", "x", "beta", "delta")
_MEANINGS = {
    "P_c": "P is the probability that a neighbour is blocked down under a down parent",
    "plateau": "plateau is the fraction of spins that are blocked down at p_c",
    "amplitude": "amplitude is A in P − P_c ≈ A·√(p − p_c)",
    "lambda": "lambda is the exponent parameter of mode-coupling theory, from which its exponents follow",
    "B": "B is the amplitude of the von Schweidler law −B·t^b",
    "sigma_slope": "sigma_slope is the slope in p of the separation parameter σ",
}
_DIGITS_BESIDE_A_ROOT = 6  # of the decimal that follows an irrational exact form
_ALGEBRAIC = (*STATIC, "lambda", "sigma_slope")  # These can have exact values.
_LONGEST_POLYNOMIAL = 40  # The minimal polynomial of P_c is printed up to this degree.
_LONGEST_FORM = 6000  # An exact p_c of more bits than this is too long to print.
_Notation = Callable[[sp.Expr], str]


@dataclass(frozen=True, repr=False)
class Bootstrap(TypesetResult):
    """The bootstrap-percolation fixed points of a model, and the exponents of its critical dynamics.

    `famsym.bootstrap` returns it, and has the formulas.

    Attributes
    ----------
    p_c, P_c, x_c, T_c, plateau, amplitude, lambda_ : SymPy number or None
        The values at the last transition, or None where undefined. They are exact, except at a discontinuous transition
        with Poisson degrees, or if P_c is a root of degree above 200. `plateau` is the fraction blocked down at p_c,
        and `amplitude` is A in P − P_c ≈ A·√(p − p_c).
    a, b, gamma : SymPy Float or None
        The exponents that follow from λ. b and γ are defined at a discontinuous transition only.
    B, sigma_slope : SymPy number or None
        At a discontinuous transition, the von Schweidler amplitude of `famsym.master_functions`, and the slope of the
        separation parameter, σ = sigma_slope·(p − p_c). The slope is exact where λ is. B has at most 10 digits, and is
        None for λ > 0.99.
    decimals : dict
        The same values as decimal strings. λ has the key `lambda`.
    transitions : tuple of dict
        For each transition with 0 < p_c < 1, by rising p: its `kind`, and the keys of `decimals`.
    points : tuple of dict
        For each p asked for: p, P, D, blocked_down and blocked_up, as decimal strings, and the `phase`. If the
        temperature was given in another unit, they have that too, as `T`, `x`, `beta` or `delta`.

    Examples
    --------
    >>> import famsym
    >>> result = famsym.bootstrap(4, 2, digits=6)
    >>> result.transition, result.plateau, result.decimals["a"]
    ('discontinuous', 21/32, '0.340356')
    """

    kind = "bootstrap"
    _derived_keys = ("transition",)
    decimals: Decimals
    points: tuple[dict[str, str], ...]
    transitions: tuple[Decimals, ...] = ()

    p_c = property(lambda self: self._number("p_c"))
    P_c = property(lambda self: self._number("P_c"))
    x_c = property(lambda self: self._number("x_c"))
    T_c = property(lambda self: self._number("T_c"))
    plateau = property(lambda self: self._number("plateau"))
    amplitude = property(lambda self: self._number("amplitude"))
    lambda_ = property(lambda self: self._number("lambda"))
    a = property(lambda self: self._number("a"))
    b = property(lambda self: self._number("b"))
    gamma = property(lambda self: self._number("gamma"))
    B = property(lambda self: self._number("B"))
    sigma_slope = property(lambda self: self._number("sigma_slope"))

    @property
    def transition(self) -> str:
        """The kind of the last transition, or `none`. For a regular model it is `Model.transition`."""
        if self.model.regular:
            return self.model.transition
        return str(self.transitions[-1]["kind"]) if self.transitions else "none"

    @cached_property
    def _last(self) -> fixed_points.Transition | None:
        return critical_values.last_transition(self.model, critical_values.working_digits(self.model, DEFAULT_DIGITS))

    @cached_property
    def _exact(self) -> dict[str, sp.Expr]:
        if self._last and critical_values.is_algebraic(self.model, self._last):
            return critical_values.exact(self.model, self._last)
        return {}

    def _number(self, name: str) -> sp.Expr | None:
        decimal = self.decimals[name]
        if decimal is None:
            return None
        if name in _ALGEBRAIC and name in self._exact:
            return self._exact[name]
        digits = self.provenance.parameters["digits"]
        return sp.Float(decimal, min(digits, DIGITS_OF_B) if name == "B" else digits)

    def exact_at(self, p: units.Values) -> dict[str, sp.Expr]:
        """Solve for the fixed points at one p exactly.

        Parameters
        ----------
        p : number or str
            The probability of a down spin, such as `0.9`, `"9/10"` or `"pc"`.

        Returns
        -------
        dict
            P, D, blocked_down and blocked_up, as rational or algebraic SymPy numbers.

        Examples
        --------
        >>> import famsym
        >>> famsym.bootstrap(4, 2).exact_at("9/10")["P"]
        5/6
        """
        if self.model.poisson or self.model.max_degree > roots.FACTORED_UP_TO:
            raise InputError(
                f"exact values need z ≤ {roots.FACTORED_UP_TO} and no Poisson distribution; ask for digits instead"
            )
        point = units.one_temperature(self.model, p)
        if not point.exact:
            raise InputError(f"exact values need a rational p, or p_c itself, not {p!s:.60}; ask for digits instead")
        for warning in point.warnings:
            warn(warning, ResultWarning, stacklevel=2)
        if point.critical:
            values = critical_values.exact_from_P(self.model, self.p_c, self.P_c)
        else:
            values = critical_values.exact_at(self.model, point.p)
        return {name: values[name] for name in AT_A_POINT}

    def plot(self, path: PathLike | None = None, *, ax: plotting.Target = None) -> plotting.Drawn:
        """Draw the blocked fractions against p, with the transitions marked, and a dot at each p asked for.

        Parameters
        ----------
        path : path, optional
            The file to write. Its suffix gives the format.
        ax : matplotlib Axes, optional
            The axes to draw on. With neither argument, a pyplot figure is made.

        Returns
        -------
        matplotlib Axes
            The axes that were drawn on.
        """
        return plots.draw_blocked_fractions(self.model, self.points, path, ax)

    def to_pandas(self) -> "pandas.DataFrame":
        """Return what the CSV holds as a pandas DataFrame, with floats in place of the decimal strings."""
        return _with_floats(self._exported()).data_frame()

    def _has_short_forms(self) -> bool:
        """Tell whether the exact values need at most a square root, and are short enough to print."""
        last = self._last
        if not last or not critical_values.is_algebraic(self.model, last) or last.root.polynomial.degree() > 2:
            return False
        return self.model.max_degree * last.root.polynomial.height_bits() < _LONGEST_FORM

    def _exact_forms(self, written: _Notation) -> dict[str, str]:
        """Fill the column `exact`: with the exact values if they are short, and otherwise with their nature."""
        if self._has_short_forms():
            return {name: written(value) for name, value in self._exact.items()}
        if not self._last or self.model.poisson:
            return {}
        forms = dict.fromkeys(_ALGEBRAIC, "rational" if self._last.root.is_rational else "algebraic")
        forms |= {"amplitude": "algebraic", "T_c": "-2/log(x_c)", "P_c": "root of B(P) - P*B'(P)"}
        if self._last.root.polynomial.degree() <= _LONGEST_POLYNOMIAL:
            forms["P_c"] = f"root of {written(self._minimal_polynomial(blocking.P))}"
        return forms

    def _minimal_polynomial(self, P: sp.Symbol) -> sp.Expr:
        """The polynomial whose root is P_c, with a positive constant term."""
        assert self._last
        polynomial = fmpq_poly(self._last.root.polynomial)
        return fixed_points.to_sympy(-polynomial if polynomial[0] < 0 else polynomial, P).as_expr()

    def _summary(self, written: _Notation = printing.parsable) -> Table:
        forms = self._exact_forms(written)
        rows = [(name, value, forms.get(name)) for name, value in self.decimals.items() if value is not None]
        return Table(("quantity", "value", "exact"), [("transition", self.transition, None), *rows])

    def _of_transitions(self, columns: tuple[str, ...]) -> Table:
        return Table(columns, [[transition[name] for name in columns] for transition in self.transitions])

    def _table(self) -> Table:
        if self.points:
            columns = tuple(name for name in ("p", *AT_A_POINT, "phase", *_OTHER_UNITS) if name in self.points[0])
            return Table(columns, [[point[name] for name in columns] for point in self.points])
        return self._summary() if self.model.regular else self._of_transitions(("kind", *CRITICAL))

    def _tables(self) -> list[Table]:
        several = [self._of_transitions(("kind", "p_c", "P_c", *DYNAMIC))] if len(self.transitions) > 1 else []
        return [*several, self._summary(printing.text), *([self._table()] if self.points else [])]

    def _text(self) -> str:
        meanings = [f"{meaning}." for name, meaning in _MEANINGS.items() if self.decimals[name] is not None]
        return "\n\n".join(filter(None, [*map(str, self._tables()), "\n".join(meanings)]))

    def _markdown(self) -> str:
        parts = [table.markdown() for table in self._tables()]
        if self._has_short_forms():
            shown = [name for name in ("p_c", "P_c", "T_c", "plateau", "lambda") if name in self._exact]
            line = r",\quad ".join(f"{SYMBOLS[name]} = {printing.latex(self._exact[name])}" for name in shown)
            parts.insert(0, f"$${line}$$")
        return "\n\n".join(parts)

    def _sections(self) -> list[Section]:
        """One section for each transition, by rising p. As in the table, only the last has exact forms."""
        transitions = self.transitions or ({"kind": self.transition} | self.decimals,)
        sections, defined = [], {"kind"}
        for transition in transitions:
            exact = self._exact if transition is transitions[-1] and self._has_short_forms() else {}
            values = {name: digits for name in CRITICAL if (digits := transition[name]) is not None}
            lines = [documents.value(SYMBOLS[name], exact.get(name), digits) for name, digits in values.items()]
            note = documents.definitions(values.keys() - defined)
            sections.append(Section(documents.heading(str(transition["kind"])), note, lines))
            defined |= values.keys()
        return sections

    def _paragraphs(self) -> list[str]:
        if not self.points:
            return []
        opening = (
            r"\subsection*{Fixed points} A neighbour is blocked down with probability $P$ under a down parent, and $D$ "
            f"under an up parent. The fractions of spins that are blocked down and up are ${SYMBOLS['blocked_down']}$ "
            f"and ${SYMBOLS['blocked_up']}$."
        )
        halves = [
            [name for name in columns if name in self.points[0]]
            for columns in (("p", "P", "D", "phase"), ("p", "blocked_down", "blocked_up"))
        ]
        tables = (Table(half, [[point[name] for name in half] for point in self.points]) for half in halves)
        return [opening, *map(documents.longtable, tables)]

    def _brief(self) -> str:
        return counted(len(self.transitions), "transition")

    def _to_layout(self, tree: Json) -> Json:
        """The keys of `decimals` stand at the top of the file."""
        decimals = tree.pop("decimals")
        return tree | decimals

    @staticmethod
    def _from_layout(tree: Json) -> Json:
        return tree | {"decimals": {name: tree[name] for name in CRITICAL}}

    @classmethod
    def _class_for(cls, data: Json) -> type[Result]:
        if data["model"].get("z") == LETTER:
            return BootstrapInZ
        return PhaseDiagram if "symbol" in data["model"] else cls

    def _require_consistent(self, data: Json) -> None:
        rows: list[Json] = [self.decimals, *self.points, *self.transitions]
        for row in rows:
            for name in row.keys() - {"kind", "phase"}:
                float(row[name] or 0)  # Text that is no number is damage.


@dataclass(frozen=True, repr=False)
class PhaseDiagram(TypesetResult):
    """The transitions of a mixture, for all values of its symbol strictly between its limits.

    Attributes
    ----------
    lines : tuple of TransitionLine
        The lines of transitions: their `kind`, their ends, and `p_c` as a SymPy expression where it has one.
    points : tuple of SpecialPoint
        Where lines meet or end below p = 1: their `kind`, and `r`, `p` and `P`, each with its `decimal` and `exact`.
    """

    kind = "bootstrap"
    model: Mixture  # type: ignore[assignment]
    lines: tuple[TransitionLine, ...]
    points: tuple[SpecialPoint, ...]

    def plot(self, path: PathLike | None = None, *, ax: plotting.Target = None) -> plotting.Drawn:
        """Draw the phases, with discontinuous transitions solid and continuous ones dashed, and the special points.

        Parameters
        ----------
        path : path, optional
            The file to write. Its suffix gives the format.
        ax : matplotlib Axes, optional
            The axes to draw on. With neither argument, a pyplot figure is made.

        Returns
        -------
        matplotlib Axes
            The axes that were drawn on.
        """
        return plots.draw_phase_diagram(self.model, self.lines, self.points, path, ax)

    def to_pandas(self) -> "pandas.DataFrame":
        """Return the points of all lines as a pandas DataFrame."""
        return _with_floats(self._exported()).data_frame()

    def _table(self) -> Table:
        rows = [(k, line.kind, r, p) for k, line in enumerate(self.lines, 1) for r, p in line.curve]
        return Table(("line", "kind", str(self.model.symbol), "p_c"), rows)

    def _tables(self) -> Iterator[Table]:
        r = str(self.model.symbol)
        rows = [(line.kind, _in_text(line.start), _in_text(line.stop), self._formula(line)) for line in self.lines]
        low, high = self.model.limits()
        yield Table(("line", f"from {r}", f"to {r}", "exact"), rows or [("none", str(low), str(high), None)])
        if self.points:
            rows = [(point.kind, _in_text(point.r), _in_text(point.p), _in_text(point.P)) for point in self.points]
            yield Table(("point", r, "p", "P"), rows)

    def _formula(self, line: TransitionLine) -> str:
        if line.formula:
            return f"p_c = {printing.text(line.p_c)}"
        if line.parametric:
            r, p_c = (printing.text(parsed(formula, powers=True)) for formula in line.parametric)
            return f"{self.model.symbol} = {r}, p_c = {p_c}, with P = P_c"
        return "see the JSON or the CSV for values"

    def _text(self) -> str:
        return "\n\n".join(map(str, self._tables()))

    def _markdown(self) -> str:
        closed = [("p_c", line.p_c) for line in self.lines if line.formula]
        formulas = [f"$${typeset.aligned(closed)}$$"] if closed else []
        return "\n\n".join([*formulas, *(table.markdown() for table in self._tables())])

    def _sections(self) -> list[Section]:
        r = printing.latex(self.model.symbol)
        sections: list[Section] = []

        def coordinate(symbol: str, number: Coordinate) -> typeset.Equation:
            return documents.value(symbol, _exact_form(number), number.decimal)

        for line in self.lines:
            note = documents.definitions(["p_c"]) if not sections else ""
            lines = [coordinate(rf"{{{r}}}_{{\mathrm{{min}}}}", line.start)]
            lines += [coordinate(rf"{{{r}}}_{{\mathrm{{max}}}}", line.stop)]
            if line.formula:
                lines.append(("p_c", line.p_c))
            elif line.parametric:
                in_P_c = (parsed(one, powers=True).xreplace({blocking.P: sp.Symbol("P_c")}) for one in line.parametric)
                lines += zip((r, "p_c"), in_P_c, strict=True)
            else:
                note += " This line has no short closed form. The JSON and the CSV hold its values."
            sections.append(Section(f"Line of {line.kind} transitions", note, lines))
        for point in self.points:
            lines = [coordinate(r, point.r), coordinate("p_c", point.p), coordinate("P_c", point.P)]
            sections.append(Section(point.kind.capitalize(), "", lines))
        return sections or [Section(documents.heading("none"), f"There is none at any value of ${r}$.", [])]

    def _brief(self) -> str:
        return counted(len(self.lines), "line")


converter.register_unstructure_hook(Mixture, Mixture.to_dict)
converter.register_structure_hook(Mixture, lambda tree, _: Mixture.read(*tree["arguments"]))


def _exact_form(number: Coordinate) -> sp.Expr | None:
    return None if number.exact is None else parsed(number.exact, powers=True)


def _in_text(number: Coordinate) -> str:
    exact = _exact_form(number)
    if exact is None:
        return number.decimal
    beside = "" if exact.is_Rational else f" ≈ {float(exact):.{_DIGITS_BESIDE_A_ROOT}g}"
    return printing.text(exact) + beside


def _with_floats(table: Table) -> Table:
    """Convert the decimal strings of a table to floats, except in the column of exact forms."""

    def number(column: str, cell: Cell) -> Cell:
        try:
            return float(cell) if isinstance(cell, str) and column != "exact" else cell
        except ValueError:
            return cell

    return Table(table.columns, [list(map(number, table.columns, row)) for row in table.rows])
