"""Write docs/series.md from the saved series in docs/series."""

from pathlib import Path

import mpmath

import famsym
from enumeration import Expansion, Series
from famsym.files.writing import write_text
from famsym.results.table import Table

PAGE = Path(__file__).parents[1] / "docs" / "series.md"
_INTRODUCTION = """\
# The series obtained

The coefficients of δⁿ, with δ = 1 − p: q = Σ q_n·δⁿ and s = Σ (a_n + b_n·log δ)·δⁿ. A long fraction is shown to 15
digits, and so is a_n, which holds logarithms of primes. The linked files have them all exactly, for `famsym.load`.
An order is confirmed if the cluster enumerator gives exactly the same q and s as merged branches.
`python -m derivations.tables` writes this page from those files."""


def _numbers(series: Series, order: int) -> tuple[str, str]:
    """The part without log δ, and the factor of log δ."""
    terms = series[order]
    slope = str(terms.pop("log_delta", 0))
    if set(terms) <= {"1"} and terms.get("1", 0).denominator < 10**7:
        return str(terms.get("1", 0)), slope
    with mpmath.workdps(200):
        parts = (
            mpmath.mpf(c.numerator) / c.denominator * (1 if n == "1" else mpmath.log(int(n[4:])))
            for n, c in terms.items()
        )
        return mpmath.nstr(mpmath.fsum(parts), 15), slope


def _section(path: Path) -> str:
    witness_path = path.with_stem(f"{path.stem}_clusters")
    found: Expansion = famsym.load(path)
    witness: Expansion = famsym.load(witness_path)
    assert all(found[name].truncated(witness.order) == witness[name] for name in ("q", "s"))
    model, orders = found.model, range(found.model.f + 1, found.order + 1)
    table = Table(("n", "q_n", "a_n", "b_n"), [(n, _numbers(found.q, n)[0], *_numbers(found.s, n)) for n in orders])
    command = f"famsym series {model.z} {model.f} --order"
    return (
        f"## {model}\n\n[Through order {found.order}](series/{path.name}), by `{command} {found.order}`. "
        f"[Confirmed through order {witness.order}](series/{witness_path.name}), "
        f"by `{command} {witness.order} --method clusters`.\n\n{table.markdown()}"
    )


def render() -> str:
    return "\n\n".join([_INTRODUCTION, *map(_section, sorted(PAGE.with_suffix("").glob("z?_f?.json")))]) + "\n"


if __name__ == "__main__":
    write_text(PAGE, render())
