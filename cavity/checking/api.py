"""`check`: the results of a user's solver against the reference, and the cause of any failure."""

import math
from collections.abc import Iterator

from cavity.checking import distribution, local_functions, observables, percolation, series
from cavity.checking.diagnosis import Findings, diagnose
from cavity.checking.inputs.members import AnyPopulation
from cavity.checking.inputs.points import GivenPoint
from cavity.checking.inputs.sources import Source, contents_of
from cavity.checking.inputs.submission import Submission
from cavity.checking.inputs.tables import DEFAULT_TOLERANCE
from cavity.checking.layers import Layer, failures
from cavity.checking.reference import Conditions, Reference, exact_percolation, reachability_note
from cavity.validation.verdict import NOT_CHECKED, PASSED, Comparison, Verdict
from famsym import distributions, units
from famsym.errors import InputError, require_int
from famsym.io.layout import Columns, Stated
from famsym.model import Model
from famsym.results.result import Provenance
from famsym.running.progress import progress


def check(
    z: distributions.ModelArgument,
    f: distributions.ModelArgument,
    source: Source,
    *,
    p: units.Values = None,
    temperature: units.Values = None,
    x: units.Values = None,
    beta: units.Values = None,
    delta: units.Values = None,
    tolerance: float | None = None,
    seed: int = 0,
    columns: Columns = None,
    skip: int | None = None,
) -> Verdict:
    """Compare your own solver with the reference. If it fails, name the first wrong layer, and any known bug.

    Parameters
    ----------
    z, f
        Whole numbers, or the distributions of a mixture, as `famsym.Model` takes them.
    source
        A file, a dict of arrays, a structured array, a DataFrame, a famsym result, a function, or a list of these.
        The names of the columns say what is checked:

        - `p`, `T`, `x` or `beta`, and observables such as `P`, `D`, `q`, each with an optional `NAME_error`
        - `R_1`, `R_2`, …, `x`, and `R_iter`, `R_site` or `magnetization`: your local functions
        - `R`: a population, with R = 1 where μ = 1, and with `eta` and `mu` of the same members, if you have them
        - `m`: the magnetizations of all spins
        - `order` and `q`: the coefficients of the series

        A function that is named `R_iter`, `R_site` or `magnetization`, or stands under that key of a dict, is called
        as (R, x) or (R1, R2, …, x). Any other takes p, and returns q, or a dict of numbers or (value, error).
    p, temperature, x, beta, delta
        The point, in one of these units, for data that have no column for it. A function of p is called at each point
        given, or else at five points.
    tolerance
        The absolute difference allowed, besides four stated errors. By default a number is held to
        the digits that it gives, and a function to 1e-8.
    seed
        The seed of the reference populations, and of the random inputs of a local function.
    columns
        For a text file: a name for each column, in place of its header, with `-` for a column to ignore, such as
        `"p,-,q,q_error"`.
    skip
        For a text file: the number of lines to skip at the top, comments and empty lines included.

    Returns
    -------
    Verdict
        It is true if something passed and nothing failed. `causes` has the names of the known bugs that reproduce the
        wrong numbers, and `notes` says what to change.

    Examples
    --------
    >>> check(4, 2, lambda p: {"u": 1 - 2 * p}).passed
    True
    >>> check(4, 2, {"p": 0.92, "q": "0.92395", "s": "0.055039"}).causes
    ('entropy_in_bits',)
    >>> print(check(4, 2, {"R_site": lambda R: R.prod()}).notes[1])
    the simplest input on which R_site differs is R = (1, 1, 1, 0): it gives 0, where 1 is right
    """
    model, seed = Model(z, f), require_int("seed", seed, 0)
    if tolerance is not None and not 0 <= tolerance < math.inf:
        raise InputError(f"the tolerance must be finite and not negative, not {tolerance}")
    if any(given is not None for given in (temperature, x, beta, delta)):
        points = units.temperatures(model, p, temperature, x, beta=beta, delta=delta)
        p = ["pc" if point.critical else point.p for point in points]
    sources, submission = contents_of(source, Stated.of(columns, skip)), Submission(model, p, tolerance, seed)
    submission.take_all(sources)

    reference = Reference(seed)
    findings, examples = _compare_all(submission, reference)
    diagnosis = diagnose(model, findings, reference)
    notes = [diagnosis.layer, *examples, *diagnosis.notes, *submission.notes, *_limits(findings, reference)]

    if tolerance is None and callable(source):
        tolerance = DEFAULT_TOLERANCE
    parameters = {"source": ", ".join(contents.origin for contents in sources), "tolerance": tolerance}
    return Verdict(
        model,
        Provenance(parameters, seed),
        comparisons=tuple(findings.comparisons()),
        notes=tuple(dict.fromkeys(filter(None, notes))),
        read=tuple(submission.read),
        causes=diagnosis.causes,
    )


def _compare_all(submission: Submission, reference: Reference) -> tuple[Findings, list[str]]:
    """Compare everything with the reference. Also return the simplest failure of each function, and of the series."""
    model, findings, examples = submission.model, Findings(), []
    populations: list[AnyPopulation] = [*submission.populations, *submission.joint_populations]
    with progress("rows", len(submission.rows) + len(populations)) as show:
        for row in submission.rows:
            findings.rows[row] = observables.compare_row(row, reference)
            show(len(findings.rows))
        for population in populations:
            findings.populations[population] = distribution.compare(population, reference)
            show(len(findings.rows) + len(findings.populations))

    for calls in map(local_functions.best_reading, submission.calls):
        findings.calls[calls], example = local_functions.compare_calls(model, calls)
        examples.append(example)
    if submission.terms:
        comparisons, example = series.compare_series(model, submission.terms)
        findings.terms = list(zip(submission.terms, comparisons, strict=True))
        examples.append(example)
    for table in submission.transitions:
        findings.others += percolation.compare_transitions(model, table, submission.tolerance)
    findings.others += submission.not_checked
    return findings, examples


def _limits(findings: Findings, reference: Reference) -> Iterator[str]:
    """Yield the notes on what the verdict does not show."""
    comparisons = findings.comparisons()
    at_points = [(_compared_at(data.point, c), c) for data, some in findings.at_state_points().items() for c in some]
    for at in dict.fromkeys(at for at, c in at_points if at.x_dynamics is not None and c.layer != Layer.PERCOLATION):
        yield reachability_note(reference.solved(at))
    if {c.observable for c in comparisons if c.status != NOT_CHECKED} == {"u"}:
        yield "only u was compared; in equilibrium it is 1 - 2p even if every spin is frozen"
    passed = [at for at, c in at_points if c.status == PASSED]
    if passed and not failures(comparisons) and all(exact_percolation(at)["P"] == 0 for at in passed):
        yield "every point is in the liquid or not checked, so none has tested the glass"


def _compared_at(point: GivenPoint, comparison: Comparison) -> Conditions:
    """Return the state point of a comparison. A p that rounds to p_c is compared either as it stands, or at p_c."""
    return point.critical if point.critical and comparison.p == float(point.critical.p) else point.at
