"""The result of `series`: named series in δ, of one model or of every z."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from enumeration.algebra import printing
from enumeration.algebra.closedform import ClosedForm
from enumeration.algebra.powerseries import Series
from enumeration.anydegree import LETTER, AnyDegree
from famsym.errors import UnknownName
from famsym.io import PathLike
from famsym.io.atomic import write_text
from famsym.model import Model
from famsym.results.decoding import Json, expect
from famsym.results.result import Provenance, Result
from famsym.results.table import Table

RESPONSES = ("chi_sg", "c_v", "edge_correlation")
_WITH_LOGS = ("s", "Sigma", "c_v")


@dataclass(frozen=True, repr=False)
class Expansion(Result):
    """Series in δ = 1 − p, by name: `expansion["q"]`, or `expansion.q` for q, s and Sigma.

    With `responses` there are also chi_sg, c_v and edge_correlation. The cluster method always has
    those, and the densities n_1, n_2, … of clusters.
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
        """All the series, as a whole LaTeX document."""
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

    def _encode(self) -> Json:
        data: Json = {"order": self.order, "names": list(self.series)}
        for name, series in self.series.items():
            terms = series._encode()
            data[name] = terms if name in _WITH_LOGS else [term.get("1", "0") for term in terms]
        return data

    @classmethod
    def _decode(cls, data: Json, provenance: Provenance) -> Any:
        if data["model"]["z"] == LETTER:
            found: Expansion = ExpansionInZ._decode(data, provenance)
        else:
            series = {name: Series._decode(expect(data[name], list[str | dict[str, str]])) for name in data["names"]}
            found = cls(Model.from_dict(data["model"]), provenance, data["order"], series)
        if any(series.order != found.order for series in found.series.values()):
            raise ValueError("a series does not have the stated order")
        return found


@dataclass(frozen=True, repr=False)
class ExpansionInZ(Expansion):
    """The same for every z ≥ max(3, f). Each series is a `ClosedForm`, and `at(z)` gives those of one model."""

    model: AnyDegree  # type: ignore[assignment]
    series: dict[str, ClosedForm]  # type: ignore[assignment]

    def at(self, z: int) -> Expansion:
        series = {name: form.at(z) for name, form in self.series.items()}
        return Expansion(Model(z, self.model.f), self.provenance, self.order, series)

    def _heading(self) -> str:
        return f"{super()._heading()}, for every z >= {self.model.least_z}"

    def _table(self) -> Table:
        """A polynomial that starts with a minus gets brackets. CSV would give it a quote, which SymPy cannot parse."""
        table = super()._table()
        rows = [(*row[:-1], f"({row[-1]})" if re.match(r"-.*z", str(row[-1])) else row[-1]) for row in table.rows]
        return Table(table.columns, rows)

    def _encode(self) -> Json:
        """A coefficient is a string for SymPy. `load` reads `polynomials`, and so runs no text from a file."""
        data: Json = {"order": self.order, "names": list(self.series)}
        for name, form in self.series.items():
            data[name] = [form._coefficient(k) for k in range(form.order + 1)]
        return data | {"polynomials": {name: form._encode() for name, form in self.series.items()}}

    @classmethod
    def _decode(cls, data: Json, provenance: Provenance) -> "ExpansionInZ":
        models = AnyDegree(data["model"]["f"])
        polynomials = expect(data["polynomials"], dict[str, list[dict[str, list[str]]]])
        forms = {name: ClosedForm._decode(polynomials[name], models.least_z) for name in data["names"]}
        found = cls(models, provenance, data["order"], forms)
        written = found._encode()
        if any(written[name] != data[name] for name in forms):
            raise ValueError("a coefficient is not the polynomial that is saved for it")
        return found
