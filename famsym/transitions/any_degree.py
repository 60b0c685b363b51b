"""`bootstrap` with the letter z: the critical values of all regular models with one rule for f, as formulas."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from famsym import distributions
from famsym.distributions import LETTER, ModelArgument
from famsym.errors import InputError, require_int
from famsym.io import PathLike
from famsym.model import Model
from famsym.percolation import fixed_points
from famsym.results import plotting, style
from famsym.results.result import Provenance
from famsym.results.serialization import Json, converter
from famsym.results.table import Table
from famsym.symbolic import printing, typeset
from famsym.symbolic.mixture import ANY_Z, Mixture, f_of_any_degree, parsed
from famsym.symbolic.typeset import Section
from famsym.transitions import closed_forms, documents
from famsym.transitions.critical_values import CRITICAL
from famsym.transitions.documents import SYMBOLS, TypesetResult

MAX_OFFSET = 20
"""The largest f, or z − f. The equation for P_c has so many terms, and a longer one is of no use to a reader."""
MAX_DIGITS = 100
_DEGREES_DRAWN = 20


@dataclass(frozen=True)
class ModelInZ:
    """The regular models of all degrees with one f: a whole number, or a rule such as `z-2`."""

    f: int | str
    z: str = LETTER

    def to_dict(self) -> Json:
        """Return the model as it is saved, with the letter for z."""
        return {"z": self.z, "f": self.f}

    def __str__(self) -> str:
        return f"({self.z},{self.f})"


converter.register_unstructure_hook(ModelInZ, ModelInZ.to_dict)
converter.register_structure_hook(ModelInZ, lambda tree, _: _read_model(tree["f"])[0])


@dataclass(frozen=True, repr=False)
class BootstrapInZ(TypesetResult):
    """The transition of the regular models with one rule for f, as a function of `sympy.Symbol("z")`.

    Attributes
    ----------
    transition : str
        The kind of the transition, as in `Model.transition`.
    least_z : int
        The formulas hold for every whole z from this one on.
    p_c, P_c, T_c, plateau, amplitude, lambda_, sigma_slope : SymPy expression or None
        As in `Bootstrap`, or None where undefined. Where P_c has no closed form, it stays the symbol `P_c`.
    equation : SymPy expression or None
        At a discontinuous transition, the function of z and `P_c` whose root between 0 and 1 is P_c.
    large_z : dict
        The leading behaviour as z → ∞, by name, and the limits of a, b and gamma.
    formulas : dict
        The short forms that are printed, as text. Each may hold the names before it.

    Examples
    --------
    >>> import famsym
    >>> result = famsym.bootstrap("z", 2)
    >>> result.P_c, result.lambda_, result.p_c.subs(result.z, 4), result.large_z["p_c"]
    ((z - 3)*(z - 1)/(z - 2)**2, z/(2*z - 2), 8/9, 1 - 1/(2*z**2))
    """

    kind = "bootstrap"
    model: ModelInZ  # type: ignore[assignment]
    transition: str
    least_z: int
    formulas: dict[str, str]
    _large_z: dict[str, str]
    _equation: str | None

    z = closed_forms.z
    p_c = property(lambda self: self._explicit.get("p_c"))
    P_c = property(lambda self: self._explicit.get("P_c", closed_forms.P_c))
    T_c = property(lambda self: self._explicit.get("T_c"))
    plateau = property(lambda self: self._explicit.get("plateau"))
    amplitude = property(lambda self: self._explicit.get("amplitude"))
    lambda_ = property(lambda self: self._explicit.get("lambda"))
    sigma_slope = property(lambda self: self._explicit.get("sigma_slope"))
    equation = property(lambda self: self._equation and parsed(self._equation, powers=True))
    large_z = property(lambda self: _all_parsed(self._large_z))

    @cached_property
    def _explicit(self) -> dict[str, sp.Expr]:
        """The formulas with each name replaced by its own formula."""
        explicit: dict[str, sp.Expr] = {}
        for name, formula in _all_parsed(self.formulas).items():
            explicit[name] = formula.xreplace({sp.Symbol(known): value for known, value in explicit.items()})
        return explicit

    def plot(self, path: PathLike | None = None, *, ax: plotting.Target = None) -> plotting.Drawn:
        """Draw p_c and P_c against z.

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
        degrees = range(self.least_z, self.least_z + _DEGREES_DRAWN)
        points = [fixed_points.critical_point(Model(z, self.model.f), fixed_points.DEFAULT_DIGITS) for z in degrees]
        traces = [
            plotting.exact_trace(label, list(degrees), [float(point[k]) for point in points], look, markevery=1)
            for k, (label, look) in enumerate((("$p_c$", "C0o-"), ("$P_c$", "C1s--")))
        ]
        panel = plotting.Panel("$z$", "probability", traces, {"xticks": degrees[::2]})
        title = f"The transition for {style.facilitation_title(self.model.f)}"
        return plotting.draw_panels([panel], path, ax=ax, title=title)

    def _table(self) -> Table:
        """The cells are in SymPy's syntax, and each value is written out in z."""
        exact = {name: printing.parsable(value) for name, value in self._explicit.items()}
        return self._rows(exact, self._large_z, self._equation)

    def _text(self) -> str:
        exact, large_z = (
            {name: printing.text(value) for name, value in values.items()}
            for values in (_all_parsed(self.formulas), self.large_z)
        )
        if self._equation is None or "P_c" in exact:
            return str(self._rows(exact, large_z, None))
        return f"{self._rows(exact, large_z, 'the equation below')}\n\n{typeset.in_text((sp.S.Zero, self.equation))}"

    def _rows(self, exact: dict[str, str], large_z: dict[str, str], equation: str | None) -> Table:
        exact = {"P_c": f"root of {equation}"} | exact
        rows = [(name, exact.get(name), large_z.get(name)) for name in exact | large_z]
        kind = ("transition", f"{self.transition} for z >= {self.least_z}", None)
        return Table(("quantity", "exact", "large z"), [kind, *rows])

    def _sections(self) -> list[Section]:
        formulas = _all_parsed(self.formulas)
        note = rf"These hold for every $z \ge {self.least_z}$. {documents.definitions(formulas)}"
        lines: list[typeset.Equation] = [(SYMBOLS[name], formula) for name, formula in formulas.items()]
        if "P_c" not in formulas:
            note += " The first equation has one root $P_c$ between 0 and 1."
            lines.insert(0, (sp.S.Zero, self.equation))
        sections = [Section(documents.heading(self.transition), note, lines)]
        if self._large_z:
            limits = [(SYMBOLS[name], rf"\simeq {printing.latex(value)}") for name, value in self.large_z.items()]
            exponents = documents.definitions(self._large_z.keys() - formulas.keys() - {"P_c"})
            sections.append(Section("Large degree", f"This is the leading behaviour at large $z$. {exponents}", limits))
        return sections

    def _markdown(self) -> str:
        return typeset.notebook(self._title(), self._sections())

    def _brief(self) -> str:
        return self.transition

    def _to_layout(self, tree: Json) -> Json:
        """Each value also stands at the top of the file, written out in z, as it does for a number z."""
        explicit = {name: printing.parsable(value) for name, value in self._explicit.items()}
        return {name.removeprefix("_"): value for name, value in tree.items()} | dict.fromkeys(CRITICAL) | explicit

    @staticmethod
    def _from_layout(tree: Json) -> Json:
        return tree | {"_large_z": tree["large_z"], "_equation": tree["equation"]}


