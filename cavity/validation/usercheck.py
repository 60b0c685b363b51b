"""`check`: a user's numbers against the reference, row by row, with a guess at known slips."""

import math
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from functools import cache
from statistics import NormalDist
from typing import Any

from cavity.ensemble.solution import solve
from cavity.points import Point
from cavity.validation.choices import critical_p
from cavity.validation.tables import OBSERVABLES, Entry, Record, name_of, parse_entry, read_table
from cavity.validation.verdict import FAILED, NOT_CHECKED, PASSED, Comparison, Verdict, compare
from famsym import units
from famsym.errors import InputError, require_int
from famsym.estimate import Estimate
from famsym.files import PathLike
from famsym.model import Model
from famsym.progress import progress
from famsym.results import Provenance

CALLABLE_TOLERANCE = 1e-8
_COARSE = 0.04  # With more rounding than this, as in "1" or "0.9", only an exact value is evidence.
_ENTROPIES = ("s", "Sigma", "Sigma_low", "phi_free")


class _Judge:
    def __init__(self, model: Model, tolerance: float | None, cells: int, options: dict[str, Any]) -> None:
        self.model, self.tolerance, self.options = model, tolerance, options
        # Four errors; more in a large table, so that an honest one fails by chance under 1 time in 200.
        self.sigmas = max(4, -NormalDist().inv_cdf(0.0025 / max(1, cells)))
        self._solve = cache(self._solve_anew)

    def _solve_anew(self, *arguments: tuple[str, Any]) -> Point:
        named: dict[str, Any] = dict(arguments)
        return solve(self.model.z, self.model.f, **named, **self.options).points[0]

    def reference(self, record: Record, at: Any) -> Point:
        return self._solve((record.unit, at), *record.dynamics.items())

    def _cells(self, record: Record, point: Point, ends: tuple[Point, ...] = ()) -> Iterator[Comparison]:
        for name, entry in record.entries.items():
            if entry is None or name not in point.observables:
                why = "the cell is empty" if entry is None else "it is not defined here"
                yield Comparison(record.label, name, NOT_CHECKED, point.p, note=why)
                continue
            value, reference = Estimate(entry.value, entry.error or 0), point[name]
            if not (math.isfinite(value.value) and 0 <= value.error < math.inf):
                why = (
                    "it is not a finite number"
                    if not math.isfinite(value.value)
                    else "its error is negative or not finite"
                )
                yield Comparison(record.label, name, FAILED, point.p, value, reference, note=why)
                continue
            noisy = point.method == "population"
            budget = {
                "statistical": self.sigmas * math.hypot(value.error, reference.error * noisy),
                "tolerance": self.tolerance or 0,
                "digits": entry.rounding * (self.tolerance is None or bool(entry.error)),
                f"digits of {record.unit}": max(
                    (abs(end[name].value - reference.value) for end in ends if name in end.observables), default=0
                ),
                "reference": reference.error * (not noisy),
            }
            coarse = budget["digits"] > _COARSE and not entry.error and abs(value.value - reference.value) > 1e-9
            yield compare(record.label, name, point.p, value, reference, budget, _COARSE if coarse else math.inf)

    def row(self, record: Record) -> list[Comparison]:
        """If the row fails as written, allow that its p, T or x was rounded for printing."""
        found = list(self._cells(record, self.reference(record, record.at)))
        written = parse_entry(record.at)
        if not _fails(found) or written is None or not math.isfinite(written.value):
            return found
        at, half = Fraction(repr(written.value)), Fraction(written.rounding)
        digits = len(Decimal(repr(written.value)).normalize().as_tuple().digits)
        if abs(at - units.from_p(record.unit, critical_p(self.model))) <= 2 * half + 1e-14:
            # Do not stretch the allowance across the jump.
            critical = [
                replace(c, note=c.note or "taken to mean p_c")
                for c in self._cells(record, self.reference(record, "pc"))
            ]
            return critical if digits >= 3 and not _fails(critical) else found
        if digits >= 5:
            ends = tuple(self.reference(record, at + side * half) for side in (-1, 1))
            return list(self._cells(record, self.reference(record, record.at), ends))
        return found

    def slips(self, records: list[Record], rows: list[list[Comparison]]) -> Iterator[str]:
        """The known slips that would explain all the failures of a column, in its first rows that fail."""
        failing = [(record, row) for record, row in zip(records, rows, strict=True) if _fails(row)][:4]
        for slip, (unit, mend) in _SLIPS.items():
            explained: dict[str, bool] = {}
            for record, row in failing if unit in (None, records[0].unit) else []:
                try:
                    mended = self.row(mend(record))
                except (ArithmeticError, ValueError):
                    mended = row
                for before, after in zip(row, mended, strict=True):
                    if before.status == FAILED:
                        explained[before.observable] = explained.get(before.observable, True) and after.status == PASSED
            if names := [name for name, fits in explained.items() if fits]:
                yield f"the mismatch in {', '.join(names)} fits a known slip: {slip}"


def _fails(comparisons: list[Comparison]) -> bool:
    return any(comparison.status == FAILED for comparison in comparisons)


def _moved(change: Callable[[Decimal], Decimal]) -> Callable[[Record], Record]:
    return lambda record: replace(record, at=f"{change(Decimal(record.at)):.15g}")


