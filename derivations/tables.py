"""Write docs/series.md from the saved series in docs/series."""

import json
from pathlib import Path

import mpmath

import famsym
from enumeration import Expansion, Series
from enumeration.result import RESPONSES
from famsym.io.atomic import write_text
from famsym.results.table import Table

PAGE = Path(__file__).parents[1] / "docs" / "series.md"
_FOLDER = PAGE.with_suffix("")
_CLOSED_TERMS = 3
"""The number of coefficients shown as polynomials in z. Later ones do not fit a line."""
_LONGEST_DENOMINATOR = 10**7
"""A fraction with a larger denominator is shown as a decimal, so that the table fits the page."""
_WORKING_DIGITS = 200
"""The logarithms of primes in a coefficient cancel to many digits."""
_INTRODUCTION = """\
# The series obtained

This page lists the exact low-temperature series that have been computed, and how each was checked. With δ = 1 − p,
they are q = Σ q_n·δⁿ and s = Σ (a_n + b_n·log δ)·δⁿ. A long fraction is shown to 15 digits, and so is a_n, which holds
logarithms of primes. The linked files have them all exactly, for `famsym.load`.

The column *confirmed* says `exactly` where the cluster enumerator gives the same coefficients as merged branches.
Beyond that it gives the digits to which the many-digit solver agrees, for each series of the table in turn.
A dash means that no second method has confirmed that order. `python -m derivations.tables` writes this page."""

Digits = dict[str, dict[str, int]]
"""By the name of a series and the order, the digits that the solver confirms."""


def _number(series: Series, order: int, without: str = "") -> str:
    """The coefficient, but for the factor `without`. It is exact if it is a short fraction."""
    terms = {name: number for name, number in series[order].items() if name != without}
    if set(terms) <= {"1"} and terms.get("1", 0).denominator < _LONGEST_DENOMINATOR:
        return str(terms.get("1", 0))
    with mpmath.workdps(_WORKING_DIGITS):
        factors = {name: 1 if name == "1" else mpmath.log(int(name.removeprefix("log_"))) for name in terms}
        total = mpmath.fsum(factors[name] * mpmath.mpf(c.numerator) / c.denominator for name, c in terms.items())
        return mpmath.nstr(total, 15, max_fixed=14)  # 15 whole digits would get a false 16th, as .0


def _factor_of(name: str, series: Series) -> Series:
    return Series({"1": [series[k].get(name, 0) for k in range(series.order + 1)]}, series.order)


def _digits(stem: str) -> Digits:
    path = _FOLDER / "confirmed.json"
    return json.loads(path.read_text(encoding="utf-8")).get(stem, {}) if path.exists() else {}


def _confirmations(merged: Expansion, names: tuple[str, ...], by_clusters: Expansion, digits: Digits) -> list[str]:
    """Say for each order how it was confirmed: exactly by the clusters, or to so many digits by the solver."""
    assert all(merged[name].truncated(by_clusters.order) == by_clusters[name] for name in names)
    beyond = range(by_clusters.order + 1, merged.order + 1)
    by_solver = [", ".join(str(digits.get(name, {}).get(str(n)) or "–") for name in names) for n in beyond]
    return ["exactly"] * (by_clusters.order + 1) + by_solver


def _source(path: Path, merged: Expansion, flags: str = "") -> str:
    command = f"famsym series {merged.model.z} {merged.model.f} --order {merged.order} {flags}".strip()
    return f"[through order {merged.order}](series/{path.name}), by `{command}`"


def _closed_forms(path: Path) -> str:
    merged = famsym.load(path)
    orders = range(merged.model.f + 1, merged.model.f + 1 + _CLOSED_TERMS)
    lines = [f"q_{n} = {merged.q._coefficient(n)}" for n in orders]
    lines += [f"s_{n} = {merged.s._coefficient(n)}" for n in orders[:-1]]
    return (
        f"## Every z, for f = {merged.model.f}\n\nThe first coefficients, for z ≥ {merged.model.least_z}; "
        f"s_n is a_n + b_n·log δ. They are known {_source(path, merged)}.\n\n```text\n" + "\n".join(lines) + "\n```"
    )


def _responses(path: Path, by_clusters: Expansion) -> str:
    merged: Expansion = famsym.load(path)
    columns = [merged["chi_sg"], _factor_of("log_delta_squared", merged["c_v"]), merged["edge_correlation"]]
    confirmed = _confirmations(merged, RESPONSES, by_clusters, _digits(path.stem))
    orders = range(merged.model.types[0].f + 1, merged.order + 1)
    rows: list = [(n, *(_number(series, n) for series in columns), confirmed[n]) for n in orders]
    table = Table(("n", "χ_SG", "c_V", "edge correlation", "confirmed"), rows)
    return (
        f"The responses are known {_source(path, merged, '--responses')}. For c_V the table has the factor "
        f"of δⁿ·log²δ.\n\n{table.markdown()}"
    )


def _section(path: Path) -> str:
    by_clusters_path, responses_path = (path.with_stem(f"{path.stem}_{kind}") for kind in ("clusters", "responses"))
    merged: Expansion = famsym.load(path)
    by_clusters: Expansion = famsym.load(by_clusters_path)
    confirmed = _confirmations(merged, ("q", "s"), by_clusters, _digits(path.stem))
    slopes = _factor_of("log_delta", merged.s)
    rows: list = [
        (n, _number(merged.q, n), _number(merged.s, n, without="log_delta"), _number(slopes, n), confirmed[n])
        for n in range(merged.model.types[0].f + 1, merged.order + 1)
    ]
    parts = [
        f"## {merged.model}",
        f"Merged branches go {_source(path, merged)}. "
        f"The clusters go {_source(by_clusters_path, by_clusters, '--method clusters')}.",
        Table(("n", "q_n", "a_n", "b_n", "confirmed"), rows).markdown(),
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