def _all_parsed(texts: dict[str, str]) -> dict[str, sp.Expr]:
    return {name: parsed(text, powers=True) for name, text in texts.items()}


def _read_model(f: ModelArgument) -> tuple[ModelInZ, sp.Expr]:
    """Return the models with this f, and f in the symbol z. Refuse a rule that has no closed forms."""
    if distributions.is_letter(f, "f"):
        raise InputError("P_c has no closed form in f; give a whole number for f, or a rule such as z-2")
    rule, *others = Mixture.read(LETTER, f).rules
    if others:
        raise InputError("with the letter z, f must be one number or one rule; for a mixture, give a number for z")
    in_z = f_of_any_degree(rule).xreplace({ANY_Z: closed_forms.z})
    if in_z.is_Integer:
        return ModelInZ(require_int("f, with the letter z,", int(in_z), 1, MAX_OFFSET)), in_z
    if not (closed_forms.z - in_z).is_Integer:
        raise InputError(f"for f = {rule}, P_c has no closed form in z; give a number for z, or fix f or z - f")
    k = require_int("z - f, with the letter z,", int(closed_forms.z - in_z), 0, MAX_OFFSET)
    return ModelInZ(f"z-{k}" if k else "z"), in_z


def bootstrap_in_z(f: ModelArgument, digits: int) -> BootstrapInZ:
    """Find the closed forms for one rule for f."""
    digits = require_int("digits, with the letter z,", digits, 1, MAX_DIGITS)
    model, in_z = _read_model(f)
    forms = closed_forms.of_rule(in_z, digits)
    warnings = []
    if "P_c" not in forms.formulas:
        reason = f"its equation has degree {in_z - 1}" if in_z.is_Integer else "the degree of its equation grows with z"
        warnings.append(f"P_c has no short closed form for f = {model.f}, since {reason}")
    formulas, large_z = (
        {name: printing.parsable(value) for name, value in values.items()} for values in (forms.formulas, forms.large_z)
    )
    equation = None if forms.equation is None else printing.parsable(forms.equation)
    provenance = Provenance({"digits": digits})
    return BootstrapInZ(
        model, provenance, forms.transition, forms.least_z, formulas, large_z, equation, warnings=tuple(warnings)
    )
