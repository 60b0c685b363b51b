"""`check`: the results of a user's solver against the reference, and the first layer of it that is wrong."""

import math

from cavity.checking.examination import Examination
from cavity.checking.inputs.sources import Source, contents_of
from cavity.checking.inputs.tables import DEFAULT_TOLERANCE
from cavity.validation.verdict import Verdict
from famsym import distributions, units
from famsym.errors import InputError, require_int
from famsym.io.layout import Columns, Stated
from famsym.model import Model
from famsym.results.result import Provenance


def check(
    z: distributions.ModelArgument,
    f: distributions.ModelArgument,
    source: Source,
    *,
    p: units.Values = None,
    tolerance: float | None = None,
    seed: int = 0,
    columns: Columns = None,
    skip: int | None = None,
) -> Verdict:
    """Compare your own solver with the reference. If it fails, the `notes` name its first wrong layer.

    Parameters
    ----------
    source
        A file, a dict of arrays, a structured array, a DataFrame, a famsym result, a function, or a list of these.
        The names of the columns say what is checked:

        - `p`, `T`, `x` or `beta`, and observables such as `P`, `D`, `q`, each with an optional `NAME_error`
        - `R_1`, `R_2`, …, `x`, and `R_iter`, `R_site` or `magnetization`: your local functions
        - `R`: a population, with R = 1 where μ = 1. `m`: the magnetizations of all spins
        - `order` and `q`: the coefficients of the series

        A function that is named `R_iter`, `R_site` or `magnetization`, or stands under that key of a dict, is called
        as (R, x) or (R1, R2, …, x). Any other takes p, and returns q, or a dict of numbers or (value, error).
    p
        The point, for data that have no column for it. A function of p is called at five points by default.
    tolerance
        The absolute difference allowed, besides four stated errors. By default a number is held to
        the digits that it gives, and a function to 1e-8.
    columns
        For a text file: a name for each column, in place of its header, with `-` for a column to ignore, such as
        `"p,-,q,q_error"`.
    skip
        For a text file: the number of lines to skip at the top, comments and empty lines included.

    Examples
    --------
    >>> check(4, 2, lambda p: {"u": 1 - 2 * p}).passed
    True
    >>> print(check(4, 2, {"R_site": lambda R: R.prod()}).notes[1])
    the simplest input on which R_site differs is R = (1, 1, 1, 0): it gives 0, where 1 is right
    """
    model, seed = Model(z, f), require_int("seed", seed, 0)
    if tolerance is not None and not 0 <= tolerance < math.inf:
        raise InputError(f"the tolerance must be finite and not negative, not {tolerance}")
    examination, sources = Examination(model, p, tolerance, seed), contents_of(source, Stated.of(columns, skip))
    for contents in sources:
        examination.take(contents)
    judgement = examination.judge()

    if tolerance is None and callable(source):
        tolerance = DEFAULT_TOLERANCE
    parameters = {"source": ", ".join(contents.origin for contents in sources), "tolerance": tolerance}
    comparisons, notes, read = tuple(judgement.comparisons), tuple(judgement.notes), tuple(examination.read)
    return Verdict(model, Provenance(parameters, seed), comparisons, notes, read)