def _scaled(names: tuple[str, ...], by: float) -> Callable[[Record], Record]:
    def scale(entry: Entry) -> Entry:
        return Entry(entry.value * by, entry.error and entry.error * abs(by), entry.rounding * abs(by))

    return lambda record: replace(
        record, entries={n: scale(e) if e and n in names else e for n, e in record.entries.items()}
    )


_FACTOR_TWO = "T is off by a factor 2, as between the conventions H = Σs and H = Σn; here x = exp(-2/T), so"
_SWAPPED = "p is swapped with 1 - p; here p is the probability of a down spin, and x = (1 - p)/p"
_SLIPS = {
    f"{_FACTOR_TWO} double your T": ("temperature", _moved(lambda T: 2 * T)),
    f"{_FACTOR_TWO} halve your T": ("temperature", _moved(lambda T: T / 2)),
    f"{_FACTOR_TWO} square your x": ("x", _moved(lambda x: x * x)),
    _SWAPPED: ("p", _moved(lambda p: 1 - p)),
    f"{_SWAPPED}, so invert your x": ("x", _moved(lambda x: 1 / x)),
    f"{_SWAPPED}, so change the sign of your T": ("temperature", _moved(lambda T: -T)),
    "entropy in bits; here it is in nats, so multiply by log 2": (None, _scaled(_ENTROPIES, math.log(2))),
    "the sign of u; here the facilitating spins are +1": (None, _scaled(("u",), -1)),
}


def _from_callable(model: Model, solver: Callable[[float], Any], p: units.Values) -> tuple[list[Record], list[str]]:
    if p is None:
        p_c = critical_p(model) if model.f > 1 else 0
        p = [float(round(p_c + (1 - p_c) * Fraction(share, 100), 6)) for share in (5, 15, 30, 50, 75)]
    records, unknown = [], {}
    for number, point in enumerate(units.points(model, p, None, None), 1):
        answer, entries = solver(float(point.p)), {}
        for heading, value in (answer if isinstance(answer, Mapping) else {"q": answer}).items():
            if (name := name_of(str(heading))) not in OBSERVABLES:
                unknown[str(heading)] = True
                continue
            parts = (
                (value.value, value.error)
                if isinstance(value, Estimate)
                else value
                if isinstance(value, tuple | list)
                else [value]
            )
            try:
                entries[name] = Entry(*map(float, parts[:2]))
            except (TypeError, ValueError):
                raise InputError(f"the solver gave {value!r:.40} for {name}; give a number or (value, error)") from None
        records.append(Record(f"call {number}", "p", repr(float(point.p)), dict(entries)))
    return records, list(unknown)


def check(
    z: int,
    f: int,
    source: PathLike | Callable[[float], Any],
    *,
    p: units.Values = None,
    tolerance: float | None = None,
    seed: int = 0,
) -> Verdict:
    """Compare the results of your own solver with the reference.

    Parameters
    ----------
    source
        A table with a column p, T or x, and columns named for observables, each with an optional
        NAME_error. Or a function of p that returns q, or a dict by name of numbers or (value, error).
    p
        Where to call the function. By default, at five points in the glass.
    tolerance
        The absolute difference allowed, besides four stated errors. By default a table is held to
        the digits that it gives, and a function to 1e-8.

    Examples
    --------
    >>> check(4, 2, lambda p: {"u": 1 - 2 * p}).passed
    True
    """
    model, seed = Model(z, f), require_int("seed", seed, 0)
    if tolerance is not None and not 0 <= tolerance < math.inf:
        raise InputError(f"the tolerance must be finite and not negative, not {tolerance}")
    if callable(source):
        records, unknown = _from_callable(model, source, p)
        origin, tolerance = "the function", CALLABLE_TOLERANCE if tolerance is None else tolerance
    elif p is not None:
        raise InputError("p is for a function; a table has its own column")
    else:
        (records, unknown), origin = read_table(source), os.fspath(source)
    for record in records:
        try:
            units.one_point(model, *(record.at if unit == record.unit else None for unit in ("p", "temperature", "x")))
            units.dynamics(model, record.dynamics.get("x_dynamics"), record.dynamics.get("temperature_dynamics"))
        except InputError as error:
            raise InputError(f"{origin}, {record.label}: {error}") from None

    judge, rows = _Judge(model, tolerance, sum(len(record.entries) for record in records), {"seed": seed}), []
    with progress("rows", len(records)) as show:
        for record in records:
            rows.append(judge.row(record))
            show(len(rows))
    comparisons = [comparison for row in rows for comparison in row]
    notes = list(judge.slips(records, rows))
    failed = [c for c in comparisons if c.status == FAILED]
    if failed and not notes and all(c.value and not c.value.error and abs(c.difference or 0) < 1e-5 for c in failed):
        worst = max(abs(c.difference or 0) for c in failed)
        notes.append(f"no difference exceeds {worst:.1e}; if you print more digits than you trust, give a tolerance")
    if unknown:
        notes.append(f"not checked, since they name no observable: {', '.join(map(repr, unknown))}")
    comparisons += [Comparison("column", name, NOT_CHECKED, note="not a known name") for name in unknown]
    return Verdict(
        model, Provenance({"source": origin, "tolerance": tolerance}, seed), tuple(comparisons), tuple(notes)
    )
