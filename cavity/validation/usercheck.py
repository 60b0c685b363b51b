"""`check`: a user's numbers against the reference, row by row, with a guess at known slips."""

import math
import os
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

from cavity.validation.choices import critical_p
from cavity.validation.judge import Judge
from cavity.validation.tables import OBSERVABLES, Entry, Record, name_of, read_table
from cavity.validation.verdict import FAILED, NOT_CHECKED, Comparison, Verdict
from famsym import units
from famsym.errors import InputError, require_int
from famsym.files import PathLike
from famsym.model import Model
from famsym.results.estimate import Estimate
from famsym.results.result import Provenance
from famsym.running.progress import progress

CALLABLE_TOLERANCE = 1e-8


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

    judge, rows = Judge(model, tolerance, sum(len(record.entries) for record in records), {"seed": seed}), []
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
