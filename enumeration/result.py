"""The result of `series`: named series in δ, of one model or of every z."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from enumeration import printing
from enumeration.any_degree import LETTER, AnyDegree, ClosedForm
from enumeration.power_series import Series
from famsym.errors import UnknownName
from famsym.io import PathLike
from famsym.io.atomic import write_text
from famsym.model import Model
from famsym.results.result import Result
from famsym.results.serialization import Json, converter
from famsym.results.table import Table

RESPONSES = ("chi_sg", "c_v", "edge_correlation")
_WITH_LOGS = ("s", "Sigma", "c_v")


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

    def __getitem__(self, name: str) -> Series:
        if name not in self.series:
            hint = ["and with responses=True the three responses"] if name in RESPONSES else []
            raise UnknownName(name, [*self.series, *hint])
        return self.series[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.series)

    def to_latex(self) -> str:
        """Return all the series as a whole LaTeX document."""
        return printing.document(self._heading(), self.series)

    def save(self, path: PathLike) -> None:
        """Write JSON, CSV or LaTeX, by the suffix of `path`."""
        if Path(path).suffix.lower() == ".tex":
            write_text(path, self.to_latex())
        else:
            super().save(path)

    def _table(self) -> Table:
        rows = [
            (name, k, factor, coefficient)
            for name, series in self.series.items()
            for k in range(series.order + 1)
            for factor, coefficient in series._factors(k).items()
        ]
        return Table(("series", "order", "factor", "coefficient"), rows)

    def _brief(self) -> str:
        return f"{len(self.series)} series through order {self.order}"

    def _heading(self) -> str:
        return f"Coefficients of delta**order for {self.model}, delta = 1 - p, through order {self.order}"

    def _text(self) -> str:
        blocks = [self._heading()]
        for name, series in self.series.items():
            rows = [(k, series._coefficient(k)) for k in range(self.order + 1) if series._factors(k)]
            blocks.append(str(Table(("order", name), rows or [("all", 0)])))
        return "\n\n".join(blocks)

    def _markdown(self) -> str:
        return "\n\n".join(f"`{name}` = ${series.to_latex()}$" for name, series in self.series.items())

    def _to_layout(self, tree: Json) -> Json:
        """Each series stands at the top of the file. One that has no logarithms is a plain list of numbers."""
        series = tree.pop("series")
        for name in series.keys() - _WITH_LOGS:
            series[name] = [term.get("1", "0") for term in series[name]]
        return tree | {"names": list(series)} | series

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

    def _heading(self) -> str:
        return f"{super()._heading()}, for every z >= {self.model.least_z}"

    def _table(self) -> Table:
        """A polynomial that starts with a minus gets brackets. CSV would give it a quote, which SymPy cannot parse."""
        table = super()._table()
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
