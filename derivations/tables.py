"""Write docs/series.md from the saved series in docs/series."""

import json
from pathlib import Path

import famsym
from enumeration import Expansion, Series
from enumeration.power_series import coefficients, printing
from enumeration.result import RESPONSES
from famsym.io.atomic import write_text
from famsym.results.table import Table

PAGE = Path(__file__).parents[1] / "docs" / "series.md"
_FOLDER = PAGE.with_suffix("")
_CLOSED_TERMS = 3
"""The number of coefficients shown as polynomials in z. Later ones do not fit a line."""
_LONGEST_DENOMINATOR = 10**7
"""A fraction with a larger denominator is shown as a decimal, so that the table fits the page."""
_INTRODUCTION = """\
# The series obtained

This page lists the exact low-temperature series that have been computed, and how each was checked. With δ = 1 − p,
they are q = Σ q_n·δⁿ and s = Σ (a_n + b_n·log δ)·δⁿ. A long fraction is shown to 15 digits, and so is a_n, which holds
logarithms of primes. The linked files have them all exactly, for `famsym.load`. The column *root* is the root test
|q_n|^(1/n); see [how far a series holds](higher-order.md#how-far-a-series-holds).

The column *confirmed* says `exactly` where the cluster enumerator gives the same coefficients as merged branches.
Beyond that it gives the digits to which the many-digit solver agrees, for each series of the table in turn.
A dash means that no second method has confirmed that order. `python -m derivations.tables` writes this page."""

Digits = dict[str, dict[str, int]]
"""By the name of a series and the order, the digits that the solver confirms."""


def _number(series: Series, order: int, log_power: int = 0) -> str:
    """Write the coefficient of δ^order·(log δ)^log_power: exactly if it is a short fraction, or else as a decimal."""
    terms = [(name, number) for name, number in series[order].items() if coefficients.log_power(name) == log_power]
    if all(name in coefficients.LOG_POWERS and number.denominator < _LONGEST_DENOMINATOR for name, number in terms):
        return str(sum(number for _, number in terms))
    return printing.decimal(coefficients.by_log_power(series[order])[log_power])


def _root_test(series: Series, order: int) -> str:
    """Write |c_n|^(1/n) for one order, or nothing if the series has no term there."""
    return next((f"{test.root:#.3g}" for test in series.growth() if test.order == order), "")


def _digits(stem: str) -> Digits:
    """Read the digits that the solver has confirmed of the saved file with this name."""
    path = _FOLDER / "confirmed.json"
    return json.loads(path.read_text(encoding="utf-8")).get(stem, {}) if path.exists() else {}


def _confirmations(merged: Expansion, names: tuple[str, ...], by_clusters: Expansion, digits: Digits) -> list[str]:
    """Say for each order how it was confirmed: exactly by the clusters, or to so many digits by the solver."""
    assert all(merged[name].truncated(by_clusters.order) == by_clusters[name] for name in names)
    beyond = range(by_clusters.order + 1, merged.order + 1)
    by_solver = [", ".join(str(digits.get(name, {}).get(str(n)) or "–") for name in names) for n in beyond]
    return ["exactly"] * (by_clusters.order + 1) + by_solver


def _source(path: Path, merged: Expansion, flags: str = "") -> str:
    """Write the link to a saved expansion, and the command that made it."""
    command = f"famsym series {merged.model.z} {merged.model.f} --order {merged.order} {flags}".strip()
    return f"[through order {merged.order}](series/{path.name}), by `{command}`"


def _closed_forms(path: Path) -> str:
    """Write the section on a series whose coefficients are polynomials in z."""
    merged = famsym.load(path)
    orders = range(merged.model.f + 1, merged.model.f + 1 + _CLOSED_TERMS)
    lines = [f"q_{n} = {printing.for_a_reader(merged.q._factors(n))}" for n in orders]
    lines += [f"s_{n} = {printing.for_a_reader(merged.s._factors(n))}" for n in orders[:-1]]
    return (
        f"## Every z, for f = {merged.model.f}\n\nThe first coefficients, for z ≥ {merged.model.least_z}; "
        f"s_n is a_n + b_n·log δ. They are known {_source(path, merged)}.\n\n```text\n" + "\n".join(lines) + "\n```"
    )


def _responses(path: Path, by_clusters: Expansion) -> str:
    """Write the table of χ_SG, c_V and the edge correlation of one model."""
    merged: Expansion = famsym.load(path)
    columns = [(merged["chi_sg"], 0), (merged["c_v"], 2), (merged["edge_correlation"], 0)]
    confirmed = _confirmations(merged, RESPONSES, by_clusters, _digits(path.stem))
    orders = range(merged.model.types[0].f + 1, merged.order + 1)
    rows: list = [(n, *(_number(series, n, power) for series, power in columns), confirmed[n]) for n in orders]
    table = Table(("n", "χ_SG", "c_V", "edge correlation", "confirmed"), rows)
    return (
        f"The responses are known {_source(path, merged, '--responses')}. For c_V the table has the factor "
        f"of δⁿ·log²δ.\n\n{table.markdown()}"
    )


def _section(path: Path) -> str:
    """Write the section on one model."""
    by_clusters_path, responses_path = (path.with_stem(f"{path.stem}_{kind}") for kind in ("clusters", "responses"))
    merged: Expansion = famsym.load(path)
    by_clusters: Expansion = famsym.load(by_clusters_path)
    confirmed = _confirmations(merged, ("q", "s"), by_clusters, _digits(path.stem))
    rows: list = [
        (n, _number(merged.q, n), _root_test(merged.q, n), _number(merged.s, n), _number(merged.s, n, 1), confirmed[n])
        for n in range(merged.model.types[0].f + 1, merged.order + 1)
    ]
    parts = [
        f"## {merged.model}",
        f"Merged branches go {_source(path, merged)}. "
        f"The clusters go {_source(by_clusters_path, by_clusters, '--method clusters')}.",
        Table(("n", "q_n", "root", "a_n", "b_n", "confirmed"), rows).markdown(),
    ]
    if responses_path.exists():
        parts.append(_responses(responses_path, by_clusters))
    return "\n\n".join(parts)


def render() -> str:
    """Return the text of the page, after checking that both methods agree on the orders that they share."""
    closed = map(_closed_forms, sorted(_FOLDER.glob("any_z_f?.json")))
    models = map(_section, sorted(_FOLDER.glob("z?_f?.json")))
    return "\n\n".join([_INTRODUCTION, *closed, *models]) + "\n"


if __name__ == "__main__":
    write_text(PAGE, render())
