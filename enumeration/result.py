"""The result of `series`: named series in δ, of one model or of every z."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

from enumeration.any_degree import NO_VALUE_IN_Z, AnyDegree, ClosedForm
from enumeration.power_series import latex, printing
from enumeration.power_series.coefficients import by_log_power, checked_delta, log_power
from enumeration.power_series.entropy import ConfigurationalEntropy
from enumeration.power_series.series import Series
from famsym.distributions import LETTER
from famsym.errors import InputError, UnknownName
from famsym.io import PathLike
from famsym.model import Model
from famsym.results import plotting
from famsym.results.estimate import Estimate
from famsym.results.result import Result
from famsym.results.serialization import Json, converter
from famsym.results.table import Cell, LongDecimal, Table, in_markdown

RESPONSES = ("chi_sg", "c_v", "edge_correlation")
_WITH_LOGS = ("s", "Sigma", "c_v")  # the series whose coefficients may hold logarithms
_DIGITS_OF_A_FLOAT = 17
_DIGITS_IN_A_PAPER = 8  # of a coefficient in LaTeX, where its exact fraction is too long to read
_TESTS = (
    "The ratio is |c_n/c_(n−1)|, and the root is |c_n|^(1/n). For a + b log δ, |c_n| is max(|a|, |b|).\n"
    "A limit of either is 1/(radius of convergence), and growth without bound means divergence at every δ.\n"
    "Finitely many orders prove neither, and the ratios scatter where the signs change."
)
_SUMS = (
    "The best order is the last of the three successive terms that are smallest together. Σ is summed as s_tot − s.\n"
    "A + means that it is the highest order known, so more orders may help. The errors are estimates, not bounds."
)


def _rounded(test: float | None) -> str:
    return "" if test is None else f"{test:.4g}"


@dataclass(frozen=True)
class Sum:
    """One series at one δ: the best order to stop at, the sum to that order, and the Padé approximant of all orders."""

    series: str
    delta: float
    best_order: int
    optimal: Estimate
    pade: Estimate


@dataclass(frozen=True, repr=False)
class Expansion(Result):
    """The series in δ = 1 − p that `series` returns, by name: `expansion["q"]`, or `expansion.q`.

    Attributes
    ----------
    order : int
        The highest power of δ.
    q, s, Sigma : Series
        The overlap, the entropy of one state and the configurational entropy, per site.
    series : dict
        All series by name. With `responses` there are also chi_sg, c_v and edge_correlation. The cluster method always
        has those, and the densities n_1, n_2, … of clusters.
    sums : tuple
        For each `delta` that was asked for and each `series`: the `best_order`, the sum `optimal` through that order,
        and the approximant `pade`.

    Examples
    --------
    >>> from enumeration import series
    >>> list(series(4, 2, order=3))
    ['q', 's', 'Sigma']
    """

    kind = "series"
    order: int
    series: dict[str, Series]

    q = property(lambda self: self["q"])
    s = property(lambda self: self["s"])
    Sigma = property(lambda self: self["Sigma"])

    def __post_init__(self) -> None:
        """Give Σ its own way to be summed, however the result was made: computed, loaded, or taken at some z."""
        if isinstance(Sigma := self.series.get("Sigma"), Series):
            self.series["Sigma"] = ConfigurationalEntropy(Sigma._parts, Sigma.order)

    def __getitem__(self, name: str) -> Series:
        if name not in self.series:
            hint = ["and with responses=True the three responses"] if name in RESPONSES else []
            raise UnknownName(name, [*self.series, *hint])
        return self.series[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.series)

    @cached_property
    def sums(self) -> tuple[Sum, ...]:
        """Each series, summed at each δ that was asked for."""
        return tuple(
            Sum(name, delta, one.best_order(delta), one.evaluate(delta, "optimal"), one.evaluate(delta, "pade"))
            for delta in map(checked_delta, self.provenance.parameters.get("delta", ()))
            for name, one in self.series.items()
        )

    def to_latex(self) -> str:
        """Return all the series as a whole LaTeX document. Those with long fractions come first in decimals."""
        heading = rf"Series in $\delta = 1 - p$ for {self._model_in_latex()}, through order {self.order}."
        exact = [
            latex.equation(latex.symbol(name), "=", latex.terms(series._all_factors()))
            for name, series in self.series.items()
        ]
        if rounded := self._rounded_in_latex():
            return latex.document([heading, *rounded, r"\par The exact series are as follows.", *exact])
        return latex.document([heading, *exact])

    def _model_in_latex(self) -> str:
        return latex.model(*self.model.arguments)

    def _rounded_in_latex(self) -> list[str]:
        equations = []
        for name, series in self.series.items():
            if latex.has_long_numbers(series._all_factors()):
                rounded = [printing.decimal_factors(parts, _DIGITS_IN_A_PAPER) for parts in series._decimals]
                equations.append(latex.equation(latex.symbol(name), r"\approx", latex.terms(rounded)))
        return equations

    def plot(
        self, path: PathLike | None = None, *, ax: plotting.Target = None, show: plotting.Show = None
    ) -> plotting.Drawn:
        """Draw, for 1 − q and for s, the growth of the coefficients, and the sums against the noise-free solver.

        Parameters
        ----------
        path : path, optional
            The file to write, in the format of its suffix.
        ax : matplotlib axes, optional
            Existing axes to draw on, which get the first panels.
        show : str or list of str, optional
            `"q"` or `"s"`, for the three panels of that series alone.

        Returns
        -------
        list of matplotlib axes
            The axes that were drawn on.

        Notes
        -----
        δ runs up to 0.9·δ_c. A model that the spectral solver refuses is drawn without it, with a warning.
        """
        from enumeration.plots import draw_expansion

        return draw_expansion(self.model, self.q, self.s, show, path, ax)

    def _exact_table(self) -> Table:
        rows = [
            (name, k, factor, coefficient)
            for name, series in self.series.items()
            for k, factors in enumerate(series._all_factors())
            for factor, coefficient in factors.items()
        ]
        return Table(("series", "order", "factor", "coefficient"), rows)

    def _table(self) -> Table:
        """The logarithms of primes cancel, so `total` has the sum of the rows of one order and one power of log δ."""

        def cell(number: Decimal) -> Cell:
            return LongDecimal(printing.decimal(number, _DIGITS_OF_A_FLOAT))

        alone, totals = [], []
        for series in self.series.values():
            for coefficient, parts in zip(series._coefficients, series._decimals, strict=True):
                alone += [cell(by_log_power({"1": number})[0]) for number in coefficient.values()]
                totals += [cell(parts[log_power(factor)]) for factor in coefficient]
        return self._exact_table().with_column("decimal", alone).with_column("total", totals)

    def _brief(self) -> str:
        return f"{len(self.series)} series through order {self.order}"

    def _heading(self) -> str:
        return f"Coefficients c_n of δⁿ for {self.model}, with δ = 1 − p, through order {self.order}"

    def _decimal_table(self, name: str) -> Table:
        """The coefficients of one series that are not zero, as decimals and with the ratio and root tests."""
        series, rows = self.series[name], []
        tests = {test.order: (_rounded(test.ratio), _rounded(test.root)) for test in series.growth()}
        for k, parts in enumerate(series._decimals):
            if series[k]:
                rows.append((k, printing.in_decimals(parts), *tests.get(k, ("", ""))))
        return Table(("n", printing.symbol(name), "ratio", "root"), rows)

    def _coefficient_table(self, name: str, shortened: bool) -> Table:
        write = printing.shortened if shortened else printing.for_a_reader
        exact = [write(factors) for factors in self.series[name]._all_factors() if factors]
        return self._decimal_table(name).with_column("exact", exact)

    def _sums_table(self) -> Table:
        rows: list = []
        for one in self.sums:
            best_order = f"{one.best_order}{'+' if one.best_order == self.order else ''}"
            rows.append((one.delta, printing.symbol(one.series), best_order, one.optimal, one.pade))
        return Table(("δ", "series", "best order", "sum to that order", "Padé"), rows)

    def _notes(self) -> list[str]:
        return [_TESTS, str(self._sums_table()), _SUMS] if self.sums else [_TESTS]

    def _shortened_text(self) -> str:
        return self._text(shortened=True)

    def _text(self, shortened: bool = False) -> str:
        blocks = []
        for name in self:
            table = self._coefficient_table(name, shortened)
            blocks.append(str(table) if table.rows else f"{printing.symbol(name)} is 0 through this order.")
        if any("…" in block for block in blocks):
            blocks.append("… marks what is left out on a terminal. A pipe, --json and -o give every digit.")
        return "\n\n".join([self._heading(), *blocks, *self._notes()])

    def _formulas_in_markdown(self) -> list[str]:
        return [latex.for_a_notebook(f"{latex.symbol(name)} = {self[name].to_latex()}") for name in self]

    def _markdown(self) -> str:
        tables = [table.markdown() for table in map(self._decimal_table, self) if table.rows]
        sums = [self._sums_table().markdown(), _SUMS] if self.sums else []
        return "\n\n".join([in_markdown(self._heading()), *self._formulas_in_markdown(), *tables, _TESTS, *sums])

    def _to_layout(self, tree: Json) -> Json:
        """Each series stands at the top of the file. One that has no logarithms is a plain list of numbers."""
        series = tree.pop("series")
        for name in series.keys() - _WITH_LOGS:
            series[name] = [term.get("1", "0") for term in series[name]]
        derived = {"growth": {name: one.growth() for name, one in self.series.items()}, "sums": self.sums}
        return tree | {"names": list(series)} | series | converter.unstructure(derived)

    @staticmethod
    def _from_layout(tree: Json) -> Json:
        def terms(name: str) -> Any:
            return tree[name] if name in _WITH_LOGS else [{"1": c} for c in converter.structure(tree[name], list[str])]

        return tree | {"series": {name: terms(name) for name in tree["names"]}}

    @classmethod
    def _class_for(cls, data: Json) -> type[Result]:
        return ExpansionInZ if data["model"]["z"] == LETTER else cls

    def _require_consistent(self, data: Json) -> None:
        if any(series.order != self.order for series in self.series.values()):
            raise ValueError("a series does not have the stated order")


@dataclass(frozen=True, repr=False)
class ExpansionInZ(Expansion):
    """The series for every z ≥ max(3, f). Each is a `ClosedForm`, whose coefficients are polynomials in z."""

    model: AnyDegree  # type: ignore[assignment]
    series: dict[str, ClosedForm]  # type: ignore[assignment]

    def at(self, z: int) -> Expansion:
        """Return the `Expansion` of the model with degree z."""
        series = {name: form.at(z) for name, form in self.series.items()}
        return Expansion(Model(z, self.model.f), self.provenance, self.order, series)

    def plot(
        self, path: PathLike | None = None, *, ax: plotting.Target = None, show: plotting.Show = None
    ) -> plotting.Drawn:
        """Refuse: there is something to draw only after `at(z)`."""
        raise InputError(NO_VALUE_IN_Z)

    def _heading(self) -> str:
        return f"{super()._heading()}, for every z ≥ {self.model.least_z}"

    def _model_in_latex(self) -> str:
        return rf"$f = {self.model.f}$ and every $z \ge {self.model.least_z}$"

    def _rounded_in_latex(self) -> list[str]:
        return []

    def _coefficient_table(self, name: str, shortened: bool) -> Table:
        """A polynomial is never shortened, since no decimal could stand in for it."""
        coefficients = enumerate(self.series[name]._all_factors())
        rows = [(k, printing.for_a_reader(factors)) for k, factors in coefficients if factors]
        return Table(("n", printing.symbol(name)), rows)

    def _notes(self) -> list[str]:
        return []

    def _markdown(self) -> str:
        return "\n\n".join([in_markdown(self._heading()), *self._formulas_in_markdown()])

    def _table(self) -> Table:
        """A polynomial that starts with a minus gets brackets. CSV would give it a quote, which SymPy cannot parse."""
        table = self._exact_table()
        rows = [(*row[:-1], f"({row[-1]})" if re.match(r"-.*z", str(row[-1])) else row[-1]) for row in table.rows]
        return Table(table.columns, rows)

    def _coefficients(self) -> dict[str, list[str]]:
        return {name: list(map(form._coefficient, range(form.order + 1))) for name, form in self.series.items()}

    def _to_layout(self, tree: Json) -> Json:
        """A coefficient is a string for SymPy. `load` reads `polynomials`, and so runs no text from a file."""
        polynomials = {name: form["terms"] for name, form in tree.pop("series").items()}
        return tree | {"names": list(polynomials)} | self._coefficients() | {"polynomials": polynomials}

    @staticmethod
    def _from_layout(tree: Json) -> Json:
        least_z = converter.structure(tree["model"], AnyDegree).least_z
        forms = {name: {"terms": tree["polynomials"][name], "least_z": least_z} for name in tree["names"]}
        return tree | {"series": forms}

    def _require_consistent(self, data: Json) -> None:
        super()._require_consistent(data)
        if any(written != data[name] for name, written in self._coefficients().items()):
            raise ValueError("a coefficient is not the polynomial that is saved for it")
