"""`series`: the exact low-temperature expansion of a model, by either method."""

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Self

from enumeration.algebra.powerseries import Series, log_p
from enumeration.merged import levels
from enumeration.request import checked
from famsym.errors import InputError, require_choice
from famsym.files import PathLike
from famsym.model import Model
from famsym.results.result import Json, Provenance, Result
from famsym.results.table import Table
from famsym.running.limits import require_memory
from famsym.running.tasks import Run

METHODS = ("merged", "clusters")
_WITH_LOGS = ("s", "Sigma", "c_v")
_MAX_SECONDS = 3e7


@dataclass(frozen=True)
class Expansion(Result):
    """Series in δ = 1 − p, by name: `expansion["q"]`, or `expansion.q` for q, s and Sigma.

    The cluster method adds chi_sg, c_v, edge_correlation, and the densities n_1, n_2, … of clusters.
    """

    kind = "series"
    order: int
    series: dict[str, Series]

    q = property(lambda self: self["q"])
    s = property(lambda self: self["s"])
    Sigma = property(lambda self: self["Sigma"])

    def __getitem__(self, name: str) -> Series:
        return self.series[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.series)

    def _table(self) -> Table:
        rows = [
            (name, k, factor, coefficient)
            for name, series in self.series.items()
            for k, term in enumerate(series._encode())
            for factor, coefficient in term.items()
        ]
        return Table(("series", "order", "factor", "coefficient"), rows)

    def __str__(self) -> str:
        blocks = [f"Coefficients of delta**order for {self.model}, delta = 1 - p, through order {self.order}"]
        for name, series in self.series.items():
            rows = [(k, series._coefficient(k)) for k in range(self.order + 1) if series[k]]
            blocks.append(str(Table(("order", name), rows or [("all", 0)])))
        return "\n\n".join(blocks)

    def _repr_markdown_(self) -> str:
        return "\n\n".join(f"`{name}` = ${series.to_latex()}$" for name, series in self.series.items())

    def _encode(self) -> Json:
        encoded = {name: series._encode() for name, series in self.series.items()}
        plain = {name: [t.get("1", "0") for t in terms] for name, terms in encoded.items() if name not in _WITH_LOGS}
        return {"order": self.order, "names": list(encoded)} | encoded | plain

    @classmethod
    def _decode(cls, data: Json, provenance: Provenance) -> Self:
        found = {name: Series._decode(data[name]) for name in data["names"]}
        if any(series.order != data["order"] for series in found.values()):
            raise ValueError("a series does not have the stated order")
        return cls(Model(**data["model"]), provenance, data["order"], found)


def series(
    z: int,
    f: int,
    order: int,
    method: str = "merged",
    *,
    jobs: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> Expansion:
    """The exact series of q, s and Σ in δ = 1 − p, through δ^order.

    `merged` runs the cavity recursion on series, and goes furthest. `clusters` enumerates clusters
    of free spins by the flip rule alone, and gives more observables.

    Examples
    --------
    >>> series(4, 2, order=4).q
    1 - 96*delta**3 - 700*delta**4 + O(delta**5)
    """
    model, order = checked(z, f, order)
    require_choice("method", method, METHODS)
    if method == "merged":
        size, seconds = levels.cost(model, order)
        require_memory(f"the series of {model} to order {order}", size, "lower the order")
        if seconds > _MAX_SECONDS:
            raise InputError(f"order {order} of {model} would take about {seconds / 3e7:.2g} core-years; lower it")
        expand, long = levels.expand, seconds > 3
    else:
        from enumeration.exhaustive import cluster, observables

        cluster.require_room(model, order, listing=False)
        expand, long = observables.expand, order > 7 * (model.f - 1)
    parameters = {"order": order, "method": method}
    with Run({"command": "series", "model": str(model)} | parameters, jobs, executor, checkpoint, long) as run:
        found = expand(model, order, run)
    delta = Series({"1": [0, 1]}, order)
    total_entropy = -Series({"log_delta": [0, 1]}, order) - (1 - delta) * log_p(order)
    ordered = {"q": found["q"], "s": found["s"], "Sigma": total_entropy - found["s"]} | found
    return Expansion(model, Provenance(parameters), order, ordered)
